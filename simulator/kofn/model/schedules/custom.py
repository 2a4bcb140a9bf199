"""Schedulers that users write in Python."""

import copy
from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import RunError
from kofn.base.text import quote
from kofn.model.schedules.base import Schedule, SchedulerState
from kofn.model.sensors import SensorArray
from kofn.model.streams import Streams


class Scheduler(Protocol):
    """Any object with this method. Each replication gets a fresh copy."""

    def choose(self, state: SchedulerState) -> Iterable[int]:
        """Up to K distinct living sensors. Not called while K or fewer are alive."""


class CustomSchedule(Schedule):
    """Passes each round on to a user's scheduler, and checks the answer."""

    sees_design = True

    def __init__(
        self,
        array: SensorArray,
        active: int,
        batteries: Floats,
        harvests: bool,
        template: Scheduler | type[Scheduler],
    ) -> None:
        super().__init__(array, active, batteries, harvests)
        self.template = template

    def start(self, streams: Streams) -> None:
        super().start(streams)
        template = self.template
        self.scheduler = template() if isinstance(template, type) else copy.deepcopy(template)

    def living_changed(self) -> None:
        self.alive: set[int] = set()

    def choose(self, state: SchedulerState) -> Sequence[int]:
        self.alive = self.alive or set(state.alive.tolist())  # before the user can change it
        answer = self.scheduler.choose(state)
        chosen = _indices(answer)
        if chosen is None or not len(self.alive.intersection(chosen)) == len(chosen) <= self.active:
            raise RunError(
                f"{type(self.scheduler).__name__}.choose returned {quote(answer)} in round "
                f"{state.round}. Return at most {self.active} distinct indices from state.alive."
            )
        return chosen


def _indices(answer: object) -> list[int] | None:
    """The answer as a list, or None unless it holds only whole numbers."""
    if isinstance(answer, np.ndarray):
        answer = answer.tolist()
    if not isinstance(answer, Iterable):
        return None
    chosen = list(answer)
    for index in chosen:
        if type(index) is not int and not isinstance(index, np.integer):
            return None
    return chosen
