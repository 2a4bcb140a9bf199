"""The margins of a measured MSE: what subsets that the run seldom or never heard could add.

`stages` gives every subset a share of the rounds and an expected number of independent visits, and
so an effect on the mean for each visit.
"""

import math
from dataclasses import dataclass

import numpy as np

from kofn.engines.outcome import Outcome
from kofn.results.theory import SubsetErrors, Theory
from kofn.results.unseen import EXPECTED_EVENTS
from kofn.results.unseen.batteries import has_unequal_batteries
from kofn.results.unseen.events import excess
from kofn.results.unseen.stages import Hearing
from kofn.results.unseen.subsets import ErrorLaw, subset_count


@dataclass(frozen=True)
class Margins:
    """At unit noise."""

    below: float = 0.0
    above: float = 0.0
    centre: float = 1.0
    """The mean from which they were reckoned."""
    is_unsure: bool = False
    """Whether they rest on a sample of subsets that may have missed the ones that matter."""


def _typical(laws: list[tuple[Hearing, ErrorLaw]]) -> float:
    """The geometric mean of the error over all rounds, which rare subsets hardly move."""
    errors = np.concatenate([law.errors for _, law in laws])
    rounds = np.concatenate([hearing.rounds * law.chances for hearing, law in laws])
    errors, rounds = errors[errors > 0], rounds[errors > 0]  # some sensors may have no noise
    return math.exp(np.average(np.log(errors), weights=rounds)) if rounds.any() else 1.0


def _margins(laws: list[tuple[Hearing, ErrorLaw]], outcome: Outcome, centre: float) -> Margins:
    replications = len(outcome.rows)
    values = np.concatenate([law.errors for _, law in laws])
    rounds = np.concatenate([h.rounds * law.chances for h, law in laws])
    visits = np.concatenate([replications * h.visits * law.chances for h, law in laws])
    estimates = (outcome.column("rounds") - outcome.column("outages")).mean()
    effects = (values - centre) * (rounds / estimates) / np.maximum(visits, 1e-300)
    is_unsure = any(
        law.is_unsure
        and replications * h.visits * law.chances[-1] < EXPECTED_EVENTS
        and law.errors[-1] * law.chances[-1] * h.rounds > 0.1 * centre * estimates
        for h, law in laws
    )
    return Margins(excess(-effects, visits), excess(effects, visits), centre, is_unsure)


def error_margins(
    theory: Theory,
    outcome: Outcome,
    heard: list[Hearing],
    errors: SubsetErrors,
    centre: float | None,
) -> Margins:
    """How far the true MSE may lie from the run's through subsets that it seldom or never heard.

    Args:
        theory: Gives the model.
        outcome: The run's replications.
        heard: The hearings of one replication.
        errors: Gives any subset's MSE at unit noise.
        centre: The measured MSE at unit noise, or None for a typical value of `errors`.
    """
    model, replications = theory.model, len(outcome.rows)
    by_chance = [hearing for hearing in heard if math.isfinite(hearing.visits)]
    if all(
        replications * h.visits >= EXPECTED_EVENTS * subset_count(model.sensors, h.size)
        and not h.stage.by_battery
        for h in by_chance
    ):
        return Margins()
    if centre is None:
        centre = _typical([(h, h.law(errors)) for h in heard])
    margins = _margins([(h, h.law(errors)) for h in by_chance], outcome, centre)
    if not (has_unequal_batteries(model) and any(h.stage.by_battery for h in by_chance)):
        return margins
    # The large batteries tend to last, but failures and the schedule blur that. Allow for both.
    other = _margins([(h, h.battery_law(model, errors)) for h in by_chance], outcome, centre)
    return Margins(
        max(margins.below, other.below),
        max(margins.above, other.above),
        centre,
        margins.is_unsure or other.is_unsure,
    )
