"""How to turn rigid parts, so that the worst K of them, less any lost axes, are best.

A rotation is an even number of reflections, each given by its unit normal. So the search for
directions applies: a point holds those normals for every added part.
"""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.geometry.linalg.vectors import normalised, sensor_traces, smallest, squared_lengths
from kofn.geometry.mounting.bounds import by_lengths
from kofn.geometry.search.directions import MOST_AVERAGED, DirectionSearch
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.search.lines import changed_lines
from kofn.geometry.search.losses import TIE, subset_objective
from kofn.geometry.search.working_set import MOST_LISTED, WorkingSet
from kofn.geometry.subsets.cases import Cases


def why_turning_is_idle(added: Floats, cases: Cases) -> str | None:
    """The reason, if there is one, why no rotation of the added parts (n, A, M) changes any σ."""
    dimension = added.shape[-1]
    if cases.active == 1 or dimension == 1:
        return "each part works alone" if dimension > 1 else "a line leaves no room to turn"
    grams = added.swapaxes(1, 2) @ added / sensor_traces(added)[:, None, None]
    is_round = np.abs(dimension * grams - np.eye(dimension)).max() < 1e-9
    # A lost axis takes aaᵀ from a multiple of I, whose eigenvalues do not depend on where a points.
    if is_round and cases.lost <= (len(added) == len(cases.axes)):
        return "each part measures all directions equally well"
    return None


def idle_spin(added: Floats) -> Floats | None:
    """In space, an axis of their own about which all the parts (n, A, 3) can spin to no effect."""
    if added.shape[-1] != 3:
        return None
    grams = added.swapaxes(1, 2) @ added / sensor_traces(added)[:, None, None]
    for axis in np.linalg.eigh(grams[0])[1].T:
        cross = np.cross(axis, np.eye(3))  # generates the spin
        if np.abs(cross @ grams - grams @ cross).max() < 1e-9:
            spin: Floats = axis * np.sign(axis[np.abs(axis).argmax()])
            return spin
    return None


def turning_bound(parts: Floats, cases: Cases) -> float:
    """A ceiling on the worst σmin of the parts (N, A, M), however they are turned."""
    (count, _, dimension), active = parts.shape, cases.active
    squares = np.sort(squared_lengths(parts[smallest(sensor_traces(parts), active)]), None)
    squares = squares[squares > 0]
    if (left := len(squares) - cases.lost) < dimension:
        return 0.0
    bound = min(by_lengths(squares, left, dimension)).sigma_min
    if np.linalg.matrix_rank(parts).max() == dimension:
        return bound
    # Every part is blind along some normal n, so adds at most λmax (I − nnᵀ). Two of the normals
    # have at least the cosine of Welch's bound, or past M(M + 1)/2 lines that of Rankin's.
    cosine = math.sqrt(max(0, count - dimension) / (dimension * max(1, count - 1)))
    if count > math.comb(dimension + 1, 2):
        cosine = 1 / math.sqrt(dimension)
    longest = float(np.linalg.svd(parts, compute_uv=False).max())
    return min(bound, math.sqrt(max(0.0, active - 1 - cosine)) * longest)


def random_rotations(random: np.random.Generator, count: int, dimension: int) -> Floats:
    """Rotations (count, M, M), drawn evenly."""
    rotations: Floats = np.linalg.qr(random.standard_normal((count, dimension, dimension)))[0]
    rotations *= random.choice([-1.0, 1.0], (count, 1, dimension))
    rotations[:, :, 0] *= np.sign(np.linalg.det(rotations))[:, None]
    return rotations


class _PartSubsets(WorkingSet):
    """Cases, as counts by padded row."""

    def __init__(self, cases: Cases, objective: str, random: np.random.Generator) -> None:
        rows = np.ones(len(cases.axes) * int(cases.axes.max()), np.intp)
        super().__init__(rows, cases.width - cases.lost, subset_objective(objective), random)
        if objective == "mean_mse" and cases.size > MOST_AVERAGED:
            raise InputError(
                f"For parts, mean_mse takes at most {MOST_AVERAGED:,} subsets and losses of axes. "
                "Use another objective."
            )
        self.cases = cases
        most = MOST_AVERAGED if objective == "mean_mse" else MOST_LISTED
        self.listed = cases.table() if cases.size <= most else None

    def lowest(self, scores: Floats) -> Floats:
        """A case of low total score: the least of a few ways to spread the losses over parts."""
        _, active, lost = self.cases
        parts = scores.reshape(*scores.shape[:-1], len(self.cases.axes), -1)
        sums, depth = np.cumsum(np.sort(parts, axis=-1), axis=-1), parts.shape[-1]
        best, record = np.zeros(scores.shape), np.full((*scores.shape[:-1], 1), np.inf)
        for each in range(min(lost, depth - 1) + 1):
            totals = sums[..., -1].copy()
            if each:  # the parts that are weakest without their best `each` axes go first
                first = smallest(sums[..., -1 - each], min(active, math.ceil(lost / each)))
                np.put_along_axis(totals, first, -np.inf, axis=-1)
            counts = np.zeros(totals.shape)
            np.put_along_axis(counts, smallest(totals, active), 1.0, axis=-1)
            counts = np.repeat(counts, depth, axis=-1)
            if lost:
                np.put_along_axis(
                    counts, smallest(np.where(counts, -scores, np.inf), lost), 0.0, -1
                )
            total = (counts * scores).sum(axis=-1, keepdims=True)
            best, record = np.where(total < record, counts, best), np.minimum(total, record)
        return best.swapaxes(-1, -2)


