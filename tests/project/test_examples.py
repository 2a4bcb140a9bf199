import runpy
import sys
from pathlib import Path

import pytest

import kofn

ROOT = Path(__file__).parents[2]
SMALLER = {
    "compare_designs": ["rounds=100"],
    "validate_bound": ["rounds=220"],
    "reproduce_theorems": ["rounds=10"],
    "gain_over_uniform": ["sweep.sensors=[6, 8]", "sweep.active=[3, 4]", "rounds=10"],
    "lifetime_tradeoff": ["energy.battery=1 mAh", "replications=2"],
}


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("configs/*.yaml")))
def test_each_shipped_config_runs(name):
    fewer = {"sweep.sensors": [6, 8]} if name == "gain" else {}
    overrides = {"rounds": 300, "replications": 2, **fewer}
    results = kofn.run(ROOT / "configs" / f"{name}.yaml", overrides=overrides, quiet=True)
    assert results.failed == []
    assert (results.summary.mse > 0).all()
    assert not results.summary.bound_violations.any()


@pytest.mark.parametrize("name", SMALLER)
def test_each_script_draws_its_figure(here, monkeypatch, name):
    monkeypatch.syspath_prepend(ROOT / "analysis")
    monkeypatch.setattr(sys, "argv", [name, *SMALLER[name]])
    monkeypatch.setattr(sys, "exit", lambda failed: failed and pytest.fail("its check failed"))
    runpy.run_path(str(ROOT / "analysis" / f"{name}.py"))
    assert (here / "results" / "analysis" / f"{name}.png").stat().st_size > 10_000


@pytest.mark.parametrize(("name", "rounds"), [("plain_simpy", 2000), ("vectorised_numpy", 200_000)])
def test_the_benchmarks_baselines_do_the_real_work(name, rounds):
    mse, violations = runpy.run_path(str(ROOT / "analysis" / "baselines.py"))[name](rounds)
    # One round's squared error has a standard deviation of about 1.7 times its mean.
    assert mse == pytest.approx(0.0224821, rel=4 * 1.7 / rounds**0.5)
    assert violations == 0
