"""The linear programme that shares the time among subsets, solved by generating its columns.

A sleeping sensor drains, but that matters only until its last reading. So each sensor has a phase,
at the end of which it retires, and a subset works in the earliest phase of its members. With one
phase for all, the subsets can be spread evenly over the whole life.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from kofn.base.arrays import Floats, Ints
from kofn.planner.demands import ROUNDING
from kofn.planner.timetables.errors import Columns, joined
from kofn.planner.timetables.problem import LONGEST, Goal, Problem
from kofn.planner.timetables.subsets import Listed, Prices, Source, incidence

WORTH_PHASES = 1.005
"""Phases must beat an even spread by this factor."""
_USELESS = 1e9  # times the least error: worse subsets would only upset the solver
_MOST_PASSES = 100
_PATIENCE, _PROGRESS = 5, 1e-3  # a search ends once so many passes gain less than this share
_MOST_ORDERS, _MOST_MOVES = 6, 40


class Solution(NamedTuple):
    """The best shares of time, for one assignment of phases."""

    life: float
    error: float
    subsets: Columns
    """Those that are used, and after them the next cheapest."""
    shares: Floats  # for each of those
    phases: Ints  # (N,)
    prices: Floats
    """Of each whole battery, from the duals, where the life's whole error costs 1. Shape (N,)."""


