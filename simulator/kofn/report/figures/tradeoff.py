"""The plot of what a longer life costs in error, with a plan's demands."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from kofn.base.arrays import Floats
from kofn.base.text import percent
from kofn.report import names
from kofn.report.figures import captions, front, style
from kofn.report.names import METHODS, Variation
from kofn.results.draws import medians
from kofn.results.findings import DESIGN
from kofn.results.records import Milestone, Record
from kofn.results.results import Results, records_of
from kofn.settings.quantities import duration, time_unit
from kofn.theory.binomial import binomial_law

_MOST_LABELS = 16
_PLANNED_RMSE = {
    "worst_subset": "worst_rmse",
    "used_subsets": "worst_rmse_seen",
    "all_rounds": "rmse",
}
_MEASURED: style.Look = style.MEASURED | {"markersize": 4, "zorder": 1.5}
_FLOOR: style.Look = {"color": "#777777", "linewidth": 0.6, "marker": "_", "markersize": 12}
_DEMAND: style.Look = {"color": "#444444", "linewidth": 1}


def pareto_front(lifetimes: Sequence[float], errors: Sequence[float]) -> list[int]:
    """The points that no other beats on both life and error, from the longest life down."""
    front, least = [], math.inf
    for i in sorted(range(len(lifetimes)), key=lambda i: (-lifetimes[i], errors[i])):
        if errors[i] < least:
            front.append(i)
            least = errors[i]
    return front


def _label(ax: Axes, points: list[tuple[float, float, str]]) -> None:
    """Label each (x, y) below and to its right, unless an earlier label is too near."""
    ax.margins(*np.clip(np.divide((0.6, 0.35), style.inches(ax)), 0.12, 0.4))
    ax.autoscale_view()
    taken: list[Floats] = []
    apart = np.divide((0.6, 0.22), style.inches(ax))
    for x, y, text in points[:_MOST_LABELS]:
        spot = (ax.transScale + ax.transLimits).transform((x, y))
        if all((np.abs(spot - other) > apart).any() for other in taken):
            taken.append(spot)
            ax.annotate(text, (x, y), (7, -12), textcoords="offset points", fontsize=8)


def _point_text(record: Record, settings: Variation) -> str:
    """The swept values that colour and marker do not show."""
    text = settings.where(record, without=[DESIGN, *METHODS])
    return style.literal(
        text or ("all awake" if record.model.schedule.wakes_all else f"K = {record.model.active}"),
        28,
    )


def _method(record: Record, settings: Variation) -> str:
    """What a marker stands for: the schedule, or the swept estimator, or both."""
    keys = [key for key in METHODS if key in settings.swept]
    return ", ".join(settings.value(record, key) for key in keys) or record.schedule


def limits_worst(plan: Mapping[str, Any]) -> bool:
    """Whether a plan's limit is on a worst subset, and not on the average."""
    return bool(plan.get("rmse_of") != "all_rounds")


def _life(record: Record, plan: Mapping[str, Any] | None) -> Milestone:
    """The mean life, or for a plan with a reliability the time that this share outlives."""
    if not (plan and plan.get("reliability")):
        return record.milestone("lifetime")
    ended, model = 1 - plan["reliability"], record.model
    if model.energy is None and (law := binomial_law(model)):
        time = law.quantile(ended)
        return Milestone(time, time, time, censored=0)
    time, low, high = record.lifetime_quantile(ended)
    if math.isnan(time):  # too few had ended when the run did
        time = model.rounds * model.period
        return Milestone(time, time, time, censored=record.replications)
    return Milestone(time, low, time if math.isnan(high) else high, censored=0)


def _demands(ax: Axes, results: Results, size: float, worst: bool) -> list[tuple[Artist, str]]:
    """Draw a plan's demands, with time in units of `size` seconds. Returns the legend's entries."""
    entries, plan = [], results.manifest["plan"]
    if life := plan.get("min_lifetime"):
        ax.axvline(life / size, linestyle=":", **_DEMAND)
        text = f"mean life demanded, {duration(life)}"
        if share := plan.get("reliability"):
            text = f"{percent(share, 3)} must last {duration(life)}"
            if reaching := plan.get("share_reaching"):
                text += f"; {percent(reaching, 3)} do"
        entries.append(style.key(text, linestyle=":", linewidth=1))
    if worst == limits_worst(plan):
        ax.axhline(plan["max_rmse"], linestyle="--", **_DEMAND)
        entries.append(
            style.key(f"RMSE allowed, {plan['max_rmse']:g}", linestyle="--", linewidth=1)
        )
        planned = plan.get(_PLANNED_RMSE.get(plan.get("rmse_of") or "", "worst_rmse"))
        life = None if plan.get("reliability") else plan.get("lifetime")
        if planned:
            life = life or _life(records_of(results)[0], plan).mean
            ax.plot(life / size, planned, "*", color="black", markersize=9, zorder=4)
            entries.append(style.key("the plan", "*", color="black", markersize=9))
    ax.update_datalim([(0, 0)])
    ax.margins(0.12)
    ax.autoscale_view()
    ax.set(xlim=(0, None), ylim=(0, None))
    return entries


def _squared_error(record: Record, worst: bool, any_subset: bool) -> float:
    if not worst:
        return record.best().value
    return record.worst_subset_mse if any_subset else record.worst_mse_seen


