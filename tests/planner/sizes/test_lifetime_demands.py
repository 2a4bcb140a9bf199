"""Plans for a mean life or a reliability, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import kofn
from kofn.model.failures import WeibullLife
from kofn.theory.binomial import BinomialLaw

YEAR = 365.25 * 86400
FAILING = {"failures": {"model": "exponential", "mean_life": 100}, "replications": 2}
AMPLE = {"energy": {"battery": 1e6, "per_reading": 1}}


def plan(config, max_rmse, min_lifetime, **options):
    options = {"workers": 1} | options
    return kofn.plan(config, max_rmse=max_rmse, min_lifetime=min_lifetime, quiet=True, **options)


@pytest.mark.parametrize("shape", [0.05, 0.5, 1, 3, 1000])
@pytest.mark.parametrize(("sensors", "active"), [(1, 1), (2, 2), (7, 3), (12, 1), (5000, 5000)])
def test_the_binomial_mean_is_that_of_the_order_statistic(shape, sensors, active):
    # R(t) as a polynomial in p, where the integral of pʲ is the mean of a Weibull minimum.
    terms = (
        (-1) ** (j - active)
        * math.comb(j - 1, active - 1)
        * math.comb(sensors, j)
        / j ** (1 / shape)
        for j in range(active, sensors + 1)
    )
    law = BinomialLaw(sensors, active, WeibullLife(10.0, shape))
    assert law.mean() == pytest.approx(10 * math.gamma(1 + 1 / shape) * sum(terms), rel=1e-8, abs=0)
    assert law.share_reaching(law.quantile(0.1)) == pytest.approx(0.9)


def test_failures_alone_are_planned_by_the_binomial_law(monkeypatch):
    monkeypatch.delattr("kofn.planner.sizes.trials.Trials.lifetimes")
    config = {"failures": {"model": "exponential", "mean_life": "5 years"}, "replications": 2}
    found = plan(config, 1, "2 years", reliability="93%")
    assert (found.sensors, found.active, found.limited_by) == (5, 2, "failures")
    exact = stats.binom.sf(1, 5, math.exp(-0.4))
    assert found.share_reaching == found.share_reaching_low == pytest.approx(exact)
    assert stats.binom.sf(1, 5, math.exp(-found.lifetime_p10 / 5 / YEAR)) == pytest.approx(0.9)
    assert plan(config, 1, "2 years", reliability=0.89).sensors == 4  # four give 89.2%
    assert "--reliability" not in found.verdict


def test_a_low_share_is_named_with_the_flag():
    found = plan(FAILING, 1, 40)
    assert (found.sensors, found.lifetime) == (2, 50)
    assert "only 45% of such networks" in found.verdict
    assert "--reliability 90%" in found.verdict


@pytest.mark.parametrize("batteries", [{}, AMPLE])
def test_long_tailed_lives_are_not_cut_short(batteries):
    # The first of two Weibull(0.5) lives has a mean of 25. Cut at 84, it is 18.
    failures = {"model": "weibull", "mean_life": 100, "shape": 0.5}
    found = plan({"noise": {"sigma": 1}, "failures": failures} | batteries, 1.5, 21)
    assert (found.sensors, found.active) == (2, 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_rare_early_end_is_not_overlooked(seed):
    # Four sensors live 100 s unless one fails, which makes the mean 99.5. Two awake are too noisy.
    config = {
        "energy": {"battery": 75, "per_reading": 1},
        "schedule": "energy",
        "failures": {"model": "exponential", "mean_life": 10000},
        "seed": seed,
    }
    assert plan(config, 0.14, 100).sensors > 4


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_share_is_shown_with_confidence(seed):
    # Each strike takes one sensor, so N last if a Poisson count of mean 2 is at most N − 2:
    # 85.7% for five, and 94.7% for six.
    failures = {"model": "strikes", "mean_interval": 50, "size": 1}
    found = plan({"failures": failures, "seed": seed}, 1, 101, reliability="90%")
    assert (found.sensors, found.active) == (6, 2)
    count = len(found.results.replications) // len(found.results.summary)
    low = stats.binomtest(round(found.share_reaching * count), count, alternative="greater")
    assert 0.9 <= found.share_reaching_low == pytest.approx(low.proportion_ci().low)
    assert abs(found.share_reaching - stats.poisson.cdf(4, 2)) < 4 * math.sqrt(0.05 / count)


def test_a_harvest_counts_and_its_file_is_read(here):
    # Two readings a round cost 2 J, and each sensor gains 0.3 J on average: seven keep up.
    (here / "sun.csv").write_text("watts\n0.6\n0\n")
    energy = {"battery": 10, "per_reading": 1, "harvest": {"file": "sun.csv", "step": "2 s"}}
    config = {"energy": energy, "schedule": "round_robin", "replications": 2}
    found = plan(config, 1, 1000, reliability="99%")
    assert (found.sensors, found.lifetime, found.share_reaching_low) == (7, None, 1)
    assert "never ended" in found.verdict
    assert "more harvested power" in plan(config, 1, 1000, max_sensors=6).verdict


@pytest.mark.parametrize(
    ("keys", "cause", "words"),
    [
        ({"energy": {"preset": "lora", "battery": "10 J"}}, "battery", "set energy.awake_time"),
        (
            {"energy": {"preset": "telosb"}, "period": "10 days"},
            "sleep_drain",
            "energy.sleep_power",
        ),
        (AMPLE | {"failures": {"model": "weibull", "mean_life": 99}}, "failures", "failures.shape"),
        (FAILING | {"energy": {"battery": 20, "per_reading": 1}}, "battery", "Without failures"),
        (AMPLE, "battery", "readings take all"),
    ],
)
def test_the_answer_says_what_limits_the_life(keys, cause, words):
    found = plan(keys, 1, "9 years" if "period" in keys else 30)
    assert found.limited_by == cause
    assert words in found.verdict


def test_a_measured_awake_time_is_not_called_a_guess():
    energy = {"preset": "lora", "battery": "10 J", "awake_time": "1 s"}
    assert "guess" not in plan({"energy": energy}, 1, 30).verdict


def test_rounds_are_sampled_only_where_stepping_would_be_slow():
    def sample(readings, **keys):
        config = {"energy": {"battery": readings, "per_reading": 1}, "schedule": "round_robin"}
        found = plan(config | keys, 1, 2 * readings)
        assert (found.sensors, found.lifetime) == (4, 2 * readings)
        return found.results.manifest["cells"][0]["model"].get("sample")

    assert (sample(1000), sample(1000, sample=50), sample(10**9)) == (None, 50, 2000)


def test_workers_do_not_change_a_plan(monkeypatch):
    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 0.005)
    config = FAILING | {"energy": {"battery": 20, "per_reading": 1}}
    alone, shared = (plan(config, 1, 30, reliability=0.8, workers=count) for count in (1, 2))
    assert alone.verdict == shared.verdict
    assert np.array_equal(*(p.results.replications["lifetime"] for p in (alone, shared)), True)


@pytest.mark.parametrize("value", [0, 90, "100%", "most"])
def test_a_reliability_must_be_a_share(value):
    with pytest.raises(kofn.InputError, match="--reliability"):
        plan(FAILING, 1, 40, reliability=value)
