import math

import numpy as np
import pytest
from scipy import stats

from kofn.engines.batch.draws import Draws
from kofn.model.signals.base import Reach
from kofn.model.streams import Streams


@pytest.fixture
def drawn(build):
    """The signal and unit noise of some rounds, drawn in two blocks."""

    def draw(rounds, **keys):
        setup = build(**keys)
        draws, blocks = Draws(setup, rounds, Reach(0.0, "")), []
        draws.start(Streams(setup.model.seed))
        for first, count in ((0, 3), (3, rounds - 3)):
            draws.draw(np.arange(first, first + count), np.zeros((count, 3), int))
            blocks.append(np.hstack([draws.signal[:count], draws.noise[:count]]))
        return np.hsplit(np.vstack(blocks), [2])

    return draw


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        ("gaussian", stats.norm()),
        ("uniform", stats.uniform(-math.sqrt(3), math.sqrt(12))),
        ("laplace", stats.laplace(scale=math.sqrt(0.5))),
        ({"model": "student_t", "dof": 3}, stats.t(3, scale=math.sqrt(1 / 3))),
    ],
)
def test_noise_has_its_law_and_unit_variance(drawn, noise, law):
    assert stats.kstest(drawn(20_000, noise=noise)[1].ravel(), law.cdf).pvalue > 1e-3


def test_gaussian_signal_is_independent_of_the_noise(drawn):
    signal, noise = drawn(20_000, signal={"scale": 5})
    assert stats.kstest(signal.ravel(), stats.norm(scale=5).cdf).pvalue > 1e-3
    assert stats.pearsonr(signal.ravel(), noise.ravel()[:40_000]).pvalue > 1e-3


@pytest.mark.parametrize(("value", "row"), [([3, -4], [3, -4]), (7, [7, 7])])
def test_constant_signal(drawn, value, row):
    assert drawn(5, signal={"model": "constant", "value": value})[0].tolist() == [row] * 5


def test_random_walk_takes_normal_steps_from_a_wide_start(drawn):
    signal = drawn(20_000, signal={"model": "random_walk", "scale": 1e6, "step": 2})[0]
    steps = np.diff(signal, axis=0).ravel()
    assert stats.kstest(steps, stats.norm(scale=2).cdf).pvalue > 1e-3
    assert np.abs(steps).max() < 12 < 1e4 < np.abs(signal[0]).max()


def test_rotating_signal_turns_once_in_its_period(drawn):
    signal = drawn(5, signal={"model": "rotating", "scale": 2, "period": "1 min"}, period=15)[0]
    np.testing.assert_allclose(signal, [[2, 0], [0, 2], [-2, 0], [0, -2], [2, 0]], atol=1e-12)


def test_recorded_signal_repeats(drawn):
    recording = np.arange(8.0).reshape(4, 2)
    signal = drawn(10, signal={"file": "wind.csv"}, recording=recording)[0]
    np.testing.assert_array_equal(signal, np.tile(recording, (3, 1))[:10])


def test_a_stream_forgets_its_past_even_half_a_word():
    used, fresh = Streams(5), Streams(5)
    used.start("failures").integers(10, size=3, dtype=np.uint32)
    used.replication = fresh.replication = 1
    one, other = (s.start("failures").permutation(50) for s in (used, fresh))
    np.testing.assert_array_equal(one, other)


def test_first_draws_of_neighbouring_replications_are_independent():
    streams, firsts = Streams(1), []
    for replication in range(5000):
        streams.replication = replication
        firsts.append(streams.start("noise").random())
    assert stats.kstest(firsts, "uniform").pvalue > 1e-3
    assert stats.pearsonr(firsts[1:], firsts[:-1]).pvalue > 1e-3
