"""report.html: one page that needs nothing beside it."""

import base64
import math
from collections.abc import Sequence
from pathlib import Path

import jinja2

from kofn.base.atomic import write_atomically
from kofn.base.text import plural, visible
from kofn.report import names, sentences, tables
from kofn.report.figures import fonts
from kofn.report.figures.sheets import leading, write_figures
from kofn.report.tables import Column, Table
from kofn.report.verdict import verdict
from kofn.results.findings import Finding
from kofn.results.records import Record
from kofn.results.results import Results, design_file, findings_of, records_of
from kofn.results.summary import by_cell
from kofn.settings.quantities import duration

_MOST_ROWS = 2000
_MOST_FINDINGS = 500  # of each question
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
    axes = (
        ", which may have several axes" if any(record.evaluated.parts for record in records) else ""
    )
    return (
        f"K = {active} of N = {sensors} sensors at a time{axes}, "
        f"for a signal with {dimension} components; {each}"
        f"{spread([record.replications for record in records])} replications of up to "
        f"{spread([record.model.rounds for record in records])} rounds{pace}."
    )


def _findings(results: Results, variation: names.Variation) -> dict[str, Table]:
    """A table for each question, by its title."""
    asked: dict[str, list[Finding]] = {}
    found = findings_of(results)
    telling = {(f.question, f.measure) for f in found if len(f.rivals("tie")) < len(f.duels)}
    for finding in found:
        if (finding.question, finding.measure) in telling:
            asked.setdefault(names.question_title(finding.question), []).append(finding)
    return {q: tables.finding_table(variation, some[:_MOST_FINDINGS]) for q, some in asked.items()}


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


def font_note(results: Results) -> str:
    """A warning if no font has some character of the study's labels, or else ""."""
    labels = (
        (r.design, *r.labels.values(), *(r.evaluated.names or ()), r.model.signal.unit or "")
        for r in records_of(results)
    )
    return fonts.note("".join({text for each in labels for text in each}))


def render(template: str, **values: object) -> str:
    """A template of this package, filled in. Users' text stays text."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kofn.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: visible(value, keep="\n") if type(value) is str else value,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(template).render(**values)


def write_report(results: Results, folder: Path) -> Path:
    """Write the figures and the page. Returns the page's path."""
    images, manifest = write_figures(results, folder), results.manifest
    records, answer = records_of(results), verdict(results)
    listed, variation = records[:_MOST_ROWS], names.Variation(records)
    with_figures = [record for record in listed if record.model.estimator.figures]
    mortal = [record for record in listed if record.can_die or record.model.max_rmse]
    has_outages = any(r.outages or r.best("outage_rate").value > 0 for r in records)

    def table(columns: Sequence[Column], rows: Sequence[Record] = listed) -> Table:
        """Without the rows that have none of these figures."""
        rows = [row for row in rows if any(column.cell(row) for column in columns)]
        return tables.table(rows, [*tables.identity(variation), *columns])

    plan, made = manifest["plan"], manifest["plan"] or manifest.get("timetable")
    page = render(
        "page.html",
        manifest=manifest,
        setting=_setting(records),
        plan=plan,
        pointing=plan and _pointing(records[0]),
        is_compass=bool(getattr(records[0].model.signal, "direction_deg", None)),
        pointing_file=design_file(records[0]),
        answer=made["verdict"].split("\n") if made else answer.lines,
        warnings=[
            *manifest["warnings"],
            *names.doubts(records),
            *filter(None, [font_note(results)]),
        ],
        further=[] if made else answer.further,
        findings=_findings(results, variation),
        most_findings=_MOST_FINDINGS,
        leading=leading(results),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        has_least_squares=any(record.model.is_least_squares for record in records),
        has_weights=any(record.model.is_weighted for record in records),
        has_own_bound=any(r.has_bound and not r.model.is_least_squares for r in records),
        has_floor=any(record.mse_floor > 0 for record in records),
        harvests=any(record.model.harvests for record in records),
        is_sampled=any(record.model.is_sampled for record in records),
        unlisted=len(records) - len(listed),
        designs=tables.design_table(listed),
        errors=table(tables.ERRORS),
        worst_errors=table(tables.WORST_ERRORS),
        estimators=table(tables.estimator_columns(with_figures), with_figures),
        quantiles=table(tables.QUANTILES),
        bound=table(tables.BOUND, [record for record in listed if record.has_bound]),
        bound_sentence=sentences.bound(records),
        life=table(tables.LIFE, mortal),
        decline=table(tables.DECLINE, mortal),
        outages=has_outages and table(tables.OUTAGES),
    )
    write_atomically(folder / "report.html", page.encode())
    return folder / "report.html"
