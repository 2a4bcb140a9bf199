"""The sensors of one replication: who is alive, who wakes, and when life ends.

Within one instant the order is: failures and repairs, empty batteries, then the round.
"""

import math
import weakref
from typing import Protocol

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import helper, jit
from kofn.engines import outcome
from kofn.engines.batch.feedback import Feedback, LazyState
from kofn.engines.batch.sampling import Sampler, new_sampler, sample_rounds
from kofn.engines.batch.skipping import settle_owed
from kofn.engines.batch.state import STATUS, Charge, Sensors, Turns
from kofn.engines.batch.waking import find_living, joules_left, step
from kofn.engines.outcome import ALIVE, CHARGE, ROUNDS, SAMPLED_OUTAGES, TIMELINE_BINS, Tick
from kofn.model.energy import CAPACITY, LEAK, SPARE
from kofn.model.failures import Health
from kofn.model.model import Setup
from kofn.model.schedules.base import NEXT_SUBSET, ROTA, Rota
from kofn.model.streams import Streams

_WORK = 2**22  # rounds × slots that a kernel may step before Python gets a turn
_NO_TURNS = Turns(np.zeros((1, 0), np.int64), np.zeros(1, np.int64))


@helper
def _add_to_timeline(
    sensors: Sensors, charge: Charge | None, sampler: Sampler | None, first: int, stop: int
) -> None:
    status, timeline = sensors.status[0], sensors.timeline
    while stop > TIMELINE_BINS << status.shift:
        for moment in range(TIMELINE_BINS):
            for column in range(timeline.shape[1]):
                value, timeline[moment, column] = timeline[moment, column], 0.0
                timeline[moment >> 1, column] += value
        status.shift += 1
    shift = status.shift
    sensors.census[status.alive] += stop - first
    for moment in range(first >> shift, ((stop - 1) >> shift) + 1):
        rounds = min(stop, (moment + 1) << shift) - max(first, moment << shift)
        timeline[moment, ROUNDS] += rounds
        timeline[moment, ALIVE] += float(rounds) * status.alive
        if charge is not None:
            timeline[moment, CHARGE] += status.charge * rounds / (stop - first)
        if sampler is not None and status.alive < sampler.plan[0].fewest:
            timeline[moment, SAMPLED_OUTAGES] += rounds  # the tally adds the measured ones
    status.charge = 0.0


@jit
def _run(
    sensors: Sensors, charge: Charge | None, turns: Turns, sampler: Sampler | None, now: int,
    stop: int, awake: Ints, row: int,
) -> tuple[int, int, bool]:  # fmt: skip
    """Run rounds until `stop`, until `awake` is full, or until Python is needed.

    Returns the next round, the next row, and whether the living may have changed.
    """
    status = sensors.status[0]
    is_planned, status.stepped = status.rule == ROTA or status.rule == NEXT_SUBSET, 0
    while now < stop and row < len(awake) and status.stepped * status.slots < _WORK:
        if now > status.horizon:
            if status.is_watched:
                break
            if sampler is not None:
                settle_owed(sensors, turns, sampler.room)
            find_living(sensors, charge, now)
            if status.is_over or (status.changed and is_planned and status.alive > status.all_wake):
                break
        if sampler is not None:
            reached, row = sample_rounds(sensors, charge, turns, sampler, now, stop, awake, row)
        else:
            last = min(stop, now + len(awake) - row)
            if charge is not None:  # the charge is summed for one bin of the timeline at a time
                last = min(last, ((now >> status.shift) + 1) << status.shift)
            reached = step(sensors, charge, turns, now, last, awake, row)
            row += reached - now
        _add_to_timeline(sensors, charge, sampler, now, reached)
        now = reached
    return now, row, now > status.horizon or status.changed != 0 or status.is_over != 0


class Meter(Protocol):
    """What measures the rounds that a fleet has woken."""

    def measure(self, first: int, rows: int) -> None:
        """Measure the first `rows` of `Fleet.awake`, which begin at round `first`."""

    def end_warmup(self) -> None:
        """Leave the rounds measured so far out of the errors and outages."""

    def feedback(self) -> Feedback:
        """What a scheduler may know of the rounds measured so far."""


