"""From the arguments of `design` and `evaluate` to sensors, a part and a scene."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import plural
from kofn.geometry.checks import check_sizes, check_whole
from kofn.geometry.coverage.scene import grid, make_scene
from kofn.geometry.mounting.positions import checked_target
from kofn.report.progress import Console

DesignLike = ArrayLike | os.PathLike[str] | geometry.Layout
Points = ArrayLike | os.PathLike[str]
Columns = str | Sequence[str | int]

_RANGES = re.compile(r"\s*[-−+.\d].*[:,]")


class Inputs:
    """Reads sensors as the arguments that describe the target ask. `console` is told how."""

    def __init__(
        self,
        console: Console,
        dimension: int | None,
        at: ArrayLike | None = None,
        over: Points | None = None,
        clock: bool = False,
        max_range: float | None = None,
        fov: float | None = None,
    ) -> None:
        if at is not None and (over is not None or fov is not None):
            raise InputError(
                "at is one target's position, so it cannot go with over or fov. Keep one."
            )
        self.console, self.dimension = console, dimension
        """M, once an argument or the first sensors have settled it."""
        self._clock, self._max_range, self._fov = clock, max_range, fov
        self.has_scene = bool(clock) or any(each is not None for each in (over, max_range, fov))
        self._units: dict[float, str] = {}
        """By size, each unit that a file of positions has stated, with the file's name."""
        self._points = None if over is None else self._read_points(over)
        if at is not None and self.has_scene:
            self._points, at = np.array([checked_target(at)]), None
        self._at = at
        self._keeps_positions = self._points is not None and fov is None

    def _read_points(self, over: Points) -> Floats:
        if not isinstance(over, str | os.PathLike):
            points = geometry.checked_table(over, "The points of over")
            if not points.size:
                raise InputError("over has no points. Give at least one.")
            return points
        if isinstance(over, str) and _RANGES.match(over) and not os.path.exists(over):
            return grid(over)
        from kofn.files.designs import read_design

        file = read_design(Path(over), positions=self._fov is None)
        count, size = file.vectors.shape
        for text in (f"{plural(count, 'point')} in dimension {size}", *file.notes):
            self.console.note(f"{shown(Path(over))}: {text}")
        self._check_unit(Path(over), file.components)
        return file.vectors

    def _check_unit(self, path: Path, components: Sequence[str]) -> None:
        from kofn.files.units import stated_unit

        for unit in filter(None, (stated_unit(name, (), ["length"]) for name in components)):
            self._units.setdefault(unit.size, f"{shown(path)} is in {unit.text}")
        if len(self._units) > 1:
            raise InputError(f"{', but '.join(self._units.values())}. Convert them to one unit.")

    def scene(self) -> geometry.Scene | None:
        """The points to judge at, once the sensors are read. None if rows are fixed."""
        if not self.has_scene:
            return None
        if self.dimension is None:
            self.dimension = 3 if self._points is None else self._points.shape[1]
        return make_scene(self._points, self.dimension, self._clock, self._max_range, self._fov)

    def sensors(
        self, given: DesignLike, subject: str, columns: Columns | None = None
    ) -> geometry.Sensors:
        """The sensors of a file, a design or a table. `subject` starts the messages."""
        if isinstance(given, str | os.PathLike):
            sensors = self._read(Path(given), columns)
        elif columns is not None:
            raise InputError("columns chooses among a file's columns. Slice an array yourself.")
        elif isinstance(given, geometry.Layout):
            sensors = self._of_layout(given, subject)
        else:
            sensors = geometry.Sensors(geometry.checked_table(given, subject))
            sensors = sensors if self._at is None else geometry.seen_from(sensors, self._at)
        has_ones = sensors.vectors.shape[1] > 1 and (sensors.vectors[:, -1] == 1).all()
        if self._clock and self._points is None and has_ones:
            self.console.note(
                "The last component is 1 in every row, so it is taken as the clock's."
            )
            named = sensors.components and sensors.components[:-1]
            sensors = sensors._replace(vectors=sensors.vectors[:, :-1], components=named)
        self.dimension = sensors.vectors.shape[1] if self.dimension is None else self.dimension
        return sensors

    def _of_layout(self, layout: geometry.Layout, subject: str) -> geometry.Sensors:
        sensors = layout.hardware
        if layout.positions is not None:
            if self._at is not None:
                return geometry.seen_from(sensors, self._at)
            if not self._keeps_positions:
                raise InputError(f"{subject} holds positions. Give the target's with at or over.")
        elif self._keeps_positions or (self._at is not None and subject == "The design"):
            raise InputError(
                "at and over need positions, but a design holds directions. Remove them."
            )
        return sensors

    def _read(self, path: Path, columns: Columns | None) -> geometry.Sensors:
        if isinstance(columns, str):
            columns = [column.strip() for column in columns.split(",")]
        target = self._points[0] if self._points is not None and self._keeps_positions else self._at
        file = geometry.read_file(path, dimension=self.dimension, columns=columns, at=target)
        for text in (file.description, *file.notes, *geometry.position_hints(file, target)):
            self.console.note(f"{shown(path)}: {text}")
        if target is not None:
            self._check_unit(path, file.components)
        try:
            return geometry.from_file(file, self._at)
        except InputError as error:
            raise InputError(f"{shown(path)}: {error}") from None

    def part(
        self, axes: int | None, part: DesignLike | None, columns: Columns | None
    ) -> geometry.Sensors | None:
        """The axes of the rigid part that is to be turned, if there is one."""
        if part is not None:
            if axes is not None:
                raise InputError("axes and part both describe the part. Keep one.")
            sensors = self.sensors(part, "The part", columns)
            if sensors.parts and sensors.size > 1:
                raise InputError(
                    f"part takes the axes of one part, not of {sensors.size:,}. Keep one."
                )
            if len(sensors.vectors) < 2:
                raise InputError("part needs two axes or more. For single axes, leave it out.")
            return sensors
        if axes is None:
            return None
        check_whole("axes", axes, 1)
        self.dimension = max(2, axes) if self.dimension is None else self.dimension
        check_sizes(self.dimension, self.dimension, self.dimension)
        if axes > self.dimension:
            raise InputError(
                f"{axes} axes cannot be orthogonal in dimension {self.dimension}. Lower axes, or "
                "give their directions with part."
            )
        return geometry.Sensors(np.eye(self.dimension)[:axes]) if axes > 1 else None

    def note_sigma(self, sigma: ArrayLike | None, parts: int, axes: int) -> None:
        """Say how `sigma` is read, if its length fits both the parts and the axes of one."""
        if sigma is not None and np.size(sigma) == parts == axes > 1:
            self.console.note(
                f"sigma is read as one value for each of the {parts} parts. For one on each axis, "
                f"give all {parts * axes}, row by row."
            )
