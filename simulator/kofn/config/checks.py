"""Settings that are each sound but do not fit together."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kofn.base import limits
from kofn.base.text import plural, quote
from kofn.config.keys import Config
from kofn.engines.outcome import traced_values
from kofn.model.energy import PER_SENSOR
from kofn.model.failures import Scripted, Strikes
from kofn.model.signals import ConstantSignal
from kofn.settings.quantities import duration

_EVENTS_PER_ROUND = 1000


class Finding(NamedTuple):
    path: tuple[str | int, ...]
    message: str
    against: tuple[str, ...] = ()
    """The other keys that it rests on. It is dropped if one of them could not be read."""
    is_error: bool = True


def size_problems(config: Config) -> Iterator[Finding]:
    """Sizes that do not satisfy M ≤ K ≤ N, or with a filter K, M ≤ N. A sweep skips such cells."""
    sensors, dimension = config.sensors, config.dimension
    tracks = config.chosen_estimator.has_memory
    counts: list[tuple[tuple[str | int, ...], int | None]] = [(("active",), config.active)]
    counts += [(("designs", i, "for_active"), d.for_active) for i, d in enumerate(config.designs)]
    for path, active in counts:
        if active and active > sensors:
            cure = f"Lower it to {sensors} or less, or add sensors."
            message = f"(K = {active}) is more than sensors (N = {sensors}). {cure}"
            yield Finding(path, message, ("sensors",))
        elif active and active < dimension and not (tracks and path == ("active",)):
            cure = f"Raise it to {dimension} or more"
            cure += ", or track with estimator: kalman." if path == ("active",) else "."
            message = f"(K = {active}) is less than dimension (M = {dimension}). {cure}"
            yield Finding(path, message, ("dimension", "estimator"))
    if tracks and sensors < dimension:
        message = f"(N = {sensors}) is less than dimension (M = {dimension}). Add sensors."
        yield Finding(("sensors",), message, ("dimension",))


def findings(config: Config) -> Iterator[Finding]:
    for check in (_designs, _signal, _readings, _link, _energy, _failures, _budget):
        yield from check(config)


def _designs(config: Config) -> Iterator[Finding]:
    if (count := sum(len(design.labels()) for design in config.designs)) > limits.DESIGNS:
        message = f"stands for {count} designs, past the limit of {limits.DESIGNS}. Lower draws."
        yield Finding(("designs",), message)
    taken: set[str] = set()
    for position, design in enumerate(config.designs):
        labels = {design.name(), *design.labels()}
        if label := min(labels & taken, default=None):
            message = (
                f"has the label {quote(label)}, as an earlier design does. Add a label: to it."
            )
            yield Finding(("designs", position), message)
        taken |= labels
        if design.method == "uniform" and design.given("effort") and config.dimension < 3:
            message = "has no effect in the plane, where even spacing needs no search."
            yield Finding(("designs", position, "effort"), message, ("dimension",), is_error=False)


def _signal(config: Config) -> Iterator[Finding]:
    signal = config.signal
    if isinstance(signal, ConstantSignal) and len(signal.value) not in (1, config.dimension):
        message = f"has {len(signal.value)} components. Give {config.dimension}, or set dimension."
        yield Finding(("signal", "value"), message, ("dimension",))


def _one_for_each(config: Config, path: tuple[str, ...], count: int) -> Iterator[Finding]:
    if count not in (1, config.sensors):
        message = f"has {count} values. Give one, or one for each of {config.sensors} sensors."
        yield Finding(path, message, ("sensors",))


def _readings(config: Config) -> Iterator[Finding]:
    if isinstance(sigma := getattr(config.noise, "sigma", None), tuple):
        yield from _one_for_each(config, ("noise", "sigma"), len(sigma))
    if getattr(config.corruption, "count", 0) > config.sensors:
        message = f"is more than the {config.sensors} sensors. Lower it."
        yield Finding(("corruption", "count"), message, ("sensors",))


def _link(config: Config) -> Iterator[Finding]:
    link, period = config.link, config.period
    if link.deadline is not None and link.deadline > period * (1 + 1e-12):
        message = f"is past the next round. Give at most the period, {duration(period)}."
        yield Finding(("link", "deadline"), message, ("period",))
    elif link.delay and link.delay.model == "constant" and link.delay.mean > link.limit(period):
        message = "is past the deadline, so every reading will be late."
        yield Finding(("link", "delay"), message, ("period",), is_error=False)


def _energy(config: Config) -> Iterator[Finding]:
    if config.energy is None:
        return
    for key in PER_SENSOR:
        yield from _one_for_each(config, ("energy", key), len(config.energy.values(key)))
    if harvest := config.energy.harvest:
        path = ("energy", "harvest", harvest.per_sensor)
        yield from _one_for_each(config, path, len(harvest.gain()))
        if not config.energy.values("battery").all():
            yield Finding(("energy", "battery"), "is 0, so it can store no harvest. Give more.")
    if (awake := config.energy.values("awake_time").max()) > config.period * (1 + 1e-12):
        message = (
            f"({duration(awake)}) is longer than the period ({duration(config.period)}). "
            "Shorten it, or lengthen the period."
        )
        yield Finding(("energy", "awake_time"), message, ("period",))


def _failures(config: Config) -> Iterator[Finding]:
    failures, sensors = config.failures, config.sensors
    if isinstance(failures, Strikes) and (failures.size or 0) > sensors:
        message = f"is more than the {sensors} sensors. Lower it."
        yield Finding(("failures", "size"), message, ("sensors",))
    if failures.events_per_second(1) * config.period > _EVENTS_PER_ROUND:
        message = (
            f"change a sensor's state over {_EVENTS_PER_ROUND:,} times in a round. "
            "Check the units of their times, or shorten the period."
        )
        yield Finding(("failures",), message, ("period",))
    if failures.leaves_no_choice and config.given("schedule") and config.schedule != "random":
        message = f"has no effect, since failures: {failures.model} leaves only K sensors to wake."
        yield Finding(("schedule",), message, ("failures",), is_error=False)
    for step, event in enumerate(failures.events if isinstance(failures, Scripted) else ()):
        for key in ("fail", "repair"):
            for sensor in getattr(event, key):
                if not 0 <= sensor < sensors:
                    message = f"names sensor {sensor}. Count them from 0 to {sensors - 1}."
                    yield Finding(("failures", "events", step, key), message, ("sensors",))
        if event.time > (config.rounds - 1) * config.period * (1 + 1e-12):
            message = "comes after the last round, so it has no effect. Raise rounds to see it."
            yield Finding(
                ("failures", "events", step), message, ("rounds", "period"), is_error=False
            )


def _budget(config: Config) -> Iterator[Finding]:
    if config.given("max_replications") and config.precision is None:
        message = "has no effect without precision. Add precision: 1%, or remove it."
        yield Finding(("max_replications",), message, ("precision",))
    elif config.precision and config.replications > config.max_replications:
        message = f"is more than max_replications ({config.max_replications:,}). Raise that."
        yield Finding(("replications",), message, ("max_replications",))
    states = config.sensors * sum(len(design.labels()) for design in config.designs)
    if min(config.trace, config.rounds) * states > limits.TRACE_STATES:
        most = plural(limits.TRACE_STATES // states, "round")
        yield Finding(("trace",), f"is too long for so many sensors. Trace at most {most}.")
    elif (kept := traced_values(config)) < min(config.trace, config.rounds):
        message = f"keeps the readings and estimates of only its first {plural(kept, 'round')}."
        yield Finding(("trace",), message, is_error=False)
    if config.schedule == "exhaustive" and config.active <= config.sensors:
        # C(N, j) grows with j up to N/2, and C(N, 50) is past any number of rounds.
        fewer = min(config.active, config.sensors - config.active, 50)
        if config.rounds < math.comb(config.sensors, fewer):
            message = "is too few for schedule: exhaustive to visit every subset in a replication."
            yield Finding(("rounds",), message, ("sensors", "active"), is_error=False)
