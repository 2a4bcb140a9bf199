"""Estimators that users write in Python."""

import copy
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import PrivateAttr

from kofn.base.arrays import Floats
from kofn.base.errors import RunError
from kofn.base.text import plural, quote
from kofn.model.estimators.base import Estimator, EstimatorState, Sensing, Solver


class CustomEstimator(Estimator):
    """Stands for any object with `estimate(state)`. A results folder keeps only its name."""

    model: Literal["custom"] = "custom"
    name: str
    has_memory: ClassVar[bool] = True
    _template: Any = PrivateAttr(default=None)

    @classmethod
    def of(cls, template: object, name: str) -> Self:
        """`template` is an object, which each replication copies, or a class, which it calls."""
        estimator = cls(name=name)
        estimator._template = template
        return estimator

    def title(self) -> str:
        return self.name

    def start(self, sensing: Sensing) -> Solver:
        template = self._template
        try:
            own = template() if isinstance(template, type) else copy.deepcopy(template)
        except Exception as error:
            raise RunError(
                f"Making a fresh {self.name} for a replication raised {type(error).__name__}: "
                f"{error}. Pass a class that needs no arguments, or an object that can be copied."
            ) from error
        return _Checked(sensing, own)


class _Checked(Solver):
    """Passes each round on to a user's estimator, and checks the answer."""

    def __init__(self, sensing: Sensing, own: Any) -> None:
        super().__init__(sensing)
        self.own, self.name = own, f"{type(own).__name__}.estimate"
        self.dimension = sensing.vectors.shape[1]

    def estimate(self, state: EstimatorState) -> Floats | None:
        try:
            answer = self.own.estimate(state)
        except Exception as error:
            raise RunError(
                f"{self.name} raised {type(error).__name__} in round {state.round}, with "
                f"{plural(len(state.sensors), 'reading')}: {error}"
            ) from error
        if answer is None:
            return None
        try:
            estimate = np.atleast_1d(answer)
        except ValueError:  # rows of unequal lengths
            estimate = np.zeros(0)
        if estimate.dtype.kind not in "fiu" or estimate.shape != (self.dimension,):
            flaw = f"shape {estimate.shape}" if estimate.dtype.kind in "fiu" else "no real numbers"
        elif not np.isfinite(estimate).all():
            flaw = "a NaN or an infinity"
        else:
            return estimate.astype(float)
        raise RunError(
            f"{self.name} returned {quote(answer)}, which has {flaw}, in round {state.round}. "
            f"Return {plural(self.dimension, 'finite number')}, or None for an outage."
        )
