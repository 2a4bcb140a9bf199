"""A user's failure process. It runs on a SimPy clock of its own, which counts seconds."""

import math
import operator
from collections.abc import Generator

import numpy as np
import simpy

from kofn.base.errors import RunError
from kofn.model.failures import BROKEN, LOST, WORKING, Failures, Health, Process, in_rounds
from kofn.model.own.guest import Guest, Own
from kofn.model.streams import Streams

_MOST_EVENTS = 10**6  # between two rounds, beside ten for each sensor


class FailingNetwork:
    """The `network` of a user's `run(env, network)`.

    Attributes:
        sensors: N.
        rng: A NumPy generator, seeded for this replication.
    """

    def __init__(self, health: Health, rng: np.random.Generator) -> None:
        self._health, self.sensors, self.rng = health, health.sensors, rng

    def fail(self, sensor: int) -> None:
        """Take a sensor, counted from 0, out of service."""
        self._health.set(self._checked(sensor), BROKEN)

    def repair(self, sensor: int) -> None:
        """Put a sensor back into service. Its battery stays as it is."""
        self._health.set(self._checked(sensor), WORKING)

    def _checked(self, sensor: int) -> int:
        if not 0 <= operator.index(sensor) < self.sensors:
            raise IndexError(f"there is no sensor {sensor}. Count from 0 to {self.sensors - 1}.")
        return operator.index(sensor)


class _Clock(simpy.Environment):
    """SimPy itself accepts a wait of NaN, and then runs its events out of order."""

    def schedule(
        self,
        event: simpy.Event,
        priority: simpy.events.EventPriority = simpy.events.NORMAL,
        delay: float = 0,
    ) -> None:
        if math.isnan(delay):
            raise ValueError("a time to wait is NaN.")
        super().schedule(event, priority, delay)


class OwnFailures(Own, Failures):
    method = "run"
    arguments = "env, network"

    def start(self, health: Health, streams: Streams) -> None:
        guest, clock = self.guest(streams), _Clock()
        process = guest.ask(0, clock, FailingNetwork(health, streams.start("failures")))
        if isinstance(process, Generator):
            clock.process(process)
        elif not (process is None or isinstance(process, simpy.Event)):
            raise guest.returned(process, "no events", 0, "Yield them, as in yield env.timeout(5).")
        health.env.process(_follow(clock, health, guest))


def _follow(clock: simpy.Environment, health: Health, guest: Guest) -> Process:
    """Run each of the user's events before the first round that is no earlier."""
    now = events = 0
    while (seconds := clock.peek()) < math.inf:
        due = math.ceil(in_rounds(seconds, health.period))
        if due > now:
            yield health.env.timeout(due - now)
            now, events = due, 0
        try:
            clock.step()
        except Exception as error:
            raise guest.raised(error, now) from error
        events += 1
        if events > _MOST_EVENTS + 10 * health.sensors:
            raise RunError(
                f"{guest.title} had over {_MOST_EVENTS:,} events before round {now}. "
                "Check that its waits are in seconds, and above 0."
            )
    health.set(np.flatnonzero(health.state == BROKEN), LOST)  # no repair can come now
