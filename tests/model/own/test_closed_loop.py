"""Schedulers that look at the estimate, and networks that are stepped by hand."""

import itertools

import numpy as np
import pytest

import kofn

WALK = {"signal": {"model": "random_walk", "step": 0.05}, "designs": "uniform"}
SHARED = {}


class Tracker:
    """A Kalman filter for WALK that wakes the sensors along which it knows least."""

    def __init__(self):
        self.x, self.covariance = np.zeros(2), np.eye(2)

    def choose(self, state):
        unknown = np.einsum("im,mn,in->i", state.vectors, self.covariance, state.vectors)
        return sorted(state.alive, key=lambda i: -round(unknown[i], 9))[: state.active]

    def estimate(self, state):
        self.covariance = self.covariance + 0.05**2 * np.eye(2)
        for row, reading, sigma in zip(state.vectors, state.readings, state.sigma, strict=True):
            gain = self.covariance @ row / (row @ self.covariance @ row + sigma**2)
            self.x = self.x + gain * (reading - row @ self.x)
            self.covariance = self.covariance - np.outer(gain, row @ self.covariance)
        return self.x


def test_one_object_is_both_scheduler_and_estimator_and_reports_its_covariance(study):
    tracker = Tracker()
    keys = {"schedule": tracker, "estimator": tracker, "active": 1, "rounds": 400, **WALK}
    batch, event = (study({"engine": name}, **keys).summary.iloc[0] for name in ("batch", "event"))
    assert batch.mse == pytest.approx(event.mse, rel=1e-9)
    # Each axis is read in every other round, so its variance P has 1/P = 1/(P + 2q) + 1/σ².
    q = 0.05**2
    settled = 2 * (np.sqrt(q**2 + 2 * q * 0.01) - q) + q
    assert batch.mse_predicted == pytest.approx(settled + 1 / 400, rel=0.01)  # one axis starts at 1
    assert batch.consistency_low < 1 < batch.consistency_high


def test_two_objects_that_share_a_global_see_each_other_in_order(study, engine):
    class Writes:
        def estimate(self, state):
            SHARED["round"] = state.round
            return [0, 0]

    class Reads:
        def choose(self, state):
            assert state.round == 0 or SHARED["round"] == state.round - 1
            return state.alive[:1]

    assert not study({"engine": engine, "workers": 1}, schedule=Reads, estimator=Writes).failed


def test_a_scheduler_sees_the_last_round_even_if_it_looks_later(study, uniform, engine):
    class Keeps:
        def choose(self, state):
            SHARED["states"].append(state)
            return [state.round % 12, (state.round + 5) % 12]

    SHARED["states"] = []
    keys = {"link": {"loss": 0.3}, "rounds": 30, "replications": 1, "trace": 30, **WALK}
    options = {"engine": engine, "workers": 1}
    trace = study(options, schedule=Keeps, estimator="kalman", **keys).trace(0)
    states = SHARED["states"][-30:]
    assert states[0].estimate is None
    assert list(states[0].sigma) == [0.1] * 12
    for before, state in itertools.pairwise(states[10:]):
        row = trace.iloc[before.round]
        assert list(state.estimate) == pytest.approx([row.estimate_1, row.estimate_2])
        heard = uniform(12)[state.heard]
        posterior = np.linalg.inv(np.linalg.inv(before.covariance) + heard.T @ heard / 0.01)
        np.testing.assert_allclose(state.covariance, posterior + 0.05**2 * np.eye(2), atol=1e-12)
    assert {len(state.heard) for state in states[1:]} == {0, 1, 2}


@pytest.mark.parametrize(("always", "outages"), [(False, 0), (True, 1)])
def test_only_a_scheduler_with_always_is_asked_when_all_could_wake(study, engine, always, outages):
    sleeps = type("Sleeps", (), {"always": always, "choose": lambda self, state: []})
    table = study({"engine": engine}, sensors=3, schedule=sleeps, designs="uniform").summary
    assert table.outage_rate[0] == outages


HOSTILE = {
    "sensors": 8,
    "active": 3,
    "designs": ["uniform", "random"],
    "rounds": 120,
    "replications": 2,
    "link": {"loss": 0.2},
    "failures": {"model": "exponential", "mean_life": 150, "mean_repair": 20},
    "energy": {"battery": 25, "per_reading": 1},
}


class Fullest:
    def choose(self, state):
        return sorted(state.alive, key=lambda i: -state.charge[i])[: state.active]


@pytest.mark.parametrize("scheduler", [None, Fullest()])
def test_stepping_gives_the_rounds_of_a_run(scheduler):
    rows = kofn.run(HOSTILE, scheduler=scheduler, quiet=True).replications
    network = kofn.Network(HOSTILE, design=1)
    for replication in (1, 0):
        state, errors = network.reset(replication), []
        while not network.done:
            is_asked = scheduler and len(state.alive) > state.active
            outcome = network.step(scheduler.choose(state) if is_asked else None)
            errors.append(outcome.error)
            assert (outcome.estimate is None) == np.isnan(outcome.error)
            state = network.state
        row = rows.iloc[2 + replication]
        assert outcome.done
        assert (len(errors), np.isnan(errors).sum()) == (row.rounds, row.outages)
        assert np.nansum(np.square(errors)) == pytest.approx(row.squared_error)


def test_a_step_that_cannot_be_taken_says_why_and_changes_nothing():
    network = kofn.Network({"sensors": 4, "active": 2, "designs": "uniform", "rounds": 1})
    for awake in ([0, 0], [0, 1, 2], [4], [0.0], 3):
        with pytest.raises(kofn.InputError, match="at most 2 distinct indices"):
            network.step(awake)
    assert network.step([0, 2]).done
    with pytest.raises(kofn.InputError, match="Call reset"):
        network.step([0, 2])
    with pytest.raises(kofn.InputError, match="has no design"):
        kofn.Network(HOSTILE, design=5)
