"""Harvest records, against the sunlight from which they are written and against pvlib."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from kofn.base.errors import InputError
from kofn.files.series import read_series

HOURS = np.arange(96)
SUN = np.round(np.maximum(0, -np.cos(HOURS * np.pi / 12) - 0.1) * (500 + 3 * HOURS))


@pytest.fixture
def read(tmp_path):
    def read(cells, heading="GHI (W/m^2)", hours=None, **options):
        hours = range(len(cells)) if hours is None else hours
        times = (datetime(2031, 5, 12) + timedelta(hours=float(hour)) for hour in hours)
        rows = "".join(f"{time},{cell},3.5\n" for time, cell in zip(times, cells, strict=True))
        (tmp_path / "sun.csv").write_text(f'42,"A TOWN",1.5\nTime,{heading},Air\n{rows}', "utf-8")
        return read_series(tmp_path / "sun.csv", **{"column": 2, "is_sunlight": True} | options)

    return read


def test_the_stamps_give_the_step(read):
    series = read(SUN, hours=HOURS / 2, column="GHI")
    assert (series.values.tolist(), series.step) == (SUN.tolist(), 1800)
    assert (
        series.description
        == "96 values, one every 30 min, from column 'GHI (W/m^2)', lines 3 to 98"
    )


def test_a_step_that_contradicts_the_stamps_is_kept_with_a_warning(read):
    series = read(SUN, hours=HOURS / 2, step=3600)
    assert (series.values.tolist(), series.step) == (SUN.tolist(), 3600)
    assert "are 30 min apart, but step says 60 min" in series.notes[-1]


@pytest.mark.parametrize("step", [None, 3600])
@pytest.mark.parametrize("way", [1, -1])
def test_nights_that_are_left_out_are_dark(read, step, way):
    lit = np.flatnonzero(SUN)[::way]
    series = read(SUN[lit], hours=lit, step=step)
    np.testing.assert_allclose(series.values, np.roll(SUN, -lit.min()))
    assert "(3 nights" in series.notes[-1]


def test_a_lost_morning_is_no_night(read):
    kept = np.delete(HOURS, range(44, 60))
    with pytest.raises(InputError, match="16 in a row at line 47"):
        read(SUN[kept], hours=kept)


@pytest.mark.parametrize("gap", ["", "M", -9900, None])
def test_a_short_gap_is_filled_so_that_later_rows_keep_their_time(read, gap):
    ramp = list(range(0, 200, 10))
    rows = [(hour, gap if hour in (5, 6) else cell) for hour, cell in enumerate(ramp)]
    hours, cells = zip(*(row for row in rows if row[1] is not None), strict=True)
    series = read(cells, hours=hours)
    np.testing.assert_allclose(series.values, ramp)
    assert "Filled 2 gaps" in series.notes[-1]


@pytest.mark.parametrize(("heading", "cells"), [("W/m2", [200, 400]), ("Wh/m2", [100, 200])])
def test_rows_that_come_faster_are_averaged(read, heading, cells):
    hours = [*range(10), 10, 10.5, 11, 12]
    series = read([*[50] * 10, *cells, 60, 70], f"G ({heading})", hours)
    np.testing.assert_allclose(series.values, [*[50] * 10, 300, 60, 70])


@pytest.mark.parametrize(
    ("heading", "unit", "worth"),
    [
        ("GHI (Wh/m2)", None, 6),
        ("GHI [kW/m²]", None, 1000),
        ("GHI (J/cm2)", None, 1e4 / 600),
        ("GHI", "kJ/m^2", 1000 / 600),
        ("GHI (Wh/m2)", "W/m^2", 1),
        ("Light (lux)", "0.008 W/m^2", 0.008),
        ("Panel (mWh)", None, 0.006),
    ],
)
def test_a_stated_unit_is_converted(read, heading, unit, worth):
    series = read(SUN / worth, heading, HOURS / 6, unit=unit)
    np.testing.assert_allclose(series.values, SUN)
    assert ("are converted from" in series.notes[-1]) == (worth != 1)


@pytest.mark.parametrize(
    ("top", "foot", "worth"),
    [
        ("time,G,T\nUTC,Wh/m²,Grad", "", 4),
        ("UTC,Wh/m2,W/m2\ntime,G,T", "", 4),
        ("# T = W/m2, G = Wh/m2\ntime,G,T", "", 4),
        ("# The column G is given in Wh/m2\ntime,G,T", "", 4),
        ("# Column 2: global (Wh/m2)", "", 4),
        ("time,G,T", "# G: global, in Wh/m2", 4),
        ("time,G,T (kW/m2)", "", 1),
        ("# G: global; T: tilted (kW/m2)\ntime,G,T", "", 1),
        ("# G: calibrated at 1000 W/m2\ntime,G,T", "", 1),
    ],
)
def test_a_unit_is_taken_from_wherever_the_column_is_given_one(tmp_path, top, foot, worth):
    times = pd.date_range("2031", periods=len(SUN), freq="15min")
    rows = [f"{time},{sun / worth},3.5" for time, sun in zip(times, SUN, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join([top, *rows, foot]), "utf-8")
    series = read_series(tmp_path / "a.csv", column="G" if "time" in top else 2)
    np.testing.assert_allclose(series.values, SUN)
    assert ("No known unit of power is stated" in series.notes[-1]) == (worth == 1)


def test_a_running_total_and_a_day_with_no_night_are_pointed_out(read):
    assert "running total" in read(np.cumsum(SUN), "Yield (Wh)").notes[-1]
    assert "has no night" in read(SUN[7:18]).notes[-1]


def test_values_that_are_dim_for_daylight_are_pointed_out(read):
    assert "as in unit: kW/m^2" in read(SUN / 1000, "GHI").notes[-1]
    assert "dim" not in read(SUN / 1000, "GHI", unit="W/m^2").notes[-1]


def test_an_offset_at_night_is_no_harvest(read):
    series = read([-1.8, 300, -0.5])
    assert series.values.tolist() == [0, 300, 0]
    assert "are read as 0" in series.notes[-1]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([50] * 50 + [""] * 4 + [50], {}, "4 in a row at line 53"),
        ([667, 798, "1.277", 843], {}, "could mean 1.277 or 1277"),
        ([3, -40, 2], {}, "go down to -40"),
        ([3, 4, 2], {"column": None}, "Give column, one of 'GHI"),
        (SUN * 3.6, {"heading": "rad"}, "more than sunlight .* unit:"),
        (SUN, {"heading": "Light (klx)"}, "illuminance, not of power"),
        (SUN, {"heading": "Illuminance"}, "illuminance, not of power"),
        (SUN, {"heading": "Light Lux (S/N 7)"}, "illuminance, not of power"),
        (SUN, {"heading": "PAR (µmol/m²/s)"}, "photon flux, not of power"),
        (SUN, {"hours": HOURS // 24 * 24}, "many rows share one.* step: 1 h"),
        (SUN, {"hours": HOURS * 0}, "no time stamps.* step: 1 h"),
    ],
)
def test_what_is_no_record_of_power_is_refused(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(cells, **options)


def epw(path):
    top = ["LOCATION,Moor,-,-,made up,0,43,3,1,65", "DESIGN CONDITIONS,0"]
    top += [
        "TYPICAL/EXTREME PERIODS,0",
        "GROUND TEMPERATURES,0",
        "HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0",
    ]
    top += ["COMMENTS 1,", "COMMENTS 2,", "DATA PERIODS,1,1,Data,Monday, 1/ 1, 1/ 4"]
    rows = [
        f"2030,1,{at // 24 + 1},{at % 24 + 1},60,?9,5,2,80,99000,1,2,300,{sun:.0f}{',7' * 21}"
        for at, sun in enumerate(SUN)
    ]
    path.write_text("\n".join(top + rows))


def srml(path):
    rows = [f"{at // 24 + 1}\t{at % 24 + 1}00\t7\t12\t{sun:.0f}\t12" for at, sun in enumerate(SUN)]
    path.write_text("\n".join(["94000\t2030\t2010\t0\t1000\t0", *rows]))


@pytest.mark.parametrize("saved", ["as it is", "csv", "xlsx"])
@pytest.mark.parametrize(("write", "delimiter", "position"), [(epw, ",", 14), (srml, "\t", 5)])
def test_a_weather_format_with_no_headings_gets_them(tmp_path, write, delimiter, position, saved):
    write(path := tmp_path / "weather.xlsx")
    sheet = pd.DataFrame(
        dict(enumerate(line.split(delimiter))) for line in path.read_text().split("\n")
    )
    if saved == "csv":
        sheet.to_csv(path, sep=";", header=False, index=False)
    elif saved == "xlsx":
        sheet.to_excel(path, header=False, index=False)
    for column in ("GHI", position):
        series = read_series(path, column=column)
        assert (series.values.tolist(), series.step) == (SUN.tolist(), 3600)


def test_pvlib_reads_the_same(tmp_path):
    pvlib = pytest.importorskip("pvlib")
    epw(tmp_path / "a.epw")
    srml(tmp_path / "a.txt")
    typical = f"{pvlib.__path__[0]}/data/723170TYA.CSV"
    for path, theirs in (
        (tmp_path / "a.epw", pvlib.iotools.read_epw(tmp_path / "a.epw")[0].ghi),
        (tmp_path / "a.txt", pvlib.iotools.read_srml(tmp_path / "a.txt").ghi_0),
        (tmp_path / typical, pvlib.iotools.read_tmy3(typical)[0].ghi),
    ):
        assert read_series(path, column="GHI").values.tolist() == theirs.tolist()
