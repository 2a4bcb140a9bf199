"""The share of rounds with no estimate and the longest spell of them, with their intervals.

An outage has a passing cause, which is a lost reading or a singular subset drawn for one round, or
a lasting one: failures or empty batteries that leave too few sensors, or the wrong ones.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtr

from kofn.engines.outcome import Outcome
from kofn.results import statistics
from kofn.results.statistics import Limits
from kofn.results.theory import SubsetErrors, Theory, clean_least_squares, is_ideal, sample_spacing
from kofn.results.unseen import EXPECTED_EVENTS, SAFETY
from kofn.results.unseen.batteries import can_run_empty, restart_rounds
from kofn.results.unseen.events import allowance, mean_arrival
from kofn.results.unseen.lifetimes import life_is_random
from kofn.results.unseen.stages import Stage, hearings_of, stages_of
from kofn.results.unseen.subsets import error_law

_NEGLIGIBLE = 1e-12  # a chance in a round
_SELDOM = 0.01  # spells in a replication

UNSEEN_SPELLS = (
    "sample sees only the spells with too few sensors alive, and lost readings or singular subsets "
    "may make longer ones. Go by its upper limit, or remove sample"
)


def hears_at_random(theory: Theory) -> bool:
    """Whether replications can differ in whose readings arrive."""
    model = theory.model
    is_drawn = theory.rule == "custom" or (theory.rule == "random" and model.active < model.sensors)
    is_lossy = 0 < mean_arrival(model) < 1
    return is_drawn or is_lossy or life_is_random(model)


@dataclass(frozen=True, eq=False)
class Outages:
    """The outages of one design's run."""

    theory: Theory
    outcome: Outcome

    @cached_property
    def _chances(self) -> dict[Stage, float]:
        """The chance of an outage in a round of each stage, under least squares."""
        model = self.theory.model
        clean = clean_least_squares(model, self.theory.design, self.theory.rule)
        arrival, chances = mean_arrival(model), {}
        for stage in stages_of(clean, self.outcome):
            woken = min(stage.alive, model.slots)
            too_few = bdtr(model.dimension - 1, woken, arrival) if woken >= model.dimension else 1
            chances[stage] = float(too_few)
        evaluation = clean.design.evaluation
        for h in hearings_of(clean, self.outcome):
            if h.size >= model.active and clean.design.sigma_min_low > 0:
                continue
            if math.isinf(h.visits) and not self.outcome.column("outages").any():
                continue  # the schedule's own subsets, which the run has shown to be regular
            singular = 1 - h.law(clean.subset_errors()[0]).chances.sum()
            if h.size == model.active and h.among is None and not h.window:
                singular = max(singular, evaluation.singular_fraction)
            chances[h.stage] += singular * h.rounds / h.stage.rounds
        return {s: min(c, 1.0) for s, c in chances.items() if c > _NEGLIGIBLE and s.rounds > 0}

    @cached_property
    def _may_go_dark(self) -> bool:
        """Whether chance decides when recharged batteries are empty."""
        model = self.theory.model
        return model.harvests and can_run_empty(model) and life_is_random(model)

    @cached_property
    def _is_certain(self) -> bool:
        """Whether every replication has the same outages, and the run counted them all."""
        model = self.theory.model
        if (
            model.estimator.always_estimates(model.signal, model.sizes)
            or not self.theory.outage_rate()
        ):
            return True
        if model.estimator.has_memory:  # a user's estimator may refuse any readings
            return False
        if not (hears_at_random(self.theory) or model.is_sampled):
            return True
        if (
            self.theory.rule == "custom"
            or not model.link.is_perfect(model.period)
            or self.theory.design.sigma_min_low == 0
            or self._may_go_dark
            or self.outcome.column("outages").any()
            or self._chances
        ):
            return False
        if is_ideal(model):
            return True
        fewest = error_law(SubsetErrors(self.theory.design), model.dimension)
        return not fewest.is_sampled and 1 - fewest.chances.sum() < _NEGLIGIBLE

    @cached_property
    def _unseen(self) -> float:
        """The rounds of outage, for each replication, that rare lasting causes could add."""
        count, longest = len(self.outcome.rows), self.outcome.column("longest_outage")
        lasting = [(s, c) for s, c in self._chances.items() if 0 < s.visits < math.inf]
        # The subsets that a stage leaves may all be singular, so a spell may be as long as it is.
        spells = np.array([s.rounds / s.visits / count for s, _ in lasting])
        lost = 1 - mean_arrival(self.theory.model)
        shares = np.array([min(1.0, max(c, lost * s.alive) if lost else 1.0) for s, c in lasting])
        visits = np.array([count * s.visits * c for s, c in lasting]) / shares
        unseen = SAFETY * allowance(spells * shares, visits)
        if self._may_go_dark:  # one more spell: like the longest, or else the longest possible
            model = self.theory.model
            spell = longest.max() if longest.max() > 1 else min(restart_rounds(model), model.rounds)
            unseen += min(1.0, EXPECTED_EVENTS / count) * spell
        return unseen

    def rate(self) -> Limits:
        """The share of all rounds."""
        outages, rounds = self.outcome.column("outages"), self.outcome.column("judged")
        estimate = statistics.ratio(outages, rounds)
        if self._is_certain or math.isnan(estimate.value):
            return Limits(*[estimate.value] * 3)
        passing = statistics.rate(outages, rounds, sample_spacing(self.theory.model, rounds.max()))
        unseen = self._unseen / rounds.mean()
        below = min(unseen, EXPECTED_EVENTS / len(rounds) * estimate.value)
        return Limits(passing.value, max(0.0, passing.low - below), min(1.0, passing.high + unseen))

    @cached_property
    def _hidden_spell(self) -> float:
        """The rounds of a spell from passing causes that `sample` may have jumped over."""
        model, longest = self.theory.model, 0.0
        if not model.is_sampled or self._is_certain:
            return longest
        for stage, chance in self._chances.items():
            if stage.alive < model.dimension or stage.rounds * chance < _SELDOM:
                continue
            # A longer spell than this comes in under one replication of a hundred.
            by_luck = math.log(stage.rounds / _SELDOM) // max(-math.log(chance), _NEGLIGIBLE)
            longest = max(longest, min(by_luck, stage.rounds))
        return longest

    @property
    def longest_doubt(self) -> str:
        """Why the interval of `longest` cannot be trusted, and the cure. Empty if it can."""
        is_hidden = self._hidden_spell > self.outcome.column("longest_outage").min()
        return UNSEEN_SPELLS if is_hidden else ""

    def longest(self) -> Limits:
        """The mean over replications of the longest time without an estimate, in seconds."""
        spells, period = self.outcome.column("longest_outage"), self.theory.model.period
        estimate = statistics.mean(spells)
        if self._is_certain or math.isnan(estimate.value):
            return estimate.times(period).with_limits()
        # Spells are whole rounds, so all may agree although the next would differ by one.
        step = min(1.0, EXPECTED_EVENTS / len(spells)) * SAFETY * max(1.0, float(spells.std()) / 2)
        rare = min(self._unseen, EXPECTED_EVENTS / len(spells) * estimate.value)
        above = step + self._unseen + self._hidden_spell
        return estimate.widened(step + rare, above).times(period).with_limits()
