"""Whether a run has probably missed events that matter to a mean.

An interval from the spread between replications fails if the run met none of the events that carry
much of the mean. The model tells how often a run meets a bad subset or a wrong reading, and least
squares what harm it does. That stands in for every estimator, so it decides only whether an
interval is trusted, and never its limits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome, census_top
from kofn.model.dynamics import LOST
from kofn.results.statistics import CONFIDENCE, UNSEEN_EVENTS, Estimate
from kofn.theory.design import Theory
from kofn.theory.living import binomial
from kofn.theory.subsets import OUTAGE, SizeLaw
from kofn.theory.woken import averages_the_last

_SAMPLED_NUMBERS = 100_000
_MOST_SIZES = 8  # of the subsets that are heard: the likeliest, and the smallest
_POOLED = 0.75  # of the median error of least squares
_SPELLS = np.arange(12)  # classes of a spell's length, in units of its mean
_UNLIKELY = 0.01  # events in a run


class Events(NamedTuple):
    """Kinds of event. Each array has an item for each kind."""

    added: ArrayLike  # to the true mean
    expected: ArrayLike  # how many a run expects


def chance_of_missing(events: list[Events], estimate: Estimate) -> float:
    """The chance that a run meets none of the largest events, and its interval ends too low."""
    if not events or math.isnan(high := estimate.interval()[1]):
        return 0.0
    added, expected = (np.hstack(column) for column in zip(*events, strict=True))
    matters = (added > 1e-9 * estimate.value) & (expected > 0)
    order = np.argsort(-added[matters] / expected[matters])
    missed, expected = np.cumsum(added[matters][order]), np.cumsum(expected[matters][order])
    with np.errstate(divide="ignore", over="ignore"):
        reaches = missed / (high - estimate.value)
    ends_too_low = ndtr(ndtri((1 + CONFIDENCE) / 2) * (reaches - 1))
    return float((np.exp(-expected) * ends_too_low).max(initial=0.0))


class Stage(NamedTuple):
    """The rounds of a run in which so many sensors were alive."""

    alive: int
    rounds: float
    replications: int
    """How many had them, if they are the few sensors that chance has left. Otherwise 0."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """What one design's run met, and what it may not have."""

    theory: Theory
    outcome: Outcome

    @cached_property
    def census(self) -> Floats:
        """As `Outcome.census`. Where the run has none, the rounds after its life are at K − 1."""
        model, outcome = self.theory.model, self.outcome
        if outcome.census is not None:
            return outcome.census
        census, judged = (
            np.zeros((len(outcome.rows), census_top(model) + 1)),
            outcome.column("judged"),
        )
        late = np.nan_to_num(outcome.column("rounds") - outcome.column("lifetime"))
        census[:, model.active - 1] = short = np.minimum(late, judged)
        census[:, model.active if model.failures.leaves_no_choice else -1] = judged - short
        return census

    @cached_property
    def stages(self) -> list[Stage]:
        model, census = self.theory.model, self.census
        most = max(model.slots, model.fewest) if self.living_are_drawn else -1
        return [
            Stage(alive, rounds.sum(), int(np.count_nonzero(rounds)) * (alive <= most))
            for alive, rounds in enumerate(census.T)
            if rounds.any()
        ] + list(self._next_stage())

    @property
    def living_are_drawn(self) -> bool:
        """Whether replications can differ in who is alive."""
        model = self.theory.model
        return model.life_is_random or (model.failures.is_random and model.active < model.sensors)

    def _next_stage(self) -> Iterator[Stage]:
        """One replication with a sensor fewer than any had, if the run came near to that."""
        model, outcome = self.theory.model, self.outcome
        fewest, seconds = outcome.column("fewest_alive"), model.rounds * model.period
        failures = model.failures.chance_of_any(model.sensors, seconds) * model.fails_at_random
        if not (model.drains_at_random or failures * len(fewest) > _UNLIKELY):
            return
        have_ended = np.count_nonzero(outcome.column("rounds") < model.rounds) >= UNSEEN_EVENTS
        enough = max(model.slots, model.fewest)
        if have_ended or not fewest.min() - max(np.ptp(fewest), 1) < enough:
            return
        alive = int(min(fewest.min(), enough)) - 1
        if alive >= (0 if model.harvests or model.failures.may_repair else model.needed):
            spells = self.census[:, alive + 1]
            yield Stage(alive, spells[spells > 0].mean() if spells.any() else 1.0, 1)

    def law(self, size: int) -> SizeLaw:
        """Of the subsets of a size, at unit noise. Only the smallest are worth a long listing."""
        subsets, model = self.theory.subsets, self.theory.model
        if size <= model.fewest or subsets.can_list(size, _SAMPLED_NUMBERS):
            return subsets.law(size, _SAMPLED_NUMBERS, model.seed)
        return subsets.sample(size, _SAMPLED_NUMBERS, model.seed)

    def woken(self, stage: Stage) -> int:
        """How many wake. A filter that wakes too few for an estimate pools as many as it needs."""
        return min(stage.alive, max(self.theory.model.slots, self.theory.model.fewest))

    @cached_property
    def _arrival(self) -> float:
        arrivals, totals = self.theory.model.arrivals, self.outcome.totals
        return totals.received / max(totals.readings, 1) if arrivals is None else arrivals.mean()

    @cached_property
    def burst(self) -> float:
        """For about how many rounds the link's luck lasts."""
        law = self.theory.model.link.law(self.theory.model.sizes)
        return max(1.0, 1 / max(1 - float(law.persistence.max()), 1e-15)) if law else 1.0

    def _heard(self, stage: Stage) -> Iterator[tuple[int, float]]:
        """Numbers of sensors that may be heard and give an estimate, each with its chance."""
        sizes = np.arange(self.theory.model.fewest, self.woken(stage) + 1)
        chances = binomial(sizes, self.woken(stage), self._arrival)
        likeliest = np.argsort(-chances)[: _MOST_SIZES - 1]
        for place in np.union1d(likeliest, np.arange(len(sizes))[:1]).tolist():
            if chances[place] > 1e-15:
                yield int(sizes[place]), float(chances[place])

    def outage_chance(self, stage: Stage) -> float:
        """In a round of this stage, under least squares."""
        too_few = binomial(np.arange(self.theory.model.fewest), self.woken(stage), self._arrival)
        heard = self._heard(stage)
        return float(too_few.sum() + sum(c * self.law(size).moments[OUTAGE] for size, c in heard))

    def blind_chance(self, stage: Stage) -> float:
        """The same if every reading arrives."""
        woken = self.woken(stage)
        return 1.0 if woken < self.theory.model.fewest else self.law(woken).moments[OUTAGE]

    def _is_averaged(self, stage: Stage, is_expected: bool) -> bool:
        """Whether an expected figure has averaged over who is awake."""
        theory = self.theory
        is_last = stage.alive < theory.model.slots and averages_the_last(theory)
        return is_expected and (theory.is_uniform or is_last)

    def _draws(self, stage: Stage, size: int, chance: float, is_expected: bool) -> float:
        """How many subsets of a size the run has drawn in a stage. Infinite if none is missed."""
        model, outcome, woken = self.theory.model, self.outcome, self.woken(stage)
        is_thinned = is_expected and not np.isnan(outcome.column("averaged_error")).any()
        within = float(min(math.comb(woken, min(size, woken - size, 20)), 10**18))
        rounds = stage.rounds
        if model.is_sampled and not stage.replications:
            rounds *= outcome.column("rounds_measured").sum() / outcome.column("judged").sum()
        is_drawn = model.is_sampled or (model.has_choice and model.schedule.is_random)
        draws = rounds * within if is_drawn or self.living_are_drawn else math.inf
        if size < woken and not is_thinned:
            draws = rounds * chance / self.burst
        return min(draws, stage.replications * within) if stage.replications else draws

    @cached_property
    def _usual(self) -> float:
        """The median error of least squares at unit noise, while most sensors are alive."""
        law = self.law(self.woken(Stage(self.theory.model.sensors, 0.0, 0)))
        middle = np.searchsorted(np.cumsum(law.chances), law.chances.sum() / 2)
        return float(law.errors[middle]) if len(law.errors) else math.nan

    def bad_subsets(self, mse: Estimate) -> list[Events]:
        """What they add to an MSE that is measured, or expected."""
        model, is_expected = self.theory.model, mse.basis == "expected"
        variance = self.theory.variance if model.noise.size >= 0 else mse.value / self._usual
        usual = variance * self._usual
        if not self.theory.holds and (model.slots < model.fewest or mse.value < _POOLED * usual):
            return self._for_a_filter(mse.value, usual) if usual > 0 else []
        total, events = max(self.outcome.column("estimates").sum(), 1), []
        for stage in self.stages:
            is_averaged = self._is_averaged(stage, is_expected)
            if is_averaged and not stage.replications:
                continue
            added, expected = [np.zeros(0)], [np.zeros(0)]
            for size, chance in self._heard(stage):
                law, share = self.law(size), chance * stage.rounds / total
                added.append(share * law.chances * (variance * law.errors - mse.value))
                expected.append(law.chances * self._draws(stage, size, chance, is_expected))
            each = Events(np.hstack(added), np.hstack(expected))
            events.append(Events(np.sum(each.added), stage.replications) if is_averaged else each)
        return events

    def _for_a_filter(self, mse: float, usual: float) -> list[Events]:
        """An estimator that errs less than least squares can draws on earlier rounds.

        So only the sensors that are left can harm it. As for a filter on a random walk, its error
        goes by the root of that of least squares, and grows no faster than the signal drifts.
        """
        model, events = self.theory.model, []
        total, drift = self.outcome.column("estimates").sum(), mse**2 / usual / model.dimension
        for stage in self.stages:
            if stage.replications and stage.alive >= model.fewest:
                law, spell = self.law(self.woken(stage)), stage.rounds / stage.replications
                more = np.minimum(mse * (np.sqrt(law.errors / self._usual) - 1), drift * spell)
                added = stage.rounds / total * law.chances * more
                events.append(Events(added, stage.replications * law.chances))
        return events

    def _blind_spells(self) -> Iterator[tuple[float, float]]:
        """Spells in which some direction cannot be seen: how many a run expects, and how long."""
        model = self.theory.model
        for stage in self.stages:
            if stage.replications:
                length = stage.rounds / stage.replications
                yield stage.replications * self.blind_chance(stage), length
            if self.burst == 1 or stage.alive < model.fewest:
                continue
            # The census pools the stages with many alive. A vital sensor matters in those too.
            alive = model.sensors if stage.alive == self.census.shape[1] - 1 else stage.alive
            for up in {model.fewest - 1, alive - 1}:
                share = binomial(np.array([up]), alive, self._arrival)[0]
                share *= self.law(up).moments[OUTAGE] if up >= model.fewest else 1.0
                length = self.burst / max(self._arrival, 1e-15) / (alive - up)
                yield stage.rounds * share / length, length

    def blind_spells(self) -> list[Events]:
        """What they add to the MSE of an estimator that predicts through them, as the signal moves.

        Their lengths are taken to be exponential. The longest may carry most of the mean.
        """
        model, total = self.theory.model, self.outcome.column("estimates").sum()
        dynamics = model.signal.dynamics(model.sizes) or model.assumed_dynamics
        if not (dynamics and model.estimator.has_memory):
            return []
        events, signal = [], slice(model.dimension)
        for count, mean in self._blind_spells():
            lengths = np.minimum(np.ceil(mean * (_SPELLS + 0.5)), model.rounds).astype(np.int64)
            with np.errstate(over="ignore", invalid="ignore"):
                moved = dynamics.over(np.append((lengths + 1) // 2, lengths)).process_noise
                halfway, end = np.split(moved[:, signal, signal].trace(axis1=1, axis2=2), 2)
                harm = np.fmin(lengths * (4 * halfway + end) / 6 / model.dimension, LOST)  # Simpson
            expected = count * np.exp(-_SPELLS) * -math.expm1(-1)
            events.append(Events(expected * harm / total, expected))
        return events

    def wrong_readings(self, mse: Estimate) -> list[Events]:
        """What they add to a measured MSE: any of them, two in a round, or one sensor's."""
        theory, outcome, model = self.theory, self.outcome, self.theory.model
        chance = model.corruption and model.corruption.chance(model.sizes)
        if not (model.corruption and chance):
            return []
        variance, noise = model.corruption.variance(model.sizes), model.noise.size**2
        added = mse.value
        if variance is not None and noise > 0:
            added = variance / noise * min(mse.value, theory.variance * self._usual)
        rounds, slots = outcome.column("rounds_measured").sum(), model.sizes.readings
        pairs = Events(added * min(1.0, chance * slots), rounds * math.comb(slots, 2) * chance**2)
        if not model.corruption.is_lasting:
            return [Events(added, rounds * slots * chance), pairs]
        faults, vectors = len(outcome.rows) * chance, theory.array.weighted_vectors()
        gains = np.square(np.linalg.pinv(vectors)).sum(axis=0)
        read = slots if model.failures.leaves_no_choice else model.rows
        vital = Events(added * (gains / gains.sum() - 1 / len(gains)), np.full(len(gains), faults))
        return [Events(added, faults * read), pairs, vital]

    def lasting_outages(self, rate: Estimate) -> list[Events]:
        """What the few sensors that chance has left add to an outage rate."""
        total, events = self.outcome.column("judged").sum(), []
        for stage in (stage for stage in self.stages if stage.replications):
            share, chance = stage.rounds / total, self.outage_chance(stage)
            is_averaged = self._is_averaged(stage, rate.basis == "expected")
            blind = 0.0 if is_averaged else self.blind_chance(stage)
            events.append(Events(share * blind, stage.replications * blind))
            events.append(Events(share * (chance - blind), stage.replications))
        return events
