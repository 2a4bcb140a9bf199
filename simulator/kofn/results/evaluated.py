"""A design with all that is known of it before any simulation."""

import math
import re
from dataclasses import dataclass

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.model.model import Model
from kofn.model.sensors import SensorArray


def other_active_basis(made_for: int) -> str:
    """The basis of a design that is run at another K than its own, where it is a baseline."""
    return f"made for K = {made_for}, and not for this K"


@dataclass(frozen=True, eq=False)
class EvaluatedDesign:
    """A study's design at the study's K. Its attributes' names are part of the folder's format."""

    vectors: Floats
    """Shape (N, M), not divided by `sigma`."""
    names: tuple[str, ...] | None
    status: str
    """`proven`, `best_found`, `baseline` or `given`. The first two hold only at the design's K."""
    basis: str
    evaluation: geometry.Evaluation
    """At unit noise, of `vectors`, or under weighted least squares of each over its noise."""
    fragile: bool
    sigma: tuple[float, ...] | None = None
    """Each sensor's own noise, if the design states it."""
    kept: int = 0
    """How many of the first sensors were kept."""
    cone_deg: float | None = None
    unchosen: Floats | None = None
    """Candidates that were not chosen, for the figure. Shape (rows, M)."""

    def __post_init__(self) -> None:
        # A saved design has a list for a tuple. Release 0.1.0 saved the status of another K.
        if self.sigma is not None:
            object.__setattr__(self, "sigma", tuple(self.sigma))
        if self.status != "baseline" and (old := re.search(r", for K = (\d+)$", self.basis)):
            object.__setattr__(self, "status", "baseline")
            object.__setattr__(self, "basis", other_active_basis(int(old[1])))

    @property
    def sigma_min_low(self) -> float:
        return self.evaluation.accuracy["sigma_min"].low

    @property
    def gain_bound(self) -> float:
        """1/σmin, from the certified floor, so that it is a bound even where σmin is not exact."""
        return 1 / self.sigma_min_low if self.sigma_min_low else math.inf

    def is_exact(self, figure: str) -> bool:
        return self.evaluation.accuracy[figure].kind == "exact"

    def own_model(self, model: Model) -> Model:
        """The model with this design's own noise, if it states that."""
        if self.sigma is None or not model.noise.is_independent:
            return model
        noise = model.noise.model_copy(update={"sigma": self.sigma})
        return model.model_copy(update={"noise": noise})

    def array(self, model: Model) -> SensorArray:
        """The design as a replication of this model needs it."""
        noise = self.own_model(model).noise
        sigma = noise.per_sensor
        if sigma is None and noise.size != model.noise.size:
            sigma = np.full(len(self.vectors), noise.size)
        worst = np.array(self.evaluation.worst_subset, np.int64)
        return SensorArray(self.vectors, worst, self.evaluation.sigma_min, sigma, model.is_weighted)


def sensor_array(vectors: Floats, model: Model) -> SensorArray:
    """For a simulation that needs none of a design's other figures."""
    sigma = model.noise.per_sensor
    divisors = (model.noise.size if sigma is None else sigma[:, None]) if model.is_weighted else 1
    worst = geometry.worst_subset(vectors / divisors, max(model.active, model.dimension))
    return SensorArray(vectors, worst.indices, worst.sigma_min, sigma, model.is_weighted)
