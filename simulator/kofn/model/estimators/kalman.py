"""A Kalman filter for a signal that walks at random.

Readings are taken in one at a time, and the covariance is updated in Joseph's form, which keeps it
symmetric and positive whatever the rounding of the gain.
"""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit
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
    def __init__(self, sensing: Sensing, step: float) -> None:
        super().__init__(sensing)
        self.identity = np.eye(sensing.vectors.shape[1])
        self.drift = step**2
        self.mean = np.zeros(len(self.identity))
        self.covariance = sensing.signal_size**2 * self.identity

    def estimate(self, state: EstimatorState) -> Floats:
        if state.round:
            self.covariance = self.covariance + self.drift * self.identity
        for row, reading, sigma in zip(state.vectors, state.readings, state.sigma, strict=True):
            gain = self.covariance @ row / (row @ self.covariance @ row + sigma**2)
            self.mean = self.mean + gain * (reading - row @ self.mean)
            kept = self.identity - np.outer(gain, row)
            self.covariance = kept @ self.covariance @ kept.T + sigma**2 * np.outer(gain, gain)
        return self.mean

    def assess(self, truth: Truth) -> Assessment:
        return Assessment(counts=(float(np.trace(self.covariance)),))

    def run_block(self, block: Block) -> None:
        block.bound.fill(np.nan)
        # A tuple's length is part of its type, so the kernel is compiled for this M and unrolled.
        axes = tuple(range(len(self.mean)))
        _filter_block(
            block, self.sensing.vectors, self.sensing.sigma, self.drift, self.mean,
            self.covariance, np.empty((3, len(axes))), axes,
        )  # fmt: skip


@jit
def _filter_block(
    block: Block, vectors: Floats, sigma: Floats, drift: float, mean: Floats, covariance: Floats,
    work: Floats, axes: tuple[int, ...],
) -> None:  # fmt: skip
    """The compiled twin of `_Filter.estimate`. It updates `mean` and `covariance` in place."""
    heard: Ints = block.heard
    size, along, gain, left = len(axes), work[0], work[1], work[2]
    for row in range(len(heard)):
        if block.rounds[row]:
            for i in range(size):
                covariance[i, i] += drift
        for slot in range(heard.shape[1]):
            sensor = np.uint64(heard[row, slot])
            if sensor == len(vectors):
                continue
            variance = sigma[sensor] * sigma[sensor]
            spread, surprise = variance, block.readings[row, slot]
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += covariance[i, j] * vectors[sensor, j]
                along[i] = total
                spread += total * vectors[sensor, i]
                surprise -= mean[i] * vectors[sensor, i]
            for i in range(size):
                gain[i] = along[i] / spread
                mean[i] += gain[i] * surprise
                total = 0.0
                for j in range(size):  # (I − kaᵀ)P, and that times a
                    covariance[i, j] -= gain[i] * along[j]
                    total += covariance[i, j] * vectors[sensor, j]
                left[i] = variance * gain[i] - total
            for i in range(size):  # times (I − kaᵀ)ᵀ, plus σ²kkᵀ
                for j in range(i + 1):
                    covariance[i, j] += left[i] * gain[j]
                    covariance[j, i] = covariance[i, j]
        trace = 0.0
        for i in range(size):
            block.estimate[row, i] = mean[i]
            trace += covariance[i, i]
        block.counts[row, 0] = trace
