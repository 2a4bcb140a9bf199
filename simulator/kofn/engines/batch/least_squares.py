"""The fast path: one kernel that reads, solves by least squares, and checks the bound.

It works on a group of rounds side by side, called lanes, so that the compiler turns the innermost
loops into vector instructions.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import helper, jit
from kofn.base.limits import SINGULAR_RATIO
from kofn.engines.batch.scoring import (
    ERRORS,
    ESTIMATES,
    LEAST_SEEN,
    LONGEST_OUTAGE,
    MAX_ERROR,
    MAX_GAIN,
    MAX_RATIO,
    NO_ESTIMATES,
    OUTAGE_RUN,
    OUTAGES,
    SAMPLE_ROOM,
    SAMPLED,
    SQUARES,
    TRACE_SEEN,
    TRACES,
    VIOLATIONS,
    WORST_MET,
    Scores,
    histogram_bin,
)  # fmt: skip
from kofn.engines.outcome import TIE
from kofn.geometry.linalg.solve import GREATEST, LEAST, TRACE, WORK_ROWS, solve, weakest_direction
from kofn.model.model import Model

SIGNAL_SQUARE, NOISE_SQUARE, ERROR_SQUARE = range(3)  # rows of `LaneGroup.sizes`
_GROUP_NUMBERS = 2**14
_LANES = 136  # not a power of two, whose rows would compete for the same cache lines
_EPSILON = float(np.finfo(np.float64).eps)
_SINGULAR = SINGULAR_RATIO**2


class LaneGroup(NamedTuple):
    """A few rounds side by side: the last axis of each array runs over them."""

    heard: Ints  # as in `Block`
    readings: Ints  # how many arrived; a smaller part counts as many as the largest
    signal: Floats
    noise: Floats
    system: Floats  # the vectors' components, then the readings
    factor: Floats
    estimate: Floats
    spectrum: Floats
    work: Floats
    rotations: Floats | None
    sizes: Floats
    axes: int  # the places in `heard` that each sensor has


def new_group(slots: int, dimension: int, lanes: int, axes: int = 1) -> LaneGroup:
    return LaneGroup(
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
        sizes=np.zeros((3, lanes)),
        axes=axes,
    )


@helper
def _square_lengths(vectors: Floats, lanes: int, sizes: Floats, row: int) -> None:
    for lane in range(lanes):
        sizes[row, lane] = 0.0
    for k in range(len(vectors)):
        for lane in range(lanes):
            sizes[row, lane] += vectors[k, lane] * vectors[k, lane]


@helper
def _load(
    group: LaneGroup, lanes: int, start: int, awake: Ints, signal: Floats, noise: Floats,
    size: float, nobody: int,
) -> None:  # fmt: skip
    """Turn rows of a block into lanes."""
    heard, readings, noises, signals = group.heard, group.readings, group.noise, group.signal
    first = np.uint64(start)
    for lane in range(lanes):
        readings[lane] = 0
    for slot in range(len(heard)):
        for lane in range(lanes):
            heard[slot, lane] = awake[first + np.uint64(lane), slot]
            noises[slot, lane] = noise[first + np.uint64(lane), slot]
        weight = 0 if slot % group.axes else group.axes  # every sensor has a first axis
        for lane in range(lanes):
            present = heard[slot, lane] != nobody
            readings[lane] += weight if present else 0
            noises[slot, lane] = size * noises[slot, lane] if present else 0.0
    for m in range(len(signals)):
        for lane in range(lanes):
            signals[m, lane] = signal[first + np.uint64(lane), m]
    _square_lengths(signals, lanes, group.sizes, SIGNAL_SQUARE)
    _square_lengths(noises, lanes, group.sizes, NOISE_SQUARE)


@helper
def _gather(system: Floats, heard: Ints, lanes: int, vectors: Floats) -> None:
    for m in range(vectors.shape[1]):
        for slot in range(len(heard)):
            for lane in range(lanes):
                system[m, slot, lane] = vectors[np.uint64(heard[slot, lane]), m]


@helper
def _aim_noise(group: LaneGroup, lanes: int, vectors: Floats, norm: float) -> None:
    """The adversary's noise: of this length, along the weakest direction of what is heard."""
    _gather(group.system, group.heard, lanes, vectors)
    noise = group.noise
    weakest_direction(group.system, vectors.shape[1], lanes, group.work, noise)
    for slot in range(len(noise)):
        for lane in range(lanes):
            noise[slot, lane] *= norm
    _square_lengths(noise, lanes, group.sizes, NOISE_SQUARE)


@helper
def _measure(group: LaneGroup, lanes: int) -> None:
    system, signal, noise = group.system, group.signal, group.noise
    last = len(signal)
    for slot in range(len(noise)):
        for lane in range(lanes):
            system[last, slot, lane] = system[0, slot, lane] * signal[0, lane]
        for m in range(1, last):
            for lane in range(lanes):
                system[last, slot, lane] += system[m, slot, lane] * signal[m, lane]
        for lane in range(lanes):
            system[last, slot, lane] += noise[slot, lane]


