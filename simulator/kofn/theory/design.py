"""What theory knows of one design's error under a model, if anything."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats, Ints
from kofn.geometry.subsets.listing import list_subsets
from kofn.model.model import Model
from kofn.model.sensors import SensorArray
from kofn.theory.living import binomial, rounds_by_alive
from kofn.theory.subsets import ERROR, ESTIMATE, LISTED_NUMBERS, OUTAGE, SAMPLED_NUMBERS, Subsets

_NEGLIGIBLE = 1e-20  # share of the rounds
_ROUNDING = 1e-12
_MOST_SIZES = 300


class Sums(NamedTuple):
    """What replications add up to on average, given the little that is left to chance."""

    moments: Floats
    """Sums over their rounds of `subsets.ERROR`, ESTIMATE and OUTAGE. Shape (replications, 3)."""
    standard_errors: Floats
    """Of their mean, through subsets that were sampled. Shape (3,)."""
    unsure_error: float = 0.0
    """How much of the mean ERROR rests on samples that may have missed what matters."""


def subset_rule(model: Model) -> str:
    """Which subsets the rounds use: `random`, `worst_case`, `all`, `custom` or `other`."""
    schedule, failures = model.schedule, model.failures
    if schedule.is_always_asked:
        return "custom"
    if failures.leaves_no_choice:
        if failures.treats_sensors_alike:
            return "random"
        return "worst_case" if failures.takes_worst else "other"
    if schedule.is_own:
        return "custom"
    if model.active == model.sensors:
        return "random"
    if schedule.is_uniform:
        return "all" if schedule.wakes_all else "random"
    return "worst_case" if schedule.takes_worst else "other"


def is_steady(model: Model) -> bool:
    """Whether the same sensors are known to be alive in every round."""
    failures = model.failures
    return (failures.never_fails or failures.leaves_no_choice) and not model.can_run_empty


def is_ideal(model: Model) -> bool:
    """Whether noise is independent, and no reading or sensor is ever lost along the way."""
    return is_steady(model) and model.noise.is_independent and model.link.is_perfect(model.period)


@dataclass(frozen=True, eq=False)
class Theory:
    """Errors are in the signal's squared units. A figure that is not known is nan."""

    model: Model
    """With the design's parts."""
    array: SensorArray
    evaluation: geometry.Evaluation | None = None
    """Of the rows that are solved. It spares listing the subsets of K, and has the worst."""

    @cached_property
    def rule(self) -> str:
        """See `subset_rule`."""
        return subset_rule(self.model)

    @cached_property
    def holds(self) -> bool:
        """Whether the parts' facts give the mean error of a round from the subset that woke."""
        model, noise, failures = self.model, self.model.noise, self.model.failures
        if model.corruption and (noise.aims_at_subset or self._wrong_variance is None):
            return False
        return (
            model.is_least_squares
            and (noise.is_independent or noise.aims_at_subset)
            and model.arrivals is not None
            and not (model.schedule.sees_estimate and self.rule not in ("random", "worst_case"))
            and (failures.treats_sensors_alike or not failures.is_random)
        )

    @cached_property
    def is_uniform(self) -> bool:
        """Whether in each round all the subsets of a size are equally likely to be awake."""
        model = self.model
        if self.rule not in ("random", "all") or not model.failures.treats_sensors_alike:
            return False
        drains_alike = not (model.has_choice and model.schedule.has_memory)
        return not model.can_run_empty or (drains_alike and not model.has_unequal_batteries)

    @property
    def _wrong_variance(self) -> float | None:
        return self.model.corruption.variance(self.model.sizes) if self.model.corruption else 0.0

    @cached_property
    def _solved(self) -> tuple[Subsets, float]:
        model, array = self.model, self.array
        sigma = np.full(model.rows, model.noise.size) if array.sigma is None else array.sigma
        sigma = np.nan_to_num(sigma, nan=1.0)  # a user's noise need not state it
        divisors = model.estimator.divisors(sigma)
        variances = (sigma / divisors) ** 2
        if self.holds and (wrong := self._wrong_variance):
            variances += wrong / divisors**2
        rows, largest = array.by_sensor(array.vectors / divisors[:, None]), float(variances.max())
        shares = array.by_sensor(variances / largest) if np.ptp(variances) else None
        return Subsets.of(rows, shares, model.noise.aims_at_subset), largest

    @property
    def subsets(self) -> Subsets:
        """Least squares on this design, whatever the estimator. Multiply errors by `variance`."""
        return self._solved[0]

    @property
    def variance(self) -> float:
        return self._solved[1]

    def moments(self, subsets: Ints) -> Floats:
        """`Subsets.moments` on this link and at this noise. The theory must hold."""
        assert self.model.arrivals is not None
        return self.subsets.moments(subsets, self.model.arrivals) * [self.variance, 1, 1]

    def _ways(self, woken: int) -> float:
        """In how many ways the link can treat so many readings."""
        return 1.0 if self.model.link.is_perfect(self.model.period) else 2.0 ** min(woken, 100)

    def _of_size(self, size: int, share: float) -> tuple[Floats, Floats, bool]:
        """The mean moments of the subsets of a size, their standard errors, and `is_heavy`.

        A size that has a larger `share` of the rounds gets a larger sample, if it needs one.
        """
        if size < self.model.fewest:
            return np.eye(3)[OUTAGE], np.zeros(3), False
        known, subsets = self.evaluation, self.subsets
        is_trace = subsets.variances is None and not subsets.is_adversarial
        if known and size == known.active and is_trace and _is_exact(known, "mean_mse"):
            regular = 1 - known.singular_fraction
            error = regular and regular * known.mean_mse
            return np.array([error, regular, known.singular_fraction]), np.zeros(3), False
        is_large = share > 0.1 or size <= self.model.fewest + 2
        law = subsets.law(size, SAMPLED_NUMBERS // (1 if is_large else 40), self.model.seed)
        is_regular = known and size >= known.active and known.accuracy["sigma_min"].low > 0
        return law.moments, law.standard_errors * ([1, 0, 0] if is_regular else 1), law.is_heavy

    def by_size(self, alive: Ints, rounds: Floats) -> Sums | None:
        """The sums if every subset of a size is as likely as any other. None if they cost too much.

        Args:
            alive: Numbers of living sensors, of whom as many wake as may.
            rounds: The rounds with each of them, of shape (replications, len(alive)).
        """
        arrivals, is_met = self.model.arrivals, rounds.any(axis=0)
        assert arrivals is not None
        woken, rounds = np.minimum(alive[is_met], self.model.slots), rounds[:, is_met]
        if not is_met.any():
            return Sums(np.zeros((len(rounds), 3)), np.zeros(3))
        if np.ptp(arrivals):
            if not all(self.subsets.can_list(n, LISTED_NUMBERS / self._ways(n)) for n in woken):
                return None
            every = (list_subsets(range(self.model.sensors), size) for size in woken)
            return Sums(rounds @ [self.moments(each).mean(axis=0) for each in every], np.zeros(3))
        heard = rounds @ binomial(np.arange(woken.max() + 1), woken[:, None], arrivals[0])
        mean = heard.mean(axis=0)
        sizes = np.flatnonzero(mean > _NEGLIGIBLE * mean.sum())
        if len(sizes) > _MOST_SIZES:
            return None
        laws = [self._of_size(size, mean[size] / mean.sum()) for size in sizes.tolist()]
        moments, errors, is_heavy = map(np.array, zip(*laws, strict=True))
        scale = np.array([self.variance, 1, 1])
        return Sums(
            heard[:, sizes] @ moments * scale,
            np.hypot.reduce(mean[sizes, None] * errors) * scale,
            float(mean[sizes] * is_heavy @ moments[:, ERROR]) * self.variance,
        )

    @cached_property
    def sums(self) -> Sums | None:
        """Those of the mean replication, if they need no simulation."""
        if not self.holds:
            return None
        if self.is_uniform and (law := rounds_by_alive(self.model)):
            return self.by_size(law[0], law[1][None])
        worst = self.array.worst_subset
        is_affordable = self._ways(len(worst)) * self.subsets.numbers(len(worst)) <= LISTED_NUMBERS
        if self.rule == "worst_case" and is_steady(self.model) and is_affordable:
            return Sums(self.moments(worst[None]), np.zeros(3))
        return None

    def _exact(self, column: int, per: list[int]) -> float:
        if self.sums is None or self.model.corruption or not self.model.noise.is_independent:
            return math.nan
        total, count = self.sums.moments[0, column], self.sums.moments[0, per].sum()
        is_listed = self.sums.standard_errors[column] <= _ROUNDING * total
        return float(total / count) if count and is_listed else math.nan

    def mean_mse(self) -> float:
        """The exact mean over the rounds that give an estimate."""
        return self._exact(ERROR, [ESTIMATE])

    def outage_rate(self) -> float:
        """The exact share of rounds that give none."""
        return self._exact(OUTAGE, [ESTIMATE, OUTAGE])

    def of_subset(self, trace: float, sigma_min: float) -> float:
        """The MSE of a subset whose solved rows have this tr G⁻¹ and σmin."""
        if not self.model.has_subset_errors or self.subsets.variances is not None:
            return math.nan
        if not sigma_min:
            return math.inf
        return self.variance * (1 / sigma_min / sigma_min if self.subsets.is_adversarial else trace)

    def largest_mse(self) -> float:
        """The largest MSE of any K sensors, whether or not the run uses them."""
        known, subsets = self.evaluation, self.subsets
        if not (known and self.model.has_subset_errors):
            return math.nan
        if subsets.variances is not None:
            is_listed = subsets.can_list(known.active)
            return self.variance * subsets.law(known.active).worst if is_listed else math.nan
        is_known = _is_exact(known, "sigma_min" if subsets.is_adversarial else "worst_mse")
        return self.of_subset(known.worst_mse, known.sigma_min) if is_known else math.nan

    def least_sigma_mse(self) -> float:
        """The MSE of the K sensors of least σmin, which may be less than the largest."""
        if not self.model.has_subset_errors:
            return math.nan
        error = float(self.subsets.errors(self.array.worst_subset[None])[0])
        return error if math.isinf(error) else self.variance * error

    def worst_round_mse(self) -> float:
        """The largest MSE of any K sensors where each round hears K; under `all`, that of all."""
        if not is_ideal(self.model) or self.rule == "custom":
            return math.nan
        return self.mean_mse() if self.rule == "all" else self.largest_mse()


def _is_exact(evaluation: geometry.Evaluation, figure: str) -> bool:
    return evaluation.accuracy[figure].kind == "exact"
