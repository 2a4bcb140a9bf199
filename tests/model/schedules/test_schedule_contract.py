"""What every schedule must do under every failure model, checked by replaying the trace."""

import numpy as np
import pytest

from kofn.engines.outcome import AWAKE, DEAD
from kofn.model.failures import FAILURES
from kofn.model.schedules.registry import SCHEDULES

SENSORS, ACTIVE, ROUNDS = 10, 3, 300
BATTERY = np.arange(20.0, 40.0, 2)
LEAK = 1 / 64
TURNS = [(2, [0, 3, 7]), (1, [9, 4]), (1, []), (3, [8, 1, 5]), (1, [2]), (2, [6, 2, 9])]
KEYS = {
    "strikes": {"mean_interval": 30, "mean_repair": 20},
    "exponential": {"mean_life": 60, "mean_repair": 15},
    "weibull": {"mean_life": 90},
    "scripted": {"events": [{"time": 5, "fail": [0, 3]}, {"time": 20.5, "repair": 3}]},
}


def first(flags):
    return np.argmax(flags) if flags.any() else np.nan


@pytest.mark.parametrize("failures", FAILURES)
@pytest.mark.parametrize("schedule", [s for s in SCHEDULES if not SCHEDULES[s].needs_filter])
def test_contract(run, build, uniform, assert_agree, schedule, failures):
    keys = {
        "sensors": SENSORS,
        "rounds": ROUNDS,
        "trace": ROUNDS,
        "failures": {"model": failures, **KEYS.get(failures, {})},
        "noise": "adversarial",
    }
    energy = {"battery": BATTERY.tolist(), "per_reading": 1, "sleep_power": LEAK}
    turns = TURNS if schedule == "timetable" else None
    outcome = run(schedule=schedule, turns=turns, energy=energy, **keys)
    event = run(schedule=schedule, turns=turns, energy=energy, engine="event", **keys)
    assert_agree(outcome, event, build(**keys).model)
    trace, rounds = outcome.totals.trace, int(outcome.column("rounds")[0])
    awake = trace == AWAKE
    assert len(trace) == rounds > 15

    # A sensor is alive if it has not failed, which no schedule affects, and can pay.
    sound = np.zeros((ROUNDS + 1, SENSORS), bool)
    unpowered = run(**keys).totals.trace
    sound[: len(unpowered)] = unpowered != DEAD
    spent = np.vstack([np.zeros(SENSORS), awake.cumsum(axis=0)])
    alive = sound[: rounds + 1] & (BATTERY - spent - LEAK * np.arange(rounds + 1)[:, None] >= 1)
    np.testing.assert_array_equal(trace != DEAD, alive[:-1])

    living = alive.sum(axis=1)
    slots = SENSORS if schedule == "all" else ACTIVE
    if turns:
        cycle = [np.isin(range(SENSORS), row) for count, row in turns for _ in range(count)]
        np.testing.assert_array_equal(awake, np.resize(cycle, awake.shape) & alive[:-1])
    else:
        np.testing.assert_array_equal(awake.sum(axis=1), np.minimum(living[:-1], slots))
    assert outcome.totals.readings == outcome.totals.received == awake.sum()
    assert living[-1] < 2 or (turns and rounds == ROUNDS)
    for name, fewest in (("first_death", SENSORS), ("half_dead", 6), ("lifetime", ACTIVE)):
        assert outcome.column(name)[0] == first(living < fewest)

    design = uniform(SENSORS)
    errors = [np.linalg.norm(design[row], -2) ** -2 for row in awake if row.sum() >= 2]
    assert outcome.column("outages")[0] == rounds - len(errors)
    assert outcome.column("squared_error")[0] == pytest.approx(sum(errors))
    assert outcome.totals.bound_violations == 0
