"""A Kalman filter for a signal that walks at random.

The covariance P is never formed, only a factor of it, so rounding cannot make it indefinite. That
matters when the start is vague beside the noise, as for a position on Earth read to millimetres.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import (
    PREDICTIONS,
    Assessment,
    Block,
    Estimator,
    EstimatorState,
    Solver,
    Truth,
)
from kofn.model.noise import Noise
from kofn.model.part import Objection, Sizes
from kofn.model.signals import Signal
from kofn.model.streams import Streams
from kofn.settings.fields import Size


class Kalman(Estimator):
    """Tracks a random walk, and predicts through rounds with too few readings. K may be below M."""

    model: Literal["kalman"] = "kalman"
    step: Size | None = None
    """The standard deviation that it assumes for each component's step. Default: the signal's."""

    counted = ("predicted_error",)
    figures = PREDICTIONS
    uses_sigma = True

    def objections_to(self, signal: Signal, noise: Noise, sizes: Sizes) -> Iterator[Objection]:
        if self.step is None and signal.dynamics(sizes) is None:
            yield self.objection(
                f"needs a step, since the signal is {signal.title()} and not a random_walk. Give "
                "estimator.step, the signal's typical change in a round, or set signal: "
                "random_walk."
            )

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        step, dynamics = self.step, deployment.signal.dynamics(deployment.sizes)
        if step is None:
            assert dynamics
            step = math.sqrt(dynamics.process_noise[0, 0])
        return _Filter(deployment, step)


class _Filter(Solver):
    """Round by round it keeps `root`, with P = rootᵀ·root. The kernel keeps U and D instead."""

    def __init__(self, deployment: Deployment, step: float) -> None:
        super().__init__(deployment)
        size, scale = deployment.sizes.dimension, deployment.signal.typical_size()
        self.step, self.has_begun = step, False
        self.mean = np.zeros(size)
        self.root = scale * np.eye(size)
        self.factors = scale**2 * np.eye(size)

    def prediction(self) -> Floats:
        drift = self.step**2 if self.has_begun else 0.0
        return self.root.T @ self.root + drift * np.eye(len(self.mean))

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
        self.has_begun = True
        return self.mean

    def assess(self, truth: Truth) -> Assessment:
        return Assessment(counts=(float(np.square(self.root).sum()),))

    def run_block(self, block: Block) -> None:
        from kofn.model.estimators.kalman_kernel import filter_block

        block.bound.fill(np.nan)
        # A tuple's length is part of its type, so the kernel is compiled for this M and unrolled.
        axes = tuple(range(len(self.mean)))
        vectors, variances = self.deployment.array.vectors, self.deployment.sigma**2
        drift, scratch = self.step**2, np.empty(len(axes))
        filter_block(block, vectors, variances, drift, self.mean, self.factors, scratch, axes)
        upper = np.triu(self.factors, 1) + np.eye(len(axes))
        self.root, self.has_begun = (upper * np.sqrt(self.factors.diagonal())).T, True
