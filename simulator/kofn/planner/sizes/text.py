"""A plan in plain sentences."""

import math
from collections.abc import Iterator

import numpy as np

from kofn.base.text import listed, percent, plural, shorten, visible
from kofn.model.energy import Energy
from kofn.planner.demands import ALL_ROUNDS, USED_SUBSETS, WORST_SUBSET, Demands
from kofn.planner.phrases import amount, basis_of
from kofn.planner.sizes.accuracy import Errors
from kofn.planner.sizes.config import PlanConfig
from kofn.planner.sizes.search import Planner
from kofn.results.records import Record
from kofn.results.results import Results, design_file, records_of
from kofn.results.statistics import Limits
from kofn.settings.quantities import duration

_LISTED_DIRECTIONS = 24
_MANY_OUTAGES = 0.01
_LOW_SHARE = 0.9


def _as_typed(share: float) -> str:
    return f"{100 * share:.10g}%"


def _rounded_down(share: float) -> str:
    """A share that must not look larger than it is, with more digits as it nears 100%."""
    digits = 1 if share < 0.99 or share == 1 else min(9, math.ceil(-math.log10(1 - share)))
    return _as_typed(math.floor(share * 10 ** (digits + 2) + 1e-6) / 10 ** (digits + 2))


def demanded_life(demands: Demands) -> str:
    """Such as "3 years", or "3 years for 90% of networks"."""
    life = duration(demands.min_lifetime)
    return (
        f"{life} for {_as_typed(demands.reliability)} of networks" if demands.reliability else life
    )


def _power_supply(energy: Energy | None) -> Iterator[str]:
    if energy is None:
        yield "no batteries"
        return
    amounts = energy.amounts()
    held = amounts["battery"][0]
    size = f"{held.value / 3.6:.4g} mAh" if held.kind == "charge" else f"{held.value:.4g} J"
    yield f"{energy.preset or 'batteries'} with {size}"
    if "awake_time" in amounts:
        guess = " (a guess: measure your own)" if energy.awake_time is None else ""
        yield f"{duration(amounts['awake_time'][0].value)} awake for each reading{guess}"
    if energy.harvest:
        yield "harvested power, starting from full batteries"


def assumptions(config: PlanConfig) -> str:
    """A sentence that lists the settings which decide a plan."""
    model, limits = config.config, config.mounting.constraints
    noise = f"{model.noise.title()} noise of {amount(model, model.noise.size)}"
    if math.isnan(model.noise.size):
        noise = f"the noise {model.noise.title()}"
    elif config.mounting.states_noise and model.noise.is_independent:
        noise = f"{model.noise.title()} noise of the design's own sigma"
    elif model.noise.is_independent and not model.noise.given("sigma"):
        noise += " (only the default: set noise.sigma)"
    items = [noise]
    if model.corruption:
        items.append(f"corruption by {model.corruption.title()}")
    if model.given("estimator"):
        items.append(f"the estimator {model.estimator.title()}")
    items.append(f"an estimate every {duration(model.period)}")
    items.append(f"the schedule {model.schedule.title()}")
    items += _power_supply(model.energy)
    failures = model.failures
    items.append("no failures" if failures.never_fails else f"{failures.title()} failures")
    items.append("a lossy link" if config.is_lossy else "a perfect link")
    if limits and limits.cone_deg:
        items.append(f"a cone of {limits.cone_deg:g}°")
    return f"Assumes: {'; '.join(items)}."


