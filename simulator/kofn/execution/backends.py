"""Other processes that take tasks: on this machine, or on a Dask cluster."""

import contextlib
import logging
import os
import signal
import threading
import time
from concurrent.futures import Future
from typing import Any

from kofn.base.compiled import fingerprint
from kofn.base.errors import InputError, RunError
from kofn.base.interrupts import on_interrupt
from kofn.base.monitor import Monitor
from kofn.base.text import quote
from kofn.execution.tasks import Task, perform

_CONNECT_SECONDS = 4
_CLIENT_LOG = logging.getLogger("distributed.client")
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Backend:
    def room(self) -> int:
        """How many tasks to keep submitted."""
        raise NotImplementedError

    def submit(self, task: Task) -> Future[Any]:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


def cores() -> int:
    import loky

    return int(loky.cpu_count())  # heeds affinity and container quotas


def _follow(parent: int) -> None:
    """Make a worker end with its parent, which `kill -9` gives no chance to end it."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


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
            self.started = self.executor.submit(fingerprint)  # starts them all

    def room(self) -> int:
        # A worker that is still starting would hold a task that this process could finish sooner.
        return self.processes if self.started.done() else 0

    def submit(self, task: Task) -> Future[Any]:
        future: Future[Any] = self.executor.submit(
            perform, fingerprint(), task.work, task.shared, task.arguments
        )
        return future

    def close(self) -> None:
        self.executor.shutdown(wait=True, kill_workers=True)


class DaskBackend(Backend):
    def __init__(self, cluster: Any, monitor: Monitor) -> None:
        self.monitor = monitor
        self.is_ours = isinstance(cluster, str)
        if not self.is_ours and not hasattr(cluster, "get_executor"):
            raise InputError("cluster needs a scheduler's address, or a dask.distributed.Client.")
        self.client = _connect(cluster) if self.is_ours else cluster
        self.executor = self.client.get_executor(pure=False)
        self._shared: dict[int, tuple[object, Any]] = {}
        self._threads, self._asked = 0, -1e9

    def threads(self) -> int:
        if self.client.status != "running":
            raise RunError("The Dask scheduler was lost. Start it again and repeat the command.")
        if time.monotonic() > self._asked + 5:
            with contextlib.suppress(OSError):
                self._threads = sum(self.client.nthreads().values())
            self._asked = time.monotonic()
            if not self._threads:
                self.monitor.note("The cluster has no workers. The run goes on when one joins.")
        return self._threads

    def room(self) -> int:
        return 4 * max(4, self.threads())

    def submit(self, task: Task) -> Future[Any]:
        from dask.delayed import delayed

        if id(task.shared) not in self._shared:
            # As a task of its own, and not scattered, it survives the loss of its worker.
            sent = self.client.compute(delayed(task.shared, traverse=False))
            self._shared = {id(task.shared): (task.shared, sent)}
        shared = self._shared[id(task.shared)][1]
        future: Future[Any] = self.executor.submit(
            perform, fingerprint(), task.work, shared, task.arguments
        )
        return future

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self.executor.shutdown(wait=False)
        self._shared.clear()
        if self.is_ours:
            self.client.close(timeout=_CONNECT_SECONDS)
            _CLIENT_LOG.disabled = False


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--cluster needs Dask. Install kofn with its extra: pip install '.[cluster]'."
        ) from None
    if not address.strip():
        raise InputError("--cluster needs the scheduler's address, such as tcp://head:8786.")
    if address.rpartition("://")[0] not in ("", "tcp"):
        raise InputError(
            f"--cluster takes a tcp:// address, not {quote(address)}. For TLS, pass your own "
            "client to kofn.run."
        )
    _CLIENT_LOG.disabled = True  # until `close`: it would repeat each error, with a traceback
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        _CLIENT_LOG.disabled = False
        raise InputError(
            f"No Dask scheduler answers at {quote(address)} ({error}). Check the address that "
            "'dask scheduler' printed, or leave out --cluster."
        ) from None
