"""Timetables for least squares, against a plain programme over every subset and the engines."""

import itertools
import json
import math

import numpy as np
import pytest
from scipy.optimize import linprog

import kofn
from kofn.planner.timetables import certificate
from kofn.planner.timetables.problem import Goal, Problem
from kofn.planner.timetables.subsets import Listed, Searched

pytestmark = pytest.mark.usefixtures("no_figures")
UNIT = {"noise": {"sigma": 1}, "replications": 2}
TWELVE = UNIT | {"sensors": 12, "active": 5, "designs": "uniform"}
TWELVE["energy"] = {"battery": 1000, "per_reading": 1}
NINE = UNIT | {"active": 4, "designs": [{"angles_deg": [0, 12, 31, 47, 80, 95, 118, 150, 163]}]}
NINE["energy"] = {"battery": [900, 400, 1500, 700, 1200, 300, 1000, 800, 600], "per_reading": 1}
PAIRS = UNIT | {"active": 2, "designs": [{"angles_deg": [0, 90, 0, 90]}]}
PAIRS["energy"] = {"battery": 1000, "per_reading": 1, "sleep_power": 0.5}


def schedule(config, **options):
    return kofn.schedule(config, quiet=True, **options)


def test_the_verdict_gives_only_advice_that_applies():
    energy = {"battery": [100, 100, 200, 200], "per_reading": 0, "sleep_power": 1}
    found = schedule(PAIRS | {"energy": energy, "warmup_rounds": 500}, min_lifetime=150)
    assert [row.awake for row in found.rows] == [(2, 3)]
    assert "in turn" not in found.verdict
    assert "ends within warmup_rounds" in found.verdict
    assert "raise rounds" not in schedule(NINE, min_lifetime=2400).results.verdict


def uneven(estimator):
    """Seven sensors, two of them with two axes, that differ in everything."""
    rng = np.random.default_rng(5)
    vectors, sigma = rng.normal(size=(9, 3)), rng.uniform(0.5, 2, 9)
    parts, loss = np.array([0, 0, 1, 2, 2, 3, 4, 5, 6]), rng.uniform(0, 0.2, 7)
    battery, cost = rng.integers(200, 600, 7) * 6, rng.integers(1, 4, 7)
    lines = (f"p{p},{x},{y},{z}\n" for p, (x, y, z) in zip(parts, vectors, strict=True))
    with open("parts.csv", "w") as file:
        file.writelines(["part,x,y,z\n", *lines])
    config = {"designs": "parts.csv", "active": 4, "estimator": estimator, "replications": 2}
    config |= {"noise": {"sigma": sigma.tolist()}, "link": {"loss": loss.tolist()}}
    config["energy"] = {"battery": battery.tolist(), "per_reading": cost.tolist()}

    def moments(awake):
        error = chance = 0.0
        for arrives in itertools.product([False, True], repeat=len(awake)):
            rows = np.isin(parts, np.compress(arrives, awake))
            scale = sigma[rows, None] if estimator == "weighted" else 1
            if rows.sum() >= 3:
                weight = np.where(arrives, 1 - loss[list(awake)], loss[list(awake)]).prod()
                gains = np.linalg.pinv(vectors[rows] / scale) * (sigma[rows, None] / scale).T
                error, chance = error + weight * np.square(gains).sum(), chance + weight
        return error, chance

    subsets = [s for size in range(1, 5) for s in itertools.combinations(range(7), size)]
    table = {s: found for s in subsets if (found := moments(s))[1]}
    use = np.array([[i in s for s in table] for i in range(7)]) * (cost / battery)[:, None]
    return config, table, use


@pytest.mark.parametrize(
    ("config", "life", "mse"),
    [
        (TWELVE, 6000, 2),  # K sensors at best give 4/K, and a life of 12,000/K
        (TWELVE, 4800, (2 + 4 / 3) / 2),
        (TWELVE, 3500, 25 / 21),
        (NINE, 2000, 1.132599),  # these from a programme over all 246 subsets
        (NINE, 3000, 1.749901),
    ],
)
def test_the_least_error_for_a_life(config, life, mse):
    found = schedule(config, min_lifetime=life)
    assert (found.status, found.lifetime >= life) == ("proven", True)
    assert found.mse_floor == pytest.approx(mse, rel=1e-6)
    assert found.mse_floor <= found.mse <= 1.005 * mse


