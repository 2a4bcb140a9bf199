"""The measured MSE and lifetime, with intervals that allow for what a run may have missed."""

import math
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome
from kofn.model.estimators.exclusion import Exclusion
from kofn.model.estimators.kalman import Kalman
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.statistics import Estimate
from kofn.results.theory import CleanTheory, Theory, clean_least_squares, sample_spacing
from kofn.results.unseen import EXPECTED_EVENTS, SAFETY
from kofn.results.unseen.batteries import can_run_empty
from kofn.results.unseen.errors import error_margins
from kofn.results.unseen.lifetimes import life_margins
from kofn.results.unseen.stages import hearings_of, pooled_hearings
from kofn.results.unseen.survival import fails_at_random, survival
from kofn.results.unseen.tracking import tracking_margin
from kofn.results.unseen.wrong_readings import chance_wrong, wrong_reading_margins, wrong_size

__all__ = ["mean_life", "measured_mse", "rare_subsets", "tail_margin"]

_ESTIMATES_PER_KURTOSIS = 30  # times its square: fewer leave a mean of squared noise skewed
_HEAVY_KURTOSIS = 6.0  # that of Student's t at 6 degrees, where its square loses its third moment
_ROUNDING = 1e-9
_MOST_OF_VARIANCE = 0.9
_MOST_UNSEEN = 1.0  # times the error, where a margin is only that of a similar estimator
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
RARE_WRONG_READINGS = (
    "wrong readings that the run seldom met may carry much of the mean, and it cannot bound what "
    "they do to this estimator. Raise replications and rounds"
)
ONE_REPLICATION = (
    "one replication holds most of the spread, so rare events decide the mean. Raise replications"
)


def measured_mse(theory: Theory, outcome: Outcome) -> Estimate:
    """The mean squared error over all the rounds that gave an estimate."""
    estimates = outcome.column("estimates")
    measured = statistics.ratio(outcome.column("squared_error"), estimates)
    noise = theory.model.noise
    if not (noise.size or theory.model.corruption) or math.isnan(measured.interval()[0]):
        return measured
    known = theory.subset_errors()
    if known is None:
        return _without_theory(theory, outcome, measured)
    errors, scale = known
    centre = measured.value / scale if scale else None
    margins = error_margins(theory, outcome, hearings_of(theory, outcome), errors, centre)
    below, above = SAFETY * scale * margins.below, SAFETY * scale * margins.above
    above = max(above, _battery_margin(theory, outcome, measured))
    measured = replace(
        measured.widened(below, above), doubt=RARE_SUBSETS if margins.is_unsure else ""
    )
    if not margins.is_unsure and (spread := theory.replication_spread()):
        vector, skew = spread
        root = math.sqrt(len(estimates))
        # A large margin shows bad subsets that the spread, if it is from a sample, may have missed.
        if abs(skew) / root <= _MOST_SKEW and above <= 2 * np.linalg.norm(vector) / root:
            return replace(measured, known=vector)
    seen = estimates.sum() / sample_spacing(theory.model, outcome.column("rounds").max())
    is_skewed = (
        noise.kurtosis > _HEAVY_KURTOSIS or seen < _ESTIMATES_PER_KURTOSIS * noise.kurtosis**2
    )
    if not (noise.is_independent and is_skewed):
        return measured
    # Given the subsets that were heard, theory has the mean over the noise, whatever its tails.
    conditional = statistics.ratio(outcome.column("expected_error"), estimates)
    if math.isnan(conditional.value):
        doubt = HEAVY_NOISE if math.isinf(noise.kurtosis) else measured.doubt
        return replace(measured.widened(0.0, tail_margin(measured)), doubt=doubt)
    rounding = _ROUNDING * conditional.value
    return replace(measured, conditional=conditional.widened(below + rounding, above + rounding))


def tail_margin(estimate: Estimate) -> float:
    """What the replications too rare for a run would add to a mean if its tail were exponential."""
    count = len(estimate.influence)
    return EXPECTED_EVENTS / count * math.sqrt(np.square(estimate.influence).mean())


def _battery_margin(theory: Theory, outcome: Outcome, measured: Estimate) -> float:
    """The least upper margin where batteries make the stages of a life only roughly known."""
    model = theory.model
    if not can_run_empty(model):
        return 0.0
    margin = tail_margin(measured) if model.harvests else 0.0
    if theory.rule == "random" or not fails_at_random(model):
        return margin
    # One failure changes whom a fixed schedule wakes ever after, and may double the error.
    law = survival(model, np.array([model.sensors - 1]), outcome.column("rounds").max())
    return max(margin, min(law.falls[-1, 0], EXPECTED_EVENTS / len(outcome.rows)) * measured.value)


