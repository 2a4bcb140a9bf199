"""The compiled twin of the estimator `exclusion`, for the batch engine.

`axes` is a tuple of M items. Its length is part of its type, so loops over it are unrolled.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import helper, inlined, jit
from kofn.base.limits import SINGULAR_RATIO
from kofn.geometry.linalg.solve import WORK_ROWS, orthogonalise
from kofn.model.estimators.base import Block
from kofn.model.estimators.exclusion import COUNTED, ROUNDING, TIE

TESTED, ALARMS, CORRUPTED, MISSED, WRONG_EXCLUSIONS, UNCHECKED = range(len(COUNTED))
Axes = tuple[int, ...]
_SINGULAR = SINGULAR_RATIO**2


class Scratch(NamedTuple):
    """Room for one round of at most S readings."""

    system: Floats  # (S, M + 1): the weighted rows, with the reading in the last column
    reduced: Floats  # (S, M + 1): the same made orthogonal, with the residual in the last column
    triangle: Floats  # (M, M + 1): the multipliers, and on the diagonal 1/(squared length)
    estimate: Floats  # (M,)
    dropped: Ints  # (S,): the readings that a trial leaves out, in rising order
    best: Ints  # (S,): those of the best trial
    wrong: Flags  # (S,)
    columns: Floats  # (M, S, 1), for `orthogonalise`
    work: Floats


def new_scratch(slots: int, dimension: int) -> Scratch:
    return Scratch(
        system=np.zeros((slots, dimension + 1)),
        reduced=np.zeros((slots, dimension + 1)),
        triangle=np.zeros((dimension, dimension + 1)),
        estimate=np.zeros(dimension),
        dropped=np.zeros(slots, np.int64),
        best=np.zeros(slots, np.int64),
        wrong=np.zeros(slots, bool),
        columns=np.zeros((dimension, slots, 1)),
        work=np.zeros((WORK_ROWS, 1)),
    )


@inlined
def _fit(scratch: Scratch, heard: int, dropped: Ints, count: int, axes: Axes) -> float:
    """Least squares by modified Gram-Schmidt, without the first `count` readings of `dropped`.

    Returns ‖r‖², or infinity if the rest do not determine the signal.
    """
    size, reduced, triangle = len(axes), scratch.reduced, scratch.triangle
    for k in range(heard):
        for j in range(size + 1):
            reduced[k, j] = scratch.system[k, j]
    for d in range(count):
        for j in range(size + 1):
            reduced[dropped[d], j] = 0.0
    least, greatest = math.inf, 0.0
    for i in range(size):
        square = 0.0
        for k in range(heard):
            square += reduced[k, i] * reduced[k, i]
        least, whole = min(least, square), square
        for j in range(i):
            whole += triangle[j, i] * triangle[j, i] / triangle[j, j]
        greatest = max(greatest, whole)
        triangle[i, i] = 1.0 / square
        for j in range(i + 1, size + 1):
            dot = 0.0
            for k in range(heard):
                dot += reduced[k, i] * reduced[k, j]
            factor = triangle[i, j] = dot * triangle[i, i]
            for k in range(heard):
                reduced[k, j] -= factor * reduced[k, i]
        if not least > _SINGULAR * greatest:
            return math.inf
    for i in range(size - 1, -1, -1):
        value = triangle[i, size]
        for j in range(i + 1, size):
            value -= triangle[i, j] * scratch.estimate[j]
        scratch.estimate[i] = value
    residual = 0.0
    for k in range(heard):
        residual += reduced[k, size] * reduced[k, size]
    return residual


@helper
def _refit(scratch: Scratch, heard: int, dropped: Ints, count: int, axes: Axes) -> float:
    return _fit(scratch, heard, dropped, count, axes)


@inlined
def _clear_culprit(scratch: Scratch, heard: int, residual: float, axes: Axes) -> int:
    """After a fit of all readings: the one whose removal plainly helps most, or else -1.

    Removing reading k lowers ‖r‖² by r_k²/(1 − h_k), where h_k is its leverage.
    """
    size, culprit, best, second = len(axes), -1, 0.0, 0.0
    for k in range(heard):
        free = 1.0
        for i in range(size):
            free -= scratch.reduced[k, i] * scratch.reduced[k, i] * scratch.triangle[i, i]
        if free < 1e-6:
            return -1
        relief = scratch.reduced[k, size] * scratch.reduced[k, size] / free
        second = max(second, min(best, relief))
        culprit = k if relief > best else culprit
        best = max(best, relief)
    return culprit if best - second > 10 * TIE * (residual + 1) else -1


@helper
def _next_choice(dropped: Ints, count: int, heard: int) -> bool:
    """Step to the next `count` of `heard` in lexicographic order. False after the last."""
    moving = count - 1
    while moving >= 0 and dropped[moving] == heard - count + moving:
        moving -= 1
    if moving < 0:
        return False
    dropped[moving] += 1
    for d in range(moving + 1, count):
        dropped[d] = dropped[d - 1] + 1
    return True


@helper
def _search(scratch: Scratch, heard: int, most: int, thresholds: Floats, axes: Axes) -> int:
    """Try every way to drop 1, 2, … `most` readings. Returns how many `scratch.best` holds."""
    dropped, chosen = scratch.dropped, 0
    for count in range(1, most + 1):
        least, more = math.inf, True
        for d in range(count):
            dropped[d] = d
        while more:
            residual = _refit(scratch, heard, dropped, count, axes)
            if residual < least * (1 - TIE) - TIE:
                least, chosen = residual, count
                for d in range(count):
                    scratch.best[d] = dropped[d]
            more = _next_choice(dropped, count, heard)
        if least <= thresholds[heard - len(axes) - count]:
            break
    return chosen


@helper
def _least_sigma(scratch: Scratch, heard: int, count: int, enough: float, axes: Axes) -> float:
    """The least σmin with any `count` readings left out, or the first that is at most `enough`."""
    size, dropped, columns, least = len(axes), scratch.dropped, scratch.columns, math.inf
    for d in range(count):
        dropped[d] = d
    while True:
        for m in range(size):
            for k in range(columns.shape[1]):
                columns[m, k, 0] = scratch.system[k, m] if k < heard else 0.0
            for d in range(count):
                columns[m, dropped[d], 0] = 0.0
        orthogonalise(columns, size, 1, scratch.work)
        low, high = math.inf, 0.0
        for m in range(size):
            square = 0.0
            for k in range(heard):
                square += columns[m, k, 0] * columns[m, k, 0]
            low, high = min(low, square), max(high, square)
        least = min(least, math.sqrt(low) if low > _SINGULAR * high else 0.0)
        if least <= enough or not _next_choice(dropped, count, heard):
            return least


@jit
def exclude_block(
    block: Block, rows: Floats, weights: Floats, thresholds: Floats, up_to: int,
    checks_bound: bool, regular_size: int, scratch: Scratch, axes: Axes,
) -> None:  # fmt: skip
    """Fill in a block, given the weighted `rows` (N, M), and the `weights` 1/σ (N,).

    No subset of `regular_size` rows or more is singular, so only smaller ones need be looked for.
    """
    size, system, counts = len(axes), scratch.system, block.counts
    exact, record = block.exact_bounds, block.record
    for row in range(len(block.heard)):
        heard = wrong = 0
        clean_noise = 0.0
        for slot in range(block.heard.shape[1]):
            sensor = np.uint64(block.heard[row, slot])
            if sensor != len(rows):
                for m in range(size):
                    system[heard, m] = rows[sensor, m]
                system[heard, size] = block.readings[row, slot] * weights[sensor]
                is_wrong = scratch.wrong[heard] = block.wrong[row, slot]
                clean_noise += 0.0 if is_wrong else (block.noise[row, slot] * weights[sensor]) ** 2
                wrong += is_wrong
                heard += 1
        spare, count = heard - size, 0
        residual = _fit(scratch, heard, scratch.best, 0, axes) if spare >= 0 else math.inf
        block.bound[row] = math.nan
        if residual == math.inf:
            for m in range(size):
                block.estimate[row, m] = math.nan
            for column in range(counts.shape[1]):
                counts[row, column] = 0.0
            continue
        # No subset's λmin is above the mean of all of them, nor is that above this.
        ceiling = (heard - 2 * up_to) / heard / scratch.triangle[size - 1, size - 1]
        alarm, most = residual > thresholds[spare], min(up_to, spare - 1)
        if alarm and most > 0:
            scratch.best[0] = _clear_culprit(scratch, heard, residual, axes) if most == 1 else -1
            count = 1 if scratch.best[0] >= 0 else _search(scratch, heard, most, thresholds, axes)
            residual = _fit(scratch, heard, scratch.best, count, axes)
        error = 0.0
        for m in range(size):
            block.estimate[row, m] = scratch.estimate[m]
            error += (scratch.estimate[m] - block.signal[row, m]) ** 2
        dropped_clean = False
        for d in range(count):
            dropped_clean |= not scratch.wrong[scratch.best[d]]
            system[scratch.best[d], size] = 0.0
        applies = checks_bound and wrong <= up_to and spare >= 2 * up_to
        counts[row, TESTED], counts[row, ALARMS] = spare > 0, alarm
        counts[row, CORRUPTED], counts[row, MISSED] = wrong > 0, wrong > 0 and not alarm
        counts[row, WRONG_EXCLUSIONS], counts[row, UNCHECKED] = dropped_clean, not applies
        if applies:
            kept = 0.0
            for k in range(heard):
                kept += system[k, size] * system[k, size]
            reach = math.sqrt(clean_noise) + math.sqrt(residual) + ROUNDING * math.sqrt(kept)
            # With a σmin at most `enough`, the round is inside its bound and sets no record.
            enough = min(record, 1.0) * reach / math.sqrt(error)
            if exact > 0 or heard - 2 * up_to < regular_size:
                enough = 0.0
            least = math.sqrt(ceiling)
            if not least <= enough:
                least = _least_sigma(scratch, heard, 2 * up_to, enough, axes)
                record = max(record, math.sqrt(error) * least / reach)
            block.bound[row] = reach / least if least > 0 else math.inf
            counts[row, UNCHECKED] = not least > 0
        exact -= 1
