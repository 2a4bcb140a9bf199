"""Which columns of a design's table give the vectors, their noise and the sensors' names."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kofn.base import limits
from kofn.base.text import listed, plural, quote
from kofn.files.designs.angles import ANGLE_HEADINGS, Reading, check_agreement, from_angles
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind
from kofn.files.tables.headings import ANGULAR, Heading, Role
from kofn.files.tables.named import find_columns, is_position
from kofn.files.tables.numbers import complete_numbers, first_numbers, is_row_count
from kofn.files.tables.table import Table

COLUMNS_OPTION = "--columns (in a config, columns)"


def name_column(table: Table, described: list[Heading], used: list[int]) -> int | None:
    """The column headed name, else id or the like, else words that come before the numbers."""
    free = [(column, heading) for column, heading in enumerate(described) if column not in used]
    headed = [column for column, heading in free if heading.role is Role.NAME]
    headed.sort(key=lambda column: "name" not in described[column].stem)
    worded = (
        column
        for column, heading in free
        if heading.role in (Role.UNNAMED, Role.INDEX, Role.OTHER)
        and (column < min(used) or not table.header)
        and table.kind(column) is Kind.WORDS
    )
    return headed[0] if headed else next(worded, None)


def headed_column(table: Table, described: list[Heading], role: Role) -> int | None:
    """The one column whose heading has this role, if there is one."""
    found = [column for column, heading in enumerate(described) if heading.role is role]
    if found[1:]:
        raise table.error("this heading appears twice. Keep one of the two.", column=found[1])
    return found[0] if found else None


def read_sigma(table: Table, described: list[Heading]) -> tuple[float, ...] | None:
    """Each sensor's noise, from the column headed sigma, if there is one."""
    if (column := headed_column(table, described, Role.SIGMA)) is None:
        return None
    cure = "Give each sensor's noise as a standard deviation above 0, or delete the column."
    values = complete_numbers(table, [column], cure).values[:, 0]
    if (wrong := values <= 0).any():
        row = int(wrong.argmax())
        raise table.error(f"{quote(table.cells[row, column])} is not above 0. {cure}", row, column)
    return tuple(values.tolist())


def with_headings(table: Table, names: Sequence[str | int]) -> Table:
    """A table that has no header, with the user's `names` on its first columns of numbers."""
    if any(map(is_position, names)):
        raise table.error(
            "there is no header, so columns must be all positions, such as 1,2,3, or all names "
            "for the columns in their order, such as azimuth_deg,elevation_deg."
        )
    columns = list(range(min(table.width, 1000)))
    if len(names) < table.width:
        if headings.describe(str(names[0])).role not in (Role.NAME, Role.PART):
            columns = [column for column in columns if table.kind(column) is not Kind.WORDS]
        if len(names) < len(columns) and is_row_count(first_numbers(table, columns[0]).values):
            raise table.error(
                "this column looks like row numbers. Name every column, starting with id, or give "
                "positions, such as 2,3.",
                column=columns[0],
            )
    if len(names) > len(columns):
        raise table.error(
            f"{plural(len(names), 'name')} are given for {plural(len(columns), 'column')} and no "
            "header. Give one name a column."
        )
    header = dict(zip(columns, map(str, names), strict=False))
    if table.kind(0) is Kind.WORDS:
        header.setdefault(0, "name")
    if unused := [table.column_place(at) for at in columns if at not in header]:
        table = table.noting(f"Not used: {listed(unused)}.")
    kept = sorted(header)
    return replace(table.take(kept), header=tuple(header[column] for column in kept))


def read_chosen(table: Table, described: list[Heading], wanted: Sequence[str | int]) -> Reading:
    """The vectors in the columns that the user chose, in the user's order."""
    columns = []
    for index in find_columns(wanted, table.file_header, int(table.positions.max()), table.name):
        if index + 1 not in table.positions:
            raise table.error(f"column {index + 1} is empty. Choose another.")
        columns.append(int(np.argmax(table.positions == index + 1)))
    columns = [
        column
        for column in columns
        if described[column].role not in (Role.SIGMA, Role.PART)
        and not (described[column].role is Role.NAME and described[column].stem in ("name", "id"))
    ]
    if not columns:
        raise table.error("the chosen columns hold no components or angles. Choose others.")
    return _read(table, described, columns)


