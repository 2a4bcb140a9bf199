import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kofn.base.errors import InputError
from kofn.base.text import visible
from kofn.files.designs import read_design
from kofn.files.signals import read_signal

PIECES = [*',,;\t "#\n\n\n-.°01', "0.5", "1,234", "x", "y", "name", "angle_deg", "NaN", "t", "(m)"]
CONTENT = st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(
    lambda pieces: "".join(pieces).encode()
)
# Numbers such as 1,234 are left out, since some dialects rightly refuse them.
NUMBERS = st.floats(-1e9, 1e9).filter(
    lambda value: abs(value) > 1e-150 and round(value, 3) != value
)
NUMBERS |= st.sampled_from([1.0, -2.5, 0.125])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "table.csv"


@settings(max_examples=300)
@given(content=CONTENT, is_design=st.booleans())
def test_any_content_gives_finite_numbers_or_a_clear_refusal(path, content, is_design):
    path.write_bytes(content)
    try:
        values = read_design(path).vectors if is_design else read_signal(path).values
    except InputError as error:
        message = str(error)
    else:
        assert values.size
        assert np.isfinite(values).all()
        return
    assert "table.csv" in message
    assert visible(message) == message


@settings(max_examples=150)
@given(
    rows=st.integers(1, 3).flatmap(
        lambda size: st.lists(st.lists(NUMBERS, min_size=size, max_size=size), min_size=1)
    ),
    delimiter=st.sampled_from(",;\t| "),
    mark=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    title=st.sampled_from(["", "Roof sensors\n", "# made in 2024\n\n"]),
    named=st.booleans(),
)
def test_a_table_in_any_dialect_reads_back_equal(
    path, rows, delimiter, mark, quoting, encoding, ending, title, named
):
    names = tuple(f"Süd {number}" for number in range(len(rows)))
    stream = io.StringIO()
    writer = csv.writer(stream, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writerow(["name"] * named + list("xyz"[: len(rows[0])]))
    for name, row in zip(names, rows, strict=True):
        writer.writerow([name] * named + [repr(value).replace(".", mark) for value in row])
    path.write_bytes((title + stream.getvalue()).replace("\n", ending).encode(encoding))
    design = read_design(path)
    assert design.vectors.tolist() == rows
    assert design.names == (names if named else None)
