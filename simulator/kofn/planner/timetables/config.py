"""A config and the demands as a timetable reads them: what is planned on, and what is set aside."""

import math
import re
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.base.text import listed, quote
from kofn.config.cells import digest
from kofn.config.layers import Overrides, Tree
from kofn.config.study import Source, Study, read_study
from kofn.execution import cost
from kofn.execution.designs import make_design
from kofn.execution.runner import study_id
from kofn.files.timetables import FILE_NAME
from kofn.model.model import Model, Setup
from kofn.model.schedules.timetable import following
from kofn.planner.demands import (
    ALL_ROUNDS,
    USED_SUBSETS,
    check_life,
    positive,
    rmse_measure,
    rounds_in,
)
from kofn.planner.timetables.problem import Found, Goal, Problem
from kofn.settings import quantities

MOST_SENSORS = 1000
_MOST_STATES = 24  # of a filter
_STUDY_SECONDS = 20.0  # estimated, past which a study that cannot sample covers less than the life


@dataclass(frozen=True)
class Wishes:
    """The checked options of `kofn.schedule`, with its names and units."""

    min_lifetime: float | None
    max_rmse: float | None
    rmse_of: str | None
    without: tuple[int, ...]
    flags: tuple[str, ...]
    """All these as the words of a command."""


def read_wishes(min_lifetime: object, max_rmse: object, rmse_of: object, without: object) -> Wishes:
    """Check the options as the user typed them. Raises InputError, which names the flag."""
    if min_lifetime is not None and max_rmse is not None:
        raise InputError(
            "Give --min-lifetime for the least error, or --max-rmse for the longest life, but not "
            "both. Either one shows whether the other can be met."
        )
    words = re.findall(r"[^\s,;]+", without) if isinstance(without, str) else without
    words = [str(word) for word in words] if isinstance(words, Iterable) else [str(words)]
    if not all(re.fullmatch("[0-9]{1,9}", word) for word in words):
        raise InputError(
            f"--without {quote(without)} is no list of sensors. Give numbers from 0, as in 3,7."
        )
    dead = tuple(sorted(set(map(int, words))))
    typed = {"--min-lifetime": min_lifetime, "--max-rmse": max_rmse, "--rmse-of": rmse_of}
    typed["--without"] = ",".join(map(str, dead)) or None
    return Wishes(
        None
        if min_lifetime is None
        else positive("--min-lifetime", quantities.seconds, min_lifetime),
        None if max_rmse is None else positive("--max-rmse", quantities.number, max_rmse),
        None if rmse_of is None else rmse_measure(rmse_of, (USED_SUBSETS, ALL_ROUNDS)),
        dead,
        tuple(str(word) for pair in typed.items() if pair[1] is not None for word in pair),
    )


class Aside(NamedTuple):
    """Something in a model that a timetable cannot be planned for."""

    what: str
    instead: str  # what is assumed
    may_help: bool
    """Whether a schedule might do better with it than the bounds say, so that none is claimed."""


def set_aside(model: Model) -> Iterator[Aside]:
    """What `Problem.of` leaves out of a model."""
    assumed = model.assumed_dynamics
    if not model.failures.never_fails:
        yield Aside(f"failures ({model.failures.title()})", "nobody fails", False)
    if model.harvests:
        yield Aside("the harvest", "batteries are not recharged", True)
    if model.corruption:
        yield Aside(f"corruption ({model.corruption.title()})", "no reading is wrong", False)
    if not model.noise.is_independent:
        yield Aside(f"the noise {model.noise.title()}", "readings err independently", True)
    if model.arrivals is None:
        yield Aside(f"the link {model.link.title()}", "every reading arrives", False)
    elif assumed and model.link.has_memory:
        yield Aside("the link's bursts", "rounds lose their readings independently", True)
    if not (assumed or model.is_least_squares):
        yield Aside(f"the estimator {model.estimator.title()}", "least squares estimates", True)
    true = model.signal.dynamics(model.sizes)
    if assumed and not (true and true.equals(assumed)):
        yield Aside(f"the signal {model.signal.title()}", "the filter's model is true", True)


