"""From a block of woken sensors to scored estimates, for each design.

Least squares has one kernel that reads, solves and scores. Any other estimator is handed the
block's readings, and its answers are scored afterwards.
"""

import math

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.compiled import jit
from kofn.engines.batch.draws import Draws
from kofn.engines.batch.feedback import Feedback
from kofn.engines.batch.fleet import Fleet
from kofn.engines.batch.least_squares import LeastSquaresKernel
from kofn.engines.batch.scoring import MAX_RATIO, SAMPLE_ROOM, score_block
from kofn.engines.batch.tally import Tally
from kofn.model.estimators.base import Block
from kofn.model.model import Setup
from kofn.model.streams import Streams


@jit
def _read(
    vectors: Floats, sigma: Floats, awake: Ints, signal: Floats, drawn: Floats, noise: Floats,
    readings: Floats, axes: tuple[int, ...],
) -> None:  # fmt: skip
    """Fill `noise` and `readings`. `axes` has M items, so that the sum is unrolled."""
    for row in range(len(awake)):
        for slot in range(awake.shape[1]):
            sensor, value = np.uint64(awake[row, slot]), 0.0
            for m in range(len(axes)):
                value += vectors[sensor, m] * signal[row, m]
            noise[row, slot] = sigma[sensor] * drawn[row, slot]
            readings[row, slot] = value + noise[row, slot]


@jit
def _replace(sent: Floats, readings: Floats, noise: Floats, wrong: Flags) -> None:
    """Put the corrupted readings in place of the clean ones. All have one axis."""
    for i in range(len(sent)):
        wrong[i] = sent[i] != readings[i]
        noise[i] += sent[i] - readings[i]
        readings[i] = sent[i]


