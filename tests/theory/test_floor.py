"""The floor, against figures from a general optimiser over SciPy's Riccati solver."""

import numpy as np
import pytest

import kofn
from kofn.model.dynamics import Dynamics
from kofn.theory.floor import error_floor

WALK = {"designs": "uniform", "signal": {"model": "random_walk", "step": 0.02}}
VELOCITY = {"designs": "uniform", "signal": {"model": "constant_velocity", "intensity": 0.0025}}
WEAK = {
    "sensors": 3,
    "designs": [{"vectors": np.diag([1, 1, 0.01])}],
    "signal": {"model": "random_walk", "step": 0.1**0.5},
    "noise": {"sigma": 1},
}
UNSTABLE = {
    "sensors": 4,
    "designs": [
        {"vectors": [[0.75, -0.2, -0.65], [0.35, 0.85, 0.35], [0.2, -0.65, 1.25], [0.7, 0.5, 0.5]]}
    ],
    "signal": {
        "model": "linear",
        "transition": [[-0.6, 0.8, 0.5], [-0.1, 1.5, -1.1], [1.1, 0.4, -0.2]],
        "process_noise": np.eye(3),
    },
    "noise": {"sigma": np.sqrt([0.53, 0.8, 0.2, 0.5])},
}
GREEDY = {"estimator": "kalman", "schedule": "greedy"}


@pytest.mark.parametrize(
    ("keys", "active", "floor", "multiple"),
    [
        (WALK, 1, 0.00527098, 1.008),
        (WALK, 3, 0.00289039, 1.003),
        (VELOCITY, 1, 0.0227464, 1.204),
        (VELOCITY, 3, 0.00892389, 1.035),
        (WEAK, 1, 35.9785, 1.550),
        (UNSTABLE, 1, 2.29278, 2.98),
    ],
)
def test_the_floor_and_how_near_greedy_comes(study, keys, active, floor, multiple):
    long = {"rounds": 100_000, "warmup_rounds": 20_000, "replications": 1}
    row = study(active=active, **keys, **GREEDY, **long).summary.iloc[0]
    assert row.mse_floor == pytest.approx(floor, rel=3e-6)
    assert row.mse_predicted / floor == pytest.approx(multiple, rel=2e-3)


@pytest.mark.parametrize("drift", [1e-10, 1e-4, 1, 1e8])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_it_keeps_its_digits_at_any_scale(drift, unit):
    """Two sensors on each axis of a walk, of which the first is the better."""
    information = np.array([np.diag(row) for row in [[4, 0], [1, 0], [0, 4], [0, 1]]]) / unit**2
    found = error_floor(Dynamics(np.eye(2), drift * unit**2 * np.eye(2)), 2, information, 1)
    steady = 2 * drift / (np.sqrt(drift**2 + 2 * drift) + drift) * unit**2
    assert found.mse == pytest.approx(steady, rel=1e-6, abs=0)
    np.testing.assert_allclose(found.shares, [0.5, 0, 0.5, 0], atol=1e-3)


def test_a_search_that_is_cut_short_still_gives_a_floor(monkeypatch):
    rows = np.random.default_rng(0).normal(size=(30, 3, 1))
    problem = Dynamics(np.eye(3), 0.01 * np.eye(3)), 3, rows @ rows.mT, 4
    best = error_floor(*problem).mse
    monkeypatch.setattr("kofn.theory.floor._MOST_TRIES", 3)
    assert 0 < error_floor(*problem).mse < best


@pytest.mark.parametrize(
    "keys",
    [
        {"link": {"loss": np.linspace(0, 0.6, 12)}},
        {"link": {"loss": 0.4, "burst": 200}},
        {"link": {"loss": 0.4, "burst": 1}},
        {"failures": {"model": "exponential", "mean_life": 300, "mean_repair": 100}},
        {"energy": {"battery": [4000] * 2 + [100] * 10, "per_reading": 1}, "rounds": 3000},
        {"energy": {"battery": 5, "per_reading": 1, "harvest": {"power": 0.1}}, "rounds": 3000},
    ],
)
def test_no_schedule_gets_under_it(study, keys):
    keys = WALK | {"estimator": "kalman", "rounds": 20_000, "warmup_rounds": 100} | keys
    table = study(sweep={"schedule": ["greedy", "random", "round_robin"]}, **keys).summary
    assert (table.mse_predicted > table.mse_floor).all()
    assert (table.mse_floor > 0.00289039 * (1.05 if "energy" in keys else 0.999)).all()


def test_a_part_counts_as_one_sensor(here, study):
    (here / "pairs.csv").write_text("part,x,y\na,1,0\na,0,1\nb,0.6,0.8\nb,-0.8,0.6\n")
    keys = WALK | {"designs": "pairs.csv", "sensors": 2, "active": 1, "warmup_rounds": 100}
    row = study(**keys, **GREEDY).summary.iloc[0]
    steady = np.sqrt(0.02**4 + 4 * 0.02**2 * 0.1**2) - 0.02**2
    assert (row.mse_floor, row.mse_predicted) == pytest.approx((steady, steady), rel=1e-6)


@pytest.mark.parametrize(
    "keys",
    [
        {"estimator": "least_squares"},
        {"estimator": {"model": "kalman", "step": 0.1}},
        {"estimator": {"model": "kalman", "step": 0.02}, "signal": "gaussian"},
        {"signal": {"model": "random_walk", "step": 0}},
        {"noise": "laplace"},
        {"corruption": "stuck"},
        {"schedule": "all"},
        {"link": {"loss": 1}},
        {"designs": [{"angles_deg": [30] * 12}]},
    ],
)
def test_it_is_empty_where_its_premises_fail(study, keys):
    assert np.isnan(study(**WALK | {"estimator": "kalman"} | keys).summary.mse_floor[0])


def test_a_saved_study_keeps_it(here, no_figures, study):
    ran = study({"out": "kept"}, **UNSTABLE, **GREEDY).summary.mse_floor[0]
    assert kofn.load("kept").summary.mse_floor[0] == ran > 0
