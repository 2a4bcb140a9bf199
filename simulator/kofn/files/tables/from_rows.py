"""The `Table` among the rows of a text or a worksheet, read line by line."""

import itertools
import re
from array import array
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of, parse
from kofn.files.tables.clock import time_columns
from kofn.files.tables.delimited import split
from kofn.files.tables.extent import find_table
from kofn.files.tables.header_lines import Wanted, with_known_header
from kofn.files.tables.layout import Layout, find_layout
from kofn.files.tables.rows import COLUMNS_SEEN, Chooser, Row, SizeCheck, Source, check_cells
from kofn.files.tables.table import Clock, Table

_HEADER_LINES = 8
_LEGEND_LINES = 1000
_DIGIT = re.compile(r"\d")
_SUMMARY = re.compile(
    r"(grand|sub)?totals?|sum|summe|gesamt|mean|mittel(wert)?|averages?|avg|median|count"
    r"|std|std?dev|standarddeviation|variance|(min|max)(imum)?"
)


class Request(NamedTuple):
    """The arguments of `reader.read_table`."""

    wanted: Collection[str]
    choose: Chooser | None
    check_size: SizeCheck | None
    is_log: bool


def read_rows(source: Source, name: str, request: Request) -> tuple[Table, Layout]:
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
    refuse_summary(last, f"{name}, {word} {lines[-1]}")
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


def refuse_summary(row: list[str], place: str) -> None:
    label = next((cell for cell in row if cell.strip()), "")
    if _SUMMARY.fullmatch(headings.key(label)):
        raise InputError(
            f"{place}: {quote(label)} looks like a summary of the rows above, not one of them. "
            "Delete the row or start it with #; if it belongs, give it another name."
        )
