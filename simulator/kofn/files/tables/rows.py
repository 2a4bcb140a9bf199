"""The rows of a text file or a worksheet, before anything is known about their meaning."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from kofn.base import limits
from kofn.base.errors import InputError

MOST_ROWS = 10_000_000
MOST_COLUMNS = limits.SENSORS + 1  # the paper's M×N matrix, with a column of labels
MOST_CELLS = 2 * limits.DESIGN_NUMBERS
# The layout shows in the first columns; the paper's M×N matrix may have millions.
COLUMNS_SEEN = 200

# A spreadsheet's #N/A and #DIV/0! are cells, not comments.
COMMENT = re.compile(r"\s*+(?:#(?!N/?A\b|[A-Z/0]+[!?])#*+|%++|//++|```)")

# The line number the user sees, and the cells; a comment comes as its text.
Row = tuple[int, list[str] | str]
# Refuses a table before it is stored, from its header, rows, columns of numbers and name.
# Both counts may be too low, never too high.
SizeCheck = Callable[[Sequence[str] | None, int, int, str], None]
# Picks, from the header, the width and the name, the columns worth keeping in memory. None is all.
Chooser = Callable[[Sequence[str] | None, int, str], Sequence[int] | None]


@dataclass(frozen=True)
class Source:
    rows: Callable[[], Iterator[Row]]  # each call starts again from the top
    delimiter: str | None  # " " for any run of spaces and tabs; None for a worksheet
    sheet: str | None = None
    notes: tuple[str, ...] = ()


def filled_width(row: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def is_too_large(rows: int, columns: int) -> bool:
    return rows > MOST_ROWS or rows * columns > MOST_CELLS


def check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Cut it down.")
