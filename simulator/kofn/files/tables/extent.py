"""Which lines of a file are its table, among titles, legends and smaller tables.

The table is the longest block under the headings that the user names, or else the longest of all.
A damaged row also ends a block, so every block that could be more of the same table is joined to
it. Reading then refuses the damaged row by its line, rather than losing the rows beyond it.
"""

import bisect
from collections.abc import Collection
from dataclasses import dataclass

from kofn.base.text import plural, quote
from kofn.files.tables.blocks import Block, Survey, survey
from kofn.files.tables.cells import Kind, kind_of
from kofn.files.tables.header_lines import Wanted, as_headings
from kofn.files.tables.rows import Row, Source, filled_width


@dataclass(frozen=True)
class Extent:
    top: int  # the first line that may be the header
    first: int  # the first line of numbers
    last: int
    rows: int  # at least
    named: int | None = None  # the line that holds the user's headings
    notes: tuple[str, ...] = ()
    below: tuple[Row, ...] = ()  # the first lines of text under the table


def find_table(source: Source, headings: Collection[str], *, loose_end: bool) -> Extent:
    """Find the table.

    Args:
        source: The file's rows.
        headings: Those that the user has asked for.
        loose_end: Whether a last row that is cut short may be set aside, as in a logger's file.
    """
    wanted = Wanted(headings)
    found = survey(source, lambda row: wanted.count_in(row, source.delimiter) > 0)
    blocks = found.blocks
    if not blocks:
        return Extent(1, 1, found.last_line, 0)
    named = _named_blocks(found, wanted, source.delimiter)
    joiner = _Joiner(blocks, named, source.delimiter, loose_end)
    main = max(named or range(len(blocks)), key=joiner.rank)
    low, high = joiner.reach(main, -1), joiner.reach(main, 1)
    top, last = blocks[low - 1].last + 1 if low else 1, blocks[high].last
    header_line = min((line for at, line in named.items() if low <= at <= high), default=None)
    if header_line is not None and header_line > blocks[low].first:
        header_line = None
    top = min(top, header_line or top)
    below = blocks[high + 1].above if blocks[high + 1 :] else found.below
    for line, row in below:
        # Words in every cell, straight under the table, are more likely a damaged row.
        is_row = isinstance(row, list) and filled_width(row) == blocks[main].width
        if is_row and line == last + 1 and not loose_end and not blocks[high + 1 :]:
            last = line
    notes = []
    if earlier := [block for block in blocks[:low] if block.last < top]:
        notes.append(_set_aside(source, "above", found.first_row, top - 1, earlier))
    if last < found.last_line:
        rows = [(line, row) for line, row in below if isinstance(row, list) and line > last]
        rows += [(block.first, block.first_row) for block in blocks[high + 1 : high + 2]]
        start = rows[0] if rows else (last + 1, [])
        notes.append(_set_aside(source, "below", start, found.last_line, blocks[high + 1 :]))
    first, count = blocks[low].first, blocks[main].count
    return Extent(top, first, last, count, header_line, tuple(notes), tuple(below))


def _set_aside(
    source: Source, side: str, start: tuple[int, list[str]], last: int, blocks: list[Block]
) -> str:
    """The note on the lines from the row `start` to line `last`, which hold these blocks."""
    first, row = start
    word = "line" if source.delimiter else "row"
    lines = f"{word} {first}" if first == last else f"{word}s {first} to {last}"
    text = (source.delimiter or " ").join(filter(None, row[:50]))
    note = f"Set aside {side} the table: {lines} ({quote(text)})."
    other = max(blocks, key=lambda block: block.count, default=None)
    if other and other.count > 1 and len(other.numeric) > 1:
        note += (
            f" Another table starts at {word} {other.first} ({plural(other.count, 'row')}); to "
            "read that one, name its columns or save it alone."
        )
    return note


