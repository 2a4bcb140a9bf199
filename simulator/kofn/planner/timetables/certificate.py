"""Bounds on every schedule. They hold whatever prices they are given, so no solver is trusted.

Put a price on each battery, and charge each reading its share of that. No schedule can pay more
than all the prices together. So if in each round even the cheapest subset costs

    weight × (its error − E) + its readings,

and that adds up to more over T rounds, then none has a life of T with an MSE of E. The bounds are
on schedules whose every round wakes sensors that can give an estimate.

Under a sleep drain, a reading at time t is charged sleep/((1 − sleep·t)·ln(1 + sleep/reading)) of
the battery. However a sensor's readings fall, and however early it dies, those add up to at most 1.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq, linprog, minimize_scalar

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.planner.timetables.problem import Goal, Problem
from kofn.planner.timetables.programme import Solution
from kofn.planner.timetables.subsets import Searched, Source

_SLICES = 32  # of the life, under a sleep drain
_TIGHT = 1e-7  # prices that come this near a solution need no scaling
_MARGIN = 1e-10  # for rounding in the sums
_MOST_CUTS = 150


def _charge(problem: Problem, times: Floats) -> tuple[Floats, Floats]:
    """A reading's share of each battery, and its growth in a round. Of shape (times, N)."""
    reading, sleep = problem.reading, problem.sleep
    with np.errstate(all="ignore"):
        first = np.where(sleep > 0, sleep / np.log1p(sleep / reading), reading)
        left = 1 - sleep * times[:, None]
        return np.where(left > 0, first / left, np.inf), np.where(
            left > 0, first * sleep / left**2, 0
        )


def _mean_charge(problem: Problem, life: float) -> Floats:
    """Over the life, or over as much of it as the sensor lasts. Of shape (N,)."""
    charges = _charge(problem, (np.arange(_SLICES) + 0.5) / _SLICES * life)[0]
    lasting = np.maximum(np.isfinite(charges).sum(axis=0), 1)
    mean: Floats = np.nan_to_num(charges, posinf=0).sum(axis=0) / lasting
    return mean


def _excess(source: Source, prices: Floats, weight: float, goal: Goal, life: float) -> float:
    """A floor for the cheapest cost of a life within `goal.error`, less the batteries' prices."""
    problem = source.problem
    # The charge is convex in time, so within a slice it lies above its tangent. Along that line the
    # cheapest cost is concave, so it lies above its chord.
    edges = life * (1 - np.linspace(1, 0, _SLICES + 1 if problem.drains else 2) ** 1.5)
    spans, (charges, growth) = np.diff(edges), _charge(problem, edges[:-1])
    if problem.drains:
        charges, spans = (
            np.vstack([charges, charges + growth * spans[:, None]]),
            np.tile(spans, 2) / 2,
        )
    with np.errstate(invalid="ignore"):
        costs = np.nan_to_num(prices * charges, nan=np.inf, posinf=np.inf)
    level = goal.mean_limit if weight else 0.0
    total = float(spans @ source.least(costs, weight, level, goal.subset_limit))
    return min(total - prices.sum(), 1e6)


def _scaled(excess: Callable[[float], float]) -> tuple[float, float]:
    """The greatest value of a concave function of a scale near 1, and that scale."""
    if (plain := excess(1.0)) > -_TIGHT:
        return plain, 1.0
    best = minimize_scalar(
        lambda x: -excess(math.exp(x)), bounds=(-3, 3), method="bounded", options={"xatol": 2e-3}
    )
    return max((plain, 1.0), (-float(best.fun), math.exp(best.x)))


def _proven(excess: Callable[[float], float], proven: float, unproven: float) -> float:
    """The point nearest to `unproven` at which the excess is seen to be positive."""
    root = brentq(excess, proven, unproven, xtol=1e-300, rtol=_MARGIN / 10)
    steps = (root * (1 + math.copysign(step, proven - root)) for step in (_MARGIN, 1e-6, 1e-3))
    return next((point for point in steps if excess(point) > 0), proven)


