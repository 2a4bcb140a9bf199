"""Everything that one replication depends on."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.text import canonical
from kofn.model.corruption import CORRUPTIONS, Corruption
from kofn.model.energy import Energy, Supply
from kofn.model.estimators.base import Estimator, Sensing
from kofn.model.estimators.least_squares import LeastSquares
from kofn.model.estimators.registry import ESTIMATORS
from kofn.model.failures import FAILURES, Failures, NoFailures
from kofn.model.link import Link
from kofn.model.noise import NOISES, GaussianNoise, Noise
from kofn.model.schedules.base import Schedule
from kofn.model.schedules.custom import CustomSchedule, Scheduler
from kofn.model.schedules.registry import SCHEDULES
from kofn.model.sensors import SensorArray
from kofn.model.signals import SIGNALS, GaussianSignal, Signal
from kofn.model.usefulness import ErrorLimit
from kofn.settings import quantities
from kofn.settings.fields import Duration, Index, Positive, Settings, choice, one_of, ranged

_TRACED_BY_DEFAULT = 500
_LEAST_SQUARES = LeastSquares.model_construct()
_SampleSize = Annotated[int, *ranged(quantities.count, 10, limits.SAMPLE)]


def _no_limit(value: Any) -> Any:
    return None if value == {} or (isinstance(value, str) and canonical(value) == "none") else value


def _traced(value: Any) -> Any:
    switches = {"true": _TRACED_BY_DEFAULT, "false": 0}
    return switches.get(str(value).lower(), value) if isinstance(value, str | bool) else value


class Model(Settings):
    """The network, what it measures, and for how long."""

    # A key that is added must default to None, or else unfinished studies would not resume.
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
    corruption: Annotated[Corruption | None, one_of(CORRUPTIONS, optional=True)] = None
    """Readings that are wrong but still arrive. Default: none."""
    estimator: Annotated[Estimator | None, one_of(ESTIMATORS)] = None
    """How the readings become an estimate. Default: `least_squares`."""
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
    sample: Annotated[_SampleSize | None, BeforeValidator(_no_limit)] = None
    """Measure only about this many rounds of each replication. The rest only use energy."""
    seed: Index = 1
    """Seeds the simulation, and any design that has no seed of its own."""
    max_rmse: Positive | None = None
    """Useful life ends once no subset of the living has an RMSE within this."""
    trace: Annotated[Index, BeforeValidator(_traced)] = 0
    """Record this many rounds of the first replication, for `results.trace`. `true` is 500."""

    @property
    def chosen_estimator(self) -> Estimator:
        return self.estimator or _LEAST_SQUARES

    @property
    def is_least_squares(self) -> bool:
        """Whether the estimator is least squares, plain or weighted, with its theory and bound."""
        return isinstance(self.chosen_estimator, LeastSquares)

    @property
    def is_weighted(self) -> bool:
        return self.is_least_squares and self.chosen_estimator.uses_sigma

    @property
    def slots(self) -> int:
        """The most sensors that wake in a round."""
        return self.sensors if self.schedule == "all" else self.active

    @property
    def needed(self) -> int:
        """A replication ends once fewer sensors than this can ever work again."""
        return min(self.active, self.dimension)

    @property
    def harvests(self) -> bool:
        return self.energy is not None and self.energy.harvest is not None

    @property
    def is_sampled(self) -> bool:
        """Whether some rounds may go unmeasured."""
        return self.sample is not None and self.sample < self.rounds


@dataclass(frozen=True, eq=False)
class Setup:
    """A model with its designs and data: all that a worker on another machine needs."""

    model: Model
    arrays: tuple[SensorArray, ...]
    recording: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """The rows of the signal file, if there is one."""
    scheduler: Scheduler | type[Scheduler] | None = None
    harvest_series: Floats = field(default_factory=lambda: np.zeros(0))
    """The column of the harvest file, if there is one."""

    def batteries(self) -> Floats:
        """The table of `Energy.table`, of shape (N, 3), or (0, 3) if energy has no limit."""
        model = self.model
        return model.energy.table(model.sensors, model.period) if model.energy else np.zeros((0, 3))

    def supply(self) -> Supply | None:
        model = self.model
        if model.energy is None:
            return None
        return model.energy.supply(model.sensors, model.period, self.harvest_series)

    def schedule(self) -> Schedule:
        """A schedule for the first design, and for the others if it does not look at designs."""
        arguments = (self.arrays[0], self.model.active, self.batteries(), self.model.harvests)
        if self.scheduler is not None:
            return CustomSchedule(*arguments, self.scheduler)
        return SCHEDULES[self.model.schedule](*arguments)

    def sensing(self, array: SensorArray) -> Sensing:
        """What an estimator knows of one of the designs."""
        model, sigma = self.model, array.sigma
        if sigma is None:
            sigma = np.full(model.sensors, model.noise.size)
        return Sensing(model, array.vectors, sigma, model.signal.typical_size(self.recording))

    def common_noise(self, array: SensorArray) -> float:
        """The size of the noise in the system that least squares solves, if it has just one.

        It is nan for any other estimator, if the sensors differ, or if readings are corrupted.
        The MSE of a subset is then not this size squared times tr G⁻¹.
        """
        model, estimator = self.model, self.model.chosen_estimator
        if not isinstance(estimator, LeastSquares) or model.corruption:
            return math.nan
        sigma = self.sensing(array).sigma
        sizes = sigma / estimator.divisors(sigma)
        is_common = model.noise.independent and (sizes == sizes[0]).all()
        return float(sizes[0]) if is_common else math.nan

    def error_limits(self) -> list[ErrorLimit]:
        """One for each design if the model has `max_rmse`, or else none."""
        model = self.model
        if not model.max_rmse:
            return []
        return [ErrorLimit(a, model.slots, model.noise, model.max_rmse) for a in self.arrays]
