"""Schedulers that users write in Python."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import RunError
from kofn.base.text import quote
from kofn.model.energy import charges
from kofn.model.schedules.base import Orders, Schedule, SensorArray, table_orders
from kofn.model.schedules.waking import Roster
from kofn.model.streams import Streams


@dataclass(frozen=True)
class SchedulerState:
    """What a scheduler may look at in one round."""

    round: int
    """The round's number, from 0."""
    time: float
    """Seconds since the start."""
    active: int
    """K, the most sensors that may be woken."""
    alive: Ints
    """Indices of the living sensors, in order."""
    vectors: Floats
    """The design, one row for each sensor."""
    charge: Floats
    """Joules left in each sensor; infinite without batteries."""
    readings: Ints
    """Readings that each sensor has taken."""
    rng: np.random.Generator
    """Seeded for this replication."""


class Scheduler(Protocol):
    """Any object with this method. Each replication gets a fresh copy."""

    def choose(self, state: SchedulerState) -> Iterable[int]:
        """Up to K distinct living sensors. Not called while K or fewer are alive."""


class CustomSchedule(Schedule):
    sees_design = True

    def __init__(
        self,
        array: SensorArray,
        active: int,
        period: float,
        template: Scheduler | type[Scheduler],
    ) -> None:
        super().__init__(array, active, period)
        self.template = template
        self.vectors = array.vectors.view()
        self.vectors.flags.writeable = False

    def start(self, streams: Streams) -> None:
        template = self.template
        self.scheduler = template() if isinstance(template, type) else copy.deepcopy(template)
        self.generator = streams.start("schedule")

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        charge = np.full(len(roster.used), np.inf)
        if len(roster.batteries):
            charge = charges(roster.batteries, roster.used, now)
        state = SchedulerState(
            round=now,
            time=now * self.period,
            active=self.active,
            alive=alive.copy(),
            vectors=self.vectors,
            charge=charge,
            readings=roster.used.copy(),
            rng=self.generator,
        )
        answer = self.scheduler.choose(state)
        chosen = list(answer) if np.iterable(answer) else [None]
        whole = all(isinstance(i, int | np.integer) and not isinstance(i, bool) for i in chosen)
        if not whole or not len(set(chosen) & set(alive.tolist())) == len(chosen) <= self.active:
            raise RunError(
                f"{type(self.scheduler).__name__}.choose returned {quote(answer)} in round {now}. "
                f"Return at most {self.active} distinct indices from state.alive."
            )
        return table_orders(np.array([chosen], np.int64), until=now + 1)
