"""One design in one cell: what was asked, what theory says, and what the simulation saw."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kofn import geometry
from kofn.config.sweep import Value
from kofn.engines.outcome import Outcome
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.average import is_ideal, is_mortal, measured_mse
from kofn.results.evaluated import EvaluatedDesign


@dataclass(frozen=True, eq=False)
class Record:
    design: str
    cell: int
    point: dict[str, Value]
    labels: dict[str, str]
    model: Model
    schedule: str
    """The model's schedule, or the name of the user's scheduler."""
    is_custom: bool
    evaluated: EvaluatedDesign
    outcome: Outcome

    @cached_property
    def mse(self) -> statistics.Estimate:
        return measured_mse(self.model, self.evaluated.vectors, self.outcome)

    @cached_property
    def rounds(self) -> int:
        return int(self.outcome.column("rounds").sum())

    @cached_property
    def outages(self) -> int:
        return int(self.outcome.column("outages").sum())

    @property
    def outage_rate(self) -> float:
        return self.outages / self.rounds if self.rounds else math.nan

    @property
    def replications(self) -> int:
        return len(self.outcome.rows)

    @property
    def can_die(self) -> bool:
        return is_mortal(self.model)

    @property
    def passed_gain_bound(self) -> bool:
        """Only a round with fewer than K readings can."""
        return self.outcome.totals.max_gain * self.evaluated.sigma_min_low > 1.001

    def at_noise(self, trace: float, sigma_min: float) -> float:
        """The MSE of a subset with this tr G⁻¹ and σmin, under this cell's noise."""
        noise = self.model.noise
        if not sigma_min:
            return math.inf
        return noise.size**2 * (trace if noise.independent else 1 / sigma_min / sigma_min)

    @property
    def worst_subset_mse(self) -> float:
        """The design's worst K-subset, whether or not the run used it. nan unless exact."""
        evaluation = self.evaluated.evaluation
        figure = "worst_mse" if self.model.noise.independent else "sigma_min"
        value = self.at_noise(evaluation.worst_mse, evaluation.sigma_min)
        return value if self.evaluated.is_exact(figure) else math.nan

    @property
    def worst_mse_seen(self) -> float:
        """The same over the subsets of K or more readings that the run used."""
        return self.at_noise(
            self.outcome.totals.worst_trace_seen, self.outcome.totals.sigma_min_seen
        )

    @property
    def subsets(self) -> str:
        """Which subsets the rounds use: `random`, `worst_case`, `all`, or another schedule's."""
        if self.model.failures.leaves_no_choice:
            return "random" if self.model.failures.model == "survivors" else "worst_case"
        if self.model.active == self.model.sensors or self.schedule == "exhaustive":
            return "custom" if self.is_custom else "random"
        return "custom" if self.is_custom else self.schedule

    @cached_property
    def mse_exact(self) -> float:
        evaluation, unit = self.evaluated.evaluation, math.nan
        if not is_ideal(self.model):
            return math.nan
        if self.subsets == "random" and self.evaluated.is_exact("mean_mse"):
            unit = evaluation.mean_mse
        elif self.subsets == "worst_case":
            unit = sum(evaluation.worst_component_mse)
        elif self.subsets == "all":
            unit = geometry.evaluate(self.evaluated.vectors, self.model.sensors).mean_mse
        return self.model.noise.size**2 * unit if np.isfinite(unit) else math.nan

    @property
    def worst_mse_exact(self) -> float:
        if not is_ideal(self.model) or self.subsets == "custom":
            return math.nan
        return self.mse_exact if self.subsets == "all" else self.worst_subset_mse

    def milestone(self, name: str) -> "Milestone":
        rounds = self.outcome.column(name)
        censored = np.isnan(rounds)
        times = np.where(censored, self.outcome.column("rounds"), rounds) * self.model.period
        return Milestone(*statistics.mean(times).with_limits(), int(censored.sum()))

    def lifetime_factor(self) -> statistics.Estimate:
        """Mean life over that of the same sensors if none slept. nan if a life is censored."""
        lives, always_on = (
            self.outcome.column("lifetime"),
            self.outcome.column("always_on_lifetime"),
        )
        return statistics.ratio(lives, always_on)


@dataclass(frozen=True)
class Milestone:
    """The mean time in seconds. A censored replication counts as ending with its run."""

    mean: float
    low: float
    high: float
    censored: int

    @property
    def floor(self) -> float:
        """What the true mean exceeds, as surely as the interval holds."""
        return self.mean if math.isnan(self.low) else self.low
