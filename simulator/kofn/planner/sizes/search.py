"""The fewest sensors that meet a limit on error and a demand for life.

For a given K, more sensors live longer but have a worse worst subset. So each K has one size to
try: the fewest sensors that live long enough. That number grows with K, so the first K whose size
is accurate enough is the answer.
"""

from collections.abc import Iterator
from typing import NamedTuple

from kofn import geometry
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.config.designs import Recipe
from kofn.config.layers import Overrides
from kofn.config.study import Source, Study
from kofn.planner.demands import WORST_SUBSET, Demands
from kofn.planner.sizes.accuracy import AccuracySearch
from kofn.planner.sizes.bisection import first_passing
from kofn.planner.sizes.config import PlanConfig
from kofn.planner.sizes.lifetime import LifetimeSearch
from kofn.planner.sizes.trials import Trials

_SIZES_FOR_EACH_K, _SIZES_FOR_A_HELD_K = 3, 12


class Candidate(NamedTuple):
    """A network that seems to meet the demands: a design to make, and how many sensors to wake."""

    recipe: Recipe
    active: int


class Planner:
    """Proposes networks, smallest first, and the study that would confirm each.

    Args:
        source, overrides: The config, as for `kofn.run`.
        demands: What the network must achieve.
        workers: How many processes may simulate, or None for all cores if that saves time.
        monitor: Receives notes and progress.
    """

    def __init__(
        self,
        source: Source,
        overrides: Overrides,
        demands: Demands,
        workers: int | None,
        monitor: Monitor,
    ) -> None:
        self.demands = demands
        self.config = PlanConfig(source, overrides, demands, monitor)
        self.trials = Trials(workers, monitor)
        self.lifetime = LifetimeSearch(self.config, self.trials)
        self.accuracy = AccuracySearch(self.config, self.trials, monitor)

    def close(self) -> None:
        """End the worker processes, if any were started. More work starts new ones."""
        self.trials.close()

    def active_counts(self) -> range:
        """Each K that the estimator, the schedule and `--active` allow."""
        config, keys = self.config, self.config.config

        def is_refused(active: int) -> bool:
            model = config.model(max(active, config.least), active)
            parts = (model.estimator, model.schedule)
            return any(found.is_error for part in parts for found in part.objections(model.sizes))

        least = 1 if keys.estimator.has_memory and not is_refused(1) else keys.dimension
        stop = first_passing(is_refused, least + 1, config.most, least) or config.most + 1
        held = self.demands.active
        if held and not least <= held < stop:
            raise InputError(
                f"--active is {held:,}, but this config and --max-sensors allow only {least:,} to "
                f"{stop - 1:,} awake. Give one of those."
            )
        return range(held, held + 1) if held else range(least, stop)

    def candidates(self) -> Iterator[Candidate]:
        """Fewest sensors first. The next is needed only if the full simulation falls short."""
        config, accuracy, counts = self.config, self.accuracy, self.active_counts()
        if not config.has_theory:
            counts = self._from_first_accurate(counts)
        sensors = config.least
        for active in counts:
            sensors = max(sensors, active)
            if not accuracy.may_do(sensors, active) and not self.gains_from_all():
                continue
            if (fewest := self.lifetime.fewest(active, sensors)) is None:
                return
            sensors = fewest
            yield from self._at(active, fewest)

    def gains_from_all(self) -> bool:
        """Whether more sensors help at the same K, because all their readings count."""
        config = self.config
        wakes_all = config.config.schedule.wakes_all
        return wakes_all and (self.accuracy.rmse_of != WORST_SUBSET or config.is_lossy)

    def may_gain(self) -> bool:
        """Whether more sensors may help at the same K, if only by the schedule's wider choice."""
        return self.accuracy.rmse_of != WORST_SUBSET or self.gains_from_all()

    def _at(self, active: int, fewest: int) -> Iterator[Candidate]:
        """The candidates with this K, from the fewest sensors that live long enough."""
        most = self.config.most
        may_gain = self.may_gain()
        is_held = self.demands.active is not None
        sizes = _SIZES_FOR_A_HELD_K if is_held else _SIZES_FOR_EACH_K
        last = most if self.gains_from_all() else min(fewest + sizes - 1, most)
        for sensors in range(fewest, last + 1):
            # A schedule may find better subsets among more sensors, but a larger K is better still.
            is_later = may_gain and sensors > fewest and not is_held
            if is_later and self.lifetime.lasts(sensors, active + 1):
                return
            has_passed = False
            if self.accuracy.may_do(sensors, active) and self.accuracy.is_in_reach(sensors, active):
                for recipe in self.accuracy.passing(sensors, active):
                    has_passed = True
                    yield Candidate(recipe, active)
            if not (may_gain or has_passed):
                return

    def _from_first_accurate(self, counts: range) -> range:
        """With no bound to rule out the smaller K, find where to start in a few simulations."""

        def is_far_enough(active: int) -> bool:
            fewest = self.lifetime.fewest(active, max(active, self.config.least))
            return fewest is None or any(self.accuracy.passing(fewest, active))

        first = first_passing(is_far_enough, counts[0], counts[-1], counts[0])
        return range(counts.stop if first is None else max(first - 1, counts[0]), counts.stop)

    def study(self, candidate: Candidate) -> Study:
        """The run that confirms a candidate, beside even spacing where that is another design."""
        recipe, active = candidate
        entry: dict[str, object] = {"method": recipe.method}
        if recipe.method == "optimal":
            entry["objective"] = recipe.objective
        if recipe.active < active:
            entry["for_active"] = recipe.active
        if recipe.effort != 1:
            entry["effort"] = recipe.effort
        designs = [entry]
        if recipe.method == "optimal" and not recipe.constraints and not self._is_even(candidate):
            designs.append({"method": "uniform"})
        trial = self.lifetime.trial(recipe.sensors, active)
        model = self.config.model(recipe.sensors, active, rounds=trial.rounds)
        return self.config.study(model, designs, trial.replications)

    def _is_even(self, candidate: Candidate) -> bool:
        recipe = candidate.recipe
        if recipe.dimension > 2:
            return False
        sizes = (recipe.sensors, recipe.active, recipe.dimension)
        vectors = self.accuracy.design(recipe, candidate.active, brief=True).vectors
        return bool((geometry.design_vectors(*sizes, method="uniform") == vectors).all())
