"""Sensors of unequal noise, against `numpy.linalg` on every subset."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import kofn
from kofn.model.noise import NOISES

SIGMA = np.array([0.1, 0.6, 0.2, 0.1, 0.4, 0.3, 0.15])
VECTORS = np.random.default_rng(4).normal(size=(7, 3))
KEYS = {"sensors": None, "active": 5, "designs": [{"vectors": VECTORS}], "rounds": 3000}


def subset_errors(estimator, size):
    """The MSE of each subset, from the matrix that turns its readings into the estimate."""
    weights = 1 / SIGMA if estimator == "weighted" else np.ones(7)
    for subset in map(list, itertools.combinations(range(7), size)):
        rows = VECTORS[subset] * weights[subset, None]
        solve = np.linalg.pinv(rows) * weights[subset]
        yield ((solve * SIGMA[subset]) ** 2).sum(), np.linalg.norm(rows, -2)


@pytest.mark.parametrize("noise", [name for name in NOISES if NOISES[name].is_independent])
@pytest.mark.parametrize("estimator", ["least_squares", "weighted"])
def test_exact_figures_and_the_bound(study, assert_mean, estimator, noise):
    noise = {"model": noise, "sigma": SIGMA}
    results = study(estimator=estimator, noise=noise, replications=20, **KEYS)
    row, (errors, least) = results.summary.iloc[0], np.array(list(subset_errors(estimator, 5))).T
    assert row.mse_exact == pytest.approx(errors.mean())
    assert row.worst_mse_exact == pytest.approx(errors.max())
    assert row.gain_bound == pytest.approx(1 / least.min())
    assert row.bound_violations == 0
    assert 0.95 < row.max_bound_ratio <= 1
    assert row.worst_subset_rounds > 0
    assert_mean(results.replications.squared_error / 3000, errors.mean())


@pytest.mark.parametrize("estimator", ["least_squares", "weighted"])
def test_with_all_awake(study, estimator):
    row = study(estimator=estimator, noise={"sigma": SIGMA}, schedule="all", **KEYS).summary.iloc[0]
    assert row.mse_exact == pytest.approx(next(subset_errors(estimator, 7))[0])


@pytest.mark.parametrize("estimator", ["least_squares", "weighted", "exclusion"])
@pytest.mark.parametrize("sigma", [SIGMA, np.full(7, 0.7)])
def test_a_design_files_sigma_is_the_noise(here, study, estimator, sigma):
    table = np.column_stack([VECTORS, sigma])
    np.savetxt(Path("mixed.csv"), table, delimiter=",", header="x,y,z,sigma", comments="")
    columns = ["mse", "mse_exact", "worst_mse_exact", "gain_bound", "max_bound_ratio"]
    stated = study(estimator=estimator, **KEYS | {"designs": "mixed.csv"}).summary
    listed = study(estimator=estimator, noise={"sigma": sigma}, **KEYS).summary
    np.testing.assert_allclose(stated[columns], listed[columns], rtol=1e-9)


def test_geometry_pairs_good_sensors_with_poor_ones(study):
    """By directions alone, the best two subsets would be all the good and all the poor sensors."""
    keys = {"sensors": 6, "designs": "uniform", "estimator": "weighted", "schedule": "geometry"}
    sigma = np.array([0.1, 1, 0.1, 1, 0.1, 1])
    results = study(noise={"sigma": sigma}, trace=2, **keys)
    rows = results.vectors(0) / sigma[:, None]

    def error(subset):
        return np.trace(np.linalg.inv(rows[subset].T @ rows[subset]))

    used = sum(error([int(i) for i in awake.split()]) for awake in results.trace(0).awake)
    halves = [list(half) for half in itertools.combinations(range(6), 3)]
    best = min(error(half) + error(list({*range(6)} - {*half})) for half in halves)
    assert used == pytest.approx(best)
    assert best < 0.7 * (error([0, 2, 4]) + error([1, 3, 5]))


def test_a_design_for_equal_sensors_is_not_called_proven_for_unequal_ones(study):
    keys = {"sensors": 6, "designs": "optimal", "estimator": "weighted"}
    assert study(**keys).summary.design_status[0] == "proven"
    assert study(noise={"sigma": SIGMA[:6]}, **keys).summary.design_status[0] == "baseline"


def test_a_design_for_unequal_sensors_is_optimal_only_if_they_are_weighted(study):
    design = {"method": "optimal", "candidates": VECTORS, "sigma": SIGMA}
    keys = {"sensors": 7, "active": 6, "designs": [design]}
    results = study(sweep={"estimator": ["least_squares", "weighted"]}, **keys)
    assert results.summary.design_status[0] == "baseline" != results.summary.design_status[1]
    assert any("Add estimator: weighted" in note for note in results.manifest["notes"])


def test_a_worst_case_that_ignores_the_noise_says_so(study):
    notes = study(failures="worst_case", noise={"sigma": SIGMA}, **KEYS).manifest["notes"]
    assert any("whatever their noise" in note for note in notes)
    sweep = {"estimator": ["least_squares", "weighted"]}
    with pytest.raises(kofn.InputError, match="would not be fair"):
        study(schedule="worst_case", noise={"sigma": SIGMA}, sweep=sweep, **KEYS)
