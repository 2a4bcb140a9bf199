"""The event engine: the model as SimPy processes, with an event for each wake-up and delivery.

It is the readable definition of the model, and it runs one design at a time.
"""

from typing import NamedTuple

import simpy
from simpy.events import NORMAL, EventPriority

from kofn.base.compiled import jit
from kofn.engines.batch import aim_noise, gather
from kofn.engines.engine import Engine, Tick
from kofn.engines.scoring import (
    NOISE_SQUARE,
    SIGNAL_SQUARE,
    Scores,
    Tile,
    new_tile,
    score,
    square_lengths,
)
from kofn.geometry.linalg.solve import solve
from kofn.model.failures import Process
from kofn.model.model import Setup

_ROUNDS_IN_FLIGHT = 1000  # a later reading is dropped at once, to keep SimPy's queue short


class Reading(NamedTuple):
    round: int
    slot: int
    sensor: int
    value: float
    delay: float


class _Last(simpy.Event):
    """A timeout that comes after everything else in its instant, built as SimPy builds its own."""

    def __init__(self, env: simpy.Environment, time: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(NORMAL + 1), time - env.now)


@jit
def _judge(tile: Tile, scores: Scores, now: int, shift: int) -> None:
    square_lengths(tile.signal, 1, tile.sizes, SIGNAL_SQUARE)
    square_lengths(tile.noise, 1, tile.sizes, NOISE_SQUARE)
    score(tile, 1, scores, 0, now, shift)


class EventEngine(Engine):
    block_numbers = 2**10

    def __init__(self, setup: Setup, replications: range, tick: Tick) -> None:
        super().__init__(setup, replications, tick)
        self.tile = new_tile(self.field.slots, self.model.dimension, 1)
        self.directions: list[list[float]] = setup.arrays[0].vectors.tolist()
        self.inbox: list[Reading] = []

    def replicate(self) -> int:
        self.env = self.field.health.env
        self.alarms: dict[int, simpy.Event] = {}
        self.inbox.clear()
        self.rounds = 0
        for sensor in range(self.model.sensors):
            self.env.process(self._sensor(sensor))
        self.env.run(self.env.process(self._fusion_centre()))
        self.tick(self.rounds % self.block)
        return self.rounds

    def _sensor(self, sensor: int) -> Process:
        """Sleep, wake, measure, send."""
        env, direction, period = self.env, self.directions[sensor], self.model.period
        while True:
            alarm = self.alarms[sensor] = env.event()
            now, slot, signal, noise, delay = yield alarm
            value = 0.0
            for component, x in zip(direction, signal, strict=True):
                value += component * x
            if delay < _ROUNDS_IN_FLIGHT * period:
                reading = Reading(now, slot, sensor, value + noise, delay)
                env.timeout(delay / period / (1 + 2e-12), reading).callbacks.append(self._receive)

    def _receive(self, delivery: simpy.Event) -> None:
        self.inbox.append(delivery.value)  # type: ignore[arg-type]

    def _fusion_centre(self) -> Process:
        env, field, draws, nobody = self.env, self.field, self.draws, self.model.sensors
        yield _Last(env, 0)
        for now in range(self.model.rounds):
            if not field.settle(now):
                return
            row = now % self.block
            if row == 0:
                draws.draw_choices(self.block)
                draws.draw_readings(now, self.block)
            field.wake(now, now + 1, draws.choice, self.awake, row)
            self.tally.pass_rounds(now, now + 1)
            signal, noise = draws.signal[row].tolist(), self._noise(row)
            delays = draws.delay[row].tolist()
            for slot, sensor in enumerate(self.awake[row].tolist()):
                if sensor != nobody:
                    self.alarms[sensor].succeed((now, slot, signal, noise[slot], delays[slot]))
            # No deadline is later than the next round, so whatever counts has come by then.
            yield _Last(env, now + 1)
            readings = [r for r in self.inbox if r.round == now and r.delay <= self.deadline]
            self.inbox.clear()
            self._estimate(readings)
            self._score(now, readings, signal, noise)
            self.rounds += 1
            if row == self.block - 1:
                self.tick(self.block)

    def _noise(self, row: int) -> list[float]:
        noise, tile = self.model.noise, self.tile
        if noise.independent:
            size = noise.size
            return [size * value for value in self.draws.noise[row].tolist()]
        tile.heard[:, 0] = self.awake[row]
        tile.heard[self.draws.delay[row] > self.deadline, 0] = self.model.sensors
        aim_noise(tile, 1, self.vectors[0], noise.size)
        aimed: list[float] = tile.noise[:, 0].tolist()
        return aimed

    def _estimate(self, readings: list[Reading]) -> None:
        """Least squares, from the readings and their senders' directions alone."""
        tile = self.tile
        tile.heard.fill(self.model.sensors)
        tile.system.fill(0)
        for reading in readings:
            tile.heard[reading.slot, 0] = reading.sensor
            tile.system[-1, reading.slot, 0] = reading.value
        gather(tile.system, tile.heard, 1, self.vectors[0])
        solve(tile.system, 1, tile.factor, tile.estimate, tile.spectrum, tile.work, tile.rotations)

    def _score(
        self, now: int, readings: list[Reading], signal: list[float], noise: list[float]
    ) -> None:
        tile = self.tile
        tile.signal[:, 0] = signal
        tile.noise.fill(0)
        for reading in readings:
            tile.noise[reading.slot, 0] = noise[reading.slot]
        tile.readings[0] = len(readings)
        self.tally.received += len(readings)
        _judge(tile, self.tally.scores, now, self.tally.shift)
