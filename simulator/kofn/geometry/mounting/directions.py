"""Directions for the added sensors when there are no candidates: closed forms, then a search."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.free import free_vectors
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.mounting import cone as cones
from kofn.geometry.mounting.bounds import constrained_bound, least_loss
from kofn.geometry.mounting.pointing import Pointing
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.mounting.ties import break_tie, can_break_ties
from kofn.geometry.search.evolution import Progress, part_of
from kofn.geometry.search.losses import TIE, least_reported, reported_loss
from kofn.geometry.theory.theorems import evenly_spaced, tight_frame

_MOST_SEARCHED = 5000  # sensors; past this only the constructions are compared


def _plain_designs(problem: Problem) -> list[Floats]:
    """Constructions that need no search, the simplest first."""
    added, dimension, cone = problem.added, problem.dimension, problem.cone
    if cone is None:
        return [evenly_spaced(added, added) if dimension == 2 else tight_frame(added, dimension)]
    tilts = dict.fromkeys((cones.best_tilt(cone, dimension), cone))
    designs = [cones.ring(added, dimension, tilt) for tilt in tilts]
    if dimension == 2:
        # Evenly spaced clusters: the smallest that hold K sensors between two of them do well.
        windows = (added - 1) // (problem.active - 1)
        for count in dict.fromkeys((added, *range(windows + 1, min(added, windows + 4)))):
            designs.append(cones.fan(count, cone)[np.arange(added) * count // added])
    return designs


def _from_free_designs(
    problem: Problem, seed: int, effort: float, random: np.random.Generator, progress: Progress
) -> list[Floats]:
    """The best design for equal, free sensors, made to fit the problem."""
    sizes = (problem.sensors, problem.active, problem.dimension)
    objective = "sigma_min" if problem.objective == "mean_mse" else problem.objective
    # Where that design may be the answer as it stands, the search for it gets its usual work.
    is_roomy = problem.cone is None or problem.cone > math.pi / 4
    effort *= 1 if is_roomy and not problem.kept else 0.1
    free = free_vectors(sizes, "optimal", objective, seed, effort, progress)[problem.kept :]
    if problem.cone is not None:
        free = cones.gathered(free, random)
        if cones.degrees_off_axis(free).max() > math.degrees(problem.cone):
            level = free[:, :-1] / np.linalg.norm(free[:, :-1], axis=1).max()
            free = cones.into_cone(np.column_stack([level, free[:, -1]]), problem.cone)
    if (problem.weights == problem.weights[0]).all():
        return [free]
    return [free, *(random.permutation(free) for _ in range(8))]


def _best(problem: Problem, designs: list[Floats]) -> Floats:
    """The added directions with the least loss. Earlier ones win a tie."""
    rows = [problem.rows(design) for design in designs]
    return designs[least_reported(rows, problem.active, problem.objective)]


def best_directions(problem: Problem, seed: int, effort: float, progress: Progress) -> Floats:
    """The best unit vectors found for the added sensors, of shape (added, M). M ≥ 2."""
    random = np.random.default_rng([seed, problem.sensors, problem.active, problem.dimension])
    designs = _plain_designs(problem)
    floor = least_loss(problem, constrained_bound(problem).sigma_min)
    best = _best(problem, designs)
    loss = reported_loss(problem.rows(best), problem.active, problem.objective)[0]
    # Where the kept sensors decide the loss, the search still finds the best for the others.
    if loss <= floor + TIE and not problem.kept:
        return best
    designs += _from_free_designs(problem, seed, effort, random, part_of(progress, 0, 0.4))
    if problem.sensors > _MOST_SEARCHED:
        problem.notes.append(
            f"Past {_MOST_SEARCHED:,} sensors there is no search: this is the best of a few "
            "constructions."
        )
        return _best(problem, designs)
    pointing = Pointing(problem, problem.active, random)
    seeds = pointing.points(np.array(designs))
    # A point on the rim or on another has no slope away from it.
    seeds = normalised(seeds + 0.01 * random.standard_normal(seeds.shape))
    elite = pointing.evolved(seeds, effort, part_of(progress, 0.4, 0.9))
    found = [pointing.polished(point) for point in elite[: 1 if pointing.listed is None else 5]]
    if pointing.listed is not None:
        found.sort(key=lambda point: pointing.loss(point, pointing.watched(point)))
    searched = [pointing.directions(point) for point in found[:1]]
    return _best(problem, searched + designs if problem.kept else designs + searched)


def with_tie_broken(
    problem: Problem, directions: Floats, seed: int, effort: float, progress: Progress
) -> Floats:
    """Directions as good at K and the best found at K − 1, or these if no search is possible."""
    if problem.active == problem.dimension:
        return directions
    if problem.sensors > _MOST_SEARCHED or not can_break_ties(problem):
        problem.notes.append(
            "Designs that tie with this one were not compared at K − 1: it is too large for that."
        )
        return directions
    return break_tie(problem, directions, np.random.default_rng([seed, 1]), effort, progress)
