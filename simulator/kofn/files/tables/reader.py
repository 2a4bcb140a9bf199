"""The one reader of tables: a file of any format in, a `Table` out."""

import hashlib
import itertools
import re
from array import array
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kofn.base import limits
from kofn.base.decode import CODE_PAGE, decode_with_encoding, read_bytes, shown
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.tables import bulk, headings
from kofn.files.tables.binary.matlab import is_version_4, read_matlab
from kofn.files.tables.binary.npy import read_array
from kofn.files.tables.binary.packed import unpacked
from kofn.files.tables.cells import Kind, kind_of, parse
from kofn.files.tables.clock import time_columns
from kofn.files.tables.delimited import read_delimited, split
from kofn.files.tables.extent import find_table
from kofn.files.tables.header_lines import Wanted, with_known_header
from kofn.files.tables.layout import Layout, find_layout
from kofn.files.tables.rows import COLUMNS_SEEN, Chooser, Row, SizeCheck, Source, check_cells
from kofn.files.tables.table import Clock, Table

_SAVE_AS = "Save the table as .csv, .xlsx or .npy."
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": f"an old or password-protected Excel file. {_SAVE_AS}",
    b"MATLAB 7.3 MAT": "a MATLAB file of version 7.3. Save it again with save -v7.",
    b"\x89HDF": f"an HDF5 or netCDF file. {_SAVE_AS}",
    b"CDF\x01": f"a netCDF file. {_SAVE_AS}",
    b"CDF\x02": f"a netCDF file. {_SAVE_AS}",
    b"%PDF-": f"a PDF document. {_SAVE_AS}",
    b"{\\rtf": f"rich text. {_SAVE_AS}",
    b"\x1f\x8b": "packed twice with gzip. Unpack it first.",
    b"\xfd7zXZ": "packed with xz. Unpack it first.",
    b"BZh91AY": "packed with bzip2. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it first.",
}
_HEADER_LINES = 8
_LEGEND_LINES = 1000
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(
    r"(grand|sub)?totals?|sum|summe|gesamt|mean|mittel(wert)?|averages?|avg|median|count"
    r"|std|std?dev|standarddeviation|variance|(min|max)(imum)?"
)


class _Request(NamedTuple):
    """The arguments of `read_table`."""

    wanted: Collection[str]
    choose: Chooser | None
    check_size: SizeCheck | None
    is_log: bool


def read_table(
    path: Path,
    *,
    wanted: Collection[str] = (),
    choose: Chooser | None = None,
    check_size: SizeCheck | None = None,
    is_log: bool = False,
) -> tuple[Table, str]:
    """The table in a file, and the file's SHA-256. The content, not the name, gives the format.

    Args:
        path: The file.
        wanted: Headings that the user has asked for, which show where the header is.
        choose: Picks the columns to keep; without it, all are kept.
        check_size: May refuse the table before it is stored.
        is_log: Whether a logger may have written the file. A last row that is cut short, and a
            header that is repeated after a restart, are then set aside rather than refused. The
            table gets its `clock`, and if it is long, its `cells` are whole only once `loaded`.
    """
    data = read_bytes(path, limits.TABLE_BYTES)
    digest, name = hashlib.sha256(data).hexdigest(), shown(path)
    if data.startswith(b"\x1f\x8b"):
        data = unpacked(data, name)
    request = _Request(wanted, choose, check_size, is_log)
    if table := _read_binary(data, name, request):
        return table, digest
    if data.startswith(b"PK\x03\x04"):
        from kofn.files.tables.workbook import read_workbook  # openpyxl is slow to import

        source = read_workbook(data, name)
        table = _read_rows(source, f"{name}, sheet {quote(source.sheet)}", request)[0]
    else:
        table = _read_long(data, path, request) if is_log else None
        if table is None:
            text, notes = _decoded(data, path)
            del data
            table = _read_rows(read_delimited(text, name), name, request)[0].noting(*notes)
    return table if choose else _without_empty_columns(table), digest


def _decoded(data: bytes, path: Path) -> tuple[str, list[str]]:
    """The text, and a note if some of its letters may be wrong."""
    text, encoding = decode_with_encoding(data, path)
    cure = "If names look wrong, save it as UTF-8."
    if encoding == CODE_PAGE:
        return text, [f"The file is not UTF-8 and is read as Windows-1252. {cure}"]
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        return text, [f"Line {line} holds a damaged character. {cure}"]
    return text, []


