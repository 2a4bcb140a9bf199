"""The answer in plain sentences, each computed from the results and no surer than they are."""

import math
from collections.abc import Iterator, Sequence

from kofn.base.text import plural
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict import caveats, comparison
from kofn.results.verdict.phrases import gain, name, span, where
from kofn.results.verdict.sweeps import swept


def _alone(record: Record) -> Iterator[str]:
    worst = math.sqrt(record.worst_subset_mse)
    rmse = f", and the largest RMSE of any K sensors is {worst:.4g}" if math.isfinite(worst) else ""
    yield f"Worst case: the gain bound 1/σmin of {name(record)} is {gain(record)}{rmse}."
    value, low, high = record.mse.with_limits()
    interval = "" if math.isnan(low) else f" (95% interval {low:.5g} to {high:.5g})"
    if math.isnan(value):
        yield "Average: no round gave an estimate."
    else:
        yield f"Average: the MSE is {value:.5g}{interval}, an RMSE of {math.sqrt(value):.4g}."


def _life(records: Sequence[Record]) -> Iterator[str]:
    lives = sorted(((r.milestone("lifetime"), r) for r in records), key=lambda pair: pair[0].mean)
    (least, shortest), (most, longest) = lives[0], lives[-1]
    censored = sum(life.censored for life, _ in lives)
    if censored == sum(record.replications for record in records):
        yield f"Lifetime: every replication outlived the run, so it is {span(least)}."
        return
    if least.mean == most.mean:
        text = f"Lifetime: {span(most)} until fewer than K sensors are alive"
        if (factor := longest.lifetime_factor().value) > 1:
            ideal = longest.model.sensors / longest.model.active
            text += f", {factor:.3g} times always-on (N/K = {ideal:.3g})"
    else:
        ends = [
            f"{span(life)} for {where(r) or name(r)}"
            for life, r in ((least, shortest), (most, longest))
        ]
        text = f"Lifetime: from {ends[0]}, to {ends[1]}"
    yield f"{text}. Some replications outlived the run: raise rounds." if censored else f"{text}."


def _useful_life(records: Sequence[Record]) -> str:
    lives = sorted(
        ((r.milestone("useful_life"), r) for r in records), key=lambda pair: pair[0].mean
    )
    ends = [f"{span(life)} for {where(r) or name(r)}" for life, r in (lives[0], lives[-1])]
    text = span(lives[0][0]) if lives[0][0] == lives[-1][0] else f"from {ends[0]}, to {ends[1]}"
    return f"Useful life, while some living subset is within max_rmse: {text}."


def bound_sentence(records: Sequence[Record]) -> str:
    checked = sum(record.rounds - record.outages for record in records)
    if violations := sum(record.outcome.totals.bound_violations for record in records):
        return f"The bound ‖w‖/σmin was BROKEN in {violations:,} of {plural(checked, 'estimate')}."
    if not checked:
        return "The bound ‖w‖/σmin was not checked, since there was no estimate."
    return f"The bound ‖w‖/σmin held: no violation in {plural(checked, 'estimate')}."


def verdict(records: Sequence[Record]) -> list[str]:
    """The answer, then what qualifies it. Each item is a short paragraph."""
    cells = by_cell(records)
    if len(cells) > 1:
        answer = list(swept(cells))
    elif len(records) > 1:
        answer = [*comparison.worst_case(records), comparison.average(records)]
    else:
        answer = list(_alone(records[0]))
    if mortal := [record for record in records if record.can_die]:
        answer += _life(mortal)
    if limited := [record for record in records if record.model.max_rmse]:
        answer.append(_useful_life(limited))
    return [*answer, *caveats.warnings(records), bound_sentence(records), *caveats.notes(records)]
