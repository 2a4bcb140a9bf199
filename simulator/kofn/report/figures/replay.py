"""A replay's figures: the estimate over time, and each sensor's residuals and gaps."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from kofn.base.arrays import Flags, Floats, Ints
from kofn.playback.analysis import Analysis, against_truth
from kofn.playback.faults import without
from kofn.playback.residuals import compare
from kofn.playback.tables import alarms
from kofn.report.figures.style import COLOURS, Sheet, canvas, key, literal, sheet_legend

MOST_PANELS = 16
_COMPONENTS = 6
_POINTS = 1600  # across a figure
_BLUE, _RED, _GREY = COLOURS[0], COLOURS[1], "#777777"


def _bins(rounds: int) -> Ints:
    return np.linspace(0, rounds, min(rounds, _POINTS) + 1).astype(np.int64)[:-1]


def _series(ax: Axes, values: Floats, colour: str, **look: Any) -> None:
    """A line through each bin's least and greatest, so that a long log loses no spike."""
    starts = _bins(len(values))
    ends = [reduce.reduceat(values, starts) for reduce in (np.fmin, np.fmax)]
    x, y = np.repeat(starts, 2), np.column_stack(ends).ravel()
    ax.plot(x, y, color=colour, linewidth=0.7, marker=".", markersize=1, markeredgewidth=0, **look)


def _ticks(ax: Axes, flags: Flags, height: float, colour: str) -> None:
    """Marks along a panel's edge, darker where more of the rounds are flagged."""
    starts = _bins(len(flags))
    shares = np.add.reduceat(flags, starts, dtype=float) / np.diff(starts, append=len(flags))
    if shares.any():
        x, alpha = starts[shares > 0], 0.15 + 0.85 * shares[shares > 0]
        place = ax.get_xaxis_transform()
        ax.vlines(x, height, height + 0.07, colour, alpha=alpha, linewidth=0.6, transform=place)


def _panels(found: Analysis, count: int, height: float) -> tuple[Sheet, list[Axes]]:
    sheet = Sheet(1.1 + height * count)
    axes = [canvas(ax) for ax in sheet.subplots(count, sharex=True, squeeze=False)[:, 0]]
    log, last = found.recording.log, found.recording.setup.model.rounds - 1
    span = f", from {log.stamp(0)} to {log.stamp(last)}" if log.stamps else ""
    axes[-1].set(xlim=(0, max(last, 1)), xlabel=literal(f"Round{span}", 80))
    axes[-1].xaxis.set_major_formatter("{x:,.0f}")
    return sheet, axes


def estimates(found: Analysis) -> Sheet:
    """A panel for each of the signal's first components."""
    logged, truth = found.logged.estimates, found.recording.log.truth
    sheet, axes = _panels(found, min(logged.shape[1], _COMPONENTS), 1.45)
    lines = [("Estimate, as logged", logged, _BLUE)]
    if found.everyone is not found.logged:
        sound = np.where(found.everyone.estimates == logged, np.nan, found.everyone.estimates)
        lines.append(("All sound sensors", sound, COLOURS[5]))
    if truth is not None:
        lines.append(("Truth", truth, COLOURS[4]))
    marks = [("Alarm", alarms(found), 0.93, _RED), ("Outage", np.isnan(logged[:, 0]), 0, _GREY)]
    for m, ax in enumerate(axes):
        for _, values, colour in lines:
            _series(ax, values[:, m], colour)
        for _, flags, height, colour in marks:
            _ticks(ax, flags, height, colour)
        ax.set_ylabel(f"Component {m + 1}")
        ax.margins(y=0.12)
    entries = [key(label, color=colour) for label, _, colour in lines]
    entries += [key(label, "|", color=colour) for label, flags, _, colour in marks if flags.any()]
    sheet_legend(sheet, entries)
    return sheet


def residuals(found: Analysis) -> Sheet:
    """A panel for each row of the design. Of many, the faulty ones and then the first."""
    recording, array = found.recording, found.recording.setup.arrays[0]
    evidence, vectors = against_truth(recording.log.readings, recording.log, array)
    is_sound = ~np.isnan(without(evidence, found.faults))
    apart = compare(evidence, is_sound, vectors, found.noise.working).residuals
    # Where the suspects cannot be told apart, too few may be left to check them.
    if any(fault.rivals for fault in found.faults):
        among = compare(evidence, ~np.isnan(evidence), vectors, found.noise.working).residuals
        apart = np.where(np.isnan(apart), among, apart)
    faulty = [row for fault in found.faults for row in fault.rows]
    rows = sorted(list(dict.fromkeys([*faulty, *range(len(apart))]))[:MOST_PANELS])
    sheet, axes = _panels(found, len(rows), 0.72)
    gaps = np.isnan(recording.log.readings)
    for row, ax in zip(rows, axes, strict=True):
        _series(ax, apart[row], _BLUE)
        _ticks(ax, gaps[:, row], 0, _GREY)
        for fault in found.faults:
            if row in fault.rows:
                ax.axvspan(fault.start - 0.5, fault.stop - 0.5, color=_RED, alpha=0.18, linewidth=0)
        ax.set_ylabel(literal(recording.row_names[row], 16), rotation=0, ha="right", va="center")
        ax.margins(y=0.15)
        ax.tick_params(axis="y", labelsize=8)
    sheet.align_ylabels()
    entries = [key("Residual", color=_BLUE)] + [key("No reading", "|", color=_GREY)] * bool(
        gaps.any()
    )
    entries += [(Patch(color=_RED, alpha=0.18), "Faulty")] * bool(found.faults)
    sheet_legend(sheet, entries)
    return sheet
