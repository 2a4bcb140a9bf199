"""The error of least squares on a subset of sensors, and its law over all subsets of a size."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.geometry.linalg import spectra
from kofn.geometry.subsets.listing import count_subsets, list_subsets
from kofn.geometry.subsets.sampling import draw_near, draw_subsets
from kofn.geometry.subsets.windows import circular_order

ERROR, ESTIMATE, OUTAGE = range(3)
"""The columns of `moments`: a round's mean squared error, with 0 for an outage, and two chances."""
LISTED_NUMBERS = 12_000_000
"""Subsets are listed if their rows hold no more numbers than this."""
SAMPLED_NUMBERS = 4_000_000
_AT_ONCE = 200_000  # numbers
_FEWEST_SAMPLES, _MOST_SAMPLES = 32, 200_000
_FEW_ACTIVE = 10
_CLASSES = 60


class SizeLaw(NamedTuple):
    """The error of a uniformly random subset of one size."""

    moments: Floats  # (3,): their mean
    standard_errors: Floats  # (3,): of that mean; 0 if every subset was listed
    errors: Floats  # of classes of the subsets that give an estimate, the worst first
    chances: Floats  # each class's share of all subsets
    worst: float
    is_heavy: bool = False  # whether a sample may have missed the subsets that carry the mean


