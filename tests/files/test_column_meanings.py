"""Which column a name means, in what unit, and what a table of places may hold."""

import re

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from kofn.base.errors import InputError
from kofn.files.designs import read_design
from kofn.files.signals import read_signal
from kofn.files.tables.named import find_columns
from kofn.files.units import stated_unit
from kofn.settings.quantities import POWER_KINDS

PLACES = [[0, 0, 2.5], [7, 0, 0.4], [7, 5, 2.6], [0, 5, 0.3]]


@pytest.fixture
def write(tmp_path):
    def write(header, rows=()):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", "utf-8")
        return tmp_path / "a.csv"

    return write


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("wanted", "meant", "other"),
    [
        ("Roof", "Roof [W/m^2]", "Roof (day total) [kWhr/m^2]"),
        ("East", "east [m/s]", "East (std)"),
        ("East", "East (m/s)", "East (std) (m/s)"),
        ("East (std)", "East (std) [m/s]", "East [m/s]"),
        ("T", "T (deg C)", "t"),
        ("GHI", "GHI", "GHI (W/m2)"),
        ("GHI", "Global irradiance (GHI) W/m2", "Clear sky GHI"),
    ],
)
def test_the_closest_heading_wins(wanted, meant, other, way):
    header = [meant, other][::way]
    assert find_columns([wanted], header, 2, "a.csv") == [header.index(meant)]


@pytest.mark.parametrize(
    "header", [["G (north) [W/m2]", "G (south) [W/m2]"], ["G (W/m2)", "G [Wh/m2]"]]
)
def test_equally_close_headings_are_refused(header):
    with pytest.raises(InputError, match="could be any of columns 1, 2"):
        find_columns(["G"], header, 2, "a.csv")


@pytest.mark.parametrize(
    ("heading", "legend", "size", "kind"),
    [
        ("GHI (W/m^2)", [], 1, "irradiance"),
        ("GHI [kW m⁻²]", [], 1000, "irradiance"),
        ("SW_Wm-2", [], 1, "irradiance"),
        ("Sun (mW/cm2)", [], 10, "irradiance"),
        ("Sun in watts per square metre", [], 1, "irradiance"),
        ("Solar W/m2 at 2m", [], 1, "irradiance"),
        ("H (kW-hr/m^2/day)", [], 1000 / 24, "irradiance"),
        ("H (MJ/(m² d))", [], 1e6 / 86400, "irradiance"),
        ("H (MJ.m-2.d-1)", [], 1e6 / 86400, "irradiance"),
        ("H (J/cm² a day)", [], 1e4 / 86400, "irradiance"),
        ("GHI (WH/M2)", [], 3600, "irradiation"),
        ("rad_kJ_m2", [], 1000, "irradiation"),
        ("Q (0.01 MJ/m2)", [], 1e4, "irradiation"),
        ("Solar (Ly)", [], 41840, "irradiation"),
        ("GHI.Wh.m2", [], 3600, "irradiation"),
        ("GHI/Wh m-2", [], 3600, "irradiation"),
        ("GHI..Wh.m2.", [], 3600, "irradiation"),
        ("GHI (Wh/m?)", [], 3600, "irradiation"),
        ("G (Wh/qm)", [], 3600, "irradiation"),
        ("H (Mj/m2)", [], 1e6, "irradiation"),
        ("P", ["T in C; P in mW"], 1e-3, "power"),
        ("Panel (mW)", [], 1e-3, "power"),
        ("Yield [kWh]", [], 3.6e6, "energy"),
        ("Q", ["QN = in W/m2", "Q = Straling (in J/cm2) / Radiation"], 1e4, "irradiation"),
        ("GHI", ["6. GHI max. (W/m2)", "7. GHI. On the ground (Wh/m2)"], 3600, "irradiation"),
        ("G(h)", ["G(h): Global, on the plane (kW/m2)"], 1000, "irradiance"),
        ("SW_DWN", ["SW_DWN    All sky (MJ/m^2/day)"], 1e6 / 86400, "irradiance"),
        ("sun", ["Units: kWh/m2"], 3.6e6, "irradiation"),
    ],
)
def test_a_unit_is_found_however_it_is_written(heading, legend, size, kind):
    unit = stated_unit(heading, legend, POWER_KINDS)
    assert (unit.size, unit.kind) == (pytest.approx(size), kind)


