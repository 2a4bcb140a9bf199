"""What a column's heading says about it, in any case, spacing or common spelling."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple


class Role(Enum):
    UNNAMED = "unnamed"
    NAME = "name"
    INDEX = "index"
    TIME = "time"
    AXIS = "axis"
    ANGLE = "angle"
    AZIMUTH = "azimuth"
    ELEVATION = "elevation"
    INCLINATION = "inclination"
    LENGTH = "length"
    SIGMA = "sigma"
    PART = "part"
    OTHER = "other"


class Heading(NamedTuple):
    role: Role
    stem: str  # the heading without its unit
    unit: str | None = None  # "deg" or "rad"


ANGULAR = (Role.ANGLE, Role.AZIMUTH, Role.ELEVATION, Role.INCLINATION)

_WORDS = {
    Role.NAME: "name names label labels id sensor sensors node satellite sat prn sv station tag",
    Role.INDEX: "index idx no nr num number row sample step round record serial level",
    Role.TIME: "t time times date datetime timestamp epoch utc elapsed year month day hour "
    "minute second seconds sec zeit datum doy yday jday julian jd mjd dayofyear yyyymmdd",
    Role.ELEVATION: "elevation elevations elev el altitude alt",
    Role.INCLINATION: "inclination inclinations incl zenith polar colatitude",
    Role.AZIMUTH: "azimuth azimuths azimut azim azi az",
    Role.ANGLE: "angle angles angel ang theta phi θ φ direction directions dir wd wdir bearing "
    "heading orientation winkel angulo",
    Role.LENGTH: "r radius length norm magnitude gain weight scale amplitude",
}
_ROLES = {word: role for role, text in _WORDS.items() for word in text.split()}
_UNITS = dict.fromkeys(("deg", "degs", "degree", "degrees", "degt"), "deg") | dict.fromkeys(
    ("rad", "rads", "radian", "radians"), "rad"
)
# Beside "ax", "az" is no azimuth; beside "first", "second" is no time.
_SERIES = {"ax": "az", "first": "second"}
_AXIS = re.compile(r"[xyzuvw]|x\d+|east|north|up|down|clock")
_TIME_UNITS = {"s", "ms", "us", "ns", "min", "h", "stamp", "of", "the", "local", "unix"}
_JOINED_UNIT = re.compile(r"^(angles?|theta|azimuth|elevation|az|el)(deg|degrees|rad|radians)$")
_BRACKETS = re.compile(r"[(\[（][^(\[（]*[)\]）]$")
_UNIT_CELL = re.compile(r"[(\[].*[)\]]|°\w?|%|-|[mkc]?[msg]|[a-z]{1,3}/[a-z]{1,2}\^?\d?", re.I)
_UNIT_NAME = re.compile(
    r"deg_?[cfkmnt]|[hkm]?pa|m?bar|mb|[nuµμm]t|k(no)?ts?|mph|kph|ft|nmi|mi|secs?|min|hr|yr|mo|dy|mn"
    r"|[mk]?volts?|m[va]|k?hz|db|ppm|percent|met(er|re)s?|celsius|kelvin|unitless|[a-z]+/[a-z]+"
    r"|[a-z]{1,4}[ ./*·]?[a-z]{1,2}(\^?[-−+]\d|\^\d|[²³]|⁻[¹²])|[a-z]{1,4}/[a-z]{1,2}[\d²³]",
    re.IGNORECASE,
)


def words(heading: str) -> list[str]:
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading[:200].strip())
    text = re.sub("[°º˚]", " deg ", text)
    text = "".join(
        letter
        for letter in unicodedata.normalize("NFKD", text)
        if not unicodedata.combining(letter)
    )
    found = re.findall(r"[^\W_]+", text.casefold())
    return [part for word in found for part in _JOINED_UNIT.sub(r"\1 \2", word).split()]


def key(heading: str) -> str:
    """The heading without case, spacing or punctuation, to compare with another."""
    return "".join(words(heading))


def stem(heading: str) -> str:
    """As `key`, without a unit in brackets."""
    return key(_BRACKETS.sub("", heading[:200].strip())) or key(heading)


def without_brackets(heading: str) -> list[str]:
    """The heading, and what is left as each pair of brackets is taken off its end."""
    forms = [heading[:200].strip()]
    while (shorter := _BRACKETS.sub("", forms[-1]).strip()) not in ("", forms[-1]):
        forms.append(shorter)
    return forms


def describe(heading: str) -> Heading:
    said, bare = words(heading), stem(heading)
    if heading.strip() in ("#", "№"):
        return Heading(Role.INDEX, bare)
    if not said or re.fullmatch(r"unnamed[\d]+", bare):
        return Heading(Role.UNNAMED, "")
    units = {_UNITS[word] for word in said if word in _UNITS}
    # Degrees Celsius, radians a second and cos(angle) are not angles.
    if {"c", "f", "celsius", "s", "sec", "cos", "sin", "cosine", "x", "y", "z"}.isdisjoint(said):
        roles = {_ROLES.get(word) for word in said}
        unit = units.pop() if len(units) == 1 else None
        for role in (Role.ELEVATION, Role.INCLINATION, Role.AZIMUTH, Role.ANGLE):
            if role in roles:
                return Heading(role, bare, unit)
        if unit:
            return Heading(Role.ANGLE, bare, unit)
    if bare in ("sigma", "σ"):
        return Heading(Role.SIGMA, bare)
    if bare == "part":
        return Heading(Role.PART, bare)
    if _AXIS.fullmatch(bare):
        return Heading(Role.AXIS, bare)
    plain = [word for word in words(_BRACKETS.sub("", heading[:200].strip())) if not word.isdigit()]
    found = [_ROLES.get(word, Role.OTHER) for word in plain if word not in _TIME_UNITS]
    if _ROLES.get(bare) not in (None, *ANGULAR) and bare != "level":
        return Heading(_ROLES[bare], bare)
    if bare == "level0":
        return Heading(Role.INDEX, bare)
    if found and plain[-1] in ("name", "id", "label"):
        return Heading(Role.NAME, bare)
    # "sensor 1" and "t2" are one of a series of columns, not a label or a clock.
    if found and not bare[-1].isdigit() and "level" not in plain:
        if set(found) <= {Role.TIME, Role.INDEX} and Role.TIME in found:
            return Heading(Role.TIME, bare)
        if set(found) <= {Role.NAME, Role.INDEX}:
            return Heading(found[0], bare)
    return Heading(Role.OTHER, bare)


def describe_all(header: Sequence[str]) -> list[Heading]:
    """Each heading, read in the light of the others."""
    headings = [describe(heading) for heading in header]
    stems = {heading.stem for heading in headings}
    series = {last for first, last in _SERIES.items() if first in stems}
    return [Heading(Role.OTHER, one.stem) if one.stem in series else one for one in headings]


def is_known(heading: str) -> bool:
    """Whether this is a heading that kofn acts on, and not a sentence that mentions one."""
    return len(words(heading)) <= 4 and describe(heading).role not in (Role.OTHER, Role.UNNAMED)


def is_unit(cell: str) -> bool:
    return key(cell) in _UNITS or bool(_UNIT_CELL.fullmatch(cell[:200].strip()))


def is_unit_name(cell: str) -> bool:
    """A wider net than `is_unit`, for the cells of a row under a header, such as hPa or m s-1."""
    return bool(_UNIT_NAME.fullmatch(cell[:200].strip()))


def mentions_angles(text: str) -> bool:
    angles = {"angle", "angles", "azimuth", "elevation", "bearing", "bearings", "theta", *_UNITS}
    return not angles.isdisjoint(words(text))


def axis_order(headings: Sequence[Heading]) -> list[int]:
    """The order in which to take columns, so that y, x means the same as x, y."""
    stems = [heading.stem for heading in headings]
    numbered = [f"x{number}" for number in range(1, len(stems) + 1)]
    for axes in (list("xyz"), list("uvw"), numbered):
        if sorted(stems) == sorted(axes[: len(stems)]):
            return [stems.index(axis) for axis in axes[: len(stems)]]
    families = axis_families(headings)
    return families[0] if families and len(families[0]) == len(stems) else list(range(len(stems)))


def axis_families(headings: Sequence[Heading]) -> list[list[int]]:
    """Columns whose headings differ only in x, y and z, such as Bx, By, Bz, in that order."""
    where = {heading.stem: at for at, heading in enumerate(headings[:1000])}
    families = []
    for text in where:
        for letter in re.finditer("x", text):
            x, y, z = (text[: letter.start()] + axis + text[letter.end() :] for axis in "xyz")
            if y in where:
                families.append([where[name] for name in (x, y, z) if name in where])
    return families


def unit_of(heading: str) -> str:
    """What looks like a unit in brackets at the end of a heading, if anything does."""
    unit = _BRACKETS.search(heading[:200].strip())
    text = unit[0][1:-1] if unit else ""
    is_like_unit = is_unit(text) or is_unit_name(text) or re.search(r"/|^(deg )?[CFKVAWJ]$", text)
    return text if is_like_unit else ""


def default_components(dimension: int) -> tuple[str, ...]:
    if dimension <= 3:
        return tuple("xyz"[:dimension])
    return tuple(f"x{number}" for number in range(1, dimension + 1))
