import itertools
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import kofn

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", sorted(path.stem for path in ROOT.glob("configs/*.yaml")))
def test_each_shipped_config_runs(name):
    quick = [{"method": "optimal", "effort": 0.02}, "uniform"]
    fewer = {"gain": {"sweep.sensors": [6, 8]}, "space": {"designs": quick}}.get(name, {})
    overrides = {"rounds": 300, "replications": 2, **fewer}
    results = kofn.run(ROOT / "configs" / f"{name}.yaml", overrides=overrides, quiet=True)
    assert results.failed == []
    assert (results.summary.mse > 0).all()
    assert not results.summary.bound_violations.any()


@pytest.fixture
def script(here, monkeypatch):
    """Run a script of analysis/. Returns its results, and the Axes of the figure that it saved."""

    def run(name, *overrides):
        monkeypatch.syspath_prepend(ROOT / "analysis")
        monkeypatch.setattr(sys, "argv", [name, *overrides])
        monkeypatch.setattr(sys, "exit", lambda failed: failed and pytest.fail("its check failed"))
        names = runpy.run_path(str(ROOT / "analysis" / f"{name}.py"))
        assert imread(here / "results" / "analysis" / f"{name}.png").std() > 0
        return names["results"], names["figure"].axes

    return run


@pytest.mark.parametrize("path", sorted(ROOT.glob("analysis/*_*.py")), ids=lambda path: path.stem)
def test_a_script_explains_itself_and_its_bad_input(here, monkeypatch, capsys, path):
    monkeypatch.syspath_prepend(path.parent)
    for argument, status, words in (("--help", 0, "KEY=VALUE"), ("rouds=5", 2, "'rounds'?")):
        monkeypatch.setattr(sys, "argv", [path.name, argument])
        with pytest.raises(SystemExit) as ending:
            runpy.run_path(str(path))
        assert ending.value.code == status
        assert words in "".join(capsys.readouterr())


def enumerated(vectors, active):
    """The least σmin over all subsets, and the MSE of that subset at σ = 1."""
    subsets = list(itertools.combinations(range(len(vectors)), active))
    values = np.linalg.svd(vectors[subsets], compute_uv=False)
    worst = values[values[:, -1].argmin()]
    return worst[-1], (worst**-2).sum()


def test_compare_designs_draws_each_designs_error_and_bound(script, drawn):
    results, (average, worst) = script("compare_designs", "rounds=100")
    groups = [rows for _, rows in results.summary.groupby("design")]
    assert len(groups) == 3
    for rows in groups:
        assert drawn(average).has_line(rows.sensors, rows.mse)
        bounds = [1 / enumerated(results.vectors(row), 3)[0] for row in rows.index]
        assert drawn(worst).has_line(rows.sensors, bounds)


def test_validate_bound_draws_errors_under_the_bound_and_an_adversarys_on_it(script, drawn):
    _, axes = script("validate_bound", "rounds=220")
    gaussian, adversarial = (np.vstack(drawn(ax).scatters) for ax in axes)
    ratios = gaussian[:, 1] / gaussian[:, 0]
    assert min(len(gaussian), len(adversarial)) > 100
    assert np.median(ratios) < 0.8 < ratios.max() <= 1 + 1e-9
    assert adversarial[:, 1] == pytest.approx(adversarial[:, 0])


def test_tracking_tradeoff_draws_every_k_with_the_filter_and_all_but_one_without(script, drawn):
    results, (ax,) = script("tracking_tradeoff", "energy.battery=200", "replications=2")
    for estimator, least in (("kalman", 1), ("least_squares", 2)):
        rows = results.summary[results.summary.estimator == estimator]
        assert list(rows.active) == list(range(least, 7))
        assert list(rows.lifetime) == pytest.approx(1200 / rows.active, rel=0.1)
        assert drawn(ax).has_line(rows.lifetime, rows.mse**0.5)


def test_schedule_tradeoff_draws_each_schedule_over_the_floor(script, drawn):
    results, (ax,) = script("schedule_tradeoff", "energy.battery=200", "replications=2")
    for _, rows in results.summary.groupby("schedule"):
        assert drawn(ax).has_line(rows.lifetime, rows.mse**0.5)
    floor = results.summary.groupby("active").agg({"lifetime": "max", "mse_floor": "min"})
    assert drawn(ax).has_line(floor.lifetime, floor.mse_floor**0.5)


def test_learn_schedule_finds_the_sensor_that_greedy_starves(here, monkeypatch):
    source = (ROOT / "analysis" / "learn_schedule.py").read_text("utf-8")
    for usual, brief in (
        ("4, 8, 3, 600", "1, 8, 2, 500"),
        ('"replications": 8', '"replications": 1'),
    ):
        assert usual in source
        source = source.replace(usual, brief)
    monkeypatch.syspath_prepend(ROOT / "analysis")
    monkeypatch.setattr(sys, "argv", ["learn_schedule", "rounds=300"])
    exec(source, names := {"__name__": "learn_schedule"})
    greedy, tuned = names["table"].times_floor
    assert 1 < tuned < 0.9 * greedy


def test_reproduce_theorems_draws_the_error_of_each_worst_subset(script, drawn):
    results, axes = script("reproduce_theorems", "rounds=200")
    table = results.summary
    for ax, active in zip(axes, (2, 3), strict=True):
        for design in ("optimal", "uniform"):
            rows = table[(table.active == active) & (table.design == design)]
            assert drawn(ax).has_line(range(3, 17), rows.mse)
            expected = [enumerated(results.vectors(row), active)[1] for row in rows.index]
            # A squared error's standard deviation is at most √2 times its mean.
            assert list(rows.mse) == pytest.approx(expected, rel=4 * (2 / rows.rounds.min()) ** 0.5)


def test_gain_over_uniform_draws_and_writes_each_gain(script):
    sizes = ("sweep.sensors=[6, 8]", "sweep.active=[3, 4]", "rounds=10")
    results, (ax, _) = script("gain_over_uniform", *sizes)
    sigmas = {
        (row.active, row.sensors, row.design): enumerated(results.vectors(row.Index), row.active)[0]
        for row in results.summary.itertuples()
    }
    gains = [
        100 * (sigmas[k, n, "optimal"] / sigmas[k, n, "uniform"] - 1)
        for k in (3, 4)
        for n in (6, 8)
    ]
    assert ax.images[0].get_array().ravel().tolist() == pytest.approx(gains, abs=0.051)
    assert [float(text.get_text()) for text in ax.texts] == pytest.approx(gains, abs=0.051)


def test_lifetime_tradeoff_draws_each_rows_life_and_error(script, drawn):
    results, axes = script("lifetime_tradeoff", "energy.battery=1 mAh", "replications=2")
    table = results.summary
    for shown, column in zip(map(drawn, axes), ("worst_mse_seen", "mse"), strict=True):
        rows = table[np.isfinite(table[column])]
        assert len(rows) > 20
        for life, mse in zip(rows.lifetime, rows[column], strict=True):
            assert shown.has_point(life / shown.seconds, mse**0.5)


@pytest.mark.parametrize(("name", "rounds"), [("plain_simpy", 2000), ("vectorised_numpy", 200_000)])
def test_the_benchmarks_baselines_do_the_real_work(name, rounds):
    mse, violations = runpy.run_path(str(ROOT / "analysis/benchmarks/baselines.py"))[name](rounds)
    # One round's squared error has a standard deviation of about 1.7 times its mean.
    assert mse == pytest.approx(0.0224821, rel=4 * 1.7 / rounds**0.5)
    assert violations == 0
