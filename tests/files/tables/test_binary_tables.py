import io
import re
import zipfile

import numpy as np
import openpyxl
import pytest

from kofn.base.errors import InputError
from kofn.files.design_writer import check_writable, write_design
from kofn.files.designs import read_design

PLANE = [[1, 0], [0.6, 0.8], [-0.6, 0.8]]


def workbook(path, rows, old=b"", new=b""):
    """A workbook of these rows, with `old` replaced by `new` in the sheet's XML."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as out:
        for name in source.namelist():
            content = source.read(name)
            if "worksheets/" in name:
                assert old in content
                content = content.replace(old, new)
            out.writestr(name, content)
    return path


def test_a_sheet_may_have_a_title_and_a_margin(tmp_path):
    rows = [["Roof"], [], [None, "x", "y"], *([None, *row] for row in PLANE)]
    assert read_design(workbook(tmp_path / "a.xlsx", rows)).vectors.tolist() == PLANE


@pytest.mark.parametrize("size", [b"A1:XFD1048576", b"A1:A1"])
def test_a_sheets_declared_size_is_ignored(tmp_path, size):
    path = workbook(tmp_path / "a.xlsx", PLANE, b"A1:B3", size)
    assert read_design(path).vectors.tolist() == PLANE


def test_a_strict_open_xml_workbook_is_read(tmp_path):
    usual = workbook(tmp_path / "usual.xlsx", [["x", "y"], *PLANE])
    with zipfile.ZipFile(usual) as source, zipfile.ZipFile(tmp_path / "a.xlsx", "w") as strict:
        for name in source.namelist():
            content = re.sub(
                rb"schemas\.openxmlformats\.org/(spreadsheetml|officeDocument|drawingml)/2006",
                rb"purl.oclc.org/ooxml/\1",
                source.read(name),
            )
            content = content.replace(b"<workbook ", b'<workbook conformance="strict" ')
            strict.writestr(name, content)
    assert b"purl.oclc.org/ooxml/spreadsheetml/main" in (tmp_path / "a.xlsx").read_bytes()
    assert read_design(tmp_path / "a.xlsx").vectors.tolist() == PLANE


def test_a_formula_needs_its_saved_value(tmp_path):
    rows = [["x", "y"], [1, 0], ["=1/2", 1]]
    with pytest.raises(InputError, match=r"row 3, column 1 .* formula '=1/2' has no saved value"):
        read_design(workbook(tmp_path / "a.xlsx", rows))
    path = workbook(tmp_path / "a.xlsx", rows, b"</f>", b"</f><v>0.5</v>")
    assert read_design(path).vectors.tolist() == [[1, 0], [0.5, 1]]


def test_other_sheets_of_numbers_are_named(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title, rows in (("new", PLANE), ("old", [[1, 1]])):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    design = read_design(tmp_path / "a.xlsx")
    assert design.vectors.tolist() == PLANE
    assert "Sheet 'new' is read, not 'old'" in design.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<sheetData>", b"<sheetData>" + b" " * 2**23, "would unpack to 8 MiB"),
        (b"<worksheet", b'<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "entities"),
        (b"</sheetData>", b"", "damaged"),
        (b'<row r="3"', b'<row r="999999999"', "past the limit"),
    ],
    ids=["bomb", "entities", "cut", "far row"],
)
def test_broken_workbooks_are_refused(tmp_path, monkeypatch, old, new, message):
    monkeypatch.setattr("kofn.files.tables.workbook.SHEET_ROWS", 1000)
    with pytest.raises(InputError, match=message):
        read_design(workbook(tmp_path / "a.xlsx", PLANE, old, new))


@pytest.mark.parametrize("array", [np.array(PLANE), np.array(PLANE).T, np.array(PLANE, ">f8")])
def test_arrays_are_read_in_either_orientation(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    assert read_design(tmp_path / "a.npy").vectors.tolist() == PLANE


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}]), "never loaded"),
        (np.ones((3, 2), complex), "not real numbers"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((0, 2)), "shape"),
        (np.array([[1, 0], [np.nan, 1]]), "row 2, column 1"),
    ],
)
def test_other_arrays_are_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_design(tmp_path / "a.npy")


def test_an_arrays_declared_shape_is_not_trusted(tmp_path):
    with (tmp_path / "a.npy").open("wb") as stream:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**12, 3)}
        np.lib.format.write_array_header_1_0(stream, header)
    with pytest.raises(InputError, match="incomplete"):
        read_design(tmp_path / "a.npy")


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".txt", ".npy", ".XLSX"])
@pytest.mark.parametrize("shape", [(1, 1), (5, 1), (2, 2), (1, 3), (2, 5), (7, 3), (64, 64)])
def test_written_designs_read_back_bit_for_bit(tmp_path, suffix, shape):
    vectors = np.random.default_rng(1).normal(size=shape)
    vectors[:, 0] = np.arange(1, shape[0] + 1)  # a component that looks like row numbers
    vectors[0, 1:2] = -0.0
    path = tmp_path / f"a{suffix}"
    write_design(path, vectors)
    read = read_design(path).vectors
    assert (read.shape, read.tobytes()) == (shape, vectors.tobytes())
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("name", "message"), [("a.json", "Use one of"), ("no/a.csv", "no folder"), ("b.csv", "folder")]
)
def test_unwritable_places_are_refused(tmp_path, name, message):
    (tmp_path / "b.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left")

    path = tmp_path / "a.npy"
    write_design(path, PLANE)
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_design(path, [[1.0]])
    assert read_design(path).vectors.tolist() == PLANE
    assert list(tmp_path.iterdir()) == [path]
