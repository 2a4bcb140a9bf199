"""Signal files: one row a round, as components or as a magnitude and a direction."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files import angles
from kofn.files.orientation import check_first_row
from kofn.files.signal_columns import find_columns, obvious_columns
from kofn.files.tables import headings
from kofn.files.tables.numbers import read_numbers
from kofn.files.tables.reader import read_table
from kofn.files.tables.table import Table

__all__ = ["SignalFile", "read_signal"]

# What loggers and weather services write where they have no reading.
_NINES = (999, 999.9, 999.99, 9900, 9990, 9999, 9999.9, 9999.99, 99999, 99999.9, 999999, 32767)
_SENTINELS = np.array([*_NINES, *(-code for code in _NINES), -32768, 1e20, 1e30, -1e30])
# These are codes in some files and readings in others.
_SHORT_NINES = np.array([99, 99.9, 99.99, -99, -99.9, -99.99])


@dataclass(frozen=True)
class SignalFile:
    values: NDArray[np.float64]  # one row a round
    skipped: int  # rows with a gap
    description: str
    notes: tuple[str, ...]
    sha256: str


def read_signal(
    path: Path,
    *,
    columns: Sequence[str | int] | None = None,
    magnitude: str | None = None,
    direction_deg: str | None = None,
) -> SignalFile:
    """Read a signal from the named columns, or from the numeric ones if none is named."""
    wanted = _wanted(path, columns, magnitude, direction_deg)
    table, digest = read_table(
        path,
        wanted=[column for column in wanted if isinstance(column, str)],
        choose=partial(find_columns, wanted) if wanted else None,
    )
    if table.header is None and table.width > 1:
        table = check_first_row(table)
    if not wanted:
        table = obvious_columns(table)
    numbers = read_numbers(table, range(table.width))
    values, is_polar = numbers.values, magnitude is not None
    notes = [*table.notes, *numbers.notes]
    for column, meaning in enumerate(
        ("magnitude", "direction") if is_polar else [""] * table.width
    ):
        notes += _blank_sentinels(table, column, values[:, column], meaning)
    if is_polar:
        notes += _check_polar(table, values)
    gaps = np.isnan(values).any(axis=1)
    if gaps.all():
        raise table.error(
            "every row has a gap, so no signal is left. Choose columns that hold readings.",
            column=int(np.argmax(np.isnan(values).sum(axis=0))),
        )
    values = values[~gaps]
    source = f"column{'s' * (table.width > 1)} {listed(map(table.label, range(table.width)))}"
    if is_polar:
        values = values[:, :1] * angles.cosine_and_sine(values[:, 1])
        source = (
            f"magnitude {table.label(0)} and direction {table.label(1)} in degrees, "
            f"{angles.PLANE} (north, east for compass bearings)"
        )
    description = f"{plural(len(values), 'row')} in dimension {values.shape[1]}, from {source}"
    if skipped := int(gaps.sum()) + len(table.empty_rows):
        first = min([*table.lines[gaps][:1], *table.empty_rows[:1]])
        notes.append(
            f"Skipped {plural(skipped, 'row')} with a gap, starting at {table.row_word} {first}."
        )
    return SignalFile(values, skipped, description, tuple(notes), digest)


def _wanted(
    path: Path, columns: Sequence[str | int] | None, magnitude: str | None, direction: str | None
) -> list[str | int]:
    if magnitude is None and direction is None:
        if columns is not None and not 1 <= len(columns) <= limits.DIMENSION:
            raise InputError(f"{shown(path)}: list from 1 to {limits.DIMENSION} columns.")
        return [columns] if isinstance(columns, str) else list(columns or ())
    if columns is not None or magnitude is None or direction is None:
        raise InputError(
            f"{shown(path)}: give either columns, or magnitude and direction_deg together."
        )
    return [magnitude, direction]


def _blank_sentinels(
    table: Table, column: int, values: NDArray[np.float64], meaning: str
) -> list[str]:
    """Turn codes such as -9999 into gaps, in place, where they cannot be readings."""
    coded, short = np.isin(values, _SENTINELS), np.isin(values, _SHORT_NINES)
    usual = np.abs(values[~coded & ~short & ~np.isnan(values)])
    largest = usual.max() if usual.size else np.inf
    if meaning == "direction":
        missing = coded & (largest <= 360 or not usual.size)
        doubtful = coded & ~missing
    else:
        missing = coded & (np.abs(values) > 10 * largest)
        if meaning == "magnitude":
            missing |= (coded | short) & (values < 0)
        doubtful = (coded | short) & ~missing & (np.abs(values) > 2 * largest)
    notes = []
    for rows, verdict in (
        (missing, "is taken as a code for a missing reading"),
        (doubtful, "is used as a reading; if it is a code for a missing one, empty those cells"),
    ):
        if rows.any():
            codes = listed(f"{code:g}" for code in np.unique(values[rows]))
            where = f"{plural(int(rows.sum()), 'row')}, from {table.row_place(int(rows.argmax()))}"
            notes.append(f"In column {table.label(column)}, {codes} ({where}) {verdict}.")
    values[missing] = np.nan
    return notes


def _check_polar(table: Table, values: NDArray[np.float64]) -> list[str]:
    if headings.describe(table.heading(1)).unit == "rad":
        raise table.error(
            "direction_deg needs degrees, but this heading says radians. Convert the column, or "
            "give components with columns.",
            column=1,
        )
    if headings.describe(table.heading(0)).unit and not headings.describe(table.heading(1)).unit:
        raise table.error(
            "this is given as the magnitude but is an angle. Swap magnitude and direction_deg.",
            column=0,
        )
    if (negative := values[:, 0] < 0).any():
        row = int(negative.argmax())
        raise table.error(
            f"a magnitude cannot be negative, as {quote(table.cells[row, 0])} is. If that marks a "
            "missing reading, empty the cell.",
            row,
            0,
        )
    if (beyond := np.abs(values[:, 1]) > 360).any():
        return [
            f"Directions beyond 360° ({plural(int(beyond.sum()), 'row')}, from "
            f"{table.row_place(int(beyond.argmax()))}) are read as further turns."
        ]
    return []
