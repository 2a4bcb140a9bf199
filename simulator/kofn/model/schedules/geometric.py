"""The schedules that rank subsets by the design. They import compiled code only when used."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Literal

import numpy as np

from kofn.base.arrays import Ints
from kofn.model.deployment import Deployment
from kofn.model.part import Objection, Sizes, no_ranking
from kofn.model.schedules.base import Chooser, Rota, RotaChooser, Schedule, SchedulerState, repeat


class _RanksSubsets(Schedule):
    fills_slots = True
    is_random = False
    sees_estimate = False

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from no_ranking(self, sizes, "Use round_robin, energy or random.")


class Geometry(_RanksSubsets):
    """Well-conditioned subsets that drain the batteries evenly, planned anew as sensors die."""

    model: Literal["geometry"] = "geometry"

    def chooser(self, deployment: Deployment) -> Chooser:
        from kofn.model.schedules.sharing import WorkSharer

        return WorkSharer(deployment)


class WorstCase(_RanksSubsets):
    """The K living sensors of least σmin, in every round."""

    model: Literal["worst_case"] = "worst_case"
    takes_worst = True

    def chooser(self, deployment: Deployment) -> Chooser:
        return _WorstChooser(deployment)


class _WorstChooser(RotaChooser):
    def __init__(self, deployment: Deployment) -> None:
        super().__init__(deployment)
        self.array = deployment.array
        self._worst = lru_cache(maxsize=256)(self._search)

    def _search(self, living: bytes) -> Ints:
        from kofn.geometry import worst_subset

        alive = np.frombuffer(living, np.int64)
        is_alive = np.isin(self.array.owners, alive)
        parts = self.array.parts and self.array.owners[is_alive].tolist()
        rows = self.array.solved_vectors()[is_alive]
        if np.sort(np.bincount(self.array.owners)[alive])[-self.active :].sum() < rows.shape[1]:
            return alive[: self.active]  # only small parts are left, and no K give an estimate
        return alive[worst_subset(rows, self.active, parts).indices]

    def rota(self, state: SchedulerState) -> Rota:
        worst = self.array.worst_subset
        if not np.isin(worst, state.alive).all():
            worst = self._worst(state.alive.tobytes())
        return repeat(np.array([worst], np.int64))
