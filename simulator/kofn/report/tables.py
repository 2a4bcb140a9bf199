"""Tables of results as text, for the terminal and the page. Empty columns are left out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from kofn.base.text import listed, percent
from kofn.results.records import Milestone, Record
from kofn.results.verdict.phrases import (
    FEW_REPLICATIONS,
    estimator_figures,
    life_span,
    never_ended,
    span,
)
from kofn.settings.quantities import duration

Columns = Mapping[str, Callable[[Record], str]]
_STATUS = {"proven": "proven optimal", "best_found": "not proven optimal"}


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


def table(records: Sequence[Record], columns: Columns) -> Table:
    """A row for each record, without the columns that are empty in all."""
    rows = [[cell(record) for cell in columns.values()] for record in records]
    return Table(list(columns), rows).without_empty_columns()


def number(value: float, digits: int = 5) -> str:
    """A figure to so many significant digits. One that is not known is empty."""
    return "" if math.isnan(value) else "∞" if math.isinf(value) else f"{value:.{digits}g}"


def _gain_bound(record: Record) -> str:
    if not record.model.is_least_squares:
        return ""
    sign = "" if record.evaluated.is_exact("sigma_min") else "≤"
    return sign + number(record.evaluated.gain_bound)


def _reach(record: Record) -> str:
    """The interval in brief: how far it reaches from the value, on its longer side."""
    value, low, high = record.mse.with_limits()
    if not (low <= high and value):
        return ""
    if record.mse.doubt:
        return "doubtful"
    if high > 2 * value:
        return f"≤{number(high, 3)}"
    return f"±{percent(max(high - value, value - low) / value)}"


def _interval(record: Record) -> str:
    _, low, high = record.mse.with_limits()
    if math.isnan(low):
        return "none: too few replications"
    text = f"{number(low)} to {number(high)}"
    if record.mse.doubt:
        return f"{text} (doubtful)"
    if record.replications < FEW_REPLICATIONS:
        return f"{text} (only {record.replications} replications)"
    return text


def _average(record: Record) -> str:
    text = number(record.mse.value) or "no estimate"
    return f"{text} (omits {percent(record.outage_rate)} outages)" if record.outages else text


def _largest_gain(record: Record) -> str:
    totals = record.outcome.totals
    if not (text := number(totals.max_gain)):
        return ""
    if record.passed_gain_bound:
        return f"{text} (with fewer than K readings)"
    is_unmet = record.may_use_any_subset and not totals.worst_met
    return f"{text} (worst subset never met)" if is_unmet else text


def _least_sigma_mse(record: Record) -> str:
    is_shown = record.may_use_any_subset and record.worst_subsets_differ
    return number(record.theory.least_sigma_mse()) if is_shown else ""


def _lifetime_quantile(share: float) -> Callable[[Record], str]:
    def cell(record: Record) -> str:
        value, low, high = record.lifetime_quantile(share)
        if not record.can_die or math.isnan(value):
            return ""
        if not math.isnan(high):
            return span(Milestone(value, low, high, censored=0))
        return f"{duration(value)} (at least {duration(low)})"

    return cell


def _outages(record: Record) -> str:
    return percent(record.outage_rate) if record.outages else "0"


def _brief_life(record: Record) -> str:
    if never_ended(record):
        return "never ended"
    life = record.milestone("lifetime")
    text = f">{duration(life.floor)}" if life.censored else duration(life.mean)
    return text if record.can_die else ""


def _milestone(name: str) -> Callable[[Record], str]:
    def cell(record: Record) -> str:
        if not (record.model.max_rmse if name == "useful_life" else record.can_die):
            return ""
        milestone = record.milestone(name)
        text = life_span(record, name)
        if milestone.censored and not never_ended(record, name):
            fate = "never ended" if record.model.harvests else "outlived the run"
            text += f" ({milestone.censored:,} of {record.replications:,} {fate})"
        if name == "useful_life" and record.outcome.totals.useful_life_searched:
            text += " (by search; may be longer)"
        return text

    return cell


def _factor(record: Record) -> str:
    value, low, high = record.lifetime_factor().with_limits()
    interval = f" ({low:.4g} to {high:.4g})" if f"{low:.4g}" != f"{high:.4g}" else ""
    return f"{value:.4g}×{interval}" if math.isfinite(value) else ""


def _members(record: Record, subset: Sequence[int]) -> str:
    names = record.evaluated.names
    return listed((names[i] if names else str(i) for i in subset), 8)


def _sigma_min(record: Record) -> str:
    evaluated = record.evaluated
    low = "" if evaluated.is_exact("sigma_min") else f"{number(evaluated.sigma_min_low)} to "
    return low + number(evaluated.evaluation.sigma_min)


def _origin(record: Record) -> str:
    evaluated = record.evaluated
    return (
        f"{_STATUS[evaluated.status]} ({evaluated.basis})"
        if evaluated.status in _STATUS
        else evaluated.basis
    )


def _quantile(share: float) -> Callable[[Record], str]:
    return lambda record: number(record.outcome.totals.quantile(share), 3)


def _longest_outage(record: Record, *, interval: bool = True) -> str:
    longest = record.longest_outage()
    if not longest.value > 0:
        return ""
    text = span(Milestone(*longest, censored=0), interval=interval)
    return f"{text} (doubtful)" if interval and "longest_outage" in record.doubts else text


def _outage_interval(record: Record) -> str:
    _, low, high = record.outage_limits()
    return f"{percent(low)} to {percent(high)}" if low < high else ""


def _lost(record: Record) -> str:
    lost = record.outcome.totals.readings - record.outcome.totals.received
    return f"{lost:,}" if lost else ""


def _measured(record: Record) -> str:
    return f"{record.rounds_measured:,}" if record.rounds_measured < record.rounds_judged else ""


def _under_least_squares(cell: Callable[[Record], str]) -> Callable[[Record], str]:
    return lambda record: cell(record) if record.model.is_least_squares else ""


def terminal_columns(records: Sequence[Record]) -> Columns:
    """The columns that suit these rows in 80 characters.

    Figures of the worst K sensors are shown only if every row's schedule may wake those. If not,
    `worst used` is the largest MSE of the subsets that did wake.
    """
    columns: dict[str, Callable[[Record], str]] = {
        "MSE": lambda r: number(r.mse.value, 6),
        "95%": _reach,
        "exact": lambda r: number(r.mse_exact, 6),
    }
    harvests = any(record.model.harvests for record in records)
    if not all(record.may_use_any_subset for record in records):
        columns["worst used"] = lambda r: number(r.worst_mse_seen)
    elif any(record.worst_subset_mse >= 0 for record in records) or not harvests:
        columns["worst MSE"] = lambda r: number(r.worst_subset_mse)
    # 1/σmin is in another unit under weighting, so it is shown only if all rows have the same.
    is_alike = len({record.model.estimator.model for record in records}) == 1
    if "worst MSE" in columns and is_alike and not harvests:
        columns["1/σmin"] = _gain_bound
        columns["max gain"] = lambda r: "" if r.can_die else number(r.outcome.totals.max_gain)
    columns["outages"] = _outages
    if harvests:
        columns["longest"] = lambda r: _longest_outage(r, interval=False)
    return columns | {"lifetime": _brief_life}


def estimator_columns(records: Sequence[Record], *, interval: bool) -> Columns:
    """A column for each of the `Estimator.figures` of these rows."""
    texts = {record: estimator_figures(record, interval=interval) for record in records}
    figures = (f for record in records for f in record.model.estimator.figures.values())

    def column(title: str) -> Callable[[Record], str]:
        return lambda record: texts[record].get(title, "")

    return {figure.title: column(figure.title) for figure in figures}


def design_table(records: Sequence[Record]) -> Table:
    """A row for each distinct design. One that was judged at several K has each figure for each."""
    designs: dict[tuple[str, bytes], list[Record]] = {}
    for record in records:
        designs.setdefault((record.design, record.evaluated.vectors.tobytes()), []).append(record)
    judged = {rows[0]: [r for r in rows if r.model.is_least_squares] for rows in designs.values()}

    def at_each_size(cell: Callable[[Record], str]) -> Callable[[Record], str]:
        def column(first: Record) -> str:
            texts = {_judged_at(record): cell(record) for record in judged[first]}
            if len(set(texts.values())) == 1:
                return next(iter(texts.values()))
            return "; ".join(f"{text} ({size})" for size, text in texts.items())

        return column

    def active(first: Record) -> str:
        rows = designs[first.design, first.evaluated.vectors.tobytes()]
        return ", ".join(map(str, sorted({record.model.active for record in rows})))

    def origin(first: Record) -> str:
        """A design is proven optimal for least squares only, so others are told just its basis."""
        return at_each_size(_origin)(first) or first.evaluated.basis

    columns: Columns = {
        "Design": lambda r: r.design,
        "N": lambda r: f"{r.model.sensors:,}",
        "K": active,
        "Origin": origin,
        "Worst σmin": at_each_size(_sigma_min),
        "Subset of least σmin": at_each_size(
            lambda r: _members(r, r.evaluated.evaluation.worst_subset)
        ),
        "One lost reading": at_each_size(
            lambda r: "can leave no estimate" if r.evaluated.fragile else "no outage found"
        ),
    }
    return table(list(judged), columns)


def _judged_at(record: Record) -> str:
    weights = ", rows over σ" if record.model.is_weighted else ""
    sigma = record.model.noise
    if weights and sigma.per_sensor is None:
        weights += f" = {sigma.size:g}"
    return f"K = {record.model.active}{weights}"


ERRORS: Columns = {
    "Average MSE": _average,
    "95% interval": _interval,
    "RMSE": lambda r: number(math.sqrt(r.mse.value), 4),
    "Exact average": lambda r: number(r.mse_exact),
    "Worst MSE of the subsets used": lambda r: number(r.worst_mse_seen),
    "Worst MSE that it can use": lambda r: (
        number(r.worst_subset_mse) if r.may_use_any_subset else ""
    ),
    "MSE of the subset of least σmin": _least_sigma_mse,
    "Estimated from rounds": _measured,
}
QUANTILES: Columns = {
    "Median error": _quantile(0.5),
    "90%": _quantile(0.9),
    "99%": _quantile(0.99),
    "99.9%": _quantile(0.999),
    "Largest": lambda r: number(r.outcome.totals.max_error, 3),
}
BOUND: Columns = {
    "Gain bound 1/σmin": _gain_bound,
    "Largest gain seen": _largest_gain,
    "Closest to its bound": lambda r: number(r.outcome.totals.max_bound_ratio, 6),
    "Violations": lambda r: f"{r.outcome.totals.bound_violations:,}",
    "Subset of least σmin used": _under_least_squares(
        lambda r: _members(r, r.outcome.totals.worst_subset_seen.tolist())
    ),
}
LIFE: Columns = {
    "First death": _milestone("first_death"),
    "Half dead": _milestone("half_dead"),
    "Lifetime": _milestone("lifetime"),
    "10% have ended by": _lifetime_quantile(0.1),
    "Half have ended by": _lifetime_quantile(0.5),
    "Useful life": _milestone("useful_life"),
    "Over always-on": _factor,
    "N/K": lambda r: (
        f"{r.model.sensors / r.model.active:.4g}×"
        if r.model.energy and not r.model.harvests
        else ""
    ),
}
OUTAGES: Columns = {
    "Rounds": lambda r: f"{r.rounds:,}",
    "Outages": lambda r: f"{r.outages:,}",
    "Share": _outages,
    "95% interval": _outage_interval,
    "Longest outage": _longest_outage,
    "Estimated from rounds": _measured,
    "Readings lost or late": _lost,
}
