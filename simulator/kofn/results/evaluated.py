"""A design with all that is known of it before any simulation."""

import math
from dataclasses import dataclass

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.model.schedules.base import SensorArray


@dataclass(frozen=True, eq=False)
class EvaluatedDesign:
    vectors: Floats
    names: tuple[str, ...] | None
    status: str
    """`proven`, `best_found`, `baseline` or `given`, for the K and objective it was made for."""
    basis: str
    evaluation: geometry.Evaluation
    fragile: bool

    @property
    def sigma_min_low(self) -> float:
        return self.evaluation.accuracy["sigma_min"].low

    @property
    def gain_bound(self) -> float:
        """1/σmin, from the certified floor, so that it is a bound even where σmin is not exact."""
        return 1 / self.sigma_min_low if self.sigma_min_low else math.inf

    def is_exact(self, figure: str) -> bool:
        return self.evaluation.accuracy[figure].kind == "exact"

    def array(self) -> SensorArray:
        worst = np.array(self.evaluation.worst_subset, np.int64)
        return SensorArray(self.vectors, worst, self.evaluation.sigma_min)


def sensor_array(vectors: Floats, active: int) -> SensorArray:
    """For a simulation that needs none of a design's other figures."""
    worst = geometry.worst_subset(vectors, active)
    return SensorArray(vectors, worst.indices, worst.sigma_min)
