"""Making a design, and saying how good it is known to be."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import listed
from kofn.geometry.checks import check_number, check_sizes, check_whole
from kofn.geometry.coverage.scene import Scene
from kofn.geometry.layout import Layout, judge
from kofn.geometry.mounting.bounds import KEPT_ALONE, least_loss
from kofn.geometry.mounting.orientation import rotation_angles
from kofn.geometry.mounting.problem import Constraints, Problem, make_problem
from kofn.geometry.mounting.solve import SearchOptions, Solution, solve, theorem_for
from kofn.geometry.placing import Placed, Request, check_request, place
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.search.losses import loss_floor
from kofn.geometry.sensors import Sensors
from kofn.geometry.theory import catalogue
from kofn.geometry.theory.bounds import Bound, best_bound

METHODS = ("optimal", "uniform", "random")
OBJECTIVES = ("sigma_min", "condition", "mse", "mean_mse")
UNUSED_OPTIONS: dict[str | None, tuple[str, ...]] = {
    "optimal": (),
    "uniform": ("for_active", "objective", "seed", "tie_break"),
    "random": ("for_active", "objective", "effort", "tie_break"),
    None: ("for_active", "objective", "effort", "seed", "tie_break"),
}
"""The options that do nothing for each method, and for a design that is given."""

Status = Literal["proven", "best_found", "baseline"]

SEARCHED = "found by search"
ALL_SINGULAR = "every design that meets the constraints has a singular subset"

_MEETS = 1e-9  # a design this close to a bound attains it


@dataclass(frozen=True, eq=False)
class Design(Layout):
    """The sensors that `design` gives, with their figures and how they were found.

    It has every attribute of an `Evaluation`, and `vectors` of shape (N, M). They have unit
    length, unless they were kept or chosen from rows that do not. In the plane `angle_deg` gives
    their directions, and in space `azimuth_deg` and `elevation_deg`.

    Example:
        >>> made = kofn.design(4, 2)
        >>> made.status, made.vectors.shape, made.angle_deg.tolist()
        ('proven', (4, 2), [0.0, 45.0, 90.0, 135.0])
    """

    method: str
    """`optimal`, `uniform` or `random`."""
    objective: str
    """What `optimal` made best."""
    status: Status
    """`proven`, `best_found` or `baseline`, for this K, objective and constraints.

    A design with a σmin of 0 is never `proven`, even where none does better.
    """
    basis: str
    """The reason for the status, in words."""
    sigma_min_upper_bound: float
    """No design that meets the constraints has a larger worst σmin."""
    gap: float
    """1 − σmin/`sigma_min_upper_bound`, whatever the objective."""
    chosen: tuple[int, ...] | None
    """The candidates' rows, from 0, that the sensors after the kept ones took."""
    constraints: Constraints = field(repr=False)
    """The limits that it was made under."""
    notes: tuple[str, ...] = field(repr=False)
    """What the user should know about how the request was met."""
    rotations: Floats | None = field(default=None, repr=False, kw_only=True)
    """For each added part, the matrix (M, M) that takes a vector of its frame to the design's."""
    coverage_upper_bound: float | None = field(default=None, repr=False, kw_only=True)
    """No design that meets the constraints has a larger `coverage`."""
    worst_mse_lower_bound: float | None = field(default=None, repr=False, kw_only=True)
    """With a `scene` that is all covered, no such design has a smaller `worst_mse`."""

    @property
    def rotation_deg(self) -> dict[str, Floats] | None:
        """The `rotations` as `turn_deg`, or `yaw_deg`, `pitch_deg` and `roll_deg` (z, y′, x″)."""
        return None if self.rotations is None else rotation_angles(self.rotations) or None

    @property
    def kept(self) -> int:
        """How many of the first sensors were kept."""
        return self.constraints.kept

    @property
    def cone_deg(self) -> float | None:
        """The half-angle of the cone that the added sensors lie in, if there is one."""
        cone = self.constraints.cone_deg
        return None if cone is None else float(cone)

    @property
    def unchosen(self) -> Floats | None:
        """The vectors of the candidates that were not chosen. Shape (rows, M)."""
        candidates = self.constraints.candidates
        if candidates is None:
            return None
        return candidates.vectors[~np.isin(candidates.owners, self.chosen or ())]


def _check_options(options: SearchOptions, objective: str) -> SearchOptions:
    named = (("method", options.method, METHODS), ("objective", objective, OBJECTIVES))
    for name, value, choices in named:
        if value not in choices:
            raise InputError(f"Unknown {name} {value!r}. Use one of: {', '.join(choices)}.")
    check_whole("seed", options.seed, 0)
    check_number("effort", options.effort, 0.001, 1000)
    return options._replace(seed=int(options.seed), effort=float(options.effort))


