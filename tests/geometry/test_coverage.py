"""Areas and skies, against a plain loop over points, subsets and choices."""

import itertools
import json
import math

import numpy as np
import pytest

import kofn

RANDOM = np.random.default_rng(7)
ANCHORS, FLOOR = RANDOM.uniform(0, 10, (7, 2)), RANDOM.uniform(0, 10, (14, 2))
FLOOR[0] = ANCHORS[0]
BORESIGHTS, SOURCES = RANDOM.standard_normal((7, 2)), RANDOM.standard_normal((14, 2))
SIGMA = np.linspace(1, 2, 7)
CORNERS = np.array(list(itertools.product((1, -1), repeat=3))) / math.sqrt(3)
SCENES = [
    (ANCHORS, {"over": FLOOR}),
    (ANCHORS, {"over": FLOOR, "clock": True}),
    (ANCHORS, {"over": FLOOR, "max_range": 6}),
    (BORESIGHTS, {"over": SOURCES, "fov": 100}),
]


def errors(sensors, sigma, active, over, clock=False, max_range=math.inf, fov=None):
    """The MSE by point, subset and component. It is infinite where there is no estimate."""
    found = []
    for point in over:
        if fov is None:
            distances = np.linalg.norm(sensors - point, axis=1)
            rows = (sensors - point) / np.maximum(distances, 1e-300)[:, None]
            sees = (distances > 0) & (distances <= max_range)
        else:
            rows, lengths = sensors, np.linalg.norm(sensors, axis=1) * np.linalg.norm(point)
            sees = np.degrees(np.arccos(sensors @ point / lengths)) <= fov
        rows = np.column_stack([rows, np.ones((len(rows), int(clock)))]) * (sees / sigma)[:, None]
        used = rows[list(itertools.combinations(range(len(rows)), active))]
        works = np.linalg.matrix_rank(used) == rows.shape[1]
        diagonals = np.linalg.pinv(used.swapaxes(1, 2) @ used).diagonal(0, 1, 2)
        found.append(np.where(works[:, None], diagonals[:, : len(point)], np.inf))
    return np.array(found)


@pytest.mark.parametrize(("sensors", "scene"), SCENES)
def test_the_figures_are_the_worst_of_any_point(sensors, scene):
    judged = kofn.evaluate(sensors, 5, sigma=SIGMA, **scene)
    components = errors(sensors, SIGMA, 5, **scene)
    mse = components.sum(axis=2)
    assert judged.point_mse == pytest.approx(mse.max(axis=1))
    assert judged.coverage == np.isfinite(mse).all(axis=1).mean() > 0
    assert judged.worst_mse == pytest.approx(mse.max())
    assert judged.max_component_mse == pytest.approx(components.max(axis=(0, 1)))
    assert judged.singular_fraction == pytest.approx(np.isinf(mse).mean(axis=1).max())
    assert judged.mean_mse == pytest.approx(
        np.ma.masked_invalid(mse).mean(axis=1).filled(np.inf).max()
    )
    assert judged.all_working_mse == pytest.approx(errors(sensors, SIGMA, 7, **scene).sum(2).max())
    point = scene["over"][mse.max(axis=1).argmax()]
    assert judged.worst_at == pytest.approx(point / (np.hypot(*point) if "fov" in scene else 1))


@pytest.mark.parametrize("objective", [None, "mean_mse"])
@pytest.mark.parametrize(("sensors", "scene"), SCENES)
def test_the_choice_covers_most_and_then_errs_least(sensors, scene, objective):
    def rank(choice):
        mse = errors(sensors[list(choice)], SIGMA[list(choice)], 4, **scene).sum(axis=2)
        by_point = mse.mean(axis=1) if objective else mse.max(axis=1)
        return np.isinf(by_point).sum(), by_point[np.isfinite(by_point)].max(initial=0)

    asked = {"candidates": sensors, "sigma": SIGMA, "objective": objective, **scene}
    made = kofn.design(5, 4, **asked)
    missed, error = min(map(rank, itertools.combinations(range(7), 5)))
    assert rank(made.chosen) == (missed, pytest.approx(error))
    assert (made.status == "proven") == (missed == 0)
    # The bounds of a baseline owe nothing to the search.
    baseline = kofn.design(5, 4, method="random", quiet=True, **asked)
    assert baseline.coverage_upper_bound >= made.coverage
    assert (baseline.worst_mse_lower_bound or 0) <= made.worst_mse


def test_anchors_evenly_round_a_point_meet_the_floor_of_2_over_root_k():
    turns = np.radians(np.arange(0, 360, 10))
    ring = np.column_stack([np.cos(turns), np.sin(turns)])
    made = kofn.design(4, 4, candidates=5 * ring, at=(0, 0), clock=True, effort=0.01)
    assert (made.worst_mse, made.status) == (pytest.approx(4 / 4), "proven")


def test_a_column_of_ones_is_the_clock():
    rows = np.column_stack([BORESIGHTS, np.ones(7)])
    position = np.trace(np.linalg.inv(rows.T @ rows)[:2, :2])
    for given in (rows, BORESIGHTS):
        assert kofn.evaluate(given, 7, clock=True).worst_mse == pytest.approx(position)


