"""Confidence intervals, with replications as the independent unit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import bdtr, betaincinv, ndtri, stdtrit

from kofn.base.arrays import Flags, Floats

CONFIDENCE = 0.95
UNSEEN_EVENTS = 3
"""A run that expects this many events meets none of them 5% of the time."""
_FEW = 5  # replications
_WIDEST_RATIO = 60.0  # a ratio's limits are sought within e to this power of it

Basis = Literal["exact", "expected", "measured"]
BASES: tuple[Basis, ...] = ("exact", "expected", "measured")
"""What a figure can rest on, from the best to the least sure."""


class Limits(NamedTuple):
    """A value with its interval. What is not known is nan."""

    value: float
    low: float
    high: float


UNKNOWN = Limits(math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Estimate:
    """A mean over replications. Subtract two that met the same luck for their paired difference."""

    value: float
    influence: Floats
    """Each replication's part in the error of `value`, to first order. Their mean is 0."""
    error: float = 0.0
    """A standard error that is not the replications', such as that of a sample of subsets."""
    below: float = 0.0
    """The least that the interval reaches down, for events that no spread shows."""
    above: float = 0.0
    """The least that it reaches up."""
    spanned: "Estimate | None" = None
    """Another estimate of the same mean, whose interval this one's must contain."""
    most: float = math.inf
    """What the mean cannot pass."""
    doubt: str = ""
    """Why the interval cannot be trusted, and the cure. Empty if it can."""
    basis: Basis = "measured"

    def __sub__(self, other: "Estimate") -> "Estimate":
        spanned = None
        if self.spanned or other.spanned:
            spanned = (self.spanned or self) - (other.spanned or other)
        return Estimate(
            value=self.value - other.value,
            influence=self.influence - other.influence,
            error=math.hypot(self.error, other.error),
            below=self.below + other.above,
            above=self.above + other.below,
            spanned=spanned,
            doubt=self.doubt or other.doubt,
            basis=max(self.basis, other.basis, key=BASES.index),
        )

    def times(self, factor: float) -> "Estimate":
        """The same estimate multiplied by a positive number."""
        return Estimate(
            value=factor * self.value,
            influence=factor * self.influence,
            error=factor * self.error,
            below=factor * self.below,
            above=factor * self.above,
            spanned=self.spanned and self.spanned.times(factor),
            most=factor * self.most,
            doubt=self.doubt,
            basis=self.basis,
        )

    def reaching(self, below: float, above: float) -> "Estimate":
        """The same estimate, with an interval that reaches at least so far."""
        return replace(self, below=max(self.below, below), above=max(self.above, above))

    def plain(self) -> "Estimate":
        """The same estimate, with an interval that owes nothing to theory."""
        return replace(self, spanned=None)

    @property
    def mostly_agrees(self) -> bool:
        """Whether so few replications differ from the rest that their spread tells little."""
        gaps = np.abs(self.influence - np.median(self.influence))
        return is_seldom((gaps > 1e-12 * abs(self.value)).sum(), len(gaps))

    def interval(self, confidence: float = CONFIDENCE) -> tuple[float, float]:
        """The two-sided interval, or nan with fewer than two replications."""
        if self.basis == "exact":
            return self.value, self.value
        low, high = self._sample_interval(confidence)
        if math.isnan(low):
            return low, high
        other = self.error and float(ndtri((1 + confidence) / 2)) * self.error
        low = self.value - max(math.hypot(self.value - low, other), self.below)
        high = self.value + max(math.hypot(high - self.value, other), self.above)
        if self.spanned:
            spanned_low, spanned_high = self.spanned.interval(confidence)
            low, high = min(low, spanned_low), max(high, spanned_high)
        return low, min(high, max(self.most, self.value))

    def with_limits(self, confidence: float = CONFIDENCE) -> Limits:
        """The value and its interval, for a quantity that cannot be negative."""
        low, high = self.interval(confidence)
        return Limits(self.value, float(np.maximum(low, 0.0)), high)

    def _sample_interval(self, confidence: float) -> tuple[float, float]:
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
        student = float(stdtrit(count - 1, (1 + confidence) / 2))

        def undone(x: float) -> float:
            return (math.cbrt(1 + 3 * skew * (x - skew / 2)) - 1) / skew if abs(skew) > 1e-8 else x

        return (
            self.value - error * max(student, undone(student)),
            self.value - error * min(-student, undone(-student)),
        )


def is_seldom(count: float, replications: int) -> bool:
    """Whether what befalls so many replications is too rare for their spread to show it."""
    return count < min(_FEW, replications / 2)


def exact(value: float) -> Estimate:
    """A figure that theory gives. Its interval has no width."""
    return Estimate(value, np.zeros(1), basis="exact")


def certain(estimate: Estimate) -> Estimate:
    """An estimate in which replications cannot differ, so that even one gives its interval."""
    return replace(estimate, influence=np.zeros(max(len(estimate.influence), 2)))


