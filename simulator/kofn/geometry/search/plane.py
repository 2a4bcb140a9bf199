"""The search in the plane, where all three objectives rank designs alike."""

import math
from functools import partial

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.search.clusters import (
    TURN,
    Clusters,
    even_clusters,
    even_sizes,
    from_gaps,
    polished,
    resultant,
    uniform_deficit,
)
from kofn.geometry.search.descent import relax, soft_maximum
from kofn.geometry.search.evolution import Progress, better_part, evolve, part_of
from kofn.geometry.subsets.worst import find_worst

_MOST_EVOLVED = 2000  # sensors that are moved one by one, and cluster counts that are all tried
_MOST_POLISHED = 160  # clusters; SLSQP's cost grows with the cube
_MOST_HOPPED = 64  # sensors for which SLSQP is quick enough to run hundreds of times
_TIE = 1e-11


class _Plane:
    """A point holds the square roots of the gaps, so that sensors keep their order and can meet."""

    def __init__(self, sensors: int, active: int, random: np.random.Generator) -> None:
        self.sensors, self.active, self.random = sensors, active, random
        self.width = min(active, sensors - active)
        self.deficit = uniform_deficit(sensors, active)

    def _loss(self, roots: Floats, sharpness: float) -> tuple[Floats, Floats]:
        squares = roots**2
        scale = TURN / squares.sum(axis=1, keepdims=True)
        phases = scale * (np.cumsum(squares, axis=1) - squares)
        phasors = np.cos(phases) + 1j * np.sin(phases)
        running = np.cumsum(np.hstack([phasors, phasors[:, : self.active]]), axis=1)
        sums = running[:, self.active :] - running[:, : self.sensors]  # window j starts at j + 1
        lengths = np.abs(sums) + 1e-300
        values, weights = soft_maximum((lengths - self.width) / self.deficit, sharpness)
        pulls = sums * (weights / lengths)
        running = np.cumsum(np.hstack([pulls[:, -self.active - 1 :], pulls[:, :-1]]), axis=1)
        pulls = running[:, self.active :] - running[:, : self.sensors]
        by_phase = (pulls * phasors.conj()).imag / self.deficit
        # A gap moves every later sensor, and the slopes sum to zero as rotation changes nothing.
        by_gap = -np.cumsum(by_phase, axis=1)
        by_gap -= (by_gap * squares).sum(axis=1, keepdims=True) * (scale / TURN)
        return values, 2 * scale * roots * by_gap

    def point(self, gaps: Floats) -> Floats:
        """A gap of exactly zero has no slope, so each is opened a little."""
        shares = gaps / gaps.mean(axis=-1, keepdims=True)
        roots: Floats = np.sqrt(shares + 0.02 * self.random.random(gaps.shape))
        return roots

    def fresh(self, count: int) -> Floats:
        """Patterns of clusters of every size, many of them repeating round the circle."""
        random, sensors = self.random, self.sensors
        size = np.where(
            random.random(count) < 0.6,
            self.width * random.uniform(0.55, 0.95, count),
            (self.width + 1.0) ** random.random(count),
        )
        clusters = np.clip(np.round(sensors / size), 2, sensors)[:, None]
        labels = (np.arange(sensors + 1) * clusters) // sensors
        gaps = np.diff(labels, axis=1) * (sensors / clusters)
        rough = random.choice([0.0, 0.3, 1.0, 3.0], (count, 1))
        gaps += rough * random.exponential(size=gaps.shape) ** 3 / 6
        periods = np.where(
            random.random(count) < 0.5, sensors, np.round(sensors / random.integers(2, 7, count))
        )
        places = np.arange(sensors) % np.maximum(periods, 2).astype(np.intp)[:, None]
        return self.point(np.take_along_axis(gaps, places, axis=1) + 1e-9)

    def changed(self, parents: Floats) -> Floats:
        """Move one sensor elsewhere, reverse a stretch, copy a stretch, or shake the gaps."""
        random, sensors = self.random, self.sensors
        children = parents**2
        for gaps in children:
            gaps[:] = np.roll(gaps, random.integers(sensors))
            kind, end = random.random(), int(random.integers(2, sensors))
            if kind < 0.45:
                gaps[0] += gaps[1]
                gaps[1:end] = gaps[2 : end + 1].copy()
                share = random.choice([0.0, 0.5])
                gaps[end - 1 : end + 1] = gaps[end - 1] * np.array([share, 1 - share])
            elif kind < 0.65:
                gaps[:end] = gaps[:end][::-1].copy()
            elif kind < 0.8:
                gaps[:end] = np.roll(gaps, random.integers(sensors))[:end]
            else:
                gaps[:end] += gaps.mean() * random.exponential(size=end) ** 2 / 2
        return self.point(children + 1e-9)

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        first = (20, 60, 8)[generation % 3]
        for sharpness, steps, share in ((first, 20, 0.5), (150, 25, 0.4), (1000, 40, 1.0)):
            points, losses = relax(partial(self._loss, sharpness=sharpness), points, steps, 0.5)
            points = better_part(points, losses, share) if share < 1 else points
        return relax(partial(self._loss, sharpness=6000), points, 40, 0.1)


