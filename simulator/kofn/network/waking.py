"""The compiled rules for who wakes in a round and what it costs. Both engines call them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.arrays import Floats, Ints
from kofn.compiled import jit
from kofn.network.energy import CAPACITY, COST, LEAK, last_round
from kofn.network.failures import LOST, WORKING

TABLE, RANDOM, ROUND_ROBIN, MOST_CHARGE, NEXT_SUBSET = range(5)


class Roster(NamedTuple):
    """What the rules know of the sensors. `batteries` is empty if energy has no limit."""

    pool: Ints  # the living sensors come first
    used: Ints  # readings taken by each sensor
    batteries: Floats
    cursor: Ints  # the rule's own state
    keys: Floats  # scratch, one for each sensor


@jit
def call_roll(roster: Roster, state: NDArray[np.int8], now: int) -> tuple[int, int, float]:
    """List the living in order in the pool.

    Returns their number, the number that can ever work again, and the last round that every
    battery is sure to reach if no more readings are taken.
    """
    pool, used, batteries = roster.pool, roster.used, roster.batteries
    alive = possible = 0
    horizon = math.inf
    for i in range(len(state)):
        if state[i] == LOST:
            continue
        if len(batteries):
            last = last_round(
                batteries[i, CAPACITY], batteries[i, COST], batteries[i, LEAK], used[i]
            )
            if now > last:
                continue
            horizon = min(horizon, last)
        possible += 1
        if state[i] == WORKING:
            pool[alive] = i
            alive += 1
    return alive, possible, horizon


@jit
def _most_charge(roster: Roster, alive: int, now: int, awake: Ints, row: int) -> None:
    """Keep the best K in a heap with the weakest on top. Ties go to the lower index."""
    pool, used, batteries, heap, keys = roster
    active = awake.shape[1]
    for position in range(alive):
        i = pool[position]
        key = -float(used[i])
        if len(batteries):
            key = batteries[i, CAPACITY] + key * batteries[i, COST] - now * batteries[i, LEAK]
        keys[i] = key
        if position < active:
            at = position
            while at > 0 and key <= keys[heap[(at - 1) // 2]]:
                heap[at] = heap[(at - 1) // 2]
                at = (at - 1) // 2
            heap[at] = i
        elif key > keys[heap[0]]:
            at = 0
            while 2 * at + 1 < active:
                child = 2 * at + 1
                if child + 1 < active:
                    left, right = heap[child], heap[child + 1]
                    if keys[right] < keys[left] or (keys[right] == keys[left] and right > left):
                        child += 1
                if keys[heap[child]] >= key:
                    break
                heap[at] = heap[child]
                at = child
            heap[at] = i
    for slot in range(active):
        awake[row, slot] = heap[slot]


@jit
def wake(
    roster: Roster,
    rule: int,
    table: Ints,
    hold: int,
    alive: int,
    horizon: float,
    first: int,
    stop: int,
    draws: Floats,
    awake: Ints,
    row: int,
) -> tuple[int, float]:
    """Choose and charge the sensors of rounds `first` to `stop`, into `awake` from `row` on.

    An empty slot holds N. Stops after a round that leaves a battery unable to pay for the next,
    and returns the next round and the new horizon.
    """
    pool, used, batteries, cursor = roster.pool, roster.used, roster.batteries, roster.cursor
    nobody, slots, limited = len(used), awake.shape[1], len(batteries) > 0
    for now in range(first, stop):
        filled = slots
        if rule == RANDOM:  # the first K steps of a Fisher-Yates shuffle
            for slot in range(slots):
                other = np.uint64(slot + int(draws[row, slot] * (alive - slot)))
                chosen = pool[other]
                pool[other] = pool[slot]
                pool[slot] = awake[row, slot] = chosen
        elif rule == ROUND_ROBIN:  # cursor: the position in the pool, and the last sensor woken
            for slot in range(slots):
                cursor[1] = awake[row, slot] = pool[cursor[0]]
                cursor[0] = cursor[0] + 1 if cursor[0] + 1 < alive else 0
        elif rule == MOST_CHARGE:
            _most_charge(roster, alive, now, awake, row)
        elif rule == NEXT_SUBSET:  # cursor: positions in the pool, in lexicographic order
            for slot in range(slots):
                awake[row, slot] = pool[cursor[slot]]
            moving = slots - 1
            while moving >= 0 and cursor[moving] == alive - slots + moving:
                moving -= 1
            value = cursor[moving] + 1 if moving >= 0 else 0
            for slot in range(max(moving, 0), slots):
                cursor[slot] = value
                value += 1
        else:  # cursor: the table's row, and for how many rounds it has been held
            filled = table.shape[1]
            for slot in range(slots):
                awake[row, slot] = table[cursor[0], slot] if slot < filled else nobody
            cursor[1] += 1
            if cursor[1] == hold:
                cursor[0] = cursor[0] + 1 if cursor[0] + 1 < len(table) else 0
                cursor[1] = 0
        for slot in range(filled):
            i = np.uint64(awake[row, slot])
            used[i] += 1
            if limited:
                last = last_round(
                    batteries[i, CAPACITY], batteries[i, COST], batteries[i, LEAK], used[i]
                )
                horizon = min(horizon, last)
        row += 1
        if now + 1 > horizon:
            return now + 1, horizon
    return stop, horizon
