"""The compiled twin of the Kalman filter."""

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit
from kofn.model.estimators.base import Block


@inlined
def _predict(factors: Floats, drift: float, vector: Floats, size: int) -> None:
    """Add `drift` to P's diagonal, one axis at a time (Agee and Turner, 1972)."""
    for axis in range(size):
        weight = drift
        for i in range(axis + 1):
            vector[i] = i == axis
        for j in range(axis, -1, -1):
            along, before = vector[j], factors[j, j]
            after = factors[j, j] = before + weight * along * along
            if j and after > 0:
                weight /= after
                for i in range(j):
                    vector[i] -= along * factors[i, j]
                    factors[i, j] += weight * along * vector[i]
                weight *= before


@jit
def filter_block(
    block: Block, vectors: Floats, variances: Floats, drift: float, mean: Floats, factors: Floats,
    gain: Floats, axes: tuple[int, ...],
) -> None:  # fmt: skip
    """Bierman's filter (1977), which takes one reading at a time. It changes `mean` and `factors`.

    P = U·D·Uᵀ, where U is upper triangular with a unit diagonal. `factors` (M, M) has D on its
    diagonal and U above it.
    """
    heard: Ints = block.heard
    size = len(axes)
    for row in range(len(heard)):
        if block.rounds[row]:
            _predict(factors, drift, gain, size)
        for slot in range(heard.shape[1]):
            sensor = np.uint64(heard[row, slot])
            if sensor == len(vectors):
                continue
            spread, surprise = variances[sensor], block.readings[row, slot]
            inverse = 0.0
            for j in range(size):
                seen = vectors[sensor, j]
                for i in range(j):
                    seen += factors[i, j] * vectors[sensor, i]
                gain[j] = factors[j, j] * seen
                for i in range(j):
                    above = factors[i, j]
                    factors[i, j] = above - gain[i] * seen * inverse
                    gain[i] += above * gain[j]
                before, spread = spread, spread + seen * gain[j]
                inverse = 1 / spread
                factors[j, j] *= before * inverse
                surprise -= mean[j] * vectors[sensor, j]
            for j in range(size):
                mean[j] += gain[j] * inverse * surprise
        trace = 0.0
        for j in range(size):
            block.estimate[row, j], length = mean[j], 1.0
            for i in range(j):
                length += factors[i, j] * factors[i, j]
            trace += factors[j, j] * length
        block.counts[row, 0] = trace
