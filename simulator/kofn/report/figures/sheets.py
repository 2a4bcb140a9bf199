"""The figures of a results folder: those that apply, laid out and saved."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kofn.base.atomic import write_atomically
from kofn.model.model import Model
from kofn.report.figures import accuracy, captions, directions, life, maps, style, sweeps, tradeoff
from kofn.report.figures.style import Sheet
from kofn.report.figures.traces import trace
from kofn.report.names import MATERIAL_OUTAGES, METHODS, Variation
from kofn.report.verdict import verdict
from kofn.results.draws import medians
from kofn.results.findings import DESIGN
from kofn.results.records import Record
from kofn.results.results import Results, findings_of, records_of
from kofn.results.summary import by_cell

_MOST_LINE_PANELS = 4
_MOST_TRACES = 6
_DPI = 160


def featured(results: Results) -> list[Record]:
    """The rows that figures of single cells show: all if few, or else those of the verdict."""
    records = medians(records_of(results))
    if len(records) <= style.MOST_SERIES:
        return records
    main = verdict(results).paragraphs[0]
    rivals = [row for row in records if main.finding and row in main.finding.rows]
    return list(rivals if 1 < len(rivals) <= style.MOST_SERIES else main.rows)[: style.MOST_SERIES]


def leading(results: Results) -> str:
    """The name of the figure that shows the main finding."""
    records, answer = medians(records_of(results)), verdict(results)
    variation, finding = Variation(records), answer.paragraphs[0].finding
    if results.manifest["plan"] or results.manifest.get("timetable"):
        return "tradeoff" if records[0].can_die else "errors"
    if answer.is_about_bound:
        return "bound"
    if any(record.model.harvests for record in records):
        return "outages" if variation.swept else "charge"
    has_lives = any(p.finding and p.finding.measure == "lifetime" for p in answer.paragraphs)
    if has_lives and _has_tradeoff(results):
        return "tradeoff"
    is_whole = finding is None or set(records) <= set(finding.rows)
    return "sweep" if variation.numeric or (variation.swept and not is_whole) else "errors"


def _has_tradeoff(results: Results) -> bool:
    mortal = [record for record in records_of(results) if record.can_die]
    if results.manifest["plan"] or results.manifest.get("timetable"):
        return bool(mortal)
    return len({record.cell for record in mortal if not record.model.harvests}) > 1


def _one_legend(sheet: Sheet) -> None:
    """Merge the panels' legends into one below them all."""
    entries: dict[str, Artist] = {}
    for legend in filter(None, (ax.get_legend() for ax in sheet.axes)):
        pairs = zip(legend.texts, legend.legend_handles, strict=True)
        entries |= {text.get_text(): handle for text, handle in pairs if handle}
        legend.remove()
    if entries:
        style.sheet_legend(sheet, [(handle, label) for label, handle in entries.items()])


def _directions(results: Results, shown: Sequence[Record]) -> Sheet:
    worst = [f for f in findings_of(results) if (f.question, f.measure) == (DESIGN, "gain_bound")]
    if len({record.cell for record in shown}) > 1 and any(finding.lead for finding in worst):
        # The cell in which the designs differ most.
        shown = medians(max(worst, key=lambda finding: finding.lead).rows)
    # Each design is drawn once: under least squares if it ran so, since only that has a σmin.
    distinct: dict[tuple[str, bytes], Record] = {}
    for record in sorted(shown, key=lambda record: not record.model.is_least_squares):
        distinct.setdefault((record.design, record.evaluated.vectors.tobytes()), record)
    rows = list(distinct.values())
    series = (style.styled(results, [record])[0] for record in rows[: style.MOST_SERIES])
    pictures = list(map(directions.picture_of, series))
    lines = math.ceil(len(pictures) / 2)
    sheet = Sheet(0.8 + lines * directions.height(pictures))
    for position, picture in enumerate(pictures, 1):
        directions.draw(sheet.add_subplot(lines, min(2, len(pictures)), position), picture)
    if keys := directions.keys(pictures):
        style.sheet_legend(sheet, keys)
    captions.share(sheet, results, rows)
    return sheet


