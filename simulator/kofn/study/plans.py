"""A plan: what to build, confirmed by a full simulation, or the demand that cannot be met."""

import math
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from kofn.arrays import Floats
from kofn.files.quantities import duration
from kofn.files.text import plural
from kofn.study.planning import Candidate, Planner
from kofn.study.records import Record
from kofn.study.results import Results, design_file
from kofn.study.verdict import percent, span

_LISTED_DIRECTIONS = 24


@dataclass(frozen=True, eq=False)
class Plan:
    """What `kofn.plan` returns. Times are in seconds. What does not apply is None."""

    feasible: bool
    verdict: str
    """The answer in plain sentences."""
    max_rmse: float
    min_lifetime: float
    unmet: str | None = None
    """The demand that cannot be met: `lifetime`, `rmse`, or `both` together."""
    sensors: int | None = None
    active: int | None = None
    dimension: int | None = None
    vectors: Floats | None = None
    status: str | None = None
    """Whether the design is `proven` optimal or the `best_found`."""
    worst_rmse: float | None = None
    """Of the design's worst K-subset, by theory."""
    worst_rmse_seen: float | None = None
    """The same for the worst subset that the simulation used."""
    rmse: float | None = None
    """Measured over all the simulation's estimates."""
    lifetime: float | None = None
    """The simulated mean. None if a replication outlived the run."""
    lifetime_low: float | None = None
    lifetime_high: float | None = None
    lifetime_at_least: float | None = None
    share_reaching: float | None = None
    """The share of replications that lived for `min_lifetime`."""
    fragile: bool | None = None
    """Whether one lost reading can leave no estimate."""
    design_file: str | None = None
    """Within the results folder."""
    results: Results | None = field(default=None, repr=False)
    """The simulation that confirmed the plan."""

    def figures(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "results"}
        return data | {"vectors": None if self.vectors is None else self.vectors.tolist()}


def refused(planner: Planner) -> Plan:
    unmet, reason = planner.obstacle()
    return Plan(False, reason, planner.demands.max_rmse, planner.demands.min_lifetime, unmet)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _pointing(record: Record) -> str:
    vectors = record.placed.vectors
    if vectors.shape[1] == 2:
        degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0])).round(1) % 180
        angles, counts = np.unique(degrees.round(1), return_counts=True)
        if len(angles) <= _LISTED_DIRECTIONS:
            items = (
                f"{a:g}°" + f" (×{n})" * int(n > 1) for a, n in zip(angles, counts, strict=True)
            )
            return f"Point them at {', '.join(items)}, measured from the first axis."
    return f"Point them as {design_file(record)} in the results folder lists."


def confirmed(
    planner: Planner, candidate: Candidate, results: Results, record: Record
) -> Plan | None:
    """The plan, if the simulation bears it out."""
    demands, model, life = planner.demands, record.model, record.milestone("lifetime")
    if planner.is_mortal and not planner.is_long_enough(life.mean, life.low):
        return None
    if math.sqrt(record.worst_mse_seen) > demands.max_rmse * (1 + 1e-6):
        return None
    reaching = float(np.mean(~(record.outcome.column("lifetime") < planner.needed)))
    awake = "all of them" if record.schedule == "all" else model.active
    rmse = math.sqrt(record.mse.value)
    sentences = [
        f"Build {plural(model.sensors, 'sensor')} and wake {awake} at a time. {_pointing(record)}",
        f"Error: any {model.active} of them give an RMSE of at most {candidate.worst_rmse:.4g}, "
        f"within the limit of {demands.max_rmse:g}."
        + f" The simulation measured {rmse:.4g} over all its estimates."
        * math.isfinite(rmse),
    ]
    if planner.is_mortal:
        sentences.append(
            f"Life: {span(life)} on average in the simulation, against the "
            f"{duration(demands.min_lifetime)} needed; {percent(reaching)} of "
            f"{plural(record.replications, 'replication')} lasted that long."
        )
        if record.placed.status != "proven" or planner.is_doubtful:
            sentences.append(
                "No plan with fewer sensors was found, which does not prove there is none."
            )
        else:
            sentences.append("With fewer sensors, the simulated life or the error falls short.")
    else:
        sentences.append("Life: unlimited, since the config has no batteries and no failures.")
    if record.outages:
        sentences.append(f"{percent(record.outage_rate)} of the rounds gave no estimate.")
    if record.placed.fragile:
        sentences.append("One lost reading can leave this design with no estimate in that round.")
    is_known = planner.is_mortal and not life.censored
    return Plan(
        feasible=True,
        verdict="\n".join(sentences),
        max_rmse=demands.max_rmse,
        min_lifetime=demands.min_lifetime,
        sensors=model.sensors,
        active=model.active,
        dimension=model.dimension,
        vectors=record.placed.vectors,
        status=record.placed.status,
        worst_rmse=candidate.worst_rmse,
        worst_rmse_seen=_finite(math.sqrt(record.worst_mse_seen)),
        rmse=_finite(rmse),
        lifetime=life.mean if is_known else None,
        lifetime_low=_finite(life.low) if is_known else None,
        lifetime_high=_finite(life.high) if is_known else None,
        lifetime_at_least=None if is_known else life.mean,
        share_reaching=reaching,
        fragile=record.placed.fragile,
        design_file=design_file(record),
        results=results,
    )
