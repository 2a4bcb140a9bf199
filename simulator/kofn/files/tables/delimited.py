"""Text split into rows of cells, at the delimiter that makes sense of its numbers."""

import csv
import itertools
import re
from collections.abc import Iterator
from functools import partial

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables import headings
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.rows import COMMENT, MOST_COLUMNS, MOST_ROWS, Row, Source

# In order of trust: a comma may be a decimal mark, and a space may be part of a name.
_DELIMITERS = "\t;|, "
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;]*\n', re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])[ \t]++#(?: |$)")
_MATLAB_DISPLAY = re.compile(r"Columns \d+ (through|and) \d+:?|1\.0+e[-+]\d+ +\*")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\S++(?: (?:[(\[][^()\[\]]*+[)\]]|°))?)')
_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\s,;|])[-+−\d.eE°\s,;|]++")
# A line of YAML or JSON, and one that shows it to be more than a list of labelled rows.
_KEY = r"""["']?\w[\w. -]{0,60}["']?:"""
_ENTRY = re.compile(rf'[\s\[{{]*+(- |{_KEY}(\s|$)|"\w+":|[\]}}]|---|$)')
_NESTING = re.compile(
    rf"\s*+(- +({_KEY}|[\[{{]|- +\d)|{_KEY} *($|[\[{{]|-?[\d.]+,)|[\[{{ ]++($|{_KEY}))"
)
_ONE_COMMA = re.compile(r"[-+−]?\d+(,\d+(e[-+]?\d+)?)?°?", re.IGNORECASE)


def read_delimited(text: str, name: str, delimiter: str | None = None) -> Source:
    if text.count("\n") > MOST_ROWS:
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} lines. Cut it down.")
    if declared := _DECLARED.match(text):
        return Source(partial(_rows, text[declared.end() - 1 :], declared[1], name), declared[1])
    if delimiter:
        return Source(partial(_rows, text, delimiter, name), delimiter)
    filled = (
        (number, _uncommented(line[:2000]))
        for number, line in enumerate(_lines(text), 1)
        if line.strip() and not COMMENT.match(line)
    )
    sample = dict(itertools.islice(filled, 300))
    for number, line in sample.items():
        if _MATLAB_DISPLAY.fullmatch(line.strip()):
            raise InputError(
                f"{name}, line {number}: {quote(line.strip())} is from MATLAB's display, which "
                "rounds, scales and wraps a matrix. Save it with writematrix or save -ascii."
            )
    entries = sum(bool(_ENTRY.match(line)) for line in sample.values())
    is_nested = entries >= 0.9 * len(sample) and any(map(_NESTING.match, sample.values()))
    if is_nested or (name.endswith((".yaml", ".yml", ".json")) and "[" in text):
        raise InputError(
            f"{name} is YAML or JSON, not a table. Save it as a table with a header and one row "
            "for each sensor or reading, such as name,x,y,z for anchors."
        )
    lines, dense = list(sample.values()), _dense_lines(text, list(sample.values()))
    # Those that never occur fit equally, so the most trusted of them stands for all.
    absent = [mark for mark in _DELIMITERS[:-1] if mark not in "".join(lines + dense)]
    marks = [mark for mark in _DELIMITERS if mark not in absent[1:]]
    misfits = {mark: _misfit(dense, mark)[:2] for mark in marks}
    best = [mark for mark in marks if misfits[mark] == min(misfits.values())]
    delimiter = min(best, key=lambda mark: _misfit(lines, mark)) if best[1:] else best[0]
    if delimiter == "," and _is_one_column_with_decimal_commas(text, sample, name):
        delimiter = " "
    return Source(partial(_rows, text, delimiter, name), delimiter)


def _dense_lines(text: str, first_lines: list[str]) -> list[str]:
    """Lines that are mostly digits, so that a long legend cannot choose the delimiter."""
    middle = text[len(text) // 2 :][: 2**14].split("\n")[1:-1]
    lines = first_lines[-100:]
    if len(first_lines) >= 300:
        end = text[-(2**14) :].split("\n")[1:]
        later = [*middle[:100], *end[-50:]]
        lines += [_uncommented(line) for line in later if not COMMENT.match(line)]
    dense = [line for line in lines if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))]
    return dense if len(dense) >= 3 else []


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line."""
    if delimiter != " ":
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            return line.split(delimiter)
    if '"' in line or "(" in line or "[" in line or " °" in line:
        return [bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)]
    return line.split()


def _uncommented(line: str) -> str:
    """Without a remark after the last number; a # before a quote may be inside a cell."""
    remark = _TRAILING_COMMENT.search(line, line.rfind('"') + 1)
    return line[: remark.start()] if remark else line


