"""Building the network anew for each replication, and running it."""

import math
from functools import partial

from kofn.engines.draws import Draws
from kofn.engines.event.centre import FusionCentre
from kofn.engines.event.devices import Battery, Channel, RechargedBattery, Sensor, harvest
from kofn.engines.event.recorder import Recorder
from kofn.engines.event.world import BLOCK, World
from kofn.engines.outcome import Outcome, Tick
from kofn.model.failures import Health
from kofn.model.model import Setup
from kofn.model.streams import Streams


def _interrupt(sensors: list[Sensor], index: int, health: int) -> None:
    sensors[index].process.interrupt(health)


def run(setup: Setup, replications: range, tick: Tick) -> list[Outcome]:
    """The outcome of a setup with one design."""
    model, (array,) = setup.model, setup.arrays
    streams, schedule, supply = Streams(model.seed), setup.schedule(), setup.supply()
    table = setup.batteries().tolist() or [[math.inf, 0.0, 0.0]] * model.sensors
    sensing = setup.sensing(array)
    world = World(sensing, Draws(setup, min(BLOCK, model.rounds)))
    recorder = Recorder(setup, world, replications.start, tick)
    for streams.replication in replications:
        health = Health(model.sensors, model.active, model.period, array.worst_subset)
        channel = Channel(health.env, model.period)
        batteries = [Battery(*row) for row in table]
        if supply:
            recharged = [RechargedBattery(row, supply, i) for i, row in enumerate(table)]
            health.env.process(harvest(health.env, supply, recharged))
            batteries = list(recharged)
        sensors = [Sensor(i, array.vectors[i], b, world, channel) for i, b in enumerate(batteries)]
        health.listener = partial(_interrupt, sensors)
        model.failures.start(health, streams)
        schedule.start(streams)
        world.draws.start(streams)
        solver = model.chosen_estimator.start(sensing)
        recorder.start(streams.replication, solver, batteries)
        centre = FusionCentre(sensors, channel, schedule, solver)
        health.env.run(health.env.process(centre.run(world, recorder)))
        recorder.finish()
    return [recorder.outcome()]
