"""A Kalman filter's covariance once it has settled into a repeating cycle of subsets."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.dynamics import LOST, Dynamics
from kofn.planner.timetables.problem import Problem

_DOUBLINGS = 44
_MOST_PASSES = 60
_SETTLED = 1e-10
_RUN_IN = 30  # rounds in which losses take their toll, before a cycle is judged
_SAMPLED_ROUNDS, _SAMPLED_NUMBERS = 50_000, 1_000_000


class Steady(NamedTuple):
    """A filter with fixed gains, which takes a round's readings in the order of its members."""

    error: float  # the MSE over the cycle
    gains: Floats  # (rounds, K × A, S): x ← x + gain × (reading − row·x)


def _after(covariance: Floats, information: Floats) -> Floats:
    """(P⁻¹ + G)⁻¹."""
    identity = np.eye(covariance.shape[-1])
    return np.asarray(np.linalg.solve(identity + covariance @ information, covariance), np.float64)


def _then(first: Floats, second: Floats) -> Floats:
    """Two steps as one. A step (F, G, Q) takes P to F·(P⁻¹ + G)⁻¹·Fᵀ + Q."""
    (move, seen, noise), (next_move, next_seen, next_noise) = first, second
    kept = np.linalg.inv(np.eye(move.shape[-1]) + noise @ next_seen)
    onward = next_move @ kept
    steps = (
        onward @ move,
        seen + move.mT @ next_seen @ kept @ move,
        next_noise + onward @ noise @ next_move.mT,
    )
    return np.stack(steps)


def _predictions(steps: Floats) -> Floats:
    """The settled P before each round of B cycles, from steps of shape (3, rounds, B, S, S)."""
    rounds = steps.shape[1]
    if rounds == 1:
        return _repeated(steps[:, 0].copy())[None]
    pairs = _then(steps[:, : rounds - 1 : 2], steps[:, 1::2])
    found = np.empty(steps.shape[1:])
    found[::2] = _predictions(np.concatenate([pairs, steps[:, rounds - rounds % 2 :]], axis=1))
    move, seen, noise = steps[:, : rounds - 1 : 2]
    found[1::2] = move @ _after(found[: rounds - 1 : 2], seen) @ move.mT + noise
    return found


def _repeated(steps: Floats) -> Floats:
    """The P at which each of B steps settles, by doubling. It is nan where one runs away."""
    moving = np.arange(steps.shape[1])
    for _ in range(_DOUBLINGS):
        now = steps[:, moving]
        steps[:, moving] = twice = _then(now, now)
        before, after = (np.diagonal(step[2], 0, -2, -1) for step in (now, twice))
        has_run_away = ~(np.abs(twice).max(axis=(0, 2, 3)) < math.sqrt(LOST))
        steps[:, moving[has_run_away]] = np.nan
        moving = moving[(after - before > _SETTLED * after).any(axis=1) & ~has_run_away]
        if not len(moving):
            break
    settled: Floats = steps[2]
    return settled


