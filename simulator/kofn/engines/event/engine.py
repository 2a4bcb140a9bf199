"""Replications on the event engine."""

from kofn.engines.event.centre import FusionCentre
from kofn.engines.event.recorder import Recorder
from kofn.engines.outcome import Outcome, Tick
from kofn.model.model import Setup
from kofn.model.streams import Streams

_ROUNDS_PER_TICK = 128


def run(setup: Setup, replications: range, tick: Tick) -> list[Outcome]:
    """The outcome of a setup with one design."""
    model, (array,) = setup.model, setup.arrays
    streams, deployment = Streams(model.seed), setup.deployment(array)
    chooser, recorder = model.schedule.chooser(deployment), Recorder(setup, replications.start)
    for replication in replications:
        streams.begin(replication)
        centre = FusionCentre(model, deployment, chooser, streams)
        recorder.start(replication, centre)
        while not centre.is_over:
            recorder.add(centre.step(centre.scheduled()))
            if centre.round % _ROUNDS_PER_TICK == 0:
                tick(_ROUNDS_PER_TICK)
        recorder.finish()
        tick(model.rounds - centre.round + centre.round % _ROUNDS_PER_TICK)
    return [recorder.outcome()]
