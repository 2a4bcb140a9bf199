"""Where sensors are told apart: a simulation's rounds by who woke, averaged over link and noise."""

import math
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.engines.outcome import Outcome
from kofn.geometry.subsets.listing import count_subsets
from kofn.model.model import Setup
from kofn.model.sensors import SensorArray
from kofn.theory.design import Theory
from kofn.theory.subsets import ERROR, OUTAGE

_MOST_SUBSETS = 2**12  # that one replication wakes
_MOST_HEARD = 2**16  # that the link can make of them


def _theory(setup: Setup, array: SensorArray) -> Theory:
    return Theory(setup.model.with_parts(array.parts), array)


def averages_the_last(theory: Theory) -> bool:
    """Whether the sensors that are left, once they are fewer than K, are a uniform subset."""
    model = theory.model
    is_alike = model.fails_at_random and model.failures.treats_sensors_alike
    return is_alike and model.schedule.fills_slots and not model.can_run_empty


def counting_subsets(setup: Setup) -> Setup:
    """The setup, with `counted_subsets` if that tells more than the engines' other counts do."""
    theory, model = _theory(setup, setup.arrays[0]), setup.model
    if not theory.holds or theory.is_uniform:
        return setup
    is_perfect = model.link.is_perfect(model.period)
    has_noise_mean = not any(math.isnan(setup.common_noise(array)) for array in setup.arrays)
    if is_perfect and has_noise_mean and not averages_the_last(theory):
        return setup
    most = _MOST_SUBSETS if is_perfect else min(_MOST_SUBSETS, _MOST_HEARD >> model.slots)
    if model.schedule.is_random and count_subsets(model.sensors, model.slots) > most:
        return setup
    return replace(setup, counted_subsets=most)


def _moments(theory: Theory, subsets: Ints) -> Floats:
    model, moments = theory.model, theory.moments(subsets)
    sizes = (subsets < model.sensors).sum(axis=1)
    if averages_the_last(theory):
        for size in np.unique(sizes[sizes < model.slots]).tolist():
            if theory.subsets.can_list(size):
                sums = theory.by_size(np.array([size]), np.ones((1, 1)))
                moments[sizes == size] = sums.moments if sums else moments[sizes == size]
    return moments


def averaged(setup: Setup, array: SensorArray, outcome: Outcome) -> Outcome:
    """One design's outcome, with `averaged_error` and `averaged_outages` in place of `woken`."""
    counted = {row: woken for row, woken in enumerate(outcome.woken) if woken}
    outcome = replace(outcome, woken=())
    if not counted:
        return outcome
    subsets = np.sort(np.concatenate([woken.subsets for woken in counted.values()]), axis=1)
    distinct, which = np.unique(subsets, axis=0, return_inverse=True)
    moments = _moments(_theory(setup, array), distinct)[which.ravel()]
    start = 0
    for row, (_, rounds) in counted.items():
        sums = rounds @ moments[start : start + len(rounds)]
        outcome.column("averaged_error")[row] = sums[ERROR]
        outcome.column("averaged_outages")[row] = sums[OUTAGE]
        start += len(rounds)
    return outcome
