"""The measured MSE with its interval, and the conditions under which theory gives it exactly."""

import itertools
import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome
from kofn.geometry import SINGULAR_RATIO
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.statistics import Estimate

_NUMBERS = 200_000  # kept for one design; past that, the subsets are a sample
_FEWEST_SUBSETS = 200


def _has_changing_failures(model: Model) -> bool:
    return not (model.failures.model == "none" or model.failures.leaves_no_choice)


def is_mortal(model: Model) -> bool:
    """Whether sensors can die as time passes."""
    return model.energy is not None or _has_changing_failures(model)


def is_ideal(model: Model) -> bool:
    """Whether noise is independent, and no reading or sensor is ever lost along the way."""
    if model.energy:
        table = model.energy.table(model.sensors, model.period)
        if (model.rounds * (table[:, COST] + table[:, LEAK]) > table[:, CAPACITY]).any():
            return False
    is_steady = not _has_changing_failures(model)
    return is_steady and model.noise.independent and model.link.is_perfect(model.period)


def measured_mse(model: Model, vectors: Floats, outcome: Outcome) -> Estimate:
    estimates = outcome.column("rounds") - outcome.column("outages")
    estimate = statistics.ratio(outcome.column("squared_error"), estimates)
    if model.failures.model == "survivors" and is_ideal(model) and model.noise.size:
        return Estimate(estimate.value, estimate.influence, _survivors_spread(model, vectors))
    return estimate


def _survivors_spread(model: Model, vectors: Floats) -> Floats | None:
    """A vector whose length is the standard deviation of one replication's MSE.

    A replication keeps one subset, and twenty of them often miss the rare bad ones, so their own
    spread is too small. Theory knows it: the error is wᵀBw with B = A⁺ᵀA⁺, whose mean tr B varies
    between subsets, and whose variance in a round is 2·Σ B_ij² (i ≠ j) + (kurtosis − 1)·Σ B_ii².
    """
    sensors, active = model.sensors, model.active
    room = _NUMBERS // (active**2 + 1)
    if room < _FEWEST_SUBSETS or math.isinf(model.noise.kurtosis):
        return None
    if math.comb(sensors, active) <= room:
        subsets = np.array(list(itertools.combinations(range(sensors), active)))
    else:  # the same for every design, as the survivors are
        generator = np.random.default_rng(0)
        subsets = np.sort([generator.choice(sensors, active, replace=False) for _ in range(room)])
    left, values, _ = np.linalg.svd(vectors[subsets], full_matrices=False)
    regular = values[:, -1] > SINGULAR_RATIO * values[:, 0]
    if not regular.any():
        return None
    inverse = left * (model.noise.size / np.where(regular[:, None], values, np.inf))[:, None]
    forms = inverse @ inverse.transpose(0, 2, 1)
    means = np.trace(forms, axis1=1, axis2=2)
    between = np.where(regular, means - means[regular].mean(), 0.0)
    within = forms * np.sqrt((2 + (model.noise.kurtosis - 3) * np.eye(active)) / model.rounds)
    spread: Floats = np.append(between, within) / (math.sqrt(len(subsets)) * regular.mean())
    return spread
