"""A rectangle of cells that knows where in the user's file each one came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables.cells import Kind, kind_of


@dataclass(frozen=True)
class Table:
    name: str  # the file, and the sheet if there is one, as messages give them
    header: tuple[str, ...] | None
    cells: NDArray[Any]  # text, or numbers if the file is a NumPy array
    lines: NDArray[np.int64]  # of each row in the file, from 1
    positions: NDArray[np.int64]  # of each column in the file, from 1
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    preamble: tuple[str, ...] = ()  # titles and comments above the table
    empty_rows: tuple[int, ...] = ()  # lines between the rows whose cells are all empty
    transposed: bool = False
    group: int = 1  # how many lines of the file make one row
    last_line: int | None = None  # of the last row, if that has several

    @property
    def height(self) -> int:
        return int(self.cells.shape[0])

    @property
    def width(self) -> int:
        return int(self.cells.shape[1])

    @property
    def is_text(self) -> bool:
        return self.cells.dtype.kind == "T"

    @property
    def row_word(self) -> str:
        return "line" if self.delimiter else "row"

    @property
    def extent(self) -> str:
        """Where the rows stand in the file, as in "lines 3 to 10"."""
        word = "column" if self.transposed else self.row_word
        first, last = self.lines[0], self.last_line or self.lines[-1]
        return f"{word} {first}" if first == last else f"{word}s {first} to {last}"

    def heading(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def label(self, column: int) -> str:
        """A column as a list of columns gives it: by its heading, or else by its position."""
        return quote(self.heading(column)) if self.heading(column) else str(self.positions[column])

    def row_place(self, row: int) -> str:
        return f"{'column' if self.transposed else self.row_word} {self.lines[row]}"

    def column_place(self, column: int) -> str:
        heading = f" ({quote(self.heading(column))})" if self.heading(column) else ""
        return f"{self.row_word if self.transposed else 'column'} {self.positions[column]}{heading}"

    def error(self, message: str, row: int | None = None, column: int | None = None) -> InputError:
        places = [] if row is None else [self.row_place(row)]
        places += [] if column is None else [self.column_place(column)]
        ordered = places[::-1] if self.transposed else places
        return InputError(f"{', '.join([self.name, *ordered])}: {message}")

    def kind(self, column: int) -> Kind:
        """NUMBER if any of a column's first cells is one, so that a typo cannot hide the column."""
        if not self.is_text:
            return Kind.NUMBER
        cells = self.cells[:, column]
        found = {kind_of(cell) for cell in cells[np.flatnonzero(cells != "")[:1000]].tolist()}
        order = (Kind.NUMBER, Kind.DAMAGED, Kind.WORDS, Kind.GAP)
        return next((kind for kind in order if kind in found), Kind.BLANK)

    def take(self, columns: Sequence[int] | NDArray[np.intp]) -> Self:
        header = tuple(self.header[column] for column in columns) if self.header else None
        cells, positions = self.cells[:, columns], self.positions[columns]
        return replace(self, header=header, cells=cells, positions=positions)

    def transpose(self, header: tuple[str, ...] | None) -> Self:
        return replace(
            self,
            header=header,
            cells=self.cells.T,
            lines=self.positions,
            positions=self.lines,
            transposed=not self.transposed,
        )

    def noting(self, note: str) -> Self:
        return replace(self, notes=(*self.notes, note))
