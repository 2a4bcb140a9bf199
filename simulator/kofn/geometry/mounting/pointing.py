"""The search for directions under a cone, kept sensors, unequal noise or the mean MSE.

A point holds a unit vector for each added sensor, which `Pointing.rows` maps into the cone,
weights, and puts after the kept rows.
"""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised, squared_lengths
from kofn.geometry.mounting import cone as cones
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.search.descent import Loss
from kofn.geometry.search.directions import DirectionSearch
from kofn.geometry.search.evolution import Progress, evolve
from kofn.geometry.search.lines import changed_lines, fresh_lines, polish_lines
from kofn.geometry.search.losses import combined, subset_losses, subset_objective
from kofn.geometry.search.objectives import weighted_grams, worst_terms
from kofn.geometry.search.working_set import MOST_LISTED, WorkingSet
from kofn.geometry.subsets.listing import every_subset, some_subsets

_WORK = 5e9  # in the units of `DirectionSearch.cost`
_MOST_AVERAGED = 10_000


def _changeable(problem: Problem, members: Floats) -> Floats:
    """Leave out subsets of kept sensors alone, and those that stay singular whatever is added."""
    added = members[problem.kept :].sum(axis=0)
    eigenvalues = np.linalg.eigvalsh(weighted_grams(problem.kept_rows, members[: problem.kept]))
    ranks = (eigenvalues > 1e-14 * eigenvalues[:, -1:]).sum(axis=1)
    useful = (added > 0) & (ranks + added >= problem.dimension)
    return members[:, useful] if useful.any() else members


class Pointing(DirectionSearch):
    """The loss at one K as a function of the added sensors' directions."""

    def __init__(self, problem: Problem, active: int, random: np.random.Generator) -> None:
        self.problem, self.is_mean = problem, problem.objective == "mean_mse"
        sensors, self.objective = problem.sensors, subset_objective(problem.objective)
        working_set = WorkingSet(np.ones(sensors, np.intp), active, self.objective, random)
        listed = every_subset(sensors, active, MOST_LISTED)
        if self.is_mean:
            listed = some_subsets(sensors, active, _MOST_AVERAGED, random)
        if listed is not None and problem.kept:
            listed = _changeable(problem, listed)
        working_set.listed = listed
        squares = np.sort(np.append(squared_lengths(problem.kept_rows), problem.weights**2))
        super().__init__(working_set, (problem.added, problem.dimension), squares[:active].sum())
        if problem.cone is not None:
            self.scale *= math.sin(problem.cone) ** 2

    def directions(self, points: Floats) -> Floats:
        """The unit vectors, inside the cone, that points (..., added, M) stand for."""
        cone = self.problem.cone
        return points if cone is None else cones.into_cone(points, cone)

    def points(self, directions: Floats) -> Floats:
        """The inverse of `directions`."""
        cone = self.problem.cone
        return directions if cone is None else cones.out_of_cone(directions, cone)

    def rows(self, points: Floats) -> Floats:
        return self.problem.rows(self.directions(points))

    def chained(self, points: Floats, slopes: Floats) -> Floats:
        problem = self.problem
        slopes = slopes[..., problem.kept :, :] * problem.weights[:, None]
        if problem.cone is None:
            return slopes
        return cones.slopes_before_cone(self.directions(points), slopes, problem.cone)

    def soft(self, members: Floats, squarings: int, ridge: float) -> Loss:
        # At a sharpness of one, the soft maximum of the log MSEs is the log of their sum.
        return super().soft(members, 0 if self.is_mean else squarings, ridge)

    def terms(self, point: Floats, members: Floats) -> Loss:
        """The terms that decide the loss near this point, for SLSQP."""
        if self.is_mean:
            total, log_count = self.soft(members, 0, 0.0), math.log(members.shape[1])

            def mean(units: Floats) -> tuple[Floats, Floats]:
                values, slopes = total(units[None])
                return values - log_count, slopes

            return mean
        by_rows = worst_terms(self.rows(point), members, self.objective, 8 * point.size + 20)

        def by_point(units: Floats) -> tuple[Floats, Floats]:
            values, slopes = by_rows(self.rows(units))
            return values, self.chained(units, slopes)

        return by_point

    def watched(self, point: Floats, earlier: Floats | None = None) -> Floats:
        """The subsets that count at this point, with any `earlier` ones."""
        if self.listed is not None:
            return self.listed
        rows, size = self.rows(point)[None], 2 * self.size
        members = self.working_set.refreshed(rows, None, size)[0]
        members = self.working_set.refreshed(rows, members, size)[0][0]
        return np.unique(members if earlier is None else np.hstack([members, earlier]), axis=1)

    def loss(self, point: Floats, members: Floats) -> float:
        """One point's exact loss over the subsets in `members` (N, subsets)."""
        losses = subset_losses(self.rows(point)[None], members, self.objective)
        return float(combined(losses, self.problem.objective)[0])

    def fresh(self, count: int) -> Floats:
        added, dimension = self.problem.added, self.problem.dimension
        points = normalised(self.random.standard_normal((count, added, dimension)))
        if added > 2:
            points = fresh_lines(self.random, count, added, dimension)
            for point in points[::3]:  # many optima repeat a few lines
                point[:] = point[np.arange(added) % self.random.integers(2, added + 1)]
        return normalised(points + 0.01 * self.random.standard_normal(points.shape))

    def changed(self, parents: Floats) -> Floats:
        children = changed_lines(self.random, parents, 0.3)
        for child in children[::2]:  # sensors of unequal noise change places
            pair = self.random.integers(len(child), size=2)
            child[pair] = child[pair[::-1]]
        return children

    def evolved(self, seeds: Floats, effort: float, progress: Progress) -> Floats:
        """The best distinct points that the work allows, best first. There may be none."""
        designs = min(effort * _WORK / self.cost(), effort * 40 * (self.problem.added + 1) ** 2)
        if effort * _WORK / self.cost() < 1:
            return seeds[:0]
        population = int(np.clip(designs / 10 / max(1, effort), 2, 200))
        generations = math.ceil(designs / population)
        return evolve(self, seeds, population, generations, self.random, progress, 1e-4)

    def polished(self, point: Floats) -> Floats:
        """The point moved to its local optimum, as far as SLSQP can. It never gets worse."""
        if not self.can_polish:
            return point
        members = self.watched(point)
        for _ in range(8):
            moved = polish_lines(self.terms(point, members), point, 60)
            # A full step may overshoot into subsets that were not watched.
            for share in (1.0, 0.3, 0.1):
                trial = normalised(point + share * (moved - point))
                members = self.watched(trial, members)
                gain = self.loss(point, members) - self.loss(trial, members)
                if gain > 0:
                    point = trial
                    break
            if self.listed is not None and not gain > 1e-12:
                break
        return self._on_rim(point, members)

    def _on_rim(self, point: Floats, members: Floats) -> Floats:
        """Sensors that all but touch the cone's rim put on it, if that costs nothing."""
        if self.problem.cone is None:
            return point
        snapped = point.copy()
        snapped[np.abs(point[:, -1]) < 3e-3, -1] = 0
        snapped = normalised(snapped)
        is_free = self.loss(snapped, members) <= self.loss(point, members) + 1e-12
        return snapped if is_free else point
