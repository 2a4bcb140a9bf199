"""Failures and repairs, as SimPy processes. The clock counts rounds.

No failure looks at a battery or a schedule, so every design and schedule meets the same ones.
"""

import math
from collections.abc import Generator, Iterator
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
import simpy

from kofn.base.arrays import Floats, Ints
from kofn.model.part import Objection, Part, Sizes, no_ranking
from kofn.model.streams import Streams
from kofn.settings import quantities
from kofn.settings.fields import (
    Count,
    Duration,
    Moment,
    Problems,
    Settings,
    by_name,
    ranged,
    several,
)

WORKING, BROKEN, LOST = range(3)  # a broken sensor has a repair coming
_EVENTS_PER_ROUND = 1000
Process = Generator[simpy.Event, Any, None]


class Health:
    """Which sensors have failed, and the SimPy clock on which that changes.

    `state` has WORKING, BROKEN or LOST for each sensor. Failing a failed sensor, or mending a
    sound one, does nothing.
    """

    def __init__(self, sensors: int, active: int, period: float, worst_subset: Ints) -> None:
        self.sensors, self.active, self.period = sensors, active, period
        self.worst_subset = worst_subset
        self.state = np.zeros(sensors, np.int8)
        self.env = simpy.Environment()
        self.reset()

    def reset(self) -> None:
        if self.env.now or self.env.peek() < math.inf:  # an untouched clock is as good as new
            self.env = simpy.Environment()
        self.state.fill(WORKING)
        self.changed = True

    def set(self, sensors: int | Ints, state: int) -> None:
        self.state[sensors] = state
        self.changed = True

    def after(self, seconds: float) -> simpy.Timeout:
        return self.env.timeout(in_rounds(seconds, self.period))


def in_rounds(seconds: float, period: float) -> float:
    """A time on the clock. One that is a round's time but for rounding, as 0.3/0.1 is, is that."""
    rounds = seconds / period
    return float(round(rounds)) if abs(rounds - round(rounds)) <= 1e-14 * rounds else rounds


class WeibullLife(NamedTuple):
    """A life that passes t seconds with the chance exp(−(t/scale)^shape)."""

    scale: float
    shape: float

    @classmethod
    def with_mean(cls, mean: float, shape: float) -> "WeibullLife":
        return cls(mean / math.gamma(1 + 1 / shape), shape)

    def hazard(self, seconds: float | Floats) -> Any:
        """The cumulative hazard: minus the logarithm of the chance of passing these times."""
        with np.errstate(over="ignore"):
            return np.power(np.divide(seconds, self.scale), self.shape)

    def chance_working(self, seconds: float | Floats) -> Any:
        return np.exp(-self.hazard(seconds))

    def time_at(self, hazard: float) -> float:
        """The inverse of `hazard`."""
        return float(self.scale * hazard ** (1 / self.shape))

    def draw(self, generator: np.random.Generator) -> float:
        return self.time_at(generator.standard_exponential())


class Failures(Part):
    """The seam for failures. A subclass needs only `start`."""

    model: str
    never_fails: ClassVar[bool] = False
    """Whether every sensor is known to work throughout."""
    leaves_no_choice: ClassVar[bool] = False
    """Whether the same K sensors work throughout, so that every schedule wakes them."""
    takes_worst: ClassVar[bool] = False
    """Whether those are the K of least σmin."""
    treats_sensors_alike: ClassVar[bool] = False
    """Whether all sets of a size are equally likely to be the ones that work."""
    sees_design: ClassVar[bool] = True
    """Whether it may depend on the design. If not, designs can share their rounds."""
    is_random: ClassVar[bool] = True
    """Whether chance may decide who fails, or when."""

    def start(self, health: Health, streams: Streams) -> None:
        """Start this model's processes on `health.env`. They call `health.set`."""
        raise NotImplementedError

    @property
    def can_skip_rounds(self) -> bool:
        return True  # it keeps its own clock

    @property
    def life(self) -> WeibullLife | None:
        """Each sensor's life, if sensors are known to fail independently and for good."""
        return None

    @property
    def may_repair(self) -> bool:
        """Whether a sensor that has failed may work again."""
        return not (self.never_fails or self.leaves_no_choice)

    def chance_working(self, seconds: Floats) -> Floats | None:
        """The chance that a sensor works at these times, if sensors are known to be independent.

        To declare it without a `life` is to say that every failure is repaired in the end.
        """
        return None

    def chance_of_any(self, sensors: int, seconds: float) -> float:
        """The chance that any sensor fails within this time, or a ceiling over it."""
        return 1.0

    def events_per_second(self, sensors: int) -> float:
        """How often sensors keep changing state in the long run. It only sizes tasks."""
        return 0.0

    def typical_end(self, sizes: Sizes) -> float:
        """Roughly the seconds after which too few work, for good. It only sizes tasks."""
        return math.inf

    def assumption(self) -> str:
        """A sentence on a default that a life rests on, if the user left one."""
        return ""

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from super().objections(sizes)
        if self.events_per_second(1) * sizes.period > _EVENTS_PER_ROUND:
            message = (
                f"change a sensor's state over {_EVENTS_PER_ROUND:,} times in a round. "
                "Check the units of their times, or shorten the period."
            )
            yield Objection((), message, ("period",))


