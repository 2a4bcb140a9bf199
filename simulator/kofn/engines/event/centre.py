"""The fusion centre, which runs the rounds of one replication."""

import math
from collections.abc import Sequence

import numpy as np
import simpy

from kofn.engines.event.devices import Channel, RechargedBattery, Sensor
from kofn.engines.event.recorder import Recorder
from kofn.engines.event.world import World
from kofn.model.energy import charges
from kofn.model.estimators.base import Solver
from kofn.model.failures import Process
from kofn.model.schedules.base import Schedule, SchedulerState


class FusionCentre:
    """In each round it wakes some sensors, waits for their readings, and estimates the signal."""

    def __init__(
        self, sensors: list[Sensor], channel: Channel, schedule: Schedule, solver: Solver
    ) -> None:
        self.sensors, self.channel, self.schedule, self.solver = sensors, channel, schedule, solver
        self.env: simpy.Environment = channel.env
        self.model = solver.sensing.model

    def run(self, world: World, recorder: Recorder) -> Process:
        model, inbox = self.model, self.channel.inbox
        deadline, alive = model.link.limit(model.period), None
        yield from self._wait(0)
        for now in range(model.rounds):
            before, alive = alive, [s.index for s in self.sensors if s.is_alive(now)]
            if alive != before:
                self.schedule.living_changed()
                recorder.living_changed(now, alive)
            if len(alive) < model.needed and self._is_over(now):
                return
            awake = self._choose(now, alive) if len(alive) > model.slots else alive
            world.begin_round(now, awake)
            for slot, index in enumerate(awake):
                self.sensors[index].requests.put((now, slot))

            yield from self._wait(1)  # no deadline is later than the next round
            heard = sorted(got for got in inbox if got.round == now and got.delay <= deadline)
            inbox.clear()
            senders = np.array([reading.sensor for reading in heard], np.int64)
            values = np.array([reading.value for reading in heard])
            estimate = self.solver.estimate(self.solver.sensing.state(now, senders, values))
            recorder.round_done(now, alive, awake, heard, estimate)

    def _wait(self, rounds: int) -> Process:
        """Wait, and then let all else that is due at that instant, such as failures, go first."""
        yield self.env.timeout(rounds)
        while self.env.peek() <= self.env.now:
            yield self.env.timeout(0)

    def _is_over(self, now: int) -> bool:
        return sum(not sensor.is_gone(now) for sensor in self.sensors) < self.model.needed

    def _choose(self, now: int, alive: list[int]) -> Sequence[int]:
        model, schedule = self.model, self.schedule
        batteries = [sensor.battery for sensor in self.sensors]
        used = np.array([battery.readings for battery in batteries], np.int64)
        if model.harvests:
            charge = np.array([b.level for b in batteries if isinstance(b, RechargedBattery)])
        elif model.energy:
            charge = charges(schedule.batteries, used, now)
        else:
            charge = np.full(model.sensors, math.inf)
        state = SchedulerState(
            now, now * model.period, model.active, np.array(alive, np.int64),
            schedule.array.frozen_vectors(), charge, used, schedule.rng,
        )  # fmt: skip
        return schedule.choose(state)
