"""A Kalman filter for a signal that walks at random.

The covariance P is never formed, only a factor of it, so rounding cannot make it indefinite. That
matters when the start is vague beside the noise, as for a position on Earth read to millimetres.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit
from kofn.model.estimators.base import (
    Assessment,
    Block,
    Estimator,
    EstimatorState,
    Figure,
    Objection,
    Sensing,
    Solver,
    Truth,
)
from kofn.model.signals import RandomWalk
from kofn.settings.fields import Size

if TYPE_CHECKING:
    from kofn.model.model import Model


class Kalman(Estimator):
    """Tracks a random walk, and predicts through rounds with too few readings. K may be below M."""

    model: Literal["kalman"] = "kalman"
    step: Size | None = None
    """The standard deviation that it assumes for each component's step. Default: the signal's."""

    counted: ClassVar[tuple[str, ...]] = ("predicted_error",)
    figures: ClassVar[Mapping[str, Figure]] = {
        "mse_predicted": Figure("Predicted MSE", "predicted_error", "estimates"),
        "consistency": Figure("Measured / predicted", "squared_error", "predicted_error"),
    }
    has_memory: ClassVar[bool] = True
    uses_sigma: ClassVar[bool] = True

    def objections(self, model: "Model") -> Iterator[Objection]:
        if self.step is None and not isinstance(model.signal, RandomWalk):
            yield Objection(
                f"needs a step, since the signal is {model.signal.model} and not a "
                "random_walk. Give estimator.step, the signal's typical change in a round, or set "
                "signal: random_walk."
            )

    def start(self, sensing: Sensing) -> Solver:
        signal = sensing.model.signal
        default = signal.step if isinstance(signal, RandomWalk) else 0.0
        return _Filter(sensing, default if self.step is None else self.step)


class _Filter(Solver):
    """Round by round it keeps `root`, with P = rootᵀ·root. The kernel keeps U and D instead."""

    def __init__(self, sensing: Sensing, step: float) -> None:
        super().__init__(sensing)
        size, self.step = sensing.vectors.shape[1], step
        self.mean = np.zeros(size)
        self.root = sensing.signal_size * np.eye(size)
        self.factors = sensing.signal_size**2 * np.eye(size)

    def estimate(self, state: EstimatorState) -> Floats:
        """The array form of the square-root filter: one QR both predicts and updates."""
        root, heard = self.root, len(state.sensors)
        if state.round:
            root = np.vstack([root, self.step * np.eye(len(self.mean))])
        noise = np.hstack([np.diag(state.sigma), np.zeros((heard, len(self.mean)))])
        before = np.vstack([np.hstack([root @ state.vectors.T, root]), noise])
        after = np.asarray(np.linalg.qr(before, mode="r"), np.float64)
        surprise = state.readings - state.vectors @ self.mean
        whitened = np.linalg.solve(after[:heard, :heard].T, surprise)
        self.mean, self.root = self.mean + whitened @ after[:heard, heard:], after[heard:, heard:]
        return self.mean

    def assess(self, truth: Truth) -> Assessment:
        return Assessment(counts=(float(np.square(self.root).sum()),))

    def run_block(self, block: Block) -> None:
        block.bound.fill(np.nan)
        # A tuple's length is part of its type, so the kernel is compiled for this M and unrolled.
        axes = tuple(range(len(self.mean)))
        _filter_block(
            block, self.sensing.vectors, self.sensing.sigma**2, self.step**2, self.mean,
            self.factors, np.empty(len(axes)), axes,
        )  # fmt: skip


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
def _filter_block(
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
