"""Names for the array types used in annotations, and two searches within arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each run of True starts and stops."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return edges[::2], edges[1::2]


def distinct_rows(rows: Ints | Flags, below: int) -> tuple[Ints, Ints]:
    """Of R rows of whole numbers from 0 to `below` − 1: one of each kind, and each one's kind."""
    first, kinds = np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    if (rows == rows[0]).all():
        return first, kinds
    digits = (62 - len(rows).bit_length()) // (below - 1 or 1).bit_length()  # that fit in a number
    for start in range(0, rows.shape[1], digits):
        for column in rows.T[start : start + digits]:
            kinds = kinds * below + column
        if (most := int(kinds.max()) + 1) <= len(rows):  # then no sort is needed
            places = np.full(most, -1)
            places[kinds] = np.arange(len(rows))
            first, kinds = places[places >= 0], (np.cumsum(places >= 0) - 1).take(kinds)
        else:
            _, first, kinds = np.unique(kinds, return_index=True, return_inverse=True)
    return first, kinds
