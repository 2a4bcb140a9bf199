"""Sensors with several axes, against a plain listing of their subsets and losses."""

import itertools
import json
import math
import re

import numpy as np
import pytest
from scipy.linalg import expm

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
    assert re.search(r"less the axes +(\w) of sensor \S+, \1 of ", text)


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


def turned(*sizes, **options):
    return kofn.design(*sizes, **{"effort": 0.03, "quiet": True} | options)


@pytest.mark.parametrize(("sensors", "degrees"), [(4, 70.528779), (6, 63.434949)])
def test_pairs_of_two_axis_parts_pack_their_normals(sensors, degrees):
    """The angles are those of Conway, Hardin and Sloane (1996)."""
    made = turned(sensors, 2, 3, axes=2)
    assert made.sigma_min**2 == pytest.approx(1 - math.cos(math.radians(degrees)))
    assert made.status == "proven"
    assert "(0, 0, 1)" in made.notes[0]


@pytest.mark.parametrize(
    ("sensors", "dimension", "degrees"), [(7, 3, 54.73561), (10, 3, 46.67462), (9, 4, 64.261877)]
)
def test_no_known_packing_passes_the_bound(sensors, dimension, degrees):
    made = turned(sensors, 2, dimension, axes=dimension - 1, method="random")
    assert made.sigma_min_upper_bound**2 > 1 - math.cos(math.radians(degrees)) - 1e-7


def test_turned_triads_survive_the_loss_of_axes():
    assert turned(2, 2, axes=3, lose_axes=2).sigma_min == pytest.approx(1 / math.sqrt(3))


@pytest.mark.parametrize("method", ["optimal", "random"])
def test_the_angles_turn_the_part_into_the_design(method):
    part = np.array([[1, 0, 0], [0.6, 0.8, 0.1]])
    made = turned(4, 3, part=part, keep=np.eye(3)[:1], sigma=0.5, method=method)
    assert made.parts == (0, 1, 1, 2, 2, 3, 3)

    def about(axis, degrees):
        return expm(np.cross(np.eye(3), np.eye(3)[axis]) * math.radians(degrees))

    for rows, yaw, pitch, roll in zip(
        made.vectors[1:].reshape(3, 2, 3), *made.rotation_deg.values(), strict=True
    ):
        assert rows == pytest.approx(part @ (about(2, yaw) @ about(1, pitch) @ about(0, roll)).T)
    least = min(values[-1] for _, values, _ in listed(made.vectors / 0.5, made.parts, 3))
    assert least == pytest.approx(made.sigma_min)
    assert least < made.sigma_min_upper_bound


@pytest.mark.parametrize(
    ("options", "is_idle"),
    [({}, True), ({"lose_axes": 1}, True), ({"sigma": [1, 1, 3]}, False)],
)
def test_turning_is_called_idle_only_where_it_is(options, is_idle):
    made = turned(2, 2, axes=3, **options)
    assert (made.basis == "turning changes nothing") == is_idle
    other = turned(2, 2, axes=3, method="random", **options)
    assert math.isclose(made.sigma_min, other.sigma_min) == is_idle


def test_parts_are_chosen_as_a_listing_chooses_them_in_a_study_too(here, no_figures):
    rows, parts = scattered(4, [2, 3, 2, 1, 2, 2], 3)
    table = np.column_stack([rows, parts])
    np.savetxt("offer.csv", table, delimiter=",", header="x,y,z,part", comments="")
    owns = (np.isin(parts, choice) for choice in itertools.combinations(range(6), 4))
    best = max(min(found[1][-1] for found in listed(rows[own], parts[own], 3)) for own in owns)
    made = kofn.design(4, 3, candidates="offer.csv", quiet=True)
    assert (made.sigma_min, made.status) == (pytest.approx(best), "proven")
    entry = {"method": "optimal", "candidates": "offer.csv"}
    config = {"sensors": 4, "active": 3, "rounds": 20, "designs": [entry]}
    assert kofn.run(config, quiet=True).summary.sigma_min[0] == pytest.approx(best)
    with pytest.raises(kofn.InputError, match="cannot be chosen from 6 candidates"):
        kofn.run(config | {"sensors": 7})


def test_parts_that_are_added_twice_stay_apart_in_the_file(here):
    turned(2, 2, axes=3, out="two.csv")
    turned(3, 2, axes=3, keep="two.csv", out="three.csv")
    turned(4, 2, axes=3, keep="three.csv", out="four.csv")
    assert kofn.evaluate("four.csv", 2).sensors == 4


@pytest.mark.parametrize(("suffix", "engine"), [("csv", "batch"), ("npy", "event")])
def test_a_study_runs_and_draws_the_file_of_a_design(here, no_figures, suffix, engine):
    made = turned(4, 2, 3, axes=2, sigma=[0.1, 0.2], method="random", out=f"parts.{suffix}")
    keys = {"active": 2, "rounds": 400, "replications": 8, "estimator": "weighted"}
    kofn.run(keys | {"designs": [{"file": f"parts.{suffix}"}]}, engine=engine, out="kept")
    results = kofn.load("kept")
    row = results.summary.iloc[0]
    assert (row.sensors, row.sigma_min) == (4, pytest.approx(made.sigma_min))
    assert abs(row.mse - made.mean_mse) < row.mse_high - row.mse_low
    marks, rings, loops = kofn.plots.directions(results).collections
    places = np.asarray(marks.get_offsets())
    assert np.asarray(rings.get_offsets()) == pytest.approx(
        places[np.isin(made.parts, made.worst_subset)]
    )
    assert len(loops.get_paths()) == 4
