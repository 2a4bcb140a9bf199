"""The compiled twin of `greedy`, which closes the loop for many rounds at once.

It runs the filter's covariance on its own copy of the link's fates. Each choice uses only the
rounds before it. If the living change, the engine asks again, and the rest of the plan is dropped.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit
from kofn.model.dynamics import FilterTables
from kofn.model.estimators.kalman_kernel import Axes, covariance, new_room, predict, update
from kofn.model.link import Fates, LinkLaw
from kofn.model.schedules.base import Chooser, Rota, SchedulerState, repeat
from kofn.model.schedules.greedy import TIE, GreedyChooser
from kofn.model.streams import Streams

_NUMBERS = 2**16  # rounds × sensors whose fates are drawn at a time
_SHORTEST = 8  # rounds in a plan


class _Fleet(NamedTuple):
    rows: Floats  # (N·A, M): each sensor's rows in turn, over their σ
    law: LinkLaw
    has_bursts: bool
    widest: float
    judged: Floats  # (M, M): scratch for the covariance that the choices so far leave
    trial: Floats  # (M, M)
    gains: Floats  # (N,)


def look_ahead(greedy: GreedyChooser) -> Chooser | None:
    """What plans this replication, or None if the link's fates cannot be known."""
    streams, known = Streams(greedy.streams.seed), greedy.deployment
    streams.begin(greedy.streams.replication)
    draw = known.link.fates(streams, known.sizes)
    return _Lookahead(greedy, draw) if draw else None


