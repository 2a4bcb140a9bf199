"""The task that makes a design and evaluates it."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from kofn import geometry
from kofn.config.cells import Request
from kofn.config.designs import Recipe
from kofn.results.evaluated import EvaluatedDesign, other_active_basis

_MOST_UNCHOSEN = 5000  # candidates that are saved for the figure


def _origin(design: geometry.Design, active: int) -> tuple[str, str]:
    """The status and its basis in a study at this K."""
    if design.status == "baseline":
        return design.status, design.basis
    if design.active != active:
        return "baseline", other_active_basis(design.active)
    scope = [design.basis]
    if design.objective != "sigma_min":
        scope.append(f"for {design.objective}")
    if design.kept:
        scope.append(f"with {design.kept:,} kept")
    if design.cone_deg is not None:
        scope.append(f"within a cone of {design.cone_deg:g}°")
    if design.sigma and len(set(design.sigma)) > 1:
        scope.append("under weighted least squares")
    return design.status, ", ".join(scope)


def make_design(request: Request, progress: Callable[[float], None]) -> EvaluatedDesign:
    """Make or take the design, and judge it at the request's K, by the rows that are solved."""
    design = _unweighted(request, progress)
    is_optimised = design.status in ("proven", "best_found")
    if request.weighted_by is None:
        if is_optimised and design.sigma and np.ptp(design.sigma):
            return replace(design, status="baseline", basis="made for weighted least squares")
        return design
    sigma, parts = np.array(design.sigma or design.by_row(request.weighted_by)), design.parts
    rows = design.vectors / sigma[:, None]
    if is_optimised and not design.sigma and np.ptp(sigma):
        design = replace(design, status="baseline", basis="made for equal sensors")
    return replace(
        design,
        evaluation=geometry.evaluate(rows, request.active, parts),
        fragile=geometry.fragile(rows, request.active, parts),
    )


def _unweighted(request: Request, progress: Callable[[float], None]) -> EvaluatedDesign:
    source, active = request.source, request.active
    if not isinstance(source, Recipe):
        vectors, parts = source.vectors, source.parts
        judged = geometry.evaluate(vectors, active, parts), geometry.fragile(vectors, active, parts)
        return EvaluatedDesign(vectors, source.names, "given", "as given", *judged, source.sigma)
    design = source.make(progress)
    vectors, unchosen, parts = design.vectors, design.unchosen, design.parts
    if design.active == active and design.sigma is None:
        figures = {f.name: getattr(design, f.name) for f in fields(geometry.Evaluation)}
        evaluation = geometry.Evaluation(**figures)
    else:
        evaluation = geometry.evaluate(vectors, active, parts)
    return EvaluatedDesign(
        vectors,
        design.names,
        *_origin(design, active),
        evaluation,
        geometry.fragile(vectors, active, parts),
        design.sigma,
        design.kept,
        design.cone_deg,
        None if unchosen is None else unchosen[:: 1 + len(unchosen) // _MOST_UNCHOSEN],
    )
