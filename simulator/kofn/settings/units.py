"""The names of units, read as a person means them. What is unclear is asked about."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

_TIMES = {
    "second": "s sec secs",
    "minute": "min mins mn",
    "hour": "h hr hrs",
    "day": "d dy",
    "week": "wk wks",
    "month": "mo mos mon mth mths",
    "year": "y yr yrs",
}
_SYMBOLS = {word: name for name, words in _TIMES.items() for word in words.split()}
_SYMBOLS |= {"km": "km", "cm": "cm", "mm": "mm", "m": "meter", "in": "inch", "vdc": "volt"}
_PREFIXES = {"": "", "k": "kilo", "m": "milli", "u": "micro", "n": "nano", "p": "pico"}
_BASES = {
    **dict.fromkeys(("s", "sec", "secs"), "second"),
    **dict.fromkeys(("a", "amp", "amps"), "ampere"),
    **dict.fromkeys(("ah", "ahr", "ahrs"), "ampere_hour"),
    **dict.fromkeys(("as", "asec", "c"), "coulomb"),
    **dict.fromkeys(("wh", "whr", "whrs"), "watt_hour"),
    **dict.fromkeys(("ws", "j"), "joule"),
    **{"w": "watt", "v": "volt"},
}
_PREFIXED = re.compile(rf"([{''.join(_PREFIXES)}]?)({'|'.join(_BASES)})")
# With these, a capital M may be mega or a careless milli. MAH and MA can only be milli.
_MAY_BE_MEGA = {"second": "s", "watt": "W", "joule": "J", "watt_hour": "Wh"}
# As times, these would be hectoseconds, yoctoseconds and deciseconds.
_PLURALS = {"hs": "h for hours", "ys": "years", "ds": "days"}
# In a record's headings, these mean what weather services mean by them.
_IN_RECORDS = {"MJ": "megajoule", "Mj": "megajoule", "MW": "megawatt", "MWh": "megawatt_hour"}
_IN_RECORDS |= dict.fromkeys(("ly", "Ly"), "langley") | dict.fromkeys(("kt", "kts", "kn"), "knot")
_IN_RECORDS |= dict.fromkeys(("m", "masl"), "meter") | dict.fromkeys(("ftUS", "USft"), "sft")
_FACTOR = re.compile(
    r"[ _*·⋅.-]*(?P<per>/ *\(?|per[ _]|an? (?=day|hour))?(?P<square>square[ _]|sq[. _]? ?)?"
    r"(?P<name>[^\W\d_]{1,24})(?:\^?(?P<open>\()?(?P<power>[-+]?[12])(?!\d)(?(open)\)))?",
    re.IGNORECASE,
)


class UnclearUnitError(ValueError):
    """A unit that could be read, but hardly as the user means it. The text says what to write."""


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def unit_named(name: str, is_time: bool) -> Any:
    """The Pint unit that one word stands for, or None.

    Args:
        name: A symbol or a name, in any letter case.
        is_time: Whether a time is expected, where "a" is a year and "w" a week.
    """
    name = name.replace("\u00b5", "u").replace("\u03bc", "u")
    lower = name.lower()
    if is_time and name in ("a", "w"):
        return _registry().Unit("year" if name == "a" else "week")
    if is_time and lower == "m":
        raise UnclearUnitError("Write min for minutes, or months.")
    if lower in _SYMBOLS:
        return _registry().Unit(_SYMBOLS[lower])
    if lower in _PLURALS:
        raise UnclearUnitError(f"Write {_PLURALS[lower]}, if that is meant.")
    if match := _PREFIXED.fullmatch(lower):
        prefix, base = _PREFIXES[match[1]], _BASES[match[2]]
        if name[0] == "M" and base in _MAY_BE_MEGA:
            raise UnclearUnitError(
                f"A capital M means a million. Write m{_MAY_BE_MEGA[base]} for thousandths, or "
                f"mega{base} if millions are meant."
            )
        return _registry().Unit(prefix + base)
    # "Days" is days, not deca-yoctoseconds, so a word in lower case goes first.
    for spelling in (lower, name) if len(name) > 2 else (name,):
        for prefix, base, _ in _registry().parse_unit_name(spelling):
            if prefix in (*_PREFIXES.values(), "centi", "deci") or spelling.startswith(prefix):
                return _plain_unit(prefix + base)
            raise UnclearUnitError(
                f"It would be read as {prefix}{base}. Write that in full, if it is meant."
            )
    return None


def _plain_unit(name: str) -> Any:
    """A unit that is a multiple of an SI unit, unlike decibels or degrees Celsius."""
    try:
        unit = _registry().Unit(name)
        return unit if (0 * unit).to_base_units().magnitude == 0 else None
    except Exception:  # Pint raises many kinds for units that cannot be multiplied
        return None


def tidied(text: str) -> str:
    """Text with its powers as plain digits, and with a space in a unit such as Wm-2."""
    text = text.replace("\u00c2", "")  # in front of ², where UTF-8 was once read as Windows-1252
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-").replace("**", "^")
    text = re.sub(r"(?<=/)(?:(c?m)[?\ufffd]|q(c?m)\b)", r"\1\g<2>2", text)  # a lost ², or German
    return re.sub(r"(?i)(?<![a-z])([km]?(?:wh?|j))(c?m\^?-?2)", r"\1 \2", text)


def compounds(text: str) -> Iterator[tuple[int, Any]]:
    """Each Pint unit that `tidied` text starts with, shortest first, and where it ends.

    "Wh/m2 a day" starts with Wh and with Wh/m2. All that follows a stroke divides, as in MJ/m2.d.
    """
    unit, end, divides = None, 0, False
    while (factor := _FACTOR.match(text, end)) and (named := _factor_named(factor["name"])):
        power = 2 if factor["square"] else int(factor["power"] or 1)
        # In a heading such as GHI_W_m2, the stroke is left out.
        is_area = unit is not None and power == 2 and named.is_compatible_with("m")
        divides = divides or is_area or bool(factor["per"])
        named **= -abs(power) if divides else power
        unit, end = named if unit is None else unit * named, factor.end()
        yield end, unit


def _factor_named(name: str) -> Any:
    try:
        unit = (
            _registry().Unit(_IN_RECORDS[name]) if name in _IN_RECORDS else unit_named(name, False)
        )
    except UnclearUnitError:
        return None
    return None if unit is None or unit.dimensionless else unit
