"""Tables of results as text, with one value in a cell. Empty columns are left out."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kofn.base.text import listed
from kofn.report import names
from kofn.report.names import TITLES, Variation, never_ended, number, share
from kofn.results.findings import DESIGN, Finding, above_floor
from kofn.results.records import Record
from kofn.results.statistics import UNKNOWN, Limits
from kofn.settings.quantities import duration

_STATUS = {"proven": "proven optimal", "best_found": "best found"}
_REASONS = {
    "overlap": "the lead may be 0",
    "doubtful": "an interval is doubtful",
    "censored": "both outlived the run",
    "row_order": "the order of rows can decide",
}
_VANISHING = 1e-3  # a lower limit below this share of its value is shown as 0


class Column(NamedTuple):
    heading: str
    cell: Callable[[Any], str]
    """The text for a row of the table, which is a record or a finding."""


@dataclass(frozen=True)
class Table:
    """Text in columns."""

    headings: list[str]
    rows: list[list[str]]

    def without_empty_columns(self) -> "Table":
        """The same table, less the columns that are empty in every row."""
        kept = [i for i in range(len(self.headings)) if any(row[i] for row in self.rows)]
        return Table(
            [self.headings[i] for i in kept], [[row[i] for i in kept] for row in self.rows]
        )


def table(items: Sequence[Any], columns: Sequence[Column]) -> Table:
    """A row for each item, without the columns that are empty in all."""
    rows = [[column.cell(item) for column in columns] for item in items]
    return Table([column.heading for column in columns], rows).without_empty_columns()


def key_column(variation: Variation, key: str, row: Callable[[Any], Record]) -> Column:
    """The design, or a swept key, of the record that `row` gives for an item."""
    return Column(variation.symbol(key), lambda item: variation.value(row(item), key))


def _between(limits: Limits, text: Callable[[float], str], doubt: object = "") -> str:
    value, low, high = limits
    if doubt:
        return "doubtful"
    if math.isnan(high):
        return "" if math.isnan(low) else f"at least {text(low)}"
    low = 0.0 if 0 < low < _VANISHING * value else low
    return f"{text(low)} to {text(high)}" if text(low) != text(high) else ""


def _with_interval(
    heading: str, limits: Callable[[Record], Limits], text: Callable[[float], str], name: str = ""
) -> Iterator[Column]:
    """A figure's column, and that of its interval. `name` is its column of the summary."""

    def interval(record: Record) -> str:
        found = limits(record)
        return _between(found, text, found.low < found.high and record.doubts.get(name))

    yield Column(heading, lambda r: "" if math.isnan(value := limits(r).value) else text(value))
    yield Column("95% interval", interval)


def _best_and_measured(heading: str, measure: str, text: Callable[[float], str]) -> list[Column]:
    """The best figure with its basis, and where that is another the measured one beside it."""

    def interval(record: Record) -> str:
        best = record.best(measure)
        return _between(best.with_limits(), text, best.doubt)

    def measured(record: Record) -> Limits:
        if record.best(measure).basis == "measured":
            return UNKNOWN
        return record.estimates(measure)["measured"].with_limits()

    return [
        Column(heading, lambda r: text(r.best(measure).value) or "none"),
        Column("95% interval", interval),
        Column("Basis", lambda r: r.best(measure).basis),
        *_with_interval("Measured", measured, text, measure),
    ]


def gain_bound(record: Record) -> str:
    is_exact = math.isnan(record.gain_bound) or record.evaluated.is_exact("sigma_min")
    return f"{'' if is_exact else '≤'}{number(record.gain_bound)}"


def condition_number(record: Record) -> str:
    """Of least squares. Where it is not exact, it is the largest that was found."""
    if not record.model.is_least_squares:
        return ""
    sign = "" if record.evaluated.is_exact("condition_number") else "≥"
    return sign + number(record.evaluated.evaluation.condition_number)


def times_floor(record: Record) -> str:
    """The MSE as a multiple of its floor. One that is at the floor shows no gap."""
    standing = names.from_floor(record)
    if standing.endswith("below"):
        return standing
    return "≈1" if standing == "at" else number(1 + above_floor(record), 4)


