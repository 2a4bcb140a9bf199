"""The noise w that is added to each reading."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.text import quote
from kofn.model.part import Objection, Part, Sizes
from kofn.model.streams import Streams
from kofn.settings import quantities
from kofn.settings.fields import Size, by_name, one_or_each, ranged


@dataclass(frozen=True, slots=True)
class NoiseState:
    """What a noise may look at in one round, in which those who are awake take R readings."""

    round: int
    time: float  # seconds
    sensors: Ints  # (R,): who takes each. A part is there once for each of its axes
    vectors: Floats  # (R, M): their rows of the design
    sigma: Floats  # (R,): the standard deviation that estimators are told
    places: Ints  # (R,): each one's place among `Sizes.readings`
    arrives: Flags  # (R,): whose reading the link will deliver
    signal: Floats  # (M,)
    rng: np.random.Generator


NoiseSampler = Callable[[NoiseState], Floats]
"""Gives a round's noise, of shape (R,)."""


class Noise(Part):
    """The seam for noise. A subclass needs `start` and `size`, or is an `IndependentNoise`."""

    model: str
    is_independent: ClassVar[bool] = False
    """Whether each reading's noise is its sensor's σ times an independent draw of `fill`."""
    is_normal: ClassVar[bool] = False
    """Whether those draws are normal."""
    aims_at_subset: ClassVar[bool] = False
    """Whether it has the length `size`, along the weakest direction of the readings that arrive."""

    def start(self, streams: Streams, sizes: Sizes) -> NoiseSampler:
        """The noise of one replication."""
        raise NotImplementedError

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        """If it is independent: fill `out`, row by row, with draws of mean 0 and variance 1."""
        raise NotImplementedError

    @property
    def size(self) -> float:
        """The standard deviation, or its root mean square if the sensors differ; or ‖w‖.

        It is nan for a user's noise that does not state it.
        """
        raise NotImplementedError

    @property
    def per_sensor(self) -> Floats | None:
        """Each sensor's standard deviation, of shape (N,), or None if they are all alike."""
        return None

    @property
    def kurtosis(self) -> float:
        """The fourth moment of noise of size 1. Infinite where there is none to go by."""
        return math.inf


def _sigma(value: object) -> float:
    sigma = quantities.number(value)
    if sigma < 0:
        raise ValueError(f"{quote(value)} is too small. Give at least 0.")
    return sigma


Sigmas = Annotated[float | tuple[float, ...], *one_or_each(_sigma)]


class SigmaNoise(Noise):
    """Noise that has a standard deviation for each sensor."""

    sigma: Sigmas = 0.1
    """Standard deviation of a reading's noise: one value, or a list with one for each sensor."""

    per_sensor_keys = ("sigma",)

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        has_one_for_each_row = isinstance(self.sigma, tuple) and len(self.sigma) == sizes.rows
        if not has_one_for_each_row:
            yield from super().objections(sizes)

    @property
    def size(self) -> float:
        if not isinstance(self.sigma, tuple):
            return self.sigma
        if len(set(self.sigma)) == 1:
            return self.sigma[0]
        return math.hypot(*self.sigma) / math.sqrt(len(self.sigma))

    @property
    def per_sensor(self) -> Floats | None:
        differ = isinstance(self.sigma, tuple) and len(set(self.sigma)) > 1
        return np.array(self.sigma) if differ else None


class IndependentNoise(SigmaNoise):
    """Noise that is drawn anew for each reading. A subclass needs only `fill`.

    It is drawn by slot, a place among those who wake, and so does not depend on who they are.
    """

    is_independent = True
    is_shift_invariant = True
    has_memory = False

    def start(self, streams: Streams, sizes: Sizes) -> NoiseSampler:
        draws = np.zeros(sizes.readings)

        def sample(state: NoiseState) -> Floats:
            self.fill(state.rng, draws)
            return state.sigma * draws.take(state.places)

        return sample


class GaussianNoise(IndependentNoise):
    """Normal noise."""

    model: Literal["gaussian"] = "gaussian"
    is_normal = True

    @property
    def kurtosis(self) -> float:
        return 3.0

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        generator.standard_normal(out=out)


class UniformNoise(IndependentNoise):
    """Uniform noise within ±√3 sigma."""

    model: Literal["uniform"] = "uniform"

    @property
    def kurtosis(self) -> float:
        return 1.8

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        generator.random(out=out)
        out -= 0.5
        out *= math.sqrt(12)


class LaplaceNoise(IndependentNoise):
    """Noise with exponential tails."""

    model: Literal["laplace"] = "laplace"

    @property
    def kurtosis(self) -> float:
        return 6.0

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        out[:] = generator.laplace(0, math.sqrt(0.5), out.shape)


class StudentNoise(IndependentNoise):
    """Noise with heavy tails."""

    model: Literal["student_t"] = "student_t"
    dof: Annotated[float, *ranged(quantities.number, 2, above=True)] = 5.0
    """Degrees of freedom. More than 2, or there is no standard deviation."""

    @property
    def kurtosis(self) -> float:
        return 3 + 6 / (self.dof - 4) if self.dof > 4 else math.inf

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        np.multiply(generator.standard_t(self.dof, out.shape), math.sqrt(1 - 2 / self.dof), out=out)


class AdversarialNoise(Noise):
    """Noise along the weakest direction of the readings that arrive. It attains the bound."""

    model: Literal["adversarial"] = "adversarial"
    norm: Size = 1.0
    """The length ‖w‖ of each round's noise."""

    aims_at_subset = True
    is_shift_invariant = True
    has_memory = False

    @property
    def size(self) -> float:
        return self.norm

    def start(self, streams: Streams, sizes: Sizes) -> NoiseSampler:
        def sample(state: NoiseState) -> Floats:
            noise = np.zeros(len(state.sensors))
            if state.arrives.any():
                left = np.linalg.svd(state.vectors[state.arrives], full_matrices=False)[0]
                noise[state.arrives] = self.norm * left[:, -1]
            return noise

        return sample


NOISES = by_name(GaussianNoise, UniformNoise, LaplaceNoise, StudentNoise, AdversarialNoise)
