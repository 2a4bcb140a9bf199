"""What kofn knows of a part is what the part declares, and never its class or its name."""

import ast
import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kofn
from kofn.model.model import REGISTRIES
from kofn.model.part import Part

SOURCE = Path(kofn.__file__).parent
PARTS = [(key, name) for key, models in REGISTRIES.items() for name in models]
BATTERIES = {"battery": 30, "per_reading": 1}
KEYS = {  # that a part needs, or that give it something to do
    ("signal", "file"): {"file": "signal.csv"},
    ("signal", "linear"): {"transition": [[0.9, 0], [0, 0.5]], "process_noise": [[1, 0], [0, 1]]},
    ("signal", "constant_velocity"): {"intensity": 0.01},
    ("signal", "gauss_markov"): {"time_constant": 5},
    ("corruption", "bias"): {"size": 1},
    ("corruption", "outliers"): {"size": 1, "rate": 0.1},
    ("schedule", "timetable"): {"file": "timetable.csv"},
    ("failures", "strikes"): {"mean_interval": 40, "size": 1},
    ("failures", "exponential"): {"mean_life": 100},
    ("failures", "weibull"): {"mean_life": 100},
    ("failures", "scripted"): {"events": [{"time": 5, "fail": 2}]},
    ("link", "radio"): {"loss": 0.1},
    ("energy.harvest", "constant"): {"power": 0.2},
    ("energy.harvest", "file"): {"file": "sun.csv", "step": 20, "area": 0.001},
}
NEIGHBOURS = {  # the other parts that it needs
    ("estimator", "kalman"): {"signal": "random_walk"},
    ("schedule", "greedy"): {"signal": "random_walk", "estimator": "kalman"},
    ("schedule", "energy"): {"energy": BATTERIES},
}
FACTS = """has_memory follows_row_order is_independent is_normal aims_at_subset kurtosis never_fails
leaves_no_choice takes_worst treats_sensors_alike sees_design is_random life is_uniform
sees_estimate is_least_squares has_bound chance_of_arrival is_lasting is_constant
fills_slots may_repair chance_working chance_of_any chance variance""".split()  # noqa: SIM905
MEASURED = ["rounds", "outages", "mse", "lifetime", "longest_outage", "max_error"]


def copy_of(original):
    """A class from the same source, and from that of its private bases, under other names."""
    bases = [cls for cls in reversed(original.__mro__) if cls.__name__.startswith("_")]
    namespace = dict(vars(sys.modules[original.__module__]))
    name = original.model_fields["model"].default
    for cls in [*bases, original]:
        source = inspect.getsource(cls).replace(f'["{name}"] = "{name}"', '["twin"] = "twin"')
        exec(source.replace(f"class {original.__name__}(", "class Twin("), namespace)
    assert not issubclass(namespace["Twin"], original)
    return namespace["Twin"]


def without_facts(cls):
    """The same work, with each fact as the seam has it."""
    seam = cls.__mro__[cls.__mro__.index(Part) - 1]
    facts = {fact: inspect.getattr_static(seam, fact) for fact in FACTS if hasattr(seam, fact)}
    return type(cls)("Bare", (cls,), facts | {"__module__": __name__})


@pytest.fixture
def results_of(here, monkeypatch, study):
    """The results of a study with a built-in part, or with another class in its place."""
    rows = np.random.default_rng(0).normal(size=(9, 2))
    pd.DataFrame(rows, columns=["x", "y"]).to_csv("signal.csv", index=False)
    Path("sun.csv").write_text("GHI\n0\n900\n300\n0\n")
    Path("timetable.csv").write_text("rounds,awake\n2,0 2 4\n1,1 3\n")

    def results_of(key, name, cls=None):
        if cls:
            monkeypatch.setitem(REGISTRIES[key], "twin", cls)
        section = {"model": "twin" if cls else name, **KEYS.get((key, name), {})}
        keys = {key: section, **NEIGHBOURS.get((key, name), {})}
        if key == "energy.harvest":
            keys = {"energy": BATTERIES | {"harvest": section}}
        designs = ["uniform", {"angles_deg": [0, 0, 50, 90, 120, 160]}]
        return study(sensors=6, active=4, rounds=80, designs=designs, **keys)

    return results_of


@pytest.mark.parametrize(("key", "name"), PARTS)
def test_a_copy_of_a_part_gets_the_same_figures_and_intervals(results_of, key, name):
    original, twin = results_of(key, name), results_of(key, name, copy_of(REGISTRIES[key][name]))
    for table in ("summary", "comparisons", "replications"):
        numbers = [getattr(results, table).select_dtypes("number") for results in (original, twin)]
        pd.testing.assert_frame_equal(*numbers, check_exact=True)
    assert original.findings.outcome.equals(twin.findings.outcome)


@pytest.mark.parametrize(("key", "name"), PARTS)
def test_without_its_facts_a_part_keeps_its_measured_figures_only(results_of, key, name):
    bare = results_of(key, name, without_facts(copy_of(REGISTRIES[key][name]))).summary
    original = results_of(key, name).summary
    pd.testing.assert_frame_equal(bare[MEASURED], original[MEASURED], rtol=1e-9)
    if key != "signal":  # the error of least squares does not depend on it
        assert bare.mse_exact.isna().all()
    if key not in ("signal", "energy.harvest"):  # nor does that of whoever a harvest lets wake
        assert bare[["mse_expected", "outage_rate_expected"]].isna().all(axis=None)


def test_nothing_outside_the_model_knows_a_part_by_class_or_by_name():
    classes = {cls.__name__ for models in REGISTRIES.values() for cls in models.values()}
    for path in set(SOURCE.rglob("*.py")) - set(SOURCE.glob("model/**/*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kofn.model"):
                assert not classes & {name.name for name in node.names}, path
            if isinstance(node, ast.Compare):
                asks = rf"({'|'.join(REGISTRIES)}|harvest)\.(model|title\(\)) (==|!=|in|not in) "
                assert not re.search(asks, ast.unparse(node)), path
