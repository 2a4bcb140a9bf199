"""The rows of an Excel workbook's first sheet of numbers."""

import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import openpyxl

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.text import listed, quote
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.rows import COMMENT, MOST_CELLS, Row, Source

SHEET_ROWS = 1_048_576
# Tables of numbers pack about tenfold, and even constant ones under a hundredfold.
_MOST_PACKING = 200
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# A "Strict Open XML" workbook differs from the usual kind, for our purpose, only in these names.
_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
    b"purl.oclc.org/ooxml/drawingml/": b"schemas.openxmlformats.org/drawingml/2006/",
}


def read_workbook(data: bytes, name: str) -> Source:
    try:
        # openpyxl warns of styles and extensions that have no bearing on the values.
        with warnings.catch_warnings(action="ignore"):
            return _read(data, name)
    except InputError:
        raise
    # A damaged workbook fails inside zipfile, zlib, the XML parser or openpyxl, in any way.
    except Exception:
        raise InputError(
            f"{name} is a damaged workbook. Save it again as .xlsx, or as .csv."
        ) from None


def _read(data: bytes, name: str) -> Source:
    has_formulas = _inspect(data, name)
    data = _as_transitional(data)
    book = openpyxl.load_workbook(
        io.BytesIO(data), read_only=True, data_only=True, keep_links=False
    )
    formulas = None
    if has_formulas:
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)

    def rows(title: str) -> Iterator[Row]:
        return _rows(book[title], formulas[title] if formulas else None, name)

    visible = [sheet.title for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if not visible:
        raise InputError(f"{name} has no visible worksheet. Unhide the one with the table.")
    tables = [title for title in visible if _holds_table(rows(title))] or visible[:1]
    notes = []
    if tables[1:]:
        notes.append(
            f"Sheet {quote(tables[0])} is read, not {listed(map(quote, tables[1:]))}. "
            "To use another sheet, move it to the front."
        )
    stored = list(rows(tables[0]))
    return Source(lambda: iter(stored), None, tables[0], tuple(notes))


def _inspect(data: bytes, name: str) -> bool:
    """Refuse what is no workbook or would swell in memory; say whether it has formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise InputError(
                f"{name} is an archive (such as .ods, .npz or .zip) but not an Excel workbook. "
                "Save the table as .csv, .xlsx or .npy."
            )
        # zipfile never unpacks more than a part declares, so the declared sizes are safe to use.
        size = sum(part.file_size for part in parts)
        if size > min(limits.TABLE_BYTES, max(2**22, _MOST_PACKING * len(data))):
            raise InputError(
                f"{name} would unpack to {size / 2**20:,.0f} MiB, past the limit for a workbook "
                "of its size. Save the table as .csv."
            )
        has_formulas = False
        for part in parts:
            if part.filename.endswith((".xml", ".rels")):
                content = archive.read(part)
                if b"<!ENTITY" in content:
                    raise InputError(
                        f"{name} defines XML entities, which no spreadsheet writes. "
                        "Save the table as .csv."
                    )
                has_formulas = has_formulas or bool(_FORMULA.search(content))
    return has_formulas


def _as_transitional(data: bytes) -> bytes:
    """The workbook with the namespaces that openpyxl knows."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        main = next(part for part in archive.namelist() if part.endswith("workbook.xml"))
        if b"purl.oclc.org/ooxml/" not in archive.read(main):
            return data
        renamed = io.BytesIO()
        with zipfile.ZipFile(renamed, "w") as copy:
            for part in archive.infolist():
                content = archive.read(part)
                for strict, usual in _STRICT_NAMES.items():
                    content = content.replace(strict, usual)
                copy.writestr(part.filename, content)
    return renamed.getvalue()


def _holds_table(rows: Iterator[Row]) -> bool:
    """A cover sheet may hold a number, such as a version, but not several."""
    cells = (cell for _, row in itertools.islice(rows, 300) for cell in row[:200])
    numbers = (cell for cell in cells if cell[:1] == "=" or kind_of(cell) is Kind.NUMBER)
    return len(list(itertools.islice(numbers, 2))) == 2


def _rows(sheet: Any, formulas: Any, name: str) -> Iterator[Row]:
    # The size that a sheet declares is often wrong, in either direction.
    sheet.reset_dimensions()
    typed: Iterator[tuple[Any, ...]] = itertools.repeat(())
    if formulas is not None:
        formulas.reset_dimensions()
        typed = formulas.iter_rows(values_only=True)
    cells = 0
    for number, (saved, written) in enumerate(zip(sheet.iter_rows(), typed, strict=False), 1):
        cells += len(saved)
        if number > SHEET_ROWS or cells > MOST_CELLS // 4:
            raise InputError(
                f"{name}, sheet {quote(sheet.title)}, row {number}: the sheet is past the limit of "
                f"{SHEET_ROWS:,} rows or {MOST_CELLS // 4:,} cells. Copy the table to a new "
                "workbook, or save it as .csv."
            )
        row = ["" if cell.value is None else str(cell.value) for cell in saved]
        for column, formula in enumerate(written):
            # A formula whose saved result is empty text has the type "str"; it is a blank.
            if formula is not None and not row[column] and saved[column].data_type != "str":
                row[column] = str(getattr(formula, "text", formula))
        while row and not row[-1]:
            row.pop()
        comment = COMMENT.match(row[0]) if row else None
        # "#" alone heads a column of row numbers, and "#1" names a sensor.
        if comment and (len(row) == 1 or row[0][comment.end() :].startswith(" ")):
            yield number, " ".join(row)[comment.end() :]
        else:
            yield number, row
