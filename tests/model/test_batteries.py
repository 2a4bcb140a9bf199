import math

import numpy as np
import pytest
from pydantic import ValidationError

from kofn.engines.event.devices import PrimaryBattery
from kofn.engines.outcome import DEAD
from kofn.model.energy import Energy
from kofn.model.presets import PRESETS


@pytest.mark.parametrize(
    ("battery", "cost", "readings"),
    [(1, 0.1, 10), (0.3, 0.1, 3), ("1 J", "10 mJ", 100), (0.7, 0.007, 100), (0.999999, 0.1, 9)],
)
def test_a_battery_gives_exactly_its_readings(run, engine, battery, cost, readings):
    outcome = run(sensors=3, engine=engine, energy={"battery": battery, "per_reading": cost})
    assert outcome.totals.readings == 3 * readings
    assert outcome.column("lifetime")[0] == outcome.column("rounds")[0] == readings


def test_crossbow_battery_life(run):
    energy = {"battery": "1000 mAh", "sleep_power": "0.2369 mA", "voltage": "3 V"}
    hours = run(energy=energy, period="1 h", rounds=10_000).column("lifetime")[0]
    assert round(hours / 730, 2) == 5.78


@pytest.mark.parametrize(
    ("preset", "capacity", "awake", "asleep"),
    [
        ("telosb", 2000, 19.5, 0.021),
        ("micaz", 2000, 29, 0.013),
        ("mica2", 2000, 22, 0.013),
        ("lora", 2400, 38.9, 0.0016),
    ],
)
def test_presets_last_as_their_mean_current_says(run, preset, capacity, awake, asleep):
    hours = capacity / (awake / 600 + asleep * 599 / 600)
    outcome = run(sensors=3, energy=preset, period="10 min", rounds=10**6)
    assert outcome.column("lifetime")[0] == pytest.approx(6 * hours, abs=1)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_can_be_overridden(preset):
    keys = {"battery": "1 Ah", "voltage": 2, "per_reading": "5 mJ", "sleep_power": "1 mA"}
    table = Energy.model_validate({"preset": preset, **keys}).table(1, 10)
    np.testing.assert_allclose(table, [[7200, 0.005, 0.02]])


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"per_reading": 1}, "is missing"),
        ({"battery": 1}, "never drained"),
        ({"battery": "1 mAh", "per_reading": 1}, "needs a voltage"),
        ({"battery": 1, "per_reading": 1, "voltage": 3}, "no effect"),
        ({"battery": -1, "per_reading": 1}, "negative"),
        ({"battery": "3 V", "per_reading": 1}, "wrong kind"),
        ({"battery": 1, "awake_power": 1}, "needs its partner"),
        ({"preset": "lora", "per_reading": 1, "awake_time": 1}, "contradicts"),
        ({"preset": "lora", "sleep_power": "1 A"}, "less than sleep_power"),
    ],
)
def test_senseless_energy_is_refused(keys, cure):
    with pytest.raises(ValidationError, match=cure):
        Energy.model_validate(keys)


def test_charge_stops_at_zero():
    table = Energy.model_validate({"battery": [1, 9], "sleep_power": 1}).table(2, 1)
    np.testing.assert_allclose([PrimaryBattery(*row).charge(5) for row in table], [0, 4])


def test_a_battery_too_small_for_one_reading_is_dead_from_the_start(run, engine):
    energy = {"battery": [0.5, 9, 9, 9], "per_reading": 1}
    outcome = run(sensors=4, energy=energy, engine=engine, trace=True)
    assert (outcome.column("first_death")[0], outcome.column("lifetime")[0]) == (0, 9)
    assert (outcome.totals.trace[:, 0] == DEAD).all()


def test_a_network_with_no_usable_battery_has_no_rounds(run, engine):
    outcome = run(energy={"battery": 0.5, "per_reading": 1}, engine=engine, max_rmse=1)
    for column in ("rounds", "estimates", "outages", "lifetime", "first_death", "useful_life"):
        assert outcome.column(column)[0] == 0
    assert outcome.totals.readings == 0
    assert math.isnan(outcome.totals.max_error)
    assert math.isnan(outcome.totals.quantile(0.5))


@pytest.mark.parametrize("schedule", ["round_robin", "energy", "geometry"])
@pytest.mark.parametrize(("sensors", "active"), [(12, 3), (7, 3), (10, 4), (11, 2), (5, 4)])
@pytest.mark.parametrize("readings", [1, 7, 100])
def test_even_schedules_serve_every_possible_round(run, schedule, sensors, active, readings):
    energy = {"battery": readings, "per_reading": 1}
    outcome = run(sensors=sensors, active=active, schedule=schedule, energy=energy)
    assert outcome.column("lifetime")[0] == sensors * readings // active
    assert outcome.column("always_on_lifetime")[0] == readings


def test_random_choice_loses_its_first_sensor_sooner(run):
    energy = {"battery": 100, "per_reading": 1}
    deaths = run(energy=energy, replications=300).column("first_death")
    chosen = np.random.default_rng(0).random((300, 400, 12)).argsort(axis=2) < 3
    expected = 1 + (chosen.cumsum(axis=1).max(axis=2) < 100).sum(axis=1)
    assert abs(deaths.mean() - expected.mean()) < 4 * math.sqrt(2 * expected.var() / 300)
    assert run(energy=energy, schedule="round_robin").column("first_death")[0] == 397


def test_sleep_drain_lowers_the_factor_over_always_on(run):
    energy = {"battery": 5000, "awake_power": 1, "awake_time": 1, "sleep_power": 0.1}
    outcome = run(energy=energy, schedule="round_robin", rounds=10**5)
    factor = outcome.column("lifetime") / outcome.column("always_on_lifetime")
    assert factor[0] == pytest.approx(1 / (0.25 + 0.1 * 0.75), rel=1e-3)


@pytest.mark.parametrize(("rounds", "lifetime"), [(10, math.nan), (11, 10)])
def test_a_life_that_outlasts_the_run_is_censored(run, engine, rounds, lifetime):
    energy = {"battery": 10, "per_reading": 1}
    outcome = run(sensors=3, energy=energy, rounds=rounds, max_rmse=1, engine=engine)
    np.testing.assert_array_equal(outcome.rows[0, 3:8], [lifetime] * 5)


def test_milestones_and_the_rounds_with_fewer_than_k(run, engine):
    energy = {"battery": [2, 4, 6, 8, 10, 12], "per_reading": 1}
    outcome = run(sensors=6, schedule="all", energy=energy, engine=engine)
    names = ("first_death", "half_dead", "lifetime", "rounds", "outages")
    assert [outcome.column(name)[0] for name in names] == [2, 6, 8, 10, 0]
    assert outcome.totals.timeline[:11, 1].tolist() == [6, 6, 5, 5, 4, 4, 3, 3, 2, 2, 0]
