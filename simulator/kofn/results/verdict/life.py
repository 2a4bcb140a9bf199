"""How long a network lasts, and what a longer life costs."""

import math
from collections.abc import Iterator, Sequence

from kofn.results.contrasts import joint_confidence
from kofn.results.records import Record
from kofn.results.verdict import effects
from kofn.results.verdict.phrases import Finding, label, life_span, span
from kofn.results.verdict.rankings import MATERIAL_OUTAGES, outage_rate
from kofn.results.verdict.settings import Settings


def _most_accurate(records: Sequence[Record]) -> Record:
    """The row of least MSE, among those with about the fewest outages."""
    fewest = min(map(outage_rate, records))
    steady = [record for record in records if outage_rate(record) <= fewest + MATERIAL_OUTAGES]
    return min(steady, key=lambda record: record.mse.value)


def _near(records: Sequence[Record], life: float) -> list[Record]:
    return [r for r in records if abs(r.life().value - life) <= effects.SAME_LIFE * life]


def cost(records: Sequence[Record], settings: Settings) -> Iterator[Finding]:
    """The longest-lived row against the most accurate, or else against the shortest-lived.

    There is no finding unless their lives surely differ.
    """
    rows = [r for r in records if r.can_die and r.mse.value >= 0 and not r.model.harvests]
    if len({record.cell for record in rows}) < 2:
        return
    lifetimes = [record.life().value for record in rows]
    longest, other = _most_accurate(_near(rows, max(lifetimes))), _most_accurate(rows)
    # Both rows were picked by their figures, so any pair could have been the one.
    confidence = joint_confidence(len(rows) * (len(rows) - 1) // 2)
    if other in _near(rows, max(lifetimes)) or not effects.mse_differs(longest, other, confidence):
        other = _most_accurate(_near(rows, min(lifetimes)))
    ratio = effects.life_ratio(longest, other, confidence)
    if other.milestone("lifetime").censored or not ratio.low > 1 + effects.SAME_LIFE:
        return
    subject, rival = settings.differences(longest, other)
    length = effects.life_against(longest, other, confidence, rival)
    if not longest.milestone("lifetime").censored:
        length = f"{span(longest.milestone('lifetime'), interval=False)}, {length}"
    error = effects.error_against(longest, other, "the latter", confidence)
    text = f"Longest life: {subject} lasts {length}, and has {error}."
    yield Finding(text, "life", [longest, other], states_life=True)


def _extent(records: Sequence[Record], settings: Settings, milestone: str) -> str:
    """A milestone's time, or its least and greatest if the rows differ."""
    ranked = sorted(records, key=lambda record: record.life(milestone).value)
    ends = ranked[0], ranked[-1]
    if ends[0].life(milestone).value >= (1 - 1e-3) * ends[1].life(milestone).value:
        return life_span(ends[0], milestone)
    least, most = (f"{life_span(r, milestone)} for {settings.where(r) or label(r)}" for r in ends)
    return f"from {least}, to {most}"


def lifetime(records: Sequence[Record], settings: Settings) -> Iterator[str]:
    """The mean life of the rows that run on batteries alone or can fail."""
    rows = [record for record in records if record.can_die and not record.model.harvests]
    if not rows:
        return
    text = _extent(rows, settings, "lifetime")
    if all(r.milestone("lifetime").censored == r.replications for r in rows):
        shortest = min(rows, key=lambda record: record.life().value)
        yield f"Lifetime: every replication outlived the run, so it is {life_span(shortest)}."
        return
    if not text.startswith("from"):
        model, factor = rows[0].model, rows[0].lifetime_factor().value
        text += " until fewer than K sensors are alive"
        if factor > 1 and len({(r.model.sensors, r.model.active) for r in rows}) == 1:
            text += f", {factor:.3g} times always-on (N/K = {model.sensors / model.active:.3g})"
        early = min(record.lifetime_quantile(0.1).value for record in rows)
        if not math.isnan(early) and early < 0.9 * rows[0].life().value:
            text += f"; about one in ten has ended by {span(early)}"
    yield f"Lifetime: {text}."


def useful_life(records: Sequence[Record], settings: Settings) -> Iterator[str]:
    """How long the rows that have `max_rmse` could meet it."""
    if rows := [record for record in records if record.model.max_rmse]:
        extent = _extent(rows, settings, "useful_life")
        yield f"Useful life, while some living subset is within max_rmse: {extent}."
