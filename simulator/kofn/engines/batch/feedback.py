"""A scheduler's state that measures the earlier rounds only if the scheduler looks at them.

The batch engine is fast because it wakes many rounds before it measures any. Most schedulers never
ask for the estimate, and so keep that speed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from kofn.base.arrays import Floats, Ints
from kofn.model.schedules.base import SchedulerState

_set = object.__setattr__  # the state is frozen


class Feedback(NamedTuple):
    """The fields of a `SchedulerState` that depend on measuring."""

    heard: Ints
    estimate: Floats | None
    covariance: Floats | None


class LazyState(SchedulerState):
    """Its `Feedback` is filled in on first use."""

    __slots__ = ("__weakref__", "_look")
    _look: Callable[[], Feedback] | None

    @classmethod
    def of(cls, look: Callable[[], Feedback], **fields: object) -> "LazyState":
        """A state with all the other `fields`. `look` is called at most once."""
        state = cls.__new__(cls)
        _set(state, "_look", look)
        for name, value in fields.items():
            _set(state, name, value)
        return state

    def settle(self) -> None:
        """Fill in the feedback now. This must happen before the round is run, if at all."""
        if self._look:
            for name, value in self._look()._asdict().items():
                _set(self, name, value)
            _set(self, "_look", None)

    def __getattr__(self, name: str) -> Any:
        """Python comes here only for what has not been set."""
        if name in Feedback._fields:
            self.settle()
        return object.__getattribute__(self, name)
