"""The built-in schedules."""

from functools import lru_cache

import numpy as np

from kofn import geometry
from kofn.base.arrays import Ints
from kofn.model.energy import LEAK
from kofn.model.schedules import waking
from kofn.model.schedules.base import Orders, Schedule, SensorArray, table_orders
from kofn.model.schedules.geometry import GeometrySchedule
from kofn.model.schedules.waking import Roster
from kofn.model.streams import Streams

_STATELESS = np.zeros(0, np.int64)


class RandomSchedule(Schedule):
    """A fresh uniform K-subset of the living in each round."""

    draws_each_round = True

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        return Orders(waking.RANDOM, _STATELESS)


class RoundRobin(Schedule):
    """The next K living sensors, in the order of the design's rows."""

    def start(self, streams: Streams) -> None:
        self.cursor = np.array([0, -1], np.int64)

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        self.cursor[0] = np.searchsorted(alive, self.cursor[1], side="right") % len(alive)
        return Orders(waking.ROUND_ROBIN, self.cursor)


class MostCharge(Schedule):
    """The K with the most charge; without batteries, those with the fewest readings."""

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        leaks = roster.batteries[:, LEAK]
        return Orders(waking.MOST_CHARGE, np.array([0, (leaks != leaks[:1]).any()], np.int64))


class AlwaysOn(Schedule):
    """Every living sensor in every round: the baseline for lifetime."""

    wakes_all = True


class WorstCase(Schedule):
    """The worst K-subset of the living, in every round."""

    sees_design = True

    def __init__(self, array: SensorArray, active: int, period: float) -> None:
        super().__init__(array, active, period)
        self._worst = lru_cache(maxsize=256)(self._search)

    def _search(self, living: bytes) -> Ints:
        alive = np.frombuffer(living, np.int64)
        return alive[geometry.worst_subset(self.array.vectors[alive], self.active).indices]

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        worst = self.array.worst_subset
        if not roster.living[worst].all():
            worst = self._worst(alive.tobytes())
        return table_orders(np.array([worst], np.int64))


class Exhaustive(Schedule):
    """Every K-subset of the living in turn, from a random one."""

    def start(self, streams: Streams) -> None:
        self.generator = streams.start("schedule")

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        # The random start keeps the mean unbiased when the last pass is incomplete.
        start = np.sort(self.generator.permutation(len(alive))[: self.active])
        return Orders(waking.NEXT_SUBSET, start)


SCHEDULES: dict[str, type[Schedule]] = {
    "random": RandomSchedule,
    "round_robin": RoundRobin,
    "energy": MostCharge,
    "geometry": GeometrySchedule,
    "all": AlwaysOn,
    "worst_case": WorstCase,
    "exhaustive": Exhaustive,
}
