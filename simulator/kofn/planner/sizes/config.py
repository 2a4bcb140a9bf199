"""A config as a plan reads it: what is honoured, what the plan chooses, and what is refused."""

import shlex
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.base.text import plural
from kofn.config.cells import digest
from kofn.config.layers import Layers, Overrides, Tree, find, nested
from kofn.config.study import Source, Study, read_study
from kofn.config.validation import Validator
from kofn.execution import cost
from kofn.execution.runner import study_id
from kofn.model.energy import Energy
from kofn.model.model import REGISTRIES, Model
from kofn.planner.demands import ALL_ROUNDS, Demands, check_life, rounds_in
from kofn.planner.sizes.mounting import DesignEntries
from kofn.settings.quantities import fraction, number
from kofn.settings.yaml_tree import Location, Node, from_python

HORIZON = 4
"""Lives are followed to at least this many times the demand."""

_CHOSEN = ("sensors", "active", "designs", "sweep", "rounds", "duration")
_PER_SENSOR = dict.fromkeys(
    f"{section}.{key}"
    for section, parts in (REGISTRIES | {"energy": {"": Energy}}).items()
    for part in parts.values()
    for key in part.per_sensor_keys
)
_WORST_OF = {"noise.sigma": number, "link.loss": fraction, "link.burst": number}
"""Lists that describe a network as it was built. New sensors are taken to be like its worst."""
_PLAN = Location("the plan", Path())
_ENDLESS_ROUNDS = 100_000  # that are simulated of a network that cannot die


def _largest(key: str, node: Node) -> Node:
    try:
        largest: Node = max(node.value, key=lambda item: _WORST_OF[key](item.value))
    except ValueError as error:
        raise InputError(f"{node.location}: {key}: {error}") from None
    return largest


