"""Tracking, against the closed form and a textbook filter."""

import numpy as np
import pytest

WALK = {"model": "random_walk", "step": 0.02}
KEYS = {"sensors": 6, "designs": "uniform", "signal": WALK, "estimator": "kalman"}


def test_the_steady_state(study, assert_mean):
    results = study(active=6, rounds=20_000, replications=20, **KEYS)
    q, variance, g = 0.02**2, 0.1**2, 3
    steady = np.sqrt(q * q + 4 * q * variance / g) - q
    assert results.summary.mse_predicted[0] == pytest.approx(steady, rel=1e-3)
    assert_mean(results.replications.squared_error / 20_000, steady)


def test_it_equals_a_textbook_filter_on_the_same_readings(study, engine):
    sigma = np.array([0.1, 0.2, 0.3, 0.1, 0.2, 0.3])
    keys = {"noise": {"sigma": sigma}, "link": {"loss": 0.4}, "trace": 200, "active": 2}
    results = study({"engine": engine}, **keys, **KEYS)
    trace, vectors = results.trace(0), results.vectors(0)
    mean, covariance, expected = np.zeros(2), np.eye(2), []
    for readings in trace.filter(like="reading_").to_numpy():
        heard = np.isfinite(readings)
        rows = vectors[heard]
        spread = rows @ covariance @ rows.T + np.diag(sigma[heard] ** 2)
        gain = covariance @ rows.T @ np.linalg.inv(spread)
        mean = mean + gain @ (readings[heard] - rows @ mean)
        covariance = covariance - gain @ rows @ covariance + 0.02**2 * np.eye(2)
        expected.append(mean)
    np.testing.assert_allclose(trace.filter(like="estimate_"), expected, atol=1e-10)
    assert results.summary.outages[0] == 0


def test_a_wrong_step_shows(study):
    sweep = {"estimator.step": [0.005, 0.02, 0.1]}
    table = study(active=1, rounds=20_000, replications=20, sweep=sweep, **KEYS).summary
    assert table.consistency_low[0] > 2
    assert abs(table.consistency[1] - 1) < table.consistency_high[1] - table.consistency_low[1]
    assert table.consistency_high[2] < 0.7
    assert table.mse.idxmin() == 1


def test_one_awake_lives_n_times_as_long(study):
    energy = {"battery": 30, "per_reading": 1}
    row = study(active=1, schedule="round_robin", energy=energy, **KEYS).summary.iloc[0]
    assert (row.lifetime, row.lifetime_factor, row.outages) == (180, 6, 0)
    assert np.isnan(row.sigma_min)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_start_that_is_vague_beside_the_noise_does_no_harm(study, engine, dimension):
    """A position on Earth, read to millimetres, is found as well as one near the origin."""
    keys = KEYS | {"designs": "random", "dimension": dimension, "active": 4, "replications": 2}
    near, far = (
        study(
            {"engine": engine},
            noise={"sigma": 0.002},
            **keys | {"signal": {"model": "random_walk", "step": 0.0002, "scale": scale}},
        ).summary.iloc[0]
        for scale in (100, 6.4e8)
    )
    assert far.mse == pytest.approx(near.mse, rel=1e-2)
    assert far.mse_predicted == pytest.approx(near.mse_predicted, rel=1e-4)


def test_a_constant_that_is_known_exactly_stays_so(study, engine):
    signal = {"model": "random_walk", "step": 0, "scale": 0}
    assert study({"engine": engine}, **KEYS | {"signal": signal}).summary.mse[0] == 0
