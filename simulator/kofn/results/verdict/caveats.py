"""What a reader must know before trusting a study's figures."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kofn.base.text import listed, percent, plural
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict.phrases import FEW_REPLICATIONS, bound_title, label, where
from kofn.results.verdict.rankings import MATERIAL_OUTAGES

_MOST_NAMED = 4


class Caveat(NamedTuple):
    """A warning in full, with its cure, and in the few words that a verdict always has room for."""

    text: str
    brief: str


def _whose(some: Sequence[Record], records: Sequence[Record]) -> str:
    if len(by_cell(records)) > 1:
        return f"in {len(some):,} of {len(records):,} rows"
    return f"of {listed(map(label, some), _MOST_NAMED)}"


def doubts(records: Sequence[Record]) -> Iterator[str]:
    """Each interval that cannot be trusted, with the reason and the cure."""
    doubted: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        for doubt in record.doubts.items():
            doubted.setdefault(doubt, []).append(record)
    for (column, why), some in doubted.items():
        yield f"Doubtful: the interval for {column} {_whose(some, records)}, since {why}."


def _order(records: Sequence[Record]) -> Iterator[Caveat]:
    """The order of rows matters to a reader only where designs or schedules are compared."""
    causes, brief = {r.order_matters for r in records}, "The order of a design's rows matters."
    has_designs = len({record.design for record in records}) > 1
    if "schedule" in causes and (has_designs or len({r.schedule for r in records}) > 1):
        rows = (record for record in records if record.order_matters == "schedule")
        schedules = " and ".join(dict.fromkeys(record.schedule for record in rows))
        cure = " To compare designs fairly, use schedule: random." if has_designs else ""
        yield Caveat(
            f"Under {schedules}, the order of a design's rows decides who wakes together, and so "
            f"the error.{cure}",
            brief,
        )
    if not has_designs:
        return
    if "failures" in causes:
        yield Caveat(
            "The script names sensors by row, so the order of a design's rows decides which "
            "directions fail. To compare designs fairly, use random failures, such as exponential.",
            brief,
        )
    if "energy" in causes:
        yield Caveat(
            "The batteries differ by row, so the order of a design's rows decides which directions "
            "last. To compare designs fairly, give every sensor the same battery and drain.",
            brief,
        )


def _has_many_outages(records: Sequence[Record]) -> bool:
    return any(record.outage_rate > MATERIAL_OUTAGES for record in records)


def _outages(records: Sequence[Record]) -> Iterator[Caveat]:
    rates: dict[str, float] = {}
    for record in records:
        if record.outages:
            rates[label(record)] = max(record.outage_rate, rates.get(label(record), 0.0))
    if rates:
        limit = "up to " if len(by_cell(records)) > 1 else ""
        shares = (f"{limit}{percent(rate)} for {design}" for design, rate in rates.items())
        yield Caveat(
            "Outages, the rounds with no estimate, are left out of every error: "
            f"{listed(shares, _MOST_NAMED)}.",
            f"Errors omit outages, up to {percent(max(rates.values()))}.",
        )


def _cut_short(records: Sequence[Record]) -> Iterator[Caveat]:
    """With a harvest, outliving the run is the aim, and needs no warning."""
    rows = [record for record in records if record.can_die and not record.model.harvests]
    censored = sum(record.milestone("lifetime").censored for record in rows)
    if 0 < censored < sum(record.replications for record in rows):
        yield Caveat(*["Some replications outlived the run: raise rounds."] * 2)


def _sampled(records: Sequence[Record]) -> Iterator[Caveat]:
    if some := [record for record in records if record.rounds_measured < record.rounds_judged]:
        measured, rounds = sum(r.rounds_measured for r in some), sum(r.rounds for r in some)
        yield Caveat(
            f"Errors and outages are estimates, from {measured:,} of {rounds:,} rounds.",
            "Errors and outages are sampled estimates.",
        )


def _few_replications(records: Sequence[Record]) -> Iterator[Caveat]:
    if (fewest := min(record.replications for record in records)) < FEW_REPLICATIONS:
        effect = "there are no intervals" if fewest == 1 else "the intervals are rough"
        count = plural(fewest, "replication")
        yield Caveat(f"With only {count} {effect}. Use 20 or more.", f"Only {count}.")


def _violations(records: Sequence[Record]) -> int:
    return sum(record.outcome.totals.bound_violations for record in records if record.has_bound)


def _one_bound(title: str, records: Sequence[Record]) -> str:
    estimates = sum(record.rounds_judged - record.outages for record in records)
    # Only some estimators have this count, and the others give nan.
    unchecked = sum(int(n) for r in records if (n := r.figure("bound_unchecked").value) > 0)
    scope = plural(estimates - unchecked, "estimate")
    if any(record.rounds_measured < record.rounds_judged for record in records):
        scope = "the measured rounds"
    if violations := _violations(records):
        text = f"was BROKEN in {violations:,} of {scope}"
    elif estimates > unchecked:
        text = f"held: no violation in {scope}"
    else:
        reason = "its premise never held" if estimates else "there was no estimate"
        return f"The {title} was not checked, since {reason}."
    if unchecked:
        text += f". Its premise failed in {percent(unchecked / estimates)} of all estimates"
    return f"The {title} {text}."


def bound_sentence(records: Sequence[Record]) -> str:
    """Whether each estimator's own bound held. It is empty if none has a bound."""
    groups: dict[str, list[Record]] = {}
    is_alone = len({record.model.estimator.model for record in records}) == 1
    for record in records:
        if record.has_bound:
            groups.setdefault(bound_title(record, is_alone=is_alone), []).append(record)
    return " ".join(_one_bound(title, rows) for title, rows in groups.items())


