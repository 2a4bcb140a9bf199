import itertools
import math

import numpy as np
import pytest
from scipy import stats

from kofn.engines.outcome import ALIVE, DEAD, ERRORS, ESTIMATES, ROUNDS
from kofn.engines.simulate import lifetimes, simulate
from kofn.model import usefulness
from kofn.model.schedules.registry import SCHEDULES


def script(*events):
    return {"model": "scripted", "events": [{"time": t, verb: who} for t, verb, who in events]}


def test_exponential_lives_follow_the_harmonic_sum(run, assert_mean):
    outcome = run(
        failures={"model": "exponential", "mean_life": 300}, rounds=1e5, replications=1200
    )
    for name, fewest in (("first_death", 12), ("half_dead", 7), ("lifetime", 3)):
        # A death is seen at the next round, on average half a round later.
        expected = 300 * sum(1 / j for j in range(fewest, 13))
        assert_mean(outcome.column(name) - 0.5, expected)


@pytest.mark.parametrize("shape", [0.8, 3])
def test_weibull_lives_have_the_given_mean_and_shape(build, shape):
    failures = {"model": "weibull", "mean_life": "1000 min", "shape": shape}
    setup = build([[1.0]], active=1, failures=failures, period="1 min", rounds=10**6)
    law = stats.weibull_min(shape, scale=1000 / stats.weibull_min(shape).mean())
    assert stats.kstest(lifetimes(setup, range(1000)) - 0.5, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("model", ["exponential", "weibull"])
def test_repair_gives_the_steady_state_availability(build, assert_mean, model):
    setup = build(failures={"model": model, "mean_life": 30, "mean_repair": 10}, rounds=1024)
    shares = []
    for r in range(20):
        settled = simulate(setup, range(r, r + 1), "batch")[0].totals.timeline[32:].sum(axis=0)
        shares.append(settled[ALIVE] / settled[ROUNDS] / 12)
    assert_mean(shares, 30 / (30 + 10))


@pytest.mark.parametrize(("size", "needed"), [(None, 4), (5, 2)])
def test_strikes_take_several_sensors_at_a_time(run, assert_mean, size, needed):
    failures = {"model": "strikes", "mean_interval": 100, "size": size}
    outcome = run(failures=failures, rounds=10**4, replications=700, trace=10**4)
    assert_mean(outcome.column("lifetime") - 0.5, 100 * needed)
    dead = np.unique((outcome.totals.trace == DEAD).sum(axis=1))
    assert dead[:2].tolist() == [0, size or 3]


@pytest.mark.parametrize(
    ("time", "period", "seen"),
    [(0, 1, 0), (3, 1, 3), (3.001, 1, 4), (0.3, 0.1, 3), (2.1, 0.3, 7), (9, 1, 9), (10, 1, np.nan)],
)
def test_a_round_sees_a_failure_at_its_own_instant(run, engine, time, period, seen):
    outcome = run(failures=script((time, "fail", 4)), period=period, rounds=10, engine=engine)
    np.testing.assert_equal(outcome.column("first_death")[0], seen)


@pytest.mark.parametrize("schedule", SCHEDULES)
def test_needless_failures_and_repairs_change_nothing(run, assert_same, schedule):
    keys = {"schedule": schedule, "energy": {"battery": [0] + [50] * 11, "per_reading": 1}}
    if SCHEDULES[schedule].needs_filter:
        keys |= {"signal": "random_walk", "estimator": "kalman"}
    needless = [(9, "fail", 4), (12, "fail", 0), (15, "repair", [0, 7])]
    assert_same(
        run(failures=script((5, "fail", 4)), **keys),
        run(failures=script((5, "fail", 4), *needless), **keys),
    )


def test_events_at_one_instant_happen_as_listed(run, engine):
    failures = script((2, "fail", 0), (2, "repair", 0), (4, "repair", 1), (4, "fail", 1))
    trace = run(failures=failures, trace=6, rounds=6, engine=engine).totals.trace
    assert np.argwhere(trace == DEAD).tolist() == [[4, 1], [5, 1]]


def test_a_run_waits_for_a_repair_but_not_for_the_lost(run, engine):
    failures = script((2, "fail", [0, 1]), (5, "repair", 0), (8, "fail", 2))
    outcome = run(sensors=3, failures=failures, engine=engine)
    assert [outcome.column(name)[0] for name in ("lifetime", "outages", "rounds")] == [2, 3, 8]


def test_a_failed_sensor_keeps_leaking(run, engine):
    failures = script((0, "fail", 0), (20, "repair", 0))
    energy = {"battery": [10, 99, 99], "sleep_power": 1}
    outcome = run(sensors=3, failures=failures, energy=energy, trace=50, engine=engine)
    assert (outcome.totals.trace[:, 0] == DEAD).all()


@pytest.mark.parametrize(
    ("link", "arrives"),
    [
        ({"loss": "30%"}, 0.7),
        ({"delay": {"model": "exponential", "mean": 1}}, 1 - math.exp(-2)),
        ({"delay": {"model": "uniform", "mean": 1}, "deadline": 1.5, "loss": 0.2}, 0.6),
    ],
)
def test_outages_are_binomial(run, link, arrives):
    outcome = run(active=4, link=link, period=2, rounds=100_000)
    outages = int(outcome.column("outages")[0])
    assert stats.binomtest(outages, 100_000, stats.binom.cdf(1, 4, arrives)).pvalue > 1e-4
    assert stats.binomtest(outcome.totals.received, 400_000, arrives).pvalue > 1e-4


@pytest.mark.parametrize(
    ("link", "received"),
    [
        ({"delay": "100 ms"}, 30),
        ({"delay": "101 ms"}, 0),
        ({"delay": "70 ms", "deadline": 0.07}, 30),
        ({"delay": "71 ms", "deadline": 0.07}, 0),
        ({"loss": 1}, 0),
    ],
)
def test_late_and_lost_readings_cost_energy(run, engine, link, received):
    energy = {"battery": 10, "per_reading": 1}
    outcome = run(sensors=3, link=link, period=0.1, energy=energy, engine=engine)
    assert (outcome.column("lifetime")[0], outcome.totals.readings) == (10, 30)
    assert outcome.totals.received == received
    assert outcome.column("outages")[0] == (0 if received else 10)


def test_a_late_reading_never_leaks_into_a_later_round(run, engine):
    # With no noise and a fresh signal in each round, one stale reading would spoil an estimate.
    link = {"delay": {"model": "exponential", "mean": 1}}
    totals = run(link=link, noise={"sigma": 0}, engine=engine).totals
    assert totals.timeline[:, ESTIMATES].sum() > 500
    assert totals.timeline[:, ERRORS].sum() < 1e-20
    assert stats.binomtest(totals.received, 3000, 1 - math.exp(-1)).pvalue > 1e-4


@pytest.mark.parametrize("listed_at_once", [0, 10**6])
@pytest.mark.parametrize("limit", [0.11, 0.1155, 0.12, 0.14, 0.2, 5])
@pytest.mark.parametrize("adversarial", [False, True])
def test_useful_life_against_enumeration(
    run, uniform, monkeypatch, listed_at_once, limit, adversarial
):
    monkeypatch.setattr(usefulness, "_LISTED_AT_ONCE", listed_at_once)
    design = uniform(12)

    def rmse(subset):
        inverse = np.linalg.inv(design[subset, :].T @ design[subset, :])
        return 0.1 * math.sqrt(np.linalg.norm(inverse, 2) if adversarial else inverse.trace())

    def useful(dead):
        subsets = itertools.combinations(range(dead, 12), min(3, 12 - dead))
        return dead < 11 and min(map(rmse, subsets)) <= limit

    outcome = run(
        failures=script(*((10 * (i + 1), "fail", i) for i in range(12))),
        noise={"model": "adversarial", "norm": 0.1} if adversarial else "gaussian",
        max_rmse=limit,
    )
    assert outcome.column("useful_life")[0] == 10 * next(d for d in range(12) if not useful(d))
    assert not outcome.totals.useful_life_searched


@pytest.mark.parametrize(("limit", "life"), [(0.0633, math.nan), (0.063, 0)])
def test_useful_life_among_too_many_subsets_rests_on_a_search(run, limit, life):
    outcome = run(sensors=60, active=10, max_rmse=limit)  # the least RMSE is 0.1·√(4/K) = 0.06325
    np.testing.assert_equal(outcome.column("useful_life")[0], life)
    assert outcome.totals.useful_life_searched == (life == 0)
