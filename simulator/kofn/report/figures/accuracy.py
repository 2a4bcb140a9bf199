"""Plots of error: its mean and worst case, its distribution, and its bound."""

import math
import textwrap
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from kofn.report import names
from kofn.report.figures import captions, style
from kofn.results.records import Record
from kofn.results.results import Results

_MOST_POINTS = 600
_FLOOR: style.Look = {"color": "#777777", "marker": "$[$", "markersize": 14}


def _remarks(record: Record, worst: float, with_life: bool) -> list[str]:
    """What a row's marks do not show."""
    remarks = [f"lasts {names.figure_text(record, 'lifetime')}"] if with_life else []
    if math.isinf(worst):
        remarks.append("some K give no estimate")
    if record.best("outage_rate").value > 0:
        remarks.append(f"{names.figure_text(record, 'outage_rate')} outages")
    if standing := names.from_floor(record):
        remarks.append(f"{standing} the floor")
    return [*remarks, "doubtful interval"] if record.best().doubt else remarks


def errors(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The best figure for the MSE, beside the measured one and that of the worst K sensors.

    The worst is of any K where the schedule may wake any, and else of the subsets that it woke.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. MSE runs along x, in the signal's units squared.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.errors(results)
        >>> ax.figure.savefig("errors.png")
    """
    series = style.chosen(results, rows)
    ax, shown = style.canvas(ax, 2.1 + 0.55 * len(series)), style.rows_of(series)
    is_any_subset = all(record.may_use_any_subset for record in shown)
    worsts = [r.worst_subset_mse if is_any_subset else r.worst_mse_seen for r in shown]
    with_life = len({r.cell for r in shown}) > 1 and all(r.can_die for r in shown)
    is_mixed = len({record.best().basis for record in shown}) > 1
    values, labels, (width, height) = [], [], style.inches(ax)
    # Labels are wrapped to suit the width, if there is height for that.
    most = max(12, int(7 * width)) if height > 0.45 * len(series) else 100
    for y, (item, worst) in enumerate(zip(series, worsts, strict=True)):
        record = item.record
        mean, low, high = record.best().with_limits()
        values += [mean, high, worst]
        look: style.Look = {"color": item.colour, "marker": item.marker, "linestyle": "none"}
        ax.plot([mean, worst], [y, y], color=item.colour, linewidth=0.8, linestyle=":")
        ax.plot([low, high], [y, y], color=item.colour, linewidth=2.5, solid_capstyle="butt")
        ax.plot(mean, y, markersize=7, **look)
        ax.plot(worst, y, markersize=11, markerfacecolor="none", markeredgewidth=1.5, **look)
        ax.plot(record.mse_floor, y, **_FLOOR)
        if record.best().basis != "measured":
            measured, *limits = record.mse.with_limits()
            ax.plot(limits, [y, y], color="black", linewidth=0.8)
            ax.plot(measured, y, **style.MEASURED)
        remarks = _remarks(record, worst, with_life) if caption else []
        remarks += [record.best().basis] if caption and is_mixed else []
        lines = textwrap.wrap(item.label.replace(" = ", "\xa0=\xa0"), most, break_long_words=False)
        labels.append(
            "\n".join([*lines, *(f"({remark})" for remark in remarks)]).replace("\xa0", " ")
        )
    if not style.scale(ax, "x", values):
        ax.set_xlim(0, 1.08 * ax.get_xlim()[1])
        ax.locator_params(axis="x", nbins=min(5, int(1.5 + width)))
    ax.set_yticks(range(len(series)), labels, fontsize="small")
    measure = f"{style.bases(shown)} MSE ({style.units(results, squared=True)})"
    ax.set(ylim=(len(series) - 0.4, -0.6), xlabel=measure)
    entries, title = [style.key(f"{style.bases(shown)} average", "o")], "Average error"
    if style.bases(shown) != "measured":
        entries.append(style.key("measured", **style.MEASURED))
    if any(map(math.isfinite, worsts)):
        title, text = "Average and worst error", names.worst_title(shown, is_any_subset)
        entries.append(style.key(text, "o", markerfacecolor="white"))
    if any(record.mse_floor > 0 for record in shown):
        entries.append(style.key("floor under every schedule", **_FLOOR))
    if plan := results.manifest["plan"]:
        ax.axvline(plan["max_rmse"] ** 2, color="#444444", linestyle="--", linewidth=1)
        ax.set_xlim(right=max(ax.get_xlim()[1], 1.05 * plan["max_rmse"] ** 2))
        entries.append(style.key(f"RMSE {plan['max_rmse']:g}", linestyle="--", linewidth=1))
    return captions.finish(ax, results, shown, title, entries, caption, legend)


def distribution(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The share of estimates whose error is larger than each value.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. The error ‖x̂ − x‖ runs along x, in the signal's units, and the share along y.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.distribution(results, rows=[0])
        >>> ax.figure.savefig("distribution.png")
    """
    series, ax = style.chosen(results, rows), style.canvas(ax)
    shown = [item for item in series if item.record.outcome.totals.histogram_counts.any()]
    if not shown:
        return style.nothing(ax, "No round gave an estimate.")
    for position, item in enumerate(shown):
        totals = item.record.outcome.totals
        beyond = np.cumsum(totals.histogram_counts[::-1])[::-1] / totals.histogram_counts.sum()
        spacing = (0.02 + 0.12 * position / len(shown), 0.14) if len(beyond) > 20 else None
        ax.plot(totals.error_edges()[0], beyond, markevery=spacing, **item.line())
    ax.set_yscale("log")
    largest = [item.record.outcome.totals.max_error for item in shown]
    if style.scale(ax, "x", [min(largest) / 300, *largest], ratio=3000):
        ax.set_xlim(left=min(largest) / 300)
    else:
        ax.set_xlim(left=0)
    ax.set(xlabel=f"error ‖x̂ − x‖ ({style.units(results)})", ylabel="share beyond it")
    title, entries = "How often the error is large", [item.handle() for item in shown]
    return captions.finish(ax, results, style.rows_of(series), title, entries, caption, legend)


def bound(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """A sample of rounds: each one's error against the bound for the subset that it used.

    Each estimator has its own bound. Rows and rounds that have none are left out.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. The bound runs along x and the error along y, in the signal's units.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.bound(results)
        >>> ax.figure.savefig("bound.png")
    """
    series, ax = style.chosen(results, rows), style.canvas(ax, 4.4)
    if not (series := [item for item in series if item.record.has_bound]):
        return style.nothing(ax, "This estimator has no bound.")
    samples = [item.record.outcome.totals.samples for item in series]
    most = 2 * _MOST_POINTS // len(series)
    samples = [sample[np.isfinite(sample[:, 0])][:most] for sample in samples]
    limits = np.concatenate(samples)[:, 0]
    if not limits.any():
        return style.nothing(ax, "There was no noise, or no estimate with a bound.")
    for item, sample in zip(series, samples, strict=True):
        look: style.Look = {"marker": item.marker, "facecolors": "none", "edgecolors": item.colour}
        ax.scatter(sample[:, 0], sample[:, 1], s=11, linewidths=0.6, alpha=0.75, **look)
    ends = [0, limits.max() * 1.04]
    if limits.max() > 12 * np.median(limits) and style.scale(ax, "x", limits, ratio=1):
        ax.set_yscale("log")
        ends[0] = limits.min()
    else:
        ax.set(xlim=ends, ylim=ends)
    ax.plot(ends, ends, color="black", linewidth=0.9, zorder=0.9)
    titles = {names.bound_title(item.record) for item in series}
    title = titles.pop() if len(titles) == 1 else "each estimator's own bound"
    ax.set(
        xlabel=f"{style.literal(title)} ({style.units(results)})",
        ylabel=f"error ‖x̂ − x‖ ({style.units(results)})",
    )
    entries = [item.handle(linestyle="none", markerfacecolor="none") for item in series]
    entries.append(style.key("error = bound", color="black", linewidth=0.9))
    title = "Error against its bound, in a sample of rounds"
    return captions.finish(ax, results, style.rows_of(series), title, entries, caption, legend)
