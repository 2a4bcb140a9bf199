"""From shares of time to a short timetable of whole rounds that still meets the demand."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from kofn.base.arrays import Floats, Ints
from kofn.files.timetables import Turn
from kofn.planner.demands import ROUNDING
from kofn.planner.timetables.errors import judged
from kofn.planner.timetables.problem import MOST_ROWS, Found, Goal, Problem, rounds_given
from kofn.planner.timetables.programme import Solution, constraints

CLOSE = 1.002  # a timetable within this factor of the programme needs no longer cycle
_SHORT_CYCLES = 240
_MOST_SOLVED = 50  # subsets in use, past which integer programming takes too long
_LEEWAY = 12  # rounds by which a subset's whole number may differ from the programme's
_ROUNDS_FOR_EACH_SUBSET = 100  # at least, in the first cycle that is solved in whole numbers


def interleaved(counts: Ints, phases: Ints | None = None) -> tuple[Ints, Ints]:
    """Spread items evenly: for each row of at most MOST_ROWS, its item and its rounds.

    Args:
        counts: Each item's rounds.
        phases: Items of an earlier phase are all done first.
    """
    pieces, used = counts, np.count_nonzero(counts)
    if counts.sum() > MOST_ROWS:
        pieces = np.ceil(counts * ((MOST_ROWS - used) / counts.sum())).astype(np.int64)
    items = np.repeat(np.arange(len(counts)), pieces)
    piece, among = np.arange(len(items)) - (np.cumsum(pieces) - pieces)[items], pieces[items]
    whole, rest = np.divmod(counts[items], among)
    rounds = whole + (piece + 1) * rest // among - piece * rest // among
    # Staggered starts keep the items that come seldom from all coming at once.
    times = (piece + (np.cumsum(counts > 0)[items] * 0.6180339887) % 1) / among
    order = np.argsort(times if phases is None else times + phases[items], kind="stable")
    return items[order], rounds[order]


def merged(problem: Problem, members: Ints, rounds: Ints) -> tuple[Turn, ...]:
    """Rows for these subsets, with neighbours that are alike made one."""
    members = np.sort(members, axis=1)
    starts = np.flatnonzero(np.append(True, (members[1:] != members[:-1]).any(axis=1)))
    sums = np.add.reduceat(rounds, starts) if len(starts) > 1 else [1]
    return tuple(
        Turn(int(n), problem.subset(members[i])) for i, n in zip(starts, sums, strict=True)
    )


def checked(problem: Problem, turns: tuple[Turn, ...]) -> Found:
    """A timetable's life and error under least squares, from its rows alone."""
    life = problem.life_of(turns)
    rounds = rounds_given(np.array([turn.rounds for turn in turns]), life)
    members = problem.members([turn.awake for turn in turns])
    distinct, which = np.unique(members, axis=0, return_inverse=True)
    subsets, totals = judged(problem, distinct), np.bincount(which.ravel(), rounds)
    estimates = float(totals @ subsets.chance)
    outages = max(0.0, 1 - estimates / float(totals.sum()))
    return Found(turns, life, float(totals @ subsets.error) / estimates, outages)


def rounded(problem: Problem, goal: Goal, solution: Solution) -> Found | None:
    """The shortest cycle that comes close to a solution, or else the best. None if none will do."""
    members = solution.subsets.members
    phases = np.append(solution.phases, problem.sensors)[members].min(axis=1)
    best, least = None, (math.inf, math.inf)
    for counts in filter(np.any, _candidates(problem, goal, solution)):
        items, rounds = interleaved(counts, phases)
        found = checked(problem, merged(problem, members[items], rounds))
        if not goal.is_met(found.life, found.error):
            continue
        shorter = solution.life / found.life if found.life < solution.life else 1.0
        worse = found.error / solution.error
        losses = (shorter, worse) if goal.error else (worse, shorter)
        if losses < least or max(losses) <= CLOSE:
            best, least = found._replace(has_phases=bool(np.ptp(phases[items]))), losses
        if max(least) <= CLOSE:
            break
    return best


def _candidates(problem: Problem, goal: Goal, solution: Solution) -> Iterator[Ints]:
    """Each subset's rounds in one cycle, for ever longer cycles."""
    life, shares = solution.life, solution.shares
    size = _ROUNDS_FOR_EACH_SUBSET * int(np.count_nonzero(shares))
    if not solution.phases.any():
        multiples = np.arange(1, _SHORT_CYCLES + 1)[:, None] * shares
        for counts in multiples[np.abs(multiples - multiples.round()).max(axis=1) < 1e-5][:1]:
            yield counts.round().astype(np.int64)
        while size < min(life, 1e9) / 2:
            yield from _whole(problem, goal, solution, size)
            size *= 8
    if math.isfinite(life):
        yield from _whole(problem, goal, solution, life)


def _whole(problem: Problem, goal: Goal, solution: Solution, size: float) -> Iterator[Ints]:
    """Whole numbers of rounds for a cycle of about this size: rounded down, and then solved for."""
    subsets, life = solution.subsets, solution.life
    passes = life if math.isinf(life) else round(life / size)
    ideal = solution.shares * (size if math.isinf(life) else life / passes)
    use, order = constraints(problem, subsets.members, solution.phases)
    # In readings, so that the solver's tolerance is a small part of one.
    unit = problem.reading + problem.sleep
    unit[unit == 0] = 1
    use, stock = sparse.diags_array(1 / unit) @ use, (1 + 1e-13) / unit / passes
    count, extra = len(ideal), np.zeros(order.shape[0])

    def fits(counts: Ints) -> bool:
        ends = np.cumsum(order @ np.append(counts, extra))
        return bool((use @ np.append(counts, ends) <= stock).all())

    counts = (ideal + 1e-6).astype(np.int64)
    for subset in np.argsort(counts - ideal)[: np.count_nonzero(ideal)]:
        counts[subset] += 1
        counts[subset] -= not fits(counts)
    yield counts
    if np.count_nonzero(ideal) > _MOST_SOLVED:
        return
    total = np.append(np.ones(count), extra)
    rules = [LinearConstraint(use, ub=stock), LinearConstraint(order, 0, 0)]
    near = Bounds(
        np.append(np.maximum(counts - _LEEWAY, 0), extra),
        np.append(counts + _LEEWAY, extra + np.inf),
    )

    def solved(objective: Floats, rule: LinearConstraint) -> Ints:
        result = milp(
            objective,
            integrality=total.astype(np.int64),
            bounds=near,
            constraints=[*rules, rule],
            options={"mip_rel_gap": 2e-4, "node_limit": 30},
        )
        return 0 * counts if result.x is None else result.x[:count].round().astype(np.int64)

    def excess(level: float) -> Floats:
        return np.append(subsets.error / level - subsets.chance, extra)

    length = size if math.isinf(life) else math.ceil(goal.life / passes)
    if goal.life * CLOSE < life < math.inf:  # there is life to be won
        level = goal.mean_limit if goal.error else solution.error * ROUNDING
        yield (longest := solved(-total, LinearConstraint(excess(level), ub=0)))
        length = max(length, int(longest.sum()))
    yield solved(excess(solution.error) + total, LinearConstraint(total, length, length))
