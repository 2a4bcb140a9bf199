"""Plots of one column of the summary across a sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.text import quote, suggestion
from kofn.config.sweep import Value, as_typed
from kofn.report.figures import captions, style
from kofn.report.names import Variation, uncapitalised
from kofn.results.findings import DESIGN
from kofn.results.records import Record
from kofn.results.results import Results, records_of

_LABELS = {
    "best_mse": "{basis} MSE\n({square})",
    "best_outage_rate": "{basis} outages\n(share of rounds)",
    "mse": "measured MSE\n({square})",
    "worst_subset_mse": "worst MSE of any K heard\n({square})",
    "worst_mse_seen": "worst MSE used, with K heard\n({square})",
    "outage_rate": "outages (share of rounds)",
    "mse_exact": "exact MSE\n({square})",
    "gain_bound": "gain bound 1/σmin",
    "lifetime": "lifetime (s)",
    "sensors": "sensors N",
    "active": "active K",
    "noise.sigma": "noise.sigma ({unit})",
}
_BEST = {"best_mse": "mse", "best_outage_rate": "outage_rate"}
_FLOOR: style.Look = {"linewidth": 5, "alpha": 0.25, "marker": "_", "markersize": 14, "mew": 2}


def axis_label(results: Results, name: str, shown: Sequence[Record] = ()) -> str:
    """The label of an axis that shows a swept key, or a column of these rows or of all."""
    units = {"unit": style.units(results), "square": style.units(results, squared=True)}
    if name in _BEST:
        units["basis"] = style.bases(shown or records_of(results), _BEST[name])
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


def column_values(results: Results, column: str) -> Floats:
    """A value for each row of the summary."""
    if column in _BEST:
        return np.array([record.best(_BEST[column]).value for record in records_of(results)])
    numeric = results.summary.select_dtypes("number")
    if column not in numeric:
        raise InputError(
            f"There is no column {quote(column)}. {suggestion(column, numeric.columns)}"
        )
    return np.asarray(numeric[column], float)


def _intervals(results: Results, column: str, rows: Sequence[int]) -> Floats:
    """The low and high limits of a column in these rows, of shape (2, rows). nan if it has none."""
    if column in _BEST:
        records = records_of(results)
        return np.transpose([records[i].best(_BEST[column]).with_limits()[1:] for i in rows])
    ends = results.summary.reindex(columns=[f"{column}_low", f"{column}_high"])
    return ends.to_numpy(float)[list(rows)].T


def ticks(ax: Axes, labels: list[str], per_inch: float) -> None:
    """Name the places 0, 1, … along x, or as many of them as fit."""
    most = max(4, round(per_inch * style.inches(ax)[0]))
    step = -(-len(labels) // most)
    texts = [style.literal(label, 24) for label in labels[::step]]
    crowded = len(texts) * (max(map(len, texts)) + 1) > 3 * most
    turned: style.Look = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    ax.set_xticks(range(0, len(labels), step), texts, fontsize="small", **turned)


def sweep(
    results: Results,
    ax: Axes | None = None,
    *,
    column: str = "best_mse",
    where: Mapping[str, Value] | None = None,
    by: str | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """A line for each design along the swept key that has the most values.

    Several draws of a random design are shown as their median, with their middle half as a band.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        column: A numeric column of the summary; or `best_mse` or `best_outage_rate`, which are
            exact, expected or measured as the axis says, with the measured figure beside them.
        where: Values of the other swept keys, as the summary shows them. By default their first.
        by: Another swept key, such as `estimator`, each of whose values gets its own lines.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. The column runs along y, in its own units, with its interval if it has one.

    Example:
        >>> config = {"active": 3, "rounds": 100, "noise": {"sigma": 1}}
        >>> results = kofn.run(config | {"sweep": {"sensors": [7, 12]}}, quiet=True)
        >>> ax = kofn.plots.sweep(results, column="worst_mse_exact")
        >>> ax.figure.savefig("sweep.png")
    """
    records, key, values = (
        records_of(results),
        main_key(results, by),
        column_values(results, column),
    )
    wanted = dict(where or {})
    matches = [
        r for r in records if not {key, by} & set(wanted) and wanted.items() <= r.point.items()
    ]
    if not matches:
        raise InputError(f"No cells match where={where!r}. Fix swept keys other than {key}.")
    panel = panel_of(matches[0], key, by)
    rows = [i for i, record in enumerate(records) if panel_of(record, key, by) == panel]
    shown = [records[i] for i in rows]
    settings = Variation(records)
    labels = {record.labels[key]: settings.value(record, key) for record in shown}
    is_numeric = not any(isinstance(as_typed(label), str) for label in labels)
    order = [label for label in settings.values.get(key, labels) if label in labels]
    position = {label: float(as_typed(label)) if is_numeric else i for i, label in enumerate(order)}
    lines: dict[tuple[str, str], dict[float, list[int]]] = {}
    for i, record in zip(rows, shown, strict=True):
        line = lines.setdefault((record.entry, record.labels.get(by or "", "")), {})
        line.setdefault(position[record.labels[key]], []).append(i)
    ax, entries, drawn = style.canvas(ax), [], []
    is_checked = column in _BEST and style.bases(shown, _BEST[column]) != "measured"
    floors = np.array([record.mse_floor if column == "best_mse" else np.nan for record in records])
    for line in lines.values():
        x, item = (
            sorted(line),
            _series(results, records[next(iter(line.values()))[0]], settings, by),
        )
        # Hollow markers let two designs with equal figures both show.
        look: style.Look = {"markerfacecolor": "none", "markersize": 6}
        look |= {} if is_numeric or key in settings.numeric else {"linestyle": "none"}
        groups = [line[at] for at in x]
        middle, firsts = quantiles(values, groups, 0.5), [group[0] for group in groups]
        if np.isnan(middle).all():
            continue
        ax.plot(x, middle, **item.line() | look)
        drawn += list(middle)
        if item.record.draw_of:
            low, high = (quantiles(values, groups, q) for q in (0.25, 0.75))
            ax.fill_between(x, low, high, color=item.colour, alpha=0.18, linewidth=0)
            item = replace(item, label=f"{item.label}: median and middle half of {len(line[x[0]])}")
        else:
            ax.vlines(x, *_intervals(results, column, firsts), color=item.colour, linewidth=1)
        if is_checked:
            measured = quantiles(column_values(results, _BEST[column]), groups, 0.5)
            cross: style.Look = style.MEASURED | {"color": item.colour, "linestyle": "none"}
            ax.plot(x, measured, **cross)
            if not item.record.draw_of:
                low, high = _intervals(results, _BEST[column], firsts)
                ax.vlines(x, low, high, color=item.colour, linewidth=0.5)
        if (floor := quantiles(floors, groups, 0.5)).size > np.isnan(floor).sum():
            ax.plot(x, floor, color="#555555", zorder=1, **_FLOOR)
            drawn += list(floor)
        entries.append(item.handle(**look))
    entries += [style.key("measured", **style.MEASURED)] * is_checked
    if np.isfinite(floors[rows]).any():
        entries.append(style.key("floor under every schedule", linestyle="-", **_FLOOR))
    is_share = column.endswith("_rate")  # whose interval may reach 0
    if is_share or not style.scale(ax, "y", drawn, ratio=10):
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
    if not is_numeric:
        ticks(ax, [labels[label] for label in order], 3)
        ax.set_xlim(-0.5, len(labels) - 0.5)
    elif not style.scale(ax, "x", position.values(), ratio=50):
        ax.locator_params(
            axis="x", nbins="auto", integer=all(x % 1 == 0 for x in position.values())
        )
    ax.set(xlabel=axis_label(results, key), ylabel=axis_label(results, column, shown))
    title = settings.where(shown[0], without=[DESIGN, key, by or ""])
    return captions.finish(ax, results, shown, title, entries, caption, legend)


def quantiles(values: Floats, groups: Sequence[Sequence[int]], share: float) -> Floats:
    """A quantile of each group of rows. It is always one draw's value, which may be infinite."""
    rounded = math.ceil if share > 0.5 else math.floor
    return np.array([np.sort(values[list(g)])[rounded(share * (len(g) - 1))] for g in groups])


def _series(results: Results, record: Record, settings: Variation, by: str | None) -> style.Series:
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
