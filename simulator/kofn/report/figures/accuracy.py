"""Plots of error: its mean and worst case, its distribution, and its bound."""

import math
from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes

from kofn.base.text import percent
from kofn.report.figures import captions, style
from kofn.results.records import Record
from kofn.results.results import Results
from kofn.results.verdict.phrases import bound_title, life_span
from kofn.settings.quantities import duration

_MOST_POINTS = 600


def _life(record: Record) -> str:
    life = record.milestone("lifetime")
    return life_span(record) if life.censored else f"lasts {duration(life.mean)}"


def errors(results: Results, ax: Axes | None = None, *, rows: Iterable[int] | None = None) -> Axes:
    """Average MSE with its 95% interval, beside theory and the worst that the schedule allows.

    That is the largest MSE of any K sensors where the schedule may wake any, and else the largest
    of the subsets that it did wake.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.

    Returns:
        The Axes. MSE runs along x, in the signal's units squared.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.errors(results)
        >>> ax.figure.savefig("errors.png")
    """
    series = style.chosen(results, rows)
    ax = style.canvas(ax, 2.1 + 0.55 * len(series))
    values, labels, rows_shown = [], [], style.rows_of(series)
    is_any_subset = all(record.may_use_any_subset for record in rows_shown)
    worsts = [r.worst_subset_mse if is_any_subset else r.worst_mse_seen for r in rows_shown]
    lifetimes_differ = len({r.cell for r in rows_shown}) > 1 and all(r.can_die for r in rows_shown)
    for y, (item, worst) in enumerate(zip(series, worsts, strict=True)):
        record = item.record
        mean, low, high = record.mse.with_limits()
        values += [mean, high, worst]
        look: style.Look = {"color": item.colour, "marker": item.marker, "linestyle": "none"}
        ax.plot([mean, worst], [y, y], color=item.colour, linewidth=0.8, linestyle=":")
        ax.plot([low, high], [y, y], color=item.colour, linewidth=2.5, solid_capstyle="butt")
        ax.plot(mean, y, markersize=7, **look)
        ax.plot(worst, y, markersize=11, markerfacecolor="none", markeredgewidth=1.5, **look)
        ax.plot(record.mse_exact, y, color="black", marker="|", markersize=18)
        caveats = [_life(record)] if lifetimes_differ else []
        if math.isinf(worst):
            caveats.append("a subset is singular")
        if record.outages:
            caveats.append(f"{percent(record.outage_rate)} outages")
        if record.mse.doubt:
            caveats.append("doubtful interval")
        labels.append("\n".join([item.label, *(f"({caveat})" for caveat in caveats)]))
    if not style.scale(ax, "x", values):
        ax.set_xlim(0, 1.04 * ax.get_xlim()[1])
        ax.locator_params(axis="x", nbins=5)
    ax.set_yticks(range(len(series)), labels, fontsize=9)
    ax.set(ylim=(len(series) - 0.4, -0.6), xlabel=f"MSE ({style.units(results, squared=True)})")
    entries, has_worst = [style.key("average", "o")], any(map(math.isfinite, worsts))
    if has_worst:
        worst_label = "worst of any K" if is_any_subset else "worst subset used"
        entries.append(style.key(worst_label, "o", markerfacecolor="white"))
    text = "Average and worst error" if has_worst else "Average error"
    longest = max(len(line) for label in labels for line in label.splitlines())
    captions.title(ax, text, results, rows_shown, narrower=max(0, 0.075 * longest - 1))
    if any(math.isfinite(item.record.mse_exact) for item in series):
        entries.insert(1, style.key("theory", "|", color="black", markersize=12))
    if plan := results.manifest["plan"]:
        ax.axvline(plan["max_rmse"] ** 2, color="#444444", linestyle="--", linewidth=1)
        ax.set_xlim(right=max(ax.get_xlim()[1], 1.05 * plan["max_rmse"] ** 2))
        entries.append(style.key(f"RMSE {plan['max_rmse']:g}", linestyle="--", linewidth=1))
    style.legend(ax, entries)
    return ax


def distribution(
    results: Results, ax: Axes | None = None, *, rows: Iterable[int] | None = None
) -> Axes:
    """The share of estimates whose error is larger than each value.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.

    Returns:
        The Axes. The error ‖x̂ − x‖ runs along x, in the signal's units, and the share along y.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.distribution(results, rows=[0])
        >>> ax.figure.savefig("distribution.png")
    """
    series, ax = style.chosen(results, rows), style.canvas(ax)
    captions.title(ax, "How often the error is large", results, style.rows_of(series))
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
    if style.scale(ax, "x", largest, ratio=10):
        ax.set_xlim(left=min(largest) / 300)
    else:
        ax.set_xlim(left=0)
    ax.set(xlabel=f"error ‖x̂ − x‖ ({style.units(results)})", ylabel="share of estimates beyond it")
    style.legend(ax, [item.handle() for item in shown])
    return ax


def bound(results: Results, ax: Axes | None = None, *, rows: Iterable[int] | None = None) -> Axes:
    """A sample of rounds: each one's error against the bound for the subset that it used.

    Each estimator has its own bound. Rows and rounds that have none are left out.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.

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
    text = "Error against its bound, in a sample of rounds"
    captions.title(ax, text, results, style.rows_of(series))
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
    titles = {bound_title(item.record, is_alone=True) for item in series}
    title = titles.pop() if len(titles) == 1 else "each estimator's own bound"
    ax.set(
        xlabel=f"{style.literal(title)} ({style.units(results)})",
        ylabel=f"error ‖x̂ − x‖ ({style.units(results)})",
    )
    entries = [item.handle(linestyle="none", markerfacecolor="none") for item in series]
    style.legend(ax, [*entries, style.key("error = bound", color="black", linewidth=0.9)])
    return ax
