"""The one reader of tables: text, workbook or NumPy array in, a `Table` out."""

import hashlib
import itertools
import re
from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kofn.base import limits
from kofn.base.decode import CODE_PAGE, decode_with_encoding, read_bytes, shown
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.delimited import read_delimited, split
from kofn.files.tables.layout import Layout, find_layout
from kofn.files.tables.npy import read_array
from kofn.files.tables.rows import MOST_CELLS, Row, SizeCheck, Source
from kofn.files.tables.table import Table

_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file",
    b"\x1f\x8b": "compressed with gzip",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file",
    b"MATLAB 7.3 MAT": "a MATLAB .mat file",
    b"\x89HDF": "an HDF5 file",
    b"PAR1\x15": "a Parquet file",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "rich text",
}
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(
    r"(grand|sub)?totals?|sum|summe|gesamt|mean|average|avg|median|std|stdev|min|max|count"
)

# Picks, from the header and the width, the columns worth keeping in memory.
Chooser = Callable[[Sequence[str] | None, int, str], Sequence[int]]


def read_table(
    path: Path,
    *,
    wanted: Collection[str] = (),
    choose: Chooser | None = None,
    check_size: SizeCheck | None = None,
) -> tuple[Table, str]:
    """The table in a file, and the file's SHA-256. The content, not the name, gives the format."""
    data = read_bytes(path, limits.TABLE_BYTES)
    digest, name = hashlib.sha256(data).hexdigest(), shown(path)
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {what}. Save the table as .csv, .xlsx or .npy.")
    if data.startswith(b"\x93NUMPY"):
        table = read_array(data, name, check_size)
        return table.take(choose(table.header, table.width, name)) if choose else table, digest
    doubt = None
    if data.startswith(b"PK\x03\x04"):
        from kofn.files.tables.workbook import read_workbook  # openpyxl is slow to import

        source = read_workbook(data, name)
        name = f"{name}, sheet {quote(source.sheet)}"
    else:
        text, encoding = decode_with_encoding(data, path)
        source = read_delimited(text, name)
        if encoding == CODE_PAGE:
            doubt = "The file is not UTF-8 and is read as Windows-1252."
        elif "\ufffd" in text:
            line = text.count("\n", 0, text.index("\ufffd")) + 1
            doubt = f"Line {line} holds a damaged character."
        del text
    del data
    head = _head(source.rows)
    layout = find_layout(head, source.delimiter, wanted, name)
    body = itertools.chain((row for row in head if row[0] >= layout.first_line), source.rows)
    columns = choose(layout.header, layout.width, name) if choose else None
    least_rows = source.lines_with_digits - layout.first_line + 2
    if check_size:
        check_size(layout.header, least_rows, layout.numeric_columns, name)
    _check_cells(least_rows * (layout.width if columns is None else len(columns)), name)
    table = _collect(replace(source, rows=body), layout, columns, name)
    if doubt:
        table = table.noting(f"{doubt} If names look wrong, save it as UTF-8.")
    return table if choose else _without_empty_columns(table), digest


def _check_cells(count: int, name: str) -> None:
    if count > MOST_CELLS:
        raise InputError(f"{name} has more than the limit of {MOST_CELLS:,} cells. Cut it down.")


def _head(rows: Iterator[Row]) -> list[Row]:
    """Enough rows to show the layout, with the last few comments above the table."""
    head: list[Row] = []
    filled = cells = since_number = 0
    for line, row in rows:
        if isinstance(row, list) and "".join(row).strip():
            filled, cells = filled + 1, cells + len(row)
            # A logger's file may begin with a long run of rows that hold only a time.
            if since_number or Kind.NUMBER in map(kind_of, row[:200]):
                since_number += 1
        elif not filled:
            head = head[-100:]
            if isinstance(row, list):
                continue
        head.append((line, row))
        if since_number >= 300 or (filled >= 4 and cells > 10**6) or len(head) > 10**5:
            break
    return head


