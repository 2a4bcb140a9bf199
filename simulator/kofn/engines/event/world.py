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
        readings: What is read in this round, by row of the design.
        shifts: As the signal's `Source` gave them for this round.
        delays: The seconds that each slot's message will take. Infinite if it is lost or late.
    """

    def __init__(self, model: Model, deployment: Deployment, streams: Streams) -> None:
        self.deployment, sizes = deployment, deployment.sizes
        self._source = model.signal.start_within(streams, sizes, deployment.reach)
        self._sampler, self._noise_rng = model.noise.start(streams, sizes), streams.start("noise")
        self._transit = model.link.start(streams, sizes)
        self._spoil = model.corruption.start(streams, sizes) if model.corruption else None

    def begin_round(self, now: int, awake: Sequence[int]) -> None:
        """Ask each part for this round. All but the noise take a block of rounds: here, of one."""
        known, sizes = self.deployment, self.deployment.sizes
        empty = [sizes.sensors] * (sizes.slots - len(awake))
        rounds, slots = np.array([now]), np.array([[*awake, *empty]])
        signal, delays = np.empty((1, sizes.dimension)), np.empty((1, sizes.slots))
        self.shifts = self._source(rounds, signal)
        self._transit(rounds, slots, delays)
        self.signal = signal[0]
        self.delays: list[float] = delays[0].tolist()

        grid = known.array.rows_of(slots)  # each slot has a place for each axis
        places = (grid[0] != sizes.rows).nonzero()[0]
        rows = grid.take(places)
        vectors = known.vectors.take(rows, axis=0)
        exact = vectors @ self.signal
        self._arrives = np.isfinite(delays.take(places // sizes.axes))
        state = NoiseState(
            round=now,
            time=now * sizes.period,
            sensors=known.array.owners.take(rows),
            vectors=vectors,
            sigma=known.sigma.take(rows),
            places=places,
            arrives=self._arrives.copy(),
            signal=self.signal.copy(),
            rng=self._noise_rng,
        )
        self._noise = self._sampler(state)
        sent = clean = exact + self._noise
        if self._spoil:
            block = np.zeros(grid.shape)
            block.put(places, clean)
            sent = self._spoil(grid, block).take(places)
            self._noise = self._noise + (sent - clean)
        self._wrong = sent != clean
        self.readings: dict[int, float] = dict(zip(rows.tolist(), sent.tolist(), strict=True))

    def truth(self, estimate: Floats | None) -> Truth:
        """The truth about this round, in which the readings that arrived gave this estimate."""
        error = math.nan if estimate is None else math.dist(estimate.tolist(), self.signal.tolist())
        return Truth(self.signal, self._noise[self._arrives], self._wrong[self._arrives], error)
