"""Replications on the batch engine: wake a block of rounds, then measure it for each design."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.batch.measuring import Measurer
from kofn.engines.batch.network import Network
from kofn.engines.batch.tally import Tally
from kofn.engines.outcome import Outcome, Tick
from kofn.model.model import Model, Setup
from kofn.model.streams import Streams

BLOCK_NUMBERS = 2**15  # about how many numbers of one kind are drawn at a time


def _block(model: Model) -> int:
    return min(model.rounds, max(1, BLOCK_NUMBERS // max(model.slots, model.dimension)))


def _replicate(network: Network, measure: Callable[[int, int], None], tick: Tick) -> int:
    """Run a replication that has been started, and return how many rounds it had.

    `measure(first, rows)` gets each block of `network.awake`, and the round at which it began.
    """
    now = row = first = told = 0
    block, is_sampled = len(network.awake), network.sampler is not None
    while network.is_running(now):
        now, row = network.wake(now, row)
        if row == block:
            measure(first, row)
            first, row = now, 0
        if row == 0 or is_sampled:
            tick(now - told)
            told = now
    if row:
        measure(first, row)
    network.finish(now)
    tick(network.model.rounds - told)
    return now


def _measure_nothing(first: int, rows: int) -> None:
    pass


def _pilot(setup: Setup) -> Network:
    """A network that tells about how long a replication will last, so as to spread the sample.

    It meets the same failures, but makes random choices of its own.
    """
    model = setup.model
    changes = {
        "schedule": "all" if model.schedule == "all" else "random",
        "energy": None if model.harvests else model.energy,
        "max_rmse": None,
    }
    return Network(replace(setup, model=model.model_copy(update=changes)), 1)


def run(setup: Setup, replications: range, tick: Tick) -> list[Outcome]:
    """An outcome for each design of a setup, all of which must wake the same sensors."""
    model, streams = setup.model, Streams(setup.model.seed)
    network = Network(setup, _block(model))
    tally = Tally(setup, network, replications)
    measurer = Measurer(setup, network, tally)
    pilot, spacing = _pilot(setup) if model.is_sampled else None, 0
    for streams.replication in replications:
        if pilot and model.sample:
            pilot.start(streams, purpose="pilot")
            life = _replicate(pilot, _measure_nothing, lambda _: tick(0))
            spacing = max(1, round(life / model.sample))
        network.start(streams, spacing)
        tally.start(streams.replication)
        measurer.start(streams)
        tally.finish(_replicate(network, measurer.measure, tick), streams)
    return tally.outcomes()


def lifetimes(setup: Setup, replications: range, tick: Tick) -> Floats:
    """The round at which fewer than K are first alive in each replication, or else nan."""
    model, streams = setup.model, Streams(setup.model.seed)
    network, found = Network(setup, _block(model), floor=model.active), []
    for streams.replication in replications:
        network.start(streams)
        _replicate(network, _measure_nothing, tick)
        found.append(network.status["lifetime"])
    return np.array(found, float)
