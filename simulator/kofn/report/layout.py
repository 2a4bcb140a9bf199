"""Plain text laid out for a terminal."""

import textwrap
from collections.abc import Sequence
from unicodedata import east_asian_width

from kofn.base.text import visible

WIDTH = 80


def _paragraph(line: str) -> str:
    # A wide character takes two columns, so it is padded while the line is measured.
    padded = "".join(c + "\0" * (east_asian_width(c) in "WF") for c in visible(line))
    filled = textwrap.fill(padded, WIDTH - 1, subsequent_indent="  ", break_on_hyphens=False)
    return filled.replace("\0", "")


def wrapped(text: str) -> str:
    """Each line as a paragraph with a hanging indent."""
    return "\n".join(map(_paragraph, text.split("\n")))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
