"""What a model says of its batteries before any run."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.harvest import ConstantHarvest
from kofn.model.model import Model


def has_changing_harvest(model: Model) -> bool:
    """Whether the harvest follows a record. Results do not keep it, so it may be 0 at any time."""
    harvest = model.energy and model.energy.harvest
    return harvest is not None and not isinstance(harvest, ConstantHarvest)


def _drain(model: Model, duty: float) -> Floats:
    """The joules that each sensor loses in a round, net of any constant harvest."""
    assert model.energy
    table = model.energy.table(model.sensors, model.period)
    drain: Floats = duty * table[:, COST] + table[:, LEAK]
    if isinstance(model.energy.harvest, ConstantHarvest):
        return drain - model.energy.harvest.gain() * model.period
    return drain


def battery_lives(model: Model, duty: float) -> Floats:
    """Each sensor's rounds if it wakes in this share of them, with only a constant harvest."""
    lives = np.full(model.sensors, math.inf)
    if model.energy:
        drain = _drain(model, duty)
        capacity = model.energy.table(model.sensors, model.period)[:, CAPACITY]
        np.divide(capacity, drain, out=lives, where=drain > 0)
    return lives


def restart_rounds(model: Model) -> float:
    """The longest that a constant harvest takes to restart an empty sensor. It may be infinite."""
    assert model.energy
    table, gain = model.energy.table(model.sensors, model.period), -_drain(model, 0.0)
    needed = np.maximum(table[:, COST], (model.energy.restart or 0.0) * table[:, CAPACITY])
    return float((needed / gain).max()) if (gain > 0).all() else math.inf


def can_run_empty(model: Model) -> bool:
    """Whether a sensor that woke in every round might be unable to pay for one of them."""
    if model.energy is None:
        return False
    table = model.energy.table(model.sensors, model.period)
    # The last reading is paid for before that round's harvest comes in.
    needed = (model.rounds - 1) * np.maximum(_drain(model, 1.0), 0.0) + table[:, COST]
    return bool((needed + (0.0 if model.harvests else table[:, LEAK]) > table[:, CAPACITY]).any())


def has_unequal_batteries(model: Model) -> bool:
    """Whether the sensors differ in their charge, or in what drains or refills it."""
    if model.energy is None:
        return False
    table = model.energy.table(model.sensors, model.period)
    harvest = model.energy.harvest
    return bool((table != table[0]).any() or (harvest and np.ptp(harvest.gain())))
