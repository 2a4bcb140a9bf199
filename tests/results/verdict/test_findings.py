"""The verdict opens with the study's finding: its subject and its number, whatever the wording."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

import kofn
from kofn.report.figures.sheets import leading
from kofn.report.terminal import summary_text
from kofn.results.results import records_of
from kofn.results.verdict.sentences import verdict

BATTERY = {"battery": 200, "per_reading": 1}
WALK = {"model": "random_walk", "step": 0.01}


def opening(results, sentences=1):
    return " ".join(re.split(r"(?<=\.)\s", results.verdict)[:sentences])


def percentages(text):
    return [float(number) for number in re.findall(r"(-?[\d.]+)%", re.sub(r"95% \w", "", text))]


def mean_mse(vectors, active):
    rows = np.array(list(itertools.combinations(vectors, active)))
    return (np.linalg.svd(rows, compute_uv=False) ** -2).sum(axis=1).mean()


class Neighbours:
    def choose(self, state):
        return sorted(state.alive, key=lambda i: (-state.charge[i], i))[: state.active]


def test_a_schedule_is_judged_at_the_same_life(study, uniform):
    sweep = {"schedule": ["all", "random", "geometry"]}
    results = study(designs="uniform", energy=BATTERY, sweep=sweep, rounds=900, replications=20)
    # Three lines 60° apart have G = 1.5·I.
    truth = 100 * (1 - (2 / 1.5) / mean_mse(uniform(12), 3))
    first = opening(results)
    saving, low, high = percentages(first)
    assert first.index("geometry") < first.index("random")
    assert low < truth < high < low + 10
    assert low < saving < high
    assert "never met" not in results.verdict
    assert leading(results) == "errors"


def test_the_table_has_the_worst_that_each_schedule_used(study):
    results = study(designs="uniform", noise={"sigma": 1}, sweep={"schedule": ["all", "geometry"]})
    heading, everyone, spread = summary_text(results).splitlines()[:3]
    assert "worst used" in heading
    assert "σmin" not in heading
    assert (everyone.split()[-2], spread.split()[-2]) == ("0.33333", "1.3333")
    assert results.summary.worst_subset_mse.round(3).tolist() == [7.813, 7.813]


@pytest.mark.parametrize("designs", [["uniform"], ["optimal", "uniform"]])
def test_a_users_scheduler_is_named_even_when_it_comes_last(study, designs):
    sweep = {"schedule": ["random", "geometry", Neighbours()]}
    results = study(designs=designs, energy=BATTERY, sweep=sweep, replications=10)
    assert "geometry wins" in opening(results)
    assert "than Neighbours" in opening(results, 2)


def test_the_cost_of_a_longer_life(study):
    sweep = {"active": [3, 6, 12]}
    keys = {"designs": "uniform", "schedule": "geometry", "rounds": 900, "replications": 10}
    results = study(energy=BATTERY, sweep=sweep, **keys)
    # A tight frame's MSE is 4σ²/K, and the life is N/K times that of always-on sensors.
    first = opening(results)
    life, error = map(float, re.findall(r"([\d.]+) times", first))
    assert first.index("K = 3") < first.index("K = 12")
    assert (life, error) == (4, pytest.approx(4, rel=0.1))
    assert leading(results) == "tradeoff"


def test_where_the_winner_changes(study):
    results = study(sensors=None, sweep={"sensors": "4..9"})
    worst, average = results.verdict.splitlines()[:2]
    table = results.summary.pivot(index="sensors", columns="design")
    gains = 100 * (1 - table.gain_bound.optimal / table.gain_bound.uniform)
    assert "optimal wins at N = 6 to 9" in worst
    assert percentages(worst) == pytest.approx([gains[7], gains[8]], rel=0.05)
    assert re.search("optimal wins at N = 6, 8.*uniform wins at N = 7, 9.*N = 4, 5", average)


def test_a_sweep_over_two_keys_says_where(study):
    results = study(sensors=None, active=None, sweep={"sensors": "5..8", "active": [2, 3]})
    assert "optimal wins at N = 6 to 8 with K = 3" in opening(results)


def test_many_true_ties_make_no_winner(study):
    """Two turned copies of a design, under loss so that no exact figure decides."""
    designs = [{"angles_deg": [0, 45, 90, 135], "label": "a"}, {"angles_deg": [90, 0, 135, 45]}]
    keys = {"sensors": 4, "active": 4, "link": {"loss": 1e-12}, "rounds": 50, "replications": 10}
    results = study(designs=designs, sweep={"seed": "1..100"}, **keys)
    pairs = results.comparisons
    assert ((pairs.mse_difference_low > 0) | (pairs.mse_difference_high < 0)).any()
    assert "wins" not in results.verdict


def test_the_least_panel_and_battery_that_never_end(study):
    """Two readings a second need 1 W each. A larger battery bridges a deficit of 0.1 W."""
    sweep = {"energy.harvest.power": ["1.2 W", "900 mW", "0.5 W"], "energy.battery": [10, 200, 300]}
    keys = {"sensors": 2, "active": 2, "designs": "uniform", "rounds": 1000, "sample": 200}
    results = study(energy={"per_reading": 1}, sweep=sweep, **keys)
    first = opening(results, 2)
    assert "5 of 9" in first
    assert re.findall(r"power = ([^,]+), battery = (\d+)", first) == [
        ("1.2 W", "10"),
        ("900 mW", "200"),
    ]
    assert summary_text(results).count("never ended") >= 5
    assert re.search("estimates", results.verdict)
    assert "raise rounds" not in results.verdict
    assert leading(results) == "outages"


def test_a_network_that_goes_dark_says_for_how_long(study):
    energy = {"battery": 10, "per_reading": 1, "harvest": {"power": 0.3}}
    results = study(sensors=2, active=2, designs="uniform", energy=energy, rounds=4000)
    assert percentages(opening(results))[0] == 70
    assert "longest outage of 3 s" in opening(results)


@pytest.mark.parametrize("active", [1, 3])
def test_a_filter_gets_nothing_of_least_squares(study, here, no_figures, active):
    results = study({"out": "out"}, active=active, signal=WALK, estimator="kalman")
    page = (here / "out" / "report.html").read_text("utf-8")
    for text in (summary_text(results), page):
        assert not re.search("σmin|orst|bound", text)
        assert f"{results.summary.consistency[0]:.3g}" in text


def test_exclusion_reports_its_rates_and_where_its_premise_failed(study, here, no_figures):
    outliers = {"model": "outliers", "rate": 0.1, "size": 5}
    keys = {"sensors": 6, "active": 6, "designs": "uniform", "rounds": 2000}
    results = study({"out": "out"}, corruption=outliers, estimator="exclusion", **keys)
    row, page = results.summary.iloc[0], (here / "out" / "report.html").read_text("utf-8")
    for text in (summary_text(results), page):
        assert f"{100 * row.alarm_rate:.3g}%" in text
        assert "σmin" not in text
    # Two or more of six readings are wrong with a chance of 1 − 0.9⁶ − 0.6 · 0.9⁵.
    bound = next(line for line in results.verdict.splitlines() if "premise" in line)
    assert percentages(bound) == [pytest.approx(11.4, abs=2)]
    assert f"{8000 - row.bound_unchecked:,.0f} estimates" in bound


def test_weighting_is_compared_exactly_and_has_its_own_bound(study):
    noise, sweep = {"sigma": [1, 1, 2, 2]}, {"estimator": ["least_squares", "weighted"]}
    design = {"angles_deg": [0, 90, 0, 90]}
    results = study(sensors=4, active=4, designs=[design], noise=noise, sweep=sweep)
    # On each axis the plain mean has variance 5/4, and the weighted one 4/5.
    assert "weighted wins" in opening(results)
    assert percentages(opening(results))[0] == 36
    assert "‖w/σ‖/σmin of weighted" in results.verdict


def test_no_verdict_passes_130_words_or_drops_a_warning(study):
    words = " ".join("abcdefghijklmnopqrst")
    designs = [{"method": "random", "seed": i, "label": f"{words} {i}"} for i in range(4)]
    sweep = {
        "schedule": ["round_robin", "energy"],
        "link": [{"loss": 0.2, "delay": 0.1, "deadline": "1 s"}, {"loss": 0.01}],
        "active": [2, 4],
    }
    noise, energy = {"model": "student_t", "dof": 3}, {"battery": 30, "per_reading": 1}
    keys = {"estimator": "exclusion", "rounds": 100, "sample": 20, "replications": 3}
    records = records_of(study(designs=designs, sweep=sweep, noise=noise, energy=energy, **keys))
    broken = replace(records[0].outcome.totals, bound_violations=7)
    records[0] = replace(records[0], outcome=replace(records[0].outcome, totals=broken))
    text = " ".join(verdict(records).lines)
    assert len(text.split()) <= 130
    for warning in ("oubtful", "order", "utages", "estimates", "3 replications", "7 estimates"):
        assert warning in text


def test_the_shipped_tracking_study_finds_the_filter_best(checkout):
    overrides = {"energy.battery": 300, "replications": 10}
    results = kofn.run(checkout / "configs" / "tracking.yaml", overrides=overrides, quiet=True)
    mse = results.summary.set_index(["estimator", "active"]).mse
    savings = [100 * (1 - mse["kalman", k] / mse["least_squares", k]) for k in (6, 2)]
    assert "kalman wins" in opening(results)
    assert percentages(opening(results))[:2] == pytest.approx(savings, abs=0.5)


def test_a_sweep_in_which_designs_tie_opens_with_its_trend(study):
    results = study(active=2, sweep={"noise.sigma": [2, 1, 3]})
    assert re.search(
        r"least .* noise.sigma = 1\..* noise.sigma = 3, is 9 times", opening(results, 2)
    )


@pytest.mark.parametrize("last", [["random"], ["optimal", "uniform"]])
def test_the_designs_themselves_may_be_swept(study, last):
    first = opening(study(sweep={"designs": [["uniform"], last]}))
    assert ("optimal wins" if last[1:] else "least") in first
