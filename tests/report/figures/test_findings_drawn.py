"""The figures of the newer models, and what a figure says of its conditions."""

import numpy as np
import pytest
from matplotlib.text import Text

import kofn
from kofn import plots
from kofn.report import tables
from kofn.report.figures import captions, sheets
from kofn.results.results import records_of


def conditions(figure):
    notes = [text.get_text() for text in figure.findobj(Text) if text.get_gid() == captions.GID]
    return " ".join(" ".join(notes).split())


class Lowest:
    def choose(self, state):
        return state.alive[: state.active]


def test_every_figure_says_what_is_held_fixed(study):
    results = study(
        designs="uniform",
        noise={"sigma": 0.25},
        link={"loss": "3%"},
        energy={"battery": "30 J", "per_reading": 1},
        sweep={"energy.battery": ["20 J", "40 J"]},
        trace=5,
    )
    for name, sheet in sheets.sheets(results):
        text = conditions(sheet)
        assert all(part in text for part in ("N = 12", "K = 3", "σ = 0.25", "loss 3%")), name
        assert "30 J" not in text
    assert "40 J" not in conditions(plots.errors(results).figure)
    assert "40 J" in conditions(plots.errors(results, rows=[1]).figure)


def test_each_schedule_has_its_own_picture_and_its_own_worst(study, drawn):
    sweep = {"schedule": ["random", "all", Lowest()]}
    results = study(designs="uniform", noise={"sigma": 1}, sweep=sweep, trace=8)
    panels = dict(sheets.sheets(results))["awake"].axes
    awake = {ax.get_title("left"): np.asarray(ax.images[0].get_array()) for ax in panels}
    assert list(awake) == ["random", "all", "Lowest"]
    assert awake["Lowest"].sum(axis=1).tolist() == [8] * 3 + [0] * 9
    assert awake["all"].all()
    assert drawn(plots.errors(results)).has_point(4 / 12, 1)
    assert len(tables.design_table(records_of(results)).rows) == 1


def test_draws_are_a_median_and_a_band(study, drawn):
    results = study(designs=[{"method": "random", "draws": 5}], sweep={"sensors": [5, 6]})
    ax = plots.sweep(results, column="mse")
    errors = np.sort(results.summary.mse.to_numpy().reshape(2, 5))
    assert drawn(ax).has_line([5, 6], errors[:, 2])
    assert set(ax.collections[0].get_paths()[0].vertices[:, 1]) == {*errors[:, [1, 3]].ravel()}


def test_a_line_for_each_value_of_another_key(study, drawn):
    sweep = {"schedule": ["all", "geometry"], "noise.sigma": [1, 2, 3]}
    results = study(designs="uniform", sweep=sweep)
    shown = drawn(plots.sweep(results, column="worst_mse_seen", by="schedule"))
    assert shown.has_line([1, 2, 3], np.array([1, 4, 9]) * 4 / 12)
    assert shown.has_line([1, 2, 3], np.array([1, 4, 9]) * 4 / 3)
    with pytest.raises(kofn.InputError, match="swept keys"):
        plots.sweep(results, by="estimator")


def test_a_sweep_of_designs_opens_with_their_ratio(study, drawn):
    results = study(sensors=None, sweep={"sensors": [7, 12]})
    worst = dict(sheets.sheets(results))[sheets.leading(results)].axes[1]
    assert drawn(worst).has_line([7, 12], [3.03714 / 3, 7.81302 / 6], rel=1e-5)


def test_charge_and_outages(study, drawn):
    """A battery of 100 J loses 0.5 J a round, and then pays for every second reading."""
    energy = {"battery": 100, "per_reading": 1, "harvest": {"power": 0.5}}
    results = study(sensors=2, active=2, designs="uniform", energy=energy, rounds=1024)
    shown = drawn(plots.charge(results))
    seconds, charge = shown.curve() * [[shown.seconds], [1]]
    assert charge == pytest.approx(np.maximum(100 - seconds / 2, 0.75), abs=1)
    _, out = drawn(plots.outages(results)).curve()
    assert (set(out[seconds < 190]), set(out[seconds > 210])) == ({0}, {50})
    with pytest.raises(kofn.InputError, match="harvest"):
        plots.charge(study())


def test_the_trace_marks_the_rounds_with_an_alarm(study, drawn):
    outliers = {"model": "outliers", "rate": 0.03, "size": 9}
    results = study(active=5, estimator="exclusion", corruption=outliers, trace=100)
    ax, rounds = plots.trace(results), results.trace(0)
    for column in ("signal_1", "signal_2", "estimate_1", "estimate_2"):
        assert drawn(ax).has_line(rounds["round"], rounds[column])
    spoilt = rounds["round"][rounds.filter(like="reading").abs().max(axis=1) > 5]
    assert 5 < len(spoilt) < 30
    assert set(spoilt) == set(ax.lines[-1].get_xdata())


def test_a_plans_figure_marks_its_demands(drawn):
    config = {"noise": {"sigma": 0.1}, "energy": {"battery": 100, "per_reading": 1}}
    results = kofn.plan(config, max_rmse=0.2, min_lifetime=200, quiet=True).results
    assert sheets.leading(results) == "tradeoff"
    shown = drawn(plots.tradeoff(results, worst=True))
    assert shown.has_line([200 / shown.seconds] * 2, [0, 1])
    assert shown.has_line([0, 1], [0.2, 0.2])


def test_a_sweep_with_outages_draws_them_beside_the_error(study, drawn):
    results = study(designs="uniform", active=2, sweep={"link.loss": [0.1, 0.3]})
    beside = dict(sheets.sheets(results))["sweep"].axes[1]
    assert drawn(beside).has_line([0.1, 0.3], [1 - 0.9**2, 1 - 0.7**2], rel=0.25)


@pytest.mark.parametrize("keys", [{}, {"estimator": "exclusion"}])
def test_a_sample_draws_outages_only_where_they_were(study, drawn, keys):
    events = [{"time": 2560, "fail": [0, 1, 2]}, {"time": 5120, "repair": [0, 1, 2]}]
    keys = keys | {"sensors": 4, "active": 4, "designs": ["uniform"], "rounds": 16_384}
    results = study(**keys, sample=200, failures={"model": "scripted", "events": events})
    _, out = drawn(plots.outages(results)).curve()
    assert list(out) == [0] * 40 + [100] * 40 + [0] * 176  # bins of 64 rounds


@pytest.mark.parametrize("keys", [{}, {"estimator": "exclusion"}])
def test_a_sample_draws_the_outages_of_lost_readings(study, drawn, keys):
    keys = keys | {"sensors": 4, "active": 4, "designs": ["uniform"], "rounds": 16_384}
    results = study(**keys, sample=2000, replications=10, link={"loss": 0.5})
    _, out = drawn(plots.outages(results)).curve()
    share = 5 / 16  # at most one of four arrives
    error = (share * (1 - share) / 20_000) ** 0.5
    assert np.mean(out) / 100 == pytest.approx(share, abs=4 * error)
