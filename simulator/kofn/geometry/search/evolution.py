"""Basin hopping for a population: fresh starts and changed copies of the best, relaxed together."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import Integers

Progress = Callable[[float], None]


class Landscape(Protocol):
    """A family of designs. The first index of every array runs over the population."""

    def fresh(self, count: int) -> Floats:
        """New starting points."""

    def changed(self, parents: Floats) -> Floats:
        """A copy of each parent, changed at random so that it may descend to another optimum."""

    def settled(self, points: Floats, generation: int) -> tuple[Floats, Floats]:
        """Descend from the points. Gives the better ones, near local optima, and their losses."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Progress of one piece of work, as a part of the whole."""
    return lambda done: progress(start + (end - start) * done)


def best_distinct(losses: Floats, count: int, apart: float) -> Integers:
    """The positions of up to `count` lowest losses, best first, each `apart` from the last."""
    chosen: list[int] = []
    for position in np.argsort(losses, kind="stable").tolist():
        if not chosen or losses[position] > losses[chosen[-1]] + apart:
            chosen.append(position)
        if len(chosen) == count:
            break
    return np.array(chosen)


def better_part(points: Floats, losses: Floats, share: float) -> Floats:
    """The `share` of the points with the lowest distinct losses."""
    return points[best_distinct(losses, max(2, round(share * len(points))), 1e-6)]


def evolve(
    landscape: Landscape,
    seeds: Floats,
    population: int,
    generations: int,
    random: np.random.Generator,
    progress: Progress,
    apart: float,
) -> Floats:
    """Search a family of designs by basin hopping.

    Args:
        landscape: Makes, changes and improves points.
        seeds: Points that join the first generation, one for each first index.
        population: The points tried in each generation.
        generations: How many there are.
        random: Chooses the parents.
        progress: Is told the fraction that is done.
        apart: Points whose losses differ by less count as the same optimum.

    Returns:
        Up to 40 distinct points, best first.
    """
    elite, losses = seeds[:0], np.zeros(0)
    for generation in range(generations):
        # Fresh starts get whole generations, as they lose at first to copies of the best.
        if generation == 0:
            points = np.concatenate([seeds, landscape.fresh(max(1, population - len(seeds)))])
        elif generation % 5 in (0, 1):
            points = landscape.fresh(population)
        else:
            ranks = (len(elite) * random.random(population) ** 2).astype(np.intp)
            points = landscape.changed(elite[ranks])
        points, new_losses = landscape.settled(points, generation)
        elite, losses = np.concatenate([elite, points]), np.append(losses, new_losses)
        kept = best_distinct(losses, 40, apart)
        elite, losses = elite[kept], losses[kept]
        progress((generation + 1) / generations)
    return elite
