"""From a problem to its sensors, by whichever method its constraints call for."""

from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import plural
from kofn.geometry.free import free_vectors
from kofn.geometry.linalg.threads import one_thread
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.mounting import cone as cones
from kofn.geometry.mounting.bounds import constrained_bound, least_loss
from kofn.geometry.mounting.orientation import reading_order, snapped, spun_in_cone, upright
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.search.losses import TIE, reported_loss
from kofn.geometry.sensors import Sensors, joined
from kofn.geometry.theory.bounds import Bound
from kofn.geometry.theory.theorems import Theorem, find_theorem


class SearchOptions(NamedTuple):
    """How a design is to be found. `geometry.design` describes each."""

    method: str = "optimal"
    seed: int = 1
    effort: float = 1.0
    tie_break: bool = False
    turn_upright: bool = False


class Solution(NamedTuple):
    """The N sensors of a problem, and what the method learned on the way."""

    sensors: Sensors
    chosen: tuple[int, ...] | None = None
    """The candidates' rows that the added sensors took."""
    proof: str | None = None
    """Why no allowed design is better, if the method itself shows that."""
    bound: Bound | None = None
    """A ceiling on the weighted rows' worst σmin, if the method found its own."""


def theorem_for(problem: Problem) -> Theorem | None:
    """The theorem that settles a problem, if there is one."""
    sensors, active, dimension = problem.sensors, problem.active, problem.dimension
    theorem = find_theorem(sensors, active, dimension) if problem.is_free else None
    if theorem is None or problem.objective != "mean_mse" or dimension == 1:
        return theorem
    if active == 2:
        return theorem._replace(basis="even spacing, optimal on average for K = 2")
    if active < sensors - 1:
        return None
    return theorem._replace(basis="tight frame, optimal on average for K ≥ N − 1")


def _assembled(problem: Problem, added: Sensors) -> Sensors:
    """The kept sensors and then the `added` ones, with the noise that the problem gives them."""
    sensors = joined(problem.constraints.keep, added)
    if problem.sigma is None:
        return sensors
    sigma = problem.sigma.copy()
    if problem.candidate_sigma is not None:
        sigma[problem.kept :] = added.sigma
    return sensors._replace(sigma=tuple(sigma.tolist()))


def _from_candidates(
    problem: Problem, candidates: Sensors, options: SearchOptions, progress: Progress
) -> Solution:
    # Imported here, as the searches below are, because SciPy is slow to load.
    from kofn.geometry.mounting.selection import select

    proof = bound = None
    if options.method == "random":
        random = np.random.default_rng([options.seed, problem.sensors, problem.dimension])
        rows = random.choice(problem.eligible, problem.added, replace=False)
    elif problem.added:
        selection = select(problem, options.seed, options.effort, progress)
        rows = problem.eligible[selection.choice]
        bound = Bound(selection.sigma_min_bound, "bound for these candidates")
        if selection.proven:
            among = plural(len(problem.eligible), "candidate")
            if len(problem.eligible) < len(candidates.vectors):
                among += " inside the cone"
            proof = f"no other choice among the {among} is better"
    else:
        rows = problem.eligible[:0]
    if problem.candidate_sigma is not None:
        candidates = candidates._replace(sigma=tuple(problem.candidate_sigma.tolist()))
    return Solution(_assembled(problem, candidates.take(rows)), tuple(rows.tolist()), proof, bound)


def _baseline(problem: Problem, options: SearchOptions, progress: Progress) -> Floats:
    added, dimension, cone = problem.added, problem.dimension, problem.cone
    if cone is None:
        sizes = (added, problem.active, dimension)
        return free_vectors(sizes, options.method, "", options.seed, options.effort, progress)
    if options.method == "random":
        random = np.random.default_rng([options.seed, problem.sensors, dimension])
        return cones.random_inside(random, added, dimension, cone)
    if dimension == 2:
        return cones.fan(added, cone)
    return cones.ring(added, dimension, cones.best_tilt(cone, dimension))


