"""Sensors with their noise and their figures: what `evaluate` returns, and the base of a design."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.checks import checked_table
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.redundancy import WrongReadings, wrong_readings
from kofn.geometry.sensors import Sensors, weighted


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


@dataclass(frozen=True, eq=False)
class Layout(Evaluation):
    """An `Evaluation` together with the sensors that it judges."""

    vectors: Floats = field(repr=False)
    """Shape (rows, M): a row for each sensor, or with `parts` for each axis."""
    sigma: tuple[float, ...] | None = field(repr=False)
    """Each row's noise. With it, the figures are those of weighted least squares."""
    names: tuple[str, ...] | None = field(repr=False)
    """The sensors' names, if a file gave them."""
    components: tuple[str, ...] | None = field(repr=False)
    """What the M components are called, if a file named them."""
    distances: Floats | None = field(repr=False)
    """For range sensors, each one's distance from the target, or nan if it has no position."""
    axis_names: tuple[str, ...] | None = field(default=None, repr=False, kw_only=True)
    """With `parts`, each row's name, if a file gave them."""

    @property
    def hardware(self) -> Sensors:
        """The sensors without their figures."""
        described = (self.sigma, self.names, self.components)
        return Sensors(self.vectors, *described, parts=self.parts, axis_names=self.axis_names)

    @property
    def part_labels(self) -> list[str]:
        """For each row, what its sensor is called."""
        return [self.names[one] if self.names else str(one) for one in self.hardware.owners]

    def at_active(self, active: int) -> "Layout":
        """The same sensors, judged in the same way at another K."""
        return self if active == self.active else judge(self.hardware, active, self.lose_axes)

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
        parts = None if self.parts is None else np.array(self.parts)
        return wrong_readings(weighted(self.vectors, self.sigma), self.active, sigma, parts)


def judge(sensors: Sensors, active: int, lose_axes: int = 0) -> Layout:
    """Evaluate sensors over their subsets of `active`, at their own noise if they state it."""
    vectors = checked_table(sensors.vectors, "The design")
    return Layout(
        **vars(evaluate(weighted(vectors, sensors.sigma), active, sensors.parts, lose_axes)),
        vectors=vectors,
        sigma=sensors.sigma,
        names=sensors.names,
        axis_names=sensors.axis_names,
        components=sensors.components,
        distances=None if sensors.offsets is None else np.linalg.norm(sensors.offsets, axis=1),
    )
