"""The signal x that the sensors measure, one row a round. The first model is the default."""

from kofn.model.signals.base import Reach, Signal, Source
from kofn.model.signals.linear import ConstantVelocity, GaussMarkov, Linear
from kofn.model.signals.recorded import FileSignal, column_name
from kofn.model.signals.simple import ConstantSignal, GaussianSignal, RandomWalk, Rotating
from kofn.settings.fields import by_name

__all__ = [
    "SIGNALS",
    "FileSignal",
    "GaussianSignal",
    "RandomWalk",
    "Reach",
    "Signal",
    "Source",
    "column_name",
]

SIGNALS = by_name(
    GaussianSignal,
    ConstantSignal,
    RandomWalk,
    GaussMarkov,
    ConstantVelocity,
    Linear,
    Rotating,
    FileSignal,
)
