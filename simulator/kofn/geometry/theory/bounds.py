"""What no design of unit vectors can beat. docs/mathematics.md has the proofs."""

import math
from typing import NamedTuple

import numpy as np

from kofn.geometry.checks import check_sizes
from kofn.geometry.theory.catalogue import BOUND_NAME, catalogued_bound
from kofn.geometry.theory.theorems import find_theorem


class Bound(NamedTuple):
    """A ceiling on the worst σmin, and the name of the argument that gives it."""

    sigma_min: float
    name: str


def _mean_window(sensors: int, width: int) -> float:
    """In the plane, a bound on the mean σmin over the N windows of this width."""
    before = np.arange(1, width, dtype=np.float64)
    return math.pi / sensors * float(np.sqrt(before * (width - before) / width).sum())


def window_sigma_min(span: float, active: int) -> float:
    """The best σmin of K unit vectors within `span` ≤ π/2 radians: half of them at each end."""
    determinant = (active // 2) * ((active + 1) // 2) * math.sin(span) ** 2
    return math.sqrt(2 * determinant / (active + math.sqrt(max(0.0, active**2 - 4 * determinant))))


def _plane_bounds(sensors: int, active: int) -> list[Bound]:
    bounds = [Bound(_mean_window(sensors, active), "mean-window bound")]
    if (catalogued := catalogued_bound(sensors, active)) is not None:
        bounds.append(Bound(catalogued, BOUND_NAME))
    span = math.pi * (active - 1) / sensors
    if span <= math.pi / 2:
        bounds.append(Bound(window_sigma_min(span, active), "narrowest-window bound"))
    absent = sensors - active
    if absent <= active:
        # The convex envelope of (1 − x²)² on [0, 1] is its tangent from x = 0 up to x² = 2/3.
        x, touch = min(1.0, _mean_window(sensors, absent) / math.sqrt(absent / 2)), math.sqrt(2 / 3)
        envelope = 1 - 8 / 9 * x / touch if x < touch else (1 - x**2) ** 2
        least = (active - absent * math.sqrt(envelope)) / 2
        bounds.append(Bound(math.sqrt(least), "absent-window bound"))
    return bounds


def best_bound(sensors: int, active: int, dimension: int) -> Bound:
    """The least of the bounds on the worst σmin, or the optimum where a theorem gives it."""
    theorem = find_theorem(sensors, active, dimension)
    if theorem is not None:
        return Bound(theorem.sigma_min, theorem.basis)
    bounds = [Bound(math.sqrt((active + 1) / dimension - 1), "tight-frame bound")]
    if dimension == 2:
        bounds += _plane_bounds(sensors, active)
    else:
        flattened = best_bound(sensors - dimension + 2, active - dimension + 2, 2)
        bounds.append(Bound(flattened.sigma_min, "projection bound"))
    return min(bounds)


def upper_bound(sensors: int, active: int, dimension: int = 2) -> float:
    """No design of N unit vectors has a worst K-subset with σmin above this."""
    check_sizes(sensors, active, dimension)
    return best_bound(int(sensors), int(active), int(dimension)).sigma_min


def objective_floor(objective: str, sigma_min: float, active: int, dimension: int) -> float:
    """The least `condition` or `mse` of K unit vectors whose σmin is at most this; M ≥ 2."""
    others = (active - sigma_min**2) / (dimension - 1)
    if objective == "condition":
        return math.sqrt(others) / sigma_min
    return 1 / sigma_min**2 + (dimension - 1) / others
