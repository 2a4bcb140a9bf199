"""Exact figures where a sensor's rows are not fixed: axes may be lost, or depend on a point.

A *case* is a subset of K sensors together with the single axes that it has lost. A *view* is the
design's rows at one point. Every case is measured in every view.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.geometry.linalg.vectors import Integers
from kofn.geometry.subsets.enumeration import Enumeration, Measured, Meter, subset_cost
from kofn.geometry.subsets.listing import Batch, count_subsets, list_subsets, multisets

MOST_WORK = 3e10  # multiplications: about 10⁸ cases and views of a few sensors, or a minute
_BATCH_WORK = 2_000_000


class Cases(NamedTuple):
    """Every `active` of the sensors that have these numbers of `axes`, less any `lost` axes."""

    axes: Integers
    active: int
    lost: int = 0

    @property
    def width(self) -> int:
        """The rows of a case, with each sensor padded to the longest."""
        return self.active * int(self.axes.max())

    @property
    def size(self) -> float:
        """How many cases there are, at most."""
        return count_subsets(len(self.axes), self.active) * count_subsets(self.width, self.lost)

    def needed(self, dimension: int) -> int:
        """The fewest sensors that must see a point for every case to have M rows there."""
        absent = len(self.axes) - self.active
        return absent + math.ceil((dimension + self.lost) / int(self.axes.max()))

    def work(self, dimension: int) -> float:
        """The multiplications that measure every case in one view."""
        return self.size * subset_cost(dimension, self.width)

    def batches(self, most: int) -> Iterator[Batch]:
        """About `most` cases at a time. Row `sensor` × A + `axis` has 1 copy, or 0 if it is lost.

        All subsets are equally likely, and so are all the losses of one subset.
        """
        sensors, depth = len(self.axes), int(self.axes.max())
        fewer = min(self.active, sensors - self.active)
        losses = list_subsets(range(self.width), self.lost)
        ways = np.array([math.comb(rows, self.lost) for rows in range(self.width + 1)], float)
        for batch in multisets(np.ones(sensors, np.intp), fewer, max(1, most // len(losses))):
            subsets = batch.members.T
            if fewer < self.active:
                awake = np.ones((len(subsets), sensors), dtype=bool)
                np.put_along_axis(awake, subsets, False, axis=1)
                subsets = np.nonzero(awake)[1].reshape(len(subsets), -1)
            rows = (subsets[:, :, None] * depth + np.arange(depth)).reshape(len(subsets), -1)
            is_real = rows % depth < self.axes[rows // depth]
            for start in range(0, len(losses), most):
                subset, loss = np.nonzero(is_real[:, losses[start : start + most]].all(axis=2))
                copies = np.ones((len(subset), self.width), dtype=np.intp)
                np.put_along_axis(copies, losses[start + loss], 0, axis=1)
                if len(subset):
                    yield Batch(rows[subset].T, copies.T, 1 / ways[is_real.sum(axis=1)[subset]])

    def table(self) -> Floats:
        """A table of 0 and 1, with a row for each padded row and a column for each case."""
        rows = len(self.axes) * int(self.axes.max())
        return np.hstack([batch.table(rows) for batch in self.batches(8192)])

    def check(self, views: int, dimension: int, most: float = MOST_WORK) -> None:
        """Refuse at once what would take more than `most` multiplications."""
        if (work := views * self.work(dimension)) <= most:
            return
        what = f"subsets of {self.active:,} among {len(self.axes):,} sensors"
        cures = "Bring active (K) nearer to sensors (N)"
        if self.lost:
            what, cures = f"{what}, each with every loss of axes,", f"{cures}, or lose fewer axes"
        if views > 1:
            what, cures = f"{what} at each point", f"{cures}, or judge fewer points"
        size = "far more than" if work > 1000 * most else f"{work / most:,.1f} times"
        raise InputError(f"Listing the {what} is {size} the limit of work. {cures}.")


class CaseFigures(NamedTuple):
    """What `measure_cases` finds."""

    enumeration: Enumeration
    """Over all cases and views. Its `worst` holds the sensors of the case of least σmin."""
    lost: Integers
    """The padded rows that that case has lost."""
    components: Floats
    """Its MSE by component."""
    view_mse: Floats
    """Each view's worst MSE, which is infinite if a case gives no estimate."""
    mean_components: Floats = np.zeros(0)
    """The mean MSE by component, in the view where their sum is greatest."""
    singular_fraction: float = 0.0
    """The greatest of any view."""


def measure_cases(
    views: Floats,
    cases: Cases,
    clock: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> CaseFigures:
    """Measure every case in every view.

    Args:
        views: Shape (views, N, A, M), of a size near 1. A row that sees nothing is zero.
        cases: What is measured.
        clock: Whether the first component is estimated but not judged. The figures are then those
            of the Schur complement, whose factor is the rest of G's.
        progress: Is told the fraction that is done.
    """
    count, sensors, depth, dimension = views.shape
    rows, first = views.reshape(-1, dimension), int(clock)
    meter = Meter(rows, np.ones(len(rows), np.intp), 0, math.inf)  # batches name who is awake
    total = Enumeration.empty(cases.active, dimension - first)
    found = CaseFigures(total, np.arange(0), np.zeros(0), np.zeros(count))
    sums, regular, singular = np.zeros((dimension - first, count)), *np.zeros((2, count))
    most, done = max(1, _BATCH_WORK // subset_cost(dimension, cases.width)), 0
    for batch in cases.batches(most):
        size = len(batch.weights)
        for start in range(0, count, step := max(1, most // size)):
            some = np.arange(start, min(start + step, count))
            members = batch.members[:, None] + some[:, None] * sensors * depth
            shares = np.tile(batch.weights, len(some))
            copies = np.tile(batch.copies, len(some))
            whole = meter.measure(Batch(members.reshape(copies.shape), copies, shares))
            factors, inverses = whole.factors[first:, first:], whole.inverses[first:, first:]
            measured = Measured(factors, inverses, whole.components[first:], whole.singular)
            errors = np.where(measured.singular, np.inf, measured.components)
            worst_mse = errors.sum(axis=0).reshape(-1, size).max(axis=1)
            found.view_mse[some] = np.maximum(found.view_mse[some], worst_mse)
            sums[:, some] += measured.components.reshape(-1, len(some), size) @ batch.weights
            regular[some] += ~measured.singular.reshape(-1, size) @ batch.weights
            singular[some] += measured.singular.reshape(-1, size) @ batch.weights
            if (worst := total.add(measured, shares, meter)) is not None:
                case = worst % size
                total.worst = batch.members[::depth, case] // depth
                lost = batch.members[batch.copies[:, case] == 0, case]
                found = found._replace(lost=lost, components=errors[:, worst])
            done += len(shares)
            progress(done / count / cases.size)
    means = np.divide(sums.sum(axis=0), regular, out=np.full(count, np.inf), where=regular > 0)
    view = means.argmax()
    return found._replace(
        mean_components=sums[:, view] / regular[view] if regular[view] else sums[:, view] + np.inf,
        singular_fraction=float((singular / (singular + regular)).max()),
    )
