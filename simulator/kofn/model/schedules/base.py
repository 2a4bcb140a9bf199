"""What passes between a replication and its schedule."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import InputError
from kofn.model.schedules.waking import TABLE, Roster
from kofn.model.streams import Streams

_NO_TABLE = np.zeros((1, 0), np.int64)
_EXTREME = 1e40  # the solve forms fourth powers, which must stay within range


@dataclass(frozen=True, eq=False)
class SensorArray:
    """A design, as far as a replication needs to know it."""

    vectors: Floats
    worst_subset: Ints
    sigma_min: float

    def __post_init__(self) -> None:
        largest = float(np.abs(self.vectors).max())
        if largest and not 1 / _EXTREME <= largest <= _EXTREME:
            raise InputError(
                f"The design's largest number is {largest:g}, which cannot be simulated. Change "
                f"its unit, to bring that between {1 / _EXTREME:g} and {_EXTREME:g}."
            )


class Orders(NamedTuple):
    """How to wake sensors until round `until`, or until the living change."""

    rule: int
    cursor: Ints
    table: Ints = _NO_TABLE
    until: float = math.inf


def table_orders(table: Ints, until: float = math.inf) -> Orders:
    return Orders(TABLE, np.zeros(1, np.int64), table, until)


class Schedule:
    """Decides who wakes while more sensors are alive than a round has slots."""

    sees_design: ClassVar[bool] = False
    draws_each_round: ClassVar[bool] = False
    wakes_all: ClassVar[bool] = False

    def __init__(self, array: SensorArray, active: int, period: float) -> None:
        self.array, self.active, self.period = array, active, period

    def start(self, streams: Streams) -> None:
        """Begin a replication."""

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        """Called at the start, when the living change, and when the last orders run out."""
        raise NotImplementedError