class _ExactPlane(_Plane):
    """Settles every point by SLSQP.

    Smoothed descent stops further from an optimum than rival optima lie from each other, most of
    all for K > N/2, so its losses cannot be trusted to rank them.
    """

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        sharpness = (60, 600, 200)[generation % 3]
        points = relax(partial(self._loss, sharpness=sharpness), points, 25, 0.5)[0]
        found = [polished(_singles(roots), self.active, 60) for roots in points]
        lengths = np.array([resultant(clusters, self.active) for clusters in found])
        gaps = np.array([clusters.sensor_gaps() for clusters in found])
        return np.sqrt(gaps * self.sensors / TURN), (lengths - self.width) / self.deficit


def _singles(roots: Floats, closest: float = 0.0) -> Clusters:
    return from_gaps(np.ones(len(roots), dtype=np.intp), roots**2, closest)


def _evenly_clustered(sensors: int, active: int) -> list[Clusters]:
    """Evenly spaced clusters, best first, with the larger ones spread out or side by side."""
    designs = []
    for count in range(2, min(sensors, _MOST_EVOLVED) + 1):
        sizes = even_sizes(sensors, count)
        designs.append(even_clusters(sizes))
        if 1 < sensors % count < count - 1:
            designs.append(even_clusters(np.sort(sizes)))
    return sorted(designs, key=lambda clusters: resultant(clusters, active))


def _finely_clustered(sensors: int, active: int) -> list[Clusters]:
    """More clusters than can all be tried. For narrow windows the best size is near 3K/4."""
    width = min(active, sensors - active)
    near = {round(width * share) + step for share in (0.7, 0.75, 0.8) for step in (-1, 0, 1)}
    counts = {-(-sensors // size) for size in near if size > 1}
    return [even_clusters(even_sizes(sensors, n)) for n in sorted(counts) if n > _MOST_EVOLVED]


def _merged(clusters: Clusters, active: int, slack: float) -> Clusters:
    """Clusters that all but coincide made one, if that costs nothing."""
    for closest in (1e-2, 1e-4, 1e-6):
        merged = from_gaps(clusters.sizes, clusters.gaps(), closest * TURN / len(clusters.sizes))
        if len(merged.sizes) == len(clusters.sizes):
            break
        if len(merged.sizes) <= _MOST_POLISHED:
            merged = polished(merged, active, 60)
        if resultant(merged, active) <= resultant(clusters, active) + slack:
            return merged
    return clusters


def _evolved(
    plane: _Plane, patterns: list[Clusters], effort: float, progress: Progress
) -> list[Clusters]:
    sensors, random = plane.sensors, plane.random
    population = int(np.clip(12_000 // sensors, 12, min(10 * sensors, 240)))
    generations = math.ceil(effort * np.clip(sensors**2 / 40, 3, 60))
    seeds = plane.point(np.array([start.sensor_gaps() for start in patterns[: population // 2]]))
    share = 1.0 if sensors > _MOST_HOPPED else 0.3
    report = part_of(progress, 0, share)
    elite = evolve(plane, seeds, population, generations, random, report, 2e-5)
    if sensors > _MOST_HOPPED:
        return [_singles(roots, 0.01) for roots in elite[:3]]
    exact = _ExactPlane(sensors, plane.active, random)
    generations = math.ceil(effort * (np.clip(sensors - 4, 4, 10) if sensors <= 20 else 20))
    elite = evolve(exact, elite, 36, generations, random, part_of(progress, share, 1), 1e-7)
    return [_singles(roots) for roots in elite[:3]]


def search_plane(sensors: int, active: int, seed: int, effort: float, progress: Progress) -> Floats:
    """The best design found for 4 ≤ K ≤ N − 2, never worse than even spacing or even clusters.

    Args:
        sensors, active: N and K.
        seed: Seeds the search.
        effort: Scales the number of designs tried.
        progress: Is told the fraction that is done.

    Returns:
        Unit vectors of shape (N, 2).
    """
    plane = _Plane(sensors, active, np.random.default_rng([seed, sensors, active]))
    with one_thread():
        patterns = _evenly_clustered(sensors, active)
        progress(0.05)
        starts = patterns[:4]
        if sensors <= _MOST_EVOLVED:
            starts += _evolved(plane, patterns, effort, part_of(progress, 0.05, 0.85))
        found = []
        for position, start in enumerate(starts):
            small = len(start.sizes) <= _MOST_POLISHED
            steps = 100 if sensors <= _MOST_HOPPED else 40
            found.append(polished(start, active, steps) if small else start)
            progress(0.85 + 0.1 * (position + 1) / len(starts))
        best = min(found, key=lambda clusters: resultant(clusters, active))
        # Simpler designs come first, so that they win a tie.
        finalists = [
            even_clusters(even_sizes(sensors, sensors)),
            patterns[0],
            *_finely_clustered(sensors, active),
            _merged(best, active, _TIE * plane.deficit),
        ]
        winner, record = finalists[0], 0.0
        for finalist in finalists:
            sigma_min = find_worst(finalist.vectors(), active).sigma_min
            if sigma_min > record * (1 + _TIE):
                winner, record = finalist, sigma_min
    return winner.vectors()
