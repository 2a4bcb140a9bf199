"""Where a design's sensors point."""

import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Arc, Circle, Patch, Wedge

from kofn import geometry
from kofn.base.arrays import Flags, Floats, Ints
from kofn.base.errors import InputError
from kofn.files.design_writer import write_file
from kofn.geometry.mounting.cone import degrees_off_axis
from kofn.report.figures import coverage, fonts, style
from kofn.report.figures.labels import MOST_LABELLED, label_points
from kofn.report.figures.style import Series
from kofn.results.results import Results

_GUIDE: style.Look = {"color": "#c8c8c8", "linewidth": 0.7}
_LABEL: style.Look = {"fontsize": 8, "color": "#555555", "ha": "center", "va": "center"}
_RING_LABEL: style.Look = _LABEL | {"fontsize": 7, "color": "#777777"}
_CONE: style.Look = {"facecolor": "#fdf3d0", "edgecolor": "#e0b63c", "linewidth": 0.8, "zorder": 0}
_KEPT: style.Look = {"color": "#444444", "marker": "X"}
_UNCHOSEN: style.Look = {"color": "#999999", "marker": "+"}
_PART: style.Look = {"facecolors": "none", "linewidths": 0.8, "linestyles": ":", "zorder": 1}
_MOST_IN_MATRIX = 200
_LEVEL = 1e-3  # degrees by which a level sensor may dip


class Picture(NamedTuple):
    """What is drawn of one design."""

    vectors: Floats
    """Shape (rows, M)."""
    evaluation: geometry.Evaluation
    names: tuple[str, ...] | None
    kept: int
    """How many of the first sensors were kept."""
    cone_deg: float | None
    unchosen: Floats | None
    title: str
    colour: str = "#0072B2"
    marker: str = "o"
    has_sigma_min: bool = True
    """Whether σmin and its subset are shown. They say nothing of most other estimators."""

    @property
    def owners(self) -> Ints:
        """Each row's sensor."""
        return np.array(self.evaluation.parts or range(len(self.vectors)))

    @property
    def worst(self) -> Flags:
        """The rows that work in the subset of least σmin."""
        subset = self.evaluation.worst_subset if self.has_sigma_min else ()
        is_lost = np.isin(np.arange(len(self.vectors)), self.evaluation.lost_axes)
        return np.isin(self.owners, subset) & ~is_lost


def picture_of(series: Series) -> Picture:
    """The picture of a study's design."""
    design = series.record.evaluated
    limits = (design.kept, design.cone_deg, design.unchosen)
    look = (series.record.design, series.colour, series.marker)
    picture = Picture(design.vectors, design.evaluation, design.names, *limits, *look)
    return picture._replace(has_sigma_min=series.record.model.is_least_squares)


def _picture_alone(layout: geometry.Layout) -> Picture:
    if not isinstance(layout, geometry.Design):
        return Picture(layout.vectors, layout, layout.names, 0, None, None, "")
    limits = (layout.kept, layout.cone_deg, layout.unchosen)
    return Picture(layout.vectors, layout, layout.names, *limits, layout.method)


def _units(vectors: Floats) -> Floats:
    scaled = vectors / np.maximum(np.abs(vectors).max(axis=1, keepdims=True), 1e-300)
    units: Floats = scaled / np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-300)
    return units


def _widest_angle(picture: Picture) -> int:
    """The degrees from the last axis that hold all that is drawn: 90, 120, 150 or 180."""
    groups = [rows for rows in (picture.vectors, picture.unchosen) if rows is not None]
    widest = max(float(degrees_off_axis(_units(np.vstack(groups))).max()), picture.cone_deg or 0)
    return max(90, 30 * math.ceil((widest - _LEVEL) / 30))


def _stacks(points: Floats, apart: float) -> tuple[Ints, Ints]:
    """Each point's group of near neighbours, and its place in that group."""
    groups, places = np.full(len(points), -1), np.zeros(len(points), np.int64)
    while (groups < 0).any():
        first = int(np.argmin(groups))
        near = (groups < 0) & (np.linalg.norm(points - points[first], axis=1) <= apart)
        groups[near], places[near] = first, np.arange(near.sum())
    return groups, places


def _marks(ax: Axes, points: Floats, others: Floats | None, picture: Picture) -> None:
    """The sensors at `points`, and the candidates that were not chosen at `others`."""
    (x, y), kept, worst = points.T, int((picture.owners < picture.kept).sum()), picture.worst
    size = 30 if len(points) <= 40 else 12 if len(points) <= 300 else 3
    look: style.Look = {"color": picture.colour, "marker": picture.marker}
    ax.scatter(x[kept:], y[kept:], s=size, linewidths=0, zorder=3, **look)
    ring: style.Look = {
        "facecolors": "none",
        "edgecolors": "black",
        "linewidths": 1.1 if size > 12 else 0.6,
    }
    ax.scatter(x[worst], y[worst], s=size * 4, zorder=4, **ring)
    if picture.evaluation.parts and len(points) <= MOST_LABELLED:
        loops = [points[picture.owners == part] for part in range(picture.evaluation.sensors)]
        ax.add_collection(PolyCollection(loops, edgecolors=picture.colour, **_PART))
    if kept:
        ax.scatter(x[:kept], y[:kept], s=1.5 * size, linewidths=0, zorder=3, **_KEPT)
    if others is not None:
        small = 30 if len(others) <= 300 else 6
        ax.scatter(others[:, 0], others[:, 1], s=small, linewidths=0.8, zorder=2, **_UNCHOSEN)


