"""Every kind of limit, against enumeration with NumPy's SVD or a closed form."""

import itertools
import math
import runpy

import numpy as np
import pytest

import kofn
from kofn.geometry import OBJECTIVES, from_angles


def loss(rows, active, objective="sigma_min"):
    """What an objective minimises, for designs of shape (..., N, M)."""
    subsets = np.array(list(itertools.combinations(range(rows.shape[-2]), active)))
    values = np.linalg.svd(rows[..., subsets, :], compute_uv=False)
    values = np.where(values > 1e-9 * values[..., :1], values, 0)
    with np.errstate(divide="ignore"):
        each = {"sigma_min": 1 / values[..., -1], "condition": values[..., 0] / values[..., -1]}
        mse = (1 / values**2).sum(axis=-1)
    return mse.mean(axis=-1) if objective == "mean_mse" else each.get(objective, mse).max(axis=-1)


def units(rows):
    return rows / np.linalg.norm(rows, axis=-1, keepdims=True)


def design(*sizes, **options):
    return kofn.design(*sizes, quiet=True, **options)


def with_kept(kept, added):
    return np.concatenate([np.broadcast_to(kept, (len(added), *kept.shape)), added], axis=1)


CUBE = units(np.array([v for v in itertools.product((-1.0, 0, 1), repeat=3) if v > (0, 0, 0)]))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(12))
def test_the_choice_is_the_best_of_all_and_then_the_best_with_one_reading_fewer(objective, seed):
    """The seeds mix dimensions, kept sensors, noise, a cone, lengths, and rows with many ties."""
    random = np.random.default_rng(seed)
    dimension, kept = (2, 3, 3, 4)[seed % 4], (0, 0, 2)[seed % 3]
    sensors, active = dimension + 2, dimension + (0, 1, 1, 2, 1)[seed % 5]
    rows = random.standard_normal((7 + kept, dimension))
    if seed % 2:
        rows = units(rows.round() + (rows.round() == 0).all(axis=1, keepdims=True))
    rows[:, -1] = np.abs(rows[:, -1])
    rows[-1, -1] = -1  # outside any cone
    sigma = np.resize([1, 1, 3], sensors) if seed in (0, 4, 5, 9) else None
    cone = 90 if seed % 5 < 2 else None
    made = design(
        sensors,
        active,
        objective=objective,
        candidates=rows[kept:],
        keep=rows[:kept] if kept else None,
        sigma=sigma,
        cone=cone,
    )

    arrange = itertools.combinations if sigma is None else itertools.permutations
    choices = np.array(list(arrange(range(6 if cone else 7), sensors - kept)))
    weights = 1 if sigma is None else 1 / sigma[:, None]
    every, ours = with_kept(rows[:kept], rows[kept:][choices]) * weights, made.vectors * weights
    losses = loss(every, active, objective)
    assert made.status == ("proven" if made.sigma_min else "best_found")
    assert list(made.chosen) in choices.tolist()
    assert (made.vectors == np.vstack([rows[:kept], rows[kept:][list(made.chosen)]])).all()
    assert loss(ours, active, objective) == pytest.approx(losses.min(), 1e-8)
    assert made.sigma_min == pytest.approx(1 / loss(ours, active), 1e-8)
    assert made.sigma_min_upper_bound == pytest.approx(1 / loss(every, active).min(), 1e-8)
    if active > dimension:
        tied = every[losses <= losses.min() * (1 + 1e-10)]
        best = loss(tied, active - 1, objective).min()
        assert loss(ours, active - 1, objective) == pytest.approx(best, 1e-8)


@pytest.mark.parametrize("active", [4, 5, 6])
def test_seven_of_a_cubes_thirteen_lines(active):
    made = design(7, active, candidates=CUBE)
    best = 1 / loss(CUBE[list(itertools.combinations(range(13), 7))], active).min()
    assert (made.status, made.gap) == ("proven", 0)
    assert made.sigma_min == pytest.approx(best, 1e-9)


