"""A block of rounds' random numbers, one row a round and one column a slot.

Each purpose has a stream of its own that is read row by row, so the size of a block changes
nothing, and the noise does not depend on who wakes.
"""

import numpy as np

from kofn.engines.field import Field
from kofn.model.model import Setup


class Draws:
    def __init__(self, setup: Setup, field: Field, rounds: int) -> None:
        self.setup, self.model, self.streams = setup, setup.model, field.streams
        self.chooses = field.schedule.draws_each_round and not self.model.failures.leaves_no_choice
        self.imperfect = not self.model.link.is_perfect(self.model.period)
        shape = (rounds, field.slots)
        self.signal = np.zeros((rounds, self.model.dimension))
        self.choice, self.noise = np.zeros(shape), np.zeros(shape)
        self.delay = np.zeros(shape)
        """Seconds on the way; infinite for a reading that is lost."""

    def start(self) -> None:
        model, streams = self.model, self.streams
        self._source = model.signal.source(streams, model.period, self.setup.recording)
        self._noise = streams.start("noise")
        if self.chooses:
            self._choice = streams.start("schedule")
        if model.link.loss:
            self._loss = streams.start("loss")
        if model.link.delay:
            self._delay = streams.start("delay")

    def draw_choices(self, rounds: int) -> None:
        if self.chooses:
            self._choice.random(out=self.choice[:rounds])

    def draw_readings(self, first: int, rounds: int) -> None:
        """The signal, noise of size 1, and the link's treatment of each slot."""
        self._source(first, self.signal[:rounds])
        self.model.noise.fill(self._noise, self.noise[:rounds])
        link = self.model.link
        if link.delay:
            link.delay.fill(self._delay, self.delay[:rounds])
        elif link.loss:
            self.delay[:rounds] = 0
        if link.loss:
            delay = self.delay[:rounds]
            np.putmask(delay, self._loss.random(delay.shape) < link.loss, np.inf)
