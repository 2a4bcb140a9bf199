"""Which demand cannot be met, and why, once the search has found no plan."""

import bisect

from kofn.base.text import plural
from kofn.planner.demands import ROUNDING
from kofn.planner.phrases import basis_of, guessed_awake_time
from kofn.planner.sizes.accuracy import Errors
from kofn.planner.sizes.search import Planner
from kofn.planner.sizes.text import demanded_life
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
    even = "" if planner.demands.active else "even "
    text = f"The lifetime of {life} cannot be met {within}, {even}at K = {active}."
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


def _nearest(planner: Planner, counts: range) -> tuple[int, int, Errors] | None:
    """The N, K and errors of the most accurate network that was found to live long enough.

    More sensors have a worse worst subset, so each K is tried with the fewest that last. Where a
    schedule may gain from more, it is tried with the most as well.
    """
    accuracy, lifetime, config = planner.accuracy, planner.lifetime, planner.config
    lasting = counts[
        : bisect.bisect(counts, False, key=lambda k: not lifetime.lasts(config.most, k))
    ]
    best = None
    for active in reversed(lasting if config.has_theory else lasting[-1:]):
        smallest = max(active, config.least)
        if (
            best
            and not planner.gains_from_all()
            and accuracy.rmse_floor(smallest, active) >= best[2].rmse.value
        ):
            break
        sizes = [lifetime.fewest(active, smallest) or config.most]
        if planner.may_gain() and active == lasting[-1]:
            sizes.append(config.most)
        for sensors in sizes:
            is_hopeless = best and accuracy.likely_floor(sensors, active) >= best[2].rmse.value
            if is_hopeless or (sensors, active) in lifetime.close_calls:
                continue
            errors = accuracy.nearest(sensors, active)
            if not best or errors.rmse.value < best[2].rmse.value:
                best = sensors, active, errors
        if planner.gains_from_all():  # K then changes the life alone
            break
    return best


def _close_call(planner: Planner) -> str:
    """A sentence on a size that is accurate enough, but whose life was too close to call."""
    accuracy = planner.accuracy
    for sensors, active in sorted(planner.lifetime.close_calls):
        is_allowed = active in planner.active_counts() and accuracy.may_do(sensors, active)
        if (
            is_allowed
            and accuracy.is_in_reach(sensors, active)
            and any(accuracy.passing(sensors, active))
        ):
            return (
                f"N = {sensors} and K = {active} are accurate enough, but their life is too close "
                "to call. More replications may settle it."
            )
    return ""


def _too_noisy(planner: Planner) -> str:
    """Why no size is accurate enough whatever its life, or "" if one may be."""
    config, held, (within, widen) = planner.config, planner.demands.active, _scope(planner)
    sensors = config.most if planner.gains_from_all() or not held else max(held, config.least)
    floor = planner.accuracy.rmse_floor(sensors, held or sensors)
    if floor <= planner.demands.max_rmse * ROUNDING:
        return ""
    start = f"The RMSE limit of {planner.demands.max_rmse:g} cannot be met"
    if held and not planner.gains_from_all():
        return (
            f"{start} at K = {held}: no design beats {floor:.4g}. "
            "Raise --active, or use less noisy sensors."
        )
    at_best = " at best" if config.mounting.constraints else ""
    return (
        f"{start} {within}: all of them awake give {floor:.4g}{at_best}. "
        f"Use less noisy sensors, or {widen}."
    )


def obstacle(planner: Planner) -> tuple[str, str]:
    """The value for `Plan.unmet`, and the reason in sentences."""
    counts = planner.active_counts()
    if not planner.lifetime.lasts(planner.config.most, counts[0]):
        return "lifetime", _short_life(planner, counts[0])
    if reason := _too_noisy(planner):
        return "rmse", reason
    nearest, close_call = _nearest(planner, counts), _close_call(planner)
    if not nearest:
        return "lifetime", f"No plan was found {_scope(planner)[0]}. {close_call}".strip()
    unmet, reason = _shortfall(planner, *nearest)
    return unmet, f"{reason} {close_call}".strip()


def _shortfall(planner: Planner, sensors: int, active: int, errors: Errors) -> tuple[str, str]:
    """What the nearest network lacks."""
    demands, config, (within, widen) = planner.demands, planner.config, _scope(planner)
    limit = f"RMSE limit of {demands.max_rmse:g}"
    # Whether the demanded life kept K down, or N up.
    is_life_felt = active < planner.active_counts()[-1]
    if demands.active:
        is_life_felt = not planner.lifetime.lasts(max(active, config.least), active)
        within, widen = f"at K = {active}", "change --active"
    if shortfall := planner.accuracy.link_floor(sensors, active) or errors.shortfall:
        if not config.is_lossy:
            return shortfall.unmet, f"No plan was found {within}: {shortfall.reason}."
        cure = "Improve the link, or ask for less life" if is_life_felt else "Improve the link"
        return shortfall.unmet, (
            f"No plan was found {within}: on this link, {shortfall.reason}. {cure}."
        )
    if errors.doubt and errors.rmse.value <= demands.max_rmse:
        return "rmse", f"No plan could be shown to meet the {limit}, since {errors.doubt}."
    nearest = f"N = {sensors} and K = {active} reach an RMSE of {errors.rmse.value:.4g}"
    if errors.rmse.low < errors.rmse.high:
        nearest += basis_of(errors.basis, errors.rmse)
    if errors.rmse.low <= demands.max_rmse:
        nearest += ", which is too close to call"
    if not is_life_felt:
        return "rmse", (
            f"No plan was found that meets the {limit} {within}: {nearest}. "
            f"Use less noisy sensors, or {widen}."
        )
    return "both", (
        f"No plan was found {within} that meets both the lifetime of {demanded_life(demands)} and "
        f"the {limit}. Of those that last, {nearest}, the best that was found. Relax a demand, or "
        f"{widen}. {guessed_awake_time(config.config)}"
    ).strip()
