"""The compiled rules for who wakes in a round and what it costs. Both engines call them."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import jit
from kofn.model.energy import CAPACITY, COST, LEAK, last_round
from kofn.model.failures import LOST, WORKING

TABLE, RANDOM, ROUND_ROBIN, MOST_CHARGE, NEXT_SUBSET = range(5)


class Roster(NamedTuple):
    """What the rules know of the sensors. `batteries` is empty if energy has no limit."""

    pool: Ints  # the living sensors come first
    living: Flags
    used: Ints  # readings taken by each sensor
    batteries: Floats
    cursor: Ints  # the rule's own state
    keys: Floats  # scratch, one for each sensor


@jit
def call_roll(roster: Roster, state: NDArray[np.int8], now: int) -> tuple[int, int, float, bool]:
    """Find the living, and if they have changed, list them in order in the pool.

    Returns their number, the number that can ever work again, the last round that every battery
    is sure to reach if no more readings are taken, and whether the living have changed.
    """
    pool, living, used, batteries = roster.pool, roster.living, roster.used, roster.batteries
    alive = possible = 0
    horizon, changed = math.inf, now == 0
    for i in range(len(state)):
        able = state[i] != LOST
        if able and len(batteries):
            last = last_round(
                batteries[i, CAPACITY], batteries[i, COST], batteries[i, LEAK], used[i]
            )
            able = now <= last
            if able:
                horizon = min(horizon, last)
        works = able & (state[i] == WORKING)
        changed |= works != living[i]
        living[i] = works
        possible += able
        alive += works
    if changed:
        listed = 0
        for i in range(len(state)):
            pool[listed] = i
            listed += living[i]
    return alive, possible, horizon, changed


@jit
def _most_charge(roster: Roster, alive: int, now: int, awake: Ints, row: int) -> None:
    """The pool is a heap with the most charge on top. Ties go to the lower index.

    The cursor holds how many of the pool are in the heap, and whether sleep drains differ. A
    common drain never changes the order, so only the last round's sensors need to go back in.
    """
    heap, _, used, batteries, cursor, keys = roster
    for size in range(0 if cursor[1] else cursor[0], alive):
        i, at = heap[size], size
        key = -float(used[i])
        if len(batteries):
            leaked = now * cursor[1] * batteries[i, LEAK]
            key = batteries[i, CAPACITY] + key * batteries[i, COST] - leaked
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
    cursor[0] = alive


@jit
def wake(
    roster: Roster,
    rule: int,
    table: Ints,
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
        else:  # cursor: the table's row
            filled = table.shape[1]
            for slot in range(slots):
                awake[row, slot] = table[cursor[0], slot] if slot < filled else nobody
            cursor[0] = cursor[0] + 1 if cursor[0] + 1 < len(table) else 0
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
