import itertools
import math

import numpy as np
import pytest
from scipy import stats

from kofn.base.errors import InputError
from kofn.engines.batch import least_squares
from kofn.engines.batch.fleet import Fleet
from kofn.engines.batch.tally import Tally

SPACE = np.random.default_rng(3).normal(size=(7, 3))


def singular_values(design, active):
    subsets = list(itertools.combinations(range(len(design)), active))
    return subsets, np.linalg.svd(design[subsets], compute_uv=False)


@pytest.mark.parametrize("noise", ["gaussian", "uniform", "laplace", "student_t"])
def test_mse_is_the_exact_mean_over_subsets(run, assert_mean, noise):
    outcome = run(noise={"model": noise, "sigma": 0.5}, replications=40, rounds=10_000)
    assert_mean(outcome.column("squared_error") / 10_000, 2.24821 * 0.25)
    assert outcome.totals.bound_violations == 0
    assert 2.7 < outcome.totals.max_gain <= 1 / 0.366025


def test_mse_in_space_with_any_lengths(run, assert_mean):
    expected = (singular_values(SPACE, 5)[1] ** -2.0).sum(axis=1).mean()
    outcome = run(SPACE, active=5, noise={"sigma": 1}, replications=40)
    assert_mean(outcome.column("squared_error") / 1000, expected)


