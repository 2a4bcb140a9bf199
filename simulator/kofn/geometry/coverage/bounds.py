"""What no design can pass at the points of a scene."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import squared_lengths
from kofn.geometry.subsets.cases import Cases
from kofn.geometry.theory.bounds import best_bound


def sky_bound(fov_deg: float, cases: Cases, dimension: int) -> float:
    """A ceiling on the share of the circle or the sphere that sensors of this half-angle cover."""
    cap = fov_deg / 180 if dimension == 2 else math.sin(math.radians(fov_deg) / 2) ** 2
    return min(1.0, round(len(cases.axes) * cap / cases.needed(dimension), 12))


def choice_bounds(
    views: Floats, weights: Floats, cases: Cases, clock: bool
) -> tuple[float, float, float]:
    """Ceilings on the worst σmin, on any K's tr G, and on the coverage of any N candidates.

    `views` has shape (views, candidates, A, M), and `weights` counts the points of each.
    """
    sensors, active, needed = len(cases.axes), cases.active, cases.needed(views.shape[-1])
    seen, rows = views.any(axis=(2, 3)), views[..., int(clock) :]
    sights = np.sort(weights @ seen)[-sensors:].sum()
    coverage = min(sights / needed, weights @ (seen.sum(axis=1) >= needed)) / weights.sum()
    longest = float(squared_lengths(rows).sum(axis=2).max())
    if coverage < 1:
        return 0.0, active * longest, float(coverage)
    # In no direction does a choice beat the K weakest of the N that see most of it.
    axes = np.linalg.eigh(np.einsum("vcai,vcaj->vij", rows, rows))[1]
    heights = np.sort(((rows @ axes[:, None]) ** 2).sum(axis=2), axis=1)[:, -sensors:]
    free = active / rows.shape[-1]
    if rows.shape[2] == 1:
        free = best_bound(sensors, active, rows.shape[-1]).sigma_min ** 2
    least = min(heights[:, :active].sum(axis=1).min(), free * longest)
    return math.sqrt(least), active * longest, 1.0
