"""Write a design so that `read_design` gives back every bit of it."""

import io
import os
import tempfile
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kofn.base.atomic import write_atomically
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.files.tables.headings import default_components

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_SUFFIXES = (*_DELIMITERS, ".npy", ".xlsx")
# openpyxl needs about 60 bytes a number, and the reader limits what a workbook unpacks to.
_WORKBOOK_NUMBERS = 1_000_000
# A number takes up to 25 characters, and the reader limits the size of a file.
_TEXT_NUMBERS = 8_000_000


def check_writable(path: Path) -> None:
    """Refuse now, before a long search, a path that `write_design` would refuse after it."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(
            f"{shown(path)}: the ending of the name chooses the format. Use one of "
            f"{', '.join(_SUFFIXES)}."
        )
    try:
        target = Path(os.path.realpath(path))
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{shown(path)} is a folder or is read-only. Choose another name.")
        if not target.parent.is_dir():
            raise InputError(
                f"{shown(path)}: there is no folder {shown(path.parent)}. Create it, or choose "
                "another place."
            )
        tempfile.TemporaryFile(dir=target.parent).close()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from None


def write_design(path: Path, vectors: ArrayLike) -> None:
    """Write N×M vectors in the format that the suffix names: all of the file, or none of it."""
    check_writable(path)
    matrix, suffix = np.asarray(vectors, dtype=np.float64), path.suffix.lower()
    most = _WORKBOOK_NUMBERS if suffix == ".xlsx" else _TEXT_NUMBERS
    if suffix != ".npy" and matrix.size > most:
        raise InputError(
            f"{shown(path)}: {matrix.size:,} numbers are past the limit of {most:,} for {suffix}. "
            "Use .npy."
        )
    stream = io.BytesIO()
    try:
        if suffix == ".npy":
            _write_array(stream, matrix)
        elif suffix == ".xlsx":
            _write_workbook(stream, matrix)
        else:
            _write_text(stream, matrix, _DELIMITERS[suffix])
        # A link is followed, not replaced.
        write_atomically(Path(os.path.realpath(path)), stream.getvalue())
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    return InputError(f"{shown(path)} cannot be written ({reason}). Choose another place.")


def design_text(vectors: NDArray[np.float64]) -> bytes:
    """The content of a .csv design file."""
    stream = io.BytesIO()
    _write_text(stream, vectors, ",")
    return stream.getvalue()


def _write_text(stream: BinaryIO, matrix: NDArray[np.float64], delimiter: str) -> None:
    stream.write(f"{delimiter.join(default_components(matrix.shape[1]))}\n".encode())
    for start in range(0, len(matrix), 4096):
        rows = matrix[start : start + 4096].tolist()
        stream.write("".join(f"{delimiter.join(map(repr, row))}\n" for row in rows).encode())


def _write_array(stream: BinaryIO, matrix: NDArray[np.float64]) -> None:
    sensors, dimension = matrix.shape
    if sensors >= dimension:
        np.save(stream, matrix)
        return
    # A bare wide array would be read as the paper's M×N matrix; named fields act as a header.
    fields = np.dtype([(name, np.float64) for name in default_components(dimension)])
    np.save(stream, np.ascontiguousarray(matrix).view(fields).ravel())


def _write_workbook(stream: BinaryIO, matrix: NDArray[np.float64]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("design")
    sheet.append(default_components(matrix.shape[1]))
    for row in matrix:
        # openpyxl rounds floats to 16 digits, one too few; text typed as a number keeps all 17.
        cells = [WriteOnlyCell(sheet, repr(value)) for value in row.tolist()]
        for cell in cells:
            cell.data_type = "n"
        sheet.append(cells)
    book.save(stream)
