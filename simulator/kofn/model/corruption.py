"""Readings that are wrong but still arrive."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.settings import quantities
from kofn.settings.fields import Probability, Settings, Size, by_name, ranged

Spoil = Callable[[Ints, Floats, Floats], Floats]
"""Takes the sensors, their readings, and a uniform number in [0, 1) for each. Returns what is sent.

All have one shape, and run in the order of time. The sensor N stands for an empty slot.
"""


class Corruption(Settings):
    """The seam for wrong readings. A reading counts as wrong if this model changed it."""

    model: str
    needs_luck: ClassVar[bool] = False
    """Whether it uses the uniform numbers. If not, none are drawn."""
    needs_every_round: ClassVar[bool] = False
    """Whether a reading depends on earlier ones, which rules out `sample`."""
    is_lasting: ClassVar[bool] = False
    """Whether the same sensors are wrong all through a replication."""

    def start(self, generator: np.random.Generator, sensors: int) -> Spoil:
        """The corruption of one replication with this many sensors."""
        raise NotImplementedError


class _Faulty(Corruption):
    is_lasting: ClassVar[bool] = True
    count: Annotated[int, *ranged(quantities.count, 0)] = 1
    """How many sensors are faulty. They are drawn anew in each replication."""


class Bias(_Faulty):
    """Some sensors always read too high, or always too low."""

    model: Literal["bias"] = "bias"
    size: Size
    """By how much, in the readings' unit. Each sensor's sign is drawn at random."""

    def start(self, generator: np.random.Generator, sensors: int) -> Spoil:
        faulty = generator.permutation(sensors)[: self.count]
        offsets = np.zeros(sensors + 1)
        offsets[faulty] = np.where(generator.random(len(faulty)) < 0.5, -self.size, self.size)
        return lambda who, readings, luck: readings + offsets.take(who)


class Stuck(_Faulty):
    """Some sensors repeat their first reading."""

    model: Literal["stuck"] = "stuck"
    needs_every_round: ClassVar[bool] = True

    def start(self, generator: np.random.Generator, sensors: int) -> Spoil:
        is_stuck = np.zeros(sensors + 1, bool)
        is_stuck[generator.permutation(sensors)[: self.count]] = True
        first = np.full(sensors + 1, np.nan)

        def spoil(who: Ints, readings: Floats, luck: Floats) -> Floats:
            stuck = is_stuck.take(who)
            new = stuck & np.isnan(first.take(who))
            if new.any():
                starting, earliest = np.unique(who[new], return_index=True)
                first[starting] = readings[new][earliest]
            return np.where(stuck, first.take(who), readings)

        return spoil


class Outliers(Corruption):
    """Any reading may be too high or too low, independently of the others."""

    model: Literal["outliers"] = "outliers"
    needs_luck: ClassVar[bool] = True
    rate: Probability
    """The chance of that, such as 1%."""
    size: Size
    """By how much, in the readings' unit. Both signs are equally likely."""

    def start(self, generator: np.random.Generator, sensors: int) -> Spoil:
        def spoil(who: Ints, readings: Floats, luck: Floats) -> Floats:
            offsets = np.where(luck < self.rate / 2, -self.size, self.size)
            return np.where(luck < self.rate, readings + offsets, readings)

        return spoil


CORRUPTIONS = by_name(Bias, Stuck, Outliers)
