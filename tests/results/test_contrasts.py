"""Paired differences between the values of a swept key."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import kofn
from kofn.results.contrasts import best_pair, paired
from kofn.results.results import records_of


def test_a_contrast_is_the_paired_t_interval(study, here, no_figures):
    energy = {"battery": 100, "per_reading": 1}
    keys = {"designs": "uniform", "energy": energy, "rounds": 300, "replications": 40}
    results = study({"out": "out"}, sweep={"schedule": ["random", "geometry"]}, **keys)
    each = results.replications.pivot(index="replication", columns="schedule")
    errors = each.squared_error / each.rounds
    test = stats.ttest_rel(errors["random"], errors["geometry"]).confidence_interval()
    (row,) = results.contrasts.itertuples()
    assert (row.design, row.key, row.value) == ("uniform", "schedule", "random")
    assert row.other == "geometry"
    assert row.mse_difference == pytest.approx(np.mean(test))
    # The interval is Student's, and wider on its skewed side.
    limits = (row.mse_difference_low, row.mse_difference_high)
    assert limits == pytest.approx(test, abs=0.1 * (test.high - test.low))
    assert row.mse_differs
    assert np.isnan(row.lifetime_difference)  # the batteries outlast the run
    saved = pd.read_csv(here / "out" / "contrasts.csv")
    assert saved.mse_difference_low[0] == pytest.approx(limits[0])
    assert kofn.load("out").contrasts.equals(results.contrasts)


def test_lifetimes_are_contrasted(study):
    keys = {"schedule": "round_robin", "period": 60, "rounds": 1000, "designs": "uniform"}
    table = study(energy={"battery": 50, "per_reading": 1}, sweep={"active": [2, 3, 6]}, **keys)
    found = table.contrasts.set_index(["value", "other"])
    # 600 readings last for 600/K rounds.
    assert found.lifetime_difference.to_dict() == {(2, 3): 6000, (2, 6): 12_000, (3, 6): 6000}
    assert found.lifetime_differs.all()


def test_a_long_key_pairs_neighbours_and_chance_makes_no_difference(study):
    results = study(designs="uniform", sweep={"seed": "1..150"}, rounds=50, replications=10)
    table = results.contrasts
    assert list(zip(table.value, table.other, strict=True)) == [(n, n + 1) for n in range(1, 150)]
    excludes_zero = (table.mse_difference_low > 0) | (table.mse_difference_high < 0)
    assert 0 < excludes_zero.mean() < 0.05 + 3 * (0.05 * 0.95 / 149) ** 0.5
    assert not table.mse_differs.any()
    assert "win" not in set(results.findings.outcome)


def test_cells_may_have_different_numbers_of_replications(study):
    few, many = records_of(study(designs="uniform", sweep={"replications": [5, 60]}))
    extended, _ = paired(few, many)
    own, padded = (estimate.influence for estimate in (few.mse, extended))
    reach = [stats.sem(x) * stats.t.ppf(0.975, len(x) - 1) for x in (own, padded)]
    assert len(padded) == 60
    assert reach[0] == pytest.approx(reach[1])


def test_without_a_sweep_there_are_columns_and_no_rows(study):
    table = study().contrasts
    assert table.empty
    assert "lifetime_difference_high" in table


def test_two_rows_are_paired_on_the_best_basis_that_both_have(study):
    sweep = {"schedule": ["random", "all"], "estimator": ["least_squares", "exclusion"]}
    random, other, everyone, _ = records_of(study(designs=["uniform"], active=4, sweep=sweep))
    first, second = best_pair(random, everyone)
    assert (first - second).interval() == (random.mse_exact - everyone.mse_exact,) * 2
    first, second = best_pair(random, other)
    assert (first.basis, first.value, second.value) == (
        "measured",
        random.mse.value,
        other.mse.value,
    )
