"""The worst subset and the evaluation, against enumeration with numpy.linalg and closed forms."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kofn.geometry import (
    SINGULAR_RATIO,
    design_vectors,
    evaluate,
    fragile,
    from_angles,
    neighbours,
    tolerance,
    worst_subset,
)
from kofn.geometry.subsets.branching import branch_and_bound
from kofn.geometry.subsets.estimates import estimate_extremes
from kofn.geometry.subsets.moments import mean_bracket, singular_value_range
from kofn.geometry.subsets.probes import Found

KINDS = ("unit", "lengths", "repeats", "integers", "flat", "pencil")


def make(kind, sensors, dimension, seed):
    random = np.random.default_rng(seed)
    vectors = random.standard_normal((sensors, dimension))
    if kind == "integers":
        return random.integers(-2, 3, (sensors, dimension)).astype(float)
    if kind == "lengths":
        return vectors * 10 ** random.uniform(-1, 1, (sensors, 1))
    if kind == "repeats":
        signs = random.choice([-1, 1], (sensors, 1))
        vectors = vectors[random.integers(min(sensors, dimension + 2), size=sensors)] * signs
    if kind in ("flat", "pencil"):
        vectors[:, -1 if kind == "flat" else 1 :] *= 1e-7
        vectors = vectors @ np.linalg.qr(random.standard_normal((dimension, dimension)))[0]
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@st.composite
def cases(draw, dimensions=(1, 2, 2, 3, 3, 4, 5), spare=0):
    dimension = draw(st.sampled_from(dimensions))
    sensors = draw(st.integers(dimension + spare, 11))
    vectors = make(draw(st.sampled_from(KINDS)), sensors, dimension, draw(st.integers(0, 10**6)))
    return vectors, draw(st.integers(dimension, sensors - spare))


def enumerated(vectors, active):
    """Every subset's singular values, with σmin zero where singular, and its diag G⁻¹."""
    subsets = list(itertools.combinations(range(len(vectors)), active))
    _, values, axes = np.linalg.svd(vectors[subsets], full_matrices=False)
    values[values[:, -1] <= SINGULAR_RATIO * values[:, 0], -1] = 0
    with np.errstate(all="ignore"):
        components = ((axes / values[:, :, None]) ** 2).sum(axis=1)
    components[values[:, -1] == 0] = np.inf
    return values, components


def close(value, sigma_min=1.0):
    """Rounding the vectors themselves moves σmin by about 1e-16."""
    return pytest.approx(value, rel=1e-9 + 1e-14 / (sigma_min or 1e-9), abs=0)


@settings(max_examples=300)
@given(cases())
def test_evaluation_equals_enumeration(case):
    vectors, active = case
    values, components = enumerated(vectors, active)
    regular, least = values[:, -1] > 0, values[:, -1].min()
    found = evaluate(vectors, active)
    assert {accuracy.kind for accuracy in found.accuracy.values()} == {"exact"}
    assert found.sigma_min == close(least, least)
    assert worst_subset(vectors, active).sigma_min == close(least, least)
    own, own_components = enumerated(vectors[list(found.worst_subset)], active)
    assert own[0, -1] == close(least, least)
    assert found.worst_component_mse == close(own_components[0], least)
    assert found.singular_fraction == pytest.approx(1 - regular.mean(), abs=1e-12)
    assert found.worst_mse == close(components.sum(axis=1).max(), least)
    condition = (values[:, 0] / values[:, -1]).max() if least else math.inf
    assert found.condition_number == close(condition, least)
    if regular.any():
        mean = components[regular].mean(axis=0)
        assert found.mean_mse == close(mean.sum(), values[regular, -1].min())
        assert found.mean_component_mse == pytest.approx(mean, rel=1e-4)
    else:
        assert found.mean_mse == math.inf