def _pointing(planner: Planner, record: Record, has_folder: bool) -> str:
    design, vectors = record.evaluated, record.evaluated.vectors
    source = f"{design_file(record)} in the results folder" if has_folder else "the plan's vectors"
    text = f"Their directions are in {source}."
    if planner.config.mounting.constraints:
        if design.names:
            names = (shorten(visible(name), 40) for name in design.names)
            text = f"They are {listed(names, _LISTED_DIRECTIONS)}. {text}"
        elif rows := planner.config.mounting.chosen(design):
            numbers = listed(map(str, rows), _LISTED_DIRECTIONS)
            text = f"Take the candidates {numbers}, counted from 0. {text}"
        return f"That counts the {design.kept:,} kept. {text}" if design.kept else text
    if vectors.shape[1] == 2:
        degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])).round(1) % 180
        angles, counts = np.unique(degrees.round(1), return_counts=True)
        if len(angles) <= _LISTED_DIRECTIONS:
            pairs = zip(angles, counts, strict=True)
            items = ", ".join(f"{a:g}°\xa0(×{n})" if n > 1 else f"{a:g}°" for a, n in pairs)
            text = f"Point them at {items}. Only the angles between them matter."
    if record.order_matters == "schedule" and planner.accuracy.rmse_of != WORST_SUBSET:
        text += f" The schedule takes them in the order of {source}, so keep that."
    return text


def _accuracy(planner: Planner, errors: Errors, records: list[Record]) -> str:
    record, limit, rmse_of = records[0], planner.demands.max_rmse, planner.accuracy.rmse_of
    model = record.model
    rmse, within = amount(model, errors.rmse.value), f"within the limit of {amount(model, limit)}"
    error = "a root-mean-square error (RMSE) of"
    during = f" in the first {duration(planner.demands.min_lifetime)}" if record.can_die else ""
    if rmse_of == ALL_ROUNDS:
        figure = f"{rmse}{basis_of(errors.basis, errors.rmse)}"
        text = f"all rounds{during} together have {error} {figure}, {within}."
    elif rmse_of == USED_SUBSETS:
        text = f"the subsets that the schedule woke{during} have {error} at most {rmse}, {within}."
        if errors.replications > 1:
            networks = plural(errors.replications, "simulated network")
            text += f" That is the worst seen in {networks}, and no guarantee."
    else:
        text = f"any {model.active} of them give {error} at most {rmse}, {within}."
    if rmse_of != WORST_SUBSET and errors.worst_rmse and errors.worst_rmse > limit:
        is_finite = math.isfinite(errors.worst_rmse)
        worst = amount(model, errors.worst_rmse) if is_finite else "no estimate"
        text += f" The worst {model.active} of them would give {worst}."
    best = record.best()
    overall = Limits(*map(math.sqrt, best.with_limits()))
    if math.isfinite(overall.value) and (rmse_of != ALL_ROUNDS or record.can_die):
        rounds = "Over the whole run" if rmse_of == ALL_ROUNDS else "Over all rounds"
        text += f" {rounds} it is {amount(model, overall.value)}{basis_of(best.basis, overall)}."
    for even in records[1:]:
        if rmse_of == WORST_SUBSET and limit < (worst_even := math.sqrt(even.worst_subset_mse)):
            at = f", at {amount(model, worst_even)}" if math.isfinite(worst_even) else ""
            text += f" Even spacing would miss the limit{at}."
    return f"Accuracy: {text}"


def _link(planner: Planner, record: Record, errors: Errors) -> Iterator[str]:
    if errors.outages is None:
        return
    (share, _, high), limit = errors.outages.with_limits(), planner.demands.max_outages
    at_most = "" if percent(high) == percent(share) else f"; at most {percent(high)}"
    text = f"{percent(share)} of the rounds give no estimate ({errors.outages.basis}{at_most})"
    if limit:
        while_alive = " with every sensor alive" if record.can_die else ""
        yield f"Outages: {text}{while_alive}, within the limit of {_as_typed(limit)}."
    elif share > _MANY_OUTAGES:
        yield f"Warning: {text}. To plan against that, add --max-outages 1%."
    elif share:
        yield f"{text}."


