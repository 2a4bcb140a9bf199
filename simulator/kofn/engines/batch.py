"""The batch engine: SimPy owns each change of life, and compiled code runs the rounds between."""

import math

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit
from kofn.engines.engine import Engine, Tick
from kofn.engines.scoring import (
    NOISE_SQUARE,
    SIGNAL_SQUARE,
    Scores,
    Tile,
    new_tile,
    score,
    square_lengths,
)
from kofn.geometry.linalg.solve import solve, weakest_direction
from kofn.model.model import Setup

_TILE_NUMBERS = 2**14
_LANES = 136  # not a power of two, whose rows would compete for the same cache lines


@jit
def _load(
    tile: Tile, lanes: int, start: int, awake: Ints, signal: Floats, noise: Floats, size: float,
    nobody: int,
) -> int:  # fmt: skip
    """Turn rows of a block into lanes. Returns the number of readings."""
    heard, readings, noises, signals = tile.heard, tile.readings, tile.noise, tile.signal
    first = np.uint64(start)
    for lane in range(lanes):
        readings[lane] = 0
    for slot in range(len(heard)):
        for lane in range(lanes):
            heard[slot, lane] = awake[first + np.uint64(lane), slot]
            noises[slot, lane] = noise[first + np.uint64(lane), slot]
        for lane in range(lanes):
            present = heard[slot, lane] != nobody
            readings[lane] += present
            noises[slot, lane] = size * noises[slot, lane] if present else 0.0
    for m in range(len(signals)):
        for lane in range(lanes):
            signals[m, lane] = signal[first + np.uint64(lane), m]
    square_lengths(signals, lanes, tile.sizes, SIGNAL_SQUARE)
    square_lengths(noises, lanes, tile.sizes, NOISE_SQUARE)
    total = 0
    for lane in range(lanes):
        total += readings[lane]
    return total


@jit
def gather(system: Floats, heard: Ints, lanes: int, vectors: Floats) -> None:
    for m in range(vectors.shape[1]):
        for slot in range(len(heard)):
            for lane in range(lanes):
                system[m, slot, lane] = vectors[np.uint64(heard[slot, lane]), m]


@jit
def aim_noise(tile: Tile, lanes: int, vectors: Floats, norm: float) -> None:
    """The adversary's noise: of this length, along the weakest direction of what is heard."""
    gather(tile.system, tile.heard, lanes, vectors)
    noise = tile.noise
    weakest_direction(tile.system, vectors.shape[1], lanes, tile.work, noise)
    for slot in range(len(noise)):
        for lane in range(lanes):
            noise[slot, lane] *= norm
    square_lengths(noise, lanes, tile.sizes, NOISE_SQUARE)


@jit
def _measure(tile: Tile, lanes: int) -> None:
    system, signal, noise = tile.system, tile.signal, tile.noise
    last = len(signal)
    for slot in range(len(noise)):
        for lane in range(lanes):
            system[last, slot, lane] = system[0, slot, lane] * signal[0, lane]
        for m in range(1, last):
            for lane in range(lanes):
                system[last, slot, lane] += system[m, slot, lane] * signal[m, lane]
        for lane in range(lanes):
            system[last, slot, lane] += noise[slot, lane]


@jit
def _run_block(
    tile: Tile, scores: Scores, vectors: Floats, awake: Ints, signal: Floats, noise: Floats,
    size: float, adversary: float | None, first: int, rounds: int, shift: int,
) -> int:  # fmt: skip
    """Measure, solve and score a block of rounds for every design. Returns the readings heard."""
    received = 0
    for start in range(0, rounds, len(tile.readings)):
        lanes = min(len(tile.readings), rounds - start)
        received += _load(tile, lanes, start, awake, signal, noise, size, vectors.shape[1] - 1)
        for design in range(len(vectors)):
            if adversary is not None:
                aim_noise(tile, lanes, vectors[design], adversary)
            gather(tile.system, tile.heard, lanes, vectors[design])
            _measure(tile, lanes)
            solve(
                tile.system, lanes, tile.factor, tile.estimate, tile.spectrum, tile.work,
                tile.rotations,
            )  # fmt: skip
            score(tile, lanes, scores, design, first + start, shift)
    return received


class BatchEngine(Engine):
    block_numbers = 2**15

    def __init__(self, setup: Setup, replications: range, tick: Tick) -> None:
        super().__init__(setup, replications, tick)
        slots, dimension = self.field.slots, self.model.dimension
        lanes = min(_LANES, self.block, max(8, _TILE_NUMBERS // (slots * (dimension + 1))))
        self.tile = new_tile(slots, dimension, lanes)
        self.size = self.model.noise.size
        self.adversary = None if self.model.noise.independent else self.size

    def replicate(self) -> int:
        now, rounds = 0, self.model.rounds
        while now < rounds:
            first, stop = now, min(now + self.block, rounds)
            now = self._wake(first, stop)
            if now > first:
                self.measure(first, now - first)
                self.tick(now - first)
            if now < stop or self.is_over():
                break
        return now

    def is_over(self) -> bool:
        return False

    def _wake(self, first: int, stop: int) -> int:
        field, env, now = self.field, self.field.health.env, first
        self.draws.draw_choices(stop - first)
        while now < stop:
            while (change := env.peek()) <= now:
                env.step()
            if not field.settle(now):
                break
            reached = field.wake(now, min(stop, change), self.draws.choice, self.awake, now - first)
            self.tally.pass_rounds(now, reached)
            now = reached
        return now

    def measure(self, first: int, rounds: int) -> None:
        draws, tally = self.draws, self.tally
        draws.draw_readings(first, rounds)
        if draws.imperfect:
            np.putmask(
                self.awake[:rounds], draws.delay[:rounds] > self.deadline, self.model.sensors
            )
        tally.received += _run_block(
            self.tile, tally.scores, self.vectors, self.awake, draws.signal, draws.noise,
            self.size, self.adversary, first, rounds, tally.shift,
        )  # fmt: skip


class LifeEngine(BatchEngine):
    """Wakes and drains the sensors but measures nothing, and stops once `lifetime` is known."""

    def measure(self, first: int, rounds: int) -> None:
        pass

    def is_over(self) -> bool:
        return not math.isnan(self.field.lifetime)
