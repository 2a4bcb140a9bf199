"""Ranking designs over many views: by the points that they miss, and then by their loss."""

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.search.losses import combined, subset_losses
from kofn.geometry.subsets.cases import MOST_WORK, Cases

_LOSS_RANGE = 100.0  # no loss of rows of a size near 1 is this far from zero
_MISS = 3 * _LOSS_RANGE


class Scorer:
    """Measures designs in every case. `work` counts what that took, as `Cases.work` does.

    Args:
        cases: The subsets and their losses of axes.
        shape: The number of views, and their dimension with any clock.
        objective: What makes a view's loss, as in `search.losses`.
        clock: Whether the first column is a clock's.
        useless_mse: The MSE past which a view counts as not covered.
    """

    def __init__(
        self, cases: Cases, shape: tuple[int, int], objective: str, clock: bool, useless_mse: float
    ) -> None:
        cases.check(*shape, min(MOST_WORK / 100, shape[0] * 1e7))
        self.cases, self.objective, self.clock = cases, objective, clock
        self.members, self.ceiling = cases.table(), np.log(max(useless_mse, 1e-300))
        self.work = 0.0

    def view_losses(self, views: Floats) -> Floats:
        """The loss (...) in each of the views (..., N, A, M). `_MISS` or more if it is uncovered.

        Among those, less is nearer to being covered, which leads a search that covers nothing.
        """
        *leading, sensors, depth, dimension = views.shape
        rows, cases = views.reshape(-1, sensors * depth, dimension), self.cases
        seeing = (np.einsum("...am,...am->...", views, views) > 0).reshape(-1, sensors).sum(axis=1)
        lacking = cases.needed(dimension) - seeing
        losses, hopeful = _MISS + 1.0 + lacking, np.flatnonzero(lacking <= 0)
        errors = subset_losses(rows[hopeful], self.members, "mse", clock=self.clock)
        failing = (errors > self.ceiling).mean(axis=1)
        losses[hopeful] = _MISS + failing
        covered, found = hopeful[failing == 0], errors[failing == 0]
        self.work += 3e5 + 15 * rows.size + len(hopeful) * cases.work(dimension) / 2
        if self.objective in ("sigma_min", "condition"):
            found = subset_losses(rows[covered], self.members, self.objective, clock=self.clock)
            self.work += found.size * (30 if dimension - self.clock == 2 else 250 * dimension**2)
        losses[covered] = np.clip(combined(found, self.objective), -_LOSS_RANGE, _LOSS_RANGE)
        by_view: Floats = losses.reshape(leading)
        return by_view

    def floors(self, losses: Floats, weights: Floats) -> Floats:
        """A floor under each design's score, from its losses (designs, views) in some views."""
        is_missed = losses >= _MISS
        worst = np.where(is_missed, -_LOSS_RANGE, losses).max(axis=1)
        floors: Floats = _MISS * (is_missed * weights).sum(axis=1) + worst
        return floors

    def scores(self, losses: Floats, weights: Floats) -> Floats:
        """Each design's score from its losses (designs, views) in all views. Less is better.

        Views of weight 0 must be uncovered ones.
        """
        nearest = losses.min(axis=1) - _MISS  # ranks the designs that cover nothing
        extra = np.where(nearest < 0, 0.0, _LOSS_RANGE + np.minimum(nearest, _LOSS_RANGE))
        return self.floors(losses, weights) + extra
