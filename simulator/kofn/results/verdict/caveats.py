"""What a reader must know before trusting a study's figures."""

from collections.abc import Iterator, Sequence

from kofn.base.text import listed, plural
from kofn.results.records import Record
from kofn.results.summary import by_cell
from kofn.results.verdict.phrases import FEW_REPLICATIONS, name, percent, where

_MOSTLY_UNSEEN = 1.0  # a margin of this many times the measured MSE is worth explaining


def _whose(some: Sequence[Record], records: Sequence[Record]) -> str:
    if len(by_cell(records)) > 1:
        return f"in {len(some):,} of {len(records):,} rows"
    return f"of {listed(map(name, some))}"


def doubts(records: Sequence[Record]) -> Iterator[str]:
    """Each interval that cannot be trusted, with the reason and the cure."""
    doubted: dict[tuple[str, str], list[Record]] = {}
    for record in records:
        for doubt in record.doubts.items():
            doubted.setdefault(doubt, []).append(record)
    for (column, why), some in doubted.items():
        yield f"Doubtful: the interval for {column} {_whose(some, records)}, since {why}."


def _unseen(records: Sequence[Record]) -> Iterator[str]:
    if some := [r for r in records if r.mse.above > _MOSTLY_UNSEEN * r.mse.value and not r.doubts]:
        yield (
            f"The true MSE {_whose(some, records)} may be far above the measured one: its interval "
            "allows for nearly singular subsets too rare for this run. Raise replications."
        )


def _order(records: Sequence[Record]) -> Iterator[str]:
    causes = {record.order_matters for record in records}
    if "schedule" in causes:
        schedules = dict.fromkeys(r.schedule for r in records if r.order_matters == "schedule")
        yield (
            f"Under {' and '.join(schedules)}, the order of a design's rows decides who wakes "
            "together, and so the error. To compare designs fairly, use schedule: random."
        )
    if len({record.design for record in records}) == 1:
        return
    if "failures" in causes:
        yield (
            "The script names sensors by row, so the order of a design's rows decides which "
            "directions fail. To compare designs fairly, use random failures, such as exponential."
        )
    if "energy" in causes:
        yield (
            "The batteries differ by row, so the order of a design's rows decides which directions "
            "last. To compare designs fairly, give every sensor the same battery and drain."
        )


def _outages(records: Sequence[Record]) -> Iterator[str]:
    rates: dict[str, float] = {}
    for record in records:
        if record.outages:
            rates[name(record)] = max(record.outage_rate, rates.get(name(record), 0.0))
    if rates:
        limit = "up to " if len(by_cell(records)) > 1 else ""
        shares = listed(f"{limit}{percent(rate)} for {design}" for design, rate in rates.items())
        yield f"Outages, the rounds with no estimate, are left out of every error: {shares}."


def _two_worst_subsets(records: Sequence[Record]) -> Iterator[str]:
    if some := [record for record in records if record.worst_subsets_differ]:
        first = some[0]
        example = f"{name(first)} at {where(first)}" if first.labels else name(first)
        yield (
            f"Two subsets are worst: for {example}, that of least σmin, which sets the gain bound "
            f"and is the one that worst_case uses, has an MSE of "
            f"{first.theory.least_sigma_mse():.4g}. The worst MSE, {first.worst_subset_mse:.4g}, "
            "is another's."
        )


def _worst_met(records: Sequence[Record]) -> str:
    unmet = [record for record in records if not record.outcome.totals.worst_met]
    subset = "worst subset"
    if any(record.worst_subsets_differ for record in records):
        subset += " (by σmin)"
    if not unmet:
        whose = " of every design" if len(records) > 1 else ""
        return f"The run met the {subset}{whose} at least once."
    text = f"The run never met the {subset} {_whose(unmet, records)}."
    if by_chance := [r for r in unmet if r.subsets == "random" and r.outages < r.rounds]:
        key = "failures" if by_chance[0].model.failures.leaves_no_choice else "schedule"
        text += f" To meet it, use {key}: worst_case."
    return text


def warnings(records: Sequence[Record]) -> list[str]:
    """Those that change what the answer means, and so stand right after it."""
    return [*doubts(records), *_unseen(records), *_order(records)]


def notes(records: Sequence[Record]) -> Iterator[str]:
    """The rest, which close the verdict."""
    yield from _outages(records)
    if any(record.passed_gain_bound for record in records):
        yield "Some rounds had fewer than K readings, where the gain can pass the bound for K."
    yield from _two_worst_subsets(records)
    yield _worst_met(records)
    if (fewest := min(record.replications for record in records)) < FEW_REPLICATIONS:
        effect = "there are no intervals" if fewest == 1 else "the intervals are rough"
        yield f"With only {plural(fewest, 'replication')} {effect}. Use 20 or more."
