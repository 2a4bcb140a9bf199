"""A plan: what to build, confirmed by a full simulation, or the demand that cannot be met."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

from kofn.base.arrays import Floats
from kofn.planner.demands import ALL_ROUNDS, USED_SUBSETS
from kofn.planner.sizes.accuracy import Errors
from kofn.planner.sizes.bottleneck import Bottleneck, bottleneck
from kofn.planner.sizes.obstacle import obstacle
from kofn.planner.sizes.search import Planner
from kofn.planner.sizes.text import assumptions, explained
from kofn.results.records import Record
from kofn.results.results import Results, design_file, records_of


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """What to build, or the demand that cannot be met, as `kofn.plan` returns it.

    Times are in seconds, and errors in the signal's units. What does not apply is None. The figures
    of life are simulated, or exact where independent failures alone decide them.

    Attributes:
        feasible: Whether a network meets the demands.
        max_rmse, min_lifetime, reliability, rmse_of: The demands.
        sensors, active, dimension: N, K and M.
        vectors: The design, a row for each sensor. Shape (N, M).
        lifetime_low, lifetime_high: The 95% interval of the mean life.
        lifetime_at_least: A floor for the mean life, if a replication outlived the run.
        lifetime_p10, lifetime_p50: The times by which 10% and half of the networks have ended.

    Example:
        >>> config = {"noise": {"sigma": 0.1}, "energy": {"battery": 100, "per_reading": 1}}
        >>> found = kofn.plan(config, max_rmse=0.15, min_lifetime=90, quiet=True)
        >>> found.feasible, found.vectors.shape, round(found.worst_rmse, 4), found.limited_by
        (True, (2, 2), 0.1414, 'battery')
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
    """Whether the design is `proven` optimal for this K, the `best_found`, or a `baseline`."""
    worst_rmse: float | None = None
    """Of the design's worst K-subset, by theory."""
    worst_rmse_seen: float | None = None
    """Of the worst subset that the simulation used; under `used_subsets`, in the demanded life."""
    rmse: float | None = None
    """Measured over all estimates; under `all_rounds`, the best figure for the demanded life."""
    lifetime: float | None = None
    """The mean. None if a replication outlived the run."""
    lifetime_low: float | None = None
    lifetime_high: float | None = None
    lifetime_at_least: float | None = None
    share_reaching: float | None = None
    """The share of networks that live for `min_lifetime`."""
    fragile: bool | None = None
    """Whether one lost reading can leave no estimate."""
    design_file: str | None = None
    """Within the results folder."""
    results: Results | None = None
    """The simulation that confirmed the plan."""
    reliability: float | None = None
    rmse_of: str = "worst_subset"
    share_reaching_low: float | None = None
    """The least that `share_reaching` is, with 95% confidence."""
    lifetime_p10: float | None = None
    lifetime_p50: float | None = None
    limited_by: str | None = None
    """What ends the life: `battery`, `sleep_drain` or `failures`."""
    outage_rate: float | None = None
    """On a lossy link or under `all_rounds`: the share with no estimate, while all sensors work."""

    def __repr__(self) -> str:
        return self.verdict

    def figures(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        data = {f.name: getattr(self, f.name) for f in fields(self) if f.name != "results"}
        return data | {"vectors": None if self.vectors is None else self.vectors.tolist()}


def _answer(planner: Planner, feasible: bool, verdict: str) -> Plan:
    demands = planner.demands
    return Plan(
        feasible=feasible,
        verdict=verdict,
        max_rmse=demands.max_rmse,
        min_lifetime=demands.min_lifetime,
        reliability=demands.reliability,
        rmse_of=demands.rmse_of,
    )


def refused(planner: Planner) -> Plan:
    """The answer once no candidate is left."""
    unmet, reason = obstacle(planner)
    verdict = f"{reason}\n{assumptions(planner.config)}"
    return replace(_answer(planner, False, verdict), unmet=unmet)


def _error_figures(planner: Planner, record: Record, errors: Errors) -> dict[str, float | None]:
    figures = {
        "worst_rmse": errors.worst_rmse,
        "worst_rmse_seen": math.sqrt(record.worst_mse_seen),
        "rmse": math.sqrt(record.mse.value),
        "outage_rate": errors.outages.value if errors.outages else None,
    }
    limited = {USED_SUBSETS: "worst_rmse_seen", ALL_ROUNDS: "rmse"}.get(planner.accuracy.rmse_of)
    return figures | {limited: errors.rmse.value} if limited else figures


def _life_figures(planner: Planner, record: Record) -> dict[str, float | None]:
    share, low = planner.lifetime.share_reaching(record.model, record.outcome.column("lifetime"))
    figures: dict[str, float | None] = {"share_reaching": share, "share_reaching_low": low}
    if not record.can_die:
        return figures
    law = None if record.model.energy else planner.lifetime.exact_law(record.model)
    for name, ended in (("lifetime_p10", 0.1), ("lifetime_p50", 0.5)):
        figures[name] = law.quantile(ended) if law else record.lifetime_quantile(ended).value
    if law:
        return figures | dict.fromkeys(("lifetime", "lifetime_low", "lifetime_high"), law.mean())
    life = record.milestone("lifetime")
    if life.censored:
        return figures | {"lifetime_at_least": life.floor}
    return figures | {"lifetime": life.mean, "lifetime_low": life.low, "lifetime_high": life.high}


def confirmed(planner: Planner, results: Results) -> Plan | None:
    """The plan, if the study of a candidate bears it out. Its first design is the candidate's."""
    record = records_of(results)[0]
    model, design = record.model, record.evaluated
    if not planner.lifetime.confirms(model, record.outcome.column("lifetime")):
        return None
    # The study's design comes from a full search, and the candidate's from a brief one.
    errors = planner.accuracy.errors(design, model.active)
    if not planner.accuracy.accepts(errors):
        return None
    limit = bottleneck(planner, record) if record.can_die else Bottleneck(None, "")
    figures = _error_figures(planner, record, errors) | _life_figures(planner, record)
    known: dict[str, Any] = {k: v for k, v in figures.items() if v is not None and math.isfinite(v)}
    return replace(
        _answer(planner, True, "\n".join(explained(planner, results, errors, limit.text))),
        sensors=model.sensors,
        active=model.active,
        dimension=model.dimension,
        vectors=design.vectors,
        status=design.status,
        fragile=design.fragile,
        design_file=design_file(record) if results.folder else None,
        results=results,
        limited_by=limit.cause,
        **known,
    )
