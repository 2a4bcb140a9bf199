"""Means over more subsets than can be listed one by one."""

import math

import numpy as np
import pytest
from scipy.stats import hypergeom

from kofn.geometry import design_vectors, evaluate
from kofn.geometry.subsets.sampling import draw_subsets, sample_subsets


def test_repeated_sensors_are_summed_exactly():
    found = evaluate(np.repeat(np.eye(2), [300, 700], axis=0), 8)
    along = np.arange(1, 8)
    chances = hypergeom.pmf(along, 1000, 300, 8)
    assert found.accuracy["mean_mse"].kind == "exact"
    assert found.singular_fraction == pytest.approx(1 - chances.sum(), rel=1e-9)
    assert found.mean_component_mse[0] == pytest.approx(chances @ (1 / along) / chances.sum())


def test_the_sample_reaches_the_rare_pairs_that_carry_the_mean():
    # Σ 1/sin²(πd/N) over d = 1..N − 1 is (N² − 1)/3, and a pair's tr G⁻¹ is 2/sin².
    sensors = 50_000
    found = evaluate(design_vectors(sensors, 2), 2)
    known = found.accuracy["mean_mse"]
    assert known.kind == "sampled"
    assert known.standard_error < 0.02 * found.mean_mse
    assert abs(found.mean_mse - 2 * (sensors + 1) / 3) < 3 * known.standard_error


def test_the_sample_finds_a_tiny_singular_fraction():
    known = evaluate(design_vectors(20_000, 3), 2).accuracy["singular_fraction"]
    assert known.kind == "sampled"
    assert 0.9 / 19_999 < known.low < 1 / 19_999 < known.high < 1.1 / 19_999


@pytest.mark.parametrize(("dimension", "active"), [(2, 3), (3, 8)])
def test_standard_errors_are_honest(dimension, active):
    scores = []
    for seed in range(40):
        sensors = 60 if dimension == 2 else 16
        vectors = design_vectors(sensors, active, dimension, method="random", seed=seed)
        sample = sample_subsets(vectors, active, 1e6, seed)
        error = sample.components.sum() - evaluate(vectors, active).mean_mse
        scores.append(error / sample.mean_error)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.4


def test_a_heavy_tail_claims_no_standard_error():
    vectors = design_vectors(40, 3, 3, method="random")
    assert sample_subsets(vectors, 3, 1e6).heavy_tailed
    known = evaluate(design_vectors(70, 5, 4, method="random"), 5).accuracy
    assert known["mean_mse"].standard_error == math.inf
    assert known["mean_mse"].high == known["worst_mse"].high


def test_wide_subsets_have_a_certified_mean():
    vectors = design_vectors(40_000, 20_000, method="random")
    known = evaluate(vectors, 20_000).accuracy["mean_mse"]
    random = np.random.default_rng(0)
    draws = [vectors[random.permutation(40_000)[:20_000]] for _ in range(100)]
    mean = np.mean([np.trace(np.linalg.inv(rows.T @ rows)) for rows in draws])
    assert known.kind == "interval"
    assert known.low < mean < known.high < known.low * 1.0002


@pytest.mark.parametrize(("sensors", "chosen"), [(10, 4), (50, 3), (2500, 120)])
def test_draws_are_uniform_subsets(sensors, chosen):
    members = draw_subsets(np.random.default_rng(0), sensors, chosen, 4000)
    assert (np.diff(np.sort(members, axis=0), axis=0) > 0).all()
    expected = 4000 * chosen / sensors
    assert np.abs(np.bincount(members.ravel()) - expected).max() < 5 * math.sqrt(expected)
