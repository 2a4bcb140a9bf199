"""The search for unit vectors that make the worst subset of a design's rows as good as can be."""

import math
from abc import ABC, abstractmethod

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.search.descent import Loss, relax
from kofn.geometry.search.evolution import Progress, better_part, evolve
from kofn.geometry.search.lines import on_spheres, polish_lines
from kofn.geometry.search.losses import combined, subset_losses
from kofn.geometry.search.objectives import soft_loss, worst_terms
from kofn.geometry.search.working_set import WorkingSet

MOST_AVERAGED = 10_000  # subsets

_WORK = 5e9  # in the units of `DirectionSearch.cost`


class DirectionSearch(ABC):
    """The descent of a population, for `evolve`. A *point* is an array of unit vectors.

    A subclass says how points start and change, and what rows they stand for if not themselves.

    Args:
        working_set: The subsets that count.
        shape: Of a point: the number of unit vectors, and M.
        trace: Roughly tr G of a subset, by which the ridge that smooths singular ones is scaled.
        objective: What is made least.
    """

    most_watched = 600
    """Subsets that a design is held to at a time, where they are not all listed."""
    most_polished = 90
    """Free coordinates. SLSQP's cost grows with their cube."""
    ridges = (0.02, 0.003, 1e-9)
    """Of the descents after the first, as shares of a good design's λmin."""

    def __init__(
        self, working_set: WorkingSet, shape: tuple[int, int], trace: float, objective: str
    ) -> None:
        self.working_set, self.random = working_set, working_set.random
        (self.count, self.dimension), self.objective = shape, objective
        self.listed = working_set.listed
        self.size = int(np.clip(3 * len(working_set.sizes) * shape[1], 100, self.most_watched))
        if self.listed is not None:
            self.size = self.listed.shape[1]
        self.can_polish = self.count * (self.dimension - 1) <= self.most_polished
        # λmin of a good design is near K³/N² times a constant that falls with the dimension.
        spare = (working_set.active - self.dimension + 1) / int(working_set.sizes.sum())
        self.scale = trace * spare**2 / self.dimension

    @abstractmethod
    def fresh(self, count: int) -> Floats:
        """New starting points."""

    @abstractmethod
    def changed(self, parents: Floats) -> Floats:
        """A copy of each parent, changed at random."""

    def rows(self, points: Floats) -> Floats:
        """The weighted rows (..., rows, M) of the whole design at each point."""
        return points

    def chained(self, points: Floats, slopes: Floats) -> Floats:
        """Derivatives by the `rows`, as derivatives by the points."""
        return slopes

    def cost(self, each_subset: float = 2, each_number: float = 200) -> float:
        """The work of settling one design, on average. The defaults are for double precision."""
        rows, dimension = len(self.working_set.sizes), self.dimension
        each = each_subset * (2 * dimension**3 + 30 + rows * dimension**2 / 30)
        step = self.size * each + each_number * rows * dimension
        if self.listed is not None:
            return 60 * step
        return 90 * step + 8 * self.size * (700 * dimension**2 + 120 * rows)

    def soft(self, members: Floats, squarings: int, ridge: float) -> Loss:
        """The smoothed loss of many points. It sharpens with `squarings`, as in `soft_loss`."""
        objective, ridge = self.working_set.objective, ridge * self.scale
        if self.objective == "mean_mse":
            squarings = 0  # then the soft maximum of the log MSEs is the log of their sum

        def loss(points: Floats) -> tuple[Floats, Floats]:
            values, slopes = soft_loss(self.rows(points), members, objective, squarings, ridge)
            return values, self.chained(points, slopes)

        return loss

    def _relaxed(
        self, points: Floats, squarings: int, ridge: float, steps: int
    ) -> tuple[Floats, Floats]:
        reach = min(0.3, 4 / 2**squarings + 0.02)
        if self.listed is not None:
            loss = on_spheres(self.soft(self.listed, squarings, ridge))
            points, losses = relax(loss, points, steps, reach, 8)
            return normalised(points), losses
        members, losses = self.working_set.refreshed(self.rows(points), None, self.size)
        for _ in range(steps // 8):
            loss = on_spheres(self.soft(members, squarings, ridge))
            points = normalised(relax(loss, points, 8, reach / 3, 8)[0])
            members, losses = self.working_set.refreshed(self.rows(points), members, self.size)
        return points, losses.max(axis=1)

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        """Descend on ever sharper losses. Gives the better points, and their losses."""
        squarings, ridge = ((3, 0.3), (4, 0.1), (2, 0.1), (4, 1.0))[generation % 4]
        points = better_part(*self._relaxed(points, squarings, ridge, 25), 0.5)
        points = better_part(*self._relaxed(points, 6, self.ridges[0], 25), 0.4)
        points = better_part(*self._relaxed(points, 8, self.ridges[1], 40), 0.4)
        return self._relaxed(points, 11, self.ridges[2], 50)

    def terms(self, point: Floats, members: Floats) -> Loss:
        """The terms that decide the loss near this point, for SLSQP."""
        if self.objective == "mean_mse":
            total, log_count = self.soft(members, 0, 0.0), math.log(members.shape[1])

            def mean(units: Floats) -> tuple[Floats, Floats]:
                values, slopes = total(units[None])
                return values - log_count, slopes

            return mean
        by_rows = worst_terms(
            self.rows(point), members, self.working_set.objective, 8 * point.size + 20
        )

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
        return float(combined(losses, self.objective)[0])

    def evolved(self, seeds: Floats, effort: float, progress: Progress) -> Floats:
        """The best distinct points that the work allows, best first. There may be none."""
        designs = min(effort * _WORK / self.cost(), effort * 40 * (self.count + 1) ** 2)
        if effort * _WORK / self.cost() < 1:
            return seeds[:0]
        population = int(np.clip(designs / 10 / max(1, effort), 2, 200))
        generations = math.ceil(designs / population)
        return evolve(self, seeds, population, generations, self.random, progress, 1e-4)

    def polished(self, point: Floats) -> Floats:
        """The point moved to its local optimum, if SLSQP can afford it. It never gets worse."""
        return self.descended(point)[0] if self.can_polish else point

    def descended(self, point: Floats) -> tuple[Floats, Floats]:
        """The point after SLSQP on its worst subsets, and those subsets."""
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
        return point, members
