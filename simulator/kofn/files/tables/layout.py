"""Where a table starts: which of a file's first rows are titles, the header and data."""

import itertools
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, counts_from, kind_of, kind_under_header
from kofn.files.tables.delimited import split
from kofn.files.tables.extent import Extent
from kofn.files.tables.header_lines import (
    Header,
    Wanted,
    as_headings,
    header_over_units,
    named_header,
    respaced,
)
from kofn.files.tables.rows import COLUMNS_SEEN, Row

_DIGITS = re.compile(r"\d+")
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
    under_header: list[tuple[int, str]]  # lines between the header and the data


def find_layout(
    head: list[Row], delimiter: str | None, wanted: Wanted, extent: Extent, name: str
) -> Layout:
    """The layout of the table whose first rows, titles included, are `head`."""
    filled = [(n, row) for n, row in head if isinstance(row, list) and "".join(row).strip()]
    rule = _rule_under_header(filled)
    top_rows = _TopRows([item for item in filled if item[0] not in rule], delimiter, wanted, name)
    lines, rows, width, numeric = top_rows.lines, top_rows.rows, top_rows.width, top_rows.numeric
    under_header = []
    if marked := top_rows.marked_header([item for item in head if item[0] not in rule], extent):
        found, start = marked
        header: list[str] | None = found.cells
        top = sum(line < found.line for line in lines)
        under_header = [
            (line, top_rows.text(row)) for line, row in found.skipped if isinstance(row, list)
        ]
    else:
        header, top, start = top_rows.likely_header()
    # Empty rows under a header belong to the table, where they are counted.
    first_line = lines[start] if header is None or start == top else lines[start - 1] + 1
    first_line = max([first_line, *(line + 1 for line in rule)])
    comments = [(line, row) for line, row in head if isinstance(row, str) and line < first_line]
    if header is None:
        texts = [text for _, text in comments]
        header = _commented_header(texts, delimiter, width, top_rows.known)
    if header is not None:
        if delimiter and len(header) <= max(numeric, default=-1) < len(rows[start]):
            raise InputError(
                f"{name}, line {lines[start]}: {plural(width, 'cell')}, but the header "
                f"{quote(delimiter.join(header))} has {len(header)}. Give every column a heading, "
                "and use decimal points if commas separate the columns. Start a title with #."
            )
        width = max(len(header), width if delimiter is None else 0)
        header = [cell.strip() for cell in header] + [""] * (width - len(header))
    titles = [(lines[index], top_rows.text(rows[index])) for index in range(top)]
    titles += rule.items()
    least = width if width > COLUMNS_SEEN else min(width, max(numeric, default=0) + 1)
    least = least if delimiter else 0
    return Layout(header, first_line, width, least, len(numeric), titles, comments, under_header)