def constraints(
    problem: Problem, members: Ints, phases: Ints
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Two matrices, over each subset's rounds and then the time at which each phase ends.

    The first gives the share of each battery that is used. The second must give 0.
    """
    count, sensors = phases.max() + 1, problem.sensors
    readings = sparse.diags_array(problem.reading) @ incidence(members, sensors).T
    sleep = sparse.diags_array(problem.sleep) @ incidence(phases[:, None], count)
    work = incidence(np.append(phases, count)[members].min(axis=1)[:, None], count).T
    spans = sparse.eye_array(count) - sparse.eye_array(count, k=-1)
    return sparse.hstack([readings, sleep], "csr"), sparse.hstack([work, -spans], "csr")


class Programme:
    """Solves goals for one problem, and keeps the subsets that have proved useful.

    Args:
        problem: What is planned on.
        source: Of its subsets. At least one must give an estimate.
        tick: Called now and then, to show progress.
        tolerance: A listed subset is added only if it gains about this share or more.
    """

    def __init__(
        self, problem: Problem, source: Source, tick: Callable[[], None], tolerance: float = 1e-9
    ) -> None:
        self.problem, self.source, self.tick = problem, source, tick
        self._tolerance = tolerance
        self.pool = self.best = source.best()
        self.least_error = float((self.pool.error / self.pool.chance).min(initial=math.inf))
        # Time goes to the solver in units of a typical life, so that its tolerances mean the same.
        use = (problem.reading + problem.sleep)[problem.usable]
        self._unit = 1 / float(np.median(use[use > 0])) if use.any() else 1.0
        self.one_phase = np.zeros(problem.sensors, np.int64)

    def optimum(self, goal: Goal) -> Solution | None:
        """The best that was found, or None if nothing meets the goal.

        Without a sleep drain and with the subsets listed, nothing is better.
        """
        best = even = self.solve(goal, self.one_phase)
        if not self.problem.drains:
            return even
        start = even or (None if goal.error else self.optimum(LONGEST))
        if even and goal.error:  # the order of retiring should suit subsets that also err little
            best = even = self.undominated(goal, even)
        elif start and not even:
            if start.life < goal.life and isinstance(self.source, Listed):
                start = self.reordered(LONGEST, start)
            best = self.solve(goal, start.phases)
        for _ in range(_MOST_ORDERS if start else 0):
            assert start
            found = self.solve(goal, _retiring(self.problem, best or start))
            if not found or (best and _gain(goal, found, best) < 1 + _PROGRESS):
                break
            best = found
        return even if even and best and _gain(goal, best, even) < WORTH_PHASES else best

    def reordered(self, goal: Goal, best: Solution) -> Solution:
        """Try moving sensors to other places in the order of retiring."""
        random, sensors = np.random.default_rng(0), self.problem.sensors
        for _ in range(_MOST_MOVES):
            places = best.phases.astype(float)
            places[random.integers(sensors)] = random.uniform(-1, sensors)
            found = self.solve(goal, np.argsort(np.argsort(places)))
            if found and _gain(goal, found, best) >= 1:
                best = found
        return best

    def undominated(self, goal: Goal, found: Solution) -> Solution:
        """A solution that is as good for the goal, and the best in the other figure."""
        other = Goal(error=found.error * ROUNDING)
        if goal.error:
            other = Goal(found.life / ROUNDING)
        return self._generate(other, found.phases, goal.subset_limit, found.subsets) or found

    def solve(self, goal: Goal, phases: Ints) -> Solution | None:
        """The best with these phases."""
        found = self._generate(goal, phases, goal.subset_limit, self.best)
        if not found and not goal.error:  # perhaps for want of subsets that last
            longest = self._generate(Goal(goal.life, math.inf), phases, math.inf, self.best)
            found = longest and self._generate(goal, phases, math.inf, longest.subsets)
        return found

    def _generate(self, goal: Goal, phases: Ints, limit: float, start: Columns) -> Solution | None:
        """Add subsets within `limit` while they help. A goal with both demands ends once met."""
        limit, costs = min(limit, _USELESS * self.least_error), []
        columns, found = _distinct(joined(start, self.pool).within(limit)), None
        for _ in range(_MOST_PASSES):
            self.tick()
            if not len(columns.error) or not (solved := self._solved(goal, phases, columns)):
                break
            found, prices = solved
            columns, near = found.subsets, found.subsets.members[found.shares > 0]
            if goal.error and found.life > goal.life * ROUNDING > 0:
                break
            costs.append(goal.cost(found.life, found.error))
            offers = self.source.propose(prices, limit, near)
            if isinstance(self.source, Listed):
                offers = offers.take(prices.of(offers) < -self._tolerance)
            more = _distinct(joined(columns, offers))
            if isinstance(self.source, Listed):
                if len(more.error) == len(columns.error):
                    break
            elif len(costs) > _PATIENCE and costs[-1 - _PATIENCE] <= costs[-1] * (1 + _PROGRESS):
                break
            columns = more
        if found:
            self.pool = found.subsets
        return found

    def _solved(self, goal: Goal, phases: Ints, columns: Columns) -> tuple[Solution, Prices] | None:
        """The programme on these columns. A last variable is the inverse of the life."""
        problem, count = self.problem, len(columns.error)
        use, order = constraints(problem, columns.members, phases)
        width, sensors = use.shape[1] + 1, problem.sensors

        def row(values: Floats, total: float = 0.0, inverse: float = 0.0) -> Floats:
            return np.concatenate([values, np.zeros(width - count - 2), [total, inverse]])

        nothing, error = np.zeros(count), columns.error / self.least_error
        if goal.error:
            level = goal.mean_limit / self.least_error
            level, weight = (level, 1 / level) if level < _USELESS else (0.0, 0.0)
            objective, scale = row(nothing, inverse=1), row(nothing, total=1)
            demand = row(weight * (error - level * columns.chance))
        else:  # rounds are scaled to one estimate in all, which makes the MSE linear
            objective, scale = row(error), row(columns.chance)
            demand = row(nothing, total=-1, inverse=goal.life / self._unit)
            if math.isinf(goal.life):
                demand = row(nothing, inverse=1)
        use = sparse.hstack([use * self._unit, sparse.csr_array(-np.ones((sensors, 1)))], "csr")
        order = sparse.hstack([order, sparse.csr_array((order.shape[0], 1))], "csr")
        # The stubs know nothing of sparse constraints.
        upper: Any = sparse.vstack([use, sparse.csr_array(demand[None])])
        equal: Any = sparse.vstack([order, sparse.csr_array(scale[None])])
        result: Any = linprog(
            objective,
            upper,
            np.zeros(sensors + 1),
            equal,
            np.append(np.zeros(order.shape[0]), 1),
            options={"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9},
        )
        if not result.success:
            return None
        duals, worth = -result.ineqlin.marginals, result.eqlin.marginals
        batteries = np.maximum(duals[:-1], 0)
        reading = np.append(batteries * problem.reading * self._unit, 0)
        waiting = np.append(worth[-2] - worth[phases], 0)
        on_error, on_chance = 1.0, -worth[-1]
        if goal.error:
            on_error, on_chance = duals[-1] * weight, -duals[-1] * weight * level
        prices = Prices(on_error / self.least_error, on_chance, reading, waiting, -worth[-2])
        rounds = np.where(result.x[:count] > 1e-11, result.x[:count], 0)
        kept = np.lexsort((prices.of(columns), -rounds))[: 3 * sensors + 100]
        most = float((use @ np.append(result.x[:-1], 0)).max()) / rounds.sum()
        life = self._unit / most if most > 1e-11 else math.inf
        mse = float(rounds @ columns.error / (rounds @ columns.chance))
        shares = rounds[kept] / rounds.sum()
        if prices.error > 0:
            batteries *= self._unit / (goal.life or life) / (prices.error * mse)
        return Solution(life, mse, columns.take(kept), shares, phases, batteries), prices


def _distinct(subsets: Columns) -> Columns:
    return subsets.take(np.sort(np.unique(subsets.members, axis=0, return_index=True)[1]))


def _gain(goal: Goal, new: Solution, old: Solution) -> float:
    cost = goal.cost(new.life, new.error)
    return goal.cost(old.life, old.error) / cost if cost else 1.0


def _retiring(problem: Problem, solution: Solution) -> Ints:
    """A phase for each sensor. Next to retire is the one that frees most for the time it takes."""
    used = solution.shares > 0
    has = incidence(solution.subsets.members[used], problem.sensors).toarray()
    left, phases = solution.shares[used].copy(), np.full(problem.sensors, -1)
    prices = solution.prices + (solution.prices.mean() or 1.0)
    worth = problem.sleep * prices + 1e-9 * problem.sleep.max() * prices
    for phase in range(problem.sensors):
        waiting = np.flatnonzero(phases < 0)
        work = has[:, waiting] * left[:, None]
        time = work.sum(axis=0)
        # With a sensor's subsets done, so are these shares of the others' work.
        done = (has[:, waiting].T @ work) / np.where(time, time, 1)
        delay = time / np.where(time, done @ worth[waiting], 1)
        sensor = waiting[np.argmin(delay)]
        phases[sensor], left[has[:, sensor] > 0] = phase, 0
    return phases
