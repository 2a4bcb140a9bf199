"""The fewest sensors that meet a limit on error and a demand for life.

For a given K, more sensors live longer but have a worse worst subset. So each K has one candidate:
the fewest sensors that live long enough. That number grows with K, so the first K whose candidate
is accurate enough is the answer.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kofn import geometry
from kofn.base import limits
from kofn.base.arrays import Floats
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.base.text import plural
from kofn.config.cells import digest
from kofn.config.designs import supplied_sizes
from kofn.config.inputs import Inputs
from kofn.config.layers import Overrides, Tree, find
from kofn.config.study import Source, Study, read_study
from kofn.config.validation import Validator, locate
from kofn.engines.simulate import simulate
from kofn.execution.runner import study_id
from kofn.geometry.theory.bounds import objective_floor
from kofn.model.energy import PER_SENSOR
from kofn.model.failures import NoFailures, Scripted
from kofn.model.model import Setup
from kofn.planner.demands import ROUNDING, Demands
from kofn.planner.lifetime import LifetimeSearch
from kofn.results.evaluated import sensor_array
from kofn.results.verdict.phrases import percent
from kofn.settings.quantities import duration
from kofn.settings.yaml_tree import Location, from_python

_CHOSEN = ("sensors", "active", "designs", "sweep", "rounds")
_BRIEF_EFFORT, _NEAR = 0.1, 1.1
_LINK_ROUNDS = 400_000


@dataclass(frozen=True)
class Candidate:
    design: geometry.Design
    worst_rmse: float


def _dimension_of_designs(tree: Tree) -> dict[str, object]:
    """The designs are set aside, but not the dimension that they supply."""
    if "designs" in tree and "dimension" not in tree:
        root = tree["designs"].location
        choices = Validator(root, []).read({"designs": tree["designs"]}).get("designs", ())
        for position, choice in enumerate(choices):
            folder = locate(tree, ("designs", position, "file"), root).folder
            if sizes := supplied_sizes(choice, Inputs({}, []), folder, None):
                return {"dimension": sizes["dimension"]}
    return {}


def _with(tree: Tree, notes: list[str], values: dict[str, object]) -> Tree:
    if replaced := [key for key in _CHOSEN if key in tree]:
        notes.append(f"A plan chooses for itself, so these are not used: {', '.join(replaced)}.")
    for node in (find(tree, f"energy.{key}") for key in PER_SENSOR):
        if node and isinstance(node.value, list) and len(node.value) > 1:
            raise InputError(
                f"{node.location}: a plan chooses how many sensors. Give one value for all."
            )
    values = values | _dimension_of_designs(tree)
    chosen: Tree = from_python(values, Location("the plan", Path()), []).value
    return chosen | {key: node for key, node in tree.items() if key not in (*_CHOSEN, *chosen)}


class Planner:
    def __init__(
        self, source: Source, overrides: Overrides, demands: Demands, monitor: Monitor
    ) -> None:
        self.source, self.overrides = source, overrides
        self.demands, self.monitor = demands, monitor
        most = limits.SIMULATED_SENSORS
        template = self._study({"sensors": most, "active": most, "rounds": 1, "trace": 0})
        self.identity = digest(study_id(template, "auto"), demands.flags)
        self.cell = template.cells[0]
        self.model = model = self.cell.config
        if model.failures.leaves_no_choice or isinstance(model.failures, Scripted):
            raise InputError(
                f"failures: {model.failures.model} gives a plan no life to choose. "
                "Use none, exponential, weibull or strikes."
            )
        if demands.max_sensors < model.dimension:
            raise InputError(
                f"--max-sensors is below the dimension. Give {model.dimension} or more."
            )
        self.lifetime_search = LifetimeSearch(model, demands, monitor)
        self.objective = "mse" if model.noise.independent else "sigma_min"
        self.is_lossy = not model.link.is_perfect(model.period)
        self.searched = False
        """Whether a smaller plan was ruled out by a search alone."""
        self.link_obstacle: tuple[str, str] | None = None
        for note in template.notes:
            monitor.note(note)
        if demands.max_outages and not self.is_lossy:
            monitor.note("--max-outages has no effect, since the link loses nothing.")

    def _study(self, values: dict[str, object]) -> Study:
        return read_study(self.source, self.overrides, adjust=lambda t, n: _with(t, n, values))

    def study(self, candidate: Candidate) -> Study:
        """The run that confirms a candidate, beside even spacing where that is another design."""
        design = candidate.design
        designs: list[object] = [{"method": "optimal", "objective": self.objective}]
        sizes = (design.sensors, design.active, design.dimension)
        even = geometry.design_vectors(*sizes, method="uniform") if design.dimension <= 2 else None
        designs += ["uniform"] * (even is None or not bool((even == design.vectors).all()))
        values = {"sensors": design.sensors, "active": design.active, "designs": designs}
        if (count := self.lifetime_search.replications.get(sizes[:2], 0)) > self.model.replications:
            values["replications"] = count
            if self.model.precision:
                values["max_replications"] = max(count, self.model.max_replications)
        return self._study(values | {"rounds": self.lifetime_search.rounds})

    def _rmse_floor(self, sensors: int, active: int) -> float:
        """No design of unit sensors has a smaller worst-subset RMSE."""
        dimension, noise = self.model.dimension, self.model.noise
        bound = geometry.upper_bound(sensors, active, dimension)
        if noise.independent and dimension > 1:
            return noise.size * math.sqrt(objective_floor("mse", bound, active, dimension))
        return noise.size / bound

    def _search(self, sensors: int, active: int, effort: float) -> Candidate:
        noise, stage = self.model.noise, f"Designing N = {sensors}, K = {active}"
        design = geometry.design(
            sensors,
            active,
            self.model.dimension,
            objective=self.objective,
            seed=self.model.seed,
            effort=effort,
            progress=lambda _: self.monitor.progress(stage),
        )
        accuracy = design.accuracy  # the certified end, where a figure is not exact
        gain = math.sqrt(accuracy["worst_mse"].high)
        if not noise.independent:
            gain = 1 / accuracy["sigma_min"].low if accuracy["sigma_min"].low else math.inf
        return Candidate(design, noise.size * gain)

    def _link_shortfall(self, vectors: Floats, active: int) -> tuple[str, str] | None:
        """Lost readings leave rounds with fewer than K. Simulate those, with every sensor alive."""
        if not self.is_lossy:
            return None
        keys = {"sensors": len(vectors), "active": active, "rounds": _LINK_ROUNDS}
        model = self.model.model_copy(update=keys | {"energy": None, "failures": NoFailures()})
        array = sensor_array(vectors, model)
        outcome = simulate(Setup(model, (array,), self.cell.recording), range(1), "batch")[0]
        outages, squares = outcome.column("outages")[0], outcome.column("squared_error")[0]
        share, sizes = outages / _LINK_ROUNDS, f"N = {len(vectors)} and K = {active}"
        if share == 1 or share > (self.demands.max_outages or 1):
            return "outages", f"{sizes} leave {percent(share)} of the rounds with no estimate"
        if (rmse := math.sqrt(squares / (_LINK_ROUNDS - outages))) > self.demands.max_rmse:
            return "rmse", f"{sizes} give an RMSE of {rmse:.4g} over all rounds"
        return None

    def _accurate(self, sensors: int, active: int) -> Candidate | None:
        """A full search is made only where a brief one comes near the limit."""
        limit = self.demands.max_rmse * ROUNDING
        passed = np.zeros(0)  # both searches often end at one design, whose link is tried once
        for effort, allowed in ((_BRIEF_EFFORT, limit * _NEAR), (1.0, limit)):
            candidate = self._search(sensors, active, effort)
            if candidate.worst_rmse > allowed:
                self.searched |= candidate.design.status != "proven"
                return None
            vectors = candidate.design.vectors
            if not np.array_equal(vectors, passed) and (
                shortfall := self._link_shortfall(vectors, active)
            ):
                self.searched, self.link_obstacle = (
                    True,
                    shortfall,
                )  # another design might have done
                return None
            passed = vectors
        return candidate

    def candidates(self) -> Iterator[Candidate]:
        """Fewest sensors first. The next is needed only if the full simulation falls short."""
        limit, most = self.demands.max_rmse * ROUNDING, self.demands.max_sensors
        sensors = dimension = self.model.dimension
        if self.is_lossy:  # what all the sensors together cannot do, no K of them can
            every = geometry.design_vectors(most, most, dimension)
            if shortfall := self._link_shortfall(every, most):
                self.link_obstacle = shortfall
                return
        for active in range(dimension, most + 1):
            sensors = max(sensors, active)
            if self._rmse_floor(sensors, active) > limit:
                continue
            if (fewest := self.lifetime_search.fewest(active, sensors)) is None:
                return
            sensors = fewest
            for trial in range(sensors, min(sensors + 2, most) + 1):
                if self._rmse_floor(trial, active) > limit:
                    break
                if (candidate := self._accurate(trial, active)) is None:
                    break
                yield candidate

    def obstacle(self) -> tuple[str, str]:
        """Which demand cannot be met, and why."""
        demands, model, lives = self.demands, self.model, self.lifetime_search
        most, dimension = demands.max_sensors, model.dimension
        life, within = duration(demands.min_lifetime), f"with up to {plural(most, 'sensor')}"
        capacity, _, leak = lives.battery()
        if (lives.needed - 1) * leak > capacity:
            return "lifetime", (
                f"The lifetime of {life} cannot be met by any number of sensors: the sleep "
                f"drain alone empties a battery in {duration(capacity / leak * model.period)}."
            )
        if not lives.lasts(most, dimension):
            if lives.is_doubtful:
                return "lifetime", (
                    f"The lifetime of {life} is too close to call {within}. "
                    "Raise replications, or --max-sensors."
                )
            cure = "let sensors sleep" if model.schedule == "all" else "raise --max-sensors"
            return "lifetime", (
                f"The lifetime of {life} cannot be met {within}, even at K = {dimension}. "
                f"Use larger batteries, a longer period or sturdier sensors, or {cure}."
            )
        if (floor := self._rmse_floor(most, most)) > demands.max_rmse * ROUNDING:
            return "rmse", (
                f"The RMSE limit of {demands.max_rmse:g} cannot be met {within}: all of them "
                f"awake give {floor:.4g}. Use less noisy sensors, or raise --max-sensors."
            )
        if self.link_obstacle:
            unmet, shortfall = self.link_obstacle
            return (
                unmet,
                f"No plan was found {within}: on this link, {shortfall}. Improve the link.",
            )
        counts = range(dimension, most + 1)
        active = counts[bisect.bisect(counts, False, key=lambda k: not lives.lasts(most, k)) - 1]
        nearest = self._search(most, active, _BRIEF_EFFORT).worst_rmse
        return "both", (
            f"The lifetime of {life} and the RMSE limit of {demands.max_rmse:g} can each be met "
            f"{within}, but no plan was found that meets both. For that life, N = {most} and "
            f"K = {active} reach an RMSE of {nearest:.4g}. Relax a demand, or raise --max-sensors."
        )
