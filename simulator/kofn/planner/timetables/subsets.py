"""Where a programme gets its subsets: from a list of them all, or from a search.

Each source proposes subsets that are cheap at given prices, and says what none can cost less than.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kofn.base.arrays import Floats, Ints
from kofn.geometry.linalg.spectra import cholesky, invert_triangles
from kofn.planner.timetables.errors import Columns, count_all, every_size, joined, judged
from kofn.planner.timetables.problem import Problem

MOST_LISTED = 600_000
_SEARCH_NUMBERS = 400_000  # in the Gram matrices of one step of a search
_MOST_STEPS = 16
_SMOOTH = 0.7


class Prices(NamedTuple):
    """What a programme's duals make of one round. Arrays have shape (N + 1,), with 0 for nobody."""

    error: float  # of a unit of `Columns.error`
    chance: float  # and of `Columns.chance`
    reading: Floats  # each member adds its own
    waiting: Floats  # of the others' sleep, which the member that retires first decides
    round: float

    def smoothed(self, last: "Prices | None") -> "Prices":
        """Duals swing from pass to pass, and their running mean leads to better subsets."""
        if last is None or (last.error > 0) != (self.error > 0):
            return self
        pairs: Iterable[tuple[Any, Any]] = zip(last, self, strict=True)
        return Prices(*(_SMOOTH * old + (1 - _SMOOTH) * new for old, new in pairs))

    def of(self, subsets: Columns) -> Floats:
        """Reduced costs. A subset whose cost is negative would improve the programme."""
        members = subsets.members
        energy = self.reading[members].sum(axis=1) + self.waiting[members].max(axis=1)
        costs: Floats = self.error * subsets.error + self.chance * subsets.chance + energy
        return costs + self.round


def incidence(members: Ints, sensors: int) -> sparse.csr_array:
    """Whether each subset (row) has each sensor (column)."""
    subset, slot = np.nonzero(members < sensors)
    ones = np.ones(len(subset))
    return sparse.csr_array((ones, (subset, members[subset, slot])), (len(members), sensors))