def _read_rows(source: Source, name: str, request: _Request) -> tuple[Table, Layout]:
    """The table among the rows of a text or a worksheet."""
    wanted, choose, check_size, is_log = request
    source = with_known_header(source)
    extent = find_table(source, wanted, loose_end=is_log)
    rows = itertools.dropwhile(lambda row: row[0] < extent.top, source.rows())
    rows_within = itertools.takewhile(lambda row: row[0] <= extent.last, rows)
    head = _head(rows_within)
    layout = find_layout(head, source.delimiter, Wanted(wanted), extent, name)
    head_of_body = [row for row in head if row[0] >= layout.first_line]
    body: Iterator[Row] = itertools.chain(head_of_body, rows_within)
    columns = choose(layout.header, layout.width, name) if choose else None
    least_rows = extent.rows - sum(
        extent.first <= line < layout.first_line and isinstance(row, list) for line, row in head
    )
    if check_size:
        check_size(layout.header, least_rows, layout.numeric_columns, name)
    check_cells(least_rows * (layout.width if columns is None else len(columns)), name)
    source = replace(source, notes=(*source.notes, *extent.notes))
    above = itertools.takewhile(lambda row: row[0] < layout.first_line, source.rows())
    top = list(deque(above, maxlen=_LEGEND_LINES))
    repeats: list[int] = []
    if is_log and layout.header:
        body = _without_repeats(body, top[-_HEADER_LINES:], repeats)
    parts = {}
    if is_log:
        filled = (
            row
            for _, row in head_of_body
            if isinstance(row, list) and row not in (layout.header, [])
        )
        first = [
            (row + [""] * COLUMNS_SEEN)[: layout.width] for row in itertools.islice(filled, 30)
        ]
        parts = time_columns(layout.header, first, columns or ())
    kept = None if columns is None else [*columns, *parts.values()]
    table = _collect(source, body, layout, kept, name)
    if repeats:
        where = f"{table.row_word} {listed(map(str, repeats), 5)}"
        table = table.noting(f"Skipped as a repeat of the header: {where}.")
    table = replace(table, legend=tuple(_legend(layout, top, extent.below)))
    if columns is not None:
        parts = {part: at for at, part in enumerate(parts, len(columns))}
    table = replace(table, clock=Clock.of(table, parts))
    return table if columns is None else table.take(range(len(columns))), layout


def _legend(layout: Layout, top: list[Row], below: Sequence[Row]) -> Iterator[str]:
    """The lines around a table. Words that stand in a column are given after its heading."""
    for _, row in top[-_HEADER_LINES:]:
        cells = row[:COLUMNS_SEEN]
        if isinstance(row, list) and len(row) == layout.width and not any(map(parse, cells)):
            for heading, cell in zip(layout.header or (), cells, strict=False):
                if not heading.startswith(cell.strip()):
                    yield f"{heading}: ({cell.strip(' ()[]')})"
    header = headings.key(" ".join(layout.header or ()))
    for _, row in (*top, *below):
        line = row if isinstance(row, str) else " ".join(row[:COLUMNS_SEEN])
        if headings.key(line) != header:
            yield line


def _read_long(data: bytes, path: Path, request: _Request) -> Table | None:
    """A long record whose later lines are all plain rows of the table that its first lines hold."""
    name, start = shown(path), bulk.start_of_body(data)
    if start and bulk.is_ascii_text(data, start):
        text, notes = _decoded(data[:start], path)
    else:
        text, notes = _decoded(data, path)
        data = text.encode()
        if (start := bulk.start_of_body(data)) is None:
            return None
        text = data[:start].decode()
    try:
        source = read_delimited(text, name)
        table, layout = _read_rows(source, name, request)
    except InputError:
        return None
    if table.lines[-1] != bulk.FIRST_LINES or 2 * table.height < bulk.FIRST_LINES:
        return None
    first = {
        position - 1: cells
        for part in ([table, table.clock.table] if table.clock else [table])
        for position, cells in zip(part.positions.tolist(), part.cells.T, strict=True)
    }
    delimiter = source.delimiter or " "
    if (body := bulk.read_body(data, start, delimiter, layout.width, first)) is None:
        return None
    lines = np.append(table.lines, bulk.FIRST_LINES + 1 + np.flatnonzero(~body.is_empty))
    empty = bulk.FIRST_LINES + 1 + np.flatnonzero(body.is_empty)
    table = replace(table, empty_rows=(*table.empty_rows, *empty[empty < lines[-1]].tolist()))
    _refuse_summary(split(body.last_row, delimiter), f"{name}, line {lines[-1]}")
    whole = dict(zip(first, body.columns, strict=True))

    def extended(part: Table) -> Table:
        own = tuple(whole[position - 1] for position in part.positions.tolist())
        return replace(part, lines=lines, whole=own)

    clock = table.clock and replace(table.clock, table=extended(table.clock.table))
    return replace(extended(table), clock=clock).noting(*notes)


