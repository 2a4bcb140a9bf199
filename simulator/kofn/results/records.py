"""One design in one cell: what was asked, what theory says, and what the simulation saw."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.config.sweep import Value
from kofn.engines.outcome import Outcome
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.average import Averages
from kofn.results.estimator_figures import estimator_figure
from kofn.results.evaluated import EvaluatedDesign
from kofn.results.lives import latest, life_factor, mean_life
from kofn.results.statistics import Basis, Estimate, Limits
from kofn.settings.quantities import duration
from kofn.theory.design import Theory
from kofn.theory.floor import mse_floor


@dataclass(frozen=True, eq=False)
class Record:
    design: str
    cell: int
    point: dict[str, Value]
    labels: dict[str, str]
    model: Model
    evaluated: EvaluatedDesign
    outcome: Outcome
    draw_of: str | None = None
    """The label of its entry under `designs`, if it is one of several `draws`."""
    _lives: dict[str, Estimate] = field(default_factory=dict, init=False, repr=False)

    @property
    def schedule(self) -> str:
        """The schedule's name."""
        return self.model.schedule.title()

    @cached_property
    def theory(self) -> Theory:
        return self.evaluated.theory(self.model)

    @cached_property
    def _averages(self) -> Averages:
        return Averages(self.theory, self.outcome)

    @property
    def mse(self) -> Estimate:
        """The measured MSE."""
        return self._averages.mse["measured"]

    def estimates(self, measure: str) -> dict[Basis, Estimate]:
        """A measure on each basis that it has, the best first. The last is always `measured`.

        Args:
            measure: `mse`, `outage_rate`, or one of `engines.outcome.MILESTONES`.
        """
        if measure == "mse":
            return self._averages.mse
        if measure == "outage_rate":
            return self._averages.outage_rate
        return {"measured": self.life(measure)}

    def best(self, measure: str = "mse") -> Estimate:
        """The first of `estimates`: the figure to rank, plan and plot by."""
        return next(iter(self.estimates(measure).values()))

    @cached_property
    def rounds(self) -> int:
        return int(self.outcome.column("rounds").sum())

    @cached_property
    def rounds_judged(self) -> int:
        """The rounds after the warm-up."""
        return int(self.outcome.column("judged").sum())

    @cached_property
    def outages(self) -> int:
        """With `sample`, an estimate."""
        return round(float(self.outcome.column("outages").sum()))

    @cached_property
    def rounds_measured(self) -> int:
        """The rounds in which the signal was estimated and judged. Without `sample`, all such."""
        measured = self.outcome.column("rounds_measured").sum()
        return self.rounds if math.isnan(measured) else int(measured)

    @property
    def outage_rate(self) -> float:
        outages = float(self.outcome.column("outages").sum())
        return outages / self.rounds_judged if self.rounds_judged else math.nan

    def outage_limits(self) -> Limits:
        """The measured share of rounds with no estimate, and its interval."""
        return self._averages.outage_rate["measured"].with_limits()

    def longest_outage(self) -> Limits:
        """The mean over replications of the longest time without an estimate, in seconds."""
        return self._averages.longest_outage.times(self.model.period).with_limits()

    def figure(self, name: str) -> Limits:
        """One of `Estimator.figures`, or nan if this record's estimator has no such figure."""
        return estimator_figure(name, self._averages)

    @property
    def has_bound(self) -> bool:
        """Whether the estimator has a bound on its error, which was checked in each round."""
        return self.model.estimator.has_bound

    @property
    def gain_bound(self) -> float:
        """1/σmin under least squares. Other estimators have no such bound, and give nan."""
        return self.evaluated.gain_bound if self.model.is_least_squares else math.nan

    @property
    def entry(self) -> str:
        """The label of its entry under `designs`, which all of that entry's draws share."""
        return self.draw_of or self.design

    @property
    def is_noiseless(self) -> bool:
        """Whether its errors are rounding alone, and so rank nothing."""
        model = self.model
        return not (model.noise.size or model.corruption) and model.is_least_squares

    @property
    def may_use_any_subset(self) -> bool:
        """Whether the design's worst K can be the ones awake, by chance or on purpose."""
        return self.subsets in ("random", "worst_case")

    @property
    def replications(self) -> int:
        return len(self.outcome.rows)

    @property
    def can_die(self) -> bool:
        return self.model.is_mortal

    @property
    def worst_subset_mse(self) -> float:
        """The largest MSE of any K sensors, whether or not the run used them. nan unless exact."""
        return self.theory.largest_mse()

    @property
    def worst_mse_seen(self) -> float:
        """The same over the subsets of K or more readings that the run used."""
        totals = self.outcome.totals
        return self.theory.of_subset(totals.worst_trace_seen, totals.sigma_min_seen)

    @property
    def worst_subsets_differ(self) -> bool:
        """Whether the K sensors of least σmin are not those of largest MSE."""
        return self.theory.least_sigma_mse() < self.worst_subset_mse * (1 - 1e-6)

    @property
    def subsets(self) -> str:
        """Which subsets the rounds use: see `subset_rule`."""
        return self.theory.rule

    @property
    def order_matters(self) -> str:
        """Which setting makes the error depend on the order of the design's rows, if any does.

        It is `schedule`, `failures`, `energy` or the empty string.
        """
        model = self.model
        # Waking one sensor, or all but one, goes through every subset in any order.
        has_neighbours = 1 < model.active < model.sensors - 1 or (
            self.can_die and model.active < model.sensors
        )
        if model.schedule.follows_row_order and self.subsets == "other" and has_neighbours:
            return "schedule"
        if model.failures.follows_row_order:
            return "failures"
        return "energy" if model.has_unequal_batteries and model.can_run_empty else ""

    @cached_property
    def mse_exact(self) -> float:
        return self.theory.mean_mse()

    @cached_property
    def mse_floor(self) -> float:
        """No schedule of at most K that lasts as long does better in the long run; or nan."""
        array = self.evaluated.array(self.model)
        return mse_floor(self.model, array, self.outcome.column("rounds"))

    @property
    def worst_mse_exact(self) -> float:
        return self.theory.worst_round_mse()

    @property
    def doubts(self) -> dict[str, str]:
        """For each column whose interval cannot be trusted, the reason and the cure."""
        doubts = {
            measure + ("" if basis == "measured" else f"_{basis}"): estimate.doubt
            for measure in ("mse", "outage_rate")
            for basis, estimate in reversed(self.estimates(measure).items())
        }
        for name, figure in self.model.estimator.figures.items():
            if figure.per and not math.isnan(self.figure(name).value):
                doubts[name] = self.mse.doubt
        doubts["longest_outage"] = self._averages.longest_outage.doubt
        return {column: why for column, why in doubts.items() if why}

    def _watched(self, name: str) -> tuple[Floats, Flags]:
        """Each replication's round of a milestone, or its last; and whether it never came."""
        rounds = self.outcome.column(name)
        censored = np.isnan(rounds)
        return np.where(censored, self.outcome.column("rounds"), rounds), censored

    def life(self, name: str = "lifetime") -> Estimate:
        """A milestone's mean time in seconds. A censored life counts as ending with its run."""
        if name not in self._lives:
            lives, _ = self._watched(name)
            self._lives[name] = mean_life(self.model, lives, name)
        return self._lives[name]

    def milestone(self, name: str) -> "Milestone":
        return Milestone(*self.life(name).with_limits(), int(self._watched(name)[1].sum()))

    def lifetime_quantile(self, share: float) -> Limits:
        """The time in seconds by which this share of networks has ended. nan if it never came."""
        lives, censored = self._watched("lifetime")
        found = statistics.quantile(lives * self.model.period, censored, share)
        if not self.model.life_is_random:
            return Limits(found.value, found.value, found.value)
        if found.low == found.high:  # an estimate must not look exact: lives are known to a round
            half = self.model.period / 2
            high = max(found.value, min(found.high + half, latest(self.model)))
            return Limits(found.value, max(0.0, found.low - half), high)
        return found

    def lifetime_factor(self) -> Estimate:
        """Mean life over that of the same sensors if none slept. nan if a life is censored."""
        lives, always_on = (self.outcome.column(n) for n in ("lifetime", "always_on_lifetime"))
        return life_factor(self.model, lives, always_on)


@dataclass(frozen=True)
class Milestone:
    """The mean time in seconds. A censored replication counts as ending with its run."""

    mean: float
    low: float
    high: float
    censored: int

    @property
    def floor(self) -> float:
        """A lower limit for the true mean: the low end of the interval, if there is one."""
        return self.mean if math.isnan(self.low) else self.low

    def text(self, *, interval: bool = True) -> str:
        """In a fitting unit, with its interval. A censored one is given as its floor."""
        if self.censored:
            return f"more than {duration(self.floor)}"
        if not (interval and self.low < self.high):
            return duration(self.mean)
        low, high = (duration(end, like=self.mean).split()[0] for end in (self.low, self.high))
        return f"{duration(self.mean)} ({low} to {high})"
