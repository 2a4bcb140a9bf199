"""The margins of a measured MSE: what wrong readings that the run seldom or never met could add.

Under least squares, a reading that is off by b moves the estimate by b·G⁻¹a. Exclusion prevents
that, unless it misses the reading, drops another in its place, or meets more than it may drop.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc, chdtri, chndtr, ndtr

from kofn.base.arrays import Floats, Ints
from kofn.engines.outcome import Outcome
from kofn.geometry import SINGULAR_RATIO
from kofn.model.corruption import Bias, Outliers, Stuck
from kofn.model.estimators.exclusion import Exclusion
from kofn.model.model import Model
from kofn.model.signals import FileSignal, RandomWalk
from kofn.results.theory import SubsetErrors
from kofn.results.unseen.events import allowance
from kofn.results.unseen.stages import Hearing
from kofn.results.unseen.subsets import Window, some_subsets

# What becomes of a wrong reading. It is outnumbered among more wrong ones than may be dropped.
_KEPT, _DROPPED, _CONFUSED, _OUTNUMBERED = range(4)
_LISTED_NUMBERS = 20_000
_MOST_RIVALS = 32  # of the readings that could be dropped in place of the wrong one
_NO_SPARE = 1e-9  # a reading with less of itself in the residual cannot be done without
_SURELY_SEEN = 1e4  # a noncentrality at which a miss has no chance that a float can hold
# A stuck reading is off by a normal amount. These are multiples of its deviation, with chances.
_STUCK_OFFSETS = ((2.2, 0.1), (1.1, 0.45), (0.4, 0.3), (0.12, 0.11), (0.03, 0.04))


class _Harms(NamedTuple):
    """Ways in which a wrong reading does harm. Each array has one item for each subset and way."""

    sensors: Ints  # whose reading is wrong
    errors: Floats  # the squared error that it adds
    chances: Floats  # of that in a round, given the subset and the wrong reading
    ways: Ints
    subsets: int


def chance_wrong(model: Model) -> float:
    """The chance that a given reading is wrong."""
    corruption = model.corruption
    if isinstance(corruption, Outliers):
        return corruption.rate
    return min(1.0, corruption.count / model.sensors) if isinstance(corruption, Bias | Stuck) else 0


def wrong_size(model: Model, vectors: Floats, outcome: Outcome) -> float:
    """The root mean square of what is added to a wrong reading."""
    corruption, signal = model.corruption, model.signal
    if isinstance(corruption, Bias | Outliers):
        return corruption.size
    if isinstance(signal, RandomWalk):
        swing = signal.step * math.sqrt(outcome.column("rounds").mean() / 2)
    elif isinstance(signal, FileSignal):  # results do not keep the file, but the errors show it
        swing = float(np.nan_to_num(outcome.totals.max_error))
    else:
        swing = math.sqrt(2) * getattr(signal, "scale", 0.0)
    return math.hypot(swing * np.linalg.norm(vectors, axis=1).max(), 2**0.5 * model.noise.size)


def _despite_exclusion(
    left: Floats, gains: Floats, offsets: Floats, false_alarm: float
) -> Iterator[tuple[Floats, Floats | float, int]]:
    """The error and its chance, of shape (subsets, readings), for each way.

    `left` holds each subset's left singular vectors, and `gains` its rows G⁻¹a.
    """
    spare, rivals = left.shape[1] - left.shape[2], slice(_MOST_RIVALS)
    free = np.maximum(1 - np.square(left).sum(2), _NO_SPARE)
    leverage = np.square(gains).sum(2)
    shift = np.minimum(offsets**2 * free, _SURELY_SEEN)
    missed = np.nan_to_num(chndtr(chdtri(spare, false_alarm), spare, shift))
    yield offsets**2 * leverage, missed, _KEPT
    yield np.where(free > _NO_SPARE, leverage / free, 0.0), 1 - missed, _DROPPED
    # Two readings are confused as often as their residuals' correlation allows.
    hat = left @ left[:, rivals].transpose(0, 2, 1)
    alike = np.minimum(np.abs(hat) / np.sqrt(free[:, :, None] * free[:, None, rivals]), 1.0)
    confused = ndtr(-np.abs(offsets)[..., None] * np.sqrt(free[..., None] * (1 - alike) / 2))
    is_rival = (1 - np.eye(*hat.shape[1:])) * (free[:, None, rivals] > _NO_SPARE)
    pull = hat / free[:, None, rivals]
    without = leverage[..., None] + pull**2 * leverage[:, None, rivals]
    without += 2 * pull * (gains @ gains[:, rivals].transpose(0, 2, 1))
    errors = offsets[..., None] ** 2 * without * is_rival
    chance = (confused * is_rival).sum(2)
    mean = (errors * confused).sum(2) / np.maximum(chance, 1e-300)
    yield mean, np.minimum(chance, 1.0) * (1 - missed), _CONFUSED
    yield np.maximum(errors.max(2), offsets**2 * leverage), 1.0, _OUTNUMBERED


@lru_cache(maxsize=256)
def _harms(
    errors: SubsetErrors,
    subsets: tuple[int, tuple[int, ...] | None, Window],
    offsets: tuple[float, ...],
    exclusion: tuple[float, int] | None,
) -> _Harms:
    """`offsets` has the size of each sensor's wrong reading, in the units of the design's rows."""
    members, _ = some_subsets(errors, *subsets, _LISTED_NUMBERS)
    count = len(members)
    left, values, right = np.linalg.svd(errors.design.vectors[members], full_matrices=False)
    regular = values[:, -1] > SINGULAR_RATIO * values[:, 0]
    members, left = members[regular], left[regular]
    gains, sizes = left / values[regular, None] @ right[regular], np.take(offsets, members)
    kept = sizes**2 * np.square(gains).sum(2)
    ways: list[tuple[Floats, Floats | float, int]] = [(kept, 1.0, _KEPT)]
    if exclusion and exclusion[1] and left.shape[1] > right.shape[2] + 1:
        ways = list(_despite_exclusion(left, gains, sizes, exclusion[0]))
    added, chances, kinds = (
        np.concatenate([np.broadcast_to(part, members.shape).ravel() for part in parts])
        for parts in zip(*ways, strict=True)
    )
    return _Harms(np.tile(members.ravel(), len(ways)), added, chances, kinds, count)


def _chance_of_others(model: Model, readings: int, others: int) -> float:
    """About the chance that at least so many of the other readings are wrong, given that one is."""
    chance = chance_wrong(model)
    if isinstance(model.corruption, Bias | Stuck):
        if model.corruption.count <= others:
            return 0.0
        chance = min(1.0, (model.corruption.count - 1) / max(1, model.sensors - 1))
    return float(bdtrc(others - 1, readings - 1, chance)) if others < readings else 0.0


def _exclusion(model: Model) -> tuple[float, int] | None:
    estimator = model.estimator
    return (estimator.false_alarm, estimator.up_to) if isinstance(estimator, Exclusion) else None


def _offsets(model: Model, size: float) -> Floats:
    """Each sensor's wrong reading, over its σ if the estimator weighs readings."""
    sigma = model.noise.size if model.noise.per_sensor is None else model.noise.per_sensor
    return np.full(model.sensors, size / sigma if model.estimator.uses_sigma else size)


