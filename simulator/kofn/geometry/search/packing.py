"""Lines spread apart."""

from collections.abc import Callable

from kofn.geometry.arrays import Floats
from kofn.geometry.theorems import tight_frame


def pack_lines(
    sensors: int, dimension: int, effort: float, progress: Callable[[float], None]
) -> Floats:
    return tight_frame(sensors, dimension)
