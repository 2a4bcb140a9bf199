"""Running a study: its designs, then its replications, skipping whatever is already done."""

import math
import secrets
from dataclasses import dataclass, field
from functools import partial

from kofn.base.errors import InputError, RunError
from kofn.base.monitor import Monitor
from kofn.base.text import plural
from kofn.config.cells import Cell, describe, digest
from kofn.config.study import Study
from kofn.engines.outcome import Outcome
from kofn.engines.simulate import choose_engine
from kofn.execution import cost
from kofn.execution.designs import make_design
from kofn.execution.tasks import Task, replicate
from kofn.execution.workers import Workers
from kofn.model.model import Setup
from kofn.results import statistics
from kofn.results.average import Averages
from kofn.results.checkpoints import Checkpoint, Checkpoints
from kofn.results.evaluated import EvaluatedDesign
from kofn.results.folder import MODEL_VERSION

_FEWEST_FOR_PRECISION = 20
"""With fewer replications, `precision` would often stop on an interval that is narrow by luck."""


def study_id(study: Study, engine: str) -> str:
    """The id that tells whether a folder's work can be resumed.

    It leaves out the number of replications, so that more can be added. With a user's Python class
    it is random, since kofn cannot tell whether the code has changed.
    """
    cells = [(c.key, list(c.designs), c.point, choose_engine(c.model, engine)) for c in study.cells]
    unique = any(cell.model.own_keys for cell in study.cells) and secrets.token_hex()
    return digest(MODEL_VERSION, cells, unique)


@dataclass(eq=False)
class CellRun:
    """The state of one cell while its study runs.

    Attributes:
        key: Names its checkpoints.
        replications: How many are done or queued.
        unfinished: How many of its tasks are queued or running.
    """

    cell: Cell
    engine: str
    key: str = ""
    setup: Setup | None = None
    replications: int = 0
    checkpoints: list[Checkpoint] = field(default_factory=list)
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
    """Turns a study's cells into tasks, and saves each result as a checkpoint.

    `run` makes the designs, then simulates. A cell that fails keeps its error in `runs`, and the
    others go on.
    """

    def __init__(
        self,
        study: Study,
        engine: str,
        checkpoints: Checkpoints,
        workers: Workers,
        monitor: Monitor,
    ) -> None:
        self.checkpoints, self.workers, self.monitor = checkpoints, workers, monitor
        self.runs = [CellRun(cell, choose_engine(cell.model, engine)) for cell in study.cells]
        self.designs: dict[str, EvaluatedDesign] = {}
        self.design_checkpoints: dict[str, str] = {}
        self.notes: list[str] = []
        self.warned = False

    def run(self) -> None:
        self.checkpoints.scan()
        self._make_designs()
        for position, run in enumerate(self.runs):
            if run.error is None:
                cell = run.cell
                evaluated = [self.designs[request.key] for request in cell.designs.values()]
                run.setup = Setup(cell.model, tuple(d.array(cell.model) for d in evaluated))
                # A search may end elsewhere on another machine, so the vectors are in the key.
                run.key = digest(position, cell.key, [(d.vectors, d.parts) for d in evaluated])
                self._extend(run, cell.config.replications)
        if kept := sum(
            checkpoint.stop - checkpoint.start
            for run in self.runs
            for checkpoint in run.checkpoints
        ):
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
            if any(cost.gains_from_sample(run.cell.model, run.engine) for run in self.runs):
                warning += (
                    " With sample: 5000, it would measure that many rounds and jump the rest."
                )
            self.monitor.note(f"{warning} Ctrl-C keeps the finished replications.")

    def _make_designs(self) -> None:
        requests = {r.key: r for run in self.runs for r in run.cell.designs.values()}
        for key, request in requests.items():
            if found := self.checkpoints.found(key):
                self.design_checkpoints[key] = found[0].name
                self.designs[key] = self.checkpoints.read_design(found[0].name)
            else:
                finish, fail = partial(self._designed, key), partial(self._design_failed, key)
                self.workers.add(
                    Task(make_design, request, (), cost.design_seconds(request), finish, fail)
                )
        self._drain("Designing")

    def _designed(self, key: str, design: EvaluatedDesign) -> None:
        self.designs[key], self.design_checkpoints[key] = (
            design,
            self.checkpoints.write_design(key, design),
        )

    def _design_failed(self, key: str, error: Exception) -> None:
        for run in self.runs:
            if any(request.key == key for request in run.cell.designs.values()):
                self._fail(run, error)

    def _fail(self, run: CellRun, error: Exception) -> None:
        run.error = run.error or error

    def _extend(self, run: CellRun, replications: int) -> None:
        """Bring a cell up to this many replications, with tasks for those not yet saved."""
        cell = run.cell
        each = cost.replication_seconds(cell.model, len(cell.designs), run.engine)
        size = cost.replications_per_task(each, replications)
        usable = sorted(
            checkpoint
            for checkpoint in self.checkpoints.found(run.key)
            if checkpoint.stop <= replications
        )
        finished = {checkpoint.start: checkpoint for checkpoint in usable}
        starts = iter([*finished, replications])
        start, gap_end, run.replications = run.replications, 0, replications
        while start < replications:
            if start in finished:
                run.checkpoints.append(finished[start])
                start = finished[start].stop
                continue
            while gap_end <= start:
                gap_end = next(starts)
            batch = range(start, min(start + size, gap_end))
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
        run.checkpoints.append(self.checkpoints.write_outcomes(run.key, batch, outcomes))
        run.unfinished -= 1
        self._advance(run)

    def _advance(self, run: CellRun) -> None:
        """Add replications if `precision` is not met yet.

        It is judged only once every task so far is done, so their order plays no part.
        """
        config = run.cell.config
        # Without noise the error is rounding alone, and no share of it is worth resolving.
        if run.unfinished or config.precision is None or not config.noise.size:
            return
        if run.replications < (fewest := min(_FEWEST_FOR_PRECISION, config.max_replications)):
            self._extend(run, fewest)
            self._warn_if_long()
            return
        run.checkpoints.sort()
        outcomes = self.checkpoints.read_outcomes(
            [checkpoint.name for checkpoint in run.checkpoints]
        )
        estimates = (
            Averages(self.designs[request.key].theory(run.cell.model), outcome).mse["measured"]
            for request, outcome in zip(run.cell.designs.values(), outcomes, strict=True)
        )
        spread = statistics.spread(estimates)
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
