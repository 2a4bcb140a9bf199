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
from kofn.geometry.search.directions import MOST_AVERAGED, DirectionSearch
from kofn.geometry.search.lines import changed_lines, fresh_lines
from kofn.geometry.search.losses import subset_objective
from kofn.geometry.search.objectives import weighted_grams
from kofn.geometry.search.working_set import MOST_LISTED, WorkingSet
from kofn.geometry.subsets.listing import every_subset, some_subsets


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
        self.problem, sensors, objective = problem, problem.sensors, problem.objective
        working_set = WorkingSet(
            np.ones(sensors, np.intp), active, subset_objective(objective), random
        )
        listed = every_subset(sensors, active, MOST_LISTED)
        if objective == "mean_mse":
            listed = some_subsets(sensors, active, MOST_AVERAGED, random)
        if listed is not None and problem.kept:
            listed = _changeable(problem, listed)
        working_set.listed = listed
        squares = np.sort(np.append(squared_lengths(problem.kept_rows), problem.weights**2))
        super().__init__(
            working_set, (problem.added, problem.dimension), squares[:active].sum(), objective
        )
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

    def polished(self, point: Floats) -> Floats:
        if not self.can_polish:
            return point
        point, members = self.descended(point)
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
