"""The lines above a table's numbers: which one is the header, and which give units."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.delimited import split
from kofn.files.tables.rows import Row, filled_width

_MOST_HEADINGS = 2000
_MOST_LINES = 6  # of a header with its units
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]*Z?")
_BORDERS = ("|", "#", "*", "!")


@dataclass(frozen=True)
class Header:
    line: int
    cells: list[str]  # with their units
    skipped: list[Row]  # between the header and the data, other than the units
    has_units: bool = False  # in a line of their own


class Wanted:
    """The headings that the user has asked for. Positions are not headings."""

    def __init__(self, names: Collection[str]) -> None:
        self._keys = {headings.key(name) for name in names if not name.strip().isdecimal()} - {""}

    def has(self, cell: str) -> bool:
        return bool(self._keys) and bool({headings.key(cell), headings.stem(cell)} & self._keys)

    def count_in(self, row: list[str] | str, delimiter: str | None) -> int:
        """How many of them a row or a comment holds."""
        if not self._keys:
            return 0
        ways = [row] if isinstance(row, list) else split_comment(row, delimiter)
        cells = {cell for way in ways for cell in way[:_MOST_HEADINGS] if not cell.isdecimal()}
        return len(self._keys & {*map(headings.key, cells), *map(headings.stem, cells)})


def split_comment(comment: str, delimiter: str | None) -> list[list[str]]:
    """The ways to split a comment, since a header is often typed with another delimiter."""
    text = comment.strip(" ")[:10_000]
    marks = dict.fromkeys((delimiter or " ", ",", " "))
    return [split(text, mark) for mark in marks]


def as_headings(
    row: list[str] | str, data: list[str], delimiter: str | None, *, spare: bool = False
) -> list[str] | None:
    """A row or a comment as one cell for each cell of a row of `data`, if it can be made so.

    With `spare`, there may be more headings than that, for columns that the row leaves out.
    """
    widths = (len(data), filled_width(data))
    if isinstance(row, str):
        ways = [respaced(way, len(data), " ") for way in split_comment(row, delimiter)]
        return next((way for way in ways if len(way) in widths), None)
    cells = respaced(row, len(data), delimiter)
    if delimiter == " " and len(cells) == len(data) - 1:
        # One heading stands above a date and a time with a space between them.
        for at, cell in enumerate(data[1:4], 1):
            if _CLOCK.fullmatch(cell) and kind_of(data[at - 1]) is Kind.WORDS:
                return [*cells[:at], "", *cells[at:]]
    is_wider = spare and delimiter != " " and filled_width(cells) > len(data)
    if filled_width(cells) in widths or is_wider:
        return cells
    return cells if len(cells) == len(data) and filled_width(cells) > 1 else None


def respaced(row: list[str], width: int, delimiter: str | None) -> list[str]:
    """Put a heading such as "angle in degrees" together again after a split at spaces."""
    if delimiter != " " or len(row) <= width:
        return row
    if len(bare := [cell for cell in row if cell not in _BORDERS]) == width:
        return bare
    if width == 1:
        # "x y" above single numbers is a header of two columns, and the rows are short.
        both = all(headings.describe(cell).role is headings.Role.AXIS for cell in row[:100])
        return row if both else [" ".join(row)]
    joined = row[:1]
    for cell in row[1:_MOST_HEADINGS]:
        if headings.is_unit(cell) or cell == "in" or joined[-1].endswith(" in"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else row


def named_header(above: Sequence[Row], data: list[str], delimiter: str | None) -> Header | None:
    """The header, given that it is the first of the lines `above` the row `data`."""
    (line, row), *rest = above
    cells = as_headings(row, data, delimiter, spare=True)
    if cells is None:
        return None
    for at, (_, lower) in enumerate(rest[:_MOST_LINES]):
        units = as_headings(lower, data, delimiter, spare=True)
        if units and _is_units_row(units):
            return Header(line, _with_units(cells, units), rest[:at] + rest[at + 1 :], True)
    return Header(line, cells, rest)


def header_over_units(
    above: Sequence[Row], data: list[str], delimiter: str | None
) -> Header | None:
    """The line over a row of units, if every line from there to the row `data` has its width."""
    stack: list[list[str]] = []
    lines = [line for line in above if isinstance(line[1], list)]
    for candidates in (lines, list(above)):
        stack.clear()
        for _, row in reversed(candidates[-_MOST_LINES:]):
            if (cells := as_headings(row, data, delimiter)) is None:
                break
            stack.insert(0, cells)
        for at in range(1, len(stack)):
            upper = stack[at - 1]
            is_heading = filled_width(upper) > 1 or headings.is_known(upper[0])
            if is_heading and _is_units_row(stack[at]) and not _has_numbers(upper):
                return named_header(candidates[at - 1 - len(stack) :], data, delimiter)
        # A plain line of the table's width is the header, whatever the comments say.
        if stack:
            break
    return None


def _has_numbers(row: list[str]) -> bool:
    return any(kind_of(cell) is Kind.NUMBER for cell in row[:_MOST_HEADINGS])


def _is_units_row(row: list[str]) -> bool:
    filled = [cell for cell in row[:_MOST_HEADINGS] if cell.strip()]
    units = sum(headings.is_unit(cell) or headings.is_unit_name(cell) for cell in filled)
    return 2 * units >= len(filled) > 0 and not any(
        headings.describe(cell).role is headings.Role.AXIS for cell in filled
    )


def _with_units(cells: list[str], units: list[str]) -> list[str]:
    units = [unit.strip(" ()[]") for unit in units] + [""] * len(cells)
    return [
        f"{heading.strip()} ({unit})" if unit else heading
        for heading, unit in zip(cells, units, strict=False)
    ]