class Turning(DirectionSearch):
    """The loss as a function of the added parts' rotations.

    Args:
        parts: The weighted rows (N, A, M), of a size near 1. Those added are in their own frames.
        kept: How many of the first parts stay as they are.
        cases: The subsets and their losses of axes.
        objective: What is made least.
        random: Makes the starts and the changes.
    """

    most_polished = 200

    def __init__(
        self, parts: Floats, kept: int, cases: Cases, objective: str, random: np.random.Generator
    ) -> None:
        dimension = parts.shape[-1]
        self.kept_rows, self.added = parts[:kept].reshape(-1, dimension), parts[kept:]
        self.mirrors = 2 * (dimension // 2)
        subsets = _PartSubsets(cases, objective, random)
        if subsets.listed is not None:  # nothing can be done for the kept parts alone
            subsets.listed = subsets.listed[:, subsets.listed[len(self.kept_rows) :].any(axis=0)]
        trace = float(np.sort(sensor_traces(parts))[: cases.active].sum())
        super().__init__(subsets, (len(self.added) * self.mirrors, dimension), trace, objective)

    def _normals(self, points: Floats) -> list[Floats]:
        """For each reflection in turn, the normals of shape (..., added, 1, M)."""
        normals = points.reshape(*points.shape[:-2], -1, self.mirrors, 1, self.dimension)
        return list(np.moveaxis(normals, -3, 0))

    def _reflected(self, rows: Floats, points: Floats) -> list[Floats]:
        """The parts' `rows` before the first reflection and after each."""
        steps = [rows]
        for normal in self._normals(points):
            steps.append(steps[-1] - 2 * (steps[-1] * normal).sum(axis=-1, keepdims=True) * normal)
        return steps

    def rows(self, points: Floats) -> Floats:
        leading = points.shape[:-2]
        turned = self._reflected(self.added, points)[-1].reshape(*leading, -1, self.dimension)
        kept = np.broadcast_to(self.kept_rows, (*leading, *self.kept_rows.shape))
        return np.concatenate([kept, turned], axis=-2)

    def chained(self, points: Floats, slopes: Floats) -> Floats:
        leading, by_normal = slopes.shape[:-2], []
        slopes = slopes[..., len(self.kept_rows) :, :].reshape(*leading, *self.added.shape)
        steps = zip(self._reflected(self.added, points), self._normals(points), strict=False)
        for rows, normal in reversed(list(steps)):
            along, pull = ((each * normal).sum(axis=-1, keepdims=True) for each in (rows, slopes))
            by_normal.append(-2 * (along * slopes + pull * rows).sum(axis=-2))
            slopes = slopes - 2 * pull * normal
        return np.stack(by_normal[::-1], axis=-2).reshape(*leading, self.count, self.dimension)

    def fresh(self, count: int) -> Floats:
        return normalised(self.random.standard_normal((count, self.count, self.dimension)))

    def changed(self, parents: Floats) -> Floats:
        return changed_lines(self.random, parents, 0.0)

    def best(self, effort: float, progress: Progress) -> Floats:
        """The best rotations (added, M, M) that are found. Without kept parts, the first is I."""
        seeds = self.fresh(2)
        elite = self.evolved(seeds, effort, part_of(progress, 0, 0.9))
        finalists = [self.polished(point) for point in elite[: 1 if self.listed is None else 5]]
        unturned = np.tile(np.eye(self.dimension)[0], (self.count, 1))
        winner, record = unturned, math.inf
        for point in (unturned, *(finalists or seeds)):
            if (loss := self.loss(point, self.watched(point))) < record - TIE:
                winner, record = point, loss
        rotations = self._reflected(np.eye(self.dimension), winner)[-1].swapaxes(1, 2)
        rotations = rotations if len(self.kept_rows) else rotations[0].T @ rotations
        whole = rotations.round()
        return np.where(np.abs(rotations - whole) < 1e-14, whole + 0.0, rotations)
