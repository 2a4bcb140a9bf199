"""What `kofn schedule` finds: a timetable with its bounds, or what can be had instead."""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from kofn.base.monitor import Monitor
from kofn.files.timetables import Turn
from kofn.planner.demands import ROUNDING
from kofn.planner.timetables.config import TimetableConfig
from kofn.planner.timetables.cycles import FilterPlanner
from kofn.planner.timetables.least_squares import LeastSquaresPlanner
from kofn.planner.timetables.problem import LEAST_ERROR, LONGEST, Found, Goal
from kofn.results.results import Results

PROVEN = 0.005
"""The widest gap of a timetable that counts as the best."""


@dataclass(frozen=True, eq=False, repr=False)
class Timetable:
    """The best timetable for a demand, as `kofn.schedule` returns it.

    Times are in seconds, and errors in the signal's units. What does not apply, has no limit or is
    not known is None. The figures are computed, under the assumptions that the verdict states.

    Attributes:
        feasible: Whether a timetable meets the demand.
        verdict: The answer in plain sentences.
        min_lifetime, max_rmse, rmse_of: The demand.
        lifetime: For how long the timetable can be followed.
        mse, outage_rate: Over that time. For a filter, once it has settled.
        mse_floor: No schedule that lasts `min_lifetime`, if that is given, has a smaller MSE.
        lifetime_ceiling: No schedule within `max_rmse`, if that is given, lasts longer.
        gap: How far the figure that was sought is from its bound, as a share of the bound.
        status: `proven` within 0.5% of the best, `bounded` by the gap, or `best_found`.
        rows: The timetable: `rounds` and `awake` for each row.
        front: Without a demand, the least `mse` and its `mse_floor` at each `lifetime`.
        timetable_file: Its path, if there is a results folder.
        results: The simulation that confirmed it.

    Example:
        >>> energy = {"battery": 100, "per_reading": 1}
        >>> config = {"sensors": 4, "active": 2, "designs": "uniform", "energy": energy}
        >>> found = kofn.schedule(config, max_rmse=0.15, quiet=True)
        >>> sorted(row.awake for row in found.rows), found.lifetime, found.status
        ([(0, 2), (1, 3)], 200.0, 'proven')
    """

    feasible: bool
    verdict: str
    min_lifetime: float | None
    max_rmse: float | None
    rmse_of: str | None
    lifetime: float | None
    mse: float | None
    outage_rate: float | None
    mse_floor: float | None
    lifetime_ceiling: float | None
    gap: float | None
    status: str | None
    rows: tuple[Turn, ...]
    front: list[dict[str, float | None]] | None
    timetable_file: str | None
    results: Results | None

    def __repr__(self) -> str:
        return self.verdict

    def figures(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        names = (field.name for field in fields(self))
        return {name: getattr(self, name) for name in names if name not in ("rows", "results")}


class Point(NamedTuple):
    """A life in rounds, the least MSE found for it, and a floor for that or nan."""

    life: float
    error: float
    floor: float = math.nan


class Answer:
    """Does all the planning for a config.

    Attributes:
        found: The timetable, or None if the demand cannot be met.
        nearest: In that case, the timetable that comes nearest, if any gives an estimate.
        floor, ceiling: As in `Timetable`, but in rounds, and nan if they are not known.
        front: Without a demand, its points from the shortest life on.
    """

    def __init__(self, config: TimetableConfig, monitor: Monitor) -> None:
        self.config, self.goal, self._monitor = config, config.goal, monitor
        self._stage: tuple[str, float | None] = ("Planning the timetable", None)
        self._tick()
        self.found: Found | None = None
        self.nearest: Found | None = None
        self.floor = self.ceiling = math.nan
        self.front: list[Point] = []
        problem, goal = config.problem, self.goal
        if not problem.active:
            return
        self.planner: FilterPlanner | LeastSquaresPlanner
        if config.filter_model:
            self.planner = FilterPlanner(problem, config.deployment, self._tick)
        else:
            self.planner = LeastSquaresPlanner(problem, self._tick)
        self.found = self.planner.timetable(goal)
        if not self.found:
            self._stage = ("Finding what can be met", None)
            self.nearest = self.planner.timetable(LEAST_ERROR if goal.error else LONGEST)
            if self.nearest and goal.is_met(self.nearest.life, self.nearest.error):
                self.found, self.nearest = self.nearest, None  # a search missed it the first time
        if not (self.found or self.nearest):
            return
        self._stage = ("Checking the bounds", None)
        if self.found or goal.error:
            self.floor = self._bound(LEAST_ERROR if goal.error else goal)
        if self.found or not goal.error:
            self.ceiling = self._bound(goal if goal.error else LONGEST)
        if goal == LEAST_ERROR and self.found:
            self._trace_front(self.found)

    def _tick(self) -> None:
        self._monitor.progress(*self._stage)

    def _bound(self, goal: Goal) -> float:
        is_void = any(aside.may_help for aside in self.config.asides)
        return math.nan if is_void else self.planner.bound(goal)

    def _trace_front(self, first: Found) -> None:
        self._stage = ("Tracing the front", 0.0)
        self.front = [Point(first.life, first.error, self.floor)]
        lives = self.planner.front_lives(first.life) if math.isfinite(first.life) else []
        for done, life in enumerate(lives):
            self._stage = ("Tracing the front", done / len(lives))
            if (error := self.planner.least_error(life)) < math.inf:
                self.front.append(Point(life, error, self._bound(Goal(life))))
        # A search may leave a point that a longer life beats.
        errors = np.minimum.accumulate([point.error for point in reversed(self.front)])[::-1]
        self.front = [p._replace(error=float(e)) for p, e in zip(self.front, errors, strict=True)]

    @property
    def gap(self) -> float:
        """As in `Timetable`, or nan."""
        if not (found := self.found):
            return math.nan
        if not self.goal.error:
            return max(0.0, found.error / self.floor - 1) if self.floor > 0 else math.nan
        if math.isinf(found.life):
            return 0.0
        return max(0.0, 1 - found.life / self.ceiling) if self.ceiling < math.inf else math.nan

    @property
    def status(self) -> str | None:
        if not self.found:
            return None
        if math.isnan(self.gap):
            return "best_found"
        is_last_round = self.goal.error and self.found.life + 1 > self.ceiling * ROUNDING
        is_tight = self.gap <= PROVEN or is_last_round
        return "proven" if self.planner.is_listed and is_tight else "bounded"

    def timetable(self, verdict: str, results: Results | None, file: str | None) -> Timetable:
        """The answer as users get it."""
        config, found, period = self.config, self.found, self.config.model.period

        def known(value: float) -> float | None:
            return float(value) if np.isfinite(value) else None

        front = [
            {"lifetime": known(life * period), "mse": error, "mse_floor": known(floor)}
            for life, error, floor in self.front
        ]
        return Timetable(
            feasible=found is not None,
            verdict=verdict,
            min_lifetime=config.wishes.min_lifetime,
            max_rmse=config.wishes.max_rmse,
            rmse_of=config.rmse_of,
            lifetime=found and known(found.life * period),
            mse=found and found.error,
            outage_rate=found and found.outage_rate,
            mse_floor=known(self.floor),
            lifetime_ceiling=known(self.ceiling * period),
            gap=known(self.gap),
            status=self.status,
            rows=found.turns if found else (),
            front=front or None,
            timetable_file=file,
            results=results,
        )