class NoFailures(Failures):
    """No sensor fails."""

    model: Literal["none"] = "none"
    never_fails = True
    treats_sensors_alike = True
    sees_design = False
    is_random = False

    def start(self, health: Health, streams: Streams) -> None:
        pass


def leave_only(health: Health, survivors: Ints) -> None:
    health.state.fill(LOST)
    health.set(survivors, WORKING)


class Survivors(Failures):
    """In each replication, only K random sensors work from the start."""

    model: Literal["survivors"] = "survivors"
    leaves_no_choice = True
    treats_sensors_alike = True
    sees_design = False

    def start(self, health: Health, streams: Streams) -> None:
        leave_only(health, streams.start("failures").permutation(health.sensors)[: health.active])


class WorstSurvivors(Failures):
    """An adversary leaves only each design's worst K sensors, from the start."""

    model: Literal["worst_case"] = "worst_case"
    leaves_no_choice = True
    takes_worst = True
    is_random = False

    def start(self, health: Health, streams: Streams) -> None:
        leave_only(health, health.worst_subset)

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from no_ranking(self, sizes, "Use survivors.")


class _Repairable(Failures):
    mean_repair: Duration | None = None
    """Mean of the exponential time to repair. Default: no repair."""

    treats_sensors_alike = True
    sees_design = False

    @property
    def may_repair(self) -> bool:
        return self.mean_repair is not None

    def _fail(self, health: Health, sensor: int, generator: np.random.Generator) -> Process:
        health.set(sensor, BROKEN if self.mean_repair else LOST)
        if self.mean_repair:
            yield health.after(generator.exponential(self.mean_repair))
            health.set(sensor, WORKING)


class Strikes(_Repairable):
    """At exponential intervals, several of the sensors that have not failed fail together."""

    model: Literal["strikes"] = "strikes"
    mean_interval: Duration
    """Mean time between strikes."""
    size: Count | None = None
    """Sensors taken by each strike. Default: K."""

    count_keys = ("size",)

    def start(self, health: Health, streams: Streams) -> None:
        health.env.process(self._strike(health, streams.start("failures")))

    def _strike(self, health: Health, generator: np.random.Generator) -> Process:
        while True:
            yield health.after(generator.exponential(self.mean_interval))
            standing = generator.permutation(np.flatnonzero(health.state == WORKING))
            if not len(standing) and not self.mean_repair:
                return
            for sensor in standing[: self.size or health.active]:
                health.env.process(self._fail(health, sensor, generator))

    def chance_of_any(self, sensors: int, seconds: float) -> float:
        return -math.expm1(-seconds / self.mean_interval)

    def events_per_second(self, sensors: int) -> float:
        return 1 / self.mean_interval if self.mean_repair else 0.0

    def typical_end(self, sizes: Sizes) -> float:
        strikes = sizes.sensors / (self.size or sizes.active)
        return math.inf if self.mean_repair else self.mean_interval * strikes

    def assumption(self) -> str:
        if self.size:
            return ""
        return "Each strike takes K sensors, which is only the default: set failures.size."


