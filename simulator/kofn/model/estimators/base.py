"""The seam for estimators: what one is told, what it answers, and how it is judged."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints
from kofn.model.deployment import Deployment
from kofn.model.dynamics import Dynamics
from kofn.model.noise import Noise
from kofn.model.part import Objection, Part, Sizes
from kofn.model.signals import Signal
from kofn.model.streams import Streams


@dataclass(frozen=True, slots=True)
class EstimatorState:
    """What an estimator may look at in one round, in which R readings arrived. R may be 0.

    Example:
        >>> import numpy as np
        >>> class Ridge:
        ...     def estimate(self, state):
        ...         a = state.vectors
        ...         return np.linalg.solve(a.T @ a + 0.01 * np.eye(2), a.T @ state.readings)
        >>> config = {"sensors": 6, "active": 3, "rounds": 100, "designs": ["uniform"]}
        >>> bool(kofn.run(config, estimator=Ridge(), quiet=True).summary["mse"][0] < 0.03)
        True
    """

    round: int
    """The round's number, from 0."""
    time: float
    """Seconds since the start."""
    sensors: Ints
    """Who sent each, in the order of waking, of shape (R,). A part sends one for each axis."""
    vectors: Floats
    """Their rows of the design, of shape (R, M)."""
    readings: Floats
    """What they sent, of shape (R,)."""
    sigma: Floats
    """The standard deviation of their noise, of shape (R,)."""
    rows: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Which rows of the design those are, of shape (R,). Without parts, the same as `sensors`."""


class Truth(NamedTuple):
    """What only the simulator knows of a round. It judges an estimate, and never makes one."""

    signal: Floats  # (M,)
    noise: Floats  # (R,): each reading less its true value
    wrong: Flags  # (R,): whether corruption changed it
    error: float  # ‖x̂ − x‖, or nan in an outage


class Assessment(NamedTuple):
    """One round as its estimator's theory sees it. Whatever that has nothing on stays nan."""

    bound: float = math.nan  # on ‖x̂ − x‖
    violated: bool = False  # by more than rounding can explain
    ratio: float = math.nan  # of the error to the bound
    gain: float = math.nan  # ‖x̂ − x‖/‖w‖
    sigma_min: float = math.nan  # of the rows heard; 0 in an outage
    trace: float = math.nan  # their tr G⁻¹
    counts: tuple[float, ...] = ()  # one for each of `Estimator.counted`


NO_SHIFTS = np.zeros((0, 0))


class Block(NamedTuple):
    """R rounds with room for S readings each, which the batch engine hands over at once."""

    rounds: Ints  # (R,): their numbers
    heard: Ints  # (R, S): the design's row in each place, or their number if nothing arrived
    readings: Floats  # (R, S)
    noise: Floats  # (R, S), as in `Truth`
    wrong: Flags  # (R, S)
    signal: Floats  # (R, M)
    estimate: Floats  # (R, M), to be filled: nan in an outage
    bound: Floats  # (R,), to be filled: nan if there is none
    counts: Floats  # (R, len(counted)), to be filled
    exact_bounds: int  # this many estimates need their bound exactly
    record: float  # later ones may get any lower value that keeps error/bound within this
    shifts: Floats = NO_SHIFTS  # (R, state) as a `Source` gives them, if the origin moved


