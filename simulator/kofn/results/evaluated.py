"""A design with all that is known of it before any simulation."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.model.model import Model
from kofn.model.sensors import SensorArray
from kofn.theory.design import Theory


def other_active_basis(made_for: int) -> str:
    """The basis of a design that is run at another K than its own, where it is a baseline."""
    return f"made for K = {made_for}, and not for this K"


@dataclass(frozen=True, eq=False)
class EvaluatedDesign:
    """A study's design at the study's K. Its attributes' names are part of the folder's format."""

    vectors: Floats
    """Shape (rows, M), not divided by `sigma`."""
    names: tuple[str, ...] | None
    status: str
    """`proven`, `best_found`, `baseline` or `given`. The first two hold only at the design's K."""
    basis: str
    evaluation: geometry.Evaluation
    """At unit noise, of `vectors`, or under weighted least squares of each over its noise."""
    fragile: bool
    sigma: tuple[float, ...] | None = None
    """Each row's own noise, if the design states it."""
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

    @property
    def parts(self) -> tuple[int, ...] | None:
        """Each row's sensor, or None if every row is a sensor."""
        return self.evaluation.parts

    def by_row(self, sigma: ArrayLike) -> tuple[float, ...]:
        """The noise of each row, from one for all, for each sensor or for each row."""
        return _by_row(sigma, len(self.vectors), self.parts)

    def own_model(self, model: Model) -> Model:
        """The model with this design's parts, and with its own noise if it states that."""
        model, noise = model.with_parts(self.parts), model.noise
        if self.sigma and noise.is_independent:
            sigma = self.sigma
        elif self.parts and noise.per_sensor is not None:
            sigma = self.by_row(noise.per_sensor)
        else:
            return model
        return model.changed(noise=noise.model_copy(update={"sigma": sigma}))

    def array(self, model: Model) -> SensorArray:
        """The design as a replication of this model needs it."""
        noise = self.own_model(model).noise
        sigma = noise.per_sensor
        if sigma is None and noise.is_independent and noise.size != model.noise.size:
            sigma = np.full(len(self.vectors), noise.size)
        worst, least = np.array(self.evaluation.worst_subset, np.int64), self.evaluation.sigma_min
        return SensorArray(self.vectors, worst, least, sigma, model.is_weighted, self.parts)

    def theory(self, model: Model) -> Theory:
        """What theory knows of this design under a model."""
        return Theory(self.own_model(model), self.array(model), self.evaluation)


def _by_row(sigma: ArrayLike, rows: int, parts: tuple[int, ...] | None) -> tuple[float, ...]:
    values = np.atleast_1d(sigma)
    if parts and 1 < len(values) < rows:
        values = values.take(parts)
    return tuple(np.broadcast_to(values, rows).tolist())


def sensor_array(
    vectors: Floats, model: Model, parts: tuple[int, ...] | None = None
) -> SensorArray:
    """For a simulation that needs none of a design's other figures."""
    sigma = model.noise.per_sensor
    if sigma is not None:
        sigma = np.array(_by_row(sigma, len(vectors), parts))
    divisors = (model.noise.size if sigma is None else sigma[:, None]) if model.is_weighted else 1
    active = max(model.active, model.with_parts(parts).fewest)
    worst = geometry.worst_subset(vectors / divisors, active, parts)
    return SensorArray(vectors, worst.indices, worst.sigma_min, sigma, model.is_weighted, parts)
