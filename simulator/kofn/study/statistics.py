"""95% intervals, with replications as the independent unit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from kofn.arrays import Floats
from kofn.network.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    influence: Floats
    """Each replication's part in the error of `value`, to first order. Their mean is 0."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The paired difference: what two designs' replications share cancels."""
        return Estimate(self.value - other.value, self.influence - other.influence)

    def interval(self) -> tuple[float, float]:
        """Student's interval, widened on the skewed side to Hall's (1992, JRSS B 54, 221)."""
        count = len(self.influence)
        if count < 2 or math.isnan(self.value + self.influence[0]):
            return math.nan, math.nan
        size = float(np.abs(self.influence).max())
        if size <= 1e-14 * abs(self.value):
            return self.value, self.value
        scaled = self.influence / size
        error = size * float(scaled.std(ddof=1)) / math.sqrt(count)
        skew = float((scaled**3).mean() / (scaled**2).mean() ** 1.5) / (3 * math.sqrt(count))
        quantile = float(stdtrit(count - 1, 0.975))

        def undone(x: float) -> float:
            return (math.cbrt(1 + 3 * skew * (x - skew / 2)) - 1) / skew if abs(skew) > 1e-8 else x

        return (
            self.value - error * max(quantile, undone(quantile)),
            self.value - error * min(-quantile, undone(-quantile)),
        )

    def with_limits(self) -> tuple[float, float, float]:
        """The value and its interval, for a quantity that cannot be negative."""
        low, high = self.interval()
        return self.value, float(np.maximum(low, 0.0)), high


def ratio(totals: Floats, counts: Floats) -> Estimate:
    """Σ totals / Σ counts, so that every round weighs the same however long its replication."""
    if not counts.any():
        return Estimate(math.nan, np.zeros(len(totals)))
    value = float(totals.sum() / counts.sum())
    if np.count_nonzero(counts) < 2:  # one replication alone says nothing of the spread
        return Estimate(value, np.full(len(totals), math.nan))
    return Estimate(value, (totals - value * counts) / counts.mean())


def mean(values: Floats) -> Estimate:
    return ratio(values, np.ones(len(values)))


def mse(outcome: Outcome) -> Estimate:
    return ratio(
        outcome.column("squared_error"), outcome.column("rounds") - outcome.column("outages")
    )


def spread(outcomes: list[Outcome]) -> float:
    """The farthest that any design's MSE interval reaches, as a share of its MSE."""
    widths = [0.0]
    for estimate in map(mse, outcomes):
        if estimate.value > 0:
            low, high = estimate.interval()
            reach = max(high - estimate.value, estimate.value - low) / estimate.value
            widths.append(math.inf if math.isnan(reach) else reach)
    return max(widths)
