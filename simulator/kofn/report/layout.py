"""Plain text laid out for a terminal."""

import textwrap
from collections.abc import Sequence

from kofn.files.text import visible

WIDTH = 80


def wrapped(text: str) -> str:
    """Each line as a paragraph with a hanging indent."""
    return "\n".join(
        textwrap.fill(visible(line), WIDTH - 1, subsequent_indent="  ", break_on_hyphens=False)
        for line in text.split("\n")
    )


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
