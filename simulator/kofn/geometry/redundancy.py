"""How many wrong readings a design can detect and name, and how large a bias must be to show.

Among K readings, f wrong ones always leave a residual if every K − f sensors determine the signal,
and can be told from any other f if every K − 2f do. With parts, a reading is one axis.
"""

import math
from dataclasses import dataclass

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers, by_part, rescaled, rows_of, squared_lengths
from kofn.geometry.subsets.cases import Cases, measure_cases
from kofn.geometry.subsets.listing import every_subset
from kofn.geometry.subsets.worst import WorstSubset, find_worst, has_windows

# Baarda's conventional values for the minimal detectable bias.
FALSE_ALARM = 0.001
POWER = 0.8

_SHARE = 0.1  # of the work of an evaluation, for each K that is tried
_NEGLIGIBLE = 1e-5  # of the shortest row: rounded angles leave such a σmin in place of zero
_LARGE = 10_000  # numbers in a design, past which only a few K are tried
_MOST_LISTED = 200_000
_LISTED_WORK = 2e8


@dataclass(frozen=True)
class WrongReadings:
    """What the χ² test on the residual can do, whichever K sensors are heard."""

    detected: int
    """This many wrong readings at once always leave a residual."""
    named: int
    """This many can be told from the right ones."""
    exact: bool
    """If False, both counts are certain but the design may manage more."""
    detection_sigma_min: float
    """The worst σmin of K − `detected` sensors. If it is small, large errors can pass."""
    naming_sigma_min: float
    """The same for K − 2·`named`."""
    smallest_bias: float
    """A bias of this size on any one sensor is caught with probability `power` or more.

    It is in the readings' units if the design has a `sigma`, and otherwise a multiple of σ.
    """
    smallest_bias_exact: bool
    """If False, a somewhat smaller bias may be caught too."""
    false_alarm: float = FALSE_ALARM
    power: float = POWER


