import itertools
import math

import numpy as np
import pytest
from scipy import stats

import kofn


def traces(vectors, active):
    subsets = vectors[np.array(list(itertools.combinations(range(len(vectors)), active)))]
    return np.trace(np.linalg.inv(subsets.transpose(0, 2, 1) @ subsets), axis1=1, axis2=2)


def test_the_headline_comparison(study):
    results = study(noise={"sigma": 0.5}, rounds=100_000, replications=20)
    table = results.summary
    assert list(table.mse_exact / 0.25) == pytest.approx([2.22970, 2.24821], abs=1e-5)
    assert list(table.worst_mse_exact / 0.25) == pytest.approx([6, 7.81302], abs=1e-5)
    assert list(table.gain_bound) == pytest.approx([2.3761, 2.7321], abs=1e-4)
    assert (abs(table.mse - table.mse_exact) < table.mse_high - table.mse_low).all()  # 4 errors
    assert (table.max_gain <= table.gain_bound).all()
    assert not table.bound_violations.any()
    assert "(exact: 0.82% lower)" in results.verdict


def test_the_worst_case_optimum_can_lose_on_average(study):
    verdict = study(sensors=7).verdict
    assert "optimal has the lowest gain bound" in verdict
    assert "uniform has the lowest MSE" in verdict


def test_paired_differences_come_from_the_replications(study):
    results = study(replications=400, rounds=50)
    each = results.replications.assign(mse=lambda t: t.squared_error / t.rounds)
    each = each.pivot(index="replication", columns="design", values="mse")
    low, high = stats.ttest_rel(each.optimal, each.uniform).confidence_interval()
    row = results.comparisons.iloc[0]
    assert row.mse_difference == pytest.approx((low + high) / 2)
    assert row.mse_difference_high - row.mse_difference_low == pytest.approx(high - low, rel=0.05)


def test_quantiles_follow_the_rayleigh_law(study):
    row = study(sensors=3, designs="uniform", rounds=50_000).summary.iloc[0]
    law = stats.rayleigh(scale=0.1 / math.sqrt(1.5))
    for column, share in (("error_p50", 0.5), ("error_p99", 0.99)):
        error = math.sqrt(share * (1 - share) / row.rounds) / law.pdf(law.ppf(share))
        assert row[column] == pytest.approx(law.ppf(share), abs=4 * error)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"schedule": "exhaustive"}, lambda v: traces(v, 3).mean()),
        ({"schedule": "worst_case"}, lambda v: traces(v, 3).max()),
        ({"failures": "worst_case"}, lambda v: traces(v, 3).max()),
        ({"schedule": "all"}, lambda v: traces(v, 12)[0]),
        (
            {"noise": "uniform", "energy": {"battery": 1e9, "per_reading": 1}},
            lambda v: traces(v, 3).mean(),
        ),
    ],
)
def test_theory_matches_enumeration_and_the_simulation(study, keys, expected):
    results = study(rounds=4400, replications=20, designs="random", **keys)
    row = results.summary.iloc[0]
    assert row.mse_exact == pytest.approx(0.01 * expected(results.vectors(0)))
    assert abs(row.mse - row.mse_exact) < row.mse_high - row.mse_low


@pytest.mark.parametrize(
    "keys",
    [
        {"noise": "adversarial"},
        {"schedule": "geometry"},
        {"energy": {"battery": 10, "per_reading": 1}},
        {"failures": {"model": "strikes", "mean_interval": 100}},
    ],
)
def test_figures_are_only_expected_where_the_assumptions_of_exact_ones_fail(study, keys):
    table = study(**keys).summary
    assert table.mse_exact.isna().all()
    assert table.mse_expected.notna().all()


def test_outages_are_counted_and_told(study):
    design = {"method": "optimal", "for_active": 3}
    results = study(active=2, designs=[design, "uniform"], schedule="exhaustive", rounds=66)
    assert list(results.summary.outages) == [4 * 6, 0]
    assert math.isinf(results.summary.gain_bound[0])
    assert "9.1% for optimal" in results.verdict


def test_lifetimes_are_in_seconds_with_their_factor(study):
    energy = {"battery": 100, "per_reading": 1}
    row = study(energy=energy, schedule="round_robin", period=60, rounds=1000).summary.iloc[0]
    assert (row.first_death, row.lifetime, row.lifetime_censored) == (397 * 60, 400 * 60, 0)
    assert (row.lifetime_factor, row.ideal_lifetime_factor) == (4, 4)


def test_a_life_that_outlasts_the_run_is_censored(study):
    results = study(
        failures={"model": "exponential", "mean_life": 100}, rounds=160, replications=40
    )
    row, lives = results.summary.iloc[0], results.replications.query("design == 'optimal'").lifetime
    assert 0 < row.lifetime_censored == lives.isna().sum() < 40
    assert math.isnan(row.lifetime)
    capped = lives.fillna(160)
    assert 2 < (capped.mean() - row.lifetime_at_least) / stats.sem(capped) < 3
    assert f"in {40 - row.lifetime_censored} of 40 replications" in results.verdict


def test_precision_adds_replications_until_it_is_met(study):
    table = study(precision="1%").summary
    assert table.replications[0] > 4
    assert (
        np.maximum(table.mse_high - table.mse, table.mse - table.mse_low) <= table.mse / 100
    ).all()
    assert study(precision="1%", noise={"sigma": 0}).summary.replications[0] == 4
    capped = study(precision="0.01%", max_replications=30)
    assert capped.summary.replications[0] == 30
    assert "cap of 30" in capped.manifest["warnings"][0]


def test_design_order_and_engine_change_nothing(study):
    first = study(designs=["optimal", "uniform"])
    second = study({"engine": "event"}, designs=["uniform", "optimal"])
    assert list(first.summary.mse) == pytest.approx(list(second.summary.mse)[::-1], rel=1e-9)
    assert (first.manifest["engine"], second.manifest["engine"]) == ("batch", "event")


class FirstThree:
    def choose(self, state):
        if len(state.vectors) == 8:
            raise ZeroDivisionError("eight")
        return state.alive[:3]


def test_a_failing_cell_is_named_and_the_others_are_kept(study):
    results = study({"scheduler": FirstThree}, sweep={"sensors": [6, 8, 10]}, rounds=20)
    assert list(results.summary.sensors) == [6, 6, 10, 10]
    assert results.failed == [
        "The cell (sensors = 8) failed: FirstThree.choose raised ZeroDivisionError in round 0: "
        "eight"
    ]
    assert set(results.summary.worst_subset_seen) == {"0 1 2"}
    with pytest.raises(kofn.RunError, match="eight"):
        study({"scheduler": FirstThree}, sensors=8)
    assert results.manifest["engine"] == "batch"