def _problem(request: Request) -> Problem:
    sensors, active, dimension, objective, constraints, *_ = request
    check_sizes(sensors, active, dimension)
    return make_problem(int(sensors), int(active), int(dimension), objective, constraints)


def check_limits(sensors: int, active: int, dimension: int, limits: Constraints) -> list[str]:
    """Refuse limits that cannot be met, without a search. Gives the notes that they call for."""
    request = Request(sensors, active, dimension, "sigma_min", limits)
    if request.is_plain:
        return _problem(request).notes
    check_request(request)
    return []


def design_vectors(
    sensors: int,
    active: int,
    dimension: int = 2,
    *,
    progress: Progress | None = None,
    **search: Any,
) -> Floats:
    """The vectors (N, M) of an unconstrained `design`, without evaluating them.

    `search` may hold that function's `method`, `objective`, `seed` and `effort`.
    """
    objective, progress = search.pop("objective", "sigma_min"), progress or (lambda _: None)
    options = _check_options(SearchOptions(**search), objective)
    problem = _problem(Request(sensors, active, dimension, objective, Constraints()))
    vectors = solve(problem, options, progress).sensors.vectors
    progress(1.0)
    return vectors


def _certain_loss(layout: Layout, problem: Problem) -> float:
    """A ceiling on the loss of the problem's weighted rows, as `search.losses` defines it."""
    accuracy, unit = layout.accuracy, problem.unit
    if not accuracy["sigma_min"].low:
        return math.inf
    if problem.objective == "sigma_min":
        return -2 * math.log(accuracy["sigma_min"].low * unit)
    if problem.objective == "condition":
        return 2 * math.log(accuracy["condition_number"].high)
    figure = accuracy["worst_mse" if problem.objective == "mse" else "mean_mse"]
    if figure.kind == "sampled":
        return math.inf
    return math.log(figure.high) - 2 * math.log(unit)


def _baseline_basis(problem: Problem, method: str) -> str:
    if method == "random":
        return "random directions" if problem.offered is None else "candidates chosen at random"
    if problem.dimension <= 2:
        return "evenly spaced directions"
    return "lines spread apart" if problem.cone is None else "a ring inside the cone"


def _status(
    problem: Problem, method: str, solution: Solution, layout: Layout, bound: Bound
) -> tuple[Status, str]:
    if method != "optimal":
        return "baseline", _baseline_basis(problem, method)
    if not layout.sigma_min:
        return "best_found", ALL_SINGULAR if solution.proof or not bound.sigma_min else SEARCHED
    if solution.proof:
        return "proven", solution.proof
    if theorem := theorem_for(problem):
        return "proven", theorem.basis
    if _certain_loss(layout, problem) <= least_loss(problem, bound.sigma_min) + 2 * _MEETS:
        return "proven", f"meets the {bound.name}"
    # The catalogue is for the plane, where the three worst-case objectives rank designs alike.
    is_catalogued = bound.name == catalogue.BOUND_NAME and problem.objective != "mean_mse"
    if is_catalogued and catalogue.within_tolerance(
        layout.sigma_min * problem.unit, bound.sigma_min
    ):
        return "proven", catalogue.BASIS
    return "best_found", SEARCHED


def _shortfall(problem: Problem, bound: Bound) -> list[str]:
    """Say which constraint decides the worst subset, where nothing that is added can help."""
    active = problem.active
    if not bound.sigma_min and problem.offered is not None:
        return [
            f"No choice among these candidates lets every {active} sensors determine the signal. "
            "Raise active (K), lower sensors (N), or offer other directions."
        ]
    if not bound.sigma_min:
        return [
            f"Whatever is added, the kept sensors leave a subset of {active} that cannot determine "
            "the signal. Raise active (K), or keep fewer."
        ]
    if bound.name == KEPT_ALONE and problem.added:
        return [
            f"Nothing that is added can lift σmin above that of the worst {active} kept sensors. "
            "To gain from more sensors, raise active (K) with them."
        ]
    return []


def _repeats(problem: Problem, vectors: Floats) -> list[str]:
    """Say so if a candidate was chosen that may be a kept sensor's own row."""
    if problem.offered is None:
        return []
    kept = {row.tobytes() for row in vectors[: problem.kept].round(9) + 0.0}
    added = enumerate(vectors[problem.kept :].round(9) + 0.0, problem.kept)
    again = [str(sensor) for sensor, row in added if row.tobytes() in kept]
    if not again:
        return []
    return [
        f"These added sensors point as a kept one does: {listed(again)} (counted from 0). If "
        "there is no room for two, delete the kept sensors' rows from the candidates."
    ]


