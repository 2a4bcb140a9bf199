"""Users' text made safe to show, and suggestions for misspelt names."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

# Controls, surrogates, line separators and the overrides that reorder a line.
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")


def visible(text: str, *, keep: str = "") -> str:
    """Spell out control characters, so that text cannot drive a terminal or break a page."""
    if text.isprintable():
        return text
    return "".join(
        character.encode("unicode_escape").decode()
        if character not in keep
        and (unicodedata.category(character) in _UNPRINTABLE or character in _REORDERING)
        else character
        for character in text
    )


def shorten(text: str, width: int) -> str:
    """Cut to `width` characters. The middle goes, since labels often differ only at the end."""
    if len(text) <= width:
        return text
    tail = (width - 1) // 2
    return text[: width - 1 - tail] + "…" + text[len(text) - tail :]


def quote(value: object) -> str:
    """A user's value for a message: in quotes, printable, and at most 60 characters long."""
    return f"'{shorten(visible(str(value)), 60)}'"


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, with a leading apostrophe if a spreadsheet would run it as a formula."""
    text = visible(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def file_name(text: str) -> str:
    """A label as part of a file's name: at most 60 letters, digits, hyphens and underscores."""
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:60] or "study"


def canonical(name: str) -> str:
    """The form in which names are compared: lower case, with `_` for hyphens and spaces."""
    return re.sub(r"[-\s]+", "_", name.strip().lower())


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice closest to a misspelt name, or else lists them all."""
    options = list(choices)
    close = difflib.get_close_matches(name[:80], options, n=1, cutoff=0.6)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(options)}."


def plural(count: int, noun: str) -> str:
    """Such as "1 cell" or "1,200 cells"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int = 8) -> str:
    """The first `most` items, and a count of the others: "a, b and 3 more"."""
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def clipped(text: str, characters: int, words: int) -> str:
    """A user's text, printable and within both limits. What goes is its middle."""
    pieces = shorten(visible(text), characters).split()
    if len(pieces) > words:
        pieces[words // 2 - 1 : -(words // 2)] = [f"{pieces[words // 2 - 1]}…"]
    return " ".join(pieces)


def percent(share: float, digits: int = 2) -> str:
    """A share as a percentage. One just below 1 gets more digits, so that it is never 100%."""
    if 0.99 < share < 1:
        scale = 10 ** max(4, digits + 2)
        return f"{100 * math.floor(scale * share) / scale:.{digits + 4}g}%"
    if 0 < abs(share) < 1e-6:
        return f"{100 * share:.1g}%"
    return f"{100 * share:.{digits}g}%" if abs(share) < 0.99 else f"{100 * share:,.0f}%"
