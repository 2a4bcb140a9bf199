"""A block of rounds' random numbers, one row a round and one column a slot.

A slot is a place among those who wake. Each purpose has a stream of its own that is read row by
row, so the size of a block changes nothing, and the noise does not depend on who wakes.
"""

import numpy as np

from kofn.base.arrays import Ints
from kofn.model.model import Setup
from kofn.model.streams import Streams


class Draws:
    """Room for `rounds` rounds. Call `start` for each replication, and `draw` for each block."""

    def __init__(self, setup: Setup, rounds: int) -> None:
        self.setup, self.model = setup, setup.model
        shape = (rounds, self.model.slots)
        self.signal = np.zeros((rounds, self.model.dimension))
        self.noise = np.zeros(shape)
        """Of size 1."""
        self.delay = np.zeros(shape)
        """Seconds on the way; infinite for a reading that is lost."""
        self.luck = np.zeros(shape)
        """Uniform numbers for the corruption."""

    def start(self, streams: Streams) -> None:
        model = self.model
        self._source = model.signal.source(streams, model.period, self.setup.recording)
        self._noise = streams.start("noise")
        if model.link.loss:
            self._loss = streams.start("loss")
        if model.link.delay:
            self._delay = streams.start("delay")
        if model.corruption:
            self._luck = streams.start("corrupted readings")
            # One for each design, all with the same faulty sensors.
            self.corruptions = [
                model.corruption.start(streams.start("corruption"), model.sensors)
                for _ in self.setup.arrays
            ]

    def draw(self, numbers: Ints) -> None:
        """Fill the first rows, for the rounds with these numbers."""
        rounds, model, link = len(numbers), self.model, self.model.link
        self._source(numbers, self.signal[:rounds])
        model.noise.fill(self._noise, self.noise[:rounds])
        if link.delay:
            link.delay.fill(self._delay, self.delay[:rounds])
        elif link.loss:
            self.delay[:rounds] = 0
        if link.loss:
            delay = self.delay[:rounds]
            np.putmask(delay, self._loss.random(delay.shape) < link.loss, np.inf)
        if model.corruption and model.corruption.needs_luck:
            self._luck.random(out=self.luck[:rounds])
