"""The questions that a study asks, from the most pressing, each with its answer."""

import math
from collections.abc import Iterator, Sequence

from kofn.base.text import percent
from kofn.results.contrasts import joint_confidence
from kofn.results.draws import medians
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict import comparison, effects, harvest, life, winners
from kofn.results.verdict.caveats import bound_sentence
from kofn.results.verdict.phrases import Finding, gain, gain_title, name
from kofn.results.verdict.settings import CHOICES, DESIGN, Settings
from kofn.theory.design import is_ideal


def _alone(record: Record) -> Iterator[Finding]:
    """The figures of a study with one row."""
    value, low, high = record.mse.with_limits()
    interval = "" if math.isnan(low) else f" (95% interval {low:.5g} to {high:.5g})"
    text = f"the MSE is {value:.5g}{interval}, an RMSE of {math.sqrt(value):.4g}"
    if math.isnan(value):
        text = "no round gave an estimate"
    yield Finding(f"Average: {text}.", "errors", [record])
    if not record.model.is_least_squares:
        return
    if record.may_use_any_subset:
        worst = math.sqrt(record.worst_subset_mse)
        text = f"the {gain_title(record)} of {name(record)} is {gain(record)}"
        if math.isfinite(worst):
            text += f", and the largest RMSE of any K sensors is {worst:.4g}"
        yield Finding(f"Worst case: {text}.", "errors", [record])
    elif math.isfinite(worst := math.sqrt(record.worst_mse_seen)):
        text = f"Worst case as the schedule woke them: an RMSE of {worst:.4g}."
        yield Finding(text, "errors", [record])


def _designs(records: Sequence[Record], settings: Settings) -> list[Finding]:
    """The worst case comes first only where it is the whole story: nothing is lost or wrong."""
    typical = medians(records)
    at_worst = medians(records, lambda record: -record.evaluated.evaluation.sigma_min)
    if settings.swept:
        average = winners.designs_on_average(typical, settings)
        worst = list(winners.designs_at_worst(at_worst, settings))
    else:
        average = Finding(comparison.average(typical), "errors", typical)
        sentences = comparison.worst_case(at_worst) if typical[0].model.is_least_squares else []
        worst = [Finding(text, "errors", typical) for text in sentences]
    is_plain = all(
        is_ideal(r.model) and r.model.is_least_squares and not (r.model.corruption or r.outages)
        for r in typical
    )
    found = [*worst[:1], average, *worst[1:]] if is_plain else [average, *worst]
    return [*found, *winners.against_draws(typical)]


def _trend(records: Sequence[Record], settings: Settings) -> Iterator[Finding]:
    """The cell of least MSE against that of most, for the first design of each."""
    firsts = [cell[0] for cell in by_cell(records)]
    rows = [record for record in firsts if not math.isnan(record.mse.value)]
    if len(rows) < 2:
        yield from _alone((rows or records)[0])
        return
    is_exact = not any(math.isnan(record.mse_exact) for record in rows)
    least, *_, most = sorted(rows, key=lambda r: r.mse_exact if is_exact else r.mse.value)
    confidence = joint_confidence(len(rows) * (len(rows) - 1) // 2)
    lowest, highest = (settings.where(record, without=[DESIGN]) for record in (least, most))
    ratio = effects.error_against(most, least, lowest, confidence)
    if effects.mse_differs(least, most, confidence):
        text = f"the MSE is least ({least.mse.value:.4g}) at {lowest}. "
        text += f"The most, at {highest}, is {ratio}"
    else:
        start = "no two cells surely differ. Of the two furthest apart, " if rows[2:] else ""
        text = f"{start}{highest} has {ratio}"
    whose = (
        f", for {name(least)}" if len(firsts) < len(records) and least.entry == most.entry else ""
    )
    yield Finding(f"Across the sweep{whose}: {text}.", "trend", [least, most])


def _attained_bound(records: Sequence[Record]) -> Iterator[Finding]:
    """Adversarial noise is there to test the bound."""
    attacked = [r for r in records if r.model.is_least_squares and not r.model.noise.is_independent]
    ratios = [r.outcome.totals.max_bound_ratio for r in attacked]
    if closest := max((ratio for ratio in ratios if ratio > 0), default=0.0):
        reach = "attained it" if closest > 1 - 1e-6 else f"reached {percent(closest)} of it"
        text = f"{bound_sentence(records)} Adversarial noise {reach}."
        yield Finding(text, "bound", attacked[:1])


def findings(records: Sequence[Record], settings: Settings) -> list[Finding]:
    """Every answer that a study gives, with the one to its main question first.

    What a config varies shows what it asks. A harvest asks whether the network gets through, an
    adversary whether the bound holds, and several estimators or schedules which is best. Lives
    that differ ask what the longest costs, and several designs which of them wins. Failing
    those, or if no design ever wins, a sweep asks how the error changes across it.
    """
    rows = medians(records)
    chosen = {
        key: list(winners.methods(rows, settings, key)) for key in CHOICES if key in settings.swept
    }
    schedules = chosen.pop("schedule", [])
    estimators = [finding for found in chosen.values() for finding in found]
    others = [key for key in settings.swept if key not in CHOICES]
    if others:
        found = [*estimators, *life.cost(rows, settings), *schedules]
    elif DESIGN in settings.values:
        found = [*estimators, *schedules, *life.cost(rows, settings)]
    else:  # the comparison of schedules then says how long each lasts
        found = [*estimators, *schedules]
    if harvesting := [record for record in rows if record.model.harvests]:
        place = len(found) if settings.swept and not others else 0
        found.insert(place, harvest.gets_through(harvesting, settings))
    designs = _designs(records, settings) if len(by_cell(rows)) < len(rows) else []
    trend = list(_trend(rows, settings)) if others and not found else []
    found += [*trend, *designs] if all(f.is_empty for f in designs) else [*designs, *trend]
    if not found or not settings.values:
        found += _trend(rows, settings)
    is_about_noise = all(key.startswith("noise") for key in settings.swept)
    return [*(_attained_bound(records) if is_about_noise else ()), *found]
