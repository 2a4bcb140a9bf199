"""One column of a file as the power that a sensor harvests, in even steps of time."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from kofn.base.arrays import Floats, Ints, runs
from kofn.base.text import listed, plural, quote
from kofn.files.gaps import Missing, read_readings
from kofn.files.signal_columns import numeric_columns
from kofn.files.tables import headings
from kofn.files.tables.named import find_columns
from kofn.files.tables.reader import read_table
from kofn.files.tables.rows import MOST_ROWS
from kofn.files.tables.table import Table
from kofn.files.time import grid
from kofn.files.time.calendar import DAY, HOUR
from kofn.files.time.stamps import Stamps, usable_stamps
from kofn.files.units import stated_unit
from kofn.settings import quantities
from kofn.settings.quantities import ColumnUnit, duration

# Straight lines stand in for a few lost readings, but not for a part of the record.
_STEPS_FILLED, _TIME_FILLED, _SHARE_FILLED = 3, 3 * HOUR, 0.1
# By the seconds of a step, the W/m² between which the brightest row of an outdoor record lies.
# The sun gives 1,361 above the air, and the edges of clouds can add to that for minutes.
_BRIGHTEST = {DAY: (35, 800), HOUR: (20, 1500), 0: (20, 2000)}
_GIVE_UNIT = "Give the column's unit, as in unit: kJ/m^2"


@dataclass(frozen=True)
class SeriesFile:
    values: Floats  # shape (steps,), in W/m² or in W, none negative
    step: float  # seconds
    heading: str  # of the column, with its unit; empty if the file has no header
    unit: ColumnUnit | None  # of the column, if the user or the file states one
    description: str
    notes: tuple[str, ...]
    sha256: str


def read_series(
    path: Path,
    *,
    column: str | int | None = None,
    missing: Missing = None,
    step: float | None = None,
    unit: str | None = None,
    is_sunlight: bool = False,
) -> SeriesFile:
    """Read a series of power, in which value i stands for the time from i × step.

    A night that is left out is 0, a short gap is filled by a straight line, and a long one is
    refused. Negative values become 0. Each of these gets a note.

    Args:
        path: The file.
        column: A heading, or a position from 1. It may be left out if one column holds numbers.
        missing: The file's gap codes, as for `read_signal`.
        step: The seconds between rows, in place of the spacing of the time stamps.
        unit: The column's unit, in place of the one that the file states.
        is_sunlight: Whether the values must be possible as irradiance.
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
    stamps, about_time = usable_stamps(table)
    notes = [*table.notes, *numbers.notes, *about_time]
    values = _without_offset(table, numbers.values[:, 0], notes)
    stated = quantities.power_unit(unit) if unit else _stated_unit(table)
    are_sums = stated is not None and stated.kind in ("energy", "irradiation")

    step = step or _stamps_step(table, stamps, about_time)
    spacing = stamps.step if stamps and not stamps.doubt and not stamps.are_coarse else step
    if math.isclose(step, spacing, rel_tol=0.02):
        spacing = step
    else:
        notes.append(
            f"The time stamps are {duration(spacing)} apart, but step says {duration(step)}, and "
            "is used. Remove step to follow the stamps."
        )
    if stamps and spacing == step and not (stamps.are_coarse and stamps.step > 1.02 * step):
        values, lines = _by_stamps(table, values, stamps, step, are_sums, notes)
    else:
        values, lines = _by_rows(table, values, stamps)
    # A logger may report a rate as seldom as it likes, but a sum stands for one step only.
    empty = np.isnan(numbers.values).sum() + len(table.empty_rows)
    is_patchy = are_sums or empty > _SHARE_FILLED * len(values)
    notes += _fill_gaps(table, values, lines, step, _SHARE_FILLED if is_patchy else 1)
    if stated:
        values = _converted(values, stated, spacing if are_sums else None, notes)
    else:
        base = "W/m²" if is_sunlight else "W"
        notes.append(f"No known unit of power is stated, so {base} is assumed. If not, give unit.")
    if is_sunlight and (stated is None or stated.is_per_area):
        notes += _check_sunlight(table, values, spacing, is_given=unit is not None)
    description = (
        f"{plural(len(values), 'value')}, one every {duration(step)}, from column "
        f"{table.label(0)}, {table.extent}"
    )
    return SeriesFile(values, step, table.heading(0), stated, description, tuple(notes), digest)


def _only_column(table: Table) -> Table:
    numeric = numeric_columns(table)
    if len(numeric) != 1:
        choices = listed(map(table.label, numeric or range(table.width)), 80)
        raise table.error(f"it is not clear which column to read. Give column, one of {choices}.")
    return table.take(numeric)


def _without_offset(table: Table, values: Floats, notes: list[str]) -> Floats:
    if (negative := values < 0).any():
        if -np.nanmin(values) > np.nanmax(values):
            raise table.error(
                f"the values go down to {np.nanmin(values):g}, too far for a sensor's offset at "
                "night. Choose a column of power or irradiance, or list the value in missing if "
                "it is a code for a missing reading.",
                column=0,
            )
        notes.append(
            f"Negative values ({plural(int(negative.sum()), 'row')}, from "
            f"{table.row_place(int(negative.argmax()))}, down to {np.nanmin(values):g}) are read "
            "as 0."
        )
    return np.where(negative, 0, values)


def _stated_unit(table: Table) -> ColumnUnit | None:
    kinds = (*quantities.POWER_KINDS, *quantities.NEAR_POWER_KINDS)
    stated = stated_unit(table.heading(0) or f"Column {table.positions[0]}", table.legend, kinds)
    if stated is None and {"lux", "lx", "illuminance"} & {*headings.words(table.heading(0))}:
        stated = quantities.leading_unit("lux", kinds)
    if stated is None or stated.kind in quantities.POWER_KINDS:
        return stated
    if len(stated.text) == 1:  # as in 'Panel (A)'
        return None
    raise table.error(quantities.not_power(stated), column=0)