@settings(max_examples=150)
@given(cases(dimensions=(2, 3, 3, 4)), st.sampled_from([1, -1]))
def test_branching_from_a_poor_start_equals_enumeration(case, sign):
    vectors, active = case
    values = enumerated(vectors, active)[0][:, -1 if sign > 0 else 0]
    start, limit = Found(values[0], np.arange(active)), 0.0 if sign > 0 else 1e3
    result = branch_and_bound(vectors, active, start, limit, 1e7, sign=sign)
    best = values.min() if sign > 0 else values.max()
    assert sign * result.limit <= sign * best + 1e-9 * best + 1e-14
    # Only vectors that are all but linearly dependent may use up the budget.
    spread = np.linalg.svd(vectors, compute_uv=False)
    if result.closed or (spread[-1] > 1e-3 * spread[0] and values.min() > 1e-3):
        assert result.closed
        assert result.found.value == pytest.approx(best, rel=1e-9, abs=1e-14)


@settings(max_examples=100)
@given(cases(spare=1))
def test_certified_limits_hold_the_enumerated_values(case):
    vectors, active = case
    values, components = enumerated(vectors, active)
    least, greatest, mse = values[:, -1].min(), values[:, 0].max(), components.sum(axis=1)
    floor, ceiling = singular_value_range(vectors, active)
    assert floor <= least * (1 + 1e-6)
    assert ceiling >= greatest * (1 - 1e-9)
    if least:
        slack = 1 + 1e-9 + 1e-14 / least
        bracket = mean_bracket(vectors, active, least, greatest)
        assert bracket.low / slack <= mse.mean() <= bracket.high * slack
        extremes = estimate_extremes(vectors, active, worst_subset(vectors, active))
        truths = (values[:, 0] / values[:, -1]).max(), mse.max()
        for figure, truth in zip(extremes[:2], truths, strict=True):
            assert figure.accuracy.low / slack <= truth <= figure.accuracy.high * slack


@pytest.mark.parametrize(("dimension", "active"), [(2, 9), (3, 6), (3, 12), (4, 7)])
@pytest.mark.parametrize("kind", ["unit", "lengths", "flat"])
def test_sizes_that_branch_are_exact(kind, dimension, active):
    vectors = make(kind, 18, dimension, 5)
    least = enumerated(vectors, active)[0][:, -1].min()
    worst = worst_subset(vectors, active)
    assert worst.exact
    assert worst.sigma_min == worst.sigma_min_low == close(least, least)


@pytest.mark.parametrize("jitter", [0, 1e-9])
def test_ten_copies_of_each_icosahedral_axis(jitter):
    golden = (1 + math.sqrt(5)) / 2
    axes = np.array([np.roll([0, 1, s * golden], shift) for s in (1, -1) for shift in range(3)])
    axes /= math.hypot(1, golden)
    # λmin is concave in the counts, so it is least with three full axes and half of a fourth.
    counts = set(itertools.permutations([10, 10, 10, 5, 0, 0]))
    least = min(np.linalg.eigvalsh(axes.T * count @ axes)[0] for count in counts)
    worst = worst_subset(np.repeat(axes, 10, axis=0) + jitter * make("unit", 60, 3, 0), 35)
    assert worst.exact
    assert worst.sigma_min == pytest.approx(math.sqrt(least), rel=1e-7)


def test_no_direction_is_worse_than_the_worst_of_ten_to_the_29_subsets():
    vectors = make("unit", 100, 3, 1)
    worst = worst_subset(vectors, 50)
    seen = np.sort((make("unit", 30_000, 3, 2) @ vectors.T) ** 2, axis=1)
    scanned = math.sqrt(seen[:, :50].sum(axis=1).min())
    assert worst.exact
    assert scanned * 0.995 < worst.sigma_min <= scanned


@pytest.mark.parametrize("active", [2, 3, 1000, 600_000])
def test_a_million_evenly_spaced_sensors(active):
    sensors = 10**6
    offsets = (np.arange(active) - (active - 1) / 2) * math.pi / sensors
    worst = worst_subset(design_vectors(sensors, active, method="uniform")[::-1], active)
    assert worst.sigma_min == pytest.approx(np.linalg.norm(np.sin(offsets)), rel=1e-8, abs=0)


