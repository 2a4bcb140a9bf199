"""Settings that are each sound but do not fit together."""

from collections.abc import Iterator

from kofn.base import limits
from kofn.base.text import plural, quote
from kofn.config.keys import Config
from kofn.engines.outcome import traced_values
from kofn.model.part import Objection


def size_problems(config: Config) -> Iterator[Objection]:
    """Sizes that do not satisfy M ≤ K ≤ N, or with a filter K, M ≤ N. A sweep skips such cells."""
    sensors, dimension, fewest = config.sensors, config.dimension, config.fewest
    tracks = config.estimator.has_memory
    counts: list[tuple[tuple[str | int, ...], int | None]] = [(("active",), config.active)]
    counts += [(("designs", i, "for_active"), d.for_active) for i, d in enumerate(config.designs)]
    for path, active in counts:
        if active and active > sensors:
            cure = f"Lower it to {sensors} or less, or add sensors."
            message = f"(K = {active}) is more than sensors (N = {sensors}). {cure}"
            yield Objection(path, message, ("sensors",))
        elif active and active < fewest and not (tracks and path == ("active",)):
            cure = f"Raise it to {fewest} or more"
            cure += ", or track with estimator: kalman." if path == ("active",) else "."
            flaw = "is less" if fewest == dimension else "has fewer axes"
            message = f"(K = {active}) {flaw} than dimension (M = {dimension}). {cure}"
            yield Objection(path, message, ("dimension", "estimator", "designs"))
    if tracks and config.rows < dimension:
        cure = "Add sensors, or lower dimension: a linear signal's state may be longer than M."
        message = f"(N = {sensors}) is less than dimension (M = {dimension}). {cure}"
        yield Objection(("sensors",), message, ("dimension",))


def objections(config: Config) -> Iterator[Objection]:
    """Those of the designs, of each part at the config's sizes, and of the study's budget."""
    yield from _designs(config)
    for key, part in config.parts():
        yield from (objection.under(key) for objection in part.objections(config.sizes))
    yield from _budget(config)


def _designs(config: Config) -> Iterator[Objection]:
    if (count := sum(len(design.labels()) for design in config.designs)) > limits.DESIGNS:
        message = f"stands for {count} designs, past the limit of {limits.DESIGNS}. Lower draws."
        yield Objection(("designs",), message)
    taken: set[str] = set()
    for position, design in enumerate(config.designs):
        labels = {design.name(), *design.labels()}
        if label := min(labels & taken, default=None):
            message = (
                f"has the label {quote(label)}, as an earlier design does. Add a label: to it."
            )
            yield Objection(("designs", position), message)
        taken |= labels
        if design.method == "uniform" and design.given("effort") and config.dimension < 3:
            message = "has no effect in the plane, where even spacing needs no search."
            yield Objection(
                ("designs", position, "effort"), message, ("dimension",), is_error=False
            )


def _budget(config: Config) -> Iterator[Objection]:
    if config.warmup_rounds >= config.rounds:
        message = f"leaves none of the {plural(config.rounds, 'round')} to judge. Raise rounds."
        yield Objection(("warmup_rounds",), message, ("rounds",))
    if config.given("max_replications") and config.precision is None:
        message = "has no effect without precision. Add precision: 1%, or remove it."
        yield Objection(("max_replications",), message, ("precision",))
    elif config.precision and config.replications > config.max_replications:
        message = f"is more than max_replications ({config.max_replications:,}). Raise that."
        yield Objection(("replications",), message, ("max_replications",))
    states = config.sensors * sum(len(design.labels()) for design in config.designs)
    if min(config.trace, config.rounds) * states > limits.TRACE_STATES:
        most = plural(limits.TRACE_STATES // states, "round")
        yield Objection(("trace",), f"is too long for so many sensors. Trace at most {most}.")
    elif (kept := traced_values(config)) < min(config.trace, config.rounds):
        message = f"keeps the readings and estimates of only its first {plural(kept, 'round')}."
        yield Objection(("trace",), message, is_error=False)
