"""Plots that set the cells of a sweep side by side: maps, and ratios of two designs."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import percent, quote, suggestion
from kofn.config.sweep import as_typed
from kofn.report.figures import captions, style
from kofn.report.figures.sweeps import (
    axis_label,
    column_values,
    main_key,
    panel_of,
    quantiles,
    ticks,
)
from kofn.report.names import Variation, never_ended
from kofn.results.draws import medians
from kofn.results.findings import DESIGN
from kofn.results.records import Record
from kofn.results.results import Results, records_of

_TICKS_PER_INCH = 6
_MOST_CELLS_WRITTEN = 64


def _places(
    results: Results, key: str
) -> tuple[dict[Record, tuple[int, int]], list[str], list[str]]:
    """Each row's (y, x) in a map of the sweep, and the labels along y and along x."""
    records = records_of(results)
    settings, rest = Variation(records), [name for name in records[0].labels if name != key]
    ys = {panel_of(r, key): ", ".join(settings.value(r, name) for name in rest) for r in records}
    xs = {record.labels[key]: settings.value(record, key) for record in records}
    y_of = {panel: y for y, panel in enumerate(ys)}
    x_of = {label: x for x, label in enumerate(settings.values.get(key, xs))}
    places = {r: (y_of[panel_of(r, key)], x_of[r.labels[key]]) for r in records}
    return places, list(ys.values()), [xs[label] for label in x_of]


def ratio(results: Results, ax: Axes, column: str, design: str, against: str) -> None:
    """One design's figure over another's along the main key, with a line for each other setting."""
    records, key, values = records_of(results), main_key(results), column_values(results, column)
    settings, (places, lines, labels) = Variation(records), _places(results, key)
    with np.errstate(divide="ignore", invalid="ignore"):
        grid = _grid(records, places, values, design) / _grid(records, places, values, against)
    is_numeric = not any(isinstance(as_typed(label), str) for label in labels)
    x = [float(as_typed(label)) for label in labels] if is_numeric else range(len(labels))
    ax = style.canvas(ax)
    ax.axhline(1, color="black", linewidth=0.8)
    entries = []
    for y, line in enumerate(grid):
        look: style.Look = {
            "color": "#333333",
            "markersize": 5,
            "fillstyle": "none",
            "linewidth": 1,
        }
        look["linestyle"] = "-" if key in settings.numeric else "none"
        ax.plot(x, line, marker=style.MARKERS[y], **look)
        record = next(record for record in records if places[record][0] == y)
        text = style.literal(settings.where(record, without=[DESIGN, key]), 30)
        entries.append(style.key(f"ratio, {text}", style.MARKERS[y], **look))
    if len(lines) > 1:
        style.legend(ax, entries)
    style.scale(ax, "y", grid.ravel(), ratio=10)
    if not is_numeric:
        ticks(ax, labels, 3)
    elif not style.scale(ax, "x", x, ratio=50):
        ax.locator_params(axis="x", nbins=6, integer=all(value % 1 == 0 for value in x))
    measure = axis_label(results, column).splitlines()[0]
    ax.set(
        xlabel=axis_label(results, key),
        ylabel=f"{measure}\n(ratio; above 1 favours {style.literal(against, 12)})",
    )
    style.heading(ax, f"{design} ÷ {against}", 34)


def _grid(
    records: Sequence[Record], places: Mapping[Record, tuple[int, int]], values: Floats, design: str
) -> Floats:
    """A design's values at their places, or the median of its draws. A missing cell is nan."""
    cells: dict[tuple[int, int], list[int]] = {}
    for i, record in enumerate(records):
        if design in (record.entry, record.design):
            cells.setdefault(places[record], []).append(i)
    grid = np.full(np.max(list(places.values()), axis=0) + 1, np.nan)
    grid[tuple(zip(*cells, strict=True))] = quantiles(values, list(cells.values()), 0.5)
    return grid


