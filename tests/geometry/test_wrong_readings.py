import itertools
import math

import numpy as np
import pytest
from scipy.stats import chi2

import kofn

GOLDEN = (1 + math.sqrt(5)) / 2
DODECAHEDRON = np.array(
    [np.roll([0, sign, GOLDEN], shift) for sign in (1, -1) for shift in range(3)]
) / math.hypot(1, GOLDEN)


def subsets(rows, count):
    return np.array(list(itertools.combinations(range(len(rows)), count)))


@pytest.mark.parametrize(
    ("sensors", "counts", "margin"), [(4, (1, 0), 0.57735), (5, (2, 1), 0.35682)]
)
def test_rings_on_the_cone_of_a_tight_frame(sensors, counts, margin):
    found = kofn.design(sensors, sensors, 3).wrong_readings
    assert (found.detected, found.named, found.exact) == (*counts, True)
    assert found.detection_sigma_min == pytest.approx(margin, 1e-4)


def test_a_dodecahedron_names_one_and_has_leverages_of_a_half():
    found = kofn.evaluate(DODECAHEDRON, 6, sigma=0.1).wrong_readings
    assert (found.detected, found.named) == (3, 1)
    assert found.naming_sigma_min == pytest.approx(7.4350, 1e-4)
    # 21.545 is the noncentrality at which 3 degrees of freedom give 80% power at 0.1%.
    assert found.smallest_bias == pytest.approx(0.1 * math.sqrt(2 * 21.545), 1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_counts_equal_those_from_ranks(seed):
    random = np.random.default_rng(seed)
    rows = random.integers(-1, 2, (9, 2 + seed % 2)).astype(float)
    rows[~rows.any(axis=1)] = 1
    dimension, active = rows.shape[1], int(random.integers(4, 10))
    enough = [
        count
        for count in range(dimension, active + 1)
        if (np.linalg.matrix_rank(rows[subsets(rows, count)]) == dimension).all()
    ]
    spare = active - min(enough, default=active)
    found = kofn.evaluate(rows, active).wrong_readings
    assert (found.detected, found.named, found.exact) == (spare, spare // 2, True)
    assert math.isinf(found.smallest_bias) == (spare == 0)


@pytest.mark.parametrize("active", [5, 6])
def test_the_smallest_bias_is_caught_four_times_in_five_where_it_shows_least(active):
    sigma, rounds = np.array([0.1, 0.1, 0.2, 0.1, 0.3, 0.1]), 20_000
    bias = kofn.evaluate(DODECAHEDRON, active, sigma=sigma).wrong_readings.smallest_bias
    noise, rates = np.random.default_rng(1).standard_normal((rounds, active)), []
    for heard in subsets(DODECAHEDRON, active):
        rows = DODECAHEDRON[heard] / sigma[heard, None]
        to_residual = np.eye(active) - rows @ np.linalg.pinv(rows)
        for shift in np.diag(bias / sigma[heard]):
            squares = (((noise + shift) @ to_residual) ** 2).sum(axis=1)
            rates.append((squares > chi2.isf(0.001, active - 3)).mean())
    assert min(rates) == pytest.approx(0.8, abs=4 * math.sqrt(0.16 / rounds))


def test_rounding_does_not_make_parallel_sensors_count_as_different():
    assert kofn.evaluate([[1, 0], [1, 1e-7], [0, 1]], 3).wrong_readings.detected == 0


def test_a_large_design_gets_certain_counts_that_are_labelled_as_floors():
    found = kofn.evaluate(np.tile(DODECAHEDRON, (1000, 1)), 6000).wrong_readings
    assert 0 < found.detected <= 3999  # two lines hold 2,000 sensors
    assert not found.exact
