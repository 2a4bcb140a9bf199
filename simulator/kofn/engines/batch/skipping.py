"""Jumping over rounds that are not measured.

A life depends only on how often each sensor woke. So a jump finds those counts, with the law that
stepping would give them, over a span in which nobody can die or return. Where no jump is known or
none is worth its cost, the rounds are stepped. A schedule that repeats jumps by whole cycles.

With a harvest, a jump also ends where the power changes. What a full battery spills depends on the
order of its readings, so the rounds that decide it are stepped.
"""

import math
from typing import NamedTuple

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import helper, inlined, jit
from kofn.engines.batch.state import Charge, Sensors, Turns
from kofn.engines.batch.variates import binomial
from kofn.engines.batch.waking import NONE, exposure, last_round, rank_key, step
from kofn.model.energy import CAPACITY, COST, LEAK, Supply
from kofn.model.failures import LOST
from kofn.model.schedules.base import MOST_CHARGE, NEXT_SUBSET, RANDOM, ROTA, ROUND_ROBIN

_FOREVER = 2.0**60
_MOST_STEPS = 2**16  # at a time, so that Ctrl-C is heard
_UNLIKELY = 35.0  # a chance of e⁻³⁵, or 6·10⁻¹⁶, counts as none


class Scratch(NamedTuple):
    extra: Ints  # (N,): each sensor's readings in a jump
    needing: Ints  # (S + 1,): how many of its rounds still need 0, 1, … sensors
    gain: Floats  # (N,): joules in a round, harvest less leak
    before: Floats  # (N,)
    awake: Ints  # (1, S): for rounds that are stepped


@inlined
def _step(
    sensors: Sensors, charge: Charge | None, turns: Turns, room: Scratch, now: int, rounds: int
) -> int:
    return step(sensors, charge, turns, now, now + rounds, room.awake, NONE)


@helper
def _cycle(sensors: Sensors, turns: Turns) -> int:
    """The rounds after which the choices repeat. Where they do not, 1."""
    status = sensors.status[0]
    if status.alive <= status.all_wake:
        return 1
    if status.rule == NEXT_SUBSET:
        subsets = 1.0
        for k in range(min(status.slots, status.alive - status.slots)):
            subsets = min(subsets * (status.alive - k) / (k + 1), _FOREVER)
        return int(subsets) if subsets < 2.0**40 else int(_FOREVER)
    rounds: int = status.alive if status.rule == ROUND_ROBIN else 1
    return len(turns.rows) if status.rule == ROTA else rounds


@helper
def _shortest(sensors: Sensors, turns: Turns) -> int:
    """The fewest rounds that are worth a jump."""
    status = sensors.status[0]
    alive: int = status.alive
    if alive > status.all_wake and status.rule == MOST_CHARGE:
        return 16 + 4 * alive + alive * alive // 16
    return max(8 + 4 * alive if status.rule == RANDOM else 8, _cycle(sensors, turns))


@helper
def _count_at_random(sensors: Sensors, room: Scratch, rounds: int) -> None:
    """With r sensors to go, the next joins a round that still needs j with the chance j/r."""
    status, needing = sensors.status[0], room.needing
    for j in range(len(needing)):
        needing[j] = rounds if j == status.slots else 0
    for place in range(status.alive):
        left = status.alive - place
        for j in range(1, min(status.slots, left) + 1):
            joined = binomial(sensors.generator, needing[j], j / left)
            needing[j] -= joined
            needing[j - 1] += joined
            room.extra[sensors.queue[place]] += joined


