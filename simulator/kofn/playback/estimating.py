"""The config's schedule and estimator at work on recorded readings.

A sensor is alive in a round if it has a reading there, so batteries, failures and the link play no
part: the log already shows what they did.
"""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import jit
from kofn.engines.batch.feedback import Feedback, LazyState
from kofn.engines.batch.fleet import Fleet
from kofn.engines.batch.state import Sensors, Turns
from kofn.engines.batch.waking import find_living, step
from kofn.model.estimators.base import Block
from kofn.model.failures import BROKEN, WORKING
from kofn.model.model import Setup
from kofn.model.schedules.base import ROTA, Chooser, Rota, SchedulerState
from kofn.model.sensors import SensorArray
from kofn.model.streams import Streams

_BLOCK = 2**21  # numbers in the rows of a block of rounds. Its subsets are each solved once


class Track(NamedTuple):
    """What an estimator made of R rounds."""

    estimates: Floats  # (R, M): nan in an outage
    used: Flags  # (R, rows): the readings that it was given
    counts: dict[str, Floats]  # (R,) for each of `Estimator.counted`


def by_sensor(array: SensorArray, flags: Flags) -> Flags:
    """Of shape (R, N): whether any of a sensor's rows is marked in `flags` (R, rows)."""
    if array.parts is None:
        return flags
    return np.asarray(array.by_sensor(flags.T).any(axis=1).T.copy())  # type: ignore[arg-type]


@jit
def _wake_by_rule(
    sensors: Sensors, charge: None, places: Ints, position: Ints, living: Flags, awake: Ints
) -> None:
    """The batch engine's rounds. `places` has a subset to go on from for each number alive."""
    for now in range(len(living)):
        changed = now == 0
        for i in range(living.shape[1]):
            health = WORKING if living[now, i] else BROKEN
            changed |= health != sensors.health[i]
            sensors.health[i] = health
        if changed:
            find_living(sensors, charge, now)
        turns = Turns(places[sensors.status[0].alive], position)
        step(sensors, charge, turns, now, now + 1, awake, now)


@jit
def _gather(logged: Floats, rows: Ints, readings: Floats, used: Flags) -> None:
    """Take the readings of the rows that are awake. One without a reading becomes nobody."""
    nobody = logged.shape[1]
    for now in range(len(rows)):
        for slot, row in enumerate(rows[now]):
            if row == nobody or math.isnan(logged[now, row]):
                rows[now, slot] = nobody
            else:
                readings[now, slot], used[now, row] = logged[now, row], True


