"""What a timetable is planned on, what is asked of it, and how long one can be followed."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Flags, Floats, Ints
from kofn.files.timetables import Turn
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Model, Setup
from kofn.model.sensors import SensorArray
from kofn.planner.demands import ROUNDING
from kofn.theory.subsets import Subsets

MOST_ROWS = 4000  # of a timetable


class Goal(NamedTuple):
    """The least error that lasts `life`, or if `error` is given the longest life within that.

    An infinite `error` asks for the longest life at all.
    """

    life: float = 0.0
    error: float | None = None
    every_round: bool = False
    """Whether `error` limits each subset, and not only the mean."""

    @property
    def subset_limit(self) -> float:
        return self.error * ROUNDING if self.error and self.every_round else math.inf

    @property
    def mean_limit(self) -> float:
        return self.error if self.error and not self.every_round else math.inf

    def is_met(self, life: float, error: float) -> bool:
        return life * ROUNDING >= self.life and error <= (self.error or math.inf) * ROUNDING

    def cost(self, life: float, error: float) -> float:
        """What is to be least."""
        return error if self.error is None else 1 / life


LONGEST, LEAST_ERROR = Goal(error=math.inf), Goal()


class Found(NamedTuple):
    """A timetable, with the figures that follow from its rows."""

    turns: tuple[Turn, ...]
    life: float
    error: float
    outage_rate: float = 0.0
    has_phases: bool = False
    """Whether it uses sensors up in turn, and so is gone through only once."""
    steady_error: float = math.nan
    """For a filter, the MSE with fixed gains. On a lossy link it is more than `error`."""


@dataclass(frozen=True, eq=False)
class Problem:
    """One design with its noise, link and batteries, in which nobody fails."""

    array: SensorArray
    sigma: Floats  # (rows,)
    divisors: Floats  # (rows,): what the estimator divides each row and reading by
    arrival: Floats  # (N,): the chance that a sensor's readings arrive
    batteries: Floats  # (N, 3), as in `Energy.table`. Without any, nothing has a cost
    usable: Ints  # the sensors that may be woken
    active: int  # the most that wake in a round, at most the number of those

    @classmethod
    def of(cls, model: Model, array: SensorArray, without: Sequence[int] = ()) -> "Problem":
        """A link that does not declare its chance of arrival counts as perfect."""
        known = Setup(model, (array,)).deployment(array)
        arrival = np.ones(model.sensors) if model.arrivals is None else model.arrivals
        batteries = known.batteries if model.energy else np.tile([1.0, 0, 0], (model.sensors, 1))
        can_read = (batteries[:, CAPACITY] >= batteries[:, COST]) & (arrival > 0)
        usable = np.setdiff1d(np.flatnonzero(can_read), without)
        divisors, active = model.estimator.divisors(known.sigma), min(model.slots, len(usable))
        return cls(array, known.sigma, divisors, arrival, batteries, usable, active)

    @property
    def sensors(self) -> int:
        return len(self.arrival)

    @property
    def dimension(self) -> int:
        return int(self.array.vectors.shape[1])

    @property
    def is_lossy(self) -> bool:
        return bool((self.arrival[self.usable] < 1).any())

    @property
    def drains(self) -> bool:
        """Whether batteries also empty in sleep."""
        return bool(self.sleep.any())

    @cached_property
    def reading(self) -> Floats:
        """The share of each battery that a reading takes. Of shape (N,)."""
        return self._shares(COST)

    @cached_property
    def sleep(self) -> Floats:
        """The same for a round's drain.

        A sensor can give n readings in the first T rounds if n × reading + T × sleep ≤ 1.
        """
        return self._shares(LEAK)

    def _shares(self, column: int) -> Floats:
        capacity, cost, leak = self.batteries[self.usable].T
        stock, is_counted = capacity + leak, (leak == 0) & (cost > 0)
        stock[is_counted] -= capacity[is_counted] % cost[is_counted]  # too little for a reading
        shares = np.zeros(self.sensors)
        shares[self.usable] = self.batteries[self.usable, column] / np.where(stock, stock, 1)
        return shares

    @cached_property
    def information(self) -> Floats:
        """Each sensor's Σ a·aᵀ/σ², of shape (N, M, M)."""
        return self.array.information(self.sigma)

    @cached_property
    def solved(self) -> Subsets:
        """The design as least squares solves it."""
        rows = self.array.by_sensor(self.array.vectors / self.divisors[:, None])
        return Subsets.of(rows, self.array.by_sensor((self.sigma / self.divisors) ** 2), False)

    def members(self, subsets: Sequence[Sequence[int]]) -> Ints:
        """Subsets of any size up to K as one array, of shape (subsets, K)."""
        table = np.full((len(subsets), self.active), self.sensors)
        for row, subset in zip(table, subsets, strict=True):
            row[: len(subset)] = subset
        return table

    def subset(self, members: Ints) -> tuple[int, ...]:
        """The sensors in one row of such an array."""
        return tuple(np.sort(members[members < self.sensors]).tolist())

    def life_of(self, turns: Sequence[Turn]) -> float:
        """The rounds until a timetable first wakes a sensor that cannot pay, as engines count."""
        members = self.members([turn.awake for turn in turns])
        rounds = np.array([turn.rounds for turn in turns])
        ends, (capacity, cost, leak) = np.cumsum(rounds), self.batteries.T

        def is_too_long(life: int) -> bool:
            place = life % int(ends[-1])
            begun = np.minimum(ends, place)
            last = np.where(begun > ends - rounds, begun, ends - ends[-1]) + life - place - 1
            readings, latest = np.zeros(self.sensors + 1), np.full(self.sensors + 1, -1)
            np.add.at(readings, members, rounds_given(rounds, life)[:, None])
            np.maximum.at(latest, members, last[:, None])
            spare = capacity - readings[:-1] * cost
            is_late: Flags = (leak > 0) & (latest[:-1] > spare / np.where(leak, leak, 1))
            return bool(((readings[:-1] > 0) & ((spare < 0) | is_late)).any())

        life = bisect.bisect(range(1, limits.ROUNDS + 1), False, key=is_too_long)
        return life if life < limits.ROUNDS else math.inf


def rounds_given(rounds: Ints, life: float) -> Ints:
    """How many of the first `life` rounds each row of a timetable gets. One cycle, if no end."""
    if math.isinf(life):
        return rounds
    passes, place = divmod(int(life), int(rounds.sum()))
    given: Ints = passes * rounds + np.clip(place - (np.cumsum(rounds) - rounds), 0, rounds)
    return given
