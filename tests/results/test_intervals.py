"""The general intervals, against SciPy and against their own promise to cover."""

import math

import numpy as np
import pytest
from scipy import stats

from kofn.results import statistics

RUNS = 500


def assert_covers(limits, truth, confidence=0.95):
    """At least the promised share, to three standard errors. A limit that is nan is no limit."""
    _, low, high = np.array(limits).T
    covered = np.mean(~(truth < low) & ~(high < truth))
    assert covered >= confidence - 3 * math.sqrt(confidence * (1 - confidence) / len(low))


@pytest.mark.parametrize("confidence", [0.8, 0.95, 0.99])
def test_symmetric_data_get_students_interval(confidence):
    values = np.array([1.0, 2, 4, 6, 7])
    expected = stats.ttest_1samp(values, 0).confidence_interval(confidence)
    assert statistics.mean(values).interval(confidence) == pytest.approx(tuple(expected))


@pytest.mark.parametrize(("successes", "trials"), [(0, 5), (3, 10), (29, 29), (950, 1000)])
def test_a_shares_lower_limit_is_clopper_and_pearsons(successes, trials):
    expected = stats.binomtest(successes, trials, alternative="greater").proportion_ci(0.9).low
    assert statistics.share_at_least(successes, trials, 0.9) == pytest.approx(expected)


@pytest.mark.parametrize("trials", [2 * 10**8, 10**10])
@pytest.mark.parametrize("events", [999, 1000, 1001])
def test_a_rate_of_a_thousand_events_in_very_many_trials_has_poissons_limits(events, trials):
    counts, totals = np.full(2, events / 2), np.full(2, trials / 2)
    _, low, high = statistics.rate(counts, totals, 1).with_limits()
    assert low * trials == pytest.approx(stats.gamma.ppf(0.025, events), rel=1e-4)
    assert high * trials == pytest.approx(stats.gamma.ppf(0.975, events + 1), rel=1e-4)


def test_a_rate_with_no_event_still_has_an_upper_limit():
    none, rounds = np.zeros(20), np.full(20, 1000.0)
    limits = statistics.rate(none, rounds, 1).with_limits()
    assert limits == pytest.approx((0, 0, 1 - 0.025 ** (1 / 20_000)))
    assert math.isnan(statistics.rate(none, none, 1).value)


@pytest.mark.parametrize("chance", [2e-5, 2e-4, 0.3, 0.9999])
def test_a_rate_of_independent_events_covers(chance):
    counts = np.random.default_rng(1).binomial(1000, chance, (RUNS, 20)).astype(float)
    rates = [statistics.rate(run, np.full(20, 1000.0), 1) for run in counts]
    assert_covers([rate.with_limits() for rate in rates], chance)


@pytest.mark.parametrize(("count", "share"), [(20, 0.5), (100, 0.1), (41, 0.5)])
def test_a_quantiles_limits_are_those_of_the_sign_test(count, share):
    times = np.random.default_rng(3).exponential(size=count)
    found = statistics.quantile(times, np.zeros(count, bool), share)
    assert found.value == np.quantile(times, share, method="inverted_cdf")
    assert found[1:] == tuple(stats.quantile_test(times, p=share).confidence_interval())


@pytest.mark.parametrize(("count", "share"), [(20, 0.1), (20, 0.5), (200, 0.1)])
def test_a_quantile_of_censored_lives_covers(count, share):
    lives = np.random.default_rng(4).weibull(0.5, (RUNS, count))
    limits = [statistics.quantile(np.minimum(run, 1.0), run > 1, share) for run in lives]
    assert_covers(limits, math.log(1 - share) ** 2)


def test_a_quantile_beyond_the_run_is_not_given():
    times = np.minimum(np.arange(1.0, 21), 12)
    value, low, high = statistics.quantile(times, times == 12, 0.5)
    assert (value, low) == (10, 6)
    assert math.isnan(high)
    assert np.isnan(statistics.quantile(times, times == 12, 0.6)).all()


def test_a_ratios_limits_solve_fiellers_quadratic():
    bottom = 10 + np.array([-3.0, -1, 0, 1, 3])
    top = 2 + np.array([0.2, -0.5, 0, 0.5, -0.2])  # symmetric, so that skew plays no part
    spread = np.cov(top, bottom) * stats.t.ppf(0.95, 4) ** 2 / 5
    roots = np.roots([100 - spread[1, 1], -2 * (20 - spread[0, 1]), 4 - spread[0, 0]])
    found = statistics.paired_ratio(statistics.mean(top), statistics.mean(bottom), 0.9)
    assert found == pytest.approx((0.2, *sorted(roots)))


def test_a_ratio_covers_and_agrees_with_the_difference():
    limits = []
    for top, extra in np.random.default_rng(5).exponential(size=(100, 2, 20)):
        one, other = statistics.mean(top), statistics.mean(0.5 * top + 0.8 * extra)
        limits.append(statistics.paired_ratio(one, other))
        assert limits[-1].low >= 0
        assert (limits[-1].high < 1) == ((one - other).interval()[1] < 0)
    assert_covers(limits, 1 / 1.3)
