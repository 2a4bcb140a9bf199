"""Figures for designs with too many subsets to list: certified limits, or a sample."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.limits import SINGULAR_RATIO
from kofn.geometry.accuracy import Accuracy, KnownValue, between, exact
from kofn.geometry.linalg.spectra import Spectrum, spectrum
from kofn.geometry.linalg.vectors import (
    Integers,
    by_sensor,
    rows_of,
    seen_along,
    smallest,
    trace_range,
)
from kofn.geometry.subsets.branching import branch_and_bound
from kofn.geometry.subsets.enumeration import FULL_WORK
from kofn.geometry.subsets.moments import mean_bracket, mse_ceiling, singular_value_range
from kofn.geometry.subsets.probes import descend, probe, start_directions
from kofn.geometry.subsets.sampling import Sample, sample_subsets
from kofn.geometry.subsets.windows import component_windows
from kofn.geometry.subsets.worst import BRANCH_WORK, WorstSubset, has_windows

_NARROW = 2e-4  # a certified mean this narrow makes sampling pointless
_NORMAL_95 = 1.959964


class Extremes(NamedTuple):
    """The worst condition number and MSE, and a ceiling on every subset's σmax."""

    condition_number: KnownValue
    worst_mse: KnownValue
    ceiling: float


class Means(NamedTuple):
    """Means over subsets: of the MSE, of its M components, and of being singular."""

    mean_mse: KnownValue
    components: Floats
    singular_fraction: KnownValue


def climb(vectors: Floats, indices: Integers, objective: str, steps: int) -> tuple[float, Integers]:
    """Raise a subset's `mse` or `condition` by taking the K sensors that its gradient favours."""
    best = (0.0, indices)
    for _ in range(steps):
        found = spectrum(rows_of(vectors, indices))
        value = found.mse if objective == "mse" else found.condition_number
        if value <= best[0]:
            break
        best = (value, indices)
        if math.isinf(value):
            break
        seen = (rows_of(vectors) @ (found.axes.T / found.values)) ** 2
        relief = seen @ found.values**-2.0 if objective == "mse" else seen[:, -1] - seen[:, 0]
        indices = smallest(by_sensor(relief, vectors), len(indices))
    return best


def _ceiling(vectors: Floats, active: int, weakest: Spectrum, work: float) -> float:
    limit = singular_value_range(vectors, active)[1]
    if vectors.shape[-1] == 1:
        return limit
    start = descend(vectors, active, weakest.axes[0], 2, sign=-1)
    result = branch_and_bound(vectors, active, start, limit, work, sign=-1, precision=1e-6)
    return result.limit * (1 + 2e-6)


def estimate_extremes(vectors: Floats, active: int, worst: WorstSubset) -> Extremes:
    """The worst condition number and MSE found, with the limits that σmin and σmax allow."""
    sensors, dimension = len(vectors), vectors.shape[-1]
    weakest = spectrum(rows_of(vectors, worst.indices))
    if has_windows(vectors) or not worst.sigma_min:
        ceiling = float(weakest.values[0]) if worst.sigma_min else math.inf
        return Extremes(exact(weakest.condition_number), exact(weakest.mse), ceiling)

    cost = (sensors + active + 50) * dimension**2
    count = int(min(32, FULL_WORK / 100 / cost))
    starts = [worst.indices]
    if count and dimension > 1:
        directions = start_directions(vectors, count, np.random.default_rng(0))
        starts.extend(probe(vectors, active, directions, 2)[2])
    steps = 20 if count else 2
    condition = max(climb(vectors, start, "condition", steps)[0] for start in starts)
    mse = max(climb(vectors, start, "mse", steps)[0] for start in starts)

    floor = worst.sigma_min_low
    least_trace, greatest_trace = trace_range(vectors, active)
    ceiling = math.sqrt(max(greatest_trace - (dimension - 1) * floor**2, floor**2))
    if not floor:
        return Extremes(
            between(condition, condition, math.inf), between(mse, mse, math.inf), ceiling
        )
    ceiling = min(ceiling, _ceiling(vectors, active, weakest, BRANCH_WORK / 8))
    return Extremes(
        between(condition, condition, ceiling / floor if dimension > 1 else 1.0),
        between(mse, mse, mse_ceiling(dimension, least_trace, floor, ceiling)),
        ceiling,
    )


