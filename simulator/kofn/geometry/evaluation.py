"""Everything that is reported about one design at one K."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.geometry.accuracy import Accuracy, between, exact
from kofn.geometry.checks import checked_vectors
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import rescaled
from kofn.geometry.subsets.enumeration import FULL_WORK, Enumeration, enumerate_subsets
from kofn.geometry.subsets.estimates import (
    Means,
    estimate_components,
    estimate_extremes,
    estimate_means,
)
from kofn.geometry.subsets.worst import attained, find_worst, has_windows


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A design's figures over all its subsets of K sensors.

    G is the sum of aaᵀ over a subset's vectors a, and the subset's MSE is tr G⁻¹ at unit noise.
    If the sensors state their noise, each vector is first divided by it, and MSEs are in the
    signal's unit squared.

    Attributes:
        dimension, sensors, active: M, N and K.
        sigma_min: The least σmin of any subset. No error exceeds the noise's norm over this.
        worst_subset: The K rows, from 0, that have that σmin.
        condition_number, worst_mse: The greatest σmax/σmin and MSE of any subset. For M ≥ 3 or
            unequal lengths, they may belong to other subsets than `worst_subset`.
        mean_mse: The mean over the subsets that give an estimate, and infinite if none does.
        singular_fraction: The share of subsets that give no estimate.
        worst_component_mse: The MSE of each of the M components, for `worst_subset`.
        mean_component_mse: The same, averaged as `mean_mse` is.
        max_component_mse: Each component's own worst over all subsets. It is the worst found
            where `max_component_mse_high`, a certified ceiling, is greater.
        max_component_mse_high: That ceiling.
        all_working_mse, all_working_component_mse: The MSE with all N sensors working.
        accuracy: For each figure's name, its `kind` (exact, interval or sampled), `low` and `high`.

    Example:
        >>> judged = kofn.evaluate([[1, 0], [0, 1], [1, 0]], 2)
        >>> judged.sigma_min, judged.worst_subset, round(judged.singular_fraction, 3)
        (0.0, (0, 2), 0.333)
    """

    dimension: int
    sensors: int
    active: int
    sigma_min: float
    worst_subset: tuple[int, ...]
    condition_number: float
    worst_mse: float
    mean_mse: float
    singular_fraction: float
    worst_component_mse: tuple[float, ...]
    mean_component_mse: tuple[float, ...]
    accuracy: dict[str, Accuracy] = field(repr=False)
    # Folders of the first two releases hold none of the rest.
    _: KW_ONLY
    max_component_mse: tuple[float, ...] | None = None
    max_component_mse_high: tuple[float, ...] | None = field(default=None, repr=False)
    all_working_mse: float | None = None
    all_working_component_mse: tuple[float, ...] | None = field(default=None, repr=False)


def exact_means(enumeration: Enumeration) -> Means:
    """The mean MSE, its M components and the singular share, from a complete enumeration."""
    fraction = enumeration.singular_weight / (
        enumeration.singular_weight + enumeration.regular_weight
    )
    components = np.full(len(enumeration.component_sums), math.inf)
    if enumeration.regular_weight:
        components = enumeration.component_sums / enumeration.regular_weight
    return Means(exact(float(components.sum())), components, exact(fraction))


def _evaluate(vectors: Floats, active: int, scale: float) -> Evaluation:
    enumeration = enumerate_subsets(vectors, active, FULL_WORK)
    if enumeration is None:
        worst = find_worst(vectors, active)
        extremes = estimate_extremes(vectors, active, worst)
        condition, mse = extremes.condition_number, extremes.worst_mse
        means = estimate_means(vectors, active, worst.sigma_min_low, extremes)
        maxima, ceilings = estimate_components(vectors, worst, mse.accuracy.high)
    else:
        # Among tied subsets, windows name the same one as `worst_subset` does.
        windows = has_windows(vectors)
        worst = find_worst(vectors, active) if windows else attained(vectors, enumeration.worst)
        condition, mse = exact(enumeration.condition_number), exact(enumeration.worst_mse)
        means = exact_means(enumeration)
        maxima = ceilings = enumeration.component_maxima
    variance = min(max(1 / scale / scale, 5e-324), 1.7e308)
    figures = {
        "sigma_min": between(worst.sigma_min, worst.sigma_min_low, worst.sigma_min).times(scale),
        "condition_number": condition,
        "worst_mse": mse.times(variance),
        "mean_mse": means.mean_mse.times(variance),
        "singular_fraction": means.singular_fraction,
    }
    by_component = {
        "worst_component_mse": spectrum(vectors.take(worst.indices, axis=0)).component_mse,
        "mean_component_mse": means.components,
        "max_component_mse": maxima,
        "max_component_mse_high": ceilings,
        "all_working_component_mse": spectrum(vectors).component_mse,
    }
    scaled: dict[str, Any] = {name: figure.value for name, figure in figures.items()}
    for name, values in by_component.items():
        scaled[name] = tuple(value * variance for value in values.tolist())
    return Evaluation(
        dimension=vectors.shape[1],
        sensors=len(vectors),
        active=active,
        worst_subset=tuple(worst.indices.tolist()),
        all_working_mse=sum(scaled["all_working_component_mse"]),
        accuracy={name: figure.accuracy for name, figure in figures.items()},
        **scaled,
    )


def evaluate(vectors: ArrayLike, active: int) -> Evaluation:
    """Judge a design over all its subsets of K sensors, at unit noise.

    Args:
        vectors: Shape (N, M), with rows of any length. For weighted least squares, divide each
            by its noise first, as `layout.weighted` does.
        active: K, from M to N.
    """
    table, scale = rescaled(checked_vectors(vectors, active))
    with one_thread(table):
        return _evaluate(table, int(active), scale)
