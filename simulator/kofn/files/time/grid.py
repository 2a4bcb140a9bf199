"""A stamped series of power as one value for each step of time."""

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Flags, Floats, Ints, runs
from kofn.files.time.calendar import DAY

# Less than this share of the light of the days around it makes a time of day dark.
_DARK = 0.05


def on_grid(values: Floats, times: Floats, *, are_sums: bool) -> tuple[Floats, Ints]:
    """The mean over each step, or NaN if no row tells it, and the first row from that step on.

    A row holds until the next one, but not across a gap. Rows that share a time are averaged.

    Args:
        values: Shape (rows,), in the order of time, with NaN at the gaps.
        times: Shape (rows,), in steps.
        are_sums: Whether each value is the sum over its row's time, rather than a rate.
    """
    if (np.diff(times) == 1).all():
        return values, np.arange(len(values))
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if len(firsts) < len(values):
        is_known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            values = np.add.reduceat(np.nan_to_num(values), firsts) / np.add.reduceat(
                is_known, firsts
            )
    apart = np.diff(times[firsts])
    whole = np.maximum(np.rint(apart), 1)
    # Jitter, and the lengths of months, leave the rows one step apart.
    apart = np.where(np.abs(apart - whole) < 0.25, whole, apart)
    if (apart == 1).all():
        return values, firsts
    starts, holds = np.append(0, np.cumsum(apart)), np.append(np.where(apart < 1.5, apart, 1), 1)
    edges = np.arange(round(starts[-1] + 1) + 1)
    knots = np.column_stack([starts, starts + holds]).ravel()

    def in_each_step(amounts: Floats) -> Floats:
        sums = np.append(0, np.cumsum(np.where(np.isnan(values), 0, amounts)))
        return np.array(np.diff(np.interp(edges, knots, np.repeat(sums, 2)[1:-1])))

    covered = in_each_step(holds)
    means = in_each_step(values if are_sums else values * holds)
    means /= np.where(covered > 1e-6, covered, np.nan)
    rows = np.minimum(np.searchsorted(starts, edges[:-1]), len(firsts) - 1)
    return np.maximum(means, 0), firsts[rows]


def nights(values: Floats, step: float, shortest: float) -> Flags:
    """The gaps of over `shortest` seconds at whose time the days before and after are dark too."""
    (starts, ends), day = runs(np.isnan(values)), DAY / step
    light = np.append(0, np.cumsum(np.nan_to_num(values)))

    def between(first: ArrayLike, last: ArrayLike) -> Floats:
        ends = np.interp(np.array([first, last], float), np.arange(len(light)), light)
        return np.array(ends[1] - ends[0])

    lengths = ends - starts
    at_that_time = between(starts - day, ends - day) + between(starts + day, ends + day)
    is_night = at_that_time <= _DARK * between(starts - day, starts + 2 * day) / 2
    is_night &= (lengths * step > shortest) & (lengths < day) & (len(values) > day)
    found = np.isnan(values)
    found[found] = np.repeat(is_night, lengths)
    return found