def rare_subsets(clean: CleanTheory, outcome: Outcome, measured: Estimate) -> Estimate:
    """With the margins for rare subsets. `clean` is the `clean_least_squares` of the model."""
    model, estimator, errors = clean.model, clean.model.estimator, clean.subset_errors()[0]
    if isinstance(estimator, Kalman):
        margin = tracking_margin(model, outcome, pooled_hearings(clean, outcome), errors)
        return measured.widened(0.0, SAFETY * margin)
    # Subsets that are bad for least squares are likely to be as bad for another, in proportion.
    margins = error_margins(clean, outcome, hearings_of(clean, outcome), errors, None)
    lower, unseen = margins.below / margins.centre, margins.above / margins.centre
    is_unsure = margins.is_unsure or (estimator.has_memory and unseen > _MOST_UNSEEN)
    widened = measured.widened(SAFETY * measured.value * lower, SAFETY * measured.value * unseen)
    return replace(widened, doubt=RARE_SUBSETS if is_unsure else "")


def _rare_wrong_readings(
    theory: Theory, clean: CleanTheory, outcome: Outcome, measured: Estimate
) -> Estimate:
    """With the margins for corruption. `clean` is the `clean_least_squares` of the model."""
    model, errors = theory.model, clean.subset_errors()[0]
    estimator, size = model.estimator, wrong_size(model, theory.design.vectors, outcome)
    if not (model.corruption and size and chance_wrong(model)):
        return measured
    is_filter = isinstance(estimator, Kalman)
    is_pooled = is_filter or model.active < model.dimension
    heard = (pooled_hearings if is_pooled else hearings_of)(clean, outcome)
    if is_filter and not model.corruption.is_lasting:
        # The filter treats an outlier as noise, which causes no more than the predicted error.
        sigma = model.noise.size if model.noise.per_sensor is None else model.noise.per_sensor.min()
        predicted = outcome.column("predicted_error").sum() / outcome.column("rounds").sum()
        readings = sum(h.rounds * min(h.size, model.slots) for h in heard) * len(outcome.rows)
        share = min(chance_wrong(model), EXPECTED_EVENTS / max(readings, 1.0))
        return measured.widened(0.0, SAFETY * share * (size / sigma) ** 2 * predicted)
    below, above = wrong_reading_margins(model, outcome, heard, errors, size)
    is_modelled = is_filter or model.is_least_squares or isinstance(estimator, Exclusion)
    if not is_modelled and above > _MOST_UNSEEN * measured.value:
        measured = replace(measured, doubt=measured.doubt or RARE_WRONG_READINGS)
    return measured.widened(SAFETY * below, SAFETY * above)


def _without_theory(theory: Theory, outcome: Outcome, measured: Estimate) -> Estimate:
    """The sample's own interval, with margins from the nearest estimator that has a theory."""
    noise, squares = theory.model.noise, measured.influence**2
    clean = clean_least_squares(theory.model, theory.design, theory.rule)
    estimate = rare_subsets(clean, outcome, measured)
    estimate = _rare_wrong_readings(theory, clean, outcome, estimate)
    doubt = estimate.doubt
    if noise.is_independent and noise.size and math.isinf(noise.kurtosis):
        doubt = HEAVY_NOISE
    elif (
        len(squares) >= _FEWEST_TO_JUDGE
        and squares.max() > _MOST_OF_VARIANCE * squares.sum()
        and estimate.above < tail_margin(measured)  # the model does not explain it
    ):
        doubt = doubt or ONE_REPLICATION
    above = max(estimate.above, tail_margin(measured))
    return replace(estimate, above=above, doubt=doubt)


def mean_life(model: Model, lives: Floats, milestone: str = "lifetime") -> Estimate:
    """The mean time of a milestone, in seconds.

    Args:
        model: The model that was run.
        lives: The milestone's round in each replication, or the last round if it never came.
        milestone: One of `engines.outcome.MILESTONES`.
    """
    below, above = life_margins(model, milestone, np.asarray(lives, float))
    estimate = statistics.mean(lives * model.period)
    return estimate.widened(SAFETY * below * model.period, SAFETY * above * model.period)