class Measurer:
    """Call `start` for each replication, and `measure` for each of its blocks."""

    def __init__(self, setup: Setup, fleet: Fleet, tally: Tally) -> None:
        self.model, self.fleet, self.tally = setup.model, fleet, tally
        model, block, slots = setup.model, len(fleet.awake), setup.model.sizes.readings
        self.array = setup.arrays[0]  # designs that share a fleet have the same sensors
        self.draws, self.estimator = Draws(setup, block, fleet.deployment.reach), model.estimator
        self.deployments = [setup.deployment(array) for array in setup.arrays]
        self.counting, self.ones = np.arange(block), np.ones(block, np.int64)
        # One more row, which reads nothing, stands for an empty place.
        self.vectors = np.pad([s.vectors for s in self.deployments], ((0, 0), (0, 1), (0, 0)))
        self.sigma = np.pad([s.sigma for s in self.deployments], ((0, 0), (0, 1)))
        self.readings, self.noise = np.zeros((2, block, slots))
        self.wrong, self.bound = np.zeros((block, slots), bool), np.zeros(block)
        self.estimate = np.zeros((block, model.dimension))
        self.counts = np.zeros((block, len(self.estimator.counted)))
        self.kernel: LeastSquaresKernel | None = None
        self.common_noise, self.is_watched = math.nan, model.schedule.sees_estimate
        if model.is_least_squares:
            divisors = [self.estimator.divisors(s.sigma) for s in self.deployments]
            self.divisors = np.pad(divisors, ((0, 0), (0, 1)), constant_values=1)
            rows = self.vectors / self.divisors[:, :, None]
            self.kernel = LeastSquaresKernel(rows, model, block, tally.scores)
            if model.noise.aims_at_subset:
                self.common_noise = model.noise.size
            elif len(sizes := {setup.common_noise(array) for array in setup.arrays}) == 1:
                self.common_noise = sizes.pop()

    def start(self, streams: Streams) -> None:
        self.draws.start(streams)
        self.last_heard = np.zeros(0, np.int64)
        self.last_estimate: Floats | None = None
        if self.kernel is None or self.fleet.traced or self.is_watched:
            self.solvers = [self.estimator.start(streams, known) for known in self.deployments]

    def measure(self, first: int, rows: int) -> None:
        """Measure the first `rows` of `fleet.awake`, which begin at round `first`."""
        draws, tally, sampler, kernel = self.draws, self.tally, self.fleet.sampler, self.kernel
        numbers = sampler.numbers[:rows] if sampler else self.counting[:rows] + first
        weights = (sampler.weights if sampler else self.ones)[:rows]
        awake = self.fleet.awake[:rows]
        if tally.subsets:
            tally.subsets.add(awake, weights)
        heard = draws.draw(numbers, awake)
        if draws.is_lossy:
            tally.count_readings(awake, heard)
        if self.is_watched:
            self.last_heard = heard[-1, heard[-1] != self.model.sensors]
        # From here on, each axis of a sensor is a reading of its own.
        awake = self.array.rows_of(awake)
        heard = self.array.rows_of(heard) if draws.is_lossy else awake
        shift = tally.begin_block(weights)
        is_shared, is_traced = not math.isnan(self.common_noise), first < self.fleet.traced
        if kernel and is_shared:
            every = range(len(self.deployments))
            noise, size = draws.noise, self.common_noise
            kernel.run(every, heard, draws.signal, noise, size, numbers, weights, shift)
            if not (is_traced or self.is_watched):
                return
        for design in range(len(self.deployments)):
            block = self._block(design, numbers, awake, heard)
            if kernel is None or is_traced:
                self.solvers[design].run_block(block)
            if kernel is None:
                score_block(block, weights, tally.scores, design, shift)
            elif not is_shared:
                only, noise = range(design, design + 1), block.noise / self.divisors[design][awake]
                kernel.run(only, heard, draws.signal, noise, 1.0, numbers, weights, shift)
            if is_traced:
                tally.add_to_trace(design, block)
            if self.is_watched:
                self._keep_latest(block)

    def end_warmup(self) -> None:
        """Leave the rounds measured so far out of the errors and outages."""
        self.tally.end_warmup()

    def _keep_latest(self, block: Block) -> None:
        """Keep the estimate for a scheduler. That has a fleet to itself, and so one design."""
        solver, arrived = self.solvers[0], block.heard != len(self.array.vectors)
        for row in reversed(range(len(arrived))):
            estimate: Floats | None = block.estimate[row]
            if self.kernel:  # it keeps no estimates, but least squares can repeat any round
                sensors, readings = (
                    block.heard[row, arrived[row]],
                    block.readings[row, arrived[row]],
                )
                estimate = solver.estimate(solver.state(int(block.rounds[row]), sensors, readings))
            if estimate is not None and not math.isnan(estimate[0]):
                self.last_estimate = estimate.copy()
                return

    def feedback(self) -> Feedback:
        """What a scheduler may know of the rounds measured so far."""
        estimate = None if self.last_estimate is None else self.last_estimate.copy()
        return Feedback(self.last_heard.copy(), estimate, self.solvers[0].prediction())

    def _block(self, design: int, numbers: Ints, awake: Ints, heard: Ints) -> Block:
        """One design's readings. They are corrupted before the link can lose them."""
        rows, draws, scores, model = len(numbers), self.draws, self.tally.scores, self.model
        readings, noise, wrong = self.readings[:rows], self.noise[:rows], self.wrong[:rows]
        drawn, vectors = draws.noise, self.vectors[design]
        if model.noise.aims_at_subset:  # the kernel aims its own, but keeps no readings
            drawn = np.linalg.svd(vectors[heard], full_matrices=False)[0][:, :, -1].copy()
        axes = tuple(range(model.dimension))
        _read(vectors, self.sigma[design], awake, draws.signal, drawn, noise, readings, axes)
        if model.corruption:
            sent = draws.corruptions[design](awake, readings)
            _replace(sent.ravel(), readings.ravel(), noise.ravel(), wrong.ravel())
        return Block(
            numbers, heard, readings, noise, wrong, draws.signal[:rows], self.estimate[:rows],
            self.bound[:rows], self.counts[:rows], int(scores.counts[design, SAMPLE_ROOM]),
            math.sqrt(max(scores.figures[design, MAX_RATIO], 0.0)), draws.shifts,
        )  # fmt: skip
