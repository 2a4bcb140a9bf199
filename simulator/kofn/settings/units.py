"""The names of units, read as a person means them. What is unclear is asked about."""

import re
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
_SYMBOLS |= {"cm": "cm", "mm": "mm", "m": "meter", "in": "inch", "vdc": "volt"}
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