class Fleet:
    """Call `start` and then `run` for each replication. Set `meter` to have its rounds measured.

    Args:
        setup: The model, with designs that all wake the same sensors.
        block: The most rounds that `awake` holds.
        floor: End a replication as soon as fewer sensors than this are alive.
    """

    meter: Meter | None = None

    def __init__(self, setup: Setup, block: int, floor: int = 0) -> None:
        self.model = model = setup.model
        self.deployment = setup.deployment(setup.arrays[0])
        self.chooser, self.limits = model.schedule.chooser(self.deployment), setup.error_limits()
        count, batteries, array = model.sensors, self.deployment.batteries, setup.arrays[0]
        self.health = Health(count, model.active, model.period, array.worst_subset)
        self.awake = np.zeros((block, model.slots), np.int64)
        self.sensors = Sensors(
            status=np.zeros(1, STATUS),
            health=self.health.state,
            batteries=batteries,
            used=np.zeros(count, np.int64),
            living=np.zeros(count, bool),
            queue=np.zeros(count, np.int64),
            keys=np.zeros(count),
            generator=np.zeros(4, np.uint64),
            timeline=np.zeros((TIMELINE_BINS, 4 + model.harvests + model.is_sampled)),
            census=np.zeros(count + 1),
        )
        self.status = self.sensors.status[0]
        supply = model.supply()
        self.charge = supply and Charge(supply, np.zeros(count), np.zeros(count, bool))
        self.sampler = new_sampler(model, block) if model.is_sampled else None
        self.trace = np.zeros((0, count), np.uint8)
        self._full = batteries[:, CAPACITY] / SPARE if len(batteries) else np.full(count, math.inf)
        self._is_planned = model.schedule.plans_ahead
        self._all_wake = -1 if model.schedule.is_always_asked else model.slots
        # A user's scheduler and estimator may share what they know, out of the engine's sight.
        self._keeps_step = model.schedule.is_own and model.estimator.is_own
        fresh = np.zeros(1, STATUS)
        fresh["rule"], fresh["all_wake"] = model.schedule.rule, self._all_wake
        fresh["active"], fresh["slots"] = model.active, model.slots
        fresh["needed"], fresh["floor"], fresh["last"] = model.needed, floor, -1
        fresh["leaks_differ"] = (batteries[:, LEAK] != batteries[:1, LEAK]).any()
        fresh["first_death"] = fresh["half_dead"] = fresh["lifetime"] = math.nan
        self._fresh = fresh.view(np.int64)

    def start(self, streams: Streams, spacing: int = 0, purpose: str = "schedule") -> None:
        """Begin a replication.

        Args:
            streams: Its random numbers.
            spacing: With `sample`, the rounds between measured ones, or 0 to measure none.
            purpose: The stream for random choices.
        """
        model, sensors = self.model, self.sensors
        self.health.reset()
        model.failures.start(self.health, streams)
        sensors.used.fill(0)
        shift = self.status["shift"]
        sensors.status.view(np.int64)[:] = self._fresh  # far quicker than field by field
        self.status["shift"] = shift
        if self._is_planned:
            self.chooser.start(streams)
        elif not model.failures.leaves_no_choice:
            sensors.generator[:] = streams.state(purpose)
        if self.charge:
            self.charge.level[:] = sensors.batteries[:, CAPACITY]
            self.charge.is_on[:] = self.charge.level >= self.charge.supply.stop_below
        if self.sampler:
            self.sampler.start(model, spacing, streams.state("sample"))
        self.useful_lives = [math.nan] * len(self.limits)
        for limit in self.limits:
            limit.reset()
        self.traced = min(model.trace, model.rounds) if streams.replication == 0 else 0
        if self.traced:
            self.trace = np.full((self.traced, model.sensors), outcome.DEAD, np.uint8)
        self._turns, self._until, self._next_event = _NO_TURNS, math.inf, 0.0
        self._may_have_changed = True
        self._warm_until = model.warmup_rounds or math.inf
        self._now = self._first = self._rows = 0  # `awake` has so many rows, from round `_first`

    def run(self, tick: Tick) -> int:
        """Run the replication, and return how many rounds it had."""
        told = 0
        while self._is_running(self._now):
            if self._now >= self._until:
                rota = self._ask_schedule()
                self._turns, self._until = Turns(rota.rows, rota.position), rota.until
            self._wake(self._now, self._rows)
            if self._rows == len(self.awake):
                self._measure()
            if self._now == self._warm_until:
                self._end_warmup()
            if self._now - told >= len(self.awake) or self.sampler:
                tick(self._now - told)
                told = self._now
        self._measure()
        if self._warm_until < math.inf:
            self._end_warmup()
        if self.sampler:
            settle_owed(self.sensors, self._turns, self.sampler.room)
        if self.traced:
            self.trace = self.trace[: self._now]
        tick(self.model.rounds - told)
        return self._now

    def _measure(self) -> None:
        if self._rows and self.meter:
            self.meter.measure(self._first, self._rows)
        self._first, self._rows = self._now, 0

    def _end_warmup(self) -> None:
        self._measure()
        self._warm_until = math.inf
        if self.meter:
            self.meter.end_warmup()
        if sampler := self.sampler:  # no stratum may reach back into the warm-up
            sampler.start(self.model, sampler.plan[0]["spacing"], sampler.generator)

    def _look(self) -> Feedback:
        assert self.meter, "a schedule that reads the estimate must declare so"
        self._measure()
        return self.meter.feedback()

    def _is_running(self, now: int) -> bool:
        """Take in what has changed by round `now`. False if the replication is over."""
        if now >= self._next_event:
            env = self.health.env
            while (next_event := env.peek()) <= now:
                env.step()
            self._next_event = min(next_event, self.model.rounds)
            if now == self.model.rounds:
                return False
            self._may_have_changed |= self.health.changed
        if self._may_have_changed:
            if self.sampler and (self.health.changed or now > self.status["horizon"]):
                settle_owed(self.sensors, self._turns, self.sampler.room)
            self.health.changed = False
            find_living(self.sensors, self.charge, now)
            if self.status["changed"]:
                self._living_changed(now)
            return not self.status["is_over"]
        return True

    def _living_changed(self, now: int) -> None:
        status = self.status
        for design, limit in enumerate(self.limits):
            if math.isnan(self.useful_lives[design]) and not limit.can_be_met(self.sensors.living):
                self.useful_lives[design] = now
        status["is_watched"] = now < self.traced or any(map(math.isnan, self.useful_lives))
        status["changed"] = False
        if self._is_planned:
            self.chooser.living_changed()
            self._alive = self.sensors.queue[: status["alive"]]
            self._until = now if len(self._alive) > self._all_wake else math.inf

    def _charges(self, now: int) -> Floats:
        if self.charge:
            return self.charge.level.copy()
        left, sensors = self._full.copy(), self.sensors
        if len(sensors.batteries):
            joules_left(self._full, sensors.batteries, sensors.used, now, left)
        return left

    def _ask_schedule(self) -> Rota:
        now, known = self._now, self.deployment
        if self._keeps_step:
            self._measure()
        state = LazyState.of(
            self._look,
            round=now,
            time=now * known.sizes.period,
            active=known.sizes.active,
            alive=self._alive.copy(),
            vectors=known.vectors,
            charge=self._charges(now),
            readings=self.sensors.used.copy(),
            rng=self.chooser.rng,
            sigma=known.sigma,
            parts=known.array.parts,
        )
        rota, reference = self.chooser.rota(state), weakref.ref(state)
        del state
        if kept := reference():  # the scheduler may look at it in a later round
            kept.settle()
        return rota

    def _wake(self, now: int, row: int) -> None:
        """Run some rounds from `now`, into `awake` from `row` on."""
        stop = math.ceil(min(self._next_event, self._until, self._warm_until))
        self._now, self._rows, self._may_have_changed = _run(
            self.sensors, self.charge, self._turns, self.sampler, now, stop, self.awake, row
        )
        if now < self.traced:
            states = self.trace[now : self._now]
            states[:, self.sensors.living] = outcome.ASLEEP
            woken = self.awake[row : row + len(states)]
            rounds, slots = np.nonzero(woken < self.model.sensors)
            states[rounds, woken[rounds, slots]] = outcome.AWAKE
