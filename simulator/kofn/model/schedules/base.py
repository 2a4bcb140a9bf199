"""The seam for schedules: what one is told, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.deployment import Deployment
from kofn.model.part import Part
from kofn.model.streams import Streams

# The rules that the batch engine has compiled. ROTA follows whatever `Chooser.rota` gives.
ROTA, RANDOM, ROUND_ROBIN, MOST_CHARGE, NEXT_SUBSET, EVERYONE = range(6)


@dataclass(frozen=True, slots=True)
class SchedulerState:
    """What a scheduler may look at in one round.

    Example:
        >>> class Fullest:
        ...     def choose(self, state):
        ...         return sorted(state.alive, key=lambda i: -state.charge[i])[: state.active]
        >>> config = {"sensors": 6, "active": 2, "energy": {"battery": 10, "per_reading": 1}}
        >>> kofn.run(config, scheduler=Fullest(), quiet=True).summary["lifetime"].tolist()
        [30.0, 30.0]
    """

    round: int
    """The round's number, from 0."""
    time: float
    """Seconds since the start."""
    active: int
    """K, the most sensors that may be woken."""
    alive: Ints
    """Indices of the living sensors, in order."""
    vectors: Floats
    """The design, of shape (rows, M): one row for each sensor, or for each axis of a part."""
    charge: Floats
    """Joules left in each sensor, harvest included, of shape (N,). Infinite without batteries."""
    readings: Ints
    """Readings that each sensor has taken, of shape (N,)."""
    rng: np.random.Generator
    """Seeded for this replication."""
    sigma: Floats = field(default_factory=lambda: np.zeros(0))
    """The standard deviation of each row's noise, of shape (rows,)."""
    heard: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Indices of the sensors whose readings arrived in the last round."""
    estimate: Floats | None = None
    """The latest estimate, of shape (M,), or None if there has been none."""
    covariance: Floats | None = None
    """The Kalman filter's covariance for this round before its readings, or else None."""
    parts: tuple[int, ...] | None = None
    """Each row's sensor, or None if every row is a sensor."""


@dataclass(frozen=True, slots=True)
class Rota:
    """Subsets to wake in turn, over and over, until round `until` or until the living change."""

    rows: Ints
    """Sensor indices, of shape (subsets, at most K). A shorter subset ends with N, for nobody."""
    position: Ints
    """Of shape (1,): the row that comes next. Whoever follows the rota advances it."""
    until: float


def repeat(rows: Ints, until: float = math.inf) -> Rota:
    """A rota that starts at its first row."""
    return Rota(rows, np.zeros(1, np.int64), until)


class Chooser:
    """A schedule at work on one design. A subclass needs only `choose`.

    An engine calls `start` before each replication, and `living_changed` before the first round
    and whenever sensors die or return.
    """

    def __init__(self, deployment: Deployment) -> None:
        self.deployment, self.active = deployment, deployment.sizes.active

    def start(self, streams: Streams) -> None:
        """Begin a replication."""
        self.rng = streams.start("schedule")

    def living_changed(self) -> None:
        """Forget whatever was planned for the sensors that were alive."""

    def choose(self, state: SchedulerState) -> Sequence[int]:
        """Up to K distinct sensors from `state.alive`, for this round."""
        raise NotImplementedError

    def rota(self, state: SchedulerState) -> Rota:
        """The choices for as many rounds as can be foreseen, which the batch engine asks for."""
        return repeat(np.array([self.choose(state)], np.int64), until=state.round + 1)


class RotaChooser(Chooser):
    """Plans many rounds at once. A subclass needs only `rota`."""

    following: Rota | None = None

    def living_changed(self) -> None:
        self.following = None

    def choose(self, state: SchedulerState) -> Sequence[int]:
        if self.following is None or state.round >= self.following.until:
            self.following = self.rota(state)
        rows, position = self.following.rows, self.following.position
        chosen: list[int] = rows[position[0]].tolist()
        position[0] = (position[0] + 1) % len(rows)
        return chosen

    def rota(self, state: SchedulerState) -> Rota:
        raise NotImplementedError


class Schedule(Part):
    """The seam for schedules. A subclass needs `choose`, or if it keeps any state `chooser`."""

    model: str
    wakes_all: ClassVar[bool] = False
    """Whether it wakes every living sensor, and not K of them."""
    fills_slots: ClassVar[bool] = False
    """Whether it is known to wake as many as it may: K, or all of the living if they are fewer."""
    is_uniform: ClassVar[bool] = False
    """Whether in each round all subsets of the living are equally likely to wake."""
    takes_worst: ClassVar[bool] = False
    """Whether it wakes the K living sensors of least σmin."""
    is_random: ClassVar[bool] = True
    """Whether chance may decide who wakes."""
    sees_design: ClassVar[bool] = True
    """Whether the choice may depend on the design. If not, designs can share their rounds."""
    sees_estimate: ClassVar[bool] = True
    """Whether it may depend on who was heard, on the estimate or on its covariance."""
    needs_batteries: ClassVar[bool] = False
    """Whether it goes by the sensors' charge."""
    needs_filter: ClassVar[bool] = False
    """Whether it goes by a Kalman filter's covariance."""
    names_sensors: ClassVar[bool] = False
    """Whether its settings list sensors by number, so that it fits one network only."""
    rule: ClassVar[int] = ROTA
    """The compiled twin of its choice, if the batch engine has one."""

    @property
    def is_always_asked(self) -> bool:
        """Whether it also chooses among K or fewer living sensors. If not, they all wake."""
        return False

    @property
    def can_skip_rounds(self) -> bool:
        return not self.sees_estimate

    @property
    def plans_ahead(self) -> bool:
        """Whether the batch engine must ask it anew whenever the living change."""
        return self.rule in (ROTA, NEXT_SUBSET)

    def choose(self, state: SchedulerState) -> Sequence[int]:
        """Up to K distinct sensors from `state.alive`, for this round."""
        raise NotImplementedError

    def chooser(self, deployment: Deployment) -> Chooser:
        """What makes its choices for one design."""
        return _Stateless(deployment, self)

    def saved(self, keys: dict[str, Any]) -> Any:
        return self.model if keys.keys() == {"model"} else keys


class _Stateless(Chooser):
    def __init__(self, deployment: Deployment, schedule: Schedule) -> None:
        super().__init__(deployment)
        self.schedule = schedule

    def choose(self, state: SchedulerState) -> Sequence[int]:
        return self.schedule.choose(state)
