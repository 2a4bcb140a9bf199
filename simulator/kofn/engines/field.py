"""The sensors of one replication: who is alive, who wakes, and when life ends.

Within one instant the order is: failures and repairs, empty batteries, then the round.
"""

import math

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.failures import Health
from kofn.model.model import Setup
from kofn.model.schedules.base import Orders, table_orders
from kofn.model.schedules.waking import Roster, call_roll, wake
from kofn.model.streams import Streams
from kofn.model.usefulness import ErrorLimit

ASLEEP, AWAKE, DEAD = range(3)  # states in a trace


class Field:
    def __init__(self, setup: Setup) -> None:
        self.model = model = setup.model
        self.streams = Streams(model.seed)
        self.schedule = setup.schedule()
        self.slots = model.sensors if self.schedule.wakes_all else model.active
        worst = setup.arrays[0].worst_subset
        self.health = Health(model.sensors, model.active, model.period, worst)
        self.pool = np.zeros(model.sensors, np.int64)
        self.used = np.zeros(model.sensors, np.int64)
        self.batteries = np.zeros((0, 3))
        if model.energy:
            self.batteries = model.energy.table(model.sensors, model.period)
        self.living, self.keys = np.zeros(model.sensors, bool), np.zeros(model.sensors)
        self._follow(table_orders(np.zeros((1, 0), np.int64)))
        self.limits = [
            ErrorLimit(array.vectors, self.slots, model.noise, model.max_rmse)
            for array in setup.arrays
            if model.max_rmse
        ]
        self.trace = np.zeros((0, model.sensors), np.uint8)

    def start(self, replication: int) -> None:
        self.streams.replication = replication
        self.health.reset()
        self.used.fill(0)
        self.model.failures.start(self.health, self.streams)
        self.schedule.start(self.streams)
        self.alive, self.horizon = 0, math.inf
        self.first_death = self.half_dead = self.lifetime = math.nan
        self.useful_lives = [math.nan] * len(self.limits)
        for limit in self.limits:
            limit.reset()
        self.traced = min(self.model.trace, self.model.rounds) if replication == 0 else 0
        if self.traced:
            self.trace = np.full((self.traced, self.model.sensors), DEAD, np.uint8)

    def settle(self, now: int) -> bool:
        """Take in what has changed by round `now`. False if nothing can be estimated again."""
        changed = False
        if self.health.changed or now > self.horizon:
            self.health.changed = False
            roll = call_roll(self.roster, self.health.state, now)
            self.alive, possible, self.horizon, changed = roll
            if changed:
                self._mark_milestones(now)
            if possible < self.model.dimension:
                if self.traced:
                    self.trace = self.trace[:now]
                return False
        if changed or now >= self.orders.until:
            alive = self.pool[: self.alive]
            if self.alive <= self.slots:
                self._follow(table_orders(alive[None]))
            else:
                self._follow(self.schedule.orders(self.roster, alive, now))
        return True

    def _follow(self, orders: Orders) -> None:
        self.orders = orders
        self.roster = Roster(
            self.pool, self.living, self.used, self.batteries, orders.cursor, self.keys
        )

    def _mark_milestones(self, now: int) -> None:
        if self.alive < self.model.sensors and math.isnan(self.first_death):
            self.first_death = now
        if 2 * self.alive <= self.model.sensors and math.isnan(self.half_dead):
            self.half_dead = now
        if self.alive < self.model.active and math.isnan(self.lifetime):
            self.lifetime = now
        for design, limit in enumerate(self.limits):
            if math.isnan(self.useful_lives[design]) and not limit.can_be_met(self.living):
                self.useful_lives[design] = now

    def wake(self, now: int, stop: float, draws: Floats, awake: Ints, row: int) -> int:
        """Wake sensors for rounds from `now`, to `stop` at most. Returns the next round."""
        rule, _, table, until = self.orders
        last = math.ceil(min(stop, until))
        reached, self.horizon = wake(
            self.roster, rule, table, self.alive, self.horizon, now, last, draws, awake, row
        )
        if now < self.traced:
            states = self.trace[now:reached]
            states[:, self.pool[: self.alive]] = ASLEEP
            woken = awake[row : row + len(states), : min(self.alive, self.slots)]
            rounds, slots = np.nonzero(woken < self.model.sensors)
            states[rounds, woken[rounds, slots]] = AWAKE
        return reached
