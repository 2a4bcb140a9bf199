"""Everything that one replication depends on."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.text import canonical
from kofn.model.energy import Energy
from kofn.model.failures import FAILURES, Failures, NoFailures
from kofn.model.link import Link
from kofn.model.noise import NOISES, GaussianNoise, Noise
from kofn.model.schedules.base import Schedule, SensorArray
from kofn.model.schedules.custom import CustomSchedule, Scheduler
from kofn.model.schedules.simple import SCHEDULES
from kofn.model.signals import SIGNALS, GaussianSignal, Signal
from kofn.settings import quantities
from kofn.settings.fields import Duration, Index, Positive, Settings, choice, one_of, ranged

_TRACED_BY_DEFAULT = 500


def _no_limit(value: Any) -> Any:
    return None if value == {} or (isinstance(value, str) and canonical(value) == "none") else value


def _traced(value: Any) -> Any:
    switches = {"true": _TRACED_BY_DEFAULT, "false": 0}
    return switches.get(str(value).lower(), value) if isinstance(value, str | bool) else value


class Model(Settings):
    sensors: Annotated[int, *ranged(quantities.count, 1, limits.SIMULATED_SENSORS)]
    """N, the number of sensors. A design file supplies it."""
    active: Annotated[int, *ranged(quantities.count, 1, limits.SIMULATED_SENSORS)]
    """K, the number of sensors that work in a round."""
    dimension: Annotated[int, *ranged(quantities.count, 1, limits.DIMENSION)] = 2
    """M, the number of the signal's components. A design or signal file supplies it."""
    signal: Annotated[Signal, one_of(SIGNALS)] = GaussianSignal()
    """What the sensors measure."""
    noise: Annotated[Noise, one_of(NOISES)] = GaussianNoise()
    """What is added to each reading."""
    schedule: Annotated[str, *choice(SCHEDULES)] = "random"
    """Who wakes in each round."""
    failures: Annotated[Failures, one_of(FAILURES)] = NoFailures()
    """How sensors fail."""
    link: Link = Link()
    """Loss and delay on the way to the fusion centre."""
    energy: Annotated[Energy | None, BeforeValidator(_no_limit)] = None
    """Batteries, or the name of a preset. Default: no limit."""
    period: Duration = 1.0
    """Time between rounds."""
    rounds: Annotated[int, *ranged(quantities.count, 1, limits.ROUNDS)] = 100_000
    """Rounds in each replication. It ends early once fewer than M sensors can ever work again."""
    seed: Index = 1
    """Seeds the simulation, and any design that has no seed of its own."""
    max_rmse: Positive | None = None
    """Useful life ends once no subset of the living has an RMSE within this."""
    trace: Annotated[Index, BeforeValidator(_traced)] = 0
    """Record who is awake in this many rounds of the first replication. `true` is 500."""


@dataclass(frozen=True, eq=False)
class Setup:
    """A model with its designs and data: all that a worker on another machine needs."""

    model: Model
    arrays: tuple[SensorArray, ...]
    recording: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The rows of the signal file, if there is one."""
    scheduler: Scheduler | type[Scheduler] | None = None

    def schedule(self) -> Schedule:
        """A schedule for the first design, and for the others if it does not look at designs."""
        arguments = (self.arrays[0], self.model.active, self.model.period)
        if self.scheduler is not None:
            return CustomSchedule(*arguments, self.scheduler)
        return SCHEDULES[self.model.schedule](*arguments)