def test_a_search_that_is_cut_short_is_not_proven_and_its_bound_holds():
    rows = units(np.random.default_rng(3).standard_normal((22, 3)))
    hasty, full = (design(9, 6, candidates=rows, effort=effort) for effort in (0.001, 1))
    assert (hasty.status, full.status) == ("best_found", "proven")
    assert hasty.sigma_min <= full.sigma_min * (1 + 1e-9) < hasty.sigma_min_upper_bound
    assert hasty.gap == pytest.approx(1 - hasty.sigma_min / hasty.sigma_min_upper_bound)


@pytest.mark.parametrize("sizes", [(3, 3, 3), (6, 4, 2), (8, 5, 3)])
def test_the_least_effort_is_never_worse_than_pivoted_qr(checkout, sizes):
    compare = runpy.run_path(str(checkout / "analysis/benchmarks/selection.py"))["compare"]
    found = compare(sizes, effort=0.001)
    assert found.ours >= found.pivoted_qr * (1 - 1e-9) > 0


def test_anchors_are_chosen_by_their_lines_of_sight():
    places, target = 20 * np.random.default_rng(5).random((10, 2)), np.array([7, 9])
    made = design(4, 3, candidates=places, at=target)
    sights = units(places - target)
    best = loss(sights[list(itertools.combinations(range(10), 4))], 3).min()
    assert made.sigma_min == pytest.approx(1 / best)
    assert made.vectors == pytest.approx(sights[list(made.chosen)])
    assert made.distances == pytest.approx(np.hypot(*(places - target)[list(made.chosen)].T))


@pytest.mark.parametrize(
    ("active", "options"),
    [
        (2, {"cone": 35}),
        (2, {"cone": 70, "sigma": [1, 1, 2]}),
        (3, {"sigma": [1, 2, 2], "objective": "condition"}),
        (2, {"sigma": [1, 1.5, 2], "objective": "mean_mse"}),
        (3, {"keep": from_angles([0, 0.4])}),
        (3, {"keep": from_angles([0.2, 1]) * [[1], [2]], "cone": 50, "objective": "mse"}),
    ],
)
def test_directions_in_the_plane_are_as_good_as_any_on_a_grid(active, options):
    """The grid is coarse enough that any local optimum of the right basin passes it."""
    kept, reach = options.get("keep", np.zeros((0, 2))), options.get("cone", 90)
    added, objective = 2 if len(kept) else 3, options.get("objective", "sigma_min")
    made = design(len(kept) + added, active, effort=0.2, **options)
    lines = from_angles(np.radians(90 + np.linspace(-reach, reach, 25)))
    weights = 1 / np.array(options.get("sigma", [1]))[:, None]
    grid = with_kept(kept, lines[list(itertools.product(range(25), repeat=added))]) * weights
    ours = loss(made.vectors * weights, active, objective)
    assert ours <= loss(grid, active, objective).min() * (1 + 1e-6)
    assert made.sigma_min_upper_bound >= (1 - 1e-9) / loss(grid, active).min()
    assert (made.vectors[: len(kept)] == kept).all()
    assert np.hypot(*made.vectors[len(kept) :].T) == pytest.approx(1)
    assert (np.abs(made.angle_deg[len(kept) :] - 90) <= reach + 1e-9).all()


def test_one_sensor_added_in_space_is_as_good_as_any_of_many_directions():
    kept = units(np.array([[1.0, 0, 0], [0.2, 1, 0], [0, 0.5, 1]]))
    tried = with_kept(kept, units(np.random.default_rng(1).standard_normal((3000, 1, 3))))
    made, best = design(4, 3, keep=kept, effort=0.2), 1 / loss(tried, 3).min()
    assert best <= made.sigma_min <= made.sigma_min_upper_bound


