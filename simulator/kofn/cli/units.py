"""Quantities typed without quotes, as in `--min-lifetime 2 years` or `--set period=10 s`."""

import os
import re
from typing import Any

from typer.core import TyperCommand

_QUANTITY_OPTIONS = ("--min-lifetime", "--max-outages", "--reliability", "--time-limit")
# A unit or a number. A file's name has a dot before a letter, or a slash.
_PART = re.compile(r"(?:[^\W\d_]+(?:\^?\d)?|%|\d+(?:\.\d+)?[^\W\d_]*)'?")


def join_units(words: list[str]) -> list[str]:
    """The command's words, with each quantity that the shell split put together again."""
    joined: list[str] = []
    in_quantity = False
    for word in words:
        if in_quantity and _PART.fullmatch(word) and not os.path.isfile(word):
            # cmd does not know single quotes, and passes '2 years' as two words that keep them.
            joined[-1] = re.sub(r"'([^']*)'$", r"\1", f"{joined[-1]} {word}")
            continue
        option, equals, value = word.partition("=")
        if not (option.startswith("--") and equals):
            option, value = joined[-1] if joined else "", word
        in_quantity = option in _QUANTITY_OPTIONS or (option == "--set" and value[-1:].isdigit())
        joined.append(word)
    return joined


class CommandWithUnits(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, join_units(args))
