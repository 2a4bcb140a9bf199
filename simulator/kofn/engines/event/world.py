"""What is true in a round: the signal, and what befalls each reading."""

import math
from collections.abc import Sequence

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import Truth
from kofn.model.model import Model
from kofn.model.noise import NoiseState
from kofn.model.streams import Streams


class World:
    """Sensors read it, and estimates are judged by it. The estimator never sees it.

    Attributes:
        readings: What the sensor in each slot of this round will send.
        delays: The seconds that it will take. Infinite if it will be lost or late.
    """

    def __init__(self, model: Model, deployment: Deployment, streams: Streams) -> None:
        self.deployment, sizes = deployment, deployment.sizes
        self._source = model.signal.start(streams, sizes)
        self._sampler, self._noise_rng = model.noise.start(streams, sizes), streams.start("noise")
        self._transit = model.link.start(streams, sizes)
        self._spoil = model.corruption.start(streams, sizes) if model.corruption else None

    def begin_round(self, now: int, awake: Sequence[int]) -> None:
        """Ask each part for this round. All but the noise take a block of rounds: here, of one."""
        known, sizes, count = self.deployment, self.deployment.sizes, len(awake)
        empty = [sizes.sensors] * (sizes.slots - count)
        rounds, slots = np.array([now]), np.array([[*awake, *empty]])
        signal, delays = np.empty((1, sizes.dimension)), np.empty((1, sizes.slots))
        self._source(rounds, signal)
        self._transit(rounds, slots, delays)
        self.signal, sensors = signal[0], slots[0, :count]
        self.delays: list[float] = delays[0].tolist()

        vectors = known.vectors.take(sensors, axis=0)
        exact = vectors @ self.signal
        state = NoiseState(
            round=now,
            time=now * sizes.period,
            sensors=sensors.copy(),
            vectors=vectors,
            sigma=known.sigma.take(sensors),
            arrives=np.isfinite(delays[0, :count]),
            signal=self.signal.copy(),
            rng=self._noise_rng,
        )
        self.noise = self._sampler(state)
        sent = clean = exact + self.noise
        if self._spoil:
            sent = self._spoil(slots, np.pad(clean, (0, sizes.slots - count))[None])[0, :count]
            self.noise = self.noise + (sent - clean)
        self.wrong = sent != clean
        self.readings: list[float] = sent.tolist()

    def truth(self, slots: list[int], estimate: Floats | None) -> Truth:
        """The truth about this round, if the readings of these slots gave this estimate."""
        error = math.nan if estimate is None else math.dist(estimate.tolist(), self.signal.tolist())
        return Truth(self.signal, self.noise.take(slots), self.wrong.take(slots), error)
