"""Each component's worst error, and the error with all sensors working, against listing."""

import itertools
import math

import numpy as np
import pytest

import kofn
from kofn.geometry import from_angles

RANDOM = np.random.default_rng(5)


def listed_maxima(vectors, active):
    rows = vectors[list(itertools.combinations(range(len(vectors)), active))]
    return np.linalg.inv(rows.swapaxes(1, 2) @ rows).diagonal(axis1=1, axis2=2).max(axis=0)


def test_the_worst_of_a_component_may_belong_to_another_subset(command):
    made = kofn.design(3, 2)
    assert made.max_component_mse == pytest.approx([2, 5 / 3])
    assert made.all_working_mse == pytest.approx(4 / 3)
    assert "x 1.41421" in " ".join(command("design", "-n", 3, "-k", 2).out.split())


@pytest.mark.parametrize("shape", [(9, 2), (8, 3), (7, 4)])
def test_listed_components_are_exact(shape):
    vectors, sigma = RANDOM.standard_normal(shape), RANDOM.uniform(10, 90, shape[0])
    judged, rows = kofn.evaluate(vectors, 5, sigma=sigma), vectors / sigma[:, None]
    assert judged.max_component_mse == pytest.approx(listed_maxima(rows, 5))
    assert judged.max_component_mse_high == judged.max_component_mse
    assert judged.all_working_component_mse == pytest.approx(np.diag(np.linalg.inv(rows.T @ rows)))


@pytest.mark.parametrize("active", [2, 4, 10])
def test_past_listing_windows_are_exact_and_the_rest_is_bracketed(monkeypatch, active):
    monkeypatch.setattr("kofn.geometry.evaluation.enumerate_subsets", lambda *_: None)
    monkeypatch.setattr("kofn.geometry.subsets.sampling._MOST_SAMPLES", 100)
    lines = from_angles(RANDOM.uniform(0, 7, 14))
    judged = kofn.evaluate(lines, active)
    assert judged.max_component_mse == pytest.approx(listed_maxima(lines, active))
    assert judged.max_component_mse_high == judged.max_component_mse
    vectors = RANDOM.standard_normal((14, 3))
    judged, truth = kofn.evaluate(vectors, active + 1), listed_maxima(vectors, active + 1)
    assert (judged.max_component_mse <= truth * (1 + 1e-9)).all()
    assert (judged.max_component_mse_high >= truth * (1 - 1e-9)).all()


@pytest.mark.parametrize(
    "limits",
    [
        {"candidates": [[1, 0], [1, 0], [0, 1], [0, 1]]},
        {"keep": [[1, 0], [1, 0]]},
        {"keep": [[1, 0], [1, 0], [0, 1]]},
    ],
)
def test_a_design_that_cannot_work_is_not_proven(limits):
    made = kofn.design(3, 2, effort=0.01, quiet=True, **limits)
    assert (made.sigma_min, made.status) == (0, "best_found")
    assert made.max_component_mse == (math.inf, math.inf)


def test_an_option_given_twice_gets_a_note(command, here):
    (here / "places.csv").write_text("x,y\n0,0\n9,0\n0,9\n")
    ended = command("evaluate", "places.csv", "-k", 2, "--at", "1,1", "--at=3,2", "--active", 3)
    assert ended.status == 0
    assert "--at is given 2 times" in ended.err
    assert "--active is given 2 times" in ended.err
    assert "times" not in command("evaluate", "places.csv", "-k", 2, "--at", "1,1").err
