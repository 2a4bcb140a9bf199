"""Compiled rounds, one by one: who is alive, who wakes, and what that costs.

The rules here are the twins of the schedules' `choose`. `charge` is None without a harvest, and
the compiler then leaves that code out.
"""

import math

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import helper, inlined, jit
from kofn.engines.batch.state import Charge, Sensors, Turns
from kofn.engines.batch.variates import uniform
from kofn.model import harvest
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.failures import LOST, WORKING
from kofn.model.schedules.base import EVERYONE, MOST_CHARGE, NEXT_SUBSET, RANDOM, ROUND_ROBIN

exposure = helper(harvest.exposure)
NONE: int = np.int64(0)  # type: ignore[assignment]
"""As an argument, where a plain 0 would have a function compiled anew for that value."""


@inlined
def last_round(batteries: Floats, sensor: int, used: int) -> float:
    """The latest time, in rounds, at which a sensor without harvest can pay for another reading."""
    spare: float = batteries[sensor, CAPACITY] - (used + 1) * batteries[sensor, COST]
    leak: float = batteries[sensor, LEAK]
    if spare < 0.0:
        return -1.0
    return spare / leak if leak > 0.0 else math.inf


@jit
def joules_left(full: Floats, batteries: Floats, used: Ints, now: int, out: Floats) -> None:
    """The joules left at round `now` without a harvest, given those at the start."""
    for i in range(len(used)):
        out[i] = max(0.0, full[i] - used[i] * batteries[i, COST] - now * batteries[i, LEAK])


@jit
def find_living(sensors: Sensors, charge: Charge | None, now: int) -> None:
    """Bring the status up to round `now`. If the living have changed, list them in order."""
    status, living, queue, count = (
        sensors.status[0],
        sensors.living,
        sensors.queue,
        len(sensors.used),
    )
    alive = possible = 0
    horizon, changed = math.inf, now == 0
    for i in range(count):
        able = powered = sensors.health[i] != LOST
        if charge is not None:
            powered = charge.is_on[i]
        elif able and len(sensors.batteries):
            last = last_round(sensors.batteries, i, sensors.used[i])
            able = powered = now <= last
            if able:
                horizon = min(horizon, last)
        works = powered & (sensors.health[i] == WORKING)
        changed |= works != living[i]
        living[i] = works
        possible += able
        alive += works
    status.alive, status.horizon = alive, horizon
    status.is_over = possible < status.needed or alive < status.floor
    if not changed:
        return
    listed = passed = 0
    for i in range(count):
        queue[listed] = i
        listed += living[i]
        passed += living[i] and i <= status.last
    status.changed, status.heaped, status.next = True, 0, passed if passed < alive else 0
    if alive < count and math.isnan(status.first_death):
        status.first_death = now
    if 2 * alive <= count and math.isnan(status.half_dead):
        status.half_dead = now
    if alive < status.active and math.isnan(status.lifetime):
        status.lifetime = now


@helper
def rank_key(sensors: Sensors, charge: Charge | None, sensor: int, extra: int, now: int) -> float:
    """What the schedule `energy` ranks a sensor by, once it has taken `extra` more readings."""
    batteries = sensors.batteries
    key: float = -float(sensors.used[sensor] + extra)
    if charge is not None:
        key = charge.level[sensor] - extra * batteries[sensor, COST]
    elif len(batteries):
        leaked = now * sensors.status[0].leaks_differ * batteries[sensor, LEAK]
        key = batteries[sensor, CAPACITY] + key * batteries[sensor, COST] - leaked
    return key


@helper
def _most_charge(sensors: Sensors, charge: Charge | None, now: int, awake: Ints, row: int) -> None:
    """The queue is a heap with the most charge on top. Ties go to the lower index.

    A common drain never changes the order, so only the last round's sensors need to go back in.
    """
    status, heap, keys = sensors.status[0], sensors.queue, sensors.keys
    alive, is_stale = status.alive, status.leaks_differ or charge is not None
    for size in range(0 if is_stale else status.heaped, alive):
        i, at = heap[size], size
        key = rank_key(sensors, charge, i, NONE, now)
        while at > 0:
            above = (at - 1) >> 1
            if key < keys[above] or (key == keys[above] and i > heap[above]):
                break
            heap[at], keys[at] = heap[above], keys[above]
            at = above
        heap[at], keys[at] = i, key
    for slot in range(awake.shape[1]):
        alive -= 1
        i, key, at = heap[alive], keys[alive], 0
        heap[alive] = awake[row, slot] = heap[0]
        while 2 * at + 1 < alive:
            best, other = 2 * at + 1, min(2 * at + 2, alive - 1)
            if keys[other] > keys[best] or (keys[other] == keys[best] and heap[other] < heap[best]):
                best = other
            if key > keys[best] or (key == keys[best] and i < heap[best]):
                break
            heap[at], keys[at] = heap[best], keys[best]
            at = best
        heap[at], keys[at] = i, key
    status.heaped = alive