@helper
def _count_by_charge(sensors: Sensors, charge: Charge | None, room: Scratch, rounds: int) -> None:
    """At equal costs the fullest are drawn down to a common line, each by at most one a round."""
    status, queue, keys, extra = sensors.status[0], sensors.queue, sensors.keys, room.extra
    cost = sensors.batteries[queue[0], COST] if len(sensors.batteries) else 1.0
    low, high, wanted = math.inf, -math.inf, rounds * status.slots
    for place in range(status.alive):
        keys[place] = rank_key(sensors, charge, queue[place], NONE, NONE) / cost
        low, high = min(low, keys[place] - rounds - 1), max(high, keys[place])
    while high - low > 0.5 and low < (low + high) / 2 < high:
        line, total = (low + high) / 2, 0
        for place in range(status.alive):
            total += int(min(max(keys[place] - line, 0.0), rounds))
        low, high = (line, high) if total >= wanted else (low, line)
    for place in range(status.alive):
        extra[queue[place]] = int(min(max(keys[place] - high - 0.25, 0.0), rounds))
        wanted -= extra[queue[place]]
        keys[place] = rank_key(sensors, charge, queue[place], extra[queue[place]], NONE)
    for _ in range(wanted):  # the last few, by the schedule's own order
        best = -1
        for place in range(status.alive):
            if extra[queue[place]] < rounds and (
                best < 0 or (keys[place], queue[best]) > (keys[best], queue[place])
            ):
                best = place
        extra[queue[best]] += 1
        keys[best] = rank_key(sensors, charge, queue[best], extra[queue[best]], NONE)
    status.heaped = 0


@helper
def _count(
    sensors: Sensors, charge: Charge | None, turns: Turns, room: Scratch, rounds: int
) -> None:
    """Fill `room.extra` for this many rounds, which are whole cycles."""
    status, extra = sensors.status[0], room.extra
    for i in range(len(extra)):
        extra[i] = 0
    if status.alive <= status.all_wake:
        for place in range(status.alive):
            extra[sensors.queue[place]] = rounds
    elif status.rule == RANDOM:
        _count_at_random(sensors, room, rounds)
    elif status.rule == MOST_CHARGE:
        _count_by_charge(sensors, charge, room, rounds)
    elif status.rule == ROTA:
        cycles = rounds // len(turns.rows)
        for row in range(len(turns.rows)):
            for slot in range(turns.rows.shape[1]):
                if turns.rows[row, slot] < len(extra):
                    extra[turns.rows[row, slot]] += cycles
    else:
        for place in range(status.alive):
            extra[sensors.queue[place]] = rounds * status.slots // status.alive


@helper
def _take(sensors: Sensors, charge: Charge | None, room: Scratch, rounds: int) -> None:
    """Take the readings in `room.extra`, and with a harvest the gain of this many rounds."""
    status, batteries = sensors.status[0], sensors.batteries
    for i in range(len(room.extra)):
        sensors.used[i] += room.extra[i]
        if charge is not None:
            start, change = charge.level[i], rounds * room.gain[i]
            change -= room.extra[i] * batteries[i, COST]
            level = min(max(start + change, 0.0), batteries[i, CAPACITY])
            moving = (level - start) / change if change else 1.0  # before it is full or empty
            mean = level - moving * (level - start) / 2
            status.charge += rounds * mean / batteries[i, CAPACITY] / len(batteries)
            charge.level[i] = level
        elif len(batteries) and room.extra[i]:
            status.horizon = min(status.horizon, last_round(batteries, i, sensors.used[i]))
    if status.rule == ROUND_ROBIN and status.alive > status.all_wake:
        status.last = sensors.queue[(status.next or status.alive) - 1]
    status.stepped += 16


@jit
def settle_owed(sensors: Sensors, turns: Turns, room: Scratch) -> None:
    """Share out the readings of the random rounds that were skipped."""
    status = sensors.status[0]
    if status.owed:
        _count(sensors, None, turns, room, status.owed)
        _take(sensors, None, room, status.owed)
    status.owed = status.safe_until = 0


@helper
def _drain_alike(sensors: Sensors, room: Scratch, is_recharged: bool) -> bool:
    """Whether the living have one cost above 0, and one gain or leak."""
    batteries, queue = sensors.batteries, sensors.queue
    for place in range(sensors.status[0].alive if len(batteries) else 0):
        i, first = queue[place], queue[0]
        if not 0 < batteries[i, COST] == batteries[first, COST]:
            return False
        if room.gain[i] != room.gain[first] if is_recharged else sensors.status[0].leaks_differ:
            return False
    return True


@inlined
def _skip_at_random(sensors: Sensors, turns: Turns, room: Scratch, now: int, stop: int) -> int:
    """The order of random rounds does not matter, so one draw serves until somebody might die."""
    status, batteries = sensors.status[0], sensors.batteries
    if now >= status.safe_until:
        span = min(status.horizon - now, _FOREVER)
        for place in range(status.alive if len(batteries) else 0):
            i = sensors.queue[place]
            cost, leak = batteries[i, COST], batteries[i, LEAK]
            spare = batteries[i, CAPACITY] - (sensors.used[i] + 1) * cost - now * leak
            span = min(span, spare / (cost + leak) - 1) if cost > 0 else span
        if span < _shortest(sensors, turns):
            return _step(sensors, None, turns, room, now, min(stop - now, 8 + status.alive))
        status.safe_until = now + int(span)
    reached: int = min(stop, status.safe_until)
    status.owed += reached - now
    return reached


