"""Designs in the plane, each with a bound that a checked certificate puts on all its rivals.

The data are in catalogue.json, which `make catalogue` proves and checks again. A design there is
the one that the search finds at seed 1 and effort 1, to the last bit, unless the prover beat it.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kofn.base.arrays import Floats

FILE = Path(__file__).with_suffix(".json")
TOLERANCE = 1e-5  # how far, relatively, the bound may lie above a design that counts as proven
BOUND_NAME = "bound proven by computer"
BASIS = "proof by computer, to one part in 100,000 of σmin"


class Entry(NamedTuple):
    """The best design known, of shape (N, 2), its worst σmin, and the σmin that none can pass."""

    vectors: Floats
    sigma_min: float
    sigma_min_upper_bound: float

    def beats(self, sigma_min: float) -> bool:
        """Whether a design with this worst σmin falls short of what the entry attains or proves."""
        is_closed = within_tolerance(self.sigma_min, self.sigma_min_upper_bound)
        ceiling = self.sigma_min_upper_bound if is_closed else self.sigma_min
        return not within_tolerance(sigma_min, ceiling)


def within_tolerance(sigma_min: float, ceiling: float) -> bool:
    """Whether `ceiling` is at most one part in 100,000 above `sigma_min`."""
    return ceiling <= sigma_min * (1 + TOLERANCE)


@cache
def _cases() -> dict[tuple[int, int], dict[str, Any]]:
    return {(case["sensors"], case["active"]): case for case in json.loads(FILE.read_bytes())}


def find_entry(sensors: int, active: int, dimension: int = 2) -> Entry | None:
    """The catalogue's entry for these sizes, if it has one."""
    case = _cases().get((sensors, active)) if dimension == 2 else None
    if case is None:
        return None
    return Entry(np.array(case["vectors"]), case["sigma_min"], case["sigma_min_upper_bound"])


def catalogued_bound(sensors: int, active: int) -> float | None:
    """The least bound on the worst σmin in the plane that follows from any entry.

    Leaving sensors out of a design cannot lower its worst σmin, and nor can waking more of them.
    So an entry's bound also holds for every larger N and smaller K.
    """
    bounds = [
        case["sigma_min_upper_bound"]
        for (fewer_sensors, more_active), case in _cases().items()
        if fewer_sensors <= sensors and more_active >= active
    ]
    return min(bounds, default=None)
