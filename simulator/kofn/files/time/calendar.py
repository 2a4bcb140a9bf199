"""The cells that tell a record's time, as seconds, before their order is looked at."""

import contextlib
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables import bulk, headings
from kofn.files.tables.cells import parse
from kofn.files.tables.clock import COMPACT_DATE
from kofn.files.tables.numbers import complete_numbers
from kofn.files.tables.table import Clock
from kofn.files.units import stated_unit

HOUR, DAY = 3600, 86_400
FEW = 0.05  # the share of the stamps that may be damaged
_ZONE = r" *(?P<half>[ap]\.?m\.?)? *(?:utc|gmt)?(?P<zone>z|[-+]\d\d?:?(?:\d\d)?)?(?:$|[ /a-z])"
_SECOND = r"(?P<second>[0-6]?\d(?:[.,]\d+|:\d{3})?)"
_CLOCK = rf"(?i)^$|^(?P<hour>\d{{1,6}}):(?P<minute>[0-5]?\d)(?::(?:{_SECOND})?)?{_ZONE}"
# Some countries write 13.30 or 13h30, and names of files 13-30-00.
_NO_COLONS = r"(\d)[ T_]+(\d\d?)[-.h](\d\d)(?:[-.](\d\d))?$"
# How loggers pack a time into one number.
_PACKED = ("HHMMSS", "yymmdd", "yyyymm", "yyyyjjj", "yymmddHHMM", "yymmddHHMMSS")
# After a date such as 20310402, the colons may be left out.
_COMPACT_CLOCK = rf"(?i)^$|^[t_ :]?(?P<hour>[0-2]?\d):?(?P<minute>[0-5]\d)?:?{_SECOND}?{_ZONE}"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE_TOKEN = re.compile(rf"\d+|\b(?:{'|'.join(_MONTHS)})")
_ORDERS = {"ymd": "year first", "mdy": "month first", "dmy": "day first"}
_ORDERS |= {"ym": "year first", "my": "month first", "md": "month first", "dm": "day first"}
_LENGTHS = {"hour": HOUR, "minute": 60, "second": 1}
_SPREADSHEET_1970 = 25_569  # a spreadsheet's number for 1 January 1970


@dataclass(frozen=True)
class Times:
    """One way to read the cells."""

    seconds: Floats  # of each row, in the file's order
    parts: tuple[str, ...]  # of the clock, which are used
    is_dated: bool = False  # the seconds count from 1970
    is_local: bool = True  # no time zone is given, so summer time may have moved the clock
    has_unit: bool = True  # else the numbers are in no known unit
    cycle: float | None = None  # the seconds after which the clock starts again
    order: str = ""  # of day, month and year


class DamagedStampsError(InputError):
    """Some stamps cannot be read. The message names the first, and `rows` marks them all."""

    rows: Flags


def read_times(clock: Clock) -> list[Times]:
    """Each way to read a record's time: several if day and month could be swapped, or none."""
    ways = _ways(clock)
    if ways and all(way.is_dated for way in ways):
        is_wild = np.logical_and.reduce([_far_off(way.seconds) for way in ways])
        if is_wild.any() and is_wild.mean() <= FEW:
            raise _unreadable(clock, is_wild, ways[0].parts[0])
    return ways


