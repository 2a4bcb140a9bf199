"""Sensors with their noise and their figures: what `evaluate` returns, and the base of a design."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.geometry.checks import check_part_sizes, checked_table
from kofn.geometry.coverage.scene import Scene
from kofn.geometry.evaluation import Evaluation, evaluate, evaluate_views
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.redundancy import WrongReadings, wrong_readings
from kofn.geometry.search.evolution import Progress
from kofn.geometry.sensors import Sensors, weighted
from kofn.geometry.subsets.cases import Cases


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
    scene: Scene | None = field(default=None, repr=False, kw_only=True)
    """The points at which it was judged, with any clock. The figures are the worst of all."""
    positions: Floats | None = field(default=None, repr=False, kw_only=True)
    """Over an area, the sensors' places (N, M). `vectors` then point from `worst_at` to them."""
    point_mse: Floats | None = field(default=None, repr=False, kw_only=True)
    """The worst MSE at each of the scene's points. It is infinite at one that is not covered."""

    @property
    def coverage(self) -> float | None:
        """The share of the points at which every K sensors give an estimate."""
        return None if self.point_mse is None else float(np.isfinite(self.point_mse).mean())

    @property
    def worst_at(self) -> tuple[float, ...] | None:
        """The point with the greatest MSE, which is one that is not covered if there is any."""
        if self.scene is None or self.scene.points is None or self.point_mse is None:
            return None
        return tuple(self.scene.points[self.point_mse.argmax()].tolist())

    @property
    def covered_worst_mse(self) -> float | None:
        """The greatest MSE at any point that is covered."""
        if self.point_mse is None or not self.coverage:
            return None
        return float(self.point_mse[np.isfinite(self.point_mse)].max())

    @property
    def hardware(self) -> Sensors:
        """The sensors without their figures. Over an area, its rows are the `positions`."""
        rows = self.vectors if self.positions is None else self.positions
        described = (self.sigma, self.names, self.components)
        return Sensors(rows, *described, parts=self.parts, axis_names=self.axis_names)

    @property
    def part_labels(self) -> list[str]:
        """For each row, what its sensor is called."""
        return [self.names[one] if self.names else str(one) for one in self.hardware.owners]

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
    def wrong_readings(self) -> WrongReadings | None:
        """How many wrong readings the K sensors can detect and name. None with a `scene`."""
        if self.scene is not None:
            return None
        sigma = None if self.sigma is None else np.array(self.sigma)
        parts = None if self.parts is None else np.array(self.parts)
        return wrong_readings(weighted(self.vectors, self.sigma), self.active, sigma, parts)


def checked_cases(sensors: Sensors, active: int, lose_axes: int, scene: Scene | None) -> Cases:
    """The subsets of these sensors and their losses of axes, which must leave enough rows."""
    axes, dimension = np.bincount(sensors.owners), sensors.vectors.shape[1]
    check_part_sizes(axes, active, dimension, lose_axes)
    cases = Cases(axes, int(active), int(lose_axes))
    if scene is not None and scene.clock and cases.width - cases.lost <= dimension:
        raise InputError(
            f"The clock is one more unknown, so {dimension} coordinates need {dimension + 1} "
            "readings. Raise active (K)."
        )
    return cases


def judge(
    sensors: Sensors,
    active: int,
    lose_axes: int = 0,
    scene: Scene | None = None,
    progress: Progress = lambda _: None,
) -> Layout:
    """Evaluate sensors over their subsets of `active`, at their own noise if they state it.

    Each subset also loses any `lose_axes` single axes, and is judged at every point of a `scene`.
    """
    vectors, offsets = checked_table(sensors.vectors, "The design"), sensors.offsets
    positions = point_mse = None
    if scene is None and not lose_axes:
        evaluation = evaluate(weighted(vectors, sensors.sigma), active, sensors.parts)
    else:
        cases, clock = checked_cases(sensors, active, lose_axes, scene), bool(scene and scene.clock)
        views = (scene or Scene()).views(sensors._replace(vectors=vectors))
        evaluation, errors = evaluate_views(views.rows, sensors.owners, cases, clock, progress)
        evaluation = replace(evaluation, parts=sensors.parts)
        if scene is not None and scene.points is not None:
            point_mse = np.where(errors <= views.useless_mse, errors, np.inf)[views.of_point]
            if scene.has_positions:
                positions, sights = vectors, vectors - scene.points[point_mse.argmax()]
                vectors, offsets = normalised(sights), sights if len(point_mse) == 1 else None
    return Layout(
        **vars(evaluation),
        vectors=vectors,
        sigma=sensors.sigma,
        names=sensors.names,
        axis_names=sensors.axis_names,
        components=sensors.components,
        distances=None if offsets is None else np.linalg.norm(offsets, axis=1),
        scene=scene,
        positions=positions,
        point_mse=point_mse,
    )
