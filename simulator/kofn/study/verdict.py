"""The answer in plain sentences, each computed from the results and no surer than they are."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kofn.files.cells import listed
from kofn.files.quantities import duration
from kofn.files.text import plural, shorten, visible
from kofn.study.cells import describe
from kofn.study.records import Milestone, Record
from kofn.study.summary import by_cell

FEW_REPLICATIONS = 10
_TIE = 1e-9


def name(record: Record) -> str:
    return shorten(visible(record.design), 40)


def percent(share: float, digits: int = 2) -> str:
    """With enough digits that nearly all is never shown as all."""
    if 0.99 < share < 1:
        return f"{math.floor(1e4 * share) / 100:g}%"
    return f"{100 * share:.{digits}g}%" if abs(share) < 0.99 else f"{100 * share:,.0f}%"


def span(milestone: Milestone) -> str:
    """A time with its interval, or its floor."""
    if milestone.censored:
        return f"more than {duration(milestone.mean)}"
    if not milestone.low < milestone.high:
        return duration(milestone.mean)
    low, high = (
        duration(end, like=milestone.mean).split()[0] for end in (milestone.low, milestone.high)
    )
    return f"{duration(milestone.mean)} ({low} to {high})"


@dataclass(frozen=True)
class Contest:
    """The designs of one cell from best to worst, and whether the first is surely best."""

    ranked: list[Record]
    is_decided: bool
    is_tied: bool = False
    is_exact: bool = False


def worst_case_contest(cell: Sequence[Record]) -> Contest:
    best, second, *_ = ranked = sorted(cell, key=lambda r: -r.placed.evaluation.sigma_min)
    decided = best.placed.sigma_min_low > second.placed.evaluation.sigma_min * (1 + _TIE)
    exact = best.placed.is_exact("sigma_min") and second.placed.is_exact("sigma_min")
    return Contest(ranked, decided, exact and not decided, exact)


def _resolves(best: Record, others: Sequence[Record]) -> bool:
    """Beating every other design at 95% happens by chance in at most 5% of runs."""
    margin = -_TIE * best.mse.value
    return all((best.mse - other.mse).interval()[1] < margin for other in others)


def average_contest(cell: Sequence[Record]) -> Contest:
    if not any(math.isnan(record.mse_exact) for record in cell):
        ranked = sorted(cell, key=lambda record: record.mse_exact)
        decided = ranked[0].mse_exact < ranked[1].mse_exact * (1 - _TIE)
        return Contest(ranked, decided, not decided, is_exact=True)
    ranked = sorted(cell, key=lambda r: math.inf if math.isnan(r.mse.value) else r.mse.value)
    rivals = [record for record in ranked[1:] if not math.isnan(record.mse.value)]
    decided = bool(ranked[0].model.noise.size) and _resolves(ranked[0], rivals)
    same = np.array_equal(ranked[0].placed.vectors, ranked[1].placed.vectors)
    return Contest(ranked, decided, is_tied=same and not decided)


def _gain(record: Record) -> str:
    floor = record.placed.sigma_min_low
    text = f"{1 / floor:.5g}" if floor else "unbounded"
    return text if record.placed.is_exact("sigma_min") or not floor else f"at most {text}"


def _worst_case(cell: Sequence[Record]) -> str:
    contest = worst_case_contest(cell)
    best, second = contest.ranked[:2]
    if contest.is_tied:
        return f"Worst case: {name(best)} and {name(second)} tie, at a gain bound of {_gain(best)}."
    if not contest.is_decided:
        return f"Worst case: cannot tell {name(best)} from {name(second)}; σmin is only bracketed."
    if not second.placed.evaluation.sigma_min:
        detail = f"while {name(second)} has a subset that gives no estimate"
    else:
        lower = 1 - second.placed.evaluation.sigma_min / best.placed.sigma_min_low
        by = percent(lower) if contest.is_exact else f"at least {percent(lower)}"
        detail = f"{by} below {name(second)}" + f" at {_gain(second)}" * contest.is_exact
    text = f"Worst case: {name(best)} wins. Its gain bound 1/σmin is {_gain(best)}, {detail}."
    other = min(cell, key=lambda record: record.worst_subset_mse)
    if other.worst_subset_mse < best.worst_subset_mse * (1 - _TIE):
        text += f" By worst-subset MSE, though, {name(other)} is better."
    return text


def _average(cell: Sequence[Record]) -> str:
    contest = average_contest(cell)
    best, second = contest.ranked[:2]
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
    if contest.is_tied:
        why = f"at an exact MSE of {best.mse_exact:.5g}" if contest.is_exact else "being the same"
        return f"Average: {name(best)} and {name(second)} tie, {why}."
    if contest.is_exact:
        lower = percent(1 - best.mse_exact / second.mse_exact)
        agreement = "agrees" if low > 0 else "disagrees" if high < 0 else "alone cannot tell"
        text = (
            f"Average: {name(best)} wins. Its exact MSE is {lower} below that of {name(second)}. "
            f"The simulation {agreement} ({measured})."
        )
    elif contest.is_decided:
        lower = percent(gap.value / second.mse.value)
        text = f"Average: {name(best)} wins. Its MSE is {lower} below that of {name(second)} "
        text += f"({measured})."
    elif low > 0:
        return (
            f"Average: this run cannot tell. {name(best)} leads, but is not clear of every design."
        )
    else:
        return f"Average: this run cannot tell {name(best)} from {name(second)} ({measured})."
    if best.outages > min(record.outages for record in cell):
        text += f" But {name(best)} has more outages, which its MSE leaves out."
    return text


def _alone(record: Record) -> Iterator[str]:
    worst = math.sqrt(record.worst_subset_mse)
    rmse = f", and the worst subset's RMSE is {worst:.4g}" if math.isfinite(worst) else ""
    yield f"Worst case: the gain bound 1/σmin of {name(record)} is {_gain(record)}{rmse}."
    value, low, high = record.mse.with_limits()
    interval = "" if math.isnan(low) else f" (95% interval {low:.5g} to {high:.5g})"
    if math.isnan(value):
        yield "Average: no round gave an estimate."
    else:
        yield f"Average: the MSE is {value:.5g}{interval}, an RMSE of {math.sqrt(value):.4g}."


def _tally(title: str, contests: list[Contest]) -> str:
    wins = Counter(name(contest.ranked[0]) for contest in contests if contest.is_decided)
    ties = sum(contest.is_tied for contest in contests)
    unknown = len(contests) - ties - wins.total()
    parts = [f"{label} wins {count}" for label, count in wins.most_common()]
    parts += [f"{ties} tied"] * bool(ties) + [f"the run cannot tell in {unknown}"] * bool(unknown)
    return f"{title}, over {plural(len(contests), 'cell')}: {', '.join(parts)}."


def _where(record: Record) -> str:
    return shorten(visible(describe(record.labels)), 100)


def _largest_lead(contests: list[Contest], worst: bool) -> str:
    def lead(contest: Contest) -> float:
        best, second = contest.ranked[:2]
        if worst:
            return 1 - second.placed.evaluation.sigma_min / best.placed.sigma_min_low
        if contest.is_exact:
            return 1 - best.mse_exact / second.mse_exact
        return 1 - best.mse.value / second.mse.value if second.mse.value > 0 else 0.0

    decided = [contest for contest in contests if contest.is_decided and lead(contest) > 0]
    if not decided:
        return ""
    top = max(decided, key=lead)
    figure = "gain bound" if worst else "MSE" if top.is_exact else "measured MSE"
    return (
        f" The largest lead is a {percent(lead(top))} lower {figure} for {name(top.ranked[0])}, "
        f"at {_where(top.ranked[0])}."
    )


def _swept(cells: list[list[Record]]) -> Iterator[str]:
    rivals = [cell for cell in cells if len(cell) > 1]
    if rivals:
        contests = list(map(worst_case_contest, rivals))
        yield _tally("Worst case", contests) + _largest_lead(contests, worst=True)
        contests = list(map(average_contest, rivals))
        yield _tally("Average", contests) + _largest_lead(contests, worst=False)
        return
    best, *_, worst = sorted((c[0] for c in cells), key=lambda r: -r.placed.evaluation.sigma_min)
    if _gain(best) == _gain(worst):
        text = f"Worst case: the gain bound 1/σmin is {_gain(best)} in every cell."
        used = sorted(
            (c[0] for c in cells if c[0].worst_mse_seen >= 0), key=lambda r: r.worst_mse_seen
        )
        if used and used[-1].worst_mse_seen > used[0].worst_mse_seen * (1 + _TIE):
            ends = [f"{r.worst_mse_seen:.4g} ({_where(r)})" for r in (used[0], used[-1])]
            text += f" The worst subset that was used has an MSE from {ends[0]} to {ends[1]}."
        yield text
    else:
        yield (
            f"Worst case: the gain bound 1/σmin runs from {_gain(best)} ({_where(best)}) "
            f"to {_gain(worst)} ({_where(worst)})."
        )
    if measured := sorted((c[0] for c in cells if c[0].mse.value >= 0), key=lambda r: r.mse.value):
        best, worst = measured[0], measured[-1]
        yield (
            f"Average: the measured MSE runs from {best.mse.value:.4g} ({_where(best)}) "
            f"to {worst.mse.value:.4g} ({_where(worst)})."
        )


def can_die(record: Record) -> bool:
    failures = record.model.failures
    return record.model.energy is not None or not (
        failures.model == "none" or failures.leaves_no_choice
    )


def _life(records: Sequence[Record]) -> Iterator[str]:
    lives = sorted(((r.milestone("lifetime"), r) for r in records), key=lambda pair: pair[0].mean)
    (least, shortest), (most, longest) = lives[0], lives[-1]
    censored = sum(life.censored for life, _ in lives)
    if censored == sum(record.replications for record in records):
        yield f"Lifetime: every replication outlived the run, so it is {span(least)}."
        return
    if least.mean == most.mean:
        text = f"Lifetime: {span(most)} until fewer than K sensors are alive"
        if math.isfinite(factor := longest.lifetime_factor().value):
            ideal = longest.model.sensors / longest.model.active
            text += f", {factor:.3g} times always-on (N/K = {ideal:.3g})"
    else:
        ends = [
            f"{span(life)} for {_where(r) or name(r)}"
            for life, r in ((least, shortest), (most, longest))
        ]
        text = f"Lifetime: from {ends[0]}, to {ends[1]}"
    yield text + "." + " Some replications outlived the run: raise rounds." * bool(censored)


def _caveats(records: Sequence[Record]) -> Iterator[str]:
    rates: dict[str, float] = {}
    for record in records:
        if record.outages:
            rates[name(record)] = max(record.outage_rate, rates.get(name(record), 0.0))
    swept = len(by_cell(records)) > 1
    if rates:
        shares = listed(f"{'up to ' * swept}{percent(rate)} for {k}" for k, rate in rates.items())
        yield f"Outages, the rounds with no estimate, are left out of every error: {shares}."
    if any(r.outcome.totals.max_gain * r.placed.sigma_min_low > 1.001 for r in records):
        yield "Some rounds had fewer than K readings, where the gain can pass the bound for K."
    unmet = [record for record in records if not record.outcome.totals.worst_met]
    if not unmet:
        yield f"The run met {'every' if len(records) > 1 else 'the'} design's worst subset."
    else:
        where = (
            f"in {len(unmet):,} of {len(records):,} rows"
            if swept
            else f"of {listed(map(name, unmet))}"
        )
        by_chance = any(record.schedule == "random" for record in unmet)
        cure = " To meet it, use schedule: worst_case." * by_chance
        yield f"The run never met the worst subset {where}, so what it saw is milder.{cure}"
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
        answer = list(_swept(cells))
    elif len(records) > 1:
        answer = [_worst_case(records), _average(records)]
    else:
        answer = list(_alone(records[0]))
    if mortal := list(filter(can_die, records)):
        answer += _life(mortal)
    return [*answer, bound_sentence(records), *_caveats(records)]