@inlined
def _next_subset(places: Ints, alive: int) -> None:
    slots = places.shape[1]
    moving = slots - 1
    while moving >= 0 and places[0, moving] == alive - slots + moving:
        moving -= 1
    value = places[0, moving] + 1 if moving >= 0 else 0
    for slot in range(max(moving, 0), slots):
        places[0, slot] = value
        value += 1


@inlined
def _recharge(sensors: Sensors, charge: Charge, now: int) -> bool:
    """Add the harvest from this round to the next. Returns whether a battery switched."""
    supply, batteries, switched, shares = charge.supply, sensors.batteries, False, 0.0
    light = exposure(supply.profile, supply.sums, supply.step, supply.period, now)
    for i in range(len(batteries)):
        gain = supply.gain[i] * light - batteries[i, LEAK]
        level = min(charge.level[i] + gain, batteries[i, CAPACITY])
        is_on = level >= (supply.stop_below[i] if charge.is_on[i] else supply.restart_at[i])
        switched |= is_on != charge.is_on[i]
        charge.is_on[i], charge.level[i] = is_on, max(level, 0.0)
        shares += charge.level[i] / batteries[i, CAPACITY]
    sensors.status[0].charge += shares / len(batteries)
    return switched


@helper
def step(
    sensors: Sensors, charge: Charge | None, turns: Turns, first: int, stop: int, awake: Ints,
    row: int,
) -> int:  # fmt: skip
    """Choose and charge the sensors of rounds `first` to `stop`, and return the next round.

    They go into `awake` from `row` on, or all into its row if it has only one. An empty slot
    holds N. It stops early after a round that a battery may not outlast.
    """
    status, queue, used, batteries = (
        sensors.status[0],
        sensors.queue,
        sensors.used,
        sensors.batteries,
    )
    generator, table, position = sensors.generator, turns.rows, turns.position
    nobody, slots, alive, horizon = len(used), awake.shape[1], status.alive, status.horizon
    rule, now = status.rule if alive > status.all_wake else EVERYONE, first
    while now < stop and now <= horizon:
        filled = slots
        if rule == RANDOM:  # the first K steps of a Fisher-Yates shuffle
            for slot in range(slots):
                other = np.uint64(slot + int(uniform(generator) * (alive - slot)))
                chosen = queue[other]
                queue[other] = queue[slot]
                queue[slot] = awake[row, slot] = chosen
        elif rule == ROUND_ROBIN:
            for slot in range(slots):
                status.last = awake[row, slot] = queue[status.next]
                status.next = status.next + 1 if status.next + 1 < alive else 0
        elif rule == MOST_CHARGE:
            _most_charge(sensors, charge, now, awake, row)
        elif rule == NEXT_SUBSET:
            for slot in range(slots):
                awake[row, slot] = queue[table[0, slot]]
            _next_subset(table, alive)
        elif rule == EVERYONE:
            filled = alive
            for slot in range(slots):
                awake[row, slot] = queue[slot] if slot < filled else nobody
                if status.rule == RANDOM:  # every round has its own K numbers
                    uniform(generator)
        else:
            filled = table.shape[1]
            for slot in range(slots):
                awake[row, slot] = table[position[0], slot] if slot < filled else nobody
            position[0] = position[0] + 1 if position[0] + 1 < len(table) else 0
        for slot in range(filled):
            if awake[row, slot] == nobody:
                break
            i = np.uint64(awake[row, slot])
            used[i] += 1
            if charge is not None:
                charge.level[i] -= batteries[i, COST]
            elif len(batteries):
                horizon = min(horizon, last_round(batteries, i, used[i]))  # type: ignore[arg-type]
        if charge is not None:  # noqa: SIM102 (the compiler drops only a plain test for None)
            if _recharge(sensors, charge, now):
                horizon = now
        row += len(awake) > 1
        now += 1
    status.horizon = horizon
    status.stepped += now - first
    return now