def tradeoff(
    results: Results,
    ax: Axes | None = None,
    *,
    worst: bool = False,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """Each row's lifetime against its error, with the Pareto front, or a plan's demands.

    Under the points lies each design's true front, where that is known.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        worst: Whether to show the RMSE of the worst subset used, in place of the average.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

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
    mortal = [record for record in medians(records_of(results)) if record.can_die]
    plan = results.manifest["plan"]
    any_subset = bool(plan) and plan.get("rmse_of") in (None, "worst_subset")
    squares = [_squared_error(record, worst, any_subset) for record in mortal]
    kept = [(r, math.sqrt(s)) for r, s in zip(mortal, squares, strict=True) if math.isfinite(s)]
    if not kept:
        return style.nothing(ax, "No row has both a lifetime and a finite error.")
    text, settings = f"Lifetime against {'worst' if worst else 'average'} error", Variation(mortal)
    if omitted := len(mortal) - len(kept):
        text += f" ({omitted} with no such figure left out)"
    shown = [record for record, _ in kept]
    lifetimes, errors = [_life(record, plan) for record in shown], [e for _, e in kept]
    unit, size = time_unit(max(life.mean for life in lifetimes))
    times = [life.mean / size for life in lifetimes]
    methods = list(dict.fromkeys(_method(record, settings) for record in mortal))
    examples = {record.entry: record for record, _ in kept}
    designs = {name: style.styled(results, [record])[0] for name, record in examples.items()}
    for (record, error), life, time in zip(kept, lifetimes, times, strict=True):
        item = designs[record.entry]
        # Designs differ in fill and size as well as in colour, so that they survive in grey.
        order = list(designs).index(record.entry)
        look: style.Look = {
            "markersize": 5 + 2.5 * min(order, 3),
            "markerfacecolor": "none" if order else item.colour,
        }
        method = methods.index(_method(record, settings))
        marker = style.MARKERS[method % len(style.MARKERS)]
        if len(designs) == 1:
            item = replace(item, colour=style.COLOURS[method % len(style.COLOURS)])
            look["markerfacecolor"] = item.colour
        ax.plot(time, error, color=item.colour, marker=marker, **look)
        if not worst and record.best().basis != "measured":
            ax.plot(time, math.sqrt(record.mse.value), **_MEASURED)
        if not worst and record.mse_floor > 0:
            floor = math.sqrt(record.mse_floor)
            ax.plot([time, time], [error, floor], markevery=[1], **_FLOOR)
        if life.censored:
            ax.annotate("→", (time, error), (5, 0), textcoords="offset points", va="center")
        else:
            ax.plot(
                [life.low / size, life.high / size], [error] * 2, color=item.colour, linewidth=0.8
            )
    known = [i for i, life in enumerate(lifetimes) if not life.censored]
    best = [known[i] for i in pareto_front([times[i] for i in known], [errors[i] for i in known])]
    xs, ys = [times[i] for i in best], [errors[i] for i in best]
    if plan:
        marks = _demands(ax, results, size, worst)
    else:
        ax.plot(xs, ys, color="black", linewidth=0.9, drawstyle="steps-post", zorder=1)
        ax.plot(xs, ys, "o", color="#dddddd", markersize=15, zorder=0.9)
        true_front = [] if worst else front.draw(ax, results, shown, size)
        style.scale(ax, "x", times)
        style.scale(ax, "y", errors, ratio=4)
        # Points behind the front are labelled too if they are few.
        labelled = [*best, *(i for i in known if i not in best and len(kept) <= 10)]
        _label(ax, [(times[i], errors[i], _point_text(kept[i][0], settings)) for i in labelled])
        pale: style.Look = {"mfc": "#dddddd", "mec": "#dddddd", "markersize": 11, "linewidth": 0.9}
        pareto = style.key("Pareto front", "o", linestyle="-", color="black", **pale)
        marks = [pareto, *true_front] if best else true_front
    measure, span = f"{style.bases(shown)} RMSE", "mean lifetime"
    if worst:
        measure = f"RMSE, {names.worst_title(shown, any_subset)}"
    elif style.bases(shown) != "measured":
        marks.append(style.key("measured", **_MEASURED))
    if not worst and any(record.mse_floor > 0 for record in shown):
        marks.append(style.key("floor under every schedule", **_FLOOR))
    if plan and plan.get("reliability"):
        span = f"life that {percent(plan['reliability'], 3)} reach"
    ax.set(xlabel=f"{span} ({unit})", ylabel=f"{measure}\n({style.units(results)})")
    entries: list[tuple[Artist, str]] = []
    for order, (name, item) in enumerate(designs.items()) if len(designs) > 1 else ():
        patch = Patch(edgecolor=item.colour, facecolor="none" if order else item.colour)
        entries.append((patch, style.literal(name)))
    for i, name in enumerate(methods):
        colour = style.COLOURS[i % len(style.COLOURS)]
        look = {"fillstyle": "none"} if len(designs) > 1 else {"color": colour}
        entries.append(
            style.key(style.literal(name, 30), style.MARKERS[i % len(style.MARKERS)], **look)
        )
    entries += marks
    if len(known) < len(kept):
        entries.append(style.key("outlived the run", r"$\rightarrow$", markersize=10))
    return captions.finish(ax, results, shown, text, entries, caption, legend)
