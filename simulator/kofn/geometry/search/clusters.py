"""Designs in the plane as clusters of equal sensors, on the circle of doubled angles."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, from_angles
from kofn.geometry.search.descent import minimise_largest

TURN = 2 * math.pi


class Clusters(NamedTuple):
    """`sizes[j]` sensors at the doubled angle `phases[j]`, ascending from zero."""

    sizes: Integers
    phases: Floats

    def vectors(self) -> Floats:
        """The sensors' unit vectors, of shape (N, 2)."""
        return np.repeat(from_angles(self.phases / 2), self.sizes, axis=0)

    def gaps(self) -> Floats:
        """The doubled angle from each cluster to the next, in radians."""
        return np.diff(self.phases, append=TURN)

    def sensor_gaps(self) -> Floats:
        """The gap after each sensor, which is zero inside a cluster."""
        return np.maximum(np.diff(np.repeat(self.phases, self.sizes), append=TURN), 0.0)  # rounding


def even_sizes(sensors: int, count: int) -> Integers:
    """Sizes that differ by at most one, with the larger ones spread evenly."""
    return np.diff(np.arange(count + 1) * sensors // count)


def even_clusters(sizes: Integers) -> Clusters:
    """Clusters with these numbers of sensors, evenly spaced round the circle."""
    return Clusters(sizes, TURN * np.arange(len(sizes)) / len(sizes))


def from_gaps(sizes: Integers, gaps: Floats, closest: float = 0.0) -> Clusters:
    """Clusters with these gaps after them. Those no more than `closest` apart become one."""
    open_after = gaps > min(closest, gaps.max() / 2)
    shift = -1 - int(np.flatnonzero(open_after)[-1])
    sizes, gaps = np.roll(sizes, shift), np.roll(gaps, shift)
    ends = np.flatnonzero(np.roll(open_after, shift))
    phases = np.cumsum(gaps[ends]) - gaps[ends]
    return Clusters(np.diff(np.cumsum(sizes)[ends], prepend=0), phases * TURN / gaps[ends].sum())


def uniform_deficit(sensors: int, active: int) -> float:
    """min(K, N − K) − r for even spacing: the scale on which designs differ."""
    width = min(active, sensors - active)
    offsets = (np.arange(width) - (width - 1) / 2) * math.pi / sensors
    return float(2 * (np.sin(offsets) ** 2).sum())


def _window_starts(sizes: Integers, active: int) -> Integers:
    """r is convex as a window slides through a cluster, so it peaks with one end on an edge."""
    edges = np.cumsum(sizes)
    return np.unique(np.append(edges, edges - active) % edges[-1])


def resultant(clusters: Clusters, active: int) -> float:
    """The greatest r = |Σ exp(2iθ)| over subsets, in time that does not grow with N."""
    sizes, phases = np.tile(clusters.sizes, 2), np.tile(clusters.phases, 2)
    edges = np.append(0, np.cumsum(sizes))
    sums = np.append(0, np.cumsum(sizes * np.exp(1j * phases)))
    starts = _window_starts(clusters.sizes, active)
    windows = np.interp(starts + active, edges, sums) - np.interp(starts, edges, sums)
    return float(np.abs(windows).max())


def polished(clusters: Clusters, active: int, steps: int) -> Clusters:
    """The clusters moved, in order, to a local optimum; unchanged if that fails."""
    sizes, count = clusters.sizes, len(clusters.sizes)
    if count < 2:
        return clusters
    sensors = int(sizes.sum())
    edges, starts = np.append(0, np.cumsum(np.tile(sizes, 2))), _window_starts(sizes, active)
    overlaps = np.diff(np.clip(edges, starts[:, None], starts[:, None] + active), axis=1)
    members = (overlaps[:, :count] + overlaps[:, count:]).astype(np.float64)
    width, deficit = min(active, sensors - active), uniform_deficit(sensors, active)
    unit = TURN * width / sensors  # one window's span, so that slopes are near one

    def terms(point: Floats) -> tuple[Floats, Floats]:
        phasors = members * np.exp(1j * unit * np.concatenate(([0.0], point)))
        sums = phasors.sum(axis=1, keepdims=True)
        lengths = np.abs(sums) + 1e-300
        slopes = (sums * phasors.conj()).imag[:, 1:] * (unit / deficit) / lengths
        return (lengths[:, 0] - width) / deficit, slopes

    order = np.eye(count, count - 1) - np.eye(count, count - 1, -1)
    floors = np.append(np.zeros(count - 1), -TURN / unit)
    point = minimise_largest(terms, clusters.phases[1:] / unit, steps, (order, floors))
    gaps = np.diff(unit * point, prepend=0, append=TURN)
    moved = from_gaps(sizes, gaps, 1e-9 / count)
    return moved if resultant(moved, active) < resultant(clusters, active) else clusters
