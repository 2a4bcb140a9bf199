"""Everything that one replication depends on."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, PrivateAttr

from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.text import canonical
from kofn.model import own
from kofn.model.corruption import CORRUPTIONS, Corruption
from kofn.model.deployment import Deployment
from kofn.model.dynamics import Dynamics, FilterModel
from kofn.model.energy import COST, Energy, Supply
from kofn.model.estimators.base import Estimator
from kofn.model.estimators.least_squares import LeastSquares
from kofn.model.estimators.registry import ESTIMATORS
from kofn.model.failures import FAILURES, Failures, NoFailures
from kofn.model.harvest import HARVESTS
from kofn.model.link import LINKS, Link, Radio
from kofn.model.noise import NOISES, GaussianNoise, Noise
from kofn.model.part import Part, Sizes
from kofn.model.schedules.base import Schedule
from kofn.model.schedules.registry import SCHEDULES
from kofn.model.schedules.simple import AlwaysOn, RandomSchedule
from kofn.model.sensors import SensorArray
from kofn.model.signals import SIGNALS, GaussianSignal, Reach, Signal
from kofn.model.usefulness import ErrorLimit
from kofn.settings import quantities
from kofn.settings.fields import Duration, Index, Positive, Settings, one_of, ranged

REGISTRIES: dict[str, Mapping[str, type[Part]]] = {
    "signal": SIGNALS,
    "noise": NOISES,
    "corruption": CORRUPTIONS,
    "estimator": ESTIMATORS,
    "schedule": SCHEDULES,
    "failures": FAILURES,
    "link": LINKS,
    "energy.harvest": HARVESTS,
}
"""The built-in parts that each key of a config can name."""

_TRACED_BY_DEFAULT = 500
_SampleSize = Annotated[int, *ranged(quantities.count, 10, limits.SAMPLE)]


def _no_limit(value: Any) -> Any:
    return None if value == {} or (isinstance(value, str) and canonical(value) == "none") else value


def _traced(value: Any) -> Any:
    switches = {"true": _TRACED_BY_DEFAULT, "false": 0}
    return switches.get(str(value).lower(), value) if isinstance(value, str | bool) else value


def _part(key: str) -> Any:
    """The annotation for a key that names a built-in part, or holds a user's object."""
    return one_of(REGISTRIES[key], wrap=own.ROLES[key].of)


