"""The signal x that the sensors measure, one row a round."""

from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.streams import Streams, fill_normal
from kofn.settings.fields import (
    Duration,
    Numbers,
    Problems,
    Settings,
    Size,
    Text,
    by_name,
    several,
    text,
)

Source = Callable[[int, Floats], None]
"""Fills rows with the signal from the given round on. Calls come in order, with no gaps."""


class Signal(Settings):
    model: str

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        raise NotImplementedError


class GaussianSignal(Signal):
    """Independent normal components in each round."""

    model: Literal["gaussian"] = "gaussian"
    scale: Size = 1.0
    """Standard deviation of each component."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        generator = streams.start("signal")

        def fill(first: int, out: Floats) -> None:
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
        return lambda first, out: np.copyto(out, self.value)


class RandomWalk(Signal):
    """A normal start, and a normal step in each round."""

    model: Literal["random_walk"] = "random_walk"
    scale: Size = 1.0
    """Standard deviation of each component in the first round."""
    step: Size = 0.1
    """Standard deviation of each component's step."""

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        generator = streams.start("signal")
        position = np.zeros(0)

        def fill(first: int, out: Floats) -> None:
            nonlocal position
            fill_normal(generator, out)
            out[0] = position + self.step * out[0] if first else self.scale * out[0]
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

        def fill(first: int, out: Floats) -> None:
            angles = 2 * np.pi * (np.arange(first, first + len(out)) * turns % 1)
            out[:, 0] = self.scale * np.cos(angles)
            out[:, 1:2] = self.scale * np.sin(angles)[:, None]
            out[:, 2:] = 0

        return fill


def _column(value: object) -> str | int:
    name = text(value)
    return int(name) if name.isascii() and name.isdigit() and len(name) < 6 else name


class FileSignal(Signal):
    """One row of a table in each round, from the first row in each replication, repeating."""

    model: Literal["file"] = "file"
    file: Text
    """The table, relative to the file that names it."""
    columns: Annotated[tuple[str | int, ...], *several(_column)] | None = None
    """The components, by heading or by position from 1."""
    magnitude: Text | None = None
    """Heading of the column of lengths."""
    direction_deg: Text | None = None
    """Heading of the column of directions, in degrees from the first axis towards the second."""

    def problems(self) -> Problems:
        polar = self.given("magnitude", "direction_deg")
        if polar and self.columns:
            yield "columns", f"contradicts {polar[0]}. Keep one way of naming the columns."
        elif len(polar) == 1:
            yield polar[0], "needs its partner. Give both magnitude and direction_deg."

    def source(self, streams: Streams, period: float, recording: Floats) -> Source:
        def fill(first: int, out: Floats) -> None:
            rows = np.arange(first, first + len(out)) % len(recording)
            recording.take(rows, axis=0, out=out, mode="clip")

        return fill


SIGNALS = by_name(GaussianSignal, ConstantSignal, RandomWalk, Rotating, FileSignal)
