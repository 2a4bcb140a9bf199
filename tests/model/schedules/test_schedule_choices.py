import itertools
import math
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pytest
from scipy import stats

from kofn.base.errors import RunError
from kofn.engines.outcome import AWAKE, DEAD
from kofn.model.schedules import sharing


def subsets(outcome):
    return [tuple(np.flatnonzero(row == AWAKE)) for row in outcome.totals.trace]


def mse(outcome):
    estimates = outcome.column("rounds") - outcome.column("outages")
    return outcome.column("squared_error").sum() / estimates.sum()


def test_random_subsets_are_uniform_and_independent(run):
    chosen = subsets(run(sensors=5, rounds=20_000, trace=20_000))
    pairs = Counter(zip(chosen[::2], chosen[1::2], strict=True))
    assert len(pairs) == 100
    assert stats.chisquare(list(pairs.values())).pvalue > 1e-3


def test_exhaustive_visits_each_subset_once_in_each_pass(run):
    chosen = subsets(run(sensors=7, schedule="exhaustive", rounds=70, trace=70))
    assert sorted(chosen[:35]) == list(itertools.combinations(range(7), 3))
    assert chosen[35:] == chosen[:35]


def test_round_robin_keeps_its_place_when_a_sensor_dies(run):
    failures = {"model": "scripted", "events": [{"time": 2, "fail": [2, 6]}]}
    outcome = run(sensors=8, schedule="round_robin", failures=failures, trace=4)
    assert subsets(outcome) == [(0, 1, 2), (3, 4, 5), (0, 1, 7), (3, 4, 5)]


@pytest.mark.parametrize("leaks", [np.full(23, 1 / 16), np.arange(23) % 4 / 16])
def test_energy_wakes_those_with_most_charge(run, leaks):
    generator = np.random.default_rng(0)
    charge, cost = generator.integers(30, 50, 23) * 1.0, generator.integers(1, 4, 23) / 2
    energy = {"battery": list(charge), "per_reading": list(cost), "sleep_power": list(leaks)}
    trace = run(sensors=23, active=5, schedule="energy", energy=energy, trace=1000).totals.trace
    assert len(trace) > 100
    for row in trace:
        if (resting := (row != AWAKE) & (row != DEAD)).any():
            assert charge[row == AWAKE].min() >= charge[resting].max()
        charge -= cost * (row == AWAKE) + leaks


def test_worst_case_follows_the_worst_subset_of_the_living(run):
    design = np.random.default_rng(1).normal(size=(9, 2))
    energy = {"battery": list(range(1, 10)), "per_reading": 1}
    outcome = run(design, schedule="worst_case", energy=energy, trace=10)
    for row, chosen in zip(outcome.totals.trace, subsets(outcome), strict=True):
        options = itertools.combinations(np.flatnonzero(row != DEAD), len(chosen))
        assert chosen == min(options, key=lambda s: np.linalg.norm(design[s, :], -2))


@pytest.mark.parametrize("sensors", [12, 15])
@pytest.mark.parametrize("readings", [1, 7, 100, 1001])
@pytest.mark.parametrize("leak", [0, 0.013])
def test_geometry_gives_the_full_life_with_perfect_subsets(run, sensors, readings, leak):
    energy = {"battery": readings, "per_reading": 1, "sleep_power": leak}
    keys = {"sensors": sensors, "energy": energy, "rounds": 10**4}
    outcome = run(schedule="geometry", **keys)
    assert outcome.totals.sigma_min_seen == pytest.approx(math.sqrt(1.5))
    assert outcome.totals.readings == 3 * outcome.column("rounds")[0]
    even = run(schedule="round_robin", **keys).column("lifetime")[0]
    assert outcome.column("lifetime")[0] >= (even if leak else sensors * readings / 3)


def test_geometry_shares_the_work_without_batteries(run):
    trace = run(sensors=11, schedule="geometry", rounds=1100, trace=1100).totals.trace
    assert (trace == AWAKE).sum(axis=0).tolist() == [300] * 11


@pytest.mark.parametrize("seed", range(12))
def test_geometry_gets_all_that_unequal_batteries_can_give(run, seed):
    generator = np.random.default_rng(seed)
    sensors, active = 6 + seed, 2 + seed % 4
    readings = np.ceil(generator.lognormal(4, 1.2, sensors))
    energy = {"battery": list(readings), "per_reading": 1}
    best = max(t for t in range(5000) if np.minimum(readings, t).sum() >= active * t)
    outcome = run(sensors=sensors, active=active, schedule="geometry", energy=energy, rounds=5000)
    assert outcome.column("lifetime")[0] == best


