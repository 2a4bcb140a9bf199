import hashlib
import re
import subprocess
import sys

import numpy as np
import pytest

from kofn.base.errors import InputError
from kofn.files.designs import read_design

PLANE = [[1, 0], [0.6, 0.8], [-0.6, 0.8]]
ROWS = "1,0\n0.6,0.8\n-0.6,0.8\n"
SPACED = ROWS.replace(",", " ")


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "design.csv").write_bytes(text.encode())
        return read_design(tmp_path / "design.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        " X , Y \n" + ROWS,
        "first,second\n" + ROWS,
        "My design\n\nx,y\n" + ROWS,
        "My design\n" + ROWS,
        "Layout of 3 sensors on the roof\n" + SPACED,
        "Site,12,north,4.5\nx,y\n" + ROWS,
        "# x y\n" + SPACED,
        "% saved today\n" + SPACED,
        "```csv\nx,y\n" + ROWS + "```\n",
        "x,y\n(m),(m)\n" + ROWS,
        "y,x\n0,1\n0.8,0.6\n0.8,-0.6\n",
        "sep=;\nx;y\n1;0\n0,6;0,8\n−0,6;0,8\n",
        "1 0\n0,6 0,8\n-0,6 0,8\n",
        '"1","0"\n"0,6","0,8"\n"-0,6","0,8"\n',
        "1,\t0\n0.6,\t0.8\n-0.6,\t0.8\n",
        "1, 0 # east\n0.6, 0.8\n-0.6, 0.8\n",
        ",,,\n,x,y,\n,1,0,\n,,,\n,0.6,0.8,\n,-0.6,0.8,\n",
        ",x,y\n0,1,0\n5,0.6,0.8\n2,-0.6,0.8\n",
        ",Unnamed: 0,x,y\n0,0,1,0\n1,1,0.6,0.8\n2,2,-0.6,0.8\n",
        ",0,1\n0,1,0\n1,0.6,0.8\n2,-0.6,0.8\n",
        ",0,1,2\n0,1,0.6,-0.6\n1,0,0.8,0.8\n",
        "#,x,y\n1,1,0\n2,0.6,0.8\n3,-0.6,0.8\n",
        '"x" "y"\n"1" 1 0\n"2" 0.6 0.8\n"3" -0.6 0.8\n',
        "   1.0e+00   6.0e-01  -6.0e-01\n   0.0e+00   8.0e-01   8.0e-01\n",
        ",A,B,C\nx,1,0.6,-0.6\ny,0,0.8,0.8\n",
        "name,x,y\n,-,-\nA,1,0\nB,0.6,0.8\nC,-0.6,0.8\n",
        "| x | y |\n|---|--:|\n| 1 | 0 |\n| 0.6 | 0.8 |\n| -0.6 | 0.8 |\n",
        "name,nx,ny\nNorth,1,0\nEast,0.6,0.8\nUp,-0.6,0.8\n",
        "X1,1,0\nX2,0.6,0.8\nX3,-0.6,0.8\n",
        "x,y,remark\n1,0\n0.6,0.8,new\n-0.6,0.8\n",
        'name,x,y\n"two\nlines",1,0\n"a,b",0.6,0.8\nSensor 3,-0.6,0.8\n',
    ],
)
def test_ordinary_forms_give_the_same_vectors(read, text):
    assert read(text).vectors.tolist() == PLANE


@pytest.mark.parametrize(
    "text",
    [
        "angle_deg\n0\n22.5\n90\n",
        "Angle (deg)\n0\n22,5\n90\n",
        "Angle in degrees\n0,0\n22,5\n90,0\n",
        "3 sensors\nangle_deg\n0\n22.5\n90\n",
        "name,angle_deg\n•,0\n+,22.5\n*,90\n",
        "name,angle_deg\n,0\nB,22.5\nC,90\n",
        "AngleDeg\n0\n22.5\n90\n",
        "angle\n0°\n22.5°\n90 °\n",
        "angle\ndeg\n0\n22.5\n90\n",
        "0°\n22.5°\n90°\n",
        "# angle_deg\n0\n22.5\n90\n",
        "angle_deg,0,22.5,90\n",
        "name angle_deg\nA 0,0\nB 22,5\nC 90,0\n",
        "id;Azimuth [°]\n7;0\n8;22,5\n9;90\n",
        f"angle_rad\n0\n{np.pi / 8}\n{np.pi / 2}\n",
    ],
)
def test_angles_run_from_the_first_axis_to_the_second(read, text):
    design = read(text)
    expected = [[1, 0], [0.9238795325112867, 0.3826834323650898], [0, 1]]
    np.testing.assert_allclose(design.vectors, expected, atol=1e-15)
    assert "from the first axis towards the second" in design.description


