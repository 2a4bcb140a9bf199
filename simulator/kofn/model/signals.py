"""The signal x that the sensors measure, one row a round."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.streams import Streams, fill_normal
from kofn.settings.fields import (
    Duration,
    GapCodes,
    Numbers,
    Problems,
    Settings,
    Size,
    Text,
    by_name,
    several,
    text,
)

Source = Callable[[Ints, Floats], None]
"""Given R rounds' numbers, fills an array of shape (R, M) with the signal in those rounds.

The numbers rise, within a call and from one call to the next. With `sample` they have gaps.
"""


class Signal(Settings):
    """The seam for signals."""

    model: str

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        """The signal of one replication.

        Args:
            streams: Its random numbers.
            period: Seconds between rounds.
            recording: The rows of the signal file, of shape (rows, M), if there is one.
        """
        raise NotImplementedError

    def typical_size(self, recording: Floats) -> float:
        """Roughly how large a component is at the start, which is all that a filter knows."""
        return float(getattr(self, "scale", 1.0))


class GaussianSignal(Signal):
    """Independent normal components in each round."""

    model: Literal["gaussian"] = "gaussian"
    scale: Size = 1.0
    """Standard deviation of each component."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        generator = streams.start("signal")

        def fill(rounds: Ints, out: Floats) -> None:
            fill_normal(generator, out)
            if self.scale != 1:
                out *= self.scale

        return fill


class ConstantSignal(Signal):
    """The same vector in every round."""

    model: Literal["constant"] = "constant"
    value: Numbers = (1.0,)
    """The components, or one number for all of them."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        return lambda rounds, out: np.copyto(out, self.value)

    def typical_size(self, recording: Floats) -> float:
        return max(map(abs, self.value)) or 1.0


class RandomWalk(Signal):
    """A normal start, and a normal step in each round."""

    model: Literal["random_walk"] = "random_walk"
    scale: Size = 1.0
    """Standard deviation of each component in the first round."""
    step: Size = 0.1
    """Standard deviation of each component's step."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        generator = streams.start("signal")
        position, last = np.zeros(0), -1

        def fill(rounds: Ints, out: Floats) -> None:
            nonlocal position, last
            fill_normal(generator, out)
            first = int(rounds[0])
            if last < 0:
                out[0] *= math.hypot(self.scale, self.step * math.sqrt(first))
            else:
                out[0] = position + self.step * math.sqrt(first - last) * out[0]
            last = int(rounds[-1])
            if last - first >= len(rounds):  # the steps across a gap add up to one larger step
                out[1:] *= np.sqrt(np.diff(rounds))[:, None]
            out[1:] *= self.step
            np.cumsum(out, axis=0, out=out)
            position = out[-1].copy()

        return fill


class Rotating(Signal):
    """A vector that turns steadily from the first axis towards the second."""

    model: Literal["rotating"] = "rotating"
    scale: Size = 1.0
    """Its length."""
    period: Duration | None = None
    """Time for one turn. Default: 100 rounds."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        turns = period / self.period if self.period else 0.01

        def fill(rounds: Ints, out: Floats) -> None:
            angles = 2 * np.pi * (rounds * turns % 1)
            out[:, 0] = self.scale * np.cos(angles)
            out[:, 1:2] = self.scale * np.sin(angles)[:, None]
            out[:, 2:] = 0

        return fill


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

    def problems(self) -> Problems:
        polar = self.given("magnitude", "direction_deg")
        if polar and self.columns:
            yield "columns", f"contradicts {polar[0]}. Keep one way of naming the columns."
        elif len(polar) == 1:
            yield polar[0], "needs its partner. Give both magnitude and direction_deg."

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        def fill(rounds: Ints, out: Floats) -> None:
            recording.take(rounds % len(recording), axis=0, out=out, mode="clip")

        return fill

    def typical_size(self, recording: Floats) -> float:
        return float(np.abs(recording).max())


SIGNALS = by_name(GaussianSignal, ConstantSignal, RandomWalk, Rotating, FileSignal)
