"""A design's worst error at each point: a floor plan, or a map of the sky."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.text import plural
from kofn.report.coverage_text import share
from kofn.report.figures import style
from kofn.report.figures.labels import INCHES, label_points

_UNCOVERED = "#d9d9d9"
_COLOURS = colormaps["YlGnBu"].with_extremes(bad=_UNCOVERED)
_MARK: style.Look = {"markeredgecolor": "white"}
_SENSOR: style.Look = _MARK | {"marker": "^", "color": "#D55E00", "markersize": 9}
_KEPT: style.Look = _MARK | {"marker": "X", "color": "#222222", "markersize": 9}
_UNCHOSEN: style.Look = _MARK | {"marker": "o", "color": "#777777", "markersize": 4}
_WORST: style.Look = _MARK | {"marker": "*", "color": "#CC0066", "markersize": 13}
_MAP_INCHES = 5.0  # the width of a map on a sheet of its own


def _flat(rows: Floats, scene: geometry.Scene) -> Floats:
    """Where rows (n, M) are drawn: by x and y, or by azimuth and the sine of the elevation."""
    if scene.has_positions or rows.shape[1] not in (2, 3):
        return np.column_stack([rows, np.zeros(len(rows))])[:, :2]
    azimuths = geometry.angles_of(rows[:, :2])["angle_deg"]
    return np.column_stack([azimuths, rows[:, 2:].sum(axis=1) / np.linalg.norm(rows, axis=1)])


def _sky_image(ax: Axes, points: Floats, rmse: Floats, norm: Normalize) -> None:
    """Each pixel takes the nearest direction's error. Equal areas are equal shares of the sky."""
    from scipy.spatial import KDTree

    azimuths, heights = np.meshgrid(np.radians(np.arange(0.25, 360, 0.5)), np.linspace(-1, 1, 360))
    level = np.sqrt(1 - heights**2)
    pixels = np.stack([level * np.cos(azimuths), level * np.sin(azimuths), heights], axis=-1)
    nearest = KDTree(points).query(pixels if points.shape[1] == 3 else pixels[180:181, :, :2])[1]
    look: style.Look = {"aspect": "auto", "origin": "lower", "interpolation": "nearest"}
    ax.imshow(rmse[nearest], _COLOURS, norm, extent=(0, 360, -1, 1), **look)


def _cells(ax: Axes, places: Floats, rmse: Floats, norm: Normalize) -> bool:
    """The worst error at each place (P, 2). Returns whether several points share a place."""
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    worst = np.zeros(len(distinct))
    np.maximum.at(worst, which.ravel(), rmse)
    x, y = np.unique(distinct[:, 0]), np.unique(distinct[:, 1])
    if len(x) * len(y) == len(distinct) and min(len(x), len(y)) > 1:
        ax.pcolormesh(x, y, worst.reshape(len(x), -1).T, cmap=_COLOURS, norm=norm, rasterized=True)
    else:
        size = float(np.clip(30_000 / len(distinct), 3, 150))
        colours = _COLOURS(norm(np.ma.masked_invalid(worst)))
        ax.scatter(distinct[:, 0], distinct[:, 1], s=size, c=colours, linewidths=0, rasterized=True)
    return len(distinct) < len(places)


def _colour_bar(ax: Axes, covered: Floats, label: str) -> Normalize:
    low, high = (float(covered.min()), float(covered.max())) if len(covered) else (0.0, 1.0)
    high = max(high, 1.01 * low)
    # The scale starts below the least error, so that no covered point is as pale as a gap.
    norm = (
        LogNorm(low * (low / high) ** 0.15, high)
        if high > 5 * low > 0
        else Normalize(max(0, low - 0.15 * (high - low)), high)
    )
    if len(covered):
        bar = ax.figure.colorbar(
            ScalarMappable(norm, _COLOURS), cax=ax.inset_axes((1.03, 0, 0.035, 1)), label=label
        )
        if isinstance(norm, LogNorm):
            bar.ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
            bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return norm


