"""A signal that was recorded in a file."""

from typing import Annotated, Literal

from kofn.base.arrays import Floats, Ints
from kofn.files.signals import SignalFile, read_signal
from kofn.model.part import Reader, Sizes
from kofn.model.signals.base import Signal, Source
from kofn.model.streams import Streams
from kofn.settings.fields import GapCodes, Problems, Text, several, text


def column_name(value: object) -> str | int:
    """A heading, or a position from 1."""
    name = text(value)
    return int(name) if name.isascii() and name.isdigit() and len(name) < 6 else name


class FileSignal(Signal):
    """One row of a table in each round, from the first row in each replication, repeating."""

    model: Literal["file"] = "file"
    file: Text
    """The table, relative to the file that names it."""
    columns: Annotated[tuple[str | int, ...], *several(column_name)] | None = None
    """The components, by heading or by position from 1."""
    magnitude: Text | None = None
    """Heading of the column of lengths."""
    direction_deg: Text | None = None
    """Heading of the column of directions, in degrees from the first axis towards the second."""
    missing: GapCodes | None = None
    """The file's codes for a missing reading, in place of the guessed ones. [] means none."""

    has_memory = False

    def problems(self) -> Problems:
        polar = self.given("magnitude", "direction_deg")
        if polar and self.columns:
            yield "columns", f"contradicts {polar[0]}. Keep one way of naming the columns."
        elif len(polar) == 1:
            yield polar[0], "needs its partner. Give both magnitude and direction_deg."

    def read_file(self, read: Reader) -> SignalFile:
        keys = ("columns", "magnitude", "direction_deg", "missing")
        file: SignalFile = read(read_signal, self.file, **{key: getattr(self, key) for key in keys})
        return file

    @property
    def components(self) -> int:
        return int(self.content.values.shape[1])

    @property
    def steps(self) -> Ints | None:
        steps: Ints | None = self.content and self.content.steps
        return steps

    @property
    def headings(self) -> list[str]:
        return [str(name) for name in self.columns or [self.magnitude]]

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        recording = self.content.values

        def fill(rounds: Ints, out: Floats) -> None:
            recording.take(rounds % len(recording), axis=0, out=out, mode="clip")

        return fill
