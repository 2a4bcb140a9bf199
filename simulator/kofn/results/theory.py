"""What theory knows of a design's error under a model, if anything.

Every assumption of least squares is in this file. `theory_of` chooses
the theory, and the base class `Theory` is the answer "there is none": its figures are all nan.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats, Ints
from kofn.model.model import Model
from kofn.results.evaluated import EvaluatedDesign
from kofn.results.unseen.batteries import can_run_empty

_SPREAD_NUMBERS = 200_000  # kept for one design; past that, the subsets are a sample
_FEWEST_SUBSETS = 200
_LISTED_NUMBERS = 4_000_000  # in all the subsets, up to which each is solved for unequal noise


def _has_changing_failures(model: Model) -> bool:
    return not (model.failures.never_fails or model.failures.leaves_no_choice)


def is_ideal(model: Model) -> bool:
    """Whether noise is independent, and no reading or sensor is ever lost along the way."""
    is_steady = not (_has_changing_failures(model) or can_run_empty(model))
    return is_steady and model.noise.is_independent and model.link.is_perfect(model.period)


def sample_spacing(model: Model, rounds: float) -> int:
    """The most rounds that one measured round stands for, in a replication of this many."""
    return max(1, round(rounds / model.sample)) if model.sample and model.is_sampled else 1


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


@dataclass(frozen=True)
class SubsetErrors:
    """The least-squares MSE of any subset of a design, at noise of size 1. It can key a cache."""

    design: EvaluatedDesign
    is_adversarial: bool = False
    sigma: tuple[float, ...] | None = None
    """Each sensor's noise, if they differ and are not weighted."""

    def __call__(self, subsets: Ints) -> Floats:
        """One MSE for each row of sensor numbers; infinite where they give no estimate."""
        rows = self.design.vectors[subsets]
        if self.sigma is not None:  # Σ σᵢ² ‖G⁻¹aᵢ‖²
            left, values, _ = np.linalg.svd(rows, full_matrices=False)
            regular = values[:, -1] > geometry.SINGULAR_RATIO * values[:, 0]
            scaled = left / np.where(regular[:, None], values, 1.0)[:, None]
            errors = np.einsum("sk,skm->s", np.take(self.sigma, subsets) ** 2, scaled**2)
            return np.where(regular, errors, math.inf)
        squares = np.linalg.eigvalsh(rows.transpose(0, 2, 1) @ rows)
        # Forming G loses half the digits, so the nearly singular are done again without it.
        close = squares[:, 0] < 1e-8 * squares[:, -1]
        squares[close] = np.linalg.svd(rows[close], compute_uv=False)[:, ::-1] ** 2
        regular = squares[:, 0] > geometry.SINGULAR_RATIO**2 * squares[:, -1]
        inverse = 1 / np.where(regular[:, None], squares, 1.0)
        return np.where(regular, inverse[:, 0] if self.is_adversarial else inverse.sum(1), math.inf)


def _survivors_spread(model: Model, vectors: Floats) -> tuple[Floats, float] | None:
    """`Theory.replication_spread` where a replication keeps one random subset.

    The error is wᵀBw with B = A⁺ᵀA⁺, whose mean tr B varies between subsets, and whose variance in
    a round is 2·Σ B_ij² (i ≠ j) + (kurtosis − 1)·Σ B_ii².
    """
    sensors, active = model.sensors, model.active
    room = _SPREAD_NUMBERS // (active**2 + 1)
    if room < _FEWEST_SUBSETS or math.isinf(model.noise.kurtosis):
        return None
    if math.comb(sensors, active) <= room:
        subsets = np.array(list(itertools.combinations(range(sensors), active)))
    else:  # the same for every design, as the survivors are
        generator = np.random.default_rng(0)
        subsets = np.sort([generator.choice(sensors, active, replace=False) for _ in range(room)])
    left, values, _ = np.linalg.svd(vectors[subsets], full_matrices=False)
    regular = values[:, -1] > geometry.SINGULAR_RATIO * values[:, 0]
    if not regular.any():
        return None
    inverse = left * (model.noise.size / np.where(regular[:, None], values, np.inf))[:, None]
    forms = inverse @ inverse.transpose(0, 2, 1)
    means = np.trace(forms, axis1=1, axis2=2)
    between = np.where(regular, means - means[regular].mean(), 0.0)
    measured = model.rounds / sample_spacing(model, model.rounds)
    within = forms * np.sqrt((2 + (model.noise.kurtosis - 3) * np.eye(active)) / measured)
    spread = np.append(between, within) / (math.sqrt(len(subsets)) * regular.mean())
    deviation = float(np.linalg.norm(spread)) * regular.mean()
    return (spread, float(np.mean((between / deviation) ** 3))) if deviation else None


@dataclass(frozen=True, eq=False)
class Theory:
    """No theory. Each figure is an MSE in the signal's squared units, or nan if it is not known."""

    model: Model
    design: EvaluatedDesign
    rule: str
    """See `subset_rule`."""

    def subset_errors(self) -> tuple[SubsetErrors, float] | None:
        """The MSE of any subset at unit noise, and the factor that brings it to this noise."""
        return None

    def replication_spread(self) -> tuple[Floats, float] | None:
        """How one replication's MSE varies: see `Estimate.known`. Its skewness comes second."""
        return None

    def of_subset(self, trace: float, sigma_min: float) -> float:
        """The MSE of a subset with this tr G⁻¹ and σmin."""
        return math.nan

    def mean_mse(self) -> float:
        """The mean over the rounds that give an estimate."""
        return math.nan

    def outage_rate(self) -> float:
        """The share of rounds that give none."""
        return math.nan

    def largest_mse(self) -> float:
        """The largest MSE of any K sensors, whether or not the run uses them."""
        return math.nan

    def least_sigma_mse(self) -> float:
        """The MSE of the K sensors of least σmin, which may be less than the largest."""
        return math.nan

    def worst_round_mse(self) -> float:
        """The largest MSE of any K sensors where each round hears K; under `all`, that of all."""
        if not is_ideal(self.model) or self.rule == "custom":
            return math.nan
        return self.mean_mse() if self.rule == "all" else self.largest_mse()


