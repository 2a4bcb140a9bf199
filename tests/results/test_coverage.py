"""A quick part of the coverage study, doubts, and limits that stay within what can happen."""

import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kofn.report.page import write_report
from kofn.report.terminal import summary_text
from kofn.results.results import records_of

ANALYSIS = Path(__file__).parents[2] / "analysis" / "interval_coverage"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(ANALYSIS)
    STUDY = runpy.run_path(str(ANALYSIS / "coverage_configs.py"))
    STUDY |= runpy.run_path(str(ANALYSIS / "measure.py"))
ORDINARY, RARE = (
    {(case.name, case.column): case for cases in STUDY[kind].values() for case in cases}
    for kind in ("ORDINARY", "RARE")
)
FOUR = STUDY["FOUR"] | {"designs": ["uniform"], "replications": 20}
TRICKLE = {"battery": 10, "per_reading": 1, "harvest": {"power": 0.1}}


def standard_error(share, runs):
    return math.sqrt(share * (1 - share) / runs)


def test_ordinary_intervals_cover_without_doubt_or_needless_width():
    runs, chosen = 100, [
        ("Nothing lost", "mse"),
        ("10% loss", "mse"),
        ("10% loss", "outage_rate"),
        ("Batteries, failures, loss", "mse"),
        ("Batteries, failures, loss", "outage_rate"),
        ("Batteries, failures, loss", "lifetime"),
        ("Round robin, failures", "mse"),
        ("Kalman, 10% loss", "mse"),
    ]  # fmt: skip
    covered, doubted, _, width = np.array([STUDY["measure"](ORDINARY[c], runs) for c in chosen]).T
    assert covered.min() >= 0.95 - 3 * standard_error(0.95, runs)
    assert covered.mean() == pytest.approx(0.95, abs=3 * standard_error(0.95, runs * len(chosen)))
    assert not doubted.any()
    assert width.max() < 1.5


@pytest.mark.parametrize(
    "case",
    [
        ("0.2% loss, close pair", "mse"),
        ("Round robin, rare failures", "mse"),
        ("Kalman, rare outliers", "mse"),
        ("Stuck, one vital sensor", "mse"),
        ("Survivors, parallel pair", "longest_outage"),
        ("4 batteries, rare failures", "lifetime"),
    ],
    ids=str,
)
def test_rare_events_are_covered_or_doubted(case):
    assert STUDY["measure"](RARE[case], 50).honest >= 0.95 - 2 * standard_error(0.95, 50)


def test_the_manuals_table_has_the_scripts_groups(checkout, capsys):
    page = (checkout / "docs" / "comparing.md").read_text("utf-8")
    for kind, groups in (("Ordinary", STUDY["ORDINARY"]), ("Rare events", STUDY["RARE"])):
        assert all(f"| {kind}: {name} | {len(cases)} |" in page for name, cases in groups.items())
    STUDY["main"](5, "Laplace")
    heading, rule, row = capsys.readouterr().out.splitlines()
    assert f"{heading}\n{rule}" in page
    assert "Laplace noise, 1 round, `mse` | 1 |" in row


class Filter:
    """The Kalman filter for a walk of step 0.1 from a start of size 1."""

    def __init__(self):
        self.mean, self.covariance = np.zeros(2), np.eye(2)

    def estimate(self, state):
        rows = state.vectors / state.sigma[:, None]
        prior = np.linalg.inv(self.covariance + 0.01 * np.eye(2) * (state.round > 0))
        self.covariance = np.linalg.inv(prior + rows.T @ rows)
        self.mean = self.covariance @ (prior @ self.mean + rows.T @ (state.readings / state.sigma))
        return self.mean


def test_identical_estimates_get_identical_intervals(study):
    keys = STUDY["KALMAN"] | {"failures": STUDY["exponential"](40), "link": {"loss": 0.1}}
    keys |= {"designs": ["uniform"], "rounds": 60, "replications": 10}
    built_in, own = (study(**keys | k).summary.iloc[0] for k in ({}, {"estimator": Filter}))
    columns = built_in.filter(regex="^(mse|outage_rate|longest_outage|consistency)(_low|_high)?$")
    assert list(own[columns.index]) == pytest.approx(list(columns), rel=1e-7)
    assert str(own.doubtful) == str(built_in.doubtful)


def test_a_measured_interval_owes_nothing_to_theory_in_a_run_that_met_everything(study):
    results = study(designs=["uniform"], rounds=1000, replications=200)
    row, each = results.summary.iloc[0], results.replications.squared_error / 1000
    assert row.mse_high - row.mse_low == pytest.approx(2 * 1.972 * each.sem(), rel=0.03)