def test_elevation_rises_towards_the_third_axis(read):
    design = read("Elevation (deg),name,Azimuth (deg)\n0,A,90\n90,B,10\n30,C,180\n")
    np.testing.assert_allclose(design.vectors, [[0, 1, 0], [0, 0, 1], [-(0.75**0.5), 0, 0.5]])
    assert (design.names, design.components) == (("A", "B", "C"), ("x", "y", "z"))


def test_the_reading_is_described(read):
    text = "id,east,north,clock\n007,1,0,1\n1.10,0,1,1\nno,-1,0,1\n"
    design = read(text)
    assert design.description == (
        "3 sensors in dimension 3, from columns 'east', 'north', 'clock', named by column 'id', "
        "lines 2 to 4"
    )
    assert design.names == ("007", "1.10", "no")
    assert design.components == ("east", "north", "clock")
    assert design.sha256 == hashlib.sha256(text.encode()).hexdigest()


def test_a_clean_file_has_no_notes(read):
    assert read("x,y\n" + ROWS).notes == ()


def test_remarks_are_not_names(read):
    assert read("x,y,remark\n1,0,old\n0,1,new\n").names is None


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("x,y\n2,0\n0,1\n", "Not unit length: 1 of 2 vectors (lengths 1 to 2)"),
        ("1,0,0.6\n0,1,0.8\n", "M×N"),
        ("1,0\n0,1\n", "square"),
        ("0,1,2\n1,0,0\n0,1,0\n0,0,1\n", "line 1 is read as data"),
        ("angle_deg,snr\n0,40\n60,41\n", "Not used: column 2 ('snr')"),
        ("x,y\n" + ROWS + "Measured in May\n", "below the table: line 5 ('Measured in May')"),
        ("Roof\nx,y\n" + ROWS, "title: line 1 ('Roof')"),
        ("x,y\n#0,1\n" + ROWS, "looks like data: line 2"),
        ("x,y\n-,-\n" + ROWS, "line 2 ('- -')"),
        ("name,x,y\nA\ufffd,1,0\nB,0,1\n", "Line 2 holds a damaged character"),
        ("x,y\n,\n" + ROWS, "empty: line 2"),
        ("1,,0\n0,,1\n1,,1\n", "starting at column 2"),
        ("x;y\n1,234;0\n0;1\n", "decimal marks, as in '1,234'"),
        ("angle_rad\n0\n60\n", "check that it is in radians"),
        ("angle_deg\n0\n1.57\n", "check that it is in degrees"),
        (ROWS + "1,1.6\n", "(line 4) is the sum"),
        ("name,x,y\nA,1,0\nA,0,1\n", "More than one sensor is named 'A'"),
    ],
)
def test_judgements_are_noted(read, text, note):
    assert note in " ".join(read(text).notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("a,b\n1,1,(\n2,0.6,0.8\n36.d\n0\n60\n", "line"),
        ("1,0\n1\n0,1\n", "line 2"),
        (",0\n0.6,0.8\n-0.6,0.8\n", "line 1, column 1: the value is empty"),
        (",0\n1,1\n0,1\n1,2\n", "line 1, column 1: the value is empty"),
        ("name,x,y\nA,,\nB,,\nC,,\nD,1,0\nE,0,1\n", "line 2, column 2"),
        ("angle_deg\n-\n30\n60\n", "line 2, column 1"),
        ("name,a,b\nX,1,0\nY,0.6,0.8\n", "could name sensors or components"),
        ("North,1,0\nEast,0.6,0.8\n", "could name sensors or components"),
        ("A =\n\n  1.0e+03 *\n\n  1 0\n  0 1\n", "line 3: '1.0e+03 *' is from MATLAB"),
        ("Columns 1 through 2\n1 0\n0 1\nColumn 3\n1\n1\n", "writematrix"),
        ("x,y\n1,0\n1e-200,0\n", "line 3: the vector is shorter"),
        ("x,y\n", "no table of numbers"),
        ("angle\n0\n60\n", "column 1 ('angle'): the angles have no unit"),
        ("azimuth,elevation\n0,10\n60,10\n", "azimuth_deg or azimuth_rad"),
        ("angle_rad\n0°\n60°\n", "degree signs"),
        ("azimuth_deg,elevation_deg\n0,10\n10,120\n", "line 3, column 2"),
        ("elevation_deg,zenith_deg\n0,10\n10,20\n", "no direction follows"),
        ("angle_deg,gain\n0,1\n60,2\n", "column 2 ('gain')"),
        ("x,y,weight\n1,0,2\n0,1,2\n", "column 3 ('weight')"),
        ("x,y,x\n1,0,2\n0,1,2\n", "appears twice"),
        ("x,y,\n1,0,2\n0,1,2\n", "column 3: this column has numbers but no heading"),
        ("0,1,0\n1,0.6,0.8\n2,0,1\n3,1,1\n", "column 1: this column looks like row numbers"),
        ("0,1\n1.0,0.0\n0.6,0.8\n", "numbers that pandas saves"),
        ("# angles in degrees\n10 20\n30 40\n50 60\n", "speaks of angles"),
        ("x,y\n\n1,0\n0,\n", "line 4, column 2 ('y'): the value is empty"),
        ("x,y\n1,0\nNaN,1\n", "line 3, column 1 ('x'): the value is missing"),
        ("#N/A,#N/A\n" + ROWS, "line 1, column 1"),
        ("angle_deg\nn/a\n30\n60\n", "line 2, column 1"),
        ('angle_deg\n""\n30\n60\n', "line 2, column 1"),
        ("angle_deg\nzero\n30\n60\n", "line 2, column 1"),
        ("1,0,0.6\n0,,0.8\n", "line 2, column 2"),
        ("x,y\n1,0\n1e999,1\n", "infinite"),
        ("x,y\n1,0\n1_0,1\n", "'1_0' is not a number"),
        ("x,y\n1,0\n0,0\n", "line 3: a zero vector"),
        ("x,y\n1,0\n1\n0,1\n", "line 3: '1' has 1 cell"),
        ("x,y\n1,0\n1,2,3\n0,1\n", "line 3: '1,2,3' has 3 cells"),
        ("x,y\n0,6,0,8\n0,8,0,6\n", "the header 'x,y' has 2"),
        ("O.6,O.8\n" + ROWS, "line 1, column 1"),
        ("0.6,abc\n" + ROWS, "line 1, column 2"),
        ("0.6 0.8\n" + ROWS, "line 1"),
        ("x,y\nabc,def\n" + ROWS, "line 2, column 1"),
        ("x,y\n" + ROWS + "x,y\n" + ROWS, "line 5, column 1"),
        ("x,y\n" + ROWS + "abc,def\n", "line 5"),
        ("name,x,y\nA,1,0\nB,0,1\nTotal,1,1\n", "line 4: 'Total' looks like a summary"),
        ("[1 0 1]\n[0 1 1]\n[1 1 0]\n[1 1 1]\n", "line 1, column 1"),
        ('x,y\n"1,234",0\n0,1\n', "could mean 1.234 or 1234"),
        ("x;y\n1.234;0,5\n0;1\n", "could mean 1.234 or 1234"),
        ("Values\n1,5\n2,5\n3,5\n", "two numbers, or one"),
        ('x,y,note\n1,0,"open\n0,1,b\n1,1,c"\n', "line 2: a quotation mark"),
        ("x,y\n1,0\n1,\x1b[2J" + "a" * 99, r"'\x1b[2Jaaa"),
    ],
)
def test_doubt_and_damage_are_refused_with_their_place(read, text, message):
    with pytest.raises(InputError, match=r"design\.csv.*" + re.escape(message)):
        read(text)


def test_the_configs_dimension_settles_doubt_or_is_contradicted(read):
    text = "0,1,0\n1,0.6,0.8\n2,-0.6,0.8\n"
    assert read(text, dimension=2).vectors.tolist() == PLANE
    assert read(text, dimension=3).vectors[:, 0].tolist() == [0, 1, 2]
    with pytest.raises(InputError, match=r"have dimension 2 .* says dimension: 3"):
        read("x,y\n" + ROWS, dimension=3)


def test_a_text_file_needs_no_heavy_library(tmp_path):
    (tmp_path / "a.csv").write_text(ROWS)
    script = (
        "import sys, pathlib, kofn.files.designs as d; d.read_design(pathlib.Path('a.csv'));"
        "print({'pandas', 'openpyxl'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"set()"
