"""The link from the sensors to the fusion centre: which readings arrive, and when."""

import math
from collections.abc import Callable, Iterator
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.text import quote
from kofn.model.part import Objection, Part, Sizes
from kofn.model.streams import Streams
from kofn.settings import quantities
from kofn.settings.fields import Moment, Problems, Settings, by_name, choice, one_or_each, ranged
from kofn.settings.quantities import duration

Transit = Callable[[Ints, Ints, Floats], None]
"""Takes R rounds' numbers, and who woke in each of their S slots, where N stands for nobody.

It fills an array of shape (R, S) with each reading's seconds on the way, at most a period. A
reading that is lost or late gets infinity.
"""
_ROUNDING = 1 + 1e-12  # room for the rounding of units, where two times are meant to be equal
_CHAIN_NUMBERS = 2**16  # rounds × sensors that are drawn at a time


class LinkLaw(NamedTuple):
    """Each sensor's link is a Markov chain that is up or down (Gilbert, 1960).

    The chains are independent, start in their steady state, and move whoever is awake.
    """

    loss: Floats
    """The share of rounds in which each is down, of shape (N,)."""
    persistence: Floats
    """The correlation of each from one round to the next, of shape (N,). 0 without bursts."""
    on_time: float
    """The chance that a reading on a link that is up meets the deadline."""


class Fates(NamedTuple):
    """What the link has in store for R rounds, before anybody is woken.

    The reading of sensor i in slot s of round r arrives if `draws[r, s] >= needed[r, i]`.
    """

    delays: Floats  # (R, S): seconds
    draws: Floats  # (R, S): from 0 to 1, or -1 if the reading would be late
    needed: Floats  # (R, N), or (1, N) if all rounds are alike


class Link(Part):
    """The seam for links. A subclass needs only `start`."""

    model: str

    def start(self, streams: Streams, sizes: Sizes) -> Transit:
        """The link of one replication."""
        raise NotImplementedError

    def is_perfect(self, period: float) -> bool:
        """Whether every reading is known to arrive in time."""
        return False

    def chance_of_arrival(self, period: float) -> float | Floats | None:
        """The chance that a reading is neither lost nor late, or None if it is not known.

        It is one number, or one for each sensor. To declare it is to say that in each round sensors
        fare independently, whoever else is awake. If the link `has_memory`, rounds do not.
        """
        return None

    def law(self, sizes: Sizes) -> LinkLaw | None:
        """How its losses go on from round to round, or None if that is not known."""
        return None

    def fates(self, streams: Streams, sizes: Sizes) -> Callable[[Ints], Fates] | None:
        """Gives, for rising rounds' numbers, what `start` would do. None if that cannot be known.

        It lets the batch engine work out a closed loop ahead of time. No choice may rest on it.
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


class _Chains:
    """Whether each sensor's link is down. Every round that is asked for takes N numbers."""

    def __init__(self, law: LinkLaw, generator: np.random.Generator) -> None:
        self.law, self.generator = law, generator
        self.is_down, self.round = generator.random(len(law.loss)) < law.loss, -1

    def advance(self, rounds: Ints) -> Flags:
        """The states in these rounds, of shape (R, N). Rounds that are left out are jumped over."""
        gaps = np.diff(rounds, prepend=self.round)[:, None]
        loss, kept = self.law.loss, self.law.persistence ** (gaps if gaps.max() > 1 else 1)
        draws = self.generator.random((len(rounds), len(loss)))
        after_up, after_down = draws < loss * (1 - kept), draws < loss + (1 - loss) * kept
        # A draw sets the state whatever it was, or keeps it, or flips it. So a state is the last
        # that was set, flipped as often as it has been since.
        flips = np.logical_xor.accumulate(after_up & ~after_down, axis=0)
        places = np.arange(1, len(rounds) + 1)[:, None]
        last_set = np.maximum.accumulate(places * (after_up == after_down), axis=0)
        settings = np.vstack([self.is_down, after_up ^ flips])
        states: Flags = np.take_along_axis(settings, last_set, axis=0) ^ flips
        self.is_down, self.round = states[-1], int(rounds[-1])
        return states


def _burst(value: object) -> float:
    rounds = quantities.number(value)
    if rounds < 1:
        raise ValueError(f"{quote(value)} is too small. A spell lasts at least 1 round.")
    return rounds


_EachOwn = float | tuple[float, ...]


