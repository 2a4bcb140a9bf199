"""The margins of a measured MSE: what subsets that the run seldom or never heard could add.

A run passes through stages, in each of which some sensors are alive. The schedule wakes some of
those, and the link loses some of their readings. That gives every subset a share of the rounds and
an expected number of independent visits, and so an effect on the mean for each visit.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from kofn.base.arrays import Floats
from kofn.engines.outcome import Outcome
from kofn.model.failures import Scripted
from kofn.model.model import Model
from kofn.results.theory import SubsetErrors, Theory, is_ideal
from kofn.results.unseen import EXPECTED_EVENTS
from kofn.results.unseen.lifetimes import battery_lives, has_unequal_batteries
from kofn.results.unseen.subsets import ErrorLaw, error_law, last_alive_law, subset_count
from kofn.results.unseen.survival import coarse_counts, fails_at_random, survival

_NEGLIGIBLE = 1e-15  # share of the rounds
_MOST_SCRIPTED_STAGES = 16


@dataclass(frozen=True)
class Margins:
    """At unit noise."""

    below: float = 0.0
    above: float = 0.0
    centre: float = 1.0
    """The mean from which they were reckoned."""
    is_unsure: bool = False
    """Whether they rest on a sample of subsets that may have missed the ones that matter."""


@dataclass(frozen=True)
class _Stage:
    alive: int
    rounds: float
    """Its expected rounds in one replication."""
    visits: float = math.inf
    """How often one replication enters it with sensors left by chance. Infinite if they are not."""
    among: tuple[int, ...] | None = None
    """The living, if they are known and are not all the sensors."""
    by_battery: bool = False
    """Whether the living are those whose batteries have lasted."""


@dataclass(frozen=True)
class _Hearing:
    """The rounds of one stage in which `size` readings arrive, in one replication."""

    size: int
    rounds: float
    visits: float
    among: tuple[int, ...] | None
    window: int
    stage: _Stage

    def law(self, errors: SubsetErrors) -> ErrorLaw:
        """The law of the error if any sensor is as likely to be alive as any other."""
        return error_law(errors, self.size, self.among, self.window)

    def battery_law(self, model: Model, errors: SubsetErrors) -> ErrorLaw:
        """The same if the larger batteries last longer."""
        if not self.stage.by_battery:
            return self.law(errors)
        working = _working(model)
        duty = model.active / working
        readings = np.minimum(duty * battery_lives(model, duty), model.rounds)
        return last_alive_law(
            errors, self.size, self.stage.alive, working, tuple(readings.tolist())
        )


def _working(model: Model) -> int:
    """How many sensors work at the start."""
    return model.active if model.failures.leaves_no_choice else model.sensors


def _failure_stages(model: Model, rounds: float) -> Iterator[_Stage]:
    counts = np.union1d(
        coarse_counts(min(model.dimension, model.active), model.active),
        coarse_counts(model.active, model.sensors),
    )
    law = survival(model, np.append(counts[0] - 1, counts), rounds)
    spent = np.diff(law.integral(law.at_most)[-1])
    for alive, length, falls in zip(counts.tolist(), spent, law.falls[-1, 1:], strict=True):
        yield _Stage(alive, length, falls if alive < model.sensors else math.inf)


def _scripted_stages(model: Model, script: Scripted, rounds: float) -> list[_Stage]:
    living, start, stages = set(range(model.sensors)), 0.0, []
    for event in sorted(script.events, key=lambda event: event.time):
        stop = min(event.time / model.period, rounds)
        stages.append(_Stage(len(living), stop - start, among=tuple(sorted(living))))
        living, start = (living - set(event.fail)) | set(event.repair), stop
    stages.append(_Stage(len(living), rounds - start, among=tuple(sorted(living))))
    return sorted(stages, key=lambda stage: -stage.rounds)[:_MOST_SCRIPTED_STAGES]


def _battery_stages(model: Model, outcome: Outcome) -> Iterator[_Stage]:
    """The end of life, when chance has decided whose batteries last. Its length is measured."""
    ends = outcome.column("rounds")
    first, short = (np.fmin(outcome.column(name), ends) for name in ("first_death", "lifetime"))
    for least, most, length in (
        (model.active, _working(model) - 1, (short - first).mean()),
        (model.dimension, model.active - 1, (ends - short).mean()),
    ):
        if least <= most:
            counts = coarse_counts(least, most)
            for alive, width in zip(counts.tolist(), np.diff(counts, append=most + 1), strict=True):
                yield _Stage(alive, length * width / (most - least + 1), 1.0, by_battery=True)


def _stages(theory: Theory, outcome: Outcome) -> list[_Stage]:
    model, failures = theory.model, theory.model.failures
    lengths = outcome.column("rounds")
    if failures.model == "survivors" and model.active < model.sensors:
        stages = [_Stage(model.active, lengths.mean(), 1.0)]
    elif fails_at_random(model):
        stages = list(_failure_stages(model, lengths.max() if model.energy else model.rounds))
    elif isinstance(failures, Scripted):
        stages = _scripted_stages(model, failures, lengths.max())
    elif theory.rule == "worst_case":
        return [_Stage(model.active, lengths.mean(), among=theory.design.evaluation.worst_subset)]
    else:
        stages = [_Stage(model.sensors, lengths.mean())]
    if model.energy and theory.rule == "random" and model.active < model.sensors:
        stages += _battery_stages(model, outcome)
    return stages


def _arrival_chance(model: Model) -> float:
    link, limit = model.link, model.link.limit(model.period)
    in_time = 1.0
    if link.delay and link.delay.mean:
        in_time = {
            "constant": float(link.delay.mean <= limit),
            "uniform": min(1.0, limit / (2 * link.delay.mean)),
            "exponential": -math.expm1(-limit / link.delay.mean),
        }[link.delay.model]
    return (1 - link.loss) * in_time


def _subsets_per_visit(theory: Theory, stage: _Stage, woken: int) -> float:
    """How many independent subsets one visit to a stage is worth, however long it lasts."""
    model = theory.model
    if theory.rule != "random" or woken == stage.alive:
        return 1.0
    # A subset is bad through as few as M of its sensors, so only those must be among the living.
    cores = subset_count(stage.alive, model.dimension) / subset_count(woken, model.dimension)
    return cores * model.sensors / max(1, model.sensors - stage.alive)


def _hearings(theory: Theory, stage: _Stage) -> Iterator[_Hearing]:
    model, rule = theory.model, theory.rule
    woken = stage.alive if rule == "all" else min(stage.alive, model.active)
    if woken < model.dimension or stage.rounds <= 0:
        return
    among, window, is_certain = stage.among, 0, math.isinf(stage.visits)
    if is_certain and woken < stage.alive:
        if rule in ("round_robin", "energy"):
            window = woken
        elif rule == "worst_case" and among is None:
            among = theory.design.evaluation.worst_subset
    sizes = coarse_counts(model.dimension, woken)
    at_most = bdtr(np.append(sizes[0] - 1, sizes), woken, _arrival_chance(model))
    distinct = stage.visits * _subsets_per_visit(theory, stage, woken)
    for size, chance in zip(sizes.tolist(), np.diff(at_most), strict=True):
        rounds = stage.rounds * chance
        if rounds > _NEGLIGIBLE * model.rounds and distinct > 0:
            is_planned = is_certain and size == woken and (rule != "random" or woken == stage.alive)
            visits = math.inf if is_planned else 1 / (1 / rounds + 1 / distinct)
            yield _Hearing(size, rounds, visits, among, window, stage)


def _excess(effects: Floats, visits: Floats) -> float:
    """What the largest effects add beyond the level that a run passes `EXPECTED_EVENTS` times."""
    order = np.argsort(-effects)
    effects, visits = effects[order], visits[order]
    common = np.searchsorted(np.cumsum(visits), EXPECTED_EVENTS)
    level = max(effects[common], 0.0) if common < len(effects) else 0.0
    return float(visits @ np.maximum(effects - level, 0.0))


def _typical(laws: list[tuple[_Hearing, ErrorLaw]]) -> float:
    """The geometric mean of the error over all rounds, which rare subsets hardly move."""
    logs = np.concatenate([np.log(law.errors) for _, law in laws])
    rounds = np.concatenate([hearing.rounds * law.chances for hearing, law in laws])
    return math.exp(np.average(logs, weights=rounds)) if rounds.any() else 1.0


def _margins(laws: list[tuple[_Hearing, ErrorLaw]], outcome: Outcome, centre: float) -> Margins:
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
    return Margins(_excess(-effects, visits), _excess(effects, visits), centre, is_unsure)


def error_margins(
    theory: Theory, outcome: Outcome, errors: SubsetErrors, centre: float | None
) -> Margins:
    """How far the true MSE may lie from the run's through subsets that it seldom or never heard.

    Args:
        theory: Gives the model, the design and the rule by which sensors wake.
        outcome: The run's replications.
        errors: Gives any subset's MSE at unit noise.
        centre: The measured MSE at unit noise, or None for a typical value of `errors`.
    """
    model, replications = theory.model, len(outcome.rows)
    expected = outcome.column("expected_error")
    if theory.rule == "custom" and is_ideal(model) and np.ptp(expected) > 1e-9 * expected[0]:
        theory = replace(theory, rule="random")  # the user's scheduler draws, and may wake any K
    heard = [h for stage in _stages(theory, outcome) for h in _hearings(theory, stage)]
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
