"""A design as a replication sees it."""

from dataclasses import dataclass

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import InputError

_EXTREME = 1e40  # the solve forms fourth powers, which must stay within range


@dataclass(frozen=True, eq=False)
class SensorArray:
    """The sensors' directions and noise, and their worst K."""

    vectors: Floats
    """Of shape (N, M)."""
    worst_subset: Ints
    """The K sensors with the least σmin, of the rows that the estimator solves."""
    sigma_min: float
    """That σmin."""
    sigma: Floats | None = None
    """Each sensor's noise, of shape (N,), or None if all have that of the model."""
    is_weighted: bool = False
    """Whether the estimator divides each row by its noise."""

    def __post_init__(self) -> None:
        largest = float(np.abs(self.vectors).max())
        if largest and not 1 / _EXTREME <= largest <= _EXTREME:
            raise InputError(
                f"The design's largest number is {largest:g}, which cannot be simulated. Change "
                f"its unit, to bring that between {1 / _EXTREME:g} and {_EXTREME:g}."
            )

    def weighted_vectors(self) -> Floats:
        """The rows over their noise, if that differs: a long row is a sensor that tells much."""
        if self.sigma is None or not self.sigma.all():
            return self.vectors
        return self.vectors / self.sigma[:, None]

    def solved_vectors(self) -> Floats:
        """The rows that the estimator solves, up to a common factor."""
        return self.weighted_vectors() if self.is_weighted else self.vectors