@pytest.mark.parametrize(("rmse", "life"), [(1.1, 1850), (1.45, 9800 / 3)])
def test_the_longest_life_within_a_limit(rmse, life):
    found = schedule(NINE, max_rmse=rmse)
    assert found.lifetime_ceiling == pytest.approx(life)
    assert 0.995 * life <= found.lifetime <= life
    vectors = found.results.vectors(0)
    for _, awake in found.rows:
        assert np.square(np.linalg.pinv(vectors[list(awake)])).sum() <= rmse**2


@pytest.mark.parametrize("estimator", ["least_squares", "weighted"])
def test_parts_with_unequal_noise_costs_and_loss(here, monkeypatch, estimator):
    config, table, use = uneven(estimator)
    error, chance = np.array(list(table.values())).T
    limit = 1.5 * (error / chance).min()
    rules = np.vstack([use, error - limit * chance]), [*np.ones(7), 0]
    longest = -linprog(-np.ones(len(table)), *rules).fun
    found = schedule(config, max_rmse=math.sqrt(limit), rmse_of="all_rounds")
    assert (found.status, found.lifetime_ceiling) == ("proven", pytest.approx(longest))
    assert found.lifetime >= 0.995 * longest - 1
    cycle = [table[awake] for rounds, awake in found.rows for _ in range(rounds)]
    sums = np.resize(cycle, (int(found.lifetime), 2)).sum(axis=0)
    assert found.mse == pytest.approx(sums[0] / sums[1])
    assert found.mse <= limit
    assert schedule(config, min_lifetime=int(longest)).mse_floor == pytest.approx(limit, rel=0.005)
    monkeypatch.setattr("kofn.planner.timetables.subsets.MOST_LISTED", 0)
    searched = schedule(config, max_rmse=math.sqrt(limit), rmse_of="all_rounds")
    assert searched.status == "bounded"
    assert searched.lifetime <= longest <= searched.lifetime_ceiling


@pytest.mark.parametrize("config", [NINE, PAIRS, NINE | {"energy": PAIRS["energy"]}])
def test_the_file_can_be_followed_for_its_lifetime_and_no_longer(here, config):
    found = schedule(config, max_rmse=1.45, out="out")
    follow = {"schedule": {"model": "timetable", "file": found.timetable_file}}
    network = kofn.Network(config | follow, quiet=True)
    cycle = itertools.cycle(awake for rounds, awake in found.rows for _ in range(rounds))
    while not network.done and tuple(network.step().heard) == next(cycle):
        followed = network.state.round
    assert followed == found.lifetime


def test_a_sleep_drain_is_planned_in_phases():
    # One pair gives 667 readings, and the other then has 444 left. Taking turns gives 1,000.
    found = schedule(PAIRS, max_rmse=1.5)
    assert (found.lifetime, found.status, len(found.rows)) == (1111, "proven", 2)
    assert 1111 <= found.lifetime_ceiling < 1113
    assert "uses sensors up in turn" in found.verdict


@pytest.mark.parametrize("source", [Listed, Searched])
def test_no_prices_can_prove_a_false_bound(build, source):
    setup = build([[1, 0], [0, 1], [1, 0], [0, 1]], active=2, energy=PAIRS["energy"])
    subsets, rng = source(Problem.of(setup.model, setup.arrays[0])), np.random.default_rng(1)
    for scale in (0.01, 1, 100):
        prices = [scale * rng.random(4)]
        assert certificate.life_ceiling(subsets, Goal(error=0.021), 1000, prices) >= 1111
        assert certificate.error_floor(subsets, 1111, 0.03, prices) <= 0.02


def test_a_long_life_gets_a_short_and_even_timetable():
    energy = {"battery": (np.geomspace(1e8, 4e8, 9) + 0.5).tolist(), "per_reading": 1}
    found = schedule(NINE | {"energy": energy, "sample": 100}, min_lifetime=7e8)
    assert (found.status, found.lifetime >= 7e8, len(found.rows) <= 4000) == ("proven", True, True)
    cycle = [awake for rounds, awake in found.rows for _ in range(rounds)]
    readings = np.cumsum([[i in awake for i in range(9)] for awake in cycle], axis=0)
    even = np.linspace(0, readings[-1], len(cycle) + 1)[1:]
    assert np.abs(readings - even).max() <= 5 + 0.01 * len(cycle)


