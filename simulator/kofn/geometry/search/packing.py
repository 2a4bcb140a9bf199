"""Lines spread as far apart as possible: what `uniform` means for M ≥ 3."""

import math
from functools import partial

import numpy as np
from scipy.special import ndtri

from kofn.base.arrays import Floats
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import normalised, smallest
from kofn.geometry.search.descent import relax, soft_maximum
from kofn.geometry.search.evolution import Progress, better_part, evolve, part_of
from kofn.geometry.search.lines import changed_lines, fresh_lines, on_spheres, polish_lines

_MOST_RELAXED = 1500  # lines; every step looks at every pair
_MOST_POLISHED = 100  # free coordinates


def lattice_lines(count: int, dimension: int) -> Floats:
    """Evenly scattered lines without a search, from a low-discrepancy sequence."""
    heights = (np.arange(count) + 0.5) / count
    if dimension == 3:
        azimuths = np.arange(count) * math.pi * (3 - math.sqrt(5))  # the golden angle
        radii = np.sqrt(1 - heights**2)
        return np.column_stack([radii * np.cos(azimuths), radii * np.sin(azimuths), heights])
    # Square roots of primes are independent over the rationals, so their multiples fill a cube.
    primes = [n for n in range(2, 320) if all(n % factor for factor in range(2, n))]
    cube = np.outer(np.arange(1, count + 1), np.sqrt(primes[: dimension - 1])) % 1
    return normalised(ndtri(np.column_stack([cube, 0.5 + heights / 2]).clip(1e-12, 1 - 1e-12)))


def _crowding(lines: Floats, sharpness: float) -> tuple[Floats, Floats]:
    """A soft maximum over pairs of −log sin²(angle)."""
    designs, count, _ = lines.shape
    cosines = lines @ lines.swapaxes(1, 2)
    cosines[:, np.arange(count), np.arange(count)] = 0
    sines = 1 + 1e-9 - cosines**2
    values, weights = soft_maximum(-np.log(sines).reshape(designs, -1), sharpness)
    return values, 4 * (weights.reshape(cosines.shape) * cosines / sines) @ lines


class _Packings:
    def __init__(self, count: int, dimension: int, random: np.random.Generator) -> None:
        self.count, self.dimension, self.random = count, dimension, random

    def fresh(self, count: int) -> Floats:
        return fresh_lines(self.random, count, self.count, self.dimension)

    def changed(self, parents: Floats) -> Floats:
        return changed_lines(self.random, parents, 0.0)

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        first = (10, 30, 4)[generation % 3]
        for sharpness, steps, share in ((first, 30, 0.6), (80, 30, 0.4), (500, 40, 0.5)):
            loss = on_spheres(partial(_crowding, sharpness=sharpness))
            points = better_part(*relax(loss, points, steps, 0.3), share)
        return relax(on_spheres(partial(_crowding, sharpness=4000)), normalised(points), 50, 0.05)


def _coherence(lines: Floats) -> float:
    return float(np.abs(np.triu(lines @ lines.T, 1)).max())


def _polished(lines: Floats) -> Floats:
    first, second = np.triu_indices(len(lines), 1)
    cosines = np.abs((lines @ lines.T)[first, second])
    close = smallest(-cosines, min(len(first), 3 * lines.size))
    first, second, pairs = first[close], second[close], np.arange(len(close))

    def terms(units: Floats) -> tuple[Floats, Floats]:
        cosines = (units[first] * units[second]).sum(axis=1, keepdims=True)
        slopes = np.zeros((len(pairs), *units.shape))
        slopes[pairs, first] = 2 * cosines * units[second]
        slopes[pairs, second] = 2 * cosines * units[first]
        return cosines[:, 0] ** 2, slopes

    return min(lines, polish_lines(terms, lines, 80), key=_coherence)


def rough_packing(count: int, dimension: int, steps: int) -> Floats:
    """Well spread lines from a single descent of this many steps at each sharpness."""
    if count == dimension:
        return np.eye(count)
    points = lattice_lines(count, dimension)[None]
    if count <= _MOST_RELAXED:
        reach = min(0.3, count ** (-1 / (dimension - 1)))
        for sharpness in (2, 12, 80):
            loss = on_spheres(partial(_crowding, sharpness=sharpness))
            points = normalised(relax(loss, points, steps, reach)[0])
    lines: Floats = points[0]
    return lines


def pack_lines(count: int, dimension: int, effort: float, progress: Progress) -> Floats:
    """Unit vectors (count, M) with the greatest least angle that was found. It takes no seed."""
    cost = count**2 * (1 + dimension / 32) + 8 * count * dimension
    with one_thread():
        rough = rough_packing(count, dimension, int(np.clip(effort * 5e7 / cost, 10, 300)))
        population = int(min(8 * count, 60_000 / cost))
        if count == dimension or population < 2:
            return rough
        random = np.random.default_rng([count, dimension])
        generations = math.ceil(effort * np.clip(count - 4, 2, 15))
        landscape = _Packings(count, dimension, random)
        report = part_of(progress, 0, 0.9)
        elite = evolve(landscape, rough[None], population, generations, random, report, 1e-5)
        finalists = list(normalised(elite[:4]))
        if count * (dimension - 1) <= _MOST_POLISHED:
            finalists = [_polished(lines) for lines in finalists]
        return min([*finalists, rough], key=_coherence)
