"""The radio link from the sensors to the fusion centre."""

import math
from typing import Annotated, ClassVar

import numpy as np

from kofn.base.arrays import Floats
from kofn.settings.fields import Moment, Probability, Problems, Settings, choice


class Delay(Settings):
    """Time on the way. A bare time is a constant delay."""

    shorthand: ClassVar[str] = "mean"
    model: Annotated[str, *choice(("constant", "exponential", "uniform"))] = "constant"
    """How it varies from reading to reading. `uniform` is from 0 to twice the mean."""
    mean: Moment
    """The mean delay."""

    def fill(self, generator: np.random.Generator, out: Floats) -> None:
        if self.model == "constant":
            out.fill(self.mean)
        elif self.model == "uniform":
            generator.random(out=out)
            out *= 2 * self.mean
        else:
            generator.standard_exponential(out=out)
            out *= self.mean


class Link(Settings):
    """A reading that is lost or late costs its energy and is never used."""

    loss: Probability = 0.0
    """Chance that a reading is lost, independently of the others."""
    delay: Delay | None = None
    """Time on the way: a constant, or a model with a mean."""
    deadline: Moment | None = None
    """The longest delay that still counts. At most `period`, which is the default."""

    def problems(self) -> Problems:
        if self.deadline is not None and self.delay is None:
            yield "deadline", "has no effect without a delay. Add link.delay, or remove it."

    def limit(self, period: float) -> float:
        """The longest delay that counts, with room for the rounding of units."""
        return (period if self.deadline is None else min(self.deadline, period)) * (1 + 1e-12)

    def chance_of_arrival(self, period: float) -> float:
        """The chance that a reading is neither lost nor late."""
        on_time = 1.0
        if self.delay and self.delay.mean:
            allowed = self.limit(period) / self.delay.mean
            on_time = {
                "constant": float(allowed >= 1),
                "uniform": min(allowed / 2, 1.0),
                "exponential": -math.expm1(-allowed),
            }[self.delay.model]
        return (1 - self.loss) * on_time

    def is_perfect(self, period: float) -> bool:
        """Whether every reading arrives in time."""
        if self.loss or self.delay is None or not self.delay.mean:
            return not self.loss
        longest = {"constant": 1.0, "uniform": 2.0, "exponential": np.inf}[self.delay.model]
        return longest * self.delay.mean <= self.limit(period)
