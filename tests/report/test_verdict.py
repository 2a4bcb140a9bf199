"""What the verdict and the terminal choose to say. test_findings.py checks that it is true."""

import re
from dataclasses import replace

import pytest

import kofn
from kofn.report.figures.sheets import leading
from kofn.report.terminal import summary_text
from kofn.results.results import records_of

BATTERY = {"battery": 200, "per_reading": 1}
WALK = {"model": "random_walk", "step": 0.01}


class Neighbours:
    def choose(self, state):
        return sorted(state.alive, key=lambda i: (-state.charge[i], i))[: state.active]


def test_the_schedule_of_least_error_comes_with_its_life(study):
    sweep = {"schedule": ["all", "random", "geometry"]}
    results = study(designs="uniform", energy=BATTERY, sweep=sweep, rounds=900, replications=10)
    assert re.search(
        "all has the lowest MSE.*geometry has .* life.*all has 3.333 min", results.verdict
    )


def test_a_users_scheduler_is_named_even_when_it_is_not_among_the_best(study):
    sweep = {"schedule": ["random", "geometry", "all", Neighbours(), "worst_case"]}
    assert "Neighbours has" in study(designs="optimal", sweep=sweep).verdict


def test_the_cost_of_a_longer_life(study):
    keys = {"designs": "uniform", "schedule": "geometry", "rounds": 900, "replications": 10}
    results = study(energy=BATTERY, sweep={"active": [3, 6, 12]}, **keys)
    assert re.match(
        "active = 3 has the longest life.* active = 12 has the lowest MSE", results.verdict
    )
    assert leading(results) == "tradeoff"


def test_a_sweep_names_its_largest_lead_and_a_cell_with_another_winner(study):
    results = study(sensors=None, sweep={"sensors": "4..9"})
    first, second = results.verdict.splitlines()[:2]
    assert re.match("With sensors = 8, .*optimal has the lowest gain bound", first)
    assert second.startswith("With sensors = 7, uniform has the lowest MSE")
    assert re.search(r"\n7 +optimal +0.72% +exact +uniform +3.7% +exact\n", summary_text(results))


def test_a_sweep_in_which_designs_tie_opens_with_its_trend(study):
    verdict = study(active=2, sweep={"noise.sigma": [2, 1, 3]}).verdict
    assert "noise.sigma = 1 has the lowest MSE" in verdict.splitlines()[0]


@pytest.mark.parametrize(
    ("power", "cause"), [(1, "Failures are the cause"), (0.9, "Failures alone end 15%")]
)
def test_an_ample_harvest_is_not_blamed_for_failures(study, power, cause):
    """Each sensor lasts the run with a chance of 0.549, and fewer than 3 of 7 do in 15%."""
    energy = {"battery": 10, "per_reading": 1, "harvest": {"power": power}}
    failures = {"model": "exponential", "mean_life": 200 / 0.6}
    verdict = study(sensors=7, energy=energy, failures=failures, replications=50).verdict
    assert cause in verdict


def test_a_sweep_of_harvests_names_one_that_gets_through_and_one_that_does_not(study):
    """Two readings a second need 1 W each. A larger battery bridges a deficit of 0.1 W."""
    sweep = {"energy.harvest.power": ["1.2 W", "900 mW", "0.5 W"], "energy.battery": [10, 200]}
    keys = {"sensors": 2, "active": 2, "designs": "uniform", "rounds": 1000, "sample": 200}
    results = study(energy={"per_reading": 1}, sweep=sweep, **keys)
    assert re.match("With battery = 10, power = 1.2 W never ended.* 900 mW has", results.verdict)
    assert summary_text(results).partition("\n\n")[0].count("never ended") == 3
    assert not re.search("aise rounds", results.verdict)
    assert leading(results) == "outages"


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"energy": BATTERY}, "raise rounds"),
        ({"energy": BATTERY, "rounds": None, "duration": "1 min"}, "raise duration"),
    ],
)
def test_advice_names_the_users_keys(study, keys, advice):
    assert advice in study(designs="uniform", **keys).verdict


def test_a_design_is_not_blamed_for_its_estimator(study, here):
    (here / "mine.csv").write_text("angle_deg,sigma\n0,1\n45,0.1\n90,1\n135,0.1\n")
    assert "estimator: weighted" in study(sensors=4, designs=["mine.csv", "uniform"]).verdict


@pytest.mark.parametrize("keys", [{"energy": BATTERY | {"battery": 20}}, {"link": {"loss": 0.1}}])
def test_a_worst_error_below_the_mean_is_explained(study, keys):
    results = study(sensors=4, designs=[{"angles_deg": [0, 1, 60, 120]}], replications=20, **keys)
    assert results.summary.worst_subset_mse[0] < results.summary.mse[0]
    assert "With fewer it can be larger" in summary_text(results)
    assert "with fewer can err more" in results.verdict
    assert "K heard" in kofn.plots.errors(results).get_legend().texts[-1].get_text()
    assert "fewer" not in summary_text(study())