class _Lookahead(Chooser):
    """`_state` is the covariance's factors and the links' chances, in the round `_first`."""

    def __init__(self, greedy: GreedyChooser, draw: Callable[[Ints], Fates]) -> None:
        super().__init__(greedy.deployment)
        assert self.deployment.filter_model
        self.model, self.draw, law = self.deployment.filter_model, draw, greedy.law
        (count, _, dimension), prior = greedy.rows.shape, self.model.tables.prior
        self.fleet = _Fleet(
            greedy.rows.reshape(-1, dimension), law, bool(law.persistence.any()), greedy.widest,
            np.empty((dimension, dimension)), np.empty((dimension, dimension)), np.empty(count),
        )  # fmt: skip
        self.room = new_room(len(prior), dimension)
        self._state = self._planned = np.diag(prior), law.loss.copy()
        self._first = self._until = self._drawn_from = self._drawn_to = 0

    def rota(self, state: SchedulerState) -> Rota:
        now, sizes = state.round, self.deployment.sizes
        followed = now - self._first
        if now < self._until:  # the living have changed
            self._plan(followed)
        self._state, self._first, self._alive = self._planned, now, state.alive
        if now == self._drawn_to:
            self._drawn_from = now
            self._drawn_to = min(now + 1 + _NUMBERS // sizes.sensors, sizes.rounds)
            rounds = np.arange(now, self._drawn_to)
            self._fates, self._moves = self.draw(rounds), self.model.moves(rounds)
        self._until = min(now + _SHORTEST + 4 * followed, self._drawn_to)
        return repeat(self._plan(self._until - now), self._until)

    def _plan(self, rounds: int) -> Ints:
        """Who wakes in so many rounds from `_first`. The state after them is `_planned`."""
        factors, down = self._planned = self._state[0].copy(), self._state[1].copy()
        awake = np.empty((rounds, self.active), np.int64)
        _close_loop(
            self.fleet, self._alive, self.model.tables, self._moves, self._fates,
            self._first - self._drawn_from, factors, down, awake, *self.room,
        )  # fmt: skip
        return awake


@inlined
def _drop(matrix: Floats, rows: Floats, row: int, cross: Floats, dimension: int) -> float:
    """Fill `cross` with P·a. One reading lowers P by cross·crossᵀ times the result."""
    spread = 1.0
    for i in range(dimension):
        value = 0.0
        for j in range(dimension):
            value += matrix[i, j] * rows[row, j]
        cross[i] = value
        spread += value * rows[row, i]
    return 1 / spread


@inlined
def _try(fleet: _Fleet, sensor: int, axes: int, cross: Floats, dimension: int) -> float:
    """Fill `trial` with the covariance if this sensor is heard. Returns the fall in its trace."""
    trial, gain = fleet.trial, 0.0
    for i in range(dimension):
        for j in range(dimension):
            trial[i, j] = fleet.judged[i, j]
    for row in range(sensor * axes, (sensor + 1) * axes):
        inverse = _drop(trial, fleet.rows, row, cross, dimension)
        for i in range(dimension):
            gain += cross[i] * cross[i] * inverse
            for j in range(dimension):
                trial[i, j] -= cross[i] * cross[j] * inverse
    return gain


@inlined
def _choose(
    fleet: _Fleet, alive: Ints, down: Floats, awake: Ints, now: int, cross: Floats, dimension: int
) -> None:
    """Fill the row `now` of `awake`, starting from the covariance in `judged`."""
    judged, gains, axes = fleet.judged, fleet.gains, len(fleet.rows) // len(down)
    for place in range(len(alive)):
        gains[place] = 0.0
    for slot in range(awake.shape[1]):
        best = 0.0
        for place in range(len(alive)):
            if gains[place] < 0:  # it has been chosen
                continue
            sensor, gain = alive[place], 0.0
            if axes > 1:
                gain = _try(fleet, sensor, axes, cross, dimension)
            else:
                inverse = _drop(judged, fleet.rows, sensor, cross, dimension)
                for i in range(dimension):
                    gain += cross[i] * cross[i] * inverse
            gain *= (1 - down[sensor]) * fleet.law.on_time
            gains[place] = gain if gain > 0 else 0.0
            best = max(best, gains[place])
        place = 0
        while gains[place] < TIE * best:
            place += 1
        sensor = awake[now, slot] = alive[place]
        gains[place], chance = -1.0, (1 - down[sensor]) * fleet.law.on_time
        _try(fleet, sensor, axes, cross, dimension)
        for i in range(dimension):
            for j in range(dimension):
                judged[i, j] += chance * (fleet.trial[i, j] - judged[i, j])


@jit
def _close_loop(
    fleet: _Fleet, alive: Ints, tables: FilterTables, moves: Ints, fates: Fates, first: int,
    factors: Floats, down: Floats, awake: Ints, work: Floats, gain: Floats, states: Axes,
    components: Axes,
) -> None:  # fmt: skip
    """Fill `awake`, and move `factors` and `down` on. `moves` and `fates` are read from `first`."""
    size, dimension, nobody, law = len(states), len(components), len(down), fleet.law
    judged, axes, slots = fleet.judged, len(fleet.rows) // len(down), awake.shape[1]
    for now in range(len(awake)):
        if len(alive) <= slots:
            for slot in range(slots):
                awake[now, slot] = alive[slot] if slot < len(alive) else nobody
        else:
            trace = 0.0
            for i in range(dimension):
                trace += covariance(factors, i, i, size)
            shrink = fleet.widest / trace if trace > fleet.widest else 1.0
            for j in range(dimension):
                for i in range(j + 1):
                    judged[i, j] = judged[j, i] = shrink * covariance(factors, i, j, size)
            _choose(fleet, alive, down, awake, now, gain, dimension)

        fate = first + now
        for slot in range(min(slots, len(alive))):
            sensor = awake[now, slot]
            needed = fates.needed[fate if len(fates.needed) > 1 else 0, sensor]
            is_heard = fates.draws[fate, slot] >= needed
            if is_heard:
                for row in range(sensor * axes, (sensor + 1) * axes):
                    update(factors, fleet.rows, row, 1.0, gain, size, dimension)
            if fleet.has_bursts:
                silent = down[sensor] + (1 - down[sensor]) * (1 - law.on_time)
                down[sensor] = 0.0 if is_heard or not silent > 0 else down[sensor] / silent
        if fleet.has_bursts:
            for i in range(nobody):
                down[i] = law.loss[i] + law.persistence[i] * (down[i] - law.loss[i])
        predict(factors, tables, moves[fate], work, size)
