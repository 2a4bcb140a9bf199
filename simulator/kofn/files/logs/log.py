"""A log as rounds of readings, and what a reader is asked to find in it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.text import plural
from kofn.files.gaps import Missing
from kofn.files.tables import bulk
from kofn.files.tables.table import Table
from kofn.files.time.stamps import Stamps

Columns = Sequence[str | int]


class Wanted(NamedTuple):
    """The design whose log it is, and what the user has said about the file."""

    owners: Ints  # (rows,): each row's sensor
    names: tuple[str, ...] | None  # of the sensors
    axis_names: tuple[str, ...] | None  # of the rows, where sensors have several
    active: int
    period: float | None  # in seconds, if the config states it
    columns: Columns = ()
    truth: Columns = ()
    missing: Missing = None

    @property
    def row_names(self) -> list[str] | None:
        """What the design calls each row: its own name, or its sensor's with the axis."""
        for names in (self.axis_names, self.names):
            if names and len(set(names)) == len(self.owners):
                return list(names)
        if not self.names or len(self.names) == len(self.owners):
            return None
        axes = [np.count_nonzero(self.owners[:row] == own) for row, own in enumerate(self.owners)]
        letters = self.axis_names or ["xyz"[a] if max(axes) < 3 else str(a + 1) for a in axes]
        return [f"{self.names[own]} {axis}" for own, axis in zip(self.owners, letters, strict=True)]


@dataclass(frozen=True, eq=False)
class Log:
    """R rounds, evenly spaced. One for which the file has no row is there too, with no readings."""

    readings: Floats  # (R, rows): nan where nothing was heard
    truth: Floats | None  # (R, M): nan in a round where any of it is missing
    asked: Flags | None  # (R, N): who was woken, if the file says so
    labels: list[str]  # what the file calls each row of the design
    stamps: Stamps | None
    stamped: Ints  # the round of each of the stamps, in their order
    period: float | None  # in seconds, if the stamps give it
    notes: tuple[str, ...]

    def stamp(self, round_: int) -> str | None:
        """The time of a round, or of the next that has a row, as the file writes it."""
        return self.stamps.text(int(np.searchsorted(self.stamped, round_))) if self.stamps else None

    def all_stamps(self) -> bulk.Texts:
        """Each round's time as the file writes it, or null if it has no row."""
        import pyarrow as pa
        import pyarrow.compute as pc

        assert self.stamps
        clock, rows = self.stamps.clock, np.full(len(self.readings), -1)
        rows[self.stamped[::-1]] = self.stamps.order[::-1]
        texts = pc.binary_join_element_wise(*map(clock.texts, clock.parts), " ")
        return texts.take(pa.array(rows, mask=rows < 0))


def empty_rounds(table: Table, rounds: Ints, lines: Ints, width: int) -> Floats:
    """Room for readings in these rising rounds, which stand in these lines of the file."""
    total = int(rounds[-1]) + 1
    if total * width > limits.LOG_READINGS:
        size = f"{total:,} rounds of {plural(width, 'column')} are past the limit"
        cure = "Replay it in parts."
        if (jumps := np.diff(rounds, prepend=0)).max() > total / 10:
            place = f"{table.row_word} {lines[jumps.argmax()]}"
            cure = f"The time jumps by {jumps.max():,} rounds at {place}: correct or cut it there."
        raise table.error(f"{size} of {limits.LOG_READINGS:,} readings, gaps included. {cure}")
    return np.full((total, width), np.nan)
