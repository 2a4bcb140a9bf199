"""Linear laws of motion, and all that a Kalman filter assumes before its first reading."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints

AFRESH = -1
"""The move after which a filter knows only what it knew at the start."""
LOST = 1e150
"""A variance past which no arithmetic is safe."""
_VAGUE = 1e7  # times the error of one round: a start so wide leaves only rounding in an estimate
_SEEN = 1e-8  # the share of that start's variance below which a component has been seen
_STEADY = 1e-5  # rounding can move a repeated eigenvalue of 1 by about this much


class Dynamics(NamedTuple):
    """The law x ← F·x + v of a state of S components, of which the first M are the signal."""

    transition: Floats  # F, of shape (S, S)
    process_noise: Floats  # Q, the covariance of v

    def over(self, steps: Ints) -> "Dynamics":
        """The laws for each of D numbers of rounds at once, stacked to the shape (D, S, S)."""
        transition, noise = self
        moved = np.tile(np.eye(len(transition)), (len(steps), 1, 1))
        spread = np.zeros_like(moved)
        for bit in range(int(steps.max()).bit_length()):  # by repeated squaring
            has = (steps >> bit) % 2 == 1
            moved[has] = transition @ moved[has]
            spread[has] = transition @ spread[has] @ transition.T + noise
            transition, noise = transition @ transition, transition @ noise @ transition.T + noise
        return Dynamics(moved, spread)

    def noise_root(self) -> Floats:
        """An L with L·Lᵀ = Q, of the same shape. Q may be singular, and of mixed units."""
        sizes = np.sqrt(np.maximum(np.diagonal(self.process_noise, 0, -2, -1), 0))[..., None]
        units = np.where(sizes > 0, sizes, 1)
        values, vectors = np.linalg.eigh(self.process_noise / units / units.mT)
        roots = np.sqrt(np.where(values > 1e-14, values, 0))
        # Of all roots of the correlations, the symmetric one is the same on every machine.
        return np.ascontiguousarray(sizes * ((vectors * roots[..., None, :]) @ vectors.mT))

    def equals(self, other: "Dynamics") -> bool:
        """Whether both are one law, but for rounding."""
        pairs = zip(self, other, strict=True)
        return all(a.shape == b.shape and np.allclose(a, b, 1e-12, 0) for a, b in pairs)

    def growth(self, unseen_by: Floats | None = None) -> float:
        """The factor by which the state grows in a round in the long run: F's spectral radius.

        Args:
            unseen_by: Rows of shape (rows, M). Then only that part of the state counts which none
                of them can ever observe. It is 0 if there is none.
        """
        transition, size = self.transition, len(self.transition)
        if unseen_by is not None:
            seen = np.pad(unseen_by, ((0, 0), (0, size - unseen_by.shape[1])))
            for _ in range(size):  # add what moves that which is seen
                lengths = np.linalg.norm(seen, axis=1, keepdims=True)
                units = np.vstack(
                    [seen / np.where(lengths > 0, lengths, 1), np.zeros((size, size))]
                )
                _, values, axes = np.linalg.svd(units, full_matrices=False)
                basis, hidden = np.split(axes, [np.count_nonzero(values > 1e-12 * values[0])])
                moved = basis @ transition
                is_real = np.abs(moved).max(axis=1) > 1e-14 * np.abs(transition).max()
                seen = np.vstack([basis, moved[is_real]])
            transition = hidden @ transition @ hidden.T
        radius = float(np.abs(np.linalg.eigvals(transition)).max(initial=0))
        return 1.0 if abs(radius - 1) < _STEADY else radius


class FilterTables(NamedTuple):
    """A `FilterModel` as arrays. A move from one round to the next is one of D kinds."""

    transitions: Floats  # (D, S, S)
    roots: Floats  # (D, S, S), of the process noise
    prior: Floats  # (S,): each component's variance at the start
    seen_below: Floats  # (S,): with a larger variance, a component is not known yet


@dataclass(frozen=True, eq=False)
class FilterModel:
    """What a Kalman filter assumes of the signal."""

    dynamics: Dynamics
    scale: float
    """The deviation of each component at the start, around 0. Infinite if nothing is known."""
    steps: Ints | None
    """As `Signal.steps`."""
    rows: Floats
    """The design, each row over its σ, of shape (rows, M)."""

    @cached_property
    def _kinds(self) -> tuple[Dynamics, Ints]:
        """Each kind of move, and the kind that follows each row of a record."""
        if self.steps is None:
            return self.dynamics.over(np.ones(1, np.int64)), np.zeros(1, np.int64)
        distinct, kinds = np.unique(np.roll(self.steps, -1), return_inverse=True)
        with np.errstate(over="ignore", invalid="ignore"):
            laws = self.dynamics.over(distinct)
        is_lost = ~(np.abs(np.hstack(laws)).max(axis=(1, 2)) < math.sqrt(LOST))
        laws.transition[is_lost] = laws.process_noise[is_lost] = 0
        kinds[is_lost[kinds]] = kinds[-1] = AFRESH
        return laws, kinds

    def moves(self, rounds: Ints) -> Ints:
        """The kind of move that follows each of these rounds, or AFRESH."""
        kinds = self._kinds[1]
        return kinds.take(rounds % len(kinds)) if len(kinds) > 1 else kinds.repeat(len(rounds))

    @cached_property
    def tables(self) -> FilterTables:
        laws, size = self._kinds[0], len(self.dynamics.transition)
        prior, seen_below = np.full(size, self.scale**2), np.full(size, math.inf)
        if math.isinf(self.scale):
            prior = self._vague_start() ** 2
            seen_below = _SEEN * prior
        return FilterTables(laws.transition, laws.noise_root(), prior, seen_below)

    def _vague_start(self) -> Floats:
        """For each component, a deviation that swamps both a reading's noise and a round's move."""
        transition, noise = self.dynamics
        count, dimension = self.rows.shape
        from_readings = count * np.square(np.linalg.pinv(self.rows, rcond=1e-6)).sum()
        error = math.sqrt(from_readings + noise.diagonal()[:dimension].sum()) or 1.0
        # Each has its own unit, such as a speed's. Go by how far it moves the signal.
        effects, moved = np.zeros(len(transition)), np.eye(dimension, len(transition))
        for _ in transition:
            effects = np.where(effects > 0, effects, np.abs(moved).max(axis=0))
            moved = moved @ transition
        return _VAGUE * error / np.where(effects > 0, effects, 1)
