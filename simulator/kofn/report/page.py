"""report.html: one page that needs nothing beside it."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path

import jinja2

from kofn.base.atomic import write_atomically
from kofn.base.text import plural, visible
from kofn.config.cells import describe
from kofn.report import tables
from kofn.report.figures import style
from kofn.report.figures.sheets import write_figures
from kofn.report.tables import Table, number
from kofn.results.records import Record
from kofn.results.results import Results, design_file, records_of
from kofn.results.summary import by_cell
from kofn.results.verdict import caveats
from kofn.results.verdict.phrases import percent
from kofn.results.verdict.rankings import average_ranking
from kofn.results.verdict.sentences import bound_sentence
from kofn.settings.quantities import duration

_MOST_ROWS = 2000
_MOST_SENSORS_LISTED = 1000


def _setting(records: Sequence[Record]) -> str:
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


def _differences(records: Sequence[Record]) -> Table:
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
        "Against": lambda r: best[r.cell].design,
        "Extra MSE": lambda r: number(r.mse.value - best[r.cell].mse.value, 3),
        "95% paired interval": interval,
        "Exact": lambda r: number(r.mse_exact - best[r.cell].mse_exact, 3),
        "Extra outages": extra_outages,
    }
    return tables.table(rivals, {**tables.IDENTITY, **columns})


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
    listed, featured = records[:_MOST_ROWS], style.featured(results)

    def table(columns: tables.Columns, rows: Sequence[Record] = listed) -> Table:
        return tables.table(rows, {**tables.IDENTITY, **columns})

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
        verdict=results.verdict.split("\n"),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        featured=len(featured) < len(records) and describe(featured[0].labels),
        unlisted=len(records) - len(listed),
        designs=table(tables.DESIGNS),
        errors=table(tables.ERRORS),
        differences=_differences(listed),
        quantiles=table(tables.QUANTILES),
        bound=table(tables.BOUND),
        bound_sentence=bound_sentence(records),
        life=table(tables.LIFE, [r for r in listed if r.can_die or r.model.max_rmse]),
        outages=any(record.outages for record in records) and table(tables.OUTAGES),
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"
