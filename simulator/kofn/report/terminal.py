"""The short table and verdict that end a run."""

from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from kofn.base.text import shorten, visible
from kofn.config.cells import describe
from kofn.report import tables
from kofn.report.layout import WIDTH, wrapped
from kofn.results.draws import medians
from kofn.results.records import Record
from kofn.results.results import Results, records_of
from kofn.results.summary import by_cell
from kofn.results.verdict.phrases import name, uncapitalised
from kofn.results.verdict.settings import DESIGN, Settings

_MOST_LINES = 24


def _fitted(text: str, width: int) -> str:
    text = shorten(visible(text), width)
    return set_cell_size(text, width) if cell_len(text) > width else text


def _lines(records: Sequence[Record], columns: tables.Columns, settings: Settings) -> list[str]:
    """A table. A sweep of one design has a line for each cell; others a heading for each."""
    table = tables.table(records, columns)
    widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
    room = WIDTH - sum(widths) - len(widths)
    corner = ", ".join(key.rpartition(".")[2] for key in settings.swept)
    labels = [", ".join(settings.value(r, key) for key in settings.swept) for r in records]
    is_compact = DESIGN not in settings.values and 0 < max(map(cell_len, [corner, *labels])) <= room
    indent = "  " if records[0].labels and not is_compact else ""
    if not is_compact:
        corner = "design"
        labels = [indent + (name(r) if r.draw_of else visible(r.design)) for r in records]
    longest = max(map(cell_len, [corner, *labels]))
    gap = 2 if longest + len(widths) <= room else 1
    first = min(longest, max(6, room))

    def line(label: str, row: list[str]) -> str:
        numbers = "".join(text.rjust(width + gap) for text, width in zip(row, widths, strict=True))
        return (set_cell_size(_fitted(label, first), first) + numbers).rstrip()

    lines, rows = [line(corner, table.headings)], map(line, labels, table.rows)
    for cell in by_cell(records):
        if indent:
            lines.append(_fitted(describe(cell[0].labels), WIDTH))
        lines += [next(rows) for _ in cell]
    return lines


def summary_text(results: Results) -> str:
    """The first rows of the summary, any figures of their estimators, and the verdict."""
    records = medians(records_of(results))
    cells, settings = by_cell(records), Settings(records)
    height = len(cells[0]) + 1 if DESIGN in settings.values else 1
    shown = cells[: max(1, _MOST_LINES // height)]
    listed = [record for cell in shown for record in cell]
    lines = _lines(listed, tables.terminal_columns(listed), settings)
    if len(shown) < len(cells):
        lines.append(f"… and {len(cells) - len(shown):,} more cells in summary.csv")
    own = tables.estimator_columns(listed, interval=False)
    if rows := [record for record in listed if any(cell(record) for cell in own.values())]:
        lines += ["", *_lines(rows, {uncapitalised(k): cell for k, cell in own.items()}, settings)]
    return "\n".join([*lines, "", wrapped(results.verdict)])
