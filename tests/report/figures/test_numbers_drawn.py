"""Each plot draws the numbers that it claims to, taken from closed forms where there are any."""

import math

import numpy as np
import pytest

from kofn import plots

# Two sensors on each axis, woken two at a time in turn. Each pair is perpendicular, so the error is
# the noise: its square is exponential with mean 2σ². Forty readings each last for 80 rounds.
AXES = {"vectors": [[1, 0], [0, 1], [1, 0], [0, 1]], "label": "axes"}
SIGMA, ROUNDS, REPLICATIONS = 0.5, 80, 50
MSE = 2 * SIGMA**2


@pytest.fixture(scope="module")
def known(study):
    return study(
        sensors=None,
        active=2,
        designs=[AXES],
        schedule="round_robin",
        noise={"sigma": SIGMA},
        energy={"battery": 40, "per_reading": 1},
        replications=REPLICATIONS,
        trace=10,
    )


@pytest.fixture(scope="module")
def swept(study):
    return study(sensors=None, sweep={"sensors": [12, 7], "noise.sigma": [1, 2]})


def test_directions(study, drawn):
    marks = max(drawn(plots.directions(study(sensors=5, designs="uniform"))).scatters, key=len)
    degrees = np.degrees(np.arctan2(marks[:, 1], marks[:, 0]))
    assert sorted(degrees) == pytest.approx([0, 36, 72, 108, 144], abs=1e-3)


def test_errors(study, drawn):
    results = study(noise={"sigma": 1})
    ax = plots.errors(results)
    shown = drawn(ax)
    heights = {label.get_text(): label.get_position()[1] for label in ax.get_yticklabels()}
    # The mean and the worst MSE over all subsets, from a separate enumeration.
    exact = {"optimal": (2.22970, 6), "uniform": (2.24821, 7.81302)}
    for row in results.summary.itertuples():
        y = heights[row.design]
        assert shown.has_line([row.mse_low, row.mse_high], [y, y])
        for value in (row.mse, *exact[row.design]):
            assert shown.has_point(value, y, rel=1e-5)


def test_distribution(known, drawn):
    errors, beyond = drawn(plots.distribution(known)).curve()
    assert (beyond[0], beyond[-1]) == (1, pytest.approx(0, abs=1e-3))
    # Kolmogorov's limit, which a true sample passes once in 100,000.
    assert beyond == pytest.approx(
        np.exp(-(errors**2) / MSE), abs=2.5 / (ROUNDS * REPLICATIONS) ** 0.5
    )


def test_bound(known, study, drawn):
    limits, errors = np.vstack(drawn(plots.bound(known)).scatters).T
    assert errors == pytest.approx(limits)
    assert np.mean(errors**2) == pytest.approx(MSE, rel=4 / len(errors) ** 0.5)
    shown = drawn(plots.bound(study()))
    limits, errors = np.vstack(shown.scatters).T
    assert np.median(errors / limits) < 0.8
    assert (errors <= limits * (1 + 1e-9)).all()
    x, y = shown.curve()
    assert list(x) == list(y)


def test_sweep(swept, drawn):
    worst = drawn(plots.sweep(swept, column="worst_mse_exact", where={"noise.sigma": 2}))
    assert worst.has_line([7, 12], [4 * 3, 4 * 6])
    assert worst.has_line([7, 12], [4 * 3.03714, 4 * 7.81302], rel=1e-5)
    average, table = drawn(plots.sweep(swept)), swept.summary
    for row in table.itertuples():
        is_shown = table["noise.sigma"][row.Index] == 1
        assert average.has_point(row.sensors, row.mse) == is_shown
        assert average.has_line([row.sensors] * 2, [row.mse_low, row.mse_high]) == is_shown


def test_sweep_map(swept):
    ax = plots.sweep_map(swept, column="worst_mse_exact")
    assert np.asarray(ax.images[0].get_array()) == pytest.approx(np.array([[3, 6], [12, 24]]))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["7", "12"]
    ratios = plots.sweep_map(swept, column="worst_mse_exact", against="uniform").images[0]
    assert ratios.get_array().tolist() == [pytest.approx([3 / 3.03714, 6 / 7.81302], 1e-5)] * 2


def test_alive(known, drawn):
    shown = drawn(plots.alive(known))
    seconds, living = shown.curve() * [[shown.seconds], [1]]
    assert set(living[seconds < ROUNDS - 2]) == {4}
    assert (seconds[-1], living[-1]) == pytest.approx((ROUNDS, 0))


def test_error_over_time(known, drawn):
    shown = drawn(plots.error_over_time(known))
    times, rmse = shown.curve()
    running = times * shown.seconds < ROUNDS
    assert running.sum() > 20
    # Each point averages at least 200 estimates, and an RMSE of n has a relative error of 1/(2√n).
    assert rmse[running] == pytest.approx(math.sqrt(MSE), rel=4 / (2 * 200**0.5))


def test_awake(known):
    """The colour of each sensor in each round is the one that the legend gives for its state."""
    ax = plots.awake(known)
    legend, image = ax.get_legend(), ax.images[0]
    keys = zip(legend.texts, legend.legend_handles, strict=True)
    colour = next(patch.get_facecolor() for text, patch in keys if text.get_text() == "awake")
    is_awake = np.isclose(image.to_rgba(image.get_array()), colour).all(axis=-1)
    assert is_awake.astype(int).tolist() == [[1, 0] * 5] * 2 + [[0, 1] * 5] * 2


@pytest.mark.parametrize("worst", [False, True])
def test_tradeoff(known, drawn, worst):
    shown = drawn(plots.tradeoff(known, worst=worst))
    rmse = math.sqrt(MSE if worst else known.summary.mse[0])
    assert shown.has_point(ROUNDS / shown.seconds, rmse)
