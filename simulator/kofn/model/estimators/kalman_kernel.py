"""The compiled twin of the Kalman filter.

P = U·D·Uᵀ, where U is upper triangular with a unit diagonal. `factors`, of shape (S, S), has D on
its diagonal and U above it.
"""

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit
from kofn.model.dynamics import AFRESH, LOST, FilterTables
from kofn.model.estimators.base import Block

Axes = tuple[int, ...]


def new_room(size: int, dimension: int) -> tuple[Floats, Floats, Axes, Axes]:
    """Scratch arrays, and tuples of S and M items.

    A tuple's length is part of its type, so a kernel is compiled for these sizes and unrolled.
    """
    work = np.empty((size + 1, 2 * size))
    return work, np.empty(size), tuple(range(size)), tuple(range(dimension))


@inlined
def predict(factors: Floats, tables: FilterTables, move: int, work: Floats, size: int) -> None:
    """P ← F·P·Fᵀ + Q, by Thornton's weighted Gram–Schmidt (1976) on the rows of [F·U, √Q]."""
    transitions, roots = tables.transitions, tables.roots
    if move == AFRESH:
        for i in range(size):
            for j in range(size):
                factors[i, j] = tables.prior[i] if i == j else 0.0
        return
    for j in range(size):
        work[size, j], work[size, size + j] = factors[j, j], 1.0  # the weights
        for i in range(size):
            value = transitions[move, i, j]
            for k in range(j):
                value += transitions[move, i, k] * factors[k, j]
            work[i, j], work[i, size + j] = value, roots[move, i, j]
    for j in range(size - 1, -1, -1):
        length = 0.0
        for k in range(2 * size):
            length += work[size, k] * work[j, k] * work[j, k]
        factors[j, j], inverse = length, 1 / length if length > 1e-300 else 0.0
        for i in range(j):
            along = 0.0
            for k in range(2 * size):
                along += work[size, k] * work[j, k] * work[i, k]
            along = factors[i, j] = along * inverse
            for k in range(2 * size):
                work[i, k] -= along * work[j, k]


@inlined
def update(
    factors: Floats, vectors: Floats, row: int, variance: float, gain: Floats, size: int,
    dimension: int,
) -> float:  # fmt: skip
    """Take in one reading, as Bierman does (1977). The Kalman gain is `gain` times the result."""
    spread, inverse = variance, 0.0
    for j in range(size):
        seen = vectors[row, j] if j < dimension else 0.0
        for i in range(min(j, dimension)):
            seen += factors[i, j] * vectors[row, i]
        gain[j] = factors[j, j] * seen
        for i in range(j):
            above = factors[i, j]
            factors[i, j] = above - gain[i] * seen * inverse
            gain[i] += above * gain[j]
        before, spread = spread, spread + seen * gain[j]
        inverse = 1 / spread
        factors[j, j] *= before * inverse
    return inverse


@inlined
def covariance(factors: Floats, i: int, j: int, size: int) -> float:
    """P[i, j], where i ≤ j."""
    total: float = factors[j, j] * (factors[i, j] if i < j else 1.0)
    for k in range(j + 1, size):
        total += factors[i, k] * factors[k, k] * factors[j, k]
    return total


@jit
def filter_block(
    block: Block, vectors: Floats, variances: Floats, tables: FilterTables, moves: Ints,
    mean: Floats, factors: Floats, has_seen_all: bool, work: Floats, gain: Floats, states: Axes,
    axes: Axes,
) -> tuple[int, bool]:  # fmt: skip
    """Change `mean` and `factors` from one prediction to the next, through a block.

    Returns the rounds done, which are all unless the signal is lost, and the new `has_seen_all`.
    """
    heard: Ints = block.heard
    size, dimension = len(states), len(axes)
    for row in range(len(heard)):
        if len(block.shifts):
            for j in range(size):
                mean[j] -= block.shifts[row, j]
        for slot in range(heard.shape[1]):
            sensor = heard[row, slot]
            if sensor == len(vectors):
                continue
            surprise = block.readings[row, slot]
            for j in range(dimension):
                surprise -= mean[j] * vectors[sensor, j]
            surprise *= update(factors, vectors, sensor, variances[sensor], gain, size, dimension)
            for j in range(size):
                mean[j] += gain[j] * surprise

        error, total, is_known, is_all_known = 0.0, 0.0, True, True
        for j in range(size):
            variance = covariance(factors, j, j, size)
            total += variance
            is_all_known &= variance < tables.seen_below[j]
            if j < dimension:
                error, is_known = total, is_all_known
        if not total < LOST:
            return row, has_seen_all
        has_seen_all |= is_all_known
        block.counts[row, 0] = error if has_seen_all or is_known else 0.0
        for j in range(dimension):
            block.estimate[row, j] = mean[j] if has_seen_all or is_known else np.nan

        move = moves[row]
        predict(factors, tables, move, work, size)
        has_seen_all &= move != AFRESH
        for i in range(size):
            gain[i] = 0.0
            for j in range(size if move != AFRESH else 0):
                gain[i] += tables.transitions[move, i, j] * mean[j]
        for i in range(size):
            mean[i] = gain[i]
    return len(heard), has_seen_all
