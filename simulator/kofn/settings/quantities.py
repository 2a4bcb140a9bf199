"""Numbers, counts and quantities with units, as people type them. Results are in SI units."""

import math
import numbers
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import NamedTuple

from kofn.base.text import quote
from kofn.settings.units import UnclearUnitError, compounds, tidied, unit_named

_NUMBER = r"[-+]?(?:\d+(?:_\d+)*\.?(?:\d+(?:_\d+)*)?|\.\d+)(?:[eE][-+]?\d{1,4})?"
# Pint evaluates arithmetic, so it only ever sees one or two bare unit names.
_NAME = r"[^\W\d²]{1,24}"
_QUANTITY = re.compile(
    rf"(?P<size>{_NUMBER})\s*(?P<square>(?i:square |sq[. ] ?))?(?P<first>{_NAME})"
    rf"(?:\s*[-\s*·⋅.]\s*(?P<second>{_NAME})|(?P<squared>\^2|\*\*2|2|²))?\.?"
)
_LARGEST = 1e100  # squares and sums of anything smaller stay finite
_TO_DBM = {"dbm": 0, "dbmw": 0, "dbw": 30}

UNITS = {
    "time": ("s", "10 min"),
    "energy": ("J", "0.5 mJ"),
    "charge": ("C", "2000 mAh"),
    "power": ("W", "60 mW"),
    "current": ("A", "19.5 mA"),
    "voltage": ("V", "3 V"),
    "area": ("m^2", "10 cm^2"),
}
# What a column of a record may hold, in SI units.
COLUMN_UNITS = {
    "time": "s",
    "length": "m",
    "speed": "m/s",
    "acceleration": "m/s^2",
    "magnetic field": "T",
    "power": "W",
    "energy": "J",
    "irradiance": "W/m^2",
    "irradiation": "J/m^2",
    "illuminance": "lx",
    "photon flux": "mol/m^2/s",
    "voltage": "V",
    "current": "A",
}
POWER_KINDS = ("irradiance", "irradiation", "power", "energy")
NEAR_POWER_KINDS = ("illuminance", "photon flux", "voltage", "current")  # of light sensors
YEAR = 365.25 * 86400
_TIME_UNITS = (("years", YEAR), ("months", YEAR / 12), ("days", 86400), ("h", 3600), ("min", 60))


class Amount(NamedTuple):
    """A value in SI units, and its kind: a key of UNITS."""

    value: float
    kind: str


class ColumnUnit(NamedTuple):
    """The unit of a column of numbers."""

    text: str  # as it is written
    size: float  # in SI units
    kind: str  # a key of COLUMN_UNITS

    @property
    def is_per_area(self) -> bool:
        return self.kind in ("irradiance", "irradiation")


def _text(value: str) -> str:
    return value.strip().replace("\u2212", "-")


def number(value: object) -> float:
    """A finite number, from a number or its text. Like every reader here, it raises ValueError."""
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
    """A whole number, which may be written as "1e6" or "1_000"."""
    number(value)
    try:
        exact = Decimal(_text(str(value)))
    except InvalidOperation:
        exact = Decimal(number(value))
    if exact != exact.to_integral_value():
        raise ValueError(f"{quote(value)} is not a whole number. Round it.")
    return int(exact)


def fraction(value: object) -> float:
    """A number, or a percentage: "5%" is 0.05."""
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return number(value.rstrip()[:-1]) / 100
    return number(value)


