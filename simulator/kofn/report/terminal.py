"""The short table and verdict that end a run."""

from rich.cells import cell_len, set_cell_size

from kofn.base.text import shorten, visible
from kofn.config.cells import describe
from kofn.report import tables
from kofn.report.layout import WIDTH, wrapped
from kofn.results.results import Results, records_of
from kofn.results.summary import by_cell

_MOST_LINES = 24


def _fitted(text: str, width: int) -> str:
    text = shorten(visible(text), width)
    return set_cell_size(text, width) if cell_len(text) > width else text


def summary_text(results: Results) -> str:
    records = records_of(results)
    cells = by_cell(records)
    shown = cells[: max(1, _MOST_LINES // (len(cells[0]) + 1))]
    listed = [record for cell in shown for record in cell]
    table = tables.table(listed, tables.TERMINAL)
    widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
    indent = "  " if records[0].labels else ""
    longest = max(len("design"), *(cell_len(indent + visible(r.design)) for r in listed))
    gap = 2 if longest + sum(widths) + 2 * len(widths) <= WIDTH else 1
    first = min(longest, max(6, WIDTH - sum(widths) - gap * len(widths)))

    def line(label: str, row: list[str]) -> str:
        numbers = "".join(text.rjust(width + gap) for text, width in zip(row, widths, strict=True))
        return (set_cell_size(_fitted(label, first), first) + numbers).rstrip()

    lines, rows = [line("design", table.headings)], iter(table.rows)
    for cell in shown:
        if indent:
            lines.append(_fitted(describe(cell[0].labels), WIDTH))
        lines += [line(indent + record.design, next(rows)) for record in cell]
    if len(shown) < len(cells):
        lines.append(f"… and {len(cells) - len(shown):,} more cells in summary.csv")
    return "\n".join([*lines, "", wrapped(results.verdict)])
