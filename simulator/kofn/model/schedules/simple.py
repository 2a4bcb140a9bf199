"""The schedules that follow one short rule."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats, Ints
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.schedules import base
from kofn.model.schedules.base import Schedule, SchedulerState, Table, TableSchedule, repeat
from kofn.model.sensors import SensorArray
from kofn.model.streams import Streams


class RandomSchedule(Schedule):
    """A fresh uniform K-subset of the living in each round."""

    rule = base.RANDOM

    def start(self, streams: Streams) -> None:
        super().start(streams)
        self.next_round = 0

    def living_changed(self) -> None:
        self.deck: list[int] = []

    def choose(self, state: SchedulerState) -> Sequence[int]:
        # Every round has its own K numbers, also one in which there was nothing to choose.
        rounds, self.next_round = state.round + 1 - self.next_round, state.round + 1
        draws = self.rng.random((rounds, self.active))[-1].tolist()
        deck = self.deck = self.deck or state.alive.tolist()
        for place, draw in enumerate(draws):  # the first K steps of a Fisher-Yates shuffle
            other = place + int(draw * (len(deck) - place))
            deck[place], deck[other] = deck[other], deck[place]
        return deck[: self.active]


class RoundRobin(Schedule):
    """The next K living sensors, in the order of the design's rows."""

    rule = base.ROUND_ROBIN

    def start(self, streams: Streams) -> None:
        super().start(streams)
        self.last = -1

    def choose(self, state: SchedulerState) -> Sequence[int]:
        first = int(np.searchsorted(state.alive, self.last, side="right"))
        chosen: list[int] = np.roll(state.alive, -first)[: self.active].tolist()
        self.last = chosen[-1]
        return chosen


class MostCharge(Schedule):
    """The K with the most charge, or without batteries the fewest readings. Ties go by index."""

    rule = base.MOST_CHARGE

    def choose(self, state: SchedulerState) -> Sequence[int]:
        order = np.argsort(-self._charge(state)[state.alive], kind="stable")
        chosen: list[int] = state.alive[order[: self.active]].tolist()
        return chosen

    def _charge(self, state: SchedulerState) -> Floats:
        if self.harvests:
            return state.charge
        if not len(self.batteries):
            return -state.readings.astype(float)
        charge: Floats = self.batteries[:, CAPACITY] - state.readings * self.batteries[:, COST]
        leak = self.batteries[:, LEAK]
        if (leak != leak[0]).any():  # a common drain could change the order by rounding alone
            charge -= state.round * leak
        return charge


class AlwaysOn(Schedule):
    """Every living sensor in every round: the baseline for lifetime."""

    rule = base.EVERYONE

    def choose(self, state: SchedulerState) -> Sequence[int]:
        chosen: list[int] = state.alive.tolist()
        return chosen


class WorstCase(TableSchedule):
    """The worst K-subset of the living, in every round."""

    sees_design = True

    def __init__(self, array: SensorArray, active: int, batteries: Floats, harvests: bool) -> None:
        super().__init__(array, active, batteries, harvests)
        self._worst = lru_cache(maxsize=256)(self._search)

    def _search(self, living: bytes) -> Ints:
        alive = np.frombuffer(living, np.int64)
        return alive[geometry.worst_subset(self.array.solved_vectors()[alive], self.active).indices]

    def table(self, state: SchedulerState) -> Table:
        worst = self.array.worst_subset
        if not np.isin(worst, state.alive).all():
            worst = self._worst(state.alive.tobytes())
        return repeat(np.array([worst], np.int64))


class Exhaustive(Schedule):
    """Every K-subset of the living in turn, in lexicographic order from a random one."""

    rule = base.NEXT_SUBSET

    def living_changed(self) -> None:
        self.places: list[int] = []

    def table(self, state: SchedulerState) -> Table:
        """The first subset, as places among the living. The compiled rule goes on from it."""
        # The random start keeps the mean unbiased when the last pass is incomplete.
        return repeat(np.sort(self.rng.permutation(len(state.alive))[: self.active])[None])

    def choose(self, state: SchedulerState) -> Sequence[int]:
        places = self.places or self.table(state).rows[0].tolist()
        spare = len(state.alive) - self.active
        movable = [slot for slot, place in enumerate(places) if place < spare + slot]
        self.places = list(range(self.active))
        if movable:
            slot = movable[-1]
            self.places = places[:slot] + [places[slot] + 1 + i for i in range(self.active - slot)]
        chosen: list[int] = state.alive[places].tolist()
        return chosen