def _sweep_columns(results: Results) -> list[str]:
    """The average, and beside it the outages, or a worst case, or an estimator's own figure."""
    records, summary = records_of(results), results.summary
    if (sweeps.column_values(results, "best_outage_rate") > MATERIAL_OUTAGES).any():
        return ["best_mse", "best_outage_rate"]
    solved = [record.model.is_least_squares for record in records]
    choices = ["worst_mse_seen"]
    if all(record.may_use_any_subset for record in records):
        is_alike = len({record.model.estimator.model for record in records}) == 1
        choices = ["worst_subset_mse", "gain_bound"] if is_alike else ["worst_subset_mse"]
    known = [name for name in choices if any(solved) and summary[name][solved].notna().all()]
    known += [name for record in records for name in record.model.estimator.figures]
    return ["best_mse", *known[:1]]


def _lines_by(results: Results) -> str | None:
    """The swept key whose values get lines of their own: rival methods, or else a second key."""
    settings = Variation(records_of(results))
    keys = [key for key in METHODS if key in settings.swept]
    if DESIGN not in settings.values:
        keys += sorted(settings.swept, key=lambda key: len(settings.values[key]))
    designs = len(settings.values.get(DESIGN, [DESIGN]))
    few = (key for key in keys if designs * len(settings.values[key]) <= style.MOST_SERIES)
    return next(few, None) if len(settings.swept) > 1 else None


def _sweep(results: Results) -> Sheet:
    """Lines, or maps if lines would need many panels. Ratios of designs come first."""
    records, by, columns = records_of(results), _lines_by(results), _sweep_columns(results)
    key, finding = sweeps.main_key(results, by), verdict(results).paragraphs[0].finding
    panels = {sweeps.panel_of(record, key, by): record.point for record in records}
    if len(panels) > _MOST_LINE_PANELS:
        first, *others = list(dict.fromkeys(r.entry for r in records))[: style.MOST_SERIES]
        sheet = Sheet(0.4 + (1 + len(others)) * (2.1 + 0.11 * min(len(panels), 24)), 8.4)
        *above, last = sheet.subplots(1 + len(others), len(columns), squeeze=False)
        for design, line in zip(others, above, strict=True):
            for ax, column in zip(line, columns, strict=True):
                maps.sweep_map(results, ax, column=column, design=design, against=first)
        for ax, column in zip(last, columns, strict=True):
            maps.sweep_map(results, ax, column=column, design=first)
    else:
        is_of_designs = finding and finding.question == DESIGN and by is None
        pair = (finding.runner_up.entry, finding.best.entry) if finding and is_of_designs else None
        pair = pair if pair and pair[0] != pair[1] else None
        ratios = 1 if pair else 0
        sheet = Sheet(1.0 + 2.8 * (ratios + len(panels)), 7.4)
        axes = sheet.subplots(ratios + len(panels), len(columns), squeeze=False)
        if pair:
            for ax, column in zip(axes[0], columns, strict=True):
                maps.ratio(results, ax, column, *pair)
        for point, line in zip(panels.values(), axes[ratios:], strict=True):
            where = {name: value for name, value in point.items() if name not in (key, by)}
            for ax, column in zip(line, columns, strict=True):
                sweeps.sweep(results, ax, column=column, where=where, by=by)
        _one_legend(sheet)
    captions.share(sheet, results, records)
    return sheet


def _stacked(
    results: Results, plots: Sequence[Callable[..., Axes]], shown: Sequence[Record]
) -> Sheet:
    """Plots over time, one above the other."""
    rows = [records_of(results).index(record) for record in shown]
    sheet = Sheet(0.8 + 2.6 * len(plots) + 0.15 * len(rows))
    for plot, ax in zip(plots, sheet.subplots(len(plots), sharex=True), strict=True):
        plot(results, ax, rows=rows)
    _one_legend(sheet)
    captions.share(sheet, results, shown)
    return sheet


