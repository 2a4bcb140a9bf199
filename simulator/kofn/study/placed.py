"""A design with all that is known of it before any simulation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from kofn import geometry
from kofn.arrays import Floats
from kofn.network.orders import Placement
from kofn.study.cells import Recipe, Request


@dataclass(frozen=True, eq=False)
class Placed:
    vectors: Floats
    names: tuple[str, ...] | None
    status: str
    """`proven`, `best_found`, `baseline` or `given`, for the K and objective it was made for."""
    basis: str
    evaluation: geometry.Evaluation
    fragile: bool

    @property
    def sigma_min_low(self) -> float:
        return self.evaluation.accuracy["sigma_min"].low

    @property
    def gain_bound(self) -> float:
        """1/σmin, from the certified floor, so that it is a bound even where σmin is not exact."""
        return 1 / self.sigma_min_low if self.sigma_min_low else math.inf

    def is_exact(self, figure: str) -> bool:
        return self.evaluation.accuracy[figure].kind == "exact"

    def placement(self) -> Placement:
        worst = np.array(self.evaluation.worst_subset, np.int64)
        return Placement(self.vectors, worst, self.evaluation.sigma_min)


def placement_of(vectors: Floats, active: int) -> Placement:
    """For a simulation that needs none of a design's other figures."""
    worst = geometry.worst_subset(vectors, active)
    return Placement(vectors, worst.indices, worst.sigma_min)


def place(request: Request, progress: Callable[[float], None]) -> Placed:
    source, active = request.source, request.active
    if isinstance(source, Recipe):
        design = geometry.design(**vars(source), progress=progress)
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
    return Placed(vectors, names, status, basis, evaluation, geometry.fragile(vectors, active))
