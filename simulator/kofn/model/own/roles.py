"""What each key of a config asks of a user's object, and how its answers are checked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.base.errors import RunError
from kofn.base.text import quote
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import (
    PREDICTIONS,
    Assessment,
    Estimator,
    EstimatorState,
    Figure,
    Solver,
    Truth,
)
from kofn.model.link import Link, Transit
from kofn.model.noise import NoiseSampler, NoiseState, SigmaNoise, Sigmas
from kofn.model.own.failures import OwnFailures
from kofn.model.own.guest import Guest, Own, as_array
from kofn.model.part import Sizes
from kofn.model.schedules.base import Chooser, Schedule, SchedulerState
from kofn.model.signals import Signal, Source
from kofn.model.streams import Streams


@dataclass(frozen=True, slots=True)
class SignalState:
    """What a user's signal may look at in one round."""

    round: int
    time: float  # seconds
    dimension: int
    rng: np.random.Generator


@dataclass(frozen=True, slots=True)
class LinkState:
    """What a user's link may look at in one round."""

    round: int
    time: float  # seconds
    sensors: Ints  # who is awake
    rng: np.random.Generator


class OwnSignal(Own, Signal):
    method = "sample"

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        guest, generator = self.guest(streams), streams.start("signal")

        def fill(rounds: Ints, out: Floats) -> None:
            for row, now in enumerate(rounds.tolist()):
                state = SignalState(now, now * sizes.period, sizes.dimension, generator)
                out[row] = guest.numbers(guest.ask(now, state), sizes.dimension, now)

        return fill


class OwnNoise(Own, SigmaNoise):
    method = "sample"
    sigma: Sigmas | None = None  # type: ignore[assignment]

    @classmethod
    def attributes(cls, template: object) -> dict[str, Any]:
        sigma = getattr(template, "sigma", None)
        return {} if sigma is None else {"sigma": np.asarray(sigma, object).tolist()}

    @property
    def size(self) -> float:
        return math.nan if self.sigma is None else super().size

    def start(self, streams: Streams, sizes: Sizes) -> NoiseSampler:
        guest = self.guest(streams)

        def sample(state: NoiseState) -> Floats:
            answer, hint = guest.ask(state.round, state), ", one for each of state.sensors"
            return guest.numbers(answer, len(state.sensors), state.round, hint)

        return sample


class OwnLink(Own, Link):
    method = "delivers"

    def start(self, streams: Streams, sizes: Sizes) -> Transit:
        guest, generator = self.guest(streams), streams.start("loss")

        def fill(rounds: Ints, awake: Ints, out: Floats) -> None:
            for row, now in enumerate(rounds.tolist()):
                sensors = awake[row][awake[row] != sizes.sensors]
                count = len(sensors)
                answer = guest.ask(now, LinkState(now, now * sizes.period, sensors, generator))
                flags = as_array(answer)
                if flags.shape != (count,) or not {*flags.tolist()} <= {True, False}:
                    flaw = "other values" if flags.shape == (count,) else f"shape {flags.shape}"
                    cure = f"Return True or False for each of the {count} in state.sensors."
                    raise guest.returned(answer, flaw, now, cure)
                out[row, :count] = np.where(flags.astype(bool), 0.0, np.inf)

        return fill


class OwnSchedule(Own, Schedule):
    method = "choose"
    always: bool = False

    @classmethod
    def attributes(cls, template: object) -> dict[str, Any]:
        return {"always": bool(getattr(template, "always", False))}

    @property
    def is_always_asked(self) -> bool:
        return self.always

    def chooser(self, deployment: Deployment) -> Chooser:
        return _OwnChooser(deployment, self)


class _OwnChooser(Chooser):
    def __init__(self, deployment: Deployment, part: OwnSchedule) -> None:
        super().__init__(deployment)
        self.part = part

    def start(self, streams: Streams) -> None:
        super().start(streams)
        self.guest = self.part.guest(streams)

    def living_changed(self) -> None:
        self.alive: set[int] = set()

    def choose(self, state: SchedulerState) -> Sequence[int]:
        self.alive = self.alive or set(state.alive.tolist())  # before the user can change it
        answer = self.guest.ask(state.round, state)
        try:
            chosen = checked_choice(answer, self.alive, self.active)
        except Exception as error:  # a generator runs only now
            raise self.guest.raised(error, state.round) from error
        if chosen is None:
            raise RunError(
                f"{self.guest.title} returned {quote(answer)} in round {state.round}. "
                f"Return at most {self.active} distinct indices from state.alive."
            )
        return chosen


def checked_choice(answer: object, alive: set[int], most: int) -> list[int] | None:
    """A user's choice as a list, or None unless it is up to `most` distinct ones of `alive`."""
    if isinstance(answer, np.ndarray):
        answer = answer.tolist()
    if not isinstance(answer, Iterable):
        return None
    chosen = list(answer)
    for index in chosen:
        if type(index) is not int and not isinstance(index, np.integer):
            return None
    return chosen if len(alive.intersection(chosen)) == len(chosen) <= most else None


class OwnEstimator(Own, Estimator):
    method = "estimate"
    counted = ("predicted_error",)
    figures: ClassVar[Mapping[str, Figure]] = PREDICTIONS

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        return _OwnSolver(deployment, self.guest(streams))


class _OwnSolver(Solver):
    def __init__(self, deployment: Deployment, guest: Guest) -> None:
        super().__init__(deployment)
        self.guest, self.dimension = guest, deployment.sizes.dimension

    def estimate(self, state: EstimatorState) -> Floats | None:
        answer, self.variance = self.guest.ask(state.round, state), 0.0
        if answer is None:
            return None
        estimate = self.guest.numbers(
            answer, self.dimension, state.round, ", or None for an outage"
        )
        self.variance = self._variance(state.round)
        return estimate

    def _variance(self, round_: int) -> float:
        """The squared error that the object's `covariance` predicts, or nan if it has none."""
        guest, size = self.guest, self.dimension
        try:
            covariance = getattr(guest.own, "covariance", None)
        except Exception as error:
            raise guest.raised(error, round_) from error
        if covariance is None:
            return math.nan
        matrix = np.atleast_2d(as_array(covariance))
        is_square = matrix.shape == (len(matrix),) * 2 and len(matrix) >= size
        if is_square and matrix.dtype.kind in "fiu":
            variance = float(matrix.diagonal()[:size].sum())
            if 0 <= variance < math.inf:
                return variance
        raise RunError(
            f"After {guest.title} in round {round_}, its covariance is {quote(covariance)}. Make "
            f"it the estimate's covariance, a square matrix with at least {size} rows, or None."
        )

    def assess(self, truth: Truth) -> Assessment:
        return Assessment(counts=(self.variance,))


ROLES: dict[str, type[Own]] = {
    "signal": OwnSignal,
    "noise": OwnNoise,
    "link": OwnLink,
    "failures": OwnFailures,
    "schedule": OwnSchedule,
    "estimator": OwnEstimator,
}


def is_object(value: object) -> bool:
    """Whether a config's value is a user's object that could fill some role."""
    return any(hasattr(value, role.method) for role in ROLES.values())