class _IndependentFailures(_Repairable):
    mean_life: Duration
    """Mean time to failure. A repaired sensor is as good as new, apart from its battery."""

    def time_to_failure(self) -> WeibullLife:
        raise NotImplementedError

    @property
    def life(self) -> WeibullLife | None:
        return None if self.mean_repair else self.time_to_failure()

    def chance_working(self, seconds: Floats) -> Floats | None:
        law = self.time_to_failure()
        if not self.mean_repair:
            return np.asarray(law.chance_working(seconds))
        if law.shape != 1:
            return None
        down = self.mean_repair / (self.mean_life + self.mean_repair)  # in the long run
        return 1 + down * np.expm1(-seconds / (down * self.mean_life))

    def chance_of_any(self, sensors: int, seconds: float) -> float:
        return -math.expm1(-sensors * self.time_to_failure().hazard(seconds))

    def start(self, health: Health, streams: Streams) -> None:
        generator = streams.start("failures")
        for sensor in range(health.sensors):
            health.env.process(self._live(health, sensor, generator))

    def _live(self, health: Health, sensor: int, generator: np.random.Generator) -> Process:
        law = self.time_to_failure()
        while health.state[sensor] == WORKING:
            yield health.after(law.draw(generator))
            yield from self._fail(health, sensor, generator)

    def events_per_second(self, sensors: int) -> float:
        return 2 * sensors / (self.mean_life + self.mean_repair) if self.mean_repair else 0.0

    def typical_end(self, sizes: Sizes) -> float:
        lives = 1 + math.log(sizes.sensors / sizes.active)
        return math.inf if self.mean_repair else self.mean_life * lives


class ExponentialFailures(_IndependentFailures):
    """Each sensor fails at a constant rate, awake or asleep."""

    model: Literal["exponential"] = "exponential"

    def time_to_failure(self) -> WeibullLife:
        return WeibullLife(self.mean_life, 1.0)


class WeibullFailures(_IndependentFailures):
    """Each sensor has a Weibull life, awake or asleep."""

    model: Literal["weibull"] = "weibull"
    shape: Annotated[float, *ranged(quantities.number, 0.05, 1000)] = 2.0
    """Above 1, sensors wear out; below 1, they fail young."""

    def time_to_failure(self) -> WeibullLife:
        return WeibullLife.with_mean(self.mean_life, self.shape)

    def assumption(self) -> str:
        if self.given("shape"):
            return ""
        return (
            f"That rests on a Weibull shape of {self.shape:g}, which is only the default: "
            "set failures.shape."
        )


class ScriptedEvent(Settings):
    """One step of a script."""

    time: Moment
    """When it happens. A round at the same instant sees it."""
    fail: Annotated[tuple[int, ...], *several(quantities.count, empty=True)] = ()
    """Sensors that fail, counted from 0."""
    repair: Annotated[tuple[int, ...], *several(quantities.count, empty=True)] = ()
    """Sensors that are repaired, counted from 0."""

    def problems(self) -> Problems:
        if not self.fail and not self.repair:
            yield "time", "has nothing to do. Add fail or repair, with a list of sensors."
        if both := set(self.fail) & set(self.repair):
            yield "repair", f"contradicts fail for sensor {min(both)}. Keep it in one of them."


class Scripted(Failures):
    """Failures and repairs at given times. Those at one instant happen in the order listed."""

    model: Literal["scripted"] = "scripted"
    events: tuple[ScriptedEvent, ...]
    """A list such as [{time: 10 min, fail: [0, 5]}, {time: 1 h, repair: 5}]."""

    follows_row_order = True
    sees_design = False
    is_random = False

    def problems(self) -> Problems:
        if not self.events:
            yield "events", "is empty. Add an event, or use the model none."

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        for step, event in enumerate(self.events):
            for key in ("fail", "repair"):
                for sensor in getattr(event, key):
                    if not 0 <= sensor < sizes.sensors:
                        cure = f"Count them from 0 to {sizes.sensors - 1}."
                        message = f"names sensor {sensor}. {cure}"
                        yield Objection(("events", step, key), message, ("sensors",))
            if in_rounds(event.time, sizes.period) > sizes.rounds - 1:
                message = "comes after the last round, so it has no effect. Raise rounds to see it."
                yield Objection(("events", step), message, ("rounds", "period"), is_error=False)

    def start(self, health: Health, streams: Streams) -> None:
        script = sorted(self.events, key=lambda event: in_rounds(event.time, health.period))
        last_repair = {sensor: step for step, event in enumerate(script) for sensor in event.repair}

        def play(step: int, event: ScriptedEvent) -> Process:
            yield health.after(event.time)
            for sensor in event.fail:
                health.set(sensor, BROKEN if last_repair.get(sensor, -1) > step else LOST)
            for sensor in event.repair:
                health.set(sensor, WORKING)

        # A process each, so that no time is a sum of rounded waits.
        for step, event in enumerate(script):
            health.env.process(play(step, event))


FAILURES = by_name(
    NoFailures, Survivors, Strikes, ExponentialFailures, WeibullFailures, Scripted, WorstSurvivors
)
