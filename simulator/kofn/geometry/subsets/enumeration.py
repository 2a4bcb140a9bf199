"""Exact figures from every subset, where that is affordable."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.geometry.linalg import spectra
from kofn.geometry.linalg.vectors import Integers, axes_of, rows_of
from kofn.geometry.subsets.listing import Batch, Groups, count_multisets, group_repeats, multisets

# Work is counted in multiplications. This much lists about five million subsets for M ≤ 3.
FULL_WORK = 1e9

# Forming G loses about tr G · tr G⁻¹ rounding errors, so below this eleven digits are kept.
_GRAM_TRUST = 1e5
_TIE = 1 + 1e-12


class Measured(NamedTuple):
    """For each subset of a batch: R with RᵀR = G, R⁻¹, and diag G⁻¹ (zero where singular)."""

    factors: Floats
    inverses: Floats
    components: Floats
    singular: Flags


def subset_cost(dimension: int, width: int) -> int:
    """The work of measuring one subset that is described by `width` rows."""
    return dimension**2 * (width + 2 * dimension) + 10 * width + 40


class Meter:
    """Measures batches of subsets within an allowance of work.

    When K > N/2 a batch names the sensors left out, which are fewer.
    """

    def __init__(self, rows: Floats, sizes: Integers, active: int, work: float) -> None:
        sensors = int(sizes.sum())
        self.dimension, self.axes = rows.shape[-1], axes_of(rows)
        self.columns = np.ascontiguousarray(rows.reshape(len(rows), self.axes, -1).T)
        """Indexed by component, axis and sensor."""
        self.sizes = sizes
        self.complement = 2 * active > sensors
        self.chosen = min(active, sensors - active)
        self.total = (rows_of(rows).T * np.repeat(sizes, self.axes)).copy() @ rows_of(rows)
        self.work = work

    def counts(self, batch: Batch) -> Floats:
        """How many sensors of each group (rows) work in each subset (columns)."""
        counts = batch.table(len(self.sizes))
        return self.sizes[:, None] - counts if self.complement else counts

    def measure(self, batch: Batch) -> Measured:
        """Factor each subset from G where that is safe, and from its rows otherwise."""
        columns = self.columns.take(batch.members, axis=2)
        dimension, width, count = self.dimension, self.axes * len(batch.members), len(batch.weights)
        copied = (columns * batch.copies).reshape(dimension, width, count)
        columns = columns.reshape(copied.shape)
        self.work -= count * subset_cost(dimension, width)
        if width * dimension > 100:
            left, right = (np.ascontiguousarray(a.transpose(2, 0, 1)) for a in (copied, columns))
            products = left @ right.transpose(0, 2, 1)
            grams = np.ascontiguousarray(products.transpose(1, 2, 0))
        else:
            grams = np.einsum("iwc,jwc->ijc", copied, columns)
        size = np.trace(self.total if self.complement else grams)
        if self.complement:
            grams = self.total[:, :, None] - grams
        singular = np.zeros(count, dtype=bool)
        with np.errstate(all="ignore"):
            factors = spectra.cholesky(grams)
            inverses = spectra.invert_triangles(factors)
            components = np.einsum("ijc,ijc->ic", inverses, inverses)
            doubtful = np.flatnonzero(~(size * components.sum(axis=0) < _GRAM_TRUST))
            step = max(1, 200_000 // (self.columns.size if self.complement else width * dimension))
            for start in range(0, len(doubtful), step):
                part = doubtful[start : start + step]
                factors[:, :, part] = redone = self._factor_rows(batch.some(part))
                inverses[:, :, part] = inverse = spectra.invert_triangles(redone)
                components[:, part] = diagonal = np.einsum("ijc,ijc->ic", inverse, inverse)
                singular[part] = spectra.are_singular(redone, diagonal.sum(axis=0))
                if self.work < 0 and start + step < len(doubtful):
                    # Out of work: only the subsets measured so far are returned.
                    kept = slice(doubtful[start + step])
                    factors, inverses = factors[:, :, kept], inverses[:, :, kept]
                    components, singular = components[:, kept], singular[kept]
                    break
        components[:, singular] = 0
        return Measured(factors, inverses, components, singular)

    def _factor_rows(self, batch: Batch) -> Floats:
        if self.complement:
            columns = self.columns[..., None] * np.sqrt(self.counts(batch))
        else:
            columns = self.columns.take(batch.members, axis=2) * np.sqrt(batch.copies)
        columns = columns.reshape(self.dimension, -1, len(batch.weights))
        self.work -= len(batch.weights) * subset_cost(*columns.shape[:2])
        return spectra.gram_schmidt(columns)


@dataclass
class Enumeration:
    """Totals and extremes over the subsets seen so far."""

    worst: Integers
    component_sums: Floats
    component_maxima: Floats
    sigma_min: float = math.inf
    condition_number: float = 0.0
    worst_mse: float = 0.0
    regular_weight: float = 0.0
    singular_weight: float = 0.0

    @classmethod
    def empty(cls, active: int, dimension: int) -> "Enumeration":
        return cls(np.arange(active), np.zeros(dimension), np.zeros(dimension))

    def add(self, measured: Measured, weights: Floats, meter: Meter) -> int | None:
        """Count a batch in, and give the position of a new worst subset if it has one."""
        self.component_sums += measured.components @ weights
        self.singular_weight += float(weights[measured.singular].sum())
        self.regular_weight += float(weights[~measured.singular].sum())
        return _note_extremes(self, measured, meter)


def _note_extremes(enumeration: Enumeration, measured: Measured, meter: Meter) -> int | None:
    """Update the extremes, and give the position of a new worst subset if the batch has one."""
    if enumeration.sigma_min == 0:
        return None
    if measured.singular.any():
        enumeration.sigma_min = 0.0
        enumeration.condition_number = enumeration.worst_mse = math.inf
        enumeration.component_maxima[:] = math.inf
        return int(measured.singular.argmax())
    enumeration.worst_mse = max(enumeration.worst_mse, float(measured.components.sum(axis=0).max()))
    enumeration.component_maxima = np.maximum(
        enumeration.component_maxima, measured.components.max(axis=1)
    )
    gain = spectra.norm_ceiling(measured.inverses)
    condition = gain * spectra.norm_ceiling(measured.factors)
    worst = None
    # The two likeliest subsets go first, so that few others still need singular values.
    suspects = np.array([gain.argmax(), condition.argmax()])
    for _ in range(2):
        least, greatest = spectra.extreme_values(measured.factors[:, :, suspects])
        meter.work -= len(suspects) * 40 * len(measured.factors) ** 2
        enumeration.condition_number = max(
            enumeration.condition_number, float((greatest / least).max())
        )
        if least.min() < enumeration.sigma_min:
            enumeration.sigma_min, worst = float(least.min()), int(suspects[least.argmin()])
        suspects = np.flatnonzero(
            (gain * enumeration.sigma_min > _TIE)
            | (condition > enumeration.condition_number * _TIE)
        )
        if not len(suspects):
            break
    return worst


def _sensors_of(groups: Groups, counts: Floats) -> Integers:
    rank = np.arange(len(groups.order)) - np.repeat(groups.starts, groups.sizes)
    return np.sort(groups.order[rank < np.repeat(counts, groups.sizes)])


def enumerate_subsets(
    vectors: Floats, active: int, work: float, groups: Groups | None = None
) -> Enumeration | None:
    """Measure every subset of K sensors.

    Args:
        vectors: Shape (N, M), one row for each sensor.
        active: K.
        work: The most multiplications to spend.
        groups: The repeated sensors, if they are known already.

    Returns:
        The totals and extremes, or None if they would take more than `work`.
    """
    groups = group_repeats(vectors) if groups is None else groups
    sensors, dimension = len(vectors), vectors.shape[-1]
    chosen = min(active, sensors - active)
    cost = subset_cost(dimension, min(chosen, len(groups.sizes)) * axes_of(vectors))
    most = max(1, work / max(cost, 200))
    if count_multisets(groups.sizes, chosen, most) > most:
        return None
    # The allowance is larger than the plan because nearly singular subsets are factored twice.
    meter = Meter(vectors[groups.order[groups.starts]], groups.sizes, active, 3 * work)
    enumeration = Enumeration.empty(active, dimension)
    for batch in multisets(groups.sizes, chosen, max(64, min(8192, 4_000_000 // cost))):
        if meter.work < 0:
            return None
        measured = meter.measure(batch)
        if len(measured.singular) < len(batch.weights):
            return None
        worst = enumeration.add(measured, batch.weights, meter)
        if worst is not None:
            counts = meter.counts(batch.some(np.array([worst])))
            enumeration.worst = _sensors_of(groups, counts[:, 0])
    return enumeration
