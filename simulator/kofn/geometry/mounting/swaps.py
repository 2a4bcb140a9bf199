"""A quick choice among candidates: greedy starts, improved by exchanging one sensor at a time.

A *choice* holds, for each added sensor, its row of `Problem.offered`.
"""

import itertools
import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import qr

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, normalised, smallest, squared_lengths
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.search.evolution import Progress
from kofn.geometry.search.losses import TIE, combined, subset_losses, subset_objective
from kofn.geometry.search.working_set import MOST_LISTED, WorkingSet
from kofn.geometry.subsets.listing import every_subset, some_subsets
from kofn.geometry.subsets.probes import probe, start_directions

_MOST_DIRECTIONS = 192
_MOST_MOVED = 16  # sensors whose exchange is considered in one step
_MOST_OFFERED = 1000  # candidates considered in one step
_SHORTLIST = 6
_ALL_SINGULAR = 1e3  # above any finite loss


def pivoted_qr(candidates: Floats, count: int) -> Integers:
    """The usual greedy choice: the first pivots of a QR factorisation with column pivoting."""
    pivots: Integers = qr(candidates.T, mode="r", pivoting=True)[1][:count].astype(np.intp)
    return pivots


def greedy_determinant(candidates: Floats, count: int, kept: Floats) -> Integers:
    """Add the row that raises det G most, `count` times. The first M are those of pivoted QR."""
    gram = kept.T @ kept + 1e-9 * squared_lengths(candidates).max() * np.eye(candidates.shape[1])
    chosen: list[int] = []
    for _ in range(count):
        gains = (candidates @ np.linalg.inv(gram) * candidates).sum(axis=1)
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        gram += np.outer(candidates[chosen[-1]], candidates[chosen[-1]])
    return np.array(chosen, dtype=np.intp)


class Exchanges(ABC):
    """Iterated local search among `count` candidates.

    `work` counts arithmetic, at very roughly a nanosecond a unit, so that results repeat.
    """

    def __init__(self, count: int, random: np.random.Generator) -> None:
        self.count, self.random, self.work = count, random, 0.0

    @abstractmethod
    def judge(self, choice: Integers) -> tuple[float, Floats]:
        """A choice's loss, and what `promising` needs to know of it."""

    @abstractmethod
    def promising(self, choice: Integers, loss: float, detail: Floats, /) -> Integers:
        """A few choices that differ by one exchange, the likeliest to be better first."""

    def some(self, items: Integers, most: int) -> Integers:
        """The items, or `most` of them at random."""
        return items if len(items) <= most else self.random.choice(items, most, replace=False)

    def _descend(self, choice: Integers, budget: float) -> tuple[float, Integers]:
        loss, detail = self.judge(choice)
        failures = 0
        while failures < 2 and self.work < budget:
            trials = self.promising(choice, loss, detail)
            failures += 1 if len(trials) else 2
            for trial in trials:
                new_loss, new_detail = self.judge(trial)
                if new_loss < loss - TIE:
                    choice, loss, detail, failures = trial, new_loss, new_detail, 0
                    break
        return loss, choice

    def _shaken(self, choice: Integers) -> Integers:
        count, offered = len(choice), self.count
        order = np.append(choice, np.setdiff1d(np.arange(offered), choice))
        changes = count if self.random.random() < 0.1 else int(self.random.integers(1, 4))
        for one in self.random.permutation(count)[:changes]:
            other = self.random.integers(offered)
            order[[one, other]] = order[[other, one]]
        return order[:count]

    def search(
        self, starts: list[Integers], rounds: int, budget: float, progress: Progress
    ) -> list[Integers]:
        """The best few choices found within `rounds` descents and `budget` of work, best first."""
        found = [self._descend(start, budget) for start in starts]
        loss, choice = min(found, key=lambda pair: pair[0])
        for done in range(rounds):
            if self.work > budget:
                break
            found.append(self._descend(self._shaken(choice), budget))
            # A slightly worse choice is often taken up, to leave a basin.
            if found[-1][0] < loss + 0.02 * self.random.exponential():
                loss, choice = found[-1]
            progress(min(1.0, max(done / rounds, self.work / budget)))
        distinct = {round(loss, 9): choice for loss, choice in found}
        return [distinct[loss] for loss in sorted(distinct)[:3]]


