"""The noise w that is added to each reading."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.text import quote
from kofn.model.streams import fill_normal
from kofn.settings import quantities
from kofn.settings.fields import Settings, Size, by_name, one_or_each, ranged


class Noise(Settings):
    """The seam for noise."""

    model: str
    independent: ClassVar[bool] = True
    """Whether readings have independent noise, so that the MSE is size² · tr G⁻¹."""

    @property
    def size(self) -> float:
        """The standard deviation, or its root mean square if the sensors differ; or ‖w‖."""
        raise NotImplementedError

    @property
    def per_sensor(self) -> Floats | None:
        """Each sensor's standard deviation, of shape (N,), or None if they are all alike."""
        return None

    @property
    def kurtosis(self) -> float:
        """The fourth moment of noise of size 1. Infinite where there is none to go by."""
        return math.inf

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        """Fill `out`, row by row, with noise of size 1."""
        raise NotImplementedError


def _sigma(value: object) -> float:
    sigma = quantities.number(value)
    if sigma < 0:
        raise ValueError(f"{quote(value)} is too small. Give at least 0.")
    return sigma


class _Independent(Noise):
    sigma: Annotated[float | tuple[float, ...], *one_or_each(_sigma)] = 0.1
    """Standard deviation of a reading's noise: one value, or a list with one for each sensor."""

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
