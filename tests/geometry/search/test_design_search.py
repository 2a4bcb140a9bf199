"""Searches against known designs, and the options of `design`.

A search's path depends on rounding, and so on the processor and the BLAS. What must hold for any
path is asserted for every search. A known optimum need only be reached in one of several tries.
"""

import itertools
import math

import numpy as np
import pytest

from kofn.base.errors import InputError
from kofn.geometry import design, design_vectors, evaluate, from_angles, tolerance, worst_subset
from kofn.geometry.search.lines import on_spheres
from kofn.geometry.search.objectives import soft_loss
from kofn.geometry.search.plane import search_plane

SEEDS = range(1, 6)


def least(vectors, active):
    subsets = list(itertools.combinations(range(len(vectors)), active))
    return np.linalg.svd(vectors[subsets], compute_uv=False).min()


# The best of 150 SLSQP starts, by a separate program. They are attained, not proven optimal.
@pytest.mark.parametrize(
    ("sensors", "active", "dimension", "known"),
    [
        (6, 3, 3, 0.324920),
        (7, 4, 3, 0.578505),
        (8, 5, 4, 0.541196),
    ],
)
def test_the_search_reaches_known_designs(sensors, active, dimension, known):
    def searched(seed):
        found = design(sensors, active, dimension, seed=seed, effort=0.3)
        sigma_min, bound = least(found.vectors, active), found.sigma_min_upper_bound
        assert found.status == "best_found"
        assert np.linalg.norm(found.vectors, axis=1) == pytest.approx(1)
        assert max(sigma_min, known) < bound
        assert found.gap == pytest.approx(1 - sigma_min / bound, abs=1e-9)
        return sigma_min

    assert any(searched(seed) >= known - 1e-5 for seed in SEEDS)


# `design` would answer these from the catalogue, which proves them optimal.
@pytest.mark.parametrize(
    ("sensors", "active", "optimum"), [(8, 4, 0.870253), (11, 6, 1.145228), (14, 10, 1.808590)]
)
def test_the_search_in_the_plane_reaches_proven_optima(sensors, active, optimum):
    found = (search_plane(sensors, active, seed, 1, lambda _: None) for seed in SEEDS)
    assert any(least(vectors, active) >= optimum - 1e-5 for vectors in found)


# Conway, Hardin and Sloane (1996), "Packing Lines, Planes, etc."
@pytest.mark.parametrize(
    ("sensors", "dimension", "degrees"),
    [(3, 3, 90), (6, 3, 63.4349), (9, 3, 47.9821), (8, 4, 65.5302)],
)
def test_uniform_lines_reach_the_published_packings(sensors, dimension, degrees):
    def least_angle(effort):
        lines = design_vectors(sensors, dimension, dimension, method="uniform", effort=effort)
        return math.degrees(math.acos(np.abs(np.triu(lines @ lines.T, 1)).max()))

    # A packing takes no seed, so further tries search for longer.
    assert any(least_angle(effort) == pytest.approx(degrees, abs=1e-3) for effort in (1, 3, 10))


def test_clusters_are_exact_repeats():
    counts = np.unique(search_plane(12, 4, 1, 1, lambda _: None), axis=0, return_counts=True)[1]
    assert counts.tolist() == [3, 3, 3, 3]


