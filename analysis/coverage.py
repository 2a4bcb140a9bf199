"""How often the 95% intervals hold the true value, in ordinary and in awkward studies.

    python analysis/coverage.py [RUNS [WORD]]

RUNS is the number of runs of each case, and WORD picks the cases whose name contains it.
Replications are independent, so one long simulation is cut into many runs. The truth is found by
enumeration or a closed form where the case gives one, and otherwise from all the replications.
"""

if __name__ == "coverage":  # Numba looks for the package of this name, from any script in here
    raise ImportError("This script is not the package coverage.")

import itertools
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

import kofn
from kofn.results import statistics
from kofn.results.records import Record
from kofn.results.results import records_of

BASE = {"sensors": 12, "active": 3, "designs": ["uniform"], "noise": {"sigma": 1}, "rounds": 200}


def close_pair(degrees: float) -> list[dict[str, Any]]:
    """Eleven evenly spaced sensors, and a twelfth this close to the first."""
    return [{"angles_deg": [0, degrees, *(180 * i / 11 for i in range(1, 11))]}]


def student(dof: float) -> dict[str, Any]:
    return {"model": "student_t", "sigma": 1, "dof": dof}


def exponential(mean_life: float, **keys: float) -> dict[str, Any]:
    return {"model": "exponential", "mean_life": mean_life, **keys}


def enumerated_mse(record: Record) -> float:
    """The true MSE where a uniformly random K wake and each reading is lost independently."""
    vectors, active, loss = record.evaluated.vectors, record.model.active, record.model.link.loss
    total = estimates = 0.0
    for size in range(vectors.shape[1], active + 1):
        chance = math.comb(active, size) * (1 - loss) ** size * loss ** (active - size)
        subsets = vectors[np.array(list(itertools.combinations(range(len(vectors)), size)))]
        values = np.linalg.svd(subsets, compute_uv=False)
        regular = values[values[:, -1] > 1e-9]
        total += chance * (regular**-2.0).sum() / len(values)
        estimates += chance * len(regular) / len(values)
    return total / estimates


def shortest_weibull_life(record: Record) -> float:
    """The mean of the least of N Weibull lives, plus the half round until it is noticed."""
    failures: Any = record.model.failures
    return float(failures.mean_life * record.model.sensors ** (-1 / failures.shape) + 0.5)


@dataclass(frozen=True)
class Case:
    name: str
    keys: dict[str, Any] = field(default_factory=dict)
    column: str = "mse"
    truth: Callable[[Record], float] | None = None
    replications: int = 20


