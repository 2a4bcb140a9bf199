"""Everything that is reported about one design at one K."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.geometry.accuracy import Accuracy, KnownValue, between, exact
from kofn.geometry.checks import checked_vectors
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers, by_part, padded_places, rescaled, rows_of
from kofn.geometry.search.evolution import Progress
from kofn.geometry.subsets.cases import Cases, measure_cases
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
        parts: For sensors with several axes, each row's sensor. N, K and `worst_subset` then count
            sensors, not rows.
        lose_axes, lost_axes: How many single axes every subset also loses, and the rows that
            `worst_subset` loses.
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
    parts: tuple[int, ...] | None = field(default=None, repr=False)
    lose_axes: int = field(default=0, repr=False)
    lost_axes: tuple[int, ...] = field(default=(), repr=False)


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
    figures = {
        "sigma_min": between(worst.sigma_min, worst.sigma_min_low, worst.sigma_min),
        "condition_number": condition,
        "worst_mse": mse,
        "mean_mse": means.mean_mse,
        "singular_fraction": means.singular_fraction,
    }
    by_component = {
        "worst_component_mse": spectrum(rows_of(vectors, worst.indices)).component_mse,
        "mean_component_mse": means.components,
        "max_component_mse": maxima,
        "max_component_mse_high": ceilings,
        "all_working_component_mse": spectrum(rows_of(vectors)).component_mse,
    }
    return _scaled(len(vectors), worst.indices, figures, by_component, scale)


def _scaled(
    sensors: int,
    worst: Integers,
    figures: dict[str, KnownValue],
    by_component: dict[str, Floats],
    scale: float,
) -> Evaluation:
    """The evaluation of rows that are `scale` times those with these figures."""
    variance = min(max(1 / scale / scale, 5e-324), 1.7e308)
    for name, factor in (("sigma_min", scale), ("worst_mse", variance), ("mean_mse", variance)):
        figures[name] = figures[name].times(factor)
    scaled: dict[str, Any] = {name: figure.value for name, figure in figures.items()}
    for name, values in by_component.items():
        scaled[name] = tuple(value * variance for value in values.tolist())
    return Evaluation(
        dimension=len(scaled["max_component_mse"]),
        sensors=sensors,
        active=len(worst),
        worst_subset=tuple(worst.tolist()),
        all_working_mse=sum(scaled["all_working_component_mse"]),
        accuracy={name: figure.accuracy for name, figure in figures.items()},
        **scaled,
    )


def evaluate_views(
    views: Floats,
    owners: Integers,
    cases: Cases,
    clock: bool = False,
    progress: Progress = lambda _: None,
) -> tuple[Evaluation, Floats]:
    """The figures that are worst over several views, and each view's worst MSE.

    `views` has shape (views, rows, M), and `owners` holds each row's sensor. The rest is as for
    `measure_cases`.
    """
    cases.check(len(views), views.shape[-1])
    table, scale = rescaled(by_part(views, owners))
    with one_thread():
        found = measure_cases(table, cases, clock, progress)
        whole = measure_cases(table, Cases(cases.axes, len(cases.axes)), clock).enumeration
    total = found.enumeration
    figures = {
        "sigma_min": exact(total.sigma_min),
        "condition_number": exact(total.condition_number),
        "worst_mse": exact(total.worst_mse),
        "mean_mse": exact(float(found.mean_components.sum())),
        "singular_fraction": exact(found.singular_fraction),
    }
    by_component = {
        "worst_component_mse": found.components,
        "mean_component_mse": found.mean_components,
        "max_component_mse": total.component_maxima,
        "max_component_mse_high": total.component_maxima,
        "all_working_component_mse": whole.component_maxima,
    }
    evaluation = replace(
        _scaled(len(cases.axes), total.worst, figures, by_component, scale),
        all_working_mse=whole.worst_mse / scale / scale,
        lose_axes=cases.lost,
        lost_axes=tuple(np.flatnonzero(np.isin(padded_places(owners), found.lost)).tolist()),
    )
    return evaluation, found.view_mse / scale / scale


def evaluate(vectors: ArrayLike, active: int, parts: ArrayLike | None = None) -> Evaluation:
    """Judge a design over all its subsets of K sensors, at unit noise.

    Args:
        vectors: Shape (rows, M), with rows of any length. For weighted least squares, divide each
            by its noise first, as `sensors.weighted` does.
        active: K.
        parts: Each row's sensor, where sensors have several axes.
    """
    table, scale = rescaled(checked_vectors(vectors, active, parts))
    with one_thread(table):
        evaluation = _evaluate(table, int(active), scale)
    if parts is None:
        return evaluation
    return replace(evaluation, parts=tuple(np.unique(parts, return_inverse=True)[1].tolist()))
