"""Files in the shapes that buoys, weather stations, magnetometers and phones write."""

import json
import re

import numpy as np
import pytest

from kofn.base.errors import InputError
from kofn.files.signals import read_signal

POLAR = {"magnitude": "speed", "direction_deg": "dir"}


class Record:
    """Made-up readings, and a file of them in any layout."""

    def __init__(self, path, rows):
        rng = np.random.default_rng(rows)
        self.path = path
        self.speed = np.round(0.5 + 6 * rng.weibull(2, rows), 1)
        self.bearing = (np.arange(rows) * 130 + 20) % 360
        radians = np.radians(self.bearing)
        self.wind = self.speed[:, None] * np.column_stack([np.cos(radians), np.sin(radians)])
        self.field = np.round(rng.normal(0, 3, (rows, 3)), 2)

    def write(self, top, row, bottom="", others=None):
        """`row` is the template of a line, and `others` has those of some rows by index."""
        lines = []
        for i, (x, y, z) in enumerate(self.field):
            cells = {"i": i, "s": self.speed[i], "d": self.bearing[i], "x": x, "y": y, "z": z}
            cells |= {"r": f"{np.linalg.norm([x, y, z]):.2f}", "day": 200 + i // 4}
            cells |= {
                "t": f"{i / 24:.4f}",
                "minute": i % 6 * 10,
                "tenths": f"{cells['s'] * 10:.0f}",
            }
            lines.append((others or {}).get(i, row).format(**cells) + "\n")
        self.path.write_text(top + "".join(lines) + bottom, "utf-8")
        return self.path


@pytest.fixture(params=[8, 60])
def record(request, tmp_path):
    return Record(tmp_path / "log.txt", request.param)


LEGEND = "".join(f"c{n} = channel {n}, as logged, see the list\n" for n in range(700))
LAYOUTS = {
    "units in a comment": ("#yy hh dir speed\n#yr hr degT m/s\n", "24 {i} {d} {s}", ""),
    "four header rows": (
        '"LOG","Hill","12","v3"\n"stamp","n","speed","dir"\n"TS","RN","m/s","deg"\n"","","Av","Av"\n',
        '"2024-05-01 00:00",{i},{s},{d}',
        "",
    ),
    "odd units": ("t,speed,dir\n[hh:mm],[m+1s-1],1a/b\n", "00:30,{s},{d}", ""),
    "heights": ("air,speed,dir\nC,m/s,degrees\n80,80,80\n", "3.5,{s},{d}", ""),
    "long legend": (f"speed = in m/s, mean\n{LEGEND}\n# post, dir, speed\n\n", " 7, {d}, {s}", ""),
    "bordered": (" Format  mine  |\nDATE TIME dir speed |\n", "2024-05-01 00:00:00 {d} {s}", ""),
    "small table above": ("month,year\n1,2020\n2,2021\nt,speed,dir\n", "{i},{s},{d}", "\nt: s\n"),
    "long table above": ("t,air,wet\n" + "1,2.5,30\n" * 70 + "t,speed,dir\n", "{i},{s},{d}", ""),
    "long table below": ("t,speed,dir\n", "{i},{s},{d}", "\nt,air,wet\n" + "1,2.5,30\n" * 70),
    "settings above": ('"Lat","45.3"\n"M","Missing"\n\n"speed","dir"\n', '"{s}","{d}"', ""),
    "ruled": ("Ascent 12\n------\n p dir speed\n hPa deg knot\n------\n", " 900 {d} {s}", "End\n"),
    "cut short": ("t,speed,dir\n", "{i},{s},{d}", "99,3"),
    "padded with zeros": ("t,speed,dir\n", "{i},{s},{d}", "\0" * 200),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_named_columns_are_found_among_titles_legends_and_other_tables(record, layout):
    top, row, bottom = LAYOUTS[layout]
    signal = read_signal(record.write(top, row, bottom), **POLAR)
    np.testing.assert_allclose(signal.values, record.wind, atol=1e-12)
    first = top.count("\n") + 1
    assert signal.description.endswith(f"lines {first} to {first + len(record.wind) - 1}")


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("Moor\n 37.5 105.2 2300 m v 1\n", "2024 1 {i} {s} 0 {d} 0 980.5"),
        ("PLACE,Moor,-,1,2,3,4,5,6,7\nPERIODS,0\nNOTE,a\n", "2024,?9?9,{i},{s},0,{d},0,1.5"),
    ],
)
def test_positions_count_in_the_longest_block(record, top, row):
    signal = read_signal(record.write(top, row), magnitude="4", direction_deg="6")
    np.testing.assert_allclose(signal.values, record.wind, atol=1e-12)
    assert "Set aside above the table: lines 1 to" in signal.notes[0]


