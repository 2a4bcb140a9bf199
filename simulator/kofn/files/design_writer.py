"""Write a design so that `read_design` gives back every bit of it."""

import csv
import io
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kofn.base.atomic import cure_for, write_atomically
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import spreadsheet_text, visible
from kofn.files.tables.headings import default_components

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".txt": " "}
_SUFFIXES = (*_DELIMITERS, ".npy", ".xlsx")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg")
# openpyxl needs about 60 bytes a number, and the reader limits what a workbook unpacks to.
_WORKBOOK_NUMBERS = 1_000_000
# A number takes up to 25 characters, and the reader limits the size of a file.
_TEXT_NUMBERS = 8_000_000


class _Columns(NamedTuple):
    headings: list[str]
    numbers: NDArray[np.float64]
    """Shape (N, headings)."""
    texts: Mapping[str, Sequence[str]]
    """Columns of words by heading."""


def check_writable(path: Path, suffixes: Sequence[str] = _SUFFIXES) -> None:
    """Refuse now, before a long search, a path that would be refused after it.

    With no `suffixes`, any ending will do.
    """
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(
            f"{shown(path)}: the ending of the name chooses the format. Use one of "
            f"{', '.join(suffixes)}."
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


def _table(
    vectors: NDArray[np.float64],
    texts: Mapping[str, Sequence[str]],
    extras: Mapping[str, ArrayLike],
) -> _Columns:
    headings = [*default_components(vectors.shape[1]), *extras]
    return _Columns(headings, np.column_stack([vectors, *extras.values()]), texts)


def write_design(
    path: Path,
    vectors: ArrayLike,
    names: Sequence[str] | None = None,
    sigma: Sequence[float] | None = None,
    angles: Mapping[str, ArrayLike] | None = None,
    parts: Sequence[str] | None = None,
) -> None:
    """Write a design in the format that the suffix names: all of the file, or none of it.

    Args:
        path: The file.
        vectors: Shape (N, M).
        names: Each sensor's name. An .npy file has no room for them.
        sigma: Each sensor's noise.
        angles: Columns in degrees by heading, to stand beside the components. They are left out
            of an .npy file, and where they would take a file past its limit.
        parts: The part whose axis each row is. An .npy file numbers them instead.
    """
    check_writable(path)
    matrix, suffix = np.asarray(vectors, dtype=np.float64), path.suffix.lower()
    extras: dict[str, ArrayLike] = {"sigma": sigma} if sigma else {}
    size = matrix.size + len(matrix) * len(extras)
    most = _WORKBOOK_NUMBERS if suffix == ".xlsx" else _TEXT_NUMBERS
    if suffix != ".npy" and size > most:
        raise InputError(
            f"{shown(path)}: {size:,} numbers are past the limit of {most:,} for {suffix}. "
            "Use .npy."
        )
    if angles and suffix != ".npy" and size + len(matrix) * len(angles) <= most:
        extras = {**angles, **extras}
    if parts and suffix == ".npy":
        numbers = {label: number for number, label in enumerate(dict.fromkeys(parts))}
        extras["part"] = [numbers[label] for label in parts]
    texts = {heading: words for heading, words in (("part", parts), ("name", names)) if words}
    table, stream = _table(matrix, texts, extras), io.BytesIO()
    if suffix == ".npy":
        _write_array(stream, table)
    elif suffix == ".xlsx":
        try:
            _write_workbook(stream, table)
        except OSError as error:  # openpyxl goes through a temporary file
            raise _unwritable(path, error) from None
    else:
        _write_text(stream, table, _DELIMITERS[suffix])
    write_file(path, stream.getvalue())


def write_file(path: Path, content: bytes) -> None:
    """Write all of a file that the user named, or none of it. A link is followed, not replaced."""
    try:
        write_atomically(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: Exception) -> InputError:
    reason = getattr(error, "strerror", None) or error
    cure = cure_for(error) if isinstance(error, OSError) else "Choose another name."
    return InputError(f"{shown(path)} cannot be written ({reason}). {cure}")


def design_text(
    vectors: NDArray[np.float64],
    sigma: Sequence[float] | None = None,
    parts: Sequence[object] | None = None,
    names: Sequence[str] | None = None,
) -> bytes:
    """The content of a .csv file with these rows, and each one's noise, sensor and name."""
    stream, texts = io.BytesIO(), {"part": list(map(str, parts))} if parts else {}
    texts |= {"name": list(names)} if names else {}
    _write_text(stream, _table(vectors, texts, {"sigma": sigma} if sigma else {}), ",")
    return stream.getvalue()


def _rows(numbers: NDArray[np.float64]) -> Iterator[list[str]]:
    for start in range(0, len(numbers), 4096):
        yield from (list(map(repr, row)) for row in numbers[start : start + 4096].tolist())


def _write_text(stream: BinaryIO, table: _Columns, delimiter: str) -> None:
    texts, headings, rows = table.texts.values(), table.headings, _rows(table.numbers)
    if texts:
        # Names may hold spaces. They come last, where a leading # cannot make a comment.
        delimiter = delimiter.replace(" ", "\t")
        headings = [*headings, *table.texts]
        rows = (
            [*row, *map(spreadsheet_text, words)] for row, *words in zip(rows, *texts, strict=True)
        )
    # Excel needs the byte-order mark to read names that are not ASCII.
    encoding = "utf-8" if all("".join(words).isascii() for words in texts) else "utf-8-sig"
    text = io.TextIOWrapper(stream, encoding, newline="")
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerow(headings)
    writer.writerows(rows)
    text.detach()


def _write_array(stream: BinaryIO, table: _Columns) -> None:
    sensors, width = table.numbers.shape
    if sensors >= width and {"sigma", "part"}.isdisjoint(table.headings):
        np.save(stream, table.numbers)
        return
    # A bare wide array would be read as the paper's M×N matrix; named fields act as a header.
    fields = np.dtype([(name, np.float64) for name in table.headings])
    np.save(stream, np.ascontiguousarray(table.numbers).view(fields).ravel())


def _write_workbook(stream: BinaryIO, table: _Columns) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("design")
    sheet.append([*table.headings, *table.texts])
    for sensor, row in enumerate(_rows(table.numbers)):
        # openpyxl rounds floats to 16 digits, one too few; text typed as a number keeps all 17.
        cells = [WriteOnlyCell(sheet, value) for value in row]
        for cell in cells:
            cell.data_type = "n"
        for words in table.texts.values():
            cells.append(WriteOnlyCell(sheet, visible(words[sensor])))
            cells[-1].data_type = "s"  # never a formula
        sheet.append(cells)
    book.save(stream)
