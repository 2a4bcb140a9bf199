"""Sensors with several axes, against a plain listing of their subsets and losses."""

import itertools
import json
import math
import re

import numpy as np
import pytest

import kofn
from kofn import geometry

TRIADS = "part,name,x,y,z\n" + "".join(
    f"{chip},{axis},{row}\n"
    for chip in ("A", "=B", "Å")
    for axis, row in zip("uvw", ("1,0,0", "0,1,0", "0,0,1"), strict=True)
)


def listed(rows, parts, active, lost=0):
    """Each case's weight, singular values and MSE by component."""
    for subset in itertools.combinations(np.unique(parts), active):
        own = np.flatnonzero(np.isin(parts, subset))
        for left in itertools.combinations(own, len(own) - lost):
            used = rows[list(left)]
            components = np.diag(np.linalg.inv(used.T @ used))
            yield 1 / math.comb(len(own), lost), np.linalg.svd(used)[1], components


def scattered(seed, axes, dimension):
    """Parts with these numbers of axes, whose rows are shuffled."""
    random = np.random.default_rng(seed)
    parts = random.permutation(np.repeat(np.arange(len(axes)), axes))
    return random.standard_normal((len(parts), dimension)), parts


@pytest.mark.parametrize(
    ("axes", "dimension", "active", "lost"),
    [
        ([3, 3, 3], 3, 1, 0),
        ([2, 2, 2, 2, 2, 2], 3, 2, 0),
        ([1, 2, 3, 2, 1], 3, 4, 0),
        ([2, 1, 2, 3], 2, 2, 1),
        ([3, 2, 3, 2, 2], 4, 3, 2),
        ([2, 3], 1, 1, 1),
    ],
)
def test_every_figure_is_that_of_the_listing(axes, dimension, active, lost):
    rows, parts = scattered(1, axes, dimension)
    sigma = np.linspace(20, 90, len(rows))
    judged = kofn.evaluate(rows, active, parts=parts, sigma=sigma, lose_axes=lost)
    rows = rows / sigma[:, None]
    weights, values, components = map(
        np.array, zip(*listed(rows, parts, active, lost), strict=True)
    )
    assert (judged.sensors, judged.active) == (len(axes), active)
    assert judged.sigma_min == pytest.approx(values.min())
    assert judged.condition_number == pytest.approx((values[:, 0] / values[:, -1]).max())
    assert judged.worst_mse == pytest.approx(components.sum(axis=1).max())
    assert judged.mean_mse == pytest.approx(np.average(components.sum(axis=1), weights=weights))
    assert judged.max_component_mse == pytest.approx(components.max(axis=0))
    assert judged.all_working_mse == pytest.approx(np.trace(np.linalg.inv(rows.T @ rows)))
    worst = np.isin(judged.parts, judged.worst_subset)
    worst[list(judged.lost_axes)] = False
    assert np.linalg.svd(rows[worst])[1][-1] == pytest.approx(judged.sigma_min)


@pytest.mark.parametrize(("dimension", "active"), [(2, 3), (3, 4), (3, 9), (4, 6)])
def test_past_listing_the_worst_is_certified_and_the_mean_sampled(monkeypatch, dimension, active):
    rows, parts = scattered(2, [2, 3, 1] * 4, dimension)
    truth = geometry.evaluate(rows, active, parts)
    for module in ("evaluation", "subsets.worst"):
        monkeypatch.setattr(f"kofn.geometry.{module}.enumerate_subsets", lambda *_: None)
    monkeypatch.setattr("kofn.geometry.subsets.sampling._MOST_SAMPLES", 4000)
    # Without the scout, only branch and bound can find the worst.
    first = geometry.subsets.probes.Found(1e3, np.arange(active))
    monkeypatch.setattr("kofn.geometry.subsets.worst.scout", lambda *_: first)
    judged = geometry.evaluate(rows, active, parts)
    assert judged.accuracy["sigma_min"].kind == "exact"
    assert judged.worst_subset == truth.worst_subset
    for name in ("condition_number", "worst_mse"):
        known = judged.accuracy[name]
        assert known.low / (1 + 1e-9) <= getattr(truth, name) <= known.high * (1 + 1e-9)
    assert abs(judged.mean_mse - truth.mean_mse) < 4 * judged.accuracy["mean_mse"].standard_error


