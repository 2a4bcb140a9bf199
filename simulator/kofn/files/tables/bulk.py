"""The body of a long table, split by PyArrow once the first rows have shown its shape.

Whatever PyArrow might read otherwise than `from_rows` does is left to that, which is some twenty
times slower but can name the flaw.
"""

import contextlib
import itertools
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.files.tables.cells import GAPS, may_group_thousands, parse
from kofn.files.tables.rows import is_too_large

Texts = Any
"""A PyArrow array of strings."""
Letters = NDArray[np.uint8]
Distinct = tuple[list[str], NDArray[np.intp]]

FIRST_LINES = 1200
_SPACE, _TAB, _LINE_END = b" \t\n"
_GAPS = sorted({"", "NaN", *GAPS, *map(str.upper, GAPS), *map(str.title, GAPS)})


class Column(NamedTuple):
    """A whole column of a long table."""

    texts: Callable[[], Texts]  # '' for an empty cell
    numbers: NDArray[np.float64] | None  # if every cell is a plain number or a gap, which is NaN


class Body(NamedTuple):
    """The lines after the first."""

    columns: tuple[Column, ...]  # from the table's first row on
    is_empty: NDArray[np.bool_]  # for each line, whether it holds only delimiters and is left out
    last_row: str


def start_of_body(data: bytes) -> int | None:
    """The end of the first lines, if there are so many more that they are worth handing over."""
    start = re.match(rb"(?:[^\n]*+\n){%d}" % FIRST_LINES, data)
    return start.end() if start and len(data) > 2 * start.end() else None


def is_ascii_text(data: bytes, start: int) -> bool:
    """Whether the bytes from `start` on are text as they stand, in any code page."""
    for piece in _pieces(np.frombuffer(data, np.int8, offset=start)):
        others = np.count_nonzero(piece < _SPACE)  # bytes past ASCII are negative here
        for usual in b"\n\r\t":
            others -= others and np.count_nonzero(piece == usual)
        if others:
            return False
    return True


