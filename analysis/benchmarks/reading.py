"""Reading and replaying a million rows, beside `pandas.read_csv`, which parses no stamps."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import kofn
from kofn.files.logs.log import Wanted
from kofn.files.logs.reader import read_log
from kofn.files.series import read_series
from kofn.files.signals import read_signal
from timing import seconds, show

ROWS = 1_000_000
Cases = dict[str, tuple[Callable[[Path], object], Callable[[Path], object]]]
"""By name: what reads a file, and what writes it."""


def reading() -> None:
    random = np.random.default_rng(1)
    time = pd.date_range("2031", periods=ROWS, freq="min", name="time")
    wind = pd.DataFrame(random.normal(0, 5, (ROWS, 2)).round(3), time, ["u", "v"])
    sun = pd.DataFrame({"GHI (W/m^2)": random.uniform(0, 900, ROWS).round(1)}, time)
    log = pd.DataFrame(random.normal(0, 5, (ROWS, 6)).round(3), time, list("ABCDEF"))
    signal, harvest = partial(read_signal, columns=["u", "v"]), partial(read_series, column="GHI")
    sensors = partial(read_log, wanted=Wanted(np.arange(6), tuple("ABCDEF"), None, 6, None))
    cases: Cases = {
        "signal, no stamps": (signal, partial(wind.to_csv, index=False)),
        "signal": (signal, wind.to_csv),
        "signal, day first": (signal, partial(wind.to_csv, date_format="%d/%m/%Y %H:%M")),
        "harvest": (harvest, sun.to_csv),
        "log of 6, 5% lost": (sensors, log.mask(random.random(log.shape) < 0.05).to_csv),
    }
    _beside_pandas("reading", cases)


def replaying() -> None:
    """All of `kofn.replay` but its files and page, for six sensors in the plane."""
    random = np.random.default_rng(1)
    signal = random.normal(0, 0.05, (ROWS, 2)).cumsum(axis=0)
    vectors = kofn.design(6, 2, method="uniform").vectors
    time = pd.date_range("2031", periods=ROWS, freq="min", name="time")
    readings = signal @ vectors.T + random.normal(0, 0.1, (ROWS, 6))
    log = pd.DataFrame(readings.round(3), time, list("ABCDEF"))
    spoilt = log.mask(random.random(log.shape) < 0.05)
    spoilt.iloc[ROWS // 2 :, 2] += 1

    def replay(**keys: object) -> Callable[[Path], object]:
        config = {"designs": [{"vectors": vectors}], "active": 6} | keys
        return partial(kofn.replay, config, quiet=True)

    walk = {"model": "random_walk", "step": 0.05}
    cases: Cases = {
        "all 6": (replay(), log.to_csv),
        "3 of 6": (replay(active=3), log.to_csv),
        "greedy filter": (
            replay(active=2, signal=walk, estimator="kalman", schedule="greedy"),
            log.to_csv,
        ),
        "3 of 6, gaps, a fault": (replay(active=3), spoilt.to_csv),
    }
    _beside_pandas("replay", cases)


def _beside_pandas(what: str, cases: Cases) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (read, write) in cases.items():
            write(path)
            times = seconds({"kofn": partial(read, path), "pandas": partial(pd.read_csv, path)})
            ratio = times["kofn"] / times["pandas"]
            show(f"{what}, {name}", f"{times['kofn']:.2f} s", ratio, "the time of pandas")
