"""Replications of a setup, on either engine."""

from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import quote, suggestion
from kofn.engines.batch import engine as batch
from kofn.engines.event import engine as event
from kofn.engines.outcome import Outcome, Tick
from kofn.model.model import Model, Setup

ENGINES = {"event": event.run, "batch": batch.run}


def _quiet(rounds: int) -> None:
    pass


def choose_engine(model: Model, asked: str = "auto") -> str:
    """The engine that was `asked` for, if it can run the model. "auto" is batch where it can."""
    if asked not in ("auto", *ENGINES):
        raise InputError(
            f"The engine {quote(asked)} is not known. {suggestion(asked, ['auto', *ENGINES])}"
        )
    obstacle = batch.unsupported(model)
    if obstacle and asked == "batch":
        raise InputError(
            f"The batch engine cannot run this model: {obstacle}. Use engine auto or event."
        )
    if not obstacle and asked != "event":
        return "batch"
    if model.is_sampled:
        raise InputError(
            "sample skips rounds, but the event engine runs every one. Use engine auto or batch, "
            "or remove sample."
        )
    return "event"


def simulate(
    setup: Setup, replications: range, engine: str = "auto", tick: Tick = _quiet
) -> list[Outcome]:
    """One outcome for each design.

    Args:
        setup: The model and its designs.
        replications: Their numbers, which with the seed decide their random numbers.
        engine: As for `choose_engine`.
        tick: Told of the rounds done, counted once for each design.
    """
    outcomes = _run(setup, replications, choose_engine(setup.model, engine), tick)
    if setup.model.energy:
        _add_always_on(setup, replications, outcomes, lambda _: tick(0))
    return outcomes


def _run(setup: Setup, replications: range, engine: str, tick: Tick) -> list[Outcome]:
    model, groups = setup.model, [setup]
    differ = (
        model.schedule.sees_design or model.schedule.sees_estimate or model.failures.sees_design
    )
    differ |= model.signal.can_outgrow_noise  # its origin moves at a time that suits each design
    if engine == "event" or differ or model.own_keys or any(a.parts for a in setup.arrays):
        groups = [replace(setup, arrays=(array,)) for array in setup.arrays]
    shared = len(groups[0].arrays)
    return [
        outcome
        for group in groups
        for outcome in ENGINES[engine](group, replications, lambda n: tick(n * shared))
    ]


def lifetimes(setup: Setup, replications: range, tick: Tick = _quiet) -> Floats:
    """The first design's lifetime in each replication, in rounds, or nan if it never came.

    Unless lives may depend on what is measured, this costs only the waking, and with `sample`
    hardly that.
    """
    model = setup.model.changed(max_rmse=None, trace=0)
    setup = Setup(model, setup.arrays[:1])
    if model.lives_need_measuring:
        return _run(setup, replications, choose_engine(model), tick)[0].column("lifetime")
    return batch.lifetimes(setup, replications, tick)


def _add_always_on(setup: Setup, replications: range, outcomes: list[Outcome], tick: Tick) -> None:
    """Measure how long the same sensors, meeting the same failures, last if none sleeps."""
    model, baseline = setup.model.never_sleeping(), None
    for array, outcome in zip(setup.arrays, outcomes, strict=True):
        ended = ~np.isnan(outcome.column("lifetime"))
        if ended.any():
            if baseline is None or model.failures.sees_design:
                baseline = lifetimes(Setup(model, (array,)), replications, tick)
            outcome.column("always_on_lifetime")[ended] = baseline[ended]
