"""Directions for equal sensors that may point anywhere: by theorem, by search, or as a baseline."""

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.subsets.worst import worst_subset
from kofn.geometry.theory.catalogue import find_entry
from kofn.geometry.theory.theorems import evenly_spaced, find_theorem, theorem_design


def _uniform(sensors: int, dimension: int, effort: float, progress: Progress) -> Floats:
    if dimension == 1:
        return np.ones((sensors, 1))
    if dimension == 2:
        return evenly_spaced(sensors, sensors)
    from kofn.geometry.search.packing import pack_lines

    return pack_lines(sensors, dimension, effort, progress)


def _in_the_plane(
    sensors: int, active: int, seed: int, effort: float, progress: Progress
) -> Floats:
    """The catalogue holds the search's result at seed 1 and effort 1.

    Another seed can find the same optimum turned or in another order, and a study's figures depend
    on which. So it still searches, and keeps what it finds unless that is not the best.
    """
    entry = find_entry(sensors, active)
    if entry and (seed, effort) == (1, 1):
        return entry.vectors
    # The searches are imported where used because they load SciPy, which is slow to start.
    from kofn.geometry.search.plane import search_plane

    found = search_plane(sensors, active, seed, effort, progress)
    return entry.vectors if entry and entry.beats(worst_subset(found, active).sigma_min) else found


def _optimal(
    sizes: tuple[int, int, int], objective: str, seed: int, effort: float, progress: Progress
) -> Floats:
    sensors, active, dimension = sizes
    theorem = find_theorem(sensors, active, dimension)
    if theorem is not None:
        return theorem_design(theorem, sensors, dimension)
    if dimension == 2:
        return _in_the_plane(sensors, active, seed, effort, progress)
    from kofn.geometry.search.space import search_space

    uniform = _uniform(sensors, dimension, effort, part_of(progress, 0, 0.15))
    return search_space(uniform, active, objective, seed, effort, part_of(progress, 0.15, 1))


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
