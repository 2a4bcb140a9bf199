"""Reading a log, whose columns are matched to the design by name or else by order."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Flags
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.gaps import read_readings
from kofn.files.logs.log import Columns, Log, Wanted, empty_rounds
from kofn.files.logs.packets import read_packets, sensor_column, unclaimed_columns
from kofn.files.tables import bulk, headings
from kofn.files.tables.named import find_columns
from kofn.files.tables.reader import check_first_row, read_table
from kofn.files.tables.table import Clock, Table
from kofn.files.time.stamps import row_rounds, usable_stamps

_COUNTERS = ("round", "cycle", "seq", "sequence")  # number the rounds, where there are no stamps
_AWAKE = "awake"  # in a trace


def read_log(path: Path, wanted: Wanted) -> tuple[Log, str]:
    """The log in a file with a row for each round or for each reading, and the file's SHA-256."""

    def choose(header: Sequence[str] | None, width: int, name: str) -> list[int] | None:
        found = _named_columns(wanted, header, width, name)
        if found is None:
            return None
        found += find_columns(wanted.truth, header, width, name)
        return list(dict.fromkeys([*found, *_headed(header, *_COUNTERS, _AWAKE)]))

    hints = [*wanted.columns, *wanted.truth]
    table, digest = read_table(
        path, wanted=[hint for hint in hints if isinstance(hint, str)], choose=choose, is_log=True
    )
    if table.clock is None and (counters := _headed(table.header, *_COUNTERS)):
        table = replace(table, clock=Clock.of(table, {"count": counters[0]}))
    header, width = table.file_header, int(table.positions.max())
    places = {position - 1: at for at, position in enumerate(table.positions.tolist())}
    named = _named_columns(wanted, header, width, table.name)
    if named is None and (column := sensor_column(table, wanted)) is not None:
        return read_packets(table, column, wanted), digest
    truth = [places[at] for at in find_columns(wanted.truth, header, width, table.name)]
    if named is None:
        table, columns = _by_order(table, wanted, truth)
    else:
        columns = [places[at] for at in named]
    return _read_rounds(table, columns, truth, wanted), digest


def _headed(header: Sequence[str] | None, *words: str) -> list[int]:
    return [at for at, heading in enumerate(header or ()) if headings.key(heading) in words]


def _named_columns(
    wanted: Wanted, header: Sequence[str] | None, width: int, name: str
) -> list[int] | None:
    """Each row's column: as the user lists them, or as the design or a trace names them."""
    rows = len(wanted.owners)
    own, stems = wanted.row_names or [], set(map(headings.stem, header or ()))
    if any(text.isdecimal() and text not in stems for text in own):  # a name is never a position
        own = []
    ways: list[Columns] = [own, [f"reading_{row}" for row in range(rows)]]
    for names in [wanted.columns] if wanted.columns else ways:
        with contextlib.suppress(InputError):
            if len(names) == rows:
                return find_columns(names, header, width, name)
    return None


def _by_order(table: Table, wanted: Wanted, truth: list[int]) -> tuple[Table, list[int]]:
    """The columns of numbers, if there is one for each row and no name says otherwise."""
    rows, names = len(wanted.owners), wanted.row_names or []
    if wanted.columns:
        find_columns(wanted.columns, table.header, table.width, table.name)
        raise table.error(
            f"--columns lists {len(wanted.columns)}, but the design has {plural(rows, 'row')}. "
            "List one column for each, in the design's order."
        )
    keys = {headings.stem(heading) for heading in table.header or ()}
    if any(headings.stem(name) in keys for name in names):
        try:
            find_columns(names, table.header, table.width, table.name)
        except InputError as error:
            cure = "The other columns are named as in the design. Correct the names, or list the"
            raise InputError(f"{error}\n{cure} columns with --columns.") from None
    if table.header is None and table.width > 1:
        table = check_first_row(table)
    columns = [at for at in unclaimed_columns(table) if at not in truth]
    labels = listed(map(table.label, columns), 16)
    if len(columns) != rows:
        unnamed = f", and none is named {listed(map(quote, names), 3)}" if names else ""
        raise table.error(
            f"the columns do not match the design, which has {plural(rows, 'row')}. The log has "
            f"{plural(len(columns), 'column')} of numbers{f' ({labels})' * bool(labels)}{unnamed}. "
            "List the readings with --columns, in the design's order, and any truth with --truth."
        )
    return table.noting(f"The design's rows are matched by order, to columns {labels}."), columns


def _read_rounds(table: Table, columns: list[int], truth: list[int], wanted: Wanted) -> Log:
    """A table with a row for each round."""
    if both := set(columns) & set(truth):
        raise table.error(
            "this column is both a sensor and the truth. Take that sensor out of the design, or "
            "leave --truth out.",
            column=min(both),
        )
    chosen = table.take([*columns, *truth])
    numbers = read_readings(chosen, ["sensor"] * chosen.width, wanted.missing)
    stamps, about_time = usable_stamps(table)
    notes = [*table.notes, *numbers.notes, *about_time]
    order, rounds = row_rounds(table, stamps)
    period = stamps.step if stamps and not (stamps.doubt or stamps.are_coarse) else None
    values = numbers.values
    if (order != rounds).any() or values.size > limits.LOG_READINGS:
        values = empty_rounds(table, rounds, table.lines[order], chosen.width)
        values[rounds] = numbers.values[order]
    if absent := len(values) - table.height:
        first = table.row_place(order[np.argmax(rounds > np.arange(len(rounds)))])
        notes.append(
            f"No row for {plural(absent, 'round')}, first before {first}. Nobody is heard in them."
        )
    asked = None
    if (listed_awake := _awake(table, int(wanted.owners.max()) + 1)) is not None:
        asked = np.zeros((len(values), listed_awake.shape[1]), bool)
        asked[rounds] = listed_awake[order]
    readings, known = np.split(values, [len(columns)], axis=1)
    return Log(
        readings=np.ascontiguousarray(readings),
        truth=np.add(known, 0 * known.sum(axis=1, keepdims=True), order="C") if truth else None,
        asked=asked,
        labels=[table.heading(column) for column in columns],
        stamps=stamps,
        stamped=rounds,
        period=period,
        notes=tuple(notes),
    )


def _awake(table: Table, sensors: int) -> Flags | None:
    """Who was woken in each row, from a column that lists their numbers as a trace does."""
    for column in _headed(table.header, _AWAKE):
        texts, rows = bulk.distinct(table.texts(column))
        lists, numbers = [text.split() for text in texts], list(map(str, range(sensors)))
        if set().union(*lists) <= set(numbers):
            return np.array([[number in words for number in numbers] for words in lists])[rows]
    return None
