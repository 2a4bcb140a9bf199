"""Least squares, plain or weighted, with the bound ‖x̂ − x‖ ≤ ‖w‖/σmin.

The batch engine has a kernel for it, which also does the scoring.
"""

import math
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats, distinct_rows
from kofn.base.limits import SINGULAR_RATIO
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import Assessment, Block, Estimator, EstimatorState, Solver, Truth
from kofn.model.streams import Streams

_EPSILON = float(np.finfo(np.float64).eps)


class _EachRound(Estimator):
    has_memory = False
    has_bound = True
    is_least_squares = True
    is_shift_invariant = True

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        return _Solver(deployment, self.divisors(deployment.sigma))


class LeastSquares(_EachRound):
    """Least squares on each round's readings, all weighted alike."""

    model: Literal["least_squares"] = "least_squares"


class Weighted(_EachRound):
    """Least squares that trusts each reading in proportion to 1/σ²."""

    model: Literal["weighted"] = "weighted"
    uses_sigma = True


class _Solver(Solver):
    def __init__(self, deployment: Deployment, divisors: Floats) -> None:
        super().__init__(deployment)
        self.divisors = divisors
        self.rows = deployment.vectors / divisors[:, None]

    def estimate(self, state: EstimatorState) -> Floats | None:
        self.used = self.divisors.take(state.rows)
        self.singular_values: list[float] = []
        if len(state.rows) < self.rows.shape[1]:
            return None
        rows = self.rows.take(state.rows, axis=0)
        estimate, _, _, values = np.linalg.lstsq(rows, state.readings / self.used, rcond=0)
        if not values[-1] > SINGULAR_RATIO * values[0]:
            return None
        self.singular_values = values.tolist()
        return np.asarray(estimate, np.float64)

    def assess(self, truth: Truth) -> Assessment:
        values = self.singular_values
        if not values:
            return Assessment(sigma_min=0.0, trace=math.inf)
        least, greatest = values[-1], values[0]
        noise = math.hypot(*(truth.noise / self.used).tolist())
        # The solve itself rounds, in proportion to the signal and to the condition number.
        rounding = 8 * (len(self.used) + len(values)) * _EPSILON
        from_signal = rounding * greatest * math.hypot(*truth.signal.tolist())
        allowed = noise * (1 + rounding * greatest / least) + from_signal
        gain = truth.error / noise if noise > 1e4 * from_signal else math.nan
        return Assessment(
            bound=noise / least,
            violated=not truth.error * least <= allowed,
            ratio=gain * least,
            gain=gain,
            sigma_min=least,
            trace=sum(value**-2 for value in values),
        )

    def run_block(self, block: Block) -> None:
        """For a trace or a log, since the kernel does not keep the estimates."""
        first, kinds = distinct_rows(block.heard, len(self.rows) + 1)
        heard = block.heard[first]  # each subset is decomposed once
        weights = np.append(1 / self.divisors, 0.0)[heard]
        rows = np.pad(self.rows, ((0, 1), (0, 0)))[heard]
        left, values, right = np.linalg.svd(rows, full_matrices=False)
        values[~(values[:, -1] > SINGULAR_RATIO * values[:, 0])] = np.nan
        gains = right.mT @ (left.mT / values[:, :, None]) * weights[:, None]
        np.einsum("rms,rs->rm", gains.take(kinds, axis=0), block.readings, out=block.estimate)
        noise = block.noise * weights.take(kinds, axis=0)
        block.bound[:] = np.sqrt(np.einsum("rs,rs->r", noise, noise)) / values[:, -1].take(kinds)
