import re

import pytest

from kofn.base.errors import InputError
from kofn.files.signals import read_signal

POLAR = {"magnitude": "speed", "direction_deg": "dir"}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "signal.csv").write_bytes(text.encode())
        return read_signal(tmp_path / "signal.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3,2\n1,4\n", {}),
        ("Time (s),u,v\n0,3,2\n0.5,1,4\n", {}),
        (",date,a,b\n0,2024-01-01,3,2\n1,2024-01-02,1,4\n", {}),
        ("2024-01-01 00:00,3,2\n2024-01-01 01:00,1,4\n", {}),
        ("North Wind,East (m/s),flag\n2,3,1\n4,1,A\n", {"columns": ["east", "north_wind"]}),
        ("0 2 3\n1 4 1\n", {"columns": [3, 2]}),
        ("# k a b\n0 3 2\n1 1 4\n", {"columns": ["a", "b"]}),
        ("t,T,p\n0,3,2\n1,1,4\n", {"columns": ["T", "p"]}),
        ("Height,10\nt,u,v\n0,3,2\n1,1,4\n", {}),
    ],
)
def test_columns_are_found(read, text, options):
    assert read(text, **options).values.tolist() == [[3, 2], [1, 4]]


def test_a_weather_file_with_a_station_line(read):
    text = '42,"A TOWN",1.5\nDate,Time,Dir (deg),Speed (m/s)\n1/1/90,23:00,90,2\n1/1/90,24:00,180,3'
    signal = read(text, **POLAR)
    assert signal.values.tolist() == [[0, 2], [-3, 0]]
    assert "from the first axis towards the second" in signal.description


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "#N/A", "null", "-", "-9999"])
def test_gaps_are_skipped_and_counted(read, gap):
    signal = read(f"u,v\n{gap},7\n3,2\n5,{gap}\n{gap},{gap}\n1,4\n")
    assert (signal.values.tolist(), signal.skipped) == ([[3, 2], [1, 4]], 3)
    assert signal.notes[-1] == "Skipped 3 rows with a gap, starting at line 2."


@pytest.mark.parametrize("count", [1, 3, 400])
def test_a_file_may_begin_with_gaps(read, count):
    text = "Mast A\ntime,v,u\n" + "2024-01-01,,\n" * count + "2024-01-02,2,3\n2024-01-03,4,1\n"
    signal = read(text)
    assert (signal.values.tolist(), signal.skipped) == ([[3, 2], [1, 4]], count)


def test_a_blank_line_is_a_gap_in_a_single_column(read):
    signal = read("u\n3\n\n1\n\n")
    assert (signal.values.tolist(), signal.skipped) == ([[3], [1]], 1)


def test_codes_for_missing_readings_are_gaps(read):
    signal = read("speed,dir\n2,0\n-9900,0\n3,999\n999.9,0\n-99,0\n4,90\n", **POLAR)
    assert (signal.values.tolist(), signal.skipped) == ([[2, 0], [0, 4]], 4)


def test_nines_among_like_readings_are_readings(read):
    signal = read("pressure\n1001\n999\n998\n")
    assert (signal.values.tolist(), signal.notes) == ([[1001], [999], [998]], ())


def test_a_doubtful_code_is_kept_and_noted(read):
    signal = read("speed,dir\n2,0\n99,0\n", **POLAR)
    assert signal.values.tolist() == [[2, 0], [99, 0]]
    assert "99 (1 row, from line 3) is used as a reading" in signal.notes[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("speed,dir\n1,20\n", {}, "choosing from 'speed', 'dir'"),
        ("u,v,temperature\n1,2,3\n", {}, "beside the components"),
        ("0,5,2\n0.1,3,4\n0.2,4,1\n", {}, "column 1 only rises"),
        ("0,1\n0.5,2.0\n0.3,1.5\n", {}, "numbers that pandas saves"),
        ("sped,dir\n1,20\n", POLAR, "Did you mean 'sped'?"),
        ("1,20\n", POLAR, "has no header"),
        ("a,a\n1,2\n", {"columns": ["a"]}, "any of columns 1, 2"),
        ("a,b\n1,2\n", {"columns": ["a", 1]}, "twice"),
        ("a,b\n1,2\n", {"columns": [0, 1]}, "count from 1"),
        ("a,b\n1,2\n", {"magnitude": "a"}, "together"),
        ("speed,dir\n1,20\n-2,20\n", POLAR, "line 3, column 1 ('speed'): a magnitude cannot"),
        ("speed,dir\n1,20\n2,NNX\n", POLAR, "line 3, column 2 ('dir'): 'NNX' is not a number"),
        ("speed,dir (rad)\n1,2\n", POLAR, "says radians"),
        ("u,v\n1,\n2,NA\n", {}, "column 2 ('v'): every row has a gap"),
    ],
)
def test_doubt_and_damage_are_refused(read, text, options, message):
    with pytest.raises(InputError, match=r"signal\.csv.*" + re.escape(message)):
        read(text, **options)
