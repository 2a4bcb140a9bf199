"""The size of a difference between two rows, with its interval, as part of a sentence."""

import math

from kofn.base.text import percent
from kofn.results.contrasts import paired
from kofn.results.records import Record
from kofn.results.statistics import CONFIDENCE, Limits, paired_ratio
from kofn.results.verdict.phrases import span
from kofn.results.verdict.rankings import MATERIAL_OUTAGES, TIE, is_tie, outage_rate

SAME_LIFE = 0.02
"""Mean lives within this share of each other are called the same."""


def _title(confidence: float) -> str:
    """An interval that was widened for many comparisons holds jointly with theirs."""
    return f"{CONFIDENCE:.0%} {'joint ' if confidence > CONFIDENCE + TIE else ''}interval"


def _between(low: float, high: float, *, as_percent: bool) -> str:
    """Two limits, with enough digits to tell them apart."""
    if math.isinf(high):
        return f"{percent(low) if as_percent else times(low)} or more"
    for digits in range(2 if as_percent else 3, 6):
        ends = [percent(v, digits) if as_percent else times(v, digits) for v in (low, high)]
        if ends[0] != ends[1]:
            return " to ".join(ends)
    return "narrower than the digits shown"


def times(ratio: float, digits: int = 3) -> str:
    """A ratio, without an exponent where it is merely large."""
    return f"{ratio:,.0f}" if 10**digits <= ratio < 1e9 else f"{ratio:.{digits}g}"


def mse_ratio(one: Record, other: Record) -> float:
    """One row's MSE over another's: exact if theory has both, or else measured."""
    top, bottom = one.mse_exact, other.mse_exact
    if math.isnan(top + bottom):
        top, bottom = one.mse.value, other.mse.value
    return top / bottom if bottom else math.inf


def _is_exact(one: Record, other: Record) -> bool:
    return not math.isnan(one.mse_exact + other.mse_exact)


def mse_interval(one: Record, other: Record, confidence: float) -> str:
    """How well `mse_ratio` is known: as a saving if it is below 1, or else as a ratio."""
    _, low, high = paired_ratio(*paired(one, other, "mse", confidence), confidence)
    is_doubtful = one.mse.doubt or other.mse.doubt
    if math.isnan(low) or is_doubtful:
        return "exact" if _is_exact(one, other) else "no interval"
    if mse_ratio(one, other) < 1:
        limits = "unbounded" if math.isinf(high) else _between(1 - high, 1 - low, as_percent=True)
    else:
        limits = _between(low, high, as_percent=False)
    source = "exact; simulated " if _is_exact(one, other) else ""
    return f"{source}{_title(confidence)} {limits}"


def mse_differs(one: Record, other: Record, confidence: float) -> bool:
    """Whether theory, or an interval that can be trusted, says that the two MSEs differ."""
    if one.is_noiseless and other.is_noiseless:
        return False
    if _is_exact(one, other):
        return not math.isclose(one.mse_exact, other.mse_exact, rel_tol=TIE)
    first, second = paired(one, other, "mse", confidence)
    low, high = (first - second).interval(confidence)
    rounding = TIE * first.value
    return not (first.doubt or second.doubt) and (low > rounding or high < -rounding)


def _error(one: Record, other: Record, rival: str, confidence: float) -> str:
    ratio = mse_ratio(one, other)
    if math.isnan(one.mse.value):
        return "no estimates"
    if one.is_noiseless:
        return "no error but rounding"
    if math.isnan(other.mse.value) or other.is_noiseless:
        fate = "no estimates" if math.isnan(other.mse.value) else "no error"
        return f"an MSE of {one.mse.value:.4g}, where {rival} has {fate}"
    if mse_differs(one, other, confidence):
        size = f"{percent(1 - ratio)} less MSE than" if ratio < 1 else None
        size = size or f"{times(ratio, 3 if ratio > 1.02 else 5)} times the MSE of"
        return f"{size} {rival} ({mse_interval(one, other, confidence)})"
    if _is_exact(one, other) or is_tie(one, other):
        return f"the same MSE as {rival}"
    _, low, high = paired_ratio(*paired(one, other, "mse", confidence), confidence)
    if one.mse.doubt or other.mse.doubt:
        why = "an interval is doubtful"
    elif math.isnan(low):
        why = "no interval"
    else:
        why = f"ratio {_between(low, high, as_percent=False)}"
    return f"an MSE that this run cannot tell from that of {rival} ({why})"


def error_against(one: Record, other: Record, rival: str, confidence: float) -> str:
    """What follows "has", as in "41% less MSE than random (95% interval 40% to 42%)".

    Args:
        one: The subject of the sentence.
        other: The row that it is compared with.
        rival: The name of that row.
        confidence: That of the interval, and of the claim that the two differ.
    """
    text = _error(one, other, rival, confidence)
    own, others = outage_rate(one), outage_rate(other)
    if abs(own - others) > MATERIAL_OUTAGES:
        text += f", with {percent(own)} outages against {percent(others)}"
    return text


def life_ratio(one: Record, other: Record, confidence: float) -> Limits:
    """One row's mean life over another's, with the paired interval."""
    return paired_ratio(*paired(one, other, "lifetime", confidence), confidence)


def life_against(one: Record, other: Record, confidence: float, rival: str = "") -> str:
    """What follows "lasts", as in "4 times as long (95% interval 3.9 to 4.1)"."""
    life, other_life = one.milestone("lifetime"), other.milestone("lifetime")
    value, low, high = life_ratio(one, other, confidence)
    if life.censored or other_life.censored or math.isnan(value):
        return f"{span(life)} against {span(other_life)}{rival and f' for {rival}'}"
    text = f"{times(value)} times as long{rival and f' as {rival}'}"
    if high - low <= 1e-6 * value:
        return text
    limits = _between(low, high, as_percent=False)
    interval = "no interval" if math.isnan(low) else f"{_title(confidence)} {limits}"
    return f"{text} ({interval})"
