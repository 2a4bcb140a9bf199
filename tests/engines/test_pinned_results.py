"""The same config and seed keep giving the same figures.

pinned.json holds what a small study of each model gave when that model was released. Running this
file adds the figures of new studies to it, and never changes those that are there.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import kofn

PINNED = Path(__file__).with_name("pinned.json")
# Given designs, since a search may end elsewhere on another processor.
BASE = {
    "active": 3,
    "designs": [{"angles_deg": [0, 17, 41, 66, 95, 121, 140, 163]}],
    "rounds": 120,
    "replications": 3,
    "seed": 5,
}
BATTERIES = {"battery": [30, 32, 25, 41, 38, 29, 35, 33], "per_reading": 1}
SPACE = [[1, 0, 0.2], [0, 1.5, 0.1], [0.3, 0.1, 1], [1, 1, 1], [1, -1, 0.4], [-0.7, 0.2, 1]]
SCRIPT = [{"time": 9, "fail": [0, 1], "repair": [5]}, {"time": 50.5, "fail": [2], "repair": [0]}]
TRACKED = {"estimator": "kalman"}
TURNING = {"transition": [[0.6, 0.8], [-0.8, 0.6]], "process_noise": [[2, 1], [1, 1]]}
UNEQUAL = {"noise": {"sigma": [0.1, 0.3] * 4}}
RELEASED_SCHEDULES = [
    *("random", "round_robin", "energy", "geometry", "all", "worst_case", "exhaustive")
]
STUDIES = {
    "signal gaussian": {"signal": {"scale": 3}},
    "signal constant": {"signal": {"model": "constant", "value": [1, -2]}},
    "signal random_walk": {"signal": "random_walk"},
    "signal rotating": {"signal": {"model": "rotating", "period": 17}},
    "signal file": {"signal": {"file": "signal.csv"}},
    **{
        f"noise {name}": {"noise": name}
        for name in ("gaussian", "uniform", "laplace", "student_t", "adversarial")
    },
    **{f"schedule {name}": {"schedule": name} for name in RELEASED_SCHEDULES},
    **{
        f"schedule {name}, batteries": {"schedule": name, "energy": BATTERIES, "max_rmse": 0.14}
        for name in RELEASED_SCHEDULES
    },
    **{
        f"schedule {name}, drain and repairs": {
            "schedule": name,
            "energy": BATTERIES | {"sleep_power": 0.0625},
            "failures": {"model": "exponential", "mean_life": 40, "mean_repair": 30},
        }
        for name in RELEASED_SCHEDULES
    },
    "failures survivors": {"failures": "survivors"},
    "failures worst_case": {"failures": "worst_case"},
    "failures strikes": {"failures": {"model": "strikes", "mean_interval": 20, "size": 2}},
    "failures exponential": {"failures": {"model": "exponential", "mean_life": 40}},
    "failures weibull": {"failures": {"model": "weibull", "mean_life": 50, "shape": 1.5}},
    "failures scripted": {"failures": {"model": "scripted", "events": SCRIPT}},
    "link loss": {"link": {"loss": 0.2}},
    **{
        f"link {name}": {"link": {"loss": 0.05, "delay": {"model": name, "mean": 0.6}}}
        for name in ("constant", "uniform", "exponential")
    },
    "space": {"designs": [{"vectors": SPACE}], "active": 4, "link": {"loss": 0.1}},
    **{
        f"estimator {name}": {"estimator": name, "signal": "random_walk", "active": 5} | UNEQUAL
        for name in ("least_squares", "weighted", "exclusion", "kalman")
    },
    "signal gauss_markov": {"signal": {"model": "gauss_markov", "time_constant": 9}} | TRACKED,
    "signal linear": {"signal": {"model": "linear", **TURNING}} | TRACKED,
    "schedule greedy": {
        "signal": {"model": "constant_velocity", "intensity": 0.01},
        "schedule": "greedy",
        "link": {"loss": [0.1, 0.3] * 4, "burst": 4},
        "energy": BATTERIES,
        "warmup_rounds": 10,
    }
    | TRACKED,
    "corruption bias": {"corruption": {"model": "bias", "size": 2}},
    "corruption stuck": {"corruption": "stuck"},
    "corruption outliers": {"corruption": {"model": "outliers", "rate": 0.1, "size": 2}},
    "harvest": {"energy": BATTERIES | {"harvest": {"power": 0.0625}, "restart": 0.125}},
    "sample": {"rounds": 10**6, "sample": 50, "energy": {"battery": 10**5, "per_reading": 1}},
    "long blocks": {"rounds": 12_000, "replications": 1},
}
FIGURES = [
    *("rounds", "outages", "mse", "mse_exact", "worst_mse_exact", "max_error", "max_gain"),
    *("sigma_min", "bound_violations", "max_bound_ratio", "error_p50", "error_p99", "readings"),
    *("readings_received", "worst_subset_rounds", "sigma_min_seen", "worst_mse_seen", "lifetime"),
    *("first_death", "half_dead", "useful_life", "lifetime_factor"),
]


def figures(name, engine):
    Path("signal.csv").write_text("x,y\n1.5,2\n-3,0.25\n0.5,7\n")
    results = kofn.run(BASE | STUDIES[name], engine=engine, quiet=True)
    row = results.summary.iloc[0]
    return {key: float(row[key]) for key in FIGURES if not np.isnan(row[key])}


@pytest.mark.parametrize(
    ("name", "engine"),
    [(n, e) for n in STUDIES for e in ("batch", "event") if (n, e) != ("sample", "event")],
)
def test_a_seeded_study_keeps_its_figures(here, name, engine):
    expected = json.loads(PINNED.read_text("utf-8"))[name]
    assert figures(name, engine) == pytest.approx(expected, rel=1e-9)


if __name__ == "__main__":
    import contextlib
    import tempfile

    pinned = json.loads(PINNED.read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        pinned |= {name: figures(name, "batch") for name in STUDIES if name not in pinned}
    lines = [f"{json.dumps(name)}: {json.dumps(found)}" for name, found in pinned.items()]
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