def read_vectors(table: Table, described: list[Heading], dimension: int | None) -> Reading:
    """The vectors in the columns that the headings and the numbers point to."""
    numeric = [column for column in range(table.width) if _holds_values(table, described, column)]
    if not numeric:
        raise table.error(
            f"no column holds components or angles. Head the columns x, y… or {ANGLE_HEADINGS}."
        )
    angular = [column for column in numeric if described[column].role in ANGULAR]
    if not angular:
        return _read(table, described, _components(table, described, numeric, dimension))
    axes = [column for column in numeric if described[column].role is Role.AXIS]
    for column in numeric:
        if described[column].role is Role.LENGTH or axes == [column]:
            raise table.error(
                f"it is not clear how this combines with {table.column_place(angular[0])}. "
                f"Give either angles or components, or choose with {COLUMNS_OPTION}.",
                column=column,
            )
    if axes:
        others = [column for column in numeric if column not in angular]
        axes = _components(table, described, others, dimension)
    return _read(table, described, axes + angular)


def _read(table: Table, described: list[Heading], columns: list[int]) -> Reading:
    """Components, angles, or components with angles that must agree with them."""
    angular = [column for column in columns if described[column].role in ANGULAR]
    if angular == columns:
        return from_angles(table, described, angular)
    columns = [column for column in columns if column not in angular]
    if len(columns) > limits.DIMENSION:
        raise table.error(
            f"{len(columns):,} components are past the limit of {limits.DIMENSION}. Give one row a "
            "sensor, or remove the header if each column is a sensor."
        )
    numbers = complete_numbers(table, columns)
    if numbers.degrees == (True,) and not angular:
        return from_angles(table, described, columns)
    if any(numbers.degrees):
        raise table.error(
            f"these are degrees, not components. Head the angles {ANGLE_HEADINGS}.",
            column=columns[numbers.degrees.index(True)],
        )
    reading = Reading(numbers.values, columns, None, numbers.notes, tuple(angular))
    if angular:
        check_agreement(table, reading, from_angles(table, described, angular))
    return reading


def _holds_values(table: Table, described: list[Heading], column: int) -> bool:
    role = described[column].role
    if role in (Role.NAME, Role.INDEX, Role.SIGMA, Role.PART):
        if role is Role.INDEX and _has_fractions(table, column):
            raise table.error(
                "the heading suggests row numbers, but these are not whole. Rename the column if "
                "it is a component, or else delete it.",
                column=column,
            )
        return False
    if role is Role.AXIS or described[column].unit:
        return True
    if table.kind(column) in (Kind.WORDS, Kind.BLANK):
        return False
    if role is Role.UNNAMED and table.header:
        is_first = all(heading.role is Role.UNNAMED for heading in described[:column])
        if is_first and not _has_fractions(table, column):
            return False
        raise table.error(
            "this column has numbers but no heading. Give it one, or delete it.", column=column
        )
    return True


def _has_fractions(table: Table, column: int) -> bool:
    values = first_numbers(table, column).values
    return bool(((values % 1 != 0) | (values < 0)).any())


def _components(
    table: Table, described: list[Heading], numeric: list[int], dimension: int | None
) -> list[int]:
    """The columns of numbers, less any that the stated dimension shows to be something else."""
    stems = [described[column].stem for column in numeric]
    for at, column in enumerate(numeric):
        if stems[at] and stems[at] in stems[:at] and described[column].role is Role.AXIS:
            raise table.error("this heading appears twice. Keep one of the two.", column=column)
    axes = [column for column in numeric if described[column].role is Role.AXIS]
    others = [column for column in numeric if column not in axes]
    if len(axes) >= 2 and others:
        doubtful, doubt = others, f"stands beside {listed(map(table.label, axes))}"
    elif doubtful := [column for column in others if _is_no_component(table, described, column)]:
        doubt = "looks like row numbers, times or weights"
    columns = numeric
    if doubtful and len(numeric) > 1 and dimension != len(numeric):
        columns = [column for column in numeric if column not in doubtful]
        if dimension != len(columns):
            raise table.error(
                f"this column {doubt}, and may or may not be a component. If it is one, head the "
                "components x1, x2, x3…; if not, head it 'id' to make it a label, or choose the "
                f"components with {COLUMNS_OPTION}.",
                column=doubtful[0],
            )
    return [columns[at] for at in headings.axis_order([described[column] for column in columns])]


def _is_no_component(table: Table, described: list[Heading], column: int) -> bool:
    heading = described[column]
    if heading.role in (Role.TIME, Role.LENGTH) and len(heading.stem) > 1:
        return True
    # An array has no labels to lose, and must read back as it was written.
    may_count = table.is_text and (bool(table.header) or column == 0)
    return may_count and is_row_count(first_numbers(table, column).values)
