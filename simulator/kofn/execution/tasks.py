"""The pieces of work that any process can do. Each carries all its input with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from kofn.engines.outcome import Outcome
from kofn.engines.simulate import simulate
from kofn.model.model import Setup
from kofn.theory.woken import averaged, counting_subsets

Progress = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Task:
    """A call of `work(shared, *arguments, progress)` that any process can make.

    `work` calls `progress` with the share that it has done, from 0 to 1. Then, in the process that
    queued the task, `finish` gets the result or `fail` the error. A task is skipped if `is_wanted`
    returns False before it starts.
    """

    work: Callable[..., Any]
    shared: object
    """The large argument that many tasks have in common. A cluster is sent it once."""
    arguments: tuple[Any, ...]
    seconds: float
    """A rough cost on one core, for sharing out work and showing progress."""
    finish: Callable[[Any], None]
    fail: Callable[[Exception], None]
    is_wanted: Callable[[], bool] = lambda: True


def replicate(setup: Setup, replications: range, engine: str, progress: Progress) -> list[Outcome]:
    """Simulate some replications of one cell. Returns an outcome for each of its designs."""
    total, done = len(replications) * len(setup.arrays) * setup.model.rounds, 0

    def tick(rounds: int) -> None:
        nonlocal done
        done += rounds
        progress(done / total)

    outcomes = simulate(counting_subsets(setup), replications, engine, tick)
    return [averaged(setup, *pair) for pair in zip(setup.arrays, outcomes, strict=True)]
