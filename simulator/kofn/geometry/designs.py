"""Placing sensors: by theorem, by search, or as a baseline."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.geometry.checks import check_number, check_sizes, check_whole
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.theory.bounds import best_bound, objective_floor
from kofn.geometry.theory.theorems import evenly_spaced, find_theorem, theorem_design

METHODS = ("optimal", "uniform", "random")
OBJECTIVES = ("sigma_min", "condition", "mse")
UNUSED_OPTIONS: dict[str | None, tuple[str, ...]] = {
    "optimal": (),
    "uniform": ("for_active", "objective", "seed"),
    "random": ("for_active", "objective", "effort"),
    None: ("for_active", "objective", "effort", "seed"),
}
"""The options that do nothing for each method, and for a design that is given."""

Status = Literal["proven", "best_found", "baseline"]
Progress = Callable[[float], None]

_MEETS = 1e-9


@dataclass(frozen=True, eq=False)
class Design(Evaluation):
    """Unit vectors, one row per sensor, with their evaluation and how they were found.

    `gap` is 1 − σmin/`sigma_min_upper_bound`, whatever the objective.
    """

    vectors: Floats = field(repr=False)
    method: str
    objective: str
    status: Status
    basis: str
    sigma_min_upper_bound: float
    gap: float


def _check_options(method: str, objective: str, seed: int, effort: float) -> None:
    for name, value, choices in (("method", method, METHODS), ("objective", objective, OBJECTIVES)):
        if value not in choices:
            raise InputError(f"Unknown {name} {value!r}. Use one of: {', '.join(choices)}.")
    check_whole("seed", seed, 0)
    check_number("effort", effort, 0.001, 1000)


def _uniform(sensors: int, dimension: int, effort: float, progress: Progress) -> Floats:
    if dimension == 1:
        return np.ones((sensors, 1))
    if dimension == 2:
        return evenly_spaced(sensors, sensors)
    from kofn.geometry.search.packing import pack_lines

    return pack_lines(sensors, dimension, effort, progress)


def _optimal(
    sizes: tuple[int, int, int], objective: str, seed: int, effort: float, progress: Progress
) -> Floats:
    sensors, active, dimension = sizes
    theorem = find_theorem(sensors, active, dimension)
    if theorem is not None:
        return theorem_design(theorem, sensors, dimension)
    # The searches are imported here because they load SciPy, which is slow to start.
    if dimension == 2:
        from kofn.geometry.search.plane import search_plane

        return search_plane(sensors, active, seed, effort, progress)
    from kofn.geometry.search.space import search_space

    uniform = _uniform(sensors, dimension, effort, lambda done: progress(0.15 * done))
    return search_space(
        uniform, active, objective, seed, effort, lambda done: progress(0.15 + 0.85 * done)
    )


def design_vectors(
    sensors: int,
    active: int,
    dimension: int = 2,
    *,
    method: str = "optimal",
    objective: str = "sigma_min",
    seed: int = 1,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Floats:
    """The vectors of `design`, without evaluating them."""
    check_sizes(sensors, active, dimension)
    _check_options(method, objective, seed, effort)
    sensors, active, dimension = int(sensors), int(active), int(dimension)
    report = progress or (lambda _: None)
    if method == "random":
        random = np.random.default_rng([int(seed), sensors, dimension])
        vectors = normalised(random.standard_normal((sensors, dimension)))
    elif method == "uniform":
        vectors = _uniform(sensors, dimension, float(effort), report)
    else:
        sizes = (sensors, active, dimension)
        vectors = _optimal(sizes, objective, int(seed), float(effort), report)
    report(1.0)
    return vectors


def _meets_bound(evaluation: Evaluation, objective: str, bound: float) -> bool:
    if objective == "sigma_min":
        return evaluation.accuracy["sigma_min"].low >= bound * (1 - _MEETS)
    figure = evaluation.accuracy["condition_number" if objective == "condition" else "worst_mse"]
    floor = objective_floor(objective, bound, evaluation.active, evaluation.dimension)
    return figure.high <= floor * (1 + _MEETS)


def design(
    sensors: int,
    active: int,
    dimension: int = 2,
    *,
    method: str = "optimal",
    objective: str = "sigma_min",
    seed: int = 1,
    effort: float = 1.0,
    progress: Progress | None = None,
) -> Design:
    """Place N unit sensors in M dimensions for subsets of K, and evaluate the result.

    `effort` scales the work of a search, and `progress` is told the fraction of it that is done.
    The same arguments give the same design.
    """
    vectors = design_vectors(
        sensors,
        active,
        dimension,
        method=method,
        objective=objective,
        seed=seed,
        effort=effort,
        progress=progress,
    )
    evaluation = evaluate(vectors, active)
    sizes = (evaluation.sensors, evaluation.active, evaluation.dimension)
    bound = best_bound(*sizes)
    gap = 1 - evaluation.sigma_min / bound.sigma_min
    status: Status = "baseline"
    if method == "random":
        basis = "random directions"
    elif method == "uniform":
        basis = "evenly spaced directions" if dimension <= 2 else "lines spread apart"
    elif find_theorem(*sizes) is not None:
        status, basis, gap = "proven", bound.name, 0.0
    elif _meets_bound(evaluation, objective, bound.sigma_min):
        status, basis = "proven", f"meets the {bound.name}"
    else:
        status, basis = "best_found", "found by search"
    gap = gap if gap > _MEETS else 0.0
    return Design(
        **vars(evaluation),
        vectors=vectors,
        method=method,
        objective=objective,
        status=status,
        basis=basis,
        sigma_min_upper_bound=bound.sigma_min,
        gap=gap,
    )
