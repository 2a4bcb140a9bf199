"""Models that do not work together, each refused with the reason."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from kofn.config.cells import Cell
from kofn.config.designs import Given, Recipe
from kofn.config.keys import Config
from kofn.model.model import Model
from kofn.model.part import Objection

_LONG = 10**6  # rounds
_DROWNS = 1e14  # a signal this many times the noise is rounded by about 1% of the noise


def objections(config: Config) -> Iterator[Objection]:
    """What follows from the facts of two parts or more."""
    for objection in config.estimator.objections_to(config.signal, config.noise, config.sizes):
        yield objection.under("estimator")
    is_plain = config.is_least_squares and not config.is_weighted
    if config.noise.aims_at_subset and (config.corruption or not is_plain):
        message = (
            f"is {config.noise.title()}, which is aimed at plain least squares on clean readings. "
            f"Choose another noise model, or remove {'corruption' if is_plain else 'estimator'}."
        )
        yield Objection(("noise",), message)
    if config.max_rmse and (cause := config.hides_subset_errors()):
        message = f"needs the exact error of a subset, which {cause} does not allow. Remove it."
        yield Objection(("max_rmse",), message)
    if config.is_sampled and (cause := config.needs_every_round()):
        yield Objection(("sample",), f"skips rounds, but {cause}. Remove one of them.", ("rounds",))
    if config.schedule.needs_filter and not config.estimator.is_kalman:
        message = (
            f"({config.schedule.title()}) goes by a Kalman filter's covariance, and the estimator "
            f"{config.estimator.title()} has none. Set estimator: kalman, or schedule: geometry."
        )
        yield Objection(("schedule",), message, ("estimator",))
    yield from _blackouts(config)
    yield from _schedule_notes(config)
    yield from _drowned_noise(config)


def _drowned_noise(config: Config) -> Iterator[Objection]:
    noise, dynamics = config.noise, config.signal.dynamics(config.sizes)
    rounds = 1 if config.signal.can_outgrow_noise else config.rounds  # its origin moves with it
    drift = math.sqrt(rounds * dynamics.process_noise.max()) if dynamics else 0.0
    size = max(config.signal.typical_size(), drift)
    least = noise.size if noise.per_sensor is None else noise.per_sensor.min()
    if 0 < least * _DROWNS < size < math.inf:
        message = (
            f"is about {size:.2g}, so large that rounding drowns a noise of {least:.2g}, and the "
            "measured errors are not those of the noise. Subtract an offset, or scale it down."
        )
        yield Objection(("signal",), message, ("noise", "rounds"), is_error=False)


def _blackouts(config: Config) -> Iterator[Objection]:
    """A warning where silences grow rarer more slowly than an unstable error grows in them."""
    dynamics = config.signal.dynamics(config.sizes) if config.estimator.is_kalman else None
    if not dynamics or (growth := dynamics.growth()) <= 1:
        return
    if any(config.link.objections(config.sizes)) or not (law := config.link.law(config.sizes)):
        return
    missed = 1 - (1 - law.loss) * law.on_time
    if law.persistence.any():  # whoever wakes, all links may stay down
        goes_on = (law.loss + (1 - law.loss) * law.persistence).prod()
    else:
        goes_on = np.sort(missed)[: config.slots].prod()
    if goes_on * growth**4 >= 1:
        what = "mean" if goes_on * growth**2 >= 1 else "variance"
        message = (
            f"loses so much that the squared error has no finite {what}, since the signal grows "
            f"{growth:.3g}-fold in each silent round. Go by the error's quantiles, not by the MSE."
        )
        yield Objection(("link",), message, ("signal", "sensors", "active"), is_error=False)


def _schedule_notes(config: Config) -> Iterator[Objection]:
    schedule, failures, name = config.schedule, config.failures, config.schedule.title()
    if _takes_the_worst(config) and config.noise.per_sensor is not None and not config.is_weighted:
        key, part = ("failures", failures) if failures.takes_worst else ("schedule", schedule)
        message = (
            f"({part.title()}) takes the K sensors of least σmin, whatever their noise, unless the "
            "estimator is weighted. Other sensors may give a larger error: see worst_subset_mse."
        )
        yield Objection((key,), message, ("noise", "estimator"), is_error=False)
    is_default = schedule.is_uniform and not schedule.wakes_all
    if failures.leaves_no_choice and not (is_default or schedule.is_always_asked):
        message = f"has no effect, since failures: {failures.title()} leaves only K to wake."
        yield Objection(("schedule",), message, ("failures",), is_error=False)
    elif schedule.needs_batteries and config.energy is None:
        message = f"({name}) has no batteries to go by, so the sensors just take turns. Add energy."
        yield Objection(("schedule",), message, ("energy",), is_error=False)
    may_flicker = config.energy and config.harvests and config.energy.restart is None
    if may_flicker and schedule.plans_ahead and not schedule.is_own and config.rounds > _LONG:
        message = (
            f"({name}) plans anew whenever a sensor switches off or on, which is very slow if "
            "batteries stay near empty. Add energy.restart, such as 10%."
        )
        yield Objection(("schedule",), message, ("energy", "rounds"), is_error=False)


def _takes_the_worst(model: Model) -> bool:
    return model.failures.takes_worst or model.schedule.takes_worst


def unfair_sweep(cells: Sequence[Cell]) -> str | None:
    """Why a sweep would compare estimators on different sensors, if it would."""
    weighted = {
        cell.model.is_weighted
        for cell in cells
        if _takes_the_worst(cell.model)
        and (
            cell.model.noise.per_sensor is not None
            or any(_states_noise(request.source) for request in cell.designs.values())
        )
    }
    if len(weighted) < 2:
        return None
    return (
        "with unequal noise, worst_case leaves weighted other sensors than the other estimators, "
        "so the comparison would not be fair. Remove worst_case, and compare worst_subset_mse."
    )


def _states_noise(source: Recipe | Given) -> bool:
    return source.has_sigma if isinstance(source, Recipe) else source.sigma is not None


def own_noise(config: Config, position: int, source: Recipe | Given) -> Iterator[Objection]:
    """Warnings where a design and the config assume different things of the sensors' noise."""
    is_made = isinstance(source, Recipe) and source.method == "optimal"
    warnings = []
    if _states_noise(source):
        if not config.noise.is_independent:
            warnings.append(f"has a sigma, which the noise {config.noise.title()} does not use.")
        elif config.noise.given("sigma"):
            warnings.append("has a sigma of its own, which replaces noise.sigma.")
        is_plain = config.is_least_squares and not config.is_weighted
        if is_plain and is_made:
            warnings.append("is made for weighted least squares. Add estimator: weighted.")
        elif is_plain and isinstance(source, Given) and len(set(source.sigma or ())) > 1:
            warnings.append(
                "has sensors of unequal noise, and such a design is made for weighted least "
                "squares. Add estimator: weighted, which errs less."
            )
    elif is_made and config.is_weighted and config.noise.per_sensor is not None:
        cure = "To design for unequal ones, give it their list: {method: optimal, sigma: [...]}."
        warnings.append(f"is made for equal sensors. {cure}")
    for warning in warnings:
        yield Objection(("designs", position), warning, is_error=False)