def _of_rows(request: Request, options: SearchOptions, progress: Progress) -> Design:
    problem, method = _problem(request), options.method
    solution = solve(problem, options, progress)
    layout = judge(solution.sensors, problem.active)
    bound = solution.bound or best_bound(problem.sensors, problem.active, problem.dimension)
    status, basis = _status(problem, method, solution, layout, bound)
    ceiling = bound.sigma_min / problem.unit
    gap = 1 - layout.sigma_min / ceiling if ceiling else 0.0
    is_theorem = method == "optimal" and theorem_for(problem) is not None
    if gap <= _MEETS or (is_theorem and problem.objective != "mean_mse"):
        gap = 0.0
    if not problem.is_free:  # rounding must not put the design above its own bound
        ceiling = max(ceiling, layout.sigma_min)
    return Design(
        **vars(layout),
        method=method,
        objective=problem.objective,
        status=status,
        basis=basis,
        sigma_min_upper_bound=ceiling,
        gap=gap,
        chosen=solution.chosen,
        constraints=problem.constraints,
        notes=(*problem.notes, *_shortfall(problem, bound), *_repeats(problem, layout.vectors)),
    )


def _placed_status(method: str, placed: Placed, layout: Layout, is_met: bool) -> tuple[Status, str]:
    if method == "random":
        return "baseline", "candidates chosen at random" if placed.chosen else "turned at random"
    if not layout.sigma_min or layout.coverage not in (None, 1):
        if not placed.proof:
            return "best_found", SEARCHED
        return "best_found", placed.proof if layout.coverage else ALL_SINGULAR
    if placed.proof or is_met:
        return "proven", placed.proof or "meets the bound"
    return "best_found", SEARCHED


def _of_parts_or_points(request: Request, options: SearchOptions, progress: Progress) -> Design:
    placed = place(request, options, part_of(progress, 0, 0.95))
    judging = (request.active, request.lose_axes, request.scene, part_of(progress, 0.95, 1))
    layout, objective = judge(placed.sensors, *judging), request.objective
    ceiling, floor = max(placed.sigma_min_bound, layout.sigma_min), None
    if request.scene and ceiling and layout.coverage in (None, 1):
        traces = (0.0, placed.trace_bound)
        floor = math.exp(loss_floor("mse", np.array(ceiling**2), traces, layout.dimension))
    is_met = {
        "sigma_min": layout.accuracy["sigma_min"].low >= ceiling * (1 - _MEETS),
        "mse": layout.worst_mse <= (floor or 0) * (1 + _MEETS),
    }
    status, basis = _placed_status(options.method, placed, layout, is_met.get(objective, False))
    if status == "proven" and objective == "sigma_min":
        ceiling = layout.sigma_min
    elif status == "proven" and objective == "mse" and floor:
        floor = layout.worst_mse
    most = None
    if layout.coverage is not None and placed.coverage_bound is not None:
        most = layout.coverage if placed.proof else max(placed.coverage_bound, layout.coverage)
    return Design(
        **vars(layout),
        method=options.method,
        objective=objective,
        status=status,
        basis=basis,
        sigma_min_upper_bound=ceiling,
        gap=1 - layout.sigma_min / ceiling if ceiling else 0.0,
        chosen=placed.chosen,
        constraints=request.constraints,
        notes=placed.notes,
        rotations=placed.rotations,
        coverage_upper_bound=most,
        worst_mse_lower_bound=floor,
    )


def design(
    sensors: int,
    active: int,
    dimension: int = 2,
    *,
    method: str = "optimal",
    objective: str = "sigma_min",
    seed: int = 1,
    effort: float = 1.0,
    constraints: Constraints | None = None,
    part: Sensors | None = None,
    lose_axes: int = 0,
    scene: Scene | None = None,
    tie_break: bool = False,
    turn_upright: bool = False,
    progress: Progress | None = None,
) -> Design:
    """Place N sensors in M dimensions for subsets of K, and evaluate the result.

    The same arguments give the same design. `kofn.design` describes most of them.

    Args:
        constraints: What the hardware allows.
        part: The axes of the rigid part that every added sensor is.
        scene: The points at which the design must work.
        tie_break: Also for equal, free sensors, prefer among equally good designs the best at
            K − 1. That changes the design, so it must be asked for.
        turn_upright: Turn a design of equal, free sensors to a plain orientation. Studies do
            not, because the sign of a vector decides which noise it meets.
        progress: Is told the fraction of the work that is done.
    """
    options = SearchOptions(method, seed, effort, bool(tie_break), turn_upright)
    options, progress = _check_options(options, objective), progress or (lambda _: None)
    limits = constraints or Constraints()
    request = Request(sensors, active, dimension, objective, limits, part, lose_axes, scene)
    made = (_of_rows if request.is_plain else _of_parts_or_points)(request, options, progress)
    progress(1.0)
    return made
