"""The short tables and the verdict that end a run. Columns are dropped, and no name is cut."""

from collections.abc import Iterator, Sequence
from typing import Any

from rich.cells import cell_len

from kofn.base.text import percent
from kofn.report import names, tables, verdict
from kofn.report.layout import WIDTH, spelled, wrapped
from kofn.report.names import TITLES, Variation, number
from kofn.report.tables import Column
from kofn.results.draws import medians
from kofn.results.findings import Finding
from kofn.results.records import Record
from kofn.results.results import Results, findings_of, records_of
from kofn.results.statistics import Estimate
from kofn.results.summary import by_cell
from kofn.settings.quantities import duration

_MOST_ROWS = 24
_MOST_FINDINGS = 14
_NO_WIDTH = 1e-5  # of the value: an interval that its digits do not show
_VITAL = 0  # the rank of a column that stays, even if the line is then too long

Ranked = tuple[int, Column]
"""A column after its rank. Those of the highest rank are the first to go."""


def _lines(items: Sequence[Any], keys: Sequence[Column], figures: Sequence[Ranked]) -> list[str]:
    """A table within the width. Keys that take too much of it become headings."""

    def texts(column: Column) -> list[str]:
        return [spelled(text) for text in (column.heading, *map(column.cell, items))]

    def width(columns: Sequence[list[str]]) -> int:
        return sum(max(map(cell_len, column)) + 2 for column in columns) - 2

    left, headings = list(map(texts, keys)), [""] * len(items)
    right = [(rank, cells) for rank, column in figures if any((cells := texts(column))[1:])]
    is_too_long = (
        left and width([left[-1], *(c for rank, c in right if rank == _VITAL)]) > WIDTH - 2
    )
    if is_too_long:
        left.append([""] * len(left[0]))
    is_crowded = width([*left, *(cells for rank, cells in right if rank <= 1)]) > WIDTH
    if left[1:] and is_crowded:
        *outer, last = left
        rows = range(1, len(last))
        headings = [", ".join(f"{cells[0]} = {cells[row]}" for cells in outer) for row in rows]
        left = [[last[0], *(f"  {text}" for text in last[1:])]]
    for rank in sorted({rank for rank, _ in right} - {_VITAL}, reverse=True):
        if width([*left, *(cells for _, cells in right)]) > WIDTH:
            right = [column for column in right if column[0] != rank]
    padded = []
    for place, cells in enumerate([*left, *(cells for _, cells in right)]):
        gaps = [" " * (width([cells]) - cell_len(text)) for text in cells]
        pairs = zip(cells, gaps, strict=True)
        padded.append([text + gap if place < len(left) else gap + text for text, gap in pairs])
    first, *body = ("  ".join(row).rstrip() for row in zip(*padded, strict=True))
    lines = [first]
    for line, heading, previous in zip(body, headings, ["", *headings], strict=False):
        lines += [wrapped(heading), line] if heading != previous else [line]
    return lines


def _reach(estimate: Estimate) -> str:
    """An interval in brief: how far it reaches from the value, on its longer side."""
    value, low, high = estimate.with_limits()
    if not high - low > _NO_WIDTH * value > 0:
        return ""
    if estimate.doubt:
        return "doubtful"
    if high > 2 * value:
        return f"≤{number(high, 3)}"
    return f"±{percent(max(high - value, value - low) / value)}"


def _figures(records: Sequence[Record]) -> Iterator[Ranked]:
    """The summary's columns that suit these rows."""

    def is_checked(record: Record) -> bool:
        return record.best().basis != "measured"

    def longest(record: Record) -> str:
        seconds = record.longest_outage().value
        return duration(seconds) if seconds > 0 and record.model.harvests else ""

    yield _VITAL, Column("MSE", lambda r: number(r.best().value) or "none")
    yield 1, Column("95%", lambda r: _reach(r.best()))
    yield _VITAL, Column("basis", lambda r: r.best().basis)
    yield 1, Column("measured", lambda r: number(r.mse.value) if is_checked(r) else "")
    yield 4, Column("95%", lambda r: _reach(r.mse) if is_checked(r) else "")
    yield 1, Column("÷ floor", tables.times_floor)
    if all(record.may_use_any_subset for record in records):
        yield 3, Column("worst of K", lambda r: number(r.worst_subset_mse))
        # Weighting changes the unit of 1/σmin, so rows are compared by it only if all are alike.
        if len({record.model.is_weighted for record in records}) == 1:
            yield 5, Column("1/σmin", tables.gain_bound)
            yield 6, Column("condition", tables.condition_number)
    else:
        yield 3, Column("worst used", lambda r: number(r.worst_mse_seen))
    if any(record.best("outage_rate").value > 0 for record in records):
        yield _VITAL, Column("outages", lambda r: names.figure_text(r, "outage_rate"))
    yield 2, Column("longest", longest)
    yield _VITAL, Column("lifetime", tables.milestone("lifetime"))


