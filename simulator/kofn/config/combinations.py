"""Models that do not work together, each refused with the reason."""

from collections.abc import Iterator, Sequence

from kofn.config.cells import Cell
from kofn.config.checks import Finding
from kofn.config.designs import Given, Recipe
from kofn.config.keys import Config
from kofn.model.model import Model

_LONG = 10**6  # rounds


def findings(config: Config, has_scheduler: bool) -> Iterator[Finding]:
    """`has_scheduler` says that a user's own object chooses who wakes."""
    estimator, name = config.chosen_estimator, config.chosen_estimator.title()
    others = ("sensors", "active", "dimension", "signal", "noise")
    for objection in estimator.objections(config):
        yield Finding(("estimator",), f"({name}) {objection.message}", others, objection.is_error)
    is_plain = config.is_least_squares and not config.is_weighted
    if not config.noise.independent and (config.corruption or not is_plain):
        message = (
            "is adversarial, which is aimed at plain least squares on clean readings. Choose "
            f"another noise model, or remove {'corruption' if is_plain else 'estimator'}."
        )
        yield Finding(("noise",), message)
    if config.max_rmse and (config.corruption or not config.is_least_squares):
        cause = "corruption" if config.is_least_squares else f"the estimator {name}"
        message = f"needs the exact error of a subset, which {cause} does not allow. Remove it."
        yield Finding(("max_rmse",), message)
    if config.active < config.dimension and estimator.has_memory:
        yield from _too_few_for_a_subset(config)
    if _takes_the_worst(config) and config.noise.per_sensor is not None and not config.is_weighted:
        key = "failures" if config.failures.sees_design else "schedule"
        message = (
            "(worst_case) takes the K sensors of least σmin, whatever their noise, unless the "
            "estimator is weighted. Other sensors may give a larger error: see worst_subset_mse."
        )
        yield Finding((key,), message, ("noise", "estimator"), is_error=False)
    plans_anew = config.schedule in ("geometry", "worst_case", "exhaustive")
    has_restart = config.energy is not None and config.energy.restart is not None
    if config.harvests and plans_anew and not has_restart and config.rounds > _LONG:
        message = (
            f"({config.schedule}) plans anew whenever a sensor switches off or on, which is very "
            "slow if batteries stay near empty. Add energy.restart, such as 10%."
        )
        yield Finding(("schedule",), message, ("energy", "rounds"), is_error=False)
    if config.is_sampled and (cause := needs_every_round(config, has_scheduler)):
        message = f"skips rounds, but {cause}. Remove one of them."
        yield Finding(("sample",), message, ("rounds",))


def _takes_the_worst(model: Model) -> bool:
    return model.failures.sees_design or model.schedule == "worst_case"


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


def needs_every_round(model: Model, has_scheduler: bool) -> str:
    """Why the model cannot be run with `sample`, or "" if it can."""
    estimator, corruption = model.chosen_estimator, model.corruption
    if has_scheduler:
        return "a Python scheduler must be asked in every round"
    if estimator.has_memory:
        return f"the estimator {estimator.title()} may carry what it knows from round to round"
    if corruption and corruption.needs_every_round:
        return f"corruption: {corruption.model} depends on a sensor's earlier readings"
    return "trace records every round" if model.trace else ""


def _too_few_for_a_subset(config: Config) -> Iterator[Finding]:
    why = f"ranks subsets by σmin, which is 0 for all with active below {config.dimension}"
    if config.schedule in ("geometry", "worst_case"):
        message = f"({config.schedule}) {why}. Use round_robin, energy or random."
        yield Finding(("schedule",), message, ("active", "dimension"))
    if config.failures.sees_design:
        message = f"({config.failures.model}) {why}. Use survivors."
        yield Finding(("failures",), message, ("active", "dimension"))


def _states_noise(source: Recipe | Given) -> bool:
    return source.has_sigma if isinstance(source, Recipe) else source.sigma is not None


def own_noise(config: Config, position: int, source: Recipe | Given) -> Iterator[Finding]:
    """Warnings where a design and the config assume different things of the sensors' noise."""
    is_made = isinstance(source, Recipe) and source.method == "optimal"
    warnings = []
    if _states_noise(source):
        if not config.noise.independent:
            warnings.append("has a sigma, which adversarial noise does not use.")
        elif config.noise.given("sigma"):
            warnings.append("has a sigma of its own, which replaces noise.sigma.")
        if is_made and not config.chosen_estimator.uses_sigma:
            warnings.append("is made for weighted least squares. Add estimator: weighted.")
    elif is_made and config.is_weighted and config.noise.per_sensor is not None:
        cure = "To design for unequal ones, give it their list: {method: optimal, sigma: [...]}."
        warnings.append(f"is made for equal sensors. {cure}")
    for warning in warnings:
        yield Finding(("designs", position), warning, is_error=False)


def weightless(config: Config, sources: Sequence[Recipe | Given]) -> Finding | None:
    """An error if the estimator would divide by a noise of 0."""
    estimator, sigma = config.chosen_estimator, config.noise.per_sensor
    has_zero = not config.noise.size if sigma is None else not sigma.all()
    if estimator.uses_sigma and has_zero and not all(map(_states_noise, sources)):
        message = f"cannot be 0, since {estimator.title()} weighs readings by it. Give a small one."
        return Finding(("noise", "sigma"), message)
    return None