def amount(value: object, *kinds: str) -> Amount:
    """A quantity of one of the kinds in UNITS. A plain number is the first kind, in SI."""
    plain = not isinstance(value, str) or len(value) > 200 or re.fullmatch(_NUMBER, _text(value))
    if plain:
        return Amount(number(value), kinds[0])
    article = "an" if kinds[0] in ("energy", "area") else "a"
    examples = " or ".join(UNITS[kind][1] for kind in kinds)
    cure = f"Give {article} {' or '.join(kinds)}, such as {examples}."
    match = _QUANTITY.fullmatch(_text(str(value)))
    if not match:
        if re.match(r"[\d.]+[, ]\d", _text(str(value))):
            cure = f"Write the number with a decimal point and no commas or spaces. {cure}"
        elif re.match(r"[\d.]+ ?(:|[^\W\d]+ ?)\d", _text(str(value))) and "time" in kinds:
            cure = "Use one unit, as in 90 min or 1.5 h."
        raise ValueError(f"{quote(value)} is not a number with a unit. {cure}")
    size, names = number(match["size"]), [name for name in match.group("first", "second") if name]
    if names[0].lower() in _TO_DBM and "power" in kinds:
        raise ValueError(_about_decibels(value, size + _TO_DBM[names[0].lower()]))
    try:
        units = [unit_named(name, kinds == ("time",)) for name in names]
    except UnclearUnitError as error:
        raise ValueError(f"{quote(value)} has an unclear unit. {error}") from None
    if any(unit is None for unit in units):
        raise ValueError(f"{quote(value)} has a unit that kofn does not know. {cure}")
    unit = units[0] * units[1] if units[1:] else units[0]
    if match["square"] or match["squared"]:
        unit = unit**2
    for kind in kinds:
        if unit.is_compatible_with(UNITS[kind][0]):
            return Amount(number((size * unit).m_as(UNITS[kind][0])), kind)
    raise ValueError(f"{quote(value)} is in {unit}, a unit of the wrong kind. {cure}")


def leading_unit(text: str, kinds: Sequence[str]) -> ColumnUnit | None:
    """The longest unit of these kinds that a text starts with, such as W m-2 or 0.1 MJ/m²."""
    text = tidied(text[:80])
    scale = re.match(rf"({_NUMBER}) *\*? *|", text)
    assert scale is not None
    for end, unit in reversed(list(compounds(text[scale.end() :]))):
        for kind in kinds:
            if unit.is_compatible_with(COLUMN_UNITS[kind]):
                size = (float(scale[1] or 1) * unit).m_as(COLUMN_UNITS[kind])
                written = text[: scale.end() + end]
                return ColumnUnit(
                    written + ")" * (written.count("(") > written.count(")")),
                    float(f"{size:.14g}"),
                    kind,
                )
    return None


def power_unit(value: object) -> ColumnUnit:
    """The unit of a column of power, or of the energy in each row, such as Wh/m^2."""
    text = _text(str(value))
    unit = leading_unit(text, (*POWER_KINDS, *NEAR_POWER_KINDS))
    if unit is None or unit.text != tidied(text) or not 0 < unit.size < _LARGEST:
        raise ValueError(
            f"{quote(value)} is not a unit of power or energy. Give one such as W/m^2, Wh/m^2, "
            "0.1 MJ/m^2, kWh/m^2/day or mW."
        )
    if unit.kind not in POWER_KINDS:
        raise ValueError(not_power(unit))
    return unit


def not_power(unit: ColumnUnit) -> str:
    return (
        f"{quote(unit.text)} is a unit of {unit.kind}, not of power. Use a column in W/m², or give "
        "what one of these is worth, as in unit: 0.008 W/m^2 for a lux of daylight."
    )


def _about_decibels(value: object, dbm: float) -> str:
    milliwatts = 10 ** (min(dbm, 1000) / 10)
    return (
        f"{quote(value)} is the level of a radio signal, and a radio draws far more power than it "
        f"sends. Give the figure from its data sheet, or write {milliwatts:.4g} mW if the level "
        "itself is meant."
    )


def seconds(value: object) -> float:
    """A time in seconds, from a number of seconds or text such as "10 min"."""
    return amount(value, "time").value


def time_unit(span: float) -> tuple[str, float]:
    """The unit in which a person would state `span` seconds, and its size."""
    return next(((name, size) for name, size in _TIME_UNITS if span >= 2 * size), ("s", 1.0))


def duration(span: float, like: float | None = None) -> str:
    """`span` seconds as text such as "2.5 days", in the unit that suits `like` seconds if given."""
    name, size = time_unit(span if like is None else like)
    return f"{span / size:.4g} {name}"
