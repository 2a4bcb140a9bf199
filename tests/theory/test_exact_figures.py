"""Whatever models are combined, a figure that is called exact is the simulated one."""

import itertools
import math

import pytest

from kofn.results.results import records_of

SIGMA = [0.1, 0.5, 0.2, 0.1, 1.0, 0.3]
ANGLES = [0, 20, 50, 90, 100, 150]
SETTINGS = [
    {},
    {"noise": {"sigma": SIGMA}},
    {"designs": [{"angles_deg": ANGLES, "sigma": SIGMA}]},
]
WAKING = [
    {},
    {"schedule": "all"},
    {"schedule": "worst_case"},
    {"schedule": "exhaustive"},
    {"failures": "survivors", "rounds": 20, "replications": 200},
    {"failures": "worst_case"},
    {"sample": 200, "rounds": 100_000},
    {"energy": {"battery": 2, "per_reading": 1, "sleep_power": 0.5, "harvest": {"power": 1.5}}},
]


@pytest.fixture
def record(study):
    def run(keys):
        base = {"sensors": 6, "designs": [{"angles_deg": ANGLES}], "replications": 20}
        return records_of(study(**base | keys))[0]

    return run


@pytest.mark.parametrize("estimator", ["least_squares", "weighted"])
def test_exact_figures_are_measured(record, estimator):
    for setting, waking in zip(itertools.cycle(SETTINGS), WAKING * 2):
        found = record(setting | waking | {"estimator": estimator})
        error = found.mse.influence.std(ddof=1) / math.sqrt(found.replications)
        assert found.mse.value == pytest.approx(found.mse_exact, abs=4.5 * error), setting | waking
        assert found.mse_exact <= found.worst_mse_exact * (1 + 1e-9)
        assert found.outages == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"estimator": "exclusion", "active": 4},
        {"estimator": "kalman", "signal": "random_walk"},
        {"corruption": {"model": "bias", "size": 1}},
        {"corruption": "stuck", "estimator": "weighted"},
        {"energy": {"battery": 2, "per_reading": 1, "harvest": {"power": 0.99}}},
        {"energy": {"battery": 2, "per_reading": 1, "harvest": {"power": [1] * 5 + [0]}}},
    ],
)
def test_no_figure_is_exact_where_least_squares_does_not_give_it(record, keys):
    found = record(keys)
    assert math.isnan(found.mse_exact)
    assert math.isnan(found.worst_mse_exact)


@pytest.mark.parametrize("rounds", [19, 20])
def test_a_battery_that_lasts_the_run_with_its_harvest_leaves_figures_exact(record, rounds):
    """10 J lose 0.5 J a round, so the 19th reading is the last that can be paid for."""
    energy = {"battery": 10, "per_reading": 1, "harvest": {"power": 0.5}}
    found = record({"energy": energy, "schedule": "all", "rounds": rounds})
    assert math.isfinite(found.mse_exact) == (found.outages == 0) == (rounds == 19)
