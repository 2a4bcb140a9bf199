"""The error of least squares on a subset, averaged over the readings that may be lost."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.geometry.subsets.listing import list_subsets
from kofn.planner.timetables.problem import Problem
from kofn.theory.subsets import ERROR, ESTIMATE

EXACT_SIZE = 12
"""In a larger subset, the losses are a fixed sample."""
_SAMPLED_LOSSES = 2048


class Columns(NamedTuple):
    """Subsets with their figures. Over the rounds that they get, the MSE is Σ error / Σ chance."""

    members: Ints  # (C, K)
    error: Floats  # (C,): the mean squared error of a round, in which an outage counts as 0
    chance: Floats  # (C,): of an estimate

    def take(self, which: Ints | Flags) -> "Columns":
        return Columns(self.members[which], self.error[which], self.chance[which])

    def within(self, limit: float) -> "Columns":
        """Those that can give an estimate, with an MSE of at most `limit`."""
        able = self.take(self.chance > 0)
        return able.take(able.error / able.chance <= limit)


def joined(*groups: Columns) -> Columns:
    return Columns(*(np.concatenate(field) for field in zip(*groups, strict=True)))


def _if_all_arrive(problem: Problem, members: Ints) -> Floats:
    """The error and the chance, of shape (2, C)."""
    return problem.solved.moments(members, np.ones(problem.sensors)).T[[ERROR, ESTIMATE]]


def judged(problem: Problem, members: Ints) -> Columns:
    """These subsets with their figures, by going through each one's patterns of loss."""
    members = np.sort(members, axis=1)
    sizes, found = (members < problem.sensors).sum(axis=1), np.zeros((len(members), 3))
    for size in np.unique(sizes[sizes > 0]):
        if size <= EXACT_SIZE or not problem.is_lossy:
            found[sizes == size] = problem.solved.moments(
                members[sizes == size, :size], problem.arrival
            )
            continue
        draws = np.random.default_rng(0).random((_SAMPLED_LOSSES, size))
        for row in np.flatnonzero(sizes == size):
            awake = members[row, :size]
            heard = np.where(draws < problem.arrival[awake], awake, problem.sensors)
            found[row, [ERROR, ESTIMATE]] = _if_all_arrive(problem, heard).mean(axis=1)
    return Columns(members, found[:, ERROR], found[:, ESTIMATE])


def count_all(problem: Problem) -> int:
    """How many subsets `every_size` lists."""
    return sum(math.comb(len(problem.usable), size + 1) for size in range(problem.active))


def every_size(problem: Problem) -> Iterator[Columns]:
    """All subsets of 1, 2, … K sensors. A loss leaves a smaller one, whose figures are reused."""
    pool = problem.usable
    binomials = np.array(
        [[math.comb(n, k + 1) for k in range(problem.active)] for n in range(len(pool))]
    )

    def rank(places: Ints) -> Ints:
        """A subset's position among those of its size, in colexicographic order."""
        ranks: Ints = binomials[places, np.arange(places.shape[1])].sum(axis=1)
        return ranks

    # thinned[j] has the figures when only a subset's first j members may be lost.
    thinned = [np.zeros((2, 1))]
    for size in range(1, problem.active + 1):
        places = list_subsets(range(len(pool)), size)
        places = places[np.argsort(rank(places))]
        members = np.full((len(places), problem.active), problem.sensors)
        members[:, :size] = pool[places]
        smaller, thinned = thinned, [_if_all_arrive(problem, members[:, :size])]
        for slot in range(size if problem.is_lossy else 0):
            arrival = problem.arrival[members[:, slot]]
            if_lost = smaller[slot][:, rank(np.delete(places, slot, axis=1))]
            thinned.append(arrival * thinned[-1] + (1 - arrival) * if_lost)
        yield Columns(members, *thinned[-1])
