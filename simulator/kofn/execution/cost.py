"""Rough costs in seconds of one core, for sizing tasks and for warning of long runs.

They come from the config alone, so the split of the work is the same on every machine.
"""

import math
from typing import TypeVar

import numpy as np

from kofn.base.text import plural
from kofn.config.cells import Request
from kofn.config.designs import Recipe
from kofn.geometry.theory.catalogue import find_entry
from kofn.geometry.theory.theorems import find_theorem
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Model
from kofn.model.schedules.base import MOST_CHARGE, NEXT_SUBSET
from kofn.settings.quantities import time_unit

TASK_SECONDS = 0.25
_LONG_RUN = 180
_LONG_REPLICATION = 50_000  # rounds
_MOST_TASKS = 2000
_MOST_ROWS = 50_000
_SLOW_SECONDS = 15.0
_SAMPLE = 2000
_Model = TypeVar("_Model", bound=Model)


def expected_rounds(model: Model) -> float:
    """The rounds in a replication, allowing for batteries and failures that end it early."""
    rounds, failures = float(model.rounds), model.failures
    if model.energy and not model.harvests:
        table = model.energy.table(model.sensors, model.period)
        share = 1.0 if model.schedule.wakes_all else model.active / model.sensors
        drain = (table[:, COST] * share + table[:, LEAK]).mean()
        rounds = min(rounds, table[:, CAPACITY].mean() / drain) if drain else rounds
    return max(1.0, min(rounds, failures.typical_end(model.sizes) / model.period))


def replication_seconds(model: Model, designs: int, engine: str) -> float:
    """For one replication of all the designs."""
    slots, rounds = model.slots, expected_rounds(model)
    mortal = model.is_mortal
    start = 1e-4 + model.sensors * (4e-5 if mortal else 1e-8)
    measuring = (2e-8 + designs * 1e-8 * model.dimension**2) * slots / 3
    measuring *= 1 if model.is_least_squares else 3
    waking = 2e-8 * slots / 3
    waking += 1e-9 * model.sensors * ((model.schedule.rule == MOST_CHARGE) + 2 * model.harvests)
    if model.schedule.needs_filter:  # each design has its own choices, each among all sensors
        waking = designs * (3e-7 + 1e-9 * model.rows * slots * model.dimension**2)
    if engine == "event":
        start, measuring = (start + 1e-5 * model.sensors) * designs, (6e-5 + 2e-5 * slots) * designs
    elif model.own_keys:
        measuring += 1.5e-5 * designs
    start += 4e-5 * model.failures.events_per_second(model.sensors) * model.period * rounds
    if not (model.sample and model.is_sampled):
        return start + (waking + measuring) * rounds
    skipping = waking * rounds * _share_stepped(model)
    return 3 * start + skipping + (5e-7 + measuring) * min(model.sample, rounds)


def _share_stepped(model: Model) -> float:
    """Roughly how much of the rounds `sample` cannot jump over."""
    if model.schedule.rule == NEXT_SUBSET and model.sample:
        subsets = math.comb(model.sensors, min(model.active, model.sensors - model.active, 30))
        if subsets * model.sample > model.rounds:
            return 1.0
    if model.energy is None:
        return 0.0
    table, harvest = model.energy.table(model.sensors, model.period), model.energy.harvest
    if model.schedule.rule == MOST_CHARGE and np.ptp(table[:, [COST, LEAK]], axis=0).any():
        return 1.0
    if harvest and harvest.is_constant and not model.energy.restart:
        drain = table[:, COST] * model.slots / model.sensors + table[:, LEAK]
        if (harvest.gain() * model.period < drain).any():  # sensors keep switching off and on
            return 1.0
    return 0.02 if harvest else 0.0


def gains_from_sample(model: Model, engine: str) -> bool:
    """Whether a replication is long for want of `sample`, and could have it."""
    if engine == "event" or model.sample or model.needs_every_round():
        return False
    return expected_rounds(model) > _LONG_REPLICATION


def quickened(model: _Model, replications: int) -> _Model:
    """The model with `sample` on, if it allows that and so many replications would be slow."""
    is_slow = replication_seconds(model, 2, "batch") * replications > _SLOW_SECONDS
    if model.sample or not is_slow or model.needs_every_round():
        return model
    return model.changed(sample=_SAMPLE)


def replications_per_task(seconds_each: float, replications: int) -> int:
    """Enough replications to last TASK_SECONDS, within limits on the tasks and their size."""
    size = max(round(TASK_SECONDS / seconds_each), math.ceil(replications / _MOST_TASKS))
    return min(size, _MOST_ROWS)


def long_run_warning(seconds: float, cores: int) -> str | None:
    """A sentence for a run that will take `seconds` on `cores`, or None if that is not long."""
    if seconds <= _LONG_RUN:
        return None
    unit, size = time_unit(seconds)
    roughly = f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"This is a long run: very roughly {roughly} on {plural(cores, 'core')}."


def design_seconds(request: Request) -> float:
    recipe = request.source
    if isinstance(recipe, Recipe) and recipe.method == "optimal":
        searched = find_theorem(recipe.sensors, recipe.active, recipe.dimension) is None
        if (recipe.seed, recipe.effort) == (1, 1):
            searched &= find_entry(recipe.sensors, recipe.active, recipe.dimension) is None
        searched |= bool(recipe.constraints) or recipe.tie_break or recipe.objective == "mean_mse"
        return recipe.effort * (recipe.dimension - 1) ** 2 if searched else 0.01
    return 0.01
