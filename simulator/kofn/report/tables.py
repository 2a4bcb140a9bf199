"""Tables of results as text, for the terminal and the page. Empty columns are left out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from kofn.base.text import listed
from kofn.config.cells import describe
from kofn.results.records import Milestone, Record
from kofn.results.verdict.phrases import FEW_REPLICATIONS, percent, span
from kofn.settings.quantities import duration

Columns = Mapping[str, Callable[[Record], str]]
_STATUS = {"proven": "proven optimal", "best_found": "not proven optimal"}


@dataclass(frozen=True)
class Table:
    headings: list[str]
    rows: list[list[str]]


def table(records: Sequence[Record], columns: Columns) -> Table:
    filled = {name: [cell(record) for record in records] for name, cell in columns.items()}
    kept = {name: cells for name, cells in filled.items() if any(cells)}
    return Table(list(kept), [list(row) for row in zip(*kept.values(), strict=True)])


def number(value: float, digits: int = 5) -> str:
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
    text = number(totals.max_gain)
    if record.passed_gain_bound:
        return f"{text} (with fewer than K readings)"
    return text if totals.worst_met else f"{text} (worst subset never met)"


def _least_sigma_mse(record: Record) -> str:
    return number(record.theory.least_sigma_mse()) if record.worst_subsets_differ else ""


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
    life = record.milestone("lifetime")
    text = f">{duration(life.floor)}" if life.censored else duration(life.mean)
    return text if record.can_die else ""


def _milestone(name: str) -> Callable[[Record], str]:
    def cell(record: Record) -> str:
        if not (record.model.max_rmse if name == "useful_life" else record.can_die):
            return ""
        milestone = record.milestone(name)
        text = span(milestone)
        if milestone.censored:
            text += f" ({milestone.censored:,} of {record.replications:,} outlived the run)"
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


IDENTITY: Columns = {"Cell": lambda r: describe(r.labels), "Design": lambda r: r.design}
TERMINAL: Columns = {
    "MSE": lambda r: number(r.mse.value, 6),
    "95%": _reach,
    "exact": lambda r: number(r.mse_exact, 6),
    "worst MSE": lambda r: number(r.worst_subset_mse),
    "1/σmin": _gain_bound,
    "max gain": lambda r: "" if r.can_die else number(r.outcome.totals.max_gain),
    "outages": _outages,
    "lifetime": _brief_life,
}
DESIGNS: Columns = {
    "Origin": _origin,
    "Worst σmin": _sigma_min,
    "Subset of least σmin": lambda r: _members(r, r.evaluated.evaluation.worst_subset),
    "One lost reading": lambda r: (
        "can leave no estimate" if r.evaluated.fragile else "no outage found"
    ),
}
ERRORS: Columns = {
    "Average MSE": _average,
    "95% interval": _interval,
    "RMSE": lambda r: number(math.sqrt(r.mse.value), 4),
    "Exact average": lambda r: number(r.mse_exact),
    "Largest MSE of any K": lambda r: number(r.worst_subset_mse),
    "MSE of the subset of least σmin": _least_sigma_mse,
    "Largest among those used": lambda r: number(r.worst_mse_seen),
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
    "Subset of least σmin used": lambda r: _members(r, r.outcome.totals.worst_subset_seen.tolist()),
}
LIFE: Columns = {
    "First death": _milestone("first_death"),
    "Half dead": _milestone("half_dead"),
    "Lifetime": _milestone("lifetime"),
    "10% have ended by": _lifetime_quantile(0.1),
    "Half have ended by": _lifetime_quantile(0.5),
    "Useful life": _milestone("useful_life"),
    "Over always-on": _factor,
    "N/K": lambda r: f"{r.model.sensors / r.model.active:.4g}×" if r.model.energy else "",
}
OUTAGES: Columns = {
    "Rounds": lambda r: f"{r.rounds:,}",
    "Outages": lambda r: f"{r.outages:,}",
    "Share": _outages,
    "Readings lost or late": lambda r: f"{r.outcome.totals.readings - r.outcome.totals.received:,}",
}
