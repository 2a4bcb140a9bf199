"""Whose fault a disagreement is: the fewest sensors that explain it, or else the truth's."""

import itertools
import math
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.playback.faults import Evidence, Fault, spaced
from kofn.playback.noise import NoiseFit
from kofn.playback.residuals import compare, solve

Doubt = Literal["truth", "design", "bias"]
"""What a large disagreement is laid on, if it is no sensor's own. "bias" is that of several."""
FOLLOWS = 0.75
"""An error follows the signal if that explains this share of its variance."""
_FAR = 4.0  # an offset of this many σ is a fault, if a few sensors explain it
_MOST_SETS = 500  # of one size. Among more sensors, the one that is furthest off is the culprit


def misfits(
    values: Floats, vectors: Floats, sigma: Floats, grid: Ints, most: int
) -> dict[tuple[int, ...], float]:
    """For each set of up to `most` sensors, the worst mean score of the rest once it is left out.

    It is nan if nothing then checks the rest. The other arguments are those of `compare`.
    """
    sizes = [size for size in range(most + 1) if math.comb(len(grid), size) <= _MOST_SETS]
    found = {}
    for sensors in (each for n in sizes for each in itertools.combinations(range(len(grid)), n)):
        rest = np.where(np.isin(np.arange(len(sigma)), grid[list(sensors)]), np.nan, values)
        scores = compare(rest, ~np.isnan(rest), vectors, sigma, grid).scores
        counts = np.count_nonzero(~np.isnan(scores), axis=1)
        means = np.nansum(scores, axis=1)[counts > 0] / counts[counts > 0]
        found[sensors] = float(means.max()) if len(means) else math.nan
    return found


def lifelong_biases(
    offsets: Floats, evidence: Evidence, grid: Ints
) -> tuple[list[Fault], Doubt | None]:
    """Biases that were always there, or the doubt that no few sensors explain them.

    Since no sensor then looks sound, the offsets are judged beside `evidence.sigma`.
    """
    vectors, sigma, rounds = evidence.vectors, evidence.sigma, len(evidence.readings)
    left = misfits(offsets[None], vectors, sigma, grid, 1 + (len(sigma) - vectors.shape[1] >= 4))
    if not left[()] > _FAR**2:
        return [], None
    # Of many pairs, one will explain any offsets roughly, so a pair must explain them closely.
    sets: list[tuple[int, ...]]
    sets = [one for one in left if len(one) == 1 and not left[one] > left[()] / _FAR**2]
    sets = sets or [pair for pair in left if left[pair] < 0.25]
    faults = []
    for sensor in sorted(set().union(*sets)):
        own = next(each for each in sets if sensor in each)
        used = ~np.isnan(offsets) & ~np.isin(evidence.owners, own)
        residuals = compare(offsets[None], used[None], vectors, sigma, grid).residuals
        rows = np.flatnonzero(evidence.owners == sensor).tolist()
        size = float(max(np.nan_to_num(residuals[rows, 0]), key=abs))
        rivals = tuple(sorted(set().union(*(each for each in sets if sensor not in each))))
        faults.append(Fault(sensor, tuple(rows), "biased", 0, rounds, size, rivals, True))
    return faults, None if faults else "bias"


def is_shared(fault: Fault, evidence: Evidence) -> bool:
    """Whether the other sensors side with one that differs from the truth."""
    rounds = spaced(fault.start, fault.stop)
    readings, errors = evidence.readings[rounds], evidence.values[rounds][:, fault.rows].T
    seen = compare(readings, ~np.isnan(readings), evidence.design, evidence.sigma)
    products = seen.residuals[list(fault.rows)] * errors
    known = ~np.isnan(products)
    return bool(products[known].sum() < np.square(errors[known]).sum() / 4)


def explained(residuals: Floats, readings: Floats, design: Floats, sigma: Floats) -> Floats:
    """For each row of `residuals` (any, R), the share of its variance that the signal explains.

    That is the signal which the `readings` (R, rows) give.
    """
    signal = solve(readings, ~np.isnan(readings), design, sigma, [sigma]).estimates
    terms, shares = np.column_stack([np.ones(len(signal)), signal]), np.zeros(len(residuals))
    for row, own in enumerate(residuals):
        known = ~np.isnan(own + signal[:, 0])
        if known.sum() >= 10 * terms.shape[1] and own[known].var():
            left = own[known] - terms[known] @ np.linalg.lstsq(terms[known], own[known])[0]
            shares[row] = 1 - left.var() / own[known].var()
    return shares


def mismatch(sound: Floats, design: Floats, fit: NoiseFit, has_truth: bool) -> Doubt | None:
    """Whether the truth or the design is in doubt, by the sound readings (R, rows) as a whole."""
    some, offsets = sound[spaced(0, len(sound))], np.nan_to_num([o.value for o in fit.offset])
    seen = compare(some, ~np.isnan(some), design, np.hypot(fit.working, offsets))
    scores = seen.scores[~np.isnan(seen.scores)]
    # Errors that are each sensor's own show against the other sensors too, and score 1.
    if has_truth and fit.common.is_known and len(scores) > 100 and scores.mean() < 0.25:
        return "truth"
    # Without each σ, the noise in the estimate would pass for a signal.
    is_told = np.array([figure.is_known for figure in fit.sigma])
    follows = is_told & (explained(seen.residuals, some, design, fit.working) > FOLLOWS)
    return "design" if follows.mean() > 0.5 else None
