"""Turning a free design to a plain orientation. No figure of the design depends on it."""

import itertools
import warnings

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, normalised

_SAME = 2e-3  # radians between lines that a symmetry should make equal
_MOST_MATCHED = 100  # sensors among which symmetries are sought
_RESIDUE = 3e-5  # radians by which a search misses a flat optimum
_ZERO = 1e-7  # a search leaves components this small where it means zero


def _frame(one: Floats, other: Floats) -> Floats:
    """Right-handed axes (rows): along `one`, then towards `other`."""
    third = normalised(np.cross(one, other))
    return np.array([one, np.cross(third, one), third])


def _symmetry_axes(lines: Floats, weights: Floats) -> list[Floats]:
    """The axis of each rotation, but the identity, that maps the weighted lines to themselves."""
    cosines = lines @ lines.T
    second = int(np.abs(cosines[0]).argmin())
    if abs(cosines[0, second]) > 1 - _SAME:
        return []
    alike = weights[:, None] == weights
    repeats = ((np.abs(cosines) > 1 - _SAME**2 / 2) & alike).sum(axis=1)
    distinct = np.unique((np.abs(cosines) > 1 - _SAME**2 / 2).argmax(axis=1))
    start, axes = _frame(lines[0], lines[second]), []
    # A rotation is fixed by where it takes two lines.
    for one, other, sign, other_sign in itertools.product(distinct, distinct, (1, -1), (1, -1)):
        if abs(sign * other_sign * cosines[one, other] - cosines[0, second]) > 2 * _SAME:
            continue
        turn = start.T @ _frame(sign * lines[one], other_sign * lines[other])
        overlaps = lines @ turn @ lines.T * alike
        matches = np.abs(overlaps) > 1 - 2 * _SAME**2
        if (matches.sum(axis=1) == repeats).all() and np.trace(turn) < 3 - _SAME:
            # Fit the rotation to all the lines, which averages out the search's errors.
            left, _, right = np.linalg.svd(lines.T @ (np.sign(overlaps) * matches) @ lines)
            axes.append(np.linalg.svd(left @ right - np.eye(3))[2][-1])
    return axes


def _levels(lines: Floats, axis: Floats) -> int:
    """How many different elevations the lines have about this axis."""
    return 1 + int((np.diff(np.sort(np.abs(lines @ axis))) > _SAME).sum())


def _upright_axis(lines: Floats, weights: Floats) -> Floats:
    """The axis of the highest symmetry. Without one, the first two sensors are laid level."""
    vertical = np.array([0.0, 0.0, 1.0])
    if _levels(lines, vertical) == 1:
        return vertical
    found = _symmetry_axes(lines, weights) if len(lines) <= _MOST_MATCHED else []
    if not found:
        normals = np.cross(lines[0], lines)
        apart = np.flatnonzero(np.linalg.norm(normals, axis=1) > _SAME)
        return normalised(normals[apart[0]]) if len(apart) else vertical
    axes = np.array(found)
    shared = np.abs(axes @ axes.T) > 1 - 1e-4

    def merit(index: int) -> tuple[int, int, float]:
        axis = axes[index]
        return int(shared[index].sum()), -_levels(lines, axis), round(abs(float(axis[2])), 6)

    best = max(range(len(axes)), key=merit)
    axis = normalised((np.sign(axes @ axes[best]) * shared[best]) @ axes)
    return -axis if axis[2] < 0 else axis


def _spun(vectors: Floats) -> Floats:
    """In space: turned about the vertical until the first sensor off it has azimuth 0."""
    reach = np.hypot(vectors[:, 0], vectors[:, 1])
    first = int((reach > _SAME * reach.max()).argmax())
    if not reach[first]:
        return vectors
    cosine, sine = vectors[first, :2] / reach[first]
    turned: Floats = vectors @ np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
    return turned


def _ends_chosen(vectors: Floats) -> Floats:
    """Each line by its upper end, or by its end with an azimuth below 180° if it is level."""
    signs = np.zeros(len(vectors))
    for column in vectors.T[::-1]:
        signs = np.where(signs == 0, np.sign(column) * (np.abs(column) > _ZERO), signs)
    return vectors * signs[:, None]


def _cleaned(vectors: Floats) -> Floats:
    """Without the rounding errors that a turn leaves in place of zeros."""
    return np.where(np.abs(vectors) < 1e-14, 0.0, vectors)


def upright(lines: Floats, weights: Floats) -> Floats:
    """Unit vectors (N, M) turned as a whole, each given by its upper end.

    In space the axis of the highest symmetry becomes the third, and the first sensor that is not
    on it gets azimuth 0. In the plane the first sensor gets angle 0. Sensors with different
    `weights` do not count as alike. Other dimensions are left as they are.
    """
    if lines.shape[1] == 2:
        cosine, sine = lines[0]
        return _cleaned(_ends_chosen(lines @ np.array([[cosine, -sine], [sine, cosine]])))
    if lines.shape[1] != 3:
        return lines
    axis = _upright_axis(lines, weights)
    frame = np.roll(_frame(axis, np.eye(3)[np.abs(axis).argmin()]), -1, axis=0)
    return _cleaned(_ends_chosen(_spun(_ends_chosen(lines @ frame.T))))


def spun_in_cone(directions: Floats) -> Floats:
    """In space, a design turned about its cone's axis so that its first sensor has azimuth 0."""
    return _cleaned(_spun(directions)) if directions.shape[1] == 3 else directions


def snapped(directions: Floats) -> Floats:
    """Unit vectors without a search's residue: near repeats made exact, and near zeros zero."""
    if len(directions) > _MOST_MATCHED:
        return directions
    cosines = directions @ directions.T
    plain = directions[(np.abs(cosines) > 1 - _RESIDUE**2 / 2).argmax(axis=1)]
    return normalised(np.where(np.abs(plain) < _RESIDUE, 0.0, plain))


def reading_order(directions: Floats, weights: Floats) -> Integers:
    """An order that sorts sensors of equal weight among themselves, by elevation then azimuth."""
    azimuths = np.round(np.arctan2(directions[:, 1], directions[:, 0]), 4) % round(2 * np.pi, 4)
    heights = np.round(directions[:, -1], 4) if directions.shape[1] > 2 else 0 * azimuths
    order = np.empty(len(weights), dtype=np.intp)
    order[np.argsort(weights, kind="stable")] = np.lexsort((azimuths, heights, weights))
    return order


def rotation_angles(rotations: Floats) -> dict[str, Floats]:
    """Rotations (parts, M, M) as degrees by name, in the plane and in space."""
    if rotations.shape[1] == 2:
        turns = np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0])
        return {"turn_deg": np.degrees(turns).round(10) + 0.0}
    if rotations.shape[1] != 3:
        return {}
    from scipy.spatial.transform import Rotation

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # at a pitch of ±90° the roll is taken as 0
        degrees = Rotation.from_matrix(rotations).as_euler("ZYX", degrees=True).round(10) + 0.0
    return dict(zip(("yaw_deg", "pitch_deg", "roll_deg"), degrees.T, strict=True))
