"""The body of a long table, split by PyArrow once the first rows have shown its shape.

Whatever PyArrow might read otherwise than `reader` does is left to `reader`, which is some twenty
times slower but can name the flaw.
"""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.files.tables.cells import GAPS, parse
from kofn.files.tables.rows import is_too_large

Texts = Any
"""A PyArrow array of strings."""

FIRST_LINES = 1200
_COMMENT_SIGNS = ("#", "%", "`")
_SPACE, _TAB, _LINE_END = b" \t\n"


class Column(NamedTuple):
    """A whole column of a long table."""

    texts: Texts  # '' for an empty cell
    numbers: NDArray[np.float64] | None  # if every cell is a plain number or a gap, which is NaN


def first_lines(text: str) -> str | None:
    """The start of a text, if it has so many lines that the rest is worth handing over."""
    start = re.match(rf"(?:[^\n]*+\n){{{FIRST_LINES}}}", text)
    return start[0] if start and len(text) > 2 * start.end() else None


def split_body(
    text: str, delimiter: str, width: int, columns: Sequence[int]
) -> tuple[Texts, ...] | None:
    """These columns of lines that each hold `width` cells; None if any line is something else."""
    import pyarrow as pa
    import pyarrow.csv

    if any(sign in text for sign in _COMMENT_SIGNS) or ("/" in text and "//" in text):
        return None
    data: Any = text.encode()
    if delimiter == " ":
        if not text.isascii() or any(sign in text for sign in '"(['):
            return None
        data = _single_spaced(np.frombuffer(data, np.uint8))
    lines = 1 + np.count_nonzero(np.frombuffer(data, np.uint8) == _LINE_END)
    if is_too_large(int(lines) + FIRST_LINES, len(columns)):
        return None
    names = [str(column) for column in range(width)]
    kept = [names[column] for column in columns]
    try:
        body = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(kept, pa.string()),
                include_columns=kept,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except (pa.ArrowException, ValueError):
        return None
    # A blank line, or a line break within quotes, would put the rows' line numbers out.
    if body.num_rows != lines:
        return None
    return tuple(_trimmed(column) if " " in text else column for column in body.columns)


def _single_spaced(data: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Lines with one space between their cells, and none at either end."""
    data = np.where(data == _TAB, np.uint8(_SPACE), data)
    data = data[(data != _SPACE) | np.append(data[1:] > _SPACE, False)]
    return np.extract((data != _SPACE) | np.append(False, data[:-1] > _SPACE), data)


def _trimmed(cells: Texts) -> Texts:
    import pyarrow.compute as pc

    return pc.ascii_trim_whitespace(cells)


def empty_lines(text: str, delimiter: str, columns: Sequence[Texts]) -> NDArray[np.bool_]:
    """Which lines hold nothing but delimiters, given some of their columns."""
    is_empty = np.zeros(len(columns[0]), bool)
    if all(cells.null_count for cells in columns):
        rows = np.flatnonzero(np.all([cells.is_null().to_numpy() for cells in columns], axis=0))
        lines = text.split("\n") if len(rows) else []
        is_empty[rows] = [not lines[row].strip(f'{delimiter} "') for row in rows.tolist()]
    return is_empty


def as_texts(cells: NDArray[Any]) -> Texts:
    """A column of text or of numbers."""
    import pyarrow as pa

    if cells.dtype.kind == "T":
        return pa.chunked_array([cells.tolist()], pa.string())
    # Whole numbers may be dates, which must not be given an exponent.
    is_whole = (np.abs(cells) < 2**53).all() and not (cells % 1).any()
    return pa.chunked_array([cells.astype(np.int64) if is_whole else cells]).cast(pa.string())


def joined(first: NDArray[Any], later: Sequence[Texts]) -> tuple[Column, ...] | None:
    """Whole columns from their first rows, of shape (rows, columns), and their later cells.

    None if a column starts with plain numbers and goes on with anything else.
    """
    import pyarrow as pa

    sample = filter(None, map(parse, first[:100].ravel().tolist()))
    mark = "," if any(number.mark == "," and not number.doubtful for number in sample) else "."
    columns = []
    for cells, rest in zip(first.T, later, strict=True):
        start = as_texts(cells)
        texts, numbers = pa.chunked_array([*start.chunks, *rest.chunks]), _numbers(start, mark)
        if numbers is not None:
            if (more := _numbers(rest, mark)) is None:
                return None
            numbers = np.append(numbers, more)
        columns.append(Column(texts.fill_null("") if rest.null_count else texts, numbers))
    return tuple(columns)


def _numbers(cells: Texts, mark: str) -> NDArray[np.float64] | None:
    """Cells as numbers, with NaN at the gaps; None unless all are plain and have this mark."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if mark != ".":
        if pc.any(pc.match_substring(cells, ".")).as_py():
            return None
        cells = pc.replace_substring(cells, mark, ".")
    try:
        numbers = cells.cast(pa.float64())
    except pa.ArrowInvalid:
        is_gap = pc.is_in(pc.ascii_lower(cells), pa.array(["", *GAPS]))
        try:
            numbers = pc.if_else(is_gap, None, cells).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
    return np.asarray(numbers.to_numpy(), np.float64)


def distinct(cells: Texts) -> tuple[list[str], NDArray[np.intp]]:
    """The different texts in the order of their first use, and each cell's place among them."""
    coded = cells.dictionary_encode()
    coded = coded.combine_chunks() if hasattr(coded, "chunks") else coded
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.intp)


def cut_at_clock(cells: Texts, width: int | None) -> tuple[Texts, Texts]:
    """Each stamp in two: before its hour and from there on, or cut after `width` letters.

    Dates and times of day each repeat, so the halves have few distinct texts to be read.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    if width:
        return pc.utf8_slice_codeunits(cells, 0, width), pc.utf8_slice_codeunits(cells, width)
    cells = cells.combine_chunks()
    _, offsets, data = cells.buffers()
    ends, letters = np.frombuffer(offsets, np.int32, len(cells) + 1), np.frombuffer(data, np.uint8)
    colons = pc.find_substring(cells, ":").to_numpy()
    cuts = ends[:-1] + np.maximum(colons, 0)
    for _ in range(2):
        cuts -= (cuts > ends[:-1]) & (letters[cuts - 1] - ord("0") < 10)
    # The same letters, with twice as many ends, are the halves in turn.
    ends = np.append(np.column_stack([ends[:-1], np.where(colons < 0, ends[1:], cuts)]), ends[-1])
    halves = pa.StringArray.from_buffers(2 * len(cells), pa.py_buffer(ends), data)
    return halves[::2], halves[1::2]
