"""Choosing the best rows among candidates, by branch and bound from a good first choice.

A node is the choice for the first few added sensors. It is dropped when a subset of those is
already too weak, or when in some direction not even the strongest remaining candidates would lift
the K sensors that see least of it. If no node is left, the best choice is proven.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.geometry.evaluation import evaluate
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers
from kofn.geometry.mounting.bounds import constrained_bound, least_loss, trace_limits
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.mounting.swaps import Swaps, greedy_determinant, pivoted_qr
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.search.losses import TIE, combined, loss_floor, reported_loss, subset_losses
from kofn.geometry.subsets.listing import count_subsets, every_subset

_SWAP_WORK = 2e9  # in the units of `Swaps.work`
_BRANCH_WORK = 8e9
_UNLISTED_WORK = 2e7  # of judging one choice whose subsets are too many to list
_MOST_LISTED = 50_000
_MOST_BRANCHED = 300  # sensors
_BATCH_NUMBERS = 1_000_000


class Selection(NamedTuple):
    """The row of `Problem.offered` for each added sensor, and how good it is known to be."""

    choice: Integers
    proven: bool
    """No other choice has a smaller loss."""
    sigma_min_bound: float
    """No choice has weighted rows with a larger worst σmin."""


class _Tree:
    """The tree of all choices, in which sensors of equal noise take rows in ascending order."""

    def __init__(self, problem: Problem, offered: Floats, best: Integers) -> None:
        self.problem, self.offered, self.best = problem, offered, best
        self.traces, self.work, self.is_exact = trace_limits(problem), 0.0, True
        self.ties_met = 0
        self.loss = float(self.losses(best[None], problem.active)[0])
        self.kinds = np.unique(problem.weights, return_inverse=True)[1]
        """For each added sensor, a number that it shares with those of equal noise."""

    def losses(self, choices: Integers, active: int, ceiling: float = math.inf) -> Floats:
        """The loss of each complete choice at this K."""
        problem, rows = self.problem, self.problem.rows(self.offered[choices])
        members = every_subset(problem.sensors, active, _MOST_LISTED)
        if members is not None:
            return combined(self._subset_losses(rows, members, ceiling), problem.objective)
        self.work += len(rows) * _UNLISTED_WORK * (1 if problem.objective == "sigma_min" else 20)
        found = [reported_loss(design, active, problem.objective) for design in rows]
        self.is_exact &= active != problem.active or all(exact for _, exact in found)
        return np.array([loss for loss, _ in found])

    def _subset_losses(self, rows: Floats, members: Floats, ceiling: float) -> Floats:
        dimension = rows.shape[2]
        each = 10 if dimension == 2 else 150 if self.problem.objective == "condition" else 40
        self.work += 1e5 + len(rows) * members.shape[1] * dimension**2 * each
        return subset_losses(rows, members, self.problem.objective, ceiling)

    def _means(self, choices: Integers) -> tuple[Floats, Floats]:
        """Each choice's share of singular subsets, and the log of its mean MSE over the rest."""
        problem, rows = self.problem, self.problem.rows(self.offered[choices])
        members = every_subset(problem.sensors, problem.active, _MOST_LISTED)
        if members is None:
            self.work += len(rows) * 20 * _UNLISTED_WORK
            found = [evaluate(design, problem.active) for design in rows]
            shares = np.array([one.singular_fraction for one in found])
            return shares, np.log([one.mean_mse for one in found])
        self.work += len(rows) * members.shape[1] * problem.dimension**2 * 20
        errors = np.exp(subset_losses(rows, members, "mse"))
        regular = np.isfinite(errors)
        sums = np.where(regular, errors, 0).sum(axis=1) + 1e-300
        return 1 - regular.mean(axis=1), np.log(sums / np.maximum(regular.sum(axis=1), 1))

    def offer(self, choices: Integers, ties: bool) -> None:
        """Keep the best of these complete choices and the best so far.

        With `ties`, equal losses are ranked by the loss at K − 1, then by the share of singular
        subsets, then by the mean MSE.
        """
        active = self.problem.active
        losses = np.append(self.loss, self.losses(choices, active, self.loss + 2 * TIE))
        choices = np.vstack([self.best, choices])
        tied = np.flatnonzero(losses <= losses.min() + TIE)
        self.ties_met += len(tied) - 1
        if ties and len(tied) > 1 and active > self.problem.dimension:
            fewer = self.losses(choices[tied], active - 1)
            tied = tied[fewer <= fewer.min() + TIE]
        if ties and len(tied) > 1:
            shares, means = self._means(choices[tied])
            means[shares > shares.min() + TIE] = np.inf
            tied = tied[means <= means.min() + TIE]
        self.best, self.loss = choices[tied[0]], float(losses[tied[0]])

    def watch(self, directions: Floats) -> None:
        """Tabulate what the sensors see of these directions (D, M), for `ceilings`."""
        problem = self.problem
        self.kept_seen = (directions @ problem.kept_rows.T) ** 2
        self.seen = (self.offered @ directions.T) ** 2
        # strongest[b, d] holds, descending, the most that rows from b·stride on see of direction d.
        self.stride = -(-len(self.offered) // 128)
        tables = [np.zeros((len(directions), problem.added))]
        for start in reversed(range(0, len(self.offered), self.stride)):
            both = np.hstack([tables[-1], self.seen[start : start + self.stride].T])
            tables.append(-np.sort(-both, axis=1)[:, : problem.added])
        self.strongest = np.array(tables[::-1])

    def ceilings(self, nodes: Integers) -> Floats:
        """For each node, a ceiling on λmin of the worst subset however it is completed."""
        (count, depth), squares = nodes.shape, self.problem.weights**2
        columns = [
            np.broadcast_to(self.kept_seen, (count, *self.kept_seen.shape)),
            self.seen[nodes].swapaxes(1, 2) * squares[:depth],
        ]
        for kind in sorted(set(self.kinds[depth:].tolist())):
            later = squares[depth:][self.kinds[depth:] == kind]
            first = self._first_free(nodes, kind) // self.stride
            columns.append(self.strongest[first, :, : len(later)] * later)
        heights = np.sort(np.concatenate(columns, axis=2), axis=2)
        self.work += 1e5 + 15 * heights.size
        ceilings: Floats = heights[:, :, : self.problem.active].sum(axis=2).min(axis=1)
        return ceilings

    def _first_free(self, nodes: Integers, kind: int) -> Integers:
        """For each node, the first row that one more sensor of this kind may take."""
        alike = nodes[:, self.kinds[: nodes.shape[1]] == kind]
        first: Integers = alike.max(axis=1, initial=-1) + 1
        return first

    def _children(self, nodes: Integers) -> Integers:
        depth, rows = nodes.shape[1], np.arange(len(self.offered))
        kind = int(self.kinds[depth])
        allowed = rows >= self._first_free(nodes, kind)[:, None]
        allowed &= rows <= len(rows) - (self.kinds[depth:] == kind).sum()
        np.put_along_axis(allowed, nodes, False, axis=1)
        parents, taken = np.nonzero(allowed)
        self.work += 5e4 + 5 * allowed.size + 10 * len(parents) * depth
        return np.column_stack([nodes[parents], taken])

    def _subsets_pass(self, nodes: Integers, limit: float) -> Flags:
        """Whether the subsets within each incomplete choice leave it a loss up to `limit`."""
        problem, depth = self.problem, nodes.shape[1]
        settled, active = problem.kept + depth, problem.active
        members = every_subset(settled, active, 2000) if settled >= active else None
        if members is None:
            return np.ones(len(nodes), dtype=bool)
        kept = np.broadcast_to(problem.kept_rows, (len(nodes), *problem.kept_rows.shape))
        rows = np.hstack([kept, self.offered[nodes] * problem.weights[:depth, None]])
        if problem.objective != "mean_mse":
            newest = members[:, members[-1] > 0]
            floors = self._subset_losses(rows, newest, limit).max(axis=1)
        else:
            share = members.shape[1] / math.comb(problem.sensors, active)
            mean = np.exp(self._subset_losses(rows, members, math.inf)).mean(axis=1)
            floors = np.log(share * mean + (1 - share) * problem.dimension**2 / self.traces[1])
        passes: Flags = floors <= limit
        return passes

    def explore(self, work: float, most_ties: float, progress: Progress) -> bool:
        """Visit every choice that could beat the best. False if `work` ran out.

        Choices that tie with the best are visited too, until `ties_met` passes `most_ties`.
        """
        problem, start, self.ties_met = self.problem, self.work, 0
        is_listed = every_subset(problem.sensors, problem.active, _MOST_LISTED) is not None
        batch = max(1, _BATCH_NUMBERS // (problem.sensors * self.seen.shape[1]))
        leaves = max(1, int(2e5 / math.comb(problem.sensors, problem.active))) if is_listed else 1
        stack = [self._children(np.zeros((1, 0), dtype=np.intp))]
        while stack:
            if self.work > start + work:
                return False
            nodes = stack.pop()
            is_leaf = nodes.shape[1] == problem.added
            most = min(batch, leaves) if is_leaf and not is_listed else batch
            if len(nodes) > most:
                stack.append(nodes[most:])
                nodes = nodes[:most]
            ties = self.ties_met <= most_ties
            limit = self.loss + TIE if ties else min(self.loss - TIE, 1e300)
            if problem.objective != "mean_mse" and len(nodes):
                ceilings = self.ceilings(nodes)
                floors = loss_floor(problem.objective, ceilings, self.traces, problem.dimension)
                nodes = nodes[floors <= limit]
            if is_leaf:
                for first in range(0, len(nodes), leaves):
                    if self.work > start + work:
                        return False
                    self.offer(nodes[first : first + leaves], self.ties_met <= most_ties)
            elif len(nodes := nodes[self._subsets_pass(nodes, limit)]):
                step = max(1, _BATCH_NUMBERS // (len(self.offered) * problem.added))
                if len(nodes) > step:
                    stack.append(nodes[step:])
                stack.append(self._children(nodes[:step]))
            progress((self.work - start) / work)
        return True


def _starts(problem: Problem, offered: Floats) -> list[Integers]:
    """Greedy choices, with the best sensors on the rows that were chosen first."""
    rank = np.argsort(np.argsort(-problem.weights, kind="stable"))
    starts = [pivoted_qr(offered, problem.added)]
    if problem.added * len(offered) <= 1e7:
        starts.append(greedy_determinant(offered, problem.added, problem.kept_rows))
    return [start[rank] for start in starts]


def _select(
    problem: Problem, starts: list[Integers], seed: int, effort: float, progress: Progress
) -> Selection:
    assert problem.offered is not None
    # In order of angle, the rows that remain to a node see little of some directions.
    angles = np.arctan2(problem.offered[:, -1], problem.offered[:, 0]) % np.pi
    order = np.argsort(angles, kind="stable")
    offered, place = problem.offered[order], np.argsort(order)
    starts = [place[start] for start in (*_starts(problem, problem.offered), *starts)]
    swaps = Swaps(problem, offered, np.random.default_rng([seed, problem.sensors, problem.active]))
    found = swaps.search(starts, 2, effort * _SWAP_WORK / 10, lambda _: None)
    tree = _Tree(problem, offered, found[0])
    tree.offer(np.array([*found, *starts]), ties=False)
    bound = constrained_bound(problem).sigma_min
    can_branch, ties_compared = problem.sensors <= _MOST_BRANCHED, False
    # A few ties are compared on the way. Many would hold up the proof, so they wait until after it.
    most_ties = 200 if count_subsets(problem.sensors, problem.active) <= _MOST_LISTED else 2

    def closes(share: float, report: Progress) -> bool:
        nonlocal ties_compared
        if tree.loss <= least_loss(problem, bound) + TIE:
            return True
        if can_branch:
            tree.watch(swaps.directions[-48:])
        closed = can_branch and tree.explore(share * effort * _BRANCH_WORK, most_ties, report)
        ties_compared = closed and tree.ties_met <= most_ties
        return closed

    # Most small problems close at once. The others get a better start, and then the full work.
    closed = closes(0.03, part_of(progress, 0, 0.05))
    if not closed:
        budget, rounds = swaps.work + effort * _SWAP_WORK, math.ceil(1000 * effort)
        found = swaps.search([tree.best], rounds, budget, part_of(progress, 0.05, 0.4))
        tree.offer(np.array(found), ties=False)
        closed = closes(1 if _choices(problem) < 1e13 else 0.1, part_of(progress, 0.4, 0.9))
    proven = closed and tree.is_exact
    if can_branch:
        swaps.judge(tree.best)
        tree.watch(swaps.directions[-48:])
        bound = min(bound, math.sqrt(tree.ceilings(np.zeros((1, 0), dtype=np.intp))[0]))
    if closed and can_branch and not ties_compared:
        work = effort * _BRANCH_WORK / 3
        if not tree.explore(work, math.inf, part_of(progress, 0.9, 1)):
            problem.notes.append(
                "Not every choice that ties with this one was compared at K − 1. More effort "
                "compares more."
            )
    if proven and problem.objective == "sigma_min":
        bound = math.exp(-tree.loss / 2)
    choice = order[tree.best]
    for kind in np.unique(tree.kinds):
        choice[tree.kinds == kind] = np.sort(choice[tree.kinds == kind])
    return Selection(choice, proven, bound)


def _choices(problem: Problem) -> int:
    """How many different choices there are."""
    count, left = 1, len(problem.eligible)
    for alike in np.unique(problem.weights, return_counts=True)[1].tolist():
        count, left = count * math.comb(left, min(alike, left - alike, 64)), left - alike
    return count


def select(problem: Problem, seed: int, effort: float, progress: Progress) -> Selection:
    """The best choice found for a problem with candidates and at least one sensor to add."""
    with one_thread():
        if problem.objective == "sigma_min":
            return _select(problem, [], seed, effort, progress)
        # The choice for σmin is a good start, and brings the bound that every design reports.
        by_sigma_min = problem.with_objective("sigma_min")
        first = _select(by_sigma_min, [], seed, effort, part_of(progress, 0, 0.5))
        found = _select(problem, [first.choice], seed, effort, part_of(progress, 0.5, 1))
    return found._replace(sigma_min_bound=first.sigma_min_bound)
