"""The search for unit vectors that make the worst subset of a design's rows as good as can be."""

from abc import ABC, abstractmethod

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.search.descent import Loss, relax
from kofn.geometry.search.evolution import better_part
from kofn.geometry.search.lines import on_spheres
from kofn.geometry.search.objectives import soft_loss
from kofn.geometry.search.working_set import WorkingSet

_MOST_POLISHED = 90  # free coordinates; SLSQP's cost grows with the cube


class DirectionSearch(ABC):
    """The descent of a population, for `evolve`. A *point* is an array of unit vectors.

    A subclass says how points start and change, and what rows they stand for if not themselves.

    Args:
        working_set: The subsets that count.
        shape: Of a point: the number of unit vectors, and M.
        trace: Roughly tr G of a subset, by which the ridge that smooths singular ones is scaled.
    """

    most_watched = 600
    """Subsets that a design is held to at a time, where they are not all listed."""
    ridges = (0.02, 0.003, 1e-9)
    """Of the descents after the first, as shares of a good design's λmin."""

    def __init__(self, working_set: WorkingSet, shape: tuple[int, int], trace: float) -> None:
        self.working_set, self.random = working_set, working_set.random
        self.count, self.dimension = shape
        self.listed = working_set.listed
        self.size = int(np.clip(3 * len(working_set.sizes) * shape[1], 100, self.most_watched))
        if self.listed is not None:
            self.size = self.listed.shape[1]
        self.can_polish = self.count * (self.dimension - 1) <= _MOST_POLISHED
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
