"""Columns of cells as numbers, with one decimal mark for the whole table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables.cells import GAPS, may_group_thousands, parse
from kofn.files.tables.table import Table

# Squares and their sums must not overflow.
LARGEST = 1e150
_BLOCK = 4096
_DOUBTFUL = {
    mark: re.compile(rf"\n[-+]?[1-9]\d{{0,2}}{re.escape(mark)}\d{{3}}(?=\n)") for mark in ".,"
}
# A gap with a point in it would pass for evidence of decimal points.
_PLAIN_GAPS = {"", *(gap for gap in GAPS if "." not in gap)}
_UNUSUAL = re.compile(r"_|,(?!\d)")


@dataclass(frozen=True)
class Numbers:
    values: NDArray[np.float64]  # NaN at a gap
    degrees: tuple[bool, ...]  # whether each column's cells carry a degree sign
    notes: tuple[str, ...] = ()


@dataclass
class _Marks:
    """The evidence on decimal marks: those surely used, and where each is first in doubt."""

    sure: set[str] = field(default_factory=set)
    doubtful: dict[str, tuple[int, int]] = field(default_factory=dict)
    degrees: set[int] = field(default_factory=set)


def read_numbers(table: Table, columns: Sequence[int], cure: str = "") -> Numbers:
    """The numbers in these columns.

    Anything that is neither a number nor a gap is refused, with `cure` after the usual advice.
    """
    marks = _Marks()
    if table.is_text:
        values = np.empty((table.height, len(columns)))
        for at, column in enumerate(columns):
            for start in range(0, table.height, _BLOCK):
                cells = table.cells[start : start + _BLOCK, column].tolist()
                block = _plain(cells, start, column, marks)
                values[start : start + _BLOCK, at] = block or _careful(
                    table, start, column, marks, cure
                )
    else:
        values = table.cells.T[list(columns)].T
    if (huge := (values > LARGEST) | (values < -LARGEST)).any():
        row, at = map(int, np.argwhere(huge)[0])
        raise table.error(
            f"{quote(table.cells[row, columns[at]])} is infinite or beyond the limit of "
            f"{LARGEST:g}. Correct it, or use a larger unit.{cure}",
            row,
            columns[at],
        )
    degrees = tuple(column in marks.degrees for column in columns)
    return Numbers(values, degrees, _settle_marks(table, marks))


def complete_numbers(
    table: Table,
    columns: Sequence[int],
    cure: str = "Fill it in, with 0 if that is meant, or delete the sensor.",
) -> Numbers:
    """As `read_numbers`, but a gap is refused too."""
    numbers = read_numbers(table, columns)
    if (gaps := np.isnan(numbers.values)).any():
        row, at = map(int, np.argwhere(gaps)[0])
        cell = str(table.cells[row, columns[at]])
        state = f"missing ({quote(cell)})" if cell else "empty"
        raise table.error(f"the value is {state}. {cure}", row, columns[at])
    return numbers


def _plain(cells: list[str], start: int, column: int, marks: _Marks) -> list[float] | None:
    """Ten times faster than `_careful`, for cells that `float` reads as `parse` would."""
    joined = "\n" + "\n".join(cells) + "\n"
    if ("_" in joined or "," in joined) and _UNUSUAL.search(joined):
        return None
    texts = joined[1:-1].replace(",", ".").split("\n") if "," in joined else cells
    try:
        values = list(map(float, texts))
    except ValueError:
        try:
            values = [np.nan if text.lower() in _PLAIN_GAPS else float(text) for text in texts]
        except ValueError:
            return None
    if len(values) != len(cells):
        return None
    for mark, pattern in _DOUBTFUL.items():
        if mark not in joined or (mark in marks.sure and mark in marks.doubtful):
            continue
        doubtful = [match.start() for match in pattern.finditer(joined)]
        if doubtful:
            marks.doubtful.setdefault(mark, (start + joined.count("\n", 0, doubtful[0]), column))
        if joined.count(mark) > len(doubtful):
            marks.sure.add(mark)
    return values


def _careful(table: Table, start: int, column: int, marks: _Marks, cure: str) -> list[float]:
    values = []
    for row, cell in enumerate(table.cells[start : start + _BLOCK, column].tolist(), start):
        if not cell or cell.lower() in GAPS:
            values.append(np.nan)
            continue
        if (number := parse(cell)) is None:
            raise _not_a_number(table, row, column, cure)
        values.append(number.value)
        if number.doubtful:
            marks.doubtful.setdefault(number.mark, (row, column))
        elif number.mark:
            marks.sure.add(number.mark)
        if number.degrees:
            marks.degrees.add(column)
    return values


def _not_a_number(table: Table, row: int, column: int, last_cure: str) -> InputError:
    cell = table.cells[row, column]
    if cell.startswith("="):
        return table.error(
            f"the formula {quote(cell)} has no saved value. Open the file in a spreadsheet and "
            "save it again, or type the number.",
            row,
            column,
        )
    cure = "Write one plain number there, with any unit in the heading."
    if not table.transposed:
        cure += " If the row is a title, a footer or a second header, delete it or start it with #."
    if row == 0 and table.header is None:
        cure += " If the column holds labels, head it 'name'."
    return table.error(f"{quote(cell)} is not a number. {cure}{last_cure}", row, column)


def _settle_marks(table: Table, marks: _Marks) -> tuple[str, ...]:
    """Accept 1,234 or 1.234 as a decimal only if nothing suggests that it means 1234."""
    for mark, (row, column) in sorted(marks.doubtful.items()):
        cell = table.cells[row, column]
        other = "." if mark == "," else ","
        if other not in marks.sure and other not in marks.doubtful:
            first = table.cells[:_BLOCK, column].tolist()
            if mark in marks.sure or (mark == "." and not may_group_thousands(first)):
                continue
            if table.delimiter == ";":
                return (f"Commas are read as decimal marks, as in {quote(cell)}.",)
        raise table.error(
            f"{quote(cell)} could mean {cell.replace(',', '.')} or {cell.replace(mark, '')}. "
            "Write the numbers with decimal points and no thousands separators.",
            row,
            column,
        )
    return ()


def first_numbers(table: Table, column: int) -> Numbers:
    """Enough of a column to judge what it is, without reading a long table twice."""
    cells = (parse(str(cell)) for cell in table.cells[:_BLOCK, column].tolist())
    found = [number for number in cells if number and abs(number.value) <= LARGEST]
    values = np.array([number.value for number in found])
    return Numbers(values, (any(number.degrees for number in found),))


def is_row_count(values: NDArray[np.float64]) -> bool:
    """Whether a column runs 0, 1, 2… or 1, 2, 3…, for too long to be chance."""
    return len(values) >= 3 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def half_step(values: NDArray[np.float64]) -> float:
    """The most that rounding to their decimals can have moved these numbers."""
    for decimals in range(4):
        if np.allclose(values, np.round(values, decimals), rtol=1e-12, atol=0):
            return 0.5 * 10.0**-decimals
    return 0.5e-4 * min(1.0, float(np.abs(values).max()) * 10)
