"""The answer in plain sentences, each computed from the results and no surer than they are."""

import math
from collections.abc import Iterator, Sequence

from kofn.base.text import listed, plural
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict.phrases import FEW_REPLICATIONS, gain, name, percent, span, where
from kofn.results.verdict.rankings import TIE, as_woken_ranking, average_ranking, worst_case_ranking
from kofn.results.verdict.sweeps import swept


def _worst_case(cell: Sequence[Record]) -> list[str]:
    ranking = as_woken_ranking(cell)
    if ranking is None:
        return [f"Worst case: {_of_any_subset(cell)}"]
    best, second = ranking.ranked[:2]
    text = f"{name(best)} and {name(second)} tie, at a worst MSE of {best.worst_mse_seen:.4g}."
    if ranking.is_decided:
        text = (
            f"{name(best)} wins, with a worst MSE of {best.worst_mse_seen:.4g} against "
            f"{second.worst_mse_seen:.4g} for {name(second)}."
        )
    return [
        f"Worst case as the schedule woke them: {text}",
        f"Worst case if only the worst K were left: {_of_any_subset(cell)}",
    ]


def _of_any_subset(cell: Sequence[Record]) -> str:
    ranking = worst_case_ranking(cell)
    best, second = ranking.ranked[:2]
    if ranking.is_tied:
        return f"{name(best)} and {name(second)} tie, at a gain bound of {gain(best)}."
    if not ranking.is_decided:
        return f"cannot tell {name(best)} from {name(second)}; σmin is only bracketed."
    if not second.evaluated.evaluation.sigma_min:
        detail = f"while {name(second)} has a subset that gives no estimate"
    else:
        lower = 1 - second.evaluated.evaluation.sigma_min / best.evaluated.sigma_min_low
        by = percent(lower) if ranking.is_exact else f"at least {percent(lower)}"
        detail = f"{by} below {name(second)}" + f" at {gain(second)}" * ranking.is_exact
    text = f"{name(best)} wins. Its gain bound 1/σmin is {gain(best)}, {detail}."
    other = min(cell, key=lambda record: record.worst_subset_mse)
    if other.worst_subset_mse < best.worst_subset_mse * (1 - TIE):
        text += f" By worst-subset MSE, though, {name(other)} is better."
    return text


def _average(cell: Sequence[Record]) -> str:
    ranking = average_ranking(cell)
    best, second = ranking.ranked[:2]
    if math.isnan(best.mse.value):
        return "Average: no round gave an estimate."
    if not best.model.noise.size:
        return "Average: there is no noise, so the errors are rounding alone and rank nothing."
    if math.isnan(second.mse.value):
        return f"Average: only {name(best)} gave estimates."
    gap = second.mse - best.mse
    low, high = (end / second.mse.value if second.mse.value else math.nan for end in gap.interval())
    measured = "one replication gives no interval"
    if not math.isnan(low):
        digits = 4 if percent(low) == percent(high) else 2
        measured = f"95% paired interval {percent(low, digits)} to {percent(high, digits)}"
    if ranking.is_tied:
        why = (
            f"at an exact MSE of {best.mse_exact:.5g}"
            if ranking.is_exact
            else "with the same errors"
        )
        return f"Average: {name(best)} and {name(second)} tie, {why}."
    if ranking.is_exact:
        lower = percent(1 - best.mse_exact / second.mse_exact)
        agreement = "agrees" if low > 0 else "disagrees" if high < 0 else "alone cannot tell"
        text = (
            f"Average: {name(best)} wins. Its exact MSE is {lower} below that of {name(second)}. "
            f"The simulation {agreement} ({measured})."
        )
    elif ranking.is_decided:
        lower = percent(gap.value / second.mse.value)
        text = f"Average: {name(best)} wins. Its MSE is {lower} below that of {name(second)} "
        text += f"({measured})."
    elif low > TIE:
        return (
            f"Average: this run cannot tell. {name(best)} leads, but is not clear of every design."
        )
    else:
        return f"Average: this run cannot tell {name(best)} from {name(second)} ({measured})."
    if ranking.hides_outages:
        text += f" But {name(best)} has more outages, which its MSE leaves out."
    return text


def _alone(record: Record) -> Iterator[str]:
    worst = math.sqrt(record.worst_subset_mse)
    rmse = f", and the worst subset's RMSE is {worst:.4g}" if math.isfinite(worst) else ""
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
    yield text + "." + " Some replications outlived the run: raise rounds." * bool(censored)


def _useful_life(records: Sequence[Record]) -> str:
    lives = sorted(
        ((r.milestone("useful_life"), r) for r in records), key=lambda pair: pair[0].mean
    )
    ends = [f"{span(life)} for {where(r) or name(r)}" for life, r in (lives[0], lives[-1])]
    text = span(lives[0][0]) if lives[0][0] == lives[-1][0] else f"from {ends[0]}, to {ends[1]}"
    return f"Useful life, while some living subset is within max_rmse: {text}."


def _worst_met(records: Sequence[Record], is_swept: bool) -> str:
    unmet = [record for record in records if not record.outcome.totals.worst_met]
    if not unmet:
        return (
            "The run met the worst subset"
            + " of every design" * (len(records) > 1)
            + " at least once."
        )
    whose = (
        f"in {len(unmet):,} of {len(records):,} rows"
        if is_swept
        else f"of {listed(map(name, unmet))}"
    )
    cure = ""
    if by_chance := [r for r in unmet if r.subsets == "random" and r.outages < r.rounds]:
        key = "failures" if by_chance[0].model.failures.leaves_no_choice else "schedule"
        cure = f" To meet it, use {key}: worst_case."
    return f"The run never met the worst subset {whose}.{cure}"


def _caveats(records: Sequence[Record]) -> Iterator[str]:
    rates: dict[str, float] = {}
    for record in records:
        if record.outages:
            rates[name(record)] = max(record.outage_rate, rates.get(name(record), 0.0))
    is_swept = len(by_cell(records)) > 1
    if rates:
        shares = listed(
            f"{'up to ' * is_swept}{percent(rate)} for {k}" for k, rate in rates.items()
        )
        yield f"Outages, the rounds with no estimate, are left out of every error: {shares}."
    if any(record.passed_gain_bound for record in records):
        yield "Some rounds had fewer than K readings, where the gain can pass the bound for K."
    yield _worst_met(records, is_swept)
    if (fewest := min(record.replications for record in records)) < FEW_REPLICATIONS:
        effect = "there are no intervals" if fewest == 1 else "the intervals are rough"
        yield f"With only {plural(fewest, 'replication')} {effect}. Use 20 or more."


def bound_sentence(records: Sequence[Record]) -> str:
    checked = sum(record.rounds - record.outages for record in records)
    if violations := sum(record.outcome.totals.bound_violations for record in records):
        return f"The bound ‖w‖/σmin was BROKEN in {violations:,} of {plural(checked, 'estimate')}."
    if not checked:
        return "The bound ‖w‖/σmin was not checked, since there was no estimate."
    return f"The bound ‖w‖/σmin held: no violation in {plural(checked, 'estimate')}."


def verdict(records: Sequence[Record]) -> list[str]:
    cells = by_cell(records)
    if len(cells) > 1:
        answer = list(swept(cells))
    elif len(records) > 1:
        answer = [*_worst_case(records), _average(records)]
    else:
        answer = list(_alone(records[0]))
    if mortal := [record for record in records if record.can_die]:
        answer += _life(mortal)
    if limited := [record for record in records if record.model.max_rmse]:
        answer.append(_useful_life(limited))
    return [*answer, bound_sentence(records), *_caveats(records)]
