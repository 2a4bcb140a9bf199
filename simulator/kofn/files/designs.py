"""Design files: one row a sensor, as components or as angles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.design_columns import Reading, name_column, read_vectors
from kofn.files.design_writer import check_writable, write_design
from kofn.files.orientation import one_row_a_sensor
from kofn.files.tables import headings
from kofn.files.tables.headings import ANGULAR, Heading, Role
from kofn.files.tables.numbers import LARGEST
from kofn.files.tables.reader import read_table
from kofn.files.tables.table import Table

__all__ = ["DesignFile", "check_writable", "read_design", "write_design"]

_MOST_COLUMNS = 1000
# Components rounded to three decimals are still meant as unit vectors.
_UNIT_TOLERANCE = 1e-3


@dataclass(frozen=True)
class DesignFile:
    vectors: NDArray[np.float64]  # N×M, one row a sensor
    names: tuple[str, ...] | None
    components: tuple[str, ...]
    description: str
    notes: tuple[str, ...]
    sha256: str


def read_design(path: Path, *, dimension: int | None = None) -> DesignFile:
    """Read a design. `dimension` is the one that the config states, if it states one."""
    table, digest = read_table(path, check_size=_check_size)
    table, names = one_row_a_sensor(table, dimension)
    if table.height > limits.SENSORS or table.width > _MOST_COLUMNS:
        raise table.error(
            f"{plural(table.height, 'sensor')} in {plural(table.width, 'column')} are past the "
            f"limit of {limits.SENSORS:,} sensors in dimension {limits.DIMENSION}. Cut it down, "
            "or remove the header if each column is a sensor."
        )
    described = headings.describe_all(table.header or [""] * table.width)
    reading = read_vectors(table, described, dimension)
    _check(table, reading, dimension)
    named = name_column(table, described, min(reading.columns))
    if named is not None:
        names = tuple(" ".join(str(cell).split()) for cell in table.cells[:, named].tolist())
    if names is not None and not any(names):
        names = named = None
    if names is not None and not all(names):
        names = tuple(name or table.row_place(row) for row, name in enumerate(names))
    sensors, size = reading.vectors.shape
    components = headings.default_components(size)
    if table.header and not reading.convention:
        given = tuple(table.header[column] for column in reading.columns)
        if tuple(map(str.lower, given)) != components and len(set(given)) == size:
            components = given
    source = f"{table.row_word if table.transposed else 'column'}{'s' * (len(reading.columns) > 1)}"
    description = (
        f"{plural(sensors, 'sensor')} in dimension {size}, from {source} "
        + listed(map(table.label, reading.columns))
        + (f" {reading.convention}" if reading.convention else "")
        + ("" if named is None else f", named by column {table.label(named)}")
    )
    notes = (
        *table.notes,
        *reading.notes,
        *_table_notes(table, described, [*reading.columns, named]),
        *_sensor_notes(table, reading.vectors, names),
    )
    vectors = np.ascontiguousarray(reading.vectors)
    return DesignFile(vectors, names, components, description, notes, digest)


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


def _check(table: Table, reading: Reading, dimension: int | None) -> None:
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
            f"{listed(map(table.column_place, reading.columns), 4)}), but the config says "
            f"dimension: {dimension}. Change or remove that setting, or correct the file.{hint}"
        )
    if (zero := ~vectors.any(axis=1)).any():
        raise table.error(
            f"a zero vector measures nothing. Give the sensor a direction, or delete it.{hint}",
            row=int(np.argmax(zero)),
        )
    if (tiny := ~(np.abs(vectors) >= 1 / LARGEST).any(axis=1)).any():
        raise table.error(
            f"the vector is shorter than the limit of {1 / LARGEST:g}. Use a smaller unit.",
            row=int(np.argmax(tiny)),
        )
    is_bare = not table.header and not reading.convention and vectors.shape[1] <= 2
    if is_bare and not _is_unit(vectors).all():
        for text in filter(headings.mentions_angles, table.preamble):
            raise table.error(
                f"{quote(text)} speaks of angles, but no header says which columns hold them. Add "
                "one: angle_deg, angle_rad, or azimuth_deg with elevation_deg; or x, y for "
                "components."
            )


def _is_unit(vectors: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.asarray(np.abs(np.linalg.norm(vectors, axis=1) - 1) <= _UNIT_TOLERANCE)


def _table_notes(table: Table, described: list[Heading], used: list[int | None]) -> list[str]:
    notes = []
    # A saved index is no news, but a column dropped from a table with no header is.
    expected = (Role.INDEX, Role.UNNAMED) if table.header else ()
    unused = [
        table.column_place(column)
        for column, heading in enumerate(described)
        if column not in used and heading.role not in expected
    ]
    if unused:
        notes.append(f"Not used: {listed(unused)}.")
    if table.empty_rows:
        notes.append(f"Skipped as empty: {table.row_word} {listed(map(str, table.empty_rows), 5)}.")
    return notes


def _sensor_notes(
    table: Table, vectors: NDArray[np.float64], names: tuple[str, ...] | None
) -> list[str]:
    notes = []
    sensors, size = vectors.shape
    if not (unit := _is_unit(vectors)).all():
        lengths = np.linalg.norm(vectors, axis=1)
        span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (lengths.min(), lengths.max())))
        notes.append(
            f"Not unit length: {int((~unit).sum()):,} of {plural(sensors, 'vector')} (lengths "
            f"{span}). They are used as given."
        )
        if size == 1:
            notes.append("If these are angles, head the column angle_deg or angle_rad.")
        if sensors > 3 and not unit[-1] and np.allclose(vectors[:-1].sum(0), vectors[-1], 1e-3, 0):
            notes.append(
                f"The last sensor ({table.row_place(sensors - 1)}) is the sum of the others. "
                "If it is a total, delete it."
            )
    if sensors < size:
        notes.append(
            "There are fewer sensors than components. If each column is a sensor, remove the "
            "header."
        )
    if names and len(set(names)) < len(names):
        repeated = (name for name, count in Counter(names).items() if count > 1)
        notes.append(f"More than one sensor is named {listed(map(quote, repeated), 3)}.")
    return notes
