"""The signal x that the sensors measure, one row a round."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Annotated, Literal, NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.text import visible
from kofn.files.signals import SignalFile, read_signal
from kofn.model.part import Objection, Part, Reader, Sizes
from kofn.model.streams import Streams
from kofn.settings.fields import (
    Duration,
    GapCodes,
    Numbers,
    Problems,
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


class Dynamics(NamedTuple):
    """A linear law from one round to the next: x ← F·x + v. Both matrices are square."""

    transition: Floats  # F
    process_noise: Floats  # the covariance of v


class Signal(Part):
    """The seam for signals. A subclass needs only `start`."""

    model: str

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        """The signal of one replication."""
        raise NotImplementedError

    @property
    def components(self) -> int | None:
        """M, if the signal fixes it."""
        return None

    @property
    def headings(self) -> list[str]:
        """Names of its components that may state their unit, such as "speed (m/s)"."""
        return []

    @property
    def unit(self) -> str | None:
        """The unit that all its headings state, if they do."""
        found = (re.search(r"[(\[]([^()\[\]]{1,12})[)\]]\s*$", str(h)) for h in self.headings)
        units = {match and visible(match[1].strip()) for match in found}
        return units.pop() if len(units) == 1 else None

    def typical_size(self) -> float:
        """Roughly how large a component is at the start, which is all that a filter knows."""
        return float(getattr(self, "scale", 1.0))

    def dynamics(self, sizes: Sizes) -> Dynamics | None:
        """Its linear law, or None if it declares none."""
        return None


class GaussianSignal(Signal):
    """Independent normal components in each round."""

    model: Literal["gaussian"] = "gaussian"
    scale: Size = 1.0
    """Standard deviation of each component."""

    has_memory = False

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        generator = streams.start("signal")

        def fill(rounds: Ints, out: Floats) -> None:
            generator.standard_normal(out=out)
            if self.scale != 1:
                out *= self.scale

        return fill


class ConstantSignal(Signal):
    """The same vector in every round."""

    model: Literal["constant"] = "constant"
    value: Numbers = (1.0,)
    """The components, or one number for all of them."""

    has_memory = False

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        if len(self.value) not in (1, sizes.dimension):
            cure = f"Give {sizes.dimension}, or set dimension."
            yield Objection(("value",), f"has {len(self.value)} components. {cure}", ("dimension",))

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        return lambda rounds, out: np.copyto(out, self.value)

    def typical_size(self) -> float:
        return max(map(abs, self.value)) or 1.0


class RandomWalk(Signal):
    """A normal start, and a normal step in each round."""

    model: Literal["random_walk"] = "random_walk"
    scale: Size = 1.0
    """Standard deviation of each component in the first round."""
    step: Size = 0.1
    """Standard deviation of each component's step."""

    @property
    def can_skip_rounds(self) -> bool:
        return True

    def dynamics(self, sizes: Sizes) -> Dynamics:
        identity = np.eye(sizes.dimension)
        return Dynamics(identity, self.step**2 * identity)

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        generator = streams.start("signal")
        position, last = np.zeros(0), -1

        def fill(rounds: Ints, out: Floats) -> None:
            nonlocal position, last
            generator.standard_normal(out=out)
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

    has_memory = False

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        turns = sizes.period / self.period if self.period else 0.01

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
    def headings(self) -> list[str]:
        return [str(name) for name in self.columns or [self.magnitude]]

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        recording = self.content.values

        def fill(rounds: Ints, out: Floats) -> None:
            recording.take(rounds % len(recording), axis=0, out=out, mode="clip")

        return fill

    def typical_size(self) -> float:
        return float(np.abs(self.content.values).max())


SIGNALS = by_name(GaussianSignal, ConstantSignal, RandomWalk, Rotating, FileSignal)
