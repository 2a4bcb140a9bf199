"""Plots of life: who is alive and awake, error over time, and what a longer life costs."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from scipy.ndimage import convolve1d

from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.engines.outcome import ALIVE, ASLEEP, AWAKE, DEAD, ERRORS, ESTIMATES
from kofn.report.figures import style
from kofn.results.records import Record
from kofn.results.results import Results, records_of
from kofn.settings.quantities import time_unit

_TRACE_PIXELS = 1500
_MOST_LABELS = 16
_SMOOTH_ESTIMATES = 400  # pooled for each point of a curve, within a tenth of the run


def _over_time(
    ax: Axes,
    series: list[style.Series],
    curve: Callable[[Record, Floats], Floats],
    afterwards: float = math.nan,
) -> Floats:
    """Draw a curve from each record's timeline. Returns all the values drawn."""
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
    style.legend(ax, [item.handle() for item in series])
    return np.concatenate(drawn)


def alive(results: Results, ax: Axes | None = None, *, rows: Iterable[int] | None = None) -> Axes:
    """The mean number of living sensors. A replication that has ended counts as none.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.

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
    ax.set(ylabel="sensors alive", ylim=(0, 1.05 * max(i.record.model.sensors for i in series)))
    style.title(ax, "Sensors alive, averaged over replications", series)
    return ax


def error_over_time(
    results: Results, ax: Axes | None = None, *, rows: Iterable[int] | None = None
) -> Axes:
    """The RMSE of the estimates made around each time, in the replications still running.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        rows: Rows of the summary, from 0. By default all, or past eight the sweep's middle cell.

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
    style.title(ax, "Error over time, in the replications still running", series)
    return ax


def awake(results: Results, ax: Axes | None = None, *, row: int = 0) -> Axes:
    """Who was awake in each traced round of the first replication. It needs the key `trace`.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        row: A row of the summary, counted from 0.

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
        AWAKE: ("awake", item.colour),
        DEAD: ("dead", "#d4d4d4"),
    }
    colours = ListedColormap([states[state][1] for state in sorted(states)])
    ax.imshow(
        trace.T, cmap=colours, vmin=0, vmax=len(states) - 1, aspect="auto", interpolation="none"
    )
    ax.set(xlabel="round", ylabel="sensor")
    ax.locator_params(integer=True)
    style.title(ax, f"Who was awake: {item.record.design}", [item])
    style.legend(
        ax, [(Patch(facecolor=c, edgecolor="#888888"), name) for name, c in states.values()]
    )
    return ax


def pareto_front(lives: Sequence[float], errors: Sequence[float]) -> list[int]:
    """The points that no other beats on both life and error, from the longest life down."""
    front, least = [], math.inf
    for i in sorted(range(len(lives)), key=lambda i: (-lives[i], errors[i])):
        if errors[i] < least:
            front.append(i)
            least = errors[i]
    return front


def _label_front(ax: Axes, points: list[tuple[float, float, str]]) -> None:
    """Below and to the right, where no point can lie; and only where there is room."""
    ax.margins(0.12)
    ax.autoscale_view()
    taken: list[Floats] = []
    for x, y, text in points[:_MOST_LABELS]:
        spot = (ax.transScale + ax.transLimits).transform((x, y))
        if all((np.abs(spot - other) > (0.11, 0.08)).any() for other in taken):
            taken.append(spot)
            ax.annotate(text, (x, y), (7, -12), textcoords="offset points", fontsize=8)


def _awake_text(record: Record) -> str:
    return "all awake" if record.schedule == "all" else f"K = {record.model.active}"


def tradeoff(results: Results, ax: Axes | None = None, *, worst: bool = False) -> Axes:
    """Each row's lifetime against its error, with the Pareto front.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        worst: Whether to show the RMSE of the worst subset used, in place of the average.

    Returns:
        The Axes. Lifetime runs along x, in the unit that its label names, and the RMSE along y, in
        the signal's units.

    Example:
        >>> energy = {"battery": 40, "per_reading": 1}
        >>> config = {"sensors": 4, "active": 2, "schedule": "round_robin", "energy": energy}
        >>> results = kofn.run(config, quiet=True)
        >>> ax = kofn.plots.tradeoff(results, worst=True)
        >>> ax.figure.savefig("tradeoff.png")
    """
    ax = style.canvas(ax, 4.4)
    style.heading(ax, f"Lifetime against {'worst' if worst else 'average'} error")
    mortal = [record for record in records_of(results) if record.can_die]
    squares = [record.worst_mse_seen if worst else record.mse.value for record in mortal]
    kept = [(r, math.sqrt(s)) for r, s in zip(mortal, squares, strict=True) if math.isfinite(s)]
    if not kept:
        return style.nothing(ax, "No row has both a lifetime and a finite error.")
    lives, errors = [record.milestone("lifetime") for record, _ in kept], [e for _, e in kept]
    unit, size = time_unit(max(life.mean for life in lives))
    times = [life.mean / size for life in lives]
    schedules = list(dict.fromkeys(record.schedule for record in mortal))
    examples = {record.design: record for record, _ in kept}
    designs = {name: style.styled(results, [record])[0] for name, record in examples.items()}
    for (record, error), life, time in zip(kept, lives, times, strict=True):
        item = designs[record.design]
        # Designs differ in fill and size as well as in colour, so that they survive in grey.
        order = list(designs).index(record.design)
        look: style.Look = {
            "markersize": 5 + 2.5 * min(order, 3),
            "markerfacecolor": "none" if order else item.colour,
        }
        marker = style.MARKERS[schedules.index(record.schedule) % len(style.MARKERS)]
        ax.plot(time, error, color=item.colour, marker=marker, **look)
        if life.censored:
            ax.annotate("→", (time, error), (5, 0), textcoords="offset points", va="center")
        else:
            ax.plot(
                [life.low / size, life.high / size], [error] * 2, color=item.colour, linewidth=0.8
            )
    known = [i for i, life in enumerate(lives) if not life.censored]
    front = [known[i] for i in pareto_front([times[i] for i in known], [errors[i] for i in known])]
    xs, ys = [times[i] for i in front], [errors[i] for i in front]
    ax.plot(xs, ys, color="black", linewidth=0.9, drawstyle="steps-pre", zorder=1)
    ax.plot(xs, ys, "o", color="#dddddd", markersize=15, zorder=0.9)
    style.scale(ax, "x", times)
    style.scale(ax, "y", errors, ratio=8)
    _label_front(ax, [(times[i], errors[i], _awake_text(kept[i][0])) for i in front])
    measure = "RMSE of the worst subset used" if worst else "average RMSE"
    ax.set(xlabel=f"lifetime ({unit})", ylabel=f"{measure}\n({style.units(results)})")
    entries: list[tuple[Artist, str]] = [
        (Patch(edgecolor=item.colour, facecolor="none" if order else item.colour), item.label)
        for order, item in enumerate(designs.values())
    ]
    entries += [
        style.key(style.literal(name, 20), style.MARKERS[i % len(style.MARKERS)], fillstyle="none")
        for i, name in enumerate(schedules)
    ]
    entries.append(
        style.key(
            "Pareto front",
            "o",
            linestyle="-",
            color="black",
            linewidth=0.9,
            mfc="#dddddd",
            mec="#dddddd",
            markersize=11,
        )
    )
    if len(known) < len(kept):
        entries.append(style.key("outlived the run", r"$\rightarrow$", markersize=10))
    style.legend(ax, entries)
    if omitted := len(mortal) - len(kept):
        style.heading(ax, f"{ax.get_title('left')} ({omitted} with no finite error left out)")
    return ax