def test_an_interval_that_may_have_missed_what_matters_is_named_everywhere(
    study, tmp_path, no_figures
):
    keys = (
        STUDY["CUSTOM"] | STUDY["RARE_LOSS"] | {"designs": [*STUDY["close_pair"](0.1), "uniform"]}
    )
    results = study({"out": tmp_path / "out"}, **keys)
    reason = "rare subsets with a large error"
    assert results.summary.doubtful[0].startswith(f"mse: {reason}")
    assert not isinstance(results.summary.doubtful[1], str)
    assert reason in results.comparisons.doubtful[0]
    page = write_report(results, tmp_path / "out").read_text("utf-8")
    for text in (" ".join(summary_text(results).split()), page):
        assert reason in text
        assert "Raise replications" in text


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        (STUDY["KALMAN"] | {"noise": STUDY["student"](3)}, "consistency: the noise has tails"),
        (STUDY["KALMAN"] | STUDY["outliers"](1e-5, 300), "mse: wrong readings"),
        (
            {
                "sensors": 70,
                "dimension": 4,
                "active": 4,
                "designs": ["random"],
                "noise": {"sigma": [1, 2] * 35},
            },
            "too many to list",
        ),
    ],
)
def test_each_doubt_has_its_reason(study, keys, doubt):
    assert doubt in study(**keys).summary.doubtful[0]


@pytest.mark.parametrize(
    ("keys", "is_random"),
    [
        ({}, False),
        ({"sample": 10, "schedule": "round_robin"}, False),
        ({"failures": {"model": "exponential", "mean_life": 50}}, False),  # the run ends first
        ({"energy": TRICKLE, "schedule": "round_robin"}, False),
        ({"energy": TRICKLE}, True),
        ({"link": {"loss": 1e-4}}, True),
        ({"sensors": 3, "failures": STUDY["exponential"](1e7, 50)}, True),
    ],
)
def test_outages_have_no_width_only_if_chance_cannot_change_them(study, keys, is_random):
    row = study(**keys, designs=["uniform"], replications=20).summary.iloc[0]
    for column in ("outage_rate", "longest_outage"):
        assert (row[f"{column}_low"] < row[f"{column}_high"]) == is_random
        assert row[f"{column}_low"] <= row[column] <= row[f"{column}_high"]


@pytest.mark.parametrize(
    "keys",
    [
        {"sensors": 3, "designs": [{"angles_deg": [0, 0, 90]}], "rounds": 5000, "sample": 500}
        | {
            "energy": {
                "battery": 100,
                "per_reading": 1,
                "harvest": {"power": [1, 1, 0.1]},
                "restart": 1,
            }
        },
        {"sensors": 6, "designs": ["optimal"], "rounds": 50_000, "sample": 2000, "replications": 20}
        | {"failures": STUDY["exponential"](1000)},
        {"active": 2, "link": {"loss": 0.2}, "rounds": 5000, "sample": 100},
    ],
)
def test_a_longest_outage_that_sample_cannot_tell_is_left_empty(study, keys):
    results = study(**keys)
    assert results.summary.filter(like="longest_outage").isna().all(axis=None)
    assert results.replications.longest_outage.isna().all()


def test_an_older_folder_keeps_such_a_longest_outage_and_doubts_it(study):
    (record,) = records_of(study(designs=["uniform"], link={"loss": 0.2}, rounds=5000, sample=100))
    record.outcome.column("fewest_alive")[:] = np.nan  # as on opening format 2
    older = replace(record)
    assert older.longest_outage().value == 1
    assert "Remove sample" in older.doubts["longest_outage"]


def test_sample_counts_long_dark_spells_despite_lost_readings(study):
    energy = TRICKLE | {"battery": 1000, "restart": 0.5}
    keys = {"energy": energy, "link": {"loss": 0.05}, "schedule": "all", "designs": ["uniform"]}
    whole, sampled = (study(**keys, rounds=9000, sample=n).summary.iloc[0] for n in (None, 100))
    assert sampled.longest_outage_low <= whole.longest_outage <= sampled.longest_outage_high
    assert sampled.longest_outage == pytest.approx(whole.longest_outage, rel=0.01)


def test_no_limit_passes_what_can_happen(study):
    design = {"angles_deg": [0, 0, 0, 0, 0, 90]}
    keys = {"sensors": 6, "active": 2, "failures": "survivors", "designs": [design], "rounds": 100}
    table = study(**keys, sweep={"seed": "1..8"}).summary
    assert table.longest_outage_high.max() == 100
    assert table.outage_rate_high.max() == 1
    table = study(**FOUR | {"failures": STUDY["exponential"](2000)}, sweep={"seed": "1..8"}).summary
    assert table.filter(regex=r"^(lifetime|first_death)(_p\d0)?_high").max(axis=None) == 100
    assert table.lifetime.min() < 100


def test_a_life_has_no_width_only_if_nothing_random_can_change_it(study):
    results = next(r for s in range(20) if (r := study(**FOUR, seed=s)).summary.lifetime[0] == 100)
    row = results.summary.iloc[0]
    assert 95 < row.lifetime_low < 99.5 < row.lifetime_high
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


def test_a_filters_prediction_has_no_width_only_if_the_same_sensors_are_heard(study):
    keys = STUDY["KALMAN"] | {"schedule": "round_robin", "designs": ["uniform"]}
    fixed, lossy = (study(**keys, link={"loss": loss}).summary.iloc[0] for loss in (0, 1e-9))
    assert fixed.mse_predicted_low == fixed.mse_predicted_high
    assert lossy.mse_predicted_low < fixed.mse_predicted < lossy.mse_predicted_high
