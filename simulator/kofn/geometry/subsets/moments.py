"""Bounds on all subsets of one design that need only sums over its sensors."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.spectra import spectrum
from kofn.geometry.linalg.vectors import (
    rows_of,
    sensor_traces,
    squared_lengths,
    trace_range,
)

_LIFTING_WORK = 2e9


def _fluctuation(vectors: Floats, active: int) -> float:
    """How far ηᵀGη can lie from its mean over subsets, by Cauchy–Schwarz on the (a·η)²."""
    sensors, dimension = len(vectors), vectors.shape[-1]
    if sensors * dimension**2 > 2e7 or (sensors + 10 * dimension**2) * dimension**4 > _LIFTING_WORK:
        return math.inf
    # (a·η)² = |a|²/M + ⟨traceless part of aaᵀ, traceless part of ηηᵀ⟩.
    isotropic = sensor_traces(vectors) / dimension
    parts = vectors.reshape(sensors, -1, dimension)
    lifted = np.einsum("nai,naj->nij", parts, parts).reshape(sensors, -1)
    lifted[:, :: dimension + 1] -= isotropic[:, None]
    lifted -= lifted.mean(axis=0)
    largest = max(0.0, float(np.linalg.eigvalsh(lifted.T @ lifted)[-1]))
    spread = math.sqrt(largest * (1 - 1 / dimension)) + math.sqrt(sensors) * float(isotropic.std())
    return spread * math.sqrt(active * (sensors - active) / sensors)


def singular_value_range(vectors: Floats, active: int) -> tuple[float, float]:
    """A floor under every subset's σmin and a ceiling over every subset's σmax."""
    sensors = len(vectors)
    whole = spectrum(rows_of(vectors))
    least, greatest = whole.sigma_min**2, float(whole.values[0]) ** 2
    swing, share = _fluctuation(vectors, active), active / sensors
    ceiling = min(greatest, trace_range(vectors, active)[1], share * greatest + swing)
    floor = share * least - swing
    if least:
        # Removing sensors shrinks G by at most the sum of their leverages.
        leverages = np.sort(sensor_traces(vectors @ (whole.axes.T / whole.values)))
        floor = max(floor, least * (1 - float(leverages[active:].sum()) - 1e-12))
    return math.sqrt(max(0.0, floor)), math.sqrt(ceiling)


def mse_ceiling(dimension: int, trace: float, floor: float, ceiling: float) -> float:
    """The greatest tr G⁻¹ with singular values in [floor, ceiling] and tr G at least `trace`."""
    least, greatest = floor**2, ceiling**2
    if least == 0:
        return math.inf
    # The sum of reciprocals is convex, so it is greatest with the trace spent unevenly.
    spare, total = max(0.0, trace - dimension * least), 0.0
    for _ in range(dimension):
        extra = min(spare, max(0.0, greatest - least))
        spare, total = spare - extra, total + 1 / (least + extra)
    return total


class MeanBracket(NamedTuple):
    """Certified limits on the mean of tr G⁻¹, and the mean of diag G⁻¹ to second order."""

    low: float
    high: float
    components: Floats


def mean_bracket(vectors: Floats, active: int, floor: float, ceiling: float) -> MeanBracket:
    """For K < N single rows, given `floor` > 0 and `ceiling` on every subset's singular values.

    With H the inverse of the mean G and Δ = G − H⁻¹, G⁻¹ = H − HΔH + HΔG⁻¹ΔH exactly. The middle
    term averages to zero, and the variance of a sample without replacement gives the last.
    """
    sensors = len(vectors)
    whole = spectrum(vectors)
    root = whole.axes.T / (whole.values * math.sqrt(active / sensors))
    whitened = vectors @ root
    pulls = (whitened @ root.T) ** 2  # (Ha)², by component
    diagonal = squared_lengths(root)
    factor = active * (sensors - active) / (sensors - 1)
    variance = squared_lengths(vectors) @ pulls.sum(axis=1) / sensors - len(root) / active**2
    variance = factor * max(0.0, float(variance))
    second = factor * (squared_lengths(whitened) @ pulls / sensors - diagonal / active**2)
    first = float(diagonal.sum())
    return MeanBracket(
        first + variance / ceiling**2, first + variance / floor**2, diagonal + second
    )
