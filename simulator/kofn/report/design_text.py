"""One design's figures, as text and as JSON."""

import json
import math
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from kofn import geometry
from kofn.base.text import listed, shorten, visible
from kofn.files.tables.headings import default_components
from kofn.geometry.designs import ALL_SINGULAR, SEARCHED
from kofn.geometry.theory import catalogue
from kofn.report import coverage_text, mounting_text
from kofn.report.layout import aligned, wrapped
from kofn.report.mounting_text import number

_STATUS = {"proven": "Proven optimal", "best_found": "Best found, not proven optimal"}
_NOT_IN_JSON = {"vectors", "components", "constraints", "point_mse"}


@dataclass(frozen=True, eq=False)
class Printout:
    """All that `design` and `evaluate` print."""

    layout: geometry.Layout
    neighbours: list[geometry.Neighbour]
    fragile: bool | None
    """None if K − 1 would be too slow to judge."""
    tolerance: geometry.Tolerance | None
    rival: geometry.Design | None
    """The design for the worst σmin under the same limits, if `layout` is for the mean MSE."""
    tie_break: bool
    """Whether the user asked for ties to be broken."""


def assess(
    layout: geometry.Layout,
    degrees: float | None,
    rival: geometry.Design | None = None,
    tie_break: bool = False,
) -> Printout:
    """Add the figures at K − 1 and K + 1, and those under mounting errors of `degrees`."""
    rows, active = geometry.weighted(layout.vectors, layout.sigma), layout.active
    tolerance = None
    if degrees is not None:
        geometry.check_tolerable(bool(layout.parts), layout.scene is not None)
        tolerance = geometry.tolerance(rows, active, degrees)
    near = geometry.neighbours_of(layout)
    fewer = near[0].sigma_min if near[0].active < active else 0.0  # or K − 1 have too few rows
    fragile = None if math.isnan(fewer) else fewer == 0
    return Printout(layout, near, fragile, tolerance, rival, tie_break)