class Solver:
    """An estimator at work in one replication. A subclass needs only `estimate`.

    The event engine calls `estimate` and then `assess` in each round. The batch engine calls
    `run_block`, which does the same unless a subclass has a compiled twin.
    """

    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment

    def state(self, round_: int, rows: Ints, readings: Floats) -> EstimatorState:
        """What `estimate` is told of a round in which these rows of the design were heard."""
        known = self.deployment
        return EstimatorState(
            round=round_,
            time=round_ * known.sizes.period,
            sensors=known.array.owners.take(rows),
            vectors=known.vectors.take(rows, axis=0),
            readings=readings,
            sigma=known.sigma.take(rows),
            rows=rows,
        )

    def estimate(self, state: EstimatorState) -> Floats | None:
        """The signal, of shape (M,), or None for an outage."""
        raise NotImplementedError

    def assess(self, truth: Truth) -> Assessment:
        """Judge the last estimate."""
        return Assessment()

    def prediction(self) -> Floats | None:
        """A filter's covariance for the next round before its readings, for a scheduler to see."""
        return None

    def move_origin(self, shift: Floats) -> None:
        """Before a round's readings: this much has been taken from the signal's state."""

    def run_block(self, block: Block) -> None:
        """Fill in the block's `estimate`, `bound` and `counts`."""
        arrived = block.heard != len(self.deployment.vectors)
        for row, round_ in enumerate(block.rounds.tolist()):
            if len(block.shifts):
                self.move_origin(block.shifts[row])
            slots = arrived[row]
            state = self.state(round_, block.heard[row, slots], block.readings[row, slots])
            estimate = self.estimate(state)
            block.estimate[row] = np.nan if estimate is None else estimate
            error = math.dist(block.estimate[row], block.signal[row])
            truth = Truth(
                block.signal[row], block.noise[row, slots], block.wrong[row, slots], error
            )
            assessment = self.assess(truth)
            block.bound[row], block.counts[row] = assessment.bound, assessment.counts


class Figure(NamedTuple):
    """A column of the summary: the sum of one count, or its ratio to another with an interval.

    Beside `Estimator.counted`, a count may be `estimates` or `squared_error`.
    """

    title: str
    total: str
    per: str | None = None
    is_share: bool = False


PREDICTIONS = {
    "mse_predicted": Figure("Predicted MSE", "predicted_error", "estimates"),
    "consistency": Figure("Measured / predicted", "squared_error", "predicted_error"),
}
"""The figures of an estimator that counts the squared error that its own covariance predicts."""


class Estimator(Part):
    """The seam for estimators. A subclass needs `estimate`, or if it keeps any state `start`.

    One that has memory may wake fewer than M sensors.
    """

    model: str
    counted: ClassVar[tuple[str, ...]] = ()
    """What it adds up over the rounds of a replication. `alarms` is also marked in a trace."""
    figures: ClassVar[Mapping[str, Figure]] = {}
    """Its own columns of the summary."""
    uses_sigma: ClassVar[bool] = False
    """Whether it weighs readings by their noise, which must then be above 0."""
    has_bound: ClassVar[bool] = False
    """Whether it has a bound on the error, which is then checked."""
    is_least_squares: ClassVar[bool] = False
    """Whether it is least squares on each round's rows and readings, over their `divisors`."""
    drops_only_in_alarms: ClassVar[bool] = False
    """Whether it is that in every round for which it counts none of its `alarms`."""
    is_kalman: ClassVar[bool] = False
    """Whether it is the Kalman filter for its `assumed_dynamics` and `assumed_scale`."""

    def divisors(self, sigma: Floats) -> Floats:
        """What each row and its reading are divided by, given each sensor's noise."""
        return sigma if self.uses_sigma else np.ones_like(sigma)

    def estimate(self, state: EstimatorState) -> Floats | None:
        """The signal, of shape (M,), or None for an outage."""
        raise NotImplementedError

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        """A fresh solver, for one replication of one design."""
        return _Stateless(deployment, self)

    def assumed_dynamics(self, signal: Signal, sizes: Sizes) -> Dynamics | None:
        """If it is a Kalman filter, the law that it assumes."""
        return None

    def assumed_scale(self, signal: Signal) -> float:
        """If it is a Kalman filter, `FilterModel.scale`."""
        return math.inf

    def objections_to(self, signal: Signal, noise: Noise, sizes: Sizes) -> Iterator[Objection]:
        """What in the signal or the noise it cannot work with, or works badly with."""
        yield from ()

    def objection(self, message: str, *, is_error: bool = True) -> Objection:
        """An objection whose message goes on from the estimator's name."""
        against = ("sensors", "active", "dimension", "signal", "noise")
        return Objection((), f"({self.title()}) {message}", against, is_error)


class _Stateless(Solver):
    def __init__(self, deployment: Deployment, estimator: Estimator) -> None:
        super().__init__(deployment)
        self.estimator = estimator

    def estimate(self, state: EstimatorState) -> Floats | None:
        return self.estimator.estimate(state)
