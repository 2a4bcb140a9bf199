"""What rare events add to a mean, from the effect of each and how often a run expects it.

Both functions take two arrays with one item for each kind of event: its effect on the run's mean
each time that it happens, and the expected number of times.
"""

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.model import Model
from kofn.results.unseen import EXPECTED_EVENTS


def _level(effects: Floats, visits: Floats) -> float:
    """The effect that a run passes `EXPECTED_EVENTS` times, or 0 if there is none."""
    order = np.argsort(-effects)
    common = np.searchsorted(np.cumsum(visits[order]), EXPECTED_EVENTS)
    return max(float(effects[order[common]]), 0.0) if common < len(effects) else 0.0


def excess(effects: Floats, visits: Floats) -> float:
    """What the largest effects add beyond the level that a run passes `EXPECTED_EVENTS` times."""
    return float(visits @ np.maximum(effects - _level(effects, visits), 0.0))


def allowance(effects: Floats, visits: Floats) -> float:
    """All that the `EXPECTED_EVENTS` largest events add.

    It is for events that stand far out from the other rounds, so that a run which meets only a few
    of them also misjudges its own spread.
    """
    return excess(effects, visits) + EXPECTED_EVENTS * _level(effects, visits)


def mean_arrival(model: Model) -> float:
    """The sensors' mean chance of arrival, or 0 if it is not known."""
    chance = model.link.chance_of_arrival(model.period)
    return 0.0 if chance is None else float(np.mean(chance))
