"""Other processes that take tasks. Those on this machine are here; see also `cluster`."""

import contextlib
import os
import pickle
import signal
import threading
import time
from concurrent.futures import BrokenExecutor, Future
from typing import Any

import psutil

from kofn.base.errors import RunError
from kofn.base.interrupts import on_interrupt
from kofn.execution.environment import environment
from kofn.execution.pickling import DifferentWorkerError, Pickled, perform, pickled
from kofn.execution.tasks import Task

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class BackendError(RunError):
    """The backend cannot go on. It ends the whole run, where a task's error ends only its cell."""


class UnusableError(BrokenExecutor):
    """Local workers cannot do these tasks, but this process can. The text says why."""


class Backend:
    """Runs tasks in other processes. `Workers` submits while there is room, and closes it."""

    def room(self) -> int:
        """How many tasks to keep submitted."""
        raise NotImplementedError

    def submit(self, task: Task) -> Future[Any]:
        """Start a task, without waiting for it."""
        raise NotImplementedError

    def result(self, future: Future[Any]) -> Any:
        """The result of a finished task, or its error raised."""
        return future.result()

    def close(self) -> None:
        """Give up unfinished tasks, and end the processes or connections that were started."""
        raise NotImplementedError


def cores() -> int:
    """How many cores this process may use."""
    import loky

    return int(loky.cpu_count())  # heeds affinity and container quotas


def _end_with_parent(parent_id: int) -> None:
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


class LocalBackend(Backend):
    """Processes on this machine, started by loky, with which a script needs no main guard."""

    def __init__(self, processes: int) -> None:
        import loky

        self.processes = processes
        self._shared: tuple[object, Pickled] | None = None
        self.executor = loky.ProcessPoolExecutor(
            processes,
            initializer=_end_with_parent,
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
        if self._shared is None or self._shared[0] is not task.shared:
            try:
                self._shared = task.shared, pickled(task.shared)
            except pickle.PicklingError as error:
                raise UnusableError(f"Your Python class cannot be pickled ({error})") from error
        data, imports = self._shared[1]
        call = pickled((task.work, task.arguments)).data
        future: Future[Any] = self.executor.submit(perform, environment() | imports, data, call)
        return future

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except DifferentWorkerError:
            raise UnusableError(
                "kofn or another module has changed on disk since this process started"
            ) from None

    def close(self) -> None:
        self.executor.shutdown(wait=True, kill_workers=True)
