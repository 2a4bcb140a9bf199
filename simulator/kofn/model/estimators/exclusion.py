"""Weighted least squares that detects wrong readings by a χ² test, and drops them.

With at most f of the R readings wrong and at most f dropped, R − 2f clean ones are kept. So

    ‖x̂ − x‖ ≤ (‖w‖ + ‖r‖) / (the least σmin of any R − 2f of the rows heard),

where w is the clean readings' noise and r the residual, both in units of each sensor's σ.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.limits import SINGULAR_RATIO
from kofn.base.text import plural
from kofn.model.deployment import Deployment
from kofn.model.estimators.base import (
    Assessment,
    Block,
    Estimator,
    EstimatorState,
    Figure,
    Solver,
    Truth,
)
from kofn.model.noise import Noise
from kofn.model.part import Objection, Sizes
from kofn.model.signals import Signal
from kofn.model.streams import Streams
from kofn.settings import quantities
from kofn.settings.fields import Index, ranged

COUNTED = ("tested", "alarms", "corrupted", "missed", "wrong_exclusions", "unchecked")
TIE = 1e-7
"""Residuals this close are equal, and then the reading that was woken first is dropped."""
ROUNDING = 1e-13
"""The share of the readings' size that the bound allows for rounding."""
_MOST_SUBSETS = 20_000  # that one round may have to try


class Exclusion(Estimator):
    """Raises an alarm at a large residual, and drops the fewest readings that explain it."""

    model: Literal["exclusion"] = "exclusion"
    false_alarm: Annotated[float, *ranged(quantities.fraction, 0, 0.5, above=True)] = 0.001
    """The chance of an alarm in a round of clean readings with normal noise."""
    up_to: Index = 1
    """The most readings that it may drop in a round. 0 only detects."""

    is_shift_invariant = True
    counted = COUNTED
    figures: ClassVar[Mapping[str, Figure]] = {
        "alarm_rate": Figure("Alarms", "alarms", "tested", is_share=True),
        "missed_rate": Figure("Missed", "missed", "corrupted", is_share=True),
        "wrong_exclusion_rate": Figure("Wrongly dropped", "wrong_exclusions", "tested", True),
        "bound_unchecked": Figure("Bound not applicable", "unchecked"),
    }
    has_memory = False
    has_bound = True
    uses_sigma = True
    drops_only_in_alarms = True

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        slots, dimension, most = sizes.readings, sizes.dimension, self.up_to
        awake = f"{plural(slots, 'reading')} in a round"

        def waking(spare: int) -> int:
            """The sensors that give this many readings beyond M."""
            return math.ceil((dimension + spare) / sizes.axes)

        if _ways(slots, min(most, slots - dimension - 1)) > _MOST_SUBSETS:
            yield self.objection(
                f"would try over {_MOST_SUBSETS:,} ways to drop {most} of {awake}. "
                "Lower up_to or active."
            )
        elif slots <= dimension:
            cure = f"Detecting needs active: {waking(1)}, and naming {waking(2)}."
            yield self.objection(f"cannot detect anything with {awake}. {cure}", is_error=False)
        elif most and slots == dimension + 1:
            cure = f"Naming needs active: {waking(2)}."
            message = f"can detect a wrong one of {awake}, but not name and drop it."
            yield self.objection(f"{message} {cure}", is_error=False)
        elif slots < dimension + 2 * most:
            cure = f"That needs active: {waking(2 * most)}."
            yield self.objection(
                f"cannot be sure to name {most} of {awake}. {cure}", is_error=False
            )
        elif _ways(slots, 2 * most) > _MOST_SUBSETS:
            message = f"has too many subsets of {awake} for its bound to be checked."
            yield self.objection(message, is_error=False)

    def objections_to(self, signal: Signal, noise: Noise, sizes: Sizes) -> Iterator[Objection]:
        if not (noise.is_independent and noise.is_normal):
            yield self.objection(
                f"sets its threshold for normal noise, so with {noise.title()} noise the alarm "
                "rate may differ from false_alarm.",
                is_error=False,
            )

    def start(self, streams: Streams, deployment: Deployment) -> Solver:
        return _Excluder(deployment, self.up_to, self.false_alarm)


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
    from kofn.geometry import worst_subset

    vectors = np.frombuffer(rows).reshape(-1, dimension)
    for size in (dimension, usual):
        if dimension <= size <= len(vectors) and worst_subset(vectors, size).sigma_min_low > 0:
            return size
    return len(vectors) + 1


class _Excluder(Solver):
    def __init__(self, deployment: Deployment, up_to: int, false_alarm: float) -> None:
        super().__init__(deployment)
        slots, self.dimension = deployment.sizes.readings, deployment.sizes.dimension
        self.up_to, self.thresholds = up_to, _thresholds(false_alarm, slots)
        self.checks_bound = _ways(slots, 2 * up_to) <= _MOST_SUBSETS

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
                if residual < least * (1 - TIE) - TIE:
                    least, estimate, self.residual, self.kept = residual, fit, residual, kept
            if least <= self.thresholds[spare - count]:
                break
        return estimate

    def assess(self, truth: Truth) -> Assessment:
        if math.isnan(truth.error):
            return Assessment(counts=(0.0,) * len(COUNTED))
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
        counts = tuple(float(events[name]) for name in COUNTED)
        ratio = truth.error / bound if bound else math.nan
        return Assessment(bound, truth.error > bound, ratio, counts=counts)

    def _bound(self, clean_noise: Floats, size: int) -> float:
        subsets = np.array(list(itertools.combinations(range(len(self.rows)), size)))
        values = np.linalg.svd(self.rows[subsets], compute_uv=False)
        if not (values[:, -1] > SINGULAR_RATIO * values[:, 0]).all():
            return math.inf
        rounding = ROUNDING * np.linalg.norm(self.readings[self.kept])
        reach = np.linalg.norm(clean_noise) + math.sqrt(self.residual) + rounding
        return float(reach / values[:, -1].min())

    def run_block(self, block: Block) -> None:
        from kofn.model.estimators import exclusion_kernel as kernel

        sigma, slots = self.deployment.sigma, self.deployment.sizes.readings
        rows = self.deployment.vectors / sigma[:, None]
        kernel.exclude_block(
            block,
            rows,
            1 / sigma,
            self.thresholds,
            self.up_to,
            self.checks_bound,
            _regular_size(rows.tobytes(), self.dimension, slots - 2 * self.up_to),
            kernel.new_scratch(slots, self.dimension),
            tuple(range(self.dimension)),
        )
