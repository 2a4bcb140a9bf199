"""Commands that kofn suggests, quoted so that they can be pasted into the user's shell."""

import re
import shlex
import subprocess
import sys
from collections.abc import Iterable


def command_line(words: Iterable[object]) -> str:
    """Join the words of a command. Double quotes are preferred: sh, cmd and PowerShell all
    know them, while cmd takes a single quote for part of the word."""
    return " ".join(_quoted(str(word)) for word in words)


def _quoted(word: str) -> str:
    if sys.platform == "win32":
        if re.fullmatch(r"[\w%+=:./\\-]+", word):
            return word
        # list2cmdline escapes quotes and backslashes, but encloses only a word with a space.
        return '"' + subprocess.list2cmdline([" " + word])[2:]
    if re.fullmatch(r"[\w@%+=:,./-]+", word):
        return word
    if re.search(r'["$`\\!]', word):  # sh acts on these even between double quotes
        return shlex.quote(word)
    return f'"{word}"'
