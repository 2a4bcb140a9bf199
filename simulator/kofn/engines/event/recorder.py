"""Comparing each estimate with the truth, and adding up what is seen."""

import math
from collections import Counter
from typing import Any

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines import outcome as out
from kofn.engines.event.centre import FusionCentre, Round
from kofn.model.estimators.base import Assessment
from kofn.model.model import Setup


class Recorder:
    """Call `start` and `finish` around each replication, and `add` for each of its rounds.

    Args:
        setup: The model, with one design.
        first: The number of the first replication.
    """

    def __init__(self, setup: Setup, first: int) -> None:
        self.model = setup.model
        model, array = setup.model, setup.arrays[0]
        self.counted, self.limits = model.estimator.counted, setup.error_limits()
        self.variance = setup.common_noise(array) ** 2
        self.scale, self.worst = out.error_scale(model, array), out.worst_threshold(array)
        self.census, self.most_subsets = out.census_columns(model), setup.counted_subsets
        self.rows: list[list[float]] = []
        self.woken: list[out.Woken | None] = []
        self.counts: Counter[str] = Counter()
        self.maxima: dict[str, float] = {}
        self.histogram: Counter[int] = Counter()
        self.least_seen = math.nan
        self.worst_seen: list[int] = []
        self.samples: list[tuple[float, float]] = []
        self.timeline, self.shift = np.zeros((out.TIMELINE_BINS, 4 + model.harvests)), 0
        self.states: list[Floats] = []
        self.values = out.new_trace_values(model, first)

    def start(self, replication: int, centre: FusionCentre) -> None:
        self.centre = centre
        self.sums: dict[str, float] = dict.fromkeys(out.COLUMNS + self.counted + self.census, 0.0)
        self.sums |= dict.fromkeys(
            (*out.MILESTONES, "averaged_error", "averaged_outages"), math.nan
        )
        self.sums["fewest_alive"] = self.model.sensors
        self.subsets: Counter[frozenset[int]] = Counter()
        self.outage, self.samples_left = 0, out.SAMPLES // (replication + 1)
        self.traced = self.model.trace if replication == 0 else 0
        for limit in self.limits:
            limit.reset()
        self._note_milestones(0, centre.alive)

    def _note_milestones(self, now: int, alive: list[int]) -> None:
        sensors, sums = self.model.sensors, self.sums
        fewest = {"first_death": sensors, "half_dead": sensors // 2 + 1}
        for name, count in (*fewest.items(), ("lifetime", self.model.active)):
            if len(alive) < count and math.isnan(sums[name]):
                sums[name] = now
        for limit in self.limits:
            living = np.isin(np.arange(sensors), alive)
            if math.isnan(sums["useful_life"]) and not limit.can_be_met(living):
                sums["useful_life"] = now

    def add(self, round_: Round) -> None:
        centre = self.centre
        found = centre.solver.assess(round_.truth)
        self.sums["rounds"] += 1
        self.counts["readings"] += len(round_.awake)
        self.counts["received"] += len(round_.heard)
        if round_.number >= self.model.warmup_rounds:
            self._judge(round_, found)
        self._add_to_timeline(round_.number, len(round_.alive), round_.truth.error)
        if round_.number < self.traced:
            self._add_to_trace(round_, found)
        if centre.alive != round_.alive and centre.round < self.model.rounds:
            self._note_milestones(centre.round, centre.alive)

    def _judge(self, round_: Round, found: Assessment) -> None:
        sums = self.sums
        sums["rounds_measured"] += 1
        sums["fewest_alive"] = min(sums["fewest_alive"], len(round_.alive))
        if self.census:
            sums[self.census[min(len(round_.alive), len(self.census) - 1)]] += 1
        if self.most_subsets and len(self.subsets) <= self.most_subsets:
            self.subsets[frozenset(round_.awake)] += 1
        for name, count in zip(self.counted, found.counts, strict=True):
            sums[name] += count
        if len(round_.heard) >= self.model.active and self.model.is_least_squares:
            self._add_subset(round_, found)
        if round_.estimate is None:
            self.outage += 1
            sums["outages"] += 1
            sums["longest_outage"] = max(sums["longest_outage"], self.outage)
        else:
            self.outage = 0
            self._add_error(round_.truth.error, found)

    def _add_subset(self, round_: Round, found: Assessment) -> None:
        self.counts["worst_met"] += found.sigma_min <= self.worst
        self._raise("worst_trace_seen", found.trace)
        if not found.sigma_min >= out.TIE * self.least_seen:
            self.worst_seen = sorted(round_.heard.tolist())
        if not found.sigma_min >= self.least_seen:
            self.least_seen = found.sigma_min

    def _add_to_trace(self, round_: Round, found: Assessment) -> None:
        states, dimension = np.full(self.model.sensors, out.DEAD), self.model.dimension
        states[round_.alive], states[list(round_.awake)] = out.ASLEEP, out.AWAKE
        self.states.append(states)
        if round_.number < len(self.values):
            values = self.values[round_.number]
            values[:dimension] = round_.truth.signal
            if round_.estimate is not None:
                values[dimension : 2 * dimension] = round_.estimate
            values[2 * dimension + round_.rows] = round_.readings
            if "alarms" in self.counted:
                values[-1] = found.counts[self.counted.index("alarms")]

    def _raise(self, name: str, value: float) -> None:
        if value > self.maxima.get(name, -1.0):
            self.maxima[name] = value

    def _add_error(self, error: float, found: Assessment) -> None:
        self.sums["squared_error"] += error * error
        self.sums["expected_error"] += found.trace
        self.counts["bound_violations"] += found.violated
        self._raise("max_error", error)
        self._raise("max_gain", found.gain)
        self._raise("max_bound_ratio", found.ratio)
        self.histogram[out.histogram_bin(error / self.scale * error / self.scale)] += 1
        self.samples_left -= 1
        if self.samples_left >= 0 and math.isfinite(found.bound):
            self.samples.append((found.bound, error))

    def _add_to_timeline(self, now: int, alive: int, error: float) -> None:
        if now >> self.shift == out.TIMELINE_BINS:
            self.timeline, self.shift = out.coarsened(self.timeline, 1), self.shift + 1
        row = [1, alive, 0, 0.0] if math.isnan(error) else [1, alive, 1, error * error]
        if self.model.harvests:
            full = [battery.charge(now) / battery.capacity for battery in self.centre.batteries]
            row.append(sum(full) / len(full))
        self.timeline[now >> self.shift] += row

    def finish(self) -> None:
        self.sums["expected_error"] *= self.variance
        self.rows.append(list(self.sums.values()))
        if self.most_subsets:
            self.woken.append(self._woken() if len(self.subsets) <= self.most_subsets else None)

    def _woken(self) -> out.Woken:
        subsets = np.full((len(self.subsets), self.model.slots), self.model.sensors)
        for row, subset in zip(subsets, self.subsets, strict=True):
            row[: len(subset)] = list(subset)
        return out.Woken(subsets, np.array(list(self.subsets.values()), float))

    def outcome(self) -> out.Outcome:
        counts, bins = self.counts, sorted(self.histogram)
        names = ("max_error", "max_gain", "max_bound_ratio", "worst_trace_seen")
        figures: dict[str, Any] = {name: self.maxima.get(name, math.nan) for name in names}
        figures |= {n: counts[n] for n in ("readings", "received", "bound_violations", "worst_met")}
        totals = out.Totals(
            **figures,
            sigma_min_seen=self.least_seen,
            worst_subset_seen=np.array(self.worst_seen, np.int64),
            useful_life_searched=any(limit.searched for limit in self.limits),
            error_scale=self.scale,
            histogram_bins=np.array(bins, np.int64),
            histogram_counts=np.array([self.histogram[at] for at in bins], np.int64),
            timeline_shift=self.shift,
            timeline=self.timeline,
            samples=np.array(self.samples).reshape(-1, 2),
            trace=np.array(self.states, np.uint8).reshape(-1, self.model.sensors),
            trace_values=self.values[: len(self.states)],
            warmup=self.model.warmup_rounds,
        )
        return out.Outcome(np.array(self.rows), totals, self.counted + self.census, self.woken)
