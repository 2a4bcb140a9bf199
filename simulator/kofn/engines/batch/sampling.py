"""Which rounds `sample` measures, and for how many rounds each of them stands.

Rounds are put in classes by the number of living sensors. Those of a class are cut into strata,
and one round of each stratum is measured, chosen at random, so that no cycle of the schedule or of
the day can keep step with it. Its weight is the stratum's width, which makes sums unbiased. The
first strata of a class are narrow, so that a short stretch, such as the end of life, is not missed.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Ints
from kofn.base.compiled import helper, inlined
from kofn.engines.batch.skipping import Scratch, settle_owed, skip_falling, skip_recharged
from kofn.engines.batch.state import Charge, Record, Sensors, Turns
from kofn.engines.batch.variates import State, uniform
from kofn.engines.batch.waking import step
from kofn.model.model import Model

_FEW = 32
_PLAN = np.dtype(
    [
        ("fewest", np.int64),  # sensors that can give an estimate
        ("rounds", np.int64),
        ("spacing", np.int64),  # the widest stratum; 0 if nothing is measured
        ("growth", np.float64),  # a stratum's width, as a share of its class's earlier rounds
        ("dark", np.int64),  # rounds with too few living for an estimate, which are all counted
        ("dark_run", np.int64),
        ("longest_dark", np.int64),
    ],
    align=True,
)
_CLASS = np.dtype(
    [
        ("covered", np.int64),  # rounds in its strata so far
        ("width", np.int64),  # of the last of them
        ("wait", np.int64),  # rounds before the one that is measured
        ("rest", np.int64),  # and after it in that stratum
    ],
    align=True,
)


class Sampler(NamedTuple):
    plan: Record
    classes: Record
    generator: State
    numbers: Ints  # (R,): of the measured rounds in a block
    weights: Ints  # (R,)
    room: Scratch

    def start(self, model: Model, spacing: int, generator: State) -> None:
        """Begin a replication, with about `spacing` rounds from one measured round to the next."""
        # The narrow strata of all classes together then add under a tenth to the sample.
        growth = min(max(150 * len(self.classes) / (model.sample or 1), 0.1), 4.0)
        self.plan[0] = (model.fewest, model.rounds, spacing, growth, 0, 0, 0)
        self.classes.fill(0)
        self.generator[:] = generator


@inlined
def _class_of(spare: int) -> int:
    """Each small number of sensors beyond M is a class. Then there are eight to an octave."""
    return spare if spare < _FEW else _FEW + int(8 * math.log2(spare / _FEW))


def new_sampler(model: Model, block: int) -> Sampler:
    sensors, slots = model.sensors, model.slots
    room = Scratch(
        np.zeros(sensors, np.int64), np.zeros(slots + 1, np.int64), np.zeros(sensors),
        np.zeros(sensors), np.zeros((1, slots), np.int64),
    )  # fmt: skip
    classes = np.zeros(_class_of(max(sensors - model.fewest, 0)) + 1, _CLASS)
    numbers, weights = np.zeros((2, block), np.int64)
    return Sampler(np.zeros(1, _PLAN), classes, np.zeros(4, np.uint64), numbers, weights, room)


@helper
def sample_rounds(
    sensors: Sensors, charge: Charge | None, turns: Turns, sampler: Sampler, now: int, stop: int,
    awake: Ints, row: int,
) -> tuple[int, int]:  # fmt: skip
    """Skip some rounds, or else wake one into `awake`. Returns the next round and the next row."""
    status, plan = sensors.status[0], sampler.plan[0]
    if status.owed and now >= status.safe_until:
        settle_owed(sensors, turns, sampler.room)
    spare = status.alive - plan.fewest
    own = sampler.classes[_class_of(max(spare, 0))]
    is_measured = spare >= 0 and plan.spacing > 0
    if spare >= 0:
        plan.dark_run = 0
    if own.wait or not is_measured:
        stop = min(stop, now + own.wait) if is_measured else stop
        if charge is not None:
            reached = skip_recharged(sensors, charge, turns, sampler.room, now, stop)
        else:
            reached = skip_falling(sensors, turns, sampler.room, now, stop)
        if is_measured:
            own.wait -= reached - now
        elif spare < 0:
            plan.dark += reached - now
            plan.dark_run += reached - now
            plan.longest_dark = max(plan.longest_dark, plan.dark_run)
        return reached, row
    step(sensors, charge, turns, now, now + 1, awake, row)
    own.covered, own.width = max(own.covered, 1), max(own.width, 1)
    sampler.numbers[row], sampler.weights[row] = now, own.width
    left = plan.rounds - now - 1 - own.rest
    own.width = max(1, min(plan.spacing, 1 + int(own.covered * plan.growth), left))
    offset = int(uniform(sampler.generator) * own.width)
    own.wait, own.rest = own.rest + offset, own.width - 1 - offset
    own.covered += own.width
    return now + 1, row + 1