WORLDS = {
    "alike": {},
    "slight drain": {"sleep_power": 0.002},
    "heavy drain": {"sleep_power": 1},
    "unequal": {"battery": None},
    "unequal with drain": {"battery": None, "sleep_power": 0.05},
    "lives": {"failures": {"model": "exponential", "mean_life": 1500}},
    "strikes": {"sleep_power": 0.05, "failures": {"model": "strikes", "mean_interval": 600}},
}


@pytest.mark.parametrize("world", WORLDS)
@pytest.mark.parametrize(
    ("sensors", "active", "dimension"), [(7, 3, 2), (9, 2, 2), (14, 4, 2), (10, 4, 3)]
)
def test_geometry_beats_random(run, uniform, world, sensors, active, dimension):
    generator = np.random.default_rng(sensors)
    design = uniform(sensors) if dimension == 2 else generator.normal(size=(sensors, dimension))
    energy = {"battery": 200, "per_reading": 1, **WORLDS[world]}
    energy["battery"] = energy["battery"] or generator.integers(100, 300, sensors).tolist()
    keys = {"active": active, "failures": energy.pop("failures", "none"), "energy": energy}
    planned, chance = (
        run(design, schedule=schedule, rounds=10**4, replications=16, **keys)
        for schedule in ("geometry", "random")
    )
    assert mse(planned) < mse(chance)
    gained = planned.column("lifetime") - chance.column("lifetime")
    # Failures can favour either by luck; without them there is no allowance.
    assert gained.mean() >= (0 if keys["failures"] == "none" else -2 * stats.sem(gained))


@pytest.mark.parametrize(
    "energy",
    [
        {"battery": 300},
        {"battery": 300, "sleep_power": 0.001},
        {"battery": [6000] + [300] * 300, "sleep_power": 0.01},
        {"battery": 10**10, "sleep_power": 10**6},
    ],
)
def test_geometry_does_not_arrange_anew_at_each_foreseen_death(run, monkeypatch, energy):
    arrange = Mock(wraps=sharing.arrange)
    monkeypatch.setattr(sharing, "arrange", arrange)
    energy = {"per_reading": 1, **energy}
    outcome = run(sensors=301, active=2, schedule="geometry", energy=energy, rounds=10**5)
    assert outcome.column("lifetime")[0] >= 10**4
    assert 0 < arrange.call_count < 75


class Fullest:
    """Wakes the sensors with the most charge, and notes the rounds that it has seen."""

    def __init__(self):
        self.seen = []

    def choose(self, state):
        self.seen.append(state.round)
        assert self.seen == list(range(state.round + 1))
        assert state.time == 2 * state.round
        np.testing.assert_allclose(state.charge, 20 - state.readings)
        return sorted(state.alive, key=lambda i: -state.charge[i])[: state.active]


@pytest.mark.parametrize("scheduler", [Fullest, Fullest()])
def test_a_users_scheduler_starts_afresh_in_each_replication(run, engine, scheduler):
    keys = {"energy": {"battery": 20, "per_reading": 1}, "period": 2, "trace": True}
    outcome = run(scheduler=scheduler, engine=engine, replications=2, **keys)
    assert outcome.column("lifetime").tolist() == [80, 80]
    assert outcome.column("always_on_lifetime").tolist() == [20, 20]
    assert subsets(outcome) == subsets(run(schedule="energy", **keys))


class Fixed:
    def __init__(self, answer):
        self.answer = answer

    def choose(self, state):
        return self.answer


@pytest.mark.parametrize(("answer", "outages"), [([], 5), ([4], 5), ({4, 9}, 0)])
def test_a_users_scheduler_may_wake_fewer(run, engine, answer, outages):
    outcome = run(scheduler=Fixed(answer), rounds=5, engine=engine)
    assert (outcome.column("outages")[0], outcome.totals.readings) == (outages, 5 * len(answer))


@pytest.mark.parametrize(
    "answer", [None, 3, np.array(3), [1, 1], [1, 2, 3, 4], [12], [-1], [0], [1.0], [True], [[1]]]
)
def test_a_users_bad_choice_is_explained(run, answer):
    failures = {"model": "scripted", "events": [{"time": 0, "fail": 0}]}
    with pytest.raises(RunError, match=r"Fixed.choose returned .* at most 3 distinct"):
        run(scheduler=Fixed(answer), failures=failures)