class Model(Settings):
    """The network, what it measures, and for how long."""

    sensors: Annotated[int, *ranged(quantities.count, 1, limits.SIMULATED_SENSORS)]
    """N, the number of sensors. A design file supplies it."""
    active: Annotated[int, *ranged(quantities.count, 1, limits.SIMULATED_SENSORS)]
    """K, the number of sensors that work in a round."""
    dimension: Annotated[int, *ranged(quantities.count, 1, limits.DIMENSION)] = 2
    """M, the number of the signal's components. A design or signal file supplies it."""
    signal: Annotated[Signal, _part("signal")] = GaussianSignal()
    """What the sensors measure."""
    noise: Annotated[Noise, _part("noise")] = GaussianNoise()
    """What is added to each reading."""
    corruption: Annotated[Corruption | None, one_of(CORRUPTIONS, optional=True)] = None
    """Readings that are wrong but still arrive. Default: none."""
    estimator: Annotated[Estimator, _part("estimator")] = LeastSquares()
    """How the readings become an estimate."""
    schedule: Annotated[Schedule, _part("schedule")] = RandomSchedule()
    """Who wakes in each round."""
    failures: Annotated[Failures, _part("failures")] = NoFailures()
    """How sensors fail."""
    link: Annotated[Link, _part("link")] = Radio()
    """Loss and delay on the way to the fusion centre."""
    energy: Annotated[Energy | None, BeforeValidator(_no_limit)] = None
    """Batteries, or the name of a preset. Default: no limit."""
    period: Duration = 1.0
    """Time between rounds."""
    rounds: Annotated[int, *ranged(quantities.count, 1, limits.ROUNDS)] = 100_000
    """Rounds in each replication. It ends early once fewer than M sensors can ever work again."""
    warmup_rounds: Index = 0
    """The first rounds of a replication to leave out of errors and outages. They use energy."""
    sample: Annotated[_SampleSize | None, BeforeValidator(_no_limit)] = None
    """Measure only about this many rounds of each replication. The rest only use energy."""
    seed: Index = 1
    """Seeds the simulation, and any design that has no seed of its own."""
    max_rmse: Positive | None = None
    """Useful life ends once no subset of the living has an RMSE within this."""
    trace: Annotated[Index, BeforeValidator(_traced)] = 0
    """Record this many rounds of the first replication, for `results.trace`. `true` is 500."""
    _part_sizes: tuple[int, ...] = PrivateAttr(default=())

    @classmethod
    def from_saved(cls, keys: dict[str, Any]) -> Self:
        """A model from a results folder, where a user's object has left its name but no code."""
        stand_ins = {
            key: role.model_validate(keys[key])
            for key, role in own.ROLES.items()
            if isinstance(keys.get(key), dict) and keys[key].get("model") == own.SAVED_AS
        }
        return cls.model_validate(keys | stand_ins)

    def parts(self) -> Iterator[tuple[str, Part]]:
        """Each part that is there, after its key."""
        for key in Model.model_fields:
            if isinstance(part := getattr(self, key), Part):
                yield key, part

    def changed(self, **keys: Any) -> Self:
        """A copy with other values for some keys. They are not checked."""
        return self.model_copy(update=keys)

    def with_parts(self, parts: Sequence[int] | None) -> Self:
        """The model for a design whose rows belong to these sensors. None is single rows."""
        model = self.model_copy()
        model._part_sizes = tuple(sorted(Counter(parts or ()).values(), reverse=True))
        return model

    def never_sleeping(self) -> Self:
        """The same sensors, all awake in every round."""
        return self.changed(schedule=AlwaysOn())

    def immortal(self) -> Self:
        """The same sensors, with no failures and no batteries."""
        return self.changed(energy=None, failures=NoFailures())

    def waking_blindly(self) -> Self:
        """As many awake, but chosen at random wherever that keeps their number."""
        is_fixed = self.schedule.wakes_all or self.schedule.is_always_asked
        return self if is_fixed else self.changed(schedule=RandomSchedule())

    def unmeasured(self) -> Self:
        """The same lives, with the plainest parts for whatever only measuring needs."""
        if self.lives_need_measuring:
            return self
        measuring = ("signal", "noise", "corruption", "estimator", "link")
        return self.changed(**{key: Model.model_fields[key].default for key in measuring})

    @property
    def own_keys(self) -> list[str]:
        """The keys that hold a user's object."""
        return [key for key, part in self.parts() if part.is_own]

    @property
    def lives_need_measuring(self) -> bool:
        """Whether the readings may decide who wakes, or who fails."""
        return self.schedule.sees_estimate or (self.failures.is_own and len(self.own_keys) > 1)

    @property
    def sizes(self) -> Sizes:
        return Sizes(
            sensors=self.sensors,
            active=self.active,
            dimension=self.dimension,
            slots=self.slots,
            period=self.period,
            rounds=self.rounds,
            rows=self.rows,
            axes=max(self._part_sizes, default=1),
            fewest=self.fewest,
        )

    @property
    def rows(self) -> int:
        """The rows of the design. They are N, unless sensors have several axes."""
        return sum(self._part_sizes) or self.sensors

    @property
    def fewest(self) -> int:
        """The fewest sensors that can give an estimate: M, unless they have several axes."""
        if not self._part_sizes:
            return self.dimension
        return 1 + sum(rows < self.dimension for rows in accumulate(self._part_sizes))

    @property
    def is_least_squares(self) -> bool:
        """Whether the estimator declares that it is least squares, plain or weighted."""
        return self.estimator.is_least_squares

    @property
    def is_weighted(self) -> bool:
        return self.is_least_squares and self.estimator.uses_sigma

    @property
    def assumed_dynamics(self) -> Dynamics | None:
        """The law that the Kalman filter assumes, or None under any other estimator."""
        return self.estimator.assumed_dynamics(self.signal, self.sizes)

    def fixes_origin(self) -> str:
        """The part whose errors may change if the signal's origin moves, or "" if there is none."""
        for key, part in self.parts():
            if key in ("noise", "corruption", "estimator") and not part.is_shift_invariant:
                return f"the {key} {part.title()}"
        true, assumed = self.signal.dynamics(self.sizes), self.assumed_dynamics
        if true and assumed and not true.equals(true._replace(transition=assumed.transition)):
            return "a filter that assumes another transition"
        return ""

    @property
    def has_subset_errors(self) -> bool:
        """Whether the parts' facts give the exact MSE of any subset."""
        return not self.hides_subset_errors()

    def hides_subset_errors(self) -> str:
        """The part that keeps a subset's exact MSE from being known, or "" if none does."""
        if not self.is_least_squares:
            return f"the estimator {self.estimator.title()}"
        if not (self.noise.is_independent or self.noise.aims_at_subset):
            return f"the noise {self.noise.title()}"
        return "corruption" if self.corruption else ""

    @property
    def slots(self) -> int:
        """The most sensors that wake in a round."""
        return self.sensors if self.schedule.wakes_all else self.active

    @property
    def needed(self) -> int:
        """A replication ends once fewer sensors than this can ever work again."""
        return min(self.active, self.fewest)

    @property
    def arrivals(self) -> Floats | None:
        """Each sensor's chance of arrival, of shape (N,), or None if that is not known."""
        chance = self.link.chance_of_arrival(self.period)
        return None if chance is None else np.full(self.sensors, chance)

    @property
    def harvests(self) -> bool:
        return self.energy is not None and self.energy.harvest is not None

    @property
    def is_mortal(self) -> bool:
        """Whether sensors may die as time passes."""
        is_fixed = self.failures.never_fails or self.failures.leaves_no_choice
        return self.energy is not None or not is_fixed

    @property
    def can_run_empty(self) -> bool:
        """Whether a battery may run empty within the run."""
        return self.energy is not None and self.energy.can_run_empty(self.sizes)

    @property
    def has_unequal_batteries(self) -> bool:
        return self.energy is not None and not self.energy.treats_sensors_alike(self.sizes)

    @property
    def has_choice(self) -> bool:
        """Whether the schedule may ever be asked who wakes."""
        is_full = self.slots == self.sensors or self.failures.leaves_no_choice
        return self.schedule.is_always_asked or not is_full

    @property
    def fails_at_random(self) -> bool:
        """Whether sensors may fail at random times."""
        return self.failures.is_random and not self.failures.leaves_no_choice

    @property
    def drains_at_random(self) -> bool:
        """Whether chance may decide whose battery empties when, failures on the way apart."""
        if self.energy is None or not self.can_run_empty:
            return False
        has_costs = self.batteries()[:, COST].any()
        is_drawn = self.failures.is_random and self.failures.leaves_no_choice
        by_survivors = is_drawn and self.active < self.sensors and self.has_unequal_batteries
        return by_survivors or bool(has_costs and self.has_choice and self.schedule.is_random)

    @property
    def life_is_random(self) -> bool:
        """Whether replications can differ in when their sensors die."""
        return self.fails_at_random or self.drains_at_random

    @property
    def is_sampled(self) -> bool:
        """Whether some rounds may go unmeasured."""
        return self.sample is not None and self.sample < self.rounds

    def needs_every_round(self) -> str:
        """Why it cannot be run with `sample`, or "" if it can."""
        for key, part in self.parts():
            if not part.can_skip_rounds:
                return f"the {key} {part.title()} may carry what it knows from round to round"
        return "trace records every round" if self.trace else ""

    def batteries(self) -> Floats:
        """The table of `Energy.table`, of shape (N, 3), or (0, 3) if energy has no limit."""
        return self.energy.table(self.sensors, self.period) if self.energy else np.zeros((0, 3))

    def supply(self) -> Supply | None:
        """How the batteries are recharged, if they are."""
        return self.energy.supply(self.sensors, self.period) if self.energy else None


