"""Greedy, against a plain statement of its rule."""

import numpy as np
import pytest

import kofn
from kofn.engines.outcome import AWAKE

KEYS = {
    "signal": {"model": "constant_velocity", "intensity": 0.0025},
    "estimator": "kalman",
    "schedule": "greedy",
}
SIGMA = np.linspace(0.05, 0.3, 8)
LOSS = np.linspace(0.5, 0, 8)


class ByTheRule:
    """With inverses of the whole state's covariance."""

    def choose(self, state):
        rows = np.pad(state.vectors / state.sigma[:, None], ((0, 0), (0, 2)))
        owners = np.array(state.parts or range(8))
        covariance, chosen = state.covariance, []

        def after(sensor):
            own = rows[owners == sensor]
            heard = np.linalg.inv(np.linalg.inv(covariance) + own.T @ own)
            return LOSS[sensor] * covariance + (1 - LOSS[sensor]) * heard

        for _ in range(state.active):
            others = [i for i in state.alive.tolist() if i not in chosen]
            chosen.append(min(others, key=lambda i: after(i)[:2, :2].trace()))
            covariance = after(chosen[-1])
        return chosen


@pytest.mark.parametrize("parts", [None, (0, 1, 2, 3, 4, 5, 6, 7, 0, 3, 3, 6)])
def test_it_wakes_whoever_lowers_the_expected_error_most(run, engine, parts):
    design = np.random.default_rng(1).normal(size=(len(parts or SIGMA), 2))
    keys = KEYS | {
        "noise": {"sigma": SIGMA.tolist()},
        "link": {"loss": LOSS.tolist()},
        "failures": {"model": "exponential", "mean_life": 60, "mean_repair": 10},
        "energy": {"battery": 8, "per_reading": 1, "harvest": {"power": 0.35}},
        "rounds": 100,
        "trace": 100,
    }
    greedy = run(design, parts=parts, engine=engine, **keys).totals.trace
    by_rule = run(design, parts=parts, scheduler=ByTheRule(), **keys).totals.trace
    np.testing.assert_array_equal(greedy, by_rule)


def test_it_leaves_a_link_that_has_gone_down(run, build, assert_agree):
    keys = KEYS | {"link": {"loss": 0.3, "burst": 50, "delay": {"model": "uniform", "mean": 0.52}}}
    totals = run(rounds=20_000, **keys).totals
    assert totals.received > 0.9 * totals.readings  # any blind schedule gets 0.67
    outcomes = (run(rounds=300, engine=engine, **keys) for engine in ("batch", "event"))
    assert_agree(*outcomes, build(**keys).model)


def test_it_runs_on_a_link_of_your_own(run, engine):
    class EvenOnes:
        def delivers(self, state):
            return state.sensors % 2 == 0

    totals = run(link=EvenOnes(), rounds=30, trace=30, engine=engine, **KEYS).totals
    assert totals.received == (totals.trace[:, ::2] == AWAKE).sum() < totals.readings == 90


def test_a_vague_start_does_not_blind_it(run, engine):
    keys = KEYS | {"signal": {"model": "random_walk", "scale": 1e9}, "rounds": 1, "trace": 1}
    awake = run(active=2, engine=engine, **keys).totals.trace[0] == AWAKE
    assert np.flatnonzero(awake).tolist() == [0, 6]


def test_least_squares_has_no_covariance_to_go_by(study):
    with pytest.raises(kofn.InputError, match="estimator: kalman, or schedule: geometry"):
        study(schedule="greedy")


def test_a_plan_can_use_it():
    """K = 1 gives an RMSE of 0.165, and K = 2 of 0.112."""
    config = KEYS | {"energy": {"battery": 100, "per_reading": 1}, "warmup_rounds": 20}
    plan = kofn.plan(config, max_rmse=0.14, min_lifetime=180, rmse_of="all_rounds", quiet=True)
    assert (plan.sensors, plan.active) == (4, 2)
