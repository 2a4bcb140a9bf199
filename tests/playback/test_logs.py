"""Reading logs of each shape, and the command with its folder and page."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kofn

NAMES = ["north", "b7", "Roof", "door"]
CONFIG = {"designs": "design.csv", "active": 4}


@pytest.fixture
def log(here, made):
    """A log whose columns are named as in design.csv."""
    network = made.Network(made.fan(4), rounds=700, loss=0.1)
    pd.DataFrame({"name": NAMES, "angle_deg": [0, 45, 90, 135]}).to_csv("design.csv", index=False)
    Path("config.yaml").write_text(json.dumps(CONFIG))
    table = network.log(1).round(3).set_axis([*NAMES, "x", "y"], axis=1)
    return table.set_index(pd.date_range("2031-01-05", periods=700, freq="min", name="time"))


def packets(log):
    return log[NAMES].rename_axis(columns="sensor").stack().dropna().rename("value").reset_index()


def staggered(log, spread):
    """Each sensor sends at its own moment, by a clock that runs slow."""
    rows = packets(log)
    late = rows.sensor.map(NAMES.index) * spread + np.random.default_rng(1).random(len(rows))
    seconds = (rows.time - log.index[0]).dt.total_seconds() * 1.003 + late
    return rows.assign(time=log.index[0] + pd.to_timedelta(seconds.round(2), "s"))


SHAPES = {
    "among others": lambda log: log.iloc[:, ::-1].assign(volts=3.3).reset_index(),
    "with units": lambda log: log.rename(
        columns=lambda name: f"{name.upper()} (m/s)"
    ).reset_index(),
    "a clock not yet set": lambda log: log.rename({log.index[9]: pd.Timestamp(0)}).reset_index(),
    "newest first": lambda log: log[::-1].reset_index(),
    "by order": lambda log: log[NAMES].set_axis(list("pqrw"), axis=1).reset_index(),
    "gap codes": lambda log: log.fillna(-9999).reset_index(),
    "packets": packets,
    "packets, shuffled": lambda log: packets(log).assign(rssi=-70).sample(frac=1, random_state=1),
    "packets, staggered": lambda log: staggered(log, 3),
    "packets by number": lambda log: packets(log).assign(
        sensor=lambda rows: rows.sensor.map(NAMES.index) + 1
    ),
    "packets by round": lambda log: packets(log.reset_index(drop=True).rename_axis("round")),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_log_gives_the_same_estimates(log, made, shape):
    SHAPES[shape](log).to_csv("log.csv", index=False)
    found = kofn.replay(CONFIG, "log.csv", quiet=True)
    assert found.rounds == 700
    readings = log[NAMES].to_numpy()
    heard = ~np.isnan(readings)
    wanted = np.linalg.pinv(made.fan(4) * heard[:, :, None]) @ np.nan_to_num(readings)[:, :, None]
    wanted[heard.sum(axis=1) < 2] = np.nan
    np.testing.assert_allclose(found.estimates.filter(like="estimate_"), wanted[:, :, 0])
    assert found.loss == pytest.approx(list(log[NAMES].isna().mean()))


def test_packets_may_hold_a_parts_axes_and_the_truth(made, triads):
    wide = made.Network(triads, rounds=100).log(1)
    rows = [
        [now, part, *row[3 * at : 3 * at + 3], *row[9:]]
        for now, row in enumerate(wide.to_numpy())
        for at, part in enumerate(["fore", "mid", "aft"])
    ]
    log = pd.DataFrame(rows, columns=["round", "node", "gx", "gy", "gz", "t1", "t2", "t3"])
    config = {"designs": "triads.csv", "active": 3}
    found = kofn.replay(config, log[::-1], truth="t1,t2,t3", quiet=True)
    assert found.mse == kofn.replay(config, wide, truth="x1,x2,x3", quiet=True).mse < 0.02


def test_a_sensor_that_only_ever_sends_a_code_is_dead(log):
    found = kofn.replay(CONFIG, log.assign(door=-1.0), missing="-1", quiet=True)
    assert [(one["name"], one["kind"]) for one in found.suspects] == [("door", "dead")]


@pytest.mark.parametrize(
    ("change", "arguments", "words"),
    [
        (lambda log: log.rename(columns={"door": "doors"}), [], "no column 'door'. Did you mean"),
        (lambda log: log.set_axis(list("abcdef"), axis=1), [], "6 columns of numbers"),
        (lambda log: log, ["--columns", "north,b7"], "lists 2, but the design has 4"),
        (lambda log: log, ["--columns", "north,b7,Roof,dor"], "no column 'dor'"),
        (lambda log: log, ["--truth", "x"], "the signal has 2 components"),
        (lambda log: log, ["--truth", "x,north"], "both a sensor and the truth"),
        (lambda log: log, ["--set", "designs=[design.csv, uniform]"], "the one design"),
        (lambda log: log, ["--set", "sweep.active=[2, 3]"], "takes one model"),
        (lambda log: log.assign(b7=None, Roof=None, door=None), [], "The fullest has 1 reading"),
        (lambda log: log * np.nan, [], "log.csv"),
        (lambda log: packets(log).replace(NAMES, list("pqrs")), [], "do not match the 4"),
        (lambda log: packets(log).replace("door", "dor"), [], "no sensor 'door', but has 'dor'"),
        (lambda log: packets(log).drop(columns="time"), [], "headed time or round"),
        (lambda log: pd.concat([log.shift(-20_000, "D"), log]), [], "The time jumps by"),
    ],
)
def test_a_log_that_cannot_be_used_gets_a_clear_error(command, log, change, arguments, words):
    change(log[:30]).to_csv("log.csv")
    ended = command("replay", "config.yaml", "log.csv", *arguments)
    assert (ended.status, words in ended.err) == (2, True), ended.err
    assert not Path("results").exists()


def test_the_page_opens_with_the_fault_and_its_date_and_names_stay_text(command, log):
    name = "=<b>$x^{$</b>"
    Path("design.csv").write_text(Path("design.csv").read_text().replace("Roof", name))
    log.iloc[500:, 2] = 0
    log.rename(columns={"Roof": name}).to_csv("log.csv")
    ended = command("replay", "config.yaml", "log.csv", "--out", "out", "--truth", "x,y", "--json")
    found, page = json.loads(ended.out), Path("out/report.html").read_text("utf-8")
    assert found["verdict"].startswith(f"{name} went bad at 2031-01-05 08:20:00 (round 500)")
    assert page.index("08:20") < page.index("figure-estimates") < page.index("figure-residuals")
    assert "<b>" not in page
    assert pd.read_csv("out/sensors.csv").name[2] == f"'{name}"
    estimates = pd.read_csv("out/estimates.csv")
    assert (estimates.error**2).mean() == pytest.approx(found["mse"])
    assert estimates.stamp[500] == "2031-01-05 08:20:00"
    assert estimates.alarm[:500].mean() < 0.01 < 0.8 < estimates.alarm[500:].mean()
    assert kofn.run("out/fitted.yaml", overrides={"rounds": 10}, quiet=True).failed == []


@pytest.mark.usefixtures("no_drawing")
def test_nothing_of_the_users_is_replaced_unasked(command, log):
    log[:100].to_csv("log.csv")
    replay = ("replay", "config.yaml", "log.csv", "--out", "out")
    assert command(*replay).status == command(*replay).status == 0
    assert "--overwrite" in command(*replay, "--set", "active=3").err
    Path("out/fitted.yaml").write_text("# mine")
    assert "'fitted.yaml'" in command(*replay).err
    assert command(*replay, "--overwrite").status == 0
    assert "in the way" in command("replay", "out/fitted.yaml", *replay[2:], "--overwrite").err


def test_the_shipped_log_is_what_its_script_makes(here, checkout, monkeypatch):
    monkeypatch.syspath_prepend(checkout / "analysis/replay")
    runpy.run_path(str(checkout / "analysis/replay/example.py"))["write"](here)
    for name in ("replay_log.csv", "replay_design.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(name), pd.read_csv(checkout / "configs" / name))


@pytest.mark.parametrize("slot", [0, 100])
@pytest.mark.parametrize("order", ["time", "sensor", "value"])
def test_readings_in_any_order_and_in_time_slots_keep_their_rounds(made, order, slot):
    """The log spans a Sunday in March, and has a gap then that looks like summer time."""
    network = made.Network(rounds=400, loss=0.2)
    wide = network.log(1).filter(regex="^s")
    wide.iloc[0], wide.loc[148:153, "s1"], wide.loc[[147, 154], "s1"] = 3.0, np.nan, 3.0
    wide.index = pd.date_range("2024-03-02", periods=400, freq="10min", name="time")
    long = wide.reset_index().melt("time", var_name="sensor").dropna()
    long["time"] += pd.to_timedelta(slot * long.sensor.str[1].astype(int), unit="s")
    found = kofn.replay(network.config, long.sort_values(order, kind="stable"), quiet=True)
    wanted = kofn.replay(network.config, wide, quiet=True)
    np.testing.assert_allclose(found.estimates.estimate_1, wanted.estimates.estimate_1)


def test_names_that_start_with_a_digit_or_are_not_ascii_head_their_columns(here, no_drawing):
    (here / "mast.csv").write_text("name,x\n80mN,1\n60mÖ,2\n", encoding="utf-8")
    rows = "when,60mÖ,80mN\n2031-01-01 00:00,4,2\n2031-01-01 00:10,6,3\n"
    (here / "log.csv").write_text(rows, encoding="utf-8")
    found = kofn.replay({"designs": "mast.csv", "active": 2}, "log.csv", out="field", quiet=True)
    assert found.estimates.estimate_1.tolist() == pytest.approx([2, 3])
    assert list(pd.read_csv("field/fitted_design.csv")) == ["x", "name"]
    assert (here / "field/fitted_design.csv").read_text("utf-8").count("\ufeff") == 1


def test_stamps_with_no_unit_leave_a_note_on_the_period(capsys):
    log = pd.DataFrame({"time": [0, 5, 10], "a": [1.5, 2.5, 3.5], "b": [1.4, 2.6, 3.4]})
    kofn.replay({"designs": [{"vectors": [[1], [1]]}], "active": 2}, log)
    assert "It is taken as 1 s; set period." in capsys.readouterr().err