def unlucky_sensor_margin(
    model: Model, replications: int, heard: list[Hearing], errors: SubsetErrors
) -> float:
    """How far exclusion's rates may move if the one biased sensor is one that is hard to name.

    It holds for normal noise, where all sensors are heard equally often. The last two arguments
    are those of `wrong_reading_margins`.
    """
    assert isinstance(model.corruption, Bias)
    offsets = tuple(_offsets(model, model.corruption.size).tolist())
    unnamed, met = np.zeros((2, model.sensors))
    for h in heard:
        harms = _harms(errors, (h.size, h.among, h.window), offsets, _exclusion(model))
        rounds, is_unnamed = h.rounds / harms.subsets, np.isin(harms.ways, (_KEPT, _CONFUSED))
        unnamed += rounds * np.bincount(harms.sensors, harms.chances * is_unnamed, model.sensors)
        met += rounds * np.bincount(harms.sensors, harms.ways == _KEPT, model.sensors)
    shares = np.divide(unnamed, met, out=np.ones(model.sensors), where=met > 0)
    return allowance(shares / replications, np.full(model.sensors, replications / model.sensors))


def wrong_reading_margins(
    model: Model, outcome: Outcome, heard: list[Hearing], errors: SubsetErrors, size: float
) -> tuple[float, float]:
    """How far the true MSE may lie below and above the run's through wrong readings.

    Args:
        model: The model, which has corruption, with the design's own noise.
        outcome: The run's replications.
        heard: The hearings of one replication.
        errors: Holds the design's rows, each over its σ if the estimator weighs them.
        size: See `wrong_size`.
    """
    assert model.corruption
    replications, chance, exclusion = len(outcome.rows), chance_wrong(model), _exclusion(model)
    offsets = _offsets(model, float(f"{size:.2g}"))  # rounded, so that runs share cached harms
    mixture = _STUCK_OFFSETS if isinstance(model.corruption, Stuck) else ((1.0, 1.0),)
    estimates, by_sensor = outcome.column("estimates").mean(), np.zeros(model.sensors)
    effects, visits = [np.zeros(0)], [np.zeros(0)]
    for h, (multiple, share) in ((h, part) for h in heard if h.size for part in mixture):
        sizes = tuple((multiple * offsets).tolist())
        harms = _harms(errors, (h.size, h.among, h.window), sizes, exclusion)
        others = _chance_of_others(model, h.size, exclusion[1] if exclusion else 1)
        cause = chance * np.where(harms.ways == _OUTNUMBERED, others, 1.0)
        luck = np.maximum(cause * harms.chances * share / harms.subsets, 1e-200)
        meetings = np.full(len(luck), h.visits / harms.subsets)
        if model.corruption.is_lasting:  # a replication meets a faulty sensor once, or not at all
            meetings = np.maximum(np.minimum(meetings, 1.0) * cause, 1e-200)
        added = harms.errors * luck * h.rounds / estimates
        visits.append(replications / (1 / (h.measured * luck) + 1 / meetings))
        effects.append(added / visits[-1])
        by_sensor += np.bincount(harms.sensors, added, model.sensors)
    above = allowance(np.concatenate(effects), np.concatenate(visits))
    if not model.corruption.is_lasting:
        return 0.0, above
    faults = np.full(model.sensors, replications * chance)
    unlucky = (by_sensor - by_sensor.mean()) / faults
    return allowance(-unlucky, faults), above + allowance(unlucky, faults)
