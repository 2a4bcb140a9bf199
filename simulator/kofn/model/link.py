"""The link from the sensors to the fusion centre: which readings arrive, and when."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.part import Objection, Part, Sizes
from kofn.model.streams import Streams
from kofn.settings.fields import Moment, Probability, Problems, Settings, by_name, choice
from kofn.settings.quantities import duration

Transit = Callable[[Ints, Ints, Floats], None]
"""Takes R rounds' numbers, and who woke in each of their S slots, where N stands for nobody.

It fills an array of shape (R, S) with each reading's seconds on the way, at most a period. A
reading that is lost or late gets infinity.
"""
_ROUNDING = 1 + 1e-12  # room for the rounding of units, where two times are meant to be equal


class Link(Part):
    """The seam for links. A subclass needs only `start`."""

    model: str

    def start(self, streams: Streams, sizes: Sizes) -> Transit:
        """The link of one replication."""
        raise NotImplementedError

    def is_perfect(self, period: float) -> bool:
        """Whether every reading is known to arrive in time."""
        return False

    def chance_of_arrival(self, period: float) -> float | None:
        """The chance that a reading is neither lost nor late, or None if it is not known.

        To declare it is to say that sensors fare independently, whoever else is awake.
        """
        return None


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

    def chance_within(self, seconds: float) -> float:
        """The chance that a delay is at most this long."""
        allowed = seconds / self.mean if self.mean else math.inf
        if self.model == "constant":
            return float(allowed >= 1)
        return min(allowed / 2, 1.0) if self.model == "uniform" else -math.expm1(-allowed)


class Radio(Link):
    """A reading that is lost or late costs its energy and is never used."""

    model: Literal["radio"] = "radio"
    loss: Probability = 0.0
    """Chance that a reading is lost, independently of the others."""
    delay: Delay | None = None
    """Time on the way: a constant, or a model with a mean."""
    deadline: Moment | None = None
    """The longest delay that still counts. At most `period`, which is the default."""

    has_memory = False

    def problems(self) -> Problems:
        if self.deadline is not None and self.delay is None:
            yield "deadline", "has no effect without a delay. Add link.delay, or remove it."

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        period = sizes.period
        if self.deadline is not None and self.deadline > period * _ROUNDING:
            message = f"is past the next round. Give at most the period, {duration(period)}."
            yield Objection(("deadline",), message, ("period",))
        elif self.delay and not self.delay.chance_within(self._limit(period)):
            message = "is past the deadline, so every reading will be late."
            yield Objection(("delay",), message, ("period",), is_error=False)

    def _limit(self, period: float) -> float:
        """The longest delay that counts."""
        return (period if self.deadline is None else min(self.deadline, period)) * _ROUNDING

    def start(self, streams: Streams, sizes: Sizes) -> Transit:
        limit = self._limit(sizes.period)
        losses = streams.start("loss") if self.loss else None
        delays = streams.start("delay") if self.delay else None

        def fill(rounds: Ints, awake: Ints, out: Floats) -> None:
            if self.delay and delays:
                self.delay.fill(delays, out)
                np.putmask(out, out > limit, np.inf)
            else:
                out.fill(0)
            if losses:
                np.putmask(out, losses.random(out.shape) < self.loss, np.inf)

        return fill

    def is_perfect(self, period: float) -> bool:
        return self.chance_of_arrival(period) == 1

    def chance_of_arrival(self, period: float) -> float:
        on_time = self.delay.chance_within(self._limit(period)) if self.delay else 1.0
        return (1 - self.loss) * on_time


LINKS = by_name(Radio)
