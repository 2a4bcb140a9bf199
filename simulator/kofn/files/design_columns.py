"""Which columns of a design's table give the vectors, and which name the sensors."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.text import listed, quote
from kofn.files import angles
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind
from kofn.files.tables.headings import ANGULAR, Heading, Role
from kofn.files.tables.numbers import Numbers, first_numbers, is_row_count, read_numbers
from kofn.files.tables.table import Table

_ANGLE_HEADINGS = "angle_deg, angle_rad, or azimuth_deg with elevation_deg"


@dataclass(frozen=True)
class Reading:
    vectors: NDArray[np.float64]
    columns: list[int]
    convention: str | None  # None for components
    notes: tuple[str, ...]


def name_column(table: Table, described: list[Heading], first_used: int) -> int | None:
    """The column headed name, else id or the like, else words that come before the numbers."""
    headed = [column for column, heading in enumerate(described) if heading.role is Role.NAME]
    headed.sort(key=lambda column: "name" not in described[column].stem)
    worded = (
        column
        for column, heading in enumerate(described)
        if heading.role in (Role.UNNAMED, Role.INDEX, Role.OTHER)
        and (column < first_used or not table.header)
        and table.kind(column) is Kind.WORDS
    )
    return headed[0] if headed else next(worded, None)


def read_vectors(table: Table, described: list[Heading], dimension: int | None) -> Reading:
    numeric = [column for column in range(table.width) if _holds_values(table, described, column)]
    if not numeric:
        raise table.error(
            f"no column holds components or angles. Head the columns x, y… or {_ANGLE_HEADINGS}."
        )
    if angular := [column for column in numeric if described[column].role in ANGULAR]:
        for column in numeric:
            if described[column].role in (Role.AXIS, Role.LENGTH):
                raise table.error(
                    f"it is not clear how this combines with {table.column_place(angular[0])}. "
                    "Give either angles alone, for unit vectors, or components alone.",
                    column=column,
                )
        return _from_angles(table, described, angular)
    columns = _components(table, described, numeric, dimension)
    if len(columns) > limits.DIMENSION:
        raise table.error(
            f"{len(columns):,} components are past the limit of {limits.DIMENSION}. Give one row a "
            "sensor, or remove the header if each column is a sensor."
        )
    numbers = _complete_numbers(table, columns)
    if numbers.degrees == (True,):
        return _from_angles(table, described, columns)
    if any(numbers.degrees):
        raise table.error(
            f"these are degrees, not components. Head the angles {_ANGLE_HEADINGS}.",
            column=columns[numbers.degrees.index(True)],
        )
    return Reading(numbers.values, columns, None, numbers.notes)


def _holds_values(table: Table, described: list[Heading], column: int) -> bool:
    role = described[column].role
    if role in (Role.NAME, Role.INDEX):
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
    """The columns of numbers, less any that the config's dimension shows to be something else."""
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
                "components x1, x2, x3…; if not, delete it, or head it 'id' to make it a label.",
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


def _complete_numbers(table: Table, columns: list[int]) -> Numbers:
    numbers = read_numbers(table, columns)
    if (gaps := np.isnan(numbers.values)).any():
        row, at = map(int, np.argwhere(gaps)[0])
        cell = str(table.cells[row, columns[at]])
        raise table.error(
            f"the value is {f'missing ({quote(cell)})' if cell else 'empty'}. Fill it in, with 0 "
            "if that is meant, or delete the sensor.",
            row,
            columns[at],
        )
    return numbers


def _from_angles(table: Table, described: list[Heading], columns: list[int]) -> Reading:
    columns = sorted(columns, key=lambda column: described[column].role is Role.ELEVATION)
    rises = [described[column].role is Role.ELEVATION for column in columns]
    is_azimuth = described[columns[0]].role is Role.AZIMUTH
    is_polar = any(word in described[columns[0]].stem for word in ("zenith", "polar", "incl"))
    if is_polar or (rises != [False] and not (rises == [False, True] and is_azimuth)):
        raise table.error(
            f"no direction follows from {listed(map(table.label, columns))}. Give "
            f"{_ANGLE_HEADINGS}, and no other angles."
        )
    numbers = _complete_numbers(table, columns)
    notes, units, parts = list(numbers.notes), [], []
    for column, values, signed in zip(columns, numbers.values.T, numbers.degrees, strict=True):
        unit = described[column].unit or ("deg" if signed else None)
        if unit is None or (signed and unit == "rad"):
            role = described[column].role.value
            fault = (
                "have no unit" if unit is None else "have degree signs under a heading in radians"
            )
            raise table.error(
                f"the angles {fault}. Head the column {role}_deg or {role}_rad.", column=column
            )
        degrees = np.abs(values if unit == "deg" else np.degrees(values))
        if described[column].role is Role.ELEVATION and degrees.max() > 90.01:
            row = int(np.argmax(degrees > 90.01))
            raise table.error(
                f"an elevation of {quote(table.cells[row, column])} is past the vertical. Check "
                "the unit, and that azimuth and elevation are not swapped.",
                row,
                column,
            )
        if unit == "rad" and degrees.max() > 361:
            notes.append(f"Column {table.label(column)} goes past 2π; check that it is in radians.")
        if unit == "deg" and 0 < degrees.max() < 6.3 and column == columns[0]:
            notes.append(
                f"Column {table.label(column)} stays below 7°; check that it is in degrees."
            )
        units.append("degrees" if unit == "deg" else "radians")
        parts.append(angles.cosine_and_sine(values, unit))
    unit_words = " and ".join(dict.fromkeys(units))
    if len(parts) == 1:
        return Reading(parts[0], columns, f"in {unit_words}, {angles.PLANE}", tuple(notes))
    vectors = np.column_stack([parts[0] * parts[1][:, :1], parts[1][:, 1]])
    return Reading(vectors, columns, f"in {unit_words}, {angles.SPACE}", tuple(notes))
