"""What passes between a replication and its schedule."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from kofn.arrays import Floats, Ints
from kofn.network.streams import Streams
from kofn.network.waking import TABLE, Roster

_NO_TABLE = np.zeros((1, 0), np.int64)


@dataclass(frozen=True, eq=False)
class Placement:
    """A design, as far as a replication needs to know it."""

    vectors: Floats
    worst_subset: Ints
    sigma_min: float


class Orders(NamedTuple):
    """How to wake sensors until round `until`, or until the living change."""

    rule: int
    cursor: Ints
    table: Ints = _NO_TABLE
    hold: int = 1  # rounds for which each row of the table is used
    until: float = math.inf


def table_orders(table: Ints, hold: int = 1, until: float = math.inf) -> Orders:
    return Orders(TABLE, np.zeros(2, np.int64), table, hold, until)


class Schedule:
    """Decides who wakes while more sensors are alive than a round has slots."""

    sees_design: ClassVar[bool] = False
    draws_each_round: ClassVar[bool] = False
    wakes_all: ClassVar[bool] = False

    def __init__(self, placement: Placement, active: int, period: float) -> None:
        self.placement, self.active, self.period = placement, active, period

    def start(self, streams: Streams) -> None:
        """Begin a replication."""

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        """Called at the start, when the living change, and when the last orders run out."""
        raise NotImplementedError
