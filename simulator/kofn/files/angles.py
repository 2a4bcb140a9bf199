"""kofn's one convention for angles: from the first axis towards the second, then upwards."""

import re

import numpy as np
from numpy.typing import NDArray

PLANE = "measured from the first axis towards the second"
SPACE = f"azimuth {PLANE}, elevation from that plane towards the third"
SPHERICAL = f"azimuth {PLANE}, inclination down from the third"
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"
_BEARINGS = {point: 22.5 * at for at, point in enumerate(_POINTS.split())}


def bearing(cell: str) -> float | None:
    """The degrees from north towards east of a compass point such as NNE or South-west."""
    letters = re.sub(r"orth|outh|ast|est|[-_. ]", "", cell[:30].lower())
    return _BEARINGS.get(letters)


def cosine_and_sine(angles: NDArray[np.float64], unit: str = "deg") -> NDArray[np.float64]:
    """One unit vector a row. Right angles in degrees are exact, so 0° and 180° are parallel."""
    if unit == "rad":
        return np.column_stack([np.cos(angles), np.sin(angles)])
    vectors = cosine_and_sine(np.radians(np.fmod(angles, 360)), "rad")
    right = np.fmod(angles, 90) == 0
    vectors[right] = np.round(vectors[right]) + 0.0
    return vectors
