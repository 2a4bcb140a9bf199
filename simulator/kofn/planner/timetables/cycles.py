"""Timetables for a Kalman filter: a search among repeating cycles, and the floor below them.

It starts from what `greedy` settles into, from the floor's shares of the rounds, spread evenly
or greedily, and from the timetable for least squares. Small changes then improve the best of those,
and the shortest.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from kofn.base import limits
from kofn.base.arrays import Flags, Floats, Ints
from kofn.model.deployment import Deployment
from kofn.model.dynamics import LOST
from kofn.model.schedules.greedy import GreedyChooser
from kofn.planner.timetables.errors import count_all
from kofn.planner.timetables.least_squares import LeastSquaresPlanner
from kofn.planner.timetables.problem import LONGEST, MOST_ROWS, Found, Goal, Problem
from kofn.planner.timetables.riccati import Filter
from kofn.planner.timetables.rounding import merged
from kofn.theory.floor import Floor, error_floor

_GREEDY_ROUNDS = 1500
_SHORT = 6  # a cycle of each length up to this is improved, whatever it starts at
_MOST_PACED = 600  # rounds of a cycle that is arranged greedily
_ROUNDS_AT_ONCE = 3000  # of all the changes that are judged together
_MOST_BATCHES, _PATIENCE = 16, 2
_ALIKE = 1e-5  # errors this close count as equal
_FINALISTS = 4
_FEW_SUBSETS = 20_000
_LIFE_STEP = 1.003  # to which the longest life is found


class FilterPlanner:
    """Answers goals for one problem. Its methods are those of `LeastSquaresPlanner`."""

    is_listed = False

    def __init__(self, problem: Problem, known: Deployment, tick: Callable[[], None]) -> None:
        model = known.filter_model
        assert model
        self.problem, self.filter, self._tick = problem, Filter(problem, model.dynamics), tick
        self._is_usable = np.isin(np.arange(problem.sensors), problem.usable)
        self._greedy = GreedyChooser(known)
        is_small = count_all(problem) <= _FEW_SUBSETS
        self._plain = LeastSquaresPlanner(problem, tick) if is_small else None
        self._random = np.random.default_rng(0)
        self._known = list(self._greedy_cycles(np.diag(model.tables.prior)))
        self._found: dict[tuple[float, bool], Found | None] = {}

    def least_error(self, life: float) -> float:
        found = self._cycle(life, is_final=False)
        return found.error if found else math.inf

    def front_lives(self, first: float) -> list[float]:
        """A filter can always sleep longer, so the front has no end."""
        return [math.ceil(first * factor) for factor in (1.5, 2, 3, 4, 6, 8, 12, 16)]

    def timetable(self, goal: Goal) -> Found | None:
        if not goal.error:
            return self._cycle(goal.life, is_final=True)
        found = self._longest(goal)
        better = found and self._cycle(found.life, is_final=True)
        return better if better and goal.is_met(better.life, better.error) else found

    def bound(self, goal: Goal) -> float:
        if not goal.error:
            return self._floor(goal.life)
        lives = np.geomspace(10, limits.ROUNDS, 13).tolist() if goal != LONGEST else []
        high: float = next((life for life in lives if self._floor(life) > goal.error), 0.0)
        low = high / 10
        if not high:
            return math.inf
        while high > low * (1 + 1e-4):
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._floor(middle) > goal.error else (middle, high)
        return high

    def _shares(self, caps: Floats) -> Floor:
        problem = self.problem
        information = problem.information * problem.arrival[:, None, None]
        return error_floor(
            self.filter.dynamics,
            problem.dimension,
            information,
            problem.active,
            caps * self._is_usable,
        )

    def _floor(self, life: float) -> float:
        """A sensor may spend all its charge early, and then drains only while it works."""
        use = (self.problem.reading + self.problem.sleep) * min(life, limits.ROUNDS)
        return self._shares(1 / np.maximum(use, 1)).mse

    def _quotas(self, life: float, rounds: Ints) -> Ints:
        """The most readings of each sensor (column) in cycles of these lengths that last `life`."""
        problem, life = self.problem, min(life, limits.ROUNDS)
        left = 1 + 1e-13 - problem.sleep * life
        use = problem.reading * np.ceil(life / rounds)[:, None]
        most = np.where(left >= 0, left / np.maximum(use, 1e-30), 0) * self._is_usable
        quotas: Ints = np.minimum(most, rounds[:, None]).astype(np.int64)
        return quotas

    def _longest(self, goal: Goal) -> Found | None:
        best = self._cycle(0.0, is_final=True)
        if not best or not goal.is_met(best.life, best.error):
            return None
        high = min(self.bound(goal), limits.ROUNDS)
        while high > best.life * _LIFE_STEP:
            life = math.ceil(math.sqrt(best.life * high))
            found = self._cycle(life, is_final=False)
            if found and goal.is_met(found.life, found.error):
                best = found
            else:
                high = life - 1
        return best

    def _cycle(self, life: float, is_final: bool) -> Found | None:
        """The best cycle that lasts. One that is not final is only the best of the starts."""
        if (life, is_final) not in self._found:
            self._found[life, is_final] = self._search(life, is_final)
        return self._found[life, is_final]

    def _search(self, life: float, is_final: bool) -> Found | None:
        problem = self.problem
        others = [*self._known, *self._for_least_squares(life)]
        starts = [cycle for cycle in others if self._lasts(cycle, life)]
        ranked = self._ranked([*starts, *self._by_shares(life, is_final)])
        if is_final:
            short = {len(cycle): cycle for cycle in reversed(ranked) if len(cycle) <= _SHORT}
            chosen = {id(cycle): cycle for cycle in [*ranked[:2], *short.values()]}
            ranked = self._ranked(
                [self._improved(cycle, life) for cycle in chosen.values()] + ranked
            )
            self._known += ranked[:1]
        # Under loss the ranking is rough, so a closer look decides among the best few.
        finalists = filter(None, map(self._checked, ranked[:_FINALISTS]))
        if problem.is_lossy and is_final:
            return min(finalists, key=lambda found: found.error, default=None)
        return next(finalists, None)

    def _checked(self, cycle: Ints) -> Found | None:
        """A cycle as a timetable, if it wakes anybody and the filter settles."""
        problem, cycle = self.problem, np.sort(cycle, axis=1)
        steady = self.filter.steady(cycle).error
        if math.isinf(steady) or (cycle == problem.sensors).all():
            return None
        error = min(self.filter.sampled_error(cycle), steady) if problem.is_lossy else steady
        turns = merged(problem, cycle, np.ones(len(cycle), np.int64))
        return Found(turns, problem.life_of(turns), error, steady_error=steady)

    def _ranked(self, cycles: list[Ints]) -> list[Ints]:
        """The best first. Of equal errors a longer life wins, or a shorter cycle."""
        problem = self.problem

        def score(cycle: Ints) -> float:
            shares = np.bincount(cycle.ravel(), minlength=problem.sensors + 1)[:-1] / len(cycle)
            use = (shares * problem.reading + problem.sleep * (shares > 0)).max() or 1.0
            error = self.filter.errors(cycle[None])[0]
            return float(error * (1 + _ALIKE * (math.log10(len(cycle)) + 10 * math.log10(use))))

        return sorted({cycle.tobytes(): cycle for cycle in cycles}.values(), key=score)

    def _for_least_squares(self, life: float) -> Iterator[Ints]:
        """Its timetable has rounds that see all directions alike, which a quick signal needs."""
        found = self._plain and self._plain.timetable(Goal(life))
        if found and not found.has_phases and sum(turn.rounds for turn in found.turns) <= MOST_ROWS:
            members = self.problem.members([turn.awake for turn in found.turns])
            yield np.repeat(members, [turn.rounds for turn in found.turns], axis=0)

    def _lasts(self, cycle: Ints, life: float) -> bool:
        return (
            self.problem.life_of(merged(self.problem, cycle, np.ones(len(cycle), np.int64))) >= life
        )

    def _fits(self, cycles: Ints, life: float) -> Flags:
        """Whether each of these cycles of one length lasts, and wakes nobody twice in a round."""
        sensors, ordered = self.problem.sensors, np.sort(cycles, axis=2)
        counts = np.zeros((len(cycles), sensors + 1), np.int64)
        np.add.at(counts, (np.arange(len(cycles))[:, None, None], cycles), 1)
        is_twice = (ordered[..., 1:] == ordered[..., :-1]) & (ordered[..., 1:] < sensors)
        lasts = (counts[:, :-1] <= self._quotas(life, np.array([cycles.shape[1]]))).all(axis=1)
        fits: Flags = lasts & ~is_twice.any(axis=(1, 2))
        return fits

    def _greedy_step(self, covariance: Floats, among: Ints, count: int) -> tuple[Ints, Floats]:
        """Whom `greedy` wakes among these sensors, and the covariance before the next round."""
        chosen = np.array(self._greedy.pick(covariance, among, count), np.int64)
        return chosen, self.filter.next_prediction(covariance, chosen)

    def _greedy_cycles(self, covariance: Floats) -> Iterator[Ints]:
        """The ends of a run of `greedy`, cut where its covariance came nearest to the last."""
        problem, chosen, spreads = self.problem, list[Ints](), list[Floats]()
        while len(chosen) < _GREEDY_ROUNDS and covariance.trace() < math.sqrt(LOST):
            awake, covariance = self._greedy_step(covariance, problem.usable, problem.active)
            chosen.append(awake)
            spreads.append(covariance.ravel())
        if len(chosen) < _GREEDY_ROUNDS:
            return
        earlier = np.array(spreads[-2 : len(spreads) // 3 : -1])
        scale = np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal())).ravel()
        apart = np.maximum((np.abs(earlier - spreads[-1]) / (scale + 1e-300)).max(axis=1), 1e-7)
        for most in (16, 128, len(apart)):
            yield np.array(chosen[-1 - int(np.argmin(apart[:most])) :])

    def _by_shares(self, life: float, is_final: bool) -> Iterator[Ints]:
        """Cycles of all short lengths, and of the longer ones that can follow the shares best."""
        problem, lengths = self.problem, np.arange(1, MOST_ROWS + 1)
        quotas = self._quotas(life, lengths)
        shares = self._shares((quotas / lengths[:, None]).max(axis=0)).shares
        ideal = lengths[:, None] * shares
        counts = np.minimum(np.ceil(ideal - 1e-6), quotas).astype(np.int64)
        # Those who were rounded up most give way, until K in each round is enough.
        places = np.argsort(np.argsort(np.where(counts, ideal - counts, np.inf)))
        counts -= places < (counts.sum(axis=1) - lengths * problem.active)[:, None]
        misfit = ((counts / lengths[:, None] - shares) ** 2 / (shares + 1e-9)).sum(axis=1)
        edges = [*range(_SHORT), *np.geomspace(_SHORT, MOST_ROWS, 9).round().astype(int)]
        for low, high in itertools.pairwise(edges):
            self._tick()
            best = low + int(np.argmin(misfit[low:high].round(9)))
            yield (even := self._paced(counts[best], best + 1, None))
            error, covariance = self.filter.predictions(even[None])
            if best < _MOST_PACED and error[0] < math.inf:
                yield self._paced(counts[best], best + 1, covariance[0])
            if low > (_MOST_PACED if is_final else 4 * _SHORT) and misfit[best] < 1e-5:
                break

    def _paced(self, counts: Ints, rounds: int, covariance: Floats | None) -> Ints:
        """Wake each about `counts` times. With a covariance, `greedy` picks among those due."""
        cycle = np.full((rounds, self.problem.active), self.problem.sensors)
        used, total = np.zeros_like(counts), int(counts.sum())
        for now, members in enumerate(cycle):
            behind = np.where(used < counts, counts * (now + 1) / rounds - used, -np.inf)
            order = np.argsort(-behind, kind="stable")[: np.count_nonzero(used < counts)]
            count = min(total * (now + 1) // rounds - int(used.sum()), len(members), len(order))
            awake = order[:count]
            if covariance is not None:
                is_urgent = behind.max() > 2
                due = order[: count if is_urgent else max(count, np.count_nonzero(behind > 0))]
                awake, covariance = self._greedy_step(covariance, due, count)
            members[:count] = awake
            used[awake] += 1
        return cycle

    def _improved(self, cycle: Ints, life: float) -> Ints:
        """Replace members, or swap them between near rounds, for as long as that helps."""
        random, (rounds, active) = self._random, cycle.shape
        count = min(_ROUNDS_AT_ONCE // rounds, 200)
        error, each, failures = self.filter.errors(cycle[None])[0], np.arange(count), 0
        for _ in range(_MOST_BATCHES if count > 4 else 0):
            self._tick()
            trials = np.tile(cycle, (count, 1, 1))
            for some in (each, each[::3]):  # every third trial gets two changes
                now, slot, other = random.integers(
                    [[rounds], [active], [active]], size=(3, len(some))
                )
                then = (now + random.geometric(0.3, len(some))) % rounds
                old, swaps = trials[some, now, slot], random.random(len(some)) < 0.5
                new = random.choice(self.problem.usable, len(some))
                trials[some, now, slot] = np.where(swaps, trials[some, then, other], new)
                trials[some[swaps], then[swaps], other[swaps]] = old[swaps]
            trials = np.unique(trials[self._fits(trials, life)], axis=0)
            errors = self.filter.errors(np.concatenate([trials, cycle[None]]))
            if errors.min() < error * (1 - 1e-6) and errors.argmin() < len(trials):
                cycle, error, failures = trials[errors.argmin()], errors.min(), 0
            elif (failures := failures + 1) == _PATIENCE:
                break
        return cycle
