"""Signal files: one row a round, as components or as a magnitude and a direction."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.arrays import Ints
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files import angles
from kofn.files.gaps import Meaning, Missing, read_readings
from kofn.files.signal_columns import obvious_columns
from kofn.files.tables import headings
from kofn.files.tables.named import find_columns
from kofn.files.tables.reader import check_first_row, read_table
from kofn.files.tables.table import Table
from kofn.files.time.stamps import row_rounds, usable_stamps
from kofn.files.units import geographic_columns, to_one_unit

__all__ = ["SignalFile", "read_signal"]


@dataclass(frozen=True)
class SignalFile:
    values: NDArray[np.float64]  # one row a round
    skipped: int  # rows with a gap
    steps: Ints  # for each row of `values`, the record's steps since the row before; 1 at least
    description: str
    notes: tuple[str, ...]
    sha256: str


def read_signal(
    path: Path,
    *,
    columns: Sequence[str | int] | None = None,
    magnitude: str | None = None,
    direction_deg: str | None = None,
    missing: Missing = None,
) -> SignalFile:
    """Read a signal in the order of its time stamps, skipping the rows that have a gap.

    Args:
        path: The file.
        columns: The components, by heading or by position from 1. If neither these nor
            `magnitude` are given, every column that can only be a component is read.
        magnitude: The column of lengths, for a signal in the plane.
        direction_deg: The column of its directions, in degrees or as compass points.
        missing: The file's gap codes, as numbers or words. None guesses them, and an empty
            sequence turns the guess off.
    """
    wanted = _wanted(path, columns, magnitude, direction_deg)
    table, digest = read_table(
        path,
        wanted=[column for column in wanted if isinstance(column, str)],
        choose=partial(find_columns, wanted) if wanted else None,
        is_log=True,
    )
    if table.header is None and table.width > 1:
        table = check_first_row(table)
    if not wanted:
        table = obvious_columns(table)
    table, is_polar = table.loaded(), magnitude is not None
    meanings: list[Meaning] = ["component"] * table.width
    if is_polar:
        meanings = ["magnitude", "direction"]
        table = _with_bearings(table)
    numbers = read_readings(table, meanings, missing)
    values, notes = numbers.values, [*table.notes, *numbers.notes]
    if is_polar:
        notes += _check_polar(table, values)
    else:
        notes += to_one_unit(table, values)
        if found := geographic_columns(table, range(table.width)):
            notes.append(
                f"Degrees of latitude and longitude are not lengths, so errors in "
                f"{listed(map(table.label, found))} are no distances. Convert them to metres."
            )
    gaps = np.asarray(np.isnan(values).any(axis=1))
    if gaps.all():
        raise table.error(
            "every row has a gap, so no signal is left. Choose columns that hold readings.",
            column=int(np.argmax(np.isnan(values).sum(axis=0))),
        )
    stamps, about_time = usable_stamps(table)
    notes += about_time
    order, places = row_rounds(table, stamps)
    if stamps and (absent := int(places[-1]) + 1 - table.height) > len(table.empty_rows):
        after = quote(stamps.text(int((np.diff(places) > 1).argmax())))
        notes.append(f"By the stamps, the file lacks {plural(absent, 'row')}, from after {after}.")
    if gaps.any() or (order[1:] < order[:-1]).any():
        is_kept = ~gaps[order]
        values, places = values[order[is_kept]], places[is_kept]
    values = np.ascontiguousarray(values)
    steps = np.diff(places, prepend=places[0] - 1)
    source = "columns " if table.width > 1 else "column "
    source += listed(map(table.label, range(table.width)), limits.DIMENSION)
    if is_polar:
        values = values[:, :1] * angles.cosine_and_sine(values[:, 1])
        source = (
            f"magnitude {table.label(0)} and direction {table.label(1)} in degrees, "
            f"{angles.PLANE} (north, east for compass bearings)"
        )
    description = (
        f"{plural(len(values), 'row')} in dimension {values.shape[1]}, from {source}, "
        f"{table.extent}"
    )
    if skipped := int(gaps.sum()) + len(table.empty_rows):
        first = min([*table.lines[gaps][:1], *table.empty_rows[:1]])
        notes.append(
            f"Skipped {plural(skipped, 'row')} with a gap, starting at {table.row_word} {first}."
        )
    return SignalFile(values, skipped, steps, description, tuple(notes), digest)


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


def _with_bearings(table: Table) -> Table:
    """A table of magnitudes and directions, with numbers for compass points and for "calm"."""
    if not table.is_text:
        return table
    cells = table.cells.copy()
    speeds, directions = cells.T
    for word in ("calm", "Calm", "CALM"):
        is_calm = (speeds == word) | (directions == word)
        if is_calm.any():
            cells[is_calm] = "0"
            rows = plural(int(is_calm.sum()), "row")
            table = table.noting(f"{quote(word)} ({rows}) is read as a signal of zero.")
    rows_in_words = np.flatnonzero(np.strings.isalpha(directions.astype("U1")))
    words = directions[rows_in_words].tolist()
    bearings = {word: angles.bearing(word) for word in set(words)}
    # In exponent form, a bearing gives no evidence on the file's decimal mark.
    texts = {word: f"{deg * 10:.0f}e-1" for word, deg in bearings.items() if deg is not None}
    if texts:
        directions[rows_in_words] = [texts.get(word, word) for word in words]
        table = table.noting("Compass points are read as bearings: N is 0° and E is 90°.")
    return replace(table, cells=cells)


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
            "missing reading, list it in missing.",
            row,
            0,
        )
    if (beyond := np.abs(values[:, 1]) > 360).any():
        return [
            f"Directions beyond 360° ({plural(int(beyond.sum()), 'row')}, from "
            f"{table.row_place(int(beyond.argmax()))}) are read as further turns."
        ]
    return []
