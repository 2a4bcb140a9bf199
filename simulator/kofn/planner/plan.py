"""A plan: what to build, confirmed by a full simulation, or the demand that cannot be met."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from kofn.base.arrays import Floats
from kofn.planner.search import Candidate, Planner
from kofn.planner.text import assumptions, explained
from kofn.results.results import Results, design_file, records_of


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to build, or the demand that cannot be met, as `kofn.plan` returns it.

    Times are in seconds, and errors in the signal's units. What does not apply is None.

    Attributes:
        feasible: Whether a network meets the demands.
        max_rmse, min_lifetime: The demands.
        sensors, active, dimension: N, K and M.
        vectors: The design, a unit vector for each sensor. Shape (N, M).
        lifetime_low, lifetime_high: The 95% interval of the mean life.
        lifetime_at_least: A floor for the mean life, if a replication outlived the run.

    Example:
        >>> config = {"noise": {"sigma": 0.1}, "energy": {"battery": 100, "per_reading": 1}}
        >>> found = kofn.plan(config, max_rmse=0.15, min_lifetime=90, quiet=True)
        >>> found.feasible, found.vectors.shape, round(found.worst_rmse, 4)
        (True, (2, 2), 0.1414)
        >>> kofn.plan(config, max_rmse=0.15, min_lifetime=1e6, max_sensors=4, quiet=True).unmet
        'lifetime'
    """

    feasible: bool
    verdict: str
    """The answer in plain sentences."""
    max_rmse: float
    min_lifetime: float
    unmet: str | None = None
    """The demand that cannot be met: `lifetime`, `rmse`, `outages`, or `both` together."""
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
    results: Results | None = None
    """The simulation that confirmed the plan."""

    def __repr__(self) -> str:
        return self.verdict

    def figures(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "results"}
        return data | {"vectors": None if self.vectors is None else self.vectors.tolist()}


def refused(planner: Planner) -> Plan:
    unmet, reason = planner.obstacle()
    verdict = f"{reason}\n{assumptions(planner.model)}"
    return Plan(False, verdict, planner.demands.max_rmse, planner.demands.min_lifetime, unmet)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def confirmed(planner: Planner, candidate: Candidate, results: Results) -> Plan | None:
    """The plan, if the simulation bears it out."""
    record = records_of(results)[0]
    demands, model, life = planner.demands, record.model, record.milestone("lifetime")
    if record.can_die and not planner.lifetime_search.is_long_enough(life.mean, life.low):
        planner.lifetime_search.is_doubtful = True
        return None
    if math.sqrt(record.worst_mse_seen) > demands.max_rmse * (1 + 1e-6):
        return None
    reaching = float(np.mean(~(record.outcome.column("lifetime") < planner.lifetime_search.needed)))
    sentences = explained(planner, candidate, results, reaching)
    rmse = math.sqrt(record.mse.value)
    is_known = record.can_die and not life.censored
    return Plan(
        feasible=True,
        verdict="\n".join(sentences),
        max_rmse=demands.max_rmse,
        min_lifetime=demands.min_lifetime,
        sensors=model.sensors,
        active=model.active,
        dimension=model.dimension,
        vectors=record.evaluated.vectors,
        status=record.evaluated.status,
        worst_rmse=candidate.worst_rmse,
        worst_rmse_seen=_finite(math.sqrt(record.worst_mse_seen)),
        rmse=_finite(rmse),
        lifetime=life.mean if is_known else None,
        lifetime_low=_finite(life.low) if is_known else None,
        lifetime_high=_finite(life.high) if is_known else None,
        lifetime_at_least=life.floor if record.can_die and not is_known else None,
        share_reaching=reaching,
        fragile=record.evaluated.fragile,
        design_file=design_file(record) if results.folder else None,
        results=results,
    )