class TimetableConfig:
    """The user's config, with its one design made.

    Attributes:
        model: With the design's own parts and noise, and a schedule that means nothing.
        asides: What is not planned for.
        filter_model: What the Kalman filter assumes, or None if least squares is planned for.
        rmse_of: What `--max-rmse` limits, or None without it.
        identity: Names the results folder.

    Raises:
        InputError: If the config is wrong, or no timetable can be planned for it.
    """

    def __init__(
        self, source: Source, overrides: Overrides, wishes: Wishes, monitor: Monitor
    ) -> None:
        self.wishes = wishes
        self._study = study = read_study(source, overrides, adjust=self._adjusted)
        cell = study.only_cell("A timetable")
        if len(cell.designs) > 1 and "designs" in self._given:
            raise InputError(
                f"A timetable is for one design, but the config has {len(cell.designs)}: "
                f"{listed(map(quote, cell.designs), 4)}. Keep one, as with --set designs=uniform."
            )
        label, request = next(iter(cell.designs.items()))
        if len(cell.designs) > 1:
            study.notes.append(f"The config names no design, so the timetable is for {label}.")
        self._cell = replace(cell, designs={label: request})
        self._check_sizes(cell.model)
        self.design = make_design(request, lambda done: monitor.progress("Designing", done))
        self.model = model = self.design.own_model(cell.model)
        array = self.design.array(cell.model)
        self.deployment = Setup(model, (array,)).deployment(array)
        self.filter_model = self.deployment.filter_model
        self._check_laws()
        self.problem = Problem.of(model, array, wishes.without)
        self.asides = list(set_aside(model))
        usual = ALL_ROUNDS if self.filter_model else USED_SUBSETS
        self.rmse_of = (wishes.rmse_of or usual) if wishes.max_rmse else None
        if self.filter_model and self.rmse_of == USED_SUBSETS:
            self.rmse_of = ALL_ROUNDS
        study.notes.extend(self._notes())
        self.identity = digest(study_id(study, "auto"), "timetable", shlex.join(wishes.flags))
        for note in study.notes:
            monitor.note(note)

    def _adjusted(self, tree: Tree, notes: list[str]) -> Tree:
        self._given = set(tree)
        return {key: node for key, node in tree.items() if key != "schedule"}

    def _check_sizes(self, model: Model) -> None:
        if model.sensors > MOST_SENSORS:
            raise InputError(
                f"A timetable can be planned for up to {MOST_SENSORS:,} sensors, and this design "
                f"has {model.sensors:,}. Use schedule: geometry."
            )
        if (highest := max(self.wishes.without, default=0)) >= model.sensors:
            raise InputError(
                f"--without names sensor {highest}, but they count from 0 to {model.sensors - 1}."
            )
        if self.wishes.min_lifetime and model.energy:
            check_life(self.wishes.min_lifetime, model.period)
        if rounds_in(self.wishes.min_lifetime or 0, model.period) >= limits.ROUNDS:
            raise InputError(
                "That lifetime is too many rounds. Shorten it, or lengthen the period."
            )

    def _check_laws(self) -> None:
        noise, dynamics = self.model.noise, self.model.assumed_dynamics
        sigma = noise.size if noise.per_sensor is None else noise.per_sensor.min()
        if noise.aims_at_subset or not sigma > 0:
            raise InputError(
                "A timetable weighs each sensor by its noise, so it needs a sigma above 0 for "
                f"each, which this {noise.title()} noise lacks. Set noise: {{sigma: ...}}."
            )
        if dynamics and not dynamics.process_noise.any():
            raise InputError(
                "The filter assumes no process noise, so there is no lasting error to plan for. "
                "Give the signal some, or plan for least squares."
            )
        if dynamics and len(dynamics.transition) > _MOST_STATES:
            raise InputError(
                f"A cycle can be searched for a state of up to {_MOST_STATES} components, and "
                f"this one has {len(dynamics.transition)}. Use schedule: greedy."
            )

    def _notes(self) -> Iterator[str]:
        chosen = ("schedule", "rounds", "duration") if self.model.energy else ("schedule",)
        if unused := [key for key in chosen if key in self._given]:
            yield f"A timetable sets these itself, so they are not used: {listed(unused)}."
        for aside in self.asides:
            yield (
                f"The timetable is planned without {aside.what}, as if {aside.instead}. "
                "The simulation that confirms it leaves nothing out."
            )
        if self.wishes.rmse_of and not self.wishes.max_rmse:
            yield "--rmse-of has no effect without --max-rmse. The error is that of all rounds."
        elif self.wishes.rmse_of not in (None, self.rmse_of):
            yield "A filter's error belongs to no one subset, so --max-rmse limits all rounds."

    @property
    def goal(self) -> Goal:
        wishes = self.wishes
        if wishes.max_rmse:
            error = min(max(wishes.max_rmse, 1e-150), 1e150) ** 2
            return Goal(error=error, every_round=self.rmse_of == USED_SUBSETS)
        return Goal(rounds_in(wishes.min_lifetime or 0, self.model.period))

    def study(self, found: Found) -> Study:
        """The run that confirms a timetable: the whole config, for as long as that lasts."""
        config = self._cell.config
        schedule = following(found.turns)
        config = config.changed(schedule=schedule)
        if math.isfinite(found.life):
            config = config.changed(rounds=int(found.life), duration=None)
            config = cost.quickened(config, config.replications)
            seconds = cost.replication_seconds(config, 1, "batch") * config.replications
            share = 1.0 if config.is_sampled else min(1.0, _STUDY_SECONDS / seconds)
            rounds = max(math.ceil(share * found.life), config.warmup_rounds + 1)
            config = config.changed(rounds=rounds)
        keys: dict[str, object] = {"schedule": {"model": schedule.title(), "file": FILE_NAME}}
        keys |= {"rounds": config.rounds, "sample": config.sample, "duration": config.duration}
        cells = [replace(self._cell, config=config)]
        return replace(self._study, cells=cells, config=self._study.config | keys)