@pytest.mark.parametrize("heading", ["rad_1h", "G(h)", "Array W", "W", "J", "GHI 10 min", ""])
def test_a_name_is_no_unit(heading):
    legend = ["Q = radiation (J/cm2)", "A 5 W panel, rated at 1 kW/m2", "By J. Watt"]
    assert stated_unit(heading, legend, POWER_KINDS) is None


def test_a_signals_components_are_put_in_one_unit(write):
    path = write("u (m/s),v (km/h),w (kt),p (hPa)", [[1, 36, 3600, 5], [2, 18, 0, 6]])
    signal = read_signal(path, columns=["u", "v", "w", "p"])
    np.testing.assert_allclose(signal.values, [[1, 10, 1852, 5], [2, 5, 0, 6]])
    assert "'v (km/h)' is converted from km/h to m/s" in signal.notes[0]


def test_a_tracks_coordinates_are_put_in_one_unit_unless_they_are_degrees(write):
    rows = [[1.5, 2500], [2.5, 500]]
    assert read_signal(write("x_m,y_mm", rows)).values.tolist() == [[1.5, 2.5], [2.5, 0.5]]
    assert "not lengths" in read_signal(write("lat,lon", rows), columns=[1, 2]).notes[0]


@pytest.mark.parametrize("stamp", ["{}", "2031-04-02 0{}:00"])
def test_numbers_that_head_columns_are_no_readings(write, stamp):
    rows = [[stamp.format(hour), hour + 0.5, 2.5, 4] for hour in range(6)]
    signal = read_signal(write("time,10,20,40", rows), columns=[2, 40])
    assert signal.values.tolist() == [[hour + 0.5, 4] for hour in range(6)]