def _optimal(problem: Problem, options: SearchOptions, progress: Progress) -> tuple[Floats, bool]:
    """The added directions, and whether they are the plain ones of `free_vectors`."""
    seed, effort = options.seed, options.effort
    if problem.dimension == 1:
        return np.ones((problem.added, 1)), True
    is_plain = problem.is_free and (problem.objective != "mean_mse" or bool(theorem_for(problem)))
    share = 0.8 if options.tie_break or not is_plain else 1.0
    if is_plain:
        sizes = (problem.sensors, problem.active, problem.dimension)
        directions = free_vectors(
            sizes, "optimal", problem.objective, seed, effort, part_of(progress, 0, share)
        )
        if problem.objective == "mean_mse" and problem.dimension == 2:
            directions = free_vectors(sizes, "uniform", "", seed, effort, progress)
        if not options.tie_break:
            return directions, True
    from kofn.geometry.mounting.directions import best_directions, with_tie_broken

    with one_thread():
        if not is_plain:
            directions = best_directions(problem, seed, effort, part_of(progress, 0, share))
        better = with_tie_broken(problem, directions, seed, effort, part_of(progress, share, 1))
    return better, is_plain and better is directions


def _without_residue(problem: Problem, directions: Floats) -> Floats:
    """The directions `snapped`, if that costs next to nothing and stays inside the cone."""
    plain = snapped(directions)
    if np.abs(plain - directions).max() < 1e-14:
        return plain
    if problem.cone is not None and plain[:, -1].min() < np.cos(problem.cone) - 1e-15:
        return directions
    before, after = (
        reported_loss(problem.rows(each), problem.active, problem.objective)[0]
        for each in (directions, plain)
    )
    slack = TIE / 10
    if not problem.is_free:  # short of its bound, a design has no proof to lose
        floor = least_loss(problem, constrained_bound(problem).sigma_min)
        slack = 200 * TIE if before > floor + 2 * TIE else slack
    return plain if after <= before + slack else directions


def _tidied(problem: Problem, directions: Floats) -> Floats:
    """A search's directions in a plain orientation and order, as far as the problem allows."""
    if not problem.kept and problem.cone is None:
        directions = upright(directions, problem.weights)
    directions = cones.upward(directions)
    if not problem.kept and problem.dimension == 3:
        directions = spun_in_cone(directions[reading_order(directions, problem.weights)])
    directions = _without_residue(problem, directions)
    return directions[reading_order(directions, problem.weights)]


def solve(problem: Problem, options: SearchOptions, progress: Progress) -> Solution:
    """Find the sensors of a problem.

    Raises:
        InputError: The method has no meaning under these constraints.
    """
    constraints, method = problem.constraints, options.method
    if method == "uniform" and (constraints.candidates or constraints.keep):
        raise InputError(
            "A uniform design places every sensor itself, so it cannot choose among candidates or "
            "keep sensors. Use the method optimal or random."
        )
    if constraints.candidates:
        solution = _from_candidates(problem, constraints.candidates, options, progress)
    elif not problem.added:
        solution = Solution(_assembled(problem, Sensors(np.zeros((0, problem.dimension)))))
    else:
        if method == "optimal":
            directions, is_plain = _optimal(problem, options, progress)
        else:
            directions, is_plain = _baseline(problem, options, progress), True
        is_loose = not problem.kept and problem.cone is None
        is_turned = options.turn_upright and is_loose and method != "random"
        if not is_plain or (is_turned and problem.dimension == 3):
            directions = normalised(_tidied(problem, directions))
        elif is_turned:
            directions = upright(directions, problem.weights)
        if constraints.cone_deg is not None:
            directions = cones.upward(directions)
        solution = Solution(_assembled(problem, Sensors(directions)))
    if not problem.added:
        solution = solution._replace(proof="nothing is left to choose")
    if solution.bound is None and not problem.is_free:
        solution = solution._replace(bound=constrained_bound(problem))
    return solution
