"""The one reader of tables: a file of any format in, a `Table` out."""

import hashlib
import re
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from kofn.base import limits
from kofn.base.decode import CODE_PAGE, decode_with_encoding, read_bytes, shown
from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables import bulk
from kofn.files.tables.binary.matlab import is_version_4, read_matlab
from kofn.files.tables.binary.npy import read_array
from kofn.files.tables.binary.packed import unpacked
from kofn.files.tables.cells import Kind, counts_from
from kofn.files.tables.clock import time_columns
from kofn.files.tables.delimited import read_delimited, split
from kofn.files.tables.from_rows import Request, read_rows, refuse_summary
from kofn.files.tables.rows import COLUMNS_SEEN, Chooser, SizeCheck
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
    beside = ThreadPoolExecutor(1)
    hashed, name = beside.submit(hashlib.sha256, data), shown(path)
    beside.shutdown(wait=False)
    if data.startswith(b"\x1f\x8b"):
        data = unpacked(data, name)
    request = Request(wanted, choose, check_size, is_log)
    if table := _read_binary(data, name, request):
        return table, hashed.result().hexdigest()
    if data.startswith(b"PK\x03\x04"):
        from kofn.files.tables.workbook import read_workbook  # openpyxl is slow to import

        source = read_workbook(data, name)
        table = read_rows(source, f"{name}, sheet {quote(source.sheet)}", request)[0]
    else:
        table = _read_long(data, path, request) if is_log else None
        if table is None:
            text, notes = _decoded(data, path)
            del data
            table = read_rows(read_delimited(text, name), name, request)[0].noting(*notes)
    return table if choose else _without_empty_columns(table), hashed.result().hexdigest()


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


def _read_long(data: bytes, path: Path, request: Request) -> Table | None:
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
        table, layout = read_rows(source, name, request)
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
    empty = np.flatnonzero(body.is_empty)
    lines = np.arange(
        bulk.FIRST_LINES + 1 - table.height, bulk.FIRST_LINES + 1 + len(body.is_empty)
    )
    lines[: table.height] = table.lines
    lines = np.delete(lines, table.height + empty) if len(empty) else lines
    empty += bulk.FIRST_LINES + 1
    table = replace(table, empty_rows=(*table.empty_rows, *empty[empty < lines[-1]].tolist()))
    refuse_summary(split(body.last_row, delimiter), f"{name}, line {lines[-1]}")
    whole = dict(zip(first, body.columns, strict=True))

    def extended(part: Table) -> Table:
        own = tuple(whole[position - 1] for position in part.positions.tolist())
        return replace(part, lines=lines, whole=own)

    clock = table.clock and replace(table.clock, table=extended(table.clock.table))
    return replace(extended(table), clock=clock).noting(*notes)


def _read_binary(data: bytes, name: str, request: Request) -> Table | None:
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


def check_first_row(table: Table) -> Table:
    """Without its index, pandas writes the header "0,1,2", which could pass for data."""
    if not table.is_text or table.height < 2 or not counts_from(0, table.cells[0].tolist()):
        return table
    rest = table.cells[1:100, :100].ravel().tolist()
    # pandas writes every float with a point and in full, where a person types 0.866 or 1.
    floats = all(re.search(r"[.,e]", cell) for cell in rest)
    in_full = any(len(cell) > 12 or cell.endswith(".0") for cell in rest)
    if table.width > 3 or (floats and (in_full or table.width > 2)):
        raise table.error(
            f"{quote(','.join(table.cells[0, :20].tolist()))} could be data, or the column "
            "numbers that pandas saves. If it is a header, delete it; if it is data, write its "
            "0 as 0.0 or add a header such as x,y.",
            row=0,
        )
    if table.width < 3:
        return table
    return table.noting(f"The 0, 1, 2 of {table.row_place(0)} is read as data, not as a header.")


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
