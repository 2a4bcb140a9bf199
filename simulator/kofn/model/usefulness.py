"""Whether the living sensors can still meet an error limit."""

import itertools
import math

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.limits import SINGULAR_RATIO
from kofn.model.noise import Noise
from kofn.model.sensors import SensorArray

_LISTED = 200_000  # numbers in all the subsets, up to which each is tried
_LISTED_AT_ONCE = 2_000  # and up to which that is quicker than a search
_EXCHANGES = 64


class ErrorLimit:
    """Looks for a subset whose RMSE is within the limit, and keeps it while its members live.

    Args:
        array: The design, solved by plain or weighted least squares.
        slots: The most sensors that wake in a round.
        noise: The noise model.
        limit: The greatest RMSE, in the signal's unit.
    """

    def __init__(self, array: SensorArray, slots: int, noise: Noise, limit: float) -> None:
        rows, self.slots, self.noise = array.solved_vectors(), slots, noise
        sigma = np.full(len(rows), noise.size)  # of those rows
        if array.sigma is not None:
            sigma = np.ones_like(array.sigma) if array.is_weighted else array.sigma
        self.vectors, self.sigma = array.by_sensor(rows), array.by_sensor(sigma)  # (N, A, ...)
        # With unequal noise left unweighted, one more reading can make the estimate worse.
        self.more_is_better = bool((sigma == sigma[0]).all())
        self.square = limit**2 * (1 + 1e-9)
        self.first: Ints | None = None
        self.searched = False
        """Whether a "no" rested on a search, which may have missed a good subset."""
        self.reset()

    def reset(self) -> None:
        self.witness = self.first

    def can_be_met(self, living: Flags) -> bool:
        if self.witness is not None and living[self.witness].all():
            return True
        alive = np.flatnonzero(living)
        size, (_, axes, dimension) = min(self.slots, len(alive)), self.vectors.shape
        if size * axes < dimension or (self.more_is_better and not self._meets(alive)):
            return False
        fewer = min(size, len(alive) - size)
        numbers = math.comb(len(alive), fewer) * size if fewer < 20 else math.inf
        best = self._search(alive, size) if fewer and numbers > _LISTED_AT_ONCE else alive[:size]
        if not self._meets(best):
            if numbers > _LISTED:
                self.searched = True
                return False
            subsets = np.array(list(itertools.combinations(alive.tolist(), size)))
            best = subsets[np.argmin(self._errors(subsets))]
            if not self._meets(best):
                return False
        self.witness = best
        if len(alive) == len(self.vectors):
            self.first = best
        return True

    def _meets(self, subset: Ints) -> bool:
        return bool(self._errors(subset[None])[0] <= self.square)

    def _errors(self, subsets: Ints) -> Floats:
        rows = self.vectors[subsets].reshape(len(subsets), -1, self.vectors.shape[2])
        left, values, _ = np.linalg.svd(rows, full_matrices=False)
        regular = values[:, -1] > SINGULAR_RATIO * values[:, 0]
        inverse = np.where(regular[:, None], values, 1.0) ** -2.0
        if self.noise.aims_at_subset:
            return np.where(regular, self.noise.size**2 * inverse[:, -1], np.inf)
        variances = self.sigma[subsets].reshape(len(subsets), -1) ** 2
        errors = np.einsum("sk,skm,sm->s", variances, left**2, inverse)
        return np.where(regular, errors, np.inf)

    def _search(self, alive: Ints, size: int) -> Ints:
        """Add the sensor that lowers tr G⁻¹ most, then exchange each in turn the same way."""
        rows = self.vectors[alive]
        gram = np.eye(rows.shape[2]) * 1e-6 * (rows**2).mean()
        chosen: list[int] = []
        for _ in range(size + _EXCHANGES):
            if len(chosen) == size:
                leaving = rows[chosen.pop(0)]
                gram -= leaving.T @ leaving
            solved = np.linalg.solve(gram, rows.reshape(-1, len(gram)).T).T.reshape(rows.shape)
            # Exact for a single row. The rows of a part are rated one by one.
            gain = ((solved**2).sum(axis=2) / (1 + (solved * rows).sum(axis=2))).sum(axis=1)
            gain[chosen] = -1
            chosen.append(int(np.argmax(gain)))
            gram += rows[chosen[-1]].T @ rows[chosen[-1]]
        return alive[chosen]
