"""Detecting and dropping wrong readings."""

import itertools

import numpy as np
import pytest
from scipy import stats

GOLDEN = (1 + 5**0.5) / 2
FACES = np.array([np.roll([0, sign, GOLDEN], turn) for turn in range(3) for sign in (1, -1)])
FACES /= np.linalg.norm(FACES[0])
KEYS = {"sensors": None, "active": 6, "designs": [{"vectors": FACES}], "replications": 20}


def test_one_large_bias_among_six(study, assert_mean):
    """Least squares has 100/4 + 0.015. Any five of the faces have tr G⁻¹ = 2."""
    bias, sweep = {"model": "bias", "size": 10}, {"estimator": ["least_squares", "exclusion"]}
    results = study(corruption=bias, sweep=sweep, rounds=2000, **KEYS)
    errors = results.replications.squared_error.to_numpy().reshape(2, -1) / 2000
    assert_mean(errors[0], 25.015)
    assert_mean(errors[1], 0.02)
    row = results.summary.iloc[1]
    assert (row.alarm_rate, row.missed_rate, row.wrong_exclusion_rate) == (1, 0, 0)
    assert (row.bound_violations, row.bound_unchecked) == (0, 0)


@pytest.mark.parametrize("sample", [None, 5000])
@pytest.mark.parametrize("size", [0, 0.45])
def test_the_alarm_rate_is_that_of_the_noncentral_chi_square(study, size, sample):
    """Each face has leverage 1/2, so a bias b has the noncentrality (b/σ)²/2."""
    row = study(
        estimator={"model": "exclusion", "false_alarm": "1%"},
        rounds=5000 if sample is None else 10**7,
        corruption={"model": "bias", "size": size}, sample=sample, **KEYS,
    ).summary.iloc[0]  # fmt: skip
    exact = stats.ncx2.sf(stats.chi2.isf(0.01, 3), 3, max(50 * size**2, 1e-12))
    assert row.alarm_rate == pytest.approx(exact, abs=4 * (exact * (1 - exact) / 10**5) ** 0.5)
    assert row.bound_violations == 0
    if size:
        assert row.missed_rate == pytest.approx(1 - row.alarm_rate)
        assert 0.8 < row.max_bound_ratio <= 1


def test_the_fewest_readings_are_dropped_and_unchecked_rounds_are_counted(study, engine):
    keys = {"sensors": 8, "active": 8, "designs": "uniform", "replications": 1, "trace": 200}
    results = study(
        {"engine": engine}, estimator={"model": "exclusion", "up_to": 2},
        corruption={"model": "outliers", "rate": 0.2, "size": 2}, **keys,
    )  # fmt: skip
    trace, rows = results.trace(0), results.vectors(0)
    readings = trace.filter(like="reading_").to_numpy()
    for sent, estimate in zip(readings, trace.filter(like="estimate_").to_numpy(), strict=True):
        for kept in (8, 7, 6):
            subsets = map(list, itertools.combinations(range(8), kept))
            fits = [np.linalg.lstsq(rows[subset], sent[subset])[:2] for subset in subsets]
            best, residual = min(fits, key=lambda fit: fit[1][0])
            if residual[0] / 0.01 <= stats.chi2.isf(0.001, kept - 2):
                break
        assert estimate == pytest.approx(best)
    wrong = (abs(readings - trace.filter(like="signal_").to_numpy() @ rows.T) > 1).sum(axis=1)
    row = results.summary.iloc[0]
    assert row.bound_unchecked == (wrong > 2).sum() > 10
    assert row.bound_violations == 0
    assert row.alarm_rate == trace.alarm.mean()


@pytest.mark.parametrize(("active", "warning"), [(2, "cannot detect"), (3, "not name"), (4, None)])
def test_too_few_readings_get_a_warning(study, active, warning):
    notes = study(estimator="exclusion", active=active, designs="uniform").manifest["notes"]
    assert [warning in note for note in notes] == ([True] if warning else [])


def test_an_infinite_bound_counts_as_no_check(study, engine):
    """Two sensors on one axis cannot tell which of them is wrong."""
    keys = {"sensors": 4, "active": 4, "designs": [{"angles_deg": [0, 0, 90, 90]}], "rounds": 400}
    row = study({"engine": engine}, estimator="exclusion", **keys).summary.iloc[0]
    assert row.bound_unchecked == row.rounds
