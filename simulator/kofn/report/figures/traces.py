"""The plot of the traced rounds: the estimate over the signal."""

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from kofn.report.figures import captions, style
from kofn.results.results import Results

_MOST_COMPONENTS = 4
_MOST_ROUNDS = 2000


def trace(
    results: Results,
    ax: Axes | None = None,
    *,
    row: int = 0,
    caption: bool = True,
    legend: bool = True,
) -> Axes:
    """The estimate over the signal in the traced rounds, with alarms and outages marked.

    It needs the key `trace`, and shows the first 2,000 rounds and four components.

    Args:
        results: From `kofn.run` or `kofn.load`, or a plan's `results`.
        ax: The Axes to draw on. By default, those of a new figure.
        row: A row of the summary, counted from 0.
        caption: Whether to draw the title, and under it what is held fixed.
        legend: Whether to draw the legend.

    Returns:
        The Axes. Rounds run along x, and each component along y, in the signal's units.

    Example:
        >>> config = {"sensors": 6, "active": 3, "signal": "rotating", "rounds": 99, "trace": 99}
        >>> ax = kofn.plots.trace(kofn.run(config, quiet=True))
        >>> ax.figure.savefig("trace.png")
    """
    record = style.row_record(results, row)
    rounds = results.trace(row).dropna(subset="signal_1").head(_MOST_ROUNDS)
    ax = style.canvas(ax, 3.6)
    if rounds.empty:
        return style.nothing(ax, "The trace holds no signal.")
    entries: list[tuple[Artist, str]] = [style.key("signal", color="black", linewidth=0.9)]
    for m in range(1, min(record.model.dimension, _MOST_COMPONENTS) + 1):
        dots: style.Look = {"color": style.COLOURS[m - 1], "markersize": 2.6, "markeredgewidth": 0}
        ax.plot(rounds["round"], rounds[f"estimate_{m}"], style.MARKERS[m - 1], **dots)
        ax.plot(rounds["round"], rounds[f"signal_{m}"], color="black", linewidth=0.9)
        entries.append(style.key(f"estimate {m}", style.MARKERS[m - 1], **dots | {"markersize": 5}))
    ax.margins(x=0.01, y=0.14)
    events = {"outage": (rounds["estimate_1"].isna(), 0.03, "#888888")}
    if "alarm" in rounds:
        events["alarm"] = (rounds["alarm"], 0.97, "#b2182b")
    for name, (happened, height, colour) in events.items():
        if count := int(happened.sum()):
            at = rounds["round"][happened]
            ax.plot(at, [height] * count, "|", color=colour, transform=ax.get_xaxis_transform())
        if count or name == "alarm":
            entries.append(style.key(f"{name}s: {count:,}", "|", color=colour))
    ax.set(xlabel="round", ylabel=f"components ({style.units(results)})")
    title = "The estimate over the signal"
    return captions.finish(ax, results, [record], title, entries, caption, legend)
