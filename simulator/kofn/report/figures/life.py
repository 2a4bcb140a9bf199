"""Plots over time: who is alive and awake, the error, and with a harvest, charge and outages."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from scipy.ndimage import convolve1d

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.engines.outcome import (
    ALIVE,
    ASLEEP,
    AWAKE,
    CHARGE,
    DEAD,
    ERRORS,
    ESTIMATES,
    ROUNDS,
    SAMPLED_OUTAGES,
)
from kofn.report.figures import captions, style
from kofn.results.records import Record
from kofn.results.results import Results
from kofn.settings.quantities import time_unit

_TRACE_PIXELS = 1500
_SMOOTH_ESTIMATES = 400  # pooled for each point of a curve, within a tenth of the run


def _over_time(
    ax: Axes,
    series: list[style.Series],
    curve: Callable[[Record, Floats], Floats],
    afterwards: float = math.nan,
) -> Floats:
    """Draw a curve from each record's timeline. Returns all the values drawn.

    `curve` takes a record and the number of rounds in each bin of its timeline, and gives a value
    for each bin. `afterwards` is the value once every replication has ended.
    """
    ends = [
        item.record.outcome.column("rounds").max() * item.record.model.period for item in series
    ]
    unit, size = time_unit(max(ends))
    drawn = []
    for position, item in enumerate(series):
        record, totals = item.record, item.record.outcome.totals
        longest, width = record.outcome.column("rounds").max(), 2**totals.timeline_shift
        starts = np.arange(0, longest, width)
        spans = np.minimum(width, longest - starts)
        with np.errstate(invalid="ignore", divide="ignore"):
            drawn.append(curve(record, spans))
        times = (starts + (spans - 1) / 2) * record.model.period / size
        if longest < record.model.rounds:  # every replication has ended
            times = np.append(times, longest * record.model.period / size)
            drawn[-1] = np.append(drawn[-1], afterwards)
        step = max(1, len(times) // 7)
        ax.plot(
            times,
            drawn[-1],
            markevery=slice(step * position // len(series), None, step),
            **item.line(),
        )
    ax.set_xlabel(f"time ({unit})")
    ax.set_xlim(left=0)
    return np.concatenate(drawn)


def _finish(
    ax: Axes, results: Results, series: list[style.Series], title: str, caption: bool, legend: bool
) -> Axes:
    entries = [item.handle() for item in series]
    return captions.finish(ax, results, style.rows_of(series), title, entries, caption, legend)


def alive(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The mean number of living sensors. A replication that has ended counts as none.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. Time runs along x, in the unit that its label names.

    Example:
        >>> energy = {"battery": 40, "per_reading": 1}
        >>> config = {"sensors": 4, "active": 2, "schedule": "round_robin", "energy": energy}
        >>> results = kofn.run(config, quiet=True)
        >>> ax = kofn.plots.alive(results)
        >>> ax.figure.savefig("alive.png")
    """

    def curve(record: Record, spans: Floats) -> Floats:
        return record.outcome.totals.timeline[: len(spans), ALIVE] / spans / record.replications

    series, ax = style.chosen(results, rows), style.canvas(ax)
    _over_time(ax, series, curve, afterwards=0.0)
    ax.locator_params(axis="y", integer=True)
    ax.set(ylabel="sensors alive", ylim=(0, 1.05 * max(i.record.model.sensors for i in series)))
    return _finish(
        ax, results, series, "Sensors alive, averaged over replications", caption, legend
    )