def test_a_logger_may_repeat_its_header_after_a_restart(record):
    top = "t,speed,dir\ns,m/s,deg\n"
    signal = read_signal(record.write(top, "{i},{s},{d}", others={4: top + "0,{s},{d}"}), **POLAR)
    np.testing.assert_allclose(signal.values, record.wind, atol=1e-12)
    assert signal.notes[0] == "Skipped as a repeat of the header: line 7, 8."
    assert "starts again at line 9" in signal.notes[1]


@pytest.mark.parametrize("row", [0, 3])
@pytest.mark.parametrize("cell", ["about 3", "#DIV/0!", "INF"])
def test_a_damaged_row_is_named_unless_its_cell_is_listed_as_missing(record, row, cell):
    line = "2024-05-01,Moor,NE,"
    path = record.write("date,place,dir,speed\n", line + "{s}", others={row: line + cell})
    with pytest.raises(InputError, match=rf"line {row + 2}, column 4 .* list it in missing"):
        read_signal(path, **POLAR)
    signal = read_signal(path, missing=[cell], **POLAR)
    assert (len(signal.values), signal.skipped) == (len(record.wind) - 1, 1)


@pytest.mark.parametrize(("row", "options"), [(0, {}), (3, {}), (3, {"columns": ["u", "v"]})])
def test_a_message_among_the_rows_does_not_cut_the_table_short(record, row, options):
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read_signal(record.write("u,v\n", "{x},{y}", others={row: "sensor,off"}), **options)


@pytest.mark.parametrize("label", ["Maximum", "Std. Dev.", "Average"])
def test_statistics_under_the_table_are_not_readings(record, label):
    with pytest.raises(InputError, match="looks like a summary"):
        read_signal(record.write("t,speed,dir\n", "{i},{s},{d}", f"\n{label},1.5,10\n"), **POLAR)


def with_gaps(record, row):
    return record.write("speed,dir\n", "{s},{d}", others={2: row, 5: row})


@pytest.mark.parametrize(
    "row",
    [f"{code},{{d}}" for code in ("99.0", "999.9", "-9", "6999", "M", "***", "9.969e36", "1e34")]
    + [f"{{s}},{code}" for code in ("990", "999", "-99", "VRB", "///")],
)
def test_a_code_that_cannot_be_a_reading_is_dropped_and_named(record, row):
    signal = read_signal(with_gaps(record, row), **POLAR)
    np.testing.assert_allclose(signal.values, np.delete(record.wind, [2, 5], 0), atol=1e-12)
    assert "(2 rows, from line 4) is taken as a code" in signal.notes[0]


@pytest.mark.parametrize(("row", "code"), [("255,{d}", 255), ("{s},-1", -1)])
def test_an_unusual_code_is_kept_with_a_warning_until_it_is_listed(record, row, code):
    path = with_gaps(record, row)
    assert f"set missing: [{code}]" in read_signal(path, **POLAR).notes[0]
    assert read_signal(path, **POLAR).skipped == 0
    assert read_signal(path, missing=[code], **POLAR).skipped == 2


def test_missing_replaces_the_guess(record):
    path = record.write("speed,dir\n", "{s},{d}", others={2: "99,{d}", 4: "99,{d}", 5: "{s},990"})
    skipped = [read_signal(path, missing=codes, **POLAR).skipped for codes in (None, [990], [])]
    assert skipped == [3, 1, 0]


def test_a_code_may_fill_most_of_a_column_but_not_all(record):
    path = record.write("speed,dir\n", "99.0,{d}", others={1: "{s},{d}"})
    np.testing.assert_allclose(read_signal(path, **POLAR).values, record.wind[1:2])
    with pytest.raises(InputError, match=r"'speed'\): the column holds nothing but 99"):
        read_signal(record.write("speed,dir\n", "99.0,{d}"), **POLAR)


