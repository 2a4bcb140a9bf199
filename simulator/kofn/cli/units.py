"""Quantities typed without quotes, as in `--min-lifetime 2 years` or `--set period=10 s`."""

import os
import re
from collections import Counter
from typing import Any

from typer.core import TyperCommand

from kofn.report.progress import Console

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
    """Joins quantities, and notes an option that takes one value but is given several."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        args = join_units(args)
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        rest = super().parse_args(ctx, args)
        for option, times in given.items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                note = f"{max(option.opts, key=len)} is given {times} times. Only the last is used."
                Console(bool(ctx.params.get("quiet"))).note(note)
        return rest
