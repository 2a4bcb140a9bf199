"""A replay's estimates, and what sleeping would have cost."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import kofn

WALK = {"model": "random_walk", "step": 0.05}
MODELS = {
    "least squares": {"link": {"loss": 0.3}},
    "weighted": {"estimator": "weighted", "noise": {"sigma": [0.1, 0.2, 0.3] * 2}},
    "filter": {"estimator": "kalman", "signal": WALK, "active": 1, "link": {"loss": 0.3}},
    "greedy": {"estimator": "kalman", "signal": WALK, "schedule": "greedy", "link": {"loss": 0.2}},
    "exclusion": {
        "estimator": "exclusion",
        "active": 5,
        "corruption": {"model": "bias", "size": 2},
    },
    "batteries": {"schedule": "geometry", "energy": {"battery": 60, "per_reading": 1}},
    "triads": {"designs": "triads.csv", "sensors": 3, "active": 2, "link": {"loss": 0.3}},
}


@pytest.mark.parametrize("name", MODELS)
def test_a_saved_trace_gives_its_own_estimates(triads, name):
    config = {"sensors": 6, "active": 3, "designs": "uniform", "rounds": 200, "trace": 200}
    config |= {"replications": 1} | MODELS[name]
    trace = kofn.run(config, engine="event", quiet=True).trace(0)
    trace.to_csv("trace.csv", index=False)
    found = kofn.replay(config, "trace.csv", truth=list(trace.filter(like="signal")), quiet=True)
    for column in trace.filter(regex="^(estimate|error|alarm)"):
        np.testing.assert_allclose(found.estimates[column], trace[column], atol=1e-9)
    assert (found.rounds, found.outages) == (len(trace), trace.error.isna().sum())
    assert found.mse == pytest.approx((trace.error**2).mean())
    assert bool(found.suspects) == (name == "exclusion")


@pytest.mark.parametrize(
    "schedule", ["random", "round_robin", "exhaustive", "geometry", "worst_case"]
)
def test_the_schedule_chooses_k_of_the_readings_that_were_logged(made, replayed, schedule):
    network = made.Network(rounds=60, loss=0.3)
    log = network.log(1)
    found = replayed(network, log, active=3, schedule=schedule).estimates
    for (_, row), readings in zip(found.iterrows(), log.to_numpy()[:, :6], strict=True):
        heard = np.flatnonzero(~np.isnan(readings))
        assert row.readings == min(3, len(heard))
        if len(heard) > 1:
            subsets = map(list, itertools.combinations(heard, row.readings))
            fits = [np.linalg.lstsq(network.vectors[s], readings[s])[0] for s in subsets]
            assert np.abs(np.array(fits) - [row.estimate_1, row.estimate_2]).sum(1).min() < 1e-9


def test_nobody_stands_in_for_a_timetables_sensor(here, made, replayed):
    Path("turns.csv").write_text("rounds,awake\n2,0 3\n1,1 2 4\n")
    network = made.Network(rounds=6)
    log = made.spoil(network.log(1), "s3", "dead", 0, slice(3, 4))
    found = replayed(network, log, active=3, schedule={"model": "timetable", "file": "turns.csv"})
    assert list(found.estimates.readings) == [2, 2, 3, 1, 2, 3]
    assert (found.outages, found.sleeping["outages"]) == (1, 1)
    assert found.estimates.estimate_2[4] == pytest.approx(log.s3[4])


def test_a_users_scheduler_sees_the_last_estimate(made, replayed):
    class Facing:
        def choose(self, state):
            return [0, 3] if state.estimate is None or state.estimate[0] > 3 else [1, 4]

    network = made.Network(rounds=80)
    log, last = network.log(4), 4.0
    found = replayed(network, log, active=2, schedule=Facing()).estimates
    for now, readings in enumerate(log.to_numpy()):
        awake = [0, 3] if last > 3 else [1, 4]
        last = np.linalg.solve(network.vectors[awake], readings[awake])[0]
        assert found.estimate_1[now] == pytest.approx(last)
    assert 0 < (found.estimate_1 > 3).sum() < 80


@pytest.mark.parametrize("truth", [True, False])
def test_the_cost_of_sleeping_is_that_of_every_subset_in_turn(made, replayed, truth):
    sigma = np.array([0.1, 0.2, 0.1, 0.3, 0.1, 0.2])
    network = made.Network(rounds=6000, sigma=sigma)
    found = replayed(network, network.log(1), truth, active=3, schedule="exhaustive").sleeping
    gains = np.zeros((20, 2, 6))
    for gain, subset in zip(gains, map(list, itertools.combinations(range(6), 3)), strict=True):
        gain[:, subset] = np.linalg.pinv(network.vectors[subset])
    gains -= 0 if truth else np.linalg.pinv(network.vectors)
    assert found["predicted"] == pytest.approx(np.square(gains * 0.1).sum() / 20)
    true = np.square(gains * sigma).sum() / 20
    assert (found["mse"], found["refitted"]) == pytest.approx((true, true), rel=0.08)
    assert found["mse_low"] < found["mse"] < found["mse_high"] < 1.15 * found["mse_low"]


@pytest.mark.parametrize("truth", [True, False])
def test_a_greedy_filter_errs_as_it_predicts_once_a_fault_is_left_out(made, replayed, truth):
    network = made.Network(rounds=4000, loss=0.02)
    log = made.spoil(network.log(1), "s0", "biased", 3, slice(2000, None))
    keys = {"estimator": "kalman", "signal": WALK, "schedule": "greedy", "warmup_rounds": 20}
    found = replayed(network, log, truth, active=2, **keys)
    assert found.sleeping["mse"] == pytest.approx(found.sleeping["predicted"], rel=0.12)
    assert found.mse > 10 * found.sleeping["mse"] if truth else found.mse is None


def test_a_filter_knows_the_time_that_passed_and_needs_no_prior(made, replayed):
    network = made.Network(np.ones((1, 1)), rounds=50)
    log = (network.log(1) + 5e4).assign(**{"time (s)": np.r_[0:30, 129:149]})
    found = replayed(network, log, True, estimator={"model": "kalman", "step": 0.05})
    assert (found.rounds, found.loss) == (149, [0])
    variances = found.estimates.mse_predicted
    assert variances[128] == pytest.approx(variances[29] + 99 * 0.05**2)
    assert found.estimates.estimate_1[0] == pytest.approx(log.s0[0], abs=0.01)
