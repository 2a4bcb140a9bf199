"""Means over subsets from a seeded sample, where there are too many to list."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, axes_of, smallest
from kofn.geometry.subsets.enumeration import Meter, subset_cost
from kofn.geometry.subsets.listing import Batch
from kofn.geometry.subsets.windows import circular_order

_MOST_SAMPLES = 200_000
_FEWEST_SAMPLES = 32
_FEW_ACTIVE = 10


class Sample(NamedTuple):
    """Estimates with their standard errors. The mean is nan if every subset was singular."""

    samples: int
    components: Floats
    mean_error: float
    singular_fraction: float
    singular_error: float
    largest_mse: float
    heavy_tailed: bool


def draw_subsets(random: np.random.Generator, sensors: int, chosen: int, count: int) -> Integers:
    """`count` uniform subsets, one to a column."""
    if sensors <= 8 * chosen and sensors <= 2000:
        return smallest(random.random((count, sensors)), chosen).T
    if chosen > 100:
        draws = [random.choice(sensors, chosen, replace=False, shuffle=False) for _ in range(count)]
        return np.array(draws).T
    # Floyd's algorithm, for all the subsets at once.
    members = np.empty((chosen, count), dtype=np.intp)
    for row, top in enumerate(range(sensors - chosen, sensors)):
        pick = random.integers(top + 1, size=count)
        members[row] = np.where((members[:row] == pick).any(axis=0), top, pick)
    return members


def draw_near(
    random: np.random.Generator, sensors: int, active: int, count: int
) -> tuple[Integers, Floats]:
    """Subsets of a circle with their importance weights, narrow ones being drawn far more often.

    Narrow subsets are rare but carry much of the mean. Half the draws are uniform. The others take
    a first sensor, and the rest from within a reach of N/2, N/4, ... places after it.
    """
    halvings = range(1, sensors.bit_length())
    reaches = [(sensors - 1) >> shift for shift in halvings if (sensors - 1) >> shift >= active - 1]
    each = count // (2 * len(reaches))
    batches = [draw_subsets(random, sensors, active, count - each * len(reaches))]
    for reach in reaches:
        first = random.integers(sensors, size=(1, each))
        rest = first + 1 + draw_subsets(random, reach, active - 1, each)
        batches.append(np.vstack([first, rest % sensors]))
    # Shuffled, so that a batch cut short is still a fair sample.
    members = np.sort(np.hstack(batches), axis=0)[:, random.permutation(count)]
    span = sensors - np.diff(members, axis=0, append=members[:1] + sensors).max(axis=0)
    density = np.full(count, batches[0].shape[1] / count)
    for reach in reaches:
        odds = math.comb(sensors, active) / (sensors * math.comb(reach, active - 1))
        density += (span <= reach) * (odds * each / count)
    return members, 1 / density


def _ratio_error(values: Floats, weights: Floats) -> float:
    """The standard error of a weighted mean."""
    residuals = weights * (values - weights @ values / weights.sum())
    count = len(values)
    if count < 2:
        return math.inf
    return math.sqrt(float(residuals @ residuals) * count / (count - 1)) / float(weights.sum())


def sample_subsets(vectors: Floats, active: int, work: float, seed: int = 0) -> Sample:
    """Sample the mean of diag G⁻¹ over regular subsets and the share of singular ones; K < N."""
    sensors, dimension = len(vectors), vectors.shape[-1]
    near = vectors.shape[1:] == (2,) and active <= _FEW_ACTIVE and sensors > 2 * active
    if near:
        vectors = vectors.take(circular_order(vectors), axis=0)
    meter = Meter(vectors, np.ones(sensors, dtype=np.intp), active, 0)
    cost = subset_cost(dimension, meter.chosen * axes_of(vectors)) + 40 * meter.chosen
    wanted = int(np.clip(work / cost, _FEWEST_SAMPLES, _MOST_SAMPLES))
    meter.work = min(3 * wanted * cost, 20 * work)
    step = int(np.clip(4_000_000 // cost, 1, min(wanted, 8192)))
    random = np.random.default_rng(seed)
    batches, drawn = [], 0
    while drawn < wanted and (meter.work > 0 or drawn < 2):
        if near:
            members, weights = draw_near(random, sensors, active, step)
        else:
            members, weights = draw_subsets(random, sensors, meter.chosen, step), np.ones(step)
        measured = meter.measure(Batch(members, np.ones_like(members), weights))
        batches.append((measured.components, measured.singular, weights[: len(measured.singular)]))
        drawn += len(measured.singular)
    components, singular, weights = (np.hstack(column) for column in zip(*batches, strict=True))

    fraction = float(weights[singular].sum() / weights.sum())
    fraction_error = _ratio_error(singular.astype(np.float64), weights)
    if singular.all():
        return Sample(drawn, np.full(dimension, np.nan), math.nan, 1.0, 0.0, math.nan, True)
    components, weights = components[:, ~singular], weights[~singular]
    mse, means = components.sum(axis=0), components @ weights / weights.sum()
    # For sensors in general position P(tr G⁻¹ > t) falls as t^(−(K − M + 1)/2), which has no
    # variance up to K = M + 2. Otherwise the sign is one draw that makes most of the variance.
    squares = (weights * (mse - means.sum())) ** 2
    heavy = (not near and active <= dimension + 2) or squares.max() > 0.5 * squares.sum()
    error = _ratio_error(mse, weights)
    return Sample(drawn, means, error, fraction, fraction_error, float(mse.max()), bool(heavy))
