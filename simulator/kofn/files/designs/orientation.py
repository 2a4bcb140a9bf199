"""Whether a design's sensors are the rows of its table, or the columns as in the paper."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.text import listed, plural, quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, counts_from
from kofn.files.tables.headings import ANGULAR, Role
from kofn.files.tables.numbers import complete_numbers
from kofn.files.tables.reader import check_first_row
from kofn.files.tables.table import Table

# Components rounded to three decimals are still meant as unit vectors.
_UNIT_TOLERANCE = 1e-3


def is_unit(vectors: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Whether each row of an N×M array has unit length."""
    return np.asarray(np.abs(np.linalg.norm(vectors, axis=1) - 1) <= _UNIT_TOLERANCE)


def grouping(values: NDArray[np.float64], dimension: int) -> NDArray[np.intp] | None:
    """The N×M indices that turn a flat list into vectors, or None if its length does not fit.

    The list may start with the number of vectors. Each vector's coordinates follow one another,
    unless only the other order (every x, then every y) gives unit vectors.
    """
    start = int(len(values) > 1 and values[0] * dimension == len(values) - 1)
    if (len(values) - start) % dimension:
        return None
    indices = np.arange(start, len(values))
    by_vector, by_axis = indices.reshape(-1, dimension), indices.reshape(dimension, -1).T
    if is_unit(values[by_axis]).all() and not is_unit(values[by_vector]).all():
        return by_axis
    return by_vector


def regrouped(table: Table, dimension: int | None) -> Table:
    """A bare list of coordinates as vectors of the stated dimension; any other table as it is."""
    if table.header or table.width > 1 or dimension is None or dimension < 2:
        return table
    numbers = complete_numbers(table, [0])
    values = numbers.values[:, 0]
    if any(numbers.degrees):
        return table
    angle_cure = "If these are angles, head the column angle_deg or angle_rad."
    if (indices := grouping(values, dimension)) is None:
        raise table.error(
            f"{plural(len(values), 'number')} in one column do not make vectors of dimension "
            f"{dimension}. Correct the dimension or the file. {angle_cure}"
        )
    if dimension == 2 and np.abs(values[indices]).max() > 1 + _UNIT_TOLERANCE:
        raise table.error(
            f"one column of numbers could be angles, or x and y in turn. {angle_cure} If not, "
            "put each sensor's x and y on one line."
        )
    order = "one vector after another"
    if indices[0, 1] - indices[0, 0] > 1:
        order = "one axis after another"
    note = f"The list of numbers is read as vectors of dimension {dimension}, {order}."
    if indices[0, 0]:
        note += " The first number is their count."
    return replace(
        table.noting(note),
        cells=table.cells[:, 0][indices],
        lines=table.lines[indices[:, 0]],
        positions=np.repeat(table.positions, dimension),
        group=dimension,
        last_line=int(table.lines[-1]),
    )


def one_row_a_sensor(table: Table, dimension: int | None) -> tuple[Table, tuple[str, ...] | None]:
    """The table with one row a sensor, and the sensors' names if they were its header."""
    table = _without_numbered_header(table)
    labelled = table.width > 1 and table.kind(0) is Kind.WORDS
    labels = None
    if labelled and table.height <= limits.DIMENSION:
        labels = tuple(table.cells[:, 0].tolist())
    if labels and _has_components_in_rows(table, labels):
        names = table.header[1:] if table.header else None
        turned = table.take(np.arange(1, table.width)).transpose(labels)
        return turned.noting("Read with one column a sensor, as the rows' labels show."), names
    if table.header:
        return table, None
    table = check_first_row(table)
    words = sum(table.kind(column) is Kind.WORDS for column in range(min(table.width, 100)))
    height, width = table.height, table.width - words
    if width == height > 1:
        return table.noting("The table is square and has no header; each row is a sensor."), None
    if width <= height or dimension == width:
        return table, None
    if labelled:
        raise table.error(
            f"{height} labelled rows of {width} numbers could be sensors or components. For "
            "sensors, add a header such as name,x,y,z; for components, label the rows x, y, z."
        )
    note = f"Read as the paper's M×N matrix ({height}×{width}): each column is a sensor."
    return table.transpose(None).noting(note), None


def _has_components_in_rows(table: Table, labels: tuple[str, ...]) -> bool:
    """Whether labels such as x or north head the rows; sensors are given such names too."""
    described = headings.describe_all(labels)
    if any(heading.role not in (Role.AXIS, Role.SIGMA, *ANGULAR) for heading in described):
        return False
    if any(map(_is_component, (table.header or ())[1:100])):
        return False
    if table.width - 1 > table.height or any(heading.role in ANGULAR for heading in described):
        return True
    if table.width - 1 < table.height:
        return False
    is_compass = any(heading.stem in ("east", "north") for heading in described)
    if is_compass or headings.describe(table.heading(0)).role is Role.NAME:
        raise table.error(
            f"{listed(map(quote, labels), 3)} could name sensors or components. Give one row a "
            "sensor, under a header such as name,x,y.",
            column=0,
        )
    return True


def _is_component(heading: str) -> bool:
    described = headings.describe(heading)
    return described.role in ANGULAR or bool(re.fullmatch(r".?[xy]|east|north", described.stem))


def _without_numbered_header(table: Table) -> Table:
    """A bare matrix saved by pandas has the header ",0,1,2", which says nothing of its shape."""
    header = table.header
    if not header or header[0] or table.width < 2 or not counts_from(0, header[1:]):
        return table
    if table.width - 1 <= table.height or table.kind(0) is Kind.WORDS:
        return replace(table, header=("", *headings.default_components(table.width - 1)))
    return replace(table.take(np.arange(1, table.width)), header=None)
