"""The keys of a config that concern the study as a whole."""

from pathlib import PurePath
from typing import Annotated, Any, ClassVar

from pydantic import BeforeValidator

from kofn import geometry, limits
from kofn.files import quantities
from kofn.files.fields import (
    Count,
    Faults,
    Index,
    Numbers,
    Settings,
    Text,
    choice,
    ranged,
    reader,
)
from kofn.network.model import Model

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy")
_ROWS = {"type": "array", "items": {"type": "array", "items": {"type": ["number", "string"]}}}
Replications = Annotated[int, *ranged(quantities.count, 1, limits.REPLICATIONS)]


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

    def faults(self) -> Faults:
        sources = self.sources()
        if not sources:
            yield "method", "is missing. Give a method, a file, angles_deg or vectors."
        elif len(sources) > 1:
            yield sources[1], f"contradicts {sources[0]}. Keep one, or list two designs."
        else:
            for key in self.given(*geometry.UNUSED_OPTIONS[self.method]):
                yield key, f"has no effect on a {self.method or 'given'} design. Remove it."


def _listed(value: Any) -> Any:
    items = value if isinstance(value, list) else [value]
    if not 1 <= len(items) <= limits.DESIGNS:
        raise ValueError(f"lists {len(items)} designs. Give from 1 to {limits.DESIGNS}.")
    return [
        {"file": item} if isinstance(item, str) and item.lower().endswith(_TABLE_SUFFIXES) else item
        for item in items
    ]


class Config(Model):
    """A kofn study."""

    designs: Annotated[tuple[DesignChoice, ...], BeforeValidator(_listed)] = (
        DesignChoice.model_construct(method="optimal"),
        DesignChoice.model_construct(method="uniform"),
    )
    """The designs to compare."""
    replications: Replications = 20
    """Independent repeats, from which the intervals come."""
    precision: Annotated[float, *ranged(quantities.fraction, 0, 0.5, above=True)] | None = None
    """Add replications until every MSE interval is within this share of the MSE, such as 1%."""
    max_replications: Replications = 10_000
    """The most replications that `precision` may reach."""


COMPOSITION = {
    "scenario": "A file whose keys apply unless they are given here.",
    "sweep": "Lists of values by key, such as noise.sigma. Every combination is run.",
}
"""Keys that put a config together, rather than describe a cell."""
