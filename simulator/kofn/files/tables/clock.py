"""Which columns of a record tell the time, and what part of it each one gives."""

import re
from collections.abc import Collection, Sequence

from kofn.files.tables import headings
from kofn.files.tables.cells import GAPS, parse
from kofn.files.tables.headings import Role
from kofn.files.tables.rows import COLUMNS_SEEN

# The words after the bar may head readings too (DD is a wind direction, and HR a pulse), so they
# count only directly after another part of the time, or in front of one in the first column.
_HEADINGS = {
    "year": "year yyyy jahr | yy yr",
    "month": "month monat | mo mon mm",
    "day": "day | dd dy tag",
    "yday": "doy yday jday dayofyear julianday |",
    "hour": "hour stunde | hh hr h",
    "minute": "minute | mm mn mi min",
    "second": "| second sec ss",
    "count": "hhmm hrmn millis micros gpstime | lst(time)? gmt [ecmp][sd]t ces?t hora(utc)?",
    "half": "| ampm",
}
# Without a unit of time, a capital T is a temperature.
_ELAPSED = re.compile(r"t|[tT][ _(\[]+([mµun]?s|sec|min|h)[)\]]?")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"\d{1,4}([-/.]) ?\d\d?\1 ?\d\d|\d{4}([-/.])\d\d?\2\d|(19|20)\d\d-\d\d$|\d\d?/\d\d? +\d\d?:"
    rf"|([a-z]+,? )?(\d{{1,4}}\W{{0,2}}{_MONTH}\b|{_MONTH}\W{{1,2}}\d)",
    re.IGNORECASE,
)
COMPACT_DATE = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])"
_COMPACT = re.compile(rf"{COMPACT_DATE}([T_ :]?([01]\d|2[0-4])(:?[0-5]\d){{0,2}}Z?)?")
_CLOCK = re.compile(r"\d+:\d\d|\d{4} UTC")
_YEAR = re.compile(r"(19|20)\d\d")
_UNIX = re.compile(r"1\d{9}(\d{3})*([.,]\d+)?")
_RANGES = {"month": (1, 12), "day": (1, 31), "yday": (1, 366), "hour": (0, 24), "minute": (0, 60)}
# How records with no header lay out their first columns. The first has the date twice.
_BARE_LAYOUTS = (
    ("year", "yday", "month", "day", "hour", "minute"),
    ("year", "month", "day", "hour", "minute"),
    ("year", "month", "day", "hour"),
    ("year", "month", "day"),
)


def time_columns(
    header: Sequence[str] | None, rows: Sequence[Sequence[str]], readings: Collection[int]
) -> dict[str, int]:
    """The first column for each part of the time.

    The parts are "date" (text, perhaps with a time of day), "clock" (text such as 13:30), "half"
    (AM or PM), the numbers "year", "month", "day", "yday", "hour", "minute" and "second", and
    "count" for any other number that is headed as a time.

    Args:
        header: The table's headings, if it has any.
        rows: Its first rows, all of one width.
        readings: The columns that are known to hold something else.
    """
    columns = [[cell.strip() for cell in cells] for cells in zip(*rows, strict=False)]
    parts: dict[str, int] = {}
    date_rank = (False, False)
    for at, cells in enumerate(columns[:COLUMNS_SEEN]):
        filled = [cell for cell in cells if cell and cell.lower() not in GAPS]
        if at in readings or not filled:
            continue
        follows, part = at - 1 in parts.values(), None
        if header:
            leads = at == 0 and len(header) > 1 and _is_time(header[1])
            part = _headed_part(header[at], follows or leads, parts)
            part = "count" if not parts and _ELAPSED.fullmatch(header[at]) else part
        if _DATE.match(filled[0]) or all(map(_COMPACT.fullmatch, filled)):
            # Of several, one that is headed as a time goes first, and then one with a time of day.
            rank = (bool(part), any(":" in cell for cell in filled))
            part = "date" if part or at < 4 or not parts else None
            if part and rank > date_rank:
                parts[part], date_rank = at, rank
        elif _CLOCK.match(filled[0]):
            if part and header and "clock" in parts and not _is_time(header[parts["clock"]]):
                del parts["clock"]  # such as that of the sunrise
            part = "clock" if part or follows or at < 2 else None
        elif not header and at - 1 == parts.get("date") and _is_military(filled):
            part = "count"
        elif not any(map(str.isdigit, filled[0])) and part != "half":
            part = None
        elif part == "count" and not any(map(parse, filled)):
            part = "date"  # in a form of its own
        if part:
            parts.setdefault(part, at)
    if not parts and columns and 0 not in readings and _is_unix(columns[0]):
        return {"count": 0}
    if parts or header:
        return parts
    return _bare_parts([[] if at in readings else cells for at, cells in enumerate(columns[:6])])


def _headed_part(heading: str, follows: bool, earlier: Collection[str]) -> str | None:
    described = headings.describe(heading)
    for part, words in _HEADINGS.items():
        sure, _, doubtful = words.partition("|")
        known = sure.split() + doubtful.split() * follows
        is_taken = part in earlier or (part == "month" and "hour" in earlier)
        if not is_taken and any(re.fullmatch(word, described.stem) for word in known):
            return part
    is_time = described.role is Role.TIME and described.stem not in ("t", "day", "month", "year")
    return "count" if is_time else None


def _is_time(heading: str) -> bool:
    return bool(_headed_part(heading, True, ()))


def _is_unix(cells: list[str]) -> bool:
    is_in_order = len(set(cells)) > 2 and sorted(cells) in (cells, cells[::-1])
    return is_in_order and all(map(_UNIX.fullmatch, cells))


def _is_military(cells: list[str]) -> bool:
    return all(re.fullmatch(r"([01]\d|2[0-4])[0-5]\d", cell) for cell in cells)


def _bare_parts(columns: list[list[str]]) -> dict[str, int]:
    """The layout that fits the first columns, if its last part is what tells the rows apart."""
    for layout in _BARE_LAYOUTS:
        used = columns[: len(layout)]
        if len(used) < len(layout) or not all(used) or not all(map(_YEAR.fullmatch, used[0])):
            continue
        fits = all(
            cell.isdecimal() and _RANGES[part][0] <= int(cell[:9]) <= _RANGES[part][1]
            for part, cells in zip(layout[1:], used[1:], strict=True)
            for cell in cells
        )
        rows = list(zip(*used, strict=True))
        if fits and len({row[:-1] for row in rows}) < len(set(rows)) == len(rows):
            return {part: at for at, part in enumerate(layout)}
    return {}
