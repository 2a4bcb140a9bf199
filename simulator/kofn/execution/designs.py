"""The task that makes a design and evaluates it."""

from collections.abc import Callable
from dataclasses import fields

from kofn import geometry
from kofn.config.cells import Request
from kofn.config.designs import Recipe
from kofn.results.evaluated import EvaluatedDesign


def make_design(request: Request, progress: Callable[[float], None]) -> EvaluatedDesign:
    source, active = request.source, request.active
    if isinstance(source, Recipe):
        design = source.make(progress)
        vectors, names, basis = design.vectors, None, design.basis
        status: str = design.status
        figures = {f.name: getattr(design, f.name) for f in fields(geometry.Evaluation)}
        evaluation = geometry.Evaluation(**figures)
        if source.active != active:
            evaluation = geometry.evaluate(vectors, active)
            basis += f", for K = {source.active}"
    else:
        vectors, names, status, basis = source.vectors, source.names, "given", "as given"
        evaluation = geometry.evaluate(vectors, active)
    return EvaluatedDesign(
        vectors, names, status, basis, evaluation, geometry.fragile(vectors, active)
    )