@pytest.mark.parametrize(
    ("sensors", "dimension", "cone"), [(3, 3, 20), (6, 3, 40), (9, 3, 54), (2, 2, 10), (8, 2, 45)]
)
def test_a_cone_with_all_awake_meets_the_closed_form(sensors, dimension, cone):
    made = design(sensors, sensors, dimension, cone=cone, effort=0.01)
    expected = sensors * math.sin(math.radians(cone)) ** 2 / (dimension - 1)
    assert (made.status, made.sigma_min**2) == ("proven", pytest.approx(expected))
    assert made.vectors[:, -1] == pytest.approx(math.cos(math.radians(cone)))


def test_a_wide_cone_holds_a_tight_frame():
    made = design(5, 5, 3, cone=70, effort=0.01)
    assert (made.status, made.sigma_min**2) == ("proven", pytest.approx(5 / 3))


@pytest.mark.parametrize(("sensors", "active", "cone"), [(5, 3, 30), (6, 4, 45), (6, 5, 65)])
def test_a_cone_with_some_asleep_is_no_worse_than_a_ring(sensors, active, cone):
    tilt, turns = math.radians(cone), 2 * np.pi * np.arange(sensors) / sensors
    ring = np.column_stack([math.sin(tilt) * from_angles(turns), [math.cos(tilt)] * sensors])
    made = design(sensors, active, 3, cone=cone, effort=0.01)
    assert made.sigma_min >= (1 - 1e-9) / loss(ring, active)
    assert made.elevation_deg.min() >= 90 - cone - 1e-9


def test_unequal_sensors_beat_every_assignment_to_an_equal_design():
    sigma = (1, 1, 1, 1, 3, 3)
    made = design(6, 5, 3, sigma=sigma, effort=0.1)
    assignments = np.array(sorted(set(itertools.permutations(sigma))))[:, :, None]
    for tie_break in (False, True):
        equal = design(6, 5, 3, tie_break=tie_break, effort=0.1).vectors
        assert made.sigma_min > 1.01 / loss(equal / assignments, 5).min()
    assert made.sigma_min == pytest.approx(1 / loss(made.vectors / np.array(sigma)[:, None], 5))
    assert np.linalg.norm(made.vectors, axis=1) == pytest.approx(1)


def test_the_mean_and_the_worst_case_each_win_by_their_own_measure():
    mean, worst = design(7, 3, objective="mean_mse", effort=0.05), design(7, 3)
    assert loss(mean.vectors, 3, "mean_mse") == pytest.approx(mean.mean_mse)
    assert mean.mean_mse <= 1.85646 < worst.mean_mse
    assert (mean.status, worst.status) == ("best_found", "proven")
    assert mean.sigma_min < worst.sigma_min


@pytest.mark.parametrize("sizes", [(4, 2, 2), (4, 3, 2), (4, 3, 3), (5, 5, 3)])
def test_no_random_design_beats_one_that_is_proven_for_the_mean(sizes):
    sensors, active, dimension = sizes
    made = design(*sizes, objective="mean_mse")
    noise = np.random.default_rng(1).standard_normal((2000, sensors, dimension))
    tried = units(made.vectors + noise * np.geomspace(0.01, 10, 2000)[:, None, None])
    assert made.status == "proven"
    assert made.mean_mse <= loss(tried, active, "mean_mse").min()


def test_the_tie_break_keeps_the_proof_and_gains_with_one_reading_fewer():
    plain, better = (design(6, 5, 3, tie_break=asked) for asked in (False, True))
    assert (better.status, better.sigma_min) == ("proven", pytest.approx(plain.sigma_min))
    assert 1 / loss(plain.vectors, 4) == pytest.approx(0.57735, 1e-5)
    assert 1 / loss(better.vectors, 4) > 0.7


def test_an_icosahedrons_axes_read_as_two_elevations():
    made = design(6, 3, 3, method="uniform")
    assert made.elevation_deg == pytest.approx([26.565] * 5 + [90], abs=1e-3)
    assert made.azimuth_deg == pytest.approx([0, 72, 144, 216, 288, 0], abs=1e-3)