@pytest.mark.parametrize(("sensors", "active"), [(200, 7), (200, 150), (3000, 4)])
def test_large_designs_are_no_worse_than_even_clusters(sensors, active):
    counts = {sensors, sensors // 3, sensors // 2, *range(2, 101)}
    rivals = (from_angles(np.pi * np.arange(sensors) / count) for count in counts)
    best = max(worst_subset(vectors, active).sigma_min for vectors in rivals)
    found = worst_subset(design_vectors(sensors, active, effort=0.02), active)
    assert found.sigma_min >= best * (1 - 1e-9)


def test_too_many_subsets_to_list_still_beats_uniform():
    uniform = design(30, 15, 3, method="uniform", effort=0.03)
    tries = (design(30, 15, 3, seed=seed, effort=0.03) for seed in SEEDS)
    assert any(found.accuracy["sigma_min"].low > 1.02 * uniform.sigma_min for found in tries)


def test_each_objective_wins_by_its_own_measure():
    def each_wins(seed):
        objectives = ("sigma_min", "condition", "mse")
        found = [design(7, 5, 3, objective=name, seed=seed, effort=0.1) for name in objectives]
        losses = np.array([(-one.sigma_min, one.condition_number, one.worst_mse) for one in found])
        own, best, worst = losses.diagonal(), losses.min(axis=0), losses.max(axis=0)
        return ((own <= best + 1e-6) & (own < worst - 1e-3)).all()

    assert any(map(each_wins, SEEDS))


@pytest.mark.parametrize("objective", ["sigma_min", "condition", "mse"])
def test_smoothed_slopes_equal_finite_differences(objective):
    random = np.random.default_rng(0)
    points, step = random.standard_normal((2, 2, 6, 3))
    members = random.integers(1, 4, (6, 9)).astype(float)
    loss = on_spheres(lambda lines: soft_loss(lines, members, objective, 4, 0.01))
    change = (loss(points + 1e-6 * step)[0] - loss(points - 1e-6 * step)[0]) / 2e-6
    assert (loss(points)[1] * step).sum(axis=(1, 2)) == pytest.approx(change, rel=1e-5)


@pytest.mark.parametrize("sizes", [(13, 5, 2), (7, 4, 3)])
def test_a_search_repeats_and_reports_progress(sizes):
    seen = []
    first = design_vectors(*sizes, seed=4, effort=0.05, progress=seen.append)
    assert np.array_equal(first, design_vectors(*sizes, seed=4, effort=0.05))
    assert seen == sorted(seen)
    assert 0 < seen[0] < seen[-1] == 1


def test_baselines_depend_on_no_more_than_they_should():
    def baseline(method, active, seed):
        return design_vectors(6, active, 3, method=method, seed=seed)

    assert np.array_equal(baseline("random", 3, 1), baseline("random", 5, 1))
    assert not np.allclose(baseline("random", 3, 1), baseline("random", 3, 2))
    assert np.array_equal(baseline("uniform", 3, 1), baseline("uniform", 5, 2))
    uniform = design(8, 2, method="uniform")
    assert uniform.status == "baseline"
    assert uniform.vectors == pytest.approx(from_angles(np.pi * np.arange(8) / 8))


@pytest.mark.parametrize(
    ("call", "cure"),
    [
        (lambda: design(3, 4), "Lower active to 3"),
        (lambda: design(5, 2, 3), "Raise active to 3"),
        (lambda: design(2, 2, 3), "at least 3 sensors"),
        (lambda: design(0, 2), "at least 1"),
        (lambda: design(5.5, 2), "whole number"),
        (lambda: design(5, True), "whole number"),
        (lambda: design(10**9, 2), "at most 2,000,000"),
        (lambda: design(100, 70, 65), "at most 64"),
        (lambda: design(10**6, 70, 64), "sensors × dimension"),
        (lambda: design(5, 2, method="best"), "optimal, uniform, random"),
        (lambda: design(5, 2, objective="rmse"), "sigma_min, condition, mse"),
        (lambda: design(5, 2, seed=-1), "seed must be at least 0"),
        (lambda: design(5, 2, effort=math.nan), "effort must be a number"),
        (lambda: evaluate([1.0, 2.0], 1), "one row per sensor"),
        (lambda: evaluate([[1, 2], [3]], 2), "table of numbers"),
        (lambda: evaluate([[1j, 0], [0, 1]], 2), "real vectors"),
        (lambda: evaluate([[1, 0], [0, math.inf]], 2), "Sensor 1"),
        (lambda: tolerance(np.eye(2), 2, -1), "from 0 to 180"),
    ],
)
def test_bad_input_says_what_to_change(call, cure):
    with pytest.raises(InputError, match=cure):
        call()
