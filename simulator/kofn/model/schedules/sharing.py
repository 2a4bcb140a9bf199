"""The `geometry` schedule: short tables of good subsets that share out the work.

How often each sensor appears is settled first, for the sake of life. `grouping` then settles
who appears with whom, for the sake of error.

Without sleep drain, shares follow charge, which serves the most full rounds possible. With drain,
charge that is held back leaks away: all work alike, and near the end the subsets are used up one
after another.
"""

import math
from functools import lru_cache

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import jit
from kofn.model.deployment import Deployment
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.schedules.base import Rota, RotaChooser, SchedulerState, repeat
from kofn.model.schedules.grouping import arrange
from kofn.model.streams import Streams

_FOREVER = 2**44  # rounds; past any run, and small enough to multiply by a table's length
_FINE_ROWS = 32  # enough to express unequal shares
_TABLE_CELLS = 2**18
# What is left to each sensor at the close, in standard deviations of its count of readings
# under random choice. Chance wears some sensors out early too, and the close must outdo it.
_CLOSING = 3.0
_ALIKE = 0.8  # recharged batteries whose stock is within this ratio get equal shares


@jit
def _reach(batteries: Floats, used: Ints, now: int, active: int, stock: Ints) -> int:
    """The most full rounds that the sensors can serve and all live through.

    `stock` gets the readings that each can give in them. A schedule exists if and only if
    these, each capped at the number of rounds, add up to K for each round.
    """
    low, most = 1, 0.0
    for i in range(len(used)):
        cost = batteries[i, COST]
        most += batteries[i, CAPACITY] / cost - used[i] if cost > 0 else math.inf
    high = int(min(most / active + 1, _FOREVER))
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


def _apportion(weights: Ints, total: int, priority: Ints) -> Ints:
    """Whole numbers in these proportions with this total, rounded by largest remainder."""
    shares = weights * (total / weights.sum(dtype=float))
    whole: Ints = np.floor(shares + 1e-9).astype(np.int64)
    order = np.lexsort((priority, np.round(whole - shares, 9)))
    whole[order[: total - int(whole.sum())]] += 1
    return whole


