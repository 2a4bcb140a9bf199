"""What ends a planned network's life, and which guessed value that rests on."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.text import percent
from kofn.model.model import Model
from kofn.planner.phrases import guessed_awake_time
from kofn.planner.sizes.search import Planner
from kofn.results.records import Record
from kofn.settings.quantities import duration
from kofn.theory.binomial import binomial_law

_MOST_REPLICATIONS = 200


class Bottleneck(NamedTuple):
    cause: str | None  # `battery`, `sleep_drain`, `failures`, or None if nothing does
    text: str


def _failures(model: Model) -> Bottleneck:
    text = "Failures limit the life"
    text += ", so larger batteries would gain little." if model.energy else "."
    return Bottleneck("failures", f"{text} {model.failures.assumption()}".strip())


def _drain(planner: Planner, model: Model) -> float:
    """The joules that a sensor uses in a round, on average, while all work."""
    battery = planner.lifetime.battery
    return battery.reading * model.slots / model.sensors + battery.sleep


def _harvest(planner: Planner, model: Model) -> str:
    share = planner.lifetime.battery.harvest / _drain(planner, model)
    return f"On average, the harvest brings {percent(share)} of what is used."


def _beyond_the_run(planner: Planner, model: Model) -> Bottleneck:
    """Where no life ended, whichever of batteries and failures would end it first."""
    battery, law = planner.lifetime.battery, binomial_law(model)
    loss = _drain(planner, model) - battery.harvest
    lasts = battery.capacity / loss * model.period if loss > 0 else math.inf
    if law and law.mean() < lasts:
        return _failures(model)
    if math.isfinite(lasts):
        return _batteries(planner, model)
    if not battery.harvest or not _drain(planner, model):
        return Bottleneck(None, "")
    text = f"Nothing was seen to limit the life. {_harvest(planner, model)}"
    return Bottleneck(None, f"{text} {guessed_awake_time(model)}".strip())


def _batteries(planner: Planner, model: Model) -> Bottleneck:
    assert model.energy
    battery = planner.lifetime.battery
    sleep, drain = battery.sleep, _drain(planner, model)
    readings = drain - sleep
    if sleep > readings:
        cause = "sleep_drain"
        text = f"The sleep drain limits the life: it takes {percent(sleep / drain)} of the energy."
        guess = ""
        if model.energy.sleep_power is None:
            guess = "It is the preset's figure: measure your board's, and set energy.sleep_power."
    else:
        cause, guess = "battery", guessed_awake_time(model)
        share = percent(readings / drain) if sleep else "all"
        text = f"The batteries limit the life: readings take {share} of the energy."
    if model.harvests:
        text += f" {_harvest(planner, model)}"
    elif not model.failures.never_fails:
        alone = duration(battery.capacity / drain * model.period)
        text += f" Without failures, the life would be about {alone}."
    return Bottleneck(cause, f"{text} {guess}".strip())


def bottleneck(planner: Planner, record: Record) -> Bottleneck:
    """What ended most of the lives in the study that confirms a plan.

    Failures ended a life if the same replication ends no later without batteries. Under a demand
    for reliability, only the shortest lives count.
    """
    # The plan's own model, since a saved one no longer knows which keys the user gave.
    model = planner.config.model(record.model.sensors, record.model.active)
    lives = record.outcome.column("lifetime")[:_MOST_REPLICATIONS]
    ended = ~np.isnan(lives)
    if model.energy is None:
        return _failures(model)
    if not ended.any():
        return _beyond_the_run(planner, model)
    if model.failures.never_fails:
        return _batteries(planner, model)
    if reliability := planner.demands.reliability:
        ended &= lives <= np.quantile(lives[ended], max(1 - reliability, 0.25))
    keys = {"energy": None, "rounds": int(lives[ended].max()) + 1}
    unlimited = planner.lifetime.for_lives(model.model_copy(update=keys), len(lives))
    by_failures = planner.trials.lifetimes(unlimited, range(len(lives))) <= lives
    return _failures(model) if by_failures[ended].mean() > 0.5 else _batteries(planner, model)