def _far_off(seconds: Floats) -> Flags:
    """The stamps that lie years from the rest, as those of a logger whose clock was not yet set."""
    low, high = np.quantile(seconds[:: 1 + len(seconds) // 1000], [FEW, 1 - FEW])
    reach = max(high - low, 2 * 365 * DAY)
    far: Flags = (seconds < low - reach) | (seconds > high + reach)
    return far


def _ways(clock: Clock) -> list[Times]:
    if "date" in clock.parts:
        days = _written_dates(clock)
        if (days[0].seconds[:1000] % DAY).any():
            return days
    else:
        days = _numbered_dates(clock)
    # Beside dates that all differ, a column headed H or min is more likely a reading.
    if days and "clock" not in clock.parts and np.diff(days[0].seconds).all():
        return days
    within = _time_of_day(clock, has_date=bool(days))
    if within is None:
        return days or ([_count(clock)] if "count" in clock.parts else [])
    if not days:
        cycle = within.cycle or (DAY if within.seconds.max() <= DAY + HOUR else None)
        return [replace(within, is_local=False, cycle=cycle)]
    return [
        replace(
            day,
            seconds=day.seconds + within.seconds,
            parts=day.parts + within.parts,
            is_local=day.is_local and within.is_local,
        )
        for day in days
    ]


def _numbers(clock: Clock, part: str) -> Floats:
    table = clock.table.take([clock.parts[part]]).loaded()
    try:
        return complete_numbers(table, [0]).values[:, 0]
    except InputError:
        texts, rows = bulk.distinct(table.texts(0).fill_null(""))
        if not (is_wrong := np.array([not parse(text) for text in texts])).any():
            raise
        raise _unreadable(clock, is_wrong[rows], part) from None


def _unreadable(clock: Clock, rows: Flags, part: str) -> DamagedStampsError:
    row = int(rows.argmax())
    placed = clock.table.error(
        f"{quote(clock.cell(row, part))} is not a time like those of the other rows. Write all in "
        "one form, such as 2031-04-02 13:30.",
        row,
        clock.parts[part],
    )
    error = DamagedStampsError(str(placed))
    error.rows = rows
    return error


def _written_dates(clock: Clock) -> list[Times]:
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = clock.texts("date")
    if any(re.search(_NO_COLONS, clock.cell(row, "date")) for row in (0, 1)):
        cells = pc.replace_substring_regex(cells, _NO_COLONS, r"\1 \2:\3:\4")
    for zone in (None, "UTC"):
        # PyArrow reads ISO 8601. It is slow to fail, so the first cell is tried alone.
        with contextlib.suppress(pa.ArrowInvalid):
            cells[:1].cast(pa.timestamp("ns", zone))
            seconds = cells.cast(pa.timestamp("ns", zone)).cast(pa.int64()).to_numpy() / 1e9
            return [Times(seconds, ("date",), is_dated=True, is_local=not zone)]
    is_compact = bool(re.match(COMPACT_DATE, clock.cell(0, "date")))
    (texts, rows), clocks = bulk.cut_at_clock(cells, 8 if is_compact else None)
    within = _written_clock(clock, "date", clocks, _COMPACT_CLOCK if is_compact else _CLOCK)
    tokens = [_tokens(text) for text in texts]
    ways = {order: _days(tokens, order) for order in _ORDERS}
    fitting = [order for order, days in ways.items() if not np.isnan(days).any()]
    if not fitting:
        best = min(ways.values(), key=lambda days: np.isnan(days).sum())
        raise _unreadable(clock, np.isnan(best[rows]), "date")
    # The heading may no longer fit, since a spreadsheet writes the dates anew.
    stated = _stated_order(texts[0], clock.heading("date"))
    return [
        replace(
            within,
            seconds=(ways[order] * DAY)[rows] + within.seconds,
            is_dated=True,
            cycle=None if "y" in order else 365 * DAY,
            order=_ORDERS[order],
        )
        for order in ([stated] if stated in fitting else fitting)
    ]


def _written_clock(clock: Clock, part: str, cells: bulk.Distinct, pattern: str) -> Times:
    """The seconds since midnight of texts such as 1:30 pm, in UTC if they give their offset."""
    import pyarrow.compute as pc

    texts, rows = cells
    found = pc.extract_regex(texts, pattern)
    is_wrong = found.is_null().to_numpy(zero_copy_only=False)
    if part == "clock" and "" in texts:
        is_wrong[texts.index("")] = True
    if is_wrong.any():
        raise _unreadable(clock, is_wrong[rows], part)

    def field(name: str, read: Callable[[str], float]) -> Floats:
        values, places = bulk.distinct(found.field(name))
        return np.array([read(text.lower()) if text else np.nan for text in values], float)[places]

    hours, afternoon = field("hour", float), field("half", lambda text: text[0] == "p")
    hours = np.where(np.isnan(afternoon), hours, hours % 12 + 12 * afternoon)
    seconds = field("second", lambda text: float(re.sub("[,:]", ".", text)))
    zone = field("zone", _zone)
    within = np.nansum([hours * HOUR, field("minute", float) * 60, seconds, -zone], axis=0)
    return Times(within[rows], (part,), is_local=bool(np.isnan(zone).all()))


def _zone(text: str) -> float:
    """The seconds by which an offset such as +05:30 is ahead of UTC."""
    if text == "z":
        return 0
    digits = text[1:].replace(":", "")
    hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
    return (int(hours) * HOUR + int(minutes) * 60) * (-1 if text[0] == "-" else 1)


def _tokens(date: str) -> list[str]:
    if re.fullmatch(COMPACT_DATE, date):
        return [date[:4], date[4:6], date[6:]]
    return _DATE_TOKEN.findall(date[:60].lower())


def _stated_order(first: str, heading: str) -> str | None:
    """The order that a heading such as DD/MM/YYYY gives, or a first date such as 02.04.2031."""
    stated = re.search(r"(dd?|mm?|y{2,4})\W(dd?|mm?)\W(dd?|y{2,4})\b", heading.lower())
    if re.match(r"\d\d?\.\d\d?\.\d{4}", first):
        return "dmy"
    return "".join(word[0] for word in stated.groups()) if stated else None


def _days(dates: list[list[str]], order: str) -> Floats:
    """Days from 1970 for dates that are split into tokens; NaN where the order does not fit."""
    fields = {letter: np.full(len(dates), np.nan) for letter in order}
    for row, tokens in enumerate(dates):
        for letter, token in zip(order, tokens if len(tokens) == len(order) else (), strict=False):
            if token in _MONTHS:
                fields[letter][row] = _MONTHS.index(token) + 1 if letter == "m" else np.nan
            elif len(token) in ((2, 4) if letter == "y" else (1, 2)):
                fields[letter][row] = int(token)
    return _day_numbers(fields.get("y"), fields["m"], fields.get("d", np.ones(len(dates))))


def _day_numbers(year: Floats | None, month: Floats, day: Floats) -> Floats:
    """Days from 1970, or NaN for a date that the calendar lacks."""
    if year is None:
        year = np.full(len(day), 2000.0 if ((month == 2) & (day == 29)).any() else 2001.0)
    year = np.where(year < 100, year + np.where(year < 50, 2000, 1900), year)
    is_valid = (year < 10_000) & (year > 0) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, following = (
        start.astype("datetime64[D]").astype(float) for start in (months, months + 1)
    )
    return np.where(is_valid & (first + day - 1 < following), first + day - 1, np.nan)


def _numbered_dates(clock: Clock) -> list[Times]:
    """The date from columns such as year, month and day."""
    parts: tuple[str, ...] = tuple(part for part in ("year", "month", "day") if part in clock.parts)
    has_time = not {"hour", "clock"}.isdisjoint(clock.parts)
    year = _numbers(clock, "year") if "year" in parts else None
    if "month" in parts and ("day" in parts or not (has_time or "yday" in clock.parts)):
        month = _numbers(clock, "month")
        days = _day_numbers(
            year, month, _numbers(clock, "day") if "day" in parts else month * 0 + 1
        )
    elif part := next((part for part in ("yday", "day") if part in clock.parts), None):
        days, parts = _numbers(clock, part), (part,)
        if year is None:
            return [Times(days * DAY, parts)]
        ones = np.ones(len(days))
        days, parts = _day_numbers(year, ones, ones) + days - 1, ("year", part)
    else:
        return []
    if np.isnan(days).any():
        raise _unreadable(clock, np.isnan(days), parts[-1])
    cycle = 365 * DAY if year is None else None
    return [Times(days * DAY, parts, is_dated=True, is_local=year is not None, cycle=cycle)]


def _clock_column(clock: Clock, has_date: bool) -> Times:
    import pyarrow.compute as pc

    cells, first = clock.texts("clock"), clock.cell(0, "clock")
    if "half" in clock.parts:
        cells = pc.binary_join_element_wise(cells, clock.texts("half"), " ")
    texts, rows = bulk.distinct(cells)
    # A spreadsheet shows a stamp that has a fraction of a second as 59:55.0, and saves it so.
    if not has_date and re.fullmatch(r"[0-5]\d:\d\d[.,]\d+", first):
        times = _written_clock(clock, "clock", ([f"0:{text}" for text in texts], rows), _CLOCK)
        return replace(times, cycle=HOUR)
    pattern = _COMPACT_CLOCK if ":" not in first else _CLOCK
    return _written_clock(clock, "clock", (texts, rows), pattern)


def _time_of_day(clock: Clock, has_date: bool) -> Times | None:
    if "clock" in clock.parts:
        return _clock_column(clock, has_date)
    parts = tuple(part for part in _LENGTHS if part in clock.parts)
    if "hour" in parts and len(parts) > 1:
        return Times(np.sum([_numbers(clock, p) * _LENGTHS[p] for p in parts], axis=0), parts)
    part = next((part for part in ("hour", "count", *parts) if part in clock.parts), None)
    if part is None:
        return None
    values = _numbers(clock, part)
    unit = _LENGTHS.get(part) or _unit(clock)
    if unit in (None, HOUR) and (military := _military(values, has_date)):
        return replace(military, parts=(part,))
    if has_date and unit is None and values.max() > 2400:
        return _unpacked(values, "HHMMSS")
    if has_date and unit is None and values.max() <= 24:
        unit = HOUR if values.max() > 1 else DAY
    if has_date:
        return Times(values * unit, (part,)) if unit and values.max() * unit <= DAY + HOUR else None
    return None if part == "count" else Times(values * _LENGTHS[part], (part,))


def _military(values: Floats, has_date: bool) -> Times | None:
    """The times, if numbers such as 1330 are hours and minutes."""
    if not 100 <= values.max() <= 2400 or (values % 1).any():
        return None
    steps = np.abs(np.diff(values))
    is_clock = has_date or 0 < np.median(steps) < 60 or (steps > 1000).any()
    return _unpacked(values, "HHMM") if is_clock else None


def _unit(clock: Clock) -> float | None:
    """The seconds in the unit that the heading of a column of numbers gives."""
    heading = clock.heading("count")
    if headings.stem(heading) in ("jd", "mjd", "julian", "juliandate"):
        return DAY
    if size := {"millis": 1e-3, "micros": 1e-6}.get(headings.stem(heading)):
        return size
    stated = stated_unit(heading, (), ["time"])
    return stated.size if stated else None


def _unpacked(values: Floats, form: str) -> Times | None:
    """Numbers such as 310402 in a form such as yymmdd, if all are valid in it."""
    fields, ones = dict.fromkeys("HMS", np.zeros(len(values))), np.ones(len(values))
    for letter, digits in itertools.groupby(reversed(form)):
        values, fields[letter] = np.divmod(values, 10 ** len(list(digits)))
    if values.any() or max(fields["H"].max() * 2.4, fields["M"].max(), fields["S"].max()) >= 60:
        return None
    seconds = fields["H"] * HOUR + fields["M"] * 60 + fields["S"]
    if "y" not in form:
        return Times(seconds, ("count",))
    days = _day_numbers(fields["y"], fields.get("m", ones), fields.get("d", ones))
    yday = fields.get("j", ones)
    is_year = "yyyy" not in form or (np.abs(fields["y"] - 2000) < 100).all()
    if np.isnan(days).any() or not is_year or yday.min() < 1 or yday.max() > 366:
        return None
    return Times((days + yday - 1) * DAY + seconds, ("count",), is_dated=True)


def _uneven(values: Floats) -> int:
    """How many steps differ from the usual one."""
    steps = np.abs(np.diff(values))
    usual = np.median(steps[:1000])
    return int(np.count_nonzero(np.abs(steps - usual) > 0.15 * usual))


def _count(clock: Clock) -> Times:
    """A number that counts the time: from 1970, as a spreadsheet does, or from anywhere."""
    values, unit = _numbers(clock, "count"), _unit(clock)
    low, high = values.min(), values.max()
    if unit is None and high > 2400 and (uneven := _uneven(values)):
        for form in _PACKED:
            times = _unpacked(values[:100], form) and _unpacked(values, form)
            # Few other numbers are all valid dates, but many are valid times of day.
            if times and _uneven(times.seconds) < uneven + times.is_dated:
                return times if times.is_dated else replace(times, is_local=False, cycle=DAY)
    for size in (1, 1e-3, 1e-6, 1e-9):
        # A logger that counts milliseconds from its start comes this far only after ten days.
        if unit in (None, size) and low * size > 9e8 and high * size < 4e9:
            return Times(values * size, ("count",), is_dated=True, is_local=False)
    if unit is None and low > _SPREADSHEET_1970 and high < 3 * _SPREADSHEET_1970:
        minutes = np.median(np.abs(np.diff(values))) * 1440
        is_usual = np.isclose(minutes, (1, 2, 5, 10, 15, 20, 30, 60), rtol=0.02).any()
        if is_usual or headings.stem(clock.heading("count")).startswith("dat"):
            seconds = np.round((values - _SPREADSHEET_1970) * DAY)
            return Times(seconds, ("count",), is_dated=True)
    return Times(values * (unit or 1), ("count",), has_unit=unit is not None)
