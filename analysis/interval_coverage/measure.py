"""How often the 95% intervals hold the true value, in ordinary and in awkward studies.

    python analysis/interval_coverage/measure.py [RUNS [WORD]]

RUNS is the number of runs of each case, and WORD picks the cases whose name contains it.
Replications are independent, so one long simulation is cut into many runs. The truth is found by
enumeration or a closed form where the case gives one, and otherwise from all the replications.
The cases are in coverage_cases.py. The folder is not called coverage, since Numba would take it for
the package of that name.
"""

import contextlib
import math
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import kofn
from coverage_cases import CASES, Case
from coverage_configs import BASE, sun
from kofn.results import statistics
from kofn.results.contrasts import paired
from kofn.results.records import Record
from kofn.results.results import records_of


def figures(cell: Sequence[Record], column: str) -> tuple[float, float, float]:
    """A column's value and limits. A limit that the run could not give is infinite."""
    record, other = cell[0], cell[-1]
    if column.startswith("lifetime_p"):
        value, low, high = record.lifetime_quantile(int(column[-2:]) / 100)
        return value, low, math.inf if math.isnan(high) else high
    if column == "mse":
        return record.mse.with_limits()
    if column.endswith("_difference"):
        first, second = paired(record, other, column.removesuffix("_difference"))
        difference = first - second
        return difference.value, *difference.interval()
    if column == "ratio":
        return statistics.paired_ratio(*paired(record, other))
    if column == "lifetime_factor":
        return record.lifetime_factor().with_limits()
    if column == "outage_rate":
        return record.outage_limits()
    if column == "longest_outage":
        return record.longest_outage()
    if column in record.model.estimator.figures:
        return record.figure(column)
    milestone = record.milestone(column)
    return milestone.mean, milestone.low, milestone.high


def true_value(case: Case, cell: Sequence[Record]) -> float:
    if case.truth is None:
        return figures(cell, case.column)[0]
    one, other = case.truth(cell[0]), case.truth(cell[-1])
    return {"mse_difference": one - other, "ratio": one / other}.get(case.column, one)


def split(whole: Record, runs: int) -> Iterator[Record]:
    """One long simulation as this many short ones."""
    for rows in np.split(whole.outcome.rows, runs):
        yield replace(whole, outcome=replace(whole.outcome, rows=rows))


def _run(case: Case, **keys: Any) -> Sequence[Record]:
    config = {key: value for key, value in (BASE | case.keys | keys).items() if value is not None}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sun.csv").write_text(sun())
        return records_of(kofn.run(config, quiet=True, workers=1))


_last: dict[str, tuple[Sequence[Record], list[Sequence[Record]]]] = {}


def simulate(case: Case, runs: int) -> tuple[float, list[Sequence[Record]]]:
    """The true value, and the records of each run. The columns of one study share its runs."""
    if "precision" in case.keys:  # each run decides its own length
        cells = [_run(case, seed=seed, replications=case.replications) for seed in range(runs)]
        return true_value(case, cells[0]), cells
    replications = runs * case.replications
    if (study := repr((case.keys, runs, replications))) not in _last:
        whole = _run(case, replications=replications)
        _last.clear()
        _last[study] = whole, list(zip(*(split(record, runs) for record in whole), strict=True))
    whole, cells = _last[study]
    if case.column == "longest_outage" and "sample" in case.keys:  # that is biased, so step
        whole = _run(case, replications=replications, sample=None)
    return true_value(case, whole), cells


def measure(case: Case, runs: int) -> tuple[float, float, float]:
    """The shares of runs that cover and that are doubted, and the median width over the truth."""
    truth, cells = simulate(case, runs)
    low, high = np.array([figures(cell, case.column)[1:] for cell in cells]).T
    column = "mse" if case.column in ("mse_difference", "ratio") else case.column
    doubted = np.mean([any(column in record.doubts for record in cell) for cell in cells])
    covered = np.mean(((low <= truth) & (truth <= high))[~np.isnan(low)])
    return (
        float(covered),
        float(doubted),
        float(np.nanmedian(high - low) / abs(truth)) if truth else math.nan,
    )


def main(runs: int = 400, word: str = "") -> None:
    print("| Case | Column | Covered | Doubted | Median width |\n|---|---|---|---|---|")
    for case in CASES:
        if word in case.name:
            covered, doubted, width = measure(case, runs)
            reach = (
                "truth is 0" if math.isnan(width) else f"{width:.0%}".replace("inf%", "unbounded")
            )
            shares = f"{covered:.1%} | {doubted:.0%} | {reach}"
            print(f"| {case.name} | `{case.column}` | {shares} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])  # type: ignore[arg-type]
