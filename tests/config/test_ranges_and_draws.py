"""Ranges in a sweep, and several draws of a random design."""

import numpy as np
import pandas as pd
import pytest

import kofn
from kofn.report.terminal import summary_text

CONFIG = "sensors: 6\nactive: 3\ndesigns: [uniform]\nrounds: 10\nreplications: 2\n"


@pytest.mark.parametrize(
    ("line", "options", "sizes"),
    [
        ("sweep: {sensors: 5..8}", [], [5, 6, 7, 8]),
        ("sweep:\n  sensors: 8 .. 6", [], [8, 7, 6]),
        ("sweep: {sensors: [4, 6..8, 12]}", [], [4, 6, 7, 8, 12]),
        ("", ["--set", "sweep.sensors=5..7"], [5, 6, 7]),
        ("sweep: {sensors: [9, 10]}", ["--set", "sweep={sensors: 4..5}"], [4, 5]),
    ],
)
def test_a_range_includes_both_ends(command, here, no_figures, line, options, sizes):
    (here / "s.yaml").write_text(f"{CONFIG}{line}\n")
    assert command("run", "s.yaml", "--out", "out", *options).status == 0
    assert pd.read_csv(here / "out" / "summary.csv").sensors.tolist() == sizes


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sweep": {"seed": "1..1000000"}}, "past the limit"),
        ({"sweep": {"seed": ["1..3", 2]}}, "twice"),
        ({"designs": [{"method": "uniform", "draws": 3}]}, "no effect"),
        ({"designs": [{"method": "random", "draws": 64}, "uniform"]}, "65 designs"),
        (
            {
                "designs": [
                    {"method": "random", "draws": 2},
                    {"angles_deg": [0] * 12, "label": "random #2"},
                ]
            },
            "has the label",
        ),
    ],
)
def test_what_cannot_be_meant_is_refused(study, keys, words):
    with pytest.raises(kofn.InputError, match=words):
        study(**keys)


def test_draws_begin_with_the_single_one_and_are_shown_as_their_median(study, here, no_figures):
    results = study({"out": "out"}, designs=["uniform", {"method": "random", "draws": 5}])
    table, single = results.summary, study(designs="random").summary
    assert table.design.tolist()[1:] == [f"random #{n}" for n in range(1, 6)]
    assert table.mse[1] == single.mse[0]
    assert table.mse.nunique() == 6
    text, median = summary_text(kofn.load("out")), np.median(table.mse_exact[1:])
    assert f"{median:.5g}" in text.splitlines()[2]


def test_the_median_draw_is_named_even_when_it_comes_last(study):
    results = study(designs=["optimal", "uniform", {"method": "random", "draws": 3}])
    exact = results.summary.mse_exact
    assert f"the median draw, has {np.median(exact[2:]):.4g}" in results.verdict