def strict_json(data: Any) -> str:
    """With null for what is infinite or not computed."""

    def clean(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.tolist() if np.isfinite(value).all() else clean(value.tolist())
        if isinstance(value, dict):
            return {key: clean(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [clean(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(clean(data), allow_nan=False)


def as_json(printout: Printout) -> str:
    layout, rival = printout.layout, printout.rival
    data = {f.name: getattr(layout, f.name) for f in fields(layout) if f.name not in _NOT_IN_JSON}
    data["accuracy"] = {name: asdict(known) for name, known in layout.accuracy.items()}
    data["scene"] = layout.scene and coverage_text.as_data(layout.scene)
    data |= {name: getattr(layout, name) for name in ("coverage", "worst_at", "covered_worst_mse")}
    if isinstance(layout, geometry.Design):
        compared = ("objective", "status", "sigma_min", "worst_mse", "mean_mse")
        data |= {
            "vectors": layout.vectors,
            **geometry.angles_of(layout.vectors),
            "angle_convention": mounting_text.angle_convention(layout.dimension),
            "rotation_deg": layout.rotation_deg,
            "kept": layout.kept,
            "cone_deg": layout.cone_deg,
            "tradeoff": rival and {name: getattr(rival, name) for name in compared},
        }
    data |= {
        "fragile": printout.fragile,
        "neighbours": [asdict(neighbour) for neighbour in printout.neighbours],
        "tolerance": printout.tolerance and asdict(printout.tolerance),
        "wrong_readings": layout.wrong_readings and asdict(layout.wrong_readings),
    }
    return strict_json(data)


def _figure(evaluation: geometry.Evaluation, name: str) -> str:
    known = evaluation.accuracy[name]
    limits = f"{number(known.low)} to {number(known.high)}"
    if known.kind == "interval":
        return f"{limits} (certified interval)"
    value = number(getattr(evaluation, name))
    return f"{value} (sampled; 95% interval {limits})" if known.kind == "sampled" else value


def _bound(design: geometry.Design, rival: str) -> str:
    """What no `rival` can pass, in the figure that counts most."""
    bound, floor = design.sigma_min_upper_bound, design.worst_mse_lower_bound
    if design.coverage not in (None, 1):
        most = design.coverage_upper_bound or 1
        return f"No {rival} can cover more than {coverage_text.share(most)}." * (most < 1)
    if design.basis == catalogue.BASIS:
        return (
            f"No {rival} can have a worst σmin above {bound:.7g}.\n"
            f"For a certificate, run: kofn prove -n {design.sensors} -k {design.active}"
        )
    figure, gap = f"σmin above {number(bound)}", design.gap
    if floor and design.objective == "mse":
        figure = f"RMSE below {number(math.sqrt(floor))}{'' if design.sigma else ' σ'}"
        gap = max(0.0, round(1 - math.sqrt(floor / design.worst_mse), 9))
    return f"No {rival} can have a worst {figure}; the gap to that is {100 * gap:.3g}%."


def _status(design: geometry.Design) -> str:
    status, limits = _STATUS.get(design.status, "A baseline"), mounting_text.limits(design)
    usual = "mse" if design.scene else "sigma_min"
    if design.objective != usual and design.method == "optimal":
        status += f" for {design.objective}"
    if limits and design.status == "proven":
        status += " within these limits"
    lines = [f"{status}: {design.basis}.", _bound(design, "such design" if limits else "design")]
    if design.basis == ALL_SINGULAR:
        lines = [f"No design works at K = {design.active:,}: {design.basis}."]
    elif (
        design.coverage not in (None, 1) and design.method == "optimal" and design.basis != SEARCHED
    ):
        lines = [f"The best of all choices, though not every point is covered: {design.basis}."]
    if limits:
        lines.insert(0, f"Limits: {'; '.join(limits)}.")
    return wrapped("\n".join(filter(None, lines)))


def _figures(layout: geometry.Layout) -> str:
    names, known = layout.names, layout.accuracy["sigma_min"]
    members = listed((shorten(names[i], 30) if names else str(i) for i in layout.worst_subset), 24)
    gain = number(1 / known.low if known.low else math.inf)
    if not names:
        members += " (counted from 0)"
    if known.kind != "exact":
        members += ", the worst found"
        gain = f"at most {gain}" if known.low else gain
    worst_mse, its_own = _figure(layout, "worst_mse"), sum(layout.worst_component_mse)
    if its_own < layout.worst_mse * (1 - 1e-6):
        worst_mse += f", in another subset; that of least σmin has {number(its_own)}"
    unit = "" if layout.sigma else " / σ²"
    lines = coverage_text.figures(layout) | {"worst subset": members}
    if layout.lose_axes:
        lines["less the axes"] = mounting_text.axes(layout, layout.lost_axes)
    lines |= {
        "σmin": _figure(layout, "sigma_min"),
        "gain bound 1/σmin": gain,
        "condition number": _figure(layout, "condition_number"),
        f"worst MSE{unit}": worst_mse,
        f"mean MSE{unit}": _figure(layout, "mean_mse"),
    }
    if layout.singular_fraction:
        lines["singular share"] = _figure(layout, "singular_fraction") + ", left out of the mean"
    whole = layout.all_working_mse or math.nan
    lines[f"MSE{unit}, all N"] = number(whole)
    if layout.sigma and layout.accuracy["worst_mse"].kind == "exact":
        lines["worst RMSE"] = number(math.sqrt(layout.worst_mse))
        lines["RMSE, all N"] = number(math.sqrt(whole))
    if layout.coverage is not None and layout.coverage < 1:  # the rest are infinite or misleading
        lines = coverage_text.figures(layout)
    text = [f"{name:<19}{value}" for name, value in lines.items()]
    if layout.sigma:
        low, high = min(layout.sigma), max(layout.sigma)
        noise = f"{low:g}" if low == high else f"{low:g} to {high:g}, by weighted least squares"
        text.insert(0, f"In your units, at σ = {noise}. σmin is that of the rows over their σ.")
    return wrapped("\n".join(text))


def _rmse(mse: float, ceiling: float = 0.0) -> str:
    """An RMSE, or the interval up to that of `ceiling` if that is greater."""
    text = number(math.sqrt(mse))
    return f"{text} to {number(math.sqrt(ceiling))}" if ceiling > mse * (1 + 1e-9) else text


def _components(layout: geometry.Layout) -> str:
    names = layout.components or default_components(layout.dimension)
    is_exact = layout.accuracy["mean_mse"].kind == "exact"
    columns = {
        "RMSE by component" if layout.sigma else "RMSE / σ by component": [
            shorten(visible(name), 30) for name in names
        ],
        "worst of any K": map(
            _rmse, layout.max_component_mse or (), layout.max_component_mse_high or ()
        ),
        "mean" if is_exact else "mean (estimated)": map(_rmse, layout.mean_component_mse),
        "all N working": map(_rmse, layout.all_working_component_mse or ()),
    }
    return aligned([list(columns), *zip(*columns.values(), strict=True)])


def _may_gain_from_tie_break(printout: Printout) -> bool:
    """Whether a free design, whose ties are broken only on request, falls short at K − 1."""
    design = printout.layout
    if not isinstance(design, geometry.Design) or design.method != "optimal":
        return False
    sensors, active, dimension = design.sensors, design.active, design.dimension
    if printout.tie_break or mounting_text.limits(design) or design.scene or active == dimension:
        return False
    if design.objective == "mean_mse" and design.status != "proven":
        return False
    if dimension == 2 and active == 3 and sensors >= 6 and sensors % 2 == 0:
        return False  # the theorem's design is the only optimum
    unit = design.sigma[0] if design.sigma else 1.0
    ceiling = geometry.upper_bound(sensors, active - 1, dimension) / unit
    return printout.neighbours[0].sigma_min < ceiling * (1 - 1e-6)


def _neighbours(printout: Printout) -> str:
    if any(near.coverage not in (None, 1) for near in printout.neighbours):
        rows = [
            [f"K = {near.active}", coverage_text.share(near.coverage), _rmse(near.worst_mse)]
            for near in printout.neighbours
            if near.coverage is not None
        ]
        rows.insert(0, ["At neighbouring K", "coverage", "worst RMSE"])
        return aligned([row[: 3 if printout.layout.coverage == 1 else 2] for row in rows])
    rows = [
        [
            f"K = {near.active}",
            ("" if near.exact else f"{number(near.sigma_min_low)} to ") + number(near.sigma_min),
            *map(number, (near.worst_mse, near.mean_mse)),
        ]
        for near in printout.neighbours
    ]
    table = aligned([["At neighbouring K", "σmin", "worst MSE", "mean MSE"], *rows])
    if not _may_gain_from_tie_break(printout):
        return table
    active = printout.layout.active
    hint = (
        f"Another design may be as good at K = {active:,} and better at K = {active - 1:,}. "
        "--tie-break searches for it."
    )
    return f"{table}\n{wrapped(hint)}"


def _tolerance(layout: geometry.Layout, tolerance: geometry.Tolerance) -> str:
    share = ""
    if layout.sigma_min:
        share = f", {tolerance.guaranteed / layout.sigma_min:.1%} of the unturned design's"
    return wrapped(
        f"With every sensor mounted within {tolerance.degrees:g}°, the worst σmin is at least "
        f"{number(tolerance.guaranteed)}{share}. "
        f"The worst such mounting that was found gives {number(tolerance.attained)}."
    )


def as_text(printout: Printout) -> str:
    layout = printout.layout
    sizes = f"K = {layout.active:,} of N = {layout.sensors:,} sensors"
    if layout.parts:
        sizes += f" with {len(layout.parts):,} axes in all"
    blocks = [f"{sizes}, in dimension {layout.dimension}"]
    if layout.lose_axes:
        blocks[0] += f"\nThe K also lose any {layout.lose_axes:,} of their axes."
    if layout.scene is not None:
        blocks[0] += f"\n{coverage_text.description(layout.scene)}"
    if isinstance(layout, geometry.Design):
        blocks = [f"{blocks[0]}\n{_status(layout)}", mounting_text.listing(layout)]
    blocks.append(_figures(layout))
    if layout.coverage in (None, 1):
        blocks.append(_components(layout))
    blocks.append(_neighbours(printout))
    if isinstance(layout, geometry.Design) and printout.rival:
        blocks.append(mounting_text.tradeoff(layout, printout.rival))
    blocks += filter(None, [mounting_text.wrong_readings(layout), coverage_text.caveat(layout)])
    if printout.tolerance:
        blocks.append(_tolerance(layout, printout.tolerance))
    return "\n\n".join(blocks)


def warnings(printout: Printout) -> list[str]:
    """The lines for standard error."""
    layout, found = printout.layout, []
    loss = "one lost part" if layout.parts else "one lost reading"
    if layout.coverage not in (None, 1):
        missed = coverage_text.share(1 - (layout.coverage or 0))
        found.append(f"Warning: {missed} of the points are not covered.")
    elif not layout.sigma_min:
        found.append(f"Warning: some subsets of {layout.active} sensors give no estimate at all.")
    elif printout.fragile:
        found.append(f"Warning: {loss} can leave no estimate at all.")
    elif (fewer := printout.neighbours[0].sigma_min) < 1e-3 * layout.sigma_min:
        found.append(f"Warning: {loss} can leave almost no estimate (σmin {fewer:.2g}).")
    if bend := coverage_text.linearisation_warning(layout):
        found.append(bend)
    return found
