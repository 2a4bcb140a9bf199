"""The statistics of a range of replications, kept in memory that does not grow with rounds."""

import math

import numpy as np

from kofn.engines import scoring
from kofn.engines.field import Field
from kofn.engines.outcome import COLUMNS, TIMELINE_BINS, Outcome, Totals, coarsened
from kofn.model.model import Setup

# Replication r gives its first 256 // (r + 1) estimates as samples, however the work is split.
_SAMPLES = 256


class Tally:
    def __init__(self, setup: Setup, field: Field, replications: range) -> None:
        self.field, self.first = field, replications.start
        model, designs = setup.model, len(setup.arrays)
        lengths = [float(np.abs(p.vectors).max()) or 1.0 for p in setup.arrays]
        # The histogram is centred on the error that the noise causes, or else on rounding.
        octaves = [math.frexp(model.noise.size / length or 2.0**-52)[1] for length in lengths]
        worst = [
            p.sigma_min * (1 + 1e-9) + 1e-14 * length
            for p, length in zip(setup.arrays, lengths, strict=True)
        ]
        sampled = range(replications.start, min(replications.stop, _SAMPLES))
        self.scores = scoring.Scores(
            counts=np.zeros((designs, 5), np.int64),
            figures=np.tile([0.0, -1.0, -1.0, -1.0, math.inf, -1.0, 0.0], (designs, 1)),
            worst_subset=np.full((designs, field.slots), model.sensors, np.int64),
            histogram=np.zeros((designs, scoring.BINS), np.int64),
            timeline=np.zeros((designs, TIMELINE_BINS, 4)),
            samples=np.zeros((designs, sum(_SAMPLES // (r + 1) for r in sampled), 2)),
            worst_square=np.square(worst),
            active=model.active,
            scale=np.ldexp(1.0, -2 * np.maximum(octaves, -480)),
        )
        self.rows = np.full((designs, len(replications), len(COLUMNS)), np.nan)
        self.shift = self.readings = self.received = 0

    def start(self, replication: int) -> None:
        self.row = replication - self.first
        self.scores.counts[:, scoring.SAMPLE_ROOM] = _SAMPLES // (replication + 1)

    def pass_rounds(self, first: int, stop: int) -> None:
        """Note who was alive in these rounds, and make room for them on the timeline."""
        if stop > TIMELINE_BINS << self.shift:
            shift = ((stop - 1) // TIMELINE_BINS).bit_length()
            self.scores.timeline[:] = coarsened(self.scores.timeline, shift - self.shift)
            self.shift = shift
        scoring.count_alive(self.scores.timeline, first, stop, self.field.alive, self.shift)

    def finish(self, rounds: int) -> None:
        field, counts, figures = self.field, self.scores.counts, self.scores.figures
        self.readings += int(field.used.sum())
        for design in range(len(counts)):
            self.rows[design, self.row, :7] = (
                rounds,
                counts[design, scoring.OUTAGES],
                figures[design, scoring.SQUARES],
                field.first_death,
                field.half_dead,
                field.lifetime,
                field.useful_lives[design] if field.limits else math.nan,
            )
            if field.model.noise.independent:
                self.rows[design, self.row, 8] = (
                    figures[design, scoring.TRACES] * field.model.noise.size**2
                )
            figures[design, scoring.TRACES] = 0
            counts[design, scoring.OUTAGES] = figures[design, scoring.SQUARES] = 0

    def outcomes(self) -> list[Outcome]:
        return [Outcome(rows, self._totals(design)) for design, rows in enumerate(self.rows)]

    def _totals(self, design: int) -> Totals:
        scores, field = self.scores, self.field
        counts = scores.counts[design].tolist()
        seen = [value if value >= 0 else math.nan for value in scores.figures[design].tolist()]
        least, subset = seen[scoring.LEAST_SEEN], scores.worst_subset[design]
        bins = np.flatnonzero(scores.histogram[design])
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
            worst_subset_seen=np.sort(subset[subset < field.model.sensors]),
            useful_life_searched=bool(field.limits) and field.limits[design].searched,
            error_scale=float(scores.scale[design]) ** -0.5,
            histogram_bins=bins,
            histogram_counts=scores.histogram[design, bins],
            timeline_shift=self.shift,
            timeline=scores.timeline[design],
            samples=scores.samples[design, : counts[scoring.SAMPLED]],
            trace=field.trace,
        )
