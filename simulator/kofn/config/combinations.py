"""Models that do not work together, each refused with the reason."""

import math
from collections.abc import Iterator, Sequence

from kofn.config.cells import Cell
from kofn.config.designs import Given, Recipe
from kofn.config.keys import Config
from kofn.model.model import Model
from kofn.model.part import Objection

_LONG = 10**6  # rounds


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
    yield from _schedule_notes(config)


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
    if (
        may_flicker
        and schedule.plans_ahead
        and not schedule.sees_estimate
        and config.rounds > _LONG
    ):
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