def _pieces(letters: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Pieces that fit the processor's cache, where comparing is several times quicker."""
    return (letters[at : at + 2**18] for at in range(0, len(letters), 2**18))


def read_body(
    data: bytes, start: int, delimiter: str, width: int, first: dict[int, NDArray[Any]]
) -> Body | None:
    """Some columns of a table; None unless each of its later lines is a row like the first ones.

    Args:
        data: The file, in UTF-8 from `start` on.
        start: Where the later lines start.
        delimiter: " " for any run of spaces and tabs.
        width: The cells of each line.
        first: The cells above `start`, for each column that is to be read.
    """
    import pyarrow as pa

    tail = data[max(start, len(data) - 2**16) :]
    letters = np.frombuffer(data, np.uint8)[
        start : len(data) - len(tail) + len(tail.rstrip(b"\r\n "))
    ]
    if delimiter == " ":
        if letters.max(initial=0) > 127 or any(data.find(sign, start) >= 0 for sign in b'"(['):
            return None
        letters = _single_spaced(letters)
    lines = 1 + sum(int(np.count_nonzero(piece == _LINE_END)) for piece in _pieces(letters))
    if not len(letters) or is_too_large(lines + FIRST_LINES, len(first)):
        return None
    has_sign = any(data.find(sign, start) >= 0 for sign in b"#%`")
    has_sign = has_sign or (data.find(b"/", start) >= 0 and _has_two_strokes(letters))
    if has_sign and np.isin(letters[_line_starts(letters)], list(b" \t#%/`")).any():
        return None  # a comment
    sample = filter(None, (parse(cell) for cells in first.values() for cell in cells[:100]))
    mark = "," if any(number.mark == "," and not number.doubtful for number in sample) else "."
    numbers = {column: _numbers(as_texts(cells), mark) for column, cells in first.items()}
    split = partial(_split, letters, delimiter, width, mark)
    later = split({column: values is not None for column, values in numbers.items()})
    # A blank line, or a line break within quotes, would put the rows' line numbers out.
    if not later or len(later[0]) != lines:
        return None
    is_empty = _empty_lines(letters, delimiter, later)

    def column(at: int, cells: Texts) -> Column:
        def texts() -> Texts:
            rest = _trimmed(cells if above is None else split({at: False})[0])
            rest = rest.filter(~is_empty) if is_empty.any() else rest
            return pa.chunked_array([*as_texts(first[at]).chunks, *rest.chunks])

        if (above := numbers[at]) is None:
            return Column(cache(texts), None)
        rest = cells.filter(~is_empty) if is_empty.any() else cells
        pieces = (chunk.to_numpy(zero_copy_only=False) for chunk in rest.chunks)
        return Column(cache(texts), np.concatenate([above, *pieces]))

    columns = tuple(map(column, first, later))
    for cells, (_, values) in zip(first.values(), columns, strict=True):
        is_in_doubt = mark == "." and may_group_thousands(cells.tolist())
        if is_in_doubt and values is not None and (np.floor(values) < values).any():
            return None
    last = tail.rstrip(f"\r\n {delimiter}".encode()).rpartition(b"\n")[2]
    return Body(columns, is_empty, last.decode(errors="replace"))


def _split(
    letters: Letters, delimiter: str, width: int, mark: str, is_numeric: dict[int, bool]
) -> list[Texts]:
    """The columns that are keys of `is_numeric`, each as numbers or as text; none if any fails."""
    import pyarrow as pa
    import pyarrow.csv

    names = list(map(str, range(width)))
    types = {str(at): pa.float64() if flag else pa.string() for at, flag in is_numeric.items()}

    def read(gaps: list[str], part: Letters) -> Any:
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(part)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=types,
                include_columns=list(types),
                null_values=[*gaps, *(f" {gap}" for gap in gaps)],
                decimal_point=mark,
                check_utf8=False,
            ),
        )

    middle = len(letters) // 2
    cut = middle + letters[middle : middle + 2**16].tobytes().find(b"\n") + 1
    halves = np.split(letters, [cut] if cut > middle else [])
    # A gap that starts with a sign slows every negative number, so those are tried last.
    for gaps in ([gap for gap in _GAPS if not gap.startswith("-")], _GAPS):
        # Unlike PyArrow's own threads, these have ended before the process forks or exits.
        with contextlib.suppress(pa.ArrowException, ValueError), ThreadPoolExecutor(2) as pool:
            return list(pa.concat_tables(pool.map(partial(read, gaps), halves)).columns)
    return []


def _single_spaced(data: Letters) -> Letters:
    """Lines with one space between their cells, and none at either end."""
    data = np.where(data == _TAB, np.uint8(_SPACE), data)
    data = data[(data != _SPACE) | np.append(data[1:] > _SPACE, False)]
    return np.extract((data != _SPACE) | np.append(False, data[:-1] > _SPACE), data)


def _has_two_strokes(letters: Letters) -> bool:
    pairs = zip(_pieces(letters[:-1]), _pieces(letters[1:]), strict=True)
    return any(((one == ord("/")) & (other == ord("/"))).any() for one, other in pairs)


def _line_starts(letters: Letters) -> NDArray[np.intp]:
    return np.append(0, 1 + np.flatnonzero(letters == _LINE_END))


def _trimmed(cells: Texts) -> Texts:
    import pyarrow as pa
    import pyarrow.compute as pc

    def is_padded(chunk: Texts) -> bool:
        ends, letters = _letters(chunk)
        edges = letters.take([ends[:-1], ends[1:] - 1], mode="clip") if len(letters) else letters
        return bool((edges <= _SPACE).any())

    chunks = [pc.ascii_trim_whitespace(one) if is_padded(one) else one for one in cells.chunks]
    return pa.chunked_array(chunks, pa.string())


def _letters(cells: Texts) -> tuple[NDArray[np.int32], Letters]:
    """The ends of one chunk's cells, from the start of the first, and the bytes that they cut."""
    _, ends, letters = cells.buffers()
    ends = np.frombuffer(ends, np.int32, len(cells) + 1, 4 * cells.offset)
    return ends, np.frombuffer(letters or b"", np.uint8)


