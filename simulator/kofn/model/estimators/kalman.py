"""The Kalman filter.

The covariance P is never formed, only a factor of it, so rounding cannot make it indefinite. That
matters when the start is vague beside the noise, as for a position on Earth read to millimetres.
"""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from kofn.base.arrays import Floats
from kofn.base.errors import RunError
from kofn.model.deployment import Deployment
from kofn.model.dynamics import AFRESH, LOST, Dynamics
from kofn.model.estimators.base import (
    PREDICTIONS,
    Assessment,
    Block,
    Estimator,
    EstimatorState,
    Solver,
    Truth,
)
from kofn.model.noise import Noise
from kofn.model.part import Objection, Sizes
from kofn.model.signals import SIGNALS, RandomWalk, Signal
from kofn.model.streams import Streams
from kofn.settings.fields import Problems, Size, one_of

_LAWS = "random_walk, gauss_markov, constant_velocity or linear"


def _named(value: Any) -> Any:
    if isinstance(value, dict) and "model" not in value:
        raise ValueError(f"needs a model. Add one: {_LAWS}.")
    return value


class Kalman(Estimator):
    """Tracks the signal, and predicts through rounds with too few readings. K may be below M."""

    model: Literal["kalman"] = "kalman"
    assumes: Annotated[Signal | None, one_of(SIGNALS, optional=True), BeforeValidator(_named)] = (
        None
    )
    """The signal that it takes itself to follow, with that model's keys. Default: the true one."""
    step: Size | None = None
    """Short for `assumes` a `random_walk` with this step."""

    counted = ("predicted_error",)
    figures = PREDICTIONS
    uses_sigma = True
    is_kalman = True
    is_shift_invariant = True

    def problems(self) -> Problems:
        if self.assumes and self.step is not None:
            yield "step", "contradicts assumes. Keep one of them."

    def saved(self, keys: dict[str, Any]) -> Any:
        if self.assumes and not self.assumes.given("scale"):  # or it would become a stated one
            keys["assumes"].pop("scale", None)
        return keys

    def objections_to(self, signal: Signal, noise: Noise, sizes: Sizes) -> Iterator[Objection]:
        if self.assumes and self.assumes.dynamics(sizes) is None:
            message = f"is {self.assumes.title()}, which has no linear law. Give {_LAWS}."
            yield Objection(("assumes",), message)
        elif self.assumes:
            yield from (objection.under("assumes") for objection in self.assumes.objections(sizes))
        elif self.assumed_dynamics(signal, sizes) is None:
            yield self.objection(
                f"needs a step or a model, since the signal {signal.title()} has no linear law. "
                "Give estimator.step, the signal's typical change in a round, or "
                f"estimator.assumes: {_LAWS}."
            )

    def assumed_dynamics(self, signal: Signal, sizes: Sizes) -> Dynamics | None:
        assumed = self.assumes if self.step is None else RandomWalk.model_construct(step=self.step)
        return (assumed or signal).dynamics(sizes)

    def assumed_scale(self, signal: Signal) -> float:
        is_stated = self.assumes and self.assumes.given("scale")
        return (self.assumes if self.assumes and is_stated else signal).typical_size()

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        return _Filter(deployment)


class _Filter(Solver):
    """Between rounds it holds its prediction: `mean`, and `root` with P = rootᵀ·root.

    The kernel keeps P as `factors` instead.
    """

    def __init__(self, deployment: Deployment) -> None:
        super().__init__(deployment)
        assert deployment.filter_model
        self.model, self.dimension = deployment.filter_model, deployment.sizes.dimension
        self.tables = self.model.tables
        self.factors = np.diag(self.tables.prior)
        self._start_afresh()

    def _start_afresh(self) -> None:
        prior = self.tables.prior
        self.mean, self.root = np.zeros(len(prior)), np.diag(np.sqrt(prior))
        self.has_seen_all = False

    def prediction(self) -> Floats:
        return np.asarray(self.root.T @ self.root)

    def move_origin(self, shift: Floats) -> None:
        self.mean = self.mean - shift

    def estimate(self, state: EstimatorState) -> Floats | None:
        """The array form of the square-root filter: one QR takes in all the readings."""
        root, heard, dimension = self.root, len(state.sensors), self.dimension
        before = np.zeros((len(root) + heard, heard + len(self.mean)))
        before[: len(root), :heard] = root[:, :dimension] @ state.vectors.T
        before[: len(root), heard:], before[len(root) :, :heard] = root, np.diag(state.sigma)
        after = np.asarray(np.linalg.qr(before, mode="r"), np.float64)
        surprise = state.readings - state.vectors @ self.mean[:dimension]
        whitened = np.linalg.solve(after[:heard, :heard].T, surprise)
        mean, root = self.mean + whitened @ after[:heard, heard:], after[heard:, heard:]

        variances = np.square(root).sum(axis=0)
        if not variances.sum() < LOST:
            raise _lost(state.round)
        is_seen = variances < self.tables.seen_below
        self.has_seen_all = self.has_seen_all or bool(is_seen.all())
        has_estimate = self.has_seen_all or is_seen[:dimension].all()
        self.variance = float(variances[:dimension].sum()) if has_estimate else 0.0

        move = self.model.moves(np.array([state.round]))[0]
        if move == AFRESH:
            self._start_afresh()
        else:
            transition = self.tables.transitions[move]
            self.mean = transition @ mean
            self.root = np.concatenate([root @ transition.T, self.tables.roots[move].T])
        return mean[:dimension] if has_estimate else None

    def assess(self, truth: Truth) -> Assessment:
        return Assessment(counts=(self.variance,))

    def run_block(self, block: Block) -> None:
        from kofn.model.estimators.kalman_kernel import filter_block, new_room

        block.bound.fill(np.nan)
        size, known = len(self.mean), self.deployment
        done, self.has_seen_all = filter_block(
            block, known.array.vectors, known.sigma**2, self.tables, self.model.moves(block.rounds),
            self.mean, self.factors, self.has_seen_all, *new_room(size, self.dimension),
        )  # fmt: skip
        if done < len(block.rounds):
            raise _lost(int(block.rounds[done]))
        upper = np.triu(self.factors, 1) + np.eye(size)
        self.root = (upper * np.sqrt(self.factors.diagonal())).T


def _lost(round_: int) -> RunError:
    return RunError(
        f"The filter has lost the signal: in round {round_:,} its variance is past {LOST:g}. An "
        "unstable state went too long unseen. Wake more or other sensors, or run fewer rounds."
    )
