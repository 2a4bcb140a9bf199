"""95% intervals, with replications as the independent unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from kofn.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    value: float
    influence: Floats
    """Each replication's part in the error of `value`, to first order. Their mean is 0."""
    known: Floats | None = None
    """Where theory gives it: a vector whose length is the standard deviation of `influence`."""

    def __sub__(self, other: "Estimate") -> "Estimate":
        """The paired difference: what two designs' replications share cancels."""
        known = None if self.known is None or other.known is None else self.known - other.known
        return Estimate(self.value - other.value, self.influence - other.influence, known)

    def interval(self) -> tuple[float, float]:
        """Student's interval, widened on the skewed side to Hall's (1992, JRSS B 54, 221)."""
        count = len(self.influence)
        if count < 2 or math.isnan(self.value + self.influence[0]):
            return math.nan, math.nan
        if self.known is not None:
            reach = float(ndtri(0.975) * np.linalg.norm(self.known)) / math.sqrt(count)
            return self.value - reach, self.value + reach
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


def spread(estimates: Iterable[Estimate]) -> float:
    """The farthest that any of the intervals reaches, as a share of its value."""
    widths = [0.0]
    for estimate in estimates:
        if estimate.value > 0:
            low, high = estimate.interval()
            reach = max(high - estimate.value, estimate.value - low) / estimate.value
            widths.append(math.inf if math.isnan(reach) else reach)
    return max(widths)
