"""How well a figure is known."""

from dataclasses import dataclass
from typing import Literal, NamedTuple


@dataclass(frozen=True)
class Accuracy:
    """`exact`: low = high. `interval`: certified limits. `sampled`: a 95% interval.

    A sampled mean with a heavy tail has an infinite standard error, and a certified `high`.
    `standard_error` and `samples` are None unless the figure is sampled.
    """

    kind: Literal["exact", "interval", "sampled"]
    low: float
    high: float
    standard_error: float | None = None
    samples: int | None = None


class KnownValue(NamedTuple):
    """A value and its accuracy."""

    value: float
    accuracy: Accuracy

    def times(self, factor: float) -> "KnownValue":
        """The value, its limits and its standard error, each multiplied by a positive `factor`."""
        known = self.accuracy
        error = known.standard_error and known.standard_error * factor
        scaled = Accuracy(known.kind, known.low * factor, known.high * factor, error, known.samples)
        return KnownValue(self.value * factor, scaled)


def exact(value: float) -> KnownValue:
    """A figure that is known to rounding."""
    return KnownValue(value, Accuracy("exact", value, value))


def between(value: float, low: float, high: float) -> KnownValue:
    """A figure with certified limits, which is exact if they meet to rounding."""
    low, high = min(low, value), max(high, value)
    if high <= low * (1 + 1e-10):
        return exact(value)
    return KnownValue(value, Accuracy("interval", low, high))
