"""A quick part of the coverage study, and what a run says where it cannot cover."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import kofn
from kofn.report.page import write_report
from kofn.report.terminal import summary_text
from kofn.results.results import records_of
from kofn.results.unseen.survival import survival

ANALYSIS = Path(__file__).parents[3] / "analysis" / "interval_coverage"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ANALYSIS)
    STUDY = runpy.run_path(str(ANALYSIS / "coverage_configs.py"))
    STUDY |= runpy.run_path(str(ANALYSIS / "measure.py"))
CASES = {(case.name, case.column): case for case in STUDY["CASES"]}
RUNS = 100
LEAST = 0.95 - 3 * math.sqrt(0.95 * 0.05 / RUNS)
FOUR = STUDY["FOUR"] | {"designs": ["uniform"]}


@pytest.mark.parametrize(
    ("name", "column", "widest"),
    [
        ("Ordinary", "mse", 0.15),
        ("Ordinary, survivors", "mse", 0.6),
        ("Student noise, dof 2.5", "mse", 1),
        ("Survivors, K = 2, loss, random design", "mse", 10),
        ("Survivors, K = 2, loss, uniform against a pair 0.3° apart", "mse_difference", 2),
        ("4 batteries, rare failures", "lifetime", 0.1),
        ("Ordinary, K = 3 against 4", "mse_difference", 0.35),
        ("Pair 0.1° apart, 0.2% loss against none", "mse_difference", 2),
        ("4 batteries, rare failures, K = 2 against 3", "lifetime_difference", 0.4),
    ],
)
def test_intervals_cover_without_doubt_or_needless_width(name, column, widest):
    covered, doubted, width = STUDY["measure"](CASES[name, column], RUNS)
    assert covered >= LEAST
    assert not doubted
    assert width < widest


def test_failures_that_leave_a_close_pair_are_allowed_for(study):
    """The truth is exact: the living are a uniform subset, of binomial size."""
    keys = {"failures": STUDY["exponential"](30), "designs": STUDY["close_pair"](0.5)}
    whole = records_of(study(**keys, noise={"sigma": 1}, rounds=1000, replications=20 * 50))[0]
    alive = stats.binom(12, np.exp(-np.arange(1000) / 30))
    rounds = {2: alive.pmf(2).sum(), 3: alive.sf(2).sum()}
    errors = {k: kofn.evaluate(whole.evaluated.vectors, k).mean_mse for k in rounds}
    truth = sum(rounds[k] * errors[k] for k in rounds) / sum(rounds.values())
    assert_runs_cover(whole, lambda run: run.mse, truth)


def test_a_life_has_no_width_only_if_nothing_random_can_change_it(study):
    results = next(r for s in range(20) if (r := study(**FOUR, seed=s)).summary.lifetime[0] == 100)
    row = results.summary.iloc[0]
    assert row.lifetime_low < 99.5 < row.lifetime_high
    assert row.lifetime_p50_low < row.lifetime_p50
    certain = study(**FOUR | {"failures": "none"}).summary.iloc[0]
    assert set(certain.filter(regex=r"^lifetime(_p\d0)?(_low|_high)?$")) == {100}


def test_precision_does_not_stop_on_a_lucky_few(study):
    assert study(precision="50%", replications=2).summary.replications[0] == 20


def test_lifetime_quantiles_follow_the_failure_law(study):
    keys = {"failures": STUDY["exponential"](3000), "period": 10, "designs": ["uniform"]}
    row = study(sensors=3, **keys, rounds=150, replications=400).summary.iloc[0]
    for column, share in (("lifetime_p10", 0.1), ("lifetime_p50", 0.5)):
        truth = -1000 * math.log(1 - share)
        error = 1000 * math.sqrt(share / (1 - share) / 400)
        assert row[column] == pytest.approx(truth, abs=4 * error + 10)
        assert 0 < row[f"{column}_high"] - row[f"{column}_low"] < 8 * error
    assert math.isnan(row.lifetime)  # some outlived the run, which hides the mean but not these
    assert study().summary.lifetime_p10.isna().all()


def test_an_interval_that_cannot_be_bounded_is_named_everywhere(study, tmp_path, no_figures):
    keys = {"failures": "survivors", "link": {"loss": 0.01}, "designs": ["random", "uniform"]}
    results = study({"out": tmp_path / "out"}, sensors=2000, active=2, **keys)
    reason = "rare subsets with a large error"
    assert results.summary.doubtful[0].startswith(f"mse: {reason}")
    assert reason in results.comparisons.doubtful[0]
    assert "Average: no winner, since an interval is doubtful." in results.verdict
    page = write_report(results, tmp_path / "out").read_text("utf-8")
    for text in (" ".join(summary_text(results).split()), page):
        assert reason in text
        assert "Raise replications" in text


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({}, ""),
        ({"noise": STUDY["student"](3)}, "tails so heavy"),
        (STUDY["SURVIVORS"] | {"designs": STUDY["close_pair"](0.3)}, "rare subsets"),
    ],
)
def test_without_theory_a_heavy_tail_is_doubted(study, keys, doubt):
    estimate = records_of(study(replications=20, **keys, **STUDY["CUSTOM"]))[0].mse
    assert doubt in estimate.doubt
    assert bool(estimate.doubt) == bool(doubt)


def assert_runs_cover(whole, estimate, truth, runs=50):
    low, high = np.array([estimate(run).interval() for run in STUDY["split"](whole, runs)]).T
    assert np.mean((low <= truth) & (truth <= high)) >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / runs)


def test_a_life_that_takes_several_rare_failures_to_shorten_covers(study):
    """With all awake, the life is 20 rounds unless two sensors with large batteries fail."""
    keys = {"energy": {"battery": [5] * 5 + [20] * 4, "per_reading": 1}, "designs": ["uniform"]}
    keys |= {"sensors": 9, "schedule": "all", "failures": STUDY["exponential"](300)}
    whole = records_of(study(**keys, replications=20 * 50))[0]
    time = np.arange(20)
    truth = stats.binom.sf(2, np.where(time < 5, 9, 4), np.exp(-time / 300)).sum()
    assert_runs_cover(whole, lambda run: run.life(), truth)


def test_the_law_of_repaired_sensors_is_the_simulated_one(study):
    """Sensors that fail young are new again after a repair, and so are down more than at first."""
    failures = {"model": "weibull", "shape": 0.5, "mean_life": 30, "mean_repair": 20}
    keys = {"failures": failures, "schedule": "all", "designs": ["uniform"]}
    results = study(sensors=2, active=2, **keys, rounds=60, replications=1000)
    law = survival(records_of(results)[0].model, np.array([1]), 59.5)
    outages = results.replications.outages
    assert law.integral(law.at_most)[-1, 0] == pytest.approx(outages.mean(), abs=4 * outages.sem())


class AnyTwo:
    def choose(self, state):
        return state.rng.choice(state.alive, 2, replace=False)


class FirstAndSeventh:
    def choose(self, state):
        return [0, 6]


def test_a_users_scheduler_gets_a_margin_only_if_it_draws(study):
    keys = {"active": 2, "designs": STUDY["close_pair"](0.1), "rounds": 3}
    drawn, fixed = (study({"scheduler": s}, **keys).summary for s in (AnyTwo, FirstAndSeventh))
    truth = study(**keys).summary.mse_exact[0]
    assert drawn.mse[0] < truth / 10 < truth < drawn.mse_high[0]
    assert fixed.mse_high[0] < truth / 100


def test_the_manuals_table_has_the_scripts_cases(checkout, capsys):
    page = (checkout / "docs" / "coverage.md").read_text("utf-8")
    assert all(f"| {name} | `{column}` |" in page for name, column in CASES)
    STUDY["main"](5, "Laplace")
    heading, rule, row = capsys.readouterr().out.splitlines()
    assert f"{heading}\n{rule}" in page
    assert row.startswith("| Laplace noise, 1 round | `mse` |")


@pytest.mark.parametrize(
    ("name", "column", "widest"),
    [
        ("Ordinary, `sample`, survivors", "mse", 0.7),
        ("`sample`, 0.2% loss, pair 0.1° apart", "mse", 2),
        ("Ordinary, sun", "mse", 0.3),
        ("Ordinary, sun", "outage_rate", 0.3),
        ("Constant harvest, rare failures", "lifetime", 0.2),
        ("Survivors, K = 2, parallel pair", "longest_outage", 2),
        ("0.005% outliers", "mse", 2),
        ("Bias, one vital sensor of 40", "mse", 4),
        ("Ordinary, exclusion, bias", "mse", 0.2),
        ("Ordinary, exclusion, bias", "missed_rate", 1),
        ("Exclusion, rarely two outliers", "mse", 2),
        ("Ordinary, Kalman, K = 1", "consistency", 0.4),
        ("Kalman, K = 1 of 2, rare failures", "mse_predicted", 3),
        ("Kalman, rare outliers", "mse", 3),
    ],
)
def test_intervals_of_the_other_models_cover(name, column, widest):
    covered, doubted, width = STUDY["measure"](CASES[name, column], 30)
    assert covered >= 0.95 - 3 * math.sqrt(0.95 * 0.05 / 30)
    assert doubted <= (0 if name.startswith("Ordinary") else 0.3)
    assert width < widest


def test_a_users_estimator_is_doubted_where_rare_outliers_may_decide(study):
    keys = STUDY["CUSTOM"] | {"designs": ["uniform"], "replications": 20}
    assert study(**keys).summary.doubtful.isna().all()
    row = study(**keys, **STUDY["outliers"](1e-5, 300)).summary.iloc[0]
    assert row.doubtful.startswith("mse: wrong readings that the run seldom met")
    clean = study(designs=["uniform"]).summary.mse_exact[0]
    assert row.mse_high > clean * (1 + 1e-5 * 300**2 / 0.1**2) > 10 * row.mse


def test_consistency_is_doubted_with_the_mse(study):
    results = study(**STUDY["KALMAN"], noise=STUDY["student"](3))
    assert set(records_of(results)[0].doubts) == {"mse", "consistency"}


def test_a_filters_prediction_has_no_width_only_if_the_same_sensors_are_heard(study):
    keys = STUDY["KALMAN"] | {"schedule": "round_robin", "designs": ["uniform"]}
    fixed, lossy = (study(**keys, link={"loss": loss}).summary.iloc[0] for loss in (0, 1e-9))
    assert fixed.mse_predicted_low == fixed.mse_predicted_high
    assert lossy.mse_predicted_low < fixed.mse_predicted < lossy.mse_predicted_high
