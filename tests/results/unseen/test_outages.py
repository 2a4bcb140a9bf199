"""The intervals of the outage rate and the longest outage."""

import numpy as np
import pytest

TRICKLE = {"battery": 10, "per_reading": 1, "harvest": {"power": 0.1}}
REPAIRED = {"model": "exponential", "mean_life": 1e7, "mean_repair": 50}


@pytest.mark.parametrize(
    ("keys", "is_random"),
    [
        ({}, False),
        ({"sample": 10, "schedule": "round_robin"}, False),
        ({"failures": {"model": "exponential", "mean_life": 50}}, False),  # the run ends first
        ({"estimator": "kalman", "signal": "random_walk", "link": {"loss": 0.5}}, False),
        ({"energy": TRICKLE, "schedule": "round_robin"}, False),
        ({"energy": TRICKLE}, True),
        ({"link": {"loss": 1e-4}}, True),
        ({"sensors": 3, "failures": REPAIRED}, True),
    ],
)
def test_outages_have_no_width_only_if_chance_cannot_change_them(study, keys, is_random):
    row = study(**keys, designs=["uniform"], replications=20).summary.iloc[0]
    for column in ("outage_rate", "longest_outage"):
        assert (row[f"{column}_low"] < row[f"{column}_high"]) == is_random
        assert row[f"{column}_low"] <= row[column] <= row[f"{column}_high"]


def test_a_longest_outage_that_sample_cannot_see_is_doubted_and_bounded(study):
    keys = {"active": 2, "link": {"loss": 0.2}, "rounds": 5000, "designs": ["uniform"]}
    row = study(**keys, sample=100, replications=20).summary.iloc[0]
    assert row.doubtful.startswith("longest_outage: sample sees only")
    lost = np.random.default_rng(0).random((200, 5000)) < 1 - 0.8**2
    longest = [np.diff(np.flatnonzero(~np.r_[False, run, False])).max() - 1 for run in lost]
    assert row.longest_outage < np.mean(longest) < row.longest_outage_high < 2 * np.mean(longest)
    assert study(**keys).summary.doubtful.isna().all()


def test_long_dark_spells_leave_no_doubt_about_lost_readings(study):
    energy = TRICKLE | {"battery": 100, "restart": 0.5}
    keys = {"energy": energy, "link": {"loss": 0.05}, "schedule": "all", "designs": ["uniform"]}
    row = study(**keys, rounds=2000, sample=100).summary.iloc[0]
    assert row.longest_outage > 400
    assert not isinstance(row.doubtful, str)
