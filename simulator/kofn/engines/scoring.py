"""The compiled rules that judge estimates against the truth. Both engines call them."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit
from kofn.geometry import SINGULAR_RATIO
from kofn.geometry.linalg.solve import GREATEST, LEAST, TRACE, WORK_ROWS

# Columns of `Scores.counts`. OUTAGES and SQUARES start again in each replication.
OUTAGES, VIOLATIONS, WORST_MET, SAMPLED, SAMPLE_ROOM = range(5)
# Columns of `Scores.figures`, all squared. The last two are over rounds with K or more readings.
SQUARES, MAX_ERROR, MAX_GAIN, MAX_RATIO, LEAST_SEEN, TRACE_SEEN, TRACES = range(7)
# Columns of `Scores.timeline`.
ROUNDS, ALIVE, ESTIMATES, ERRORS = range(4)
# Rows of `Tile.sizes`.
SIGNAL_SQUARE, NOISE_SQUARE, ERROR_SQUARE, SCALED_SQUARE = range(4)

# The histogram of squared errors is indexed by the top bits of the float: 64 bins an octave.
BIN_SHIFT = 46
FIRST_BIN = (1023 - 64) * 64
BINS = 192 * 64

_EPSILON = float(np.finfo(np.float64).eps)
_SINGULAR = SINGULAR_RATIO**2


class Tile(NamedTuple):
    """A few rounds side by side: the last axis of each array runs over them."""

    heard: Ints  # the sensor in each slot, or N
    readings: Ints  # how many arrived
    signal: Floats
    noise: Floats
    system: Floats  # the vectors' components, then the readings
    factor: Floats
    estimate: Floats
    spectrum: Floats
    work: Floats
    rotations: Floats | None
    sizes: Floats


def new_tile(slots: int, dimension: int, lanes: int) -> Tile:
    return Tile(
        heard=np.zeros((slots, lanes), np.int64),
        readings=np.zeros(lanes, np.int64),
        signal=np.zeros((dimension, lanes)),
        noise=np.zeros((slots, lanes)),
        system=np.zeros((dimension + 1, slots, lanes)),
        factor=np.zeros((dimension + 1, dimension, lanes)),
        estimate=np.zeros((dimension, lanes)),
        spectrum=np.zeros((3, lanes)),
        work=np.zeros((WORK_ROWS, lanes)),
        rotations=None if dimension == 2 else np.zeros((WORK_ROWS, lanes)),
        sizes=np.zeros((4, lanes)),
    )


class Scores(NamedTuple):
    """Running statistics. The first axis of each array runs over designs."""

    counts: Ints
    figures: Floats
    worst_subset: Ints
    histogram: Ints
    timeline: Floats
    samples: Floats  # (bound, error) pairs
    worst_square: Floats  # λmin at or below which a subset is the design's worst
    active: int
    scale: Floats  # multiplies a squared error to place it in the histogram


@jit
def square_lengths(vectors: Floats, lanes: int, sizes: Floats, row: int) -> None:
    for lane in range(lanes):
        sizes[row, lane] = 0.0
    for k in range(len(vectors)):
        for lane in range(lanes):
            sizes[row, lane] += vectors[k, lane] * vectors[k, lane]


@jit
def score(tile: Tile, lanes: int, scores: Scores, design: int, first: int, shift: int) -> None:
    """Add rounds `first` onwards to one design's statistics, strictly in order.

    The tile holds each round's estimate, spectrum, and squared lengths of signal and noise.
    """
    sizes, spectrum, readings = tile.sizes, tile.spectrum, tile.readings
    estimate, signal = tile.estimate, tile.signal
    counts, figures = scores.counts[design], scores.figures[design]
    histogram, timeline = scores.histogram[design], scores.timeline[design]
    dimension, active, worst_square = len(signal), scores.active, scores.worst_square[design]

    for lane in range(lanes):
        sizes[ERROR_SQUARE, lane] = 0.0
    for m in range(dimension):
        for lane in range(lanes):
            miss = estimate[m, lane] - signal[m, lane]
            sizes[ERROR_SQUARE, lane] += miss * miss
    scale = scores.scale[design]
    for lane in range(lanes):
        sizes[SCALED_SQUARE, lane] = sizes[ERROR_SQUARE, lane] * scale
    bits = sizes[SCALED_SQUARE].view(np.int64)

    squares, largest = figures[SQUARES], figures[MAX_ERROR]
    gain, ratio = figures[MAX_GAIN], figures[MAX_RATIO]
    least_seen, trace_seen = figures[LEAST_SEEN], figures[TRACE_SEEN]
    met = outages = 0
    traces = figures[TRACES]
    room = counts[SAMPLE_ROOM]
    for lane in range(lanes):
        least, greatest = spectrum[LEAST, lane], spectrum[GREATEST, lane]
        trace = spectrum[TRACE, lane]
        if readings[lane] < dimension or not least > _SINGULAR * greatest:
            least, trace = 0.0, math.inf
        if readings[lane] >= active:
            met += least <= worst_square
            trace_seen = max(trace_seen, trace)
            if least < least_seen:
                least_seen = least
                for slot in range(len(tile.heard)):
                    scores.worst_subset[design, slot] = tile.heard[slot, lane]
        if least == 0.0:
            outages += 1
            continue
        error, noise = sizes[ERROR_SQUARE, lane], sizes[NOISE_SQUARE, lane]
        squares += error
        traces += trace
        largest = max(largest, error)
        histogram[np.uint64(min(max((bits[lane] >> BIN_SHIFT) - FIRST_BIN, 0), BINS - 1))] += 1
        moment = np.uint64((first + lane) >> shift)
        timeline[moment, ESTIMATES] += 1.0
        timeline[moment, ERRORS] += error
        if room > 0:
            room -= 1
            scores.samples[design, counts[SAMPLED], 0] = math.sqrt(noise / least)
            scores.samples[design, counts[SAMPLED], 1] = math.sqrt(error)
            counts[SAMPLED] += 1
        # Nearly every round is inside the bound and sets no record, and needs no square root.
        if error * least <= min(ratio, 1.0) * noise and error <= gain * noise:
            continue
        rounding = 8 * (readings[lane] + dimension) * _EPSILON
        from_signal = rounding * math.sqrt(greatest * sizes[SIGNAL_SQUARE, lane])
        allowed = math.sqrt(noise) * (1 + rounding * math.sqrt(greatest / least)) + from_signal
        if not math.sqrt(error * least) <= allowed:
            counts[VIOLATIONS] += 1
        if math.sqrt(noise) > 1e4 * from_signal:  # otherwise the gain would measure rounding
            gain, ratio = max(gain, error / noise), max(ratio, error * least / noise)
    figures[SQUARES], figures[MAX_ERROR] = squares, largest
    figures[MAX_GAIN], figures[MAX_RATIO] = gain, ratio
    figures[LEAST_SEEN], figures[TRACE_SEEN] = least_seen, trace_seen
    figures[TRACES] = traces
    counts[OUTAGES] += outages
    counts[WORST_MET] += met
    counts[SAMPLE_ROOM] = room


@jit
def count_alive(timeline: Floats, first: int, stop: int, alive: int, shift: int) -> None:
    for moment in range(first >> shift, ((stop - 1) >> shift) + 1):
        rounds = min(stop, (moment + 1) << shift) - max(first, moment << shift)
        for design in range(len(timeline)):
            timeline[design, moment, ROUNDS] += rounds
            timeline[design, moment, ALIVE] += float(rounds) * alive