@pytest.mark.parametrize(
    ("header", "order", "columns"),
    [
        ("Easting,Northing,Elevation", [0, 1, 2], None),
        ("long (m),lat (m),height (masl)", [0, 1, 2], None),
        ("N,E,Elevation (m)", [0, 1, 2], ["N", "E", "Elevation"]),
        ("altitude,x,y", [2, 0, 1], None),
        ("x,y,Ground elevation [m a.s.l.]", [0, 1, 2], None),
        ("x_m,y_m,alt_m", [0, 1, 2], None),
        ("east (m),north [metres],Height", [0, 1, 2], None),
    ],
)
def test_the_elevation_of_a_place_is_its_height(write, header, order, columns):
    design = read_design(write(header, np.array(PLACES)[:, order]), positions=True, columns=columns)
    assert (design.vectors.tolist(), design.notes) == (PLACES, ())


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("latitude,longitude,h", "are not lengths"),
        ("Lat (deg),Lon (deg),Alt (m)", "are not lengths"),
        ("gw_lng,gw_lat,z", "are not lengths"),
        ("GPSLatitude,GPSLongitude,z", "are not lengths"),
        ("x (deg),y (deg),z", "are not lengths"),
        ("GPSLat,GPSLon,z", "are not lengths"),
        ("XLAT,XLONG,z", "are not lengths"),
        ("X_WGS84,Y_WGS84,z", "are not lengths"),
        ("E (m),N (m),Elevation (ft MSL)", "different units"),
        ("E (ftUS),N (ftUS),Elevation (m a.s.l.)", "different units"),
        ("X_KM,Y_KM,Z_m", "different units"),
        ("# x and y in km, z in m\nx,y,z", "different units"),
        ("# x: mm\n# y: mm\n# z: m\nx,y,z", "different units"),
        ("x/m,y/m,z/mm", "different units"),
        ("x (mm),y (mm),z (m)", "'y (mm)' in 'mm', 'z (m)' in 'm'"),
        ("x_km,y_km,elevation_ft", "different units"),
        ("x,y,z\ncm,cm,m", "different units"),
        ("# x: east (km)\n# z: up, in metres (m)\nx,y,z", "different units"),
    ],
)
def test_places_must_be_lengths_in_one_unit(write, header, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_design(write(header, PLACES), positions=True)


@pytest.mark.parametrize("header", ["Northing,Easting,Elevation", "Elevation,Easting,Northing"])
def test_an_unusual_order_is_pointed_out(write, header):
    design = read_design(write(header, PLACES), positions=True)
    assert design.vectors.tolist() == PLACES
    assert "same order as the columns" in design.notes[0]


def test_lengths_can_be_chosen_beside_latitudes(write):
    path = write("lat,lon,x,y", [[63.4, 10.4, *place[:2]] for place in PLACES])
    assert read_design(path, positions=True, columns=["x", "y"]).vectors.shape == (4, 2)


def test_a_height_is_left_out_in_the_plane(write):
    design = read_design(write("x,y,height", PLACES), positions=True, dimension=2)
    assert design.vectors.tolist() == [place[:2] for place in PLACES]


@pytest.mark.parametrize(("header", "scale"), [("x,y", 500), ("# EPSG:4326\nx,y", 1)])
def test_bare_degrees_are_pointed_out(write, header, scale):
    path = write(header, np.array(PLACES)[:, :2] / scale + [10.4, 63.4])
    assert "look like latitude and longitude" in read_design(path, positions=True).notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "0:\n  x: 0.0\n  y: 1.5\n1:\n  x: 4.2\n  y: 0.0",
        "anchors:\n  - {id: 1, x: 0, y: 1.5}\n  - {id: 2, x: 4.2, y: 0}",
        "- id: 1\n  position: [0, 1.5, 2]\n- id: 2\n  position: [4.2, 0, 2]",
        "- x: 0\n  y: 1.5\n- x: 4.2\n  y: 0",
        "- - 0\n  - 1.5\n- - 4.2\n  - 0",
        "A: 0, 1.5, 2\nB: 4.2, 0, 2",
        "A: [0, 1.5, 2]\nB: [4.2, 0, 2]",
        '[\n {"x": 0, "y": 1.5},\n {"x": 4.2, "y": 0}\n]',
    ],
)
def test_yaml_is_named_for_what_it_is(write, text):
    with pytest.raises(InputError, match="is YAML or JSON, not a table"):
        read_design(write(text), positions=True)


def test_a_field_never_replaces_a_variable(tmp_path):
    x, y, _ = np.array(PLACES).T + 1
    scipy.io.savemat(tmp_path / "a.mat", {"x": x, "y": y, "old": {"x": -x}})
    with pytest.raises(InputError, match=r"'old\.x' share a name"):
        read_design(tmp_path / "a.mat")
    for name, column in (("x", x), ("old.x", -x)):
        assert (read_design(tmp_path / "a.mat", columns=[name, "y"]).vectors[:, 0] == column).all()


def test_a_complex_variable_is_not_dropped(tmp_path):
    x, y, z = np.array(PLACES).T + 1
    scipy.io.savemat(tmp_path / "a.mat", {"x": x, "y": y, "z": z + 1e-9j})
    with pytest.raises(InputError, match="'z' is complex"):
        read_design(tmp_path / "a.mat")
    assert "not used: 'z'" in read_design(tmp_path / "a.mat", columns=["x", "y"]).notes[0]


def test_a_variable_that_cannot_be_read_is_listed(tmp_path):
    x, y, z = np.array(PLACES).T + 1
    for unread in (z.astype(object), scipy.sparse.csc_matrix(z)):
        scipy.io.savemat(tmp_path / "a.mat", {"x": x, "y": y, "z": unread})
        assert "not used: 'z'" in read_design(tmp_path / "a.mat").notes[0]


def test_version_4_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"A": np.array(PLACES)}, format="4")
    with pytest.raises(InputError, match="MATLAB file of version 4"):
        read_design(tmp_path / "a.mat")
