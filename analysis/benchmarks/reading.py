"""Reading a clean table of a million rows, beside `pandas.read_csv`, which parses no stamps."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from kofn.files.gaps import read_readings
from kofn.files.series import read_series
from kofn.files.signal_columns import numeric_columns
from kofn.files.signals import read_signal
from kofn.files.tables.reader import read_table
from kofn.files.time.stamps import read_stamps
from timing import seconds, show

ROWS = 1_000_000


def read_log(path: Path) -> None:
    """Every sensor's readings, with their gaps and their times."""
    table, _ = read_table(path, is_log=True)
    sensors = table.take(numeric_columns(table))
    read_readings(sensors, ["component"] * sensors.width, None)
    read_stamps(sensors)


def reading() -> None:
    random = np.random.default_rng(1)
    time = pd.date_range("2031", periods=ROWS, freq="min", name="time")
    wind = pd.DataFrame(random.normal(0, 5, (ROWS, 2)).round(3), time, ["u", "v"])
    sun = pd.DataFrame({"GHI (W/m^2)": random.uniform(0, 900, ROWS).round(1)}, time)
    log = pd.DataFrame(random.normal(0, 5, (ROWS, 6)).round(3), time, list("ABCDEF"))
    signal, harvest = partial(read_signal, columns=["u", "v"]), partial(read_series, column="GHI")
    cases: dict[str, tuple[Callable[[Path], object], Callable[[Path], object]]] = {
        "signal, no stamps": (signal, partial(wind.to_csv, index=False)),
        "signal": (signal, wind.to_csv),
        "signal, day first": (signal, partial(wind.to_csv, date_format="%d/%m/%Y %H:%M")),
        "harvest": (harvest, sun.to_csv),
        "log of 6, 5% lost": (read_log, log.mask(random.random(log.shape) < 0.05).to_csv),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, (read, write) in cases.items():
            write(path)
            times = seconds({"kofn": partial(read, path), "pandas": partial(pd.read_csv, path)})
            ratio = times["kofn"] / times["pandas"]
            show(f"reading, {name}", f"{times['kofn']:.2f} s", ratio, "the time of pandas")