def _label(ax: Axes, points: Floats, picture: Picture, taken: Sequence[Sequence[float]]) -> None:
    names = [picture.names[one] if picture.names else str(one) for one in picture.owners]
    label_points(ax, points, names, points, np.array(taken))


def _compass(ax: Axes, degrees: range) -> list[tuple[float, float]]:
    """Write these angles round the unit circle, and give where they stand."""
    places = [(1.32 * np.cos(turn), 1.22 * np.sin(turn)) for turn in np.radians(degrees)]
    for angle, place in zip(degrees, places, strict=True):
        ax.text(*place, f"{angle}°", **_LABEL)
    return places


def _plane(ax: Axes, picture: Picture) -> None:
    """Half a turn, or a whole one if anything points below the first axis."""
    units, is_whole = _units(picture.vectors), _widest_angle(picture) > 90
    groups, places = _stacks(units, 0.04)
    radii = 1 - places * min(0.15, 0.8 / max(1, places.max()))
    lines = [[(0, 0), ray] for ray in units[np.unique(groups)]]
    ax.add_collection(LineCollection(lines, colors=picture.colour, linewidths=0.7, alpha=0.55))
    ax.add_patch(Arc((0, 0), 2, 2, theta2=360 if is_whole else 180, **_GUIDE))
    if picture.cone_deg is not None:
        ax.add_patch(Wedge((0, 0), 1, 90 - picture.cone_deg, 90 + picture.cone_deg, **_CONE))
    ax.plot([-1, 1], [0, 0], zorder=0, **_GUIDE)
    taken = _compass(ax, range(0, 360 if is_whole else 181, 45))
    points = units * radii[:, None]
    _marks(ax, points, None if picture.unchosen is None else _units(picture.unchosen), picture)
    if picture.names or picture.unchosen is not None or picture.kept or picture.evaluation.parts:
        _label(ax, points, picture, taken)
    ax.set(xlim=(-1.48, 1.48), ylim=(-1.35 if is_whole else -0.12, 1.35))


def _from_above(vectors: Floats, rim: float) -> Floats:
    """The azimuthal equidistant projection, with `rim` degrees from the third axis at radius 1."""
    angles = geometry.angles_of(_units(vectors))
    reach = (90 - angles["elevation_deg"][:, None]) / rim
    points: Floats = reach * geometry.from_angles(np.radians(angles["azimuth_deg"]))
    return points


