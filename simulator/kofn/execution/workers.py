"""Sharing tasks between this process and a backend. No result depends on who computes it."""

import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import Any

from kofn.base.errors import RunError
from kofn.base.monitor import Monitor
from kofn.execution.backends import Backend, DaskBackend, LocalBackend, cores
from kofn.execution.tasks import Task

_WORTH_PROCESSES = 3.0  # seconds of work; a worker takes about one to start


class Workers:
    """This process works too. It serves the backend between blocks, so it needs no thread."""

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
        """Also allowed while `drain` runs, from another task's `finish`."""
        self.waiting.append(task)
        self.total += task.seconds

    def drain(self, stage: str) -> None:
        self.stage = stage
        while self.waiting or self.running:
            self._start_backend()
            task = self.waiting.popleft() if self.waiting and self.works_here else None
            if task is None:
                self._serve(0.0)
                wait(self.running, timeout=0.1, return_when=FIRST_COMPLETED)
            elif task.is_wanted():
                self._work(task)
        self.total = self.done = 0.0

    def _start_backend(self) -> None:
        processes = min(self.count, len(self.waiting)) - 1
        if not self.backend and processes > 0 and (self.asked or self.total > _WORTH_PROCESSES):
            self.backend = LocalBackend(processes)

    def _work(self, task: Task) -> None:
        fatal: list[Exception] = []
        due = 0.0

        def progress(share: float) -> None:
            nonlocal due
            if time.monotonic() > due:
                try:
                    self._serve(min(share, 1.0) * task.seconds)
                except Exception as error:  # such as a full disk: not this task's own fault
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

    def _serve(self, done_here: float) -> None:
        """Keep the backend busy, and take in what it has finished."""
        finished = {
            future: self.running.pop(future) for future in list(self.running) if future.done()
        }
        try:
            while self.backend and len(self.running) < self.backend.room() and self.waiting:
                if self.waiting[0].is_wanted():
                    self.running[self.backend.submit(self.waiting[0])] = self.waiting[0]
                self.waiting.popleft()
        except BrokenExecutor:
            self._lose_backend()
        for future, task in finished.items():
            self._take(future, task)
        self.monitor.progress(self.stage, (self.done + done_here) / self.total)

    def _take(self, future: Future[Any], task: Task) -> None:
        try:
            result = future.result()
        except BrokenExecutor:
            self._lose_backend()
            self.waiting.append(task)
            return
        except CancelledError:
            raise RunError(
                "The cluster dropped the work. Check it and repeat the command."
            ) from None
        except Exception as error:
            task.fail(error)
        else:
            task.finish(result)
        self.done += task.seconds

    def _lose_backend(self) -> None:
        if self.backend:
            self.monitor.note("A worker process was ended, so the run goes on in one process.")
            self.backend.close()
        self.backend, self.count, self.works_here = None, 1, True
