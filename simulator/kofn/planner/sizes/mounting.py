"""What a plan takes from the config's `designs`: their dimension, and any mounting limits."""

from dataclasses import dataclass, replace

import numpy as np

from kofn import geometry
from kofn.base import limits
from kofn.base.errors import InputError
from kofn.config.designs import DesignChoice, Recipe, design_source, supplied_sizes
from kofn.config.inputs import Inputs
from kofn.config.layers import Tree
from kofn.config.validation import Validator, locate
from kofn.model.model import Model
from kofn.model.noise import Noise
from kofn.results.evaluated import EvaluatedDesign
from kofn.settings.yaml_tree import Location, Node

_LIMITS = ("candidates", "keep", "cone_deg", "sigma", "tie_break")
HONOURED = (*_LIMITS, "at", "columns")
"""The keys of a design entry that a plan passes on to its own designs."""


@dataclass(frozen=True)
class Mounting:
    """Where a plan may put its sensors. By default, equal ones may point anywhere.

    Attributes:
        constraints, tie_break: As for `geometry.design`.
        least, most: The range of N that the kept sensors and the candidates leave.
    """

    constraints: geometry.Constraints | None = None
    tie_break: bool = False
    least: int = 1
    most: int = limits.SIMULATED_SENSORS

    @property
    def states_noise(self) -> bool:
        """Whether the sensors have a noise of their own, in place of the config's."""
        return bool(self._stated_noise())

    def _stated_noise(self) -> list[float]:
        constraints = self.constraints or geometry.Constraints()
        sizes = [] if constraints.sigma is None else np.ravel(constraints.sigma).tolist()
        return sizes + [sigma for rows in self._supplied() for sigma in rows.sigma or ()]

    def _supplied(self) -> list[geometry.Sensors]:
        constraints = self.constraints or geometry.Constraints()
        return [rows for rows in (constraints.candidates, constraints.keep) if rows]

    def chosen(self, design: EvaluatedDesign) -> list[int]:
        """The rows of the candidates, from 0, that a design took. Empty without candidates."""
        offered = self.constraints.candidates if self.constraints else None
        if offered is None:
            return []
        noise = np.array(offered.sigma or np.zeros(len(offered.vectors)))
        is_free, rows = np.ones(len(noise), bool), []
        for sensor in range(design.kept, len(design.vectors)):
            apart = np.abs(offered.vectors - design.vectors[sensor]).max(axis=1)
            other_noise = np.abs(noise - (design.sigma[sensor] if design.sigma else 0.0))
            row = int(np.lexsort((other_noise, np.where(is_free, apart, np.inf)))[0])
            is_free[row] = False
            rows.append(row)
        return sorted(rows)

    def least_noise(self, noise: Noise) -> float:
        """A floor for any sensor's noise over its length. `noise` is the config's."""
        lengths = [float(np.linalg.norm(rows.vectors, axis=1).max()) for rows in self._supplied()]
        sizes, longest = self._stated_noise(), max([1.0, *lengths])
        return (min(sizes) if sizes and noise.is_independent else noise.size) / longest


def _refuse_parts(parts: tuple[int, ...] | None, place: Location) -> None:
    if parts:
        raise InputError(
            f"{place}: a plan's bounds hold only for sensors with one axis, and these have "
            "several. Choose among them with kofn design, and then run kofn schedule."
        )


class DesignEntries:
    """The `designs` of a config's tree, which may have none.

    Attributes:
        dimension: The M that their files or vectors fix, or None.
        limits: The HONOURED keys of the entry with mounting limits, as they were typed.
        unused: The names of what a plan sets aside.

    Raises:
        InputError: If an entry is wrong, or asks for what a plan cannot do.
    """

    def __init__(self, tree: Tree) -> None:
        self.dimension: int | None = None
        self.limits: Tree = {}
        self.unused: list[str] = []
        self._tree, self._inputs = tree, Inputs({}, [])
        self._limited: tuple[DesignChoice, Location] | None = None
        if "designs" in tree:
            self._read(tree["designs"])

    def _read(self, designs: Node) -> None:
        problems: list[str] = []
        keys: Tree = {key: self._tree[key] for key in ("designs", "dimension") if key in self._tree}
        values = Validator(designs.location, problems).read(keys)
        if problems:
            raise InputError("\n".join(problems))
        self._stated_dimension = values.get("dimension")
        nodes = designs.value if isinstance(designs.value, list) else [designs]
        for position, entry in enumerate(values.get("designs", ())):
            place = locate(self._tree, ("designs", position, entry.sources()[0]), designs.location)
            try:
                self._take(entry, nodes[position], place, position)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
        if not self.limits:
            self.unused = ["designs"]

    def _take(self, entry: DesignChoice, node: Node, place: Location, position: int) -> None:
        reading = (self._inputs, place.folder, self._stated_dimension)
        sizes, _ = supplied_sizes(entry, *reading)
        self.dimension = self.dimension or sizes.get("dimension")
        if not entry.method:
            given = design_source(entry, *reading, Model.model_construct())
            if entry.at or (not isinstance(given, Recipe) and given.sigma):
                raise InputError(
                    f"a plan chooses its own sensors, so it cannot use this design's "
                    f"{'positions' if entry.at else 'sigma'}. To choose among these sensors or add "
                    "to them, name them under candidates or keep, with method: optimal."
                )
        if not any(getattr(entry, key) for key in _LIMITS):
            self.unused.append(f"designs[{position}]")
            return
        if entry.sigma and len(entry.sigma) > 1:
            raise InputError(
                "a plan chooses how many sensors. Give one sigma for all, or a sigma column in the "
                "file of candidates."
            )
        own = {key: item for key, item in node.value.items() if key in HONOURED}
        if self.limits and Node(own, place).plain() != Node(self.limits, place).plain():
            raise InputError(
                "a plan follows one set of mounting limits, but an earlier design has others. "
                "Keep one of them."
            )
        self.limits, self._limited = own, (entry, place)
        ignored = (
            node.value.keys() - own.keys() - ({"method"} if entry.method == "optimal" else set())
        )
        self.unused += [f"designs[{position}].{key}" for key in sorted(ignored)]

    def mounting(self, model: Model) -> Mounting:
        """The limits with their files read. Of `model`, only the dimension and the seed count."""
        if self._limited is None:
            return Mounting()
        entry, place = self._limited
        reading, dimension = (self._inputs, place.folder, self._stated_dimension), model.dimension
        kept = 0
        if entry.keep:
            source = "file" if isinstance(entry.keep, str) else "vectors"
            columns = None if entry.candidates else entry.columns
            alone = entry.model_copy(
                update={"method": None, source: entry.keep, "columns": columns}
            )
            supplied, parts = supplied_sizes(alone, *reading)
            _refuse_parts(parts, place)
            kept = supplied["sensors"]
        sizes = {"sensors": max(kept, dimension), "active": dimension}
        plain_entry = entry.model_copy(update={"for_active": None})
        try:
            recipe = design_source(plain_entry, *reading, model.model_copy(update=sizes))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        assert isinstance(recipe, Recipe)
        _refuse_parts(recipe.parts, place)
        found = Mounting(recipe.constraints, recipe.tie_break, least=recipe.sensors)
        if recipe.constraints is None or recipe.constraints.candidates is None:
            return found
        problem = geometry.make_problem(
            recipe.sensors, dimension, dimension, "mse", recipe.constraints
        )
        return replace(found, most=kept + len(problem.eligible))
