"""Comparing each estimate with the truth, and adding up what is seen."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines import outcome as out
from kofn.engines.event.devices import Battery, Reading, RechargedBattery
from kofn.engines.event.world import BLOCK, World
from kofn.model.estimators.base import Assessment, Solver, Truth
from kofn.model.model import Setup


class Recorder:
    def __init__(self, setup: Setup, world: World, first: int, tick: out.Tick) -> None:
        self.model, self.world, self.tick = setup.model, world, tick
        model, array = setup.model, setup.arrays[0]
        self.counted, self.limits = model.chosen_estimator.counted, setup.error_limits()
        self.variance = setup.common_noise(array) ** 2
        self.scale, self.worst = out.error_scale(model, array), out.worst_threshold(array)
        self.rows: list[list[float]] = []
        self.counts: Counter[str] = Counter()
        self.maxima: dict[str, float] = {}
        self.histogram: Counter[int] = Counter()
        self.least_seen: tuple[float, list[int]] = (math.nan, [])
        self.samples: list[tuple[float, float]] = []
        self.timeline, self.shift = np.zeros((out.TIMELINE_BINS, 4 + model.harvests)), 0
        self.states: list[Floats] = []
        self.values = out.new_trace_values(model, first)

    def start(self, replication: int, solver: Solver, batteries: list[Battery]) -> None:
        self.solver, self.batteries = solver, batteries
        self.sums: dict[str, float] = dict.fromkeys((*out.COLUMNS, *self.counted), 0.0)
        self.sums |= dict.fromkeys(out.MILESTONES, math.nan)
        self.outage, self.samples_left = 0, out.SAMPLES // (replication + 1)
        self.traced = self.model.trace if replication == 0 else 0
        for limit in self.limits:
            limit.reset()

    def living_changed(self, now: int, alive: list[int]) -> None:
        sensors, sums = self.model.sensors, self.sums
        fewest = {"first_death": sensors, "half_dead": sensors // 2 + 1}
        for name, count in (*fewest.items(), ("lifetime", self.model.active)):
            if len(alive) < count and math.isnan(sums[name]):
                sums[name] = now
        for limit in self.limits:
            living = np.isin(np.arange(sensors), alive)
            if math.isnan(sums["useful_life"]) and not limit.can_be_met(living):
                sums["useful_life"] = now

    def round_done(
        self, now: int, alive: list[int], awake: Sequence[int], heard: list[Reading],
        estimate: Floats | None,
    ) -> None:  # fmt: skip
        world, sums, slots = self.world, self.sums, [reading.slot for reading in heard]
        error = math.nan if estimate is None else math.dist(estimate, world.signal)
        truth = Truth(world.signal, world.noise.take(slots), world.wrong.take(slots), error)
        found = self.solver.assess(truth)
        counts = dict(zip(self.counted, found.counts, strict=True))
        for name, count in (*counts.items(), ("rounds", 1), ("rounds_measured", 1)):
            sums[name] += count
        self.counts["readings"] += len(awake)
        self.counts["received"] += len(heard)
        if len(heard) >= self.model.active and not math.isnan(found.sigma_min):
            self.counts["worst_met"] += found.sigma_min <= self.worst
            self._raise("worst_trace_seen", found.trace)
            if not found.sigma_min >= self.least_seen[0]:
                self.least_seen = (found.sigma_min, sorted(reading.sensor for reading in heard))
        self.outage = self.outage + 1 if estimate is None else 0
        sums["outages"] += estimate is None
        sums["longest_outage"] = max(sums["longest_outage"], self.outage)
        if estimate is not None:
            self._add_error(error, found)
        self._add_to_timeline(now, len(alive), error)
        if now < self.traced:
            self.states.append(np.full(self.model.sensors, out.DEAD))
            self.states[-1][alive], self.states[-1][list(awake)] = out.ASLEEP, out.AWAKE
        if now < min(self.traced, len(self.values)):
            signal, estimated, readings = np.split(
                self.values[now], len(world.signal) * np.r_[1, 2]
            )
            signal[:], estimated[:] = world.signal, math.nan if estimate is None else estimate
            readings[[reading.sensor for reading in heard]] = [reading.value for reading in heard]
            readings[-1] = counts.get("alarms", math.nan)
        if (now + 1) % BLOCK == 0:
            self.tick(BLOCK)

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
        bits = int(np.float64(error / self.scale * error / self.scale).view(np.int64))
        self.histogram[min(max((bits >> out.BIN_SHIFT) - out.FIRST_BIN, 0), out.BINS - 1)] += 1
        self.samples_left -= 1
        if self.samples_left >= 0 and math.isfinite(found.bound):
            self.samples.append((found.bound, error))

    def _add_to_timeline(self, now: int, alive: int, error: float) -> None:
        if now >> self.shift == out.TIMELINE_BINS:
            self.timeline, self.shift = out.coarsened(self.timeline, 1), self.shift + 1
        row = [1, alive, 0, 0.0] if math.isnan(error) else [1, alive, 1, error * error]
        if self.model.harvests:
            full = [b.level / b.capacity for b in self.batteries if isinstance(b, RechargedBattery)]
            row.append(sum(full) / len(full))
        self.timeline[now >> self.shift] += row

    def finish(self) -> None:
        self.sums["expected_error"] *= self.variance
        self.rows.append(list(self.sums.values()))
        rounds = int(self.sums["rounds"])
        self.tick(self.model.rounds - rounds + rounds % BLOCK)

    def outcome(self) -> out.Outcome:
        counts, bins = self.counts, sorted(self.histogram)
        names = ("max_error", "max_gain", "max_bound_ratio", "worst_trace_seen")
        figures: dict[str, Any] = {name: self.maxima.get(name, math.nan) for name in names}
        figures |= {n: counts[n] for n in ("readings", "received", "bound_violations", "worst_met")}
        totals = out.Totals(
            **figures,
            sigma_min_seen=self.least_seen[0],
            worst_subset_seen=np.array(self.least_seen[1], np.int64),
            useful_life_searched=any(limit.searched for limit in self.limits),
            error_scale=self.scale,
            histogram_bins=np.array(bins, np.int64),
            histogram_counts=np.array([self.histogram[at] for at in bins], np.int64),
            timeline_shift=self.shift,
            timeline=self.timeline,
            samples=np.array(self.samples).reshape(-1, 2),
            trace=np.array(self.states, np.uint8).reshape(-1, self.model.sensors),
            trace_values=self.values[: len(self.states)],
        )
        return out.Outcome(np.array(self.rows), totals, self.counted)
