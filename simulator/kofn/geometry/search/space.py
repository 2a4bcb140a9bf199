"""The search for M ≥ 3."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers, normalised
from kofn.geometry.search.clusters import even_sizes
from kofn.geometry.search.descent import relax
from kofn.geometry.search.evolution import Progress, better_part, evolve, part_of
from kofn.geometry.search.lines import changed_lines, fresh_lines, on_spheres
from kofn.geometry.search.objectives import Reals, soft_loss
from kofn.geometry.search.packing import rough_packing
from kofn.geometry.search.working_set import WorkingSet
from kofn.geometry.subsets.enumeration import FULL_WORK, enumerate_subsets
from kofn.geometry.subsets.estimates import estimate_extremes
from kofn.geometry.subsets.worst import find_worst
from kofn.geometry.theory.theorems import tight_frame

_WORK = 8e9  # for each of the two stages, in the units of `_Space.cost`
_MOST_POLISHED = 90  # free coordinates; SLSQP's cost grows with the cube
_TIE = 1e-9


class _Candidate(NamedTuple):
    loss: float
    lines: Floats
    sizes: Integers

    def vectors(self) -> Floats:
        return np.repeat(self.lines, self.sizes, axis=0)


class _Space:
    """Designs whose lines carry fixed numbers of sensors."""

    def __init__(self, working_set: WorkingSet, dimension: int) -> None:
        self.working_set, self.dimension, self.random = working_set, dimension, working_set.random
        self.count = len(working_set.sizes)
        self.size = int(np.clip(3 * self.count * dimension, 100, 1500))
        if working_set.listed is not None:
            self.size = working_set.listed.shape[1]
        self.can_polish = self.count * (dimension - 1) <= _MOST_POLISHED

    def cost(self) -> float:
        """The work of settling one design, on average."""
        each = 2 * self.dimension**3 + 30 + self.count * self.dimension**2 / 30
        step = self.size * each + 80 * self.count * self.dimension
        if self.working_set.listed is not None:
            return 60 * step
        return 90 * step + 8 * self.size * (700 * self.dimension**2 + 120 * self.count)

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

    def _relaxed(
        self, points: Floats, squarings: int, ridge: float, steps: int
    ) -> tuple[Floats, Floats]:
        working_set, reach = self.working_set, min(0.3, 4 / 2**squarings + 0.02)
        # Single precision is twice as fast, and enough until the maximum is sharp.
        kind = np.float32 if squarings <= 9 and ridge >= 1e-5 * working_set.active else np.float64

        def descend(start: Floats, members: Reals, steps: int) -> tuple[Floats, Floats]:
            options = {"objective": working_set.objective, "squarings": squarings, "ridge": ridge}
            loss = partial(soft_loss, members=members.astype(kind), **options)  # type: ignore[arg-type]
            moved, losses = relax(on_spheres(loss), start, steps, reach, 8)
            return normalised(moved), losses

        if working_set.listed is not None:
            return descend(points, working_set.listed, steps)
        reach /= 3
        members, losses = working_set.refreshed(points, None, self.size)
        for _ in range(steps // 8):
            points = descend(points, members, 8)[0]
            members, losses = working_set.refreshed(points, members, self.size)
        return points, losses.max(axis=1)

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        # λmin of a good design is near K³/N² times a constant that falls with the dimension.
        active, sensors = self.working_set.active, int(self.working_set.sizes.sum())
        scale = active * ((active - self.dimension + 1) / sensors) ** 2 / self.dimension
        squarings, ridge = ((3, 0.3), (4, 0.1), (2, 0.1), (4, 1.0))[generation % 4]
        points = better_part(*self._relaxed(points, squarings, ridge * scale, 25), 0.5)
        points = better_part(*self._relaxed(points, 6, 0.02 * scale, 25), 0.4)
        points = better_part(*self._relaxed(points, 8, 0.01 * scale, 40), 0.4)
        return self._relaxed(points, 11, 1e-9 * scale, 50)

    def finished(self, lines: Floats) -> _Candidate:
        """The lines (count, M) moved to their local optimum, if SLSQP can afford it."""
        rounds = 0
        if self.can_polish:
            rounds = 4 if self.working_set.listed is not None else 8
        if not rounds:
            loss = float(self.working_set.refreshed(lines[None], None, self.size)[1].max())
            return _Candidate(loss, lines, self.working_set.sizes)
        return _Candidate(*self.working_set.polished(lines, rounds, 40), self.working_set.sizes)


def _clustered(
    template: WorkingSet, dimension: int, work: float, progress: Progress
) -> list[_Candidate]:
    """Designs that share the sensors evenly among fewer lines, best first."""
    sensors, active = int(template.sizes.sum()), template.active
    # M − 1 lines must not hold K sensors, which would be singular.
    fewest = max(dimension, math.ceil(sensors / ((active - 1) // (dimension - 1))))
    spread = {round(fewest * 1.15**power) for power in range(14)}
    counts = [n for n in sorted(spread | {*range(fewest, fewest + 10)}) if n < sensors]
    found = []
    for position, count in enumerate(counts):
        if count * dimension > 5000:
            break
        sizes = even_sizes(sensors, count)
        space = _Space(WorkingSet(sizes, active, template.objective, template.random), dimension)
        points = rough_packing(count, dimension, int(np.clip(2e6 / count**2, 2, 30)))[None]
        population = int(min(24, work / len(counts) / space.cost()))
        if population >= 2:
            points = np.concatenate([points, space.fresh(population - 1)])
            points, losses = space.settled(points, 0)
        else:
            losses = space.working_set.refreshed(points, None, min(space.size, 400))[1].max(axis=1)
        found.append(_Candidate(float(losses.min()), points[losses.argmin()], sizes))
        progress((position + 1) / len(counts))
    return sorted(found, key=lambda candidate: candidate.loss)


def _merged(candidate: _Candidate, template: WorkingSet) -> _Candidate:
    """Lines that all but coincide made one."""
    lines = candidate.lines
    leaders = (np.abs(lines @ lines.T) > 1 - 1e-5).argmax(axis=1)
    kept, labels = np.unique(leaders, return_inverse=True)
    if len(kept) == len(lines) or len(kept) < lines.shape[1]:
        return candidate
    sizes = np.bincount(labels, candidate.sizes).astype(np.intp)
    working_set = WorkingSet(sizes, template.active, template.objective, template.random)
    return _Space(working_set, lines.shape[1]).finished(lines[kept])


def _true_loss(vectors: Floats, active: int, objective: str) -> float:
    """The loss that `evaluate` reports: exact, or that of the worst subset it finds."""
    enumeration = (
        None if objective == "sigma_min" else enumerate_subsets(vectors, active, FULL_WORK)
    )
    if enumeration is not None:
        return math.log(
            enumeration.worst_mse if objective == "mse" else enumeration.condition_number
        )
    worst = find_worst(vectors, active)
    if objective == "sigma_min":
        return -math.log(worst.sigma_min) if worst.sigma_min else math.inf
    extremes = estimate_extremes(vectors, active, worst)
    return math.log((extremes.worst_mse if objective == "mse" else extremes.condition_number).value)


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
        if working_set.listed is None:
            clustered = _clustered(working_set, dimension, work / 2, part_of(progress, 0, 0.25))[:3]
        found = [
            _Space(WorkingSet(start.sizes, active, objective, random), dimension).finished(
                start.lines
            )
            for start in clustered[:2]
        ]
        designs = min(work / space.cost(), effort * 40 * sensors**2)
        if designs >= 4:
            population = int(np.clip(designs / 20 / max(1, effort), 4, 200))
            seeds = np.array([uniform, *(start.vectors() for start in clustered)])
            report = part_of(progress, 0.25 if clustered else 0, 0.85)
            generations = math.ceil(designs / population)
            elite = evolve(space, seeds, population, generations, random, report, 1e-4)
            found += [
                space.finished(lines) for lines in elite[: 1 if working_set.listed is None else 6]
            ]
        progress(0.9)
        # Simpler designs come first, so that they win a tie.
        finalists = [uniform]
        if active < 2 * dimension:
            # Lines along one smooth curve have no singular subset, which packings often have.
            finalists.append(tight_frame(sensors, dimension))
        for candidate in sorted(found, key=lambda candidate: candidate.loss)[:2]:
            merged = _merged(candidate, working_set)
            finalists.append(merged.vectors())
            if merged.loss > candidate.loss + _TIE:
                finalists.append(candidate.vectors())
        winner, record = uniform, math.inf
        for finalist in finalists if len(finalists) > 1 else []:
            loss = _true_loss(finalist, active, objective)
            if loss < record - _TIE:
                winner, record = finalist, loss
    return winner