def _named_blocks(found: Survey, wanted: Wanted, delimiter: str | None) -> dict[int, int]:
    """For each block that stands under a line with the user's headings, that line."""
    firsts = [block.first for block in found.blocks]
    matches = []
    for line, row in found.named:
        start = bisect.bisect_right(firsts, line)
        # A line of units or heights may hold numbers, and so be a block itself.
        for at, block in enumerate(found.blocks[start : start + 4], start):
            if cells := as_headings(row, block.last_row, delimiter, spare=True):
                matches.append((wanted.count_in(cells, delimiter), at, line))
            if cells or block.count > 1:
                break
    best = max((count for count, _, _ in matches), default=0)
    return {at: line for count, at, line in matches if count == best > 0}


@dataclass(frozen=True)
class _Joiner:
    """Decides which blocks are parts of one table."""

    blocks: list[Block]
    named: Collection[int]
    delimiter: str | None
    loose_end: bool

    def rank(self, at: int) -> tuple[bool, int, int, int]:
        """Longest first, but a list of settings such as "Height,10" only as a last resort."""
        block = self.blocks[at]
        is_labelled = block.first_row[0].strip()[:1].isalpha()
        is_table = len(block.numeric) > 1 or not is_labelled or bool(self._headers(block))
        return is_table, block.count, len(block.numeric), at

    def reach(self, main: int, step: int) -> int:
        """The furthest block of the same table, going up (-1) or down (1) from block `main`."""
        table, edge = self.blocks[main], main
        for at in range(main + step, len(self.blocks) if step > 0 else -1, step):
            block = self.blocks[at]
            upper, lower = sorted((edge, at))
            touches = lower == upper + 1 and self._touch(table, upper, lower)
            if touches:
                if self._may_be_rows(table, block, at):
                    edge = at
            elif self._has_shape(table, block):
                if self._starts_table(upper, lower):
                    break
                edge = at
        return edge

    def _touch(self, table: Block, upper: int, lower: int) -> bool:
        """Whether no text stands between two blocks, and no more space than between rows."""
        if any(isinstance(row, list) for _, row in self.blocks[lower].above):
            return False
        spacing = (table.last - table.first) // max(table.count - 1, 1)
        return self.blocks[lower].first - self.blocks[upper].last <= max(spacing, 1)

    def _has_shape(self, table: Block, block: Block) -> bool:
        has_words = table.has_words_in(block.first_row) and table.has_words_in(block.last_row)
        if block.width == table.width:
            return block.count > 2 or not has_words
        has_every_cell = self.delimiter is None or len(block.first_row) == len(table.first_row)
        return not has_words and (has_every_cell or block.numeric == table.numeric)

    def _may_be_rows(self, table: Block, block: Block, at: int) -> bool:
        """Whether a block that touches the table could be rows of it, whole or damaged."""
        if block.width == table.width or self._has_shape(table, block):
            return True
        is_alone, is_above = block.count == 1, block.first < table.first
        if is_alone and self.loose_end and not is_above and at == len(self.blocks) - 1:
            return False
        if is_above and any(self._headers(block, table)):
            return True
        if table.has_words_in(block.first_row):
            return 2 * len(block.numeric) >= len(table.numeric) and not (
                is_alone and self.loose_end
            )
        if is_above and is_alone:
            is_count = block.width == 1 and block.first_row[0].strip() == str(table.count)
            return not (is_count or 2 * block.width + 3 <= table.width)
        return True

    def _starts_table(self, upper: int, lower: int) -> bool:
        """Whether the lower block has a header of its own, and not just a row of words."""
        first, second = self.blocks[upper], self.blocks[lower]
        headers = self._headers(second)
        if lower in self.named:
            # The same header again, as in two files joined together, starts no new table.
            return min(self.named) == lower or first.width != second.width
        if not headers or second.width == 1 or headers & self._headers(first):
            return False
        return first.width != second.width or second.is_set_off

    def _headers(self, block: Block, table: Block | None = None) -> set[tuple[str, ...]]:
        """The lines above a block that could head it, or head `table`."""
        table = table or block
        found = set()
        for _, row in block.above:
            if isinstance(row, list) and (
                cells := as_headings(row, table.last_row, self.delimiter)
            ):
                words = [
                    at < len(cells) and kind_of(cells[at]) is Kind.WORDS for at in table.numeric
                ]
                if 2 * sum(words) > len(words) and len({*cells}) > len(cells) / 2:
                    found.add(tuple(cells))
        return found
