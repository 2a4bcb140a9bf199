"""What one might write in place of kofn, for the benchmark to measure it against.

In each round, both models draw x, pick 3 of 12 sensors, add noise, solve least squares, and check
the error against its bound. Each returns its MSE and its number of violations.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import simpy

SENSORS, ACTIVE, SIGMA = 12, 3, 0.1
BLOCK = 20_000
_ANGLES = np.linspace(0, np.pi, SENSORS, endpoint=False)
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)
Process = Generator[simpy.Event, Any, None]


class _PlainModel:
    """A SimPy process and a mailbox for each sensor, and `lstsq` in each round."""

    def __init__(self) -> None:
        self.env, self.random = simpy.Environment(), np.random.default_rng(1)
        self.rows = np.column_stack([_COS, _SIN])
        self.requests = [simpy.Store(self.env) for _ in self.rows]
        self.replies = simpy.Store(self.env)
        self.squares, self.violations = 0.0, 0
        for number in range(SENSORS):
            self.env.process(self.sensor(number))

    def sensor(self, number: int) -> Process:
        while True:
            signal = yield self.requests[number].get()
            yield self.replies.put(
                (number, self.rows[number] @ signal + self.random.normal(0, SIGMA))
            )

    def centre(self, rounds: int) -> Process:
        for _ in range(rounds):
            signal = self.random.standard_normal(2)
            heard: dict[int, float] = {}
            for number in self.random.choice(SENSORS, ACTIVE, replace=False):
                self.requests[number].put(signal)
            while len(heard) < ACTIVE:
                number, value = yield self.replies.get()
                heard[number] = value
            matrix, readings = self.rows[list(heard)], np.array(list(heard.values()))
            estimate, _, _, values = np.linalg.lstsq(matrix, readings)
            miss, noise = estimate - signal, readings - matrix @ signal
            self.squares += miss @ miss
            self.violations += miss @ miss * values[-1] ** 2 > noise @ noise * 1.000001
            yield self.env.timeout(1)


def plain_simpy(rounds: int) -> tuple[float, int]:
    model = _PlainModel()
    model.env.run(model.env.process(model.centre(rounds)))
    return model.squares / rounds, model.violations


def vectorised_numpy(rounds: int) -> tuple[float, int]:
    """Whole blocks at a time, by Cramer's rule. It has no clock, batteries or failures."""

    def dot(a: np.ndarray, b: np.ndarray) -> Any:
        return np.einsum("rk,rk->r", a, b)

    random, squares, violations = np.random.default_rng(1), 0.0, 0
    for _ in range(rounds // BLOCK):
        awake = random.random((BLOCK, SENSORS)).argpartition(ACTIVE - 1)[:, :ACTIVE]
        across, up = _COS[awake], _SIN[awake]
        x, y = random.standard_normal((2, BLOCK))
        noise = random.standard_normal((BLOCK, ACTIVE)) * SIGMA
        readings = across * x[:, None] + up * y[:, None] + noise
        xx, xy, rx, ry = (
            dot(across, across),
            dot(across, up),
            dot(across, readings),
            dot(up, readings),
        )
        yy = ACTIVE - xx
        area = xx * yy - xy**2
        error = ((yy * rx - xy * ry) / area - x) ** 2 + ((xx * ry - xy * rx) / area - y) ** 2
        least = ACTIVE / 2 - np.sqrt(np.abs(ACTIVE**2 / 4 - area))
        squares += error.sum()
        violations += int(np.count_nonzero(error * least > dot(noise, noise) * 1.000001))
    return squares / rounds, violations


def draws_alone(rounds: int) -> None:
    """The random numbers of each round, from NumPy's default generator, and nothing else."""
    random = np.random.default_rng(1)
    normal, uniform = np.empty((BLOCK, ACTIVE + 2)), np.empty((BLOCK, ACTIVE))
    for _ in range(rounds // BLOCK):
        random.standard_normal(out=normal)
        random.random(out=uniform)
