"""How many sensors random failures leave working as time passes. Batteries play no part.

For strikes with repairs the law is only an approximation, which serves for a margin.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import bdtrc, betainc, gammainc, pdtrc

from kofn.base.arrays import Floats, Ints
from kofn.model.failures import ExponentialFailures, Strikes, WeibullFailures
from kofn.model.model import Model

_STEPS = 400


@dataclass(frozen=True, eq=False)
class Survival:
    """The tables have a row for each time, and a column for each count that was asked for."""

    times: Floats
    """In rounds, rising from 0."""
    at_most: Floats
    """The chance that at most so many sensors work at that time."""
    falls: Floats
    """How often, on average, their number has fallen that low by then."""

    def integral(self, values: Floats) -> Floats:
        """The integral over time, from 0 to each time, of a table like those above."""
        return _integral(self.times, values)


def _integral(times: Floats, values: Floats) -> Floats:
    areas = np.diff(times)[:, None] * (values[1:] + values[:-1]) / 2
    return np.vstack([np.zeros(values.shape[1]), np.cumsum(areas, axis=0)])


def fails_at_random(model: Model) -> bool:
    """Whether sensors fail at random times."""
    return isinstance(model.failures, ExponentialFailures | WeibullFailures | Strikes)


def is_repaired(model: Model) -> bool:
    """Whether sensors that fail at random come back."""
    return getattr(model.failures, "mean_repair", None) is not None


def coarse_counts(least: int, most: int) -> Ints:
    """Whole numbers from `least` to `most`: each one near the ends, and few in between."""
    steps = np.append(np.arange(4), 2 ** np.arange(2, 32))
    steps = steps[steps <= (most - least + 1) // 2]
    return np.unique(np.concatenate([least + steps, most - steps]))


@lru_cache(maxsize=256)
def _down_with_repairs(mean_life: float, shape: float, repair: float) -> tuple[Floats, Floats]:
    """Times in seconds, and the chance D that a sensor is broken at each.

    Repairs come at the rate D/repair and each starts a new life, so with S the chance to survive,
    1 − D(t) = S(t) + ∫ S(t − u) D(u) du / repair. This is solved with D constant on each step.
    """
    scale = mean_life / math.gamma(1 + 1 / shape)
    times = np.geomspace(1e-6 * min(mean_life, repair), 100 * (mean_life + repair), _STEPS)
    ages = np.maximum(times[:, None] - np.append(0.0, times), 0.0)
    with np.errstate(over="ignore"):
        hazards = (ages / scale) ** shape
    # The integral of S from 0 to each age, which is the age itself where nothing has failed yet.
    lived = np.where(hazards > 1e-12, mean_life * gammainc(1 / shape, hazards), ages)
    system = np.eye(_STEPS) - np.diff(lived, axis=1) / repair
    down = solve_triangular(system, -np.expm1(-hazards[:, 0]), lower=True)
    return times, np.clip(down, 0.0, 1.0)


def _independent(
    failures: ExponentialFailures | WeibullFailures, seconds: Floats, sensors: int, counts: Ints
) -> Floats:
    shape = failures.shape if isinstance(failures, WeibullFailures) else 1.0
    scale = failures.mean_life / math.gamma(1 + 1 / shape)
    with np.errstate(over="ignore"):
        down = -np.expm1(-((seconds / scale) ** shape))
    if repair := failures.mean_repair:
        law = _down_with_repairs(failures.mean_life, shape, repair)
        down = np.minimum(down, np.interp(seconds, *law))
    return np.asarray(bdtrc(sensors - counts - 1, sensors, down))


def _struck(failures: Strikes, seconds: Floats, size: int, down: Ints) -> Floats:
    """The chance that at least `down` sensors are out of action."""
    repair, needed = failures.mean_repair, np.maximum(down, 1)
    if repair is None:
        chance = pdtrc(np.ceil(needed / size) - 1, seconds / failures.mean_interval)
    else:  # the negative binomial law with the right mean and variance
        load = size * repair / failures.mean_interval
        mean = -load * np.expm1(-seconds / repair)
        extra = -load * (size - 1) / 2 * np.expm1(-2 * seconds / repair) + 1e-6 * mean
        chance = betainc(needed, mean**2 / extra, extra / (mean + extra))
    return np.where(down > 0, chance, 1.0)


def survival(model: Model, counts: Ints, rounds: float) -> Survival:
    """The law of the model's random failures, for these counts, over this many rounds."""
    failures, sensors = model.failures, model.sensors
    times = np.geomspace(min(0.1, rounds / _STEPS), rounds, _STEPS)
    seconds = times[:, None] * model.period
    if isinstance(failures, Strikes):
        size = min(failures.size or model.active, sensors)
        at_most = _struck(failures, seconds, size, sensors - counts)
    else:
        assert isinstance(failures, ExponentialFailures | WeibullFailures)
        at_most = _independent(failures, seconds, sensors, counts)
    times, at_most = np.append(0.0, times), np.vstack([counts >= sensors, at_most])
    falls = at_most
    if failures.mean_repair:  # each fall has either been undone by a repair, or still lasts
        repairs_per_round = (sensors - counts) * model.period / failures.mean_repair
        falls = at_most + _integral(times, at_most) * repairs_per_round
    return Survival(times, at_most, falls)
