import numpy as np
import pytest

from kofn.base.errors import InputError
from kofn.files.designs import read_design
from kofn.files.signals import read_signal


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("kofn.base.limits.SENSORS", 500)
    monkeypatch.setattr("kofn.files.tables.rows.MOST_CELLS", 10_000)
    return tmp_path / "table.csv"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (read_design, "x,y\n" + "1,0\n" * 501, "limit of 500 sensors"),
        (read_design, "1,0\n" * 501, "limit of 500 sensors"),
        (read_design, ("1," * 69 + "1\n") * 70, "limit of 64 components"),
        (read_signal, "1,0\n" * 5001, "limit of 10,000 cells"),
    ],
    ids=["sensors", "bare sensors", "dimension", "cells"],
)
def test_a_table_past_a_limit_is_refused_before_it_is_stored(
    path, monkeypatch, read, text, message
):
    monkeypatch.delattr("kofn.files.tables.from_rows._collect")
    monkeypatch.setattr("kofn.files.tables.bulk.FIRST_LINES", 10_000)
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize("top", ["", "x,y\n", "Roof 1\nMast 2\n\nx1,x2\n"])
def test_titles_comments_and_blank_lines_do_not_count_towards_a_limit(path, top):
    path.write_text(top + "1,0\n\n# checked in 2024\n" * 500)
    assert len(read_design(path).vectors) == 500


def test_an_array_past_a_limit_is_refused(path):
    with path.open("wb") as stream:
        np.save(stream, np.ones((501, 2), np.int8))
    with pytest.raises(InputError, match="more than the limit of 500 sensors"):
        read_design(path)


def test_a_long_clean_table_has_the_same_limit(path):
    path.write_text("1,0\n" * 5001)
    with pytest.raises(InputError, match="limit of 10,000 cells"):
        read_signal(path)
