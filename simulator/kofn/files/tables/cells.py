"""What one cell of a table holds: a number, a gap or words."""

import math
import re
from collections.abc import Iterable
from enum import Enum
from functools import lru_cache
from typing import NamedTuple


class Kind(Enum):
    BLANK = "blank"
    GAP = "gap"
    NUMBER = "number"
    DAMAGED = "damaged"  # meant as a number, such as 0.5x or 1/2, so never taken for a label
    WORDS = "words"


class Number(NamedTuple):
    value: float
    mark: str  # the decimal mark, if there is one
    doubtful: bool  # the mark could as well separate thousands, as in 1,234
    degrees: bool


GAPS = frozenset(
    {"nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "null", "none", "missing"}
    | {"-", "--", "---", "–", "—", "?", ".", "mm"}
)
# These could be labels too, so they are gaps only in a column that is read as numbers.
GAP_WORDS = frozenset(
    {"m", "x", "xx", "xxx", "nd", "n/d", "nil", "nodata", "no data", "miss", "msg", "err", "error"}
    | {"bad", "invalid", "undefined", "--.-", "---.-", "-.-"}
    | {mark * count for mark in "*/#" for count in range(1, 13)}
    | {"-" * count for count in range(4, 13)}
)
VARIABLE_WIND = ("vrb", "var", "variable")
_NO_NUMBER = GAP_WORDS | {"calm", *VARIABLE_WIND}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–‒‐‑﹣－", "-")
    | dict.fromkeys("º˚", "°")
    | {"．": ".", "＋": "+"}
    | dict.fromkeys("\u00a0\u202f\u2009’", "'")
    | dict.fromkeys("\u200b\u200e\u200f\u2060", "")
)
_NUMBER = re.compile(
    r"'?(?P<sign>[-+]?)(?:"
    r"(?P<whole>\d*+)(?P<mark>[.,]?)(?P<fraction>\d*+)"
    r"|(?P<grouped>[1-9]\d{0,2}(?P<group>[.,'])\d{3}(?:(?P=group)\d{3})*+)"
    r"(?:(?!(?P=group))(?P<grouped_mark>[.,])(?P<grouped_fraction>\d++))?"
    r")(?:[ed](?P<exponent>[-+]?\d++))?(?P<degrees>[ ']?(?:°|deg|degrees))?",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_NUMBER_START = re.compile(r"[-+\[({\"'=~<>$€£ ]*+(\d|\w?[.,]\d)|#[A-Z/0]+[!?]$")
_WORD_OR_DATE = re.compile(r"\d[ ]*+[^\W\d]{4}|\d[DK] \w|\d([-/.])\d\d?\1\d|\d:\d\d")


def parse(cell: str) -> Number | None:
    """The number that a cell holds, in any common notation."""
    text = cell.strip() if cell.isascii() else cell.strip().translate(_TYPOGRAPHY)
    match = _NUMBER.fullmatch(text)
    if not match:
        return Number(math.inf, "", False, False) if _INFINITE.fullmatch(text) else None
    if match["grouped"]:
        whole = match["grouped"].replace(match["group"], "")
        mark, fraction, doubtful = match["grouped_mark"] or "", match["grouped_fraction"], False
    else:
        whole, mark, fraction = match["whole"], match["mark"], match["fraction"]
        if not fraction and (not whole or mark == ","):
            return None
        doubtful = len(fraction) == 3 and 0 < len(whole) <= 3 and whole[0] != "0"
    value = float(f"{match['sign']}{whole}.{fraction or ''}e{match['exponent'] or 0}")
    return Number(value, mark, doubtful and not match["exponent"], bool(match["degrees"]))


def may_group_thousands(cells: list[str]) -> bool:
    """Whether 1.277 would be 1277 here, among whole numbers such as 667 that are no gap codes."""
    hundreds = {cell for cell in cells if len(cell) == 3 and cell.isdecimal() and cell[0] != "9"}
    pointed = (parse(cell) for cell in cells if "." in cell)
    return len(hundreds) > 2 and all(number.doubtful for number in pointed if number)


def counts_from(start: int, cells: Iterable[str]) -> bool:
    """Whether the cells are the whole numbers from `start`, as pandas heads its columns."""
    return all(cell == str(number) for number, cell in enumerate(cells, start))


@lru_cache(maxsize=4096)  # the first rows are looked at many times
def kind_of(cell: str) -> Kind:
    text = cell.strip()
    if not text:
        return Kind.BLANK
    if text.lower() in GAPS:
        return Kind.GAP
    if text.removeprefix("-").replace(".", "", 1).isdecimal() or parse(text):
        return Kind.NUMBER
    if _NUMBER_START.match(text.translate(_TYPOGRAPHY)) and not _WORD_OR_DATE.search(text):
        return Kind.DAMAGED
    return Kind.WORDS


def kind_under_header(cell: str) -> Kind:
    """As `kind_of`, where a word such as M or ERR is a gap; m is a unit and x a heading."""
    text = cell.strip()
    if text.lower() in _NO_NUMBER and text not in ("m", "x"):
        return Kind.GAP
    return kind_of(text)
