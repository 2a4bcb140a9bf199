"""Timetables: who wakes, and for how many rounds, row by row."""

import hashlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kofn.base import limits
from kofn.base.decode import decode, read_bytes, shown
from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.files.tables.delimited import read_delimited
from kofn.files.tables.rows import Source, filled_width

FILE_NAME = "timetable.csv"
COLUMNS = ("rounds", "awake")
_HEADER = re.compile(r'\b(?:rounds|awake)"? *([\t;,|])(?=.{0,2000}\b(?:rounds|awake)\b)', re.I)


class Turn(NamedTuple):
    """One row of a timetable."""

    rounds: int
    awake: tuple[int, ...]  # sensors, from 0


@dataclass(frozen=True)
class TimetableFile:
    turns: tuple[Turn, ...]
    places: tuple[str, ...]  # of each turn in the file, such as "line 3"
    notes: tuple[str, ...]
    sha256: str

    @property
    def description(self) -> str:
        cycle = sum(turn.rounds for turn in self.turns)
        return f"a timetable of {plural(len(self.turns), 'row')} and {plural(cycle, 'round')}"


def read_timetable(path: Path) -> TimetableFile:
    """Read the columns `rounds` and `awake`. An empty `awake` wakes nobody."""
    data, name = read_bytes(path, limits.TABLE_BYTES), shown(path)
    source = _source(data, path)
    word = "line" if source.delimiter else "row"
    rows = (
        (f"{word} {number}", [cell.strip() for cell in cells])
        for number, cells in source.rows()
        if isinstance(cells, list) and filled_width(cells)
    )
    headers = ([cell.casefold() for cell in cells] for _, cells in rows)
    header = next((cells for cells in headers if set(COLUMNS) <= set(cells)), None)
    if header is None:
        raise InputError(f"{name} needs the header rounds,awake, above rows such as 1,0 4 8.")
    turns, places = [], []
    for place, cells in rows:
        try:
            turns.append(_turn(header, cells))
        except ValueError as error:
            raise InputError(f"{name}, {place}: {error}") from None
        places.append(place)
    cycle = sum(turn.rounds for turn in turns)
    if not any(turn.awake for turn in turns):
        raise InputError(f"{name} wakes nobody. Add rows such as 1,0 4 8.")
    if cycle > limits.ROUNDS:
        raise InputError(f"{name}: the rounds add up to more than {limits.ROUNDS:,}. Give fewer.")
    return TimetableFile(
        tuple(turns), tuple(places), source.notes, hashlib.sha256(data).hexdigest()
    )


def timetable_file(turns: tuple[Turn, ...]) -> TimetableFile:
    """What `read_timetable` would make of `timetable_text`."""
    places = tuple(f"line {row + 2}" for row in range(len(turns)))
    return TimetableFile(
        turns, places, (), hashlib.sha256(timetable_text(turns).encode()).hexdigest()
    )


def _source(data: bytes, path: Path) -> Source:
    """The header shows the delimiter, since a cell such as 0 4 8 would mislead a guess."""
    if data.startswith(b"PK\x03\x04"):
        from kofn.files.tables.workbook import read_workbook  # openpyxl is slow to import

        return read_workbook(data, shown(path))
    text = decode(data, path)
    header = _HEADER.search(re.sub(r"(?m)^#.*", "", text))
    return read_delimited(text, shown(path), header[1] if header else ",")


def _turn(header: list[str], cells: list[str]) -> Turn:
    cure = "Give their numbers from 0, with spaces between, as in 0 4 8."
    if filled_width(cells) > filled_width(header):
        raise ValueError(f"there are more cells than headings. Are they sensors? {cure}")
    named = dict(zip(header, cells, strict=False))
    rounds, listing = (named.get(column, "") for column in COLUMNS)
    if not _is_whole(rounds) or not float(rounds):
        raise ValueError(f"{quote(rounds)} is no number of rounds. Give a whole number from 1.")
    words = re.findall(r"[^\s,;\[\]]+", listing)
    if not all(map(_is_whole, words)):
        raise ValueError(f"{quote(listing)} is no list of sensors. {cure}")
    awake = tuple(int(float(word)) for word in words)
    if len(set(awake)) < len(awake):
        raise ValueError(f"{quote(listing)} has a sensor twice. Name each once.")
    return Turn(int(float(rounds)), awake)


def _is_whole(text: str) -> bool:
    """Whether it is 0, 1, 2…, perhaps as a spreadsheet writes that: 2.0 or 1E+06."""
    if re.fullmatch(r"\d{1,3}\.000", text):  # the point may mark thousands
        return False
    try:
        return float(text) >= 0 and float(text).is_integer()
    except ValueError:
        return False


def sensor_list(sensors: Sequence[int]) -> str:
    """Sensors as a cell holds them."""
    return " ".join(map(str, sensors))


def timetable_text(turns: Iterable[Turn]) -> str:
    """The CSV that `read_timetable` reads."""
    rows = (f"{turn.rounds},{sensor_list(turn.awake)}" for turn in turns)
    return "\n".join([",".join(COLUMNS), *rows, ""])
