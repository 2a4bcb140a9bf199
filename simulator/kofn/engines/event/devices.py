"""The hardware: sensors, their batteries, and the radio channel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import simpy

from kofn.engines.event.world import World
from kofn.model.energy import SPARE, Supply
from kofn.model.failures import LOST, WORKING, Health, Process
from kofn.model.harvest import exposure
from kofn.model.model import Model


class Message(NamedTuple):
    sensor: int
    rows: list[int]  # of the design: one for each of the sensor's axes
    readings: list[float]


class Battery:
    """A source that never runs out. It only counts the readings."""

    def __init__(self) -> None:
        self.readings, self.capacity = 0, math.inf

    def pay(self) -> None:
        self.readings += 1

    def charge(self, now: int) -> float:
        """The joules left."""
        return math.inf

    def can_pay(self, now: int) -> bool:
        return True

    def is_spent(self, now: int) -> bool:
        """Whether it can never pay again."""
        return False


class PrimaryBattery(Battery):
    """Pays `cost` joules for each reading and loses `leak` in each round, until it cannot pay.

    Its charge comes from counts and not from a running balance, so that no rounding builds up.
    """

    def __init__(self, capacity: float, cost: float, leak: float) -> None:
        super().__init__()
        self.capacity, self.cost, self.leak = capacity, cost, leak

    def charge(self, now: int) -> float:
        return max(0.0, self.capacity / SPARE - self.readings * self.cost - now * self.leak)

    def can_pay(self, now: int) -> bool:
        spare = self.capacity - (self.readings + 1) * self.cost
        return spare >= 0 and (not self.leak or now <= spare / self.leak)

    def is_spent(self, now: int) -> bool:
        return not self.can_pay(now)


class RechargedBattery(Battery):
    """Switches off when it cannot pay, and on again once the harvest has refilled enough."""

    def __init__(self, figures: list[float], supply: Supply, index: int) -> None:
        super().__init__()
        self.capacity, self.cost, self.leak = figures
        self.gain, self.level = float(supply.gain[index]), self.capacity
        self.stop_below, self.restart_at = supply.stop_below[index], supply.restart_at[index]
        self.is_on = bool(self.level >= self.stop_below)

    def pay(self) -> None:
        super().pay()
        self.level -= self.cost

    def recharge(self, light: float) -> None:
        level = min(self.level + (self.gain * light - self.leak), self.capacity)
        self.is_on = bool(level >= (self.stop_below if self.is_on else self.restart_at))
        self.level = max(level, 0.0)

    def charge(self, now: int) -> float:
        return self.level

    def can_pay(self, now: int) -> bool:
        return self.is_on


def _harvest(env: simpy.Environment, supply: Supply, batteries: list[RechargedBattery]) -> Process:
    """Between one round and the next, each battery gains what that time has brought."""
    yield env.timeout(0.5)
    while True:
        light = exposure(supply.profile, supply.sums, supply.step, supply.period, int(env.now))
        for battery in batteries:
            battery.recharge(float(light))
        yield env.timeout(1)


def install_batteries(env: simpy.Environment, model: Model) -> Sequence[Battery]:
    """A full battery for each sensor, with the process that recharges them if there is one."""
    if model.energy is None:
        return [Battery() for _ in range(model.sensors)]
    table, supply = model.batteries().tolist(), model.supply()
    if supply is None:
        return [PrimaryBattery(*row) for row in table]
    batteries = [RechargedBattery(row, supply, index) for index, row in enumerate(table)]
    env.process(_harvest(env, supply, batteries))
    return batteries


class Channel:
    """Carries messages to the centre. One with an infinite delay never arrives."""

    def __init__(self, env: simpy.Environment, period: float) -> None:
        self.env, self.period = env, period
        self._flights: list[simpy.Timeout] = []

    def send(self, message: Message, delay: float) -> None:
        if delay < math.inf:
            self._flights.append(self.env.timeout(min(delay / self.period, 1), message))

    def collect(self) -> list[Message]:
        """Wait for the messages that were sent, and return them in the order of sending."""
        flights, self._flights = self._flights, []
        messages: list[Message] = [self.env.run(until=flight) for flight in flights]  # type: ignore[misc]
        return messages


class Sensor:
    """Sleeps until it is asked, and then pays for a reading and sends it."""

    def __init__(
        self, index: int, health: Health, battery: Battery, world: World, channel: Channel
    ) -> None:
        self.index, self.health, self.battery = index, health, battery
        self.requests = simpy.Store(channel.env)
        channel.env.process(self._run(world, channel))

    def _run(self, world: World, channel: Channel) -> Process:
        design = world.deployment
        rows = design.array.rows_of(np.array([self.index])).tolist()
        rows = [row for row in rows if row != design.sizes.rows]
        while True:
            slot = yield self.requests.get()
            self.battery.pay()
            message = Message(self.index, rows, [world.readings[row] for row in rows])
            channel.send(message, world.delays[slot])

    def is_alive(self, now: int) -> bool:
        return self.health.state.item(self.index) == WORKING and self.battery.can_pay(now)

    def is_gone(self, now: int) -> bool:
        """Whether it can never work again."""
        return self.health.state.item(self.index) == LOST or self.battery.is_spent(now)
