"""The hardware: sensors, their batteries, and the radio channel."""

from typing import NamedTuple

import simpy

from kofn.base.arrays import Floats
from kofn.engines.event.world import World
from kofn.model.energy import Supply
from kofn.model.failures import LOST, WORKING, Process
from kofn.model.harvest import exposure

_LONGEST_FLIGHT = 1000  # rounds; a slower reading is dropped at once, to keep SimPy's queue short


class Reading(NamedTuple):
    round: int
    slot: int  # the sensor's place among those who were woken
    sensor: int
    value: float
    delay: float  # seconds


class Battery:
    """Pays `cost` joules for each reading and loses `leak` in each round, until it cannot pay."""

    def __init__(self, capacity: float, cost: float, leak: float) -> None:
        self.capacity, self.cost, self.leak = capacity, cost, leak
        self.readings = 0

    def pay(self) -> None:
        self.readings += 1

    def can_pay(self, now: int) -> bool:
        # From counts and not from a running balance, so that no rounding builds up.
        spare = self.capacity - (self.readings + 1) * self.cost
        return spare >= 0 and (not self.leak or now <= spare / self.leak)

    def is_spent(self, now: int) -> bool:
        """Whether it can never pay again."""
        return not self.can_pay(now)


class RechargedBattery(Battery):
    """Switches off when it cannot pay, and on again once the harvest has refilled enough."""

    def __init__(self, figures: list[float], supply: Supply, index: int) -> None:
        super().__init__(*figures)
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

    def can_pay(self, now: int) -> bool:
        return self.is_on

    def is_spent(self, now: int) -> bool:
        return False


def harvest(env: simpy.Environment, supply: Supply, batteries: list[RechargedBattery]) -> Process:
    """Between one round and the next, each battery gains what that time has brought."""
    yield env.timeout(0.5)
    while True:
        light = exposure(supply.profile, supply.sums, supply.step, supply.period, int(env.now))
        for battery in batteries:
            battery.recharge(float(light))
        yield env.timeout(1)


class Channel:
    """Carries readings to `inbox`. A lost reading is one with an infinite delay."""

    def __init__(self, env: simpy.Environment, period: float) -> None:
        self.env, self.period = env, period
        self.inbox: list[Reading] = []  # nobody waits on it: the centre waits for the clock

    def send(self, reading: Reading) -> None:
        if not reading.delay:
            self.inbox.append(reading)
        elif reading.delay < _LONGEST_FLIGHT * self.period:
            self.env.process(self._carry(reading))

    def _carry(self, reading: Reading) -> Process:
        # A delay of just one period must not be rounded past the next round.
        yield self.env.timeout(reading.delay / self.period / (1 + 2e-12))
        self.inbox.append(reading)


class Sensor:
    """Sleeps until it is asked, pays for a reading and sends it. A failure interrupts it."""

    def __init__(
        self, index: int, direction: Floats, battery: Battery, world: World, channel: Channel
    ) -> None:
        self.index, self.direction, self.battery = index, direction, battery
        self.world, self.channel = world, channel
        self.health = WORKING
        self.requests = simpy.Store(channel.env)
        self.process = channel.env.process(self.run())

    def run(self) -> Process:
        world = self.world
        while True:
            with self.requests.get() as request:
                try:
                    now, slot = yield request
                except simpy.Interrupt as interrupt:
                    self.health = interrupt.cause  # type: ignore[assignment]
                    continue
            self.battery.pay()
            value = world.read(slot, self.index, float(self.direction @ world.signal))
            self.channel.send(Reading(now, slot, self.index, value, world.delays[slot]))

    def is_alive(self, now: int) -> bool:
        return self.health == WORKING and self.battery.can_pay(now)

    def is_gone(self, now: int) -> bool:
        """Whether it can never work again."""
        return self.health == LOST or self.battery.is_spent(now)
