"""The points at which a design is judged, and the rows that its sensors have at each."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.geometry.checks import check_number
from kofn.geometry.linalg.vectors import Integers, from_angles, normalised, squared_lengths
from kofn.geometry.sensors import Sensors

MOST_PAIRS = 10_000_000  # points × rows
SKY_POINTS = {2: 3600, 3: 20_000}
GRID_POINTS = 21  # along the longest side, by default
USELESS_MSE = 1e10
"""A point is not covered if its MSE passes this many times that of the weakest row alone.

Rounded angles leave such an error where the exact ones would give no estimate.
"""

_ROUNDING = 1e-9


class Views(NamedTuple):
    """The weighted rows at each point. Points that have the same rows share a view."""

    rows: Floats
    """Shape (views, rows, M), after a column for any clock. A row that sees nothing is zero."""
    of_point: Integers

    @property
    def weights(self) -> Floats:
        """How many points each view stands for."""
        return np.bincount(self.of_point).astype(np.float64)

    @property
    def useless_mse(self) -> float:
        """The MSE past which a view is not covered."""
        squares = squared_lengths(self.rows)
        return USELESS_MSE / float(squares[squares > 0].min()) if squares.any() else 0.0


@dataclass(frozen=True, eq=False)
class Scene:
    """Where the target or the source may be. With nothing set, rows are taken as they are."""

    points: Floats | None = None
    """Shape (P, M). Places, or with `fov_deg` unit vectors towards the source."""
    clock: bool = False
    """Whether all readings share an unknown offset, which is estimated but not judged."""
    max_range: float | None = None
    fov_deg: float | None = None
    """The half-angle about its row within which a sensor sees the source."""
    is_whole_sky: bool = False

    @property
    def has_positions(self) -> bool:
        """Whether the sensors' rows are their places."""
        return self.points is not None and self.fov_deg is None

    @cached_property
    def spacing(self) -> float | None:
        """The farthest that a point is from its nearest neighbour. For directions, in degrees."""
        if self.points is None or len(points := np.unique(self.points, axis=0)) < 2:
            return None
        from scipy.spatial import KDTree

        gap = float(np.max(KDTree(points).query(points, [2])[0]))
        return gap if self.has_positions else math.degrees(2 * math.asin(min(1, gap / 2)))

    def sees(self, boresights: Floats) -> Flags:
        """Whether each of the rows (..., rows, M) sees each point, of shape (..., P, rows)."""
        assert self.points is not None
        cosines = self.points @ normalised(boresights).swapaxes(-1, -2)
        return cosines >= math.cos(math.radians(self.fov_deg or 0)) - 1e-12

    def views(self, sensors: Sensors) -> Views:
        """The rows of these sensors at every point."""
        rows, of_point = sensors.vectors[None], np.zeros(1, dtype=np.intp)
        seen = np.ones(rows.shape[:2], dtype=bool)
        if self.points is not None:
            self.check(*sensors.vectors.shape)
            if self.has_positions:
                rows, seen = self._lines_of_sight(sensors)
                of_point = np.arange(len(rows))
            else:
                seen = self.sees(sensors.vectors)
                patterns = np.packbits(seen, axis=1)
                _, first, of_point = np.unique(patterns, True, True, axis=0)
                seen = seen[first]
        if self.clock:
            rows = np.insert(rows, 0, 1.0, axis=2)
        return Views(rows * (seen / np.array(sensors.sigma or 1.0))[:, :, None], of_point.ravel())

    def _lines_of_sight(self, sensors: Sensors) -> tuple[Floats, Flags]:
        assert self.points is not None
        check_single_rows(sensors)
        offsets = sensors.vectors - self.points[:, None]
        distances = np.sqrt(squared_lengths(offsets))
        seen = distances > _ROUNDING * distances.max()  # on an anchor, its range has no direction
        if self.max_range is not None:
            seen &= distances <= self.max_range * (1 + _ROUNDING)
        return normalised(offsets), seen

    def check(self, rows: int, dimension: int) -> None:
        """Require that so many rows of this dimension can be judged at these points."""
        if self.points is None:
            return
        count, size = self.points.shape
        if size != dimension:
            raise InputError(
                f"The points have {plural(size, 'coordinate')}, but the sensors have {dimension}. "
                "Give as many for both."
            )
        if count * rows > MOST_PAIRS:
            raise InputError(
                f"{count:,} points × {rows:,} sensors are past the limit of {MOST_PAIRS:,}. Give "
                "fewer points with over, or fewer sensors."
            )


