"""Links that differ and fail in spells, and rounds that are left out of the errors."""

import itertools

import numpy as np
import pytest

import kofn

AXES = np.eye(2)
GIVEN = {"designs": [{"vectors": AXES}], "sensors": 2, "active": 2}


def spells(flags):
    return [len(list(run)) for is_down, run in itertools.groupby(flags) if is_down]


def test_each_link_is_down_for_its_share_in_spells_of_its_length(run, assert_mean):
    loss, burst = [0.2, 0.4, 0.3], [8, 3, 1]
    keys = {"link": {"loss": loss, "burst": burst}, "rounds": 100_000, "trace": 100_000}
    down = np.isnan(run(sensors=3, **keys).totals.trace_values[:, 4:7])
    for sensor in range(3):
        assert_mean(down[:, sensor].reshape(50, -1).mean(axis=1), loss[sensor])
        assert_mean(spells(down[:, sensor]), burst[sensor])


def test_a_link_moves_while_its_sensor_sleeps(run, assert_mean):
    """Each of 4 sensors wakes in every second round, so its spells are those of two steps."""
    keys = {"link": {"loss": 0.25, "burst": 4}, "rounds": 100_000, "trace": 100_000}
    values = run(sensors=4, active=2, schedule="round_robin", **keys).totals.trace_values
    stays_down = 0.75**2 + 0.25 * (0.25 / 3)
    assert_mean(spells(np.isnan(values[::2, 4])), 1 / (1 - stays_down))


@pytest.mark.parametrize("burst", [None, 30])
@pytest.mark.parametrize("sample", [None, 4000])
def test_outages_and_arrivals_follow_each_sensors_loss(run, assert_mean, burst, sample):
    link = {"loss": [0.1, 0.4], "burst": burst}
    outcome = run(AXES, active=2, link=link, rounds=20_000, sample=sample, replications=30)
    assert_mean(outcome.column("outages") / 20_000, 1 - 0.9 * 0.6)
    assert outcome.totals.received / outcome.totals.readings == pytest.approx(0.75, abs=0.02)


def test_bursts_lengthen_outages_and_raise_a_filters_error(study):
    keys = GIVEN | {"signal": "random_walk", "link": {"loss": 0.2}, "rounds": 5000}
    sweep = {"estimator": ["least_squares", "kalman"], "link.burst": [1.25, 20]}
    table = study(sweep=sweep, replications=10, **keys).summary
    assert table.longest_outage[1] > 4 * table.longest_outage[0]
    assert table.mse[1] == pytest.approx(table.mse[0], rel=0.03)
    assert table.mse_low[3] > 3 * table.mse_high[2]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"link": {"loss": [0.1, 0.2, 0.3]}}, "link.loss has 3 values"),
        ({"link": {"loss": 0.1, "burst": 0.5}}, "at least 1 round"),
        ({"link": {"loss": 0.9, "burst": 2}}, "too short for a loss of 0.9.*Give 9.0 or more"),
        ({"warmup_rounds": 200}, "leaves none of the 200 rounds"),
    ],
)
def test_what_cannot_work_is_refused(study, keys, words):
    with pytest.raises(kofn.InputError, match=words):
        study(**GIVEN, **keys)


def test_the_warmup_uses_energy_and_is_left_out_of_errors_and_outages(study, engine):
    keys = {"link": {"loss": 0.3}, "energy": {"battery": 150, "per_reading": 1}, "trace": 200}
    results = study({"engine": engine}, warmup_rounds=60, replications=1, **GIVEN, **keys)
    trace, row = results.trace(0)[60:], results.summary.iloc[0]
    errors = trace.filter(like="estimate_").to_numpy() - trace.filter(like="signal_").to_numpy()
    squares = np.square(errors).sum(axis=1)
    assert (row.lifetime, row.rounds, row.outages) == (150, 150, np.isnan(squares).sum())
    assert (row.mse, row.outage_rate) == pytest.approx((np.nanmean(squares), row.outages / 90))


def test_a_sample_leaves_the_warmup_out_too(run, assert_mean):
    events = [{"time": 0, "fail": 0}, {"time": 60_000, "repair": 0}]
    keys = {"failures": {"model": "scripted", "events": events}, "rounds": 100_000, "sample": 500}
    outcome = run(AXES, active=2, warmup_rounds=50_000, replications=20, **keys)
    assert set(outcome.column("outages")) == {10_000}
    assert_mean(outcome.column("squared_error") / 40_000, 0.02)


def test_a_plan_works_with_bursts_and_a_warmup():
    config = {"link": {"loss": 0.05, "burst": 8}, "warmup_rounds": 20}
    plan = kofn.plan(config, min_lifetime="1 h", max_rmse=0.5, max_outages=0.01, quiet=True)
    assert (plan.sensors, plan.active) == (3, 3)
    assert plan.outage_rate == pytest.approx(3 * 0.05**2 * 0.95 + 0.05**3, rel=0.2)
