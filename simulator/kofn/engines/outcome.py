"""What a range of replications yields for one design. Outcomes of adjacent ranges merge."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.arrays import Floats, Ints
from kofn.model.model import Model
from kofn.model.sensors import SensorArray

Tick = Callable[[int], None]
"""Told of each block of rounds that is done or skipped. It may raise to stop the work."""

MILESTONES = ("first_death", "half_dead", "lifetime", "useful_life", "always_on_lifetime")
COLUMNS = (
    *("rounds", "outages", "squared_error", *MILESTONES),
    *("expected_error", "longest_outage", "rounds_measured"),
    *("fewest_alive", "averaged_error", "averaged_outages"),
)
"""One row for each replication. A milestone is a round's number, or nan if it never came.

`expected_error` is the mean of `squared_error` over the noise, given the subsets that were heard,
or nan where theory does not give it. With `sample`, these two and `outages` are estimates for all
rounds. `fewest_alive` is the least number alive in a judged round. The last two are means over the
link as well, given the subsets that woke: the engines leave them nan, for `theory` to fill. A
column that an older folder lacks is nan.
"""
MOST_IN_CENSUS = 256

ASLEEP, AWAKE, DEAD = range(3)  # states in a trace
# Columns of a timeline, each a sum over rounds. CHARGE, the batteries' mean share of their
# capacity, is there only with a harvest.
ROUNDS, ALIVE, ESTIMATES, ERRORS, CHARGE = range(5)
# With `sample`, a last column has the outages. ESTIMATES is then itself an estimate, so ROUNDS less
# ESTIMATES would show its noise as outages.
SAMPLED_OUTAGES = -1
TIMELINE_BINS = 256
# The histogram of squared errors is indexed by the top bits of the float: 64 bins an octave.
BIN_SHIFT = 46
FIRST_BIN = (1023 - 64) * 64
BINS = 192 * 64
TIE = 1 - 1e-9
"""Of subsets whose σmin are within this ratio, the first that is met stays the worst seen."""
SAMPLES = 256
"""Replication r gives its first SAMPLES // (r + 1) estimates as samples of bound and error."""


class Woken(NamedTuple):
    """The judged rounds of one replication, by the subset that woke."""

    subsets: Ints  # (subsets, slots): an empty slot holds N
    rounds: Floats  # (subsets,): with `sample`, estimates


def census_top(model: Model) -> int:
    """The number alive from which on a census does not tell numbers apart."""
    return min(max(model.slots, model.dimension) + 1, model.sensors)


def census_columns(model: Model) -> tuple[str, ...]:
    """Further columns, if sensors may die: the judged rounds with 0, 1, … `census_top` alive."""
    top = census_top(model)
    is_kept = model.is_mortal and top <= MOST_IN_CENSUS
    return tuple(f"alive_{count}" for count in range(top + 1)) if is_kept else ()


def error_scale(model: Model, array: SensorArray) -> float:
    """A power of two near the error that the noise causes, or else rounding: a histogram's unit."""
    length = float(np.abs(array.vectors).max()) or 1.0
    return 2.0 ** max(math.frexp(model.noise.size / length or 2.0**-52)[1], -480)


def histogram_bin(square: float) -> int:
    """The bin of a squared error, given in units of `error_scale`."""
    if not 0 < square < math.inf:
        return BINS - 1 if square else 0
    fraction, exponent = math.frexp(square)  # the fraction is from 1/2 to 1
    return min(max((exponent + 62) * 64 + int(128 * fraction), 0), BINS - 1)


def worst_threshold(array: SensorArray) -> float:
    """The σmin at or below which a subset counts as the design's worst."""
    length = float(np.abs(array.solved_vectors()).max()) or 1.0
    return array.sigma_min * (1 + 1e-9) + 1e-14 * length


def traced_values(model: Model) -> int:
    """The rounds whose readings and estimates a trace keeps."""
    most = limits.TRACE_NUMBERS // (2 * model.dimension + model.rows + 1)
    return min(model.trace, model.rounds, most)


def new_trace_values(model: Model, replication: int) -> Floats:
    """Room for `Totals.trace_values`. Only replication 0 is traced."""
    rounds = 0 if replication else traced_values(model)
    return np.full((rounds, 2 * model.dimension + model.rows + 1), np.nan)


