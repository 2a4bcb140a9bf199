"""Sensors with their noise and their figures: what `evaluate` returns, and the base of a design."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.geometry.checks import checked_sigma, checked_vectors
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.mounting.problem import Sensors
from kofn.geometry.redundancy import WrongReadings, wrong_readings


def _azimuths(vectors: Floats) -> Floats:
    """Degrees from the first axis towards the second, from 0 up to 360. A vertical row gets 0."""
    is_vertical = np.hypot(vectors[:, 0], vectors[:, 1]) <= 1e-9 * np.abs(vectors[:, -1])
    degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])).round(10) % 360
    return np.where(is_vertical, 0.0, degrees.round(10))


def angles_of(vectors: Floats) -> dict[str, Floats]:
    """The directions of vectors (N, M), as arrays (N,) of degrees by name.

    The names are `angle_deg` for M = 2, `azimuth_deg` and `elevation_deg` for M = 3, and otherwise
    there are none.
    """
    if vectors.shape[1] == 2:
        return {"angle_deg": _azimuths(vectors)}
    if vectors.shape[1] != 3:
        return {}
    rise = np.arctan2(vectors[:, 2], np.hypot(vectors[:, 0], vectors[:, 1]))
    return {"azimuth_deg": _azimuths(vectors), "elevation_deg": np.degrees(rise).round(10) + 0.0}


def weighted(vectors: Floats, sigma: tuple[float, ...] | None) -> Floats:
    """Vectors (N, M), each over its noise in `sigma` (N,), or unchanged if that is None.

    Least squares on these rows is weighted least squares on the vectors.
    """
    return vectors if sigma is None else vectors / np.array(sigma)[:, None]


@dataclass(frozen=True, eq=False)
class Layout(Evaluation):
    """An `Evaluation` together with the sensors that it judges."""

    vectors: Floats = field(repr=False)
    """Shape (N, M), one row for each sensor."""
    sigma: tuple[float, ...] | None = field(repr=False)
    """Each sensor's noise. With it, the figures are those of weighted least squares."""
    names: tuple[str, ...] | None = field(repr=False)
    """The sensors' names, if a file gave them."""
    components: tuple[str, ...] | None = field(repr=False)
    """What the M components are called, if a file named them."""
    distances: Floats | None = field(repr=False)
    """For range sensors, each one's distance from the target, or nan if it has no position."""

    @property
    def angle_deg(self) -> Floats | None:
        """In the plane: each sensor's angle from the first axis towards the second."""
        return angles_of(self.vectors).get("angle_deg")

    @property
    def azimuth_deg(self) -> Floats | None:
        """In space: each sensor's angle from the first axis towards the second."""
        return angles_of(self.vectors).get("azimuth_deg")

    @property
    def elevation_deg(self) -> Floats | None:
        """In space: each sensor's angle from the plane of the first two axes, towards the third."""
        return angles_of(self.vectors).get("elevation_deg")

    @cached_property
    def wrong_readings(self) -> WrongReadings:
        """How many wrong readings the K sensors can detect and name. Computed on first use."""
        sigma = None if self.sigma is None else np.array(self.sigma)
        return wrong_readings(weighted(self.vectors, self.sigma), self.active, sigma)


def with_sigma(sensors: Sensors, sigma: ArrayLike | None) -> Sensors:
    """The sensors with this noise in place of their own: one value, or one for each."""
    if sigma is None:
        return sensors
    count = len(sensors.vectors)
    values = checked_sigma(sigma, {1: "all", count: "each sensor"})
    return sensors._replace(sigma=tuple(np.broadcast_to(values, count).tolist()))


def judge(sensors: Sensors, active: int) -> Layout:
    """Evaluate sensors over their subsets of `active`, at their own noise if they state it."""
    vectors = checked_vectors(sensors.vectors, active)
    return Layout(
        **vars(evaluate(weighted(vectors, sensors.sigma), active)),
        vectors=vectors,
        sigma=sensors.sigma,
        names=sensors.names,
        components=sensors.components,
        distances=None if sensors.offsets is None else np.linalg.norm(sensors.offsets, axis=1),
    )
