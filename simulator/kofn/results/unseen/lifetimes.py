"""The margins of a mean lifetime or other milestone: what rare early or late ends could add."""

import numpy as np

from kofn.base.arrays import Floats, Ints
from kofn.model.energy import CAPACITY, COST
from kofn.model.failures import Strikes
from kofn.model.model import Model
from kofn.results.unseen import EXPECTED_EVENTS, SAFETY
from kofn.results.unseen.batteries import (
    battery_lives,
    can_run_empty,
    has_changing_harvest,
    has_unequal_batteries,
)
from kofn.results.unseen.survival import (
    Survival,
    coarse_counts,
    fails_at_random,
    is_repaired,
    survival,
)

_FOLLOWED = 1e6  # the law is followed to this many times the longest life that was seen


def _drains_at_random(model: Model) -> bool:
    """Whether chance decides who wakes, and so whose battery empties when."""
    if model.energy is None or model.failures.leaves_no_choice or model.active == model.sensors:
        return False
    if model.harvests and not can_run_empty(model):
        return False
    costs = model.energy.table(model.sensors, model.period)[:, COST]
    return bool(costs.any()) and model.schedule.is_random


def _has_unequal_survivors(model: Model) -> bool:
    if model.failures.model != "survivors" or model.active == model.sensors:
        return False
    if model.harvests:
        return has_unequal_batteries(model) and can_run_empty(model)
    return len(np.unique(battery_lives(model, 1.0))) > 1


def life_is_random(model: Model) -> bool:
    """Whether replications can differ in when their sensors die."""
    return fails_at_random(model) or _drains_at_random(model) or _has_unequal_survivors(model)


def _fatal_counts(model: Model, milestone: str) -> Ints:
    """The number of living sensors at which a milestone comes; for useful life, any that may be."""
    if milestone == "useful_life":
        return coarse_counts(model.dimension - 1, model.sensors - 1)
    counts = {"first_death": model.sensors - 1, "half_dead": model.sensors // 2}
    return np.array([counts.get(milestone, model.active - 1)])


def _early(law: Survival, rare: float, life: float) -> float:
    """What the rare earliest ends take from a mean of `life`."""
    early = (law.falls <= rare) & (law.times[:, None] <= life)
    return float(law.integral(np.where(early, law.falls, 0.0))[-1].max())


def _late(law: Survival, rare: float, life: float, longest: float) -> float:
    """What the rare latest ends add, up to `longest`, by the count whose law fits `life` best."""
    ended = law.at_most[np.searchsorted(law.times, life)]
    running = 1 - law.at_most[:, [np.argmin(np.abs(ended - 0.5))]]
    late = (running <= rare) & (law.times[:, None] <= longest)
    return float(law.integral(np.where(late, running, 0.0))[-1, 0])


def _stranding(model: Model, lives: Floats, rare: float) -> float:
    """How far rare failures may move a milestone, either way, by stranding their batteries."""
    assert model.energy
    failures, life = model.failures, float(lives.mean())
    charges = np.sort(model.energy.table(model.sensors, model.period)[:, CAPACITY])[::-1]
    if not charges.any():
        return 0.0
    taken = (
        min(failures.size or model.active, model.sensors) if isinstance(failures, Strikes) else 1
    )
    # Where most lives are the same, the failures so far were harmless and it takes several.
    most = model.sensors if np.mean(lives == np.median(lives)) > 0.5 else taken
    return max(
        min(1.0, 2 * charges[:failed].sum() / charges.sum())
        * _early(survival(model, np.array([model.sensors - failed]), life), rare, life)
        for failed in coarse_counts(taken, most).tolist()
    )


def _failure_margins(
    model: Model, milestone: str, lives: Floats, rare: float
) -> tuple[float, float]:
    life, counts = float(lives.mean()), _fatal_counts(model, milestone)
    below = _early(survival(model, counts, life), rare, life)
    above = rare * float(lives.std()) / 2  # half of what an exponential tail would add
    if not is_repaired(model):
        longest = float(battery_lives(model, model.active / model.sensors).max())
        if model.harvests:
            longest = model.rounds
        law = survival(model, counts, _FOLLOWED * float(lives.max()))
        above = max(above, _late(law, rare, life, longest))
    if model.energy and not model.harvests:
        shift = _stranding(model, lives, rare)
        below, above = below + shift, above + shift
    return below, above


def _harvest_margins(model: Model, lives: Floats, rare: float) -> tuple[float, float]:
    """A little luck can decide whether a dark spell is outlived, and the next may be far off.

    So a rare life may be as short as the batteries allow, or as long as the run.
    """
    life = float(lives.mean())
    earliest = min(life, float(battery_lives(model, 1.0).min()))
    may_outlive = _has_unequal_survivors(model) or (
        has_changing_harvest(model) and _drains_at_random(model)
    )
    exact = rare / SAFETY  # these are bounds, and need no factor
    return exact * (life - earliest), exact * (model.rounds - life) * may_outlive


def life_margins(model: Model, milestone: str, lives: Floats) -> tuple[float, float]:
    """How far, in rounds, the true mean of a milestone may lie below and above that of `lives`.

    Args:
        model: The model that was run.
        is_custom: Whether a user's scheduler chose who woke.
        milestone: One of `engines.outcome.MILESTONES`.
        lives: The milestone's round in each replication.
    """
    if not life_is_random(model) or not lives.mean() > 0:
        return 0.0, 0.0
    rare = min(1.0, EXPECTED_EVENTS / len(lives))
    below = above = 0.0
    if fails_at_random(model):
        below, above = _failure_margins(model, milestone, lives, rare)
    elif _has_unequal_survivors(model) and not model.harvests:
        possible = np.minimum(np.floor(battery_lives(model, 1.0)), model.rounds)
        below = rare * max(0.0, lives.min() - possible.min())
        above = rare * max(0.0, possible.max() - lives.max())
    if _drains_at_random(model) and lives.min() < model.rounds:
        # Lives are whole rounds, so all may agree although the next would differ by one.
        step = rare * max(1.0, float(lives.std()) / 2)
        below, above = below + step, above + step
    is_steady = not (
        has_changing_harvest(model) or fails_at_random(model) or _has_unequal_survivors(model)
    )
    if model.harvests and can_run_empty(model) and not is_steady:
        early, late = _harvest_margins(model, lives, rare)
        below, above = below + early, above + late
    return below, above
