"""The schedule that follows a file, and the reading of that file."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

import kofn
from kofn.files.timetables import Turn, read_timetable, timetable_text

TURNS = [(2, [0, 4, 8]), (1, [1, 7]), (1, []), (5, [2, 6, 10]), (3, [11, 5])]
CONFIG = {"sensors": 6, "active": 3, "designs": "uniform", "rounds": 60, "replications": 2}
FOLLOW = {"schedule": {"model": "timetable", "file": "mine.csv"}}


@pytest.mark.parametrize(
    "text",
    [
        "rounds,awake\n2,0 4 5\n1,3\n7,\n",
        "# night shift\nAwake;Rounds;Remark\n0 4 5;2;all\n3;1;one\n;7;rest\n",
        'rounds,awake\r\n2.0,"0, 4, 5"\r\n1,3.0\r\n7E+00,\r\n',
        "rounds\tawake\n2\t0 4 5\n1\t3\n7\t\n",
    ],
)
def test_a_typed_file(here, text):
    Path("mine.csv").write_text(text, newline="")
    assert read_timetable(Path("mine.csv")).turns == ((2, (0, 4, 5)), (1, (3,)), (7, ()))


@pytest.mark.parametrize("sizes", [(1, 1), (2, 2), (0, 9)])
@pytest.mark.parametrize("rows", [1, 2000])
def test_what_is_written_is_read(here, sizes, rows):
    rng = np.random.default_rng(rows)
    turns = tuple(
        Turn(int(rng.integers(1, 3000)), tuple(rng.permutation(400)[:size].tolist()))
        for size in rng.integers(sizes[0], sizes[1] + 1, rows)
    )
    Path("mine.csv").write_text(timetable_text(turns))
    assert read_timetable(Path("mine.csv")).turns == turns


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("1,0 1\n2,0 6", "wakes sensor 6 in line 3, but the sensors count from 0 to 5"),
        ("1,0 1 2 3", "wakes 4 sensors in line 2, but active is 3"),
        ("1,0 1\n1,2 2", "line 3.*has a sensor twice"),
        ("1,0 1\n0,2 3", "line 3.*'0' is no number of rounds"),
        ("2.000,0 1", "line 2.*'2.000' is no number of rounds"),
        ("1.5,0 1", "line 2.*'1.5' is no number of rounds"),
        ("1,0 1\n1,north east\n1,2 3", "line 3.*is no list of sensors"),
        ("1,0 1\n1,2 3\nsoon,4 5", "line 4.*'soon' is no number of rounds"),
        ("1,0,4,5", "line 2: there are more cells than headings"),
        ("", "wakes nobody"),
        ("1,0 -1", "line 2.*is no list of sensors"),
    ],
)
def test_a_wrong_file_is_refused_with_the_place(here, rows, words):
    Path("mine.csv").write_text(f"rounds,awake\n{rows}\n")
    with pytest.raises(kofn.InputError, match=words):
        kofn.run(CONFIG | FOLLOW, quiet=True)


def test_a_workbook(here):
    book = openpyxl.Workbook()
    for row in (["rounds", "awake"], [2, "0 4 5"], [1, 3], [7, None]):
        book.active.append(row)
    book.save("mine.xlsx")
    assert read_timetable(Path("mine.xlsx")).turns == ((2, (0, 4, 5)), (1, (3,)), (7, ()))


def test_a_plan_refuses_it(here):
    Path("mine.csv").write_text("rounds,awake\n1,0 1\n")
    with pytest.raises(kofn.InputError, match="lists the sensors of one network"):
        kofn.plan(FOLLOW, max_rmse=1, min_lifetime=5, quiet=True)


def test_a_long_cycle_is_followed_like_a_short_one(run, assert_same, monkeypatch):
    keys = {"turns": TURNS, "energy": {"battery": 40, "per_reading": 1}, "trace": 300}
    short = run(**keys)
    monkeypatch.setattr("kofn.model.schedules.timetable._MOST_CELLS", 1)
    assert_same(short, run(**keys))


@pytest.mark.parametrize("active", [3, 12])
@pytest.mark.parametrize(
    "energy",
    [
        {"battery": [*range(2000, 14000, 1000)], "per_reading": 1, "sleep_power": 0.05},
        {"battery": 900, "per_reading": 1, "harvest": {"power": 0.2}, "restart": 0.5},
    ],
)
def test_sample_keeps_the_lives_and_the_readings(run, energy, active):
    keys = {"turns": TURNS, "energy": energy, "rounds": 200_000, "active": active}
    whole, sampled = run(**keys), run(**keys, sample=200)
    for name in ("first_death", "half_dead", "lifetime", "rounds"):
        np.testing.assert_equal(sampled.column(name), whole.column(name))
    assert sampled.totals.readings == whole.totals.readings
    assert np.isfinite(whole.column("first_death")).all()
