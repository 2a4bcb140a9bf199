"""How often the 95% intervals hold the true value, and how wide they are.

Replications are independent, so one long simulation is cut into many runs of 20. The truth is the
best figure of the whole. The folder is not called coverage, since Numba would take it for the
package of that name.
"""

import argparse
import contextlib
import math
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import kofn
from coverage_cases import ORDINARY, RARE, Case
from coverage_configs import BASE, sun
from kofn.results import statistics
from kofn.results.contrasts import paired
from kofn.results.records import Record
from kofn.results.results import records_of
from kofn.results.statistics import Basis

REPLICATIONS = 20
Cell = Sequence[Record]


class Coverage(NamedTuple):
    """Shares of the runs, and a ratio."""

    covered: float
    doubted: float
    honest: float  # covered or doubted
    width: float  # the median, over the 3.92 standard deviations of the runs' own values


def figure(cell: Cell, column: str, basis: Basis) -> tuple[float, float, float, bool]:
    """A column's value, its limits, and whether it is doubted."""
    record, other = cell[0], cell[-1]
    if column == "ratio" or column.endswith("_difference"):
        measure = "mse" if column == "ratio" else column.removesuffix("_difference")
        first, second = paired(record, other, measure, basis=basis)
        gap = first - second
        limits = (gap.value, *gap.interval())
        return *(statistics.paired_ratio(first, second) if column == "ratio" else limits), bool(
            gap.doubt
        )
    if column in ("mse", "outage_rate"):
        estimate = record.estimates(column)[basis]
        return *estimate.with_limits(), bool(estimate.doubt)
    if column.startswith("lifetime_p"):
        limits = record.lifetime_quantile(int(column[-2:]) / 100)
    elif column == "lifetime_factor":
        limits = record.lifetime_factor().with_limits()
    elif column == "longest_outage":
        limits = record.longest_outage()
    elif column in record.model.estimator.figures:
        limits = record.figure(column)
    else:
        limits = record.life(column).with_limits()
    return *limits, column in record.doubts


_last: dict[str, tuple[Cell, list[Cell]]] = {}


def simulate(case: Case, runs: int) -> tuple[Cell, list[Cell]]:
    """The records of the whole, and of each run. The columns of one study share its runs."""
    if (study := repr((case.keys, runs))) not in _last:
        config = BASE | case.keys | {"replications": runs * REPLICATIONS}
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            Path("sun.csv").write_text(sun())
            given = {key: value for key, value in config.items() if value is not None}
            whole = records_of(kofn.run(given, quiet=True, workers=1))
        parts = [
            [
                replace(r, outcome=replace(r.outcome, rows=rows))
                for rows in np.split(r.outcome.rows, runs)
            ]
            for r in whole
        ]
        _last.clear()
        _last[study] = whole, list(zip(*parts, strict=True))
    return _last[study]


def measure(case: Case, runs: int) -> Coverage:
    """Of the best figure's interval. Where that figure needs no run, of the measured one."""
    whole, cells = simulate(case, runs)
    name = "mse" if case.column == "ratio" else case.column.removesuffix("_difference")
    is_expected = name in ("mse", "outage_rate") and "expected" in whole[0].estimates(name)
    basis: Basis = "expected" if is_expected else "measured"
    truth = figure(whole, case.column, basis)[0]
    if math.isclose(figure(cells[0], case.column, basis)[0], truth, rel_tol=1e-12):
        basis = "measured"
    values, low, high, doubted = np.array([figure(c, case.column, basis) for c in cells], float).T
    covered = ~((truth < low) | (high < truth))  # a limit that is nan is no limit
    needed = 3.92 * np.nanstd(values)
    width = np.nanmedian(high - low) / needed if needed else math.nan
    return Coverage(covered.mean(), doubted.mean(), (covered | (doubted > 0)).mean(), width)


def _row(title: str, found: Sequence[Coverage]) -> str:
    ranges = []
    for values, form in zip(np.array(found).T, (".1%", ".0%", ".1%", ".2f"), strict=True):
        ends = (f"{end:{form}}" for end in (np.fmin.reduce(values), np.fmax.reduce(values)))
        ranges.append(" to ".join(dict.fromkeys(ends)))
    return f"| {title} | {len(found)} | {' | '.join(ranges)} |"


def main(runs: int, word: str | None) -> None:
    """Print a row for each group, or with `word` for each case whose group or name has it."""
    print("| Group | Cases | Covered | Doubted | Covered or doubted | Width |\n" + "|---" * 6 + "|")
    for kind, groups in (("Ordinary", ORDINARY), ("Rare events", RARE)):
        for group, cases in groups.items():
            if word is None:
                print(_row(f"{kind}: {group}", [measure(case, runs) for case in cases]), flush=True)
            for case in cases:
                title = f"{kind}: {group}: {case.name}, `{case.column}`"
                if word is not None and word in title:
                    print(_row(title, [measure(case, runs)]), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=400, help="of each case (default: 400)")
    parser.add_argument("--cases", metavar="WORD", help="list the cases whose title has this word")
    arguments = parser.parse_args()
    main(arguments.runs, arguments.cases)