class PlanConfig:
    """The user's config, from which a model or a study of any size can be made.

    Attributes:
        cell: The config at a size that means nothing, with the data from its files.
        config: That cell's keys.
        mounting: Where sensors may point.
        least, most: The range of N to consider.
        needed: The rounds that make up the demanded life.
        rounds: The rounds to simulate, unless lives have to be followed for longer.
        asked_rounds: The rounds in the config's `duration`, or 0.
        notes: What the user is told of the keys that are set aside.
        identity: Names the plan's results folder.

    Raises:
        InputError: If the config is wrong, or has a setting that a plan cannot honour.
    """

    def __init__(
        self, source: Source, overrides: Overrides, demands: Demands, monitor: Monitor
    ) -> None:
        self._source, self._overrides, self.demands = source, overrides, demands
        self._entries: DesignEntries | None = None
        self.notes: list[str] = []
        self._worst: Tree = {}
        self._has_estimator, self._duration, self._unused = False, 0.0, list[str]()
        # No key can ask for more sensors than this, but an estimator may object to so many.
        try:
            template = self._template(limits.SIMULATED_SENSORS, without=("estimator",))
        except InputError:  # unless the schedule needs that estimator, this fails again
            if not self._has_estimator:
                raise
            template = self._template(limits.SIMULATED_SENSORS)
        config, general_notes = template.cells[0].config, template.notes
        self.mounting = self._designs.mounting(config)
        counts = [part.fewest_sensors for _, part in config.parts()]
        self.least = max(config.dimension, self.mounting.least, *counts)
        self.most = min(demands.max_sensors, self.mounting.most)
        if self._has_estimator:
            template = self._template(self.least)
        self.cell = template.cells[0]
        self.config = config = self.cell.config
        self.needed = rounds_in(demands.min_lifetime, config.period)
        self.asked_rounds = rounds_in(self._duration, config.period)
        self.rounds = self.needed * HORIZON + 1
        if not config.is_mortal:
            self.rounds = self.asked_rounds or _ENDLESS_ROUNDS + config.warmup_rounds
        self._check()
        honoured: list[object] = []  # what matters, but is not in the template
        if self._designs.limits:
            constraints = self.mounting.constraints
            honoured += [self.mounting.tie_break, constraints and vars(constraints)]
        if self.asked_rounds >= min(self.rounds, self.needed * HORIZON):
            honoured.append(self.asked_rounds)
            self._unused.remove("duration")
        self.identity = digest(study_id(template, "auto"), shlex.join(demands.flags), *honoured)
        if self._unused:
            unused = ", ".join(self._unused)
            self.notes.append(f"A plan chooses for itself, so these are not used: {unused}.")
        for note in (*self.notes, *general_notes):
            monitor.note(note)

    @property
    def _designs(self) -> DesignEntries:
        assert self._entries is not None
        return self._entries

    def _template(self, sensors: int, without: Sequence[str] = ()) -> Study:
        values = {"sensors": sensors, "active": sensors, "trace": 0}
        adjust = partial(self._adjusted, from_python(values, _PLAN, []).value, without)
        return read_study(self._source, self._overrides, adjust=adjust)

    def _inspect(self, tree: Tree) -> None:
        """Take what is needed from the keys that the plan replaces."""
        self._entries, self._has_estimator = DesignEntries(tree), "estimator" in tree
        is_built = self._entries.dimension and not self._entries.limits
        for key in _PER_SENSOR:
            if (node := find(tree, key)) and isinstance(node.value, list) and len(node.value) > 1:
                if not (is_built and key in _WORST_OF):
                    raise InputError(
                        f"{node.location}: a plan chooses how many sensors, so {key} cannot have "
                        "a value for each. Give one value for all."
                    )
                self._worst[key] = worst = _largest(key, node)
                self.notes.append(
                    f"A plan chooses its own sensors, and gives each the largest {key} of the "
                    f"design's, {worst.value}."
                )
        for key in filter(tree.__contains__, _CHOSEN):
            self._unused += self._entries.unused if key == "designs" else [key]
        problems: list[str] = []
        keys: Tree = {
            key: tree[key] for key in ("duration", "trace", "warmup_rounds") if key in tree
        }
        values = Validator(_PLAN, problems).read(keys)
        if problems:
            raise InputError("\n".join(problems))
        self._duration, self._trace = values.get("duration") or 0.0, values.get("trace", 0)
        self._warmup = values.get("warmup_rounds", 0)

    def _adjusted(self, chosen: Tree, without: Sequence[str], tree: Tree, notes: list[str]) -> Tree:
        """The user's tree with the plan's own keys in place."""
        if self._entries is None:
            self._inspect(tree)
        notes += self.notes
        for key, node in self._worst.items():
            tree = Layers().merge(tree, nested(key, node))
        chosen = {"rounds": Node(self._warmup + 1, _PLAN)} | chosen
        if self._designs.dimension and "dimension" not in tree:
            chosen = chosen | {"dimension": Node(self._designs.dimension, _PLAN)}
        replaced = (*_CHOSEN, *chosen, *without)
        return chosen | {key: node for key, node in tree.items() if key not in replaced}

    def _check(self) -> None:
        config, demands = self.config, self.demands
        if config.failures.leaves_no_choice or config.failures.follows_row_order:
            raise InputError(
                f"failures: {config.failures.title()} gives a plan no life to choose. "
                "Use none, exponential, weibull or strikes."
            )
        if config.schedule.names_sensors:
            raise InputError(
                f"schedule: {config.schedule.title()} lists the sensors of one network, but a plan "
                "chooses how many there are. Plan with geometry, and then run kofn schedule."
            )
        if self.most < config.dimension:
            raise InputError(
                f"--max-sensors is below the dimension. Give {config.dimension} or more."
            )
        if self.most < self.least:
            raise InputError(
                f"The config's keep, corruption.count or failures.size needs "
                f"{plural(self.least, 'sensor')}, but a plan may use only {self.most:,}. "
                "Raise --max-sensors, or offer more candidates."
            )
        if config.is_mortal:
            check_life(demands.min_lifetime, config.period)
        if config.warmup_rounds >= (self.needed if config.is_mortal else self.rounds):
            raise InputError("warmup_rounds leaves none of the demanded life to judge. Lower it.")
        if max(self.needed * HORIZON, self.asked_rounds) >= limits.ROUNDS:
            raise InputError(
                "That lifetime or duration is too many rounds. Shorten it, or lengthen the period."
            )
        if (cause := config.hides_subset_errors()) and demands.rmse_of != ALL_ROUNDS:
            raise InputError(
                f"--rmse-of {demands.rmse_of} needs the exact error of a subset, which "
                f"{cause} does not allow. "
                "Add --rmse-of all_rounds, to plan on the simulated error."
            )
        if config.sample and (cause := config.changed(trace=self._trace).needs_every_round()):
            raise InputError(f"sample skips rounds, but {cause}. Remove one of them.")

    @property
    def has_theory(self) -> bool:
        """Whether each subset has an exact error: that of least squares on clean readings."""
        return self.config.has_subset_errors

    @property
    def is_lossy(self) -> bool:
        return not self.config.link.is_perfect(self.config.period)

    def model(self, sensors: int, active: int, **keys: object) -> Model:
        """The model at this N and K, with other `keys` replaced as well."""
        sizes = {"sensors": sensors, "active": active, "rounds": self.rounds}
        return self.cell.model.model_copy(update=sizes | keys)

    def study(
        self, model: Model, designs: Sequence[Mapping[str, object]], replications: int
    ) -> Study:
        """The study that confirms a plan.

        Args:
            model: Gives its N, K and rounds.
            designs: Entries for `designs`. The first gets the config's mounting limits.
            replications: The least number of them. The config may ask for more.
        """
        replications = max(replications, self.config.replications)
        keys = {"rounds": max(model.rounds, self.asked_rounds), "trace": self._trace}
        model = cost.quickened(model.model_copy(update=keys), replications)
        values: dict[str, object] = {"sensors": model.sensors, "active": model.active}
        values["designs"] = list(designs)
        if replications > self.config.replications:
            values["replications"] = replications
            if self.config.precision:
                values["max_replications"] = max(replications, self.config.max_replications)
        values["rounds"] = model.rounds
        if model.sample and not self.config.sample:
            values["sample"] = model.sample
        chosen: Tree = from_python(values, _PLAN, []).value
        if limited := self._designs.limits:  # an entry's paths start from where it was written
            place = next(iter(limited.values())).location
            entry = from_python(designs[0], place, []).value | limited
            chosen["designs"].value[0] = Node(entry, place)
        return read_study(self._source, self._overrides, adjust=partial(self._adjusted, chosen, ()))
