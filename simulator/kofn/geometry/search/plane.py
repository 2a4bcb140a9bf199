"""The best evenly clustered design in the plane."""

from collections.abc import Callable

from kofn.geometry.arrays import Floats
from kofn.geometry.theorems import evenly_spaced
from kofn.geometry.worst import find_worst


def search_plane(
    sensors: int, active: int, seed: int, effort: float, progress: Callable[[float], None]
) -> Floats:
    designs = (evenly_spaced(sensors, count) for count in {sensors, *range(2, min(sensors, 50))})
    return max(designs, key=lambda vectors: find_worst(vectors, active).sigma_min)
