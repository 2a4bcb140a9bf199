"""The MSE and the outages of one design's run, on each basis that they have.

One rule covers what a run may have missed. Where that is likely, an interval also spans the best
figure's, and where there is no better figure it is doubtful.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome
from kofn.results import statistics
from kofn.results.doubts import Events, Exposure, chance_of_missing
from kofn.results.statistics import UNSEEN_EVENTS, Basis, Estimate, is_seldom
from kofn.theory.design import Sums, Theory
from kofn.theory.subsets import ERROR, ESTIMATE, OUTAGE

_DOUBTED = 0.075  # with the 2.5% of the other tail, the interval then fails one run in ten
_SPANNED = 0.03
_ESTIMATES_PER_KURTOSIS = 30  # times its square: fewer leave a mean of squared noise skewed
_HEAVY_KURTOSIS = 6.0  # that of Student's t at 6 degrees, where its square loses its third moment
_ROUNDING = 1e-10
_MOST_OF_VARIANCE = 0.9
_FEWEST_TO_JUDGE = 10
_SLIGHT = 0.01  # share of a figure

HEAVY_NOISE = (
    "the noise has tails so heavy that a run misses part of its mean square. "
    "Go by the error's quantiles, or raise noise.dof above 4"
)
RARE_SUBSETS = (
    "rare subsets with a large error may carry much of the mean, and the run may have missed them. "
    "Raise replications and rounds, or wake more sensors"
)
UNLISTED_SUBSETS = (
    "rare subsets with a large error may carry much of the mean, and there are too many to list. "
    "Wake more sensors"
)
RARE_WRONG_READINGS = (
    "wrong readings that the run seldom met may carry much of the mean. "
    "Raise replications and rounds"
)
RARE_SPELLS = (
    "rare long spells in which a direction goes unseen may carry much of the mean. "
    "Raise replications and rounds, or go by the error's quantiles"
)
RARE_OUTAGES = "few replications were left with too few sensors, or poor ones. Raise replications"
ONE_REPLICATION = (
    "one replication holds most of the spread, so rare events decide the mean. Raise replications"
)
UNSEEN_SPELLS = "sample sees only the spells with too few sensors alive. Remove sample"


def sample_spacing(theory: Theory, outcome: Outcome) -> int:
    """The most rounds that one measured round stands for."""
    model, rounds = theory.model, outcome.column("rounds").max()
    return max(1, round(rounds / model.sample)) if model.sample and model.is_sampled else 1


def _by_basis(exact: float, expected: Estimate | None, measured: Estimate) -> dict[Basis, Estimate]:
    found = [None if math.isnan(exact) else statistics.exact(exact), expected, measured]
    return {estimate.basis: estimate for estimate in found if estimate}


@dataclass(frozen=True, eq=False)
class Averages:
    """`mse` and `outage_rate` have an estimate on each basis, the best first."""

    theory: Theory
    outcome: Outcome

    @cached_property
    def _exposure(self) -> Exposure:
        return Exposure(self.theory, self.outcome)

    @property
    def hears_at_random(self) -> bool:
        """Whether replications can differ in whose readings arrive."""
        model, arrivals = self.theory.model, self.theory.model.arrivals
        is_lossy = arrivals is None or ((arrivals > 0) & (arrivals < 1)).any()
        is_drawn = model.has_choice and model.schedule.is_random
        return bool(is_lossy or is_drawn or self._exposure.living_are_drawn)

    @cached_property
    def _by_size(self) -> Sums | None:
        """From the law of the living, or else from their number in the run."""
        theory, census = self.theory, self.outcome.census
        if sums := theory.sums:
            return sums._replace(moments=np.tile(sums.moments, (len(self.outcome.rows), 1)))
        if theory.holds and theory.is_uniform and census is not None:
            return theory.by_size(np.arange(census.shape[1]), census)
        return None

    @cached_property
    def _sums(self) -> Sums | None:
        """With as much averaged as can be: the subsets, or the link, or else the noise alone."""
        if self._by_size or not self.theory.holds:
            return self._by_size
        column = self.outcome.column
        is_thinned = ~np.isnan(column("averaged_error"))
        errors = np.where(is_thinned, column("averaged_error"), column("expected_error"))
        outages = np.where(is_thinned, column("averaged_outages"), column("outages"))
        estimates = column("judged") - outages
        moments = np.column_stack([errors, estimates * (estimates > _ROUNDING * outages), outages])
        is_known = not (np.isnan(errors).any() or np.isnan(column("fewest_alive")).any())
        return Sums(moments, np.zeros(3)) if is_known else None

    @property
    def _is_left_to_chance(self) -> bool:
        """Whether the expected figures can differ between replications."""
        if self._by_size:
            return self.theory.sums is None and self.theory.model.life_is_random
        model = self.theory.model
        is_drawn = model.is_sampled or (model.has_choice and model.schedule.is_random)
        is_thinned = not np.isnan(self.outcome.column("averaged_error")).any()
        return is_drawn or (self._exposure.living_are_drawn if is_thinned else self.hears_at_random)

    def _expected(self, totals: Floats, counts: Floats, sampled: float, unit: float) -> Estimate:
        """A ratio of `_sums`. If chance is left in it, a few more rounds may each add a `unit`."""
        estimate = replace(statistics.ratio(totals, counts), basis="expected")
        if math.isnan(estimate.value):
            return estimate
        estimate = replace(estimate, error=max(sampled / counts.mean(), _ROUNDING * estimate.value))
        if not self._is_left_to_chance:
            return statistics.certain(estimate)
        reach = UNSEEN_EVENTS * unit / counts.sum() * estimate.mostly_agrees
        return estimate.reaching(reach, reach)

    def _doubted(self, estimate: Estimate, events: list[Events], why: str) -> Estimate:
        is_doubted = not estimate.doubt and chance_of_missing(events, estimate) > _DOUBTED
        return replace(estimate, doubt=why) if is_doubted else estimate

    def _expected_mse(self, measured: Estimate) -> Estimate | None:
        model, sums = self.theory.model, self._sums
        if sums is None or not sums.moments[:, ESTIMATE].any():
            return None
        errors, estimates = sums.moments[:, ERROR], sums.moments[:, ESTIMATE]
        value = errors.sum() / estimates.sum()
        sampled = math.hypot(sums.standard_errors[ERROR], value * sums.standard_errors[ESTIMATE])
        expected = self._expected(errors, estimates, sampled, value)
        reach = np.fmin(expected.interval()[1] - value, _SLIGHT * value)
        if sums.unsure_error / estimates.mean() > reach:
            return replace(expected, doubt=UNLISTED_SUBSETS)
        if not self._is_left_to_chance:
            return expected
        have_lost = int((self.outcome.column("fewest_alive") < model.sensors).sum())
        if model.fails_at_random and not self._by_size and is_seldom(have_lost, len(errors)):
            # One failure may change whom the schedule wakes ever after.
            expected = replace(expected, spanned=measured)
        return self._doubted(expected, self._exposure.bad_subsets(expected), RARE_SUBSETS)

    def _is_tame(self, measured: Estimate) -> bool:
        """Whether the run has met enough of all that decides its MSE."""
        model, exposure = self.theory.model, self._exposure
        is_lasting = exposure.living_are_drawn or (model.corruption and model.corruption.is_lasting)
        kurtosis = model.noise.kurtosis if model.noise.is_independent else 0.0
        seen = self.outcome.column("estimates").sum() / sample_spacing(self.theory, self.outcome)
        if is_lasting or kurtosis > _HEAVY_KURTOSIS or seen < _ESTIMATES_PER_KURTOSIS * kurtosis**2:
            return False
        events = exposure.bad_subsets(measured) + exposure.wrong_readings(measured)
        # To span costs little, so this asks for several times as many of the worst events.
        fewer = [Events(added, np.divide(expected, UNSEEN_EVENTS)) for added, expected in events]
        return chance_of_missing(fewer, measured) < _SPANNED

    def _without_theory(self, measured: Estimate) -> Estimate:
        noise, exposure, squares = self.theory.model.noise, self._exposure, measured.influence**2
        if noise.is_independent and noise.size and math.isinf(noise.kurtosis):
            return replace(measured, doubt=HEAVY_NOISE)
        measured = self._doubted(measured, exposure.wrong_readings(measured), RARE_WRONG_READINGS)
        measured = self._doubted(measured, exposure.bad_subsets(measured), RARE_SUBSETS)
        measured = self._doubted(measured, exposure.blind_spells(), RARE_SPELLS)
        if len(squares) >= _FEWEST_TO_JUDGE and squares.max() > _MOST_OF_VARIANCE * squares.sum():
            return replace(measured, doubt=measured.doubt or ONE_REPLICATION)
        return measured

    @cached_property
    def mse(self) -> dict[Basis, Estimate]:
        """The mean squared error over the rounds that gave an estimate."""
        model, column = self.theory.model, self.outcome.column
        measured = statistics.ratio(column("squared_error"), column("estimates"))
        expected = self._expected_mse(measured)
        # Without noise the error is rounding alone.
        if (model.noise.size or model.corruption) and not math.isnan(measured.interval()[0]):
            if expected is None:
                measured = self._without_theory(measured)
            elif expected.doubt or not self._is_tame(measured):
                measured = replace(measured, spanned=expected, doubt=expected.doubt)
        return _by_basis(self.theory.mean_mse(), expected, measured)

    @property
    def _never_lacks(self) -> bool:
        """Whether no round can be an outage, in any run."""
        model = self.theory.model
        if self.theory.outage_rate() == 0:
            return True
        is_full = model.schedule.fills_slots and model.link.is_perfect(model.period)
        if not (self.theory.holds and is_full) or model.harvests or model.failures.may_repair:
            return False
        law = self._exposure.law(model.fewest)
        return math.isfinite(law.worst)

    def _expected_outages(self, measured: Estimate) -> Estimate | None:
        sums = self._sums
        if sums is None or math.isnan(measured.value):
            return None
        if not self._by_size and np.isnan(self.outcome.column("averaged_outages")).any():
            return replace(measured, basis="expected")  # nothing in it could be averaged
        outages, rounds = sums.moments[:, OUTAGE], sums.moments[:, [ESTIMATE, OUTAGE]].sum(axis=1)
        unit = 0.0 if self._is_left_to_chance and self._never_lacks else 1.0
        return replace(
            self._expected(outages, rounds, sums.standard_errors[OUTAGE], unit), most=1.0
        )

    @cached_property
    def _plain_outages(self) -> Estimate:
        outages, rounds = self.outcome.column("outages"), self.outcome.column("judged")
        is_repeated = not (self.hears_at_random or self.theory.model.is_sampled)
        if (is_repeated and self.theory.holds) or (not outages.any() and self._never_lacks):
            return statistics.certain(statistics.ratio(outages, rounds))
        # Bursts show in the spread between replications, unless few of those met any.
        burst = self._exposure.burst if statistics.ratio(outages, rounds).mostly_agrees else 1
        spacing = sample_spacing(self.theory, self.outcome)
        return statistics.rate(outages, rounds, max(spacing, burst))

    @cached_property
    def _may_lack_spells(self) -> bool:
        """Whether the run has probably missed outages that last."""
        plain = self._plain_outages
        if math.isnan(plain.value) or not self._exposure.living_are_drawn:
            return False
        if self.theory.model.estimator.has_memory and not plain.value:  # it may never have any
            return False
        return chance_of_missing(self._exposure.lasting_outages(plain), plain) > _DOUBTED

    @cached_property
    def outage_rate(self) -> dict[Basis, Estimate]:
        """The share of rounds with no estimate."""
        measured = self._plain_outages
        expected = self._expected_outages(measured)
        if expected and self._is_left_to_chance:
            events = self._exposure.lasting_outages(expected)
            expected = self._doubted(expected, events, RARE_OUTAGES)
        if expected and self._exposure.living_are_drawn:
            doubt = expected.doubt if self._may_lack_spells else ""
            measured = replace(measured, spanned=expected, doubt=doubt)
        elif self._may_lack_spells:
            measured = replace(measured, doubt=RARE_OUTAGES)
        return _by_basis(self.theory.outage_rate(), expected, measured)

    def _hidden_spell(self) -> float:
        """About how many rounds a spell may have that `sample` jumps over."""
        model, exposure, hidden = self.theory.model, self._exposure, 0.0
        if not model.schedule.fills_slots:
            return math.inf
        for stage in exposure.stages:
            if stage.alive < model.fewest or not (chance := exposure.outage_chance(stage)):
                continue
            rounds = stage.rounds / max(stage.replications or len(self.outcome.rows), 1)
            by_luck = exposure.burst * math.log1p(rounds) / max(-math.log(chance), 1e-300)
            hidden += rounds if exposure.blind_chance(stage) else min(by_luck, rounds * chance)
        return hidden

    @cached_property
    def longest_outage(self) -> Estimate:
        """The mean over replications of the longest spell with no estimate, in rounds.

        It is nan where `sample` cannot tell it.
        """
        model, rates = self.theory.model, self.outage_rate
        longest = statistics.mean(self.outcome.column("longest_outage"))
        if math.isnan(longest.value) or math.isnan(rates["measured"].value):
            return longest
        # No spell is longer than all the outages of its replication together.
        best, rounds = next(iter(rates.values())), self.outcome.column("judged").max()
        together = float(np.fmax(best.interval()[1] * rounds, longest.value))
        longest = replace(longest, most=model.rounds - model.warmup_rounds)
        if self._may_lack_spells:
            longest = replace(longest.reaching(0.0, together - longest.value), doubt=best.doubt)
        if self.hears_at_random and longest.mostly_agrees:  # the next might differ by a round
            step = min(1.0, UNSEEN_EVENTS / len(longest.influence))
            longest = longest.reaching(step, min(step, together - longest.value))
        hidden = self._hidden_spell() if model.is_sampled and together else 0.0
        if hidden <= _SLIGHT * longest.value:
            return longest.reaching(0.0, hidden)
        if np.isnan(self.outcome.column("fewest_alive")).any():  # an old folder keeps its figure
            return replace(longest, doubt=UNSEEN_SPELLS)
        return replace(longest, value=math.nan, doubt="")
