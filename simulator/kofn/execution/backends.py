"""Other processes that take tasks. Those on this machine are here; see also `cluster`."""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import psutil

from kofn.base.errors import RunError
from kofn.base.interrupts import on_interrupt
from kofn.execution.environment import environment
from kofn.execution.tasks import Task

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class BackendError(RunError):
    """The backend cannot go on. It ends the whole run, where a task's error ends only its cell."""


class ReplacedError(BrokenExecutor):
    """kofn or a library was replaced on disk after this process had loaded it."""


class Backend:
    def room(self) -> int:
        """How many tasks to keep submitted."""
        raise NotImplementedError

    def submit(self, task: Task) -> Future[Any]:
        raise NotImplementedError

    def result(self, future: Future[Any]) -> Any:
        """The result of a finished task, or its error raised."""
        return future.result()

    def close(self) -> None:
        raise NotImplementedError


def cores() -> int:
    import loky

    return int(loky.cpu_count())  # heeds affinity and container quotas


def _follow(parent_id: int) -> None:
    """Make a worker end with its parent, which has no chance to end it if it is killed."""

    def watch() -> None:
        # Not os.getppid(): on Windows it goes on naming a parent that has died.
        with contextlib.suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_id)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _perform(
    expected: dict[str, str], work: Callable[..., Any], shared: object, arguments: tuple[Any, ...]
) -> Any:
    """What a local worker runs."""
    if environment() != expected:
        raise ReplacedError
    return work(shared, *arguments, lambda done: None)


class LocalBackend(Backend):
    """loky does not import the main module again, so a script needs no main guard."""

    def __init__(self, processes: int) -> None:
        import loky

        self.processes = processes
        self.executor = loky.ProcessPoolExecutor(
            processes,
            initializer=_follow,
            initargs=(os.getpid(),),
            env=dict.fromkeys(_THREAD_LIMITS, "1"),
        )
        # Ctrl-C reaches the whole group, and a worker that is starting would print a traceback.
        with on_interrupt(signal.SIG_IGN):
            self.started = self.executor.submit(environment)  # starts them all

    def room(self) -> int:
        # A worker that is still starting would hold a task that this process could finish sooner.
        return self.processes if self.started.done() else 0

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = self.executor.submit(
            _perform, environment(), task.work, task.shared, task.arguments
        )
        return future

    def close(self) -> None:
        self.executor.shutdown(wait=True, kill_workers=True)
