"""Sharing tasks between this process and a backend. No result depends on who computes it."""

import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from kofn.base.monitor import Monitor
from kofn.execution.backends import Backend, BackendError, LocalBackend, UnusableError, cores
from kofn.execution.cluster import DaskBackend
from kofn.execution.tasks import Task

_LEAST_PARALLEL_SECONDS = 3.0  # a worker takes about 1 s to start, so less work gains nothing


class Workers:
    """A queue of tasks, and the processes that do them.

    `add` tasks, `drain` the queue, and `close` at the end. Without a cluster this process does
    tasks too, and starts local workers once there is enough to do. Whenever its own task reports
    progress it submits to the workers and collects their results, so no thread is needed.

    Args:
        count: How many processes, this one included. None means all cores, if that saves time.
        cluster: A Dask client or a scheduler's address, or None.
        monitor: Receives notes and progress.

    Attributes:
        total, done: The estimated seconds of work that were added, and that are finished.
    """

    def __init__(self, count: int | None, cluster: Any, monitor: Monitor) -> None:
        self.asked, self.monitor = count, monitor
        self.backend: Backend | None = None
        self.works_here = cluster is None
        self.count = count or cores()
        if cluster is not None:
            self.backend = backend = DaskBackend(cluster, monitor)
            self.count = max(1, backend.threads())
        self.waiting: deque[Task] = deque()
        self.running: dict[Future[Any], Task] = {}
        self.total = self.done = 0.0

    def close(self) -> None:
        if self.backend:
            self.backend.close()

    def add(self, task: Task) -> None:
        """Queue a task. Another task's `finish` may call this while `drain` runs."""
        self.waiting.append(task)
        self.total += task.seconds

    def drain(self, stage: str) -> None:
        """Do every task, showing progress under the name `stage`."""
        self.stage = stage
        while self.waiting or self.running:
            self._start_backend()
            task = self.waiting.popleft() if self.waiting and self.works_here else None
            if task is None:
                self._exchange(0.0)
                wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)
            elif task.is_wanted():
                self._work(task)
        self.total = self.done = 0.0

    def _start_backend(self) -> None:
        processes = min(self.count, len(self.waiting)) - 1
        if (
            not self.backend
            and processes > 0
            and (self.asked or self.total > _LEAST_PARALLEL_SECONDS)
        ):
            self.backend = LocalBackend(processes)

    def _work(self, task: Task) -> None:
        """Do one task in this process."""
        fatal: list[Exception] = []
        due = 0.0

        def progress(share: float) -> None:
            nonlocal due
            if time.monotonic() > due:
                try:
                    self._exchange(min(share, 1.0) * task.seconds)
                except Exception as error:  # such as a full disk: it ends the run, not the task
                    fatal.append(error)
                    raise
                due = time.monotonic() + 0.002

        try:
            progress(0.0)
            result = task.work(task.shared, *task.arguments, progress)
        except Exception as error:
            if fatal:
                raise fatal[0] from None
            task.fail(error)
        else:
            task.finish(result)
        self.done += task.seconds

    def _exchange(self, done_here: float) -> None:
        """Fill the backend with tasks, collect those that it has finished, and report progress.

        `done_here` is the estimated seconds done of the task that this process is working on.
        """
        finished = {
            future: self.running.pop(future) for future in list(self.running) if future.done()
        }
        backend = self.backend
        try:
            while backend and len(self.running) < backend.room() and self.waiting:
                if self.waiting[0].is_wanted():
                    self.running[backend.submit(self.waiting[0])] = self.waiting[0]
                self.waiting.popleft()
        except BrokenExecutor as error:
            self._lose_backend(error)
        finally:
            # Results are saved before any error can end the run.
            for future in sorted(finished, key=lambda f: f.cancelled() or bool(f.exception())):
                self._collect(future, finished[future])
        self.monitor.progress(self.stage, (self.done + done_here) / self.total)

    def _collect(self, future: Future[Any], task: Task) -> None:
        """Give a task its result or its error, or queue it again if its worker was lost."""
        try:
            result = self.backend.result(future) if self.backend else future.result()
        except BrokenExecutor as error:
            self._lose_backend(error)
            self.waiting.append(task)
            return
        except BackendError:
            raise
        except Exception as error:
            task.fail(error)
        else:
            task.finish(result)
        self.done += task.seconds

    def _lose_backend(self, error: BrokenExecutor) -> None:
        """Go on in this process alone, and do again what the workers had not finished."""
        if self.backend:
            cause = error if isinstance(error, UnusableError) else "A worker process was ended"
            self.monitor.note(f"{cause}, so the run goes on in one process.")
            self.backend.close()
        self.waiting.extend(self.running.values())
        self.running.clear()
        self.backend, self.count, self.works_here = None, 1, True
