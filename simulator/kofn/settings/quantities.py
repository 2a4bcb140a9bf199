"""Numbers, counts and quantities with units, as people type them. Results are in SI units."""

import math
import numbers
import re
from decimal import Decimal, InvalidOperation
from functools import cache, lru_cache
from typing import Any, NamedTuple

from kofn.base.text import quote

_NUMBER = r"[-+]?(?:\d+(?:_\d+)*\.?(?:\d+(?:_\d+)*)?|\.\d+)(?:[eE][-+]?\d{1,4})?"
# Pint evaluates arithmetic, so it only ever sees one or two bare unit names.
_QUANTITY = re.compile(rf"({_NUMBER})\s*([^\W\d]{{1,24}})(?:\s*[\s*·]\s*([^\W\d]{{1,24}}))?")
_LARGEST = 1e100  # squares and sums of anything smaller stay finite

UNITS = {
    "time": ("s", "10 min"),
    "energy": ("J", "0.5 mJ"),
    "charge": ("C", "2000 mAh"),
    "power": ("W", "60 mW"),
    "current": ("A", "19.5 mA"),
    "voltage": ("V", "3 V"),
    "area": ("m^2", "10 cm^2"),
}
_SPELLINGS = {
    **{unit.lower(): unit for unit in ("mAh", "uAh", "Ah", "Wh", "mA", "uA", "V", "J", "W")},
    **{"mo": "month", "y": "year", "h": "hour", "s": "s", "d": "day"},
}
YEAR = 365.25 * 86400
_TIME_UNITS = (("years", YEAR), ("months", YEAR / 12), ("days", 86400), ("h", 3600), ("min", 60))


class Amount(NamedTuple):
    value: float
    kind: str


def _text(value: str) -> str:
    return value.strip().replace("\u2212", "-")


def number(value: object) -> float:
    if isinstance(value, str) and len(value) < 200 and re.fullmatch(_NUMBER, _text(value)):
        result = float(_text(value))
    elif isinstance(value, numbers.Real) and not isinstance(value, bool):
        result = float(value) if abs(value) < _LARGEST else math.inf  # type: ignore[operator]
    elif value is None:
        raise ValueError("has no value. Give a number, or remove the line.")
    else:
        if isinstance(value, str) and re.match(rf"{_NUMBER} +[^\W\d]", _text(value[:200])):
            raise ValueError(f"{quote(value)} must be a plain number here. Leave the unit off.")
        comma = isinstance(value, str) and re.fullmatch(r"[-+\d.]+,[\d,.]+", value[:200])
        cure = "Use a decimal point and no commas" if comma else "Write one"
        raise ValueError(f"{quote(value)} is not a finite number. {cure}, as in 0.5 or 1e6.")
    if not abs(result) < _LARGEST:
        raise ValueError(f"must be a finite number smaller than {_LARGEST:g}.")
    return result


def count(value: object) -> int:
    number(value)
    try:
        exact = Decimal(_text(str(value)))
    except InvalidOperation:
        exact = Decimal(number(value))
    if exact != exact.to_integral_value():
        raise ValueError(f"{quote(value)} is not a whole number. Round it.")
    return int(exact)


def fraction(value: object) -> float:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return number(value.rstrip()[:-1]) / 100
    return number(value)


def amount(value: object, *kinds: str) -> Amount:
    """A quantity of one of the kinds in UNITS. A plain number is the first kind, in SI."""
    plain = not isinstance(value, str) or len(value) > 200 or re.fullmatch(_NUMBER, _text(value))
    if plain:
        return Amount(number(value), kinds[0])
    cure = f"Give a {' or '.join(kinds)}, such as {' or '.join(UNITS[k][1] for k in kinds)}."
    cure = cure.replace("a energy", "an energy")
    cure = cure.replace("a area", "an area")
    match = _QUANTITY.fullmatch(re.sub(r"([a-z]+)(\^2|\*\*2|2|²)$", r"\1 \1", _text(str(value))))
    if not match:
        raise ValueError(f"{quote(value)} is not a number with a unit. {cure}")
    unit = _unit(tuple(name for name in match.groups()[1:] if name))
    if unit is None:
        raise ValueError(f"{quote(value)} has a unit that kofn does not know. {cure}")
    for kind in kinds:
        if unit.is_compatible_with(UNITS[kind][0]):
            return Amount(number((number(match[1]) * unit).m_as(UNITS[kind][0])), kind)
    raise ValueError(f"{quote(value)} is in {unit}, a unit of the wrong kind. {cure}")


def seconds(value: object) -> float:
    return amount(value, "time").value


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def _unit(names: tuple[str, ...]) -> Any:
    product = None
    for name in names:
        name = name.replace("\u00b5", "u").replace("\u03bc", "u")
        # "MAH" is capitals for mAh, never mega-ampere-hours; but "MJ" and "mJ" must differ.
        spellings = [_SPELLINGS.get(name.lower(), name)]
        if len(name) > 2:
            spellings.append(name.lower())
        for spelling in spellings:
            try:
                unit = _registry().Unit(spelling)
                product = unit if product is None else product * unit
                break
            except Exception:  # Pint raises many kinds for text that is not a unit
                continue
        else:
            return None
    return product


def time_unit(span: float) -> tuple[str, float]:
    """The unit in which a person would state `span` seconds, and its size."""
    return next(((name, size) for name, size in _TIME_UNITS if span >= 2 * size), ("s", 1.0))


def duration(span: float, like: float | None = None) -> str:
    name, size = time_unit(span if like is None else like)
    return f"{span / size:.4g} {name}"
