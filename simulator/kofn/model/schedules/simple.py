"""The schedules that follow one short rule."""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.deployment import Deployment
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.part import Objection, Sizes
from kofn.model.schedules import base
from kofn.model.schedules.base import Chooser, Rota, Schedule, SchedulerState, repeat
from kofn.model.streams import Streams


class _Blind(Schedule):
    fills_slots = True
    sees_design = False
    sees_estimate = False


class RandomSchedule(_Blind):
    """A fresh uniform K-subset of the living in each round."""

    model: Literal["random"] = "random"
    is_uniform = True
    has_memory = False
    rule = base.RANDOM

    def chooser(self, deployment: Deployment) -> Chooser:
        return _Shuffler(deployment)


class _Shuffler(Chooser):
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


class RoundRobin(_Blind):
    """The next K living sensors, in the order of the design's rows."""

    model: Literal["round_robin"] = "round_robin"
    follows_row_order = True
    is_random = False
    rule = base.ROUND_ROBIN

    def chooser(self, deployment: Deployment) -> Chooser:
        return _TurnTaker(deployment)


class _TurnTaker(Chooser):
    def start(self, streams: Streams) -> None:
        super().start(streams)
        self.last = -1

    def choose(self, state: SchedulerState) -> Sequence[int]:
        first = int(np.searchsorted(state.alive, self.last, side="right"))
        chosen: list[int] = np.roll(state.alive, -first)[: self.active].tolist()
        self.last = chosen[-1]
        return chosen


class MostCharge(_Blind):
    """The K with the most charge, or without batteries the fewest readings. Ties go by index."""

    model: Literal["energy"] = "energy"
    follows_row_order = True
    is_random = False
    needs_batteries = True
    rule = base.MOST_CHARGE

    def chooser(self, deployment: Deployment) -> Chooser:
        return _ChargeRanker(deployment)


class _ChargeRanker(Chooser):
    def choose(self, state: SchedulerState) -> Sequence[int]:
        order = np.argsort(-self._charge(state)[state.alive], kind="stable")
        chosen: list[int] = state.alive[order[: self.active]].tolist()
        return chosen

    def _charge(self, state: SchedulerState) -> Floats:
        batteries = self.deployment.batteries
        if self.deployment.harvests:
            return state.charge
        if not len(batteries):
            return -state.readings.astype(float)
        charge: Floats = batteries[:, CAPACITY] - state.readings * batteries[:, COST]
        leak = batteries[:, LEAK]
        if (leak != leak[0]).any():  # a common drain could change the order by rounding alone
            charge -= state.round * leak
        return charge


class AlwaysOn(_Blind):
    """Every living sensor in every round: the baseline for lifetime."""

    model: Literal["all"] = "all"
    wakes_all = True
    has_memory = False
    is_uniform = True
    is_random = False
    rule = base.EVERYONE

    def choose(self, state: SchedulerState) -> Sequence[int]:
        chosen: list[int] = state.alive.tolist()
        return chosen


class Exhaustive(_Blind):
    """Every K-subset of the living in turn, in lexicographic order from a random one."""

    model: Literal["exhaustive"] = "exhaustive"
    is_uniform = True
    rule = base.NEXT_SUBSET

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        # C(N, j) grows with j up to N/2, and C(N, 50) is past any number of rounds.
        fewer = min(sizes.active, sizes.sensors - sizes.active, 50)
        if fewer > 0 and sizes.rounds < math.comb(sizes.sensors, fewer):
            message = "(exhaustive) has too few rounds to wake every subset in a replication."
            yield Objection((), message, ("sensors", "active", "rounds"), is_error=False)

    def chooser(self, deployment: Deployment) -> Chooser:
        return _Lister(deployment)


class _Lister(Chooser):
    def living_changed(self) -> None:
        self.places: list[int] = []

    def rota(self, state: SchedulerState) -> Rota:
        """The first subset, as places among the living. The compiled rule goes on from it."""
        # The random start keeps the mean unbiased when the last pass is incomplete.
        return repeat(np.sort(self.rng.permutation(len(state.alive))[: self.active])[None])

    def choose(self, state: SchedulerState) -> Sequence[int]:
        places = self.places or self.rota(state).rows[0].tolist()
        spare = len(state.alive) - self.active
        movable = [slot for slot, place in enumerate(places) if place < spare + slot]
        self.places = list(range(self.active))
        if movable:
            slot = movable[-1]
            self.places = places[:slot] + [places[slot] + 1 + i for i in range(self.active - slot)]
        chosen: list[int] = state.alive[places].tolist()
        return chosen
