"""The figures of a results folder: those that apply, laid out and saved."""

import io
import math
from collections.abc import Iterator
from pathlib import Path

from matplotlib.artist import Artist

from kofn.base.atomic import write_atomically
from kofn.report.figures import accuracy, directions, life, style, sweeps
from kofn.report.figures.style import Sheet
from kofn.results.results import Results, records_of
from kofn.results.summary import by_cell

_MOST_LINE_PANELS = 4
_DPI = 160


def _directions(results: Results) -> Sheet:
    distinct = {id(item.record.evaluated): item for item in style.chosen(results, None)}
    pictures = [directions.picture_of(item) for item in distinct.values()][: style.MOST_SERIES]
    rows = math.ceil(len(pictures) / 2)
    sheet = Sheet(0.5 + rows * directions.height(pictures))
    for position, picture in enumerate(pictures, 1):
        directions.draw(sheet.add_subplot(rows, min(2, len(pictures)), position), picture)
    style.sheet_legend(sheet, directions.keys(pictures))
    return sheet


def _sweep(results: Results) -> Sheet:
    records, key = records_of(results), sweeps.main_key(results)
    is_exact = not results.summary["worst_subset_mse"].isna().any()
    columns = ("mse", "worst_subset_mse" if is_exact else "gain_bound")
    panels = {sweeps.others(record, key): record.point for record in records}
    designs = list(dict.fromkeys(record.design for record in records))
    if len(panels) > _MOST_LINE_PANELS:
        designs = designs[: style.MOST_SERIES]
        sheet = Sheet(len(designs) * (2.1 + 0.11 * min(len(panels), 24)), 8.4)
        for design, pair in zip(
            designs, sheet.subplots(len(designs), 2, squeeze=False), strict=True
        ):
            against = None if design == designs[0] else designs[0]
            for ax, column in zip(pair, columns, strict=True):
                sweeps.sweep_map(results, ax, column=column, design=design, against=against)
        return sheet
    sheet = Sheet(0.5 + 3.0 * len(panels), 7.4)
    entries: dict[str, Artist] = {}
    for point, pair in zip(
        panels.values(), sheet.subplots(len(panels), 2, squeeze=False), strict=True
    ):
        where = {name: value for name, value in point.items() if name != key}
        for ax, column in zip(pair, columns, strict=True):
            if legend := sweeps.sweep(results, ax, column=column, where=where).get_legend():
                entries |= {
                    t.get_text(): h
                    for t, h in zip(legend.texts, legend.legend_handles, strict=True)
                    if h
                }
                legend.remove()
    style.sheet_legend(sheet, [(handle, label) for label, handle in entries.items()])
    return sheet


def sheets(results: Results) -> Iterator[tuple[str, Sheet]]:
    records, featured = records_of(results), style.featured(results)
    legend = 0.2 * len(featured) if len(featured) > 2 else 0.2
    yield "directions", _directions(results)
    for name, plot, height in (
        ("errors", accuracy.errors, 1.8 + 0.55 * len(featured)),
        ("distribution", accuracy.distribution, 3.6 + legend),
        ("bound", accuracy.bound, 3.9 + legend),
    ):
        sheet = Sheet(height)
        plot(results, sheet.add_subplot())
        yield name, sheet
    if len(by_cell(records)) > 1:
        yield "sweep", _sweep(results)
    if any(r.can_die for r in featured):
        sheet = Sheet(6.0 + legend)
        above, below = sheet.subplots(2, 1)
        life.error_over_time(results, below)
        if repeated := life.alive(results, above).get_legend():
            repeated.remove()
        above.sharex(below)
        yield "over_time", sheet
    if traced := [
        row for row, record in enumerate(records) if record in featured and record.model.trace
    ]:
        sheet = Sheet(3.4)
        life.awake(results, sheet.add_subplot(), row=traced[0])
        yield "awake", sheet
    if len(by_cell([r for r in records if r.can_die])) > 1:
        sheet = Sheet(8.0)
        above, below = sheet.subplots(2, 1)
        life.tradeoff(results, above, worst=True)
        life.tradeoff(results, below)
        yield "tradeoff", sheet


def write_figures(results: Results, folder: Path) -> dict[str, bytes]:
    """Save each figure as PNG and PDF. Returns the PNGs by name."""
    (folder / "figures").mkdir(exist_ok=True)
    images: dict[str, bytes] = {}
    with style.plain_settings():
        for name, sheet in sheets(results):
            for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
                image = io.BytesIO()
                sheet.savefig(image, format=kind, dpi=_DPI, metadata=metadata)
                sheet.set_layout_engine("none")  # laid out once, for both
                write_atomically(
                    folder / "figures" / f"{name}.{kind}", image.getvalue(), durable=False
                )
                images.setdefault(name, image.getvalue())
    return images