def _space(ax: Axes, picture: Picture) -> None:
    """The sphere from above, with the third axis at the centre, down to the lowest sensor."""
    rim = _widest_angle(picture)
    points = _from_above(picture.vectors, rim)
    if len(points) <= 300:  # repeats stand in a ring round their common direction
        groups, places = _stacks(points, 0.03)
        counts = np.bincount(groups)[groups]
        turn = 2 * np.pi * places / counts
        radius = np.where(counts > 1, np.minimum(0.05 + 0.008 * counts, 0.13), 0)
        points = points + radius[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    if picture.cone_deg is not None:
        ax.add_patch(Circle((0, 0), picture.cone_deg / rim, **_CONE))
    taken = _compass(ax, range(0, 360, 90))
    for elevation in range(60, 89 - rim, -30):
        reach = (90 - elevation) / rim
        look = _GUIDE if elevation else _GUIDE | {"color": "#888888"}
        ax.add_patch(Circle((0, 0), reach, fill=False, **look))
        taken.append((0.34 * reach, -0.94 * reach))
        text = f"{elevation}°".replace("-", "−")
        ax.text(*taken[-1], text, zorder=1, **_RING_LABEL)
    others = None if picture.unchosen is None else _from_above(picture.unchosen, rim)
    _marks(ax, points, others, picture)
    _label(ax, points, picture, taken)
    ax.text(0, -1.44, "from above: azimuth around, elevation in rings", **_LABEL)
    ax.set(xlim=(-1.48, 1.48), ylim=(-1.54, 1.35))


def _matrix(ax: Axes, picture: Picture) -> None:
    units, worst = _units(picture.vectors), picture.worst
    shown = units[:_MOST_IN_MATRIX]
    angles = np.degrees(np.arccos(np.minimum(np.abs(shown @ shown.T), 1)))
    image = ax.imshow(angles, cmap="cividis", vmin=0, vmax=90)
    bar = ax.inset_axes((1.04, 0, 0.05, 1))
    ax.figure.colorbar(image, cax=bar, label="angle between lines (°)", ticks=[0, 45, 90])
    marked = np.flatnonzero(worst[:_MOST_IN_MATRIX])
    ax.scatter(marked, marked, s=min(70, 900 / len(shown)), facecolors="none", edgecolors="white")
    cut = f" (first {len(shown)})" * (len(shown) < len(units))
    row = "axis" if picture.evaluation.parts else "sensor"
    ax.set(xlabel=f"{row}{cut}", ylabel=row)
    ax.locator_params(integer=True, nbins=5)


def draw(ax: Axes, picture: Picture) -> None:
    evaluation = picture.evaluation
    projection = {2: _plane, 3: _space}.get(evaluation.dimension, _matrix)
    projection(ax, picture)
    if projection is not _matrix:
        ax.set_aspect("equal")
        ax.set_axis_off()
    title = f"{style.literal(picture.title, 28)}\nN = {evaluation.sensors:,}"
    if picture.has_sigma_min:
        sign = "=" if evaluation.accuracy["sigma_min"].kind == "exact" else "≤"
        loss = f" less {evaluation.lose_axes:,} of their axes" if evaluation.lose_axes else ""
        title += f", K = {evaluation.active:,}{loss}, σmin {sign} {evaluation.sigma_min:.4g}"
    ax.set_title(title.lstrip(), fontsize=10)


def height(pictures: Sequence[Picture]) -> float:
    """The inches that a row of panels needs, each half a page wide."""
    is_flat = all(each.vectors.shape[1] == 2 and _widest_angle(each) == 90 for each in pictures)
    return 2.35 if is_flat else 4.0


def keys(pictures: Sequence[Picture]) -> list[tuple[Artist, str]]:
    """The legend's entries for the marks that these pictures use."""
    ring = style.key("subset of least σmin", "o", fillstyle="none", color="black", markersize=10)
    entries = [ring] if any(each.has_sigma_min for each in pictures) else []
    drawn = [each for each in pictures if each.vectors.shape[1] in (2, 3)]
    if any(each.evaluation.parts and len(each.vectors) <= MOST_LABELLED for each in drawn):
        entries.append((Line2D([], [], color="#555555", linestyle=":"), "axes of one part"))
    if any(each.kept for each in drawn):
        entries.append(style.key("kept", markeredgewidth=0, markersize=8, **_KEPT))
    if any(each.unchosen is not None for each in drawn):
        entries.append(style.key("not chosen", **_UNCHOSEN))
    if any(each.cone_deg is not None for each in drawn):
        entries.append((Patch(**_CONE), "cone"))
    return entries


def _sheet(picture: Picture, legend: bool = True) -> Axes:
    sheet = style.Sheet(0.7 + 1.35 * height([picture]), 5.2)
    ax = sheet.add_subplot()
    draw(ax, picture)
    entries = keys([picture])
    where: Any = "outside lower center"
    if legend and entries:
        sheet.legend(*zip(*entries, strict=True), loc=where, ncols=4, frameon=False, fontsize=9)
    return ax


def _map_sheet(layout: geometry.Layout, legend: bool = True) -> Axes:
    sheet = style.Sheet(coverage.height(layout))
    ax = sheet.add_subplot()
    entries = coverage.draw(ax, layout)
    if legend:
        style.sheet_legend(sheet, entries)
    return ax


def write_figure(path: Path, layout: geometry.Layout) -> None:
    """Draw a design in the format that the suffix names."""
    image = io.BytesIO()
    with style.plain_settings():
        sheet: Any = directions(layout).figure
        sheet.savefig(image, format=path.suffix[1:].lower(), dpi=160)
    write_file(path, image.getvalue())


def directions(
    results: Results | geometry.Layout,
    ax: Axes | None = None,
    *,
    row: int = 0,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """Draw where a design's sensors point, with repeats side by side and the weakest K ringed.

    The cone, the kept sensors and the candidates not chosen are shown too. In space up to 40
    sensors are labelled. Past three dimensions the figure gives the angle between each pair.
    A design for an area or a field of view is drawn on a map of its worst error.

    Args:
        results: A study's results, or what `kofn.design` or `kofn.evaluate` returned.
        ax: The Axes to draw on. By default a new figure is made.
        row: A row of a study's summary, counted from 0.
        caption: Whether to draw the title.
        legend: Whether a new figure gets a legend.

    Returns:
        The Axes. Angles are in degrees.

    Example:
        >>> ax = kofn.plots.directions(kofn.design(4, 4, 3, cone=40))
        >>> ax.figure.savefig("directions.png")
    """
    picture = None
    if not isinstance(results, geometry.Layout):
        picture = picture_of(style.chosen(results, [row])[0])
    elif row:
        raise InputError("row chooses among a study's designs, but this is one design. Remove it.")
    elif results.point_mse is None:
        picture = _picture_alone(results)
    elif ax is None:
        ax = _map_sheet(results, legend)
    else:
        coverage.draw(ax, results)
    if ax is None:
        assert picture
        ax = _sheet(picture, legend)
    elif picture:
        draw(ax, picture)
    if not caption:
        ax.set_title("")
    fonts.add_fallbacks(ax)
    return ax
