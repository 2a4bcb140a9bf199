"""The search for equal, free sensors with M ≥ 3, which may share lines."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers
from kofn.geometry.search.clusters import even_sizes
from kofn.geometry.search.descent import Loss
from kofn.geometry.search.directions import DirectionSearch
from kofn.geometry.search.evolution import Progress, evolve, part_of
from kofn.geometry.search.lines import changed_lines, fresh_lines
from kofn.geometry.search.losses import TIE, least_reported
from kofn.geometry.search.packing import rough_packing
from kofn.geometry.search.working_set import WorkingSet
from kofn.geometry.theory.theorems import tight_frame

_WORK = 8e9  # for each of the two searches, in the units of `DirectionSearch.cost`


class _SharedLines(NamedTuple):
    loss: float
    lines: Floats
    sizes: Integers

    def vectors(self) -> Floats:
        return np.repeat(self.lines, self.sizes, axis=0)


class _Space(DirectionSearch):
    """Designs whose lines carry fixed numbers of sensors."""

    most_watched = 1500
    ridges = (0.02, 0.01, 1e-9)

    def __init__(self, working_set: WorkingSet, dimension: int) -> None:
        super().__init__(
            working_set,
            (len(working_set.sizes), dimension),
            working_set.active,
            working_set.objective,
        )

    def regrouped(self, sizes: Integers) -> "_Space":
        """The same search with these numbers of sensors on the lines."""
        old = self.working_set
        return _Space(WorkingSet(sizes, old.active, old.objective, old.random), self.dimension)

    def cost(self, each_subset: float = 1, each_number: float = 80) -> float:
        return super().cost(each_subset, each_number)

    def fresh(self, count: int) -> Floats:
        """Some of the starts repeat a few lines, as many optima do."""
        points = fresh_lines(self.random, count, self.count, self.dimension)
        fewest = math.ceil(self.count * (self.dimension - 1) / (self.working_set.active - 1))
        if fewest < self.count == self.working_set.sizes.sum():
            for point in points[::3]:
                lines = int(self.random.integers(max(fewest, self.dimension), self.count))
                point[:] = point[np.arange(self.count) % lines]
        return points

    def changed(self, parents: Floats) -> Floats:
        return changed_lines(self.random, parents, 0.3 * (self.working_set.active > self.dimension))

    def soft(self, members: Floats, squarings: int, ridge: float) -> Loss:
        # Single precision is twice as fast, and enough until the maximum is sharp.
        is_rough = squarings <= 9 and ridge * self.scale >= 1e-5 * self.working_set.active
        return super().soft(members.astype(np.float32 if is_rough else float), squarings, ridge)

    def finished(self, lines: Floats) -> _SharedLines:
        """The lines (count, M) moved to their local optimum, if SLSQP can afford it."""
        if not self.can_polish:
            loss = float(self.working_set.refreshed(lines[None], None, self.size)[1].max())
            return _SharedLines(loss, lines, self.working_set.sizes)
        rounds = 8 if self.listed is None else 4
        return _SharedLines(*self.working_set.polished(lines, rounds, 40), self.working_set.sizes)


def _clustered(singles: _Space, work: float, progress: Progress) -> list[_SharedLines]:
    """Designs that share the sensors evenly among fewer lines, best first."""
    sensors, active, dimension = singles.count, singles.working_set.active, singles.dimension
    # M − 1 lines must not hold K sensors, which would be singular.
    fewest = max(dimension, math.ceil(sensors / ((active - 1) // (dimension - 1))))
    spread = {round(fewest * 1.15**power) for power in range(14)}
    counts = [n for n in sorted(spread | {*range(fewest, fewest + 10)}) if n < sensors]
    found = []
    for position, count in enumerate(counts):
        if count * dimension > 5000:
            break
        sizes = even_sizes(sensors, count)
        space = singles.regrouped(sizes)
        points = rough_packing(count, dimension, int(np.clip(2e6 / count**2, 2, 30)))[None]
        population = int(min(24, work / len(counts) / space.cost()))
        if population >= 2:
            points = np.concatenate([points, space.fresh(population - 1)])
            points, losses = space.settled(points, 0)
        else:
            losses = space.working_set.refreshed(points, None, min(space.size, 400))[1].max(axis=1)
        found.append(_SharedLines(float(losses.min()), points[losses.argmin()], sizes))
        progress((position + 1) / len(counts))
    return sorted(found, key=lambda candidate: candidate.loss)


def _merged(candidate: _SharedLines, singles: _Space) -> _SharedLines:
    """Lines that all but coincide made one."""
    lines = candidate.lines
    leaders = (np.abs(lines @ lines.T) > 1 - 1e-5).argmax(axis=1)
    kept, labels = np.unique(leaders, return_inverse=True)
    if len(kept) == len(lines) or len(kept) < lines.shape[1]:
        return candidate
    sizes = np.bincount(labels, candidate.sizes).astype(np.intp)
    return singles.regrouped(sizes).finished(lines[kept])


def search_space(
    uniform: Floats, active: int, objective: str, seed: int, effort: float, progress: Progress
) -> Floats:
    """The best design found for M ≤ K ≤ N − 2, never worse than the `uniform` one given.

    Args:
        uniform: Unit vectors of shape (N, M), spread apart.
        active: K.
        objective: `sigma_min`, `condition` or `mse`.
        seed: Seeds the search.
        effort: Scales the number of designs tried.
        progress: Is told the fraction that is done.

    Returns:
        Unit vectors of shape (N, M).
    """
    sensors, dimension = uniform.shape
    random = np.random.default_rng([seed, sensors, active, dimension])
    working_set = WorkingSet(np.ones(sensors, dtype=np.intp), active, objective, random)
    space = _Space(working_set, dimension)
    work = effort * _WORK
    with one_thread():
        clustered = []
        if space.listed is None:
            clustered = _clustered(space, work / 2, part_of(progress, 0, 0.25))[:3]
        found = [space.regrouped(start.sizes).finished(start.lines) for start in clustered[:2]]
        designs = min(work / space.cost(), effort * 40 * sensors**2)
        if designs >= 4:
            population = int(np.clip(designs / 20 / max(1, effort), 4, 200))
            seeds = np.array([uniform, *(start.vectors() for start in clustered)])
            report = part_of(progress, 0.25 if clustered else 0, 0.85)
            generations = math.ceil(designs / population)
            elite = evolve(space, seeds, population, generations, random, report, 1e-4)
            found += [space.finished(lines) for lines in elite[: 1 if space.listed is None else 6]]
        progress(0.9)
        # Simpler designs come first, so that they win a tie.
        finalists = [uniform]
        if active < 2 * dimension:
            # Lines along one smooth curve have no singular subset, which packings often have.
            finalists.append(tight_frame(sensors, dimension))
        for candidate in sorted(found, key=lambda candidate: candidate.loss)[:2]:
            merged = _merged(candidate, space)
            finalists.append(merged.vectors())
            if merged.loss > candidate.loss + TIE:
                finalists.append(candidate.vectors())
        tie = TIE if objective == "mse" else 2 * TIE  # the other two losses are of squares
        return finalists[least_reported(finalists, active, objective, tie)]