def _read_binary(data: bytes, name: str, request: _Request) -> Table | None:
    """The table in a format that stores columns of numbers; None for text or a workbook."""
    wanted, choose, check_size, is_log = request
    for magic, what in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(f"{name} is {what}")
    if is_version_4(data):
        raise InputError(f"{name} is a MATLAB file of version 4. Save it again with save -v7.")
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError(f"{name} is a tar archive. Unpack it, and name one file.")
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15"):
        from kofn.files.tables.binary.parquet import read_parquet  # PyArrow is slow to import

        return read_parquet(data, name, choose, check_size, is_log)
    if data.startswith(b"\x93NUMPY"):
        table = read_array(data, name, check_size)
    elif data.startswith(b"MATLAB 5.0 MAT"):
        table = read_matlab(data, name, wanted, check_size)
    else:
        return None
    columns = choose(table.header, table.width, name) if choose else None
    if is_log and table.header:
        first = [[f"{cell:.15g}" for cell in row] for row in table.cells[:30, :COLUMNS_SEEN]]
        table = replace(
            table, clock=Clock.of(table, time_columns(table.header, first, columns or ()))
        )
    return table if columns is None else table.take(columns)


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


def _without_repeats(
    rows: Iterator[Row], above: Iterable[Row], repeats: list[int]
) -> Iterator[Row]:
    """The rows that are not copies of a line of words `above`; `repeats` gains the others."""
    headers = [row for _, row in above if isinstance(row, list) and _is_words(row)]
    starts = {row[0] for row in headers}
    for line, row in rows:
        if row and row[0] in starts and row in headers:
            repeats.append(line)
        else:
            yield line, row


def _is_words(row: list[str]) -> bool:
    kinds = list(map(kind_of, row[:COLUMNS_SEEN]))
    return kinds.count(Kind.WORDS) > kinds.count(Kind.NUMBER)


def _collect(
    source: Source, rows: Iterator[Row], layout: Layout, columns: Sequence[int] | None, name: str
) -> Table:
    width, word = layout.width, "line" if source.delimiter else "row"
    kept = list(range(width) if columns is None else columns)
    lines, empty = array("q"), []
    disabled = [line for line, text in layout.comments if _is_data(text, source, layout)]
    blocks, pending = [], list[str]()
    last: list[str] = []

    def store() -> None:
        check_cells(len(lines) * len(kept), name)
        blocks.append(np.array(list(map(str.strip, pending)), dtype=np.dtypes.StringDType()))
        pending.clear()

    for line, row in rows:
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
    if not lines:
        raise InputError(f"{name} has a header but no rows of numbers under it. Add some.")
    _refuse_summary(last, f"{name}, {word} {lines[-1]}")
    notes = list(source.notes)
    if layout.titles:
        titles = listed((f"{word} {line} ({quote(text)})" for line, text in layout.titles), 3)
        notes.append(f"Skipped as a title: {titles}.")
    if layout.under_header:
        under = (f"{word} {line} ({quote(text)})" for line, text in layout.under_header)
        notes.append(f"Skipped as part of the header: {listed(under, 3)}.")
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
    if table.whole:
        used[~used] = [table.kind(at) is not Kind.BLANK for at in np.flatnonzero(~used).tolist()]
    kept = np.flatnonzero(used)
    if not table.header and kept[-1] - kept[0] >= len(kept):
        first = kept[0] + np.argmin(used[kept[0] :])
        table = table.noting(f"Empty columns are skipped, starting at column {first + 1}.")
    return table if used.all() else table.take(kept)
