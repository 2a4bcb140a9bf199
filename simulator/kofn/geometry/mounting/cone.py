"""A cone about the last axis: what lies inside it, and plain designs that do."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised, squared_lengths
from kofn.geometry.theory.theorems import tight_frame


def degrees_off_axis(vectors: Floats) -> Floats:
    """Each row's angle to the last axis, from 0 to 180."""
    angles: Floats = np.arctan2(np.sqrt(squared_lengths(vectors[:, :-1])), vectors[:, -1])
    return np.degrees(angles)


def upward(vectors: Floats) -> Floats:
    """The same lines, each given by its end with a last component that is not negative."""
    return np.where(vectors[..., -1:] < 0, -vectors, vectors) + 0.0


def _raised(level: Floats) -> Floats:
    """The upward unit vectors that have these first M − 1 components."""
    heights = np.sqrt(np.maximum(1 - squared_lengths(level), 1e-300))
    return np.concatenate([level, heights[..., None]], axis=-1)


def into_cone(points: Floats, cone: float) -> Floats:
    """Map unit vectors (..., M) smoothly onto the cone, with the equator going to its rim.

    A search that moves freely over the sphere thus stays inside the cone, and can reach the rim.
    """
    return _raised(math.sin(cone) * points[..., :-1])


def slopes_before_cone(directions: Floats, slopes: Floats, cone: float) -> Floats:
    """Derivatives by the `directions` that `into_cone` gave, as derivatives by its points."""
    chained: Floats = math.sin(cone) * (
        slopes - slopes[..., -1:] * directions / directions[..., -1:]
    )
    return chained


def out_of_cone(directions: Floats, cone: float) -> Floats:
    """The points that `into_cone` maps to these directions. Those outside go to the rim."""
    level = upward(directions)[..., :-1] / math.sin(cone)
    return _raised(level / np.maximum(np.sqrt(squared_lengths(level)), 1)[..., None])


def best_tilt(cone: float, dimension: int) -> float:
    """The half-angle of the best ring inside a cone: a ring wider than a tight frame is worse."""
    return min(cone, math.acos(1 / math.sqrt(dimension)))


def ring(count: int, dimension: int, tilt: float) -> Floats:
    """Unit vectors evenly round the last axis, `tilt` radians from it. M ≥ 2."""
    if dimension == 2:
        level = np.where(np.arange(count) % 2, -1.0, 1.0)[:, None]
    elif dimension % 2:
        level = normalised(tight_frame(count, dimension)[:, :-1])
    else:
        waves = tight_frame(count, dimension - 1)
        # Alternating the constant column makes the vectors sum to zero, if their number is even.
        waves[1::2, -1] *= -1
        level = waves
    return np.column_stack([math.sin(tilt) * level, np.full(count, math.cos(tilt))])


def fan(count: int, cone: float) -> Floats:
    """In the plane: evenly spaced from one edge of the cone to the other, or round the circle."""
    reach = min(cone, math.pi / 2 * (1 - 1 / count))
    tilts = np.linspace(reach, -reach, count)
    return np.column_stack([np.sin(tilts), np.cos(tilts)])


def random_inside(random: np.random.Generator, count: int, dimension: int, cone: float) -> Floats:
    """Directions drawn evenly over the cone's cap. M ≥ 2."""
    from scipy.special import betainc, betaincinv

    # For an evenly drawn direction, sin² of the angle to an axis has a beta distribution.
    shape = ((dimension - 1) / 2, 0.5)
    squares = betaincinv(*shape, random.random(count) * betainc(*shape, math.sin(cone) ** 2))
    level = normalised(random.standard_normal((count, dimension - 1)))
    return _raised(level * np.sqrt(squares)[:, None])


def gathered(lines: Floats, random: np.random.Generator) -> Floats:
    """The design turned, with ends chosen, so as to fit the narrowest cone that was found."""
    from scipy.optimize import nnls

    dimension = lines.shape[1]
    tries = int(np.clip(4e6 // len(lines), 20, 4000))
    axes = np.vstack([np.eye(dimension), normalised(random.standard_normal((tries, dimension)))])
    best, record = axes[dimension - 1], 0.0
    for axis in axes[np.argsort(-np.abs(axes @ lines.T).min(axis=1))[:8]]:
        # With the ends fixed, the best axis points at the nearest point of their convex hull.
        ends = lines * np.where(lines @ axis < 0, -1, 1)[:, None]
        system = np.vstack([ends.T, np.ones(len(ends))])
        centre = normalised(nnls(system, np.eye(dimension + 1)[-1])[0] @ ends)
        if (height := float(np.abs(lines @ centre).min())) > record:
            best, record = centre, height
    frame = np.linalg.svd(best[None])[2][::-1]
    return upward(lines @ frame.T)
