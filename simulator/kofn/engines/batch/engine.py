"""Replications on the batch engine: wake a block of rounds, then measure it for each design."""

from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.batch.draws import QuickGenerator
from kofn.engines.batch.fleet import Fleet
from kofn.engines.batch.measuring import Measurer
from kofn.engines.batch.tally import Tally
from kofn.engines.outcome import Outcome, Tick
from kofn.model.model import Model, Setup
from kofn.model.streams import Streams

BLOCK_NUMBERS = 2**15  # about how many numbers of one kind are drawn at a time


def unsupported(model: Model) -> str:
    """Why this engine cannot run a model, or "" if it can."""
    noise, own = model.noise, model.own_keys
    if not (noise.is_independent or noise.aims_at_subset):
        return f"the noise {noise.title()} is not known to be independent"
    if len(own) > 1 and set(own) != {"schedule", "estimator"}:
        return f"your own {' and '.join(own)} may depend on each other within a round"
    return ""


def _block(model: Model) -> int:
    return min(model.rounds, max(1, BLOCK_NUMBERS // max(model.sizes.readings, model.dimension)))


def _pilot(setup: Setup) -> Fleet:
    """A fleet that tells about how long a replication will last, so as to spread the sample.

    It meets the same failures, but makes random choices of its own.
    """
    model = setup.model.waking_blindly()
    model = model.changed(energy=None if model.harvests else model.energy, max_rmse=None)
    return Fleet(replace(setup, model=model), 1)


def run(setup: Setup, replications: range, tick: Tick) -> list[Outcome]:
    """An outcome for each design of a setup, all of which must wake the same sensors."""
    model, streams = setup.model, Streams(setup.model.seed, QuickGenerator)
    fleet = Fleet(setup, _block(model))
    tally = Tally(setup, fleet, replications)
    fleet.meter = measurer = Measurer(setup, fleet, tally)
    pilot, spacing = _pilot(setup) if model.is_sampled else None, 0
    for replication in replications:
        if pilot and model.sample:
            streams.begin(replication)
            pilot.start(streams, purpose="pilot")
            spacing = max(1, round(pilot.run(lambda _: tick(0)) / model.sample))
        streams.begin(replication)
        fleet.start(streams, spacing)
        tally.start(replication)
        measurer.start(streams)
        tally.finish(fleet.run(tick), streams)
    return tally.outcomes()


def lifetimes(setup: Setup, replications: range, tick: Tick) -> Floats:
    """The round at which fewer than K are first alive in each replication, or else nan.

    Nothing is measured, so the schedule must not look at the estimate.
    """
    model, streams = setup.model, Streams(setup.model.seed)
    fleet, found = Fleet(setup, _block(model), floor=model.active), []
    for replication in replications:
        streams.begin(replication)
        fleet.start(streams)
        fleet.run(tick)
        found.append(fleet.status["lifetime"])
    return np.array(found, float)
