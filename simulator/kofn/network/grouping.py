"""Arranging sensors into well-conditioned subsets, each sensor a given number of times."""

import numpy as np

from kofn.arrays import Floats, Ints
from kofn.compiled import jit

_TRIALS = 400_000  # swaps tried for one table in the plane; fewer where each costs more


def arrange(vectors: Floats, quotas: Ints, rows: int) -> Ints:
    """A table of `rows` subsets in which sensor i appears `quotas[i]` ≤ `rows` times."""
    dimension = vectors.shape[1]
    order = np.arange(len(vectors))
    if dimension == 2:
        order = np.argsort(np.arctan2(vectors[:, 1], vectors[:, 0]) % np.pi, kind="stable")
    # Filled column by column, no row gets a sensor twice (McNaughton's wrap-around rule), and in
    # order of angle each row gets one from every sector.
    table = np.repeat(order, quotas[order]).reshape(-1, rows).T.copy()
    scaled = vectors / np.abs(vectors).max()
    grams = scaled[table].transpose(0, 2, 1) @ scaled[table] + 1e-9 * np.eye(dimension)
    trials = _TRIALS * 8 // max(8, dimension**3 // 4)
    _improve(table, scaled, grams, np.empty((dimension + 1, dimension)), trials)
    return table


@jit
def _error(grams: Floats, row: int, vectors: Floats, out: int, into: int, work: Floats) -> float:
    """tr G⁻¹ of a row with sensor `out` replaced by `into`."""
    size = vectors.shape[1]
    for i in range(size):
        for j in range(i + 1):
            change = vectors[into, i] * vectors[into, j] - vectors[out, i] * vectors[out, j]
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
def _improve(table: Ints, vectors: Floats, grams: Floats, work: Floats, trials: int) -> None:
    """Swap sensors between rows while that lowers the sum of the rows' errors."""
    rows, active = table.shape
    pair = idle = 0
    while idle < rows * (rows // 2):
        a = pair % rows
        b = (a + 1 + pair // rows % (rows // 2)) % rows
        pair += 1
        idle += 1
        best = _error(grams, a, vectors, 0, 0, work) + _error(grams, b, vectors, 0, 0, work)
        for p in range(active):
            for q in range(active):
                trials -= 1
                if trials < 0:
                    return
                i, j = table[a, p], table[b, q]
                total = _error(grams, a, vectors, i, j, work)
                if total < best:
                    total += _error(grams, b, vectors, j, i, work)
                allowed = total < best * (1 - 1e-9)
                for slot in range(active if allowed else 0):
                    allowed &= table[a, slot] != j and table[b, slot] != i
                if allowed:
                    table[a, p], table[b, q], best, idle = j, i, total, 0
                    for m in range(vectors.shape[1]):
                        for n in range(m + 1):
                            change = vectors[j, m] * vectors[j, n] - vectors[i, m] * vectors[i, n]
                            grams[a, m, n] += change
                            grams[b, m, n] -= change