@helper
def skip_falling(sensors: Sensors, turns: Turns, room: Scratch, now: int, stop: int) -> int:
    """Pass some of the rounds before `stop`, without a harvest. Returns the next round."""
    status, batteries = sensors.status[0], sensors.batteries
    chooses = status.alive > status.all_wake
    if chooses and status.rule == RANDOM:
        return _skip_at_random(sensors, turns, room, now, stop)
    if chooses and status.rule == MOST_CHARGE and not _drain_alike(sensors, room, False):
        return _step(sensors, None, turns, room, now, min(stop - now, _MOST_STEPS))
    cycle, shortest = _cycle(sensors, turns), _shortest(sensors, turns)
    span = int(min(stop - now, status.horizon - now)) // cycle * cycle
    while span >= shortest:  # the counts are certain, so try a span, and halve it if one dies
        _count(sensors, None, turns, room, span)
        all_live = True
        for i in range(len(batteries)):
            last = last_round(batteries, i, sensors.used[i] + room.extra[i])
            all_live &= room.extra[i] == 0 or now + span <= last
        if all_live:
            _take(sensors, None, room, span)
            return now + span
        span = span // 2 // cycle * cycle
    return _step(sensors, None, turns, room, now, min(stop - now, shortest, _MOST_STEPS))


@helper
def _steady_rounds(supply: Supply, now: int, most: int) -> int:
    """How many rounds from `now`, up to `most`, lie wholly in rows of one value."""
    profile, rounds_in_row = supply.profile, supply.step / supply.period
    first = last = int(now * supply.period / supply.step)
    while (last + 1) * rounds_in_row < now + most:
        if profile[(last + 1) % len(profile)] != profile[first % len(profile)]:
            return int((last + 1) * rounds_in_row) - now
        last += 1
        if last - first > len(profile):
            break
    return most


@helper
def _quiet_rounds(sensors: Sensors, charge: Charge, room: Scratch, now: int, most: int) -> int:
    """Set `room.gain`, and find for how many rounds it holds and no battery can switch."""
    supply, batteries = charge.supply, sensors.batteries
    light = exposure(supply.profile, supply.sums, supply.step, supply.period, now)
    span = float(most)
    for i in range(len(batteries)):
        gain = room.gain[i] = supply.gain[i] * light - batteries[i, LEAK]
        fall = sensors.living[i] * batteries[i, COST] - gain
        if sensors.health[i] == LOST:
            continue
        if charge.is_on[i]:
            if fall > 0:
                span = min(span, (charge.level[i] - supply.stop_below[i]) / fall - 1)
        elif charge.level[i] + gain >= supply.restart_at[i]:
            span = 0.0
        elif gain > 0:
            span = min(span, (supply.restart_at[i] - charge.level[i]) / gain - 1)
    return _steady_rounds(supply, now, int(span)) if span >= 1 else 0


@helper
def _skip_by_charge(
    sensors: Sensors, charge: Charge, turns: Turns, room: Scratch, now: int, span: int
) -> int:
    """The schedule `energy`: a common line while no battery can fill up, or else a cycle."""
    status, batteries, level = sensors.status[0], sensors.batteries, charge.level
    if _drain_alike(sensors, room, True):
        gain, cost = room.gain[sensors.queue[0]], batteries[sensors.queue[0], COST]
        fullest, smallest = 0.0, math.inf
        for place in range(status.alive):
            fullest = max(fullest, level[sensors.queue[place]])
            smallest = min(smallest, batteries[sensors.queue[place], CAPACITY])
        # The fullest battery rises no faster than the mean, give or take a reading.
        headroom = smallest - fullest - 2 * (cost + gain) if gain > 0 else math.inf
        rise = gain - cost * status.slots / status.alive
        rounds = int(min(span, headroom / rise)) if rise > 0 and headroom > 0 else span
        if headroom > 0 and rounds >= _shortest(sensors, turns):
            _count(sensors, charge, turns, room, rounds)
            _take(sensors, charge, room, rounds)
            return now + rounds
    for i in range(len(level)):
        room.before[i], room.extra[i] = level[i], sensors.used[i]
    for cycle in range(1, min(span, 8 * status.alive) + 1):
        _step(sensors, charge, turns, room, now + cycle - 1, 1)
        repeats = True
        for i in range(len(level)):
            repeats &= level[i] == room.before[i] or not sensors.living[i]
        if repeats:
            cycles = span // cycle - 1
            for i in range(len(level)):
                room.extra[i] = cycles * (sensors.used[i] - room.extra[i])
            _take(sensors, charge, room, cycles * cycle)
            for i in range(len(level)):
                level[i] = room.before[i] if sensors.living[i] else level[i]
            return now + (cycles + 1) * cycle
    return now + cycle


