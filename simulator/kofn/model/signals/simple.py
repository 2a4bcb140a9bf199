"""The signals that NumPy can make for many rounds at once."""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.dynamics import Dynamics
from kofn.model.part import Objection, Sizes
from kofn.model.signals.base import Signal, Source
from kofn.model.streams import Streams
from kofn.settings.fields import Duration, Numbers, Size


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