def _sensors(ax: Axes, layout: geometry.Layout, scene: geometry.Scene) -> list[tuple[Artist, str]]:
    """Mark and name the sensors, and give the legend's entries."""
    sensors, design = layout.hardware, layout if isinstance(layout, geometry.Design) else None
    places, is_kept = _flat(sensors.vectors, scene), sensors.owners < (design.kept if design else 0)
    groups = [
        ("anchor" if scene.has_positions else "boresight", places[~is_kept], _SENSOR),
        ("kept", places[is_kept], _KEPT),
    ]
    if design is not None and design.unchosen is not None:
        groups.insert(0, ("not chosen", _flat(design.unchosen, scene), _UNCHOSEN))
    if layout.coverage == 1:
        groups.insert(0, ("worst point", _flat(np.array([layout.worst_at]), scene), _WORST))
    groups = [group for group in groups if len(group[1])]
    for _, marks, look in groups:
        ax.plot(*marks.T, linestyle="none", clip_on=False, zorder=3, **look)
    limits = np.array([ax.get_xlim(), ax.get_ylim()])
    size = np.array([_MAP_INCHES, height(layout) - 1.5]) / INCHES
    on_page = (places - limits.mean(axis=1)) / np.ptp(limits, axis=1) * size
    # Names stay inside: the frame, and the margin beyond it, count as taken.
    side = np.column_stack([np.linspace(-0.55, 0.55, 80), np.full(80, 0.5)])
    frame = np.vstack([side, -side, side[:, ::-1], -side[:, ::-1]])
    taken = np.vstack([frame * (size + margin) for margin in (0, 0.15, 0.3, 0.45)])
    label_points(ax, places, layout.part_labels, on_page, taken, halo=True)
    return [style.key(name, **look) for name, _, look in groups]


def height(layout: geometry.Layout) -> float:
    """The inches that the map needs on a sheet of its own, with its title and legend."""
    scene = layout.scene
    if scene is None or scene.points is None or layout.positions is None:
        return 2.6 if layout.dimension == 2 else 4.2
    width, depth = np.ptp(_flat(np.vstack([scene.points, layout.positions]), scene), axis=0)
    return 1.5 + _MAP_INCHES * float(np.clip(depth / (width or 1e-300), 0.25, 1.1))


def _frame(ax: Axes, layout: geometry.Layout, scene: geometry.Scene) -> None:
    if scene.has_positions or layout.dimension not in (2, 3):
        names = [*map(style.literal, layout.components or ("x", "y")), ""]
        ax.set(xlabel=names[0], ylabel=names[1], aspect="equal")
        ax.use_sticky_edges = False
        ax.margins(0.03)
        return
    ax.set(xlim=(0, 360), ylim=(-1, 1), xticks=range(0, 361, 45), yticks=[], xlabel="angle (°)")
    if layout.dimension == 3:
        elevations = (-90, -60, -30, 0, 30, 60, 90)
        ax.set_yticks(
            np.sin(np.radians(elevations)), [f"{value}".replace("-", "−") for value in elevations]
        )
        ax.set(xlabel="azimuth (°)", ylabel="elevation (°), to equal areas")


def draw(ax: Axes, layout: geometry.Layout) -> list[tuple[Artist, str]]:
    """Draw the map of a layout that has points, and give the legend's entries."""
    scene, errors, coverage = layout.scene, layout.point_mse, layout.coverage or 0.0
    assert scene is not None
    assert scene.points is not None
    assert errors is not None
    rmse, label = np.sqrt(errors), "worst RMSE" if layout.sigma else "worst RMSE / σ"
    norm, is_stacked = _colour_bar(ax, rmse[np.isfinite(rmse)], label), False
    if scene.is_whole_sky:
        _sky_image(ax, scene.points, rmse, norm)
    else:
        is_stacked = _cells(ax, _flat(scene.points, scene), rmse, norm)
    _frame(ax, layout, scene)
    entries = _sensors(ax, layout, scene)
    if coverage < 1:
        entries.append((Patch(color=_UNCOVERED), "not covered"))
    title = f"K = {layout.active:,} of N = {layout.sensors:,}: "
    title += f"{share(coverage)} of {plural(len(rmse), 'point')} covered"
    if layout.covered_worst_mse is not None:
        title += f", {label} = {math.sqrt(layout.covered_worst_mse):.4g}"
    if is_stacked and layout.dimension > 2:
        title += "\nFrom above, with the worst of all heights"
    ax.set_title(title, fontsize=10)
    return entries