def test_the_front(here, command):
    (here / "c.yaml").write_text(json.dumps(TWELVE))
    answer = json.loads(command("schedule", "c.yaml", "--json", "--out", "out").out)
    lives, errors = np.array([(p["lifetime"], p["mse"]) for p in answer["front"]]).T
    awake = np.arange(2, 6)
    assert (lives[0], lives[-1], answer["lifetime"]) == (2400, 6000, 2400)
    assert errors == pytest.approx(np.interp(12000 / lives, awake, 4 / awake))
    assert len((here / "out" / "front.csv").read_text().splitlines()) == len(lives) + 1
    assert command("report", "out").status == 0
    assert "Proven best" in (here / "out" / "report.html").read_text("utf-8")


def test_the_front_lies_under_a_studys_points(drawn):
    results = kofn.run(TWELVE | {"sweep": {"active": [2, 3, 5]}}, quiet=True)
    plot = drawn(kofn.plots.tradeoff(results))
    lives, errors = plot.curve()
    awake, lives = np.arange(2, 6), lives * plot.seconds
    assert (lives[0], lives[-1]) == pytest.approx((2400, 6000))
    assert errors**2 == pytest.approx(np.interp(12000 / lives, awake, 4 / awake), rel=0.01)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"min_lifetime": 6001}, "No schedule lasts 6,001 rounds. One lasts 6,000 rounds"),
        ({"max_rmse": 0.5}, "No schedule has an RMSE within 0.5. One reaches 0.8944"),
        ({"without": range(11)}, "of the 1 sensor that can be heard"),
    ],
)
def test_a_demand_that_cannot_be_met_says_what_can(options, words):
    found = schedule(TWELVE, **options)
    assert (found.feasible, found.mse, found.rows) == (False, None, ())
    assert words in found.verdict


def test_without_dead_sensors_it_plans_anew():
    found = schedule(TWELVE, max_rmse=1.42, without="0, 6")  # five square pairs are left
    assert found.lifetime == 5000
    assert not {0, 6} & {sensor for _, awake in found.rows for sensor in awake}


def test_what_is_set_aside_is_named_and_simulated(capsys):
    energy = TWELVE["energy"] | {"harvest": {"power": 0.1}}
    failures = {"model": "exponential", "mean_life": 3000}
    found = kofn.schedule(TWELVE | {"energy": energy, "failures": failures}, min_lifetime=4800)
    assert "without the harvest" in " ".join(capsys.readouterr().err.split())
    assert (found.status, found.mse_floor, found.lifetime_ceiling) == ("best_found", None, None)
    assert found.results.summary.outage_rate[0] > 0.1


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({}, {"min_lifetime": 9, "max_rmse": 2}, "but not both"),
        ({}, {"without": "3,x"}, "is no list of sensors"),
        ({}, {"without": [12]}, "they count from 0 to 11"),
        ({}, {"max_rmse": 2, "rmse_of": "worst_subset"}, "is not known"),
        ({"designs": ["optimal", "uniform"]}, {}, "is for one design"),
        ({"sweep": {"active": [2, 3]}}, {}, "takes one model"),
        ({"noise": "adversarial"}, {}, "needs a sigma above 0"),
    ],
)
def test_bad_input(keys, options, words):
    with pytest.raises(kofn.InputError, match=words):
        schedule(TWELVE | keys, **options)


def test_an_edited_timetable_is_never_replaced(here):
    schedule(PAIRS, max_rmse=1.5, out="out")
    schedule(PAIRS, min_lifetime=500, out="out", overwrite=True)
    (here / "out" / "timetable.csv").write_text("mine")
    with pytest.raises(kofn.InputError, match="not as kofn wrote it"):
        schedule(PAIRS, max_rmse=1.5, out="out", overwrite=True)
    assert (here / "out" / "timetable.csv").read_text() == "mine"
