"""The mean time of a milestone, with its interval."""

import math
from dataclasses import replace

import numpy as np

from kofn.base.arrays import Floats
from kofn.model.model import Model
from kofn.results import statistics
from kofn.results.statistics import UNSEEN_EVENTS, Estimate, is_seldom
from kofn.theory.living import rounds_with_at_least


def _alive_until(model: Model, milestone: str) -> int:
    """The fewest sensors that are alive before a milestone, or 0 if it does not go by a count."""
    counts = {"first_death": model.sensors, "half_dead": model.sensors // 2 + 1}
    return (counts | {"lifetime": model.active}).get(milestone, 0)


def latest(model: Model, milestone: str = "lifetime") -> float:
    """The seconds by which the batteries must have brought a milestone. It may be infinite."""
    is_drained = model.schedule.fills_slots and _alive_until(model, milestone) >= model.active
    if not (model.energy and is_drained):
        return math.inf
    never_sleeping = not (model.has_choice or model.failures.may_repair)
    return model.period * model.energy.longest_life(model.sizes, never_sleeping=never_sleeping)


def mean_life(model: Model, lives: Floats, milestone: str = "lifetime") -> Estimate:
    """The mean time of a milestone, in seconds.

    Args:
        model: The model that was run.
        lives: The milestone's round in each replication, or the last round if it never came.
        milestone: One of `engines.outcome.MILESTONES`.
    """
    life = replace(statistics.mean(lives * model.period), most=latest(model, milestone))
    if not (model.life_is_random and life.value > 0):
        return life
    count, failures, alive = len(lives), model.failures, _alive_until(model, milestone)
    unseen = min(1.0, UNSEEN_EVENTS / count)  # the share of networks that may be unlike any seen
    touched = failures.chance_of_any(model.sensors, life.value)
    is_rare = failures.is_random and (life.mostly_agrees or is_seldom(touched * count, count))
    if is_rare or (failures.life and failures.life.shape < 1):  # or else a heavy tail
        if alive and math.isfinite(exact := rounds_with_at_least(model, alive)):
            return replace(life, spanned=statistics.exact(exact * model.period))
        if is_rare:  # a network that the run lacks may end at once
            life = life.reaching(min(unseen, touched) * life.value, 0.0)
    if not life.mostly_agrees:
        return life
    # Lives are whole rounds, so nearly all may agree although the next would differ by one.
    step = unseen * model.period
    most = float(np.max(lives)) * model.period + step * model.drains_at_random
    return replace(life.reaching(step, step), most=min(life.most, most))


def _unseen(life: Estimate) -> Floats:
    """How far down and up, in seconds, a life's interval reaches for what the run may lack."""
    gap = life.spanned.value - life.value if life.spanned else 0.0
    return np.maximum([life.below, life.above], [-gap, gap])


def life_factor(model: Model, lives: Floats, always_on: Floats) -> Estimate:
    """The mean life over that of the same sensors if none slept. Both are given in rounds."""
    factor = statistics.ratio(lives, always_on)
    if not (factor.value > 0 and model.has_choice):
        return factor
    life, baseline = mean_life(model, lives), mean_life(model.never_sleeping(), always_on)
    below, above = (_unseen(life) + factor.value * _unseen(baseline)[::-1]) / baseline.value
    return factor.reaching(below, above)
