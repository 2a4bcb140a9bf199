"""The fusion centre, which runs one replication a round at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.engines.event.devices import Channel, Sensor, install_batteries
from kofn.engines.event.world import World
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import Truth
from kofn.model.failures import Health
from kofn.model.model import Model
from kofn.model.schedules.base import Chooser, SchedulerState
from kofn.model.streams import Streams


class Round(NamedTuple):
    """What happened in one round, in which R readings arrived."""

    number: int
    alive: list[int]
    awake: Sequence[int]
    heard: Ints  # the senders, in the order in which they were woken
    rows: Ints  # (R,): of the design
    readings: Floats  # (R,)
    estimate: Floats | None  # (M,), or None in an outage
    truth: Truth


class FusionCentre:
    """In each round it wakes some sensors, waits for their readings, and estimates the signal.

    Attributes:
        round: The number of the round that comes next.
        alive: The sensors that can work in it.
        is_over: Whether the replication has ended.
    """

    def __init__(
        self, model: Model, deployment: Deployment, chooser: Chooser, streams: Streams
    ) -> None:
        self.model, self.deployment, self.chooser = model, deployment, chooser
        health = Health(model.sensors, model.active, model.period, deployment.array.worst_subset)
        self.env, self.channel = health.env, Channel(health.env, model.period)
        self.batteries = install_batteries(self.env, model)
        self.world = World(model, deployment, streams)
        self.sensors = [
            Sensor(index, health, battery, self.world, self.channel)
            for index, battery in enumerate(self.batteries)
        ]
        self.solver = model.estimator.start(streams, deployment)
        model.failures.start(health, streams)
        chooser.start(streams)
        self.heard: Ints = np.zeros(0, np.int64)
        self.estimate: Floats | None = None
        self.alive: list[int] = []
        self.round, self.needed = 0, model.needed
        self._run_clock()
        self._look_around()

    def _run_clock(self) -> None:
        """Run all that is due by this round. SimPy stops short of the time that it is given."""
        self.env.run(until=math.nextafter(self.round, math.inf))

    def _look_around(self) -> None:
        now, model = self.round, self.model
        alive = [sensor.index for sensor in self.sensors if sensor.is_alive(now)]
        if alive != self.alive or now == 0:
            self.alive = alive
            self.chooser.living_changed()
        self.is_over = now == model.rounds or (
            len(alive) < self.needed
            and sum(not sensor.is_gone(now) for sensor in self.sensors) < self.needed
        )

    def state(self) -> SchedulerState:
        """What a scheduler may look at before the next round."""
        now, known = self.round, self.deployment
        return SchedulerState(
            round=now,
            time=now * known.sizes.period,
            active=known.sizes.active,
            alive=np.array(self.alive, np.int64),
            vectors=known.vectors,
            charge=np.array([battery.charge(now) for battery in self.batteries]),
            readings=np.array([battery.readings for battery in self.batteries], np.int64),
            rng=self.chooser.rng,
            sigma=known.sigma,
            heard=self.heard.copy(),
            estimate=None if self.estimate is None else self.estimate.copy(),
            covariance=self.solver.prediction(),
            parts=known.array.parts,
        )

    def scheduled(self) -> Sequence[int]:
        """Whom the model's schedule wakes in the next round."""
        if len(self.alive) > self.deployment.sizes.slots or self.model.schedule.is_always_asked:
            return self.chooser.choose(self.state())
        return self.alive

    def step(self, awake: Sequence[int]) -> Round:
        """Run the next round, with these living sensors awake."""
        now, alive, world = self.round, self.alive, self.world
        world.begin_round(now, awake)
        if world.shifts is not None:
            self.solver.move_origin(world.shifts[0])
        for slot, index in enumerate(awake):
            self.sensors[index].requests.put(slot)
        self.round += 1
        self._run_clock()

        arrived = self.channel.collect()
        self.heard = np.array([message.sensor for message in arrived], np.int64)
        rows = np.array([row for message in arrived for row in message.rows], np.int64)
        values = np.array([value for message in arrived for value in message.readings])
        estimate = self.solver.estimate(self.solver.state(now, rows.copy(), values.copy()))
        if estimate is not None:
            self.estimate = estimate
        self._look_around()
        return Round(now, alive, awake, self.heard, rows, values, estimate, world.truth(estimate))
