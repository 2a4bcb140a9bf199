"""The measured MSE and lifetime, with intervals that allow for what a run may have missed."""

import math
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.statistics import Estimate
from kofn.results.theory import SubsetErrors, Theory, is_mortal
from kofn.results.unseen import EXPECTED_EVENTS, SAFETY
from kofn.results.unseen.errors import error_margins
from kofn.results.unseen.lifetimes import life_margins

__all__ = ["is_mortal", "mean_life", "measured_mse"]

_ESTIMATES_PER_KURTOSIS = 30  # times its square: fewer leave a mean of squared noise skewed
_HEAVY_KURTOSIS = 6.0  # that of Student's t at 6 degrees, where its square loses its third moment
_ROUNDING = 1e-9
_MOST_OF_VARIANCE = 0.9
_MOST_UNSEEN = 1.0  # times a typical subset's error
_FEWEST_TO_JUDGE = 10
_MOST_SKEW = 0.75  # of a mean, for a normal interval to cover 93% even if it counts rare events

HEAVY_NOISE = (
    "the noise has tails so heavy that a run misses part of its mean square. "
    "Go by the error's quantiles, or raise noise.dof above 4"
)
RARE_SUBSETS = (
    "rare subsets with a large error may carry much of the mean, and the run cannot bound them. "
    "Raise replications and rounds, or wake more sensors"
)
ONE_REPLICATION = (
    "one replication holds most of the spread, so rare events decide the mean. Raise replications"
)


def measured_mse(theory: Theory, outcome: Outcome) -> Estimate:
    """The mean squared error over all the rounds that gave an estimate."""
    estimates = outcome.column("rounds") - outcome.column("outages")
    measured = statistics.ratio(outcome.column("squared_error"), estimates)
    noise = theory.model.noise
    if not noise.size or math.isnan(measured.interval()[0]):
        return measured
    known = theory.subset_errors()
    if known is None:
        return _without_theory(theory, outcome, measured)
    errors, scale = known
    margins = error_margins(theory, outcome, errors, measured.value / scale if scale else None)
    below, above = SAFETY * scale * margins.below, SAFETY * scale * margins.above
    measured = replace(
        measured.widened(below, above), doubt=RARE_SUBSETS if margins.is_unsure else ""
    )
    if not margins.is_unsure and (spread := theory.replication_spread()):
        vector, skew = spread
        root = math.sqrt(len(estimates))
        # A large margin shows bad subsets that the spread, if it is from a sample, may have missed.
        if abs(skew) / root <= _MOST_SKEW and above <= 2 * np.linalg.norm(vector) / root:
            return replace(measured, known=vector)
    is_skewed = (
        noise.kurtosis > _HEAVY_KURTOSIS
        or estimates.sum() < _ESTIMATES_PER_KURTOSIS * noise.kurtosis**2
    )
    if not (noise.independent and is_skewed):
        return measured
    # Given the subsets that were heard, theory has the mean over the noise, whatever its tails.
    conditional = statistics.ratio(outcome.column("expected_error"), estimates)
    if math.isnan(conditional.value):
        return replace(measured, doubt=HEAVY_NOISE) if math.isinf(noise.kurtosis) else measured
    rounding = _ROUNDING * conditional.value
    return replace(measured, conditional=conditional.widened(below + rounding, above + rounding))


def _without_theory(theory: Theory, outcome: Outcome, measured: Estimate) -> Estimate:
    """The sample's own interval, widened, and doubted at any sign of a heavy tail."""
    noise, count = theory.model.noise, len(measured.influence)
    squares = measured.influence**2
    # Subsets that are bad for least squares are likely to be bad for any estimator.
    proxy = error_margins(theory, outcome, SubsetErrors(theory.design), None)
    lower, unseen = proxy.below / proxy.centre, proxy.above / proxy.centre
    doubt = ""
    if noise.independent and math.isinf(noise.kurtosis):
        doubt = HEAVY_NOISE
    elif proxy.is_unsure or unseen > _MOST_UNSEEN:
        doubt = RARE_SUBSETS
    elif count >= _FEWEST_TO_JUDGE and squares.max() > _MOST_OF_VARIANCE * squares.sum():
        doubt = ONE_REPLICATION
    tail = EXPECTED_EVENTS / count * math.sqrt(squares.mean())  # what an exponential tail would add
    above = max(tail, SAFETY * measured.value * min(unseen, _MOST_UNSEEN))
    return replace(measured.widened(SAFETY * measured.value * lower, above), doubt=doubt)


def mean_life(
    model: Model, lives: Floats, milestone: str = "lifetime", *, is_custom: bool = False
) -> Estimate:
    """The mean time of a milestone, in seconds.

    Args:
        model: The model that was run.
        lives: The milestone's round in each replication, or the last round if it never came.
        milestone: One of `engines.outcome.MILESTONES`.
        is_custom: Whether a user's scheduler chose who woke.
    """
    below, above = life_margins(model, is_custom, milestone, np.asarray(lives, float))
    estimate = statistics.mean(lives * model.period)
    return estimate.widened(SAFETY * below * model.period, SAFETY * above * model.period)
