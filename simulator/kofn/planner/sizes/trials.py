"""The simulations that a plan tries on its way, shared among the workers. None is saved."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any, NoReturn

import numpy as np

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.monitor import Monitor
from kofn.engines.outcome import Outcome
from kofn.engines.simulate import choose_engine, lifetimes
from kofn.execution import cost
from kofn.execution.tasks import Progress, Task, replicate
from kofn.execution.workers import Workers
from kofn.model.model import Model, Setup
from kofn.model.sensors import SensorArray
from kofn.results.evaluated import sensor_array

_USUAL_TRIALS = 4


def _lifetimes(setup: Setup, replications: range, progress: Progress) -> Floats:
    done = 0

    def tick(rounds: int) -> None:
        nonlocal done
        done += rounds
        progress(done / (len(replications) * setup.model.rounds))

    return lifetimes(setup, replications, tick)


def _outcome(setup: Setup, replications: range, progress: Progress) -> Outcome:
    return replicate(setup, replications, "auto", progress)[0]


def _raise(error: Exception) -> NoReturn:
    raise error


def joined(first: Outcome, later: Outcome) -> Outcome:
    """The outcome of two adjacent ranges of replications."""
    rows = np.concatenate([first.rows, later.rows])
    return Outcome(rows, first.totals.then(later.totals), first.counted)


class Trials:
    """Runs replications of a plan's models. `close` ends its workers.

    Args:
        workers: How many processes, or None for all cores if that saves time.
        monitor: Receives progress, and a note if the work will be long.
    """

    def __init__(self, workers: int | None, monitor: Monitor) -> None:
        self._count, self._monitor = workers, monitor
        self._workers: Workers | None = None
        self._has_warned = False

    def close(self) -> None:
        """End the workers. A later trial starts new ones."""
        if self._workers:
            self._workers.close()
        self._workers = None

    def seconds(self, model: Model, designs: int) -> float:
        """A rough cost of one replication. With no design, it is of the life alone."""
        return cost.replication_seconds(model, designs, choose_engine(model))

    def lifetimes(self, model: Model, replications: range) -> Floats:
        """Each replication's life in rounds, or nan if it outlasted `model.rounds`.

        The sensors point at random, since only a few schedules let that change a life. One that
        follows a filter would drain such sensors unevenly, so it gets them evenly spaced.
        """
        sizes = (model.sensors, max(model.active, model.dimension), model.dimension)
        method = "uniform" if model.schedule.needs_filter else "random"
        array = sensor_array(geometry.design_vectors(*sizes, method=method, effort=0.05), model)
        return np.concatenate(self._run(_lifetimes, model, array, replications, 0))

    def outcome(self, model: Model, array: SensorArray, replications: range) -> Outcome:
        """A full simulation of one design."""
        outcomes: list[Outcome] = self._run(_outcome, model, array, replications, 1)
        return reduce(joined, outcomes)

    def _run(
        self,
        work: Callable[[Setup, range, Progress], object],
        model: Model,
        array: SensorArray,
        replications: range,
        designs: int,
    ) -> list[Any]:
        self._workers = workers = self._workers or Workers(self._count, None, self._monitor)
        setup = Setup(model, (array,))
        each = self.seconds(model, designs)
        self._warn_if_long(each * math.ceil(len(replications) / workers.count), workers.count)
        size = cost.replications_per_task(each, len(replications))
        found: dict[int, object] = {}
        for start in range(0, len(replications), size):
            batch, finish = replications[start : start + size], partial(found.__setitem__, start)
            workers.add(Task(work, setup, (batch,), each * len(batch), finish, _raise))
        workers.drain(f"Trying N = {model.sensors}, K = {model.active}")
        return [found[start] for start in sorted(found)]

    def _warn_if_long(self, seconds: float, cores: int) -> None:
        warning = cost.long_run_warning(seconds * _USUAL_TRIALS, cores)
        if warning and not self._has_warned:
            self._has_warned = True
            self._monitor.note(f"{warning} A longer period makes a plan quicker.")
