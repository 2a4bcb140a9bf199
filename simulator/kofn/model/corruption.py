"""Readings that are wrong but still arrive."""

from collections.abc import Callable
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.part import Part, Sizes
from kofn.model.streams import Streams
from kofn.settings import quantities
from kofn.settings.fields import Probability, Size, by_name, ranged

Spoil = Callable[[Ints, Floats], Floats]
"""Takes the design's rows that were read in R rounds, and their readings. Returns what is sent.

All have the shape (R, `Sizes.readings`), and calls come in the order of time. The number of rows
stands for an empty place. So where a sensor has several axes, one of them can be wrong.
"""


class Corruption(Part):
    """The seam for wrong readings. A reading counts as wrong if this model changed it."""

    model: str
    is_lasting: ClassVar[bool] = True
    """Whether the same sensors may be wrong all through a replication."""

    def start(self, streams: Streams, sizes: Sizes) -> Spoil:
        """The corruption of one replication. It is started once for each design."""
        raise NotImplementedError

    def chance(self, sizes: Sizes) -> float | None:
        """The chance that a given reading is wrong, or None if it is not known."""
        return None

    def variance(self, sizes: Sizes) -> float | None:
        """The mean square of what it adds to a reading, or None if that is not known.

        To declare it is to say that what it adds has mean 0, is uncorrelated between readings, and
        depends on no other part.
        """
        return None


class _Faulty(Corruption):
    count: Annotated[int, *ranged(quantities.count, 0)] = 1
    """How many sensors, or axes of parts, are faulty. They are drawn anew in each replication."""

    count_keys = ("count",)

    def chance(self, sizes: Sizes) -> float:
        return self.count / sizes.rows


class Bias(_Faulty):
    """Some sensors always read too high, or always too low."""

    model: Literal["bias"] = "bias"
    size: Size
    """By how much, in the readings' unit. Each sensor's sign is drawn at random."""

    has_memory = False
    is_shift_invariant = True

    def variance(self, sizes: Sizes) -> float:
        return self.count / sizes.rows * self.size**2

    def start(self, streams: Streams, sizes: Sizes) -> Spoil:
        generator, sensors = streams.start("corruption"), sizes.rows
        faulty = generator.permutation(sensors)[: self.count]
        offsets = np.zeros(sensors + 1)
        offsets[faulty] = np.where(generator.random(len(faulty)) < 0.5, -self.size, self.size)
        return lambda who, readings: readings + offsets.take(who)


class Stuck(_Faulty):
    """Some sensors repeat their first reading."""

    model: Literal["stuck"] = "stuck"

    def start(self, streams: Streams, sizes: Sizes) -> Spoil:
        generator, sensors = streams.start("corruption"), sizes.rows
        is_stuck = np.zeros(sensors + 1, bool)
        is_stuck[generator.permutation(sensors)[: self.count]] = True
        first = np.full(sensors + 1, np.nan)

        def spoil(who: Ints, readings: Floats) -> Floats:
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
    rate: Probability
    """The chance of that, such as 1%."""
    size: Size
    """By how much, in the readings' unit. Both signs are equally likely."""

    has_memory = False
    is_lasting = False
    is_shift_invariant = True

    def chance(self, sizes: Sizes) -> float:
        return self.rate

    def variance(self, sizes: Sizes) -> float:
        return self.rate * self.size**2

    def start(self, streams: Streams, sizes: Sizes) -> Spoil:
        generator = streams.separate("corrupted readings")

        def spoil(who: Ints, readings: Floats) -> Floats:
            draws = generator.random(readings.shape)
            offsets = np.where(draws < self.rate / 2, -self.size, self.size)
            return np.where(draws < self.rate, readings + offsets, readings)

        return spoil


CORRUPTIONS = by_name(Bias, Stuck, Outliers)
