"""The entries under `designs`, and the recipe or the vectors that each stands for."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from kofn import geometry
from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.config.inputs import Inputs
from kofn.geometry.mounting.problem import NARROWEST_CONE
from kofn.model.model import Model
from kofn.settings import quantities
from kofn.settings.fields import (
    Count,
    Index,
    Numbers,
    Problems,
    Settings,
    Text,
    choice,
    ranged,
    reader,
    several,
    text,
)

_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "string"]}}}
_ROWS_OR_FILE = {"anyOf": [{"type": "string"}, _ROWS]}

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Given:
    """A design that the user supplies."""

    vectors: Floats
    """Shape (rows, M)."""
    names: tuple[str, ...] | None = None
    sigma: tuple[float, ...] | None = None
    """Each row's own noise, if the design states it."""
    parts: tuple[int, ...] | None = None
    """Each row's sensor, or None if every row is a sensor."""
    axis_names: tuple[str, ...] | None = None
    """With `parts`, each row's name."""

    def content(self) -> object:
        """All that the design depends on. Its digest names finished work."""
        return {key: value for key, value in vars(self).items() if key != "axis_names"}


@dataclass(frozen=True, eq=False)
class Recipe:
    """The arguments of `geometry.design`."""

    sensors: int
    active: int
    dimension: int
    method: str
    objective: str
    seed: int
    effort: float
    constraints: geometry.Constraints | None = None
    tie_break: bool = False

    @property
    def has_sigma(self) -> bool:
        """Whether the design will state each sensor's noise, as `EvaluatedDesign.sigma`."""
        asked = self.constraints or geometry.Constraints()
        given = (asked.candidates, asked.keep)
        return asked.sigma is not None or any(rows and rows.sigma for rows in given)

    def content(self) -> object:
        """All that the design depends on. Its digest names finished work."""
        return dict(vars(self), constraints=self.constraints and vars(self.constraints))

    @property
    def parts(self) -> tuple[int, ...] | None:
        """As in `Given`, before the sensors are chosen: as if each were the largest on offer."""
        axes = _most_axes(self.constraints or geometry.Constraints())
        return tuple(row // axes for row in range(axes * self.sensors)) if axes > 1 else None

    def make(self, progress: Callable[[float], None]) -> geometry.Design:
        return geometry.design(**vars(self), progress=progress)


def _most_axes(constraints: geometry.Constraints) -> int:
    offered = filter(None, (constraints.candidates, constraints.keep))
    return max((int(np.bincount(sensors.owners).max()) for sensors in offered), default=1)


def _vectors(value: object) -> Rows:
    if not (isinstance(value, list) and value and all(v and isinstance(v, list) for v in value)):
        raise ValueError("needs one list for each sensor, as in [[1, 0], [0, 1], [0.6, 0.8]].")
    rows = []
    for position, row in enumerate(value, 1):
        try:
            rows.append(tuple(map(quantities.number, row)))
        except ValueError as error:
            raise ValueError(f"item {position}: {error}") from None
        if len(row) != len(value[0]):
            raise ValueError(f"item {position}: give it {len(value[0])} components.")
    return tuple(rows)


def _rows_or_file(value: object) -> Rows | str:
    return _vectors(value) if isinstance(value, list) else text(value)


def _switch(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError("needs true or false.")
    return word in ("true", "yes", "on")


def _sigma(value: object) -> float:
    if (number := quantities.number(value)) <= 0:
        raise ValueError("is not a standard deviation above 0. Give each sensor's noise.")
    return number


class DesignChoice(Settings):
    """One design. A bare word is a method, and a bare file name is a file."""

    shorthand: ClassVar[str] = "method"
    method: Annotated[str, *choice(geometry.METHODS)] | None = None
    """How to place the sensors."""
    file: Text | None = None
    """A design file, relative to the file that names it."""
    angles_deg: Numbers | None = None
    """Directions in the plane, in degrees."""
    vectors: Annotated[Rows, *reader(_vectors, _ROWS)] | None = None
    """One list of components for each sensor."""
    label: Text | None = None
    """Its name in the results. Default: the method, or the file's stem."""
    for_active: Count | None = None
    """The K that `optimal` is made for. Default: `active`."""
    objective: Annotated[str, *choice(geometry.OBJECTIVES)] = "sigma_min"
    """What `optimal` makes best: a figure of the worst subset, or the mean MSE of all."""
    effort: Annotated[float, *ranged(quantities.number, 0.001, 1000)] = 1.0
    """Scales the work of a search."""
    seed: Index | None = None
    """Seeds `random`, or the search for `optimal`. Default: the config's `seed`."""
    draws: Annotated[int, *ranged(quantities.count, 1, limits.DESIGNS)] | None = None
    """How many designs `random` draws, from `seed` upwards. A report shows their median."""
    candidates: Annotated[Rows | str, *reader(_rows_or_file, _ROWS_OR_FILE)] | None = None
    """A design file, or a list of vectors, from which the method chooses, each row at most once."""
    keep: Annotated[Rows | str, *reader(_rows_or_file, _ROWS_OR_FILE)] | None = None
    """A design file, or a list of vectors, of sensors in place. `sensors` counts them."""
    cone_deg: Annotated[float, *ranged(quantities.number, NARROWEST_CONE, 180)] | None = None
    """The half-angle, about the last axis, inside which the method points its sensors."""
    sigma: Annotated[tuple[float, ...], *several(_sigma)] | None = None
    """The noise of all sensors or of each, like a file's sigma column. `optimal` designs for it."""
    at: Numbers | None = None
    """A target's coordinates. The rows given are then the positions of range sensors."""
    columns: Annotated[tuple[str, ...], *several(text)] | None = None
    """The columns to read from `file`, `candidates` or else `keep`, or names for bare columns."""
    tie_break: Annotated[bool, *reader(_switch, {"type": "boolean"})] | None = None
    """Among equally good free designs, search for the best at K − 1."""

    def sources(self) -> list[str]:
        return [key for key in ("method", "file", "angles_deg", "vectors") if getattr(self, key)]

    def name(self) -> str:
        return self.label or self.method or (PurePath(self.file).stem if self.file else "given")

    def labels(self) -> list[str]:
        """The label of each design that the entry stands for."""
        if (self.draws or 1) == 1:
            return [self.name()]
        return [f"{self.name()} #{draw + 1}" for draw in range(self.draws or 1)]

    def problems(self) -> Problems:
        sources = self.sources()
        if not sources and (self.candidates or self.keep or self.cone_deg):
            yield "method", "is missing. Add method: optimal."
        elif not sources:
            yield "method", "is missing. Give a method, a file, angles_deg or vectors."
        elif len(sources) > 1:
            yield sources[1], f"contradicts {sources[0]}. Keep one, or list two designs."
        else:
            yield from self._unused()

    def _unused(self) -> Problems:
        unused = list(geometry.UNUSED_OPTIONS[self.method])
        if self.method != "random":
            unused.append("draws")
        if self.method in (None, "uniform"):
            unused += ["candidates", "keep"] if self.method else ["candidates", "keep", "cone_deg"]
        for key in self.given(*unused):
            yield key, f"has no effect on a {self.method or 'given'} design. Remove it."
        rows = self.file or self.vectors or self.candidates or self.keep
        if self.at and not rows:
            yield (
                "at",
                "needs positions. Give a file, vectors, candidates or keep, or remove it.",
            )
        if self.columns and not isinstance(rows, str):
            yield "columns", "has no effect without a file to read. Remove it."


class _Reader(NamedTuple):
    """Reads an entry's rows. Paths start from `folder`; `dimension` is the config's, if stated."""

    entry: DesignChoice
    inputs: Inputs
    folder: Path
    dimension: int | None

    def sensors(self, rows: Rows | str, columns: tuple[str | int, ...] | None) -> geometry.Sensors:
        at = self.entry.at
        if not isinstance(rows, str):
            sensors = geometry.Sensors(np.array(rows))
            return geometry.seen_from(sensors, at) if at else _checked(sensors)
        options = {"dimension": self.dimension, "columns": columns, "at": at}
        file = self.inputs.read(geometry.read_file, self.folder, rows, **options)
        place = shown(self.folder / rows)
        self.inputs.notes += [f"{place}: {hint}" for hint in geometry.position_hints(file, at)]
        try:
            return _checked(geometry.from_file(file, at))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None

    def given(self) -> Given:
        entry = self.entry
        if rows := entry.file or entry.vectors:
            sensors = self.sensors(rows, entry.columns)
        else:
            radians = np.radians(np.remainder(entry.angles_deg or (), 360))
            sensors = geometry.Sensors(geometry.from_angles(radians))
        if len(sensors.vectors) > limits.SIMULATED_SENSORS:
            raise InputError(
                f"A study takes at most {limits.SIMULATED_SENSORS:,} sensors. Cut the design down."
            )
        if entry.sigma and sensors.sigma:
            self.inputs.notes.append(f"{entry.name()}: its key sigma replaces the file's column.")
        sensors = geometry.with_sigma(sensors, entry.sigma)
        return Given(
            sensors.vectors, sensors.names, sensors.sigma, sensors.parts, sensors.axis_names
        )

    def constraints(self) -> geometry.Constraints:
        entry, candidates, keep = self.entry, None, None
        if entry.candidates:
            candidates = self.sensors(entry.candidates, entry.columns)
        if entry.keep:
            keep = self.sensors(entry.keep, None if candidates else entry.columns)
        return geometry.Constraints(candidates, keep, entry.cone_deg, entry.sigma)


def _checked(sensors: geometry.Sensors) -> geometry.Sensors:
    """Refuse vectors that a study cannot simulate."""
    vectors = sensors.vectors
    if vectors.shape[1] > limits.DIMENSION:
        raise InputError(f"A study takes at most {limits.DIMENSION} components. Use fewer.")
    if (zero := ~vectors.any(axis=1)).any():
        raise InputError(
            f"Item {zero.argmax() + 1} is all zero, and measures nothing. Give it a direction or, "
            "if these are positions, give the target's with at."
        )
    if not 1 / limits.SIMULATED_SIZE <= np.abs(vectors).max() <= limits.SIMULATED_SIZE:
        raise InputError(
            f"The vectors must be of a size from {1 / limits.SIMULATED_SIZE:g} to "
            f"{limits.SIMULATED_SIZE:g}. Use another unit."
        )
    return sensors


def supplied_sizes(
    entry: DesignChoice, inputs: Inputs, folder: Path, dimension: int | None
) -> tuple[dict[str, int], tuple[int, ...] | None]:
    """The values of `sensors` and `dimension` that an entry fixes, and each row's sensor.

    Where sensors are yet to be chosen, the second is of parts like the largest on offer.

    Its paths start from `folder`, and `dimension` is the one that the config states, if any.
    """
    read = _Reader(entry, inputs, folder, dimension)
    if not entry.method:
        given = read.given()
        rows, size = given.vectors.shape
        return {"sensors": len(set(given.parts or ())) or rows, "dimension": size}, given.parts
    constraints = read.constraints()
    offered, axes = constraints.candidates or constraints.keep, _most_axes(constraints)
    parts = tuple(row // axes for row in range(axes * limits.DIMENSION)) if axes > 1 else None
    return {"dimension": offered.vectors.shape[1]} if offered else {}, parts


def design_source(
    entry: DesignChoice, inputs: Inputs, folder: Path, dimension: int | None, model: Model
) -> Recipe | Given:
    """What an entry stands for in the cell with this model. The rest is as in `supplied_sizes`.

    Raises:
        InputError: A file cannot be read, or a limit cannot be met at the model's sizes.
    """
    read = _Reader(entry, inputs, folder, dimension)
    if not entry.method:
        return read.given()
    constraints = read.constraints()
    fewest = math.ceil(model.dimension / _most_axes(constraints))
    sizes = (model.sensors, entry.for_active or max(model.active, fewest), model.dimension)
    if constraints.given():
        notes = geometry.check_limits(*sizes, constraints)
        inputs.notes += [f"{entry.name()}: {note}" for note in notes]
    seed = model.seed if entry.seed is None else entry.seed
    return Recipe(
        *sizes,
        method=entry.method,
        objective=entry.objective,
        seed=0 if entry.method == "uniform" else seed,
        effort=entry.effort,
        constraints=constraints if constraints.given() else None,
        tie_break=bool(entry.tie_break),
    )