def test_survivors_are_a_uniform_subset_for_a_whole_replication(run, assert_mean):
    outcome = run(failures="survivors", noise={"sigma": 1}, rounds=10, replications=4000)
    errors = outcome.column("squared_error") / 10
    assert_mean(errors, 2.24821)
    assert outcome.totals.worst_met % 10 == 0
    assert stats.binomtest(outcome.totals.worst_met // 10, 4000, 12 / 220).pvalue > 1e-4


@pytest.mark.parametrize("space", [False, True])
def test_adversarial_noise_attains_the_bound_of_every_subset(run, uniform, engine, space):
    design, active = (SPACE, 4) if space else (uniform(9), 3)
    subsets, values = singular_values(design, active)
    least = values[:, -1]
    outcome = run(
        design, active=active, engine=engine, schedule="exhaustive", rounds=len(subsets),
        noise={"model": "adversarial", "norm": 2},
    )  # fmt: skip
    totals = outcome.totals
    np.testing.assert_allclose(np.sort(totals.samples, axis=0).T, [np.sort(2 / least)] * 2)
    assert outcome.column("squared_error")[0] == pytest.approx((4 / least**2).sum())
    assert totals.max_gain == pytest.approx(1 / least.min())
    assert totals.max_bound_ratio == pytest.approx(1, abs=1e-12)
    assert totals.bound_violations == 0
    assert totals.worst_met == np.isclose(least, least.min()).sum()
    assert totals.sigma_min_seen == pytest.approx(least.min())
    assert least[subsets.index(tuple(totals.worst_subset_seen))] == pytest.approx(least.min())
    assert totals.worst_trace_seen == pytest.approx((values**-2.0).sum(axis=1).max())


def test_the_adversary_aims_at_the_readings_that_arrive(run, engine):
    outcome = run(engine=engine, active=4, noise="adversarial", link={"loss": 0.3}, rounds=200)
    bounds, errors = outcome.totals.samples.T
    assert len(errors) > 150
    np.testing.assert_allclose(errors, bounds)


@pytest.mark.parametrize("keys", [{"schedule": "worst_case"}, {"failures": "worst_case"}])
def test_worst_case_meets_the_worst_subset_in_every_round(run, keys):
    totals = run(SPACE, active=4, **keys).totals
    assert totals.worst_met == 1000
    assert totals.sigma_min_seen == pytest.approx(singular_values(SPACE, 4)[1].min())


def test_chance_misses_the_worst_subset_at_large_n(run):
    assert run(sensors=3000).totals.worst_met == 0


@pytest.mark.parametrize(("fault", "noise"), [(0.5, "gaussian"), (1e-9, "adversarial")])
def test_a_wrong_estimator_breaks_the_bound(run, monkeypatch, fault, noise):
    solve = np.linalg.lstsq

    def biased(*system, **options):
        estimate, *rest = solve(*system, **options)
        return estimate * (1 + fault), *rest

    assert run(engine="event", noise=noise, rounds=200).totals.bound_violations == 0
    monkeypatch.setattr("numpy.linalg.lstsq", biased)
    assert run(engine="event", noise=noise, rounds=200).totals.bound_violations > 50


def test_the_compiled_check_fails_a_wrong_estimate_too(build):
    """One round is scored, with an estimate just inside its bound and then just outside."""
    setup = build(noise={"sigma": 0.01})
    tally = Tally(setup, Fleet(setup, 1), range(1))
    group = least_squares.new_group(3, 2, 1)
    group.readings[:], group.signal[:], group.spectrum[:] = 3, 1.0, 1.5
    group.sizes[least_squares.NOISE_SQUARE] = 0.01**2
    zero = np.zeros(1, np.int64)
    for estimate, violations in ((1.005, 0), (1.006, 1)):  # the bound is 0.01/√1.5 = √2 · 0.00577
        group.estimate[:] = estimate
        least_squares._score.py_func(group, 1, tally.scores, 0, zero, zero + 1, 0, 0)
        assert tally.outcomes()[0].totals.bound_violations == violations


@pytest.mark.parametrize("noise", [{"sigma": 0}, {"sigma": 1e-8}, "adversarial"])
@pytest.mark.parametrize("spread", [1, 1e-7])
@pytest.mark.parametrize("dimension", [2, 3])
def test_rounding_of_a_huge_signal_is_no_violation(run, noise, spread, dimension):
    design = 1 + spread * np.random.default_rng(4).normal(size=(9, dimension))
    outcome = run(design, active=4, noise=noise, signal={"scale": 1e8}, rounds=30_000)
    assert outcome.column("outages")[0] == 0
    assert outcome.totals.max_error > 0
    assert outcome.totals.bound_violations == 0
    assert not outcome.totals.max_bound_ratio > 1.0001


def test_singular_subsets_are_outages_and_not_averaged(run, uniform, engine):
    doubled = np.repeat(uniform(6), 2, axis=0)
    outcome = run(
        doubled, active=2, schedule="exhaustive", rounds=66, noise="adversarial", engine=engine
    )
    least = singular_values(doubled, 2)[1][:, -1]
    assert outcome.column("outages")[0] == 6
    assert outcome.column("squared_error")[0] == pytest.approx((least[least > 1e-9] ** -2).sum())
    assert outcome.totals.sigma_min_seen == 0
    assert outcome.totals.histogram_counts.sum() == 60


@pytest.mark.parametrize("scale", [1e-39, 1e39])
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_unit_of_a_design_only_scales_the_error(run, scale, dimension):
    design = SPACE[:, :dimension]
    scaled = run(design * scale, noise={"sigma": 0.1 * scale})
    np.testing.assert_allclose(scaled.rows, run(design).rows, rtol=1e-9)
    assert scaled.totals.bound_violations == 0
    assert scaled.totals.quantile(0.5) == pytest.approx(run(design).totals.quantile(0.5), rel=0.01)


def test_a_design_beyond_the_range_of_floats_is_refused(build):
    with pytest.raises(InputError, match="Change its unit"):
        build(SPACE * 1e-90)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.99])
def test_quantiles_follow_the_rayleigh_law(run, share):
    totals = run(np.eye(2), active=2, noise={"sigma": 3}, rounds=200_000).totals
    reached = stats.rayleigh.cdf(totals.quantile(share), scale=3)
    assert abs(reached - share) < 4 * math.sqrt(share * (1 - share) / 200_000)
    assert totals.quantile(1) == pytest.approx(totals.max_error)
