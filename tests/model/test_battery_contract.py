"""What every battery must do, with or without a harvest, checked by a ledger of the trace."""

import numpy as np
import pytest

from kofn.engines.outcome import AWAKE, DEAD
from kofn.model.harvest import HARVESTS

CAPACITY, COST, LEAK, RESTART = np.array([9, 12, 7.5, 20, 6, 10]), 1, 1 / 32, 0.25
SUN = [0, 0, 1, 0.25]
# Each source's keys, and the joules that it brings from round t to the next.
SOURCES = {
    None: (None, lambda t: 0),
    "constant": ({"power": 0.25}, lambda t: 0.25),
    "file": ({"file": "sun.csv", "step": 16}, lambda t: SUN[t // 16 % 4]),
}


@pytest.mark.parametrize("schedule", ["random", "energy", "geometry"])
@pytest.mark.parametrize("source", [None, *HARVESTS])
def test_a_sensor_is_alive_just_while_its_battery_is_on(run, engine, source, schedule):
    harvest, brought = SOURCES[source]
    energy = {"battery": CAPACITY.tolist(), "per_reading": COST, "sleep_power": LEAK}
    if source:
        energy |= {"harvest": harvest, "restart": RESTART}
    keys = {"sensors": 6, "rounds": 300, "trace": 300, "sun": SUN}
    trace = run(energy=energy, schedule=schedule, engine=engine, **keys).totals.trace
    charge, is_on = CAPACITY, np.ones(6, bool)
    for now, states in enumerate(trace):
        np.testing.assert_array_equal(states != DEAD, is_on)
        charge = np.clip(charge - COST * (states == AWAKE) + brought(now) - LEAK, 0, CAPACITY)
        is_on = charge >= np.where(is_on, COST, RESTART * CAPACITY)
    returns = (trace[:-1] == DEAD) & (trace[1:] != DEAD)
    assert returns.any() == (len(trace) == 300) == bool(source)
