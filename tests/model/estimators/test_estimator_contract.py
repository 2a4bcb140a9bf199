"""What every estimator and every corruption must do, on both engines."""

import numpy as np
import pytest

import kofn
from kofn.model.corruption import CORRUPTIONS
from kofn.model.estimators.registry import ESTIMATORS

KEYS = {"bias": {"size": 3, "count": 2}, "outliers": {"rate": 0.1, "size": 3}}
WORLD = {
    "sensors": 7,
    "active": 5,
    "designs": "uniform",
    "signal": "random_walk",
    "noise": {"sigma": [0.1, 0.2, 0.1, 0.3, 0.1, 0.1, 0.2]},
    "link": {"loss": 0.2},
    "rounds": 150,
    "trace": 150,
    "replications": 1,
}


def readings(trace):
    return trace.filter(like="reading_").to_numpy()


@pytest.mark.parametrize("corruption", [None, *CORRUPTIONS])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_meets_the_same_luck_and_its_figures_are_its_traces(
    here, no_figures, study, engine, name, corruption
):
    keys = WORLD | {"corruption": corruption and {"model": corruption, **KEYS.get(corruption, {})}}
    results = study({"engine": engine, "out": "kept"}, estimator=name, **keys)
    row, trace = results.summary.iloc[0], results.trace(0)
    np.testing.assert_allclose(readings(trace), readings(study(**keys).trace(0)), atol=1e-12)
    assert row.mse == pytest.approx((trace.error**2).mean())
    assert row.max_error == pytest.approx(trace.error.max())
    assert row.outages == trace.error.isna().sum()
    assert row.readings_received == np.isfinite(readings(trace)).sum()
    assert (
        row.bound_violations == 0 if ESTIMATORS[name].has_bound else np.isnan(row.bound_violations)
    )
    assert row[list(ESTIMATORS[name].figures)].drop("missed_rate", errors="ignore").notna().all()
    if name not in ("least_squares", "weighted"):
        assert row[["gain_bound", "max_gain", "worst_subset_mse", "worst_mse_seen"]].isna().all()
    loaded = kofn.load("kept")
    assert loaded.summary.equals(results.summary)
    assert loaded.trace(0).equals(trace)
    assert (here / "kept/traces/row-0.csv").read_text().count("\n") == 151


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_recovers_a_signal_that_is_hardly_disturbed(study, name):
    keys = WORLD | {"noise": {"sigma": 1e-7}, "link": {}}
    assert study(estimator=name, **keys).summary.max_error[0] < 1e-6


@pytest.mark.parametrize("name", CORRUPTIONS)
def test_corruption_changes_only_the_readings_that_it_should(study, engine, name):
    keys = WORLD | {"link": {}, "active": 7, "trace": 600, "rounds": 600}
    clean = readings(study(**keys).trace(0))
    corruption = {"model": name, **KEYS.get(name, {})}
    sent = readings(study({"engine": engine}, corruption=corruption, **keys).trace(0))
    change = (sent - clean).round(9)
    faulty = change.any(axis=0)
    if name == "bias":
        assert faulty.sum() == 2
        assert (abs(change[:, faulty]) == 3).all()
        assert (change == change[0]).all()
    elif name == "stuck":
        assert faulty.sum() == 1
        assert sent[:, faulty] == pytest.approx(np.tile(clean[0, faulty], (600, 1)))
    else:
        assert set(change.ravel()) == {-3, 0, 3}
        for sign in (-3, 3):
            assert np.mean(change == sign) == pytest.approx(0.05, abs=4 * (0.05 / 4200) ** 0.5)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"estimator": "weighted", "noise": "adversarial"}, "aimed at plain least squares"),
        ({"corruption": "stuck", "noise": "adversarial"}, "remove corruption"),
        ({"estimator": "exclusion", "max_rmse": 1}, "exact error of a subset"),
        ({"estimator": "weighted", "noise": {"sigma": 0}}, "cannot be 0"),
        ({"estimator": "kalman"}, "needs a step"),
        ({"estimator": "kalman", "signal": "random_walk", "sample": 50}, "from round to round"),
        ({"corruption": "stuck", "sample": 50}, "corruption stuck may carry"),
        ({"trace": 5, "sample": 50}, "records every round"),
        ({"active": 1}, "estimator: kalman"),
        (
            {"active": 1, "estimator": {"model": "kalman", "step": 1}, "schedule": "geometry"},
            "Use round_robin",
        ),
        ({"noise": {"sigma": [1, 2]}}, "one for each of 12"),
        ({"corruption": {"model": "stuck", "count": 13}}, "more than the 12"),
        ({"duration": "1 h"}, "contradicts rounds"),
        ({"energy": {"battery": 1, "per_reading": 1, "restart": 0.1}}, "Add energy.harvest"),
    ],
)
def test_what_does_not_combine_is_refused_with_the_reason(study, keys, reason):
    with pytest.raises(kofn.InputError, match=reason):
        study(**keys)