def warnings(records: Sequence[Record]) -> list[Caveat]:
    """Those that change what the answer means. A verdict never leaves one out."""
    found = [Caveat(text, "Some intervals are doubtful.") for text in doubts(records)]
    if violations := _violations(records):
        found.append(Caveat(*[f"Warning: {plural(violations, 'estimate')} broke a bound."] * 2))
    found += _order(records)
    if _has_many_outages(records):
        found += _outages(records)
    for check in (_cut_short, _sampled, _few_replications):
        found += check(records)
    return found


def _two_worst_subsets(records: Sequence[Record]) -> Iterator[str]:
    if some := [record for record in records if record.worst_subsets_differ]:
        first = some[0]
        example = f"{label(first)} at {where(first)}" if first.labels else label(first)
        yield (
            f"Two subsets are worst: for {example}, that of least σmin, which sets the gain bound "
            f"and is the one that worst_case uses, has an MSE of "
            f"{first.theory.least_sigma_mse():.4g}. The worst MSE, {first.worst_subset_mse:.4g}, "
            "is another's."
        )


def _worst_met(by_chance: Sequence[Record], records: Sequence[Record]) -> Iterator[str]:
    unmet = [r for r in by_chance if not r.outcome.totals.worst_met and r.outages < r.rounds]
    subset = "worst subset"
    if any(record.worst_subsets_differ for record in by_chance):
        subset += " (by σmin)"
    if unmet:
        key = "failures" if unmet[0].model.failures.leaves_no_choice else "schedule"
        whose = _whose(unmet, records)
        yield f"The run never met the {subset} {whose}. To meet it, use {key}: worst_case."
    elif len(by_cell(records)) == 1 and all(r.outcome.totals.worst_met for r in records):
        yield f"The run met the {subset}{' of every design' if records[1:] else ''} at least once."


def notes(records: Sequence[Record]) -> Iterator[str]:
    """Lesser remarks: rare outages, and least squares' worst subset if the schedule may use it."""
    if not _has_many_outages(records):
        yield from (caveat.text for caveat in _outages(records))
    rows = [r for r in records if r.model.is_least_squares and r.may_use_any_subset]
    if any(record.passed_gain_bound and not record.can_die for record in rows):
        yield "Some rounds had fewer than K readings, where the gain can pass the bound for K."
    yield from _two_worst_subsets(rows)
    if rows:
        yield from _worst_met(rows, records)