def error_floor(source: Source, life: float, near: float, offers: Sequence[Floats]) -> float:
    """No schedule that lasts `life` has a smaller MSE.

    Args:
        source: The subsets.
        life: In rounds.
        near: An MSE that can be reached.
        offers: Prices to try, each of shape (N,), in proportion to that MSE.
    """
    life = max(life, 1e-9)

    def excess(prices: Floats, error: float, scale: float) -> float:
        return _excess(source, prices * scale, 1 / (near * life), Goal(error=error), life)

    free = np.zeros(source.problem.sensors)
    tried = [(excess(free, near, 1.0), 1.0, free)]
    tried += [(*_scaled(partial(excess, offer, near)), offer) for offer in offers if offer.any()]
    _, scale, prices = max(tried, key=lambda trial: trial[0])
    least = 1e-12 * near
    if excess(prices, least, scale) <= 0:
        return 0.0
    return _proven(partial(excess, prices, scale=scale), least, 2 * near)


def life_ceiling(source: Source, goal: Goal, near: float, offers: Sequence[Floats]) -> float:
    """No schedule within `goal.error` lasts longer. `near` is a life that can be reached."""
    if math.isinf(near):
        return math.inf

    def weighted(prices: Floats, weight: float, scale: float) -> float:
        return _excess(source, prices, weight * scale, goal, near)

    tried = []
    for offer in filter(np.any, offers):
        prices, usual = offer / offer.sum(), 1 / (goal.mean_limit * near * offer.sum())
        value, weight = _excess(source, prices, 0.0, goal, near), 0.0
        if usual and value < -_TIGHT:
            best, scale = _scaled(partial(weighted, prices, usual))
            value, weight = max((value, weight), (best, usual * scale))
        tried.append((value, weight, prices))
    _, weight, prices = max(tried, key=lambda trial: trial[0])

    def excess(life: float) -> float:
        return _excess(source, prices, weight, goal, life)

    beyond = 1.1 * near
    while excess(beyond) <= 0:
        if (beyond := 2 * beyond) > limits.ROUNDS:
            return math.inf
    return _proven(excess, beyond, near / 2)


def without_drain(problem: Problem, life: float) -> Problem:
    """A problem in which each reading costs its mean charge. Its duals are good prices."""
    batteries = np.zeros((problem.sensors, 3))
    batteries[:, 0], batteries[:, 1] = 1.0, np.minimum(_mean_charge(problem, life), 1)
    return replace(problem, batteries=batteries)


def aim(source: Searched, solution: Solution) -> Floats:
    """Set a search's tangent for a solution's life, and return the prices that go with it.

    They come from the least tr (Σ p_i G_i)⁻¹ over the shares of time p_i that batteries allow, by
    cutting planes.
    """
    problem = source.problem
    pool, life = problem.usable, min(solution.life, limits.ROUNDS)
    information = (problem.information * problem.arrival[:, None, None])[pool] * solution.error
    caps = 1 / np.maximum(_mean_charge(problem, life)[pool] * life, 1)
    shares, best = caps * min(1, problem.active / caps.sum()), math.inf
    tangents, cuts, point = [], [], shares
    for _ in range(_MOST_CUTS):
        tangent = np.linalg.pinv(np.tensordot(point, information, 1), hermitian=True)
        tangents.append(tangent)
        cuts.append(np.append(-np.einsum("ij,njk,ki->n", tangent, information, tangent), -1))
        if np.trace(tangent) < best:
            shares, best = point, float(np.trace(tangent))
        result: Any = linprog(
            np.append(np.zeros(len(pool)), 1),
            [*cuts, np.append(np.ones(len(pool)), 0)],
            [*(-2 * np.trace(tangent) for tangent in tangents), problem.active],
            bounds=[*((0, cap) for cap in caps), (None, None)],
        )
        if not result.success:
            return np.zeros(problem.sensors)
        if result.fun > best * (1 - 1e-4):
            break
        point = (shares + result.x[:-1]) / 2
    source.tangent = np.tensordot(-result.ineqlin.marginals[:-1], np.array(tangents), 1)
    prices = np.zeros(problem.sensors)
    prices[pool] = np.maximum(-result.upper.marginals[:-1], 0) * caps * (caps < 1)
    return prices
