"""A rectangle of cells that knows where in the user's file each one came from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables import bulk
from kofn.files.tables.cells import Kind, kind_of


@dataclass(frozen=True)
class Table:
    """Of a long record, `cells` has only the first rows, until it is `loaded`."""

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
    legend: tuple[str, ...] = ()  # the lines above and below the table, which may give units
    clock: "Clock | None" = None  # a record's columns of time, whichever columns were chosen
    whole: tuple[bulk.Column, ...] = ()  # each column, if `cells` has only the first rows

    @property
    def height(self) -> int:
        return len(self.lines)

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

    @property
    def file_header(self) -> list[str] | None:
        """The headings at their places in the file, with '' for the columns that were not kept."""
        kept = dict(zip(self.positions.tolist(), self.header or (), strict=False))
        return [kept.get(position, "") for position in range(1, max(kept) + 1)] if kept else None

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
        filled = cells[np.flatnonzero(cells != "")[:1000]].tolist()
        if self.whole and not filled:
            filled = bulk.distinct(self.texts(column))[0][1:1000]
        found = set(map(kind_of, filled))
        order = (Kind.NUMBER, Kind.DAMAGED, Kind.WORDS, Kind.GAP)
        return next((kind for kind in order if kind in found), Kind.BLANK)

    def take(self, columns: Sequence[int] | NDArray[np.intp]) -> Self:
        header = tuple(self.header[column] for column in columns) if self.header else None
        cells, positions = self.cells[:, columns], self.positions[columns]
        whole = tuple(self.whole[column] for column in columns) if self.whole else ()
        return replace(self, header=header, cells=cells, positions=positions, whole=whole)

    def rows(self, is_kept: NDArray[np.bool_]) -> Self:
        return replace(
            self, cells=self.loaded().cells[is_kept], lines=self.lines[is_kept], whole=()
        )

    def texts(self, column: int) -> bulk.Texts:
        """A whole column as text. `bulk.distinct` turns a column of labels into numbers."""
        return self.whole[column].texts() if self.whole else bulk.as_texts(self.cells[:, column])

    def loaded(self) -> Self:
        """The table with all its rows in `cells`: as numbers if all are plain, or else as text."""
        if not self.whole:
            return self
        numbers = [column.numbers for column in self.whole if column.numbers is not None]
        if len(numbers) == self.width:
            return replace(self, cells=np.array(numbers).T, whole=())
        texts = np.column_stack([column.texts().to_numpy() for column in self.whole])
        return replace(self, cells=texts.astype(np.dtypes.StringDType()), whole=())

    def transpose(self, header: tuple[str, ...] | None) -> Self:
        return replace(
            self,
            header=header,
            cells=self.cells.T,
            lines=self.positions,
            positions=self.lines,
            transposed=not self.transposed,
        )

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


@dataclass(frozen=True)
class Clock:
    """The columns that tell a record's time."""

    table: Table
    parts: dict[str, int]  # the column of each part, as `clock.time_columns` names them

    @classmethod
    def of(cls, table: Table, parts: dict[str, int]) -> Self | None:
        columns = list(parts.values())
        return (
            cls(table.take(columns), {part: at for at, part in enumerate(parts)}) if parts else None
        )

    def only(self, parts: Sequence[str]) -> Self:
        return replace(self, parts={part: self.parts[part] for part in parts})

    def heading(self, part: str) -> str:
        return self.table.heading(self.parts[part])

    def texts(self, part: str) -> bulk.Texts:
        return self.table.texts(self.parts[part])

    def cell(self, row: int, part: str) -> str:
        cells, column = self.table.cells, self.parts[part]
        if row >= len(cells):
            return str(self.table.texts(column)[row].as_py())
        cell = cells[row, column]
        return cell if isinstance(cell, str) else f"{cell:.15g}"

    def text(self, row: int) -> str:
        """A row's stamp as it is written, with its parts joined as in 2031-04-02 13:30."""
        joints = {"month": "-", "day": "-", "minute": ":", "second": ":"}
        text = ""
        for part in self.parts:
            joint, cell = joints.get(part, " ") if text else "", self.cell(row, part)
            text += joint + (cell.zfill(2) if joint in ("-", ":") else cell)
        return text
