"""What a design has to spare: other numbers of readings, and errors in mounting."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.geometry.checks import check_number, checked_vectors
from kofn.geometry.coverage.scene import Scene
from kofn.geometry.evaluation import exact_means
from kofn.geometry.layout import Layout, checked_cases, judge
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import axes_of, rescaled, rows_of, trace_range
from kofn.geometry.sensors import weighted
from kofn.geometry.subsets.branching import branch_and_bound
from kofn.geometry.subsets.enumeration import FULL_WORK, enumerate_subsets
from kofn.geometry.subsets.probes import descend
from kofn.geometry.subsets.worst import BRANCH_WORK, find_worst, has_windows

_SHARE = 0.25  # of the work of an evaluation, for each neighbouring K
_TURNED_PRECISION = 1e-8


@dataclass(frozen=True)
class Neighbour:
    """A design at one K. The two MSE figures are exact, or nan where that would be slow."""

    active: int
    sigma_min: float
    sigma_min_low: float
    exact: bool
    worst_mse: float
    mean_mse: float
    coverage: float | None = None


@dataclass(frozen=True)
class Tolerance:
    """Worst σmin with every sensor turned by up to `degrees`: a certified floor, and an example."""

    degrees: float
    guaranteed: float
    attained: float


def _neighbour(vectors: Floats, active: int, scale: float, share: float) -> Neighbour:
    worst = find_worst(vectors, active, share)
    enumeration = enumerate_subsets(vectors, active, FULL_WORK * _SHARE)
    worst_mse = mean_mse = math.nan
    if enumeration is not None:
        worst_mse, mean_mse = enumeration.worst_mse, exact_means(enumeration).mean_mse.value
    elif has_windows(vectors) or not worst.sigma_min:
        worst_mse = spectrum(rows_of(vectors, worst.indices)).mse
    return Neighbour(
        active,
        worst.sigma_min * scale,
        worst.sigma_min_low * scale,
        worst.exact,
        worst_mse / scale / scale,
        mean_mse / scale / scale,
    )


def neighbours(vectors: ArrayLike, active: int, parts: ArrayLike | None = None) -> list[Neighbour]:
    """The figures at K − 1, K and K + 1, as far as so many sensors exist and can have M rows."""
    table, scale = rescaled(checked_vectors(vectors, active, parts))
    fewest = math.ceil(table.shape[-1] / axes_of(table))
    counts = range(max(fewest, active - 1), min(len(table), active + 1) + 1)
    with one_thread(table):
        return [_neighbour(table, k, scale, 1.0 if k == active else _SHARE) for k in counts]


def neighbours_of(layout: Layout) -> list[Neighbour]:
    """`neighbours` of a layout, as it was judged. A K that would be slow to list has only nan."""
    if not layout.lose_axes and layout.scene is None:
        return neighbours(weighted(layout.vectors, layout.sigma), layout.active, layout.parts)
    found, sensors = [], layout.hardware
    views, _, dimension = (layout.scene or Scene()).views(sensors).rows.shape
    for active in range(layout.active - 1, layout.active + 2):
        try:
            cases = checked_cases(sensors, active, layout.lose_axes, layout.scene)
        except InputError:  # too few rows, or too few sensors
            continue
        if active == layout.active:
            near = layout
        elif views * cases.work(dimension) <= 2 * FULL_WORK:
            near = judge(sensors, active, layout.lose_axes, layout.scene)
        else:
            found.append(Neighbour(active, math.nan, math.nan, True, math.nan, math.nan))
            continue
        errors = (near.worst_mse, near.mean_mse, near.coverage)
        found.append(Neighbour(active, near.sigma_min, near.sigma_min, True, *errors))
    return found


def fragile(vectors: ArrayLike, active: int, parts: ArrayLike | None = None) -> bool:
    """Whether one lost sensor can leave no estimate.

    True is always certain. False is certain where `neighbours` has a positive `sigma_min_low` at
    K − 1; elsewhere it means that the search met no singular subset.
    """
    table, _ = rescaled(checked_vectors(vectors, active, parts))
    if (active - 1) * axes_of(table) < table.shape[-1]:
        return True
    with one_thread(table):
        return find_worst(table, int(active) - 1, _SHARE).sigma_min == 0


def _turned_range(vectors: Floats, active: int, turn: float) -> tuple[float, float]:
    worst = find_worst(vectors, active)
    # On a line there is nowhere to turn to.
    if turn == 0 or vectors.shape[-1] == 1 or worst.sigma_min == 0:
        return worst.sigma_min_low, worst.sigma_min
    # sin²(max(0, φ − δ)) is convex in sin²φ, so equal angles φ lose the most (Jensen).
    spare = math.sqrt(max(0.0, trace_range(vectors, active)[1] - worst.sigma_min_low**2))
    floor = max(0.0, worst.sigma_min_low * math.cos(turn) - spare * math.sin(turn))
    weakest = spectrum(rows_of(vectors, worst.indices)).axes[-1]
    start = descend(vectors, active, weakest, 30 if vectors.size < 100_000 else 2, turn)
    result = branch_and_bound(
        vectors, active, start, floor, BRANCH_WORK / 2, turn=turn, precision=_TURNED_PRECISION
    )
    value = result.found.value
    return (value * (1 - _TURNED_PRECISION) if result.closed else min(result.limit, value)), value


def tolerance(vectors: ArrayLike, active: int, degrees: float) -> Tolerance:
    """How much of the worst σmin survives when each sensor may be turned by up to `degrees`.

    Args:
        vectors: Shape (N, M), one row for each sensor.
        active: K.
        degrees: The largest angle between a sensor's true and intended direction, up to 180.
    """
    table, scale = rescaled(checked_vectors(vectors, active))
    check_number("The tolerance in degrees", degrees, 0, 180)
    with one_thread(table):
        low, high = _turned_range(table, int(active), math.radians(min(degrees, 90)))
    return Tolerance(float(degrees), low * scale, high * scale)


def check_tolerable(has_parts: bool, has_scene: bool) -> None:
    """Refuse a tolerance for what is not a set of fixed rows that turn one by one."""
    if has_parts:
        raise InputError(
            "The tolerance turns each row by itself, but the axes of a part turn together. Leave "
            "out the tolerance, or rename the column headed part to judge the axes one by one."
        )
    if has_scene:
        raise InputError(
            "The tolerance cannot be combined with over, fov, clock or max_range. Leave it out."
        )
