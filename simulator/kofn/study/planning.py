"""The fewest sensors that meet a limit on error and a demand for life.

For a given K, more sensors live longer but have a worse worst subset. So each K has one candidate:
the fewest sensors that live long enough. That number grows with K, so the first K whose candidate
is accurate enough is the answer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from kofn import geometry, limits
from kofn.errors import InputError
from kofn.files.quantities import duration
from kofn.files.text import plural
from kofn.files.yaml_tree import Place, from_python
from kofn.geometry.bounds import objective_floor
from kofn.network.energy import CAPACITY, COST, LEAK, PER_SENSOR
from kofn.network.failures import Scripted
from kofn.network.model import Model, Setup
from kofn.network.orders import Placement
from kofn.network.simulate import lifetimes
from kofn.study import statistics
from kofn.study.config import Source, Study, read_study
from kofn.study.layers import Overrides, Tree, find
from kofn.study.monitor import Monitor

_CHOSEN = ("sensors", "active", "designs", "sweep", "rounds")
_HORIZON = 4  # lives are followed to this many times the demand
_ROUNDING = 1 + 1e-9
_BRIEF_EFFORT, _NEAR = 0.1, 1.1


@dataclass(frozen=True)
class Demands:
    max_rmse: float
    min_lifetime: float
    max_sensors: int


@dataclass(frozen=True)
class Candidate:
    design: geometry.Design
    worst_rmse: float


def _with(tree: Tree, notes: list[str], values: dict[str, object]) -> Tree:
    if replaced := [key for key in _CHOSEN if key in tree]:
        notes.append(f"The plan sets these keys aside: {', '.join(replaced)}.")
    listed = (find(tree, f"energy.{key}") for key in PER_SENSOR)
    if node := next(
        (n for n in listed if n and isinstance(n.value, list) and len(n.value) > 1), None
    ):
        raise InputError(
            f"{node.place}: a plan chooses the number of sensors. Give one value for all."
        )
    chosen: Tree = from_python(values, Place("the plan", Path()), []).value
    return chosen | {key: node for key, node in tree.items() if key not in _CHOSEN}


class Planner:
    def __init__(
        self, source: Source, overrides: Overrides, demands: Demands, monitor: Monitor
    ) -> None:
        self.source, self.overrides, self.demands, self.monitor = (
            source,
            overrides,
            demands,
            monitor,
        )
        most = limits.SIMULATED_SENSORS
        self.template = self._study({"sensors": most, "active": limits.DIMENSION, "rounds": 1})
        self.cell = self.template.cells[0]
        self.model = model = self.cell.model
        if model.failures.leaves_no_choice or isinstance(model.failures, Scripted):
            raise InputError(
                f"failures: {model.failures.model} gives a plan no life to choose. "
                "Use none, exponential, weibull or strikes."
            )
        self.needed = math.ceil(demands.min_lifetime / model.period / _ROUNDING)
        if self.needed * _HORIZON > limits.ROUNDS:
            raise InputError(
                "That lifetime is too many rounds. Shorten it, or lengthen the period."
            )
        self.is_mortal = model.energy is not None or model.failures.model != "none"
        self.rounds = self.needed * _HORIZON + 1 if self.is_mortal else min(self.needed, 100_000)
        self.objective = "mse" if model.noise.independent else "sigma_min"
        self.lasts = cache(self._lasts)
        self.is_doubtful = False
        """Whether a smaller plan was ruled out by a search alone."""

    def _study(self, values: dict[str, object]) -> Study:
        return read_study(self.source, self.overrides, adjust=lambda t, n: _with(t, n, values))

    def study(self, candidate: Candidate) -> Study:
        """The run that confirms a candidate, beside even spacing."""
        designs = [{"method": "optimal", "objective": self.objective}, "uniform"]
        sizes = {"sensors": candidate.design.sensors, "active": candidate.design.active}
        return self._study({**sizes, "designs": designs, "rounds": self.rounds})

    def _lasts(self, sensors: int, active: int) -> bool:
        if not self.is_mortal:
            return True
        sizes = {"sensors": sensors, "active": active, "rounds": self.rounds}
        model: Model = self.model.model_copy(update=sizes)
        vectors = geometry.place(sensors, active, model.dimension, method="random")
        worst = geometry.worst_subset(vectors, active)
        setup = Setup(model, (Placement(vectors, worst.indices, worst.sigma_min),))
        by_chance = model.failures.model != "none" or model.schedule in ("random", "exhaustive")
        replications = range(self.cell.config.replications if by_chance else 1)
        stage = f"Trying N = {sensors}, K = {active}"
        total, done = len(replications) * self.rounds, 0

        def tick(rounds: int) -> None:
            nonlocal done
            done += rounds
            self.monitor.progress(stage, done / total)

        lives = np.nan_to_num(lifetimes(setup, replications, tick), nan=self.rounds)
        life, low, _ = statistics.mean(lives).with_limits()
        return self.is_long_enough(life * model.period, low * model.period)

    def is_long_enough(self, life: float, low: float) -> bool:
        """The mean life must meet the demand at the low end of its interval."""
        return (life if math.isnan(low) else low) * _ROUNDING >= self.demands.min_lifetime

    def _guess(self, active: int) -> int:
        """The sensors needed if batteries drain evenly and none fails."""
        if self.model.energy is None:
            return active
        capacity, cost, leak = self.model.energy.table(1, self.model.period)[
            0, [CAPACITY, COST, LEAK]
        ]
        spare = capacity - (self.needed - 1) * leak
        return math.ceil(min(1e9, active * self.needed * cost / spare)) if spare > 0 else 10**9

    def fewest(self, active: int, least: int) -> int | None:
        """The fewest sensors, from `least` on, that live long enough. It gallops from a guess."""
        most = self.demands.max_sensors
        low, high = least - 1, most + 1  # too few, and enough
        probe, step = min(max(self._guess(active), least), most), 1
        while high - low > 1:
            if self.lasts(probe, active):
                high, probe = probe, probe - step
            else:
                low, probe = probe, probe + step
            step *= 2
            probe = probe if low < probe < high else (low + high) // 2
        return high if high <= most else None

    def rmse_floor(self, sensors: int, active: int) -> float:
        """No design of unit sensors has a smaller worst-subset RMSE."""
        dimension, noise = self.model.dimension, self.model.noise
        bound = geometry.upper_bound(sensors, active, dimension)
        if noise.independent and dimension > 1:
            return noise.size * math.sqrt(objective_floor("mse", bound, active, dimension))
        return noise.size / bound

    def judge(self, sensors: int, active: int) -> Candidate:
        """A full search is made only where a brief one comes near the limit."""
        brief = self._search(sensors, active, _BRIEF_EFFORT)
        if brief.worst_rmse > self.demands.max_rmse * _NEAR:
            return brief
        return self._search(sensors, active, 1.0)

    def _search(self, sensors: int, active: int, effort: float) -> Candidate:
        noise, stage = self.model.noise, f"Designing N = {sensors}, K = {active}"
        design = geometry.design(
            sensors,
            active,
            self.model.dimension,
            objective=self.objective,
            seed=self.model.seed,
            effort=effort,
            progress=lambda done: self.monitor.progress(stage, done),
        )
        accuracy = design.accuracy  # the certified end, where a figure is not exact
        gain = math.sqrt(accuracy["worst_mse"].high)
        if not noise.independent:
            gain = 1 / accuracy["sigma_min"].low if accuracy["sigma_min"].low else math.inf
        return Candidate(design, noise.size * gain)

    def candidates(self) -> Iterator[Candidate]:
        """Those that meet both demands, fewest sensors first. The next is asked for only if the
        full simulation of the last one fell short."""
        limit, sensors = self.demands.max_rmse * _ROUNDING, self.model.dimension
        for active in range(self.model.dimension, self.demands.max_sensors + 1):
            sensors = max(sensors, active)
            if self.rmse_floor(sensors, active) > limit:
                continue
            if (fewest := self.fewest(active, sensors)) is None:
                return
            sensors = fewest
            for trial in range(sensors, min(sensors + 2, self.demands.max_sensors) + 1):
                if self.rmse_floor(trial, active) > limit:
                    break
                if (candidate := self.judge(trial, active)).worst_rmse > limit:
                    self.is_doubtful |= candidate.design.status != "proven"
                    break
                yield candidate

    def obstacle(self) -> tuple[str, str]:
        """Which demand cannot be met, and why."""
        demands, model = self.demands, self.model
        most, dimension = demands.max_sensors, model.dimension
        life, within = duration(demands.min_lifetime), f"with up to {plural(most, 'sensor')}"
        if model.energy:
            capacity, _, leak = model.energy.table(1, model.period)[0]
            if (self.needed - 1) * leak > capacity:
                return "lifetime", (
                    f"The lifetime of {life} cannot be met by any number of sensors: the sleep "
                    f"drain alone empties a battery in {duration(capacity / leak * model.period)}."
                )
        if self.fewest(dimension, dimension) is None:
            return "lifetime", (
                f"The lifetime of {life} cannot be met {within}, even with only {dimension} awake. "
                "Use larger batteries or a longer period, or raise --max-sensors."
            )
        if (floor := self.rmse_floor(most, most)) > demands.max_rmse * _ROUNDING:
            return "rmse", (
                f"The RMSE limit of {demands.max_rmse:g} cannot be met {within}: all of them "
                f"awake give {floor:.4g}. Use less noisy sensors, or raise --max-sensors."
            )
        return "both", (
            f"The lifetime of {life} and the RMSE limit of {demands.max_rmse:g} can each be met "
            f"{within}, but no plan was found that meets both. Relax one, or raise --max-sensors."
        )