class Listed:
    """Every subset that can give an estimate."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.all = joined(*(size.within(math.inf) for size in every_size(problem)))
        self._incidence = incidence(self.all.members, problem.sensors)
        self._mse = self.all.error / self.all.chance

    def best(self) -> Columns:
        """Subsets among which is the one of least error. None, if none gives an estimate."""
        return self.all.take(np.argsort(self._mse)[: self.problem.sensors])

    def propose(self, prices: Prices, limit: float, near: Ints) -> Columns:
        """Cheap subsets with an MSE within `limit`: the cheapest, and others from a wide choice."""
        costs = np.where(self._mse <= limit, prices.of(self.all), np.inf)
        count = min(4 * self.problem.sensors, len(costs))
        # The very cheapest mostly share their members, so take the best of each stretch.
        stretches = np.resize(np.arange(len(costs)), (count, math.ceil(len(costs) / count)))
        picks = stretches[np.arange(count), costs[stretches].argmin(axis=1)]
        return self.all.take(picks[np.isfinite(costs[picks])])

    def least(self, prices: Floats, weight: float, level: float, limit: float) -> Floats:
        """The least of weight × (error − level × chance) + the members' prices, or a floor for it.

        Args:
            prices: Several sets of them, of shape (P, N). The answer has one figure for each.
            weight, level: As above.
            limit: Only subsets with an MSE within this count.
        """
        own = weight * (self.all.error - level * self.all.chance)
        own[self._mse > limit] = np.inf
        return np.array([(self._incidence @ row + own).min(initial=np.inf) for row in prices])


class Searched:
    """Subsets from exchanges of one sensor at a time. Its methods are those of `Listed`.

    Its floors rest on tr G⁻¹ ≥ (tr W)²/tr(W·G·W), for any symmetric W: a subset errs by at least
    one over the sum of its members' gains.

    Attributes:
        tangent: That W. The floors are tightest where it is the inverse of the mean G.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._random = problem, np.random.default_rng(0)
        self._prices: Prices | None = None
        self.tangent: Floats = np.eye(problem.dimension)
        # The search itself goes by the mean information, and only what it finds is judged exactly.
        weights = np.append(problem.arrival, 0)
        self._grams, self._noises = (
            np.dstack([*problem.array.information(scale), self.tangent * 0]) * weights
            for scale in (problem.divisors, problem.divisors**2 / problem.sigma)
        )
        self._is_weighted = not np.ptp(problem.sigma / problem.divisors)
        self._variance = float(problem.sigma[0] / problem.divisors[0]) ** 2
        self._ridge = 1e-12 * np.trace(self._grams).max() * self.tangent[:, :, None]
        each = len(problem.usable) * problem.dimension**2
        self._count = int(np.clip(_SEARCH_NUMBERS // each, 16, 256))

    def best(self) -> Columns:
        """Beside the best, random ones of every size, with which most goals can be met."""
        problem, nothing = self.problem, np.zeros(self.problem.sensors + 1)
        none = np.zeros((0, problem.active), np.int64)
        least = min(
            math.ceil(problem.dimension / np.bincount(problem.array.owners).max()), problem.active
        )
        sizes = np.geomspace(least, problem.active + 1, 6 * problem.sensors, endpoint=False)
        others = self._starts(sizes.astype(np.int64), none)
        starts = self._starts(np.full(16, problem.active), none)
        for _ in range(1 + 2 * problem.active // _MOST_STEPS):
            starts = self._exchanged(starts, Prices(1.0, 0.0, nothing, nothing, 0.0), np.inf)
        return judged(problem, np.vstack([starts, others])).within(math.inf)

    def propose(self, prices: Prices, limit: float, near: Ints) -> Columns:
        """It starts from the subsets `near`, and from random ones of about their sizes."""
        problem, random = self.problem, self._random
        near = near[random.integers(len(near), size=self._count)]
        prices = self._prices = prices.smoothed(self._prices)
        sizes = (near < problem.sensors).sum(axis=1) + random.choice([-1, 0, 0, 1], len(near))
        sizes[::8] = random.integers(1, problem.active + 1, len(sizes[::8]))
        starts = self._starts(sizes.clip(1, problem.active), near[: len(near) // 2])
        # Losses cost more than the mean information shows, by a share that differs among subsets.
        shrink = problem.arrival[problem.usable].min() ** random.uniform(0, 3, (len(starts), 1))
        found = np.unique(np.sort(self._exchanged(starts, prices, limit * shrink), axis=1), axis=0)
        return judged(problem, found).within(limit)

    def _starts(self, sizes: Ints, given: Ints) -> Ints:
        """Random subsets of these sizes. The first take their members from `given` if they can."""
        problem = self.problem
        keys = np.full((len(sizes), problem.sensors + 1), np.inf)
        keys[:, problem.usable] = self._random.random((len(sizes), len(problem.usable)))
        keys[np.arange(len(given))[:, None], given] -= 1
        starts = np.argsort(keys, axis=1)[:, : problem.active]
        return np.where(np.arange(problem.active) < sizes[:, None], starts, problem.sensors)

    def _exchanged(self, starts: Ints, prices: Prices, limit: float | Floats) -> Ints:
        """Each step takes one member out of every subset, and puts the cheapest sensor in."""
        members, pool, nobody = starts.copy(), self.problem.usable, self.problem.sensors
        each, sizes = np.arange(len(members)), (members < nobody).sum(axis=1)
        first = self._random.integers(sizes)
        # Among sensors of equal price, each subset has its own favourites, so that all get used.
        dearest = prices.reading.max() or 1.0
        reading = prices.reading[pool] + 1e-6 * dearest * self._random.random(
            (len(each), len(pool))
        )
        steps = min(3 * sizes.max(), _MOST_STEPS)
        # Under a limit, a price on the error first finds subsets that waste little.
        guide = prices.reading[members].sum(axis=1)[:, None] / limit
        for step in range(steps):
            slots = (first + step) % sizes
            members[each, slots] = nobody
            mse = self._rough_mse(members)
            waiting = np.maximum(prices.waiting[members].max(axis=1)[:, None], prices.waiting[pool])
            costs = prices.error * mse + reading + waiting
            costs += 1e-9 * dearest * mse / mse.min()
            costs += guide * (mse if step < steps / 2 else 100 * np.maximum(mse - limit, 0))
            costs[incidence(members, nobody).toarray()[:, pool] > 0] = np.inf
            members[each, slots] = pool[costs.argmin(axis=1)]
        return members

    def _rough_mse(self, members: Ints) -> Floats:
        """Of each subset (row) with each usable sensor (column) added."""

        def summed(matrices: Floats) -> Floats:
            total = matrices[:, :, members].sum(axis=3)[..., None]
            total = total + matrices[:, :, None, self.problem.usable]
            return np.reshape(total, (*matrices.shape[:2], -1))

        with np.errstate(all="ignore"):
            roots = invert_triangles(cholesky(summed(self._grams) + self._ridge))
            if self._is_weighted:
                mse = self._variance * np.einsum("ijc,ijc->c", roots, roots)
            else:
                inverses = np.einsum("ikc,jkc->ijc", roots, roots)
                mse = np.einsum("ijc,jkc,ikc->c", inverses, summed(self._noises), inverses)
                mse[np.einsum("iic->c", inverses) * self._ridge[0, 0, 0] > 1e-3] = np.nan
        rough: Floats = np.nan_to_num(mse, nan=1e12 * np.nanmin(mse, initial=1e100))
        return rough.reshape(len(members), -1)

    def least(self, prices: Floats, weight: float, level: float, limit: float) -> Floats:
        problem, tangent = self.problem, self.tangent
        pool, sizes = problem.usable, np.arange(1, problem.active + 1)
        arrival = problem.arrival[pool]
        gains = np.einsum("ij,njk,ki->n", tangent, problem.information[pool], tangent)
        gains /= np.trace(tangent) ** 2
        # Given an estimate, at most M members are known to have arrived. The rest fare as ever.
        certain = np.sort(gains * (1 - arrival))[::-1][: problem.dimension].sum()
        axes = np.sort(np.bincount(problem.array.owners)[pool])[::-1]
        sizes = sizes[np.cumsum(axes)[sizes - 1] >= problem.dimension]
        chances = {1.0, float(np.sort(arrival)[: problem.dimension].prod())}
        floors = [
            _least_sum(prices[:, pool], gains * arrival, certain, size, weight * chance, limit)
            - weight * chance * level
            for size in sizes.tolist()
            for chance in (chances if weight else [1.0])
        ]
        least: Floats = np.min([np.full(len(prices), np.inf), *floors], axis=0)
        return least


def _least_sum(
    prices: Floats, gains: Floats, extra: float, size: int, weight: float, limit: float
) -> Floats:
    """A floor for weight/g + Σ prices, over subsets of a size with g = extra + Σ gains ≥ 1/limit.

    For any ν ≥ 0, that is at least min(weight/g + ν·g) + min(Σ prices − ν·g), which a sort gives.
    The sum is concave in ν, so halving finds the best. Shapes are as for `Listed.least`.
    """
    least, most = 1 / limit, extra + np.sort(gains)[-size:].sum()
    if most < least:
        return np.full(len(prices), np.inf)
    usual = np.log(weight / most**2 + np.median(prices[prices < np.inf]) / most + 1e-300)
    low, high = np.full(len(prices), usual - 20), np.full(len(prices), usual + 20)
    best = np.full(len(prices), -np.inf)
    for _ in range(24):
        middle = (low + high) / 2
        nu = np.exp(middle)
        costs = prices - nu[:, None] * gains
        chosen = np.argpartition(costs, size - 1, axis=1)[:, :size]
        wanted = np.clip(np.sqrt(weight / nu), max(least, 1e-100 * most), most)
        floor = weight / wanted + nu * (wanted - extra)
        best = np.maximum(best, floor + np.take_along_axis(costs, chosen, axis=1).sum(axis=1))
        rises = wanted > extra + gains[chosen].sum(axis=1)
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    return best


Source = Listed | Searched


def source_of(problem: Problem) -> Source:
    return Listed(problem) if count_all(problem) <= MOST_LISTED else Searched(problem)
