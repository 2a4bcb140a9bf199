"""No design wins by luck, by failing, or by the order of its rows."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pytest

from kofn.results.results import records_of
from kofn.results.verdict import comparison

PAIR = {"angles_deg": [0, 0.3, *(180 * i / 11 for i in range(1, 11))], "label": "pair"}
SHUFFLED = {"angles_deg": [15 * (5 * i % 12) for i in range(12)], "label": "shuffled"}
EIGHT_FAIL = {"time": 5, "fail": [*range(8)], "repair": [11]}


def runs(results, count):
    """The cell of one long simulation, as this many short ones."""
    parts = [
        [
            replace(record, outcome=replace(record.outcome, rows=rows))
            for rows in np.split(record.outcome.rows, count)
        ]
        for record in records_of(results)
    ]
    return list(zip(*parts, strict=True))


@pytest.mark.parametrize("loss", [0, 0.01])
def test_a_design_does_not_win_on_the_rounds_it_has_left(study, loss):
    designs = [{"angles_deg": [0] * 11 + [90], "label": "a"}, "uniform"]
    verdict = study(active=2, designs=designs, link={"loss": loss}, rounds=2000).verdict
    assert re.search(r"Average: no winner\. a has more outages, 8[34]", verdict)
    assert "a wins" not in verdict


@pytest.mark.parametrize(
    ("keys", "cure"),
    [
        ({"schedule": "round_robin"}, "schedule: random"),
        ({"schedule": "energy"}, "schedule: random"),
        ({"energy": {"battery": [5] * 8 + [500] * 4, "per_reading": 1}}, "the same battery"),
        (
            {"failures": {"model": "scripted", "events": [EIGHT_FAIL]}},
            "random failures",
        ),
    ],
)
def test_a_lead_that_comes_from_the_order_of_rows_is_no_win(study, keys, cure):
    verdict = study(designs=[SHUFFLED, "uniform"], replications=10, **keys).verdict
    assert "Average: shuffled leads in this order of rows" in verdict
    assert "wins" not in verdict
    assert cure in verdict


@pytest.mark.parametrize("schedule", ["random", "geometry"])
def test_order_is_not_blamed_where_it_plays_no_part(study, schedule):
    verdict = study(designs=[SHUFFLED, "uniform"], schedule=schedule).verdict
    assert "Average: shuffled and uniform tie" in verdict
    assert "order" not in verdict


def test_the_simulation_agrees_just_when_its_interval_holds_the_exact_saving(study):
    results = study(active=2, designs=[PAIR, "uniform"], rounds=2000, replications=20 * 40)
    pair, uniform = results.summary.mse_exact
    said = []
    for cell in runs(results, 40):
        text = comparison.average(cell, confidence=0.6)
        low, high = (cell[1].mse - cell[0].mse.times(uniform / pair)).interval(0.6)
        said.append("The simulation agrees" in text)
        assert said[-1] == (low <= 0 <= high)
        assert max(map(float, re.findall(r"([\d.]+)%", text))) < 100
    assert set(said) == {True, False}


def test_the_two_worst_subsets_are_told_apart(study):
    vectors = [[2, 1, -2], [-2, 1, -2], [0, 0, -1], [0, -1, -1], [-2, 1, 2]]
    values = np.linalg.svd(list(itertools.combinations(vectors, 4)), compute_uv=False)
    errors = (values**-2).sum(axis=1)
    least = errors[values[:, -1].argmin()]
    keys = {"schedule": "worst_case", "noise": {"sigma": 1}, "designs": [{"vectors": vectors}]}
    results = study(sensors=5, active=4, **keys)
    row = results.summary.iloc[0]
    assert (row.mse_exact, row.least_sigma_mse) == pytest.approx((least, least))
    assert row.worst_subset_mse == pytest.approx(errors.max())
    assert f"has an MSE of {least:.4g}. The worst MSE, {errors.max():.4g}," in results.verdict
    assert "Two subsets" not in study().verdict
