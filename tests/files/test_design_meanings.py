"""Design files that could mean two things: each warning's cure gives the other meaning."""

import re

import numpy as np
import pytest

from kofn.base.errors import InputError
from kofn.files.designs import read_design

AZIMUTH = np.array([-2.9, -1.7, -0.4, 0.3, 1.2, 2.6])
INCLINATION = np.array([0.4, 2.8, 1.1, 1.9, 0.7, 2.2])
SINE = np.sin(INCLINATION)
VECTORS = np.column_stack([SINE * np.cos(AZIMUTH), SINE * np.sin(AZIMUTH), np.cos(INCLINATION)])
WEIGHTS = np.array([700, 700, 700, 2000, 2000, 2000])


@pytest.fixture
def save(tmp_path):
    def save(table, header=""):
        np.savetxt(tmp_path / "a.txt", table, "%.8f", header=header, comments="")
        return tmp_path / "a.txt"

    return save


@pytest.mark.parametrize(
    ("table", "shape", "cure", "options"),
    [
        (np.column_stack([VECTORS, WEIGHTS]), (6, 4), "--columns 1,2,3", {"columns": [1, 2, 3]}),
        (np.column_stack([WEIGHTS, VECTORS]), (6, 4), "columns: [2, 3, 4]", {"columns": [2, 3, 4]}),
        (VECTORS.ravel(), (18, 1), "-m 3 (in a config, dimension: 3)", {"dimension": 3}),
        (VECTORS.T.ravel(), (18, 1), "-m 3", {"dimension": 3}),
        (np.append(6, VECTORS), (19, 1), "-m 3", {"dimension": 3}),
        (
            np.column_stack([AZIMUTH, INCLINATION]),
            (6, 2),
            "--columns azimuth_rad,inclination_rad",
            {"columns": ["azimuth_rad", "inclination_rad"]},
        ),
        (
            np.degrees(np.column_stack([AZIMUTH, np.pi / 2 - INCLINATION])),
            (6, 2),
            "columns: [azimuth_deg, elevation_deg]",
            {"columns": ["azimuth_deg", "elevation_deg"]},
        ),
    ],
)
def test_the_plain_reading_stands_and_names_the_cure(save, table, shape, cure, options):
    plain, cured = read_design(save(table)), read_design(save(table), **options)
    assert plain.vectors.shape == shape
    assert cure in " ".join(plain.notes)
    np.testing.assert_allclose(cured.vectors, VECTORS, atol=1e-7)
    assert cure not in " ".join(cured.notes)


def test_zero_rows_are_named_with_the_cure(save):
    table = np.vstack([[0, 0, 0], VECTORS, [0, 0, 0]])
    with pytest.raises(InputError, match=re.escape("Delete line 1, line 8")):
        read_design(save(table))
    assert read_design(save(table), positions=True).vectors.shape == (8, 3)


def test_headings_that_differ_in_their_axis_are_put_in_order(save):
    design = read_design(save(VECTORS[:, ::-1], "g_z g_y g_x"))
    np.testing.assert_allclose(design.vectors, VECTORS, atol=1e-7)
    assert design.components == ("g_x", "g_y", "g_z")


def test_a_column_headed_sigma_is_noise(save):
    design = read_design(save(np.column_stack([VECTORS, WEIGHTS]), "x y z sigma"))
    assert (design.vectors.shape, design.sigma) == ((6, 3), tuple(WEIGHTS))