def test_aligned_triads_survive_a_whole_chip_but_not_an_axis_of_each(command, here):
    (here / "triads.csv").write_text(TRIADS, "utf-8")
    ended = command("evaluate", "triads.csv", "-k", 2, "--json", "--figure", "triads.svg")
    answer = json.loads(ended.out)
    assert "3 sensors with 9 axes" in ended.err
    assert answer["parts"] == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    assert answer["names"] == ["A", "=B", "Å"]
    assert answer["sigma_min"] == pytest.approx(math.sqrt(2))
    assert [near["sigma_min"] ** 2 for near in answer["neighbours"]] == pytest.approx([1, 2, 3])
    assert not answer["fragile"]
    assert (answer["wrong_readings"]["detected"], answer["wrong_readings"]["named"]) == (1, 0)
    assert "axes of one part" in (here / "triads.svg").read_text("utf-8")
    text = command("evaluate", "triads.csv", "-k", 2, "--lose-axes", 2).out
    assert re.search(r"less the axes +(\w) of \S+, \1 of ", text)


def test_wrong_axes_are_caught_as_wrong_rows_are_when_all_parts_work():
    rows, parts = scattered(3, [2, 2, 2], 2)
    sigma = [1, 2, 3, 1, 2, 3]
    as_parts = kofn.evaluate(rows, 3, parts=parts, sigma=sigma).wrong_readings
    assert vars(as_parts) == pytest.approx(vars(kofn.evaluate(rows, 6, sigma=sigma).wrong_readings))


def test_sigma_may_be_for_parts_or_for_the_axes_of_each():
    rows, parts = np.random.default_rng(0).standard_normal((6, 2)), list("abcabc")
    assert kofn.evaluate(rows, 2, parts=parts, sigma=[1, 2, 3]).sigma == (1, 2, 3, 1, 2, 3)
    assert kofn.evaluate(rows, 2, parts=parts, sigma=[1, 2]).sigma == (1, 1, 1, 2, 2, 2)


def test_a_part_column_without_repeats_only_names_the_sensors(here):
    (here / "named.csv").write_text("part,x,y\nU1,1,0\nU2,0,1\n")
    judged = kofn.evaluate("named.csv", 2)
    assert (judged.names, judged.parts) == (("U1", "U2"), None)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("part,x,y\nA,1,0\n,0,1\n", ["-k", 1], "the part is missing"),
        ("part,x,y\n1,1,0\n,0,1\n", ["-k", 1], "the part is missing"),
        ("x,y\n1,0\n0,1\n1,1\n", ["-k", 3, "--lose-axes", 1], "each of these sensors has one"),
        (TRIADS, ["-k", 6], "more than sensors (N = 3)"),
        (TRIADS, ["-k", 1, "--lose-axes", 1], "Raise active"),
        (TRIADS, ["-k", 2, "--at", "5,5,5"], "one position"),
        (TRIADS, ["-k", 2, "--tolerance-deg", 1], "turn together"),
        (
            "part,x,y\n" + "".join(f"{i // 2},1,{i % 7}\n" for i in range(99)),
            ["-k", 20, "--lose-axes", 3],
            "limit of work",
        ),
    ],
)
def test_what_has_no_answer_is_refused(command, here, text, options, words):
    (here / "design.csv").write_text(text, "utf-8")
    ended = command("evaluate", "design.csv", *options)
    assert ended.status == 2
    assert words in ended.err


def test_a_study_does_not_take_parts_for_single_rows(here):
    (here / "triads.csv").write_text(TRIADS, "utf-8")
    with pytest.raises(kofn.InputError, match="parts with several axes"):
        kofn.run({"active": 3, "designs": ["triads.csv"]})
