"""Signals with a linear law, and the filter that follows them."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kofn
from kofn.model.streams import Streams

VELOCITY = {"model": "constant_velocity", "intensity": 0.0025}
KEYS = {"designs": "uniform", "estimator": "kalman"}
THREE = {"designs": [{"angles_deg": [0, 60, 120]}], "sensors": 3, "schedule": "round_robin"}


def linear(transition, process_noise, **keys):
    return {"model": "linear", "transition": transition, "process_noise": process_noise, **keys}


DOUBLING = linear([[2, 1], [0, -1.5]], [[1, 0], [0, 1]])


def test_the_filter_settles_at_the_known_covariance():
    signal = linear([[1, 1], [0, 1]], [[0.25, 0.5], [0.5, 1]])
    config = {"designs": [{"vectors": [[1]]}], "active": 1, "noise": {"sigma": 1}}
    network = kofn.Network(config | {"signal": signal, "estimator": "kalman"})
    for _ in range(60):
        network.step()
    # F·[[0.75, 0.5], [0.5, 1]]·Fᵀ + Q
    np.testing.assert_allclose(network.state.covariance, [[3, 2], [2, 2]])


def test_each_signal_moves_as_its_law_says(run, assert_mean):
    keys = {"period": 2, "rounds": 40_000, "trace": 40_000}
    signal = {"model": "gauss_markov", "scale": 3, "time_constant": 4}
    x = run(signal=signal, **keys).totals.trace_values[:, 0]
    assert_mean((x * x).reshape(40, -1).mean(axis=1), 9)
    assert_mean((x[1:] * x[:-1])[:39_000].reshape(39, -1).mean(axis=1), 9 * np.exp(-0.5))
    turns = np.diff(run(signal=VELOCITY, **keys).totals.trace_values[:, 1], 2)[:39_000]
    assert_mean((turns**2).reshape(39, -1).mean(axis=1), 0.0025 * 2 * 2**3 / 3)


def test_a_signal_jumps_over_the_rounds_that_a_sample_skips(build, assert_mean):
    model, streams = build(signal=VELOCITY | {"scale": 0.1}).model, Streams(1)
    out = np.zeros((1500, 3, 2))
    for replication in range(1500):
        streams.begin(replication)
        model.signal.start(streams, model.sizes)(np.array([2, 3, 13]), out[replication])
    assert_mean(out[:, 2].ravel() ** 2, 0.01 * (1 + 13**2) + 0.0025 * 13**3 / 3)


def test_it_equals_a_textbook_filter_on_the_same_readings(study, engine):
    sigma, period = np.linspace(0.1, 0.3, 6), 0.5
    keys = {"noise": {"sigma": sigma}, "link": {"loss": 0.4}, "trace": 100, "period": period}
    results = study({"engine": engine}, sensors=6, active=2, signal=VELOCITY, **keys, **KEYS)
    trace, vectors = results.trace(0), np.pad(results.vectors(0), ((0, 0), (0, 2)))
    transition = np.kron([[1, period], [0, 1]], np.eye(2))
    noise = 0.0025 * np.kron([[period**3 / 3, period**2 / 2], [period**2 / 2, period]], np.eye(2))
    mean, covariance, expected = np.zeros(4), np.eye(4), []
    for readings in trace.filter(like="reading_").to_numpy():
        heard = np.isfinite(readings)
        rows = vectors[heard]
        spread = rows @ covariance @ rows.T + np.diag(sigma[heard] ** 2)
        gain = covariance @ rows.T @ np.linalg.inv(spread)
        mean = mean + gain @ (readings[heard] - rows @ mean)
        expected.append(mean[:2])
        mean, covariance = transition @ mean, covariance - gain @ rows @ covariance
        covariance = transition @ covariance @ transition.T + noise
    np.testing.assert_allclose(trace.filter(like="estimate_"), expected, atol=1e-9)


def test_a_mismatch_can_be_swept(study):
    keys = KEYS | {"estimator": {"model": "kalman", "assumes": "constant_velocity"}}
    sweep = {"estimator.assumes.intensity": [0.0001, 0.0025, 0.1]}
    table = study(signal=VELOCITY, sweep=sweep, rounds=5000, replications=10, **keys).summary
    assert table.mse.idxmin() == 1
    assert table.consistency[0] > 2 > 0.9 > table.consistency[2]
    assert table.consistency[1] == pytest.approx(1, abs=0.03)
    assert table.mse_floor.notna().tolist() == [False, True, False]


def test_an_unstable_system_runs_on(run, build, assert_mean, assert_agree):
    keys = {"signal": DOUBLING, "estimator": "kalman", "schedule": "greedy"}
    tracked = run(rounds=20_000, replications=10, **keys)
    assert_mean(tracked.column("squared_error"), tracked.column("predicted_error").mean())
    batch, event = (run(rounds=300, engine=engine, **keys).rows for engine in ("batch", "event"))
    np.testing.assert_allclose(batch, event, rtol=1e-6)
    moving, still = (
        run(signal=signal).column("squared_error") for signal in (DOUBLING, "constant")
    )
    assert moving == pytest.approx(still, rel=1e-6)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"estimator": {"model": "kalman", "step": 1}}, "a filter that assumes another transition"),
        ({"corruption": "stuck"}, "what the corruption stuck does"),
        ({"estimator": "kalman", "link": {"loss": 1}, "rounds": 400}, "has lost the signal"),
    ],
)
def test_a_run_stops_once_precision_is_gone(study, engine, keys, words):
    with pytest.raises(kofn.RunError, match=words):
        study({"engine": engine}, signal=DOUBLING, designs="uniform", **keys)


@pytest.mark.parametrize(
    ("keys", "dimension"),
    [({}, 3), ({"dimension": 2}, 2), ({"designs": [{"angles_deg": [0, 50, 90, 130]}]}, 2)],
)
def test_the_signal_is_the_whole_state_unless_a_size_is_given(study, keys, dimension):
    keys = {"designs": "random", "signal": linear(np.eye(3) / 2, np.eye(3))} | keys
    assert study(sensors=4, **keys).summary.dimension[0] == dimension


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"signal": linear([[1, 1], [0]], np.eye(2))}, r"transition\[1\] has 1 number"),
        ({"signal": linear([[1, "a"], [0, 1]], np.eye(2))}, r"transition\[0\]: item 2"),
        ({"signal": linear(np.eye(2), np.eye(3))}, "process_noise is 3 × 3, but transition"),
        ({"signal": linear(np.eye(2), [[1, 0.5], [0, 1]])}, "row 1, column 2 is not row 2"),
        ({"signal": linear(np.eye(2), [[1, 0], [0, -1]])}, "negative in row 2"),
        ({"signal": linear(np.eye(2), [[1e-20, 1e-9], [1e-9, 1]])}, "a negative variance"),
        ({"signal": linear(1, 1), "dimension": 2}, "transition is 1 × 1, but the signal has 2"),
        ({"signal": linear(np.diag([1, 1, 1.5]), np.eye(3)), "dimension": 2}, "grows 1.5-fold"),
        ({"signal": DOUBLING, "estimator": "least_squares", "sample": 50}, "sample skips"),
        ({"estimator": {"model": "kalman", "assumes": "rotating"}}, "has no linear law"),
        ({"estimator": {"model": "kalman", "assumes": {"step": 1}}}, "assumes needs a model"),
        ({"estimator": {"model": "kalman", "assumes": linear(1, 1)}}, "assumes.transition is 1"),
        ({"estimator": {"model": "kalman", "assumes": VELOCITY, "step": 1}}, "contradicts"),
    ],
)
def test_what_cannot_work_is_refused_with_its_place(study, keys, words):
    with pytest.raises(kofn.InputError, match=words):
        study(**KEYS | keys)


@pytest.mark.parametrize(
    ("transition", "is_hidden"),
    [([[1, 0], [0, 1]], True), ([[1, 0], [0, 0.9]], False), ([[1, 1e-7], [0, 1]], False)],
)
def test_a_state_that_no_sensor_observes_is_named_before_the_run(capsys, transition, is_hidden):
    config = {"designs": [{"vectors": [[1, 0], [2, 0]]}], "active": 1, "estimator": "kalman"}
    kofn.Network(config | {"signal": linear(transition, np.eye(2))})
    assert ("cannot observe" in capsys.readouterr().err) == is_hidden


@pytest.mark.parametrize(("loss", "words"), [(0.3, "no finite mean"), (0.1, "no finite variance")])
def test_a_loss_that_leaves_the_mse_without_meaning_is_named(capsys, loss, words):
    config = {"sensors": 2, "active": 1, "signal": linear(2, 1), "link": {"loss": loss}}
    kofn.Network(config | KEYS)
    assert words in capsys.readouterr().err


def record(values, times=None):
    table = pd.DataFrame(values, columns=["u", "v"])
    table.insert(0, "time", pd.to_datetime(range(len(table)) if times is None else times, unit="s"))
    Path("track.csv").write_text(table.to_csv(index=False))
    return {"file": "track.csv", "columns": ["u", "v"]}


@pytest.mark.parametrize("schedule", ["round_robin", "greedy"])
@pytest.mark.parametrize(
    ("assumes", "unseen"), [({"model": "random_walk", "step": 0.05}, 1), (VELOCITY, 3)]
)
def test_on_a_record_the_filter_starts_afresh_with_no_prior(
    here, study, engine, schedule, assumes, unseen
):
    """So the errors are the same wherever the track lies, and however far its ends are apart."""
    path = np.cumsum(np.random.default_rng(0).normal(0.05, 0.02, (50, 2)), axis=0)
    keys = THREE | {"estimator": {"model": "kalman", "assumes": assumes}, "schedule": schedule}
    near, far = (
        study({"engine": engine}, signal=record(path + offset), active=1, **keys).summary.iloc[0]
        for offset in (0, [18_400, 44_100])
    )
    assert near.outages == far.outages == 4 * 4 * unseen
    assert far.mse == pytest.approx(near.mse, rel=1e-4)
    assert far.mse < 0.15  # the jump from the last row to the first would be 12


def test_the_filter_knows_how_long_a_gap_in_a_record_was(here, study, engine):
    walk = np.cumsum(np.random.default_rng(0).normal(0, 0.02, (40_000, 2)), axis=0)
    kept = np.flatnonzero(np.arange(40_000) % 2000 < 10)
    keys = {"signal": record(walk[kept], kept), "estimator": {"model": "kalman", "step": 0.02}}
    row = study({"engine": engine}, **THREE, **keys).summary.iloc[0]
    variance, expected = np.inf, []
    for steps in np.diff(kept, prepend=-1):
        variance = 1 / (1 / (variance + steps * 0.02**2) + 1.5 / 0.1**2)
        expected.append(2 * variance)
    assert row.mse_predicted == pytest.approx(np.mean(expected), rel=1e-6)
    assert row.consistency == pytest.approx(1, abs=0.25)


def test_a_stated_scale_is_a_prior_on_a_record_too(here, study, capsys):
    keys = THREE | {"signal": record(np.ones((9, 2))), "active": 1}
    estimator = {"model": "kalman", "assumes": {"model": "random_walk", "scale": 1}}
    assert study({"quiet": False}, estimator=estimator, **keys).summary.outages[0] == 0
    assert "drowns" not in capsys.readouterr().err


@pytest.mark.parametrize(("loss", "burst", "is_doubted"), [(0.02, 30, True), (0.1, 1.5, False)])
def test_rare_long_bursts_make_the_interval_doubtful(study, loss, burst, is_doubted):
    """With bursts of 30, four runs in five meet none of the spells that carry half of the MSE."""
    keys = THREE | {"signal": VELOCITY, "estimator": "kalman", "rounds": 1000, "replications": 20}
    row = study(link={"loss": loss, "burst": burst}, **keys).summary.iloc[0]
    assert ("mse:" in str(row.doubtful)) == is_doubted
