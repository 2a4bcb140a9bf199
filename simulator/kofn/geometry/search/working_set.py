"""The subsets that a search in space holds a design to: all of them, or the worst found so far."""

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers, normalised
from kofn.geometry.search.lines import polish_lines
from kofn.geometry.search.objectives import (
    Reals,
    branches,
    exact_losses,
    weighted_grams,
    worst_terms,
)
from kofn.geometry.subsets.listing import subset_counts

MOST_LISTED = 2000


class WorkingSet:
    """Subsets of a design whose line j carries `sizes[j]` sensors, as counts by line and subset."""

    def __init__(
        self, sizes: Integers, active: int, objective: str, random: np.random.Generator
    ) -> None:
        self.sizes, self.active, self.objective, self.random = sizes, active, objective, random
        self.listed = subset_counts(sizes, active, MOST_LISTED) if len(sizes) <= 64 else None
        """The subsets that count, or None if the worst are found as the design moves."""

    def lowest(self, scores: Floats) -> Floats:
        """Counts of the K sensors with the lowest scores; `scores` has the lines last."""
        order = np.argsort(scores, axis=-1)
        sizes = self.sizes[order]
        taken = np.clip(self.active - np.cumsum(sizes, axis=-1) + sizes, 0, sizes)
        counts = np.empty(scores.shape)
        np.put_along_axis(counts, order, taken, axis=-1)
        return counts.swapaxes(-1, -2)

    def _worsened(self, lines: Floats, members: Reals) -> Floats:
        """Each subset replaced by the one that the gradient of its loss favours."""
        values, axes = np.linalg.eigh(weighted_grams(lines, members))
        slopes = branches(values, self.objective)[1][..., 0, :]
        pulls = (axes * slopes[..., None, :]) @ axes.swapaxes(-1, -2)
        outer = (lines[..., :, None] * lines[..., None, :]).reshape(*lines.shape[:2], -1)
        return self.lowest(-pulls.reshape(*pulls.shape[:2], -1) @ outer.swapaxes(1, 2))

    def refreshed(self, lines: Floats, members: Reals | None, size: int) -> tuple[Floats, Floats]:
        """Look for worse subsets of each design, and keep the `size` worst distinct ones.

        Args:
            lines: Shape (designs, lines, M).
            members: The subsets so far, as counts of shape (designs, lines, subsets), or None.
            size: How many to keep, unless all are listed.

        Returns:
            The new `members`, and their losses of shape (designs, subsets).
        """
        if self.listed is not None:
            every = np.broadcast_to(self.listed, (len(lines), *self.listed.shape))
            return every, exact_losses(lines, self.listed, self.objective)
        shape = (len(lines), size if members is None else size // 2, lines.shape[2])
        directions = normalised(self.random.standard_normal(shape))
        batches: list[Reals] = [self.lowest((directions @ lines.swapaxes(1, 2)) ** 2)]
        if members is not None:
            batches[0] = np.concatenate([batches[0], members[:, :, : size // 2]], axis=2)
            batches.insert(0, members)
        batches.append(self._worsened(lines, batches[-1]))
        batches[-2] = self._worsened(lines, batches[-1])
        every = np.concatenate(batches, axis=2, dtype=np.float64)
        losses = exact_losses(lines, every, self.objective)
        keys = np.round(self.random.random(len(self.sizes)) * 2**30) @ every
        order = np.argsort(keys, axis=1, kind="stable")
        repeats = np.zeros(keys.shape, dtype=bool)
        repeated = np.diff(np.take_along_axis(keys, order, axis=1), axis=1) == 0
        np.put_along_axis(repeats, order[:, 1:], repeated, axis=1)
        kept = np.argsort(1e3 * repeats - losses, axis=1, kind="stable")[:, :size]
        return np.take_along_axis(every, kept[:, None], axis=2), np.take_along_axis(losses, kept, 1)

    def polished(self, lines: Floats, rounds: int, steps: int) -> tuple[float, Floats]:
        """A design's loss and lines after SLSQP on its worst subsets, adding more as found."""
        size = 40 * lines.size
        members, losses = self.refreshed(lines[None], None, size)
        members, losses = self.refreshed(lines[None], members, size)
        loss, most = float(losses.max()), 5 * lines.size
        for _ in range(rounds):
            moved = polish_lines(worst_terms(lines, members[0], self.objective, most), lines, steps)
            # A full step may overshoot into subsets that were not watched.
            for share in (1.0, 0.3, 0.1):
                trial = normalised(lines + share * (moved - lines))
                found, losses = self.refreshed(trial[None], members, size)
                if self.listed is None:
                    members = np.concatenate([found, members[:, :, :size]], axis=2)
                    members = np.unique(members, axis=2)
                    loss = max(loss, float(exact_losses(lines, members[0], self.objective).max()))
                if losses.max() < loss:
                    break
            gain = loss - float(losses.max())
            if gain > 0:
                loss, lines = loss - gain, trial
            if abs(gain) < 1e-9 or (gain < 0 and self.listed is not None and most > 5 * lines.size):
                break
            most = 8 * lines.size if share < 1 else most
        return loss, lines
