"""Whether N sensors with K awake can be pointed so as to meet the limits on error and outages."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr

from kofn import geometry
from kofn.base.monitor import Monitor
from kofn.base.text import percent
from kofn.config.cells import Request, digest
from kofn.config.designs import Recipe
from kofn.execution.cost import quickened
from kofn.execution.designs import make_design
from kofn.geometry.designs import ALL_SINGULAR
from kofn.geometry.theory.bounds import objective_floor
from kofn.model.model import Model
from kofn.planner.demands import ALL_ROUNDS, ROUNDING, USED_SUBSETS, WORST_SUBSET
from kofn.planner.sizes.config import PlanConfig
from kofn.planner.sizes.trials import Trials, joined
from kofn.results.evaluated import EvaluatedDesign
from kofn.results.records import Record
from kofn.results.statistics import Basis, Estimate, Limits, exact

_BRIEF_EFFORT = 0.1
_NEAR = 1.1  # a full search follows a brief one that misses the limit by less than this factor
_NEAR_IN_THE_PLANE = 1.005  # where sensors may point anywhere, a brief search is nearly as good
_LARGE = 24  # past so many sensors in the plane, a full search gains under 0.1% over a light one
_LIGHT_EFFORT = 0.02
_FLOOR_DRIFT = 0.985  # a large design may come nearer to its floor than the last by this factor
_FEWER_READINGS = 2  # on a lossy link, designs for up to this many fewer than K are weighed
_LINK_ROUNDS = 400_000
_FEWEST_FOR_A_MEAN = 20  # replications
_FEWEST_FOR_A_WORST = 100  # where chance decides which subsets are used, or measured
_MOST_REPLICATIONS = 2000
_USUAL_TRIALS = 4  # in one plan
_CLOSE_CALL_SECONDS = 5


class Shortfall(NamedTuple):
    """Why a size fails on a lossy link."""

    unmet: str  # `rmse` or `outages`
    reason: str


@dataclass(frozen=True)
class Errors:
    """What is known of one design's error, in the signal's units.

    Attributes:
        rmse: The figure that the limit applies to. It is an estimate only where `low` < `high`.
        worst_rmse: Of the worst K sensors, or None if there is no theory.
        replications: How many simulated networks `rmse` comes from, or 0 if it is from theory.
        doubt: Why the interval of `rmse` cannot be trusted, or "".
        basis: What `rmse` rests on, if it is a mean.
        outages: The share of rounds with no estimate while all sensors work, if it can be any.
        shortfall: Why such rounds, or those with lost readings, rule the design out, if it does.
    """

    rmse: Limits
    worst_rmse: float | None
    replications: int = 0
    doubt: str = ""
    basis: Basis = "exact"
    outages: Estimate | None = None
    shortfall: Shortfall | None = None


def _exactly(value: float) -> Limits:
    return Limits(value, value, value)


class AccuracySearch:
    """Makes designs, and tests them against the demands.

    Attributes:
        rmse_of: What the limit applies to. It is `worst_subset` where `used_subsets` is no less.
        unproven: The N of each size that was ruled out, although some other design might do.
    """

    def __init__(self, config: PlanConfig, trials: Trials, monitor: Monitor) -> None:
        self.config, self.demands = config, config.demands
        self._trials, self._monitor = trials, monitor
        self.rmse_of = self.demands.rmse_of
        self.unproven: set[int] = set()
        self._limit = self.demands.max_rmse * ROUNDING
        self._designs: dict[str, EvaluatedDesign] = {}
        self._errors: dict[str, Errors] = {}
        self._over_floor = 1.0  # the last large design's worst RMSE, over its floor
        keys = config.config
        self._is_plain = keys.dimension == 2 and not config.mounting.constraints
        self._noise = config.mounting.least_noise(keys.noise)
        schedule = keys.schedule
        may_wake_worst = schedule.takes_worst or (schedule.is_uniform and not schedule.wakes_all)
        if self.rmse_of == USED_SUBSETS and may_wake_worst:
            self.rmse_of = WORST_SUBSET
            monitor.note(
                f"The schedule {schedule.title()} may wake any K sensors, so --rmse-of "
                "used_subsets gains nothing. Try schedule: geometry."
            )
        # A mean leaves out the rounds with no estimate, so those must be counted on any link.
        self._counts_outages = config.is_lossy or self.rmse_of == ALL_ROUNDS
        if self.demands.max_outages and not self._counts_outages:
            monitor.note("--max-outages has no effect, since the link loses nothing.")

    def rmse_floor(self, sensors: int, active: int) -> float:
        """No design has a smaller RMSE, of the kind that is limited. Without theory, 0."""
        model = self.config.model(sensors, active)
        dimension = model.dimension
        if not self.config.has_theory:
            return 0.0
        if self.rmse_of != WORST_SUBSET:  # the best that a round can be is a tight frame
            axes = dimension if model.noise.is_independent else 1
            return self._noise * math.sqrt(axes * dimension / model.slots)
        bound = geometry.upper_bound(sensors, active, dimension)
        if model.noise.is_independent and dimension > 1:
            return self._noise * math.sqrt(objective_floor("mse", bound, active, dimension))
        return self._noise / bound

    def link_floor(self, sensors: int, active: int) -> Shortfall | None:
        """Why lost readings rule out this size whatever its design, if they do."""
        model = self.config.model(sensors, active)
        arrival = model.link.chance_of_arrival(model.period)
        if not self.config.is_lossy or arrival is None or model.estimator.has_memory:
            return None
        outages = float(bdtr(model.dimension - 1, model.slots, np.max(arrival)))
        return self._link_shortfall(model, exact(outages), 0.0, "at least ")

    def may_do(self, sensors: int, active: int) -> bool:
        """False if bounds alone rule this size out."""
        is_near = self.rmse_floor(sensors, active) <= self._limit
        return is_near and self.link_floor(sensors, active) is None

    def likely_floor(self, sensors: int, active: int) -> float:
        """`rmse_floor`, raised for a large size by about as much as the last search missed it."""
        is_large = sensors > _LARGE and self.rmse_of == WORST_SUBSET and sensors > active + 1
        factor = max(1.0, self._over_floor * _FLOOR_DRIFT) if is_large else 1.0
        return self.rmse_floor(sensors, active) * factor

    def is_in_reach(self, sensors: int, active: int) -> bool:
        """Whether a search at this size is worth its time. If not, nothing is proven."""
        if self.likely_floor(sensors, active) > self._limit:
            self.unproven.add(sensors)
            return False
        return True

    def recipes(self, sensors: int, active: int) -> Iterator[Recipe]:
        """The designs to weigh, the usual one first."""
        keys, mounting = self.config.config, self.config.mounting
        dimension, size = keys.dimension, max(active, keys.dimension)
        objective = "mse" if keys.noise.is_independent else "sigma_min"
        usual = Recipe(
            sensors, size, dimension, "optimal", objective, keys.seed, 1.0,
            mounting.constraints, mounting.tie_break,
        )  # fmt: skip
        yield usual
        if dimension == 1 and not mounting.constraints:
            return
        if self.config.is_lossy:
            for fewer in range(size - 1, max(dimension, size - _FEWER_READINGS) - 1, -1):
                yield replace(usual, active=fewer, effort=_BRIEF_EFFORT)
        if self.config.is_lossy or self.rmse_of != WORST_SUBSET:
            if not mounting.constraints:
                yield Recipe(sensors, size, dimension, "uniform", "sigma_min", 0, 1.0)
            elif self.rmse_of != WORST_SUBSET:
                yield replace(usual, objective="mean_mse", effort=_BRIEF_EFFORT)

    def _is_easy(self, recipe: Recipe) -> bool:
        """Whether a light search can judge a size. The design that is built gets a full one."""
        return self._is_plain and recipe.sensors > _LARGE and 3 < recipe.active < recipe.sensors - 1

    def design(self, recipe: Recipe, active: int, *, brief: bool) -> EvaluatedDesign:
        """The design, judged at K = `active`. `brief` cuts its search short."""
        effort = _LIGHT_EFFORT if self._is_easy(recipe) else _BRIEF_EFFORT
        request = Request.for_model(
            replace(recipe, effort=min(recipe.effort, effort)) if brief else recipe,
            self.config.model(recipe.sensors, active),
        )
        if request.key not in self._designs:
            stage = f"Designing N = {recipe.sensors}, K = {active}"
            made = make_design(request, lambda _: self._monitor.progress(stage))
            self._designs[request.key] = made
        return self._designs[request.key]

    def passing(self, sensors: int, active: int) -> Iterator[Recipe]:
        """The designs that meet the demands, as far as a brief search shows."""
        for position, recipe in enumerate(self.recipes(sensors, active)):
            design = self.design(recipe, active, brief=True)
            errors = self.errors(design, active)
            near = _NEAR_IN_THE_PLANE if self._is_plain else _NEAR
            is_near = self._limit < errors.rmse.value <= self._limit * near
            if position == 0 and is_near and not self._is_easy(recipe):
                design = self.design(recipe, active, brief=False)
                errors = self.errors(design, active)
            if self.accepts(errors):
                yield recipe
            elif position == 0 and self.rmse_of == WORST_SUBSET and not errors.shortfall:
                # No other design has a better worst K.
                is_unweighted = (
                    self.config.mounting.states_noise and not self.config.config.is_weighted
                )
                is_settled = design.status == "proven" or design.basis.startswith(ALL_SINGULAR)
                if not is_settled or is_unweighted:
                    self.unproven.add(sensors)
                return
        self.unproven.add(sensors)

    def nearest(self, sensors: int, active: int) -> Errors:
        """The errors of the design that comes nearest to the demands at this size."""
        tried = []
        for recipe in self.recipes(sensors, active):
            tried.append(self.errors(self.design(recipe, active, brief=True), active))
            if self.rmse_of == WORST_SUBSET and not tried[0].shortfall:
                break  # no other design has a better worst K
        return min(tried, key=lambda errors: errors.rmse.value)

    def accepts(self, errors: Errors) -> bool:
        """Whether a design with these errors meets the demands."""
        return errors.rmse.high <= self._limit and not errors.shortfall and not errors.doubt

    def errors(self, design: EvaluatedDesign, active: int) -> Errors:
        """Judge a design at this K. Its link is tried only if its error is within the limit."""
        key = digest(design.vectors, design.sigma, active)
        if key not in self._errors:
            model = self.config.model(len(design.vectors), active)
            worst = self._worst_rmse(design, model) if self.config.has_theory else None
            if worst is not None and self.rmse_of == WORST_SUBSET:
                errors = Errors(_exactly(worst), worst)
                floor, is_free = (
                    self.rmse_floor(model.sensors, active),
                    not self.config.mounting.constraints,
                )
                if is_free and model.sensors > _LARGE and design.status == "best_found" and floor:
                    self._over_floor = worst / floor
            else:
                errors = self._simulated(design, model, worst)
            if self._counts_outages and errors.rmse.high <= self._limit:
                errors = self._on_the_link(design, model, errors)
            self._errors[key] = errors
        return self._errors[key]

    def _worst_rmse(self, design: EvaluatedDesign, model: Model) -> float:
        """Of the worst K sensors; where that is not known exactly, a certified ceiling."""
        noise, accuracy = design.own_model(model).noise, design.evaluation.accuracy
        if not noise.is_independent:
            return noise.size * design.gain_bound
        gain = math.sqrt(accuracy["worst_mse"].high)
        if model.is_weighted:  # its rows are already divided by their noise
            return gain
        if noise.per_sensor is None:
            return noise.size * gain
        worst = design.theory(model).largest_mse()
        return float(noise.per_sensor.max()) * gain if math.isnan(worst) else math.sqrt(worst)

    def _simulated(self, design: EvaluatedDesign, model: Model, worst: float | None) -> Errors:
        """The error over the demanded life. Replications double while the limit is in doubt."""
        config = self.config
        if model.is_mortal:
            model = model.model_copy(update={"rounds": config.needed})
        is_mean = self.rmse_of == ALL_ROUNDS
        if is_mean and math.isfinite(mean := design.theory(model).mean_mse()):
            return Errors(_exactly(math.sqrt(mean)), worst)
        count = max(
            config.config.replications, _FEWEST_FOR_A_MEAN if is_mean else _FEWEST_FOR_A_WORST
        )
        is_alike = not (
            is_mean or model.schedule.is_random or config.is_lossy or model.life_is_random
        )
        model = model.model_copy(update={"max_rmse": None})
        model = quickened(model, _USUAL_TRIALS * (1 if is_alike else count))
        if is_alike and not model.is_sampled:  # one replication shows every subset that is used
            count = 1
        affordable = int(_CLOSE_CALL_SECONDS / self._trials.seconds(model, 1))
        most, array = max(count, min(_MOST_REPLICATIONS, affordable)), design.array(model)
        outcome = self._trials.outcome(model, array, range(count))
        while True:
            own = design.own_model(model)
            record = Record("", 0, {}, {}, own, design, outcome)
            if self.rmse_of == USED_SUBSETS:
                return Errors(_exactly(_worst_used(record, worst)), worst, count)
            best = record.best()
            rmse = Limits(*map(math.sqrt, best.with_limits()))
            is_settled = rmse.high <= self._limit and not best.doubt
            if is_settled or not rmse.value <= self._limit or count == most:
                return Errors(rmse, worst, count, best.doubt, best.basis)
            more = range(count, min(2 * count, most))
            outcome, count = joined(outcome, self._trials.outcome(model, array, more)), more.stop

    def _on_the_link(self, design: EvaluatedDesign, model: Model, errors: Errors) -> Errors:
        """Lost readings leave rounds with fewer than K. Judge those, with every sensor alive."""
        count = _FEWEST_FOR_A_MEAN if model.link.has_memory else 1
        rounds = _LINK_ROUNDS // count + model.warmup_rounds
        model = model.immortal().changed(rounds=rounds, sample=None)
        theory = design.theory(model)
        mse, outages = theory.mean_mse(), exact(theory.outage_rate())
        if math.isnan(mse + outages.value):
            outcome = self._trials.outcome(model, theory.array, range(count))
            record = Record("", 0, {}, {}, theory.model, design, outcome)
            rates = record.estimates("outage_rate").values()
            mse = record.best().value
            outages = next(rate for rate in rates if not math.isnan(rate.interval()[1]))
        # Under `all_rounds`, the rounds that lost readings have been counted.
        rmse = 0.0 if self.rmse_of == ALL_ROUNDS else math.sqrt(mse)
        shortfall = self._link_shortfall(model, outages, rmse)
        return replace(errors, outages=outages, shortfall=shortfall)

    def _link_shortfall(
        self, model: Model, outages: Estimate, rmse: float, qualifier: str = ""
    ) -> Shortfall | None:
        sizes = f"N = {model.sensors} and K = {model.active}"
        share, _, high = outages.with_limits()
        most = (self.demands.max_outages or 1) * ROUNDING
        if share == 1 or share > most:
            text = percent(share) if share == 1 else qualifier + percent(share)
            return Shortfall("outages", f"{sizes} leave {text} of the rounds with no estimate")
        if high > most:
            text = f"may leave up to {percent(high)} of the rounds with no estimate"
            return Shortfall("outages", f"{sizes} {text}, which is too close to call")
        if rmse > self._limit:
            return Shortfall("rmse", f"{sizes} give an RMSE of {rmse:.4g} over all rounds")
        return None


def _worst_used(record: Record, worst: float | None) -> float:
    """The RMSE of the worst subset of K or more readings that a simulation used."""
    seen = record.worst_mse_seen
    return math.sqrt(seen) if not math.isnan(seen) else worst or math.inf