@dataclass(frozen=True)
class Subsets:
    """A design as least squares solves it. Sensor N has no rows, and fills an empty slot."""

    key: tuple[object, ...]
    rows: Floats = field(compare=False)  # (M, A, N + 1)
    variances: Floats | None = field(compare=False)  # (A, N + 1) of the rows' noise; None is 1
    is_adversarial: bool

    @classmethod
    def of(cls, rows: Floats, variances: Floats | None, is_adversarial: bool) -> "Subsets":
        """From rows of shape (N, A, M) and variances of shape (N, A), as by `by_sensor`."""
        key = rows.shape, rows.tobytes(), None if variances is None else variances.tobytes()
        if variances is not None:
            variances = np.pad(variances, ((0, 1), (0, 0))).T
        return cls(key, np.pad(rows, ((0, 1), (0, 0), (0, 0))).T.copy(), variances, is_adversarial)

    @property
    def sensors(self) -> int:
        return int(self.rows.shape[2]) - 1

    def numbers(self, size: int) -> int:
        """How many numbers the rows of one subset hold."""
        return max(1, size * self.rows[..., 0].size)

    def errors(self, subsets: Ints) -> Floats:
        """The MSE of each row of sensor numbers. It is infinite where they give no estimate."""
        step = max(1, _AT_ONCE // self.numbers(subsets.shape[1]))
        batches = (subsets[start : start + step] for start in range(0, len(subsets), step))
        with np.errstate(all="ignore"):
            return np.concatenate([np.zeros(0), *map(self._errors, batches)])

    def _errors(self, subsets: Ints) -> Floats:
        columns = self.rows.take(subsets.T, axis=2).reshape(len(self.rows), -1, len(subsets))
        factors = spectra.gram_schmidt(columns)  # this leaves Q in `columns`
        inverses = spectra.invert_triangles(factors)
        errors = np.einsum("ijc,ijc->c", inverses, inverses)
        regular = ~spectra.are_singular(factors, errors)
        if self.is_adversarial:
            errors[regular] = spectra.extreme_values(factors[:, :, regular])[0] ** -2.0
        elif self.variances is not None:  # Σ σᵢ² ‖G⁻¹aᵢ‖²
            gains = np.einsum("ijc,jkc->ikc", inverses, columns)
            variances = self.variances.take(subsets.T, axis=1).reshape(-1, len(subsets))
            errors = np.einsum("ikc,ikc,kc->c", gains, gains, variances)
        return np.where(regular, errors, math.inf)

    def moments(self, subsets: Ints, arrivals: Floats) -> Floats:
        """For each subset that wakes, the mean over the link. Of shape (subsets, 3).

        Args:
            subsets: Rows of sensor numbers. If the link loses any, all 2^size ways are tried.
            arrivals: Each sensor's chance of arrival, of shape (N,).
        """
        if (arrivals == 1).all():
            return _moments(self.errors(subsets))
        size, found = subsets.shape[1], [np.zeros((0, 3))]
        ways = (np.arange(2**size)[:, None, None] >> np.arange(size) & 1).astype(bool)
        step = max(1, _AT_ONCE // ways.size if size else 1)
        for start in range(0, len(subsets), step):
            woken = subsets[start : start + step]
            arrival = np.append(arrivals, 1.0)[woken]
            chances = np.where(ways, arrival, 1 - arrival).prod(axis=2)
            heard = np.where(ways, woken, self.sensors).reshape(chances.size, size)
            moments = _moments(self.errors(heard)).reshape(*chances.shape, 3)
            found.append(np.einsum("ws,wsm->sm", chances, moments))
        return np.concatenate(found)

    def can_list(self, size: int, numbers: float = LISTED_NUMBERS) -> bool:
        """Whether all the subsets of this size hold no more than so many numbers."""
        count = count_subsets(self.sensors, size)
        return count == 1 or count * self.numbers(size) <= numbers

    def law(self, size: int, sampled: int = SAMPLED_NUMBERS, seed: int = 0) -> SizeLaw:
        """From every subset if they can be listed, or else from a sample of so many numbers."""
        return _listed(self, size) if self.can_list(size) else self.sample(size, sampled, seed)

    def sample(self, size: int, numbers: int, seed: int) -> SizeLaw:
        """The law, from a sample that holds about so many numbers."""
        count = min(max(numbers // self.numbers(size), _FEWEST_SAMPLES), _MOST_SAMPLES)
        return _sampled(self, size, count, seed)


def _moments(errors: Floats) -> Floats:
    regular = np.isfinite(errors)
    return np.column_stack([np.where(regular, errors, 0.0), regular, ~regular])


def _classes(errors: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Classes that are the smaller the worse their subsets are, so that the tail is kept."""
    order = np.argsort(-errors)[np.isinf(errors).sum() :]
    if not len(order):
        return np.zeros(0), np.zeros(0)
    starts = np.unique(np.geomspace(1, len(order), _CLASSES).astype(int)) - 1
    shares = np.add.reduceat(chances[order], starts)
    return np.add.reduceat((errors * chances)[order], starts) / shares, shares


@lru_cache(maxsize=1024)
def _listed(subsets: Subsets, size: int) -> SizeLaw:
    errors = subsets.errors(list_subsets(range(subsets.sensors), size))
    classes = _classes(errors, np.full(len(errors), 1 / len(errors)))
    return SizeLaw(_moments(errors).mean(axis=0), np.zeros(3), *classes, float(errors.max()))


@lru_cache(maxsize=1024)
def _sampled(subsets: Subsets, size: int, count: int, seed: int) -> SizeLaw:
    (dimension, axes, _), sensors = subsets.rows.shape, subsets.sensors
    generator = np.random.default_rng([seed, size])
    is_near = (dimension, axes) == (2, 1) and 1 < size <= _FEW_ACTIVE and sensors > 2 * size
    if is_near:  # narrow subsets, which carry much of the mean, are drawn more often
        members, weights = draw_near(generator, sensors, size, count)
        members = circular_order(subsets.rows[:, 0, :-1].T)[members]
    else:
        members, weights = draw_subsets(generator, sensors, size, count), np.ones(count)
    errors, chances = subsets.errors(members.T), weights / weights.sum()
    moments = _moments(errors)
    mean = chances @ moments
    squares = (chances[:, None] * (moments - mean)) ** 2
    # A sample in which all agree proves nothing: the next subset might differ.
    spread = np.maximum(np.sqrt(squares.sum(axis=0)), np.array([mean[ERROR], 1, 1]) / count)
    # In general position, the error of M + 2 rows or fewer has no variance.
    is_heavy = not is_near and size * axes <= dimension + 2
    is_heavy |= squares[:, ERROR].max() > spread[ERROR] ** 2 / 2
    return SizeLaw(mean, spread, *_classes(errors, chances), math.nan, bool(is_heavy))
