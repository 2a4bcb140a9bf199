"""The noise w that is added to each reading."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.streams import fill_normal
from kofn.settings import quantities
from kofn.settings.fields import Settings, Size, by_name, ranged


class Noise(Settings):
    model: str
    independent: ClassVar[bool] = True
    """Whether readings have independent noise, so that the MSE is size² · tr G⁻¹."""

    @property
    def size(self) -> float:
        raise NotImplementedError

    @property
    def kurtosis(self) -> float:
        """The fourth moment of noise of size 1. Infinite where there is none to go by."""
        return math.inf

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        """Draw noise of size 1."""
        raise NotImplementedError


class _Independent(Noise):
    sigma: Size = 0.1
    """Standard deviation of each reading's noise."""

    @property
    def size(self) -> float:
        return self.sigma


class GaussianNoise(_Independent):
    """Normal noise."""

    model: Literal["gaussian"] = "gaussian"

    @property
    def kurtosis(self) -> float:
        return 3.0

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        fill_normal(generator, out)


class UniformNoise(_Independent):
    """Uniform noise within ±√3 sigma."""

    model: Literal["uniform"] = "uniform"

    @property
    def kurtosis(self) -> float:
        return 1.8

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        generator.random(out=out)
        out -= 0.5
        out *= math.sqrt(12)


class LaplaceNoise(_Independent):
    """Noise with exponential tails."""

    model: Literal["laplace"] = "laplace"

    @property
    def kurtosis(self) -> float:
        return 6.0

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        out[:] = generator.laplace(0, math.sqrt(0.5), out.shape)


class StudentNoise(_Independent):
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
    independent: ClassVar[bool] = False
    norm: Size = 1.0
    """The length ‖w‖ of each round's noise."""

    @property
    def size(self) -> float:
        return self.norm

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        """Nothing is drawn: the engines aim this noise once the subset is known."""
        out.fill(0)


NOISES = by_name(GaussianNoise, UniformNoise, LaplaceNoise, StudentNoise, AdversarialNoise)
