"""One column of a file as a series in time, such as the sunlight that a sensor harvests."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from kofn.base.text import listed, plural, quote
from kofn.files.gaps import Missing, read_readings
from kofn.files.signal_columns import find_columns, numeric_columns
from kofn.files.tables.reader import read_table
from kofn.files.tables.table import Table

# Straight lines stand in for a few lost readings, but not for a part of the record.
_LONGEST_FILLED = 3
_SHARE_FILLED = 0.1


@dataclass(frozen=True)
class SeriesFile:
    values: NDArray[np.float64]  # shape (rows,), none negative
    heading: str  # of the column, with its unit; empty if the file has no header
    description: str
    notes: tuple[str, ...]
    sha256: str


def read_series(
    path: Path, *, column: str | int | None = None, missing: Missing = None
) -> SeriesFile:
    """Read one value a row, where row i stands for the time i × step.

    No row is ever dropped, since that would shift all later ones. A short gap is filled by a
    straight line and a long one is refused. Negative values become 0. Both get a note.

    Args:
        path: The file.
        column: A heading, or a position from 1. It may be left out if one column holds numbers.
        missing: The file's gap codes, as for `read_signal`.
    """
    table, digest = read_table(
        path,
        wanted=[column] if isinstance(column, str) else [],
        choose=None if column is None else partial(find_columns, [column]),
        is_log=True,
    )
    if column is None:
        table = _only_column(table)
    numbers = read_readings(table, ["component"], missing)
    values, lines = numbers.values[:, 0], table.lines
    if table.empty_rows:
        places = np.searchsorted(lines, table.empty_rows)
        values = np.insert(values, places, np.nan)
        lines = np.insert(lines, places, table.empty_rows)
    notes = [*table.notes, *numbers.notes]
    if (negative := values < 0).any():
        if -np.nanmin(values) > np.nanmax(values):
            raise table.error(
                f"the values go down to {np.nanmin(values):g}, too far for a sensor's offset at "
                "night. Choose a column of power or irradiance, or list the value in missing if "
                "it is a code for a missing reading.",
                column=0,
            )
        notes.append(
            f"Negative values ({plural(int(negative.sum()), 'row')}, from {table.row_word} "
            f"{lines[negative][0]}, down to {np.nanmin(values):g}) are read as 0."
        )
        values[negative] = 0
    notes += _fill_gaps(table, values, lines)
    description = f"{plural(len(values), 'value')} from column {table.label(0)}, {table.extent}"
    return SeriesFile(values, table.heading(0), description, tuple(notes), digest)


def _only_column(table: Table) -> Table:
    numeric = numeric_columns(table)
    if len(numeric) != 1:
        choices = listed(map(table.label, numeric or range(table.width)), 80)
        raise table.error(f"it is not clear which column to read. Give column, one of {choices}.")
    return table.take(numeric)


def _fill_gaps(table: Table, values: NDArray[np.float64], lines: NDArray[np.int64]) -> list[str]:
    """Fill short runs of NaN in place, or refuse. `lines` has the line of each value."""
    gaps = np.isnan(values)
    if not gaps.any():
        return []
    edges = np.flatnonzero(np.diff(gaps, prepend=False, append=False))
    starts, lengths = edges[::2], edges[1::2] - edges[::2]
    if lengths.max() > _LONGEST_FILLED or gaps.mean() > _SHARE_FILLED:
        label = quote(table.heading(0)) if table.header else "the column"
        raise table.error(
            f"{label} has no reading in {int(gaps.sum()):,} of {plural(len(gaps), 'row')}, with "
            f"{lengths.max():,} in a row from {table.row_word} {lines[starts[lengths.argmax()]]}. "
            "Each row stands for one step of time, so none can be skipped. Fill the gaps, with 0 "
            "if that is meant, or cut the file to a part without them."
        )
    rows = np.arange(len(values))
    values[gaps] = np.interp(rows[gaps], rows[~gaps], values[~gaps])
    return [
        f"Filled {plural(int(gaps.sum()), 'gap')} by straight lines between the readings on "
        f"either side, starting at {table.row_word} {lines[gaps][0]}."
    ]
