"""Among designs that are equally good at K, the one that is best when a reading is lost."""

import math

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.linalg.vectors import normalised
from kofn.geometry.mounting.pointing import Pointing
from kofn.geometry.mounting.problem import Problem
from kofn.geometry.search.descent import relax
from kofn.geometry.search.evolution import Progress, best_distinct
from kofn.geometry.search.lines import on_spheres, polish_lines
from kofn.geometry.search.losses import TIE, reported_loss

_WORTHWHILE = 1e-3  # a smaller gain at K − 1 is no reason to change the design
_HOPELESS = 14.0  # a loss this far above that at K, a million times the MSE, is as bad as any


class _Both:
    """The searches at K and at K − 1, of which the second only breaks ties."""

    def __init__(self, problem: Problem, random: np.random.Generator) -> None:
        self.main = Pointing(problem, problem.active, random)
        self.fewer = Pointing(problem, problem.active - 1, random)

    def relaxed(self, points: Floats, share: float, squarings: int) -> tuple[Floats, Floats]:
        """Descend on the smoothed loss at K plus `share` of that at K − 1."""
        main, fewer = (
            each.soft(each.watched(points[0]), squarings, 4.0**-squarings)
            for each in (self.main, self.fewer)
        )

        def loss(units: Floats) -> tuple[Floats, Floats]:
            (values, slopes), (more, steeper) = main(units), fewer(units)
            return values + share * more, slopes + share * steeper

        points, losses = relax(on_spheres(loss), points, 50, 0.2, 8)
        return normalised(points), losses

    def slid(self, point: Floats, level: float, stiffness: float) -> Floats:
        """Lower the loss at K − 1, holding that at K near `level`.

        The loss at K may pass `level` by about the loss at K − 1 over `stiffness`.
        """
        main, fewer = (each.terms(point, each.watched(point)) for each in (self.main, self.fewer))
        start = fewer(point)[0].max() - 0.1

        def terms(units: Floats) -> tuple[Floats, Floats]:
            (values, slopes), (more, steeper) = main(units), fewer(units)
            both = np.append(stiffness * (values - level), more - start)
            return both, np.concatenate([stiffness * slopes, steeper])

        return polish_lines(terms, point, 60)


def can_break_ties(problem: Problem) -> bool:
    """Whether the problem is small enough for `break_tie` to search."""
    both = _Both(problem, np.random.default_rng(0))
    return both.main.can_polish and both.main.listed is not None and both.fewer.listed is not None


def break_tie(
    problem: Problem,
    directions: Floats,
    random: np.random.Generator,
    effort: float,
    progress: Progress,
) -> Floats:
    """Added directions that are no worse at K than these, and the best found at K − 1. K > M."""
    both = _Both(problem, random)
    main, members = both.main, both.main.watched(directions)

    def losses(added: Floats) -> tuple[float, float]:
        rows, active = problem.rows(added), problem.active
        at_k, at_fewer = (
            reported_loss(rows, k, problem.objective)[0] for k in (active, active - 1)
        )
        return at_k, min(at_fewer, at_k + _HOPELESS)

    given = main.points(directions)
    level, record = main.loss(given, members), losses(directions)
    if math.isinf(record[0]):
        return directions
    count = int(np.clip(effort * 5e8 / (main.cost() + both.fewer.cost()), 4, 60 * max(1, effort)))
    points = np.concatenate([main.changed(np.tile(given, (count // 2, 1, 1))), main.fresh(count)])
    points[0] = normalised(given + 0.01 * random.standard_normal(given.shape))
    for share, squarings in ((0.3, 4), (0.1, 7), (0.03, 10)):
        points, scores = both.relaxed(points, share, squarings)
    starts = [given, *points[best_distinct(scores, 3, 1e-4)]]
    for done, point in enumerate(starts):
        progress(done / len(starts))
        if main.loss(main.polished(point), members) > level + 1e-5:
            continue
        for stiffness in (1e2, 1e4, 1e6):
            point = both.slid(point, level, stiffness)
        found = main.directions(main.polished(point))
        at_k, at_fewer = losses(found)
        if at_k <= record[0] + TIE / 2 and at_fewer < record[1] - _WORTHWHILE:
            directions, record = found, (min(at_k, record[0]), at_fewer)
    return directions
