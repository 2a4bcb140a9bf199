"""An estimator's own columns of the summary, with their intervals."""

import math

from kofn.engines.outcome import Outcome
from kofn.model.corruption import Bias
from kofn.results import statistics
from kofn.results.average import rare_subsets, tail_margin
from kofn.results.statistics import Estimate, Limits
from kofn.results.theory import Theory, clean_least_squares, sample_spacing
from kofn.results.unseen import EXPECTED_EVENTS, SAFETY
from kofn.results.unseen.batteries import can_run_empty
from kofn.results.unseen.outages import hears_at_random
from kofn.results.unseen.stages import hearings_of
from kofn.results.unseen.survival import fails_at_random
from kofn.results.unseen.wrong_readings import unlucky_sensor_margin


def estimator_figure(name: str, theory: Theory, outcome: Outcome, mse: Estimate) -> Limits:
    """One of `Estimator.figures`, or nan if the model's estimator has no such figure."""
    figure = theory.model.estimator.figures.get(name)
    is_counted = figure is not None and all(
        count in (None, "estimates", "squared_error", *outcome.counted)
        for count in (figure.total, figure.per)
    )
    if figure is None or not is_counted:
        return statistics.UNKNOWN
    if figure.per is None:
        return Limits(round(outcome.column(figure.total).sum()), math.nan, math.nan)
    if figure.is_share:
        return _share(theory, outcome, figure.total, figure.per)
    if name == "mse_predicted":
        return _predicted(theory, outcome).with_limits()
    ratio = statistics.ratio(outcome.column(figure.total), outcome.column(figure.per))
    if name == "consistency" and (predicted := _predicted(theory, outcome)).value > 0:
        less = ratio.value * predicted.above / (predicted.value + predicted.above)
        ratio = ratio.widened(less + mse.below / predicted.value, mse.above / predicted.value)
    return ratio.with_limits()


def _share(theory: Theory, outcome: Outcome, count: str, per: str) -> Limits:
    """A share of rounds, such as those with an alarm."""
    model, corruption = theory.model, theory.model.corruption
    counts, totals = outcome.column(count), outcome.column(per)
    found = statistics.rate(counts, totals, sample_spacing(model, outcome.column("rounds").max()))
    is_steady = model.failures.model == "none"
    if corruption is None or (is_steady and not corruption.is_lasting) or math.isnan(found.value):
        return found
    # A faulty or failed sensor can fill a replication with alarms, or with misses.
    widest = statistics.rate(counts, totals, math.inf)
    if not (
        isinstance(corruption, Bias)
        and corruption.count == 1
        and model.noise.model == "gaussian"
        and model.schedule.model in ("random", "round_robin", "all")
        and theory.rule != "custom"
        and is_steady
        and not can_run_empty(model)
    ):
        return widest
    clean = clean_least_squares(model, theory.design, theory.rule)
    heard = hearings_of(clean, outcome)
    margin = SAFETY * unlucky_sensor_margin(model, len(counts), heard, clean.subset_errors()[0])
    low, high = max(widest.low, found.low - margin), min(widest.high, found.high + margin)
    return Limits(found.value, low, high)


def _predicted(theory: Theory, outcome: Outcome) -> Estimate:
    """A Kalman filter's own mean variance, which depends only on who was heard."""
    rounds = outcome.column("estimates")
    predicted = statistics.ratio(outcome.column("predicted_error"), rounds)
    if not hears_at_random(theory) or math.isnan(predicted.interval()[0]):
        return predicted
    clean = clean_least_squares(theory.model, theory.design, theory.rule)
    # A rare lost reading may double a round's variance, and a rare failure a replication's.
    trials = len(rounds) if fails_at_random(theory.model) else rounds.sum()
    rare = min(1.0, EXPECTED_EVENTS / trials) * predicted.value
    return rare_subsets(clean, outcome, predicted).widened(rare, max(rare, tail_margin(predicted)))
