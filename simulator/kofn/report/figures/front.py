"""The true front under a study's points: the least error that any timetable has at each life."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kofn.base.arrays import Floats
from kofn.config.cells import digest
from kofn.planner.timetables.config import set_aside
from kofn.planner.timetables.errors import count_all
from kofn.planner.timetables.least_squares import even_front
from kofn.planner.timetables.problem import Problem
from kofn.report.figures import style
from kofn.results.records import Record
from kofn.results.results import Results

_MOST_FRONTS = 8
_MOST_SUBSETS = 60_000
_LOOK: style.Look = {"linestyle": "--", "linewidth": 1.1}


def _problem(record: Record) -> Problem | None:
    """What a timetable for this row would be planned on, if that leaves nothing out."""
    model = record.model
    if not (model.energy and model.is_least_squares) or any(set_aside(model)):
        return None
    problem = Problem.of(model, record.evaluated.array(model))
    return problem if problem.sigma.all() and problem.active else None


def _curve(problem: Problem, most: float) -> tuple[Floats, Floats]:
    """Lives in rounds, and RMSEs up to `most`."""
    known, errors = even_front(problem, most**2)
    if not len(known):
        return known, errors
    lives = np.unique(np.append(np.geomspace(known[0], known[-1], 100), known))
    rmse = np.sqrt(np.interp(-1 / lives, -1 / known, errors))
    return lives[rmse <= most], rmse[rmse <= most]


def draw(
    ax: Axes, results: Results, records: Sequence[Record], seconds: float
) -> list[tuple[Artist, str]]:
    """Draw a front for each design, at its largest K. Returns the legend's entries.

    Args:
        ax: With the points on it. A front is cut off where it rises far above them.
        results: The study.
        records: The rows that are shown.
        seconds: In a unit of the x axis.
    """
    problems: dict[str, tuple[Record, Problem]] = {}
    for record in sorted(records, key=lambda record: record.model.slots):
        if (problem := _problem(record)) and count_all(problem) <= _MOST_SUBSETS:
            known = (problem.array.vectors, problem.sigma, problem.divisors, problem.arrival)
            key = digest(*known, problem.array.parts, problem.batteries, record.model.period)
            problems[key] = record, problem
    if not 0 < len(problems) <= _MOST_FRONTS:
        return []
    is_alone, worst = len({record.entry for record in records}) == 1, max(ax.dataLim.y1, 0)
    for record, problem in problems.values():
        lives, errors = _curve(problem, 2 * worst)
        colour = "#444444" if is_alone else style.styled(results, [record])[0].colour
        marker = "_" if len(lives) and lives[-1] < 1.01 * lives[0] else ""
        ax.plot(
            lives * record.model.period / seconds,
            errors,
            color=colour,
            marker=marker,
            zorder=1.5,
            **_LOOK,
        )
    drains = any(problem.drains for _, problem in problems.values())
    text = "best evenly spread timetable" if drains else "true front: the best timetable"
    return [style.key(text, color="#444444", **_LOOK)]
