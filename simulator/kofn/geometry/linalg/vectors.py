"""Small operations on sensors' vectors (one row each), and the type of their indices."""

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


def trace_range(vectors: Floats, active: int) -> tuple[float, float]:
    """The least and greatest tr G over subsets."""
    squares = np.sort(squared_lengths(vectors))
    return float(squares[:active].sum()), float(squares[-active:].sum())