class _TopRows:
    """The first rows that are not empty, with the width and the numeric columns that they show."""

    def __init__(
        self, filled: list[tuple[int, list[str]]], delimiter: str | None, wanted: Wanted, name: str
    ) -> None:
        self.delimiter, self.wanted = delimiter, wanted
        self.lines = [line for line, _ in filled]
        self.rows = rows = [row for _, row in filled]
        self.kinds = [
            list(map(kind_under_header if index else kind_of, row[:COLUMNS_SEEN]))
            for index, row in enumerate(rows)
        ]
        self.data = [index for index, row in enumerate(self.kinds) if Kind.NUMBER in row] or [
            index for index, row in enumerate(self.kinds) if {Kind.DAMAGED, Kind.GAP} & {*row}
        ]
        if not self.data:
            found = f"it starts with {quote(' '.join(rows[0]))}" if rows else "it has no rows"
            raise InputError(
                f"{name} holds no table of numbers: {found}. Give one row of numbers a line; "
                "lines that start with # or % are comments."
            )
        # The later rows are the least likely to be titles that happen to hold numbers.
        self.later = later = self.data[len(self.data) // 3 :]
        # Every row of numbers has a vote on the width, and the later ones have more.
        votes = Counter(len(rows[index]) for index in [*later, *self.data, *later[-1:]])
        self.width = votes.most_common(1)[0][0]
        if delimiter is None:
            self.width = max(len(rows[index]) for index in later)
        self.numeric = _numeric_columns([self.kinds[index] for index in later], self.width)

    def text(self, row: list[str]) -> str:
        return (self.delimiter or " ").join(filter(None, row))

    def known(self, row: list[str]) -> int:
        """How many cells are headings that kofn acts on, or that the user has asked for."""
        return sum(headings.is_known(cell) or self.wanted.has(cell) for cell in row[:COLUMNS_SEEN])

    def marked_header(self, head: list[Row], extent: Extent) -> tuple[Header, int] | None:
        """A header that the user's names or a row of units point to, and the first row of data."""
        is_data = (
            index
            for index in self.data
            if self.lines[index] >= extent.first and not self._is_mostly_words(index)
        )
        if (start := next(is_data, None)) is None:
            return None
        while (
            start
            and self.lines[start - 1] > (extent.named or 0)
            and (self._is_gaps(start - 1) or self._is_like_next(start - 1))
        ):
            start -= 1
        above = [
            (line, row)
            for line, row in head
            if (extent.named or 0) <= line < self.lines[start] and "".join(row).strip()
        ]
        model = next(self.rows[at] for at in self.data[::-1] if len(self.rows[at]) == self.width)
        if above and above[0][0] == extent.named:
            header = named_header(above, model, self.delimiter)
        else:
            header = header_over_units(above, model, self.delimiter)
        if header and header.has_units and self._gives_heights(start):
            header.skipped.append((self.lines[start], self.rows[start]))
            start += 1
        return (header, start) if header else None

    def likely_header(self) -> tuple[list[str] | None, int, int]:
        """The header if there is one, the number of titles above it, and the first row of data."""
        rows, width, delimiter = self.rows, self.width, self.delimiter
        start = next(filter(self._fits, self.data), self.data[0])
        start = _below_metadata(start, rows, self.kinds, width)
        while start and self._may_be_data(start - 1):
            start -= 1
        # Rows with only a name or a time are data with gaps, if there is a header above them.
        back = start
        while back and (not any(self._numeric_cells(back - 1)) or self._may_be_data(back - 1)):
            back -= 1
        is_headed = bool(back and self.numeric) and all(self._numeric_cells(back - 1))
        if is_headed and len(rows[back - 1]) >= width:
            start = back
        if not (is_headed and self.known(rows[back - 1]) > 1) and _is_numbered_header(rows[start:]):
            return rows[start], start, start + 1
        if not start:
            return None, 0, 0
        above = respaced(rows[start - 1], width, delimiter)
        upper = respaced(rows[start - 2], width, delimiter) if start > 1 else []
        known = self.known(above)
        is_weaker = not known or (_binds(upper) and not _binds(above))
        if len(upper) >= width and 2 * self.known(upper) > len(upper) and is_weaker:
            # Words under a clear header are a damaged row, to be named rather than skipped.
            return upper, start - 2, start - 1
        later = [rows[index] for index in self.later]
        if len(above) == width - 1 and _has_row_names(above, later, delimiter):
            return ["", *above], start - 1, start
        if len(above) == width - 1 and delimiter == " " and known:
            above = as_headings(above, later[-1], delimiter) or above
        is_whole = delimiter != " " or len(above) == width or 2 * known > len(above)
        if delimiter and not known and 2 * len(above) < width:
            is_whole = False  # a title that happens to hold a comma
        # A header that is too short for its rows is refused by the caller.
        is_short = delimiter and len(above) < width and known == len(above) and _binds(above)
        if (_names_columns(above, self.numeric) and is_whole) or is_short:
            return above, start - 1, start
        return None, start, start

    def _found(self, index: int) -> list[Kind]:
        """What a row holds in the numeric columns."""
        kinds = self.kinds[index]
        return [kinds[column] for column in self.numeric if column < len(kinds)]

    def _numeric_cells(self, index: int) -> list[str]:
        row = self.rows[index]
        return [row[column].strip() if column < len(row) else "" for column in self.numeric]

    def _is_mostly_words(self, index: int) -> bool:
        found = self._found(index)
        return found.count(Kind.WORDS) > found.count(Kind.NUMBER)

    def _is_gaps(self, index: int) -> bool:
        return {*self._found(index)} <= {Kind.GAP, Kind.BLANK} and (
            self.delimiter is None or len(self.rows[index]) == self.width
        )

    def _is_like_next(self, index: int) -> bool:
        """Whether a row has the dates and labels of the next, and so is data, however damaged."""
        row, below = self.rows[index][:COLUMNS_SEEN], self.rows[index + 1][:COLUMNS_SEEN]
        pairs = [pair for pair in zip(row, below, strict=False) if pair[1].strip()]
        alike = sum(_DIGITS.sub("0", one) == _DIGITS.sub("0", other) for one, other in pairs)
        return len(row) == len(below) and 2 * alike >= len(pairs) > 0

    def _gives_heights(self, index: int) -> bool:
        """Whether a row such as 40,40,40,80,80,80 describes the instruments of the columns."""
        cells = [cell.strip() for cell in self.rows[index] if cell.strip()]
        if len(cells) < 3 or not all(cell.isdecimal() and cell[0] != "0" for cell in cells):
            return False
        # A row of nines is a gap, and must be counted as one.
        if 3 * len(set(cells)) > len(cells) or any(cell.startswith("99") for cell in cells):
            return False
        later = self.rows[index + 1 : index + 4]
        return len(later) == 3 and all(re.search(r"\d[.,]\d", " ".join(row)) for row in later)

    def _fits(self, index: int) -> bool:
        found = {*self._found(index)}
        if "".join(self.rows[index][self.width :]).strip():
            return False
        return found <= {Kind.NUMBER, Kind.GAP, Kind.BLANK} and Kind.NUMBER in found

    def _may_be_data(self, index: int) -> bool:
        found, kinds = {*self._found(index)}, self.kinds[index]
        if self.delimiter == " " and kinds.count(Kind.WORDS) > self.width:
            return False
        if Kind.GAP in found and Kind.WORDS not in found:
            return True
        if Kind.NUMBER not in found and self._heads_digits(index):
            return False
        return bool(found & {Kind.NUMBER, Kind.DAMAGED}) or {*kinds} == {Kind.DAMAGED}

    def _heads_digits(self, index: int) -> bool:
        """Whether the first full row has a word above a time or a number, as "time,80mN" has."""
        pairs = zip(self.kinds[index], self.rows[index + 1], strict=False)
        return all(len(row) < self.width for row in self.rows[:index]) and any(
            kind is Kind.WORDS and below.strip()[:1].isdigit() for kind, below in pairs
        )


def _rule_under_header(filled: list[tuple[int, list[str]]]) -> dict[int, str]:
    """The line of dashes, if any, that underlines a header or says that it has no units."""
    for (_, above), (line, row) in itertools.pairwise(filled):
        kinds = {kind_of(cell) for cell in above[:COLUMNS_SEEN]}
        if Kind.WORDS not in kinds or Kind.NUMBER in kinds:
            break
        cells = [cell.strip() for cell in row if cell.strip()]
        # A dash that fills a whole line is a missing value.
        if all(map(_DASHES.fullmatch, cells)) and (len(row) > 1 or len(cells[0]) > 2):
            return {line: " ".join(cells)}
    return {}


def _numeric_columns(kinds: list[list[Kind]], width: int) -> list[int]:
    columns = []
    for column in range(min(width, COLUMNS_SEEN)):
        count = Counter(row[column] for row in kinds if column < len(row))
        if count[Kind.NUMBER] + count[Kind.DAMAGED] + count[Kind.GAP] > count[Kind.WORDS]:
            columns.append(column)
    return columns


def _below_metadata(start: int, rows: list[list[str]], kinds: list[list[Kind]], width: int) -> int:
    """Step over lines such as "Height,10" if a header follows that is wider than they are."""
    for index in range(start, len(rows) - 1):
        filled = [kind for kind in kinds[index] if kind is not Kind.BLANK]
        if len(filled) >= min(width, COLUMNS_SEEN) - 1 and {*filled} == {Kind.WORDS}:
            widest = max(
                len(row) - row.count(Kind.BLANK) for row in kinds[start : index or 1] or [[]]
            )
            return index + 1 if len(filled) > widest else start
        if Kind.WORDS not in filled or len(filled) >= width:
            break
    return start


def _is_numbered_header(rows: list[list[str]]) -> bool:
    """As pandas writes one (,0,1,2), or as in "name,1,2,3" and "time,10,20,40"."""
    first, *rest = (cell.strip() for cell in rows[0])
    index = [row[0].strip() for row in rows[1:]]
    if not rest or not index or index[0] in ("", first):
        return False
    if not first or first.lower().startswith("unnamed"):
        # Under data whose first cell is empty stand components, not an index.
        is_index = all(cell.isdigit() or kind_of(cell) is not Kind.NUMBER for cell in index)
        is_index &= index[0] == "0" or len(set(index)) == len(index)
        return is_index and counts_from(0, rest)
    roles = (headings.Role.NAME, headings.Role.INDEX, headings.Role.TIME)
    # Above times, a word such as 'time' heads a column, whatever numbers name the others.
    if headings.describe(first).role is headings.Role.TIME and all(
        cell[:1].isdigit() for cell in index
    ):
        return True
    return (
        len(first) > 1
        and headings.describe(first).role in roles
        and (counts_from(0, rest) or counts_from(1, rest))
    )


def _names_columns(row: list[str], numeric: list[int]) -> bool:
    named = [column for column, cell in enumerate(row) if cell.strip()]
    return len(named) > 1 or (bool(numeric) and numeric[-1] in named)


def _binds(row: list[str]) -> bool:
    """Whether skipping this row as a title would change what the numbers mean."""
    return any(
        heading.unit or heading.role is headings.Role.AXIS for heading in headings.describe_all(row)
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
            row = respaced(split(comment.strip(" ")[:10_000], candidate), width, candidate)
            if len(row) != width or any(kind_of(cell) is Kind.NUMBER for cell in row):
                continue
            single_words = candidate != " " and all(len(cell.split()) == 1 for cell in row)
            if _binds(row) or 2 * known(row) >= width or (single_words and width > 1):
                return row
    return None