def milestone(name: str) -> Callable[[Record], str]:
    """A milestone's mean time, or its floor if a replication outlived the run."""

    def cell(record: Record) -> str:
        if not (record.model.max_rmse if name == "useful_life" else record.can_die):
            return ""
        if record.model.harvests and never_ended(record, name):
            return "never ended" if name in ("lifetime", "useful_life") else "never"
        found = record.milestone(name)
        is_searched = name == "useful_life" and record.outcome.totals.useful_life_searched
        if found.censored:
            return f">{duration(found.floor)}"
        return f"{'≥' if is_searched else ''}{duration(found.mean)}"

    return cell


def _life_interval(record: Record) -> str:
    life = record.milestone("lifetime")
    return "" if life.censored else _between(Limits(life.mean, life.low, life.high), duration)


def _life_quantile(ended: float) -> Callable[[Record], Limits]:
    return lambda record: record.lifetime_quantile(ended) if record.can_die else UNKNOWN


def _count(count: Callable[[Record], float]) -> Callable[[Record], str]:
    return lambda record: f"{count(record):,.0f}" if count(record) else ""


def _error_quantile(below: float) -> Callable[[Record], str]:
    return lambda record: number(record.outcome.totals.quantile(below), 3)


def _members(record: Record, subset: Sequence[int]) -> str:
    if not record.model.is_least_squares:
        return ""
    known = record.evaluated.names
    return listed((known[i] if known else str(i) for i in subset), 8)


def estimator_columns(records: Sequence[Record]) -> list[Column]:
    """Each of the `Estimator.figures` of these rows, and then its interval."""

    def columns(name: str, title: str, text: Callable[[float], str]) -> Iterator[Column]:
        return _with_interval(title, lambda record: record.figure(name), text, name)

    texts: dict[str, Callable[[float], str]] = {
        "count": lambda value: f"{value:,.0f}" if value else "",
        "share": lambda value: share(value, 3),
        "ratio": lambda value: number(value, 3),
    }
    figures = {k: f for record in records for k, f in record.model.estimator.figures.items()}
    return [
        column
        for name, (title, _, per, is_share) in figures.items()
        for column in columns(
            name, title, texts["share" if is_share else "ratio" if per else "count"]
        )
    ]


def design_table(records: Sequence[Record]) -> Table:
    """A row for each distinct design at each K. Only least squares has a worst subset."""
    distinct: dict[tuple[object, ...], Record] = {}
    for record in sorted(records, key=lambda record: not record.model.is_least_squares):
        design = record.design, record.evaluated.vectors.tobytes()
        judged = (record.model.active, record.evaluated.evaluation.sigma_min)
        if record.model.is_least_squares or not any(key[:2] == design for key in distinct):
            distinct.setdefault((*design, *judged), record)

    def solved(cell: Callable[[Record], str]) -> Callable[[Record], str]:
        return lambda record: cell(record) if record.model.is_least_squares else ""

    def sigma_min(record: Record) -> str:
        ends = record.evaluated.sigma_min_low, record.evaluated.evaluation.sigma_min
        return " to ".join(dict.fromkeys(map(number, ends)))

    def status(record: Record) -> str:
        is_regular = record.evaluated.evaluation.sigma_min > 0
        return _STATUS.get(record.evaluated.status, "") if is_regular else ""

    columns = [
        Column("Design", lambda r: r.design),
        Column("N", lambda r: f"{r.model.sensors:,}"),
        Column("Axes in all", lambda r: f"{r.model.rows:,}" if r.evaluated.parts else ""),
        Column("K", solved(lambda r: f"{r.model.active:,}")),
        Column("Status", solved(status)),
        Column("Origin", lambda r: r.evaluated.basis),
        Column("Rows over σ", lambda r: "yes" if r.model.is_weighted else ""),
        Column("Worst σmin", solved(sigma_min)),
        Column("Condition number", condition_number),
        Column("Subset of least σmin", lambda r: _members(r, r.evaluated.evaluation.worst_subset)),
        Column("Outage if one of K is lost", solved(lambda r: "possible" * r.evaluated.fragile)),
    ]
    return table(list(distinct.values()), columns)