RANDOM = [{"method": "random", "seed": 1}]
SURVIVORS = {"active": 2, "failures": "survivors", "link": {"loss": 0.01}}
BATTERY = {"battery": 75, "per_reading": 1}
FOUR = {"sensors": 4, "schedule": "energy", "energy": BATTERY, "failures": exponential(10_000)}
STRIKES = {"model": "strikes", "mean_interval": 60, "mean_repair": 60}
WEIBULL = {"model": "weibull", "mean_life": 1000, "shape": 0.4}
CASES = [
    Case("Ordinary", truth=enumerated_mse),
    Case("Ordinary, 10% loss", {"link": {"loss": 0.1}}, truth=enumerated_mse),
    Case("Ordinary, survivors", {"failures": "survivors"}, truth=enumerated_mse),
    Case("Ordinary, failures", {"failures": exponential(100)}),
    Case("Ordinary, batteries", {"energy": BATTERY, "rounds": 400}),
    Case("Ordinary, 3 replications", truth=enumerated_mse, replications=3),
    *(
        Case(f"Student noise, dof {dof}", {"noise": student(dof)}, truth=enumerated_mse)
        for dof in (5, 3, 2.5)
    ),
    Case(
        "Student noise, dof 3, precision 5%",
        {"noise": student(3), "precision": 0.05, "rounds": 1000, "max_replications": 200},
        truth=enumerated_mse,
    ),
    Case("Precision 5% from 2 replications", {"precision": 0.05}, "mse", enumerated_mse, 2),
    Case(
        "Laplace noise, 1 round",
        {"noise": {"model": "laplace", "sigma": 1}, "rounds": 1},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, K = 2, loss, random design",
        SURVIVORS | {"designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, K = 2, loss, pair 0.3° apart",
        SURVIVORS | {"designs": close_pair(0.3)},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors, N = 40, K = 3, random design",
        {"sensors": 40, "failures": "survivors", "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "Survivors in space, N = 8, K = 3",
        {"sensors": 8, "dimension": 3, "failures": "survivors", "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "N = 200, K = 2, random design",
        {"sensors": 200, "active": 2, "designs": RANDOM},
        truth=enumerated_mse,
    ),
    Case(
        "0.5% loss, pair 0.1° apart",
        {"link": {"loss": 0.005}, "designs": close_pair(0.1)},
        truth=enumerated_mse,
    ),
    Case(
        "Round robin, 0.1% loss, pair 0.1° apart",
        {"schedule": "round_robin", "link": {"loss": 0.001}, "designs": close_pair(0.1)},
    ),
    *(
        Case(
            f"Failures, {name}, pair 0.5° apart",
            {"failures": exponential(100), "designs": close_pair(0.5), "rounds": 1000, key: value},
        )
        for name, key, value in (
            ("K = 2", "active", 2),
            ("K = 3", "active", 3),
            ("round robin", "schedule", "round_robin"),
            ("all awake", "schedule", "all"),
        )
    ),
    Case("Strikes and repairs, pair 0.5° apart", {"failures": STRIKES, "designs": close_pair(0.5)}),
    Case(
        "Batteries, pair 0.5° apart", {"energy": BATTERY, "designs": close_pair(0.5), "rounds": 400}
    ),
    Case(
        "Rare failures, 3 of 3 awake",
        {"sensors": 3, "failures": exponential(30_000), "rounds": 1000},
    ),
    *(
        Case(name, keys, column, enumerated_mse)
        for column in ("mse_difference", "ratio")
        for name, keys in (
            ("Ordinary, uniform against random", {"designs": ["uniform", *RANDOM]}),
            (
                "Survivors, K = 2, loss, uniform against a pair 0.3° apart",
                SURVIVORS | {"designs": ["uniform", *close_pair(0.3)]},
            ),
        )
    ),
    Case("Ordinary, failures", {"failures": exponential(50), "rounds": 1000}, "lifetime"),
    Case("Ordinary, batteries", {"energy": BATTERY, "rounds": 400}, "lifetime"),
    *(
        Case("4 batteries, rare failures", FOUR, column)
        for column in ("lifetime", "first_death", "lifetime_factor", "lifetime_p10")
    ),
    Case(
        "4 batteries, failures and repairs",
        FOUR | {"failures": exponential(200, mean_repair=2)},
        "lifetime",
    ),
    Case(
        "12 batteries, rare strikes",
        FOUR
        | {"sensors": 12, "rounds": 400, "failures": {"model": "strikes", "mean_interval": 5000}},
        "lifetime",
    ),
    Case(
        "Weibull lives, shape 0.4",
        {"sensors": 3, "failures": WEIBULL, "rounds": 100_000},
        "lifetime",
        shortest_weibull_life,
    ),
    Case("Ordinary, failures", {"failures": exponential(50), "rounds": 1000}, "lifetime_p50"),
]


def figures(cell: Sequence[Record], column: str) -> tuple[float, float, float]:
    """A column's value and limits. A limit that the run could not give is infinite."""
    record, other = cell[0], cell[-1]
    if column.startswith("lifetime_p"):
        value, low, high = record.lifetime_quantile(int(column[-2:]) / 100)
        return value, low, math.inf if math.isnan(high) else high
    if column == "mse":
        return record.mse.with_limits()
    if column == "mse_difference":
        difference = record.mse - other.mse
        return difference.value, *difference.interval()
    if column == "ratio":
        return statistics.paired_ratio(record.mse, other.mse)
    if column == "lifetime_factor":
        return record.lifetime_factor().with_limits()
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


def simulate(case: Case, runs: int) -> tuple[float, list[Sequence[Record]]]:
    """The true value, and the records of each run."""

    def run(**keys: int) -> Sequence[Record]:
        return records_of(kofn.run(BASE | case.keys | keys, quiet=True, workers=1))

    if "precision" in case.keys:  # each run decides its own length
        cells = [run(seed=seed, replications=case.replications) for seed in range(runs)]
        return true_value(case, cells[0]), cells
    whole = run(replications=runs * case.replications)
    return true_value(case, whole), list(zip(*(split(r, runs) for r in whole), strict=True))


def measure(case: Case, runs: int) -> tuple[float, float, float]:
    """The shares of runs that cover and that are doubted, and the median width over the truth."""
    truth, cells = simulate(case, runs)
    low, high = np.array([figures(cell, case.column)[1:] for cell in cells]).T
    column = "mse" if case.column in ("mse_difference", "ratio") else case.column
    doubted = np.mean([any(column in record.doubts for record in cell) for cell in cells])
    covered = np.mean((low <= truth) & (truth <= high))
    return float(covered), float(doubted), float(np.median(high - low) / abs(truth))


def main(runs: int = 400, word: str = "") -> None:
    print("| Case | Column | Covered | Doubted | Median width |\n|---|---|---|---|---|")
    for case in CASES:
        if word in case.name:
            covered, doubted, width = measure(case, runs)
            reach = f"{width:.0%}" if math.isfinite(width) else "unbounded"
            shares = f"{covered:.1%} | {doubted:.0%} | {reach}"
            print(f"| {case.name} | `{case.column}` | {shares} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), *sys.argv[2:3])  # type: ignore[arg-type]