class Swaps(Exchanges):
    """For rows that are fixed. Every exchange is first judged cheaply, and the best in full."""

    def __init__(self, problem: Problem, offered: Floats, random: np.random.Generator) -> None:
        super().__init__(len(offered), random)
        self.problem, self.offered = problem, offered
        sensors, active, objective = problem.sensors, problem.active, problem.objective
        self.members = every_subset(sensors, active, MOST_LISTED)
        if objective == "mean_mse":
            self.members = some_subsets(sensors, active, MOST_LISTED, random)
        self.working_set = WorkingSet(
            np.ones(sensors, dtype=np.intp), active, subset_objective(objective), random
        )
        self.directions = start_directions(offered, 32, random)
        """Directions in which some choice was weak, the latest last."""

    def _rows(self, choices: Integers) -> Floats:
        return self.problem.rows(self.offered[choices])

    def _losses(self, choices: Integers, members: Floats) -> Floats:
        sensors, dimension = self.problem.sensors, self.problem.dimension
        each = (30 if dimension > 2 else 8) * dimension**2 + sensors * dimension**2 / 8
        if self.problem.objective in ("sigma_min", "condition") and dimension > 2:
            each *= 4
        self.work += 2e5 + len(choices) * members.shape[1] * each
        return subset_losses(self._rows(choices), members, self.problem.objective)

    def _subsets(self, choice: Integers) -> Floats:
        """The subsets by which a choice is judged: all of them, or the worst that are found."""
        if self.members is not None:
            return self.members
        problem, rows = self.problem, self._rows(choice)
        self.work += 5e5 + 6000 * (problem.sensors + 20 * problem.dimension**2)
        if problem.objective != "sigma_min":
            found: Floats = self.working_set.refreshed(rows[None], None, 48)[0][0]
            return found
        heights = np.partition((self.directions @ rows.T) ** 2, problem.active - 1)
        weakest = smallest(heights[:, : problem.active].sum(axis=1), 16)
        starts = np.vstack([self.directions[weakest], start_directions(rows, 32, self.random)])
        members = np.zeros((problem.sensors, len(starts)))
        np.put_along_axis(members, probe(rows, problem.active, starts, 3)[2].T, 1.0, axis=0)
        return members

    def judge(self, choice: Integers) -> tuple[float, Floats]:
        """A choice's loss, and its subsets from the worst down."""
        members = self._subsets(choice)
        losses = self._losses(choice[None], members)[0]
        members = members[:, np.argsort(-losses, kind="stable")]
        rows = self._rows(choice)
        grams = (rows.T * members[:, :2].T[:, None]) @ rows
        weakest = normalised(np.linalg.eigh(grams)[1][:, :, 0])
        is_new = np.abs(weakest @ self.directions.T).max(axis=1) < 1 - 1e-12
        self.directions = np.vstack([self.directions, weakest[is_new]])[-_MOST_DIRECTIONS:]
        return float(self._total(losses)), members

    def _total(self, losses: Floats) -> Floats:
        """Among choices with singular subsets, fewer is better, which leads towards none."""
        singular = np.isinf(losses).mean(axis=-1)
        total = combined(losses, self.problem.objective)
        return np.where(singular > 0, _ALL_SINGULAR + singular, total)

    def _by_directions(self, choice: Integers, moved: Integers, spare: Integers) -> Floats:
        """A floor under the `sigma_min` loss of each exchange, of shape (moved, spare)."""
        problem, active = self.problem, self.problem.active
        seen = (self._rows(choice) @ self.directions.T) ** 2
        offered = (self.offered[spare] @ self.directions.T) ** 2
        ceilings = np.empty((len(moved), len(spare)))
        for position, sensor in enumerate(moved):
            others = np.sort(np.delete(seen, problem.kept + sensor, axis=0), axis=0)
            without = others[:active].sum(axis=0).min() if active < problem.sensors else math.inf
            joined = others[: active - 1].sum(axis=0) + problem.weights[sensor] ** 2 * offered
            ceilings[position] = np.minimum(without, joined.min(axis=1))
        self.work += len(moved) * (1e5 + 3 * offered.size + 20 * seen.size)
        return -np.log(np.maximum(ceilings, 1e-300))

    def promising(self, choice: Integers, loss: float, members: Floats) -> Integers:
        problem = self.problem
        spare = self.some(np.setdiff1d(np.arange(len(self.offered)), choice), _MOST_OFFERED)
        by_directions = problem.objective == "sigma_min" and loss < _ALL_SINGULAR
        is_worst_case = problem.objective != "mean_mse" and loss < _ALL_SINGULAR
        moved = np.arange(problem.added)
        if is_worst_case:  # nothing improves unless the worst subset changes
            moved = np.flatnonzero(members[problem.kept :, 0])
        watched = members[:, :24] if is_worst_case else members
        most = _MOST_MOVED
        if not by_directions:
            spare = self.some(spare, max(8, 40_000 // watched.shape[1]))
            most = min(most, max(1, 100_000 // (watched.shape[1] * max(1, len(spare)))))
        moved = self.some(moved, most)
        trials = np.tile(choice, (len(moved), len(spare), 1))
        trials[np.arange(len(moved)), :, moved] = spare
        trials = trials.reshape(-1, problem.added)
        if by_directions:
            guesses = self._by_directions(choice, moved, spare).ravel()
        else:
            guesses = self._total(self._losses(trials, watched))
        pairs = [
            (one, other)
            for one, other in itertools.product(moved, self.some(np.arange(problem.added), 24))
            if problem.weights[one] != problem.weights[other]
        ]
        if pairs:  # two sensors of unequal noise change places
            traded = np.tile(choice, (len(pairs), 1))
            for trial, (one, other) in zip(traded, pairs, strict=True):
                trial[[one, other]] = choice[[other, one]]
            trials = np.vstack([trials, traded])
            guesses = np.append(guesses, self._total(self._losses(traded, watched)))
        order = np.argsort(guesses, kind="stable")[:_SHORTLIST]
        best: Integers = trials[order[guesses[order] < loss - TIE]]
        return best
