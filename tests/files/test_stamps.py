"""Time stamps, against the times from which the files are written."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from kofn.base.errors import InputError
from kofn.files.signals import read_signal
from kofn.files.tables.reader import read_table
from kofn.files.time.stamps import read_stamps

HOUR = timedelta(hours=1)
# Ten minutes apart, over midnight into a new year, with one row and then five left out.
STEPS = np.delete(np.arange(300), [7, 50, 51, 52, 53, 54])
TIMES = [datetime(2030, 12, 31, 11) + timedelta(minutes=10 * int(step)) for step in STEPS]


@pytest.fixture
def stamps(tmp_path):
    def stamps(header, cells, **options):
        lines = [f"{header},u,v"] if header else []
        lines += [f"{cell},{at % 7}.5,2.5" for at, cell in enumerate(cells)]
        (tmp_path / "log.csv").write_text("\n".join(lines))
        return read_stamps(read_table(tmp_path / "log.csv", is_log=True)[0], **options)

    return stamps


def epoch(time):
    return time.replace(tzinfo=UTC).timestamp()


FORMS = [
    ("time", "%Y-%m-%d %H:%M"),
    ("when", "%Y-%m-%dT%H:%M:%S.000Z"),
    ("", "%Y/%m/%d %H:%M:%S"),
    ("Stamp", "%Y-%m-%d %H:%M:%S+05:30"),
    ("Stamp", "%Y-%m-%d %H:%M:%S -0700"),
    ("period", "%Y-%m-%dT%H:%M:%S.0/2040-01-01T00:00:00.0"),
    ("Zeit", "%d.%m.%Y %H:%M"),
    ("time", "%m/%d/%y %I:%M:%S %p"),
    ("time", "%d-%b-%Y %H:%M:%S"),
    ("time", '"%a, %B %d, %Y %H:%M CET"'),
    ("time(UTC)", "%Y%m%d:%H%M"),
    ("TIMESTAMP_START", "%Y%m%d%H%M"),
    ("Date/Time", " %m/%d  %H:%M:%S"),
    ("DATE (MM/DD/YYYY),MST", "%m/%d/%Y,%H:%M"),
    ("date,time", "%Y%m%d,%H%M"),
    ("date,time", "%Y-%m-%d 00:00:00,%H:%M:%S"),
    ("Year,DOY,MST", "%Y,%j,%H%M"),
    ("YY,MM,DD,hh,mm", "%y,%m,%d,%H,%M"),
    ("Day,Month,Year,Hour,Minute", "%d,%m,%Y,%H,%M"),
    ("Month,Day,Hour,Minute", "%m,%d,%H,%M"),
    ("", "%Y,%j,%m,%d,%H,%M"),
    ("", "53131,%Y%m%d,%H%M"),
    ("time", "%H:%M"),
    ("time", "%H%M"),
    ("time", "%H%M%S.00"),
    ("time", "%y%m%d%H%M"),
    ("date,time", "%Y-%m-%d,%H%M%S"),
    ("aika", "%d.%m.%Y %H.%M"),
    ("time", "%Y-%m-%d_%H-%M-%S"),
    ("a,b,c,d,valid", "A,B,C,D,%Y-%m-%d %H:%M"),
    ("saved,date,datetime", "2040-01-01,%Y-%m-%d,%Y-%m-%d %H:%M"),
    ("LST_DATE,LST_TIME", "%Y%m%d,%H%M"),
    ("Data,Hora UTC", "%Y/%m/%d,%H%M UTC"),
    ("date,time,AM/PM", "%m/%d/%Y,%I:%M,%p"),
    ("date,sunrise,time", "%Y-%m-%d,08:10,%H:%M"),
    ("stamp", "%Y-%m-%d %H:%M:%S:000"),
    ("timestamp", epoch),
    ("dt", epoch),
    ("", epoch),
    ("millis", lambda time: int((time - TIMES[0]).total_seconds() * 1000)),
    ("time", lambda time: int(epoch(time) * 1000)),
    ("Date", lambda time: epoch(time) / 86400 + 25569),
    ("t_ms", lambda time: int((time - TIMES[0]).total_seconds() * 1000)),
    ("Elapsed [min]", lambda time: (time - TIMES[0]).total_seconds() / 60),
]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("header", "form"), FORMS)
def test_each_form_gives_the_same_seconds_whichever_row_is_first(stamps, header, form, way):
    found = stamps(header, [form(t) if callable(form) else t.strftime(form) for t in TIMES[::way]])
    assert (found.step, found.doubt) == (600, None)
    np.testing.assert_allclose(found.seconds, 600 * STEPS, atol=1e-3)
    assert found.order.tolist() == list(range(len(TIMES)))[::way]


@pytest.mark.parametrize(("form", "apart"), [("%y%m%d", "D"), ("%Y%j", "D"), ("%Y%m", "MS")])
def test_a_date_in_one_number_has_no_gap_at_new_year(stamps, form, apart):
    cells = pd.date_range("2030-12-01", periods=70, freq=apart).strftime(form)
    assert stamps("date", cells).steps().tolist() == [0] + [1] * 69


def test_a_stamp_is_printed_as_it_is_written(stamps):
    assert (
        stamps("time", [f"{t:%d.%m.%Y %H:%M}" for t in TIMES[::-1]]).text(1) == "31.12.2030 11:10"
    )
    cells = [f"{t.year},{t.month},{t.day},{t.hour},{t.minute}" for t in TIMES]
    assert stamps("Year,Month,Day,Hour,Minute", cells).text(72) == "2031-01-01 0:00"


def test_a_typical_year_runs_on(stamps):
    years = [1988, 1996, 1990, 1980, 1986, 1989, 1981, 2001, 2003, 1980, 1994, 1980]
    days = pd.date_range("2001-01-01", "2001-12-31")
    cells = [f"{d:%m/%d}/{years[d.month - 1]},{hour}:00" for d in days for hour in (6, 12, 18, 24)]
    found = stamps("Date,Time", cells)
    assert found.seconds.tolist() == [6 * 3600 * row for row in range(4 * 365)]
    assert (np.diff(found.order) == 1).all()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize(
    ("change", "shift"),
    [
        (datetime(2031, 3, 30, 2), HOUR),
        (datetime(2031, 10, 26, 3), -HOUR),
        (datetime(2031, 4, 6), -HOUR),
    ],
)
def test_summer_time_neither_adds_nor_loses_an_hour(stamps, change, shift, minutes, way):
    true = [change + timedelta(minutes=minutes * row) for row in range(-30, 30)]
    found = stamps("time", [time + shift * (time >= change) for time in true][::way])
    assert found.seconds.tolist() == [60 * minutes * row for row in range(60)]
    assert found.order.tolist() == list(range(60))[::way]


@pytest.mark.parametrize(("header", "day"), [("time", 26), ("time (UTC)", 30)])
def test_another_lost_hour_is_a_gap(stamps, header, day):
    cells = [datetime(2031, 3, day, hour) for hour in (0, 1, 3, 4, 5)]
    assert stamps(header, cells).steps().tolist() == [0, 1, 2, 1, 1]


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%d/%m/%y %H:%M"])
def test_day_and_month_are_told_apart_by_the_spacing(stamps, form):
    found = stamps("time", [f"{datetime(2031, 4, 2) + row * HOUR:{form}}" for row in range(72)])
    assert (found.seconds[-1], found.doubt) == (71 * 3600, None)


def test_days_that_could_be_months_are_in_doubt_unless_the_heading_tells(stamps):
    cells = [f"01/{number:02}/2031" for number in range(1, 13)]
    assert "could be swapped" in stamps("date", cells).doubt
    assert stamps("date (MM/DD/YYYY)", cells).step == 86400
    assert stamps("date (DD/MM/YYYY)", cells).step == pytest.approx(30.4 * 86400, rel=0.01)


def test_rows_that_share_a_time_are_sorted_together(stamps):
    found = stamps("time (s)", [0, 10, 20, 40, 0, 10, 30, 40], repeats=True)
    assert found.order.tolist() == [0, 4, 1, 5, 2, 6, 3, 7]
    assert found.steps().tolist() == [0, 0, 1, 0, 1, 1, 1, 0]


def test_jitter_is_no_gap(stamps):
    jitter = np.random.default_rng(1).uniform(-0.1, 0.1, len(STEPS))
    assert (stamps("time (s)", STEPS + jitter).steps()[1:] == np.diff(STEPS)).all()


@pytest.mark.parametrize("header", ["T (°C)", "HR", "mm", "depth", "id,T"])
def test_readings_are_not_taken_for_a_time(stamps, header):
    lead = "a," * header.count(",")
    assert stamps(header, [f"{lead}{value}" for value in (24, 23, 22, 20, 19)]) is None


@pytest.mark.parametrize("cell", ["", "soon", "2031-02-30 00:00"])
def test_many_damaged_stamps_are_not_used(stamps, tmp_path, cell):
    with pytest.raises(InputError, match="line 5, column 1"):
        stamps("time", [*TIMES[:3], *[cell] * 30, *TIMES[33:]])
    assert "stamps are not used, because of line 5" in read_signal(tmp_path / "log.csv").notes[-1]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("form", [str, epoch, "{:%d.%m.%Y %H:%M}".format])
def test_a_few_damaged_stamps_follow_their_neighbours(stamps, form, way):
    cells = list(map(form, TIMES))
    cells[3], cells[100], cells[101], cells[-1] = "", "NaN", "", ""
    cells[0] = cells[200] = form(datetime(2000, 1, 1))
    found = stamps("time", cells[::way])
    np.testing.assert_allclose(found.seconds, 600 * STEPS)
    assert "is damaged in 6 rows" in found.notes[0]


def test_a_long_record_keeps_its_gaps_beside_a_damaged_stamp(stamps):
    cells = list(map(str, pd.date_range("2031", periods=5000, freq="min").delete(4000)))
    cells[3000] = "2031-01-0"
    assert stamps("time", cells).seconds.tolist() == [60 * n for n in range(5000) if n != 4000]


def test_a_spreadsheet_may_keep_only_minutes_and_seconds(stamps):
    times = [datetime(2031, 1, 1, 0, 59, 50) + timedelta(seconds=step / 10) for step in STEPS]
    found = stamps("time", [f"{time:%M:%S.%f}"[:7] for time in times])
    np.testing.assert_allclose(found.seconds, STEPS / 10)


def test_a_loggers_title_does_not_hide_the_header_once_padded(tmp_path):
    top = ["TOA5,mast,CR1000,123,Std.32,CPU:a,456,Table1", "TIMESTAMP,u,v,,,,,", "TS,m/s,m/s,,,,,"]
    rows = [f"{time},{at}.5,2,,,,," for at, time in enumerate(TIMES[:30])]
    (tmp_path / "a.csv").write_text("\n".join([*top, ",Avg,Avg,,,,,", *rows]))
    signal = read_signal(tmp_path / "a.csv", columns=["u", "v"])
    assert signal.values[:, 0].tolist() == [at + 0.5 for at in range(30)]


@pytest.mark.parametrize(
    "text",
    [
        "time,u,v\n0,1,1\n1,2,2\n4,3,3\n5,4,4\n6,,9\n7,5,5\n",
        "time,u,v\n7,5,5\n6,,9\n5,4,4\n4,3,3\n1,2,2\n0,1,1\n",
        "u,v\n1,1\n2,2\n,\nNaN,9\n3,3\n4,4\n9,\n5,5\n",
    ],
)
def test_a_signal_knows_the_steps_between_its_rows(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    signal = read_signal(tmp_path / "a.csv")
    assert signal.values[:, 0].tolist() == [1, 2, 3, 4, 5]
    assert signal.steps.tolist() == [1, 1, 3, 1, 2]
    assert any("lacks 2 rows, from after '1'" in note for note in signal.notes) == ("time" in text)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_other_formats_keep_their_time(tmp_path, suffix):
    frame = pd.DataFrame({"u": STEPS / 2, "v": 1.5}, index=pd.DatetimeIndex(TIMES))[::-1]
    getattr(frame, "to_excel" if suffix == "xlsx" else "to_parquet")(tmp_path / f"a.{suffix}")
    signal = read_signal(tmp_path / f"a.{suffix}", columns=["u", "v"])
    assert (signal.values[:, 0] == STEPS / 2).all()
    assert (signal.steps[1:] == np.diff(STEPS)).all()
