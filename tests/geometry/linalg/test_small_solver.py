from fractions import Fraction

import numpy as np
import pytest

from kofn.engines.batch.least_squares import new_group
from kofn.geometry.linalg.solve import GREATEST, LEAST, TRACE, solve, weakest_direction


def solved(matrices, readings):
    lanes, slots, dimension = matrices.shape
    group = new_group(slots, dimension, lanes)
    group.system[:-1], group.system[-1] = matrices.T, readings.T
    solve(
        group.system,
        lanes,
        group.factor,
        group.estimate,
        group.spectrum,
        group.work,
        group.rotations,
    )
    return group.estimate.T, group.spectrum


def conditioned(generator, slots, dimension, condition):
    left, _, right = np.linalg.svd(generator.normal(size=(40, slots, dimension)), False)
    return left * np.geomspace(1, 1 / condition, dimension) @ right


@pytest.mark.parametrize(("slots", "dimension"), [(1, 1), (2, 2), (3, 2), (3, 3), (9, 4), (20, 12)])
def test_matches_lapack(slots, dimension):
    generator = np.random.default_rng(0)
    matrices = conditioned(generator, slots, dimension, 30)
    readings = generator.normal(size=(40, slots))
    estimates, spectrum = solved(matrices, readings)
    expected = [np.linalg.lstsq(a, y)[0] for a, y in zip(matrices, readings, strict=True)]
    np.testing.assert_allclose(estimates, expected, atol=1e-11)
    squares = np.linalg.svd(matrices, compute_uv=False) ** 2
    np.testing.assert_allclose(spectrum[LEAST], squares[:, -1], rtol=1e-11)
    np.testing.assert_allclose(spectrum[GREATEST], squares[:, 0], rtol=1e-11)
    np.testing.assert_allclose(spectrum[TRACE], (1 / squares).sum(axis=1), rtol=1e-11)


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize("condition", [1e6, 1e10])
def test_error_grows_with_the_condition_number_and_not_its_square(dimension, condition):
    generator = np.random.default_rng(1)
    matrices = conditioned(generator, dimension + 1, dimension, condition)
    signal = generator.normal(size=dimension)
    estimates, spectrum = solved(matrices, matrices @ signal)
    assert np.abs(estimates - signal).max() < 1e-14 * condition
    np.testing.assert_allclose(np.sqrt(spectrum[LEAST]), 1 / condition, rtol=1e-14 * condition)


def test_two_nearly_parallel_sensors_against_exact_arithmetic():
    matrix, readings = np.array([[0.6, 0.8], [0.6 + 1e-9, 0.8 - 1e-9]]), np.array([1.0, 1.5])
    a, b, c, d, y, z = map(Fraction, [*matrix.ravel(), *readings])
    exact = [float(top / (a * d - b * c)) for top in (d * y - b * z, a * z - c * y)]
    np.testing.assert_allclose(solved(matrix[None], readings[None])[0][0], exact, rtol=1e-6)


@pytest.mark.parametrize("dimension", [1, 2, 4])
def test_weakest_direction_is_the_last_left_singular_vector(dimension):
    matrices = conditioned(np.random.default_rng(2), 5, dimension, 1e4)
    found = np.zeros((5, 40))
    weakest_direction(matrices.T.copy(), dimension, 40, np.zeros((3, 40)), found)
    expected = np.linalg.svd(matrices, False)[0][:, :, -1]
    np.testing.assert_allclose(np.abs((found.T * expected).sum(axis=1)), 1, rtol=1e-10)
