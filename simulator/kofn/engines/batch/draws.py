"""A block of rounds' signal, noise and delays, one row a round and one column a slot.

A slot is a place among those who wake. Each purpose has a stream of its own that is read row by
row, so the size of a block changes nothing.
"""

import signal
from functools import partial
from typing import Any

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit
from kofn.base.interrupts import on_interrupt
from kofn.model.estimators.base import NO_SHIFTS
from kofn.model.model import Setup
from kofn.model.signals import Reach
from kofn.model.streams import Streams

_WORTH_COMPILED = 10_000  # numbers; handing a generator to compiled code costs about 20 µs


@partial(jit, arrays_only=False)
def _normals(generator: np.random.Generator, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = generator.standard_normal()


class QuickGenerator(np.random.Generator):
    """Numba draws the same normal numbers as NumPy, in two thirds of the time."""

    def standard_normal(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        is_plain = out is not None and size is None and out.dtype == dtype == np.float64
        if not (is_plain and out.size >= _WORTH_COMPILED and out.flags.c_contiguous):
            return super().standard_normal(size, dtype, out)
        # Numba crashes if Ctrl-C raises while it unpacks a generator, so the signal waits.
        caught: list[int] = []
        with on_interrupt(lambda number, _: caught.append(number)):
            _normals(self, out.reshape(-1))
        if caught:
            signal.raise_signal(signal.SIGINT)
        return out


class Draws:
    """Room for `rounds` rounds. Call `start` for each replication, and `draw` for each block."""

    def __init__(self, setup: Setup, rounds: int, reach: Reach) -> None:
        self.model, self.sizes, self.designs = setup.model, setup.model.sizes, len(setup.arrays)
        self.reach = reach
        self.is_lossy = not self.model.link.is_perfect(self.model.period)
        self.signal = np.zeros((rounds, self.sizes.dimension))
        self.noise = np.zeros((rounds, self.sizes.readings))
        """Of size 1, for each axis of each slot. An adversary's is aimed later."""
        self._delays = np.zeros((rounds, self.sizes.slots))

    def start(self, streams: Streams) -> None:
        model, sizes = self.model, self.sizes
        self._source = model.signal.start_within(streams, sizes, self.reach)
        self._noise = streams.start("noise")
        if self.is_lossy:
            self._transit = model.link.start(streams, sizes)
        if model.corruption:
            self.corruptions = [model.corruption.start(streams, sizes) for _ in range(self.designs)]

    def draw(self, numbers: Ints, awake: Ints) -> Ints:
        """Fill the first rows for these rounds. Returns `awake`, with N for the unheard."""
        rounds = len(numbers)
        shifts = self._source(numbers, self.signal[:rounds])
        self.shifts = NO_SHIFTS if shifts is None else shifts
        if self.model.noise.is_independent:
            self.model.noise.fill(self._noise, self.noise[:rounds])
        if not self.is_lossy:
            return awake
        self._transit(numbers, awake, self._delays[:rounds])
        return np.where(np.isinf(self._delays[:rounds]), self.sizes.sensors, awake)