@pytest.mark.parametrize("angle", [1e-6, 1e-10])
def test_a_nearly_parallel_pair_is_not_singular(angle):
    found = evaluate(from_angles([0.7, 2.0, 0.7 + angle, 2.9]), 2)
    assert found.worst_subset == (0, 2)
    assert found.sigma_min == pytest.approx(angle / math.sqrt(2), rel=1e-5, abs=0)
    assert found.mean_mse == pytest.approx(2 / angle**2 / 6, rel=1e-5)


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_units_scale_the_figures(scale):
    vectors = make("lengths", 7, 3, 0)
    plain, scaled = evaluate(vectors, 4), evaluate(vectors * scale, 4)
    assert scaled.sigma_min == close(plain.sigma_min * scale)
    assert scaled.mean_mse == close(plain.mean_mse / scale**2)


def test_many_dimensions_give_an_interval_and_a_labelled_sample():
    vectors = make("unit", 200, 10, 0)
    found = evaluate(vectors, 180)
    random = np.random.default_rng(1)
    subsets = [random.permutation(200)[:180] for _ in range(3000)]
    values = np.linalg.svd(vectors[subsets], compute_uv=False)
    known = found.accuracy["sigma_min"]
    assert known.kind == "interval"
    assert 0 < known.low < found.sigma_min == known.high < values.min()
    assert found.accuracy["mean_mse"].kind == "sampled"
    assert found.mean_mse == pytest.approx((values**-2).sum(axis=1).mean(), rel=3e-3)


def test_neighbours_and_fragility_of_the_paired_design():
    vectors = design_vectors(12, 3)
    rows = neighbours(vectors, 3)
    assert [row.active for row in rows] == [2, 3, 4]
    for row in rows:
        values, components = enumerated(vectors, row.active)
        mse = components.sum(axis=1)
        assert (row.sigma_min, row.worst_mse) == close((values[:, -1].min(), mse.max()))
        assert row.mean_mse == close(mse[np.isfinite(mse)].mean())
    assert [row.active for row in neighbours(np.eye(3), 3)] == [3]
    assert [fragile(vectors, active) for active in (2, 3, 4)] == [True, True, False]
    assert not fragile(design_vectors(12, 3, method="uniform"), 3)


@pytest.mark.parametrize("degrees", [0, 0.5, 5, 7.6, 120])
def test_tolerance_of_a_pair_closes_its_angle_from_both_sides(degrees):
    expected = math.sqrt(2) * math.sin(math.radians(max(0, 15 - 2 * degrees)) / 2)
    found = tolerance(design_vectors(12, 2), 2, degrees)
    assert (found.guaranteed, found.attained) == pytest.approx((expected, expected), rel=1e-7)


@settings(max_examples=40)
@given(cases(dimensions=(2, 3)), st.sampled_from([0.1, 2, 10]))
def test_no_mounting_error_breaks_the_guarantee(case, degrees):
    vectors, active = case
    found = tolerance(vectors, active, degrees)
    assert found.guaranteed <= found.attained <= found.guaranteed * (1 + 1e-6) + 1e-12
    lengths = np.linalg.norm(vectors, axis=1)
    sines = np.abs(make("unit", 4000, vectors.shape[1], 0) @ vectors.T) / (lengths + 1e-300)
    turned = np.sin(np.maximum(np.arcsin(sines.clip(0, 1)) - math.radians(degrees), 0)) * lengths
    scanned = np.linalg.norm(np.sort(turned, axis=1)[:, :active], axis=1).min()
    assert scanned - 0.06 * np.linalg.norm(lengths) <= found.guaranteed <= scanned + 1e-12


def test_a_theorem_design_needs_only_numpy():
    code = (
        "import sys; from kofn.geometry import *; v = design(12, 3).vectors;"
        "neighbours(v, 3); fragile(v, 3); print({'scipy', 'numba', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
