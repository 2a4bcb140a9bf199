"""Plots of one column of the summary across a sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, PowerNorm

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import percent, quote, suggestion
from kofn.config.sweep import Value, as_typed
from kofn.report.figures import captions, style
from kofn.results.draws import medians
from kofn.results.records import Record
from kofn.results.results import Results, records_of
from kofn.results.verdict.phrases import never_ended, uncapitalised
from kofn.results.verdict.settings import DESIGN, Settings

_LABELS = {
    "mse": "average MSE\n({square})",
    "worst_subset_mse": "worst MSE of any K\n({square})",
    "worst_mse_seen": "worst MSE of the subsets used\n({square})",
    "outage_rate": "outages (share of rounds)",
    "mse_exact": "exact average MSE\n({square})",
    "gain_bound": "gain bound 1/σmin",
    "lifetime": "lifetime (s)",
    "sensors": "sensors N",
    "active": "active K",
    "noise.sigma": "noise.sigma ({unit})",
}
_MOST_TICKS = 24
_MOST_CELLS_WRITTEN = 64


def _label(results: Results, name: str) -> str:
    units = {"unit": style.units(results), "square": style.units(results, squared=True)}
    for record in records_of(results):
        if figure := record.model.estimator.figures.get(name):
            return (
                f"{uncapitalised(figure.title)} (share)"
                if figure.is_share
                else uncapitalised(figure.title)
            )
    return _LABELS[name].format(**units) if name in _LABELS else style.literal(name)


def main_key(results: Results, by: str | None = None) -> str:
    """The swept key with the most values, other than `by`. It runs along the horizontal axis."""
    records = records_of(results)
    if not records[0].point:
        raise InputError("These results have no sweep. Plot them with kofn.plots.errors.")
    keys = [key for key in records[0].point if key != by]
    if by is not None and (by not in records[0].point or not keys):
        swept = ", ".join(records[0].point)
        raise InputError(
            f"by={quote(by)} must be one of two or more swept keys. They are: {swept}."
        )
    return max(keys, key=lambda key: len({r.labels[key] for r in records}))


def panel_of(record: Record, *drawn: str | None) -> tuple[str, ...]:
    """A row's values of the swept keys that a plot does not draw, and so holds fixed."""
    return tuple(label for name, label in record.labels.items() if name not in drawn)


def _column(results: Results, column: str) -> Floats:
    numeric = results.summary.select_dtypes("number")
    if column not in numeric:
        raise InputError(
            f"There is no column {quote(column)}. {suggestion(column, numeric.columns)}"
        )
    return np.asarray(numeric[column], float)


