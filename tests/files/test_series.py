import pytest

from kofn.base.errors import InputError
from kofn.files.series import read_series


@pytest.fixture
def read(tmp_path):
    def read(cells, **options):
        rows = "".join(f"1/1/90,{at % 24 + 1}:00,{cell},3.5\n" for at, cell in enumerate(cells))
        (tmp_path / "sun.csv").write_text('42,"A TOWN",1.5\nDate,Time,GHI (W/m^2),Air\n' + rows)
        return read_series(tmp_path / "sun.csv", **{"column": "GHI"} | options)

    return read


def test_a_column_is_read_with_its_unit(read):
    series = read([0, 120, 480, 0])
    assert (series.values.tolist(), series.heading) == ([0, 120, 480, 0], "GHI (W/m^2)")
    assert series.description.endswith("lines 3 to 6")


@pytest.mark.parametrize("gap", ["", "M", -9900])
def test_a_short_gap_is_filled_so_that_later_rows_keep_their_time(read, gap):
    ramp = list(range(0, 200, 10))
    series = read([*ramp[:5], gap, gap, *ramp[7:]])
    assert series.values.tolist() == ramp
    assert "Filled 2 gaps" in series.notes[-1]


def test_an_offset_at_night_is_no_harvest(read):
    series = read([-1.8, 300, -0.5])
    assert series.values.tolist() == [0, 300, 0]
    assert "are read as 0" in series.notes[-1]


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ([5] * 50 + [""] * 4 + [5], {}, "4 in a row from line 53"),
        ([3, -40, 2], {}, "go down to -40"),
        ([3, 4, 2], {"column": None}, "Give column, one of 'GHI"),
    ],
)
def test_what_is_no_record_of_power_is_refused(read, cells, options, message):
    with pytest.raises(InputError, match=message):
        read(cells, **options)
