"""What is true in a round: the signal, and what befalls each reading."""

from collections.abc import Sequence

import numpy as np

from kofn.engines.draws import Draws
from kofn.model.estimators.base import Sensing

BLOCK = 128  # rounds whose random numbers are drawn at a time


class World:
    """Sensors read it and the recorder judges by it. The estimator never sees it."""

    def __init__(self, sensing: Sensing, draws: Draws) -> None:
        self.model, self.vectors, self.sigma = sensing.model, sensing.vectors, sensing.sigma
        self.draws = draws

    def begin_round(self, now: int, awake: Sequence[int]) -> None:
        row, draws = now % len(self.draws.signal), self.draws
        if row == 0:
            draws.draw(np.arange(now, now + len(draws.signal)))
        self.signal, self.luck = draws.signal[row], draws.luck[row]
        self.delays: list[float] = draws.delay[row].tolist()
        self.noise = draws.noise[row, : len(awake)] * self.sigma.take(awake)
        self.wrong = np.zeros(len(awake), bool)
        if not self.model.noise.independent:
            self._aim_noise(awake)

    def _aim_noise(self, awake: Sequence[int]) -> None:
        """An adversary's noise lies along the weakest direction of the readings that arrive."""
        deadline = self.model.link.limit(self.model.period)
        slots = [slot for slot in range(len(awake)) if self.delays[slot] <= deadline]
        if slots:
            left = np.linalg.svd(self.vectors[[awake[slot] for slot in slots]], False)[0]
            self.noise[slots] = self.model.noise.size * left[:, -1]

    def read(self, slot: int, sensor: int, exact: float) -> float:
        """What a sensor sends in place of the exact value: noisy, and perhaps wrong."""
        value = exact + float(self.noise[slot])
        if self.model.corruption is None:
            return value
        spoil = self.draws.corruptions[0]
        sent = float(spoil(np.array([sensor]), np.array([value]), self.luck[slot : slot + 1])[0])
        self.wrong[slot] = sent != value
        self.noise[slot] += sent - value
        return sent
