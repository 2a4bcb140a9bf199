"""Rough costs in seconds of one core, for sizing tasks and for warning of long runs.

They come from the config alone, so the split of the work is the same on every machine.
"""

import math

from kofn.base.text import plural
from kofn.config.cells import Request
from kofn.config.designs import Recipe
from kofn.geometry.theory.theorems import find_theorem
from kofn.model.energy import CAPACITY, COST, LEAK
from kofn.model.model import Model
from kofn.settings.quantities import time_unit

TASK_SECONDS = 0.25
_LONG_RUN = 1800
_MOST_TASKS = 2000
_MOST_ROWS = 50_000


def expected_rounds(model: Model) -> float:
    """The rounds in a replication, allowing for batteries and failures that end it early."""
    rounds, failures = float(model.rounds), model.failures
    if model.energy:
        table = model.energy.table(model.sensors, model.period)
        share = 1.0 if model.schedule == "all" else model.active / model.sensors
        drain = (table[:, COST] * share + table[:, LEAK]).mean()
        rounds = min(rounds, table[:, CAPACITY].mean() / drain) if drain else rounds
    if not getattr(failures, "mean_repair", None):
        span = getattr(failures, "mean_life", math.inf) * (
            1 + math.log(model.sensors / model.active)
        )
        strikes = model.sensors / (getattr(failures, "size", None) or model.active)
        span = min(span, getattr(failures, "mean_interval", math.inf) * strikes)
        rounds = min(rounds, span / model.period)
    return max(1.0, rounds)


def replication_seconds(model: Model, designs: int, engine: str) -> float:
    slots = model.sensors if model.schedule == "all" else model.active
    mortal = model.energy is not None or model.failures.model not in ("none", "survivors")
    start = 1e-4 + model.sensors * (4e-5 if mortal else 1e-8)
    each = (4e-8 + designs * 1e-8 * model.dimension**2) * slots / 3
    each += 1e-9 * model.sensors * (model.schedule == "energy")
    if engine == "event":
        start, each = (start + 1e-5 * model.sensors) * designs, (2e-5 + 1e-5 * slots) * designs
    each += 4e-5 * model.failures.events_per_second(model.sensors) * model.period
    return start + each * expected_rounds(model)


def replications_per_task(seconds_each: float, replications: int) -> int:
    """Enough replications to last TASK_SECONDS, within limits on the tasks and their size."""
    size = max(round(TASK_SECONDS / seconds_each), math.ceil(replications / _MOST_TASKS))
    return min(size, _MOST_ROWS)


def long_run_warning(seconds: float, cores: int) -> str | None:
    """A sentence for a run that will take `seconds` on `cores`, or None if that is not long."""
    if seconds <= _LONG_RUN:
        return None
    unit, size = time_unit(seconds)
    roughly = f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return f"This is a long run: very roughly {roughly} on {plural(cores, 'core')}."


def design_seconds(request: Request) -> float:
    recipe = request.source
    if isinstance(recipe, Recipe) and recipe.method == "optimal":
        searched = find_theorem(recipe.sensors, recipe.active, recipe.dimension) is None
        searched |= bool(recipe.constraints) or recipe.tie_break or recipe.objective == "mean_mse"
        return recipe.effort * (recipe.dimension - 1) ** 2 if searched else 0.01
    return 0.01
