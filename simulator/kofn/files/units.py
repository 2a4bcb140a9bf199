"""The unit of a column, as its heading, a row of units or a legend states it."""

import re
from collections.abc import Sequence

from kofn.base.arrays import Floats
from kofn.files.tables import headings
from kofn.files.tables.table import Table
from kofn.settings.quantities import ColumnUnit, leading_unit
from kofn.settings.units import tidied

# A unit starts a word. It may have a scale such as 0.1 before it, but no height such as 10 m.
_START = re.compile(
    r"(?:(?<![^\W_])(?<![/^.])|(?<=^[xyzt]/)|(?<=[/.])(?=[kM]?(?:Wh?|J)[ .]))"
    r"(?:(?<![-+])(?:0\.0*1|10+|1e-?\d) *\*? *)?[^\W\d_]"
)
# What may follow the unit of a height, as in (ft MSL).
_DATUM = re.compile(r"(?i)[ _,]+(a\.?)?(m?\.?s\.?l|g\.?l|[no]\.?[nd]|navd ?\d*|above [a-z ]+)\b\.?")
_GEOGRAPHIC = re.compile(
    r"\b(gps|x)?(lat|lon|long|lng)(\d|deg|dd|wgs\d*)?\b|latt?itud|longt?itude?\b"
    r"|(breit|l[ae]ng)(en|te)gra|breedtegra|^[xyne] deg|^[xy] wgs ?84$|[纬经緯経]度|широта|долгота"
)
# Where a legend goes on to another column.
_CLAUSE = re.compile(r"[;,] *[\w()]+ *[:=](?<!unit:)(?<!units:)")
_OF_ALL_COLUMNS = re.compile(r"\W*(all )?(units?|uom|values|data)\b|[^:=]*\b(ir)?radia", re.I)


def stated_unit(heading: str, legend: Sequence[str], kinds: Sequence[str]) -> ColumnUnit | None:
    """A column's unit, if the file states one of these kinds.

    Args:
        heading: The column's, to which any row of units has been added in brackets.
        legend: The lines around the table. One that starts with the heading goes before one that
            only mentions it, and that before one for all columns, such as "Units: kWh/m2".
        kinds: Keys of `quantities.COLUMN_UNITS`.
    """
    if unit := _unit_in(heading, kinds):
        return unit
    name = re.escape(headings.without_brackets(heading)[-1])
    starts = (rf"(?i)^[\W\d]*{name} *[.:=(\[,;-]", rf"(?i)^[\W\d]*{name}\s")
    for mention in (*starts, rf"(?<![\w/]){name}[\s.:=(\[,]") if name else ():
        for line in legend:
            if (named := re.search(mention, line[:500])) and (
                unit := _unit_in(_CLAUSE.split(line[named.end() - 1 :])[0], kinds, is_prose=True)
            ):
                return unit
    for line in legend if name else ():
        # As in "x, y in mm; z in m", where the unit may be too short to tell from a word elsewhere.
        said = re.search(rf"(?<![\w/]){name}(?:[, ]+\w+){{0,3}}?(?: in|:) +([^\s,;]+)", line[:500])
        if said and (unit := _unit_in(f"({said[1].rstrip('.')})", kinds, is_prose=True)):
            return unit
    general = [line for line in legend if _OF_ALL_COLUMNS.match(line[:500])]
    units = [unit for line in general if (unit := _unit_in(line, kinds, is_prose=True))]
    return units[0] if len({unit[1:] for unit in units}) == 1 else None


def geographic_columns(table: Table, columns: Sequence[int]) -> list[int]:
    """Those of the columns that are headed as a latitude or a longitude, and not as a length."""
    return [
        column
        for column in columns
        if _GEOGRAPHIC.search(" ".join(headings.words(table.heading(column))))
        and not _unit_in(table.heading(column), ["length"])
    ]


def to_one_unit(table: Table, values: Floats) -> list[str]:
    """Convert, in place, each column to the unit of the first of its kind, such as knots to m/s.

    Args:
        table: The columns of a vector's components.
        values: Their numbers, of shape (rows, columns).

    Returns:
        A note for each column that is converted.
    """
    # Only brackets and x_mm are trusted: the N of Speed_80m_N is a side of the mast, and no unit.
    stated = [
        headings.unit_of(heading) or "".join(re.findall(r"^[a-zA-Z]+_([kcm]?m|ft)$", heading))
        for heading in map(table.heading, range(table.width))
    ]
    if len(set(stated) - {""}) < 2:
        return []
    first: dict[str, ColumnUnit] = {}
    notes = []
    for column, text in enumerate(stated):
        unit = leading_unit(text, ("length", "speed", "acceleration", "magnetic field"))
        if unit and (factor := unit.size / first.setdefault(unit.kind, unit).size) != 1:
            values[:, column] *= factor
            to = first[unit.kind].text
            notes.append(f"Column {table.label(column)} is converted from {unit.text} to {to}.")
    return notes


def _unit_in(text: str, kinds: Sequence[str], is_prose: bool = False) -> ColumnUnit | None:
    """The unit that fills brackets, or else ends a heading, or else has a stroke or a power."""
    text = _DATUM.sub("", tidied(text[:500])).strip()
    found: list[tuple[int, bool, ColumnUnit]] = []
    for start in _START.finditer(text):
        if (found and start.start() < found[-1][0]) or not (
            unit := leading_unit(text[start.start() :], kinds)
        ):
            continue
        end = start.start() + len(unit.text)
        before, after = text[: start.start()].rstrip(), text[end:].lstrip()
        fills_brackets = before.removesuffix("in").rstrip().endswith(("(", "[")) and after[:1] in (
            ")",
            "]",
        )
        is_compound = bool(re.search(r"/|\d$|per", unit.text))
        # A lone capital may be a name, as in 'Array W', and so may a short heading.
        is_name = (
            len(unit.text) < 3
            if not before
            else len(unit.text) == 1 and unit.text.isupper() and before[-1] != "_"
        )
        ends_heading = not (is_prose or is_name) and after[:1] in ("", "(", "[")
        # In a sentence, 1000 W/m2 is an amount, unless it follows a word such as "in".
        is_amount = is_prose and (
            bool(re.search(r"(?<!\S)[\d.]+$", before))
            or (unit.text[0].isdigit() and not re.search(r"(\W|in)$", before))
        )
        if fills_brackets or (is_compound and not is_amount) or ends_heading:
            found.append((end, fills_brackets, unit))
    return max(found, key=lambda one: (one[1], one[0] * (not is_prose)))[2] if found else None
