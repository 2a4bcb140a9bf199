"""What the two engines have in common."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np

from kofn.engines.draws import Draws
from kofn.engines.field import Field
from kofn.engines.outcome import Outcome
from kofn.engines.tally import Tally
from kofn.model.model import Setup

Tick = Callable[[int], None]
"""Told of each block of rounds that is done or skipped. It may raise to stop the work."""


class Engine:
    """Runs replications of designs that wake the same sensors."""

    block_numbers: ClassVar[int]
    """About how many numbers of one kind are drawn at a time."""

    def __init__(self, setup: Setup, replications: range, tick: Tick) -> None:
        self.setup, self.model, self.replications, self.tick = (
            setup,
            setup.model,
            replications,
            tick,
        )
        self.field = Field(setup)
        width = max(self.field.slots, self.model.dimension)
        self.block = min(self.model.rounds, max(1, self.block_numbers // width))
        self.draws = Draws(setup, self.field, self.block)
        self.tally = Tally(setup, self.field, replications)
        self.awake = np.zeros((self.block, self.field.slots), np.int64)
        self.deadline = self.model.link.limit(self.model.period)
        # One more row, of zeros, stands for an empty slot.
        self.vectors = np.zeros((len(setup.arrays), self.model.sensors + 1, self.model.dimension))
        self.vectors[:, :-1] = [array.vectors for array in setup.arrays]

    def run(self) -> list[Outcome]:
        for replication in self.replications:
            self.field.start(replication)
            self.draws.start()
            self.tally.start(replication)
            rounds = self.replicate()
            self.tally.finish(rounds)
            if rounds < self.model.rounds:
                self.tick(self.model.rounds - rounds)
        return self.tally.outcomes()

    def replicate(self) -> int:
        """Run one replication, and return how many rounds it had."""
        raise NotImplementedError