def _converted(values: Floats, unit: ColumnUnit, span: float | None, notes: list[str]) -> Floats:
    """The values in W/m² or W. `span` is the seconds over which each is a sum, if it is one."""
    factor, base = unit.size / (span or 1), "W/m²" if unit.is_per_area else "W"
    if factor != 1:
        each = f" in each {duration(span)}" if span else ""
        notes.append(f"The values are converted from {unit.text}{each} to {base} (× {factor:.4g}).")
    if span and ((changes := np.diff(values)) > 0).sum() > 6 * (1 + (changes < 0).sum()):
        notes.append(
            "The values seldom fall, like a running total, but each is read as the energy of one "
            "step. If they are totals, the result is wrong: give their differences."
        )
    return values * factor


def _stamps_step(table: Table, stamps: Stamps | None, notes: tuple[str, ...]) -> float:
    cure = "Give the time between its rows, as in step: 1 h."
    if stamps is None:
        raise table.error(f"no time stamps could be read. {' '.join([cure, *notes])}")
    if why := stamps.doubt or ("many rows share one" if stamps.are_coarse else None):
        raise table.error(f"the stamps in {stamps.source} do not give the step: {why}. {cure}")
    return stamps.step


def _by_rows(table: Table, values: Floats, stamps: Stamps | None) -> tuple[Floats, Ints]:
    """A value for each row, empty ones included, and its line."""
    places = np.searchsorted(table.lines, table.empty_rows)
    if stamps and (np.diff(stamps.order) < 0).any():
        return values[stamps.order], table.lines[stamps.order]
    return np.insert(values, places, np.nan), np.insert(table.lines, places, table.empty_rows)


def _by_stamps(
    table: Table, values: Floats, stamps: Stamps, step: float, are_sums: bool, notes: list[str]
) -> tuple[Floats, Ints]:
    """A value for each step from the first stamp, and the line at which that step is or ends."""
    if (count := stamps.seconds[-1] / stamps.step) > MOST_ROWS:
        raise table.error(
            f"from {quote(stamps.text(0))} to {quote(stamps.text(-1))} are {count:,.0f} steps, "
            f"past the limit of {MOST_ROWS:,}. Check those stamps, or cut the file down."
        )
    if stamps.are_coarse:
        notes.append(
            "Many rows share a time stamp, and are averaged. Check that all are one site's."
        )
    values, rows = grid.on_grid(
        values[stamps.order], stamps.seconds / stamps.step, are_sums=are_sums
    )
    lines = table.lines[stamps.order[rows]]
    if np.isnan(values).any() and (dark := grid.nights(values, step, _TIME_FILLED)).any():
        starts = runs(dark)[0]
        notes.append(
            f"Hours with no reading, at which the days around are dark too, are read as 0 "
            f"({plural(len(starts), 'night')}, from {table.row_word} {lines[starts[0]]})."
        )
        # The last night is left out too, and the record must repeat at the same time of day.
        rest = round(-len(values) * step % DAY / step)
        values = np.append(np.where(dark, 0, values), np.zeros(rest))
        lines = np.append(lines, np.repeat(lines[-1], rest))
    return values, lines


def _fill_gaps(table: Table, values: Floats, lines: Ints, step: float, share: float) -> list[str]:
    """Fill short runs of NaN in place, up to a share of the values, which stand at `lines`."""
    gaps = np.isnan(values)
    if not gaps.any():
        return []
    starts, stops = runs(gaps)
    lengths = stops - starts
    if lengths.max() > max(_STEPS_FILLED, _TIME_FILLED / step) or gaps.mean() > share:
        label = quote(table.heading(0)) if table.header else "the column"
        raise table.error(
            f"{label} has no reading for {int(gaps.sum()):,} of {plural(len(gaps), 'step')} of "
            f"{duration(step)}, with {lengths.max():,} in a row at {table.row_word} "
            f"{lines[starts[lengths.argmax()]]}. That is too much to guess. Fill the gaps, with 0 "
            "if that is meant, or cut the file to a part without them."
        )
    rows = np.arange(len(values))
    values[gaps] = np.interp(rows[gaps], rows[~gaps], values[~gaps])
    return [
        f"Filled {plural(int(gaps.sum()), 'gap')} by straight lines between the readings on "
        f"either side, starting at {table.row_word} {lines[gaps][0]}."
    ]


def _check_sunlight(table: Table, values: Floats, step: float, is_given: bool) -> list[str]:
    """Refuse, or warn of, W/m² that cannot be sunlight. `is_given`: the user gave the unit."""
    low, high = next(ends for least, ends in _BRIGHTEST.items() if step >= least)
    brightest = f"reach {values.max():,.6g} W/m²"
    if values.max() > high:
        flaw = f"values {brightest}, which is more than sunlight over {duration(step)} can be."
        if is_given:
            return [f"The {flaw} Check unit."]
        if (values > _BRIGHTEST[0][1]).sum() > 0.01 * np.count_nonzero(values):
            raise table.error(f"the {flaw} {_GIVE_UNIT}, or choose another column.", column=0)
        return [f"The {flaw} {_GIVE_UNIT}, or list a wrong reading in missing."]
    if len(values) * step < DAY and values.min() >= low:
        return [
            f"The record covers {duration(len(values) * step)} and repeats, so it has no night."
        ]
    if 0 < values.max() < low and not is_given:
        return [
            f"The values only {brightest}, which is very dim for daylight. Give the column's unit, "
            "as in unit: kW/m^2, or unit: W/m^2 if that is right."
        ]
    return []