def _collect(source: Source, layout: Layout, columns: Sequence[int] | None, name: str) -> Table:
    width, word = layout.width, "line" if source.delimiter else "row"
    kept = list(range(width) if columns is None else columns)
    lines, empty = array("q"), []
    disabled = [line for line, text in layout.comments if _is_data(text, source, layout)]
    blocks, pending = [], list[str]()
    last: list[str] = []

    def store() -> None:
        _check_cells(len(lines) * len(kept), name)
        blocks.append(np.array(list(map(str.strip, pending)), dtype=np.dtypes.StringDType()))
        pending.clear()

    for line, row in source.rows:
        if isinstance(row, str):
            if len(disabled) < 100 and _is_data(row, source, layout):
                disabled.append(line)
            continue
        # In a table of one column, an empty cell is written as "".
        is_quoted_gap = width == 1 and row == [""]
        if not (row and (row[0].strip() or "".join(row).strip())) and not is_quoted_gap:
            # A blank line is only spacing, unless it is all that an empty cell would leave.
            if len(row) > 1 or width == 1 or source.delimiter is None:
                empty.append(line)
            continue
        if len(row) != width:
            if len(row) < layout.least_width or "".join(row[width:]).strip():
                raise InputError(
                    f"{name}, {word} {line}: {quote((source.delimiter or ' ').join(row))} has "
                    f"{plural(len(row), 'cell')}, but the table has {plural(width, 'column')} "
                    f"(see column {min(len(row), width) + 1}). Give every row the same cells. "
                    "If this is a title or a footer, delete it or start it with #."
                )
            row = row[:width] + [""] * (width - len(row))
        lines.append(line)
        last = row
        pending += row if columns is None else [row[column] for column in columns]
        if len(pending) >= 2**16:
            store()
    store()
    _refuse_summary(last, f"{name}, {word} {lines[-1]}")
    notes = list(source.notes)
    if layout.titles:
        titles = listed((f"{word} {line} ({quote(text)})" for line, text in layout.titles), 3)
        notes.append(f"Skipped as a title: {titles}.")
    if disabled:
        where = listed(map(str, disabled), 5)
        notes.append(f"Skipped as a comment, though it looks like data: {word} {where}.")
    return Table(
        name=name,
        header=tuple(layout.header[column] for column in kept) if layout.header else None,
        cells=np.concatenate(blocks).reshape(len(lines), len(kept)),
        lines=np.array(lines, dtype=np.int64),
        positions=np.array(kept, dtype=np.int64) + 1,
        delimiter=source.delimiter,
        notes=tuple(notes),
        preamble=tuple(text for _, text in (*layout.titles, *layout.comments)),
        empty_rows=tuple(line for line in empty if line < lines[-1]),
    )


def _is_data(comment: str, source: Source, layout: Layout) -> bool:
    if not _DIGIT.search(comment):
        return False
    cells = split(comment.strip(), source.delimiter or " ")
    numbers = sum(kind_of(cell) is Kind.NUMBER for cell in cells[:4])
    return len(cells) == layout.width and numbers > 0 and 2 * numbers >= len(cells[:4])


def _refuse_summary(row: list[str], place: str) -> None:
    label = next((cell for cell in row if cell.strip()), "")
    if _SUMMARY.fullmatch(headings.key(label)):
        raise InputError(
            f"{place}: {quote(label)} looks like a summary of the rows above, not one of them. "
            "Delete the row or start it with #; if it belongs, give it another name."
        )


def _without_empty_columns(table: Table) -> Table:
    used = (table.cells != "").any(axis=0)
    if table.header:
        used |= np.array([bool(heading) for heading in table.header])
    kept = np.flatnonzero(used)
    if not table.header and kept[-1] - kept[0] >= len(kept):
        first = kept[0] + np.argmin(used[kept[0] :])
        table = table.noting(f"Empty columns are skipped, starting at column {first + 1}.")
    return table if used.all() else table.take(kept)