def test_a_code_is_found_beside_large_readings(record):
    path = record.write("a,b\n", "44{d:03}.5,{y}", others={2: "99999.00,{y}", 3: "99999.00,{y}"})
    assert read_signal(path, columns=["a", "b"]).skipped == 2


def test_nines_within_the_range_of_the_readings_are_readings(record):
    path = record.write("speed,dir\n", "{tenths},{d}", others={2: "99,99", 3: "85,{d}"})
    assert read_signal(path, **POLAR).skipped == 0


def test_infinity_can_be_listed_for_an_array(tmp_path):
    np.save(tmp_path / "a.npy", [[3, 2], [np.inf, 0], [1, 4]])
    assert read_signal(tmp_path / "a.npy", missing=["inf"]).values.tolist() == [[3, 2], [1, 4]]


def test_compass_points_are_bearings(tmp_path):
    (tmp_path / "a.csv").write_text("speed,dir\n2,N\n3,east\n0,Calm\n2,South-west\n1,WNW\n")
    expected = [[2, 0], [0, 3], [0, 0], [-1.41421, -1.41421], [0.38268, -0.92388]]
    np.testing.assert_allclose(read_signal(tmp_path / "a.csv", **POLAR).values, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ('"Time (s)"\t"B x (uT)"\t"B y (uT)"\t"B z (uT)"\t"B (uT)"\n', "{t}\t{x}\t{y}\t{z}\t{r}"),
        ("Bt,Bz,By,Bx\n", "{r},{z},{y},{x}"),
        ("DATE DOY HILH HILE HILZ HILF |\n", "2024-07-18 {day} {x} {y} {z} {r}"),
        ("", "{x} {y} {z} {r}"),
    ],
)
def test_a_length_or_a_day_is_not_a_component(record, top, row):
    signal = read_signal(record.write(top, row))
    np.testing.assert_array_equal(signal.values, record.field)
    assert "are the length of the other columns" in " ".join(signal.notes)


@pytest.mark.parametrize(
    ("top", "row", "doubt"),
    [
        ("", "{day} {x} {y}", "column 1 looks like a counter"),
        ("", "{x} {minute} {y}", "column 2 looks like a counter"),
        ("", "{day} {x} {y} -9999.9", "column 1 looks like a counter"),
        ("p,q,frac\n", "{x},{y},{t}", "('frac') looks like a time"),
        ("sknt,drct\n", "{s},{d}", "('drct') looks like a direction"),
        ("bx,by,qc_flag\n", "{x},{y},0", "('qc_flag') is seldom a component"),
        ("lat,lon,uo,vo\n", "45.25,-3.5,{x},{y}", "('lat') is seldom a component"),
        ("a (g),b (g),c (hPa)\n", "{x},{y},{z}", "different units ('g', 'hPa')"),
        ("wind,from\n", "{s},NE\n{s},SW", "holds compass points"),
    ],
)
def test_other_columns_of_numbers_are_asked_about(record, top, row, doubt):
    with pytest.raises(InputError, match=re.escape(doubt) + ".* Give columns"):
        read_signal(record.write(top, row))


def test_two_vectors_side_by_side_are_read_as_one_with_a_warning(record):
    signal = read_signal(record.write("ax,ay,gx,gy\n", "{x},{y},{z},{s}"))
    assert signal.values.shape[1] == 4
    assert "columns: [ax, ay]" in signal.notes[0]


@pytest.mark.parametrize("top", ["", "p,q,r\n", "temp1,temp2,temp3\n", "p (m),q (m),r (m)\n"])
def test_plain_components_raise_no_doubt(record, top):
    signal = read_signal(record.write(top, "{x},{y},{z}"))
    assert (signal.values.tolist(), signal.notes) == (record.field.tolist(), ())


@pytest.mark.usefixtures("no_figures")
def test_the_page_and_the_manifest_say_what_was_read(here, study):
    Record(here / "log.txt", 8).write("Mast 4\nspeed,dir\n", "{s},{d}", others={2: "-999,{d}"})
    study({"out": here / "out"}, signal={"file": "log.txt", **POLAR})
    notes = " ".join(json.loads((here / "out" / "manifest.json").read_text("utf-8"))["notes"])
    page = next((here / "out").glob("*.html")).read_text("utf-8").replace("&#39;", "'")
    for text in (notes, page):
        assert "magnitude 'speed' and direction 'dir'" in text
        assert "lines 3 to 10" in text
        assert "-999 (1 row, from line 5)" in text
