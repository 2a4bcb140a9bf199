"""The lines above a table's numbers: which one is the header, and which give units."""

import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.delimited import split
from kofn.files.tables.rows import Row, Source, filled_width

_MOST_HEADINGS = 2000
_MOST_LINES = 6  # of a header with its units
_CLOCK = re.compile(r"\d\d?:\d\d[\d:.]*Z?")
_BORDERS = ("|", "#", "*", "!")
# The first fields of an EnergyPlus weather file. Its Wh/m² are for an hour, and so are W/m².
_EPW = (
    "Year,Month,Day,Hour,Minute,Source,Dry bulb (C),Dew point (C),Humidity (%),Pressure (Pa),"
    "ETR (W/m2),ETRN (W/m2),Infrared (W/m2),GHI (W/m2),DNI (W/m2),DHI (W/m2),"
    "Global illuminance (lux),Direct illuminance (lux),Diffuse illuminance (lux),"
    "Zenith luminance (cd/m2),Wind direction (deg),Wind speed (m/s)"
)
# The University of Oregon's SRML numbers what is measured, and adds a digit for the instrument.
_SRML = {"100": "GHI ({}) [W/m2]", "201": "DNI ({}) [W/m2]", "300": "DHI ({}) [W/m2]"}
_SRML |= {"920": "Wind direction ({}) [deg]", "921": "Wind speed ({}) [m/s]"}
_SRML_HEADER = re.compile(r"\d{5} (19|20)\d\d( \d{4} 0)+")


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
        return bool(self._keys) and bool(_keys_of(cell) & self._keys)

    def count_in(self, row: list[str] | str, delimiter: str | None) -> int:
        """How many of them a row or a comment holds."""
        if not self._keys:
            return 0
        ways = [row] if isinstance(row, list) else split_comment(row, delimiter)
        cells = {cell for way in ways for cell in way[:_MOST_HEADINGS] if not cell.isdecimal()}
        return len(self._keys & set[str]().union(*map(_keys_of, cells)))


def _keys_of(heading: str) -> set[str]:
    return set(map(headings.key, headings.without_brackets(heading)))


def with_known_header(source: Source) -> Source:
    """The rows, with headings in words if they are of a weather format that has none."""
    filled = ((line, row) for line, row in source.rows() if isinstance(row, list) and any(row))
    top = [(line, row[: filled_width(row)]) for line, row in itertools.islice(filled, 30)]
    for (line, row), (_, below) in itertools.pairwise(top):
        if row[:1] == ["DATA PERIODS"] and len(below) > _EPW.count(","):
            name, header = "an EPW weather file", _EPW.split(",")
            header += [f"Field {at + 1}" for at in range(len(header), len(below))]
        elif _SRML_HEADER.fullmatch(" ".join(row[:400])) and re.fullmatch(
            r"\d{1,3}", "".join(below[:1])
        ):
            name, header = "an SRML file", ["DOY", "hhmm"]
            for code in row[2::2]:
                header += [_SRML.get(code[:3], "Element ({})").format(code), f"Flag {code}"]
        else:
            continue
        note = f"Read as {name}, with headings such as 'GHI' for its columns."
        return replace(
            source, rows=partial(_under, source, line, header), notes=(*source.notes, note)
        )
    return source


def _under(source: Source, line: int, header: list[str]) -> Iterator[Row]:
    yield line, header
    yield from itertools.dropwhile(lambda row: row[0] <= line, source.rows())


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