class Radio(Link):
    """A reading that is lost or late costs its energy and is never used."""

    model: Literal["radio"] = "radio"
    loss: Annotated[_EachOwn, *one_or_each(ranged(quantities.fraction, 0, 1)[0].func)] = 0.0
    """Chance that a reading is lost: one for all sensors, or one for each."""
    burst: Annotated[_EachOwn, *one_or_each(_burst)] | None = None
    """Mean spell for which a link stays down, in rounds: one, or one for each. Default: none."""
    delay: Delay | None = None
    """Time on the way: a constant, or a model with a mean."""
    deadline: Moment | None = None
    """The longest delay that still counts. At most `period`, which is the default."""

    per_sensor_keys = ("loss", "burst")

    @property
    def has_memory(self) -> bool:  # type: ignore[override]
        return self.burst is not None

    @property
    def can_skip_rounds(self) -> bool:
        return True

    def problems(self) -> Problems:
        if self.deadline is not None and self.delay is None:
            yield "deadline", "has no effect without a delay. Add link.delay, or remove it."
        if self.burst is None or len({np.size(self.loss), np.size(self.burst)} - {1}) > 1:
            return
        for loss, burst in np.broadcast(self.loss, self.burst):
            if loss < 1 and loss > burst * (1 - loss) * _ROUNDING:
                least = math.ceil(1000 * loss / (1 - loss) / _ROUNDING) / 1000
                why = "since a link stays up for at least a round"
                yield "burst", f"is too short for a loss of {loss:g}, {why}. Give {least} or more."
                return

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from super().objections(sizes)
        period = sizes.period
        if self.burst is not None and not np.any(self.loss):
            yield Objection(("burst",), "has no effect without a loss.", is_error=False)
        if self.deadline is not None and self.deadline > period * _ROUNDING:
            message = f"is past the next round. Give at most the period, {duration(period)}."
            yield Objection(("deadline",), message, ("period",))
        elif not self._on_time(period):
            message = "is past the deadline, so every reading will be late."
            yield Objection(("delay",), message, ("period",), is_error=False)

    def _limit(self, period: float) -> float:
        """The longest delay that counts."""
        return (period if self.deadline is None else min(self.deadline, period)) * _ROUNDING

    def _on_time(self, period: float) -> float:
        return self.delay.chance_within(self._limit(period)) if self.delay else 1.0

    def is_perfect(self, period: float) -> bool:
        return bool(np.all(self.chance_of_arrival(period) == 1))

    def chance_of_arrival(self, period: float) -> float | Floats:
        loss = np.array(self.loss) if isinstance(self.loss, tuple) else self.loss
        return (1 - loss) * self._on_time(period)

    def law(self, sizes: Sizes) -> LinkLaw:
        loss, persistence = np.full(sizes.sensors, self.loss), np.zeros(sizes.sensors)
        if self.burst is not None:  # 1, less the chances of coming up and of going down
            varies, product = (loss > 0) & (loss < 1), np.multiply(self.burst, 1 - loss)
            persistence[varies] = np.maximum(1 - 1 / product[varies], -1)
        return LinkLaw(loss, persistence, self._on_time(sizes.period))

    def fates(self, streams: Streams, sizes: Sizes) -> Callable[[Ints], Fates]:
        law, limit = self.law(sizes), self._limit(sizes.period)
        chains = _Chains(law, streams.start("bursts")) if self.burst else None
        losses = streams.start("loss") if law.loss.any() and not chains else None
        timing = streams.start("delay") if self.delay else None

        def draw(rounds: Ints) -> Fates:
            shape = (len(rounds), sizes.slots)
            delays, draws = np.zeros(shape), losses.random(shape) if losses else np.zeros(shape)
            if self.delay and timing:
                self.delay.fill(timing, delays)
                np.putmask(draws, delays > limit, -1)
            needed = chains.advance(rounds).astype(float) if chains else law.loss[None]
            return Fates(delays, draws, needed)

        return draw

    def start(self, streams: Streams, sizes: Sizes) -> Transit:
        if not (self.delay or np.any(self.loss)):
            return lambda rounds, awake, out: out.fill(0)
        draw, is_alike = self.fates(streams, sizes), np.ndim(self.loss) == 0 and not self.burst
        most = max(1, _CHAIN_NUMBERS // sizes.sensors) if self.burst else sizes.rounds

        def fill(rounds: Ints, awake: Ints, out: Floats) -> None:
            for first in range(0, len(rounds), most):
                rows = slice(first, first + most)
                out[rows], draws, needed = draw(rounds[rows])
                if is_alike:
                    needed = needed[0, 0]
                else:  # what befalls an empty slot does not matter
                    needed = np.take_along_axis(needed, awake[rows] % sizes.sensors, axis=1)
                np.putmask(out[rows], draws < needed, np.inf)

        return fill


LINKS = by_name(Radio)
