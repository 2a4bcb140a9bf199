"""Sensors that are rigid parts: all of a part's rows wake, pay, send and fail together."""

import itertools
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import kofn
from kofn.model.estimators.registry import ESTIMATORS
from kofn.model.schedules.registry import SCHEDULES

PARTS = np.array([0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 4])
ROWS = np.random.default_rng(3).normal(size=(11, 3))
SIGMA = np.linspace(0.05, 0.3, 11)


@pytest.fixture
def chips(here, study):
    """A study of five parts in space, each axis with its own noise."""
    table = pd.DataFrame(ROWS, columns=["x", "y", "z"]).assign(sigma=SIGMA)
    table.assign(part=[f"chip {part}" for part in PARTS]).to_csv("chips.csv", index=False)
    Path("timetable.csv").write_text("rounds,awake\n2,0 2 4\n1,1 3\n")
    design = {"sensors": None, "designs": [{"file": "chips.csv"}], "estimator": "weighted"}
    return lambda options=None, **keys: study(options, **design | keys)


def mse(sensors):
    rows = (ROWS / SIGMA[:, None])[np.isin(PARTS, sensors)]
    regular = np.linalg.matrix_rank(rows) == 3 if len(rows) else False
    return np.trace(np.linalg.inv(rows.T @ rows)) if regular else math.nan


def test_the_error_is_that_of_whole_parts(chips, engine):
    keys = {"active": 2, "rounds": 500, "replications": 8}
    row = chips({"engine": engine}, **keys).summary.iloc[0]
    each = [mse(pair) for pair in itertools.combinations(range(5), 2)]
    assert (row.sensors, row.bound_violations) == (5, 0)
    assert row.mse_exact == pytest.approx(np.mean(each))
    assert row.worst_subset_mse == pytest.approx(max(each))
    # A squared normal error has a second moment of at most three times its mean's square.
    assert abs(row.mse - np.mean(each)) < 4 * math.sqrt(3 * np.mean(np.square(each)) / 4000)


def test_a_part_is_lost_whole(chips):
    row = chips(active=3, link={"loss": 0.2}).summary.iloc[0]
    subsets = [s for size in range(4) for s in itertools.combinations(range(5), size)]
    chances = [math.comb(3, len(s)) * 0.8 ** len(s) * 0.2 ** (3 - len(s)) for s in subsets]
    chances = np.divide(chances, [math.comb(5, len(s)) for s in subsets])
    errors = np.array([mse(subset) for subset in subsets])
    solved = ~np.isnan(errors)
    assert row.outage_rate_exact == pytest.approx(chances[~solved].sum())
    assert row.mse_exact == pytest.approx(np.average(errors[solved], weights=chances[solved]))


def test_a_part_pays_once_and_one_triad_is_enough(here, study, engine):
    triads = pd.DataFrame(np.tile(np.eye(3), (3, 1)), columns=["x", "y", "z"])
    triads.assign(part=np.repeat([1, 2, 3], 3)).to_csv("triads.csv", index=False)
    keys = {"sensors": None, "designs": [{"file": "triads.csv"}], "active": 1}
    row = study({"engine": engine}, energy={"battery": 10, "per_reading": 1}, **keys).summary
    assert (row.lifetime[0], row.outages[0], row.sigma_min[0]) == (30, 0, pytest.approx(1))


def test_one_wrong_axis_is_dropped(chips, engine):
    keys = {"active": 5, "corruption": {"model": "bias", "size": 50}, "trace": 1}
    sweep = {"estimator": ["weighted", "exclusion"]}
    results = chips({"engine": engine}, estimator=None, sweep=sweep, **keys)
    assert results.summary.mse[1] < 5 * mse(range(5)) < results.summary.mse[0] / 100
    trace = results.trace(0).iloc[0]
    readings = trace.filter(like="reading").to_numpy(float)
    assert (abs(readings - ROWS @ trace.filter(like="signal").to_numpy(float)) > 10).sum() == 1


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_schedule_works_with_every_estimator(chips, estimator):
    schedules = [name for name in SCHEDULES if name != "greedy" or estimator == "kalman"]
    schedules[schedules.index("timetable")] = {"model": "timetable", "file": "timetable.csv"}
    keys = {"signal": "random_walk", "energy": {"battery": 20, "per_reading": 1}, "rounds": 50}
    results = chips(estimator=estimator, sweep={"schedule": schedules}, **keys)
    assert not results.failed
    assert results.summary.mse.between(0, 1).all()


def test_the_folder_keeps_the_parts(chips, command, no_figures):
    results = chips({"out": "kept"}, trace=20, energy={"battery": 40, "per_reading": 1})
    assert kofn.load("kept").summary.equals(results.summary)
    assert command("report", "kept").status == 0
    (saved,) = Path("kept/designs").glob("*.csv")
    assert kofn.evaluate(saved, 3).sigma_min == pytest.approx(
        kofn.evaluate("chips.csv", 3).sigma_min
    )
    assert {len(awake.split()) for awake in results.trace(0).awake} == {3}


def test_too_few_axes_are_refused(chips):
    Path("pairs.csv").write_text("part,x,y,z\na,1,0,0\na,0,1,0\nb,0,0,1\nb,0,1,0\n")
    with pytest.raises(kofn.InputError, match=r"fewer axes than dimension.*Raise it to 2"):
        chips(designs=[{"file": "pairs.csv"}], active=1)
