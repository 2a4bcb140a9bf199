"""Running a study: its designs, then its replications, skipping whatever is already done."""

import math
import secrets
from dataclasses import dataclass, field
from functools import partial

from kofn.errors import InputError, RunError
from kofn.files.text import plural, quote, suggestion
from kofn.network.model import Setup
from kofn.network.outcome import Outcome
from kofn.network.simulate import ENGINES
from kofn.study import cost, statistics
from kofn.study.average import measured_mse
from kofn.study.cells import Cell, describe, digest
from kofn.study.config import Study
from kofn.study.monitor import Monitor
from kofn.study.parts import Part, Parts
from kofn.study.placed import Placed, place
from kofn.study.tasks import Task, replicate
from kofn.study.workers import Workers

MODEL_VERSION = 1
"""Raised whenever a config's results change, so that old and new work are never mixed."""


def choose_engine(cell: Cell, asked: str) -> str:
    if asked not in ("auto", *ENGINES):
        raise InputError(
            f"The engine {quote(asked)} is not known. {suggestion(asked, ['auto', *ENGINES])}"
        )
    if asked == "batch" and cell.scheduler_name:
        raise InputError("A Python scheduler needs the event engine. Use engine auto or event.")
    return "event" if asked == "event" or cell.scheduler_name else "batch"


def study_id(study: Study, engine: str) -> str:
    """The same for any number of replications. Python code has no hash, so it never resumes."""
    cells = [(c.key, list(c.designs), c.point, choose_engine(c, engine)) for c in study.cells]
    unique = any(cell.scheduler_name for cell in study.cells) and secrets.token_hex()
    return digest(MODEL_VERSION, cells, unique)


@dataclass(eq=False)
class CellRun:
    cell: Cell
    engine: str
    key: str = ""
    setup: Setup | None = None
    replications: int = 0
    parts: list[Part] = field(default_factory=list)
    unfinished: int = 0
    error: Exception | None = None

    def name(self) -> str:
        return f"The cell ({describe(self.cell.labels)})" if self.cell.labels else "The study"

    def failure(self) -> str:
        kind = (
            ""
            if isinstance(self.error, InputError | RunError)
            else f"{type(self.error).__name__}: "
        )
        return f"{self.name()} failed: {kind}{self.error}"


class Runner:
    def __init__(
        self, study: Study, engine: str, parts: Parts, workers: Workers, monitor: Monitor
    ) -> None:
        self.parts, self.workers, self.monitor = parts, workers, monitor
        self.runs = [CellRun(cell, choose_engine(cell, engine)) for cell in study.cells]
        self.designs: dict[str, Placed] = {}
        self.design_parts: dict[str, str] = {}
        self.notes: list[str] = []
        self.warned = False

    def run(self) -> None:
        self.parts.scan()
        self._place_designs()
        for position, run in enumerate(self.runs):
            if run.error is None:
                cell = run.cell
                placed = [self.designs[request.key] for request in cell.designs.values()]
                placements = tuple(design.placement() for design in placed)
                run.setup = Setup(cell.model, placements, cell.recording, cell.scheduler)
                # A search may end elsewhere on another machine, so the vectors are in the key.
                run.key = digest(position, cell.key, [design.vectors for design in placed])
                self._extend(run, cell.config.replications)
        if kept := sum(part.stop - part.start for run in self.runs for part in run.parts):
            self.monitor.note(f"Resuming: {plural(kept, 'replication')} already done.")
        self._drain("Simulating")
        failed = [run for run in self.runs if run.error]
        if len(failed) == len(self.runs):
            raise RunError("\n".join(run.failure() for run in failed[:10])) from failed[0].error

    def _drain(self, stage: str) -> None:
        self._warn_if_long()
        self.workers.drain(stage)

    def _warn_if_long(self) -> None:
        workers = self.workers
        longest = workers.waiting[-1].seconds if workers.waiting else 0.0
        seconds = max(longest, (workers.total - workers.done) / workers.count)
        if not self.warned and (warning := cost.long_run_warning(seconds, workers.count)):
            self.warned = True
            self.monitor.note(f"{warning} Ctrl-C keeps the finished replications.")

    def _place_designs(self) -> None:
        requests = {r.key: r for run in self.runs for r in run.cell.designs.values()}
        for key, request in requests.items():
            if found := self.parts.found(key):
                self.design_parts[key] = found[0].name
                self.designs[key] = self.parts.read_design(found[0].name)
            else:
                finish, fail = partial(self._placed, key), partial(self._unplaced, key)
                self.workers.add(
                    Task(place, request, (), cost.design_seconds(request), finish, fail)
                )
        self._drain("Designing")

    def _placed(self, key: str, design: Placed) -> None:
        self.designs[key], self.design_parts[key] = design, self.parts.write_design(key, design)

    def _unplaced(self, key: str, error: Exception) -> None:
        for run in self.runs:
            if any(request.key == key for request in run.cell.designs.values()):
                self._fail(run, error)

    def _fail(self, run: CellRun, error: Exception) -> None:
        run.error = run.error or error

    def _extend(self, run: CellRun, replications: int) -> None:
        """Cover the replications up to this number with finished parts and new tasks."""
        each = cost.replication_seconds(run.cell.model, len(run.cell.designs), run.engine)
        size = cost.replications_per_task(each, replications)
        usable = sorted(part for part in self.parts.found(run.key) if part.stop <= replications)
        finished = {part.start: part for part in usable}
        starts = iter([*finished, replications])
        start, barrier, run.replications = run.replications, 0, replications
        while start < replications:
            if start in finished:
                run.parts.append(finished[start])
                start = finished[start].stop
                continue
            while barrier <= start:
                barrier = next(starts)
            batch = range(start, min(start + size, barrier))
            task = Task(
                work=replicate,
                shared=run.setup,
                arguments=(batch, run.engine),
                seconds=each * len(batch),
                finish=partial(self._replicated, run, batch),
                fail=partial(self._fail, run),
                is_wanted=lambda: run.error is None,
            )
            self.workers.add(task)
            run.unfinished += 1
            start = batch.stop
        self._advance(run)

    def _replicated(self, run: CellRun, batch: range, outcomes: list[Outcome]) -> None:
        run.parts.append(self.parts.write_outcomes(run.key, batch, outcomes))
        run.unfinished -= 1
        self._advance(run)

    def _advance(self, run: CellRun) -> None:
        """`precision` decides between whole stages, so the order of finishing plays no part."""
        config = run.cell.config
        if run.unfinished or config.precision is None:
            return
        run.parts.sort()
        outcomes = self.parts.read_outcomes([part.name for part in run.parts])
        pairs = zip(run.cell.designs.values(), outcomes, strict=True)
        estimates = (measured_mse(config, self.designs[r.key].vectors, o) for r, o in pairs)
        # Without noise the error is rounding alone, and no share of it is worth resolving.
        spread = statistics.spread(estimates) if config.noise.size else 0.0
        if spread > config.precision and run.replications < config.max_replications:
            growth = min(4.0, max(1.25, 1.1 * (spread / config.precision) ** 2))
            self._extend(run, min(config.max_replications, math.ceil(run.replications * growth)))
            self._warn_if_long()
        elif spread > config.precision:
            self.notes.append(
                f"{run.name()} stopped at the cap of {plural(run.replications, 'replication')} "
                f"with an MSE interval of ±{spread:.2%}, short of the precision "
                f"{100 * config.precision:g}%. Raise max_replications or rounds."
            )
