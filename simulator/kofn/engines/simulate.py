"""Replications of a setup, on either engine."""

from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.batch import engine as batch
from kofn.engines.event import engine as event
from kofn.engines.outcome import Outcome, Tick
from kofn.model.model import Setup

ENGINES = {"event": event.run, "batch": batch.run}


def _quiet(rounds: int) -> None:
    pass


def simulate(setup: Setup, replications: range, engine: str, tick: Tick = _quiet) -> list[Outcome]:
    """One outcome for each design.

    Args:
        setup: The model and its designs.
        replications: Their numbers, which with the seed decide their random numbers.
        engine: One of ENGINES.
        tick: Told of the rounds done, counted once for each design.
    """
    groups = [setup]
    if engine == "event" or setup.schedule().sees_design or setup.model.failures.sees_design:
        groups = [replace(setup, arrays=(array,)) for array in setup.arrays]
    shared = len(groups[0].arrays)
    outcomes = [
        outcome
        for group in groups
        for outcome in ENGINES[engine](group, replications, lambda n: tick(n * shared))
    ]
    if setup.model.energy:
        _add_always_on(setup, replications, outcomes, lambda _: tick(0))
    return outcomes


def lifetimes(setup: Setup, replications: range, tick: Tick = _quiet) -> Floats:
    """The first design's lifetime in each replication, in rounds, or nan if it never came.

    Nothing is measured, so this costs only the waking, and with `sample` hardly that.
    """
    model = setup.model.model_copy(update={"max_rmse": None, "trace": 0})
    return batch.lifetimes(replace(setup, model=model, arrays=setup.arrays[:1]), replications, tick)


def _add_always_on(setup: Setup, replications: range, outcomes: list[Outcome], tick: Tick) -> None:
    """Measure how long the same sensors, meeting the same failures, last if none sleeps."""
    always_on = replace(
        setup, model=setup.model.model_copy(update={"schedule": "all"}), scheduler=None
    )
    baseline = None
    for array, outcome in zip(setup.arrays, outcomes, strict=True):
        ended = ~np.isnan(outcome.column("lifetime"))
        if ended.any():
            if baseline is None or setup.model.failures.sees_design:
                baseline = lifetimes(replace(always_on, arrays=(array,)), replications, tick)
            outcome.column("always_on_lifetime")[ended] = baseline[ended]
