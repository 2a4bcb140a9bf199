"""The seam for schedules: what one is told, and what it answers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.sensors import SensorArray
from kofn.model.streams import Streams

# The rules that the batch engine has compiled. TABLE follows whatever `Schedule.table` gives.
TABLE, RANDOM, ROUND_ROBIN, MOST_CHARGE, NEXT_SUBSET, EVERYONE = range(6)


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
    """The design, of shape (N, M): one row for each sensor."""
    charge: Floats
    """Joules left in each sensor, harvest included, of shape (N,). Infinite without batteries."""
    readings: Ints
    """Readings that each sensor has taken, of shape (N,)."""
    rng: np.random.Generator
    """Seeded for this replication."""


@dataclass(frozen=True, slots=True)
class Table:
    """Subsets to wake in turn, over and over, until round `until` or until the living change."""

    rows: Ints
    """Sensor indices, of shape (subsets, at most K)."""
    position: Ints
    """Of shape (1,): the row that comes next. Whoever follows the table advances it."""
    until: float


def repeat(rows: Ints, until: float = math.inf) -> Table:
    """A table that starts at its first row."""
    return Table(rows, np.zeros(1, np.int64), until)


class Schedule:
    """Decides who wakes while more than K sensors are alive. With K or fewer, all of them wake.

    An engine calls `start` before each replication, and `living_changed` before the first round
    and whenever sensors die or return. A subclass needs only `choose`.

    Args:
        array: The design.
        active: K.
        batteries: The table of `Energy.table`, of shape (N, 3), or (0, 3) without batteries.
        harvests: Whether the batteries are recharged.
    """

    sees_design: ClassVar[bool] = False
    """Whether the choice depends on the design. If not, designs share their rounds."""
    rule: ClassVar[int] = TABLE
    """The compiled twin of `choose`, if the batch engine has one."""

    def __init__(self, array: SensorArray, active: int, batteries: Floats, harvests: bool) -> None:
        self.array, self.active = array, active
        self.batteries, self.harvests = batteries, harvests

    def start(self, streams: Streams) -> None:
        """Begin a replication."""
        self.rng = streams.start("schedule")

    def living_changed(self) -> None:
        """Forget whatever was planned for the sensors that were alive."""

    def choose(self, state: SchedulerState) -> Sequence[int]:
        """Up to K distinct sensors from `state.alive`, for this round."""
        raise NotImplementedError

    def table(self, state: SchedulerState) -> Table:
        """The choices for as many rounds as can be foreseen, which the batch engine asks for."""
        return repeat(np.array([self.choose(state)], np.int64), until=state.round + 1)


class TableSchedule(Schedule):
    """A schedule that plans many rounds at once. A subclass needs only `table`."""

    following: Table | None = None

    def living_changed(self) -> None:
        self.following = None

    def choose(self, state: SchedulerState) -> Sequence[int]:
        if self.following is None or state.round >= self.following.until:
            self.following = self.table(state)
        rows, position = self.following.rows, self.following.position
        chosen: list[int] = rows[position[0]].tolist()
        position[0] = (position[0] + 1) % len(rows)
        return chosen

    def table(self, state: SchedulerState) -> Table:
        raise NotImplementedError
