"""Every theorem against enumeration and a closed form, and the bounds against designs.

An independent search also tries to beat each theorem. Where a search ends depends on rounding, and
so on the machine, so it is never required to reach the optimum.
"""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize

from kofn.geometry import design, evaluate, from_angles, upper_bound, worst_subset
from kofn.geometry.theory.bounds import _plane_bounds


def singular_values(vectors, active):
    subsets = list(itertools.combinations(range(len(vectors)), active))
    return np.linalg.svd(vectors[subsets], compute_uv=False)


def papers_least_eigenvalue(sensors, active):
    """From the worst cost f of Achanta, Dasgupta and Xu: the sum of cos 2(θi − θj) over pairs."""
    if active == 2:
        cost = math.cos(2 * math.pi / sensors)
    elif sensors == 3:
        return 1.5  # f = −3/2
    elif sensors == 5:
        cost = 2 * math.cos(2 * math.pi / sensors) + math.cos(4 * math.pi / sensors)
    else:
        cost = 1 + 2 * math.cos(4 * math.pi / (sensors + sensors % 2))
    return (active - math.sqrt(active + 2 * cost)) / 2


def climbed(margins, starts):
    """The greatest least margin that SLSQP finds, with numerical derivatives."""
    results = [
        minimize(
            lambda point: -point[-1],
            np.append(start, margins(start).min()),
            method="SLSQP",
            constraints={"type": "ineq", "fun": lambda point: margins(point[:-1]) - point[-1]},
            options={"ftol": 1e-11, "maxiter": 60},
        )
        for start in starts
    ]
    return max(margins(result.x[:-1]).min() for result in results)


@pytest.mark.parametrize(
    ("sensors", "active"), [(n, 2) for n in (2, 3, 6, 9)] + [(n, 3) for n in range(3, 12)]
)
def test_the_papers_theorems_are_attained_and_no_search_beats_them(sensors, active):
    subsets = list(itertools.combinations(range(sensors), active))

    def least_eigenvalues(angles):
        return (active - np.abs(np.exp(2j * angles)[subsets].sum(axis=1))) / 2

    starts = np.random.default_rng(0).uniform(0, np.pi, (12, sensors))
    found = design(sensors, active)
    assert (found.status, found.gap) == ("proven", 0)
    optimum = singular_values(found.vectors, active)[:, -1].min()
    assert found.sigma_min == pytest.approx(optimum, rel=1e-12)
    assert found.sigma_min_upper_bound == pytest.approx(optimum, rel=1e-12)
    assert optimum**2 == pytest.approx(papers_least_eigenvalue(sensors, active), rel=1e-12)
    assert climbed(least_eigenvalues, starts) <= optimum**2 + 1e-12


@pytest.mark.parametrize("sensors", [6, 7, 12, 101, 1000])
def test_the_papers_worst_cost_for_three_active(sensors):
    worst = worst_subset(design(sensors, 3).vectors, 3)
    assert worst.sigma_min**2 == pytest.approx(papers_least_eigenvalue(sensors, 3))


@pytest.mark.parametrize("offset", [0, 0.2, math.pi / 4, 1.3])
def test_any_two_perpendicular_pairs_are_optimal_for_four_sensors(offset):
    angles = np.array([0, math.pi / 2, offset, offset + math.pi / 2])
    assert evaluate(from_angles(angles), 3).sigma_min == pytest.approx(upper_bound(4, 3, 2))
    angles[3] += 0.1
    assert evaluate(from_angles(angles), 3).sigma_min < upper_bound(4, 3, 2) - 1e-3


MERITS = {
    "sigma_min": lambda values: values[:, -1],
    "condition": lambda values: values[:, -1] / values[:, 0],
    "mse": lambda values: 1 / (values**-2).sum(axis=1),
}


@pytest.mark.parametrize("objective", MERITS)
@pytest.mark.parametrize(("sensors", "active", "dimension"), [(6, 5, 2), (5, 4, 3), (4, 4, 3)])
def test_tight_frames_have_their_known_merit_and_no_search_beats_it(
    sensors, active, dimension, objective
):
    def merits(point):
        vectors = point.reshape(sensors, dimension)
        units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
        return MERITS[objective](singular_values(units, active))

    found = design(sensors, active, dimension, objective=objective)
    searched = climbed(merits, np.random.default_rng(0).normal(size=(2, sensors * dimension)))
    assert found.status == "proven"
    # Leaving a unit vector out of G = (N/M)·I lowers one eigenvalue by 1.
    eigenvalues = np.full((1, dimension), sensors / dimension)
    eigenvalues[0, -1] -= sensors - active
    known = MERITS[objective](np.sqrt(eigenvalues))[0]
    assert merits(found.vectors).min() == pytest.approx(known, rel=1e-12)
    assert searched <= known + 1e-9


@pytest.mark.parametrize("dimension", [1, 2, 3, 4, 7, 64])
@pytest.mark.parametrize(("extra", "absent"), [(0, 0), (1, 0), (1, 1), (6, 1)])
def test_tight_frames_attain_their_bound(dimension, extra, absent):
    sensors = dimension + extra
    found = design(sensors, sensors - absent, dimension)
    optimum = math.sqrt(sensors / dimension - absent)
    assert np.linalg.norm(found.vectors, axis=1) == pytest.approx(1)
    assert singular_values(found.vectors, sensors - absent)[:, -1].min() == pytest.approx(optimum)
    assert found.sigma_min_upper_bound == pytest.approx(optimum)


def test_no_clustered_design_exceeds_a_bound_in_the_plane():
    for sensors in (*range(4, 16), 24, 36):
        for active in range(2, sensors):
            designs = (from_angles(np.pi * np.arange(sensors) / n) for n in range(2, sensors + 1))
            best = max(worst_subset(vectors, active).sigma_min for vectors in designs)
            assert 0.7 * upper_bound(sensors, active, 2) < best
            for bound in _plane_bounds(sensors, active):
                assert best <= bound.sigma_min * (1 + 1e-12), (sensors, active, bound)


@pytest.mark.parametrize(
    ("sensors", "active", "method", "figures"),
    [
        (7, 3, "uniform", (0.613604, 3.03714, 1.85645)),
        (7, 3, "optimal", (0.618034, 3.0, 1.92857)),
        (12, 3, "uniform", (0.366025, 7.81302, 2.24821)),
        (12, 3, "optimal", (0.420861, 6.0, 2.22970)),
    ],
)
def test_figures_from_a_separate_enumeration(sensors, active, method, figures):
    found = design(sensors, active, method=method)
    assert (found.sigma_min, found.worst_mse, found.mean_mse) == pytest.approx(figures, abs=5e-6)
