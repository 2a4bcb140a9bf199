"""The statistics of a range of replications, kept in memory that does not grow with rounds."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Ints
from kofn.engines import outcome
from kofn.engines.batch import scoring
from kofn.engines.batch.fleet import Fleet
from kofn.engines.batch.subsets import SubsetCounter
from kofn.engines.outcome import COLUMNS, SAMPLES, TIMELINE_BINS, Outcome, Totals, Woken
from kofn.model.estimators.base import Block
from kofn.model.model import Setup
from kofn.model.streams import Streams


class Tally:
    """Call `start` and `finish` around each replication, and `outcomes` at the end."""

    def __init__(self, setup: Setup, fleet: Fleet, replications: range) -> None:
        self.model, self.fleet, self.first = setup.model, fleet, replications.start
        model, designs = setup.model, len(setup.arrays)
        self.owners = setup.arrays[0].owners
        self.counted = model.estimator.counted
        self.variances = [setup.common_noise(array) ** 2 for array in setup.arrays]
        self.error_scales = [outcome.error_scale(model, array) for array in setup.arrays]
        sampled = range(replications.start, min(replications.stop, SAMPLES))
        self.scores = scoring.Scores(
            counts=np.zeros((designs, 7), np.int64),
            figures=np.tile([0.0, 0.0, -1.0, -1.0, -1.0, math.inf, -1.0], (designs, 1)),
            counted=np.zeros((designs, len(self.counted))),
            worst_subset=np.full((designs, model.sizes.readings), model.rows, np.int64),
            histogram=np.zeros((designs, outcome.BINS), np.int64),
            timeline=np.zeros((designs, TIMELINE_BINS, 3)),
            samples=np.zeros((designs, sum(SAMPLES // (r + 1) for r in sampled), 2)),
            worst_square=np.square([outcome.worst_threshold(array) for array in setup.arrays]),
            active=model.active * model.sizes.axes,
            scale=np.array(self.error_scales) ** -2,
        )
        self.census = outcome.census_columns(model)
        columns = len(COLUMNS + self.counted + self.census)
        self.rows = np.full((designs, len(replications), columns), np.nan)
        self.subsets = SubsetCounter(setup) if setup.counted_subsets else None
        self.woken: list[Woken | None] = []
        self.trace_values = [outcome.new_trace_values(model, self.first) for _ in setup.arrays]
        self._own_sums = (  # those that start again in each replication
            self.scores.counts[:, : scoring.SAMPLE_ROOM + 1],
            self.scores.figures[:, : scoring.TRACES + 1],
            self.scores.counted,
        )
        scores = self.scores
        self._judged: tuple[NDArray[Any], ...] = (
            scores.counts,
            scores.figures,
            scores.counted,
            scores.worst_subset,
            scores.histogram,
        )
        self.shift = self.readings = self.received = 0

    def start(self, replication: int) -> None:
        self.row = replication - self.first
        for sums in self._own_sums:
            sums.fill(0)
        if replication < SAMPLES:
            self.scores.counts[:, scoring.SAMPLE_ROOM] = SAMPLES // (replication + 1)
        self.sent = self.lost = 0
        self._clear_rounds()
        if self.model.warmup_rounds:
            self._before_warmup = [array.copy() for array in self._judged]

    def end_warmup(self) -> None:
        """Take this replication's rounds so far out of every statistic but the timeline."""
        for array, before in zip(self._judged, self._before_warmup, strict=True):
            array[:] = before
        self._clear_rounds()

    def _clear_rounds(self) -> None:
        self.measured = self.represented = 0
        self.fleet.sensors.census.fill(0)
        if self.subsets:
            self.subsets.clear()

    def _widen_timeline(self) -> None:
        shift = int(self.fleet.status["shift"])
        if shift != self.shift:
            self.scores.timeline[:] = outcome.coarsened(self.scores.timeline, shift - self.shift)
            self.shift = shift

    def begin_block(self, weights: Ints) -> int:
        """Count a block's rounds, and return the timeline's shift, which has room for them."""
        self.measured += len(weights)
        if self.fleet.sampler:
            self.represented += int(weights.sum())
        self._widen_timeline()
        return self.shift

    def count_readings(self, awake: Ints, heard: Ints) -> None:
        """Count what an imperfect link made of a block. Both are of shape (rounds, slots)."""
        self.sent += int(np.count_nonzero(awake != self.model.sensors))
        self.lost += int(np.count_nonzero(awake != heard))

    def _mean_loss(self) -> float:
        """The chance that one of this replication's readings does not arrive."""
        arrivals = self.model.arrivals
        if arrivals is None:
            return self.lost / self.sent if self.sent else 0.0
        return min(float(np.average(1 - arrivals, weights=self.fleet.sensors.used)), 1.0)

    def add_to_trace(self, design: int, block: Block) -> None:
        dimension, first = self.model.dimension, int(block.rounds[0])
        values = self.trace_values[design][first : first + len(block.rounds)]
        count = len(values)
        values[:, :dimension] = block.signal[:count]
        values[:, dimension : 2 * dimension] = block.estimate[:count]
        rows, slots = np.nonzero(block.heard[:count] != self.model.rows)
        values[rows, 2 * dimension + block.heard[rows, slots]] = block.readings[rows, slots]
        if "alarms" in self.counted:
            values[:, -1] = block.counts[:count, self.counted.index("alarms")]

    def finish(self, rounds: int, streams: Streams) -> None:
        fleet, model, scores, status = self.fleet, self.model, self.scores, self.fleet.status
        readings, dark, factor = int(fleet.sensors.used.sum()), 0, 1.0
        self.readings += readings
        judged = max(rounds - model.warmup_rounds, 0)
        if fleet.sampler:
            plan = fleet.sampler.plan[0]
            dark = int(plan["dark"])
            # The last strata are cut short by deaths, so the weights add up only nearly.
            factor = (judged - dark) / self.represented if self.represented else 0.0
            if readings and not model.link.is_perfect(model.period):
                skipped, loss = readings - self.sent, self._mean_loss()
                self.lost += int(streams.start("skipped loss").binomial(skipped, loss))
        self.received += readings - self.lost
        if self.subsets:
            self.woken.append(self.subsets.woken(factor, dark))
        census, top = fleet.sensors.census, len(self.census) - 1
        fewest = (census > 0).argmax() if judged else model.sensors
        by_alive = [*census[:top].tolist(), census[top:].sum()] if self.census else []
        for design, counts in enumerate(scores.counts.tolist()):
            squares, traces = scores.figures[design, : scoring.TRACES + 1].tolist()
            longest = counts[scoring.LONGEST_OUTAGE]
            if fleet.sampler:  # the rounds beside a measured outage are not known
                longest = max(int(plan["longest_dark"]), min(longest, 1))
            self.rows[design, self.row] = (
                rounds,
                min(dark + factor * counts[scoring.OUTAGES], judged),
                factor * squares,
                *(status["first_death"], status["half_dead"], status["lifetime"]),
                fleet.useful_lives[design] if fleet.limits else math.nan,
                math.nan,
                factor * traces * self.variances[design],
                longest,
                self.measured,
                *(fewest, math.nan, math.nan),
                *[factor * total for total in scores.counted[design].tolist()],
                *by_alive,
            )

    def outcomes(self) -> list[Outcome]:
        self._widen_timeline()
        return [
            Outcome(rows, self._totals(design), self.counted + self.census, self.woken)
            for design, rows in enumerate(self.rows)
        ]

    def _totals(self, design: int) -> Totals:
        scores, fleet = self.scores, self.fleet
        counts = scores.counts[design].tolist()
        seen = [value if value >= 0 else math.nan for value in scores.figures[design].tolist()]
        least, subset = seen[scoring.LEAST_SEEN], scores.worst_subset[design]
        bins, timeline = np.flatnonzero(scores.histogram[design]), fleet.sensors.timeline.copy()
        timeline[:, outcome.ESTIMATES], timeline[:, outcome.ERRORS], out = scores.timeline[design].T
        if fleet.sampler:
            timeline[:, outcome.SAMPLED_OUTAGES] += out
        return Totals(
            readings=self.readings,
            received=self.received,
            bound_violations=counts[scoring.VIOLATIONS],
            worst_met=counts[scoring.WORST_MET],
            max_error=math.sqrt(seen[scoring.MAX_ERROR]),
            max_gain=math.sqrt(seen[scoring.MAX_GAIN]),
            max_bound_ratio=math.sqrt(seen[scoring.MAX_RATIO]),
            sigma_min_seen=math.sqrt(least) if least < math.inf else math.nan,
            worst_trace_seen=seen[scoring.TRACE_SEEN],
            worst_subset_seen=np.unique(self.owners[subset[subset < self.model.rows]]),
            useful_life_searched=bool(fleet.limits) and fleet.limits[design].searched,
            error_scale=self.error_scales[design],
            histogram_bins=bins,
            histogram_counts=scores.histogram[design, bins],
            timeline_shift=self.shift,
            timeline=timeline,
            samples=scores.samples[design, : counts[scoring.SAMPLED]],
            trace=fleet.trace,
            trace_values=self.trace_values[design][: len(fleet.trace)],
            warmup=self.model.warmup_rounds,
        )
