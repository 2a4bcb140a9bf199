"""The entries under `designs`, and the recipe or the vectors that each stands for."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path, PurePath
from typing import Annotated, ClassVar

import numpy as np

from kofn import geometry
from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.config.inputs import Inputs
from kofn.files.designs import read_design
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
)

_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "string"]}}}


@dataclass(frozen=True, eq=False)
class Given:
    """A design that the user supplies."""

    vectors: Floats
    """Shape (N, M)."""
    names: tuple[str, ...] | None = None
    sigma: tuple[float, ...] | None = None
    """Each sensor's own noise, if the design states it."""

    def content(self) -> object:
        """All that the design depends on. Its digest names finished work."""
        return [self.vectors, self.names]


@dataclass(frozen=True)
class Recipe:
    """The arguments of `geometry.design`."""

    sensors: int
    active: int
    dimension: int
    method: str
    objective: str
    seed: int
    effort: float
    sigma: tuple[float, ...] | None = None
    """Each sensor's own noise, if the design states it."""

    def content(self) -> object:
        """All that the design depends on. Its digest names finished work."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    def make(self, progress: Callable[[float], None]) -> geometry.Design:
        arguments = {key: value for key, value in vars(self).items() if value is not None}
        return geometry.design(**arguments, progress=progress)


def _vectors(value: object) -> tuple[tuple[float, ...], ...]:
    if not isinstance(value, list) or not value or not all(isinstance(v, list) for v in value):
        raise ValueError("needs one list for each sensor, as in [[1, 0], [0, 1], [0.6, 0.8]].")
    rows = []
    for position, row in enumerate(value, 1):
        try:
            rows.append(tuple(map(quantities.number, row)))
        except ValueError as error:
            raise ValueError(f"item {position}: {error}") from None
        if len(row) != len(value[0]) or not any(rows[-1]):
            raise ValueError(f"item {position}: give it {len(value[0])} components, not all zero.")
    return tuple(rows)


class DesignChoice(Settings):
    """One design. A bare word is a method, and a bare file name is a file."""

    shorthand: ClassVar[str] = "method"
    method: Annotated[str, *choice(geometry.METHODS)] | None = None
    """How to place the sensors."""
    file: Text | None = None
    """A design file, relative to the file that names it."""
    angles_deg: Numbers | None = None
    """Directions in the plane, in degrees."""
    vectors: Annotated[tuple[tuple[float, ...], ...], *reader(_vectors, _ROWS)] | None = None
    """One list of components for each sensor."""
    label: Text | None = None
    """Its name in the results. Default: the method, or the file's stem."""
    for_active: Count | None = None
    """The K that `optimal` is made for. Default: `active`."""
    objective: Annotated[str, *choice(geometry.OBJECTIVES)] = "sigma_min"
    """What `optimal` makes best, in the worst subset."""
    effort: Annotated[float, *ranged(quantities.number, 0.001, 1000)] = 1.0
    """Scales the work of a search."""
    seed: Index | None = None
    """Seeds `random`, or the search for `optimal`. Default: the config's `seed`."""

    def sources(self) -> list[str]:
        return [key for key in ("method", "file", "angles_deg", "vectors") if getattr(self, key)]

    def name(self) -> str:
        return self.label or self.method or (PurePath(self.file).stem if self.file else "given")

    def problems(self) -> Problems:
        sources = self.sources()
        if not sources:
            yield "method", "is missing. Give a method, a file, angles_deg or vectors."
        elif len(sources) > 1:
            yield sources[1], f"contradicts {sources[0]}. Keep one, or list two designs."
        else:
            for key in self.given(*geometry.UNUSED_OPTIONS[self.method]):
                yield key, f"has no effect on a {self.method or 'given'} design. Remove it."


def _given(entry: DesignChoice, inputs: Inputs, folder: Path, dimension: int | None) -> Given:
    if entry.file:
        file = inputs.read(read_design, folder, entry.file, dimension=dimension)
        given = Given(file.vectors, file.names)
    elif entry.angles_deg:
        given = Given(geometry.from_angles(np.radians(np.remainder(entry.angles_deg, 360))))
    else:
        given = Given(np.array(entry.vectors))
    sensors, size = given.vectors.shape
    if sensors > limits.SIMULATED_SENSORS or size > limits.DIMENSION:
        raise InputError(
            f"A study takes at most {limits.SIMULATED_SENSORS:,} sensors in dimension "
            f"{limits.DIMENSION}. Cut the design down."
        )
    if not 1 / limits.SIMULATED_SIZE <= np.abs(given.vectors).max() <= limits.SIMULATED_SIZE:
        raise InputError(
            f"The vectors must be of a size from {1 / limits.SIMULATED_SIZE:g} to "
            f"{limits.SIMULATED_SIZE:g}. Use another unit."
        )
    return given


def supplied_sizes(
    entry: DesignChoice, inputs: Inputs, folder: Path, dimension: int | None
) -> dict[str, int]:
    """The values of `sensors` and `dimension` that an entry fixes.

    Its paths start from `folder`, and `dimension` is the one that the config states, if any.
    """
    if entry.method:
        return {}
    sensors, size = _given(entry, inputs, folder, dimension).vectors.shape
    return {"sensors": sensors, "dimension": size}


def design_source(
    entry: DesignChoice, inputs: Inputs, folder: Path, dimension: int | None, model: Model
) -> Recipe | Given:
    """What an entry stands for in the cell with this model. The rest is as in `supplied_sizes`."""
    if not entry.method:
        return _given(entry, inputs, folder, dimension)
    seed = model.seed if entry.seed is None else entry.seed
    return Recipe(
        sensors=model.sensors,
        active=entry.for_active or max(model.active, model.dimension),
        dimension=model.dimension,
        method=entry.method,
        objective=entry.objective,
        seed=0 if entry.method == "uniform" else seed,
        effort=entry.effort,
    )