def sweep_map(
    results: Results,
    ax: Axes | None = None,
    *,
    column: str = "best_mse",
    design: str | None = None,
    against: str | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """One design over all the cells of a sweep, as colours.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        column: A numeric column of the summary, or `best_mse` or `best_outage_rate`.
        design: The design's label. By default the first. Of several draws, the median is shown.
        against: Another design's label, to show the ratio to its value in the same cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: It changes nothing, since a map cannot be read without its colour bar.

    Returns:
        The Axes, with an image. The swept key with the most values runs along x, and each
        combination of the others along y.

    Example:
        >>> config = {"active": 3, "rounds": 100, "noise": {"sigma": 1}}
        >>> results = kofn.run(config | {"sweep": {"sensors": [7, 12]}}, quiet=True)
        >>> ax = kofn.plots.sweep_map(results, column="worst_mse_exact", against="uniform")
        >>> ax.figure.savefig("sweep_map.png")
    """
    records, key, values = records_of(results), main_key(results), column_values(results, column)
    designs = list(dict.fromkeys(name for r in records for name in (r.entry, r.design)))
    design = designs[0] if design is None else design
    for name in {design, against or design}.difference(designs):
        raise InputError(f"There is no design {quote(name)}. {suggestion(name, designs)}")
    places, ys, xs = _places(results, key)
    grid, measure = _grid(records, places, values, design), axis_label(results, column)
    if against:
        with np.errstate(divide="ignore", invalid="ignore"):
            values = grid = grid / _grid(records, places, values, against)
        measure = f"{measure.splitlines()[0]}\n÷ that of {style.literal(against, 14)}"
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    ax = style.Sheet(4.5).add_subplot() if ax is None else ax
    norm, colours = (LogNorm if 0 < 20 * low < high else Normalize)(low, high), "cividis"
    if against and low > 0:  # white is a tie, and the two colours say which design is better
        reach = max(high, 1 / low, 1.001)
        norm, colours = (
            (LogNorm(1 / reach, reach) if reach > 2 else Normalize(2 - reach, reach)),
            "RdBu_r",
        )
        ax.set_facecolor("#cccccc")
    grid = np.where(np.isfinite(grid), grid, np.nan)
    image = ax.imshow(grid, cmap=colours, norm=norm, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=measure)
    ticks(ax, xs, 3)
    step = -(-len(ys) // max(2, int(_TICKS_PER_INCH * style.inches(ax)[1])))
    ax.set_yticks(range(0, len(ys), step), [style.literal(y, 22) for y in ys][::step], size="small")
    rest = [name for name in records[0].labels if name != key]
    y_label = axis_label(results, rest[0]) if len(rest) == 1 else style.literal(", ".join(rest))
    ax.set(xlabel=axis_label(results, key), ylabel=y_label)
    shown = [record for record in records if {design, against} & {record.entry, record.design}]
    title = f"{design} ÷ {against}" if against else design
    return captions.finish(ax, results, shown, title, (), caption, legend)


def outage_map(results: Results, ax: Axes) -> None:
    """The first design's outages over a sweep, with the cells that never ended named."""
    sweep_map(results, ax, column="best_outage_rate")
    image, places = ax.images[0], _places(results, main_key(results))[0]
    rows = [r for r in medians(records_of(results)) if r.entry == records_of(results)[0].entry]
    rates = {record: record.best("outage_rate").value for record in rows}
    most = max(1e-3, *rates.values())
    image.set_cmap("Oranges")
    image.set_norm(PowerNorm(0.5, 0, most))
    for record in rows if len(rows) <= _MOST_CELLS_WRITTEN else ():
        y, x = places[record]
        text = "never\nended" if never_ended(record) else "under K"
        text = percent(rates[record]) if rates[record] > 0 else text
        colour = "white" if rates[record] > 0.45 * most else "black"
        ax.text(x, y, text, ha="center", va="center", fontsize=9, color=colour)
    captions.finish(ax, results, rows, "Share of the time that the network is out")