def test_the_bound_gets_a_line_only_if_it_was_asked_or_broke(study):
    results = study()
    assert "‖w‖" not in results.verdict
    assert "adversarial noise attained it" in study(noise="adversarial").verdict
    first = records_of(results)[0]
    broken = replace(first.outcome, totals=replace(first.outcome.totals, bound_violations=7))
    records_of(results)[0] = replace(first, outcome=broken)
    assert results.verdict.startswith("The bound ‖w‖/σmin was BROKEN in 7 of 800 estimates.")


@pytest.mark.parametrize("active", [1, 3])
def test_a_filter_gets_nothing_of_least_squares(study, here, no_figures, active):
    results = study({"out": "out"}, active=active, signal=WALK, estimator="kalman")
    page = (here / "out" / "report.html").read_text("utf-8")
    for text in (summary_text(results), page):
        assert not re.search("σmin|orst|bound|ondition", text)
        assert f"{results.summary.consistency[0]:.3g}" in text


def test_exclusion_reports_its_rates_and_where_its_bound_applied(study, here, no_figures):
    outliers = {"model": "outliers", "rate": 0.1, "size": 5}
    keys = {"sensors": 6, "active": 6, "designs": "uniform", "rounds": 2000}
    results = study({"out": "out"}, corruption=outliers, estimator="exclusion", **keys)
    row, page = results.summary.iloc[0], (here / "out" / "report.html").read_text("utf-8")
    for text in (summary_text(results), page):
        assert f"{100 * row.alarm_rate:.3g}%" in text
        assert "σmin" not in text
    assert f"no violation in {8000 - row.bound_unchecked:,.0f} estimates" in page


def test_a_schedule_that_attains_the_floor_is_at_it(study):
    """With every sensor awake there is only one schedule."""
    keys = {"sensors": 3, "designs": "uniform", "signal": WALK, "estimator": "kalman"}
    verdict = study(**keys, rounds=2000, warmup_rounds=200, replications=20).verdict
    assert "the MSE is at it" in verdict
    assert (
        "warmup_rounds" in study(**keys, warmup_rounds=100, energy=BATTERY | {"battery": 9}).verdict
    )


def test_the_table_has_the_worst_that_each_schedule_used(study):
    results = study(designs="uniform", noise={"sigma": 1}, sweep={"schedule": ["all", "geometry"]})
    heading, everyone, spread = summary_text(results).splitlines()[:3]
    assert heading.endswith("worst used")
    assert (everyone.split()[-1], spread.split()[-1]) == ("0.33333", "1.3333")


def test_long_names_lengthen_no_verdict_and_are_not_cut_in_the_table(study):
    words = " ".join("abcdefghijklmnop")
    designs = [{"method": "random", "seed": i, "label": f"{words} {i}"} for i in range(4)]
    sweep = {
        "schedule": ["round_robin", "energy"],
        "link": [{"loss": 0.2, "delay": 0.1, "deadline": "1 s"}, {"loss": 0.01}],
        "active": [2, 4],
    }
    keys = {"energy": {"battery": 30, "per_reading": 1}, "rounds": 100, "replications": 3}
    results = study(designs=designs, sweep=sweep, **keys)
    assert len(results.verdict.split()) <= 80
    lines = summary_text(results).partition("\n\n")[0].splitlines()
    assert sum(words in line for line in lines) == 24
    assert max(map(len, lines)) <= 80


def test_the_page_has_one_value_in_a_cell(study, here, no_figures):
    sweep = {"active": [2, 3, 4], "estimator": ["least_squares", "weighted"]}
    study({"out": "out"}, energy=BATTERY | {"battery": 20}, link={"loss": 0.1}, sweep=sweep)
    cells = re.findall("<td.*?>(.*?)</td>", (here / "out" / "report.html").read_text("utf-8"))
    assert len(cells) > 500
    assert [cell for cell in cells if re.search(r"\d[^a-z]*[;(] ?\d", cell)] == []


def test_noise_that_is_lost_in_rounding_gets_a_note(study, capsys):
    for signal in ({"model": "gaussian", "scale": 1e17}, {"model": "random_walk", "step": 1e16}):
        study({"quiet": False}, signal=signal)
        assert "rounding drowns a noise of 0.1" in capsys.readouterr().err
    study({"quiet": False}, signal={"model": "gaussian", "scale": 1e9})
    assert "drowns" not in capsys.readouterr().err
