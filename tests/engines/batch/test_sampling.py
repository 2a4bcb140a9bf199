"""`sample` jumps over rounds without changing what happens in them."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from kofn.base.compiled import jit
from kofn.engines.batch.variates import binomial, uniform
from kofn.engines.outcome import ALIVE, MILESTONES
from kofn.engines.simulate import lifetimes, simulate
from kofn.model.streams import Streams

YEAR = 365.25 * 86400
FAILURES = {"model": "exponential", "mean_life": 9000, "mean_repair": 2000}


@jit
def binomials(state, trials, chance, out):
    for i in range(len(out)):
        out[i] = binomial(state, trials, chance)


def test_compiled_uniforms_are_numpys():
    streams = Streams(3)
    state = streams.state("any").copy()
    assert [uniform(state) for _ in range(50)] == streams.start("any").random(50).tolist()


@pytest.mark.parametrize(
    ("trials", "chance"), [(7, 0.3), (40, 0.25), (300, 0.97), (5000, 0.5), (10**12, 0.1)]
)
def test_binomial_draws_have_the_binomial_law(trials, chance):
    drawn, law = np.zeros(200_000), stats.binom(trials, chance)
    binomials(Streams(1).state("any").copy(), trials, chance, drawn)
    edges = np.unique(law.ppf([1e-4, 1e-3, *np.linspace(0.01, 0.99, 30), 0.999]))
    edges = np.concatenate([[-1], edges[edges < trials], [trials]])
    seen = np.histogram(drawn, edges + 0.5)[0]
    assert stats.chisquare(seen, np.diff(law.cdf(edges)) * len(drawn)).pvalue > 1e-3


@st.composite
def certain_worlds(draw):
    """Models in which the failures alone decide who wakes. Powers of two keep the sums exact."""

    def amounts(*values):
        one = st.sampled_from(values)
        return draw(one | one | st.lists(one, min_size=7, max_size=7))

    energy = {
        "battery": amounts(3000, 5000.5, 400),
        "per_reading": amounts(1, 0.5),
        "sleep_power": amounts(0, 1 / 64),
    }
    harvest = draw(st.sampled_from([None, "power", "file"]))
    if harvest == "power":
        energy["harvest"] = {"power": amounts(1 / 8, 1 / 2, 2)}
    elif harvest:
        energy["harvest"] = {"file": "sun.csv", "step": 1024, "area": amounts(1, 0.5)}
    if harvest:
        energy["restart"] = draw(st.sampled_from([0.25, 0.25, 1 / 64]))
    return {
        "sensors": 7,
        "active": draw(st.sampled_from([2, 3, 4])),
        "rounds": 30_000,
        "seed": draw(st.integers(0, 9)),
        "schedule": draw(
            st.sampled_from(
                ["energy", "round_robin", "geometry", "all", "worst_case", "exhaustive"]
            )
        ),
        "failures": draw(st.sampled_from(["none", FAILURES])),
        "energy": energy,
        "sun": [0, 0, 0, 1 / 4, 3 / 4, 2, 1 / 2, 0],
        "max_rmse": 0.2,
    }


@settings(max_examples=120)
@given(certain_worlds())
def test_without_random_choices_jumping_equals_stepping(run, keys):
    stepped, jumped = run(**keys), run(**keys, sample=20)
    for name in ("rounds", *MILESTONES):
        np.testing.assert_array_equal(jumped.column(name), stepped.column(name), name)
    assert jumped.totals.readings == stepped.totals.readings
    alive = [outcome.totals.timeline[:, ALIVE] for outcome in (stepped, jumped)]
    np.testing.assert_array_equal(*alive)
    assert jumped.column("rounds_measured")[0] < 200


def assert_same_mean(one, other):
    error = math.hypot(stats.sem(one), stats.sem(other))
    assert abs(np.mean(one) - np.mean(other)) <= 4 * error + 1e-9 * abs(np.mean(one))


@pytest.mark.parametrize(
    "keys",
    [
        {"energy": {"battery": 1000, "per_reading": 1}},
        {
            "energy": {"battery": [700, 900, 1500] * 4, "per_reading": 1, "sleep_power": 0.02},
            "failures": FAILURES,
            "link": {"loss": 0.1},
        },
        {  # the batteries fill up by day, and what they spill decides when they are empty at night
            "energy": {
                "battery": 250,
                "per_reading": 1,
                "harvest": {"file": "sun.csv", "step": 2500},
                "restart": 0.2,
            },
            "sun": [0.6, 0],
            "rounds": 9000,
        },
        {  # by day they stay full whoever wakes
            "energy": {
                "battery": 250,
                "per_reading": 1,
                "harvest": {"file": "sun.csv", "step": 1500},
                "restart": 0.2,
            },
            "sun": [2, 3, 0],
            "rounds": 9000,
        },
    ],
)
def test_with_random_choices_jumping_has_the_law_of_stepping(run, keys):
    keys = {"rounds": 10**5, "replications": 400} | keys
    stepped, jumped = run(**keys), run(**keys, sample=10)
    for name in ("rounds", "first_death", "half_dead", "lifetime"):
        assert stats.ks_2samp(jumped.column(name), stepped.column(name)).pvalue > 1e-3
        assert_same_mean(jumped.column(name), stepped.column(name))
    for name in ("outages", "expected_error", "squared_error"):
        assert_same_mean(jumped.column(name), stepped.column(name))
    assert jumped.totals.readings == pytest.approx(stepped.totals.readings, rel=0.02)
    shares = [outcome.totals.received / outcome.totals.readings for outcome in (stepped, jumped)]
    assert shares[0] == pytest.approx(shares[1], abs=4 * (0.2 / stepped.totals.readings) ** 0.5)


def test_the_sample_keeps_no_step_with_a_cycle(run, assert_mean):
    """Six subsets take turns, and one round in sixty is measured."""
    angles = np.radians([0, 10, 30, 70, 100, 165, 40, 130, 75, 95, 20, 140])
    design = np.column_stack([np.cos(angles), np.sin(angles)])
    outcome = run(
        design, active=2, schedule="round_robin", rounds=6000, sample=100, replications=60
    )
    exact = np.mean([np.trace(np.linalg.inv(pair.T @ pair)) for pair in design.reshape(6, 2, 2)])
    assert_mean(outcome.column("expected_error") / 6000, 0.01 * exact)


def test_a_short_bad_stretch_at_the_end_of_life_is_measured(run, uniform):
    """For the last 5 of a billion rounds, only two close neighbours are left."""
    events = [{"time": 10**9 - 5, "fail": list(range(2, 200))}]
    outcome = run(
        sensors=200, schedule="all", rounds=10**9, sample=100,
        failures={"model": "scripted", "events": events},
    )  # fmt: skip
    pair = uniform(200)[:2]
    exact = 0.01 * ((10**9 - 5) * 4 / 200 + 5 * np.trace(np.linalg.inv(pair.T @ pair)))
    assert outcome.column("expected_error")[0] == pytest.approx(exact, rel=1e-3)
    assert outcome.totals.worst_trace_seen < 1  # that is of rounds with K readings
    assert outcome.totals.max_gain > 20


def test_a_short_stretch_after_the_first_death_is_measured(run):
    """Only sensor 0 sees the second axis well, and it dies ten rounds before the rest."""
    angles = np.radians([90, *np.arange(11) / 100])
    keys = {"active": 12, "rounds": 10**6, "replications": 30}
    keys["energy"] = {"battery": [99_990] + [100_000] * 11, "per_reading": 1}
    design = np.column_stack([np.cos(angles), np.sin(angles)])
    traces = [np.trace(np.linalg.inv(rows.T @ rows)) for rows in (design, design[1:])]
    found = run(design, sample=5000, **keys).column("expected_error")
    error = 4 * stats.sem(found) + 1e-9 * found.mean()
    assert found.mean() == pytest.approx(0.01 * (99_990 * traces[0] + 10 * traces[1]), abs=error)
    assert error < 0.2 * found.mean()


@pytest.mark.parametrize("schedule", ["random", "round_robin", "energy", "geometry", "all"])
def test_years_of_seconds_use_up_just_the_batteries(build, schedule):
    energy = {"battery": 5 * 10**7, "per_reading": 1}
    setup = build(rounds=int(8 * YEAR), sample=500, schedule=schedule, energy=energy)
    outcome = simulate(setup, range(2), "batch")[0]
    ideal = 5 * 10**7 * (1 if schedule == "all" else 4)
    assert outcome.column("lifetime") == pytest.approx(ideal, rel=1e-4)
    assert lifetimes(setup, range(2)) == pytest.approx(ideal, rel=1e-4)
    assert outcome.totals.readings == pytest.approx(2 * 12 * 5 * 10**7, rel=1e-5)
    assert (abs(outcome.column("rounds_measured") - 550) < 100).all()


@pytest.mark.parametrize("harvest", [None, {"file": "sun.csv", "step": 9000}])
def test_neither_blocks_nor_tasks_change_a_sampled_result(build, monkeypatch, harvest):
    energy = {"battery": 2000, "per_reading": 1, "harvest": harvest}
    keys = {"failures": FAILURES, "link": {"loss": 0.1}, "sun": [2, 0]}
    setup = build(rounds=10**5, sample=300, energy=energy, **keys)
    whole = simulate(setup, range(4), "batch")[0].rows
    monkeypatch.setattr("kofn.engines.batch.engine.BLOCK_NUMBERS", 20)
    pieces = [
        simulate(setup, range(*ends), "batch")[0].rows for ends in itertools.pairwise([0, 1, 4])
    ]
    np.testing.assert_allclose(np.vstack(pieces), whole, rtol=1e-10)


def test_readings_that_a_harvest_pays_for_are_all_counted(run):
    energy = {"battery": 5, "per_reading": 1, "harvest": {"power": 2}}
    assert run(energy=energy, rounds=10**9, sample=50).totals.readings == 3 * 10**9
