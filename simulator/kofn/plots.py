"""Plots of results. Each draws on the Axes it is given, or on a new figure, and returns the Axes.

`row` and `rows` count the rows of `results.summary` from 0. By default `rows` is all of them if
there are at most eight, and otherwise the middle cell of the sweep.
"""

from kofn.report.figures.accuracy import bound, distribution, errors
from kofn.report.figures.directions import directions
from kofn.report.figures.life import alive, awake, error_over_time, tradeoff
from kofn.report.figures.sweeps import sweep, sweep_map

__all__ = [
    "alive",
    "awake",
    "bound",
    "directions",
    "distribution",
    "error_over_time",
    "errors",
    "sweep",
    "sweep_map",
    "tradeoff",
]
