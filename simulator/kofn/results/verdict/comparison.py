"""The sentences that compare the designs of one cell, in the worst case and on average."""

import math
from collections.abc import Sequence

from kofn.base.text import percent
from kofn.results.records import Record
from kofn.results.statistics import CONFIDENCE, Limits, paired_ratio
from kofn.results.verdict.phrases import gain, gain_title, name
from kofn.results.verdict.rankings import (
    TIE,
    Ranking,
    as_woken_ranking,
    average_ranking,
    outage_rate,
    steadiest,
    worst_case_ranking,
)


def worst_case(cell: Sequence[Record]) -> list[str]:
    """One sentence, or two where the schedule does not leave the subsets to chance."""
    ranking = as_woken_ranking(cell)
    if ranking is None:
        return [f"Worst case: {_of_any_subset(cell)}"]
    best, second = ranking.ranked[:2]
    if ranking.standing == "tie":
        text = f"{name(best)} and {name(second)} tie, at a worst MSE of {best.worst_mse_seen:.4g}."
    else:
        verb = "wins" if ranking.standing == "wins" else "leads in this order of rows"
        text = (
            f"{name(best)} {verb}, with a worst MSE of {best.worst_mse_seen:.4g} against "
            f"{second.worst_mse_seen:.4g} for {name(second)}."
        )
    return [
        f"Worst case as the schedule woke them: {text}",
        f"Worst case if only the worst K were left: {_of_any_subset(cell)}",
    ]


def _of_any_subset(cell: Sequence[Record]) -> str:
    ranking = worst_case_ranking(cell)
    best, second = ranking.ranked[:2]
    if ranking.standing == "tie":
        return f"{name(best)} and {name(second)} tie, at a gain bound of {gain(best)}."
    if ranking.standing == "unclear":
        return f"cannot tell {name(best)} from {name(second)}; σmin is only bracketed."
    lower = percent(1 - second.evaluated.evaluation.sigma_min / best.evaluated.sigma_min_low)
    if not second.evaluated.evaluation.sigma_min:
        detail = f"while {name(second)} has a subset that gives no estimate"
    elif ranking.is_exact:
        detail = f"{lower} below {name(second)} at {gain(second)}"
    else:
        detail = f"at least {lower} below {name(second)}"
    text = f"{name(best)} wins. Its {gain_title(best)} is {gain(best)}, {detail}."
    other = min(cell, key=lambda record: record.worst_subset_mse)
    if other.worst_subset_mse < best.worst_subset_mse * (1 - TIE):
        text += f" By worst-subset MSE, though, {name(other)} is better."
    return text


def _saving(ratio: Limits, confidence: float) -> str:
    """The interval of a ratio of MSEs, as the share by which the first is lower."""
    if math.isnan(ratio.low):
        return "too few replications for an interval"
    title, least, most = f"{100 * confidence:g}% paired interval", 1 - ratio.high, 1 - ratio.low
    if not ratio.low:
        return f"{title} {percent(least)} or more" if least > 0 else f"{title} unbounded"
    if math.isinf(least):
        return f"{title} from {percent(most)} lower to any amount higher"
    if least < -1:
        return f"{title} from {percent(most)} lower to {ratio.high:,.1f} times as high"
    digits = 4 if percent(least) == percent(most) else 2
    return f"{title} {percent(least, digits)} to {percent(most, digits)}"


def _simulation_check(best: Record, second: Record, ratio: Limits, confidence: float) -> str:
    """Whether the measured interval holds the exact ratio."""
    exact, interval = best.mse_exact / second.mse_exact, _saving(ratio, confidence)
    if best.mse.doubt or second.mse.doubt:
        return "The simulation cannot check that, since an interval is doubtful."
    if math.isnan(ratio.low):
        return f"The simulation alone cannot tell ({interval})."
    if not ratio.low <= exact <= ratio.high:
        chance = percent(1 - confidence)
        return f"The simulation misses that figure, as {chance} of runs do by chance ({interval})."
    if ratio.high >= 1:
        return f"The simulation agrees, but alone cannot tell ({interval})."
    return f"The simulation agrees ({interval})."


def _lead(ranking: Ranking, ratio: Limits, confidence: float) -> str:
    """The first design's MSE is surely the least: by how much, and whether that makes it best."""
    best, second = ranking.ranked[:2]
    if ranking.is_exact:
        lower = percent(1 - best.mse_exact / second.mse_exact)
        size = f"Its exact MSE is {lower} below that of {name(second)}. "
        size += _simulation_check(best, second, ratio, confidence)
    else:
        size = f"Its MSE is {percent(1 - ratio.value)} below that of {name(second)} "
        size += f"({_saving(ratio, confidence)})."
    rival = steadiest(ranking.ranked)
    if ranking.standing == "outages":
        return (
            f"no winner. {name(best)} has more outages, {percent(outage_rate(best), 3)} of rounds "
            f"against {percent(outage_rate(rival), 3)} for {name(rival)}, and errs less only in "
            f"the rest. {size}"
        )
    verb = "wins" if ranking.standing == "wins" else "leads in this order of rows"
    text = f"{name(best)} {verb}. {size}"
    if outage_rate(best) > outage_rate(rival) * (1 + TIE):
        text += f" But {name(best)} has slightly more outages, which its MSE leaves out."
    return text


def _average(cell: Sequence[Record], confidence: float) -> str:
    ranking = average_ranking(cell, confidence)
    best, second = ranking.ranked[:2]
    if math.isnan(best.mse.value):
        return "no round gave an estimate."
    if best.is_noiseless:
        return "there is no noise, so the errors are rounding alone and rank nothing."
    if math.isnan(second.mse.value):
        return f"only {name(best)} gave estimates."
    if ranking.standing == "doubtful":
        return "no winner, since an interval is doubtful."
    if ranking.standing == "tie" and ranking.is_exact:
        return f"{name(best)} and {name(second)} tie, at an exact MSE of {best.mse_exact:.5g}."
    if ranking.standing == "tie":
        return f"{name(best)} and {name(second)} tie, with the same errors."
    ratio = paired_ratio(best.mse, second.mse, confidence)
    if ranking.standing != "unclear":
        return _lead(ranking, ratio, confidence)
    if ratio.high < 1 - TIE:
        return f"this run cannot tell. {name(best)} leads, but is not clear of every design."
    return f"this run cannot tell {name(best)} from {name(second)} ({_saving(ratio, confidence)})."


def average(cell: Sequence[Record], confidence: float = CONFIDENCE) -> str:
    """Who is best on average, by how much, and how sure that is."""
    return f"Average: {_average(cell, confidence)}"