def _warnings(planner: Planner, record: Record, share: float) -> Iterator[str]:
    demands = planner.demands
    if record.mse.with_limits().low > demands.max_rmse**2:
        if planner.accuracy.rmse_of == WORST_SUBSET:
            yield "Warning: rounds with fewer than K readings put the overall RMSE past the limit."
        elif record.can_die:
            life = duration(demands.min_lifetime)
            yield f"Warning: the rounds after the first {life} put the overall RMSE past the limit."
    if demands.reliability is None and share < _LOW_SHARE:
        yield (
            f"Warning: only {percent(share)} of such networks last "
            f"{duration(demands.min_lifetime)}, since the demand is on the mean life. To demand "
            "that nine in ten do, add --reliability 90%."
        )


def _life(planner: Planner, record: Record, share: float, low: float) -> str:
    model, demands = record.model, planner.demands
    if not record.can_die:
        return "Life: unlimited."
    law, life = planner.lifetime.exact_law(model), record.milestone("lifetime")
    until = f"until fewer than {model.active} work" if model.active > 1 else "until none works"
    if law and not model.energy:
        text = f"{duration(law.mean())} on average, {until}."
    elif model.harvests and life.censored == record.replications:
        text = f"it never ended in the {duration(model.rounds * model.period)} that were simulated."
    else:
        text = (
            f"{life.text()} on average, {until}{' for the first time' if model.harvests else ''}."
        )
    needed = f"the {duration(demands.min_lifetime)} that are needed"
    if law:
        text += f" By the binomial law, {_rounded_down(share)} of networks last {needed}"
    else:
        networks = plural(record.replications, "simulated network")
        text += f" {_rounded_down(share)} of {networks} lasted {needed}"
    if demands.reliability and not law and model.life_is_random:
        text += f": at least {_rounded_down(low)}, with 95% confidence"
    if demands.reliability:
        text += f", against the demand of {_as_typed(demands.reliability)}"
    return f"Life: {text}."


def _fewer(planner: Planner, record: Record) -> str:
    sensors, config = record.model.sensors, planner.config
    if sensors == record.model.dimension:
        return "No fewer sensors can determine the signal."
    if sensors == planner.demands.active:
        return "--active allows no fewer sensors."
    if sensors == config.least:
        return "The config allows no fewer sensors."
    if any(size < sensors for size, _ in planner.lifetime.close_calls):
        return "The life of fewer sensors was too close to call; more replications may allow them."
    if any(size < sensors for size in planner.accuracy.unproven):
        return "No plan with fewer sensors was found, which does not prove that there is none."
    if not record.can_die:
        return "With fewer sensors, the error falls short."
    life = "life" if planner.lifetime.exact_law(record.model) else "simulated life"
    return f"With fewer sensors, the {life} or the error falls short."


def explained(planner: Planner, results: Results, errors: Errors, limit: str) -> list[str]:
    """The lines of a feasible plan's verdict.

    Args:
        planner: After its search.
        results: The study that confirmed the plan, whose first design is the plan's.
        errors: That design's.
        limit: Sentences on what limits the life, or "".
    """
    records = records_of(results)
    record, model = records[0], records[0].model
    awake = "keep them all awake" if model.schedule.wakes_all else f"wake {model.active} at a time"
    share, low = planner.lifetime.share_reaching(model, record.outcome.column("lifetime"))
    fewer = _fewer(planner, record)
    if planner.demands.active and model.sensors > max(model.active, planner.config.least):
        fewer = f"K is held at {model.active}. {fewer}"
    if record.evaluated.fragile and not model.estimator.has_memory:
        fewer += " One lost reading can leave a round with no estimate."
    lines = [
        f"Build {plural(model.sensors, 'sensor')} and {awake}. "
        + _pointing(planner, record, results.folder is not None),
        *_warnings(planner, record, share),
        *_link(planner, record, errors),
        _accuracy(planner, errors, records),
        _life(planner, record, share, low),
        limit,
        fewer,
        assumptions(planner.config),
    ]
    return [line for line in lines if line]
