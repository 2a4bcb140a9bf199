"""An estimator's own columns of the summary, with their intervals."""

import math

from kofn.results import statistics
from kofn.results.average import Averages, sample_spacing
from kofn.results.statistics import UNSEEN_EVENTS, Limits


def estimator_figure(name: str, averages: Averages) -> Limits:
    """One of `Estimator.figures`, or nan if the model's estimator has no such figure."""
    theory, outcome = averages.theory, averages.outcome
    figure = theory.model.estimator.figures.get(name)
    is_counted = figure is not None and all(
        count in (None, "estimates", "squared_error", *outcome.counted)
        for count in (figure.total, figure.per)
    )
    if figure is None or not is_counted:
        return statistics.UNKNOWN
    if figure.per is None:
        return Limits(round(outcome.column(figure.total).sum()), math.nan, math.nan)
    totals, counts = outcome.column(figure.total), outcome.column(figure.per)
    if figure.is_share:
        return statistics.rate(totals, counts, sample_spacing(theory, outcome)).with_limits()
    ratio = statistics.ratio(totals, counts)
    if averages.hears_at_random and ratio.mostly_agrees:
        reach = ratio.value * UNSEEN_EVENTS / outcome.column("judged").sum()
        ratio = ratio.reaching(reach, reach)
    return ratio.with_limits()
