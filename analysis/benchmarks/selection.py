"""Choosing N of 200 candidates: kofn beside the usual greedy choices, on the worst K sensors.

python analysis/benchmarks/selection.py
"""

import itertools
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

import kofn

Rows = NDArray[np.float64]
CANDIDATES = 200
SIZES = ((3, 3, 3), (6, 4, 2), (6, 4, 3), (8, 5, 3), (12, 9, 3), (6, 6, 6), (10, 8, 6))  # N, K, M


class Comparison(NamedTuple):
    """The worst subset's σmin under each way of choosing."""

    sizes: tuple[int, int, int]
    ours: float
    pivoted_qr: float
    repeated_qr: float
    status: str
    gap: float
    seconds: float


def pivoted_qr(candidates: Rows, count: int) -> list[int]:
    """The first pivots of QR with column pivoting. Past the first M they tell nothing."""
    return [int(row) for row in qr(candidates.T, mode="r", pivoting=True)[1][:count]]


def repeated_qr(candidates: Rows, count: int) -> list[int]:
    """M pivots at a time from the rows that are left, which is a fairer rival for N > M."""
    left, chosen = list(range(len(candidates))), list[int]()
    while len(chosen) < count:
        chosen += [left[row] for row in pivoted_qr(candidates[left], candidates.shape[1])]
        left = [row for row in left if row not in chosen]
    return chosen[:count]


def worst_sigma_min(rows: Rows, active: int) -> float:
    """Over every subset, without kofn."""
    subsets = np.array(list(itertools.combinations(range(len(rows)), active)))
    return float(np.linalg.svd(rows[subsets], compute_uv=False)[:, -1].min())


def compare(sizes: tuple[int, int, int], effort: float = 1.0) -> Comparison:
    """All three on one seeded set of random unit vectors."""
    sensors, active, dimension = sizes
    candidates = np.random.default_rng(sizes).standard_normal((CANDIDATES, dimension))
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    start = time.process_time()
    made = kofn.design(sensors, active, candidates=candidates, effort=effort, quiet=True)
    seconds = time.process_time() - start
    choices = (
        list(made.chosen or ()),
        pivoted_qr(candidates, sensors),
        repeated_qr(candidates, sensors),
    )
    ours, plain, repeated = (worst_sigma_min(candidates[rows], active) for rows in choices)
    return Comparison(sizes, ours, plain, repeated, made.status, made.gap, seconds)


def table() -> Iterator[str]:
    yield "  N  K  M     kofn  pivoted QR  repeated QR      status    gap    time"
    for row in map(compare, SIZES):
        sizes = "".join(f"{size:>3}" for size in row.sizes)
        figures = f"{row.ours:>9.4f}{row.pivoted_qr:>12.4f}{row.repeated_qr:>13.4f}"
        yield f"{sizes}{figures}{row.status:>12}{row.gap:>7.1%}{row.seconds:>6.1f} s"


def selection() -> None:
    print(f"Worst σmin of K sensors, with N chosen from {CANDIDATES} candidates in dimension M")
    for line in table():
        print(line, flush=True)


if __name__ == "__main__":
    selection()
