"""The worst subset of a design, by whichever method fits its size."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.geometry.checks import checked_vectors
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import (
    Integers,
    equal_lengths,
    normalised,
    rescaled,
    rows_of,
    seen_along,
    smallest,
    squared_lengths,
)
from kofn.geometry.subsets.branching import branch_and_bound
from kofn.geometry.subsets.enumeration import FULL_WORK, enumerate_subsets
from kofn.geometry.subsets.listing import Groups, group_repeats
from kofn.geometry.subsets.moments import singular_value_range
from kofn.geometry.subsets.probes import Found, scout
from kofn.geometry.subsets.windows import worst_window

BRANCH_WORK = 2e8


@dataclass(frozen=True, eq=False)
class WorstSubset:
    """`indices` attain `sigma_min`, and no subset is below `sigma_min_low`. Equal if `exact`."""

    indices: Integers
    sigma_min: float
    sigma_min_low: float
    exact: bool


def has_windows(vectors: Floats) -> bool:
    """Whether the worst subset by every measure is a window of neighbours."""
    return vectors.shape[1:] == (2,) and equal_lengths(vectors)


def attained(vectors: Floats, indices: Integers, low: float = math.inf) -> WorstSubset:
    """The subset `indices` (K,) as a result: exact, unless only a lower `low` is certified."""
    value = spectrum(rows_of(vectors, indices)).sigma_min
    return WorstSubset(np.sort(indices), value, min(low, value), low >= value)


def _most_repeated(groups: Groups, active: int, dimension: int) -> Integers:
    """K sensors from the largest groups. They are singular if M − 1 groups are enough."""
    largest = np.argsort(-groups.sizes, kind="stable")[: dimension - 1]
    chosen = np.zeros(len(groups.sizes), dtype=bool)
    chosen[largest] = True
    return groups.order[np.argsort(~np.repeat(chosen, groups.sizes), kind="stable")[:active]]


def find_worst(vectors: Floats, active: int, share: float = 1.0) -> WorstSubset:
    """`worst_subset` without its checks.

    Args:
        vectors: Shape (N, M), checked, and of a size near 1 as `rescaled` leaves them.
        active: K.
        share: The fraction of the usual work to spend before settling for an interval.
    """
    sensors, dimension = len(vectors), vectors.shape[-1]
    if active == sensors:
        return attained(vectors, np.arange(sensors))
    if dimension == 1:
        return attained(vectors, smallest(seen_along(vectors, np.ones(1)), active))
    if has_windows(vectors):
        return attained(vectors, worst_window(vectors, active))
    groups = group_repeats(vectors)
    # Branching wins early in few dimensions, and seldom in many.
    enumeration = enumerate_subsets(
        vectors, active, FULL_WORK * (0.004 if dimension < 5 else share), groups
    )
    if enumeration is not None:
        return attained(vectors, enumeration.worst)

    # Designs are often listed along a curve, where the first K are neighbours.
    guesses = [np.arange(active), _most_repeated(groups, active, dimension)]
    floor = singular_value_range(vectors, active)[0]
    if vectors.shape[1:] == (2,):
        units = normalised(vectors)
        guesses.append(worst_window(units, active))
        shortest = math.sqrt(squared_lengths(vectors).min())
        floor = max(floor, shortest * spectrum(units[guesses[-1]]).sigma_min)
    starts = [Found(spectrum(rows_of(vectors, guess)).sigma_min, guess) for guess in guesses]
    starts.append(scout(vectors, active, FULL_WORK * share))
    start = min(starts, key=lambda found: found.value)
    result = branch_and_bound(vectors, active, start, floor, BRANCH_WORK * share)
    if result.closed:
        return attained(vectors, result.found.indices)
    enumeration = (
        enumerate_subsets(vectors, active, FULL_WORK * share, groups) if dimension < 5 else None
    )
    if enumeration is not None:
        return attained(vectors, enumeration.worst)
    return attained(vectors, result.found.indices, result.limit)


def worst_subset(vectors: ArrayLike, active: int, parts: ArrayLike | None = None) -> WorstSubset:
    """The K-subset with the least σmin, or the worst found and a certified bound below it.

    Args:
        vectors: Shape (rows, M), with rows of any length.
        active: K.
        parts: Each row's sensor. The result counts sensors in the order of these numbers.
    """
    table, scale = rescaled(checked_vectors(vectors, active, parts))
    with one_thread(table):
        worst = find_worst(table, int(active))
    return WorstSubset(
        worst.indices, worst.sigma_min * scale, worst.sigma_min_low * scale, worst.exact
    )