@dataclass(frozen=True, eq=False)
class Totals:
    """Statistics over all the replications together. A maximum of nothing is nan."""

    readings: int
    received: int
    bound_violations: int
    worst_met: int
    max_error: float
    max_gain: float
    max_bound_ratio: float
    sigma_min_seen: float
    worst_trace_seen: float
    worst_subset_seen: Ints
    useful_life_searched: bool
    error_scale: float
    histogram_bins: Ints
    histogram_counts: Ints
    timeline_shift: int
    """Each row of the timeline covers 2 to this power of rounds."""
    timeline: Floats
    samples: Floats
    """Pairs of bound and error, of shape (pairs, 2)."""
    trace: NDArray[np.uint8]
    """ASLEEP, AWAKE or DEAD, of shape (traced rounds, N)."""
    trace_values: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """For each traced round: the signal (M), the estimate (M), each row's reading, the alarm."""
    warmup: int = 0
    """The first rounds of each replication. Only lives, readings, timeline and trace have them."""

    def then(self, later: "Totals") -> "Totals":
        is_worse = later.sigma_min_seen < TIE * self.sigma_min_seen
        worst = later if is_worse or math.isnan(self.sigma_min_seen) else self
        bins, where = np.unique(
            np.append(self.histogram_bins, later.histogram_bins), return_inverse=True
        )
        counts = np.zeros(len(bins), np.int64)
        np.add.at(counts, where, np.concatenate([self.histogram_counts, later.histogram_counts]))
        shift = max(self.timeline_shift, later.timeline_shift)
        return Totals(
            readings=self.readings + later.readings,
            received=self.received + later.received,
            bound_violations=self.bound_violations + later.bound_violations,
            worst_met=self.worst_met + later.worst_met,
            max_error=float(np.fmax(self.max_error, later.max_error)),
            max_gain=float(np.fmax(self.max_gain, later.max_gain)),
            max_bound_ratio=float(np.fmax(self.max_bound_ratio, later.max_bound_ratio)),
            sigma_min_seen=float(np.fmin(self.sigma_min_seen, later.sigma_min_seen)),
            worst_trace_seen=float(np.fmax(self.worst_trace_seen, later.worst_trace_seen)),
            worst_subset_seen=worst.worst_subset_seen,
            useful_life_searched=self.useful_life_searched or later.useful_life_searched,
            error_scale=self.error_scale,
            histogram_bins=bins.astype(np.int64),
            histogram_counts=counts,
            timeline_shift=shift,
            timeline=coarsened(self.timeline, shift - self.timeline_shift)
            + coarsened(later.timeline, shift - later.timeline_shift),
            samples=np.concatenate([self.samples, later.samples]),
            trace=self.trace,
            trace_values=self.trace_values,
            warmup=self.warmup,
        )

    def error_edges(self) -> tuple[Floats, Floats]:
        """The least and greatest error of each bin. They are at most 0.8% apart."""
        bits = (self.histogram_bins + FIRST_BIN + np.array([[0], [1]])) << BIN_SHIFT
        low, high = np.sqrt(bits.view(np.float64)) * self.error_scale
        low[self.histogram_bins == 0] = 0
        high[-1:] = self.max_error
        return low, high

    def quantile(self, share: float) -> float:
        if not len(self.histogram_counts):
            return math.nan
        below = np.cumsum(self.histogram_counts)
        at = int(np.searchsorted(below, share * below[-1]))
        low, high = (edges[at] for edges in self.error_edges())
        return float(
            high - (high - low) * (below[at] - share * below[-1]) / self.histogram_counts[at]
        )


@dataclass(frozen=True, eq=False)
class Outcome:
    rows: Floats
    """Of shape (replications, columns): COLUMNS, then `counted`."""
    totals: Totals
    counted: tuple[str, ...] = ()
    """The names of the estimator's own counts, and then any `census_columns`."""
    woken: Sequence[Woken | None] = ()
    """For each replication, with `Setup.counted_subsets`. None if it had more. It is not saved."""

    @property
    def census(self) -> Floats | None:
        """The `census_columns`, of shape (replications, top + 1), or None if there are none."""
        if "alive_0" not in self.counted:
            return None
        return self.rows[:, len(COLUMNS) + self.counted.index("alive_0") :]

    def column(self, name: str) -> Floats:
        """One of the columns; the rounds `judged` after the warm-up; or their `estimates`."""
        if name == "judged":
            return np.maximum(self.column("rounds") - self.totals.warmup, 0)
        if name == "estimates":
            return self.column("judged") - self.column("outages")
        return self.rows[:, (*COLUMNS, *self.counted).index(name)]


def coarsened(timeline: Floats, steps: int) -> Floats:
    """A timeline whose bins are 2 to the power `steps` times as wide."""
    if not steps:
        return timeline
    width = min(1 << steps, TIMELINE_BINS)
    result = np.zeros_like(timeline)
    folded = timeline.reshape(*timeline.shape[:-2], -1, width, timeline.shape[-1]).sum(axis=-2)
    result[..., : TIMELINE_BINS // width, :] = folded
    return result
