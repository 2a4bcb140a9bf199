"""The columns that a user names, by heading or by position."""

import difflib
import re
from collections.abc import Callable, Sequence

from kofn.base.errors import InputError
from kofn.base.text import listed, plural, quote
from kofn.files.tables import headings

MOST_LISTED = 80
_SPELLINGS: list[Callable[[str], str]] = [str.strip, str.casefold, headings.key]
_FAR = 100  # more remarks than any heading has


def is_position(wanted: str | int) -> bool:
    return not isinstance(wanted, str) or (wanted.strip().isdecimal() and len(wanted) < 10)


def find_columns(
    wanted: Sequence[str | int], header: Sequence[str] | None, width: int, name: str
) -> list[int]:
    """The index of each wanted heading, or position from 1."""
    found, problems = [], []
    for wish in wanted:
        try:
            found.append(_find(wish, header, width, name))
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n  ".join(problems[:4]))
    for at, column in enumerate(found):
        if column in found[:at]:
            raise InputError(f"{name}: column {column + 1} is asked for twice. Name each once.")
    return found


def _find(wanted: str | int, header: Sequence[str] | None, width: int, name: str) -> int:
    is_within = is_position(wanted) and 1 <= int(wanted) <= width
    if isinstance(wanted, str) or not is_within:
        distances = {
            at: distance
            for at, heading in enumerate(header or ())
            if (distance := _distance(str(wanted), heading)) and not (is_within and distance[0])
        }
        least = min(distances.values(), default=None)
        closest = [at for at, distance in distances.items() if distance == least]
        if len(closest) == 1:
            return closest[0]
        if closest and header:
            raise InputError(
                f"{name}: {quote(wanted)} could be any of columns "
                f"{listed(str(at + 1) for at in closest)} "
                f"({listed(quote(header[at]) for at in closest)}). Give the whole heading, or the "
                "position."
            )
    if not is_position(wanted):
        raise _unknown(str(wanted), header, name)
    if not is_within:
        raise InputError(
            f"{name} has {plural(width, 'column')}, so there is no column {wanted}. Positions "
            "count from 1."
        )
    return int(wanted) - 1


def _distance(wanted: str, heading: str) -> tuple[int, int, int] | None:
    """How far a heading is from a name; None if it is another's.

    What counts most is each remark in brackets that must be left off, such as (std). Next is the
    spelling, so that t and T can be told apart, and last a unit that must be left off.
    """
    forms, remarks = headings.without_brackets(heading), 0
    # A name that is only found in brackets, or before them, is further than any other.
    others = [*re.findall(r"\(([^()]*)\)", forms[0]), heading.partition(" (")[0]]
    for dropped, form in enumerate([*forms, *others]):
        for spelling, spelt in enumerate(_SPELLINGS):
            if spelt(wanted) and spelt(wanted) == spelt(form):
                return remarks if dropped < len(forms) else _FAR, spelling, dropped
        remarks += not headings.unit_of(form)
    return None


def _unknown(wanted: str, header: Sequence[str] | None, name: str) -> InputError:
    if not header:
        return InputError(
            f"{name} has no header, so no column is called {quote(wanted)}. Add a header with "
            "one heading a column, or give positions, such as columns: [1, 2]."
        )
    forms = (headings.stem, headings.key)
    known = {form(text): text for text in header[:1000] for form in forms}
    close = difflib.get_close_matches(headings.key(wanted), known, n=1)
    cure = (
        f"Did you mean {quote(known[close[0]])}?"
        if close
        else f"Choose from {listed(map(quote, filter(None, header)), MOST_LISTED)}."
    )
    return InputError(f"{name} has no column {quote(wanted)}. {cure}")