@pytest.mark.parametrize(("fov", "active"), [(60, 8), (85, 8), (85, 7)])
def test_the_sky_that_a_cubes_corners_cover(fov, active):
    sources = np.random.default_rng(1).standard_normal((40_000, 3))
    seen = sources @ CORNERS.T / np.linalg.norm(sources, axis=1)[:, None] > np.cos(np.radians(fov))
    # Any three corners that see one source are independent.
    share = (seen.sum(axis=1) >= 3 + 8 - active).mean()
    assert kofn.evaluate(CORNERS, active, fov=fov).coverage == pytest.approx(share, abs=0.01)


def test_free_boresights_are_no_worse_than_a_cubes_faces_and_keep_their_limits():
    made = kofn.design(6, 6, fov=90, effort=0.005, quiet=True)
    assert (made.coverage, made.worst_mse) == (1, pytest.approx(3, rel=1e-3))
    made = kofn.design(4, 4, fov=70, cone=30, keep=[[1, 0, 0]], effort=0.005, quiet=True)
    assert made.vectors[0].tolist() == [1, 0, 0]
    assert (made.elevation_deg[1:] > 60 - 1e-6).all()
    assert 0 < made.coverage <= made.coverage_upper_bound


@pytest.fixture
def files(here):
    rows = "".join(f"$a{row}$,{x},{y}\n" for row, (x, y) in enumerate(ANCHORS))
    (here / "anchors.csv").write_text("name,x,y\n" + rows)
    (here / "spots.csv").write_text("x,y\n1,2\n0,0\n8,3\n")
    for unit in ("m", "cm"):
        (here / f"{unit}.csv").write_text(f"x ({unit}),y ({unit})\n1,2\n0,0\n8,3\n")


@pytest.mark.parametrize(
    ("over", "points"), [("0:10,0:5", 231), ("0:10:3,4", 3), ("spots.csv", 3), ("3,2", 1)]
)
def test_the_file_of_chosen_anchors_keeps_their_places(command, files, over, points):
    asked = ("-k", 4, "--over", over, "--json")
    made = command("design", "-n", 5, "--from", "anchors.csv", "--out", "five.csv", *asked)
    made, back = json.loads(made.out), json.loads(command("evaluate", "five.csv", *asked).out)
    assert made["scene"]["points"] == points
    assert made["positions"] == back["positions"] == ANCHORS[made["chosen"]].tolist()
    assert all(made[key] == back[key] for key in ("worst_mse", "worst_at", "coverage", "names"))


def test_the_floor_plan_shows_each_points_error_and_names_the_anchors(files):
    judged = kofn.evaluate("anchors.csv", 5, over="0:10:3,0:10:4", max_range=7)
    ax = kofn.plots.directions(judged)
    grid = list(itertools.product(np.linspace(0, 10, 3), np.linspace(0, 10, 4)))
    mse = errors(ANCHORS, np.ones(7), 5, np.array(grid), max_range=7).sum(axis=2).max(axis=1)
    assert ax.collections[0].get_array().filled(np.inf).T.ravel() == pytest.approx(mse**0.5)
    labels = {text.get_text().replace("\\", ""): text.xy for text in ax.texts}
    assert labels == {f"$a{row}$": tuple(place) for row, place in enumerate(ANCHORS)}


def test_the_map_of_the_sky_is_coloured_where_it_is_covered():
    judged = kofn.evaluate([[1, 0, 0.5], [1, 0.5, 0], [1, 0, 0]], 3, fov=60)
    covered = ~np.ma.getmaskarray(kofn.plots.directions(judged).images[0].get_array())
    assert covered.mean() == pytest.approx(judged.coverage, abs=0.003)
    assert covered[180, 0] > covered[180, 360]  # on the equator, at azimuths 0° and 180°


def test_a_target_that_is_given_twice_gets_a_note(command, files):
    ended = command("evaluate", "anchors.csv", "-k", 4, "--at", "1,1", "--at", "3,2", "--json")
    assert "--at is given 2 times" in ended.err
    assert json.loads(ended.out)["distances"] == pytest.approx(np.hypot(*(ANCHORS - [3, 2]).T))


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("evaluate anchors.csv -k 4 --over 0:10m,0:5", "such as 0:40,0:30"),
        ("evaluate anchors.csv -k 4 --over 0:1,0:1,0:1", "3 coordinates"),
        ("evaluate anchors.csv -k 4 --over 0:1:2000,0:1:2000", "limit of 1,000,000 points"),
        ("evaluate anchors.csv -k 4 --over spots.csv --at 1,1", "Keep one"),
        ("evaluate cm.csv -k 3 --over m.csv", "m.csv is in m, but cm.csv is in cm"),
        ("evaluate anchors.csv -k 4 --max-range 5", "needs positions"),
        ("evaluate anchors.csv -k 2 --over spots.csv --clock", "need 3 readings"),
        ("evaluate anchors.csv -k 4 --fov 60 --over spots.csv", "line 3: a zero vector"),
        ("evaluate anchors.csv -k 4 --fov 60 --clock", "Keep one kind"),
        ("evaluate anchors.csv -k 4 --fov 60 --tolerance-deg 1", "cannot be combined"),
        ("design -n 5 -k 4 --over spots.csv", "--from FILE"),
        ("design -n 5 -k 4 --fov 60 --axes 2", "Offer them as candidates"),
        ("design -n 5 -k 4 -m 4 --fov 60", "no sky in dimension 4"),
        ("design -n 40 -k 20 --fov 60", "limit of work"),
        ("design -n 5 -k 4 -m 3 --axes 4", "cannot be orthogonal"),
    ],
)
def test_what_has_no_answer_is_refused(command, files, line, words):
    ended = command(*line.split())
    assert ended.status == 2
    assert words in ended.err
