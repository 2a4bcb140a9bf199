import json
import math
from dataclasses import replace

import pytest

import kofn
from kofn.config.designs import Recipe
from kofn.planner.sizes.lifetime import LifetimeSearch

WORLD = {
    "energy": {"battery": 100, "per_reading": 1},
    "schedule": "round_robin",
    "noise": {"sigma": 1},
    "replications": 3,
}


def plan(max_rmse, min_lifetime, max_sensors=200, **keys):
    demands = {"max_rmse": max_rmse, "min_lifetime": min_lifetime, "max_sensors": max_sensors}
    return kofn.plan(WORLD | keys, quiet=True, **demands)


@pytest.mark.parametrize(("max_rmse", "sizes"), [(4.0, (8, 2)), (2.45, (12, 3)), (2.44, (16, 4))])
def test_the_fewest_sensors_match_the_closed_forms(max_rmse, sizes):
    # Life is 100·N/K rounds. The worst MSE is 2/sin²(π/8) = 13.7 at (8, 2), and 6 at (12, 3).
    found = plan(max_rmse, 400)
    assert (found.sensors, found.active) == sizes
    assert found.lifetime == 400
    assert found.worst_rmse == pytest.approx(
        math.sqrt(kofn.evaluate(found.vectors, sizes[1]).worst_mse)
    )
    assert found.worst_rmse <= max_rmse


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_failures_alone_set_the_life_whatever_the_seed(seed):
    # With K = 2, the mean life is τ·(H_N − 1): 1.08τ for N = 4, 1.28τ for 5 and 1.45τ for 6.
    failures = {"model": "exponential", "mean_life": 100}
    found = plan(10, 118, energy=None, failures=failures, seed=seed)
    assert (found.sensors, found.active) == (5, 2)
    assert found.lifetime_low >= 118 if found.lifetime else found.lifetime_at_least >= 118


def test_a_lossy_link_raises_k():
    # An outage is at most one of K readings arriving: (K + 1)/2^K is 6.3% for 7 and 3.5% for 8.
    world = {"link": {"loss": 0.5}, "replications": 2}
    found = kofn.plan(world, max_rmse=10, min_lifetime=1, max_outages="5%", quiet=True)
    assert (found.sensors, found.active) == (8, 8)
    assert "Warning: 75%" in kofn.plan(world, max_rmse=10, min_lifetime=1, quiet=True).verdict


def test_the_dimension_of_a_given_design_is_kept():
    assert plan(10, 100, designs=[{"vectors": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}]).dimension == 3


def test_the_answer_has_the_signals_unit_and_its_assumptions(here):
    (here / "w.csv").write_text("Speed (m/s),Dir\n1,20\n")
    signal = {"file": "w.csv", "magnitude": "Speed (m/s)", "direction_deg": "Dir"}
    verdict = plan(2.45, 400, signal=signal).verdict
    assert "Even spacing would miss the limit, at 2.795 m/s" in verdict
    assert "Assumes: gaussian noise of 1 m/s; an estimate every 1 s" in verdict


def test_without_batteries_all_sensors_are_awake():
    found = plan(1, "2 years", energy=None)  # K sensors at best give an MSE of 4/K
    assert (found.sensors, found.active, found.lifetime) == (4, 4, None)


@pytest.mark.parametrize(
    ("arguments", "keys", "unmet", "words"),
    [
        ((10, 400), {"energy": {"battery": 100, "sleep_power": 1}}, "lifetime", "sleep drain"),
        ((10, 4000, 20), {}, "lifetime", "even at K = 2"),
        ((0.1, 10, 20), {}, "rmse", "give 0.4472"),
        ((2.44, 400, 15), {}, "both", "N = 12 and K = 3 reach an RMSE of 2.449"),
        ((10, 10, 20), {"link": {"loss": 1}}, "outages", "100% of the rounds"),
    ],
)
def test_the_demand_that_cannot_be_met_is_named(arguments, keys, unmet, words):
    found = plan(*arguments, **keys)
    assert (found.feasible, found.unmet, found.sensors) == (False, unmet, None)
    assert words in found.verdict


def test_k_can_be_held():
    demands = {"max_rmse": 4, "min_lifetime": 400, "quiet": True}
    found = kofn.plan(WORLD, active=3, **demands)  # left alone, it builds 8 and wakes 2
    assert (found.sensors, found.active) == (12, 3)
    short = kofn.plan(WORLD, active=3, **demands | {"max_rmse": 1})
    assert (short.unmet, "at K = 3: no design beats 1.155" in short.verdict) == ("rmse", True)
    with pytest.raises(kofn.InputError, match="allow only 2 to 200 awake"):
        kofn.plan(WORLD, active=1, **demands)


def test_a_refusal_names_a_size_that_was_too_close_to_call(monkeypatch):
    # Pretend that no number of replications settles (12, 3).
    tried = LifetimeSearch._try

    def close(self, model):
        trial = tried(self, model)
        is_close = (model.sensors, model.active) == (12, 3)
        return trial._replace(is_enough=False, is_close=True) if is_close else trial

    monkeypatch.setattr(LifetimeSearch, "_try", close)
    verdict = plan(2.45, 400, 12).verdict
    assert "N = 12 and K = 3 are accurate enough, but their life is too close to call" in verdict


def test_a_large_plan_makes_few_searches(monkeypatch):
    def make_quickly(recipe, progress, make=Recipe.make):
        efforts.append(recipe.effort * (recipe.method == "optimal"))
        return make(replace(recipe, effort=0.02), progress)

    efforts = []
    monkeypatch.setattr(Recipe, "make", make_quickly)
    assert plan(0.3, 150).worst_rmse <= 0.3
    assert 1 < sum(efforts) < 1.3  # only the design that is built gets a full search


@pytest.mark.parametrize("key", ["candidates", "keep"])
def test_sensors_with_several_axes_are_refused(here, key):
    (here / "parts.csv").write_text("part,x,y\na,1,0\na,0,1\nb,1,1\nb,1,-1\nc,1,2\n")
    with pytest.raises(kofn.InputError, match="only for sensors with one axis"):
        plan(4, 100, designs=[{"method": "optimal", key: "parts.csv"}])


@pytest.mark.usefixtures("no_figures")
def test_the_command_writes_a_page_that_opens_with_the_plan(command, here):
    (here / "c.yaml").write_text(json.dumps(WORLD | {"sensors": 5, "active": 2}))
    demands = ("--max-rmse", 2.45, "--min-lifetime", "400 s")
    ended = command("plan", "c.yaml", *demands, "--json", "--out", "out")
    answer = json.loads(ended.out)
    assert (ended.status, answer["sensors"], answer["active"]) == (0, 12, 3)
    assert "sensors, active" in ended.err
    assert kofn.evaluate(here / "out" / answer["design_file"], 3).worst_mse == pytest.approx(6)
    assert command("report", "out").status == 0
    assert "Build 12 sensors and wake 3" in (here / "out" / "report.html").read_text("utf-8")
    assert command("plan", "c.yaml", *demands, "--max-sensors", 4).status == 1
    assert command("plan", "c.yaml", "--max-rmse", 1, "--min-lifetime", "3 mA").status == 2
