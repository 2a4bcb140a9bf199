"""Arranging sensors into well-conditioned subsets, each sensor a given number of times."""

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit

_TRIALS = 400_000  # swaps tried for one table in the plane; fewer where each costs more
_HASTY_TRIALS = 8_000
_GOLDEN = (5**0.5 - 1) / 2


def arrange(vectors: Floats, quotas: Ints, rows: int, *, hasty: bool) -> Ints:
    """A table of `rows` subsets in which sensor i appears `quotas[i]` ≤ `rows` times.

    `vectors` has the rows of each sensor, of shape (N, A, M).
    """
    dimension = vectors.shape[2]
    order = np.flatnonzero(quotas)
    if dimension == 2:
        angles = np.arctan2(vectors[order, 0, 1], vectors[order, 0, 0]) % np.pi
        order = order[np.argsort(angles, kind="stable")]
    # Filled column by column, no row gets a sensor twice (McNaughton's wrap-around rule), and in
    # order of angle each row gets one from every sector.
    table = np.repeat(order, quotas[order]).reshape(-1, rows).T.copy()
    scaled = vectors / (np.abs(vectors).max() or 1.0)
    grams, errors = np.empty((rows, dimension, dimension)), np.empty(rows)
    work = np.empty((dimension + 1, dimension))
    _assess(table, scaled, grams, errors, work)
    trials = _TRIALS * 8 // max(8, dimension**3 // 4)
    if hasty:  # outside the plane the rows start no better than chance, so each needs a turn
        trials = min(trials, _HASTY_TRIALS + (dimension != 2) * table.size * table.shape[1])
    _improve(table, scaled, grams, errors, np.argsort(-errors, kind="stable"), work, trials)
    # Spread each sensor's run of rows over the table, so that any part of it is fair too.
    return table[np.argsort(np.arange(rows) * _GOLDEN % 1)]


@inlined
def _share(vectors: Floats, sensor: int, i: int, j: int) -> float:
    """What a sensor adds to G[i, j]."""
    total = 0.0
    for axis in range(vectors.shape[1]):
        total += vectors[sensor, axis, i] * vectors[sensor, axis, j]
    return total


@jit
def _error(grams: Floats, row: int, vectors: Floats, out: int, into: int, work: Floats) -> float:
    """tr G⁻¹ of a row with sensor `out` replaced by `into`."""
    size = vectors.shape[2]
    for i in range(size):
        for j in range(i + 1):
            change = _share(vectors, into, i, j) - _share(vectors, out, i, j)
            value = grams[row, i, j] + change
            for k in range(j):
                value -= work[i, k] * work[j, k]
            # The diagonal holds the reciprocals of Cholesky's.
            work[i, j] = value * work[j, j] if j < i else 1.0 / np.sqrt(max(value, 1e-12))
    total = 0.0
    for j in range(size):
        for i in range(j, size):
            value = 1.0 if i == j else 0.0
            for k in range(j, i):
                value -= work[i, k] * work[size, k]
            work[size, i] = value * work[i, i]
            total += work[size, i] ** 2
    return total


@jit
def _assess(table: Ints, vectors: Floats, grams: Floats, errors: Floats, work: Floats) -> None:
    """Fill in the lower triangle of each row's G, and its error."""
    for row in range(len(table)):
        for m in range(vectors.shape[2]):
            for n in range(m + 1):
                total = 1e-9 if m == n else 0.0  # so that singular rows can be compared
                for slot in range(table.shape[1]):
                    total += _share(vectors, table[row, slot], m, n)
                grams[row, m, n] = total
        errors[row] = _error(grams, row, vectors, table[row, 0], table[row, 0], work)


@jit
def _improve(
    table: Ints, vectors: Floats, grams: Floats, errors: Floats, order: Ints, work: Floats,
    trials: int,
) -> None:  # fmt: skip
    """Swap sensors between rows, taken in this order, while that lowers the sum of the errors."""
    rows, active = table.shape
    pair = idle = 0
    while idle < rows * (rows // 2):
        # Distant partners come first: neighbours tend to hold the same sensors.
        a = order[pair % rows]
        b = order[(pair + rows // 2 - pair // rows % (rows // 2)) % rows]
        pair += 1
        idle += 1
        for p in range(active):
            for q in range(active):
                trials -= 1
                if trials < 0:
                    return
                i, j = table[a, p], table[b, q]
                best = (errors[a] + errors[b]) * (1 - 1e-9)
                one = _error(grams, a, vectors, i, j, work)
                other = _error(grams, b, vectors, j, i, work) if one < best else best
                allowed = one + other < best
                for slot in range(active if allowed else 0):
                    allowed &= table[a, slot] != j and table[b, slot] != i
                if allowed:
                    table[a, p], table[b, q], errors[a], errors[b], idle = j, i, one, other, 0
                    for m in range(vectors.shape[2]):
                        for n in range(m + 1):
                            change = _share(vectors, j, m, n) - _share(vectors, i, m, n)
                            grams[a, m, n] += change
                            grams[b, m, n] -= change