def unobserved(config: Config, position: int, source: Recipe | Given) -> Iterator[Objection]:
    """Where the filter's state has a part that does not decay, and that no sensor ever sees."""
    if not (dynamics := config.assumed_dynamics):
        return
    growth = dynamics.growth(
        unseen_by=source.vectors if isinstance(source, Given) else np.eye(config.dimension)
    )
    if growth >= 1:
        fate = f"grows {growth:.3g}-fold in each round" if growth > 1 else "does not decay"
        message = (
            f"cannot observe a part of the state that {fate}, so the filter never learns it. Add "
            "a sensor that sees it, or take it out of the model."
        )
        yield Objection(("designs", position), message, is_error=growth > 1)


def weightless(config: Config, sources: Sequence[Recipe | Given]) -> Objection | None:
    """An error if the estimator would divide by a noise of 0, or by one that is not known."""
    estimator, sigma = config.estimator, config.noise.per_sensor
    has_zero = not config.noise.size if sigma is None else not sigma.all()
    if estimator.uses_sigma and math.isnan(config.noise.size):
        message = f"needs an attribute sigma, since {estimator.title()} weighs readings by it."
        return Objection(("noise",), f"({config.noise.title()}) {message} Add one.")
    is_replaced = config.noise.is_independent and all(map(_states_noise, sources))
    if estimator.uses_sigma and has_zero and not is_replaced:
        message = f"cannot be 0, since {estimator.title()} weighs readings by it. Give a small one."
        return Objection(("noise", "sigma"), message)
    return None
