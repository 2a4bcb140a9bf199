"""Pointing sensors that have a field of view, by random steps that never lose coverage.

Coverage changes in jumps, so there is no slope to follow.
"""

import math
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.coverage.scene import Scene, sky
from kofn.geometry.coverage.scores import Scorer
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.search.evolution import Progress, evolve, part_of
from kofn.geometry.search.packing import rough_packing
from kofn.geometry.subsets.cases import Cases

_WORK = 2e10  # in the units of `Scorer.work`
_ROUGH_POINTS = 1500
_POPULATION = 8
_STEPS = 300


def usable_rmse(fov_deg: float) -> float:
    """The RMSE, in units of the weakest row's noise, up to which the search counts a point.

    Without a limit, the most is covered by sensors that nearly coincide, whose error is unbounded.
    """
    return 10 / math.sin(math.radians(min(fov_deg, 90)))


class Aiming:
    """A landscape for `evolve`, in which a point holds the added sensors' boresights.

    Args:
        scene: The source's directions, and the field of view.
        kept: The weighted rows of the kept sensors, of a size near 1. Shape (kept, M).
        weights: The length of each added sensor's weighted row.
        cone: The half-angle about the last axis, in radians, that holds the boresights.
        cases, objective: The subsets of K, and what makes a view's loss.
        random: Makes the starts and the steps.
    """

    def __init__(
        self,
        scene: Scene,
        kept: Floats,
        weights: Floats,
        cone: float,
        cases: Cases,
        objective: str,
        random: np.random.Generator,
    ) -> None:
        assert scene.points is not None
        assert scene.fov_deg is not None
        self.scene, self.kept, self.weights = scene, kept, weights
        self.cone, self.random = cone, random
        sensors, dimension = len(kept) + len(weights), kept.shape[1]
        scene.check(sensors, dimension)
        self.sources, self.fov = scene.points, math.radians(min(scene.fov_deg, 90))
        self.needed = min(len(weights), cases.needed(dimension))
        weakest = np.append(np.linalg.norm(kept, axis=1), weights).min()
        shape = (min(len(scene.points), sensors**2), dimension)
        limit = (usable_rmse(scene.fov_deg) / weakest) ** 2
        self.scorer = Scorer(cases, shape, objective, False, limit)
        self.codes = random.random(sensors)
        self.rough, self.steps = scene, _STEPS
        if len(scene.points) > _ROUGH_POINTS:
            some = random.permutation(scene.points)[:_ROUGH_POINTS]
            self.rough = replace(
                scene, points=sky(dimension, _ROUGH_POINTS) if scene.is_whole_sky else some
            )

    def _inside(self, points: Floats) -> Floats:
        """Unit vectors, with those outside the cone moved to its rim."""
        points = normalised(points)
        level = normalised(points[..., :-1]) * math.sin(self.cone)
        rim = np.insert(level, level.shape[-1], math.cos(self.cone), axis=-1)
        return np.where(points[..., -1:] < math.cos(self.cone), rim, points)

    def scores(self, points: Floats, scene: Scene) -> Floats:
        """Each design's score. The sky's points that the same sensors see are measured once."""
        kept = np.broadcast_to(self.kept, (len(points), *self.kept.shape))
        rows = np.concatenate([kept, points * self.weights[:, None]], axis=1)
        seen = scene.sees(rows)
        patterns = [np.unique(codes, True, False, True) for codes in seen @ self.codes]
        views = np.zeros((len(rows), max(len(first) for _, first, _ in patterns), *rows.shape[1:]))
        weights = np.zeros(views.shape[:2])
        for design, (_, first, counts) in enumerate(patterns):
            views[design, : len(first)] = seen[design, first, :, None] * rows[design]
            weights[design, : len(first)] = counts
        self.scorer.work += 20 * seen.size + 1e5 * len(rows)
        return self.scorer.scores(self.scorer.view_losses(views[..., None, :]), weights)

    def fresh(self, count: int) -> Floats:
        """Sensors scattered about a few of the source's directions, or about many."""
        added, random = len(self.weights), self.random
        groups = np.where(random.random(count) < 0.7, added // self.needed, added)
        centres = self.sources[random.integers(len(self.sources), size=(count, added))]
        points = centres[np.arange(count)[:, None], np.arange(added) % groups[:, None]]
        spread = self.fov * random.uniform(0.1, 0.8, (count, 1, 1))
        return self._inside(points + spread * random.standard_normal(points.shape))

    def _regular(self) -> Floats:
        """Sensors spread evenly, and back to back along lines that are spread evenly."""
        added, dimension = len(self.weights), self.kept.shape[1]
        lines = rough_packing(max(dimension, math.ceil(added / 2)), dimension, 100)
        designs = [np.stack([lines, -lines], axis=1).reshape(-1, dimension)[:added]]
        if dimension <= 3:
            designs.append(sky(dimension, added))
        return self._inside(np.array(designs))

    def changed(self, parents: Floats) -> Floats:
        return self._stepped(parents, 1.5 * self.fov)

    def _stepped(self, points: Floats, reach: float) -> Floats:
        """Move one sensor, alone, with its opposite or with its neighbours, or shake all."""
        (designs, added, dimension), random = points.shape, self.random
        mover = points[np.arange(designs), random.integers(added, size=designs)]
        nearness = np.einsum("dnm,dm->dn", points, mover)
        kind = random.random((designs, 1))
        moves = nearness >= np.where(kind < 0.7, 1 - 1e-12, math.cos(self.fov / 2))
        is_opposite = (nearness < 1e-9 - 1) & (kind < 0.5)
        steps = (1.0 * moves - is_opposite)[:, :, None] * random.standard_normal(
            (designs, 1, dimension)
        )
        steps = np.where(kind[:, :, None] < 0.85, steps, 0.3 * random.standard_normal(points.shape))
        return self._inside(points + reach * random.exponential(size=(designs, 1, 1)) * steps)

    def _climbed(
        self, points: Floats, scene: Scene, reaches: tuple[float, float], progress: Progress
    ) -> tuple[Floats, Floats]:
        scores = self.scores(points, scene)
        for step, reach in enumerate(np.geomspace(*reaches, self.steps)):
            trials = self._stepped(points, reach * self.fov)
            found = self.scores(trials, scene)
            points = np.where((found <= scores)[:, None, None], trials, points)
            scores = np.minimum(scores, found)
            progress(step / self.steps)
        return points, scores

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        return self._climbed(points, self.rough, (0.4, 0.02), lambda _: None)

    def best(self, effort: float, progress: Progress) -> Floats:
        """The best boresights that are found, of shape (added, M)."""
        regular = self._regular()
        seeds = np.concatenate([regular, self.fresh(_POPULATION - len(regular))])
        self.scores(seeds, self.rough)
        steps = effort * min(_WORK / self.scorer.work, 600 * len(self.weights))
        self.steps = int(np.clip(steps / 4, 2, _STEPS))
        generations, report = math.ceil(steps / self.steps), part_of(progress, 0, 0.7)
        elite = evolve(self, seeds, _POPULATION, generations, self.random, report, 1e-6)
        # Steps that were judged at fewer points may have opened gaps in a regular design.
        finalists = np.concatenate([regular, elite[:_POPULATION]])
        best = finalists[[self.scores(finalists, self.scene).argmin()]]
        self.steps *= 6
        best, _ = self._climbed(best, self.scene, (0.05, 0.002), part_of(progress, 0.7, 1))
        return normalised(best[0])
