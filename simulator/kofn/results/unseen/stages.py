"""Which sensors a run hears, for how long, and how often by chance.

A run passes through stages, in each of which some sensors are alive. The schedule wakes some of
those, and the link loses some of their readings. That gives every subset a share of the rounds and
an expected number of independent visits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import bdtr

from kofn.engines.outcome import ROUNDS, Outcome
from kofn.model.failures import Scripted
from kofn.model.model import Model
from kofn.results.theory import SubsetErrors, Theory, is_ideal, sample_spacing
from kofn.results.unseen.batteries import battery_lives, can_run_empty
from kofn.results.unseen.events import mean_arrival
from kofn.results.unseen.lifetimes import life_is_random
from kofn.results.unseen.subsets import ErrorLaw, Window, error_law, last_alive_law, subset_count
from kofn.results.unseen.survival import coarse_counts, fails_at_random, is_repaired, survival

_NEGLIGIBLE = 1e-15  # share of the rounds
_MOST_SCRIPTED_STAGES = 16
_MOST_GROWTH = 4.0  # a stratum of `sample` is at most this many times the rounds before it


@dataclass(frozen=True)
class Stage:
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
class Hearing:
    """The rounds of one stage in which `size` readings arrive, in one replication."""

    size: int
    rounds: float
    measured: float
    """How many rounds of equal weight the measured ones among them are worth."""
    visits: float
    among: tuple[int, ...] | None
    window: Window
    stage: Stage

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


def _failure_stages(model: Model, rounds: float) -> Iterator[Stage]:
    counts = np.union1d(
        coarse_counts(model.needed, model.active), coarse_counts(model.active, model.sensors)
    )
    if is_repaired(model):  # a replication then goes on with too few
        counts = np.union1d(counts, coarse_counts(0, model.needed))
    law = survival(model, np.append(max(counts[0] - 1, 0), counts), rounds)
    at_most = law.integral(law.at_most)[-1]
    spent = np.diff(at_most[1:], prepend=at_most[0] if counts[0] else 0.0)
    for alive, length, falls in zip(counts.tolist(), spent, law.falls[-1, 1:], strict=True):
        yield Stage(alive, length, falls if alive < model.sensors else math.inf)


def _scripted_stages(model: Model, script: Scripted, rounds: float) -> list[Stage]:
    living, start, stages = set(range(model.sensors)), 0.0, []
    for event in sorted(script.events, key=lambda event: event.time):
        stop = min(event.time / model.period, rounds)
        stages.append(Stage(len(living), stop - start, among=tuple(sorted(living))))
        living, start = (living - set(event.fail)) | set(event.repair), stop
    stages.append(Stage(len(living), rounds - start, among=tuple(sorted(living))))
    return sorted(stages, key=lambda stage: -stage.rounds)[:_MOST_SCRIPTED_STAGES]


def _battery_stages(model: Model, outcome: Outcome) -> Iterator[Stage]:
    """The end of life, when chance has decided whose batteries last. Its length is measured."""
    ends = outcome.column("rounds")
    first, short = (np.fmin(outcome.column(name), ends) for name in ("first_death", "lifetime"))
    for least, most, length in (
        (model.active, _working(model) - 1, (short - first).mean()),
        (model.needed, model.active - 1, (ends - short).mean()),
    ):
        if least <= most:
            counts = coarse_counts(least, most)
            for alive, width in zip(counts.tolist(), np.diff(counts, append=most + 1), strict=True):
                yield Stage(alive, length * width / (most - least + 1), 1.0, by_battery=True)


def _harvest_stages(model: Model, outcome: Outcome) -> Iterator[Stage]:
    """The spells in which batteries are empty and too few sensors are on, which come and go.

    Each such round lacks a reading, so the readings that the run lacks bound their length.
    """
    if np.isnan(outcome.column("first_death")).all():
        return
    rounds, outages = outcome.column("rounds").mean(), outcome.column("outages").mean()
    taken = outcome.totals.readings / outcome.totals.timeline[:, ROUNDS].sum() * rounds
    lacking = model.slots * (rounds - outages) - taken + (model.dimension - 1) * outages
    length = min(max(lacking, 0.0), rounds - outages)
    arrival = mean_arrival(model)
    lost = rounds * bdtr(model.needed - 1, model.active, arrival)
    spells = max(1.0, (outages - lost) / max(1.0, outcome.column("longest_outage").mean()))
    if model.needed < model.slots:
        counts = coarse_counts(model.needed, min(model.slots - 1, _working(model)))
        for alive in counts.tolist():
            yield Stage(alive, length / len(counts), spells, by_battery=True)


def stages_of(theory: Theory, outcome: Outcome) -> list[Stage]:
    """The stages of a replication. Those of the batteries overlap the others."""
    model, failures = theory.model, theory.model.failures
    lengths = outcome.column("rounds")
    if failures.model == "survivors" and model.active < model.sensors:
        stages = [Stage(model.active, lengths.mean(), 1.0)]
    elif fails_at_random(model):
        stages = list(_failure_stages(model, lengths.max() if model.energy else model.rounds))
    elif isinstance(failures, Scripted):
        stages = _scripted_stages(model, failures, lengths.max())
    elif theory.rule == "worst_case":
        return [Stage(model.active, lengths.mean(), among=theory.design.evaluation.worst_subset)]
    else:
        stages = [Stage(model.sensors, lengths.mean())]
    if not can_run_empty(model):
        return stages
    if model.harvests:
        if model.is_sampled or life_is_random(model):
            stages += _harvest_stages(model, outcome)
    elif (theory.rule == "random" or fails_at_random(model)) and model.active < model.sensors:
        stages += _battery_stages(model, outcome)
    return stages


def _subsets_per_visit(theory: Theory, stage: Stage, woken: int) -> float:
    """How many independent subsets one visit to a stage is worth, however long it lasts."""
    model = theory.model
    if theory.rule != "random" or woken == stage.alive:
        return 1.0
    # A subset is bad through as few as M of its sensors, so only those must be among the living.
    cores = subset_count(stage.alive, model.dimension) / subset_count(woken, model.dimension)
    return cores * model.sensors / max(1, model.sensors - stage.alive)


def _hearings(theory: Theory, stage: Stage, spacing: int) -> Iterator[Hearing]:
    model, rule = theory.model, theory.rule
    woken = stage.alive if rule == "all" else min(stage.alive, model.active)
    if woken < model.dimension or stage.rounds <= 0:
        return
    window: Window = None
    among, is_certain = stage.among, math.isinf(stage.visits)
    if is_certain and woken < stage.alive:
        if rule in ("round_robin", "energy"):
            # While all work, each round starts where the last one stopped.
            is_in_step = among is None and not (is_repaired(model) or can_run_empty(model))
            window = (woken, math.gcd(woken, stage.alive) if is_in_step else 1)
        elif rule == "worst_case" and among is None:
            among = theory.design.evaluation.worst_subset
    sizes = coarse_counts(model.dimension, woken)
    at_most = bdtr(np.append(sizes[0] - 1, sizes), woken, mean_arrival(model))
    distinct = stage.visits * _subsets_per_visit(theory, stage, woken)
    # The strata of a stage start one round wide, so a short stage is measured more densely.
    width = min(spacing, 1 + stage.rounds * _MOST_GROWTH / 2)
    for size, chance in zip(sizes.tolist(), np.diff(at_most), strict=True):
        rounds = stage.rounds * chance
        if rounds > _NEGLIGIBLE * model.rounds and distinct > 0:
            is_planned = is_certain and size == woken and (rule != "random" or woken == stage.alive)
            is_seen = is_planned and not (window and width > 1)
            visits = math.inf if is_seen else 1 / (width / rounds + 1 / distinct)
            yield Hearing(size, rounds, rounds / width, visits, among, window, stage)


def hearings_of(theory: Theory, outcome: Outcome) -> list[Hearing]:
    """The rounds in which M or more readings arrive, by stage and by the number of readings."""
    model, expected = theory.model, outcome.column("expected_error")
    if theory.rule == "custom" and is_ideal(model) and not np.ptp(expected) <= 1e-9 * expected[0]:
        theory = replace(theory, rule="random")  # the user's scheduler may draw, and wake any K
    spacing = sample_spacing(model, outcome.column("rounds").max())
    return [h for stage in stages_of(theory, outcome) for h in _hearings(theory, stage, spacing)]


def pooled_hearings(theory: Theory, outcome: Outcome) -> list[Hearing]:
    """For an estimator with memory: each stage as one hearing of all its living sensors."""
    return [
        Hearing(stage.alive, stage.rounds, stage.rounds, stage.visits, stage.among, None, stage)
        for stage in stages_of(theory, outcome)
        if stage.rounds > _NEGLIGIBLE * theory.model.rounds and stage.visits > 0
    ]