class LeastSquares(Theory):
    """Plain least squares with one noise level: σ² tr G⁻¹, or ‖w‖²/σmin² against an adversary."""

    def subset_errors(self) -> tuple[SubsetErrors, float]:
        noise = self.model.noise
        return SubsetErrors(self.design, not noise.is_independent), noise.size**2

    def replication_spread(self) -> tuple[Floats, float] | None:
        if self.model.failures.leaves_no_choice and self.rule == "random" and is_ideal(self.model):
            return _survivors_spread(self.model, self.design.vectors)
        return None

    def of_subset(self, trace: float, sigma_min: float) -> float:
        noise = self.model.noise
        if not sigma_min:
            return math.inf
        return noise.size**2 * (trace if noise.is_independent else 1 / sigma_min / sigma_min)

    def mean_mse(self) -> float:
        evaluation, unit = self.design.evaluation, math.nan
        if not is_ideal(self.model):
            return math.nan
        if self.rule == "random" and self.design.is_exact("mean_mse"):
            unit = evaluation.mean_mse
        elif self.rule == "worst_case":
            unit = sum(evaluation.worst_component_mse)
        elif self.rule == "all":
            unit = geometry.evaluate(self.design.vectors, self.model.sensors).mean_mse
        return self.model.noise.size**2 * unit if math.isfinite(unit) else math.nan

    def outage_rate(self) -> float:
        is_known = self.rule == "random" and self.design.is_exact("singular_fraction")
        if is_known and is_ideal(self.model):
            return self.design.evaluation.singular_fraction
        return math.nan

    def largest_mse(self) -> float:
        evaluation = self.design.evaluation
        if not self.design.is_exact(
            "worst_mse" if self.model.noise.is_independent else "sigma_min"
        ):
            return math.nan
        return self.of_subset(evaluation.worst_mse, evaluation.sigma_min)

    def least_sigma_mse(self) -> float:
        evaluation = self.design.evaluation
        return self.of_subset(sum(evaluation.worst_component_mse), evaluation.sigma_min)


class UnequalNoise(Theory):
    """Plain least squares where the sensors' noise differs. Each subset has to be solved."""

    def subset_errors(self) -> tuple[SubsetErrors, float]:
        sigma = self.model.noise.per_sensor
        assert sigma is not None
        return SubsetErrors(self.design, sigma=tuple(sigma.tolist())), 1.0

    def _of(self, subset: Iterable[int]) -> float:
        return float(self.subset_errors()[0](np.array([list(subset)]))[0])

    @cached_property
    def _every_subset(self) -> Floats:
        """The MSE of each K-subset, or one nan if there are too many."""
        sensors, active = self.model.sensors, self.model.active
        count = math.comb(sensors, min(active, sensors - active, 30))
        if count * active * self.model.dimension > _LISTED_NUMBERS:
            return np.array([math.nan])
        members = itertools.chain.from_iterable(itertools.combinations(range(sensors), active))
        return self.subset_errors()[0](np.fromiter(members, np.int64).reshape(-1, active))

    def mean_mse(self) -> float:
        mean = math.nan
        if not is_ideal(self.model):
            return mean
        if self.rule == "random" and np.isfinite(errors := self._every_subset).any():
            mean = float(errors[np.isfinite(errors)].mean())
        elif self.rule == "worst_case":
            mean = self.least_sigma_mse()
        elif self.rule == "all":
            mean = self._of(range(self.model.sensors))
        return mean if math.isfinite(mean) else math.nan

    def outage_rate(self) -> float:
        return LeastSquares(self.model, self.design, self.rule).outage_rate()

    def largest_mse(self) -> float:
        return float(self._every_subset.max())

    def least_sigma_mse(self) -> float:
        return self._of(self.design.evaluation.worst_subset)


CleanTheory = LeastSquares | UnequalNoise


@lru_cache(maxsize=256)
def _divided(design: EvaluatedDesign, sigma: float | tuple[float, ...]) -> EvaluatedDesign:
    """The same object each time, since the laws of its subsets are cached by it."""
    return replace(design, vectors=design.vectors / np.reshape(sigma, (-1, 1)))


def clean_least_squares(model: Model, design: EvaluatedDesign, rule: str) -> CleanTheory:
    """The theory of least squares on clean readings, weighted if the model's estimator weighs."""
    sigma = model.noise.per_sensor
    if not model.estimator.uses_sigma:
        return (LeastSquares if sigma is None else UnequalNoise)(model, design, rule)
    # That is plain least squares on the rows over σ, with noise of size 1.
    rows = _divided(design, model.noise.size if sigma is None else tuple(sigma.tolist()))
    unit = model.model_copy(update={"noise": model.noise.model_copy(update={"sigma": 1.0})})
    return LeastSquares(unit, rows, rule)


def theory_of(model: Model, design: EvaluatedDesign) -> Theory:
    """The theory that holds for this model."""
    model, rule = design.own_model(model), subset_rule(model)
    if not model.has_subset_errors:
        return Theory(model, design, rule)
    return clean_least_squares(model, design, rule)
