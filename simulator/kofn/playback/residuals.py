"""How a round's readings disagree: compiled least squares, for any pattern of gaps.

A design of no columns stands for a known truth, which has been taken off the readings.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import helper, jit

_FLAT = 1e-11  # a column that shrinks to this share adds no direction
_NO_CHECK = 1e-8  # a residual with so little variance says nothing
_FEW = 12  # rows


class _Basis(NamedTuple):
    """Room for n rows whose columns are made orthonormal over those that are in use.

    Of few rows, each of the P patterns of use keeps its own. Of many, P is 1.
    """

    design: Floats  # (n, M): each row over its noise
    vectors: Floats  # (P, n, M): row i times row j is the weight of reading j in the fit of i
    is_known: Flags  # (P, n): whether the rows in use determine it
    is_made: Flags  # (P,)
    pattern: Ints  # (1,): the present one
    in_use: Flags  # (n,)
    along: Floats  # (M,): the readings in this basis


def _basis(design: Floats) -> _Basis:
    rows, size = design.shape
    patterns = 2**rows if rows <= _FEW else 1
    return _Basis(
        design=np.array(design),
        vectors=np.zeros((patterns, rows, size)),
        is_known=np.zeros((patterns, rows), bool),
        is_made=np.zeros(patterns, bool),
        pattern=np.zeros(1, np.int64),
        in_use=np.zeros(rows, bool),
        along=np.zeros(size),
    )


@helper
def _orthonormalise(basis: _Basis) -> None:
    """Modified Gram-Schmidt. The rows that are not in use are carried along."""
    vectors, is_known = basis.vectors[basis.pattern[0]], basis.is_known[basis.pattern[0]]
    in_use, (rows, size) = basis.in_use, basis.design.shape
    for i in range(rows):
        is_known[i] = True
    for m in range(size):
        whole = left = 0.0
        for i in range(rows):
            vectors[i, m] = basis.design[i, m]
            whole += in_use[i] * vectors[i, m] ** 2
        for earlier in range(m):
            overlap = 0.0
            for i in range(rows):
                overlap += in_use[i] * vectors[i, m] * vectors[i, earlier]
            for i in range(rows):
                vectors[i, m] -= overlap * vectors[i, earlier]
        for i in range(rows):
            left += in_use[i] * vectors[i, m] ** 2
        scale = 1 / math.sqrt(left) if left > _FLAT**2 * whole else 0.0
        for i in range(rows):
            if not scale and not in_use[i] and vectors[i, m] ** 2 > _FLAT**2 * whole:
                is_known[i] = False
            vectors[i, m] *= scale


@helper
def _fit(basis: _Basis, readings: Floats, weights: Floats, used: Flags, now: int) -> bool:
    """Fit the used readings of a round. Returns whether they are other rows than before."""
    changed, pattern = now == 0, 0
    for i in range(len(weights)):
        changed |= basis.in_use[i] != used[now, i]
        basis.in_use[i] = used[now, i]
        pattern = (2 * pattern + used[now, i]) & (len(basis.is_made) - 1)
    basis.pattern[0] = pattern
    if changed and not basis.is_made[pattern]:
        _orthonormalise(basis)
        basis.is_made[pattern] = len(basis.is_made) > 1
    for m in range(len(basis.along)):
        along = 0.0
        for i in range(len(weights)):
            reading = readings[now, i] * weights[i] if used[now, i] else 0.0
            along += basis.vectors[pattern, i, m] * reading
        basis.along[m] = along
    return changed


@helper
def _fitted(basis: _Basis, row: int) -> float:
    value = 0.0
    for m in range(len(basis.along)):
        value += basis.vectors[basis.pattern[0], row, m] * basis.along[m]
    return value


@helper
def _overlap(basis: _Basis, row: int, other: int) -> float:
    value, pattern = 0.0, basis.pattern[0]
    for m in range(len(basis.along)):
        value += basis.vectors[pattern, row, m] * basis.vectors[pattern, other, m]
    return value


class Comparison(NamedTuple):
    """Each reading against what the others say, over R rounds. nan where they say nothing."""

    residuals: Floats  # (rows, R): the reading less that
    scores: Floats  # (N, R): the sensor's χ² for each degree of freedom, so 1 on average
    freedom: NDArray[np.int16]  # (N, R): those degrees
    top: Floats  # (R,): the highest score of a sensor that is used, or 0


@jit
def _compare(
    basis: _Basis, readings: Floats, weights: Floats, used: Flags, grid: Ints, work: Floats,
    out: Comparison,
) -> None:  # fmt: skip
    """`work` (A, A + 1) takes the Cholesky factor of one sensor's residuals, and those whitened."""
    axes = grid.shape[1]
    for now in range(len(readings)):
        _fit(basis, readings, weights, used, now)
        top = 0.0
        for sensor in range(len(grid)):
            total, freedom, is_used = 0.0, 0, False
            for a in range(axes):
                row, work[a, a] = grid[sensor, a], 0.0
                if row == len(weights):
                    break
                out.residuals[row, now] = math.nan
                if math.isnan(readings[now, row]) or not basis.is_known[basis.pattern[0], row]:
                    continue
                is_used, sign = used[now, row], -1.0 if used[now, row] else 1.0
                left = readings[now, row] * weights[row] - _fitted(basis, row)
                variance = 1 + sign * _overlap(basis, row, row)
                if variance > _NO_CHECK:
                    out.residuals[row, now] = left / (weights[row] * min(variance, 1.0))
                for b in range(a):
                    shared = sign * _overlap(basis, row, grid[sensor, b])
                    for c in range(b):
                        shared -= work[a, c] * work[b, c]
                    work[a, b] = shared / work[b, b] if work[b, b] else 0.0
                    variance -= work[a, b] ** 2
                    left -= work[a, b] * work[b, axes]
                if variance > _NO_CHECK:
                    total, freedom = total + left * left / variance, freedom + 1
                    if a + 1 < axes:
                        work[a, a] = math.sqrt(variance)
                        work[a, axes] = left / work[a, a]
            score = total / freedom if freedom else math.nan
            out.scores[sensor, now], out.freedom[sensor, now] = score, freedom
            top = score if is_used and score > top else top
        out.top[now] = top