def ratio(totals: Floats, counts: Floats) -> Estimate:
    """Σ totals / Σ counts, so that every round weighs the same however long its replication.

    Both arrays have one number for each replication.
    """
    if not counts.any():
        return Estimate(math.nan, np.zeros(len(totals)))
    value = float(totals.sum() / counts.sum())
    if np.count_nonzero(counts) < 2:  # one replication alone says nothing of the spread
        return Estimate(value, np.full(len(totals), math.nan))
    return Estimate(value, (totals - value * counts) / counts.mean())


def mean(values: Floats) -> Estimate:
    """The mean of one number for each replication."""
    return ratio(values, np.ones(len(values)))


def paired_ratio(top: Estimate, bottom: Estimate, confidence: float = CONFIDENCE) -> Limits:
    """The ratio of two positive means from the same replications, with Fieller's interval.

    That is every r for which the interval of top − r·bottom holds 0. So it is never negative, it
    excludes 1 just when the paired difference excludes 0, and it has no upper end if `bottom`
    might be 0.
    """
    if not (top.value > 0 and bottom.value > 0):
        return UNKNOWN
    value = top.value / bottom.value
    if top.basis == bottom.basis == "exact":
        return Limits(value, value, value)
    if math.isnan((top - bottom).interval(confidence)[0]):
        return Limits(value, math.nan, math.nan)

    def is_plausible(log_factor: float) -> bool:
        low, high = (top - bottom.times(value * math.exp(log_factor))).interval(confidence)
        return low <= 0 <= high

    def limit(outside: float) -> float:
        inside, equal = 0.0, -math.log(value)
        # Skew can leave gaps among the plausible ratios, so the search is told the side of 1.
        if 0 < equal / outside < 1:
            inside, outside = (equal, outside) if is_plausible(equal) else (inside, equal)
        if is_plausible(outside):
            return math.inf if outside > 0 else 0.0
        for _ in range(45):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if is_plausible(middle) else (inside, middle)
        return value * math.exp(inside)

    return Limits(value, limit(-_WIDEST_RATIO), limit(_WIDEST_RATIO))


def share_at_least(successes: float, trials: float, confidence: float = CONFIDENCE) -> float:
    """The one-sided lower limit for a chance, from independent trials (Clopper and Pearson)."""
    if successes <= 0:
        return 0.0
    # SciPy 1.17 and 1.18 go wrong where a parameter is exactly 1,000, and are right beside it.
    a, b = (n + 1e-10 * (n == 1000) for n in (successes, trials - successes + 1))
    return float(betaincinv(a, b, 1 - confidence))


def rate(counts: Floats, totals: Floats, burst: float) -> Estimate:
    """Σ counts / Σ totals for events such as alarms or outages, however few were seen.

    The interval spans both the one from the spread between replications and the exact binomial one.

    Args:
        counts: The events in each replication.
        totals: The trials, such as rounds, in each replication.
        burst: How many trials one independent draw decides. It is 1 if they are independent.
    """
    estimate = replace(ratio(counts, totals), most=1.0)
    if math.isnan(estimate.value):
        return estimate
    if math.isnan(estimate.influence[0]):  # one replication: its trials alone give the interval
        estimate = certain(estimate)
    trials = max(float(totals.sum()) / burst, float(np.count_nonzero(totals)))
    each_side = (1 + CONFIDENCE) / 2
    low = share_at_least(estimate.value * trials, trials, each_side)
    high = 1 - share_at_least((1 - estimate.value) * trials, trials, each_side)
    return estimate.reaching(estimate.value - low, high - estimate.value)


def quantile(
    times: Floats, censored: Flags, share: float, confidence: float = CONFIDENCE
) -> Limits:
    """The time by which this share of lives has ended, with an interval that holds for any law.

    The limits are order statistics, chosen by the binomial law. With too few lives for one, the
    low limit is 0 and the high limit nan. Everything is nan if the quantile was not reached.

    Args:
        times: Each replication's life, or how long it was watched if it is censored.
        censored: Whether each life outlasted its time.
        share: Between 0 and 1, such as 0.1 for the time that nine in ten outlive.
        confidence: The share of runs whose interval should hold the true quantile.
    """
    count, tail = len(times), (1 - confidence) / 2
    # A censored life lies between its time and for ever, so each order statistic does too.
    earliest, latest = np.sort(times), np.sort(np.where(censored, math.inf, times))
    rank = max(0, math.ceil(share * count - 1e-9) - 1)
    if earliest[rank] != latest[rank]:
        return UNKNOWN
    at_most = bdtr(np.arange(count), count, share)  # the chance that so few lives end before it
    low_rank = int(np.searchsorted(at_most, tail, side="right")) - 1
    high_rank = int(np.searchsorted(at_most, 1 - tail))
    low = float(earliest[low_rank]) if low_rank >= 0 else 0.0
    high = float(latest[high_rank]) if high_rank < count else math.inf
    return Limits(float(latest[rank]), low, high if math.isfinite(high) else math.nan)


def spread(estimates: Iterable[Estimate]) -> float:
    """The farthest that any of the intervals reaches, as a share of its value."""
    widths = [0.0]
    for estimate in estimates:
        if estimate.value > 0:
            low, high = estimate.interval()
            reach = max(high - estimate.value, estimate.value - low) / estimate.value
            widths.append(math.inf if math.isnan(reach) else reach)
    return max(widths)