class Filter:
    """Judges cycles, each of which is an array of subsets, of shape (rounds, K)."""

    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        self.problem, self.dynamics = problem, dynamics
        self._signal = signal = slice(problem.dimension)
        size = len(dynamics.transition)
        self._if_heard = np.zeros((problem.sensors + 1, size, size))
        self._if_heard[:-1, signal, signal] = problem.information
        self._arrival = np.append(problem.arrival, 0)[:, None, None]
        self._information = self._if_heard * self._arrival

    def predictions(self, cycles: Ints, *, all_arrive: bool = False) -> tuple[Floats, Floats]:
        """Each of B cycles' MSE, and P before its first round, by the sensors' mean information.

        That is exact on a perfect link. The MSE is infinite if the filter does not settle.
        """
        information = self._if_heard if all_arrive else self._information
        seen = information[cycles.transpose(1, 0, 2)].sum(axis=2)
        transition, noise = self.dynamics
        # A trace of noise everywhere, or a state that starts known would stay so unobserved.
        noise = noise + 1e-14 * noise.diagonal()[noise.diagonal() > 0].min() * np.eye(len(noise))
        try:
            with np.errstate(all="ignore"):
                before = _predictions(np.stack(np.broadcast_arrays(transition, seen, noise)))
                after = _after(before, seen)[..., self._signal, self._signal]
                errors = np.trace(after, axis1=-2, axis2=-1).mean(axis=0)
        except np.linalg.LinAlgError:
            if len(cycles) == 1:
                return np.full(1, np.inf), np.zeros_like(seen[0])
            halves = (self.predictions(half) for half in np.array_split(cycles, 2))
            errors, first = (np.concatenate(part) for part in zip(*halves, strict=True))
            return errors, first
        return np.where(errors > 0, errors, np.inf), before[0]

    def errors(self, cycles: Ints) -> Floats:
        """The MSEs by which to compare B cycles. Under loss, about those of `steady`.

        The mean information would not do there: it makes a precise sensor that is seldom heard
        look as good as a poorer one that always is.
        """
        if not self.problem.is_lossy:
            return self.predictions(cycles)[0]
        errors, covariance = self.predictions(np.roll(cycles, _RUN_IN, axis=1))
        (transition, noise), rounds = self.dynamics, cycles.shape[1]
        total = np.where(errors < np.inf, 0.0, np.inf)
        with np.errstate(all="ignore"):
            for now in range(-_RUN_IN, rounds):
                after = self._mean_after(covariance, cycles[:, now % rounds])
                total += (now >= 0) * after[:, self._signal, self._signal].trace(axis1=1, axis2=2)
                covariance = transition @ after @ transition.T + noise
        return np.where(total > 0, total / rounds, np.inf)

    def _mean_after(self, covariance: Floats, awake: Ints) -> Floats:
        """P (…, S, S) after the readings of subsets (…, K), averaged over each one's loss."""
        with suppress(np.linalg.LinAlgError):  # P is so vast that the cycle is of no use
            if self.problem.is_lossy:
                for sensors in awake.T:
                    arrival, heard = (
                        self._arrival[sensors],
                        _after(covariance, self._if_heard[sensors]),
                    )
                    covariance = arrival * heard + (1 - arrival) * covariance
            else:
                covariance = _after(covariance, self._if_heard[awake].sum(axis=-3))
        return (covariance + covariance.mT) / 2

    def sampled_error(self, cycle: Ints) -> float:
        """The MSE on a lossy link, from the filter's covariance over one long run of losses."""
        rounds = min(_SAMPLED_ROUNDS, _SAMPLED_NUMBERS // self._if_heard[0].size)
        run = np.tile(cycle, (math.ceil(rounds / len(cycle)), 1))
        arrives = (
            np.random.default_rng(0).random(run.shape) < np.append(self.problem.arrival, 0)[run]
        )
        heard = np.where(arrives, run, self.problem.sensors)
        return float(self.predictions(heard[None], all_arrive=True)[0][0])

    def next_prediction(self, covariance: Floats, awake: Ints) -> Floats:
        """P before the next round, averaged over the losses."""
        transition, noise = self.dynamics
        return transition @ self._mean_after(covariance, awake) @ transition.T + noise

    def steady(self, cycle: Ints) -> Steady:
        """The best fixed gains, and their exact MSE. Under loss, a Kalman filter errs less.

        It goes round by round, and so checks `predictions`. Newton's method finds the P to which
        the cycle returns. The MSE is infinite if there is none.
        """
        covariance = self.predictions(cycle[None])[1][0]
        size = len(covariance)
        for _ in range(_MOST_PASSES):
            with np.errstate(all="ignore"):
                found, later, slopes = self._one_pass(cycle, covariance)
            if not np.abs(later).max() < LOST:
                break
            # What a cycle does not shrink is never seen, and must not be part of the signal.
            is_slow = np.diagonal(slopes).reshape(size, size).diagonal() > 1 - 1e-12
            change = np.abs(later - covariance).diagonal()
            if (change <= 1e-8 * later.diagonal()).all() and not is_slow[self._signal].any():
                return found
            step = (later - covariance).ravel()
            if np.abs(np.linalg.eigvals(slopes)).max() < 1:
                step = np.linalg.solve(np.eye(size**2) - slopes, step)
            covariance = covariance + step.reshape(size, size)
        return found._replace(error=math.inf)

    def _one_pass(self, cycle: Ints, covariance: Floats) -> tuple[Steady, Floats, Floats]:
        """From P before the cycle: its gains, P after it, and that P's derivative (S², S²)."""
        problem, (transition, noise), size = self.problem, self.dynamics, len(covariance)
        vectors = np.pad(problem.array.vectors, ((0, 0), (0, size - problem.dimension)))
        rows = problem.array.rows_of(cycle).reshape(*cycle.shape, -1)
        gains, total = np.zeros((*rows.shape, size)), 0.0
        # The first matrix is P, and the others are its changes along each of P's entries.
        stack = np.concatenate([covariance[None], np.eye(size**2).reshape(-1, size, size)])
        for now, members in enumerate(cycle):
            for slot in np.flatnonzero(members < problem.sensors):
                heard = stack
                for axis in np.flatnonzero(rows[now, slot] < len(vectors)):
                    row, variance = (
                        vectors[rows[now, slot, axis]],
                        problem.sigma[rows[now, slot, axis]] ** 2,
                    )
                    gain = gains[now, slot, axis] = (
                        heard[0] @ row / (row @ heard[0] @ row + variance)
                    )
                    kept = np.eye(size) - np.outer(gain, row)
                    heard = kept @ heard @ kept.T
                    heard[0] += variance * np.outer(gain, gain)
                arrival = problem.arrival[members[slot]]
                stack = arrival * heard + (1 - arrival) * stack
            total += stack[0, self._signal, self._signal].trace()
            stack = transition @ stack @ transition.T
            stack[0] += noise
        found = Steady(float(total) / len(cycle), gains.reshape(len(cycle), -1, size))
        return found, stack[0], stack[1:].reshape(size**2, -1).T
