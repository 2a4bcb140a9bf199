"""Least squares and singular values for many small systems at once.

The last axis of every array runs over independent systems, called lanes, so that the compiler
turns the innermost loops into vector instructions. No lane's result depends on another's.
A missing reading is a row of zeros. Nothing here forms the normal equations, whose error grows
with the square of the condition number.
"""

import math

from kofn.base.arrays import Floats
from kofn.base.compiled import jit

WORK_ROWS = 3
LEAST, GREATEST, TRACE = range(3)  # rows of a spectrum: λmin, λmax and tr G⁻¹


@jit
def _dot(columns: Floats, p: int, q: int, lanes: int, out: Floats, row: int) -> None:
    for lane in range(lanes):
        out[row, lane] = columns[p, 0, lane] * columns[q, 0, lane]
    for k in range(1, columns.shape[1]):
        for lane in range(lanes):
            out[row, lane] += columns[p, k, lane] * columns[q, k, lane]


@jit
def orthogonalise(columns: Floats, count: int, lanes: int, work: Floats) -> None:
    """One-sided Jacobi: turn the first `count` columns into the columns of UΣ, in any order."""
    for _ in range(40):
        turned = 0
        for p in range(count):
            for q in range(p + 1, count):
                _dot(columns, p, p, lanes, work, 0)
                _dot(columns, q, q, lanes, work, 1)
                _dot(columns, p, q, lanes, work, 2)
                for lane in range(lanes):
                    a, b, c = work[0, lane], work[1, lane], work[2, lane]
                    # A column that is only rounding error never settles, so leave it.
                    turn = (c * c > 1e-28 * a * b) & (min(a, b) > 1e-32 * max(a, b))
                    half = 0.5 * (b - a)
                    root = math.copysign(math.sqrt(half * half + c * c), half)
                    tangent = c / (half + root) if turn else 0.0
                    cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
                    work[0, lane] = cosine
                    work[1, lane] = cosine * tangent
                    turned += turn
                for k in range(columns.shape[1]):
                    for lane in range(lanes):
                        u, v = columns[p, k, lane], columns[q, k, lane]
                        columns[p, k, lane] = work[0, lane] * u - work[1, lane] * v
                        columns[q, k, lane] = work[1, lane] * u + work[0, lane] * v
        if turned == 0:
            break


@jit
def weakest_direction(columns: Floats, count: int, lanes: int, work: Floats, out: Floats) -> None:
    """Write the unit left singular vector of σmin to `out`. Destroys the columns."""
    orthogonalise(columns, count, lanes, work)
    for p in range(count):
        _dot(columns, p, p, lanes, work, 0)
        for lane in range(lanes):
            square = work[0, lane]
            if p == 0 or square < work[1, lane]:
                work[1, lane] = square
                scale = 1.0 / math.sqrt(square) if square > 0.0 else 0.0
                for k in range(columns.shape[1]):
                    out[k, lane] = scale * columns[p, k, lane]


@jit
def _plane_spectrum(factor: Floats, lanes: int, spectrum: Floats) -> None:
    for lane in range(lanes):
        a, t, d = factor[0, 0, lane], factor[1, 0, lane], factor[1, 1, lane]
        b = a * t
        e = b * t + d  # G = [[a, b], [b, e]], and det G = a·d without cancellation
        greatest = 0.5 * (a + e) + math.sqrt(0.25 * (a - e) * (a - e) + b * b)
        spectrum[GREATEST, lane] = greatest
        spectrum[LEAST, lane] = a * d / greatest
        spectrum[TRACE, lane] = (a + e) / (a * d)


@jit
def _spectrum(factor: Floats, lanes: int, spectrum: Floats, work: Floats) -> None:
    dimension = factor.shape[1]
    for i in range(dimension):  # scale the unit triangle into R, which has A's singular values
        for lane in range(lanes):
            factor[i, i, lane] = math.sqrt(factor[i, i, lane])
        for j in range(i + 1, dimension):
            for lane in range(lanes):
                factor[j, i, lane] *= factor[i, i, lane]
                factor[i, j, lane] = 0.0
    orthogonalise(factor, dimension, lanes, work)
    for lane in range(lanes):
        spectrum[LEAST, lane] = math.inf
        spectrum[GREATEST, lane] = 0.0
        spectrum[TRACE, lane] = 0.0
    for i in range(dimension):
        _dot(factor, i, i, lanes, work, 0)
        for lane in range(lanes):
            spectrum[LEAST, lane] = min(spectrum[LEAST, lane], work[0, lane])
            spectrum[GREATEST, lane] = max(spectrum[GREATEST, lane], work[0, lane])
            spectrum[TRACE, lane] += 1.0 / work[0, lane]


@jit
def solve(
    system: Floats, lanes: int, factor: Floats, estimate: Floats, spectrum: Floats, work: Floats,
    rotations: Floats | None,
) -> None:  # fmt: skip
    """Solve each lane of `system`: M columns of the matrix, then the readings. Destroys it.

    Modified Gram-Schmidt on the matrix and readings together is backward stable for least
    squares (Björck, 1967). `factor` is scratch of shape (M + 1, M, lanes). The estimate of a
    singular lane is meaningless; its spectrum says so. `rotations` is scratch like `work`, and
    None in the plane, which spares the compiler the general spectrum.
    """
    dimension = system.shape[0] - 1
    for i in range(dimension):
        _dot(system, i, i, lanes, work, 0)
        for lane in range(lanes):
            square = work[0, lane]
            factor[i, i, lane] = square
            work[0, lane] = 1.0 / square if square > 1e-300 else 0.0
        for j in range(i + 1, dimension + 1):
            _dot(system, i, j, lanes, work, 1)
            for lane in range(lanes):
                factor[j, i, lane] = work[1, lane] * work[0, lane]
            if i < dimension - 1:
                for k in range(system.shape[1]):
                    for lane in range(lanes):
                        system[j, k, lane] -= factor[j, i, lane] * system[i, k, lane]
    for i in range(dimension - 1, -1, -1):
        for lane in range(lanes):
            estimate[i, lane] = factor[dimension, i, lane]
        for j in range(i + 1, dimension):
            for lane in range(lanes):
                estimate[i, lane] -= factor[j, i, lane] * estimate[j, lane]
    if rotations is None:
        _plane_spectrum(factor, lanes, spectrum)
    else:
        _spectrum(factor, lanes, spectrum, rotations)
