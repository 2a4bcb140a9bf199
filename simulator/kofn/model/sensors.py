"""A design as a replication sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import InputError

_EXTREME = 1e40  # the solve forms fourth powers, which must stay within range


@dataclass(frozen=True, eq=False)
class SensorArray:
    """The sensors' directions and noise, and their worst K.

    A sensor is one row of the design, or with `parts` all the rows of a rigid part.
    """

    vectors: Floats
    """Of shape (rows, M)."""
    worst_subset: Ints
    """The K sensors with the least σmin, of the rows that the estimator solves."""
    sigma_min: float
    """That σmin."""
    sigma: Floats | None = None
    """Each row's noise, of shape (rows,), or None if all have that of the model."""
    is_weighted: bool = False
    """Whether the estimator divides each row by its noise."""
    parts: tuple[int, ...] | None = None
    """Each row's sensor, or None if every row is a sensor."""

    def __post_init__(self) -> None:
        largest = float(np.abs(self.vectors).max())
        if largest and not 1 / _EXTREME <= largest <= _EXTREME:
            raise InputError(
                f"The design's largest number is {largest:g}, which cannot be simulated. Change "
                f"its unit, to bring that between {1 / _EXTREME:g} and {_EXTREME:g}."
            )

    @cached_property
    def owners(self) -> Ints:
        """Each row's sensor, with or without parts. Of shape (rows,)."""
        return np.arange(len(self.vectors)) if self.parts is None else np.array(self.parts)

    @cached_property
    def _grid(self) -> Ints:
        counts, order = np.bincount(self.owners), np.argsort(self.owners, kind="stable")
        grid = np.full((len(counts) + 1, counts.max()), len(self.vectors))
        grid[:-1][np.arange(counts.max()) < counts[:, None]] = order
        return grid

    def rows_of(self, sensors: Ints) -> Ints:
        """The rows (..., K × A) of these sensors (..., K), where A is the most that any one has.

        The number of rows stands for no row. It pads a smaller part, and is all that N has.
        """
        if self.parts is None:
            return sensors
        rows = self._grid.take(sensors, axis=0)
        return rows.reshape(*sensors.shape[:-1], sensors.shape[-1] * rows.shape[-1])

    def by_sensor(self, values: Floats) -> Floats:
        """Values for the rows (rows, ...) as (N, A, ...), with zeros to pad a smaller part."""
        padded: Floats = np.concatenate([values, np.zeros_like(values[:1])])[self._grid[:-1]]
        return padded

    def information(self, sigma: Floats) -> Floats:
        """Each sensor's Σ a·aᵀ/σ² over its rows, of shape (N, M, M). `sigma` is by row."""
        rows = self.by_sensor(self.vectors / sigma[:, None])
        return rows.transpose(0, 2, 1) @ rows

    def weighted_vectors(self) -> Floats:
        """The rows over their noise, if that differs: a long row is a sensor that tells much."""
        if self.sigma is None or not self.sigma.all():
            return self.vectors
        return self.vectors / self.sigma[:, None]

    def solved_vectors(self) -> Floats:
        """The rows that the estimator solves, up to a common factor."""
        return self.weighted_vectors() if self.is_weighted else self.vectors
