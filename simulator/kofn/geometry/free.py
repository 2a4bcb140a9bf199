"""Directions for equal sensors that may point anywhere: by theorem, by search, or as a baseline."""

from collections.abc import Callable

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.theory.theorems import evenly_spaced, find_theorem, theorem_design

Progress = Callable[[float], None]


def _uniform(sensors: int, dimension: int, effort: float, progress: Progress) -> Floats:
    if dimension == 1:
        return np.ones((sensors, 1))
    if dimension == 2:
        return evenly_spaced(sensors, sensors)
    from kofn.geometry.search.packing import pack_lines

    return pack_lines(sensors, dimension, effort, progress)


def _optimal(
    sizes: tuple[int, int, int], objective: str, seed: int, effort: float, progress: Progress
) -> Floats:
    sensors, active, dimension = sizes
    theorem = find_theorem(sensors, active, dimension)
    if theorem is not None:
        return theorem_design(theorem, sensors, dimension)
    # The searches are imported here because they load SciPy, which is slow to start.
    if dimension == 2:
        from kofn.geometry.search.plane import search_plane

        return search_plane(sensors, active, seed, effort, progress)
    from kofn.geometry.search.space import search_space

    uniform = _uniform(sensors, dimension, effort, lambda done: progress(0.15 * done))
    return search_space(
        uniform, active, objective, seed, effort, lambda done: progress(0.15 + 0.85 * done)
    )


def free_vectors(
    sizes: tuple[int, int, int],
    method: str,
    objective: str,
    seed: int,
    effort: float,
    progress: Progress,
) -> Floats:
    """Unit vectors of shape (N, M), for checked `sizes` (N, K, M) and a worst-case objective.

    Seeded studies depend on these bit for bit.
    """
    sensors, _, dimension = sizes
    if method == "random":
        random = np.random.default_rng([seed, sensors, dimension])
        return normalised(random.standard_normal((sensors, dimension)))
    if method == "uniform":
        return _uniform(sensors, dimension, effort, progress)
    return _optimal(sizes, objective, seed, effort, progress)