def _ticks(ax: Axes, labels: list[str], most: int) -> None:
    step = -(-len(labels) // most)
    texts = [style.literal(label, 24) for label in labels[::step]]
    crowded = len(texts) * (max(map(len, texts)) + 1) > 3 * most
    turned: style.Look = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(range(0, len(labels), step), texts, fontsize=9, **turned)


def sweep(
    results: Results,
    ax: Axes | None = None,
    *,
    column: str = "mse",
    where: Mapping[str, Value] | None = None,
    by: str | None = None,
) -> Axes:
    """A line for each design along the swept key that has the most values.

    Several draws of a random design are shown as their median, with their middle half as a band.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        column: A numeric column of the summary.
        where: Values of the other swept keys, as the summary shows them. By default their first.
        by: Another swept key, such as `estimator`, each of whose values gets its own lines.

    Returns:
        The Axes. The column runs along y, in its own units, with its interval if it has one.

    Example:
        >>> config = {"active": 3, "rounds": 100, "noise": {"sigma": 1}}
        >>> results = kofn.run(config | {"sweep": {"sensors": [7, 12]}}, quiet=True)
        >>> ax = kofn.plots.sweep(results, column="worst_mse_exact")
        >>> ax.figure.savefig("sweep.png")
    """
    records, key, values = records_of(results), main_key(results, by), _column(results, column)
    wanted = dict(where or {})
    matches = [
        r for r in records if not {key, by} & set(wanted) and wanted.items() <= r.point.items()
    ]
    if not matches:
        raise InputError(f"No cells match where={where!r}. Fix swept keys other than {key}.")
    panel = panel_of(matches[0], key, by)
    rows = [i for i, record in enumerate(records) if panel_of(record, key, by) == panel]
    shown = [records[i] for i in rows]
    settings = Settings(records)
    labels = {record.labels[key]: _value(settings, record, key) for record in shown}
    is_numeric = not any(isinstance(as_typed(label), str) for label in labels)
    order = [label for label in settings.values.get(key, labels) if label in labels]
    position = {label: float(as_typed(label)) if is_numeric else i for i, label in enumerate(order)}
    lines: dict[tuple[str, str], dict[float, list[int]]] = {}
    for i, record in zip(rows, shown, strict=True):
        line = lines.setdefault((record.entry, record.labels.get(by or "", "")), {})
        line.setdefault(position[record.labels[key]], []).append(i)
    ax, entries, drawn = style.canvas(ax), [], []
    for line in lines.values():
        x, item = (
            sorted(line),
            _series(results, records[next(iter(line.values()))[0]], settings, by),
        )
        # Hollow markers let two designs with equal figures both show.
        look: style.Look = {"markerfacecolor": "none", "markersize": 6}
        look |= {} if is_numeric or key in settings.numeric else {"linestyle": "none"}
        middle = _quantiles(values, [line[at] for at in x], 0.5)
        if np.isnan(middle).all():
            continue
        ax.plot(x, middle, **item.line() | look)
        drawn += list(middle)
        if item.record.draw_of:
            low, high = (_quantiles(values, [line[at] for at in x], q) for q in (0.25, 0.75))
            ax.fill_between(x, low, high, color=item.colour, alpha=0.18, linewidth=0)
            item = replace(item, label=f"{item.label}: median and middle half of {len(line[x[0]])}")
        elif f"{column}_high" in results.summary:
            picked = [line[at][0] for at in x]
            low, high = (_column(results, f"{column}_{end}")[picked] for end in ("low", "high"))
            ax.vlines(x, low, high, color=item.colour, linewidth=1)
        entries.append(item.handle(**look))
    is_share = column.endswith("_rate")  # whose interval may reach 0
    if is_share or not style.scale(ax, "y", drawn, ratio=10):
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if not is_numeric:
        _ticks(ax, [labels[label] for label in order], 12)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    elif not style.scale(ax, "x", position.values(), ratio=50):
        ax.locator_params(axis="x", nbins=6, integer=all(x % 1 == 0 for x in position.values()))
    ax.set(xlabel=_label(results, key), ylabel=_label(results, column))
    captions.title(ax, settings.where(shown[0], without=[DESIGN, key, by or ""]), results, shown)
    if entries:
        style.legend(ax, entries)
    return ax


def _value(settings: Settings, record: Record, key: str) -> str:
    return settings.value(record, key) if key in settings.values else record.labels[key]


def _quantiles(values: Floats, groups: Sequence[Sequence[int]], share: float) -> Floats:
    """A quantile of each group of rows. It is always one draw's value, which may be infinite."""
    rounded = math.ceil if share > 0.5 else math.floor
    return np.array([np.sort(values[list(g)])[rounded(share * (len(g) - 1))] for g in groups])


def _series(results: Results, record: Record, settings: Settings, by: str | None) -> style.Series:
    """A line's look: the design's, but with a colour for each value of `by`."""
    item = replace(style.styled(results, [record])[0], label=style.literal(record.entry))
    if by not in settings.values:
        return item
    place = settings.values[by].index(record.labels[by])
    label = settings.where(record, without=[key for key in settings.values if key != by])
    item = replace(item, colour=style.COLOURS[place % len(style.COLOURS)])
    if DESIGN in settings.values:
        return replace(item, label=f"{item.label}, {style.literal(label)}")
    return replace(
        item, label=style.literal(label), marker=style.MARKERS[place % len(style.MARKERS)]
    )


def _places(
    results: Results, key: str
) -> tuple[dict[Record, tuple[int, int]], list[str], list[str]]:
    """Each row's (y, x) in a map of the sweep, and the labels along y and along x."""
    records = records_of(results)
    settings, rest = Settings(records), [name for name in records[0].labels if name != key]
    ys = {panel_of(r, key): ", ".join(_value(settings, r, name) for name in rest) for r in records}
    xs = {record.labels[key]: _value(settings, record, key) for record in records}
    y_of = {panel: y for y, panel in enumerate(ys)}
    x_of = {label: x for x, label in enumerate(settings.values.get(key, xs))}
    places = {r: (y_of[panel_of(r, key)], x_of[r.labels[key]]) for r in records}
    return places, list(ys.values()), [xs[label] for label in x_of]


def ratio(results: Results, ax: Axes, column: str, design: str, against: str) -> None:
    """One design's figure over another's along the main key, with a line for each other setting."""
    records, key, values = records_of(results), main_key(results), _column(results, column)
    settings, (places, lines, labels) = Settings(records), _places(results, key)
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
        _ticks(ax, labels, 12)
    elif not style.scale(ax, "x", x, ratio=50):
        ax.locator_params(axis="x", nbins=6, integer=all(value % 1 == 0 for value in x))
    measure = _label(results, column).splitlines()[0]
    ax.set(
        xlabel=_label(results, key),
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
    grid[tuple(zip(*cells, strict=True))] = _quantiles(values, list(cells.values()), 0.5)
    return grid


def sweep_map(
    results: Results,
    ax: Axes | None = None,
    *,
    column: str = "mse",
    design: str | None = None,
    against: str | None = None,
) -> Axes:
    """One design over all the cells of a sweep, as colours.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        column: A numeric column of the summary.
        design: The design's label. By default the first. Of several draws, the median is shown.
        against: Another design's label, to show the ratio to its value in the same cell.

    Returns:
        The Axes, with an image. The swept key with the most values runs along x, and each
        combination of the others along y.

    Example:
        >>> config = {"active": 3, "rounds": 100, "noise": {"sigma": 1}}
        >>> results = kofn.run(config | {"sweep": {"sensors": [7, 12]}}, quiet=True)
        >>> ax = kofn.plots.sweep_map(results, column="worst_mse_exact", against="uniform")
        >>> ax.figure.savefig("sweep_map.png")
    """
    records, key, values = records_of(results), main_key(results), _column(results, column)
    designs = list(dict.fromkeys(name for r in records for name in (r.entry, r.design)))
    design = designs[0] if design is None else design
    for name in {design, against or design}.difference(designs):
        raise InputError(f"There is no design {quote(name)}. {suggestion(name, designs)}")
    places, ys, xs = _places(results, key)
    grid, measure = _grid(records, places, values, design), _label(results, column)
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
    _ticks(ax, xs, 8)
    step = -(-len(ys) // _MOST_TICKS)
    ax.set_yticks(range(0, len(ys), step), [style.literal(y, 22) for y in ys][::step], fontsize=8)
    rest = [name for name in records[0].labels if name != key]
    y_label = _label(results, rest[0]) if len(rest) == 1 else style.literal(", ".join(rest))
    ax.set(xlabel=_label(results, key), ylabel=y_label)
    shown = [record for record in records if {design, against} & {record.entry, record.design}]
    captions.title(ax, f"{design} ÷ {against}" if against else design, results, shown)
    return ax


def outage_map(results: Results, ax: Axes) -> None:
    """The first design's outages over a sweep, with the cells that never ended named."""
    sweep_map(results, ax, column="outage_rate")
    image, places = ax.images[0], _places(results, main_key(results))[0]
    rows = [r for r in medians(records_of(results)) if r.entry == records_of(results)[0].entry]
    most = max(1e-3, *(record.outage_rate for record in rows))
    image.set_cmap("Oranges")
    image.set_norm(PowerNorm(0.5, 0, most))
    for record in rows if len(rows) <= _MOST_CELLS_WRITTEN else ():
        y, x = places[record]
        text = "never\nended" if never_ended(record) else "under K"
        text = percent(record.outage_rate) if record.outages else text
        colour = "white" if record.outage_rate > 0.45 * most else "black"
        ax.text(x, y, text, ha="center", va="center", fontsize=9, color=colour)
    captions.title(ax, "Share of the time that the network is out", results, rows)