class WorkSharer(RotaChooser):
    """The `geometry` schedule at work on one design."""

    def __init__(self, deployment: Deployment) -> None:
        super().__init__(deployment)
        self.batteries, self.harvests = deployment.batteries, deployment.harvests
        self.vectors = deployment.array.by_sensor(deployment.array.weighted_vectors())
        self._table = lru_cache(maxsize=128)(self._arrange)

    def start(self, streams: Streams) -> None:
        super().start(streams)
        # Ties follow the last table's rows, so that a good subset's members stay in step.
        self.rank = np.arange(len(self.vectors))
        self.current = repeat(np.zeros((1, 0), np.int64), until=0)
        self.closing = np.zeros((0, self.active), np.int64)

    def _arrange(self, living: bytes, shares: bytes, rows: int, hasty: bool) -> Ints:
        alive, quotas = np.frombuffer(living, np.int64), np.frombuffer(shares, np.int64)
        return alive[arrange(self.vectors.take(alive, axis=0), quotas, rows, hasty=hasty)]

    def _plan(self, alive: Ints, quotas: Ints, rows: int, now: int) -> tuple[Ints, Ints]:
        """The shortest table with these proportions, and its quotas."""
        factor = math.gcd(rows, int(np.gcd.reduce(quotas)))
        quotas = quotas // factor
        # The first table serves every replication. Later ones may last only a few rounds.
        table = self._table(alive.tobytes(), quotas.tobytes(), rows // factor, now > 0)
        self.rank[table.ravel()] = np.arange(table.size)
        return table, quotas

    def _rows(self, sensors: int, active: int) -> int:
        even = sensors // math.gcd(sensors, active)
        return min(even * math.ceil(_FINE_ROWS / even), max(2, _TABLE_CELLS // self.active))

    def rota(self, state: SchedulerState) -> Rota:
        self.living = np.zeros(len(self.vectors), bool)
        self.living[state.alive] = True
        self.used = state.readings
        # In a last pass through a table, sensors die as planned, and the rest of it still holds.
        current = self.current
        rest = current.rows[current.position[0] :]
        if not (0 < current.until - state.round <= len(rest) and self.living[rest].all()):
            replan = self._replan_recharged if self.harvests else self._replan
            self.current = replan(state)
        return self.current

    def _replan_recharged(self, state: SchedulerState) -> Rota:
        """Plan on the charge that is there now, and look again before half of it can be gone."""
        alive, now = state.alive, state.round
        batteries, stock = self.batteries.take(alive, axis=0), np.empty(len(alive), np.int64)
        batteries[:, CAPACITY], batteries[:, LEAK] = state.charge[alive], 0.0
        reach = _reach(batteries, np.zeros_like(alive), 0, self.active, stock)
        if reach == _FOREVER or stock.min() >= _ALIKE * stock.max():
            span = max(reach // 2, len(alive))
            return self._evenly(alive, np.zeros(len(alive), bool), now, span)
        table = self._in_proportion(alive, stock, reach, now)
        return repeat(table.rows, min(table.until, now + max(reach // 2, len(table.rows))))

    def _replan(self, state: SchedulerState) -> Rota:
        alive, now = state.alive, state.round
        used = self.used[alive]
        nobody = np.zeros(len(alive), bool)
        if not len(self.batteries):
            return self._evenly(alive, nobody, now, math.inf)
        batteries, stock = self.batteries.take(alive, axis=0), np.empty(len(alive), np.int64)
        reach = _reach(batteries, used, now, self.active, stock)
        if reach == _FOREVER or not batteries[:, COST].any():
            return self._evenly(alive, nobody, now, math.inf)
        if now == 0 and reach < len(alive):  # some may never be needed: rank them by good subsets
            self._evenly(alive, nobody, now, math.inf)
        if not batteries[:, LEAK].any():
            return self._in_proportion(alive, stock, reach, now)
        # Under a sleep drain, charge that is held back leaks away. So all work alike, and at the
        # close the subsets are used up one after another, which ends their leaks sooner.
        readings = (int(used.sum()) + self.active * reach) / len(alive)
        close = _CLOSING * math.sqrt(readings) * len(alive) / self.active
        if reach <= close + 1:
            if reach > 1 and (stock == reach).sum() > self.active:  # the drain alone sets the end
                return self._evenly(alive, nobody, now, reach // 2)
            return self._close(alive, stock, reach, now)
        span = max(1.0, min(reach - close, reach / 4 + 1))
        return self._evenly(alive, stock >= reach - span, now, span)

    def _evenly(self, alive: Ints, rich: Flags, now: int, span: float) -> Rota:
        """Equal shares, but a few sensors whose charge would outlast the rest never sleep."""
        forced = rich & (rich.sum() < self.active)
        others, slots = len(alive) - int(forced.sum()), self.active - int(forced.sum())
        rows = self._rows(others, slots)
        shares = np.where(forced, others, slots)
        quotas = _apportion(shares, rows * self.active, self.used[alive])
        table, _ = self._plan(alive, quotas, rows, now)
        if rows * slots % others:  # too many sensors for one fair table: take turns
            span = min(span, 16 * rows)
        # The least used start, or frequent changes would wear out the first rows.
        first = np.argmin(self.used[table].sum(axis=1))
        return Rota(table, np.array([first], np.int64), until=now + span)

    def _shares(self, alive: Ints, stock: Ints, reach: int, now: int) -> tuple[Ints, Ints, Ints]:
        """A table with shares in proportion to stock, its quotas, and the stock that is needed."""
        rank, excess = self.rank[alive], int(stock.sum()) - self.active * reach
        if excess:
            stock = stock - _apportion(stock, excess, rank)
        rows = min(reach, self._rows(len(alive), self.active))
        quotas = _apportion(stock, rows * self.active, rank)
        return *self._plan(alive, quotas, rows, now), stock

    def _in_proportion(self, alive: Ints, stock: Ints, reach: int, now: int) -> Rota:
        """Shares in proportion to charge, for as long as `reach` rounds stay within reach."""
        table, quotas, stock = self._shares(alive, stock, reach, now)
        rests = len(table) - quotas
        repeats = min(
            (stock[quotas > 0] // quotas[quotas > 0]).min(),
            ((reach - stock)[rests > 0] // rests[rests > 0]).min(initial=reach),
        )
        if (stock * len(table) != quotas * reach).any():
            repeats //= 2  # rounded shares drift, so look again half way
        return repeat(table, now + max(1, int(repeats)) * len(table))

    def _close(self, alive: Ints, stock: Ints, reach: int, now: int) -> Rota:
        """Hold the poorest subset until one of it dies, or another sensor can rest no longer."""
        rests = np.full(len(self.used), reach)
        rests[alive] -= stock
        restless = rests == 0
        table = self.closing[self.living[self.closing].all(axis=1)]
        # Among many sensors, what is left of the last table is as good as a new one.
        if len(alive) <= 4 * self.active or restless.sum() not in restless[table].sum(axis=1):
            table = self._shares(alive, stock, reach, now)[0]
        self.closing = table
        subset = table[np.lexsort((rests[table].sum(axis=1), restless[table].sum(axis=1)))[-1]]
        rests[subset] = reach
        return repeat(subset[None].copy(), now + max(1, int(rests.min())))