def _largest_inflation(
    rows: Floats, active: int, sigma: Floats, floor: float
) -> tuple[float, bool]:
    """The greatest σᵢ²/(1 − hᵢ) over subsets and their sensors, where hᵢ is the leverage.

    With G made of the subset's other sensors, 1/(1 − hᵢ) = 1 + aᵢᵀG⁻¹aᵢ. `floor` lies under
    σmin of any K − 1 sensors, and gives a ceiling where they are too many to list.
    """
    sensors, dimension = rows.shape
    if active == sensors:
        leverages = squared_lengths(np.linalg.qr(rows)[0])
        if leverages.max() < 1 - 1e-6:
            return float((sigma**2 / (1 - leverages)).max()), True
    members = every_subset(sensors, active - 1, _MOST_LISTED * 9 // max(9, dimension**2))
    if members is None:
        return float((sigma**2 * (1 + squared_lengths(rows) / floor**2)).max()), False
    largest = 0.0
    step = max(1, 500_000 // rows.size)
    for start in range(0, members.shape[1], step):
        part = members[:, start : start + step].T
        factors = np.linalg.qr(rows[np.nonzero(part)[1].reshape(len(part), -1)], mode="r")
        reach = squared_lengths(rows @ np.linalg.inv(factors))
        largest = max(largest, float((sigma**2 * (1 + reach) * (1 - part)).max()))
    return largest, True


def _axis_inflation(parts: Floats, cases: Cases, sigma: Floats, floor: float) -> tuple[float, bool]:
    """`_largest_inflation` for parts (N, A, M), with a `sigma` for each padded row."""
    rows = rows_of(parts)
    if cases.work(rows.shape[1]) > _LISTED_WORK:
        return float((sigma**2 * (1 + squared_lengths(rows) / floor**2)).max()), False
    largest = 0.0
    for batch in cases.batches(max(1, 100_000 // cases.width)):
        leverages = squared_lengths(np.linalg.qr(rows[batch.members.T])[0])
        largest = max(largest, float((sigma[batch.members.T] ** 2 / (1 - leverages)).max()))
    return largest, True


def _losing_axes(parts: Floats, cases: Cases) -> WorstSubset:
    """The worst case. Past listing, its floor is that of losing a whole part with each axis."""
    nobody, dimension = np.arange(0), parts.shape[-1]
    if np.sort(cases.axes)[: cases.active].sum() - cases.lost < dimension:
        return WorstSubset(nobody, 0.0, 0.0, True)
    if cases.work(dimension) <= _LISTED_WORK:
        sigma_min = measure_cases(parts[None], cases).enumeration.sigma_min
        return WorstSubset(nobody, sigma_min, sigma_min, True)
    whole = cases.active - cases.lost
    floor = (
        find_worst(parts, whole, _SHARE).sigma_min_low
        if whole * parts.shape[1] >= dimension
        else 0.0
    )
    return WorstSubset(nobody, math.inf, floor, False)


def _noncentrality(freedom: int) -> float:
    """The squared shift that a χ² test with this many degrees of freedom detects with `POWER`."""
    from scipy.special import chdtri, chndtrinc

    return float(chndtrinc(chdtri(freedom, FALSE_ALARM), freedom, 1 - POWER))


def wrong_readings(
    rows: Floats, active: int, sigma: Floats | None = None, parts: Integers | None = None
) -> WrongReadings:
    """Find how many wrong readings any K sensors of a design can detect and name.

    Args:
        rows: Shape (rows, M): each vector over its noise. They must be checked already.
        active: K.
        sigma: Shape (rows,): that noise, in the readings' unit. Without it, the bias is in σ.
        parts: Each row's sensor from 0, where sensors have several axes.
    """
    table, scale = rescaled(rows)
    dimension, noise = table.shape[1], np.ones(len(table)) if sigma is None else sigma
    readings = active
    if parts is not None:
        padded, cases = by_part(table, parts), Cases(np.bincount(parts), active)
        readings = int(np.sort(cases.axes)[-active:].sum())
    negligible = _NEGLIGIBLE * math.sqrt(squared_lengths(table).min())
    tried: dict[int, WorstSubset] = {}

    def floor(count: int) -> float:
        if count not in tried:
            tried[count] = (
                find_worst(table, count, _SHARE)
                if parts is None
                else _losing_axes(padded, cases._replace(lost=readings - count))
            )
        return tried[count].sigma_min_low if tried[count].sigma_min_low > negligible else 0.0

    with one_thread(table):
        if readings == dimension or not floor(readings - 1):
            exact = readings == dimension or tried[readings - 1].sigma_min <= negligible
            return WrongReadings(0, 0, exact, math.nan, math.nan, math.inf, exact)
        # Find the fewest readings that surely determine the signal. It is seldom far from M.
        too_few, enough = dimension - 1, readings - 1
        is_large = table.size > _LARGE and not has_windows(table)
        while enough - too_few > 1 and not (is_large and len(tried) > 2):
            middle = (too_few + enough) // 2
            if not is_large:
                middle = min(middle, 2 * too_few - dimension + 2)
            too_few, enough = (too_few, middle) if floor(middle) else (middle, enough)
        detected = readings - enough
        named = detected // 2
        margin = floor(enough)
        naming = max(margin, floor(readings - 2 * named)) if named else math.nan
        if parts is None:
            inflation, is_exact = _largest_inflation(table, active, noise, floor(active - 1))
        else:
            noise = by_part(noise[:, None], parts).ravel()
            inflation, is_exact = _axis_inflation(padded, cases, noise, floor(readings - 1))
            is_exact &= not np.ptp(cases.axes)  # the test of the most readings is the bluntest
    return WrongReadings(
        detected,
        named,
        enough - too_few == 1 and (too_few < dimension or tried[too_few].sigma_min <= negligible),
        margin * scale,
        naming * scale,
        math.sqrt(inflation * _noncentrality(readings - dimension)),
        is_exact,
    )
