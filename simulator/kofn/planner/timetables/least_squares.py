"""Timetables for least squares: the programme, made whole, with its bounds."""

import math
from collections.abc import Callable

import numpy as np

from kofn.base.arrays import Floats
from kofn.planner.demands import ROUNDING
from kofn.planner.timetables import certificate
from kofn.planner.timetables.problem import LEAST_ERROR, LONGEST, Found, Goal, Problem
from kofn.planner.timetables.programme import Programme, Solution
from kofn.planner.timetables.rounding import CLOSE, rounded
from kofn.planner.timetables.subsets import Listed, Searched, source_of

_FRONT_POINTS, _MOST_POINTS = 12, 24
_STRAIGHT = 1.005  # a chord this near the front is split once more, and no further


def even_front(problem: Problem, most_error: float) -> Floats:
    """The front of evenly spread timetables: lives and MSEs, of shape (2, points).

    Without a sleep drain it is the front of all schedules. Two timetables mix into any point
    between them, where the MSE is linear in 1/life, and the points are so close that this is right
    to about 1%, up to an MSE of `most_error`.
    """
    programme = Programme(problem, source_of(problem), lambda: None, tolerance=1e-3)
    ends = [(goal, programme.solve(goal, programme.one_phase)) for goal in (LEAST_ERROR, LONGEST)]
    points = [programme.undominated(goal, end)[:2] for goal, end in ends if end]
    if not points or math.isinf(points[-1][0]):
        return np.zeros((2, 0))
    spans = [(points[0], points[1])]
    while spans and len(points) < _MOST_POINTS:
        spans.sort(key=lambda span: span[1][1] / span[0][1])  # the steepest is split first
        short, long = spans.pop()
        if long[0] < short[0] * CLOSE or long[1] < short[1] * 1.01 or short[1] > most_error:
            continue
        life = math.sqrt(short[0] * long[0])
        if found := programme.solve(Goal(life), programme.one_phase):
            points.append(middle := (life, found.error))
            chord = np.interp(-1 / life, [-1 / short[0], -1 / long[0]], [short[1], long[1]])
            if chord > found.error * _STRAIGHT:
                spans += [(short, middle), (middle, long)]
    return np.array(sorted(points)).T


class LeastSquaresPlanner:
    """Answers goals for one problem.

    Args:
        problem: What is planned on.
        tick: Called now and then, to show progress.
    """

    def __init__(self, problem: Problem, tick: Callable[[], None]) -> None:
        self.problem, self.source = problem, source_of(problem)
        self.is_listed = isinstance(self.source, Listed)
        self._programme = Programme(problem, self.source, tick)
        self._solutions: dict[Goal, Solution | None] = {}

    def _solution(self, goal: Goal) -> Solution | None:
        if goal not in self._solutions:
            self._solutions[goal] = self._programme.optimum(goal)
        return self._solutions[goal]

    def least_error(self, life: float) -> float:
        """The MSE that can be had for a life, before rounding. Infinite if nothing lasts."""
        found = self._solution(Goal(life))
        return found.error if found else math.inf

    def front_lives(self, first: float) -> list[float]:
        """Lives past the `first`, up to the longest, at which to trace the front."""
        longest = self._solution(LONGEST)
        assert longest
        count = _FRONT_POINTS if self.is_listed else _FRONT_POINTS // 3
        last = longest.life if math.isfinite(longest.life) else 10 * first
        lives = np.floor(np.linspace(first, last, count + 1) * ROUNDING)
        return [life for life in np.unique(lives).tolist() if life > first]

    def timetable(self, goal: Goal) -> Found | None:
        """The best that was found, or None if none meets the goal."""
        programme, found = self._programme, self._solution(goal)
        if found and found.phases.any() and self.is_listed:
            found = programme.reordered(goal, found)
        best, least, margin = None, math.inf, 1e-5 if self.is_listed else 5e-4
        while found and goal.cost(found.life, found.error) * CLOSE <= least:
            whole = rounded(self.problem, goal, programme.undominated(goal, found))
            if whole and goal.cost(whole.life, whole.error) < least:
                best, least = whole, goal.cost(whole.life, whole.error)
            is_close = least <= goal.cost(found.life, found.error) * CLOSE
            if is_close or margin > 1 or (best and (goal.every_round or margin > 0.01)):
                break
            # Whole rounds fell short of the demand, so ask for a little more.
            more = goal._replace(
                life=goal.life * (1 + margin), error=goal.error and goal.error / (1 + margin)
            )
            found, margin = programme.solve(more, found.phases), 4 * margin
        return best

    def bound(self, goal: Goal) -> float:
        """A floor for the error or a ceiling for the life, whichever the goal seeks."""
        problem, source = self.problem, self.source
        if goal == LONGEST and not self.is_listed and goal not in self._solutions:
            found = self._solution(LEAST_ERROR)  # a search for the longest life is not worth it
        else:
            found = self._solution(goal)
        if not found:
            return math.nan
        offers = [found.prices]
        if isinstance(source, Searched):
            offers.append(certificate.aim(source, found))
        life = found.life if goal.error else goal.life
        if problem.drains and 0 < life < math.inf:
            offers.append(self._drainless_prices(goal, life))
        if not goal.error:
            return certificate.error_floor(source, life, found.error, offers)
        use = problem.reading + problem.sleep
        if use.any() and (problem.drains or not self.is_listed):  # all readings at one price
            offers.append(np.divide(1 / life / problem.active, use, out=0 * use, where=use > 0))
        return certificate.life_ceiling(source, goal, life, offers)

    def _drainless_prices(self, goal: Goal, life: float) -> Floats:
        problem = certificate.without_drain(self.problem, life)
        programme = Programme(problem, self.source, self._programme.tick)
        programme.pool = self._programme.pool
        found = programme.optimum(goal)
        return found.prices if found else np.zeros(problem.sensors)
