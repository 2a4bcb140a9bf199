"""One design's figures, as text and as JSON."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.text import listed, shorten, visible
from kofn.files.tables.headings import default_components
from kofn.report.layout import aligned, wrapped

_MOST_LISTED = 60
_STATUS = {"proven": "Proven optimal", "best_found": "Best found, not proven optimal"}


@dataclass(frozen=True, eq=False)
class Assessment:
    evaluation: geometry.Evaluation
    neighbours: list[geometry.Neighbour]
    fragile: bool
    tolerance: geometry.Tolerance | None
    names: tuple[str, ...] | None = None
    components: tuple[str, ...] | None = None


def assess(
    vectors: Floats,
    evaluation: geometry.Evaluation,
    degrees: float | None,
    names: tuple[str, ...] | None = None,
    components: tuple[str, ...] | None = None,
) -> Assessment:
    active = evaluation.active
    near = geometry.neighbours(vectors, active)
    fragile = active == evaluation.dimension or near[0].sigma_min == 0
    tolerance = None if degrees is None else geometry.tolerance(vectors, active, degrees)
    return Assessment(evaluation, near, fragile, tolerance, names, components)


def strict_json(data: Any) -> str:
    """With null for what is infinite or not computed."""

    def clean(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return value.tolist()
        if isinstance(value, dict):
            return {key: clean(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [clean(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(clean(data), allow_nan=False)


def as_json(assessment: Assessment) -> str:
    extras = {
        "fragile": assessment.fragile,
        "neighbours": [asdict(neighbour) for neighbour in assessment.neighbours],
        "tolerance": assessment.tolerance and asdict(assessment.tolerance),
    }
    return strict_json(asdict(assessment.evaluation) | extras)


def _number(value: float) -> str:
    return (
        "not computed" if math.isnan(value) else "infinite" if math.isinf(value) else f"{value:.6g}"
    )


def _figure(evaluation: geometry.Evaluation, name: str) -> str:
    known = evaluation.accuracy[name]
    limits = f"{_number(known.low)} to {_number(known.high)}"
    if known.kind == "interval":
        return f"{limits} (certified interval)"
    sampled = f" (sampled; 95% interval {limits})" * (known.kind == "sampled")
    return _number(getattr(evaluation, name)) + sampled


def _origin(design: geometry.Design) -> list[str]:
    objective = f" for {design.objective}" * (
        design.objective != "sigma_min" and design.method == "optimal"
    )
    status = f"{_STATUS.get(design.status, 'A baseline')}{objective}: {design.basis}."
    bound = (
        f"No design can have a worst σmin above {_number(design.sigma_min_upper_bound)}; "
        f"the gap to that is {100 * design.gap:.3g}%."
    )
    vectors = design.vectors[:_MOST_LISTED]
    if design.dimension == 2:
        degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])).round(4) % 360
        listing = wrapped("Angles (degrees): " + ", ".join(f"{angle:.7g}" for angle in degrees))
    else:
        rows = [
            [str(i), *(f"{v:.6f}" for v in row)] for i, row in enumerate(vectors.round(6) + 0.0)
        ]
        listing = aligned([["sensor", *default_components(design.dimension)], *rows])
    if rest := design.sensors - len(vectors):
        listing += f"\n… and {rest:,} more. --out FILE or --json gives them all."
    return [wrapped(f"{status}\n{bound}"), listing]


def _figures(assessment: Assessment) -> str:
    evaluation, names = assessment.evaluation, assessment.names
    members = listed(
        (shorten(names[i], 30) if names else str(i) for i in evaluation.worst_subset), 24
    )
    found = "" if evaluation.accuracy["sigma_min"].kind == "exact" else ", the worst found"
    floor = evaluation.accuracy["sigma_min"].low
    lines = {
        "worst subset": members + " (counted from 0)" * (not names) + found,
        "σmin": _figure(evaluation, "sigma_min"),
        "gain bound 1/σmin": "at most " * bool(found and floor)
        + _number(1 / floor if floor else math.inf),
        "condition number": _figure(evaluation, "condition_number"),
        "worst MSE / σ²": _figure(evaluation, "worst_mse"),
        "mean MSE / σ²": _figure(evaluation, "mean_mse"),
    }
    if evaluation.singular_fraction:
        lines["singular share"] = (
            _figure(evaluation, "singular_fraction") + ", left out of the mean"
        )
    return wrapped("\n".join(f"{name:<19}{value}" for name, value in lines.items()))


def _components(assessment: Assessment) -> str:
    evaluation = assessment.evaluation
    names = assessment.components or default_components(evaluation.dimension)
    mean = "all subsets" if evaluation.accuracy["mean_mse"].kind == "exact" else "all (estimated)"
    pairs = zip(names, evaluation.worst_component_mse, evaluation.mean_component_mse, strict=True)
    rows = [
        [shorten(visible(name), 30), *(_number(math.sqrt(v)) for v in both)]
        for name, *both in pairs
    ]
    return aligned([["RMSE / σ by component", "worst subset", mean], *rows])


def _neighbours(assessment: Assessment) -> str:
    rows = [
        [
            f"K = {near.active}",
            "" if near.exact else f"{_number(near.sigma_min_low)} to ",
            *map(_number, (near.sigma_min, near.worst_mse, near.mean_mse)),
        ]
        for near in assessment.neighbours
    ]
    rows = [[name, low + sigma, *rest] for name, low, sigma, *rest in rows]
    return aligned([["At neighbouring K", "σmin", "worst MSE", "mean MSE"], *rows])


def as_text(assessment: Assessment) -> str:
    evaluation = assessment.evaluation
    sizes = f"K = {evaluation.active:,} of N = {evaluation.sensors:,} sensors"
    blocks = [f"{sizes}, in dimension {evaluation.dimension}"]
    if isinstance(evaluation, geometry.Design):
        status, listing = _origin(evaluation)
        blocks = [f"{blocks[0]}\n{status}", listing]
    blocks += [_figures(assessment), _components(assessment), _neighbours(assessment)]
    if tolerance := assessment.tolerance:
        kept = (
            f", {tolerance.guaranteed / evaluation.sigma_min:.1%} of the unturned design's"
            if evaluation.sigma_min
            else ""
        )
        text = (
            f"With every sensor mounted within {tolerance.degrees:g}°, the worst σmin is at least "
            f"{_number(tolerance.guaranteed)}{kept}. "
            f"The worst such mounting that was found gives {_number(tolerance.attained)}."
        )
        blocks.append(wrapped(text))
    return "\n\n".join(blocks)


def warning(assessment: Assessment) -> str | None:
    active = assessment.evaluation.active
    if not assessment.evaluation.sigma_min:
        return f"Warning: some subsets of {active} sensors give no estimate at all."
    if assessment.fragile:
        return "Warning: one lost reading can leave no estimate at all."
    return None