def _frozen(array: Floats) -> Floats:
    """A view that a user's code cannot change."""
    view = array.view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Setup:
    """A model with its designs: all that a worker on another machine needs."""

    model: Model
    arrays: tuple[SensorArray, ...]
    counted_subsets: int = 0
    """Count a replication's rounds by the subset that woke, if it has no more than so many."""

    def __post_init__(self) -> None:
        if len(self.arrays) == 1:
            object.__setattr__(self, "model", self.model.with_parts(self.arrays[0].parts))

    def deployment(self, array: SensorArray) -> Deployment:
        """What the schedule and the estimator know of one of the designs."""
        model = self.model.with_parts(array.parts)
        sigma = np.full(model.rows, model.noise.size) if array.sigma is None else array.sigma
        lengths, filter_model = np.linalg.norm(array.vectors, axis=1), None
        resolution = np.min(sigma[lengths > 0] / lengths[lengths > 0], initial=math.inf)
        if assumed := model.assumed_dynamics:
            scale, rows = (
                model.estimator.assumed_scale(model.signal),
                array.vectors / sigma[:, None],
            )
            filter_model = FilterModel(assumed, scale, model.signal.steps, rows)
        return Deployment(
            sizes=model.sizes,
            array=array,
            vectors=_frozen(array.vectors),
            sigma=_frozen(sigma),
            signal=model.signal,
            reach=Reach(float(np.nan_to_num(resolution)), model.fixes_origin()),
            filter_model=filter_model,
            link=model.link,
            batteries=model.batteries(),
            harvests=model.harvests,
        )

    def common_noise(self, array: SensorArray) -> float:
        """The size of the noise in the system that least squares solves, if it has just one.

        It is nan wherever the MSE of a subset is not this size squared times tr G⁻¹.
        """
        model = self.model
        if not (model.has_subset_errors and model.noise.is_independent):
            return math.nan
        sigma = self.deployment(array).sigma
        sizes = sigma / model.estimator.divisors(sigma)
        return float(sizes[0]) if (sizes == sizes[0]).all() else math.nan

    def error_limits(self) -> list[ErrorLimit]:
        """One for each design if the model has `max_rmse`, or else none."""
        model = self.model
        if not model.max_rmse:
            return []
        return [ErrorLimit(a, model.slots, model.noise, model.max_rmse) for a in self.arrays]
