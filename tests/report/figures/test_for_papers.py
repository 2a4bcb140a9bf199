"""Plots in a small panel, their fonts, and the figures that they lead with."""

import io
import itertools
import warnings

import pytest
from matplotlib import font_manager
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy import stats

import kofn
from kofn import plots
from kofn.report.figures import fonts, sheets
from kofn.report.terminal import summary_text

TRIADS = "part,x,y,z\n" + "".join(
    f"{part},{row}\n" for part in "abcd" for row in ("1,0,0", "0,1,0", "0,0,1")
)


@pytest.fixture(scope="module")
def results(study):
    energy = {"battery": 40, "per_reading": 1, "harvest": {"power": 0.1}}
    return study(energy=energy, signal="rotating", sweep={"active": [2, 3, 4]}, trace=20)


def words_of(ax):
    """The boxes of a plot's labels, and of the tick labels that are drawn."""
    if not ax.axison:
        return []
    texts = [ax.xaxis.label, ax.yaxis.label]
    for axis in (ax.xaxis, ax.yaxis):
        low, high = sorted(axis.get_view_interval())
        ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
        texts += [label for tick in ticks for label in (tick.label1, tick.label2)]
    return [text.get_window_extent() for text in texts if text.get_text() and text.get_visible()]


@pytest.mark.parametrize("first", range(0, len(plots.__all__), 3))
def test_three_panels_fit_across_a_paper(results, first):
    figure = Figure(figsize=(7.16, 2.4), layout="constrained")
    panels = figure.subplots(1, 3)
    for ax, name in zip(panels, (2 * plots.__all__)[first:], strict=False):
        getattr(plots, name)(results, ax, caption=False, legend=False)
        assert (ax.get_legend(), ax.get_title(), ax.get_title("left")) == (None, "", "")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        FigureCanvasAgg(figure).draw()
    boxes = [box for ax in figure.axes for box in words_of(ax)]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
    assert min(ax.get_position().width for ax in panels) * 7.16 > 1


def test_a_saved_pdf_has_no_type_3_font(results):
    saved = io.BytesIO()
    plots.distribution(results).figure.savefig(saved, format="pdf")
    assert b"/Type3" not in saved.getvalue()
    assert b"/FontFile2" in saved.getvalue()


def test_a_label_gets_a_font_that_has_it_or_a_note(study, here, monkeypatch, capsys, no_figures):
    """Of the fonts that come with Matplotlib, STIX has a script A, and none has Chinese."""
    own = [font for font in font_manager.fontManager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", own)
    monkeypatch.setattr(fonts, "_family_with", fonts._family_with.__wrapped__)
    ax = Figure().add_subplot()
    plots.errors(study(designs=[{"method": "uniform", "label": "𝒜"}]), ax)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ax.figure.savefig(io.BytesIO(), format="png")
    study({"out": "out", "quiet": False}, designs=[{"method": "uniform", "label": "名"}])
    assert "U+540D" in capsys.readouterr().err
    assert "U+540D" in (here / "out" / "report.html").read_text("utf-8")


def test_a_plan_with_a_reliability_draws_the_quantile_that_it_judged(drawn):
    config = {"noise": {"sigma": 0.1}, "failures": {"model": "exponential", "mean_life": 1000}}
    plan = kofn.plan(config, max_rmse=1, min_lifetime=400, reliability=0.8, quiet=True)
    ax = plots.tradeoff(plan.results, worst=True)
    star = next(line for line in ax.lines if line.get_marker() == "*")
    works = stats.expon.sf(star.get_xdata()[0] * drawn(ax).seconds, scale=1000)
    assert stats.binom.sf(plan.active - 1, plan.sensors, works) == pytest.approx(0.8)
    assert "80% reach" in ax.get_xlabel()


def test_a_tradeoff_shows_the_directions_where_the_designs_differ(study):
    energy = {"battery": 10, "per_reading": 1}
    sweep = {"active": [2, 3, 12], "schedule": ["random", "all"]}
    name, sheet = next(sheets.sheets(study(energy=energy, sweep=sweep)))
    assert name == "directions"
    assert ["K = 3" in ax.get_title() for ax in sheet.axes] == [True, True]


def test_plots_lead_with_the_best_figure_and_say_which(study, drawn):
    results = study(designs="uniform", sweep={"link.loss": [0.002, 0.1]})
    ax = plots.sweep(results)
    assert ax.get_ylabel().startswith("exact MSE")
    assert drawn(ax).has_line([0.002, 0.1], [0.0228657, 0.03852826], rel=1e-6)
    assert drawn(ax).has_line([0.002, 0.1], results.summary.mse)
    assert plots.sweep(results, column="mse").get_ylabel().startswith("measured MSE")


def test_each_schedule_has_its_distance_from_the_floor(study, drawn):
    keys = {
        "designs": "uniform",
        "active": 1,
        "estimator": "kalman",
    }
    keys["signal"] = {"model": "constant_velocity", "intensity": 0.0025}
    results = study(**keys, warmup_rounds=50, sweep={"schedule": ["round_robin", "greedy"]})
    table, found = results.summary, results.findings.iloc[0]
    best = table.mse_expected.fillna(table.mse)
    gaps = best / table.mse_floor - 1
    assert [found.runner_up_above_floor, found.best_above_floor] == pytest.approx(list(gaps))
    assert f"{1 + gaps[0]:.4g}" in summary_text(results).splitlines()[1]
    assert f"{100 * gaps[0]:,.0f}% above it for round_robin" in results.verdict
    assert drawn(plots.errors(results)).has_point(table.mse_floor[1], 1)
    assert drawn(plots.sweep(results)).has_line([0, 1], table.mse_floor)


def test_only_a_run_that_is_too_short_for_the_floor_is_called_so(study):
    keys = {"designs": "uniform", "active": 1, "estimator": "kalman", "replications": 3}
    keys |= {"sensors": 12, "schedule": "greedy", "rounds": 3000, "warmup_rounds": 300}
    lucky = study(**keys, signal={"model": "random_walk", "step": 0.02})
    row = lucky.summary.iloc[0]
    assert row.mse < 0.95 * row.mse_floor < row.mse_floor < min(row.mse_predicted, row.mse_high)
    assert "by chance below" in lucky.verdict
    assert "too short" not in lucky.verdict
    assert (
        "too short"
        in study(**keys, signal={"model": "random_walk", "step": 1e-6, "scale": 0}).verdict
    )


def test_sensors_with_several_axes_count_once(study, here):
    (here / "triads.csv").write_text(TRIADS)
    keys = {"sensors": None, "active": 2, "designs": ["triads.csv"], "trace": 10}
    results = study({"out": "out"}, energy={"battery": 20, "per_reading": 1}, **keys)
    page = (here / "out" / "report.html").read_text("utf-8")
    assert "K = 2 of N = 4 sensors" in page
    assert "<td>triads</td><td>4</td><td>12</td><td>2</td>" in page
    assert "the worst MSE is 0.015" in results.verdict  # two triads have G = 2·I
    assert plots.awake(results).images[0].get_array().shape == (4, 10)
