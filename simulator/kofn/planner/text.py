"""A plan in plain sentences."""

import math
from collections.abc import Iterator

import numpy as np

from kofn.base.text import plural
from kofn.model.model import Model
from kofn.planner.search import Candidate, Planner
from kofn.results.records import Record
from kofn.results.results import Results, design_file, records_of
from kofn.results.verdict.phrases import percent, signal_unit, span
from kofn.settings.quantities import duration

_LISTED_DIRECTIONS = 24
_MANY_OUTAGES = 0.01


def _amount(model: Model, value: float) -> str:
    return f"{value:.4g} {signal_unit(model) or ''}".strip()


def assumptions(model: Model) -> str:
    """The settings that decide a plan."""
    parts = [f"{model.noise.model} noise of {_amount(model, model.noise.size)}"]
    parts += [f"an estimate every {duration(model.period)}", f"the schedule {model.schedule}"]
    if energy := model.energy:
        amounts = energy.amounts()
        held = amounts["battery"][0]
        size = f"{held.value / 3.6:.4g} mAh" if held.kind == "charge" else f"{held.value:.4g} J"
        parts.append(f"{energy.preset or 'batteries'} with {size}")
        if "awake_time" in amounts:
            guess = " (a guess: measure your own)" * (energy.awake_time is None)
            parts.append(
                f"{duration(amounts['awake_time'][0].value)} awake for each reading{guess}"
            )
    else:
        parts.append("no batteries")
    failures = model.failures.model
    parts.append("no failures" if failures == "none" else f"{failures} failures")
    parts.append(f"a {'perfect' if model.link.is_perfect(model.period) else 'lossy'} link")
    return f"Assumes: {'; '.join(parts)}."


def _pointing(record: Record, is_kept: bool) -> str:
    vectors = record.evaluated.vectors
    if vectors.shape[1] == 2:
        degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])).round(1) % 180
        angles, counts = np.unique(degrees.round(1), return_counts=True)
        if len(angles) <= _LISTED_DIRECTIONS:
            pairs = zip(angles, counts, strict=True)
            items = ", ".join(f"{a:g}°" + f"\xa0(×{n})" * int(n > 1) for a, n in pairs)
            return f"Point them at {items}. Only the angles between them matter."
    source = f"{design_file(record)} in the results folder" if is_kept else "the plan's vectors"
    return f"Their directions are in {source}."


def _accuracy(planner: Planner, candidate: Candidate, records: list[Record]) -> str:
    record, limit = records[0], planner.demands.max_rmse
    model = record.model
    text = (
        f"Accuracy: any {model.active} of them give a root-mean-square error (RMSE) of at most "
        f"{_amount(model, candidate.worst_rmse)}, within the limit of {_amount(model, limit)}."
    )
    value, low, high = (math.sqrt(figure) for figure in record.mse.with_limits())
    if math.isfinite(value):
        interval = f" (95% interval {low:.4g} to {high:.4g})" * math.isfinite(low)
        text += f" Over all rounds, the simulation measured {_amount(model, value)}{interval}."
    for even in records[1:]:
        if limit < (worst := math.sqrt(even.worst_subset_mse)):
            at = f", at {_amount(model, worst)}" * math.isfinite(worst)
            text += f" Even spacing would miss the limit{at}."
    return text


def _warnings(planner: Planner, record: Record) -> Iterator[str]:
    if planner.is_lossy and record.outages:
        text = f"{percent(record.outage_rate)} of the rounds gave no estimate."
        if record.outage_rate > _MANY_OUTAGES and planner.demands.max_outages is None:
            text = f"Warning: {text} To plan against lost readings, add --max-outages 1%."
        yield text
    if record.mse.with_limits()[1] > planner.demands.max_rmse**2:
        yield "Warning: rounds with fewer than K readings put the overall RMSE past the limit."


def _fewer(planner: Planner, record: Record) -> str:
    if record.model.sensors == record.model.dimension:
        return "No fewer sensors can determine the signal."
    if planner.lifetime_search.is_doubtful:
        return "The life of fewer sensors was too close to call; more replications may allow them."
    if planner.searched:
        return "No plan with fewer sensors was found, which does not prove that there is none."
    return f"With fewer sensors, the {'simulated life or the ' * record.can_die}error falls short."


def explained(
    planner: Planner, candidate: Candidate, results: Results, reaching: float
) -> list[str]:
    records = records_of(results)
    record, model = records[0], records[0].model
    awake = "keep them all awake" if record.schedule == "all" else f"wake {model.active} at a time"
    life = "Life: unlimited."
    if record.can_die:
        life = (
            f"Life: {span(record.milestone('lifetime'))} on average, until fewer than "
            f"{model.active} work. {percent(reaching)} of "
            f"{plural(record.replications, 'simulated network')} "
            f"lasted the {duration(planner.demands.min_lifetime)} that are needed."
        )
    fragile = "One lost reading can leave a round with no estimate."
    return [
        f"Build {plural(model.sensors, 'sensor')} and {awake}. "
        + _pointing(record, results.folder is not None),
        *_warnings(planner, record),
        _accuracy(planner, candidate, records),
        life,
        _fewer(planner, record) + f" {fragile}" * record.evaluated.fragile,
        assumptions(model),
    ]