def _lines(text: str) -> Iterator[str]:
    """As `text.split`, without a second copy of the whole file in memory."""
    start = 0
    while (end := text.find("\n", start + 2**16)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def _misfit(lines: list[str], delimiter: str) -> tuple[bool, int, int, bool]:
    """How badly a delimiter fits; of equals, the most trusted wins."""
    rows = [[cell for cell in split(line, delimiter) if cell.strip()][:100] for line in lines]
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    numeric = [index for index, row in enumerate(kinds) if Kind.NUMBER in row]
    run_together = sum(
        any(
            kind is not Kind.NUMBER and _RUN_TOGETHER.fullmatch(cell.strip())
            for cell, kind in zip(row, row_kinds, strict=True)
        )
        for row, row_kinds in zip(rows, kinds, strict=True)
    )
    if not numeric:
        return True, 0, 0, not any(len(row) > 1 for row in rows)
    # Only a large share counts, so that one title or one damaged row cannot decide.
    with_digits = sum(any(map(str.isdigit, line)) for line in lines)
    unexplained = 2 * (with_digits - len(numeric) + run_together) // (with_digits + 1)
    if delimiter != " " and not any(delimiter in lines[index] for index in numeric):
        return False, unexplained, 2, True
    above = lines[numeric[0] - 1] if numeric[0] else None
    width = len(split(lines[numeric[0]], delimiter))
    # "name angle_deg" above "A 22,5" shows that the comma is a decimal mark.
    spaced_header = (
        delimiter == " "
        and above is not None
        and "," not in above
        and width > 1
        and len(split(above, " ")) == width
        and all(map(headings.is_known, split(above, " ")))
        and "\t" not in above
    )
    return False, unexplained, 0 if spaced_header else 1, False


def _is_one_column_with_decimal_commas(text: str, sample: dict[int, str], name: str) -> bool:
    """Tell 22,5 (one number) from 22,5 (two) by the line above, or refuse."""
    lines = [(number, line.strip()) for number, line in sample.items()]
    first = next((at for at, (_, line) in enumerate(lines) if _ONE_COMMA.fullmatch(line)), None)
    if first is None or not all(_ONE_COMMA.fullmatch(line) for _, line in lines[first:]):
        return False
    with_comma = [(number, line) for number, line in lines[first:] if "," in line]
    if not with_comma:
        return False
    above = lines[first - 1][1] if first else ""
    if not above and lines[0][0] > 1:
        comment = next(itertools.islice(_lines(text), lines[0][0] - 2, None))
        above = comment if headings.is_known(comment) else ""
    if len(split(above, ",")) > 1:
        return False
    if headings.is_known(above) and len(split(above, " ")) != 2:
        return True
    if headings.describe(above).unit:
        return True
    if not above and not any(re.search(r",0\d", line) for _, line in lines):
        return False
    number, line = with_comma[0]
    raise InputError(
        f"{name}, line {number}: {quote(line)} could be two numbers, or one with a decimal "
        "comma. For two, put a header such as x,y directly above them; for one, use decimal points."
    )


def _rows(text: str, delimiter: str, name: str) -> Iterator[Row]:
    numbered = enumerate(_lines(text), 1)
    # Most quotes enclose nothing that needs them, and dropping those is far quicker than csv.
    mark = re.escape(delimiter)
    cell = rf'(?:"[^"{mark}]*+"|[^"{mark}]*+)'
    needless_quotes = re.compile(rf"{cell}(?:{mark}{cell})*+")
    for number, line in numbered:
        if len(line) > MOST_COLUMNS and _is_too_wide(line, delimiter):
            raise InputError(
                f"{name}, line {number}: more than the limit of {MOST_COLUMNS:,} columns. "
                "Check the line ends, or cut the table down."
            )
        if "#" in line or "%" in line or "//" in line or "`" in line:
            if comment := COMMENT.match(line):
                yield number, line[comment.end() :]
                continue
            line = _uncommented(line)
        if delimiter == " ":
            yield number, split(line, " ")
        elif '"' in line and needless_quotes.fullmatch(line):
            yield number, line.replace('"', "").split(delimiter)
        elif '"' in line:
            yield number, _quoted_row(line, numbered, delimiter, f"{name}, line {number}")
        else:
            yield number, line.split(delimiter) if line else []


def _is_too_wide(line: str, delimiter: str) -> bool:
    if delimiter != " ":
        return line.count(delimiter) > MOST_COLUMNS
    return any(itertools.islice(re.finditer(r"\S+", line), MOST_COLUMNS, None))


def _quoted_row(
    line: str, following: Iterator[tuple[int, str]], delimiter: str, place: str
) -> list[str]:
    """A row with quotes, which may run over several lines but may not swallow rows of numbers."""
    unclosed = f'{place}: a quotation mark (") is not closed. Close it or remove it.'

    def lines() -> Iterator[str]:
        yield line + "\n"
        for _, more in following:
            inside = more.partition('"')[0].split(delimiter)
            if any(kind_of(cell) is Kind.NUMBER for cell in inside):
                break
            yield more + "\n"
        raise InputError(unclosed)

    try:
        return next(csv.reader(lines(), delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        raise InputError(
            f"{place}: a cell is too long to be part of a table. Check its quotation marks."
        ) from None
