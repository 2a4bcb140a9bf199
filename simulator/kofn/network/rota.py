"""The `geometry` schedule: short tables of good subsets that share out the work.

How often each sensor appears is settled first, for the sake of life. `grouping` then settles
who appears with whom, for the sake of error. docs/lifetime.md explains both.
"""

import math
from functools import lru_cache

import numpy as np

from kofn.arrays import Flags, Floats, Ints
from kofn.compiled import jit
from kofn.network.energy import CAPACITY, COST, LEAK
from kofn.network.grouping import arrange
from kofn.network.orders import Orders, Placement, Schedule, table_orders
from kofn.network.streams import Streams
from kofn.network.waking import Roster

_FOREVER = 2**44  # rounds; past any run, and small enough to multiply by a table's length
_FINE_ROWS = 32  # enough to express unequal shares
_TABLE_CELLS = 2**18
_CLOSING = 3.0  # length of the close, in standard deviations of a life under random choice


@jit
def _reach(batteries: Floats, used: Ints, now: int, active: int, stock: Ints) -> int:
    """The most full rounds that the sensors can serve and all live through.

    `stock` gets the readings that each can give in them. A schedule exists if and only if
    these, each capped at the number of rounds, add up to K for each round.
    """
    low, high = 1, _FOREVER
    while True:
        rounds, total = (low + high + 1) // 2, 0.0
        for i in range(len(used)):
            cost = batteries[i, COST]
            spare = batteries[i, CAPACITY] - (now + rounds - 1) * batteries[i, LEAK]
            readings = spare / cost - used[i] if cost > 0 else math.copysign(math.inf, spare)
            stock[i] = int(min(max(readings, 1.0 if rounds == 1 else 0.0), rounds))
            total += stock[i]
        if low == high:
            return low
        low, high = (rounds, high) if total >= float(active) * rounds else (low, rounds - 1)


def _apportion(shares: Floats, total: int, priority: Ints) -> Ints:
    """Round to whole numbers with this total, by largest remainder."""
    whole = np.floor(shares + 1e-9).astype(np.int64)
    order = np.lexsort((priority, np.round(whole - shares, 9)))
    whole[order[: total - int(whole.sum())]] += 1
    return whole


class GeometrySchedule(Schedule):
    """Well-conditioned subsets that drain the batteries evenly, planned anew as sensors die."""

    sees_design = True

    def __init__(self, placement: Placement, active: int, period: float) -> None:
        super().__init__(placement, active, period)
        self._table = lru_cache(maxsize=128)(self._arrange)

    def start(self, streams: Streams) -> None:
        # Ties follow the last table's rows, so that a good subset's members stay in step.
        self.rank = np.arange(len(self.placement.vectors))

    def _arrange(self, living: bytes, shares: bytes, rows: int) -> Ints:
        alive = np.frombuffer(living, np.int64)
        return alive[arrange(self.placement.vectors[alive], np.frombuffer(shares, np.int64), rows)]

    def _plan(self, alive: Ints, quotas: Ints, rows: int) -> tuple[Ints, Ints]:
        """The shortest table with these proportions, and its quotas."""
        factor = math.gcd(rows, int(np.gcd.reduce(quotas)))
        quotas = quotas // factor
        table = self._table(alive.tobytes(), quotas.tobytes(), rows // factor)
        self.rank[table.ravel()] = np.arange(table.size)
        return table, quotas

    def _rows(self, sensors: int, active: int) -> int:
        even = sensors // math.gcd(sensors, active)
        return min(even * math.ceil(_FINE_ROWS / even), max(2, _TABLE_CELLS // self.active))

    def orders(self, roster: Roster, alive: Ints, now: int) -> Orders:
        used = roster.used[alive]
        if not len(roster.batteries):
            return self._evenly(alive, used, np.zeros(len(alive), bool), now, math.inf)
        batteries, stock = roster.batteries[alive], np.empty(len(alive), np.int64)
        reach = _reach(batteries, used, now, self.active, stock)
        if not batteries[:, LEAK].any() and reach < _FOREVER:
            return self._in_proportion(alive, stock, reach, now, closing=False)
        # Under a sleep drain, charge that is held back leaks away. So all work alike, and at the
        # close the subsets are used up one after another, which ends their leaks sooner.
        cost, leak = batteries[:, COST].mean(), batteries[:, LEAK].mean()
        drain = cost * self.active / len(roster.used) + leak
        close = _CLOSING * math.sqrt((used + stock).mean()) * cost / drain if drain else 0.0
        if reach <= close + 1 and cost:
            return self._in_proportion(alive, stock, reach, now, closing=True)
        span = max(1.0, min(reach - close, reach / 4 + 1))
        return self._evenly(alive, used, stock >= reach - span, now, span)

    def _evenly(self, alive: Ints, used: Ints, rich: Flags, now: int, span: float) -> Orders:
        """Equal shares, but a few sensors whose charge would outlast the rest never sleep."""
        forced = rich & (rich.sum() < self.active)
        others, slots = len(alive) - int(forced.sum()), self.active - int(forced.sum())
        rows = self._rows(others, slots)
        shares = np.where(forced, rows, rows * slots / others)
        table, _ = self._plan(alive, _apportion(shares, rows * self.active, used), rows)
        if rows * slots % others:  # too many sensors for one fair table: take turns
            span = min(span, 16 * rows)
        # The least used start, or frequent changes would wear out the first rows.
        start = int(np.argmin(used[np.searchsorted(alive, table)].sum(axis=1)))
        orders = table_orders(table, until=now + span)
        orders.cursor[0] = start
        return orders

    def _in_proportion(
        self, alive: Ints, stock: Ints, reach: int, now: int, *, closing: bool
    ) -> Orders:
        """Shares in proportion to charge, for as long as `reach` rounds stay within reach."""
        rank, excess = self.rank[alive], int(stock.sum()) - self.active * reach
        stock = stock - _apportion(stock * (excess / stock.sum()), excess, rank)
        rows = min(reach, self._rows(len(alive), self.active))
        quotas = _apportion(stock * (rows / reach), rows * self.active, rank)
        table, quotas = self._plan(alive, quotas, rows)
        rests = len(table) - quotas
        repeats = min(
            (stock[quotas > 0] // quotas[quotas > 0]).min(),
            ((reach - stock)[rests > 0] // rests[rests > 0]).min(initial=reach),
        )
        if not closing and (stock * len(table) != quotas * reach).any():
            repeats //= 2  # rounded shares drift, so look again half way
        repeats = max(1, int(repeats))
        return table_orders(table, repeats if closing else 1, now + repeats * len(table))