def _empty_lines(letters: Letters, delimiter: str, columns: Sequence[Texts]) -> NDArray[np.bool_]:
    """Which lines hold nothing but delimiters, given some of their columns."""
    import pyarrow.compute as pc

    is_empty = np.ones(len(columns[0]), bool)
    for cells in sorted(columns, key=lambda cells: cells.type != "double"):
        if is_empty.any():
            blank = cells.is_null() if cells.type == "double" else pc.equal(_trimmed(cells), "")
            is_empty &= blank.to_numpy()
    if not is_empty.any():
        return is_empty
    starts = np.append(_line_starts(letters), len(letters))
    for row in np.flatnonzero(is_empty).tolist():
        line = letters[starts[row] : starts[row + 1]].tobytes()
        is_empty[row] = not line.strip(f'{delimiter} "\r\n'.encode())
    return is_empty


def as_texts(cells: NDArray[Any]) -> Texts:
    """A column of text or of numbers."""
    import pyarrow as pa

    if cells.dtype.kind == "T":
        return pa.chunked_array([cells.tolist()], pa.string())
    # Whole numbers may be dates, which must not be given an exponent.
    is_whole = (np.abs(cells) < 2**53).all() and not (cells % 1).any()
    return pa.chunked_array([cells.astype(np.int64) if is_whole else cells]).cast(pa.string())


def _numbers(cells: Texts, mark: str) -> NDArray[np.float64] | None:
    """Cells as numbers, with NaN at the gaps; None unless all are plain and have this mark."""
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pc.if_else(pc.is_in(cells, pa.array(_GAPS)), None, cells)
    if mark != "." and pc.any(pc.match_substring(cells, ".")).as_py():
        return None
    try:
        return np.asarray(pc.replace_substring(cells, mark, ".").cast(pa.float64()).to_numpy())
    except pa.ArrowInvalid:
        return None


def distinct(cells: Texts) -> Distinct:
    """The different texts in the order of their first use, and each cell's place among them."""
    coded = cells.dictionary_encode()
    coded = coded.combine_chunks() if hasattr(coded, "chunks") else coded
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.intp)


def cut_at_clock(cells: Texts, width: int | None) -> tuple[Distinct, Distinct]:
    """Each stamp in two: before its hour and from there on, or cut after `width` letters.

    Dates and times of day each repeat, so the halves have few distinct texts to be read.
    """
    import pyarrow as pa
    import pyarrow.compute as pc

    if width:
        cut = partial(pc.utf8_slice_codeunits, cells)
        return distinct(cut(0, width)), distinct(cut(width))

    def halves(chunk: Texts) -> Texts:
        ends, letters = _letters(chunk)
        # Searching is slow, and most records have the colon at one place in every stamp.
        colons = pc.find_substring(chunk[:1], ":").to_numpy()
        is_fixed = (colons > 0).all() and (np.diff(ends) == np.diff(ends[:2])).all()
        if not (is_fixed and (letters[ends[:-1] + colons] == ord(":")).all()):
            colons = pc.find_substring(chunk, ":").to_numpy()
        cuts = ends[:-1] + np.maximum(colons, 0)
        for _ in range(2 if len(letters) else 0):
            cuts -= (cuts > ends[:-1]) & (letters[cuts - 1] - ord("0") < 10)
        # The same letters, with twice as many ends, are the halves in turn.
        ends = np.repeat(ends, 2)[:-1]
        ends[1::2] = np.where(colons < 0, ends[2::2], cuts)
        return pa.StringArray.from_buffers(len(ends) - 1, pa.py_buffer(ends), pa.py_buffer(letters))

    texts, places = distinct(pa.chunked_array(map(halves, cells.chunks), pa.string()))
    return _used(texts, places[::2]), _used(texts, places[1::2])


def _used(texts: list[str], places: NDArray[np.intp]) -> Distinct:
    is_used = np.zeros(len(texts), bool)
    is_used[places] = True
    return list(itertools.compress(texts, is_used)), (np.cumsum(is_used) - 1)[places]