def _footnotes(records: Sequence[Record], has_worst: bool) -> Iterator[str]:
    if has_worst and any(map(names.has_short_rounds, records)):
        yield "The worst MSE is of rounds that hear K sensors. With fewer it can be larger."
    rates = [(r.best("outage_rate"), r.best().basis) for r in records]
    if any(rate.value > 0 and rate.basis != basis for rate, basis in rates):
        yield f"Outages are {' or '.join(dict.fromkeys(rate.basis for rate, _ in rates))}."
    yield from names.doubts(records)


def _summary(results: Results) -> Iterator[list[str]]:
    cells = by_cell(medians(records_of(results)))
    variation, shown = Variation(records_of(results)), cells[: max(1, _MOST_ROWS // len(cells[0]))]
    records, keys = [record for cell in shown for record in cell], tables.identity(variation)
    figures = list(_figures(records))
    lines = _lines(records, keys, figures)
    if len(shown) < len(cells):
        lines.append(f"… and {len(cells) - len(shown):,} more cells in summary.csv")
    if any(record.draw_of for record in records):
        lines.append("Of several draws, that of the median MSE is shown.")
    has_worst = any(rank == 3 and spelled(c.heading) in lines[0] for rank, c in figures)
    yield [*lines, *map(wrapped, _footnotes(records, has_worst))]
    own = tables.estimator_columns(records)[::2]
    if rows := [record for record in records if any(column.cell(record) for column in own)]:
        own = [column._replace(heading=names.uncapitalised(column.heading)) for column in own]
        yield _lines(rows, keys, list(enumerate(own)))


def _findings(results: Results, main: Finding) -> list[str]:
    """The answer to the main question at each setting of the other keys."""
    question, variation = main.question, Variation(records_of(results))
    settings = verdict.contests(findings_of(results))[question]
    if len(settings) < 2:
        return []

    def best(finding: Finding) -> str:
        level = [rival for rival, duel in finding.duels.items() if duel.outcome != "win"]
        first, *others = (variation.value(row, question) for row in (finding.best, *level))
        is_tie = len(finding.rivals("tie")) == len(level)
        if len(others) > 2:
            return f"{1 + len(others):,} {'tie' if is_tie else 'undecided'}"
        return (" = " if is_tie else " or ").join([first, *others])

    def columns(place: int, measure: str) -> Iterator[Ranked]:
        def column(heading: str, cell: Any) -> Column:
            return Column(heading, lambda c: cell(c[measure]) if measure in c else "")

        def lead(finding: Finding) -> str:
            return tables.lead(finding) if finding.duel.outcome == "win" else ""

        aim = "longest" if measure == "lifetime" else "lowest"
        yield place, column(f"{aim} {TITLES[measure]}", best)
        yield place + bool(place), column("by", lead)
        yield 9, column("basis", lambda finding: finding.duel.basis)

    shown = settings[:_MOST_FINDINGS]
    told = dict.fromkeys([main.measure, *(m for c in shown for m in verdict.measures(c))])
    keys = [
        tables.key_column(variation, key, lambda contest: next(iter(contest.values())).best)
        for key in variation.values
        if key != question
    ]
    figures = [each for place, measure in enumerate(told) for each in columns(place, measure)]
    lines = [wrapped(f"{names.question_title(question)}:"), *_lines(shown, keys, figures)]
    if more := len(settings) - len(shown):
        lines.append(f"… and {more:,} more settings in findings.csv")
    return lines


def summary_text(results: Results) -> str:
    """The first rows of the summary, the findings of a sweep, and the verdict."""
    answer = verdict.verdict(results)
    main = answer.paragraphs[0].finding
    blocks = [*_summary(results), _findings(results, main) if main else []]
    blocks.append([wrapped(line) for line in answer.lines])
    return "\n\n".join("\n".join(block) for block in blocks if block)
