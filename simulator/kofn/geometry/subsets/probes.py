"""Finding bad subsets by descent. These are attained values: they prove no lower bound.

For a direction η the worst subset is the K sensors that see least of it, and for a subset the
worst direction is its weakest axis. Taking each in turn never goes uphill.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.vectors import (
    Integers,
    normalised,
    rows_of,
    seen_along,
    smallest,
    squared_lengths,
)


class Found(NamedTuple):
    """A subset and the singular value that it attains."""

    value: float
    indices: Integers


def _turned(rows: Floats, direction: Floats, turn: float) -> Floats:
    """The rows, each turned by up to `turn` radians so as to see least of the direction."""
    seen = rows @ direction
    rest = rows - seen[:, None] * direction
    # A row along the direction may turn any way: take one that is square to it.
    square = np.linalg.svd(direction[None])[2][-1]
    unseen = np.sqrt(squared_lengths(rest))
    away = np.where((unseen > 1e-12 * np.abs(seen))[:, None], normalised(rest), square)
    angle = np.maximum(np.arctan2(np.abs(seen), unseen) - turn, 0)
    units = (np.sign(seen) * np.sin(angle))[:, None] * direction + np.cos(angle)[:, None] * away
    turned: Floats = np.hypot(seen, unseen)[:, None] * units
    return turned


def descend(
    vectors: Floats, active: int, direction: Floats, steps: int, turn: float = 0.0, sign: int = 1
) -> Found:
    """Descend from a unit direction. With `sign` −1, climb to a large σmax instead."""
    best = Found(sign * math.inf, np.arange(active))
    for _ in range(steps):
        seen = seen_along(vectors, direction)
        if turn:
            unseen = np.sqrt(np.maximum(squared_lengths(vectors) - seen**2, 0))
            seen = seen * math.cos(turn) - unseen * math.sin(turn)
        indices = smallest(sign * seen, active)
        rows = rows_of(vectors, indices)
        found = spectrum(_turned(rows, direction, turn) if turn else rows)
        value = found.sigma_min if sign > 0 else float(found.values[0])
        if sign * (best.value - value) <= 1e-14 * value:
            break
        best, direction = Found(value, indices), found.axes[-1 if sign > 0 else 0]
    return best


def grams_of(vectors: Floats, subsets: Integers) -> Floats:
    """G for each row of indices."""
    rows = rows_of(vectors, subsets)
    grams: Floats = rows.swapaxes(-1, -2) @ rows
    return grams


def probe(
    vectors: Floats, active: int, directions: Floats, steps: int
) -> tuple[Floats, Floats, Integers]:
    """Descend from many directions at once, roughly: each one's λmin, direction and subset."""
    for _ in range(steps):
        subsets = smallest(seen_along(vectors, directions), active)
        values, axes = np.linalg.eigh(grams_of(vectors, subsets))
        directions = axes[:, :, 0]
    return values[:, 0], directions, subsets


def start_directions(vectors: Floats, count: int, random: np.random.Generator) -> Floats:
    """Random directions, half of them square to M − 1 sensors, where singular subsets hide."""
    sensors, dimension = len(vectors), vectors.shape[-1]
    directions = normalised(random.standard_normal((count, dimension)))
    picks = random.integers(sensors, size=(count // 2, dimension - 1))
    directions[: count // 2] = np.linalg.eigh(grams_of(vectors, picks))[1][:, :, 0]
    return directions


def scout(vectors: Floats, active: int, work: float) -> Found:
    """The worst K of vectors (N, M) that descent from many directions finds within `work`."""
    sensors, dimension = len(vectors), vectors.shape[-1]
    cost = 8 * sensors + (active + 50) * dimension**2
    count = int(np.clip(work / 20 / cost, 2, 16 * dimension**2))
    starts = start_directions(vectors, count, np.random.default_rng(0))
    starts[-1] = np.linalg.eigh(rows_of(vectors).T @ rows_of(vectors))[1][:, 0]
    values, directions, _ = probe(vectors, active, starts, 4)
    steps = int(np.clip(work / 4 / cost, 2, 50))
    return descend(vectors, active, directions[values.argmin()], steps)
