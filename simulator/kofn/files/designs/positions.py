"""What the headings of a table of places say: which are coordinates, and that all are lengths."""

import re
from collections.abc import Sequence

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.text import listed, quote
from kofn.files.tables import headings
from kofn.files.tables.headings import Heading, Role
from kofn.files.tables.table import Table
from kofn.files.units import geographic_columns, stated_unit

_HEIGHT = re.compile(r"height|elevation|altitude|h(oe|o)he")
_ON_GLOBE = re.compile(r"(?i)\b4326\b|wgs ?84|latitude|longitude|\bbreite\b")
_PROJECT = (
    "Convert them to metres east and north of any point nearby, as UTM does, and give the target "
    "in the same way."
)


def with_heights(described: list[Heading], dimension: int | None) -> list[Heading]:
    """The headings, with a column such as Elevation as z unless it is an angle or there is a z."""
    stems = {heading.stem for heading in described}
    heights = [
        one
        for one in described
        if not one.unit and (one.role is Role.ELEVATION or _HEIGHT.search(one.stem))
    ]
    if any(heading.role is Role.AZIMUTH for heading in described):
        return described
    is_z = len(heights) == 1 and dimension != 2 and stems.isdisjoint(("z", "up"))
    height = Heading(Role.AXIS, "z") if is_z else Heading(Role.OTHER, "height")
    return [height if heading in heights else heading for heading in described]


def refuse_geographic(table: Table, columns: Sequence[int]) -> None:
    if found := geographic_columns(table, columns):
        raise table.error(
            "degrees of latitude and longitude are not lengths, so "
            f"{listed(map(table.label, found))} cannot be coordinates. {_PROJECT} If other "
            "columns hold such lengths, choose them with --columns (in a config, columns)."
        )


def on_order(table: Table, columns: list[int]) -> list[str]:
    """A note if the target's coordinates are due in another order than east, north and height."""
    stems = [headings.stem(table.heading(column)) for column in columns]
    is_north_first = stems[0] in ("n", "north", "northing")
    if not (is_north_first or any(map(_HEIGHT.search, stems[:-1]))):
        return []
    order = listed(map(table.label, columns))
    return [f"The target's coordinates are read in the same order as the columns: {order}."]


def check_lengths(table: Table, columns: list[int], places: Floats) -> list[str]:
    """Refuse coordinates that are not lengths in one unit, and warn of those that seem not to be.

    They are not converted, since the target's coordinates would then be in an unknown unit.

    Args:
        table: The file's table.
        columns: Those that hold the coordinates.
        places: Their numbers, of shape (N, M).
    """
    refuse_geographic(table, columns)
    units = {at: stated_unit(table.heading(at), table.legend, ["length"]) for at in columns}
    stated = {at: unit for at, unit in units.items() if unit}
    if len({unit.size for unit in stated.values()}) > 1:
        each = listed(f"{table.label(at)} in {quote(unit.text)}" for at, unit in stated.items())
        raise table.error(
            f"the coordinates have different units: {each}. Convert them to one, and give the "
            "target in that unit too."
        )
    if len(stated) < len(columns) and (odd := [at for at in stated if stated[at].size != 1]):
        return [
            f"Column {table.label(odd[0])} is in {stated[odd[0]].text}. The coordinates that state "
            "no unit, and the target, are read in that unit too."
        ]
    plane = places[:, :2]
    is_on_globe = plane.shape[1] == 2 and (np.sort(np.abs(plane).max(axis=0)) <= (90, 360)).all()
    # A site is small beside its distance from the equator and from Greenwich.
    is_site = 0 < np.ptp(plane, axis=0).max() < np.abs(plane).max() / 50
    is_hinted = any(map(_ON_GLOBE.search, (*table.legend, *map(table.heading, columns))))
    if is_on_globe and not (stated.keys() & columns[:2]) and (is_site or is_hinted):
        return [
            "The coordinates are read as lengths, but look like latitude and longitude. If they "
            f"are, the result is wrong. {_PROJECT}"
        ]
    return []