def compare(
    readings: Floats, used: Flags, vectors: Floats, sigma: Floats, grid: Ints | None = None
) -> Comparison:
    """Compare every reading with those that are used, itself apart.

    Args:
        readings: Of shape (R, rows), with nan for none.
        used: Of the same shape. A sensor's readings in a round are all used, or none is.
        vectors: The design, of shape (rows, M).
        sigma: Each row's noise.
        grid: Each sensor's rows, as `SensorArray.rows_of` pads them. None is a sensor for each row.
    """
    rounds, rows = readings.shape
    grid = np.arange(rows)[:, None] if grid is None else grid
    sensors, axes = grid.shape
    scores, freedom = np.empty((sensors, rounds)), np.empty((sensors, rounds), np.int16)
    out = Comparison(np.empty((rows, rounds)), scores, freedom, np.empty(rounds))
    basis, work = _basis(vectors / sigma[:, None]), np.zeros((axes, axes + 1))
    _compare(basis, readings, 1 / sigma, used, grid, work, out)
    return out


class Moments(NamedTuple):
    """Sums over each of B batches of rounds, in units of each row's noise.

    A round's residuals are P times its errors, where P projects away the signal.
    """

    projections: Floats  # (B, rows, rows): of P
    couplings: Floats  # (B, rows, rows): of its entries squared
    sums: Floats  # (B, rows): of the residuals
    squares: Floats  # (B, rows): of their squares


@jit
def _add_moments(
    basis: _Basis, readings: Floats, weights: Floats, used: Flags, edges: Ints, out: Moments
) -> None:
    rows = len(weights)
    for batch in range(len(edges) - 1):
        alike = 0  # rounds so far with the same rows in use
        for now in range(edges[batch], edges[batch + 1]):
            _fit(basis, readings, weights, used, now)
            alike, is_last = alike + 1, now + 1 == edges[batch + 1]
            for i in range(rows):
                is_last = is_last or used[now + 1, i] != used[now, i]
                if used[now, i]:
                    left = readings[now, i] * weights[i] - _fitted(basis, i)
                    out.sums[batch, i] += left
                    out.squares[batch, i] += left * left
            for i in range(rows if is_last else 0):
                for j in range(rows if used[now, i] else 0):
                    entry = used[now, j] * ((i == j) - _overlap(basis, i, j))
                    out.projections[batch, i, j] += alike * entry
                    out.couplings[batch, i, j] += alike * entry * entry
            alike = 0 if is_last else alike


def moments(readings: Floats, used: Flags, vectors: Floats, sigma: Floats, edges: Ints) -> Moments:
    """The arguments are those of `compare`, and batch b runs from `edges[b]` to `edges[b + 1]`."""
    shape = (2, len(edges) - 1, len(sigma))
    out = Moments(*np.zeros((*shape, len(sigma))), *np.zeros(shape))
    _add_moments(_basis(vectors / sigma[:, None]), readings, 1 / sigma, used, edges, out)
    return out


class Solution(NamedTuple):
    """Least squares in each of R rounds. nan where the readings do not determine the signal."""

    estimates: Floats  # (R, M)
    errors: Floats  # (V, R): the mean squared error under each of V sets of variances


@jit
def _solve(
    basis: _Basis, other: _Basis, readings: Floats, weights: Floats, used: Flags, others: Flags,
    variances: Floats, out: Solution,
) -> None:  # fmt: skip
    """The last M rows of each basis are the signal's own components, and are never in use."""
    rows, size = len(weights), len(basis.along)
    for now in range(len(readings)):
        changed = _fit(basis, readings, weights, used, now)
        changed |= len(others) > 0 and _fit(other, readings, weights, others, now)
        for way in range(len(variances)):
            out.errors[way, now] = 0.0 if changed else out.errors[way, now - 1]
        for m in range(size):
            unknown = 0.0 if basis.is_known[basis.pattern[0], rows + m] else math.nan
            out.estimates[now, m] = _fitted(basis, rows + m) + unknown
            for i in range(rows if changed else 0):
                gain = basis.in_use[i] * _overlap(basis, rows + m, i) + unknown
                gain -= other.in_use[i] * _overlap(other, rows + m, i)
                for way in range(len(variances)):
                    out.errors[way, now] += (gain * weights[i]) ** 2 * variances[way, i]


def solve(
    readings: Floats,
    used: Flags,
    vectors: Floats,
    divisors: Floats,
    sigmas: list[Floats],
    others: Flags | None = None,
) -> Solution:
    """Least squares on the used readings over their `divisors`, with its error under each noise.

    With `others`, the error is the distance from the estimate that those readings give.
    """
    rounds, size = len(readings), vectors.shape[1]
    scale = np.abs(vectors / divisors[:, None]).max()  # so that the rows are as long as the axes
    divisors = scale * divisors
    design = np.vstack([vectors / divisors[:, None], np.eye(size)])
    out = Solution(np.empty((rounds, size)), np.empty((len(sigmas), rounds)))
    others, variances = used[:0] if others is None else others, np.square(sigmas)
    _solve(_basis(design), _basis(design), readings, 1 / divisors, used, others, variances, out)
    return out