@helper
def _margins(
    sensors: Sensors, charge: Charge, turns: Turns, room: Scratch, span: int
) -> tuple[int, int]:
    """The rounds to step before and after a jump in which a battery may fill up.

    What a full battery spills depends on the order of its readings. If it gains on average, only
    the last rounds decide its level, and if it loses, only the first. With random choices,
    Chernoff's bound says how many.
    """
    status, batteries, before, after = sensors.status[0], sensors.batteries, 0.0, 0.0
    share, known = status.slots / max(status.alive, 1), math.nan
    for place in range(status.alive if status.alive > status.all_wake else 0):
        i = sensors.queue[place]
        paid = room.gain[i] / batteries[i, COST]  # the share of rounds that the gain pays for
        if not 0 < paid < 1 or paid == known:
            continue
        if charge.level[i] + span * room.gain[i] <= batteries[i, CAPACITY]:
            continue
        if status.rule != RANDOM:
            return _cycle(sensors, turns), _cycle(sensors, turns)
        rate = paid * math.log(paid / share) + (1 - paid) * math.log((1 - paid) / (1 - share))
        known, rounds = paid, min(_UNLIKELY / max(rate, 1e-30) + 1, span)
        before, after = (
            (before, max(after, rounds)) if paid > share else (max(before, rounds), after)
        )
    return int(before), int(after)


@inlined
def _stay_full(sensors: Sensors, charge: Charge, room: Scratch) -> bool:
    """Whether the living have full batteries, and gain more in a round than a reading costs."""
    batteries, all_do = sensors.batteries, True
    for place in range(sensors.status[0].alive):
        i = sensors.queue[place]
        all_do &= charge.level[i] == batteries[i, CAPACITY] and room.gain[i] > batteries[i, COST]
    return all_do


@helper
def skip_recharged(
    sensors: Sensors, charge: Charge, turns: Turns, room: Scratch, now: int, stop: int
) -> int:
    """Pass some of the rounds before `stop`, with a harvest. Returns the next round."""
    status, shortest = sensors.status[0], _shortest(sensors, turns)
    span = _quiet_rounds(sensors, charge, room, now, stop - now) if stop - now >= shortest else 0
    if span < shortest:
        rounds = min(stop - now, span + 1 if span else shortest, _MOST_STEPS)
        return _step(sensors, charge, turns, room, now, rounds)
    if status.rule == MOST_CHARGE and status.alive > status.all_wake:
        return _skip_by_charge(sensors, charge, turns, room, now, span)
    if (
        status.rule == RANDOM
        and status.alive > status.all_wake
        and _stay_full(sensors, charge, room)
    ):
        # The harvest pays for these readings, so whose they were can be drawn later, all at once.
        status.owed, status.safe_until = status.owed + span, int(_FOREVER)
        for i in range(len(room.extra)):
            room.extra[i] = 0
        _take(sensors, charge, room, span)
        return now + span
    cycle = _cycle(sensors, turns)
    before, after = _margins(sensors, charge, turns, room, span)
    jump = (span - before - after) // cycle * cycle
    if jump < shortest or before + after > 64 * _MOST_STEPS:
        return _step(sensors, charge, turns, room, now, min(span, _MOST_STEPS))
    now = _step(sensors, charge, turns, room, now, before)
    _count(sensors, charge, turns, room, jump)
    _take(sensors, charge, room, jump)
    return _step(sensors, charge, turns, room, now + jump, after)
