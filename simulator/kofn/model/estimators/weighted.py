"""Weighted least squares: plain least squares on rows and readings divided by their noise."""

from typing import ClassVar, Literal

from kofn.base.arrays import Floats
from kofn.model.estimators.least_squares import LeastSquares


class Weighted(LeastSquares):
    """Least squares that trusts each reading in proportion to 1/σ²."""

    model: Literal["weighted"] = "weighted"  # type: ignore[assignment]
    uses_sigma: ClassVar[bool] = True

    def divisors(self, sigma: Floats) -> Floats:
        return sigma