class _Player:
    def __init__(self, setup: Setup, readings: Floats, progress: Callable[[float], None]) -> None:
        self.setup, self.readings, self.progress = setup, readings, progress
        self.model, self.array, rounds = setup.model, setup.arrays[0], len(readings)
        self.deployment, self.streams = setup.deployment(self.array), Streams(setup.model.seed)
        self.living = by_sensor(self.array, ~np.isnan(readings))
        self.awake = np.full((rounds, self.model.slots), self.model.sensors)
        self.solver = self.model.estimator.start(self.streams, self.deployment)
        self.estimates = np.empty((rounds, self.model.dimension))
        self.counts = np.zeros((rounds, len(self.model.estimator.counted)))
        self.used = np.zeros(readings.shape, bool)
        self.measured = 0
        self.latest: Floats | None = None

    def play(self) -> Track:
        model, schedule = self.model, self.model.schedule
        if model.slots == model.sensors and not schedule.is_always_asked:
            self.awake[:] = np.arange(model.sensors)
        elif schedule.rule == ROTA or schedule.sees_estimate:
            self._ask(schedule.chooser(self.deployment))
        else:
            fleet = Fleet(self.setup, 1)
            fleet.start(self.streams)
            places = np.tile(np.arange(model.slots), (model.sensors + 1, 1, 1))
            position = np.zeros(1, np.int64)
            _wake_by_rule(fleet.sensors, None, places, position, self.living, self.awake)
        self._measure(len(self.readings))
        counts = dict(zip(model.estimator.counted, self.counts.T, strict=True))
        return Track(self.estimates, self.used, counts)

    def _ask(self, chooser: Chooser) -> None:
        """Gaps come and go, so a plan for some sensors is taken up again when they are back."""
        model, schedule, rounds = self.model, self.model.schedule, len(self.readings)
        # Nobody stands in for a sensor that is named, so its gaps change no choice.
        living = np.ones_like(self.living) if schedule.names_sensors else self.living
        changes = np.flatnonzero((living[1:] != living[:-1]).any(axis=1)) + 1
        plans: dict[bytes, Rota] = {}
        self.taken, self.counted = np.zeros(model.sensors + 1, np.int64), 0
        chooser.start(self.streams)
        for now, stop in itertools.pairwise([0, *changes.tolist(), rounds]):
            alive, key = living[now].nonzero()[0], living[now].tobytes()
            chooser.living_changed()
            if schedule.sees_estimate:
                plans.clear()
            if len(alive) <= model.slots and not schedule.is_always_asked:
                self.awake[now:stop, : len(alive)] = alive
                continue
            while now < stop:
                if key not in plans or now >= plans[key].until:
                    plans[key] = chooser.rota(self._state(now, alive, chooser))
                rota = plans[key]
                end = math.ceil(min(stop, rota.until))
                places = np.arange(first := int(rota.position[0]), first + end - now)
                self.awake[now:end, : rota.rows.shape[1]] = rota.rows.take(places, 0, mode="wrap")
                rota.position[0], now = (first + end - now) % len(rota.rows), end

    def _state(self, now: int, alive: Ints, chooser: Chooser) -> SchedulerState:
        known = self.deployment
        self.taken += np.bincount(self.awake[self.counted : now].ravel(), minlength=len(self.taken))
        self.counted = now
        self.progress(now / len(self.readings))

        def look() -> Feedback:
            self._measure(now)
            last = self.awake[max(now - 1, 0) : now].ravel()
            estimate = None if self.latest is None else self.latest.copy()
            return Feedback(last[last < known.sizes.sensors], estimate, self.solver.prediction())

        state = LazyState.of(
            look,
            round=now,
            time=now * known.sizes.period,
            active=known.sizes.active,
            alive=alive.copy(),
            vectors=known.vectors,
            charge=np.full(known.sizes.sensors, math.inf),
            readings=self.taken[:-1].copy(),
            rng=chooser.rng,
            sigma=known.sigma,
            parts=known.array.parts,
        )
        if self.model.schedule.is_own:  # it may keep the state, or share what its estimator knows
            state.settle()
        return state

    def _measure(self, stop: int) -> None:
        """Estimate the rounds up to this one, whose sensors have been chosen."""
        nobody, length = len(self.array.vectors), 1 + _BLOCK // self.array.vectors.size
        for first in range(self.measured, stop, length):
            rounds = np.arange(first, min(first + length, stop))
            during, rows = slice(first, rounds[-1] + 1), self.array.rows_of(self.awake[rounds])
            heard, readings = np.array(rows), np.zeros(rows.shape)
            _gather(self.readings[during], heard, readings, self.used[during])
            # Only a simulator knows the truth. With every reading in doubt, no bound is worked out.
            noise, wrong, estimates = np.zeros(rows.shape), heard < nobody, self.estimates[during]
            self.solver.run_block(
                Block(
                    rounds, heard, readings, noise, wrong, np.zeros(estimates.shape), estimates,
                    np.zeros(len(rounds)), self.counts[during], 0, 0.0,
                )
            )  # fmt: skip
            if len(made := np.flatnonzero(~np.isnan(estimates[:, 0]))):
                self.latest = estimates[made[-1]]
            self.progress(rounds[-1] / len(self.readings))
        self.measured = stop


def play(setup: Setup, readings: Floats, progress: Callable[[float], None]) -> Track:
    """Let the schedule choose among the readings (R, rows), and the estimator work on those."""
    return _Player(setup, readings, progress).play()
