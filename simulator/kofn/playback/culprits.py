"""Whose fault a disagreement is: the fewest sensors that explain it, or else the truth's."""

import itertools
import math

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.playback.faults import Evidence, Fault, spaced
from kofn.playback.residuals import compare, solve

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


def lifelong_biases(offsets: Floats, evidence: Evidence, grid: Ints) -> tuple[list[Fault], bool]:
    """Biases that were always there, and whether there are some that no few sensors explain.

    Since no sensor then looks sound, the offsets are judged beside `evidence.sigma`.
    """
    vectors, sigma, rounds = evidence.vectors, evidence.sigma, len(evidence.readings)
    left = misfits(offsets[None], vectors, sigma, grid, 1 + (len(sigma) - vectors.shape[1] >= 4))
    if not left[()] > _FAR**2:
        return [], False
    # Of many pairs, one will explain any offsets roughly, so a pair must explain them closely.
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
    return faults, not faults


def is_shared(fault: Fault, evidence: Evidence) -> bool:
    """Whether the other sensors side with one that differs from the truth."""
    rounds = spaced(fault.start, fault.stop)
    readings, errors = evidence.readings[rounds], evidence.values[rounds][:, fault.rows].T
    seen = compare(readings, ~np.isnan(readings), evidence.design, evidence.sigma)
    products = seen.residuals[list(fault.rows)] * errors
    known = ~np.isnan(products)
    return bool(products[known].sum() < np.square(errors[known]).sum() / 4)


def follows_signal(residuals: Floats, readings: Floats, used: Flags, evidence: Evidence) -> bool:
    """Whether one row's residuals (R,) move with the signal that the `used` readings give."""
    signal = solve(readings, used, evidence.design, evidence.sigma, [evidence.sigma]).estimates
    known = ~np.isnan(residuals + signal[:, 0])
    terms, residuals = np.column_stack([np.ones(known.sum()), signal[known]]), residuals[known]
    if len(terms) < 5 * terms.shape[1]:
        return False
    left = residuals - terms @ np.linalg.lstsq(terms, residuals)[0]
    return bool(left.var() < residuals.var() / 4)
