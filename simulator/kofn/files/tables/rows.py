"""The rows of a text file or a worksheet, before anything is known about their meaning."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from kofn.base import limits

MOST_ROWS = 10_000_000
MOST_COLUMNS = limits.SENSORS + 1  # the paper's M×N matrix, with a column of labels
MOST_CELLS = 2 * limits.DESIGN_NUMBERS

# A spreadsheet's #N/A and #DIV/0! are cells, not comments.
COMMENT = re.compile(r"\s*+(?:#(?!N/?A\b|[A-Z/0]+[!?])#*+|%++|//++|```)")

# The line number the user sees, and the cells; a comment comes as its text.
Row = tuple[int, list[str] | str]
# Refuses a table before it is stored, from its header, rows, columns of numbers and name.
# Both counts may be too low, never too high.
SizeCheck = Callable[[Sequence[str] | None, int, int, str], None]


@dataclass(frozen=True)
class Source:
    rows: Iterator[Row]
    delimiter: str | None  # " " for any run of spaces and tabs; None for a worksheet
    sheet: str | None = None
    notes: tuple[str, ...] = ()
    lines_with_digits: int = 0  # at least, comments aside; known before the rows are split
