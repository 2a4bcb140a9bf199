"""Sensors for a design of parts, or for many points. `mounting.solve` finds plain rows."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import plural
from kofn.geometry.checks import check_number, check_sizes
from kofn.geometry.coverage.bounds import choice_bounds, sky_bound
from kofn.geometry.coverage.scene import Scene
from kofn.geometry.layout import checked_cases
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import Integers, by_part, rescaled, squared_lengths
from kofn.geometry.mounting.cone import random_inside
from kofn.geometry.mounting.problem import NARROWEST_CONE, Constraints, checked_rows, eligible_rows
from kofn.geometry.mounting.solve import SearchOptions
from kofn.geometry.search.evolution import Progress
from kofn.geometry.sensors import Sensors, joined, weighted, with_sigma
from kofn.geometry.subsets.cases import Cases
from kofn.geometry.theory.bounds import best_bound

_MOST_SEARCHED = 5000  # sensors


class Request(NamedTuple):
    """N sensors for subsets of K in dimension M, and all that limits them."""

    sensors: int
    active: int
    dimension: int
    objective: str
    constraints: Constraints
    part: Sensors | None = None
    """The axes of the rigid part that every added sensor is."""
    lose_axes: int = 0
    scene: Scene | None = None

    @property
    def is_plain(self) -> bool:
        """Whether every sensor is one fixed row."""
        return not (self.part or self.scene or self.lose_axes or self.constraints.has_parts)

    def cases(self, sensors: Sensors) -> Cases:
        """The cases of a design like this one, which are checked."""
        return checked_cases(sensors, self.active, self.lose_axes, self.scene)


class Placed(NamedTuple):
    """The N sensors of a request, and what the method learned on the way."""

    sensors: Sensors
    sigma_min_bound: float
    trace_bound: float = math.inf
    """No K sensors of any such design have a greater tr G."""
    coverage_bound: float | None = None
    proof: str | None = None
    """Why no allowed design is better, if the method itself shows that."""
    chosen: tuple[int, ...] | None = None
    rotations: Floats | None = None
    notes: tuple[str, ...] = ()


def check_request(request: Request) -> None:
    """Refuse a request that has no meaning, or whose limits cannot be met."""
    check_sizes(request.sensors, request.active, 1)
    check_sizes(request.dimension, request.dimension, request.dimension)
    limits, scene, part = request.constraints, request.scene, request.part
    supplied = {"candidates": limits.candidates, "kept sensors": limits.keep, "part's axes": part}
    has_positions = scene is not None and scene.has_positions
    for what, given in supplied.items():
        checked_rows(given, what, request.dimension, may_be_zero=has_positions)
    if limits.cone_deg is not None:
        check_number("The cone's half-angle in degrees", limits.cone_deg, NARROWEST_CONE, 180)
    has_parts = limits.has_parts or part is not None
    if request.sensors > _MOST_SEARCHED:
        raise InputError(
            f"This search takes at most {_MOST_SEARCHED:,} sensors. Lower sensors (N)."
        )
    if request.sensors <= limits.kept:
        raise InputError(
            f"Sensors (N) counts the {limits.kept:,} kept, so nothing is left to add. Raise it, "
            "or judge them with evaluate."
        )
    if limits.cone_deg is not None and (has_parts or has_positions):
        raise InputError(
            "A cone limits a single row's direction, not a part or a place. Remove it."
        )
    if limits.candidates:
        if part is not None:
            raise InputError(
                "Parts are either turned freely or chosen among candidates. Give axes or part, or "
                "else candidates with a column headed part."
            )
        _pool(request)
    elif scene is not None and scene.fov_deg is None:
        raise InputError(
            "With over, clock or max_range, kofn chooses among given rows. List them with --from "
            "FILE (in Python, candidates)."
        )
    elif scene is not None and has_parts:
        raise InputError(
            "Parts cannot be turned freely for a field of view. Offer them as candidates, with a "
            "column headed part."
        )


def _with_kept(request: Request, added: Sensors) -> Sensors:
    """The kept sensors and then these, with the noise that was asked for."""
    keep, sigma = request.constraints.keep, request.constraints.sigma
    if keep and sigma is not None and np.size(sigma) == keep.size + added.size:
        return with_sigma(joined(keep, added), sigma)
    added = with_sigma(added, sigma)
    if keep and not keep.sigma and sigma is not None and np.size(sigma) == 1:
        keep = with_sigma(keep, sigma)
    if keep and bool(keep.sigma) != bool(added.sigma):
        raise InputError(
            "Either the kept sensors or the added ones have a sigma, and the others none. Give "
            "both a column headed sigma, or give sigma as one value."
        )
    return joined(keep, added)


def _pool(request: Request) -> tuple[Sensors, Integers]:
    """The kept sensors and then the candidates that may be chosen, and which those are."""
    limits, candidates = request.constraints, request.constraints.candidates
    assert candidates is not None
    kept, added = limits.kept, request.sensors - limits.kept
    first_rows = candidates.vectors[np.unique(candidates.owners, return_index=True)[1]]
    eligible = eligible_rows(first_rows, limits.cone_deg, added, kept)
    pool = _with_kept(request, candidates).take([*range(kept), *(eligible + kept)])
    largest = np.argsort(-np.bincount(pool.owners)[kept:])[:added]
    request.cases(pool.take([*range(kept), *(largest + kept)]))
    return pool, eligible


def _chosen(
    request: Request, options: SearchOptions, random: np.random.Generator, progress: Progress
) -> Placed:
    # The searches are imported where used because they load SciPy, which is slow to start.
    from kofn.geometry.coverage.choosing import Choosing

    pool, eligible = _pool(request)
    kept, scene, axes = request.constraints.kept, request.scene or Scene(), np.bincount(pool.owners)
    cases = Cases(np.full(request.sensors, axes.max()), request.active, request.lose_axes)
    views, proof = scene.views(pool), None
    if options.method == "random":
        choice = np.sort(random.choice(len(eligible), request.sensors - kept, replace=False))
    else:
        search = Choosing(views, pool.owners, kept, cases, request.objective, scene.clock, random)
        choice, is_listed = search.best(options.effort, progress)
        # The search lets a short part lose an axis that it lacks, which only the mean can feel.
        if is_listed and not (request.objective == "mean_mse" and cases.lost and np.ptp(axes)):
            proof = f"no other choice among the {plural(len(eligible), 'candidate')} is better"
    bounds = choice_bounds(by_part(views.rows, pool.owners), views.weights, cases, scene.clock)
    sensors = pool.take([*range(kept), *(choice + kept)])
    return Placed(sensors, *bounds, proof=proof, chosen=tuple(eligible[choice].tolist()))


def _copies(part: Sensors, count: int) -> Sensors:
    axis_names = part.axis_names if part.parts else part.names
    return Sensors(
        np.tile(part.vectors, (count, 1)),
        part.sigma and part.sigma * count,
        parts=tuple(np.repeat(np.arange(count), len(part.vectors)).tolist()),
        axis_names=axis_names and axis_names * count,
    )


def _turned(
    request: Request, options: SearchOptions, random: np.random.Generator, progress: Progress
) -> Placed:
    from kofn.geometry.mounting import turning

    kept, dimension = request.constraints.kept, request.dimension
    part, count = request.part or Sensors(np.eye(dimension)[:1]), request.sensors - kept
    sensors = _with_kept(request, _copies(part, count))
    cases = request.cases(sensors)
    if cases.lost:
        cases.check(1, dimension)
    parts, scale = rescaled(by_part(weighted(sensors.vectors, sensors.sigma), sensors.owners))
    idle, notes = turning.why_turning_is_idle(parts[kept:], cases), []
    if options.method == "random":
        rotations = turning.random_rotations(random, count, dimension)
    elif idle:
        rotations = np.tile(np.eye(dimension), (count, 1, 1))
        notes.append(f"Turning changes nothing in σmin or the MSE, because {idle}.")
        if cases.active > 1 and dimension > 1:
            notes.append(
                "It matters with noise that differs by axis, with --lose-axes 2, or with a "
                "dimension (-m) above the number of axes."
            )
    else:
        search = turning.Turning(parts, kept, cases, request.objective, random)
        rotations = search.best(options.effort, progress)
        if (
            request.part
            and not cases.lost
            and (axis := turning.idle_spin(parts[kept:])) is not None
        ):
            words = ", ".join(f"{value:.4g}" for value in axis.round(6) + 0.0)
            notes.append(f"Spinning a part about its own axis ({words}) changes no MSE.")
    vectors = sensors.vectors.copy()
    turned = (part.vectors @ rotations.swapaxes(1, 2)).reshape(-1, dimension)
    vectors[-len(turned) :] = turned + 0.0
    return Placed(
        sensors._replace(vectors=vectors),
        scale * turning.turning_bound(parts, cases),
        proof=idle and "turning changes nothing",
        rotations=rotations if request.part else None,
        notes=tuple(notes),
    )


def _aimed(
    request: Request, options: SearchOptions, random: np.random.Generator, progress: Progress
) -> Placed:
    from kofn.geometry.coverage.aiming import Aiming, usable_rmse

    scene, kept, dimension = request.scene, request.constraints.kept, request.dimension
    assert scene is not None
    assert scene.fov_deg is not None
    sensors = _with_kept(request, Sensors(np.eye(dimension)[[0] * (request.sensors - kept)]))
    cases = request.cases(sensors)
    if dimension == 1:
        raise InputError("A sensor cannot be aimed on a line. Use a dimension of 2 or more.")
    rows, scale = rescaled(weighted(sensors.vectors, sensors.sigma))
    cone = math.radians(request.constraints.cone_deg or 180)
    vectors, notes = sensors.vectors.copy(), []
    if options.method == "random":
        added = random_inside(random, len(rows) - kept, dimension, min(cone, math.pi / 2))
        below = (random.random(len(added)) < 0.5) & (-added[:, -1] >= math.cos(cone))
        vectors[kept:] = np.where(below[:, None], -added, added)
    else:
        search = Aiming(scene, rows[:kept], rows[kept:, 0], cone, cases, request.objective, random)
        vectors[kept:] = search.best(options.effort, progress)
        notes.append(
            f"The search counts a direction as covered only up to an RMSE of "
            f"{usable_rmse(scene.fov_deg):.3g} σ. Sensors that nearly coincide would cover more, "
            "with errors that have no bound."
        )
    longest = scale * math.sqrt(squared_lengths(rows).max())
    return Placed(
        sensors._replace(vectors=vectors),
        best_bound(request.sensors, request.active, dimension).sigma_min * longest,
        request.active * longest**2,
        sky_bound(scene.fov_deg, cases, dimension) if scene.is_whole_sky else None,
        notes=tuple(notes),
    )


def place(request: Request, options: SearchOptions, progress: Progress) -> Placed:
    """Choose, turn or aim the sensors of a request.

    The most points are covered first, and the objective is made best over those second.

    Raises:
        InputError: The request has no meaning, or is past a limit.
    """
    check_request(request)
    if options.method == "uniform":
        raise InputError(
            "There is no uniform design of parts, or for many points. Use the method optimal or "
            "random."
        )
    random = np.random.default_rng([options.seed, request.sensors, request.active])
    method = _chosen if request.constraints.candidates else _aimed if request.scene else _turned
    with one_thread():
        placed = method(request, options, random, progress)
    notes, limits = list(placed.notes), request.constraints
    if limits.sigma is not None and any(
        it and it.sigma for it in (limits.candidates, request.part)
    ):
        notes.append("The sigma that was given replaces that of the rows.")
    if options.tie_break and options.method == "optimal":
        notes.append("The tie-break has no effect on parts, or over many points.")
    return placed._replace(notes=tuple(notes))
