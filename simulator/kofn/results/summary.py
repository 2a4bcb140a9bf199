"""The tables of a study. docs/outputs.md describes each column."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from kofn.base.text import spreadsheet_text
from kofn.engines.outcome import COLUMNS, MILESTONES
from kofn.model.estimators.registry import ESTIMATORS
from kofn.results.records import Record
from kofn.results.statistics import UNKNOWN

QUANTILES = {"error_p50": 0.5, "error_p90": 0.9, "error_p99": 0.99, "error_p999": 0.999}
REPORTED_MILESTONES = ("lifetime", "first_death", "half_dead", "useful_life")
LIFETIME_QUANTILES = {"lifetime_p10": 0.1, "lifetime_p50": 0.5}
# Recorded for each replication, but only for the expected figures.
_INTERNAL = ("expected_error", "fewest_alive", "averaged_error", "averaged_outages")
_COUNTS, _TIMES = ("rounds", "outages", "rounds_measured"), (*MILESTONES, "longest_outage")
Row = dict[str, Any]


def by_cell(records: Sequence[Record]) -> list[list[Record]]:
    """The rows of each cell, given rows in the summary's order."""
    return [list(group) for _, group in itertools.groupby(records, lambda record: record.cell)]


def column_name(key: str) -> str:
    """The column for a swept key. `rounds` is renamed, since that column holds the total."""
    return "rounds_per_replication" if key == "rounds" else key


def identity(record: Record) -> Row:
    """The columns that say which row this is: the design, the sizes and the swept keys."""
    model = record.model
    sizes = {"sensors": model.sensors, "active": model.active, "dimension": model.dimension}
    point = {column_name(key): value for key, value in record.point.items()}
    return {"design": record.design, **sizes, **point}


def limit_columns(name: str, values: Sequence[float]) -> Row:
    """A value and its two limits, as the columns `name`, `name_low` and `name_high`."""
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def _indices(subset: Any) -> str | None:
    return " ".join(map(str, subset)) or None


def _milestones(record: Record) -> Iterator[tuple[str, Any]]:
    for name in REPORTED_MILESTONES:
        applies = name != "useful_life" or record.model.max_rmse is not None
        milestone = record.milestone(name)
        is_known = applies and not milestone.censored
        values = (milestone.mean, milestone.low, milestone.high) if is_known else (math.nan,) * 3
        yield from limit_columns(name, values).items()
        yield f"{name}_censored", milestone.censored if applies else math.nan
        yield f"{name}_at_least", milestone.floor if applies and not is_known else math.nan


def _lifetime_quantiles(record: Record) -> Iterator[tuple[str, Any]]:
    for name, share in LIFETIME_QUANTILES.items():
        yield from limit_columns(
            name, record.lifetime_quantile(share) if record.can_die else UNKNOWN
        ).items()


def _estimator_figures(record: Record) -> Iterator[tuple[str, Any]]:
    """Every estimator's own columns, so that all summaries have the same."""
    for estimator in ESTIMATORS.values():
        for name, figure in estimator.figures.items():
            found = record.figure(name)
            yield from limit_columns(name, found).items() if figure.per else [(name, found.value)]


def doubt_text(doubts: dict[str, str]) -> str | float:
    """The column `doubtful`. With no doubts it is nan, as an empty CSV cell is when read back."""
    return " ".join(f"{column}: {why}." for column, why in doubts.items()) or math.nan


def _expected(record: Record, measure: str) -> Row:
    estimate = record.estimates(measure).get("expected")
    return limit_columns(f"{measure}_expected", estimate.with_limits() if estimate else UNKNOWN)


def _row(record: Record) -> Row:
    totals, evaluation, model = record.outcome.totals, record.evaluated.evaluation, record.model
    has_subsets = model.active >= model.fewest  # or else the design was judged at a larger K
    return {
        **identity(record),
        "replications": record.replications,
        "rounds": record.rounds,
        "outages": record.outages,
        **limit_columns("mse", record.mse.with_limits()),
        "mse_exact": record.mse_exact,
        "worst_mse_exact": record.worst_mse_exact,
        "max_error": totals.max_error,
        "max_gain": totals.max_gain,
        "sigma_min": evaluation.sigma_min if has_subsets else math.nan,
        "gain_bound": record.gain_bound,
        "bound_violations": totals.bound_violations if record.has_bound else math.nan,
        "max_bound_ratio": totals.max_bound_ratio,
        **{name: totals.quantile(share) for name, share in QUANTILES.items()},
        "outage_rate": record.outage_rate,
        "readings": totals.readings,
        "readings_received": totals.received,
        "design_status": record.evaluated.status,
        "sigma_min_low": record.evaluated.sigma_min_low if has_subsets else math.nan,
        "worst_subset": _indices(evaluation.worst_subset if has_subsets else ()),
        "worst_subset_mse": record.worst_subset_mse,
        "least_sigma_mse": record.theory.least_sigma_mse(),
        "worst_subset_rounds": totals.worst_met if model.is_least_squares else math.nan,
        "sigma_min_seen": totals.sigma_min_seen,
        "worst_subset_seen": _indices(totals.worst_subset_seen),
        "worst_mse_seen": record.worst_mse_seen,
        **dict(_milestones(record)),
        **limit_columns("lifetime_factor", record.lifetime_factor().with_limits()),
        "ideal_lifetime_factor": model.sensors / model.active if model.energy else math.nan,
        **dict(_lifetime_quantiles(record)),
        **limit_columns("longest_outage", record.longest_outage()),
        **limit_columns("outage_rate", record.outage_limits()),
        "rounds_measured": record.rounds_measured,
        **dict(_estimator_figures(record)),
        "condition_number": evaluation.condition_number if has_subsets else math.nan,
        "mse_floor": record.mse_floor,
        **_expected(record, "mse"),
        "outage_rate_exact": record.theory.outage_rate(),
        **_expected(record, "outage_rate"),
        "doubtful": doubt_text(record.doubts),
    }


def summary_table(records: Sequence[Record]) -> pd.DataFrame:
    """The table of `Results.summary`."""
    return pd.DataFrame(map(_row, records))


def replication_table(records: Sequence[Record]) -> pd.DataFrame:
    """The table of `Results.replications`."""
    frames = []
    for record in records:
        columns = {name: record.outcome.column(name) for name in COLUMNS if name not in _INTERNAL}
        columns["rounds_measured"] = np.fmin(columns["rounds_measured"], columns["rounds"])
        if math.isnan(record.longest_outage().value):
            columns["longest_outage"] = np.full(record.replications, math.nan)
        counts = {name: columns[name].round().astype(int) for name in _COUNTS}
        times = {name: columns[name] * record.model.period for name in _TIMES}
        index = {"replication": range(record.replications)}
        frames.append(pd.DataFrame(identity(record) | index | columns | counts | times))
    return pd.concat(frames, ignore_index=True)


def as_csv(table: pd.DataFrame) -> bytes:
    """A table as a CSV file in which a spreadsheet will run no text as a formula."""
    safe = table.copy()
    for name in table.select_dtypes(exclude="number"):
        safe[name] = table[name].map(lambda v: spreadsheet_text(v) if isinstance(v, str) else v)
    return safe.to_csv(index=False, lineterminator="\n").encode()
