"""report.html: one page that needs nothing beside it."""

import base64
import itertools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import jinja2

from kofn.base.atomic import write_atomically
from kofn.base.text import percent, plural, visible
from kofn.report import tables
from kofn.report.figures.sheets import leading, write_figures
from kofn.report.tables import Table, number
from kofn.results.contrasts import contrast_pairs
from kofn.results.draws import medians
from kofn.results.records import Record
from kofn.results.results import Results, design_file, records_of, verdict_of
from kofn.results.summary import by_cell
from kofn.results.verdict import caveats
from kofn.results.verdict.phrases import name
from kofn.results.verdict.rankings import average_ranking
from kofn.results.verdict.settings import DESIGN, Settings
from kofn.settings.quantities import duration

_MOST_ROWS = 2000
_MOST_CONTRASTS = 200
_MOST_SENSORS_LISTED = 1000


def _setting(records: Sequence[Record]) -> str:
    """The study's sizes, as a sentence."""

    def spread(values: list[float]) -> str:
        return " to ".join(dict.fromkeys(f"{end:,.0f}" for end in (min(values), max(values))))

    sensors, active, dimension = (
        spread([getattr(record.model, key) for record in records])
        for key in ("sensors", "active", "dimension")
    )
    periods = {record.model.period for record in records}
    pace = ""
    if len(periods) == 1 and any(record.can_die for record in records):
        pace = f", one every {duration(min(periods))}"
    cells = len(by_cell(records))
    each = f"{plural(cells, 'cell')}, each with " if cells > 1 else ""
    return (
        f"K = {active} of N = {sensors} sensors at a time, "
        f"for a signal with {dimension} components; {each}"
        f"{spread([record.replications for record in records])} replications of up to "
        f"{spread([record.model.rounds for record in records])} rounds{pace}."
    )


def _differences(records: Sequence[Record], identity: tables.Columns) -> Table:
    """Each design against the one of least MSE in its cell."""
    best = {cell[0].cell: average_ranking(cell).ranked[0] for cell in by_cell(records) if cell[1:]}
    rivals = [record for record in records if best.get(record.cell, record) is not record]

    def interval(record: Record) -> str:
        difference = record.mse - best[record.cell].mse
        low, high = difference.interval()
        if math.isnan(low):
            return "none"
        text = f"{number(low, 3)} to {number(high, 3)}"
        if difference.doubt:
            return f"{text} (doubtful)"
        return f"{text} (cannot tell)" if low <= 0 <= high else text

    def extra_outages(record: Record) -> str:
        other = best[record.cell]
        if not (record.outages or other.outages):
            return ""
        return f"{percent(record.outage_rate - other.outage_rate)} of rounds"

    columns: tables.Columns = {
        "Against": lambda r: name(best[r.cell]),
        "Extra MSE": lambda r: number(r.mse.value - best[r.cell].mse.value, 3),
        "95% paired interval": interval,
        "Exact": lambda r: number(r.mse_exact - best[r.cell].mse_exact, 3),
        "Extra outages": extra_outages,
    }
    return tables.table(rivals, {**identity, **columns})


def _contrasts(results: Results, settings: Settings) -> Table:
    """The first pairs of `Results.contrasts`."""
    pairs = itertools.islice(contrast_pairs(records_of(results)), _MOST_CONTRASTS)

    def difference(row: Any, figure: str, text: Callable[[float], str]) -> str:
        value, low, high = (row[f"{figure}_difference{end}"] for end in ("", "_low", "_high"))
        if math.isnan(value):
            return ""
        interval = f" ({text(low)} to {text(high)})" if low < high else ""
        if figure == "mse" and isinstance(row["doubtful"], str):
            return f"{text(value)}{interval}, doubtful"
        return f"{text(value)}{interval}{' ✓' if row[f'{figure}_differs'] else ''}"

    def time(seconds: float) -> str:
        return f"-{duration(-seconds)}" if seconds < 0 else duration(seconds)

    headings = ["At", "Key", "Value", "Less", "MSE", "Lifetime", "Outages"]
    rows = [
        [
            settings.where(one, without=[key])
            if not one.draw_of
            else f"{one.design}, {settings.where(one, without=[key, DESIGN])}",
            key,
            *(settings.value(record, key) for record in (one, other)),
            difference(row, "mse", lambda value: number(value, 3)),
            difference(row, "lifetime", time),
            percent(row["outage_rate_difference"]) if one.outages or other.outages else "",
        ]
        for (key, one, other), (_, row) in zip(pairs, results.contrasts.iterrows(), strict=False)
    ]
    return Table(headings, rows).without_empty_columns()


def _pointing(record: Record) -> Table:
    """The sensors of a plan, for whoever mounts them."""
    vectors = record.evaluated.vectors[:_MOST_SENSORS_LISTED].round(6) + 0.0
    headings = ["Sensor", *(f"Component {m + 1}" for m in range(vectors.shape[1]))]
    rows = [[str(i), *(f"{value:.6f}" for value in row)] for i, row in enumerate(vectors)]
    if vectors.shape[1] == 2:
        headings.insert(1, "Angle (°)")
        for row, (x, y) in zip(rows, vectors, strict=True):
            row.insert(1, f"{round(math.degrees(math.atan2(y, x)), 2) % 360:.2f}")
    return Table(headings, rows)


def write_report(results: Results, folder: Path) -> Path:
    """Write the figures and the page. Returns the page's path."""
    images, manifest = write_figures(results, folder), results.manifest
    records = records_of(results)
    listed, settings, verdict = records[:_MOST_ROWS], Settings(records), verdict_of(results)
    identity: tables.Columns = {
        "Cell": lambda record: settings.where(record, without=[DESIGN]),
        "Design": lambda record: record.design,
    }
    with_figures = [record for record in listed if record.model.estimator.figures]

    def table(columns: tables.Columns, rows: Sequence[Record] = listed) -> Table:
        return tables.table(rows, {**identity, **columns})

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kofn.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value, keep="\n") if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    plan = manifest["plan"]
    page = environment.get_template("page.html").render(
        manifest=manifest,
        setting=_setting(records),
        plan=plan and plan["verdict"].split("\n"),
        pointing=plan and _pointing(records[0]),
        is_compass=bool(getattr(records[0].model.signal, "direction_deg", None)),
        pointing_file=design_file(records[0]),
        plan_warnings=caveats.doubts(records) if plan else [],
        verdict=verdict.lines,
        further=[] if plan else verdict.further,
        leading=leading(results),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        has_least_squares=any(record.model.is_least_squares for record in records),
        has_weights=any(record.model.is_weighted for record in records),
        has_own_bound=any(r.has_bound and not r.model.is_least_squares for r in records),
        harvests=any(record.model.harvests for record in records),
        is_sampled=any(record.rounds_measured < record.rounds_judged for record in records),
        unlisted=len(records) - len(listed),
        designs=tables.design_table(listed),
        errors=table(tables.ERRORS),
        differences=_differences(medians(listed), identity),
        contrasts=_contrasts(results, settings),
        all_contrasts=len(results.contrasts),
        estimators=table(tables.estimator_columns(with_figures, interval=True), with_figures),
        quantiles=table(tables.QUANTILES),
        bound=table(tables.BOUND, [record for record in listed if record.has_bound]),
        bound_sentence=caveats.bound_sentence(records),
        life=table(tables.LIFE, [r for r in listed if r.can_die or r.model.max_rmse]),
        outages=any(record.outages for record in records) and table(tables.OUTAGES),
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"
