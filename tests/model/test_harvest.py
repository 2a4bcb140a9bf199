"""Recharged batteries, against the energy balance and a plain loop."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import kofn
from kofn.engines.outcome import CHARGE, ROUNDS
from kofn.model.harvest import HARVESTS, exposure

SUN = np.loadtxt(Path(__file__).parents[2] / "configs" / "sun.csv", skiprows=3)
KEYS = {"constant": {"power": 0.25}, "file": {"file": "sun.csv", "step": 7}}


@pytest.mark.parametrize("restart", [None, "50%"])
@pytest.mark.parametrize("options", [{"engine": "batch"}, {"engine": "event"}, {"sample": 100}])
def test_a_harvest_of_three_tenths_leaves_seven_tenths_dark(study, options, restart):
    energy = {"battery": 10, "per_reading": 1, "harvest": {"power": "0.3 W"}, "restart": restart}
    results = study(
        {"engine": options.get("engine", "auto")}, sample=options.get("sample"), sensors=2,
        active=2, designs="uniform", energy=energy, rounds=3000, replications=1,
    )  # fmt: skip
    row = results.summary.iloc[0]
    # What was spent is what was harvested, and at most one battery more.
    assert 0.3 * 2999 - 10 <= row.readings / 2 <= 0.3 * 2999 + 10
    assert row.outage_rate == pytest.approx(0.7, abs=10 / 3000)
    assert (row.rounds, row.lifetime) == (3000, 13)
    assert row.longest_outage == (14 if restart else 3)  # from just under 1 J to 5 J, or to 1 J


def plain_loop(power, capacity, cost, leak, restart):
    """One sensor that reads whenever it is on. Returns whether it was, and its charge."""
    charge, is_on, history = capacity, True, []
    for gain in power:
        was_on = is_on
        charge = min(capacity, charge - cost * was_on + gain - leak)
        is_on = charge >= (cost if was_on else restart * capacity)
        charge = max(charge, 0)
        history.append((was_on, charge))
    return np.array(history).T


@pytest.mark.parametrize("sample", [None, 200])
def test_a_year_of_sun_equals_a_plain_loop(run, sample):
    harvest = {"file": "sun.csv", "step": "3 h", "area": "1 cm^2", "efficiency": "15%"}
    energy = {"battery": 150, "per_reading": 0.0931, "sleep_power": 2e-5, "restart": "10%"}
    rounds = 380 * 24 * 30
    outcome = run(
        sensors=3, energy=energy | {"harvest": harvest}, sun=SUN, period=120, rounds=rounds,
        sample=sample,
    )  # fmt: skip
    joules = np.resize(np.repeat(SUN, 90), rounds) * 1e-4 * 0.15 * 120
    was_on, charge = plain_loop(joules.tolist(), 150, 0.0931, 2e-5 * 120, 0.1)
    spells = np.diff(np.flatnonzero(np.concatenate([[1], was_on, [1]]))) - 1
    assert 0.1 < 1 - was_on.mean() < 0.5
    assert outcome.column("outages")[0] == rounds - was_on.sum()
    assert outcome.column("longest_outage")[0] == spells.max()
    assert outcome.column("lifetime")[0] == was_on.argmin()
    totals = outcome.totals.timeline.sum(axis=0)
    assert totals[CHARGE] / totals[ROUNDS] == pytest.approx(charge.mean() / 150, rel=1e-3)


@pytest.mark.parametrize("period", [0.25, 3, 7, 11.5, 100])
@pytest.mark.parametrize("name", HARVESTS)
def test_each_source_gives_the_integral_of_its_rows(name, period):
    file = SimpleNamespace(values=np.array([2.0, 0, 5]))
    profile, step = HARVESTS[name](**KEYS[name]).loaded(lambda *_, **__: file).profile()
    sums = np.append(0, np.cumsum(profile))
    quarters = profile[(np.arange(40 * 4 * period) / 4 // step).astype(int) % len(profile)] / 4
    found = [exposure(profile, sums, step, period, round_) for round_ in range(40)]
    assert found == pytest.approx(quarters.reshape(40, -1).sum(axis=1), abs=1e-9)


@pytest.mark.parametrize("schedule", ["energy", "geometry"])
def test_schedules_that_weigh_charge_lean_on_the_sensors_in_the_sun(study, schedule):
    """Half the sensors harvest three times as much. Together they can just pay for every round."""
    energy = {"battery": 60, "per_reading": 1, "harvest": {"power": [0.13, 0.39] * 6}}
    keys = {"energy": energy, "rounds": 4000, "designs": "uniform", "replications": 1}
    assert study(schedule=schedule, **keys).summary.first_death_censored[0] == 1
    assert study(schedule="round_robin", **keys).summary.first_death[0] < 600


def test_a_users_scheduler_sees_the_harvested_charge(study, engine):
    class Watcher:
        def choose(self, state):
            assert state.charge[0] == pytest.approx(max(50 - 0.75 * state.round, 0))
            assert state.charge[5] == pytest.approx(50)
            return [0, 1, 2]

    energy = {"battery": 50, "per_reading": 1, "harvest": {"power": 0.25}}
    results = study({"scheduler": Watcher(), "engine": engine}, energy=energy, rounds=60)
    assert (results.summary.readings == 4 * 60 * 3).all()


def test_a_file_is_named_by_its_content_and_read_back(here, study, no_figures):
    Path("sun.csv").write_text("hour,GHI\n0,0\n1,400\n")
    harvest = {"file": "sun.csv", "column": "GHI", "step": 50, "area": 0.01, "efficiency": 0.2}
    keys = {"energy": {"battery": 9, "per_reading": 1, "harvest": harvest}}
    first = study({"out": "a"}, **keys)
    assert kofn.load("a").summary.equals(first.summary)
    Path("sun.csv").write_text("hour,GHI\n0,0\n1,40\n")
    second = study(**keys)
    assert second.manifest["study"] != first.manifest["study"]
    assert (second.summary.outages > first.summary.outages).all()


@pytest.mark.parametrize(
    ("heading", "keys", "warning"),
    [
        ("GHI (W/m^2)", {"area": None}, "is read as watts"),
        ("Sun (kW/m^2)", {"area": None}, "is read as watts"),
        ("Panel (mW)", {}, "Remove area"),
        ("GHI", {"area": 10}, "area of 10 m²"),
        ("GHI", {"step": 1}, "step of 1 s"),
        ("GHI", {"efficiency": None}, "has no efficiency"),
        ("GHI", {}, None),
    ],
)
def test_a_doubtful_unit_is_pointed_out(here, study, heading, keys, warning):
    Path("sun.csv").write_text(f"{heading}\n0\n400\n")
    keys = {"file": "sun.csv", "step": "1 h", "area": "9 cm^2", "efficiency": 0.2} | keys
    harvest = {key: value for key, value in keys.items() if value}
    notes = study(energy={"battery": 9, "per_reading": 1, "harvest": harvest}).manifest["notes"]
    found = [warning in note for note in notes if "energy.harvest" in note]
    assert found == ([True] if warning else [])


def test_stamps_and_a_unit_give_the_figures_of_plain_rows(here, study, no_figures):
    watts = [0, 120, 480, 240]
    Path("plain.csv").write_text("\n".join(map(str, ["GHI", *watts])))
    rows = [f"2031-04-02 00:{at}0,{value / 6}" for at, value in enumerate(watts)]
    Path("sums.csv").write_text("\n".join(["time,GHI", *rows[::-1]]))
    energy, panel = {"battery": 9, "per_reading": 4}, {"area": "1 cm^2", "efficiency": 0.2}
    plain, sums = (
        study({"out": keys["file"][:4]}, period="1 min", energy=energy | {"harvest": panel | keys})
        for keys in ({"file": "plain.csv", "step": "10 min"}, {"file": "sums.csv", "unit": "Wh/m²"})
    )
    assert (plain.summary.outages > 0).all()
    assert kofn.load("sums").summary.outages.equals(plain.summary.outages)
    assert "converted from Wh/m2 in each 10 min" in " ".join(sums.manifest["notes"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"unit": "lux", "area": 0.01}, "not of power"),
        ({"unit": "W/m^2 or so", "area": 0.01}, "not a unit of power or energy"),
        ({"unit": "W/m^2"}, "Add the panel's area"),
        ({"unit": "mW", "area": 0.01}, "remove area"),
    ],
)
def test_a_unit_that_cannot_be_meant_is_refused(study, keys, message):
    with pytest.raises(kofn.InputError, match=message):
        study(energy={"battery": 9, "per_reading": 1, "harvest": {"file": "sun.csv"} | keys})
