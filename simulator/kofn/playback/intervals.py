"""95% intervals from batches of neighbouring rounds, which allow for correlation in time."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from kofn.base.arrays import Floats, Ints

BATCHES = 10
_PIECES = 200  # the log is summed in pieces, of which each figure makes its own batches
_FEWEST = 3  # batches


class Figure(NamedTuple):
    """A fitted value with its interval. One that the log cannot tell is nan, and says why."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    reason: str = ""

    @property
    def is_known(self) -> bool:
        return not math.isnan(self.value)

    def root(self, over: float = 1.0) -> "Figure":
        """The square root of a variance, or of a part of it."""
        value, low, high = (math.sqrt(max(end / over, 0.0)) for end in self[:3])
        return Figure(value, low, high, self.reason)


TOO_FEW = Figure(reason="too few readings")


def pieces(rounds: int, most: int = _PIECES) -> Ints:
    """The edges of short runs of rounds."""
    return np.linspace(0, rounds, min(rounds, _PIECES, max(most, BATCHES)) + 1).astype(np.int64)


def summed(values: Floats) -> Floats:
    """Values for each round, added up in each of the `pieces`."""
    sums: Floats = np.add.reduceat(values, pieces(len(values))[:-1], dtype=float)
    return sums


def half_width(influence: Floats, weights: Floats) -> float:
    """Student's, from each piece's part in the error and its weight. nan with too few batches."""
    weights = np.maximum(weights, 0)
    if not weights.sum() > 0:
        return math.nan
    shares = weights / weights.sum()
    batch = np.minimum((np.cumsum(shares) - shares / 2) * BATCHES, BATCHES - 1).astype(int)
    count = 1 / np.square(np.bincount(batch, shares)).sum()
    if count < _FEWEST:
        return math.nan
    variance = np.square(np.bincount(batch, influence)).sum() * count / (count - 1)
    return float(stdtrit(count - 1, 0.975) * math.sqrt(variance))


def skewed(value: float, half: float) -> Figure:
    """A mean of squares, whose interval must reach further up than down."""
    stretch = min(1 + half / value / 2, 2) if value > 0 else 2
    return Figure(value, max(value - half, 0), max(value, 0) + half * stretch)


def mean_square(squares: Floats, weights: Floats | None = None) -> Figure:
    """The mean of one value for each round, where nan is none."""
    weights = np.where(np.isnan(squares), 0.0, 1.0 if weights is None else weights)
    totals, counts = summed(np.nan_to_num(squares) * weights), summed(weights)
    if not counts.any():
        return TOO_FEW
    mean = float(totals.sum() / counts.sum())
    return skewed(mean, half_width((totals - mean * counts) / counts.sum(), counts))


def share(hits: Floats, trials: Floats, clumping: float = 1.0) -> Figure:
    """A chance, from each piece's counts: Clopper and Pearson's interval on fewer trials.

    They are fewer by the factor that the batches show, and at least by `clumping`.
    """
    total = float(trials.sum())
    chance = float(hits.sum()) / total
    half = half_width((hits - chance * trials) / total, trials)
    if 0 < chance < 1 and half > 0:
        clumping = max(clumping, (half / ndtri(0.975)) ** 2 * total / (chance * (1 - chance)))
    seen, missed = chance * total / clumping, (1 - chance) * total / clumping
    low = float(betaincinv(seen, missed + 1, 0.025)) if seen else 0.0
    return Figure(chance, low, float(betaincinv(seen + 1, missed, 0.975)) if missed else 1.0)
