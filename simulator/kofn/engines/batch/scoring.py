"""Running statistics, and the compiled scoring of an estimator's block of rounds."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import inlined, jit
from kofn.engines.outcome import BIN_SHIFT, BINS, FIRST_BIN
from kofn.model.estimators.base import Block

# Columns of `Scores.counts`. The first four start again in each replication.
OUTAGES, OUTAGE_RUN, LONGEST_OUTAGE, SAMPLE_ROOM, VIOLATIONS, WORST_MET, SAMPLED = range(7)
# Columns of `Scores.figures`, all squared. The first two start again in each replication, and
# the last two are over rounds with K or more readings.
SQUARES, TRACES, MAX_ERROR, MAX_GAIN, MAX_RATIO, LEAST_SEEN, TRACE_SEEN = range(7)
ESTIMATES, ERRORS, NO_ESTIMATES = range(3)  # columns of `Scores.timeline`


class Scores(NamedTuple):
    """The first axis of each array runs over designs."""

    counts: Ints
    figures: Floats
    counted: Floats  # the estimator's own sums in this replication
    worst_subset: Ints
    histogram: Ints
    timeline: Floats
    samples: Floats  # (bound, error) pairs
    worst_square: Floats  # λmin at or below which a subset is the design's worst
    active: int  # K, times the axes of a slot
    scale: Floats  # multiplies a squared error to place it in the histogram


@inlined
def histogram_bin(scaled_square: float) -> np.uint64:
    bits = int(np.float64(scaled_square).view(np.int64))
    return np.uint64(min(max((bits >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1))


@jit
def score_block(block: Block, weights: Ints, scores: Scores, design: int, shift: int) -> None:
    """Add a block to one design's statistics. Row r counts `weights[r]` times."""
    counts, figures, counted = scores.counts[design], scores.figures[design], scores.counted[design]
    histogram, timeline, scale = (
        scores.histogram[design],
        scores.timeline[design],
        scores.scale[design],
    )
    for row in range(len(block.rounds)):
        weight, moment = weights[row], np.uint64(block.rounds[row] >> shift)
        for column in range(len(counted)):
            counted[column] += weight * block.counts[row, column]
        if math.isnan(block.estimate[row, 0]):
            counts[OUTAGES] += weight
            timeline[moment, NO_ESTIMATES] += weight
            counts[OUTAGE_RUN] += 1
            counts[LONGEST_OUTAGE] = max(counts[LONGEST_OUTAGE], counts[OUTAGE_RUN])
            continue
        counts[OUTAGE_RUN], error, bound = 0, 0.0, block.bound[row]
        for m in range(block.signal.shape[1]):
            error += (block.estimate[row, m] - block.signal[row, m]) ** 2
        figures[SQUARES] += weight * error
        figures[MAX_ERROR] = max(figures[MAX_ERROR], error)
        histogram[histogram_bin(error * scale)] += weight
        timeline[moment, ESTIMATES] += weight
        timeline[moment, ERRORS] += weight * error
        if bound > 0:
            counts[VIOLATIONS] += error > bound * bound * (1 + 1e-12)
            figures[MAX_RATIO] = max(figures[MAX_RATIO], error / (bound * bound))
        if counts[SAMPLE_ROOM] > 0:
            counts[SAMPLE_ROOM] -= 1
            if math.isfinite(bound):
                scores.samples[design, counts[SAMPLED], 0] = bound
                scores.samples[design, counts[SAMPLED], 1] = math.sqrt(error)
                counts[SAMPLED] += 1
