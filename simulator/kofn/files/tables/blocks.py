"""One pass over a whole file, which groups its rows of numbers into blocks of one shape."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from kofn.files.tables.cells import Kind, kind_of, kind_under_header
from kofn.files.tables.rows import COLUMNS_SEEN, Row, Source, filled_width

# A block with this many rows has shown its shape, and later rows get only a quick look.
_SETTLED = 20
_LINES_ABOVE = 30
_MOST_BLOCKS = 2000
_STARTS_AS_NUMBER = re.compile(r"\s*+[-+]?\.?\d").match


@dataclass
class Block:
    """Rows of numbers that follow one another, with only blank lines and comments between."""

    first: int  # line
    last: int
    count: int  # of rows
    width: int  # without empty cells at the end
    numeric: set[int]  # the columns in which it has numbers
    first_row: list[str]
    last_row: list[str]
    above: list[Row]  # the last lines of text and comments since the block before
    is_set_off: bool  # by a blank line since the block before

    def has_words_in(self, row: list[str]) -> bool:
        """Whether another row has words where this block has numbers."""
        return _has_words(row, self.numeric)


@dataclass(frozen=True)
class Survey:
    blocks: list[Block]
    named: list[Row]  # the lines that hold a heading which the user has asked for
    below: list[Row]  # the first lines of text and comments after the last block
    first_row: tuple[int, list[str]]  # the first that is neither blank nor a comment
    last_line: int  # of the last such row


def survey(source: Source, is_named: Callable[[list[str] | str], bool]) -> Survey:
    """The blocks of a file. `is_named` tells a line that holds a heading which the user wants."""
    blocks: list[Block] = []
    named: list[Row] = []
    below: list[Row] = []
    above: deque[Row] = deque(maxlen=_LINES_ABOVE)
    block: Block | None = None
    first_row: tuple[int, list[str]] = (0, [])
    size, probe, last_line, last_blank = -1, 0, 0, 0
    for line, row in source.rows():
        if isinstance(row, list):
            if block and len(row) == size and _STARTS_AS_NUMBER(row[probe]):
                block.last, block.count, block.last_row = line, block.count + 1, row
                last_line = line
                continue
            if not "".join(row).strip():
                last_blank = line
                continue
            if not last_line:
                first_row = (line, row)
            last_line = line
            # Past so many blocks the file is no table, and reading it will name the first flaw.
            if len(blocks) >= _MOST_BLOCKS:
                blocks[-1].last = line
                continue
            if block and _continues(block, line, row, source.delimiter is None):
                _extend(block, line, row)
                if block.count >= _SETTLED:
                    size, probe = len(row), min(max(block.numeric), len(row) - 1)
                    size = size if probe in block.numeric else -1
                continue
            block, size = None, -1
        if len(named) < 100 and is_named(row):
            named.append((line, row))
        if isinstance(row, list) and (numeric := _numeric_columns(row)):
            end = blocks[-1].last if blocks else 0
            earlier = [item for item in above if item[0] > end]
            width, is_set_off = filled_width(row), last_blank > end
            block = Block(line, line, 1, width, numeric, row, row, earlier, is_set_off)
            blocks.append(block)
            below.clear()
        else:
            above.append((line, row))
            if below and blocks and below[0][0] < blocks[-1].last:
                below.clear()  # they were comments within the block
            if len(below) < _LINES_ABOVE:
                below.append((line, row))
    return Survey(blocks, named, below, first_row, last_line)


def _numeric_columns(row: list[str]) -> set[int]:
    kinds = map(kind_of, row[:COLUMNS_SEEN])
    return {column for column, kind in enumerate(kinds) if kind in (Kind.NUMBER, Kind.DAMAGED)}


def _has_words(row: list[str], columns: set[int]) -> bool:
    return any(kind_under_header(row[at]) is Kind.WORDS for at in columns if at < len(row))


def _continues(block: Block, line: int, row: list[str], is_sheet: bool) -> bool:
    """Whether a row is surely one more of the block. `find_table` joins the doubtful ones."""
    width, is_next = filled_width(row), line == block.last + 1
    has_every_cell = is_sheet or len(row) == len(block.last_row)
    cells = (row[column] for column in block.numeric if column < len(row))
    if not any(kind_of(cell) in (Kind.NUMBER, Kind.DAMAGED) for cell in cells):
        # A row of gaps, unless it is a header under a title, or a remark, that a spreadsheet has
        # padded with empty cells.
        if block.count == 1 and sum(cell[:1].isalpha() for cell in row[:2]) == 2:
            return False
        return has_every_cell and not block.has_words_in(row) and (is_next or width >= block.width)
    if width == block.width:
        return True
    if block.has_words_in(row):
        return False
    if block.count >= _SETTLED and has_every_cell:
        return True
    numeric = _numeric_columns(row)
    if _has_words(block.first_row, numeric):
        return False
    return numeric == block.numeric or (has_every_cell and is_next)


def _extend(block: Block, line: int, row: list[str]) -> None:
    block.last, block.count, block.last_row = line, block.count + 1, row
    block.width = max(block.width, filled_width(row))
    if block.count <= _SETTLED:
        block.numeric |= _numeric_columns(row)
