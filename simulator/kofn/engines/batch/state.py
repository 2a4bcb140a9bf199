"""What compiled code knows of the network during a replication."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Flags, Floats, Ints
from kofn.engines.batch.variates import State
from kofn.model.energy import Supply

Record = NDArray[Any]
"""An array of one record, whose fields a kernel can change."""

STATUS = np.dtype(
    [
        ("rule", np.int64),  # see `schedules.base`
        ("active", np.int64),  # K
        ("slots", np.int64),  # the most that wake in a round
        ("all_wake", np.int64),  # with so many alive or fewer, the schedule is not asked
        ("needed", np.int64),  # it is over once fewer can ever work again
        ("floor", np.int64),  # or once fewer are alive
        ("leaks_differ", np.int64),
        ("is_watched", np.int64),  # whether Python must see every change in who is alive
        ("alive", np.int64),
        ("changed", np.int64),  # whether the living have, since Python last looked
        ("is_over", np.int64),
        ("horizon", np.float64),  # after this round a battery may switch off or on
        ("first_death", np.float64),
        ("half_dead", np.float64),
        ("lifetime", np.float64),
        ("next", np.int64),  # round robin: the place in the queue that wakes next
        ("last", np.int64),  # and the sensor that woke last
        ("heaped", np.int64),  # most charge: how many of the queue are in order as a heap
        ("owed", np.int64),  # skipped rounds whose readings are not yet shared out
        ("safe_until", np.int64),  # the round up to which that can wait, if the living stay
        ("stepped", np.int64),  # rounds that were run one by one since Python last looked
        ("shift", np.int64),  # as in `Totals.timeline_shift`
        ("charge", np.float64),  # what the timeline has yet to get for its CHARGE
    ],
    align=True,
)


class Sensors(NamedTuple):
    """Arrays have one row for each sensor, unless a comment gives a shape."""

    status: Record  # of STATUS
    health: NDArray[np.int8]  # see `failures.Health`
    batteries: Floats  # see `Energy.table`; no rows if energy has no limit
    used: Ints  # readings taken
    living: Flags
    queue: Ints  # the living sensors' indices come first
    keys: Floats  # the charge of each place in the heap
    generator: State  # (4,): the schedule's stream
    timeline: Floats  # as in `Totals`, without ESTIMATES and ERRORS
    census: Floats  # (N + 1,): rounds by the number alive. Whoever reads it clears it


class Charge(NamedTuple):
    """Batteries that are recharged."""

    supply: Supply
    level: Floats  # J
    is_on: Flags


class Turns(NamedTuple):
    """The subsets of the rule ROTA, or in one row the places of the rule NEXT_SUBSET."""

    rows: Ints
    position: Ints  # (1,)
