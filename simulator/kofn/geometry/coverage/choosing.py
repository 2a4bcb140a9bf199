"""Choosing among candidates for every view: by exchanges, and by listing where that is quick."""

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.coverage.scene import Views
from kofn.geometry.coverage.scores import Scorer
from kofn.geometry.linalg.vectors import Integers, by_part, rescaled
from kofn.geometry.mounting.swaps import Exchanges
from kofn.geometry.search.evolution import Progress
from kofn.geometry.search.losses import TIE
from kofn.geometry.subsets.cases import Cases
from kofn.geometry.subsets.listing import count_subsets, multisets

_WORK = 4.5e9  # for the exchanges and for the listing, in the units of `Scorer.work`
_ROUNDS = 1000
_MOST_TRIALS = 2000  # exchanges that are considered in one step
_MOST_LOSSES = 20_000_000  # of choices in views, held at once
_BATCH_NUMBERS = 16_000  # so that a batch stays in the processor's cache


class Choosing(Exchanges):
    """A choice holds the candidates that join the kept sensors.

    Args:
        views: Of the kept sensors and then all the candidates.
        owners: Each row's sensor.
        kept: How many sensors are kept.
        cases: Those of the N sensors of a design.
        objective, clock: As for `Scorer`.
        random: Chooses the starts and the changes.
    """

    def __init__(
        self,
        views: Views,
        owners: Integers,
        kept: int,
        cases: Cases,
        objective: str,
        clock: bool,
        random: np.random.Generator,
    ) -> None:
        views = views._replace(rows=rescaled(views.rows)[0])
        self.parts = np.ascontiguousarray(by_part(views.rows, owners))
        super().__init__(self.parts.shape[1] - kept, random)
        shape = (len(self.parts), self.parts.shape[-1])
        self.scorer = Scorer(cases, shape, objective, clock, views.useless_mse)
        self.weights, self.kept, self.added = views.weights, kept, len(cases.axes) - kept
        self.report: Progress = lambda _: None
        """Is told the work so far."""
        self._tried: set[bytes] = set()

    def _losses(self, choices: Integers, views: Integers) -> Floats:
        """The loss of each choice in each of these views."""
        kept = np.broadcast_to(np.arange(self.kept), (len(choices), self.kept))
        sensors, tables = np.hstack([kept, choices + self.kept]), []
        numbers = max(self.scorer.members.shape[1], sensors.shape[1] * self.parts[0, 0].size)
        step = max(1, _BATCH_NUMBERS // (len(views) * numbers))
        for start in range(0, len(choices), step):
            rows = self.parts[views[:, None], sensors[start : start + step, None]]
            tables.append(self.scorer.view_losses(rows))
            self.work = self.scorer.work
            self.report(self.work)
        return np.vstack(tables)

    def judge(self, choice: Integers) -> tuple[float, Floats]:
        """A choice's score, and its loss in each view."""
        losses = self._losses(choice[None], np.arange(len(self.parts)))
        return float(self.scorer.scores(losses, self.weights)[0]), losses[0]

    def _better(self, choices: Integers, score: float, rival: Floats) -> Integers:
        """The best of the choices, as a table of one row, or of none if it does not beat `score`.

        A few views drop most choices. The first are those where the `rival` losses are greatest,
        and the next those where the leader of the race is weakest.
        """
        best, seen, losses = choices[:0], np.arange(0), np.zeros((len(choices), 0))
        while len(choices):
            order = np.argsort(-rival, kind="stable")
            views = order[~np.isin(order, seen)][: 1 + len(seen) ** 2 // 6]
            seen = np.append(seen, views)
            losses = np.hstack([losses, self._losses(choices, views)])
            is_last = len(seen) == len(order)
            floors = (self.scorer.scores if is_last else self.scorer.floors)(
                losses, self.weights[seen]
            )
            leader = int(floors.argmin())
            if floors[leader] < score - TIE:
                found, rival = self.judge(choices[leader])
                if found < score - TIE:
                    best, score = choices[[leader]], found
            left = (floors < score - TIE) & (np.arange(len(choices)) != leader) & (not is_last)
            choices, losses = choices[left], losses[left]
        return best

    @property
    def _most_at_once(self) -> int:
        return int(np.clip(_MOST_LOSSES // len(self.parts), 1, _MOST_TRIALS))

    def promising(self, choice: Integers, loss: float, detail: Floats) -> Integers:
        spare, key = np.setdiff1d(np.arange(self.count), choice), np.sort(choice).tobytes()
        if key in self._tried:  # the descent from here is known
            return choice[None][:0]
        self._tried.add(key)
        exchanges = self.some(np.arange(self.added * len(spare)), self._most_at_once)
        moved, taken = np.divmod(exchanges, max(1, len(spare)))
        trials = np.tile(choice, (len(moved), 1))
        trials[np.arange(len(moved)), moved] = spare[taken]
        return self._better(trials, loss, detail)

    def _listed(self, choice: Integers, budget: float) -> tuple[Integers, bool]:
        """The best of all choices and True, or the best so far once they would pass `budget`."""
        total, start, done = count_subsets(self.count, self.added), self.work, 0
        if total * 4 * self.scorer.cases.work(self.parts.shape[-1]) > 10 * budget:
            return choice, False
        score, losses = self.judge(choice)
        for batch in multisets(np.ones(self.count, np.intp), self.added, self._most_at_once):
            if done and (self.work - start) * total / done > 3 * budget:
                return choice, False
            if len(better := self._better(batch.members.T, score, losses)):
                choice = better[0]
                score, losses = self.judge(choice)
            done += len(batch.weights)
        return choice, True

    def best(self, effort: float, progress: Progress) -> tuple[Integers, bool]:
        """The best choice that is found, ascending, and whether every other was compared."""
        one_design = len(self.parts) * self.scorer.cases.work(self.parts.shape[-1])
        budget = effort * (_WORK + 200 * one_design)
        self.report = lambda work: progress(min(1.0, work / budget / 1.5))
        starts = [self.random.permutation(self.count)[: self.added] for _ in range(2)]
        rounds = int(min(effort * _ROUNDS, count_subsets(self.count, self.added) / 200))
        choice, is_listed = self._listed(
            self.search(starts, rounds, budget, lambda _: None)[0], budget / 2
        )
        return np.sort(choice), is_listed
