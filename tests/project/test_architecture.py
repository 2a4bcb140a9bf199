"""The tree is as docs/architecture.md says, and its worked example works."""

import ast
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import kofn
from kofn.model.corruption import Corruption
from kofn.model.estimators.registry import ESTIMATORS
from kofn.model.failures import LOST, Failures
from kofn.model.harvest import Harvest
from kofn.model.link import Link
from kofn.model.model import REGISTRIES
from kofn.model.noise import IndependentNoise
from kofn.model.schedules.base import Schedule
from kofn.model.signals import Signal

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "architecture.md").read_text("utf-8")
PACKAGES = sorted(path.parent for path in (ROOT / "simulator" / "kofn").glob("*/**/__init__.py"))


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_a_package_says_what_it_is_for(package):
    assert ast.get_docstring(ast.parse((package / "__init__.py").read_text("utf-8")))
    assert package.parent.name == "tables" or f"{package.name}/" in PAGE


def test_the_event_engine_uses_nothing_private_of_simpy():
    for path in (ROOT / "simulator/kofn/engines/event").glob("*.py"):
        assert not re.search(r"(?<!self)(?<!super\(\))\._\w", path.read_text("utf-8"))


def test_the_event_engine_runs_without_numba():
    program = """
import sys
import numpy as np
sys.modules["numba"] = None
from kofn.engines.event.engine import run
from kofn.model.model import Model, Setup
from kofn.model.sensors import SensorArray
array = SensorArray(np.array([[1.0, 0], [0, 1], [1, 1], [1, -1], [2, 1]]), np.arange(4), 1.0)
for estimator in ("least_squares", "kalman", "exclusion"):
    keys = {"estimator": estimator, "signal": "random_walk", "sensors": 5, "active": 4, "rounds": 7}
    (outcome,) = run(Setup(Model.model_validate(keys), (array,)), range(1), lambda rounds: None)
    print(outcome.totals.readings)
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"28"] * 3


def test_a_new_estimator_is_one_file_and_a_registry_line(
    here, monkeypatch, no_figures, study, command, engine
):
    Path("ridge.py").write_text(re.search(r'title="ridge.py"\n(.*?)```', PAGE, re.S)[1], "utf-8")
    monkeypatch.setitem(ESTIMATORS, "ridge", runpy.run_path("ridge.py")["Ridge"])
    keys = {"designs": [{"vectors": [[1, 0], [0, 1]]}], "sensors": 2, "active": 2}
    results = study(
        {"engine": engine, "out": "kept"}, estimator="ridge", noise={"sigma": 0},
        signal={"model": "constant", "value": [3, 4]}, sweep={"estimator.penalty": [1, 4]}, **keys,
    )  # fmt: skip
    assert list(results.summary.mse) == pytest.approx([25 / 4, 16])  # x shrinks by 1 + penalty
    assert kofn.load("kept").summary.equals(results.summary)
    assert command("report", "kept").status == 0


class Ones(Signal):
    model: str = "new"

    def start(self, streams, sizes):
        return lambda rounds, out: out.fill(1)


class Signs(IndependentNoise):
    model: str = "new"

    def fill(self, generator, out):
        out[:] = np.sign(generator.random(out.shape) - 0.5)


class Offset(Corruption):
    model: str = "new"

    def start(self, streams, sizes):
        return lambda rows, readings: readings + 100


class Silent(Link):
    model: str = "new"

    def start(self, streams, sizes):
        return lambda rounds, awake, out: out.fill(np.inf)


class OneLost(Failures):
    model: str = "new"

    def start(self, health, streams):
        health.set(0, LOST)


class HalfWatt(Harvest):
    model: str = "new"

    def gain(self):
        return np.array([0.5])

    def profile(self):
        return np.ones(1), 1.0


class FirstOnly(Schedule):
    model: str = "new"
    is_always_asked = property(lambda self: True)

    def choose(self, state):
        return [0]


@pytest.mark.parametrize(
    ("key", "cls", "column", "value"),
    [
        ("signal", Ones, "mse", 0.02),
        ("noise", Signs, "max_error", 0.1 * 2**0.5),
        ("corruption", Offset, "mse", 20_000),
        ("link", Silent, "outage_rate", 1),
        ("failures", OneLost, "first_death", 0),
        ("energy.harvest", HalfWatt, "lifetime", 19),
        ("schedule", FirstOnly, "outage_rate", 1),
    ],
)
def test_every_seam_takes_one_class_and_a_registry_line(
    here, monkeypatch, no_figures, study, engine, key, cls, column, value
):
    monkeypatch.setitem(REGISTRIES[key], "new", cls)
    keys = {"designs": [{"vectors": [[1, 0], [0, 1]]}], "sensors": 2, "active": 2, "rounds": 500}
    if key == "energy.harvest":
        keys["energy"] = {"battery": 10, "per_reading": 1}
    results = study({"engine": engine, "out": "kept", "overrides": {key: "new"}}, **keys)
    # Only the signal's case is random: four standard errors of 2,000 rounds.
    assert results.summary[column][0] == pytest.approx(value, rel=0.09 if cls is Ones else 1e-3)
    assert kofn.load("kept").summary.equals(results.summary)
