"""Plots of results. Each draws on the Axes it is given, or on a new figure, and returns the Axes.

A new figure is not known to pyplot: save it with `ax.figure.savefig`, or end a notebook cell with
`ax.figure`. For a small panel in a paper, pass `caption=False, legend=False`.

Example:
    >>> from matplotlib.figure import Figure
    >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
    >>> left, right = Figure().subplots(1, 2)
    >>> kofn.plots.errors(results, right) is right
    True
"""

from kofn.report.figures.accuracy import bound, distribution, errors
from kofn.report.figures.directions import directions
from kofn.report.figures.life import alive, awake, charge, error_over_time, outages
from kofn.report.figures.maps import sweep_map
from kofn.report.figures.sweeps import sweep
from kofn.report.figures.traces import trace
from kofn.report.figures.tradeoff import tradeoff

__all__ = [
    "alive",
    "awake",
    "bound",
    "charge",
    "directions",
    "distribution",
    "error_over_time",
    "errors",
    "outages",
    "sweep",
    "sweep_map",
    "trace",
    "tradeoff",
]
