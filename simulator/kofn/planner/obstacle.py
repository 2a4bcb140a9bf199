"""Which demand cannot be met, and why, once the search has found no plan."""

import bisect

from kofn.base.text import plural
from kofn.planner.bottleneck import guessed_awake_time
from kofn.planner.demands import ROUNDING
from kofn.planner.search import Planner
from kofn.planner.text import demanded_life
from kofn.settings.quantities import duration


def _scope(planner: Planner) -> tuple[str, str]:
    """The sizes that were considered, and how to widen them."""
    most = planner.config.most
    if most < planner.demands.max_sensors:
        return f"with the {plural(most, 'sensor')} on offer", "offer more candidates"
    return f"with up to {plural(most, 'sensor')}", "raise --max-sensors"


def _short_life(planner: Planner, active: int) -> str:
    """Why the most sensors do not last, even with the fewest awake."""
    config, lifetime, keys = planner.config, planner.lifetime, planner.config.config
    life, (within, widen) = demanded_life(planner.demands), _scope(planner)
    capacity, _, sleep, harvest = lifetime.battery
    if (config.needed - 1) * sleep > capacity and not harvest:
        return (
            f"The lifetime of {life} cannot be met by any number of sensors: the sleep "
            f"drain alone empties a battery in {duration(capacity / sleep * keys.period)}."
        )
    if lifetime.trial(config.most, active).is_close:
        return (
            f"The lifetime of {life} is too close to call {within}. Raise replications, or {widen}."
        )
    text = f"The lifetime of {life} cannot be met {within}, even at K = {active}."
    model = config.model(config.most, active)
    if model.energy is None or not lifetime.survives_failures(model):
        return f"{text} Failures alone end it too soon. Use sturdier sensors, or {widen}."
    cures = ["larger batteries", "a longer period"]
    if keys.harvests:
        cures.insert(1, "more harvested power")
    if not keys.failures.never_fails:
        cures.append("sturdier sensors")
    last = "let sensors sleep" if keys.schedule.wakes_all else widen
    text += f" Use {', '.join(cures[:-1])} or {cures[-1]}, or {last}."
    return f"{text} {guessed_awake_time(keys)}".strip()


def obstacle(planner: Planner) -> tuple[str, str]:
    """The value for `Plan.unmet`, and the reason in sentences."""
    demands, accuracy, lifetime = planner.demands, planner.accuracy, planner.lifetime
    most, counts, (within, widen) = planner.config.most, planner.active_counts(), _scope(planner)
    limit = f"RMSE limit of {demands.max_rmse:g}"
    if not lifetime.lasts(most, counts[0]):
        return "lifetime", _short_life(planner, counts[0])
    if (floor := accuracy.rmse_floor(most, most)) > demands.max_rmse * ROUNDING:
        at_best = " at best" if planner.config.mounting.constraints else ""
        return "rmse", (
            f"The {limit} cannot be met {within}: all of them awake give {floor:.4g}{at_best}. "
            f"Use less noisy sensors, or {widen}."
        )
    active = counts[bisect.bisect(counts, False, key=lambda k: not lifetime.lasts(most, k)) - 1]
    design = accuracy.design(next(accuracy.recipes(most, active)), active, brief=True)
    errors = accuracy.errors(design, active)
    if shortfall := accuracy.link_floor(most, active) or errors.shortfall:
        if not planner.config.is_lossy:
            return shortfall.unmet, f"No plan was found {within}: {shortfall.reason}."
        cure = (
            "Improve the link" if active == counts[-1] else "Improve the link, or ask for less life"
        )
        return shortfall.unmet, (
            f"No plan was found {within}: on this link, {shortfall.reason}. {cure}."
        )
    if errors.doubt and errors.rmse.value <= demands.max_rmse:
        return "rmse", f"No plan could be shown to meet the {limit}, since {errors.doubt}."
    nearest = f"N = {most} and K = {active} reach an RMSE of {errors.rmse.value:.4g}"
    if errors.rmse.low < errors.rmse.high:
        nearest += f" (95% interval {errors.rmse.low:.4g} to {errors.rmse.high:.4g})"
    if active == counts[-1]:
        return "rmse", (
            f"No plan was found that meets the {limit} {within}: {nearest}. "
            f"Use less noisy sensors, or {widen}."
        )
    return "both", (
        f"No plan was found {within} that meets both the lifetime of {demanded_life(demands)} and "
        f"the {limit}. For that life, {nearest}. Relax a demand, or {widen}. "
        f"{guessed_awake_time(planner.config.config)}"
    ).strip()
