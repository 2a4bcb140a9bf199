"""Every documented key runs, is saved, loads as the same study, and gives a report."""

import json
import re
from pathlib import Path

import pytest

import kofn

ROOT = Path(__file__).parents[2]
FILES = {
    "signal.csv": "east,north,speed,bearing\n1,2,3,40\n-2,0.5,1,200\n99,1,2,10\n0,3,2,300\n",
    "sun.csv": "hour,light\n0,0\n1,300\n2,100\n",
    "design.csv": "x,y\n1,0\n0,1\n0.6,0.8\n-0.6,0.8\n0.8,0.6\n",
    "two.csv": "x,y\n1,0\n0,1\n",
    "turns.csv": "rounds,awake\n2,0 1 2\n1,3 4\n",
    "base.yaml": "noise: {sigma: 0.3}\n",
}
BASE = {"sensors": 5, "active": 3, "designs": "uniform", "rounds": 40, "replications": 2}
BATTERY = {"battery": 9, "per_reading": 1}
SUN = {"file": "sun.csv", "column": "light", "step": 4, "area": "20 cm^2", "efficiency": "50%"}
MOVING = {"model": "constant_velocity", "intensity": 0.1}
RECORDED = {"file": "signal.csv", "columns": [1, 2]}
SEARCH = {"method": "optimal", "effort": 0.01}
EVENTS = [{"time": 3, "fail": [0, 1]}, {"time": "9 s", "repair": 1}]
SCHEDULES = ["random", "round_robin", "energy", "geometry", "all", "worst_case", "exhaustive"]
STUDIES = [
    {"dimension": 3, "period": "2 min", "seed": 4, "max_rmse": 0.3, "trace": True},
    {"rounds": None, "duration": "1 h", "sample": 50, "schedule": "energy"},
    {"precision": "40%", "max_replications": 30, "scenario": "base.yaml"},
    {"sweep": {"active": "2..3"}},
    {"warmup_rounds": 10, "link": {"model": "radio", "loss": [0, "1%", 0.1, 0, 0], "burst": 4}},
    {"schedule": {"model": "timetable", "file": "turns.csv"}},
    {"signal": {"model": "gaussian", "scale": 2}, "noise": {"model": "gaussian", "sigma": 1}},
    {"signal": {"model": "constant", "value": [1, 2]}, "noise": {"model": "uniform", "sigma": 1}},
    {"signal": {"model": "random_walk", "scale": 2, "step": 1}},
    {"signal": {"model": "rotating", "scale": 2, "period": 9}},
    {"signal": {"model": "file", "file": "signal.csv", "columns": [1, "north"], "missing": [99]}},
    {"signal": {"file": "signal.csv", "magnitude": "speed", "direction_deg": "bearing"}},
    {"signal": {"file": "signal.csv", "columns": [1, 2], "missing": []}},
    {"noise": {"model": "laplace", "sigma": [1, 2, 3, 4, 5]}, "estimator": {"model": "weighted"}},
    {"noise": {"model": "student_t", "sigma": 1, "dof": 3}},
    {"noise": {"model": "adversarial", "norm": 2}, "estimator": {"model": "least_squares"}},
    {"estimator": {"model": "exclusion", "false_alarm": "1%", "up_to": 1}, "active": 5},
    {"estimator": {"model": "kalman", "step": 1}, "active": 1},
    {"estimator": {"model": "kalman", "assumes": MOVING}, "signal": RECORDED},
    {"estimator": "kalman", "signal": MOVING | {"scale": 2}, "schedule": {"model": "greedy"}},
    {"estimator": "kalman", "signal": {"model": "gauss_markov", "scale": 2, "time_constant": 9}},
    {"signal": {"model": "linear", "transition": 2, "process_noise": 1, "scale": 2}},
    {"corruption": {"model": "bias", "count": 2, "size": 1}},
    {"corruption": {"model": "stuck", "count": 1}},
    {"corruption": {"model": "outliers", "rate": "5%", "size": 1}},
    *({"failures": {"model": name}} for name in ("none", "survivors", "worst_case")),
    {"failures": {"model": "strikes", "mean_interval": 9, "size": 1, "mean_repair": 5}},
    {"failures": {"model": "exponential", "mean_life": 30, "mean_repair": 5}},
    {"failures": {"model": "weibull", "mean_life": 30, "shape": 3, "mean_repair": 5}},
    {"failures": {"model": "scripted", "events": EVENTS}},
    *({"schedule": {"model": name}} for name in SCHEDULES),
    {
        "link": {
            "model": "radio",
            "loss": "5%",
            "delay": {"model": "uniform", "mean": 0.3},
            "deadline": 0.5,
        }
    },
    {"energy": {"preset": "lora", "battery": "0.1 mAh", "voltage": 3.6, "sleep_power": "1 uA"}},
    {"energy": {"battery": 9, "awake_power": 2, "awake_time": 0.5}},
    {"energy": BATTERY | {"harvest": {"model": "constant", "power": "100 mW"}, "restart": "50%"}},
    {"energy": BATTERY | {"harvest": {"model": "file", **SUN, "missing": [-1], "unit": "W/m^2"}}},
    {"designs": [{"file": "design.csv", "label": "mine", "columns": ["y", "x"], "at": [2, 3]}]},
    {"designs": [{"angles_deg": [0, 9, 50, 90, 130], "sigma": 2}, {"method": "random", "seed": 3}]},
    {"designs": [{"method": "random", "draws": 3}]},
    {"designs": [{"vectors": [[1, 0], [0, 1], [1, 1], [1, 2], [2, 1]]}]},
    {"designs": [SEARCH | {"for_active": 2, "objective": "mse", "tie_break": True}]},
    {"designs": [SEARCH | {"candidates": "design.csv"}], "sensors": 4},
    {"designs": [SEARCH | {"keep": "two.csv", "cone_deg": 90}]},
]


@pytest.mark.parametrize("keys", STUDIES, ids=json.dumps)
def test_a_key_survives_run_save_load_and_report(here, command, no_figures, keys):
    for name, text in FILES.items():
        Path(name).write_text(text)
    config = {key: value for key, value in (BASE | keys).items() if value is not None}
    Path("study.yaml").write_text(json.dumps(config))
    ran = command("run", "study.yaml", "--out", "kept")
    assert ran.status == 0, ran.err
    assert command("report", "kept").status == 0
    loaded = kofn.load("kept")
    assert (loaded.summary.mse > 0).all()
    again = kofn.run(loaded.manifest["config"], quiet=True)
    assert list(again.summary.mse) == list(loaded.summary.mse)


def used(value, section="Keys"):
    """Each (section, model, key) that a config sets."""
    for item in value if isinstance(value, list) else [value]:
        if isinstance(item, dict) and section != "sweep":
            for key, inner in item.items():
                yield from ((section, model, key) for model in (item.get("model"), None))
                yield from used(inner, key if section == "Keys" else f"{section}.{key}")


def test_no_documented_key_is_left_out():
    reference = (ROOT / "docs" / "config.md").read_text("utf-8").partition("-->")[2]
    documented, section, model = set(), None, None
    for line in reference.splitlines():
        if line.startswith("## "):
            section, model = line[3:], None
        elif found := re.match(r"\| `(\w+)` \| \| \| ", line):
            model = found[1]
            documented.add((section, model, "model"))
        elif found := re.match(r"(?:\| )?\| `(\w+)` \|", line):
            documented.add((section, model, found[1]))
    tried = set(used([BASE, *STUDIES]))
    tried |= {("signal", "file", key) for where, _, key in tried if where == "signal"}
    assert len(documented) > 100
    assert documented <= tried
