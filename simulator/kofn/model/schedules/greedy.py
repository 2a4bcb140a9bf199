"""The schedule that wakes whoever lowers the Kalman filter's error most."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.deployment import Deployment
from kofn.model.link import LinkLaw
from kofn.model.schedules.base import Chooser, Rota, Schedule, SchedulerState
from kofn.model.streams import Streams

TIE = 1 - 1e-9
"""Gains within this factor of the best are equal, and then the lowest index wakes."""
WIDEST = 1e6
"""A covariance that is wider than this many times every sensor's variance is scaled down to it.

The best choice is then all but the same, and rounding has no part in it.
"""


class Greedy(Schedule):
    """One after another, the sensors that lower the Kalman filter's expected error most."""

    model: Literal["greedy"] = "greedy"
    is_random = False
    needs_filter = True

    @property
    def is_always_asked(self) -> bool:
        return True  # it must follow every round

    def chooser(self, deployment: Deployment) -> Chooser:
        return GreedyChooser(deployment)


class GreedyChooser(Chooser):
    """It judges a link by its law and by what was heard, and never by what is to come.

    Attributes:
        rows: Each sensor's rows over their σ, of shape (N, A, M).
        widest: The largest trace of a covariance that is taken as it is.
        down: The chance that each sensor's link is down in the next round, of shape (N,).
    """

    def __init__(self, deployment: Deployment) -> None:
        super().__init__(deployment)
        sizes, link = deployment.sizes, deployment.link
        self.rows = deployment.array.by_sensor(deployment.vectors / deployment.sigma[:, None])
        strengths = np.square(self.rows).sum(axis=(1, 2))
        self.widest = WIDEST / strengths.min(where=strengths > 0, initial=strengths.max() or 1.0)
        chance = link.chance_of_arrival(sizes.period)
        loss = 1 - np.full(sizes.sensors, 1.0 if chance is None else chance)
        self.law = link.law(sizes) or LinkLaw(loss, np.zeros(sizes.sensors), 1.0)
        self.down = self.law.loss

    def start(self, streams: Streams) -> None:
        super().start(streams)
        self.down, self.streams = self.law.loss.copy(), streams
        self._round, self._readings = 0, np.zeros(len(self.rows), np.int64)
        self._lookahead: Chooser | None = None

    def choose(self, state: SchedulerState) -> Sequence[int]:
        self._watch_links(state)
        if len(state.alive) <= self.active:
            return list(state.alive.tolist())
        assert state.covariance is not None
        return self.pick(state.covariance, state.alive, self.active)

    def pick(self, covariance: Floats, among: Ints, count: int) -> list[int]:
        """So many of these sensors, for the filter's covariance before a round's readings."""
        dimension = self.rows.shape[2]
        covariance = covariance[:dimension, :dimension]  # all that readings and errors need
        covariance = covariance / max(1.0, covariance.trace() / self.widest)
        rows, chances = self.rows[among], (1 - self.down[among]) * self.law.on_time
        chosen: list[int] = []
        for _ in range(count):
            drops = chances[:, None, None] * _drops(covariance, rows)
            gains = np.fmax(drops.trace(axis1=1, axis2=2), 0)
            gains[chosen] = -1
            chosen.append(int(np.argmax(gains >= TIE * gains.max())))
            covariance = covariance - drops[chosen[-1]]
        return list(among[chosen].tolist())

    def _watch_links(self, state: SchedulerState) -> None:
        """Bayes' rule for those who woke in the last round, and then the chains' move."""
        law, down, rounds = self.law, self.down, state.round - self._round
        if rounds == 1:
            silent = down + (1 - down) * (1 - law.on_time)
            np.divide(
                down, silent, out=down, where=(state.readings > self._readings) & (silent > 0)
            )
            down[state.heard] = 0
        self.down = law.loss + law.persistence**rounds * (down - law.loss)
        self._round, self._readings = state.round, state.readings

    def rota(self, state: SchedulerState) -> Rota:
        """The covariance depends only on who is heard, so the link's fates decide every choice."""
        if state.round == 0:
            from kofn.model.schedules.greedy_kernel import look_ahead

            self._lookahead = look_ahead(self)
        return self._lookahead.rota(state) if self._lookahead else super().rota(state)


def _drops(covariance: Floats, rows: Floats) -> Floats:
    """By how much each sensor (N, A, M) would lower a covariance (M, M). Of shape (N, M, M)."""
    cross = rows @ covariance
    spread = cross @ rows.mT + np.eye(rows.shape[1])
    gains = cross / spread if rows.shape[1] == 1 else np.linalg.solve(spread, cross)
    drops: Floats = cross.mT @ gains
    return drops
