"""Small operations on sensors' vectors, and the type of their indices.

A design has shape (N, M). One of parts has shape (N, A, M), where a part with fewer than A axes
is padded with rows of zeros. The functions from `rows_of` on take both.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kofn.base.arrays import Floats

Integers = NDArray[np.intp]

# Lengths that differ by this fraction move any singular value by at most the same fraction.
_SAME_LENGTH = 1e-11


def from_angles(radians: ArrayLike) -> Floats:
    """Unit vectors in the plane, one row per angle."""
    angles = np.asarray(radians, dtype=np.float64).reshape(-1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def squared_lengths(vectors: Floats) -> Floats:
    """Squared lengths along the last axis."""
    squares: Floats = np.einsum("...i,...i->...", vectors, vectors)
    return squares


def normalised(vectors: Floats) -> Floats:
    """Unit vectors along the last axis. Zero vectors stay zero."""
    lengths = np.sqrt(squared_lengths(vectors))[..., None]
    return vectors / np.where(lengths > 0, lengths, 1.0)


def equal_lengths(vectors: Floats) -> bool:
    """Whether all sensors have one length, which is not zero."""
    squares = squared_lengths(vectors)
    return bool(squares.min() > squares.max() * (1 - 2 * _SAME_LENGTH))


def rescaled(vectors: Floats) -> tuple[Floats, float]:
    """The vectors over a power of two that keeps their squares in range, and that power."""
    largest = max(float(vectors.max()), -float(vectors.min()))
    if largest == 0 or 0.1 <= largest <= 10:
        return vectors, 1.0
    scale = math.ldexp(1.0, math.frexp(largest)[1] - 1)
    return vectors / scale, scale


def smallest(values: Floats, count: int) -> Integers:
    """Positions of the `count` smallest values along the last axis, in no order."""
    return np.argpartition(values, count - 1, axis=-1)[..., :count]


def padded_places(parts: Integers) -> Integers:
    """Where each row stands among the N × A padded ones, given its part from 0."""
    axes, order = np.bincount(parts), np.argsort(parts, kind="stable")
    places = np.empty(len(parts), dtype=np.intp)
    places[order] = np.arange(len(parts)) - np.repeat(np.cumsum(axes) - axes, axes)
    return places + parts * int(axes.max())


def by_part(rows: Floats, parts: Integers) -> Floats:
    """Rows (..., rows, M) as parts (..., N, A, M), given each one's part from 0."""
    axes = np.bincount(parts)
    padded = np.zeros((*rows.shape[:-2], len(axes) * axes.max(), rows.shape[-1]))
    padded[..., padded_places(parts), :] = rows
    return padded.reshape(*rows.shape[:-2], len(axes), -1, rows.shape[-1])


def rows_of(vectors: Floats, sensors: Integers | None = None) -> Floats:
    """The rows (..., rows, M) of the `sensors` (..., K), or of all."""
    if sensors is None:
        return vectors.reshape(-1, vectors.shape[-1])
    rows = sensors.shape[-1] * axes_of(vectors)
    return vectors.take(sensors, axis=0).reshape(*sensors.shape[:-1], rows, vectors.shape[-1])


def axes_of(vectors: Floats) -> int:
    """A, the rows that stand for each sensor."""
    return 1 if vectors.ndim == 2 else int(vectors.shape[1])


def by_sensor(values: Floats, vectors: Floats) -> Floats:
    """Values for rows of this design, along the last axis, summed over each sensor's rows."""
    if vectors.ndim == 2:
        return values
    sums: Floats = values.reshape(*values.shape[:-1], -1, vectors.shape[1]).sum(axis=-1)
    return sums


def seen_along(vectors: Floats, directions: Floats) -> Floats:
    """How much each sensor sees of each direction (..., M): the norm of its readings (..., N)."""
    readings = directions @ rows_of(vectors).T
    return np.abs(readings) if vectors.ndim == 2 else np.sqrt(by_sensor(readings**2, vectors))


def sensor_traces(vectors: Floats) -> Floats:
    """What each sensor adds to tr G."""
    return by_sensor(squared_lengths(rows_of(vectors)), vectors)


def trace_range(vectors: Floats, active: int) -> tuple[float, float]:
    """The least and greatest tr G over subsets."""
    squares = np.sort(sensor_traces(vectors))
    return float(squares[:active].sum()), float(squares[-active:].sum())
