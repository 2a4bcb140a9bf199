"""Which columns of a table hold the signal, if the user names none."""

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.text import listed, quote, visible
from kofn.files import angles, bystanders
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind
from kofn.files.tables.headings import ANGULAR, Heading, Role
from kofn.files.tables.named import MOST_LISTED
from kofn.files.tables.numbers import first_numbers
from kofn.files.tables.table import Table


def numeric_columns(table: Table) -> list[int]:
    """The columns of numbers that are not a time, an index or a label."""
    if table.width > 1000:
        raise table.error(
            f"{table.width:,} columns are past the limit of {limits.DIMENSION} components. "
            "Give one row a round, or choose with columns."
        )
    times = table.clock.table.positions.tolist() if table.clock else []
    return [
        column
        for column, heading in enumerate(headings.describe_all(table.header or [""] * table.width))
        if heading.role not in (Role.NAME, Role.INDEX, Role.TIME)
        and not (table.header and table.positions[column] in times)
        and (heading.role is Role.AXIS or table.kind(column) not in (Kind.WORDS, Kind.BLANK))
        and not (table.header and column == 0 and heading.role is Role.UNNAMED)
    ]


def obvious_columns(table: Table) -> Table:
    """The columns that can only be the signal's components. If there is doubt, ask."""
    numeric = numeric_columns(table)
    described = headings.describe_all(table.header or [""] * table.width)
    doubt = _doubt_about_directions(table, described, numeric)
    if not doubt:
        values = bystanders.sample(table, numeric)
        length = bystanders.find_length(values, _unmarked(described, numeric))
        if length and length.is_sure:
            place = table.column_place(numeric.pop(length.column))
            table = table.noting(f"The numbers in {place} are the length of the other columns.")
            values = np.delete(values, length.column, axis=1)
        if length and not length.is_sure:
            place = table.column_place(numeric[length.column])
            doubt = f"{place} is close to the length of other columns"
        else:
            doubt = _doubt_about_components(table, described, numeric)
            doubt = doubt or _doubt_about_values(table, described, numeric, values)
    if doubt:
        choices = [at for at in range(table.width) if at in numeric or _is_compass(table, at)]
        labels = listed(map(table.label, choices or range(table.width)), MOST_LISTED)
        raise table.error(
            f"it is not clear which columns are the signal: {doubt}. Give columns: [...], or "
            f"magnitude and direction_deg, choosing from {labels}."
        )
    if unused := [table.column_place(at) for at in range(table.width) if at not in numeric]:
        table = table.noting(f"Not used: {listed(unused)}.")
    kept = [described[column] for column in numeric]
    families = headings.axis_families(kept)
    if families and len(families[0]) < len(numeric):
        names = ", ".join(table.heading(numeric[at]) for at in families[0])
        table = table.noting(
            f"All {len(numeric)} columns of numbers are read as components. If the signal is only "
            f"some of them, choose those, as in columns: [{visible(names)}]."
        )
    return table.take([numeric[at] for at in headings.axis_order(kept)])


def _unmarked(described: list[Heading], numeric: list[int]) -> list[int]:
    """Places in `numeric`, less those headed x or y, which are components whatever they hold."""
    return [at for at, column in enumerate(numeric) if described[column].role is not Role.AXIS]


def _doubt_about_directions(table: Table, described: list[Heading], numeric: list[int]) -> str:
    """Why the numbers cannot all be components, to judge by their count and by any angles."""
    if not numeric:
        return "no column holds numbers other than times or labels"
    if len(numeric) > limits.DIMENSION:
        return f"{len(numeric)} columns hold numbers"
    if angular := [column for column in numeric if described[column].role in ANGULAR]:
        return f"{table.column_place(angular[0])} is an angle, not a component"
    if any(first_numbers(table, column).degrees[0] for column in numeric):
        return "a column is in degrees"
    has_axes = any(described[column].role is Role.AXIS for column in numeric)
    for column in range(table.width):
        if not has_axes and column not in numeric and _is_compass(table, column):
            return f"{table.column_place(column)} holds compass points"
    return ""


def _doubt_about_components(table: Table, described: list[Heading], numeric: list[int]) -> str:
    roles = [described[column].role for column in numeric]
    if 2 <= roles.count(Role.AXIS) < len(numeric):
        return "other numbers stand beside the components"
    if table.header and Role.UNNAMED in roles and not all(map(str.isdigit, table.header[1:])):
        return "a column of numbers has no heading"
    if len(numeric) > 1 and roles[0] is not Role.AXIS and _only_rises(table, numeric[0]):
        return f"{table.column_place(numeric[0])} only rises, like a time or an index"
    lengths = [at for at in numeric if bystanders.is_headed_as_length(table.heading(at))]
    if 0 < len(lengths) < len(numeric):
        return f"{table.column_place(lengths[0])} is headed as a length"
    extras = [at for at in numeric if bystanders.is_housekeeping(table.heading(at))]
    if 0 < len(extras) < len(numeric):
        return f"{table.column_place(extras[0])} is seldom a component of the others' vector"
    units = dict.fromkeys(filter(None, (headings.unit_of(table.heading(at)) for at in numeric)))
    if len(units) > 1:
        return f"the columns have different units ({listed(map(quote, units))})"
    return ""


def _doubt_about_values(
    table: Table, described: list[Heading], numeric: list[int], values: NDArray[np.float64]
) -> str:
    """Why a column is no component, to judge by `values`, a sample of the `numeric` columns."""
    families = headings.axis_families([described[column] for column in numeric])
    in_family = {at for family in families for at in family}
    suspects = [at for at in _unmarked(described, numeric) if at not in in_family]
    for looks_like, what in (
        (bystanders.is_counter, "a counter, such as the day"),
        (bystanders.is_clock, "a time"),
        (bystanders.is_bearing, "a direction in degrees"),
    ):
        found = [numeric[at] for at in suspects if looks_like(values, at)]
        # A track in a straight line rises evenly in every component.
        if 0 < len(found) < len(numeric):
            return f"{table.column_place(found[0])} looks like {what}"
    return ""


def _is_compass(table: Table, column: int) -> bool:
    if not table.is_text:
        return False
    points = [angles.bearing(cell) for cell in table.cells[:100, column].tolist()]
    found = [point for point in points if point is not None]
    # A column that is all N may be a flag for "no", or a hemisphere.
    return 2 * len(found) > len(points) and len(set(found)) > 1


def _only_rises(table: Table, column: int) -> bool:
    """In even steps, or for so long that readings would hardly do it by chance."""
    steps = np.diff(first_numbers(table, column).values)
    if len(steps) < 2 or not (steps > 0).all():
        return False
    return len(steps) >= 9 or bool(np.allclose(steps, steps[0]))