def _each(
    results: Results, plot: Callable[..., Axes], shown: Sequence[Record], height: float
) -> Sheet:
    """A panel of this height for each row, titled by what sets the row apart."""
    shown, records = shown[:_MOST_TRACES], records_of(results)
    sheet = Sheet(0.9 + height * len(shown))
    axes = sheet.subplots(len(shown), squeeze=False)[:, 0]
    for record, ax in zip(shown, axes, strict=True):
        plot(results, ax, row=records.index(record))
    captions.share(sheet, results, shown)
    if shown[1:]:
        for item, ax in zip(style.styled(results, shown), axes, strict=True):
            ax.set_title(item.label, fontsize=10, loc="left")
    _one_legend(sheet)
    return sheet


def _compared(results: Results, kind: Callable[[Record], object]) -> list[Record]:
    """A traced row of each kind, as like the finding's first row as can be."""
    traced = [record for record in medians(records_of(results)) if record.model.trace]
    model = verdict(results).paragraphs[0].rows[0]

    def unlikeness(record: Record) -> tuple[int, bool]:
        return len(record.labels.items() - model.labels.items()), record.entry != model.entry

    kinds: dict[object, list[Record]] = {}
    for record in traced:
        kinds.setdefault(kind(record), []).append(record)
    return [min(rows, key=unlikeness) for rows in kinds.values()]


def _traced(results: Results) -> Iterator[tuple[str, Sheet]]:
    def waking(record: Record) -> object:
        sees_design = record.model.schedule.sees_design
        return record.schedule, record.entry if sees_design else None

    shown = _compared(results, waking)
    if any(record.can_die or record.model.active < record.model.sensors for record in shown):
        yield "awake", _each(results, life.awake, shown, 1.9)
    shown = _compared(results, lambda record: repr(record.model.estimator))
    # The default signal is drawn afresh in each round, so its picture would show nothing.
    default = Model.model_fields["signal"].default
    if any(r.model.signal != default or r.model.estimator.counted for r in shown):
        yield "trace", _each(results, trace, shown, 2.4)


def _tradeoff(results: Results) -> Sheet:
    records, plan = records_of(results), results.manifest["plan"]
    has_theory = all(r.model.is_least_squares for r in records) and any(
        record.worst_mse_seen >= 0 for record in records
    )
    panels = [False, True] if has_theory and not results.manifest.get("timetable") else [False]
    if plan:
        panels = [tradeoff.limits_worst(plan)]
    sheet = Sheet(1.2 + 3.2 * len(panels))
    for worst, ax in zip(panels, sheet.subplots(len(panels), squeeze=False)[:, 0], strict=True):
        tradeoff.tradeoff(results, ax, worst=worst)
    _one_legend(sheet)
    captions.share(sheet, results, records)
    return sheet


def sheets(results: Results) -> Iterator[tuple[str, Sheet]]:
    """Each figure that applies to these results, with its name in `folder.FIGURES`."""
    records, shown = records_of(results), featured(results)
    rows = [records.index(record) for record in shown]
    legend = 0.2 * len(shown) if len(shown) > 2 else 0.2
    yield "directions", _directions(results, shown)
    for name, plot, height in (
        ("errors", accuracy.errors, 2.1 + 0.55 * len(shown)),
        ("distribution", accuracy.distribution, 3.9 + legend),
        ("bound", accuracy.bound, 4.2 + legend),
    ):
        if name != "bound" or any(record.has_bound for record in shown):
            sheet = Sheet(height)
            plot(results, sheet.add_subplot(), rows=rows)
            yield name, sheet
    if len(by_cell(records)) > 1:
        yield "sweep", _sweep(results)
    if any(record.can_die for record in shown):
        yield "over_time", _stacked(results, (life.alive, life.error_over_time), shown)
    if (
        harvesting := [r for r in shown if r.model.harvests]
        or [r for r in records if r.model.harvests][:1]
    ):
        yield "charge", _stacked(results, (life.charge, life.outages), harvesting)
        if len(by_cell(records)) > 1:
            sheet = Sheet(4.2)
            maps.outage_map(results, sheet.add_subplot())
            yield "outages", sheet
    yield from _traced(results)
    if _has_tradeoff(results):
        yield "tradeoff", _tradeoff(results)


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
