"""A design from its table, with its names, its parts and the checks on its vectors."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.designs import notes as design_notes
from kofn.files.designs.angles import ANGLE_HEADINGS, Reading
from kofn.files.designs.columns import (
    headed_column,
    name_column,
    read_chosen,
    read_sigma,
    read_vectors,
    with_headings,
)
from kofn.files.designs.orientation import is_unit, one_row_a_sensor, regrouped
from kofn.files.designs.positions import check_lengths, on_order, refuse_geographic, with_heights
from kofn.files.tables import headings
from kofn.files.tables.headings import ANGULAR, Heading, Role
from kofn.files.tables.named import is_position
from kofn.files.tables.numbers import LARGEST, first_numbers, is_row_count
from kofn.files.tables.reader import check_first_row, read_table
from kofn.files.tables.table import Table

_MOST_COLUMNS = 1000


@dataclass(frozen=True)
class DesignFile:
    vectors: NDArray[np.float64]  # N×M, one row a sensor
    names: tuple[str, ...] | None
    components: tuple[str, ...]
    description: str
    notes: tuple[str, ...]
    sha256: str
    sigma: tuple[float, ...] | None = None  # each sensor's noise, from a column headed sigma
    looks_like_positions: bool = False  # the rows seem to be places rather than directions
    parts: tuple[str, ...] | None = None  # from a column headed part: whose axis each row is


def read_design(
    path: Path,
    *,
    dimension: int | None = None,
    columns: Sequence[str | int] | None = None,
    positions: bool = False,
) -> DesignFile:
    """Read a design.

    Args:
        path: The file.
        dimension: The dimension that the user has stated, if any. It settles what the file
            leaves open, and groups a file with one coordinate a line into vectors.
        columns: The columns that hold the components or angles, by heading or by position
            from 1. For a file with no header, words name its columns in order.
        positions: Whether the rows are the places of sensors. They may then have any length,
            zero included, and a first column that numbers them gives their names.
    """
    if columns is not None and not columns:
        raise InputError(f"{shown(path)}: the list of columns is empty. Name some, or remove it.")
    table, digest = read_table(
        path,
        wanted=[column for column in columns or () if isinstance(column, str)],
        check_size=None if columns else _check_size,
    )
    names = None
    by_position = bool(columns) and all(map(is_position, columns or ()))
    if not columns or not (by_position or table.header or len(columns) == table.width):
        table, names = one_row_a_sensor(table, dimension)
    elif not table.header:
        table = check_first_row(table)
    if columns and not by_position and not table.header:
        table, columns = with_headings(table, columns), None
    elif not columns:
        table = regrouped(table, dimension)
    if table.height > limits.SENSORS or table.width > _MOST_COLUMNS:
        raise table.error(
            f"{plural(table.height, 'sensor')} in {plural(table.width, 'column')} are past the "
            f"limit of {limits.SENSORS:,} sensors in dimension {limits.DIMENSION}. Cut it down, "
            "or remove the header if each column is a sensor."
        )
    described = headings.describe_all(table.header or [""] * table.width)
    if positions:
        described = with_heights(described, dimension)
        if not columns:
            refuse_geographic(table, range(table.width))
    if columns:
        reading = read_chosen(table, described, columns)
    else:
        if _is_numbered(table, described, dimension, positions):
            described[0] = Heading(Role.NAME, "id")
        reading = read_vectors(table, described, dimension)
    _check(table, reading, dimension, positions)
    named = name_column(table, described, reading.columns)
    if named is not None:
        names = _labels(table, named)
    if names is not None and not any(names):
        names = named = None
    if names is not None and not all(names):
        names = tuple(name or table.row_place(row) for row, name in enumerate(names))
    vectors = np.ascontiguousarray(reading.vectors)
    sigma, parts = read_sigma(table, described), _parts(table, described)
    notes = [
        *table.notes,
        *reading.notes,
        *design_notes.on_table(table, described, [*reading.columns, *reading.checked, named]),
        *design_notes.on_names(None if parts else names),
    ]
    if positions:
        notes += check_lengths(table, reading.columns, vectors)
        notes += [] if columns else on_order(table, reading.columns)
    else:
        notes += design_notes.on_vectors(table, vectors)
        if not columns and dimension is None:
            notes += design_notes.on_other_meanings(table, reading)
    are_places = not reading.convention and design_notes.looks_like_positions(vectors)
    return DesignFile(
        vectors,
        names,
        _component_names(table, reading),
        _description(table, reading, named, sigma is not None, parts),
        tuple(notes),
        digest,
        sigma,
        are_places,
        parts,
    )


def _parts(table: Table, described: list[Heading]) -> tuple[str, ...] | None:
    """The labels in the column headed part, if there is one."""
    if (column := headed_column(table, described, Role.PART)) is None:
        return None
    labels = _labels(table, column)
    if blank := [row for row, label in enumerate(labels) if label in ("", "nan")]:
        cure = "Name the part on every row: rows with the same part are one sensor."
        raise table.error(f"the part is missing. {cure}", blank[0], column)
    return labels


def _labels(table: Table, column: int) -> tuple[str, ...]:
    return tuple(" ".join(_name(cell).split()) for cell in table.cells[:, column].tolist())


def _name(cell: str | float) -> str:
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    # An apostrophe keeps a spreadsheet from reading a name such as +X as a formula.
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _is_numbered(
    table: Table, described: list[Heading], dimension: int | None, positions: bool
) -> bool:
    """Whether the first column numbers a list of places, as in "1 21.5 23"."""
    if table.width < 3 or described[0].role not in (Role.UNNAMED, Role.OTHER):
        return False
    first, *rest = (first_numbers(table, at).values for at in range(min(table.width, 5)))
    if any(len(column) != len(first) for column in rest) or dimension == table.width:
        return False
    if not positions:
        is_long_count = len(first) >= 8 and is_row_count(first) and table.is_text
        return is_long_count and design_notes.looks_like_positions(np.column_stack(rest))
    are_labels = not (first % 1).any() and len(set(first)) == len(first) > 0
    return is_row_count(first) or (are_labels and dimension == table.width - 1)


def _component_names(table: Table, reading: Reading) -> tuple[str, ...]:
    default = headings.default_components(reading.vectors.shape[1])
    if not table.header or reading.convention:
        return default
    given = tuple(table.header[column] for column in reading.columns)
    is_news = tuple(map(str.lower, given)) != default and len(set(given)) == len(default)
    return given if is_news and all(given) else default


def _description(
    table: Table, reading: Reading, named: int | None, has_sigma: bool, labels: Sequence[str] | None
) -> str:
    sensors, size = reading.vectors.shape
    source = table.row_word if table.transposed else "column"
    if len(reading.columns) > 1:
        source += "s"
    source += f" {listed(map(table.label, reading.columns))}"
    if table.group > 1:
        source = "one number after another"
    count = plural(len(set(labels)) if labels else sensors, "sensor")
    if labels and len(set(labels)) < sensors:
        count += f" with {sensors:,} axes, grouped by column 'part',"
    parts = [f"{count} in dimension {size}, from {source}"]
    if reading.convention:
        parts[0] += f" {reading.convention}"
    if named is not None:
        parts.append(f"named by column {table.label(named)}")
    if has_sigma:
        parts.append("with noise from column 'sigma'")
    return ", ".join([*parts, table.extent])


def _check_size(header: Sequence[str] | None, rows: int, columns: int, name: str) -> None:
    """Refuse, before it fills memory, a table that is too large in either orientation."""
    if rows > limits.SENSORS:
        raise InputError(
            f"{name} has more than the limit of {limits.SENSORS:,} sensors. Cut it down."
        )
    # An index and an id may stand beside the components, and so may anything beside named ones.
    if rows > limits.DIMENSION and columns > limits.DIMENSION + 2:
        roles = [heading.role for heading in headings.describe_all((header or ())[:_MOST_COLUMNS])]
        if set(roles).isdisjoint(ANGULAR) and not 2 <= roles.count(Role.AXIS) <= limits.DIMENSION:
            raise InputError(
                f"{name} has more rows and more columns of numbers than the limit of "
                f"{limits.DIMENSION} components. Check that it is a design, or cut it down."
            )


def _check(table: Table, reading: Reading, dimension: int | None, positions: bool) -> None:
    vectors = reading.vectors
    hint = ""
    if not reading.convention and vectors.shape[1] == 1:
        hint = " If these are angles, head the column angle_deg or angle_rad."
    if vectors.size > limits.DESIGN_NUMBERS:
        raise table.error(
            f"{vectors.size:,} numbers are past the limit of {limits.DESIGN_NUMBERS:,}. "
            "Cut it down."
        )
    if dimension is not None and dimension != vectors.shape[1]:
        raise table.error(
            f"the sensors have dimension {vectors.shape[1]} (from "
            f"{listed(map(table.column_place, reading.columns), 4)}), but the setting says "
            f"dimension: {dimension}. Change or remove that setting, or correct the file.{hint}"
        )
    if positions:
        if reading.convention:
            raise table.error("angles do not give positions. Give coordinates, such as x, y.")
        return
    if (zero := np.flatnonzero(~vectors.any(axis=1))).size:
        if not table.header and not reading.convention and vectors.shape[1] <= 2:
            hint += (
                " If the numbers are coordinates, one to a line, give the dimension with -m."
                if vectors.shape[1] == 1
                else " If they are angles, name the columns, as in --columns azimuth_deg,"
                "inclination_deg."
            )
        rows = listed(map(table.row_place, zero[:6].tolist()), 5)
        if len(zero) > 5:
            rows = f"all {len(zero):,} zero rows"
        raise table.error(
            f"a zero vector measures nothing. Delete {rows} (a scanner's table has one for each "
            "b = 0 image), or give the sensor a direction. If the rows are the sensors' positions, "
            f"give the target's with --at (in a config, at).{hint}",
            row=int(zero[0]),
        )
    if (tiny := ~(np.abs(vectors) >= 1 / LARGEST).any(axis=1)).any():
        raise table.error(
            f"the vector is shorter than the limit of {1 / LARGEST:g}. Use a smaller unit.",
            row=int(np.argmax(tiny)),
        )
    is_bare = not table.header and not reading.convention and vectors.shape[1] <= 2
    if is_bare and not is_unit(vectors).all():
        for text in filter(headings.mentions_angles, table.preamble):
            raise table.error(
                f"{quote(text)} speaks of angles, but no header says which columns hold them. Add "
                f"one, or give the same names to --columns: {ANGLE_HEADINGS}; or x, y for "
                "components."
            )
