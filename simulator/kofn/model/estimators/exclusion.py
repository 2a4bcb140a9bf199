"""Weighted least squares that detects wrong readings by a χ² test, and drops them.

With at most f of the R readings wrong and at most f dropped, R − 2f clean ones are kept. So

    ‖x̂ − x‖ ≤ (‖w‖ + ‖r‖) / (the least σmin of any R − 2f of the rows heard),

where w is the clean readings' noise and r the residual, both in units of each sensor's σ.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.text import plural
from kofn.geometry import SINGULAR_RATIO, worst_subset
from kofn.model.estimators import exclusion_kernel as kernel
from kofn.model.estimators.base import (
    Assessment,
    Block,
    Estimator,
    EstimatorState,
    Figure,
    Objection,
    Sensing,
    Solver,
    Truth,
)
from kofn.settings import quantities
from kofn.settings.fields import Index, ranged

if TYPE_CHECKING:
    from kofn.model.model import Model

_MOST_SUBSETS = 20_000  # that one round may have to try


class Exclusion(Estimator):
    """Raises an alarm at a large residual, and drops the fewest readings that explain it."""

    model: Literal["exclusion"] = "exclusion"
    false_alarm: Annotated[float, *ranged(quantities.fraction, 0, 0.5, above=True)] = 0.001
    """The chance of an alarm in a round of clean readings with normal noise."""
    up_to: Index = 1
    """The most readings that it may drop in a round. 0 only detects."""

    counted: ClassVar[tuple[str, ...]] = kernel.COUNTED
    figures: ClassVar[Mapping[str, Figure]] = {
        "alarm_rate": Figure("Alarms", "alarms", "tested", is_share=True),
        "missed_rate": Figure("Missed", "missed", "corrupted", is_share=True),
        "wrong_exclusion_rate": Figure("Wrongly dropped", "wrong_exclusions", "tested", True),
        "bound_unchecked": Figure("Bound not applicable", "unchecked"),
    }
    has_bound: ClassVar[bool] = True
    uses_sigma: ClassVar[bool] = True

    def objections(self, model: "Model") -> Iterator[Objection]:
        slots, dimension, most = model.slots, model.dimension, self.up_to
        awake = f"{plural(slots, 'reading')} in a round"
        if _ways(slots, min(most, slots - dimension - 1)) > _MOST_SUBSETS:
            yield Objection(
                f"would try over {_MOST_SUBSETS:,} ways to drop {most} of {awake}. "
                "Lower up_to or active."
            )
        elif slots <= dimension:
            cure = f"Detecting needs active: {dimension + 1}, and naming {dimension + 2}."
            yield Objection(f"cannot detect anything with {awake}. {cure}", False)
        elif most and slots == dimension + 1:
            cure = f"Naming needs active: {dimension + 2}."
            message = f"can detect a wrong one of {awake}, but not name and drop it."
            yield Objection(f"{message} {cure}", False)
        elif slots < dimension + 2 * most:
            cure = f"That needs active: {dimension + 2 * most}."
            yield Objection(f"cannot be sure to name {most} of {awake}. {cure}", False)
        elif _ways(slots, 2 * most) > _MOST_SUBSETS:
            message = f"has too many subsets of {awake} for its bound to be checked."
            yield Objection(message, False)
        if model.noise.independent and model.noise.model != "gaussian":
            message = f"sets its threshold for normal noise, so with {model.noise.model}"
            yield Objection(f"{message} noise the alarm rate differs from false_alarm.", False)

    def start(self, sensing: Sensing) -> Solver:
        return _Excluder(sensing, self.up_to, self.false_alarm)


def _ways(readings: int, dropped: int) -> int:
    """The most subsets of any one size that dropping up to this many readings gives."""
    return math.comb(readings, min(max(dropped, 0), readings // 2, 32))


@cache
def _thresholds(false_alarm: float, slots: int) -> Floats:
    """The greatest ‖r‖² that passes, by degrees of freedom."""
    from scipy.special import chdtri

    return np.append(math.inf, chdtri(np.arange(1, slots + 1), false_alarm))


@lru_cache(maxsize=64)
def _regular_size(rows: bytes, dimension: int, usual: int) -> int:
    """M or `usual`, if all subsets of that size are known to determine x. Otherwise N + 1."""
    vectors = np.frombuffer(rows).reshape(-1, dimension)
    for size in (dimension, usual):
        if size >= dimension and worst_subset(vectors, size).sigma_min_low > 0:
            return size
    return len(vectors) + 1


class _Excluder(Solver):
    def __init__(self, sensing: Sensing, up_to: int, false_alarm: float) -> None:
        super().__init__(sensing)
        slots, self.dimension = sensing.model.slots, sensing.model.dimension
        self.up_to, self.thresholds = up_to, _thresholds(false_alarm, slots)
        self.checks_bound = _ways(slots, 2 * up_to) <= _MOST_SUBSETS
        rows = sensing.vectors / sensing.sigma[:, None]
        self.regular_size = _regular_size(rows.tobytes(), self.dimension, slots - 2 * up_to)
        self.scratch = kernel.new_scratch(slots, self.dimension)

    def _fit(self, kept: list[int]) -> tuple[Floats | None, float]:
        """The estimate from some of the readings and its ‖r‖², or None if they give none."""
        if len(kept) < self.dimension:
            return None, math.inf
        rows, readings = self.rows[kept], self.readings[kept]
        estimate, _, _, values = np.linalg.lstsq(rows, readings, rcond=0)
        if not values[-1] > SINGULAR_RATIO * values[0]:
            return None, math.inf
        return np.asarray(estimate, np.float64), float(np.square(readings - rows @ estimate).sum())

    def estimate(self, state: EstimatorState) -> Floats | None:
        self.sigma = state.sigma
        self.rows, self.readings = state.vectors / self.sigma[:, None], state.readings / self.sigma
        everyone = self.kept = list(range(len(self.rows)))
        estimate, self.residual = self._fit(everyone)
        spare = len(everyone) - self.dimension
        self.tested = estimate is not None and spare > 0
        self.alarm = self.tested and bool(self.residual > self.thresholds[spare])
        # One reading to spare must be left, or every choice would fit perfectly.
        for count in range(1, min(self.up_to, spare - 1) + 1 if self.alarm else 0):
            least = math.inf
            for dropped in itertools.combinations(everyone, count):
                kept = [i for i in everyone if i not in dropped]
                fit, residual = self._fit(kept)
                if residual < least * (1 - kernel.TIE) - kernel.TIE:
                    least, estimate, self.residual, self.kept = residual, fit, residual, kept
            if least <= self.thresholds[spare - count]:
                break
        return estimate

    def assess(self, truth: Truth) -> Assessment:
        if math.isnan(truth.error):
            return Assessment(counts=(0.0,) * len(kernel.COUNTED))
        clean, wrong = ~truth.wrong, int(truth.wrong.sum())
        size = len(clean) - 2 * self.up_to
        applies = self.checks_bound and wrong <= self.up_to and size >= self.dimension
        bound = self._bound((truth.noise / self.sigma)[clean], size) if applies else math.nan
        events = {
            "tested": self.tested,
            "alarms": self.alarm,
            "corrupted": wrong > 0,
            "missed": wrong > 0 and not self.alarm,
            "wrong_exclusions": clean[self.kept].sum() < clean.sum(),
            "unchecked": not math.isfinite(bound),
        }
        counts = tuple(float(events[name]) for name in kernel.COUNTED)
        ratio = truth.error / bound if bound else math.nan
        return Assessment(bound, truth.error > bound, ratio, counts=counts)

    def _bound(self, clean_noise: Floats, size: int) -> float:
        subsets = np.array(list(itertools.combinations(range(len(self.rows)), size)))
        values = np.linalg.svd(self.rows[subsets], compute_uv=False)
        if not (values[:, -1] > SINGULAR_RATIO * values[:, 0]).all():
            return math.inf
        rounding = kernel.ROUNDING * np.linalg.norm(self.readings[self.kept])
        reach = np.linalg.norm(clean_noise) + math.sqrt(self.residual) + rounding
        return float(reach / values[:, -1].min())

    def run_block(self, block: Block) -> None:
        sigma = self.sensing.sigma
        kernel.exclude_block(
            block, self.sensing.vectors / sigma[:, None], 1 / sigma, self.thresholds, self.up_to,
            self.checks_bound, self.regular_size, self.scratch, tuple(range(self.dimension)),
        )  # fmt: skip
