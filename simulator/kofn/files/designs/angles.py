"""A design's columns of angles: as unit vectors, or as a check on the components beside them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from kofn.base.text import listed, quote
from kofn.files import angles
from kofn.files.tables.headings import Heading, Role
from kofn.files.tables.numbers import complete_numbers, half_step
from kofn.files.tables.table import Table

ANGLE_HEADINGS = "angle_deg, angle_rad, or azimuth_deg with elevation_deg or inclination_deg"
_DIRECTIONS = (
    [Role.ANGLE],
    [Role.AZIMUTH],
    [Role.AZIMUTH, Role.ELEVATION],
    [Role.AZIMUTH, Role.INCLINATION],
)
_RANGES = {Role.ELEVATION: (-90, 90), Role.INCLINATION: (0, 180)}


@dataclass(frozen=True)
class Reading:
    vectors: NDArray[np.float64]  # N×M
    columns: list[int]
    convention: str | None  # None for components
    notes: tuple[str, ...]
    checked: tuple[int, ...] = ()  # columns that only repeat what the vectors say
    rounding: float = 0.0  # of the angles, in radians


def from_angles(table: Table, described: list[Heading], columns: list[int]) -> Reading:
    """Unit vectors from one column of angles, or from an azimuth and a second angle."""
    columns = sorted(columns, key=lambda column: described[column].role in _RANGES)
    roles = [described[column].role for column in columns]
    if roles not in _DIRECTIONS and (len(roles) > 1 or roles[0] in _RANGES):
        raise table.error(
            f"no direction follows from {listed(map(table.label, columns))}. Give "
            f"{ANGLE_HEADINGS}, and no other angles."
        )
    numbers = complete_numbers(table, columns)
    notes, units, parts, rounding = list(numbers.notes), [], [], 0.0
    for column, values, signed in zip(columns, numbers.values.T, numbers.degrees, strict=True):
        unit = _unit(table, described[column], column, signed)
        degrees = values if unit == "deg" else np.degrees(values)
        _check_range(table, described[column].role, column, degrees)
        largest = np.abs(degrees).max()
        if unit == "rad" and largest > 361:
            notes.append(f"Column {table.label(column)} goes past 2π; check that it is in radians.")
        if unit == "deg" and 0 < largest < 6.3 and column == columns[0]:
            notes.append(
                f"Column {table.label(column)} stays below 7°; check that it is in degrees."
            )
        units.append("degrees" if unit == "deg" else "radians")
        parts.append(angles.cosine_and_sine(values, unit))
        rounding += np.radians(half_step(values)) if unit == "deg" else half_step(values)
    vectors, convention = parts[0], angles.PLANE
    if roles[-1] in _RANGES:
        is_elevation = roles[-1] is Role.ELEVATION
        level, rise = parts[1].T if is_elevation else parts[1].T[::-1]
        vectors = np.column_stack([parts[0] * level[:, None], rise])
        convention = angles.SPACE if is_elevation else angles.SPHERICAL
    convention = f"in {' and '.join(dict.fromkeys(units))}, {convention}"
    return Reading(vectors, columns, convention, tuple(notes), rounding=rounding)


def _unit(table: Table, heading: Heading, column: int, has_degree_signs: bool) -> str:
    unit = heading.unit or ("deg" if has_degree_signs else None)
    if unit is None:
        problem = "have no unit"
    elif has_degree_signs and unit == "rad":
        problem = "have degree signs under a heading in radians"
    else:
        return unit
    role = heading.role.value
    raise table.error(
        f"the angles {problem}. Head the column {role}_deg or {role}_rad.", column=column
    )


def _check_range(table: Table, role: Role, column: int, degrees: NDArray[np.float64]) -> None:
    if role not in _RANGES:
        return
    low, high = _RANGES[role]
    if (outside := (degrees < low - 0.01) | (degrees > high + 0.01)).any():
        row = int(outside.argmax())
        raise table.error(
            f"an {role.value} of {quote(table.cells[row, column])} is past the vertical. Check "
            "the unit, and that the two angles are not swapped. An elevation rises from the "
            "plane, and an inclination falls from the third axis.",
            row,
            column,
        )


def check_agreement(table: Table, components: Reading, directions: Reading) -> None:
    """Refuse angles that point elsewhere than the components, by more than their rounding."""
    vectors = components.vectors
    cure = (
        "Correct or delete one of the two, or choose between them with --columns (in a config, "
        "columns)."
    )
    both = f"{listed(map(table.label, directions.columns))} and the components "
    both += listed(map(table.label, components.columns))
    if vectors.shape != directions.vectors.shape:
        raise table.error(f"{both} differ in dimension. {cure}")
    lengths = np.linalg.norm(vectors, axis=1)
    # Whole components, as in 1, 0, are exact.
    step = half_step(vectors) if (vectors % 1).any() else 0.0
    apart = np.linalg.norm(vectors - directions.vectors * lengths[:, None], axis=1)
    allowed = 1.1 * (max(directions.rounding, 1e-5) * lengths + step * vectors.shape[1] ** 0.5)
    if (wrong := apart > allowed).any():
        row = int(wrong.argmax())
        angle = np.degrees(2 * np.arcsin(min(1, apart[row] / lengths[row] / 2)))
        raise table.error(f"{both} disagree by {angle:.3g}°. {cure}", row)
