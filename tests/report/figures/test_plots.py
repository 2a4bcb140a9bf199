import functools
import itertools
import sys

import matplotlib
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import kofn
from kofn.report.figures import sheets
from kofn.report.figures.tradeoff import pareto_front
from kofn.results.folder import FIGURES

ODD = r"_$\notmath{$ <b>"


@pytest.fixture(scope="module")
def results(study):
    return study(
        designs=["optimal", "uniform", {"method": "random", "label": ODD}],
        energy={"battery": 40, "per_reading": 1},
        signal="rotating",
        sweep={"active": [2, 3], "energy.harvest": ["none", {"power": 0.1}]},
        rounds=300,
        trace=20,
    )


@pytest.mark.parametrize("name", kofn.plots.__all__)
def test_each_plot_takes_and_returns_an_axes_and_changes_no_setting(results, name):
    """test_numbers_drawn.py checks what each one draws."""
    before = matplotlib.rcParams.copy()
    plot, ax = getattr(kofn.plots, name), Figure().add_subplot()
    if name == "charge":
        plot = functools.partial(plot, rows=[3, 4])
    assert plot(results, ax) is ax
    assert plot(results).figure._repr_png_().startswith(b"\x89PNG")
    assert dict.__eq__(before, matplotlib.rcParams)
    assert (
        "matplotlib.pyplot" not in sys.modules or not sys.modules["matplotlib.pyplot"].get_fignums()
    )


def test_every_figure_has_a_name_that_the_folder_knows(results):
    assert sorted(name for name, _ in sheets.sheets(results)) == sorted(FIGURES)


def test_a_design_keeps_its_colour(results, study):
    def colour(ax):
        legend = ax.get_legend()
        pairs = zip(legend.texts, legend.legend_handles, strict=True)
        handle = next(h for text, h in pairs if text.get_text().startswith("uniform"))
        return to_hex(
            handle.get_color() if hasattr(handle, "get_color") else handle.get_edgecolor()
        )

    plots = (kofn.plots.distribution, kofn.plots.bound, kofn.plots.sweep, kofn.plots.tradeoff)
    alone = kofn.plots.distribution(study(designs="uniform"))
    assert {colour(plot(results)) for plot in plots} == {colour(alone)}


def test_repeated_directions_are_all_visible_and_the_worst_are_ringed(study):
    _, marks, rings = kofn.plots.directions(study()).collections
    points = np.asarray(marks.get_offsets())
    assert min(np.linalg.norm(a - b) for a, b in itertools.combinations(points, 2)) > 0.1
    assert (len(points), len(rings.get_offsets())) == (12, 3)


def test_the_pareto_front_is_what_nothing_beats():
    lives, errors = np.random.default_rng(1).random((2, 60))
    unbeaten = [i for i in range(60) if not ((lives > lives[i]) & (errors < errors[i])).any()]
    assert sorted(pareto_front(lives, errors)) == unbeaten


def test_the_pareto_front_promises_nothing_that_no_row_has(study):
    energy = {"battery": 20, "per_reading": 1}
    results = study(designs="uniform", energy=energy, sweep={"active": [2, 3, 4]})
    (steps,) = [x for x in kofn.plots.tradeoff(results).lines if x.get_drawstyle() != "default"]
    rows = steps.get_xydata()
    assert len(rows) == 3
    for life, error in steps.get_path().vertices:
        assert ((rows[:, 0] >= life) & (rows[:, 1] <= error)).any()


@pytest.mark.parametrize(
    "keys",
    [
        {"noise": {"sigma": 0}, "signal": {"model": "constant", "value": 0}, "replications": 1},
        {"link": {"loss": 1}, "dimension": 1, "sweep": {"seed": [1, 2]}},
        {"energy": {"battery": 0.5, "per_reading": 1}, "trace": 5, "sweep": {"active": [2, 3]}},
        {"dimension": 4, "active": 6, "designs": "random", "rounds": 1},
    ],
)
def test_degenerate_results_still_make_a_report(study, here, keys, recwarn):
    study({"out": "out"}, **keys)
    assert (here / "out" / "figures" / "errors.pdf").read_bytes().startswith(b"%PDF")
    text = kofn.load("out").verdict
    assert "nan" not in text
    assert [
        str(warning.message)
        for warning in recwarn
        if warning.category in (UserWarning, RuntimeWarning)
    ] == []


def test_a_notebook_gets_an_escaped_table(results):
    html = results._repr_html_()
    assert html.count("<tr") == 13
    assert "&lt;b&gt;" in html
