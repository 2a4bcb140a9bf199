"""A floor under the long-run error of every schedule, for a Kalman filter with a true model.

The filter's information moves by Y ← (F·Y⁻¹·Fᵀ + Q)⁻¹ + Σ a·aᵀ/σ² over the rows heard. That is
concave and monotone, so no schedule beats the filter that gets the mean information in every round.
That filter's error is convex in the sensors' shares of the rounds, so its tangent at any shares
lies below it everywhere. The floor is the least value of a tangent: a search can only tighten it.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.dynamics import Dynamics
from kofn.model.energy import CAPACITY, COST
from kofn.model.harvest import exposure
from kofn.model.model import Model, Setup
from kofn.model.sensors import SensorArray

_GAP = 1e-7  # the search stops once the floor is within this share of what its shares attain
_MOST_TRIES = 500
_MEMORY = 10  # a step need only improve on the worst of so many before it


class Floor(NamedTuple):
    """The bound, and the shares that come nearest to it."""

    mse: float  # nan if none could be certified
    shares: Floats  # (N,): of the rounds, in which each sensor wakes


def mse_floor(model: Model, array: SensorArray, rounds: Floats) -> float:
    """The floor for schedules of at most K, or nan where its premises fail.

    Args:
        model: The model.
        array: One of its designs.
        rounds: The length of each replication. Batteries must last that long.
    """
    model = model.with_parts(array.parts)
    sizes, noise, arrivals = model.sizes, model.noise, model.arrivals
    true, assumed = model.signal.dynamics(sizes), model.assumed_dynamics
    is_true = true and assumed and true.equals(assumed)
    is_normal = noise.is_independent and noise.is_normal and not model.corruption
    if not (true and is_true and is_normal) or arrivals is None or model.slots > model.active:
        return math.nan
    best = arrivals
    if model.link.has_memory:  # a schedule may learn when a link is up, and wake its sensor then
        if not (law := model.link.law(sizes)):
            return math.nan
        after_up, after_down = law.persistence * law.loss, -law.persistence * (1 - law.loss)
        best = arrivals + law.on_time * np.maximum(after_up, after_down)
    caps = np.divide(arrivals, best, out=np.zeros(model.sensors), where=best > 0)
    caps = np.minimum(caps, _affordable(model, rounds))
    sigma = Setup(model, (array,)).deployment(array).sigma
    information = best[:, None, None] * array.information(sigma)
    return error_floor(true, model.dimension, information, model.active, caps).mse


def _affordable(model: Model, rounds: Floats) -> Floats:
    """The largest share of the judged rounds that each battery can pay for, with its harvest."""
    judged = np.maximum(rounds - model.warmup_rounds, 0).mean()
    if not (model.energy and judged):
        return np.ones(model.sensors)
    table, harvest = model.batteries(), model.energy.harvest
    joules = table[:, CAPACITY]
    if harvest and not harvest.is_constant:  # a results folder does not keep the record
        joules = np.where(harvest.gain() > 0, math.inf, joules)
    elif supply := model.supply():
        seconds = model.period * rounds.mean()
        joules = joules + supply.gain * exposure(
            supply.profile, supply.sums, supply.step, seconds, 0
        )
    costs = table[:, COST] * judged
    return np.asarray(np.divide(joules, costs, out=np.ones(model.sensors), where=costs > joules))


def error_floor(
    dynamics: Dynamics, dimension: int, information: Floats, active: int, caps: Floats | None = None
) -> Floor:
    """The least long-run MSE of the first M components, by spectral projected gradients.

    Args:
        dynamics: The signal's law.
        dimension: M.
        information: What waking each sensor gives on average, Σ a·aᵀ/σ² times its chance of
            arrival, of shape (N, M, M).
        active: K, which the shares add up to at most.
        caps: The largest share of each sensor, of shape (N,). 1 by default.
    """
    caps = np.ones(len(information)) if caps is None else np.minimum(caps, 1)
    shares = caps * min(1.0, active / (caps.sum() or 1))
    error, slopes = _steady_error(dynamics, dimension, information, shares)
    floor, errors, found = 0.0, [error], shares
    if not 0 < error < math.inf:
        return Floor(math.nan, shares)
    step = 1 / (np.abs(slopes).max() or 1)
    for _ in range(_MOST_TRIES):
        floor = max(floor, error + float(slopes @ (_best_corner(slopes, caps, active) - shares)))
        if floor >= (1 - _GAP) * min(errors) or not step > 0:
            break
        move = _nearest_shares(shares - step * slopes, caps, active) - shares
        new_error, new_slopes = _steady_error(dynamics, dimension, information, shares + move)
        if not new_error <= max(errors[-_MEMORY:]) + 1e-4 * slopes @ move:
            step /= 4
            continue
        curvature = move @ (new_slopes - slopes)
        step = float(move @ move / curvature) if curvature > 0 else 2 * step
        shares, error, slopes = shares + move, new_error, new_slopes
        step = min(step, 1e8 / (np.abs(slopes).max() or 1))
        found = shares if error < min(errors) else found
        errors.append(error)
    return Floor(float(floor) or math.nan, np.clip(found, 0, caps))


def _best_corner(slopes: Floats, caps: Floats, active: int) -> Floats:
    """The shares at which a tangent is least: the steepest sensors are filled first."""
    order, shares = np.argsort(slopes), np.empty(len(caps))
    shares[order] = np.diff(np.minimum(np.cumsum(caps[order]), active), prepend=0)
    return np.where(slopes < 0, shares, 0)


def _nearest_shares(point: Floats, caps: Floats, active: int) -> Floats:
    """The nearest point within the caps whose sum is at most K. All are lowered by one amount."""
    low, high = 0.0, float(point.max())
    for _ in range(80):
        middle = (low + high) / 2
        is_over = np.minimum(np.maximum(point - middle, 0), caps).sum() > active
        low, high = (middle, high) if is_over else (low, middle)
    return np.clip(point - high, 0, caps)


def _steady_error(
    dynamics: Dynamics, dimension: int, information: Floats, shares: Floats
) -> tuple[float, Floats]:
    """The settled MSE with these shares' information in every round, and its gradient.

    It is infinite if the filter does not settle, or if the solution does not pass its check.
    """
    from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

    transition, noise = dynamics
    size, signal = len(transition), slice(dimension)
    identity, mean = np.eye(size), np.zeros((size, size))
    mean[signal, signal] = np.tensordot(shares, information, 1)
    root = Dynamics(transition, mean).noise_root()
    try:
        with warnings.catch_warnings(action="ignore"):
            before = solve_discrete_are(transition.T, root, noise, identity)
            kept = np.linalg.inv(identity + before @ mean)
            after, closed = kept @ before, kept @ transition
            judged = identity * (np.arange(size) < dimension)
            weights = solve_discrete_lyapunov(closed.T, judged)
            # To first order, this is how far the MSE is from that of the exact solution.
            residual = transition @ after @ transition.T + noise - before
            doubt = np.sum(weights * (kept @ residual @ kept.T))
    except (np.linalg.LinAlgError, ValueError):
        return math.inf, np.zeros(len(shares))
    error = float(after[signal, signal].trace())
    if not abs(doubt) <= _GAP * error:
        return math.inf, np.zeros(len(shares))
    slopes = -np.tensordot(information, (after @ weights @ after)[signal, signal], 2)
    return error - abs(float(doubt)), slopes
