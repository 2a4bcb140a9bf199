"""Timetables for a Kalman filter, against the simulated filter's own covariance."""

import numpy as np
import pytest

import kofn
from kofn.base.monitor import Monitor
from kofn.planner.timetables.config import TimetableConfig, read_wishes
from kofn.planner.timetables.riccati import Filter

FILTER = {"estimator": "kalman", "active": 1, "rounds": 3200, "warmup_rounds": 2000}
FILTER["replications"] = 2
TRANSITION = [[-0.6, 0.8, 0.5], [-0.1, 1.5, -1.1], [1.1, 0.4, -0.2]]
ROWS = [[0.75, -0.2, -0.65], [0.35, 0.85, 0.35], [0.2, -0.65, 1.25], [0.7, 0.5, 0.5]]
UNSTABLE = FILTER | {
    "signal": {"model": "linear", "transition": TRANSITION, "process_noise": np.eye(3).tolist()},
    "designs": [{"vectors": ROWS}],
    "noise": {"sigma": np.sqrt([0.53, 0.8, 0.2, 0.5]).tolist()},
}
WEAK = FILTER | {
    "signal": {"model": "random_walk", "step": 0.1**0.5},
    "designs": [{"vectors": np.diag([1, 1, 0.01]).tolist()}],
    "noise": {"sigma": 1},
}
MOVING = FILTER | {"sensors": 6, "active": 2, "designs": "uniform", "warmup_rounds": 50}
MOVING["signal"] = {"model": "constant_velocity", "intensity": 0.0025}


def predicted(results):
    return results.summary.mse_predicted[0]


def test_the_best_cycle_of_an_unstable_system():
    found = kofn.schedule(UNSTABLE, quiet=True)
    assert found.mse == pytest.approx(6.4237, abs=1e-4)  # that of the cycle 0, 3, 1
    assert found.mse == pytest.approx(predicted(found.results))
    assert found.mse < predicted(kofn.run(UNSTABLE | {"schedule": "greedy"}, quiet=True))
    assert (found.status, found.lifetime) == ("bounded", None)


def test_a_sensor_that_greedy_starves_gets_its_share():
    found = kofn.schedule(WEAK, quiet=True)
    assert found.mse_floor <= found.mse <= 1.03 * found.mse_floor
    assert found.mse == pytest.approx(predicted(found.results), rel=1e-3)


def test_batteries_and_loss():
    energy = {"battery": [900, 1500, 1200, 2400, 600, 1800], "per_reading": 1}
    config = MOVING | {"energy": energy, "link": {"loss": 0.1}, "replications": 10}
    found = kofn.schedule(config, min_lifetime=6000, quiet=True)
    cycle = [[i in awake for i in range(6)] for rounds, awake in found.rows for _ in range(rounds)]
    assert (np.resize(cycle, (6000, 6)).sum(axis=0) <= energy["battery"]).all()
    assert found.mse_floor < found.mse == pytest.approx(predicted(found.results), rel=0.03)


def test_a_precise_sensor_that_is_seldom_heard_is_not_relied_on():
    config = MOVING | {"sensors": 3, "designs": [{"angles_deg": [0, 90, 90]}], "period": 2.5}
    config |= {"noise": {"sigma": [0.1, 0.05, 0.2]}, "link": {"loss": [0, 0.6, 0]}}
    found = kofn.schedule(config, quiet=True)
    assert [row.awake for row in found.rows] == [(0, 2)]


def test_a_covariance_too_vast_to_update_does_not_stop_the_search():
    config = TimetableConfig(MOVING, (), read_wishes(None, None, None, ""), Monitor())
    judge = Filter(config.problem, config.filter_model.dynamics)
    assert judge.next_prediction(np.full((4, 4), 1e30), np.array([1, 2])).trace() > 1e30


def test_the_longest_life_within_a_limit():
    config = MOVING | {"sensors": 2, "energy": {"battery": 1000, "per_reading": 1}}
    config["signal"] = {"model": "random_walk", "step": 0.002}
    # A walk that is read in a share p of the rounds has an MSE of about step·σ/√p on each axis.
    # That makes p = 0.48, and the filter's own reading takes 1% off the error.
    found = kofn.schedule(config, max_rmse=0.024, quiet=True)
    assert found.mse <= 0.024**2
    assert 2080 < found.lifetime <= found.lifetime_ceiling < 2130
