"""Made-up logs with known faults, which share no code with kofn."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.signal import lfilter

Floats = NDArray[np.float64]


def fan(sensors: int) -> Floats:
    """Evenly spaced lines in the plane."""
    angles = np.pi * np.arange(sensors) / sensors
    return np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True)
class Network:
    """Sensors that read a random walk. Each figure is one for all rows, or one for each."""

    vectors: Floats = field(default_factory=lambda: fan(6))
    rounds: int = 4000
    sigma: ArrayLike = 0.1
    bias: ArrayLike = 0.0
    correlation: float = 0.0  # of a sensor's noise from one round to the next
    tails: float | None = None  # Student's degrees of freedom; normal noise if None
    loss: ArrayLike = 0.0
    burst: float | None = None
    step: float = 0.05
    awake: int | None = None  # so many are logged in each round, at random

    @property
    def config(self) -> dict[str, Any]:
        return {"designs": [{"vectors": self.vectors}], "active": self.awake or len(self.vectors)}

    def log(self, seed: int) -> pd.DataFrame:
        """The columns s0, s1, ... are the readings, and x1, x2, ... the signal."""
        random, shape = np.random.default_rng(seed), (self.rounds, len(self.vectors))
        steps = self.step * random.standard_normal((self.rounds, self.vectors.shape[1]))
        signal, tails, kept = 3 + steps.cumsum(axis=0), self.tails, self.correlation
        noise = random.standard_normal(shape)
        if tails:
            noise = random.standard_t(tails, shape) * np.sqrt(1 - 2 / tails)
        noise[1:] *= np.sqrt(1 - kept**2)
        noise = lfilter([1], [1, -kept], noise, axis=0) * np.asarray(self.sigma)
        readings = signal @ self.vectors.T + noise + np.asarray(self.bias)
        readings[self._lost(random, shape)] = np.nan
        if self.awake:
            readings[random.random(shape).argsort(axis=1) >= self.awake] = np.nan
        columns = {f"s{row}": column for row, column in enumerate(readings.T)}
        return pd.DataFrame(columns | {f"x{m}": column for m, column in enumerate(signal.T, 1)})

    def _lost(self, random: np.random.Generator, shape: tuple[int, int]) -> NDArray[np.bool_]:
        draws, loss = random.random(shape), np.asarray(self.loss)
        lost: NDArray[np.bool_] = draws < loss
        if self.burst:
            stay, start = 1 - 1 / self.burst, loss / (1 - loss) / self.burst
            for now in range(1, self.rounds):
                lost[now] = draws[now] < np.where(lost[now - 1], stay, start)
        return lost


def spoil(log: pd.DataFrame, column: str, kind: str, size: float, during: slice) -> pd.DataFrame:
    """A copy in which one sensor has a fault in these rows."""
    values = log[column].to_numpy(copy=True)
    own, random = values[during], np.random.default_rng(len(log))
    values[during] = {
        "dead": own * np.nan,
        "stuck": own * 0 + own[~np.isnan(own)][0],
        "biased": own + size,
        "noisy": own + size * random.standard_normal(len(own)),
        "drifting": own + np.linspace(0, size, len(own)),
        "spiking": own + size * (random.random(len(own)) < 0.1),
    }[kind]
    return log.assign(**{column: values})