def error_over_time(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The RMSE of the estimates made around each time, in the replications still running.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. Time runs along x, in the unit that its label names, and the RMSE along y, in the
        signal's units.

    Example:
        >>> results = kofn.run({"sensors": 12, "active": 3, "rounds": 100}, quiet=True)
        >>> ax = kofn.plots.error_over_time(results)
        >>> ax.figure.savefig("error_over_time.png")
    """

    def curve(record: Record, spans: Floats) -> Floats:
        timeline = record.outcome.totals.timeline[: len(spans)]
        wanted = _SMOOTH_ESTIMATES / max(1.0, timeline[:, ESTIMATES].max(initial=0))
        window = np.ones(1 + 2 * int(min(wanted / 2, len(spans) / 20)))
        sums = [convolve1d(timeline[:, i], window, mode="constant") for i in (ERRORS, ESTIMATES)]
        return np.where(timeline[:, ESTIMATES] > 0, np.sqrt(sums[0] / sums[1]), np.nan)

    series, ax = style.chosen(results, rows), style.canvas(ax)
    if not style.scale(ax, "y", _over_time(ax, series, curve), ratio=8):
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    ax.set_ylabel(f"RMSE ({style.units(results)})")
    text = "Error over time, in the replications still running"
    return _finish(ax, results, series, text, caption, legend)


def charge(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The batteries' mean charge over time, as a share of their capacity. It needs a harvest.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. Time runs along x, in the unit that its label names, and percent along y.

    Example:
        >>> energy = {"battery": 40, "per_reading": 1, "harvest": {"power": "0.3 W"}}
        >>> config = {"sensors": 4, "active": 2, "rounds": 500, "energy": energy}
        >>> ax = kofn.plots.charge(kofn.run(config, quiet=True))
        >>> ax.figure.savefig("charge.png")
    """

    def curve(record: Record, spans: Floats) -> Floats:
        timeline = record.outcome.totals.timeline[: len(spans)]
        return 100 * timeline[:, CHARGE] / timeline[:, ROUNDS]

    series = [item for item in style.chosen(results, rows) if item.record.model.harvests]
    if not series:
        raise InputError("Charge is recorded only with a harvest. Add energy.harvest to the study.")
    ax = style.canvas(ax)
    _over_time(ax, series, curve)
    ax.set(ylabel="charge (% of capacity)", ylim=(-2, 104))
    return _finish(ax, results, series, "Mean charge of the batteries", caption, legend)


def outages(
    results: Results,
    ax: Axes | None = None,
    *,
    rows: Iterable[int] | None = None,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The share of rounds with no estimate around each time, in the replications still running.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. Time runs along x, in the unit that its label names, and percent along y.

    Example:
        >>> config = {"sensors": 6, "active": 2, "rounds": 500, "link": {"loss": "10%"}}
        >>> ax = kofn.plots.outages(kofn.run(config, quiet=True))
        >>> ax.figure.savefig("outages.png")
    """

    def curve(record: Record, spans: Floats) -> Floats:
        if not record.outages:
            return np.zeros(len(spans))
        timeline = record.outcome.totals.timeline[: len(spans)]
        if record.model.is_sampled:  # an estimate, which can pass the bin's rounds
            return 100 * np.minimum(1, timeline[:, SAMPLED_OUTAGES] / timeline[:, ROUNDS])
        return 100 * (1 - timeline[:, ESTIMATES] / timeline[:, ROUNDS])

    series, ax = style.chosen(results, rows), style.canvas(ax)
    most = max(1.0, np.nanmax(_over_time(ax, series, curve), initial=0))
    ax.set(ylabel="outages (% of rounds)", ylim=(-0.02 * most, 1.05 * most))
    is_sampled = any(item.record.model.is_sampled for item in series)
    text = "Outages, estimated from a sample of rounds" if is_sampled else "Outages"
    return _finish(ax, results, series, text, caption, legend)


def awake(
    results: Results,
    ax: Axes | None = None,
    *,
    row: int = 0,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """Who was awake in each traced round of the first replication. It needs the key `trace`.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        row: A row of the summary, counted from 0.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes, with an image of shape (sensors, rounds), cut to 1,500 of each.

    Example:
        >>> results = kofn.run({"sensors": 6, "active": 3, "rounds": 100, "trace": 20}, quiet=True)
        >>> ax = kofn.plots.awake(results)
        >>> ax.figure.savefig("awake.png")
    """
    item = style.chosen(results, [row])[0]
    trace = item.record.outcome.totals.trace[:_TRACE_PIXELS, :_TRACE_PIXELS]
    if not item.record.model.trace:
        raise InputError("This run has no trace. Add 'trace: 200' to the config and run it again.")
    ax = style.Sheet(3.4).add_subplot() if ax is None else ax
    if not trace.size:
        return style.nothing(ax, "The first replication had no rounds.")
    states = {
        ASLEEP: ("asleep", "#ffffff"),
        AWAKE: ("awake", style.COLOURS[0]),
        DEAD: ("dead", "#d4d4d4"),
    }
    colours = ListedColormap([states[state][1] for state in sorted(states)])
    ax.imshow(
        trace.T, cmap=colours, vmin=0, vmax=len(states) - 1, aspect="auto", interpolation="none"
    )
    ax.set(xlabel="round", ylabel="sensor")
    ax.locator_params(integer=True, nbins="auto")
    entries = [(Patch(facecolor=c, edgecolor="#888888"), name) for name, c in states.values()]
    title = f"Who was awake under {item.record.schedule}"
    return captions.finish(ax, results, [item.record], title, entries, caption, legend)