def lead(finding: Finding) -> str:
    """A finding's lead, or the least that it is if the best outlived the run."""
    value, low, _ = finding.limits
    if finding.duel.outcome == "tie":
        return ""
    return f">{share(low)}" if math.isnan(value) and low > 0 else share(value)


def finding_table(variation: Variation, findings: Sequence[Finding]) -> Table:
    """The findings of one question."""
    question = findings[0].question

    def interval(finding: Finding) -> str:
        if math.isnan(finding.limits.value):
            return ""
        return _between(finding.limits, share, finding.duel.reason == "doubtful")

    keys = [key for key in variation.values if key != question]
    columns = [
        Column("Measure", lambda f: TITLES[f.measure]),
        *(key_column(variation, key, lambda f: f.best) for key in keys),
        Column("Best", lambda f: variation.value(f.best, question)),
        Column("Runner-up", lambda f: variation.value(f.runner_up, question)),
        Column("Outcome", lambda f: f.duel.outcome),
        Column("Lead", lead),
        Column("Interval", interval),
        Column("Basis", lambda f: f.duel.basis),
        Column("Undecided since", lambda f: _REASONS.get(f.duel.reason, "")),
    ]
    return table(findings, columns)


def identity(variation: Variation) -> list[Column]:
    """The columns that say which row of the summary this is."""
    has_design = DESIGN in variation.values or not variation.swept
    keys = [*variation.swept, DESIGN] if has_design else variation.swept
    return [key_column(variation, key, lambda r: r) for key in keys]


ERRORS = [
    *_best_and_measured("MSE", "mse", number),
    Column("RMSE", lambda r: number(math.sqrt(r.best().value), 4)),
    Column("Floor", lambda r: number(r.mse_floor)),
    Column("MSE ÷ floor", times_floor),
    Column("Rounds measured", _count(lambda r: r.rounds_measured * r.model.is_sampled)),
]
WORST_ERRORS = [
    Column("Worst MSE of any K", lambda r: number(r.worst_subset_mse)),
    Column("Worst MSE of the subsets used", lambda r: number(r.worst_mse_seen)),
    Column(
        "MSE of the subset of least σmin",
        lambda r: number(r.theory.least_sigma_mse()) if r.worst_subsets_differ else "",
    ),
]
QUANTILES = [
    Column("Median error", _error_quantile(0.5)),
    Column("90%", _error_quantile(0.9)),
    Column("99%", _error_quantile(0.99)),
    Column("99.9%", _error_quantile(0.999)),
    Column("Largest", lambda r: number(r.outcome.totals.max_error, 3)),
]
BOUND = [
    Column("Gain bound 1/σmin", gain_bound),
    Column("Largest gain seen", lambda r: number(r.outcome.totals.max_gain)),
    Column("Closest to its bound", lambda r: number(r.outcome.totals.max_bound_ratio, 6)),
    Column("Violations", lambda r: f"{r.outcome.totals.bound_violations:,}"),
    Column(
        "Rounds on the worst subset",
        lambda r: f"{r.outcome.totals.worst_met:,}" if r.model.is_least_squares else "",
    ),
    Column("Worst subset used", lambda r: _members(r, r.outcome.totals.worst_subset_seen.tolist())),
]
LIFE = [
    Column("Lifetime", milestone("lifetime")),
    Column("95% interval", _life_interval),
    Column("Outlived the run", _count(lambda r: r.milestone("lifetime").censored * r.can_die)),
    *_with_interval(
        "Times always-on", lambda r: r.lifetime_factor().with_limits(), "{:.4g}".format
    ),
    Column("Useful life", milestone("useful_life")),
]
DECLINE = [
    Column("First death", milestone("first_death")),
    Column("Half dead", milestone("half_dead")),
    *_with_interval("10% have ended by", _life_quantile(0.1), duration),
    *_with_interval("Half have ended by", _life_quantile(0.5), duration),
]
OUTAGES = [
    *_best_and_measured("Share of rounds", "outage_rate", share),
    *_with_interval("Longest outage", Record.longest_outage, duration, "longest_outage"),
    Column(
        "Readings lost or late",
        _count(lambda r: r.outcome.totals.readings - r.outcome.totals.received),
    ),
]
