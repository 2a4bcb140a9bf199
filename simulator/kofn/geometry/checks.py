"""Refusal of sizes and vectors that have no answer, with the cure in the message."""

import math
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.geometry.linalg.vectors import Integers, by_part


def check_whole(name: str, value: object, least: int) -> None:
    """Require an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")


def check_number(name: str, value: object, least: float, most: float) -> None:
    """Require a real number from `least` to `most`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not least <= number <= most:
        raise InputError(f"{name} must be a number from {least:g} to {most:g}, not {value!r}.")


def check_sizes(sensors: int, active: int, dimension: int) -> None:
    """Require whole numbers with 1 ≤ M ≤ K ≤ N, inside `kofn.limits`."""
    check_whole("sensors (N)", sensors, 1)
    check_whole("active (K)", active, 1)
    check_whole("dimension (M)", dimension, 1)
    if sensors > limits.SENSORS:
        raise InputError(f"sensors (N) is {sensors:,}. Use at most {limits.SENSORS:,}.")
    if dimension > limits.DIMENSION:
        raise InputError(f"dimension (M) is {dimension:,}. Use at most {limits.DIMENSION}.")
    if int(sensors) * int(dimension) > limits.DESIGN_NUMBERS:
        raise InputError(
            f"{sensors:,} sensors in {dimension} dimensions are too many. Lower either until "
            f"sensors × dimension is at most {limits.DESIGN_NUMBERS:,}."
        )
    if sensors < dimension:
        raise InputError(
            f"sensors (N = {sensors}) is less than dimension (M = {dimension}), so no subset "
            f"determines the signal. Use at least {dimension} sensors, or lower the dimension."
        )
    if active > sensors:
        raise InputError(
            f"active (K = {active}) is more than sensors (N = {sensors}). "
            f"Lower active to {sensors} or less, or add sensors."
        )
    if active < dimension:
        raise InputError(
            f"active (K = {active}) is less than dimension (M = {dimension}), so the readings "
            f"cannot determine the signal. Raise active to {dimension} or more."
        )


def checked_table(vectors: ArrayLike, subject: str) -> Floats:
    """A float64 table of finite numbers. `subject`, such as "The design", starts the messages."""
    try:
        given = np.asarray(vectors)
        table = given.real.astype(np.float64, order="C", copy=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"{subject} must be a table of numbers, one row per sensor.") from error
    if np.iscomplexobj(given):
        raise InputError(f"{subject} must not have complex numbers. Give real vectors.")
    if table.ndim != 2:
        raise InputError(
            f"{subject} must be a table with one row per sensor, not of shape {table.shape}."
        )
    if not np.isfinite(table).all():
        row = int(np.argmin(np.isfinite(table).all(axis=1)))
        raise InputError(f"Sensor {row} (counting from 0) is not finite. Correct or remove it.")
    return table


def check_part_sizes(axes: Integers, active: int, dimension: int, lose_axes: int = 0) -> None:
    """Require that some K of the sensors, which have these numbers of axes, can have M rows."""
    check_whole("lose_axes", lose_axes, 0)
    if axes.max(initial=1) == 1:
        check_sizes(len(axes), active, dimension)
        if lose_axes:
            raise InputError(
                "lose_axes is for parts with several axes, and each of these sensors has one. "
                "Lower active (K) instead, or group the rows with a column headed part."
            )
        return
    check_sizes(len(axes), active, 1)
    check_sizes(max(len(axes) * int(axes.max()), dimension), dimension, dimension)
    fewest, most = (int(order[:active].sum()) for order in (np.sort(axes), np.sort(axes)[::-1]))
    if most - lose_axes < dimension or lose_axes >= fewest:
        rows = most if most - lose_axes < dimension else fewest
        loss, cure = (f", less {lose_axes:,} lost,", ", or lose fewer") if lose_axes else ("", "")
        raise InputError(
            f"With active (K) at {active:,}, {rows:,} axes{loss} cannot determine a signal of "
            f"dimension {dimension}. Raise active{cure}."
        )


def checked_parts(parts: ArrayLike, rows: int) -> Integers:
    """Each row's sensor, numbered from 0 without gaps."""
    labels = np.asarray(parts)
    if labels.shape != (rows,):
        raise InputError(f"parts needs one label for each of the {plural(rows, 'row')}.")
    return np.unique(labels, return_inverse=True)[1]


def checked_vectors(vectors: ArrayLike, active: int, parts: ArrayLike | None = None) -> Floats:
    """A design fit for subsets of `active`: of shape (N, M), or with `parts` (N, A, M)."""
    table = checked_table(vectors, "The design")
    if parts is None:
        check_sizes(table.shape[0], active, table.shape[1])
        return table
    owners = checked_parts(parts, len(table))
    check_part_sizes(np.bincount(owners), active, table.shape[1])
    return by_part(table, owners)


def checked_sigma(sigma: ArrayLike, counts: dict[int, str]) -> Floats:
    """Standard deviations as a vector. `counts` maps each allowed length to what it is for."""
    try:
        values = np.atleast_1d(np.asarray(sigma, dtype=np.float64))
    except (TypeError, ValueError):
        values = np.array([math.nan])
    if values.ndim != 1 or not ((values >= 1e-30) & (values <= 1e30)).all():
        raise InputError(
            f"sigma must be standard deviations above 0 (from 1e-30 to 1e30), not {quote(sigma)}."
        )
    if len(values) not in counts:
        allowed = ", or ".join(f"{count:,} (for {whom})" for count, whom in counts.items())
        raise InputError(f"sigma has {plural(len(values), 'value')}. Give {allowed}.")
    if values.max() > 1e6 * values.min():
        raise InputError(
            "The largest sigma is over a million times the smallest. Check that they share a "
            "unit, or leave out the sensors that tell nothing."
        )
    return values
