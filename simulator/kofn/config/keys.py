"""The keys of a config that concern the study as a whole."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from kofn.base import limits
from kofn.config.designs import DesignChoice
from kofn.model.model import Model
from kofn.settings import quantities
from kofn.settings.fields import Duration, ranged

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy")
Replications = Annotated[int, *ranged(quantities.count, 1, limits.REPLICATIONS)]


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
    duration: Duration | None = None
    """The time that a replication covers, such as 5 years, in place of `rounds`."""
    replications: Replications = 20
    """Independent repeats, from which the intervals come."""
    precision: Annotated[float, *ranged(quantities.fraction, 0, 0.5, above=True)] | None = None
    """Add replications until every MSE interval is within this share of the MSE, such as 1%."""
    max_replications: Replications = 10_000
    """The most replications that `precision` may reach."""


COMPOSITION = {
    "scenario": "A file whose keys apply unless they are given here.",
    "sweep": "Lists of values, or ranges such as 5..16, by key. Every combination is run.",
}
"""Keys that put a config together, rather than describe a cell."""
