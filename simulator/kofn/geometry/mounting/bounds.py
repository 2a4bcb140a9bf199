"""What no design can pass under its constraints. The rows are aᵢ/σᵢ, and the least bound holds.

- Free directions: the n shortest rows do no better than n free sensors as long as their longest.
- Tight frame: the K + 1 shortest rows, whose squared lengths sum to T, have
  σmin² ≤ T(1/M − 1/(K + 1)).
- Trace, and kept sensors: see `_filled`.
- Cone of half-angle α: seen along the axis, the design has M − 1 dimensions, and added rows are
  shorter by sin α. In the plane, K of the n added sensors also lie within 2α/⌊(n − 1)/(K − 1)⌋.

The other searches have bounds of their own:

- Candidates: along any direction η, no choice beats the sum of the K smallest (a·η)² among the
  rows that see most of η.
- Parts: if each part is blind along some normal, two normals have a cosine c of at least Welch's or
  Rankin's bound, so σmin² ≤ (K − 1 − c) λmax of one part.
- Coverage: a covered point is seen by at least N − K + M sensors, which limits the share that N
  fields of view can cover.
"""

import math
from collections.abc import Iterator

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import squared_lengths
from kofn.geometry.mounting.cone import best_tilt
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.search.losses import loss_floor
from kofn.geometry.subsets.listing import count_subsets, list_subsets
from kofn.geometry.subsets.worst import worst_subset
from kofn.geometry.theory.bounds import Bound, best_bound, window_sigma_min

KEPT_ALONE = "σmin of the kept sensors alone"
_MOST_TRIED = 12  # sizes of subset, for each kind of bound


def _filled(eigenvalues: Floats, squares: Floats) -> float:
    """A ceiling on λmin once sensors of these squared lengths join a G with these eigenvalues.

    Both ascend, and `eigenvalues` has a row for each G. Take G's m weakest axes, and in their span
    the part that the j longest new sensors do not see. λmin is at most the mean eigenvalue there.
    """
    least = math.inf
    for m in range(1, eigenvalues.shape[1] + 1):
        for j in range(min(len(squares), m - 1) + 1):
            trace = eigenvalues[:, j:m].sum(axis=1).min() + squares[: len(squares) - j].sum()
            least = min(least, float(trace) / (m - j))
    return max(0.0, least)


def by_lengths(squares: Floats, active: int, dimension: int) -> Iterator[Bound]:
    """Bounds for sensors of these squared lengths (ascending), wherever they point."""
    counts = np.flatnonzero(np.diff(squares, append=math.inf) > 0) + 1
    counts = counts[counts >= active]
    for count in {*counts[:_MOST_TRIED].tolist(), len(squares)}:
        bound = best_bound(count, active, dimension)
        yield Bound(bound.sigma_min * math.sqrt(squares[count - 1]), "bound for free directions")
    yield Bound(math.sqrt(_filled(np.zeros((1, dimension)), squares[:active])), "trace bound")
    if active < len(squares):
        eigenvalue = squares[: active + 1].sum() * (1 / dimension - 1 / (active + 1))
        yield Bound(math.sqrt(eigenvalue), "tight-frame bound")


def _weak_spectra(kept: Floats, size: int) -> Floats:
    """The eigenvalues of G, ascending, for subsets of the kept sensors that include weak ones."""
    if count_subsets(len(kept), size) <= 2000:
        subsets = kept[list_subsets(range(len(kept)), size)]
    elif size >= kept.shape[1]:
        subsets = kept[worst_subset(kept, size).indices][None]
    else:
        subsets = kept[np.argsort(squared_lengths(kept))[:size]][None]
    values = np.linalg.svd(subsets, compute_uv=False)
    values[values <= 1e-12 * values[:, :1]] = 0
    return np.pad(values[:, ::-1] ** 2, ((0, 0), (kept.shape[1] - values.shape[1], 0)))


def _in_any_direction(kept: Floats, squares: Floats, active: int) -> Iterator[Bound]:
    """Bounds for kept rows and added sensors of these squared lengths (ascending)."""
    every = np.sort(np.append(squared_lengths(kept), squares))
    yield from by_lengths(every, active, kept.shape[1])
    fewest = max(0, active - len(kept))
    for added in range(fewest, min(active - 1, len(squares), fewest + _MOST_TRIED) + 1):
        eigenvalue = _filled(_weak_spectra(kept, active - added), squares[:added])
        yield Bound(math.sqrt(eigenvalue), "kept sensors' bound" if added else KEPT_ALONE)


def added_squares(problem: Problem, longest: bool = True) -> Floats:
    """The greatest (or least) squared lengths that the added rows can have, ascending."""
    squares = np.sort(problem.weights**2)
    if problem.offered is None or not problem.added:
        return squares
    offered = np.sort(squared_lengths(problem.offered))
    if squares[0] == squares[-1]:
        return squares * (offered[-problem.added :] if longest else offered[: problem.added])
    return squares * float(offered[-1] if longest else offered[0])


def trace_limits(problem: Problem) -> tuple[float, float]:
    """The least and the greatest tr G that a subset of any allowed design can have."""
    kept = squared_lengths(problem.kept_rows)
    low, high = (np.sort(np.append(kept, added_squares(problem, end))) for end in (False, True))
    return float(low[: problem.active].sum()), float(high[-problem.active :].sum())


def constrained_bound(problem: Problem) -> Bound:
    """A ceiling on the worst σmin of the weighted rows, and its name."""
    squares, active, cone = added_squares(problem), problem.active, problem.cone
    bounds = list(_in_any_direction(problem.kept_rows, squares, active))
    if cone is not None and problem.added:
        # Seen along the axis, the design has one dimension fewer and shorter sensors.
        level = _in_any_direction(problem.kept_rows[:, :-1], squares * math.sin(cone) ** 2, active)
        bounds.append(Bound(min(level).sigma_min, "cone bound"))
        windows = (problem.added - 1) // (active - 1)
        if problem.dimension == 2 and windows and (span := 2 * cone / windows) <= math.pi / 2:
            sigma_min = window_sigma_min(span, active) * math.sqrt(squares[-1])
            bounds.append(Bound(sigma_min, "cone bound"))
    least = min(bounds).sigma_min
    # Of bounds that are equal to rounding, this is the one that tells the user most.
    if any(name == KEPT_ALONE and value <= least * (1 + 1e-12) for value, name in bounds):
        return Bound(least, KEPT_ALONE)
    return min(bounds)


def least_loss(problem: Problem, sigma_min: float) -> float:
    """A floor under the loss of every allowed design, given a ceiling on its worst σmin."""
    objective, dimension, traces = problem.objective, problem.dimension, trace_limits(problem)
    floor = float(loss_floor(objective, np.array(sigma_min**2), traces, dimension))
    if objective == "mean_mse" and not sigma_min:
        return math.inf
    if problem.cone is None or problem.kept or objective == "sigma_min":
        return floor
    # In a cone the M − 1 least eigenvalues together have at most this share of the trace.
    share = math.sin(best_tilt(problem.cone, dimension)) ** 2
    if objective == "condition":
        return max(floor, math.log((1 - share) * (dimension - 1) / share))
    return max(floor, math.log(((dimension - 1) ** 2 / share + 1 / (1 - share)) / traces[1]))
