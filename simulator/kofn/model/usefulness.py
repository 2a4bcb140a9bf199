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
        self.vectors, self.slots, self.noise = array.solved_vectors(), slots, noise
        self.sigma = np.full(len(self.vectors), noise.size)  # of the rows in `vectors`
        if array.sigma is not None:
            self.sigma = np.ones_like(array.sigma) if array.is_weighted else array.sigma
        # With unequal noise left unweighted, one more reading can make the estimate worse.
        self.more_is_better = bool((self.sigma == self.sigma[0]).all())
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
        if len(alive) < self.vectors.shape[1] or (self.more_is_better and not self._meets(alive)):
            return False
        size = min(self.slots, len(alive))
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
        left, values, _ = np.linalg.svd(self.vectors[subsets], full_matrices=False)
        regular = values[:, -1] > SINGULAR_RATIO * values[:, 0]
        inverse = np.where(regular[:, None], values, 1.0) ** -2.0
        if self.noise.aims_at_subset:
            return np.where(regular, self.noise.size**2 * inverse[:, -1], np.inf)
        errors = np.einsum("sk,skm,sm->s", self.sigma[subsets] ** 2, left**2, inverse)
        return np.where(regular, errors, np.inf)

    def _search(self, alive: Ints, size: int) -> Ints:
        """Add the sensor that lowers tr G⁻¹ most, then exchange each in turn the same way."""
        rows = self.vectors[alive]
        gram = np.eye(rows.shape[1]) * 1e-6 * (rows**2).mean()
        chosen: list[int] = []
        for _ in range(size + _EXCHANGES):
            if len(chosen) == size:
                leaving = rows[chosen.pop(0)]
                gram -= np.outer(leaving, leaving)
            solved = np.linalg.solve(gram, rows.T).T
            gain = (solved**2).sum(axis=1) / (1 + (solved * rows).sum(axis=1))
            gain[chosen] = -1
            chosen.append(int(np.argmax(gain)))
            gram += np.outer(rows[chosen[-1]], rows[chosen[-1]])
        return alive[chosen]
