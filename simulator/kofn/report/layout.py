"""Plain text laid out for a terminal."""

import codecs
import sys
import textwrap
import unicodedata
from collections.abc import Sequence

from kofn.base.text import visible

WIDTH = 80
SPELL_OUT = "kofn-spell-out"
"""The name of an error handler for encodings, which writes sigma for a σ that they lack."""
_SPELLINGS = {
    **{"‖": "||", "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+/-", "→": "->", "∞": "inf"},
    **{"−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "÷": "/", "√": "sqrt ", "…": "..."},
    **{"°": " deg", "²": "^2", "³": "^3", "⁻": "^-", "ᵀ": "^T", "µ": "u", "λ": "lambda"},
    "\N{COMBINING CIRCUMFLEX ACCENT}": "_hat",
}


def _spelling(character: str) -> str:
    name = unicodedata.name(character, "").split()
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    if name[:1] == ["GREEK"] and len(name) == 4:  # GREEK SMALL LETTER SIGMA
        return name[3].capitalize() if character.isupper() else name[3].lower()
    unaccented = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    return unaccented or character.encode("ascii", "backslashreplace").decode()


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    character, after = error.object[error.start], error.start + 1
    if character in "σλ" and error.object.startswith(("min", "max"), after):
        return f"{_spelling(character)}_", after
    return _spelling(character), after


codecs.register_error(SPELL_OUT, _spell_out)


def spelled(text: str, stream: object = None) -> str:
    """The text as `stream` can show it, by default standard output. Use it before measuring."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def _paragraph(line: str) -> str:
    # A wide character takes two columns, so it is padded while the line is measured.
    padded = "".join(
        c + "\0" if unicodedata.east_asian_width(c) in "WF" else c for c in spelled(visible(line))
    )
    filled = textwrap.fill(padded, WIDTH - 1, subsequent_indent="  ", break_on_hyphens=False)
    return filled.replace("\0", "")


def wrapped(text: str) -> str:
    """Each line as a paragraph with a hanging indent."""
    return "\n".join(map(_paragraph, text.split("\n")))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    rows = [[spelled(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
