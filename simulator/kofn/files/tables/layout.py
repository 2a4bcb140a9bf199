"""Where a table starts: which of a file's first rows are titles, the header and data."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.delimited import split
from kofn.files.tables.rows import Row

# The layout shows in the first columns; the paper's M×N matrix may have millions.
_COLUMNS_SEEN = 200
_DASHES = re.compile(r":?[-–—=]+:?")


@dataclass(frozen=True)
class Layout:
    header: list[str] | None
    first_line: int  # of the data
    width: int
    least_width: int  # a row may leave out trailing columns that hold no numbers
    numeric_columns: int  # how many, of the first few hundred
    titles: list[tuple[int, str]]
    comments: list[tuple[int, str]]


def find_layout(
    head: list[Row], delimiter: str | None, wanted: Collection[str], name: str
) -> Layout:
    """`wanted` holds the headings that the user has asked for; they mark the header."""
    unit = "line" if delimiter else "row"
    filled = [(n, row) for n, row in head if isinstance(row, list) and "".join(row).strip()]
    rule = _rule_under_header(filled)
    filled = [(line, row) for line, row in filled if line not in rule]
    lines, rows = [line for line, _ in filled], [row for _, row in filled]
    kinds = [[kind_of(cell) for cell in row[:_COLUMNS_SEEN]] for row in rows]
    data = [index for index, row in enumerate(kinds) if Kind.NUMBER in row]
    data = data or [index for index, row in enumerate(kinds) if {Kind.DAMAGED, Kind.GAP} & {*row}]
    if not data:
        found = f"it starts with {quote(' '.join(rows[0]))}" if rows else "it has no rows"
        raise InputError(
            f"{name} holds no table of numbers: {found}. Give one row of numbers a line; "
            "lines that start with # or % are comments."
        )
    # The later rows are the least likely to be titles that happen to hold numbers.
    later = data[len(data) // 3 :]
    # Every row of numbers has a vote on the width, and the later ones have more.
    width = Counter(len(rows[index]) for index in [*later, *data, *later[-1:]]).most_common(1)[0][0]
    if delimiter is None:
        width = max(len(rows[index]) for index in later)
    numeric = _numeric_columns([kinds[index] for index in later], width)

    def fits(index: int) -> bool:
        found = {kinds[index][column] for column in numeric if column < len(kinds[index])}
        if "".join(rows[index][width:]).strip():
            return False
        return found <= {Kind.NUMBER, Kind.GAP, Kind.BLANK} and Kind.NUMBER in found

    def may_be_data(index: int) -> bool:
        found = {kinds[index][column] for column in numeric if column < len(kinds[index])}
        if delimiter == " " and kinds[index].count(Kind.WORDS) > width:
            return False
        if Kind.GAP in found and Kind.WORDS not in found:
            return True
        return bool(found & {Kind.NUMBER, Kind.DAMAGED}) or {*kinds[index]} == {Kind.DAMAGED}

    def numeric_cells(index: int) -> list[str]:
        row = rows[index]
        return [row[column].strip() if column < len(row) else "" for column in numeric]

    def known(row: list[str]) -> int:
        asked = {headings.key(heading) for heading in wanted}
        return sum(
            headings.is_known(cell) or bool({headings.key(cell), headings.stem(cell)} & asked)
            for cell in row[:_COLUMNS_SEEN]
        )

    start = next((index for index in data if fits(index)), data[0])
    start = _below_metadata(start, rows, kinds, width)
    while start and may_be_data(start - 1):
        start -= 1
    # Rows with only a name or a time are data with gaps, if there is a header above them.
    back = start
    while back and (not any(numeric_cells(back - 1)) or may_be_data(back - 1)):
        back -= 1
    is_headed = bool(back and numeric) and all(numeric_cells(back - 1))
    if is_headed and len(rows[back - 1]) >= width:
        start = back
    top, header = start, None
    if not (is_headed and known(rows[back - 1]) > 1) and _is_numbered_header(rows[start:]):
        header, start = rows[start], start + 1
    elif start:
        above = _respaced(rows[start - 1], width, delimiter)
        upper = _respaced(rows[start - 2], width, delimiter) if start > 1 else []
        is_whole = len(upper) == len(above) and _names_columns(upper, numeric)
        if is_whole and _is_units_row(above) and (width > 1 or known(upper)):
            header = [
                f"{heading} ({unit.strip(' ()[]')})" if unit.strip() else heading
                for heading, unit in zip(upper, above, strict=True)
            ]
            top = start - 2
        elif len(upper) >= width and 2 * known(upper) > len(upper) and not known(above):
            # Words under a clear header are a damaged row, to be named rather than skipped.
            header, top, start = upper, start - 2, start - 1
        elif len(above) == width - 1 and _has_row_names(above, [rows[i] for i in later], delimiter):
            header, top = ["", *above], start - 1
        elif _names_columns(above, numeric) and (
            delimiter != " " or len(above) == width or 2 * known(above) > len(above)
        ):
            header, top = above, start - 1
        elif delimiter and len(above) < width and known(above) == len(above) and _binds(above):
            # Too short for its rows, which is refused below.
            header, top = above, start - 1
    comments = [(line, row) for line, row in head if isinstance(row, str) and line < lines[start]]
    # Empty rows under a header belong to the table, where they are counted.
    first_line = lines[start] if header is None else lines[start - 1] + 1
    first_line = max([first_line, *(line + 1 for line in rule)])
    comments = [(line, text) for line, text in comments if line < first_line]
    if header is None:
        header = _commented_header([text for _, text in comments], delimiter, width, known)
    if header is not None:
        if delimiter and len(header) <= max(numeric, default=-1) < len(rows[start]):
            raise InputError(
                f"{name}, {unit} {lines[start]}: {plural(width, 'cell')}, but the header "
                f"{quote(delimiter.join(header))} has {len(header)}. Give every column a heading, "
                "and use decimal points if commas separate the columns. Start a title with #."
            )
        width = max(len(header), width if delimiter is None else 0)
        header = [cell.strip() for cell in header] + [""] * (width - len(header))
    titles = [(lines[i], (delimiter or " ").join(filter(None, rows[i]))) for i in range(top)]
    titles += rule.items()
    least = width if width > _COLUMNS_SEEN else min(width, max(numeric, default=0) + 1)
    least = least if delimiter else 0
    return Layout(header, first_line, width, least, len(numeric), titles, comments)


def _rule_under_header(filled: list[tuple[int, list[str]]]) -> dict[int, str]:
    """The line of dashes, if any, that underlines a header or says that it has no units."""
    for (_, above), (line, row) in itertools.pairwise(filled):
        kinds = {kind_of(cell) for cell in above[:_COLUMNS_SEEN]}
        if Kind.WORDS not in kinds or Kind.NUMBER in kinds:
            break
        cells = [cell.strip() for cell in row if cell.strip()]
        # A dash that fills a whole line is a missing value.
        if all(map(_DASHES.fullmatch, cells)) and (len(row) > 1 or len(cells[0]) > 2):
            return {line: " ".join(cells)}
    return {}


def _numeric_columns(kinds: list[list[Kind]], width: int) -> list[int]:
    columns = []
    for column in range(min(width, _COLUMNS_SEEN)):
        count = Counter(row[column] for row in kinds if column < len(row))
        if count[Kind.NUMBER] + count[Kind.DAMAGED] + count[Kind.GAP] > count[Kind.WORDS]:
            columns.append(column)
    return columns


def _below_metadata(start: int, rows: list[list[str]], kinds: list[list[Kind]], width: int) -> int:
    """Step over lines such as "Height,10" if a header follows that is wider than they are."""
    for index in range(start, len(rows) - 1):
        filled = [kind for kind in kinds[index] if kind is not Kind.BLANK]
        if len(filled) >= min(width, _COLUMNS_SEEN) - 1 and {*filled} == {Kind.WORDS}:
            widest = max(
                len(row) - row.count(Kind.BLANK) for row in kinds[start : index or 1] or [[]]
            )
            return index + 1 if len(filled) > widest else start
        if Kind.WORDS not in filled or len(filled) >= width:
            break
    return start


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """As pandas writes one (,0,1,2), or as in "name,1,2,3"."""
    first, *rest = (cell.strip() for cell in rows[0])
    index = [row[0].strip() for row in rows[1:]]
    if not rest or not index or index[0] in ("", first):
        return False
    if not first or first.lower().startswith("unnamed"):
        # Under data whose first cell is empty stand components, not an index.
        is_index = all(cell.isdigit() or kind_of(cell) is not Kind.NUMBER for cell in index)
        is_index &= index[0] == "0" or len(set(index)) == len(index)
        return is_index and all(cell == str(number) for number, cell in enumerate(rest))
    roles = (headings.Role.NAME, headings.Role.INDEX, headings.Role.TIME)
    return (
        len(first) > 1
        and headings.describe(first).role in roles
        and rest[0] in ("0", "1")
        and all(cell == str(number) for number, cell in enumerate(rest, int(rest[0])))
    )


def _respaced(row: list[str], width: int, delimiter: str | None) -> list[str]:
    """Put a heading such as "angle in degrees" together again after a split at spaces."""
    if delimiter != " " or len(row) <= width:
        return row
    if width == 1:
        # "x y" above single numbers is a header of two columns, and the rows are short.
        both = all(headings.describe(cell).role is headings.Role.AXIS for cell in row)
        return row if both else [" ".join(row)]
    joined = row[:1]
    for cell in row[1:]:
        if headings.is_unit(cell) or cell == "in" or joined[-1].endswith(" in"):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined if len(joined) == width else row


def _names_columns(row: list[str], numeric: list[int]) -> bool:
    named = [column for column, cell in enumerate(row) if cell.strip()]
    return len(named) > 1 or (bool(numeric) and numeric[-1] in named)


def _binds(row: list[str]) -> bool:
    """Whether skipping this row as a title would change what the numbers mean."""
    return any(
        heading.unit or heading.role is headings.Role.AXIS for heading in headings.describe_all(row)
    )


def _is_units_row(row: list[str]) -> bool:
    filled = [cell for cell in row if cell.strip()]
    return 2 * sum(map(headings.is_unit, filled)) >= len(filled) and not any(
        headings.describe(cell).role is headings.Role.AXIS for cell in filled
    )


def _has_row_names(header: list[str], rows: list[list[str]], delimiter: str | None) -> bool:
    """R, and a printed pandas frame, leave out the heading above the rows' names."""
    if delimiter not in (" ", "\t") or not all(map(headings.is_known, header)):
        return False
    first = [row[0].strip() for row in rows]
    is_label = all(re.fullmatch(r"\d+", cell) or kind_of(cell) is Kind.WORDS for cell in first)
    return is_label and len(set(first)) == len(first) and _binds(header)


def _commented_header(
    comments: list[str], delimiter: str | None, width: int, known: Callable[[list[str]], int]
) -> list[str] | None:
    """The header that `numpy.savetxt` writes behind a #, whatever delimiter it was typed with."""
    for comment in reversed(comments):
        for candidate in (delimiter or " ", ",", " "):
            row = _respaced(split(comment.strip(" ")[:10_000], candidate), width, candidate)
            if len(row) != width or any(kind_of(cell) is Kind.NUMBER for cell in row):
                continue
            single_words = candidate != " " and all(len(cell.split()) == 1 for cell in row)
            if _binds(row) or 2 * known(row) >= width or (single_words and width > 1):
                return row
    return None
