"""Failures and repairs, as SimPy processes. The clock counts rounds.

No failure looks at a battery or a schedule, so every design and schedule meets the same ones.
"""

import math
from collections.abc import Callable, Generator
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import simpy

from kofn.base.arrays import Ints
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
        self.listener: Callable[[int, int], None] | None = None
        """Told of each sensor whose state is set, and of that state."""
        self.reset()

    def reset(self) -> None:
        if self.env.now or self.env.peek() < math.inf:  # an untouched clock is as good as new
            self.env = simpy.Environment()
        self.state.fill(WORKING)
        self.changed = True

    def set(self, sensors: int | Ints, state: int) -> None:
        self.state[sensors] = state
        self.changed = True
        if self.listener:
            for sensor in np.atleast_1d(sensors).tolist():
                self.listener(sensor, state)

    def after(self, seconds: float) -> simpy.Timeout:
        return self.env.timeout(in_rounds(seconds, self.period))


def in_rounds(seconds: float, period: float) -> float:
    """A time on the clock. One that is a round's time but for rounding, as 0.3/0.1 is, is that."""
    rounds = seconds / period
    return float(round(rounds)) if abs(rounds - round(rounds)) <= 1e-14 * rounds else rounds


class Failures(Settings):
    """The seam for failures."""

    model: str
    sees_design: ClassVar[bool] = False
    leaves_no_choice: ClassVar[bool] = False
    """Whether just K sensors work from the start, so that every schedule wakes the same."""

    def start(self, health: Health, streams: Streams) -> None:
        """Start this model's processes on `health.env`. They call `health.set`."""

    def events_per_second(self, sensors: int) -> float:
        """How often sensors keep changing state in the long run."""
        return 0.0


class NoFailures(Failures):
    """No sensor fails."""

    model: Literal["none"] = "none"


def _leave(health: Health, survivors: Ints) -> Process:
    lost = np.ones(health.sensors, bool)
    lost[survivors] = False
    health.set(lost.nonzero()[0], LOST)
    yield from ()


class Survivors(Failures):
    """In each replication, only K random sensors work from the start."""

    model: Literal["survivors"] = "survivors"
    leaves_no_choice: ClassVar[bool] = True

    def start(self, health: Health, streams: Streams) -> None:
        order = streams.start("failures").permutation(health.sensors)
        health.env.process(_leave(health, order[: health.active]))


class WorstSurvivors(Failures):
    """An adversary leaves only each design's worst K sensors, from the start."""

    model: Literal["worst_case"] = "worst_case"
    sees_design: ClassVar[bool] = True
    leaves_no_choice: ClassVar[bool] = True

    def start(self, health: Health, streams: Streams) -> None:
        health.env.process(_leave(health, health.worst_subset))


class _Repairable(Failures):
    mean_repair: Duration | None = None
    """Mean of the exponential time to repair. Default: no repair."""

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

    def events_per_second(self, sensors: int) -> float:
        return 1 / self.mean_interval if self.mean_repair else 0.0


class _IndependentFailures(_Repairable):
    mean_life: Duration
    """Mean time to failure. A repaired sensor is as good as new, apart from its battery."""

    def life(self, generator: np.random.Generator) -> float:
        raise NotImplementedError

    def start(self, health: Health, streams: Streams) -> None:
        generator = streams.start("failures")
        for sensor in range(health.sensors):
            health.env.process(self._live(health, sensor, generator))

    def _live(self, health: Health, sensor: int, generator: np.random.Generator) -> Process:
        while health.state[sensor] == WORKING:
            yield health.after(self.life(generator))
            yield from self._fail(health, sensor, generator)

    def events_per_second(self, sensors: int) -> float:
        return 2 * sensors / (self.mean_life + self.mean_repair) if self.mean_repair else 0.0


class ExponentialFailures(_IndependentFailures):
    """Each sensor fails at a constant rate, awake or asleep."""

    model: Literal["exponential"] = "exponential"

    def life(self, generator: np.random.Generator) -> float:
        return generator.exponential(self.mean_life)


class WeibullFailures(_IndependentFailures):
    """Each sensor has a Weibull life, awake or asleep."""

    model: Literal["weibull"] = "weibull"
    shape: Annotated[float, *ranged(quantities.number, 0.05, 1000)] = 2.0
    """Above 1, sensors wear out; below 1, they fail young."""

    def life(self, generator: np.random.Generator) -> float:
        return generator.weibull(self.shape) * self.mean_life / math.gamma(1 + 1 / self.shape)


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

    def problems(self) -> Problems:
        if not self.events:
            yield "events", "is empty. Add an event, or use the model none."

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
