"""How many sensors are alive, and for how long, where they fail independently."""

import math

import numpy as np
from scipy.special import bdtrc, gammaln, xlog1py, xlogy

from kofn.base.arrays import Floats, Ints
from kofn.engines.outcome import MOST_IN_CENSUS, census_top
from kofn.model.model import Model

_SUMMED = 4096  # rounds. Later ones are integrated, over as many panels


def binomial(successes: Ints, trials: int | Ints, chance: float | Floats) -> Floats:
    """The binomial law's chance of so many successes. The arguments broadcast."""
    misses = np.subtract(trials, successes)
    some = np.maximum(misses, 0)
    ways = gammaln(np.add(trials, 1)) - gammaln(np.add(successes, 1)) - gammaln(some + 1)
    logs = ways + xlogy(successes, chance) + xlog1py(some, np.negative(chance))
    return np.exp(np.where(misses < 0, -math.inf, logs))


def _quadrature(first: int, stop: int) -> tuple[Floats, Floats]:
    """Rounds and weights, for the sum of a smooth function from round `first` up to `stop`."""
    middle = stop if stop - first <= 5 * _SUMMED else first + _SUMMED
    rounds = np.arange(first, middle, dtype=float)
    if middle == stop:
        return rounds, np.ones(len(rounds))
    edges = np.geomspace(middle - 0.5, stop - 0.5, _SUMMED + 1)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    half = np.diff(edges)[:, None] / 2
    later = edges[:-1, None] + half * (1 + nodes)
    return np.append(rounds, later), np.append(np.ones(len(rounds)), half * weights)


def rounds_by_alive(model: Model) -> tuple[Ints, Floats] | None:
    """Numbers of living sensors, and the mean judged rounds of a replication that have each.

    As in a census, `census_top` stands for that many or more. None if the law is not known.
    """
    failures, top = model.failures, census_top(model)
    if model.can_run_empty:
        return None
    if failures.never_fails or failures.leaves_no_choice:
        alive = top if failures.never_fails else model.active
        return np.array([alive]), np.array([model.rounds - model.warmup_rounds], float)
    rounds, weights = _quadrature(model.warmup_rounds, model.rounds)
    working = failures.chance_working(rounds * model.period)
    if working is None or top > MOST_IN_CENSUS:
        return None
    counts = np.arange(model.needed if failures.life else 0, top + 1)  # with fewer it has ended
    spent = weights @ binomial(counts, model.sensors, working[:, None])
    spent[-1] = weights @ bdtrc(top - 1, model.sensors, working)
    return counts, spent


def rounds_with_at_least(model: Model, alive: int) -> float:
    """The mean rounds until fewer than so many live or the run ends. nan if that is not known."""
    life, stop = model.failures.life, model.rounds
    if life is None:
        return math.nan
    if model.energy and model.can_run_empty:
        if model.has_choice or model.harvests or model.has_unequal_batteries:
            return math.nan
        stop = int(min(stop, model.energy.longest_life(model.sizes, never_sleeping=True)))
    rounds, weights = _quadrature(0, stop)
    working = life.chance_working(rounds * model.period)
    return float(weights @ bdtrc(max(alive, model.needed) - 1, model.sensors, working))
