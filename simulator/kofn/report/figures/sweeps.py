"""Plots of one column of the summary across a sweep."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from kofn.base.errors import InputError
from kofn.base.text import quote, suggestion
from kofn.config.cells import describe
from kofn.config.sweep import Value, as_typed
from kofn.report.figures import style
from kofn.results.records import Record
from kofn.results.results import Results, records_of

_LABELS = {
    "mse": "average MSE\n({square})",
    "worst_subset_mse": "largest MSE of any K\n({square})",
    "gain_bound": "gain bound 1/σmin",
    "lifetime": "lifetime (s)",
    "sensors": "sensors N",
    "active": "active K",
    "noise.sigma": "noise.sigma ({unit})",
}
_MOST_TICKS = 24


def _label(results: Results, name: str) -> str:
    units = {"unit": style.units(results), "square": style.units(results, squared=True)}
    return _LABELS[name].format(**units) if name in _LABELS else style.literal(name)


def main_key(results: Results) -> str:
    """The swept key with the most values, which runs along the horizontal axis."""
    records = records_of(results)
    if not records[0].point:
        raise InputError("These results have no sweep. Plot them with kofn.plots.errors.")
    return max(records[0].point, key=lambda key: len({r.labels[key] for r in records}))


def others(record: Record, key: str) -> str:
    return describe({name: label for name, label in record.labels.items() if name != key})


def _column(results: Results, column: str) -> np.ndarray:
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
) -> Axes:
    """A line for each design along the swept key that has the most values.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        column: A numeric column of the summary.
        where: Values of the other swept keys, as the summary shows them. By default their first.

    Returns:
        The Axes. The column runs along y, in its own units, with its interval if it has one.

    Example:
        >>> config = {"active": 3, "rounds": 100, "noise": {"sigma": 1}}
        >>> results = kofn.run(config | {"sweep": {"sensors": [7, 12]}}, quiet=True)
        >>> ax = kofn.plots.sweep(results, column="worst_mse_exact")
        >>> ax.figure.savefig("sweep.png")
    """
    records, key, values = records_of(results), main_key(results), _column(results, column)
    wanted = (where or {}).items()
    matches = [r for r in records if key not in (where or {}) and wanted <= r.point.items()]
    if not matches:
        raise InputError(f"No cells match where={where!r}. Fix swept keys other than {key}.")
    rows = [i for i, record in enumerate(records) if others(record, key) == others(matches[0], key)]
    labels = list(dict.fromkeys(records[i].labels[key] for i in rows))
    is_numeric = not any(isinstance(as_typed(label), str) for label in labels)
    position = {
        label: float(as_typed(label)) if is_numeric else i for i, label in enumerate(labels)
    }
    ax, entries = style.canvas(ax), []
    for design in dict.fromkeys(records[i].design for i in rows):
        own = sorted(
            (position[records[i].labels[key]], i) for i in rows if records[i].design == design
        )
        x, picked = [pair[0] for pair in own], [pair[1] for pair in own]
        item = style.styled(results, [records[picked[0]]])[0]
        joined: style.Look = {} if is_numeric else {"linestyle": "none"}
        hollow: style.Look = {
            "markerfacecolor": "none",
            "markersize": 6,
        }  # so that equal designs both show
        ax.plot(x, values[picked], **item.line() | joined | hollow)
        if f"{column}_high" in results.summary:
            low, high = (_column(results, f"{column}_{end}")[picked] for end in ("low", "high"))
            ax.vlines(x, low, high, color=item.colour, linewidth=1)
        entries.append(item.handle(**joined | hollow))
    if not style.scale(ax, "y", values[rows], ratio=10):
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if not is_numeric:
        _ticks(ax, labels, 12)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    elif not style.scale(ax, "x", position.values(), ratio=50):
        ax.locator_params(axis="x", nbins=6, integer=all(x % 1 == 0 for x in position.values()))
    ax.set(xlabel=_label(results, key), ylabel=_label(results, column))
    style.heading(ax, others(matches[0], key), 34)
    style.legend(ax, entries)
    return ax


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
        design: The design's label. By default the first.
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
    designs = list(dict.fromkeys(record.design for record in records))
    design = designs[0] if design is None else design
    for name in {design, against or design}.difference(designs):
        raise InputError(f"There is no design {quote(name)}. {suggestion(name, designs)}")
    measure = _label(results, column)
    if against:
        base = {r.cell: v for r, v in zip(records, values, strict=True) if r.design == against}
        with np.errstate(divide="ignore", invalid="ignore"):
            values = values / [base.get(record.cell, np.nan) for record in records]
        values[[record.design != design for record in records]] = np.nan
        measure = f"{measure.splitlines()[0]}\n÷ that of {style.literal(against, 14)}"
    rest = [name for name in records[0].labels if name != key]
    places = [(", ".join(r.labels[name] for name in rest), r.labels[key]) for r in records]
    ys, xs = (
        {label: i for i, label in enumerate(dict.fromkeys(axis))}
        for axis in zip(*places, strict=True)
    )
    if not any(isinstance(as_typed(label), str) for label in xs):
        xs = {label: i for i, label in enumerate(sorted(xs, key=as_typed))}
    grid = np.full((len(ys), len(xs)), np.nan)
    for record, (y, x), value in zip(records, places, values, strict=True):
        if record.design == design and np.isfinite(value):
            grid[ys[y], xs[x]] = value
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    ax = style.Sheet(4.5).add_subplot() if ax is None else ax
    norm = (LogNorm if 0 < 20 * low < high else Normalize)(low, high)
    image = ax.imshow(grid, cmap="cividis", norm=norm, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label=measure)
    _ticks(ax, list(xs), 7)
    step = -(-len(ys) // _MOST_TICKS)
    ax.set_yticks(range(0, len(ys), step), [style.literal(y, 22) for y in ys][::step], fontsize=8)
    ax.set(xlabel=_label(results, key), ylabel=style.literal(", ".join(rest)))
    style.heading(ax, f"{design} ÷ {against}" if against else design, 24)
    return ax