def _climb_component(vectors: Floats, indices: Integers, component: int, steps: int) -> float:
    """Raise one component's MSE by taking the K sensors that do least for it."""
    best = 0.0
    for _ in range(steps):
        found = spectrum(rows_of(vectors, indices))
        value = float(found.component_mse[component])
        if value <= best or math.isinf(value):
            return max(best, value)
        direction = (found.axes[:, component] / found.values**2) @ found.axes
        best, indices = value, smallest(seen_along(vectors, direction), len(indices))
    return best


def estimate_components(vectors: Floats, worst: WorstSubset, mse: float) -> tuple[Floats, Floats]:
    """Each component's worst MSE that was found (M,), and a ceiling, given one on the `mse`."""
    active, dimension = len(worst.indices), vectors.shape[-1]
    found = spectrum(rows_of(vectors, worst.indices)).component_mse
    if not worst.sigma_min or dimension == 1:
        return found, found
    if has_windows(vectors):
        for window in component_windows(vectors, active):
            found = np.maximum(found, spectrum(rows_of(vectors, window)).component_mse)
        return found, found
    steps = int(min(10, FULL_WORK / 10 / ((len(vectors) + active + 50) * dimension**3)))
    for component in range(dimension if steps else 0):
        for start in (
            worst.indices,
            smallest(seen_along(vectors, np.eye(dimension)[component]), active),
        ):
            value = _climb_component(vectors, start, component, steps)
            found[component] = max(found[component], value)
    ceiling = min(mse, worst.sigma_min_low**-2) if worst.sigma_min_low else math.inf
    return found, np.maximum(found, ceiling)


def _sampled_fraction(sample: Sample) -> KnownValue:
    """Wilson's interval, at the sample size that would give this standard error."""
    share, error = sample.singular_fraction, sample.singular_error
    # At least half the draws are uniform, and only those count if none or all are singular.
    size = share * (1 - share) / error**2 if 0 < error < math.inf else sample.samples / 2
    pull = _NORMAL_95**2 / size
    centre = (share + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    low, high = min(share, max(0.0, centre - reach)), max(share, min(1.0, centre + reach))
    return KnownValue(share, Accuracy("sampled", low, high, error, sample.samples))


def _sampled_mean(sample: Sample, low: float, high: float) -> KnownValue:
    """The sample's mean and 95% interval, kept inside the certified `low` and `high`."""
    mean, error = float(sample.components.sum()), sample.mean_error
    if math.isnan(mean):
        return KnownValue(mean, Accuracy("sampled", low, high, math.inf, sample.samples))
    mean = min(max(mean, low), high)
    # Student's t to first order in 1/n.
    reach = error * (_NORMAL_95 + (_NORMAL_95**3 + _NORMAL_95) / (4 * sample.samples))
    low = max(low, mean - reach)
    if sample.heavy_tailed and high > 2 * sample.largest_mse:
        # Subsets far worse than any seen may exist, and the sample cannot say what they add.
        error = math.inf
    else:
        high = min(high, mean + reach)
    return KnownValue(mean, Accuracy("sampled", low, high, error, sample.samples))


def estimate_means(vectors: Floats, active: int, floor: float, extremes: Extremes) -> Means:
    """The mean MSE and the singular fraction, given a floor under every σmin."""
    dimension = vectors.shape[-1]
    none_singular = floor > SINGULAR_RATIO * extremes.ceiling
    greatest_trace = trace_range(vectors, active)[1]
    if greatest_trace == 0:
        return Means(exact(math.inf), np.full(dimension, np.inf), exact(1.0))
    low, high = dimension**2 / greatest_trace, extremes.worst_mse.accuracy.high
    if none_singular and vectors.ndim == 2:
        bracket = mean_bracket(vectors, active, floor, extremes.ceiling)
        low, high = max(low, bracket.low), min(high, bracket.high)
        if high - low <= _NARROW * low:
            mean = min(max(float(bracket.components.sum()), low), high)
            return Means(between(mean, low, high), bracket.components, exact(0.0))
    sample = sample_subsets(vectors, active, FULL_WORK / 4)
    figure = _sampled_mean(sample, low, high)
    components = sample.components * (figure.value / sample.components.sum())
    return Means(figure, components, exact(0.0) if none_singular else _sampled_fraction(sample))
