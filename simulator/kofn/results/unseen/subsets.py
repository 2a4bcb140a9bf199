"""The law of the error over the subsets of one size, as a short table with exact tails."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.results.theory import SubsetErrors

_LISTED_NUMBERS = 100_000
# With as many readings as components none is spare, and a few subsets can carry the whole mean.
_LISTED_NUMBERS_NO_SPARE = 1_000_000
_SAMPLED_NUMBERS = 50_000
_FEWEST_SAMPLES, _MOST_SAMPLES = 8, 5_000
_CLASSES = 40  # on each side of the median

Window = tuple[int, int] | None
"""So many neighbouring rows, starting at a multiple of the second number; or no such limit."""


@dataclass(frozen=True, eq=False)
class ErrorLaw:
    """Classes of subsets, in rising order of error. Those that give no estimate are left out."""

    errors: Floats
    """Each class's MSE at unit noise."""
    chances: Floats
    """Each class's share of all the subsets."""
    is_sampled: bool

    @property
    def is_unsure(self) -> bool:
        """Whether the worst subsets weigh so much that a sample may miss most of the mean."""
        parts = self.errors * self.chances
        return self.is_sampled and len(parts) > _CLASSES and parts[-1] > parts.sum() / 4


def _random_subsets(generator: np.random.Generator, sensors: int, size: int, count: int) -> Ints:
    if size * size > sensors:
        if sensors > 20 * size:
            return np.array([generator.choice(sensors, size, replace=False) for _ in range(count)])
        return np.argsort(generator.random((count, sensors)), axis=1)[:, :size]
    drawn = np.sort(generator.integers(sensors, size=(count, size)), axis=1)
    distinct: Ints = drawn[np.diff(drawn, axis=1).all(axis=1)]
    return distinct


def _classes(errors: Floats, is_sampled: bool) -> ErrorLaw:
    ranked = np.sort(errors[np.isfinite(errors)])
    if not len(ranked):
        return ErrorLaw(ranked, ranked, is_sampled)
    ranks = np.geomspace(1, max(1, len(ranked) / 2), _CLASSES).astype(int)
    edges = np.unique(np.concatenate([[0, len(ranked)], ranks, len(ranked) - ranks]))
    sizes = np.diff(edges)
    return ErrorLaw(np.add.reduceat(ranked, edges[:-1]) / sizes, sizes / len(errors), is_sampled)


def subset_count(sensors: int, size: int) -> float:
    """The binomial coefficient, as a float that stops growing near 1e300."""
    log = math.lgamma(sensors + 1) - math.lgamma(size + 1) - math.lgamma(sensors - size + 1)
    return math.exp(min(log, 690.0))


def some_subsets(
    errors: SubsetErrors, size: int, among: tuple[int, ...] | None, window: Window, room: int
) -> tuple[Ints, bool]:
    """Every subset if they hold at most `room` numbers, or else a seeded sample.

    Returns them as rows of sensor numbers, and whether some may be missing. The other arguments
    are those of `error_law`.
    """
    sensors, dimension = errors.design.vectors.shape
    pool = np.arange(sensors) if among is None else np.array(among, np.int64)
    numbers, count = max(size, 1) * dimension, subset_count(len(pool), size)
    if not window and count <= max(room / numbers, _FEWEST_SAMPLES):
        members = itertools.chain.from_iterable(itertools.combinations(pool.tolist(), size))
        return np.fromiter(members, np.int64).reshape(round(count), size), False
    generator = np.random.default_rng(0)
    samples = min(max(min(room, _SAMPLED_NUMBERS) // numbers, _FEWEST_SAMPLES), _MOST_SAMPLES)
    if not window:
        return pool[_random_subsets(generator, len(pool), size, samples)], True
    width, stride = window
    positions = _random_subsets(generator, width, size, samples)
    positions += stride * generator.integers(len(pool) // stride, size=(len(positions), 1))
    return pool[positions % len(pool)], len(pool) * subset_count(width, size) > samples


@lru_cache(maxsize=1024)
def error_law(
    errors: SubsetErrors, size: int, among: tuple[int, ...] | None = None, window: Window = None
) -> ErrorLaw:
    """The law over every subset, or over a seeded sample if there are too many.

    Args:
        errors: Gives the error of any subset.
        size: The number of sensors in a subset.
        among: The sensors to choose from. Default: all.
        window: If given, each subset lies within such a window.
    """
    evaluation = errors.design.evaluation
    room = _LISTED_NUMBERS_NO_SPARE if size == evaluation.dimension else _LISTED_NUMBERS
    subsets, is_sampled = some_subsets(errors, size, among, window, room)
    law = _classes(errors(subsets), is_sampled)
    if window or not is_sampled:
        return law
    count = subset_count(evaluation.sensors, size)
    if among is None and size == evaluation.active:  # the sample will have missed the worst one
        worst = errors(np.array([evaluation.worst_subset]))
        if law.errors.max(initial=0) < worst[0] < math.inf:
            return ErrorLaw(np.append(law.errors, worst), np.append(law.chances, 1 / count), True)
    return law


@lru_cache(maxsize=1024)
def last_alive_law(
    errors: SubsetErrors, size: int, alive: int, working: int, readings: tuple[float, ...]
) -> ErrorLaw:
    """The law over subsets of the sensors whose batteries last longest when they wake at random.

    Args:
        errors: Gives the error of any subset.
        size: The number of sensors in a subset.
        alive: How many sensors are left.
        working: How many sensors, chosen at random, worked at the start.
        readings: How many readings each sensor's battery pays for.
    """
    generator = np.random.default_rng(0)
    samples = min(max(_SAMPLED_NUMBERS * 4 // len(readings), _FEWEST_SAMPLES), _MOST_SAMPLES)
    # Wakings are nearly a Poisson process, in which the time of the nth has a gamma law.
    deaths = generator.gamma(readings, size=(samples, len(readings)))
    deaths *= generator.random(deaths.shape).argsort(axis=1) < working
    living = np.argsort(deaths, axis=1)[:, -alive:]
    return _classes(errors(generator.permuted(living, axis=1)[:, :size]), True)