def check_single_rows(positions: Sensors) -> None:
    """Refuse parts where rows are the places of range sensors."""
    if positions.parts:
        raise InputError(
            "A range sensor has one position, but a part has a row for each axis. Rename the "
            "column headed part, or do not read the rows as positions."
        )


def sky(dimension: int, count: int) -> Floats:
    """Directions that each stand for the same share of the circle or the sphere."""
    steps = np.arange(count) + 0.5
    if dimension == 2:
        return from_angles(2 * np.pi * steps / count)
    heights = 1 - 2 * steps / count  # the Fibonacci lattice
    level = from_angles(steps * np.pi * (3 - math.sqrt(5))) * np.sqrt(1 - heights**2)[:, None]
    return np.column_stack([level, heights])


def grid(text: str) -> Floats:
    """The points (P, M) of ranges such as "0:40,0:30", edges included.

    A range may end in its number of points, as in 0:40:81, and a lone number is a fixed coordinate.
    """
    try:
        ranges = [
            [float(word) for word in side.split(":")] for side in text.replace("−", "-").split(",")
        ]
    except ValueError:
        ranges = [[]]
    if not all(1 <= len(side) <= 3 and (np.abs(side) < 1e100).all() for side in ranges):
        raise InputError(
            "over needs a file of points, or a range for each coordinate with no unit, such as "
            f"0:40,0:30, not {quote(text)}."
        )
    ends = [sorted((side[0], side[:2][-1])) for side in ranges]
    longest, counts = max(high - low for low, high in ends), []
    for side, (low, high) in zip(ranges, ends, strict=True):
        if side[2:] and (side[2] % 1 or side[2] < 2):
            raise InputError(
                f"In over, the third number of a range counts its points, so {side[2]:g} must be "
                "whole and at least 2."
            )
        steps = math.ceil((GRID_POINTS - 1) * (high - low) / (longest or 1) - _ROUNDING)
        counts.append(int(side[2]) if side[2:] and high > low else steps + 1)
    if math.prod(counts) > MOST_PAIRS // 10:
        raise InputError(f"over has more than the limit of {MOST_PAIRS // 10:,} points. Use fewer.")
    sides = [np.linspace(low, high, count) for (low, high), count in zip(ends, counts, strict=True)]
    return np.stack(np.meshgrid(*sides, indexing="ij"), axis=-1).reshape(-1, len(sides))


def make_scene(
    points: Floats | None, dimension: int, clock: bool, max_range: float | None, fov: float | None
) -> Scene:
    """Check a request. Without `points`, a field of view is judged over the whole sky."""
    if max_range is not None:
        check_number("max_range", max_range, 1e-100, 1e100)
    if fov is None:
        if max_range is not None and points is None:
            raise InputError("max_range needs positions. Give the target's with at or over.")
        return Scene(points, bool(clock), max_range)
    check_number("The field of view's half-angle in degrees", fov, 0.01, 180)
    if clock or max_range is not None:
        raise InputError(
            "clock and max_range are for range sensors, and fov for sensors that face a source. "
            "Keep one kind."
        )
    if points is None:
        if dimension not in SKY_POINTS:
            raise InputError(
                f"There is no sky in dimension {dimension}. Give the source's directions with over."
            )
        return Scene(sky(dimension, SKY_POINTS[dimension]), fov_deg=float(fov), is_whole_sky=True)
    if not points.any(axis=1).all():
        raise InputError("With fov the points of over are directions, but one is zero. Remove it.")
    return Scene(normalised(points), fov_deg=float(fov))
