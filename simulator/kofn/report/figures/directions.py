"""Where a design's sensors point."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Arc, Circle

from kofn.base.arrays import Flags, Floats, Ints
from kofn.report.figures import style
from kofn.report.figures.style import Series
from kofn.results.results import Results

_GUIDE: style.Look = {"color": "#c8c8c8", "linewidth": 0.7}
_LABEL: style.Look = {"fontsize": 8, "color": "#555555", "ha": "center", "va": "center"}
_MOST_IN_MATRIX = 200


def _stacks(points: Floats, apart: float) -> tuple[Ints, Ints]:
    """Each point's group of near neighbours, and its place in that group."""
    groups, places = np.full(len(points), -1), np.zeros(len(points), np.int64)
    while (groups < 0).any():
        first = int(np.argmin(groups))
        near = (groups < 0) & (np.linalg.norm(points - points[first], axis=1) <= apart)
        groups[near], places[near] = first, np.arange(near.sum())
    return groups, places


def _marks(ax: Axes, points: Floats, worst: Flags, series: Series) -> None:
    x, y = points.T
    size = 30 if len(points) <= 40 else 12 if len(points) <= 300 else 3
    ax.scatter(x, y, s=size, color=series.colour, marker=series.marker, linewidths=0, zorder=3)
    ring: style.Look = {
        "facecolors": "none",
        "edgecolors": "black",
        "linewidths": 1.1 if size > 12 else 0.6,
    }
    ax.scatter(x[worst], y[worst], s=size * 4, zorder=4, **ring)


def _plane(ax: Axes, units: Floats, worst: Flags, series: Series) -> None:
    """A sensor and its opposite are the same line, so half a turn shows everything."""
    angles = (np.arctan2(units[:, 1], units[:, 0]) + 1e-6) % np.pi
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    groups, places = _stacks(rays, 0.04)
    radii = 1 - places * min(0.15, 0.8 / max(1, places.max()))
    lines = [[(0, 0), ray] for ray in rays[np.unique(groups)]]
    ax.add_collection(LineCollection(lines, colors=series.colour, linewidths=0.7, alpha=0.55))
    ax.add_patch(Arc((0, 0), 2, 2, theta2=180, **_GUIDE))
    ax.plot([-1, 1], [0, 0], zorder=0, **_GUIDE)
    for degrees in range(0, 181, 45):
        x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        ax.text(1.29 * x, 1.21 * y, f"{degrees}°", **_LABEL)
    _marks(ax, rays * radii[:, None], worst, series)
    ax.set(xlim=(-1.43, 1.43), ylim=(-0.12, 1.32))


def _space(ax: Axes, units: Floats, worst: Flags, series: Series) -> None:
    """The upper hemisphere from above, in Lambert's equal-area projection."""
    lead = np.where(np.abs(units[:, 2]) > 1e-6, units[:, 2], units[:, 1] + 1e-3 * units[:, 0])
    upper = units * np.where(lead < 0, -1, 1)[:, None]
    points = upper[:, :2] / np.sqrt(1 + upper[:, 2:])
    if len(points) <= 300:  # repeats stand in a ring round their common direction
        groups, places = _stacks(points, 0.03)
        counts = np.bincount(groups)[groups]
        turn = 2 * np.pi * places / counts
        radius = np.where(counts > 1, np.minimum(0.05 + 0.008 * counts, 0.13), 0)
        points = points + radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    for elevation in (0, 30, 60):
        reach = np.sqrt(1 - np.sin(np.radians(elevation)))
        ax.add_patch(Circle((0, 0), reach, fill=False, **_GUIDE))
    for degrees in range(0, 360, 90):
        x, y = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        ax.text(1.27 * x, 1.2 * y, f"{degrees}°", **_LABEL)
    _marks(ax, points, worst, series)
    ax.text(0, -1.4, "azimuth; rings at 0°, 30°, 60° elevation", **_LABEL)
    ax.set(xlim=(-1.42, 1.42), ylim=(-1.5, 1.3))


def _matrix(ax: Axes, units: Floats, worst: Flags, series: Series) -> None:
    shown = units[:_MOST_IN_MATRIX]
    angles = np.degrees(np.arccos(np.minimum(np.abs(shown @ shown.T), 1)))
    image = ax.imshow(angles, cmap="cividis", vmin=0, vmax=90)
    bar = ax.inset_axes((1.04, 0, 0.05, 1))
    ax.figure.colorbar(image, cax=bar, label="angle between lines (°)", ticks=[0, 45, 90])
    marked = np.flatnonzero(worst[:_MOST_IN_MATRIX])
    ax.scatter(marked, marked, s=min(70, 900 / len(shown)), facecolors="none", edgecolors="white")
    cut = f" (first {len(shown)})" * (len(shown) < len(units))
    ax.set(xlabel=f"sensor{cut}", ylabel="sensor")
    ax.locator_params(integer=True, nbins=5)


def draw(ax: Axes, series: Series) -> None:
    evaluated = series.record.evaluated
    units = evaluated.vectors / np.abs(evaluated.vectors).max(axis=1, keepdims=True)
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    worst = np.isin(np.arange(len(units)), evaluated.evaluation.worst_subset)
    projection = {2: _plane, 3: _space}.get(units.shape[1], _matrix)
    projection(ax, units, worst, series)
    if projection is not _matrix:
        ax.set_aspect("equal")
        ax.set_axis_off()
    sizes = f"N = {len(units):,}, K = {worst.sum():,}"
    sign = "=" if evaluated.is_exact("sigma_min") else "≤"
    sigma = f"σmin {sign} {evaluated.evaluation.sigma_min:.4g}"
    ax.set_title(f"{style.literal(series.record.design, 28)}\n{sizes}, {sigma}", fontsize=10)


def directions(results: Results, ax: Axes | None = None, *, row: int = 0) -> Axes:
    """One row's sensors, with repeats side by side and the worst subset ringed.

    It shows half a circle for M = 2, a hemisphere from above for M = 3, and otherwise the angle
    between each two sensors.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        row: A row of the summary, counted from 0.

    Returns:
        The Axes. Angles are in degrees.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.directions(results, row=1)
        >>> ax.figure.savefig("directions.png")
    """
    ax = style.Sheet(3.6, 4.6).add_subplot() if ax is None else ax
    draw(ax, style.chosen(results, [row])[0])
    return ax
