"""Whether a network that harvests its power gets through the run, and what it needs for that."""

from collections.abc import Sequence

from kofn.base.text import percent, plural
from kofn.results.records import Record
from kofn.results.verdict.phrases import Finding, never_ended, span
from kofn.results.verdict.settings import DESIGN, Settings

_MOST_LISTED = 3


def _darkness(record: Record) -> str:
    """What follows the name of a row in which some replication fell below K sensors."""
    rate, low, high = record.outage_limits()
    life = record.milestone("lifetime")
    first = f"first falls below K sensors after {span(life, interval=False)}"
    if life.censored:
        ended = record.replications - life.censored
        first = f"falls below K sensors in {ended:,} of {record.replications:,} replications"
    if not rate:
        return first
    interval = f" (95% interval {percent(low)} to {percent(high)})" if low < high else ""
    longest = span(record.longest_outage().value)
    out = f"is out {percent(rate)} of the time{interval}"
    return f"{first}, and {out}, with a longest outage of {longest}"


def _ranks(rows: Sequence[Record], settings: Settings) -> dict[Record, list[int]]:
    """Each row's place along each numeric key, counted from the end with the most outages."""
    ranks: dict[Record, list[int]] = {record: [] for record in rows}
    for key in (key for key in settings.swept if key in settings.numeric):
        order = {label: place for place, label in enumerate(settings.values[key])}
        places = [order[record.labels[key]] for record in rows]
        middle = sum(places) / len(places)
        trend = sum((p - middle) * (not never_ended(r)) for p, r in zip(places, rows, strict=True))
        for place, record in zip(places, rows, strict=True):
            ranks[record].append(-place if trend > 0 else place)
    return ranks


def _least(rows: Sequence[Record], settings: Settings) -> list[Record]:
    """The rows that never ended, less those that need more than another such row in every way."""
    ranks, least = _ranks(rows, settings), list[Record]()
    others = [key for key in settings.swept if key not in settings.numeric]
    for record in sorted(filter(never_ended, rows), key=lambda record: sum(ranks[record])):
        alike = [r for r in least if all(r.labels[key] == record.labels[key] for key in others)]
        if not any(all(map(int.__le__, ranks[r], ranks[record])) for r in alike):
            least.append(record)
    return sorted(least, key=lambda record: record.cell)


def gets_through(records: Sequence[Record], settings: Settings) -> Finding:
    """Which of these rows, all with a harvest, had K sensors all the time."""
    watched = span(min(record.model.rounds * record.model.period for record in records))
    failing = sorted((r for r in records if not never_ended(r)), key=lambda r: r.outage_rate)
    cases = plural(len(records), "case")
    # Designs share their batteries, unless the schedule looks at the design.
    fates = {(record.cell, never_ended(record)) for record in records}
    is_by_cell = len(fates) == len({record.cell for record in records})
    without = [DESIGN] if is_by_cell else []
    if is_by_cell:
        cases = plural(len(fates), "case")
    if not failing:
        scope = f", in any of {cases} with a harvest" if len(fates) > 1 else ""
        text = f"the network never ended{scope}: it had K sensors all through {watched}."
        return Finding(f"Harvest: {text}", "harvest", records[:1])
    nearest = failing[0]
    if len(failing) == len(records):
        subject = "the network"
        if len(fates) > 1:
            best = settings.where(nearest, without=without)
            subject = f"none of {cases} gets through {watched}. The best, {best},"
        return Finding(f"Harvest: {subject} {_darkness(nearest)}.", "harvest", [nearest])
    least = _least(records, settings)
    names = [settings.where(record, without=without) for record in least]
    listing = "; or ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        listing += f"; or {len(names) - _MOST_LISTED} more"
    passed = sum(lasted for _, lasted in fates) if is_by_cell else len(records) - len(failing)
    lead = "The least that did:" if settings.numeric and len(least) < passed else "That took"
    text = (
        f"Harvest: {passed:,} of {cases} got through {watched} and never ended. "
        f"{lead} {listing}. "
        f"The nearest miss, {settings.where(nearest, without=without)}, {_darkness(nearest)}."
    )
    shown = [least[0], nearest, failing[-1]]
    return Finding(text, "harvest", list(dict.fromkeys(shown)))