@helper
def _score(
    group: LaneGroup, lanes: int, scores: Scores, design: int, numbers: Ints, weights: Ints,
    start: int, shift: int,
) -> None:  # fmt: skip
    """Add the block's rows from `start` on to one design's statistics, strictly in order.

    The group holds each round's estimate, spectrum, and squared lengths of signal and noise.
    """
    sizes, spectrum, readings = group.sizes, group.spectrum, group.readings
    estimate, signal = group.estimate, group.signal
    counts, figures = scores.counts[design], scores.figures[design]
    histogram, timeline = scores.histogram[design], scores.timeline[design]
    dimension, active, worst_square = len(signal), scores.active, scores.worst_square[design]

    for lane in range(lanes):
        sizes[ERROR_SQUARE, lane] = 0.0
    for m in range(dimension):
        for lane in range(lanes):
            miss = estimate[m, lane] - signal[m, lane]
            sizes[ERROR_SQUARE, lane] += miss * miss
    scale, first = scores.scale[design], np.uint64(start)

    squares, largest = figures[SQUARES], figures[MAX_ERROR]
    gain, ratio = figures[MAX_GAIN], figures[MAX_RATIO]
    least_seen, trace_seen = figures[LEAST_SEEN], figures[TRACE_SEEN]
    met = outages = 0
    run, longest = counts[OUTAGE_RUN], counts[LONGEST_OUTAGE]
    traces = figures[TRACES]
    room = counts[SAMPLE_ROOM]
    for lane in range(lanes):
        least, greatest = spectrum[LEAST, lane], spectrum[GREATEST, lane]
        trace = spectrum[TRACE, lane]
        weight = weights[first + np.uint64(lane)]
        if readings[lane] < dimension or not least > _SINGULAR * greatest:
            least, trace = 0.0, math.inf
        if readings[lane] >= active:
            met += least <= worst_square
            trace_seen = max(trace_seen, trace)
            if least < least_seen:
                if least < TIE * TIE * least_seen:
                    for slot in range(len(group.heard)):
                        scores.worst_subset[design, slot] = group.heard[slot, lane]
                least_seen = least
        moment = np.uint64(numbers[first + np.uint64(lane)] >> shift)
        if least == 0.0:
            outages += weight
            timeline[moment, NO_ESTIMATES] += weight
            run += 1
            longest = max(longest, run)
            continue
        error, noise = sizes[ERROR_SQUARE, lane], sizes[NOISE_SQUARE, lane]
        run = 0
        squares += weight * error
        traces += weight * trace
        largest = max(largest, error)
        histogram[histogram_bin(error * scale)] += weight
        timeline[moment, ESTIMATES] += weight
        timeline[moment, ERRORS] += weight * error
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
    counts[SAMPLE_ROOM], counts[OUTAGE_RUN], counts[LONGEST_OUTAGE] = room, run, longest


@jit
def _run_block(
    group: LaneGroup, scores: Scores, vectors: Floats, designs: tuple[int, int], heard: Ints,
    signal: Floats, noise: Floats, size: float, adversary: float | None, numbers: Ints,
    weights: Ints, shift: int,
) -> None:  # fmt: skip
    for start in range(0, len(heard), len(group.readings)):
        lanes = min(len(group.readings), len(heard) - start)
        _load(group, lanes, start, heard, signal, noise, size, vectors.shape[1] - 1)
        for design in range(designs[0], designs[1]):
            if adversary is not None:
                _aim_noise(group, lanes, vectors[design], adversary)
            _gather(group.system, group.heard, lanes, vectors[design])
            _measure(group, lanes)
            solve(
                group.system, lanes, group.factor, group.estimate, group.spectrum, group.work,
                group.rotations,
            )  # fmt: skip
            _score(group, lanes, scores, design, numbers, weights, start, shift)


class LeastSquaresKernel:
    """Solves and scores blocks of up to `block` rounds.

    Args:
        rows: What is solved, of shape (designs, rows + 1, M). Each design's last row is zero.
        model: The model.
        block: The most rounds in a block.
        scores: Where the statistics go.
    """

    def __init__(self, rows: Floats, model: Model, block: int, scores: Scores) -> None:
        slots, dimension = model.sizes.readings, model.dimension
        lanes = min(_LANES, block, max(8, _GROUP_NUMBERS // (slots * (dimension + 1))))
        self.rows, self.scores = rows, scores
        self.group = new_group(slots, dimension, lanes, model.sizes.axes)
        self.adversary = model.noise.size if model.noise.aims_at_subset else None

    def run(
        self, designs: range, heard: Ints, signal: Floats, noise: Floats, size: float,
        numbers: Ints, weights: Ints, shift: int,
    ) -> None:  # fmt: skip
        """Run a block for some designs, with `size` × `noise`. Shapes are those of `Block`."""
        _run_block(
            self.group, self.scores, self.rows, (designs.start, designs.stop), heard, signal, noise,
            size, self.adversary, numbers, weights, shift,
        )  # fmt: skip
