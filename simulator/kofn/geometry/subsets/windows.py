"""The plane with equal lengths: the worst subset is K neighbours in order of direction."""

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers

_FEW = 8  # sensors in a window, up to which its pairs cost less than running sums


def circular_order(vectors: Floats) -> Integers:
    """Sensors in order of their angle modulo π."""
    angles = np.arctan2(vectors[:, 1], vectors[:, 0])
    angles += np.pi * (angles < 0)
    return np.argsort(angles)


def _by_pairs(ordered: Floats, active: int) -> Floats:
    """det G is the sum of the squared cross products of all pairs (Cauchy-Binet)."""
    sensors = len(ordered)
    x, y = (np.concatenate([column, column[: active - 1]]) for column in ordered.T)
    determinants = np.zeros(sensors)
    for apart in range(1, active):
        squares = (x[:-apart] * y[apart:] - y[:-apart] * x[apart:]) ** 2
        for first in range(active - apart):
            determinants += squares[first : first + sensors]
    return determinants


def window_determinants(ordered: Floats, active: int) -> Floats:
    """det G of the K neighbours that start at each sensor. It ranks windows as σmin does.

    Running sums over the whole circle would cancel for narrow windows. So the circle is cut into
    blocks of K. A window is the tail of one block and the head of the next, and both are summed
    in the frame of the block's last sensor, which the window contains.
    """
    if active <= _FEW:
        return _by_pairs(ordered, active)
    sensors = len(ordered)
    blocks = -(-sensors // active)
    x, y = (np.resize(column, (blocks + 1, active)) for column in ordered.T)
    anchor_x, anchor_y = x[:-1, -1:], y[:-1, -1:]
    sums = np.zeros((3, blocks, active))
    for part, target in (
        (np.s_[:-1, ::-1], sums[:, :, ::-1]),
        (np.s_[1:, :-1], sums[:, :, 1:]),
    ):
        along = x[part] * anchor_x + y[part] * anchor_y
        across = y[part] * anchor_x - x[part] * anchor_y
        target[0] += np.cumsum(along * along, axis=1)
        target[1] += np.cumsum(across * across, axis=1)
        target[2] += np.cumsum(along * across, axis=1)
    determinants: Floats = (sums[0] * sums[1] - sums[2] ** 2).reshape(-1)[:sensors]
    return determinants


def worst_window(vectors: Floats, active: int) -> Integers:
    """The sorted indices (K,) of the worst subset of vectors (N, 2) that have equal lengths."""
    order = circular_order(vectors)
    start = int(window_determinants(vectors.take(order, axis=0), active).argmin())
    return np.sort(order.take(np.arange(start, start + active), mode="wrap"))


def component_windows(vectors: Floats, active: int) -> Integers:
    """For each of the two components, the window (K,) in which its MSE is greatest.

    1/(G⁻¹)ⱼⱼ is the least ηᵀGη with ηⱼ = 1, and a window sees least of any η. None is singular.
    """
    order = circular_order(vectors)
    ordered = vectors.take(order, axis=0)
    running = np.cumsum(np.vstack([np.zeros(2), ordered, ordered[: active - 1]]) ** 2, axis=0)
    diagonals = running[active:] - running[: len(order)]
    determinants = np.maximum(window_determinants(ordered, active), 1e-300)
    starts = (diagonals[:, ::-1] / determinants[:, None]).argmax(axis=0)
    windows: Integers = order.take(starts[:, None] + np.arange(active), mode="wrap")
    return windows
