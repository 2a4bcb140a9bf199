"""What a schedule or an estimator may know before the first round."""

from typing import NamedTuple

from kofn.base.arrays import Floats
from kofn.model.dynamics import FilterModel
from kofn.model.link import Link
from kofn.model.part import Sizes
from kofn.model.sensors import SensorArray
from kofn.model.signals import Reach, Signal


class Deployment(NamedTuple):
    """One design in its model."""

    sizes: Sizes
    array: SensorArray
    vectors: Floats
    """The design, of shape (rows, M). It cannot be changed."""
    sigma: Floats
    """The standard deviation of each row's noise, of shape (rows,). It cannot be changed."""
    signal: Signal
    reach: Reach
    filter_model: FilterModel | None
    """None unless the estimator is a Kalman filter."""
    link: Link
    batteries: Floats
    """The table of `Energy.table`, of shape (N, 3), or (0, 3) if energy has no limit."""
    harvests: bool
    """Whether the batteries are recharged."""
