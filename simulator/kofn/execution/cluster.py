"""A Dask cluster as a backend.

Dask waits for ever on a task that a worker cannot unpickle, and on a scheduler that has stopped
answering. So a task travels as bytes that only the worker opens, and every call that waits for the
scheduler is made from a background thread, with a time limit.
"""

import contextlib
import logging
import pickle
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any

from kofn.base.errors import InputError, RunError
from kofn.base.monitor import Monitor
from kofn.base.text import plural, quote
from kofn.execution.backends import Backend, BackendError
from kofn.execution.environment import Environment, differences, environment
from kofn.execution.pickling import DifferentWorkerError, pickled
from kofn.execution.tasks import Task

_CONNECT_SECONDS = 4.0
_CHECK_SECONDS = 20.0  # for the workers to import kofn and describe themselves
_ASK_EVERY_SECONDS = 2.0
_SILENCE_NOTED_SECONDS = 10.0
_SILENCE_FATAL_SECONDS = 45.0
_CLIENT_LOG = logging.getLogger("distributed.client")
_RESUME = "Finished work is kept: the same command resumes."

# Workers evaluate these texts. Unlike a pickled function, a text can be read by any worker, so one
# that lacks kofn answers with an ordinary ImportError.
_IMPORT = "__import__('importlib').import_module"
_DESCRIBE = f"{_IMPORT}('kofn.execution.environment').environment()"
_PERFORM = f"{_IMPORT}('kofn.execution.pickling').perform(expected, shared, call)"


def _in_background(call: Callable[[], Any]) -> Future[Any]:
    """Start a call in a thread that cannot keep Python from exiting."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class DaskBackend(Backend):
    """Sends tasks to a Dask cluster, whose workers it checks first.

    Args:
        cluster: A scheduler's address, or the user's own client, which is left open.
        monitor: Is told when the cluster has no workers, or does not answer.
    """

    def __init__(self, cluster: Any, monitor: Monitor) -> None:
        self.monitor = monitor
        self.owns_client = isinstance(cluster, str)
        if not self.owns_client and not hasattr(cluster, "get_executor"):
            raise InputError("cluster needs a scheduler's address, or a dask.distributed.Client.")
        self.client = _connect(cluster) if self.owns_client else cluster
        self.executor = self.client.get_executor(pure=False)
        self._shared: tuple[object, Any, Environment] | None = None
        self._errors_seen: set[type] = set()
        self._threads = 0
        try:
            self._ask_for_threads()
            while not wait([self._answer], timeout=0.1).done:
                self.threads()
            if self.threads():
                self._check_workers()
        except BaseException:
            self.close()
            raise

    def _ask_for_threads(self) -> None:
        self._answer, self._asked = _in_background(self.client.nthreads), time.monotonic()

    def threads(self) -> int:
        """The workers' threads, as last heard. Raises BackendError if the scheduler is lost."""
        if self.client.status != "running":
            raise BackendError(f"The Dask scheduler was lost. Start it again. {_RESUME}")
        waited = time.monotonic() - self._asked
        if self._answer.done():
            if not self._answer.exception():
                self._threads = sum(self._answer.result().values())
                if not self._threads:
                    self.monitor.note(
                        "The cluster has no workers. The run goes on when one joins: start one "
                        "with 'dask worker', or stop with Ctrl-C, which keeps finished work."
                    )
            if waited > _ASK_EVERY_SECONDS:
                self._ask_for_threads()
        elif waited > _SILENCE_FATAL_SECONDS:
            raise BackendError(
                f"The Dask scheduler has not answered for {waited:.0f} s. Restart it and its "
                f"workers, or leave out --cluster. {_RESUME}"
            )
        elif waited > _SILENCE_NOTED_SECONDS:
            self.monitor.note(
                f"The Dask scheduler is not answering. kofn waits {_SILENCE_FATAL_SECONDS:.0f} s "
                "for it."
            )
        return self._threads

    def _check_workers(self) -> None:
        """Refuse the cluster if a worker says that it lacks kofn, or has other versions."""
        asking = _in_background(lambda: self.client.run(eval, _DESCRIBE, {}, on_error="return"))
        if not wait([asking], _CHECK_SECONDS).done or asking.exception():
            return  # each task checks its own worker as well, so no wrong result can follow
        problems = {}
        for address, answer in sorted(asking.result().items()):
            if isinstance(answer, ImportError | SyntaxError):
                problems[address] = f"cannot import this kofn ({answer})"
            elif isinstance(answer, dict) and (different := differences(answer, environment())):
                problems[address] = f"has {different}, which can change the results"
        if problems:
            (address, problem), *others = problems.items()
            more = f" So {plural(len(others), 'more worker')} cannot be used." if others else ""
            raise _worker_error(f"The Dask worker {quote(address)} {problem}.{more}")

    def room(self) -> int:
        return 4 * max(4, self.threads())

    def submit(self, task: Task) -> Future[Any]:
        if self._shared is None or self._shared[0] is not task.shared:
            try:
                data, imports = pickled(task.shared)
            except pickle.PicklingError as error:
                raise BackendError(
                    f"Your Python class cannot be sent to the cluster ({error}). Let it open files "
                    "and make locks in its methods, or run without the cluster."
                ) from error
            # Dask repeats a task whose result was lost with its worker; scattered data it cannot.
            self._shared = task.shared, self.client.submit(bytes, data, pure=False), imports
        names = {
            "expected": environment() | self._shared[2],
            "shared": self._shared[1],
            "call": pickled((task.work, task.arguments)).data,
        }
        future: Future[Any] = self.executor.submit(eval, _PERFORM, names)
        return future

    def result(self, future: Future[Any]) -> Any:
        from distributed import KilledWorker

        try:
            return future.result()
        except CancelledError:
            raise BackendError(
                f"The Dask cluster dropped the work. Check that its scheduler runs. {_RESUME}"
            ) from None
        except KilledWorker as error:
            raise RunError(
                "Dask workers died each time they ran one of its tasks, the last at "
                f"{quote(error.last_worker.address)}. Their logs say why; often it is memory, "
                f"which 'dask worker --memory-limit' raises. Or leave out --cluster. {_RESUME}"
            ) from error
        except Exception as error:
            if type(error) not in self._errors_seen:  # a worker that joined later may be the cause
                self._errors_seen.add(type(error))
                self._check_workers()
            if isinstance(error, DifferentWorkerError):
                raise _worker_error(
                    f"A Dask worker has {error}, which can change the results."
                ) from None
            if isinstance(error, ImportError):
                raise _worker_error(
                    f"A Dask worker cannot import what it needs ({error})."
                ) from None
            raise

    def close(self) -> None:
        def close() -> None:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self.executor.shutdown(wait=False)
            if self.owns_client:
                self.client.close(timeout=_CONNECT_SECONDS)
                _CLIENT_LOG.disabled = False

        self._shared = None
        wait([_in_background(close)], _CONNECT_SECONDS)


def _worker_error(problem: str) -> BackendError:
    return BackendError(
        f"{problem} Install the same kofn and libraries on every worker, and restart the workers. "
        f"{_RESUME}"
    )


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--cluster needs Dask. Install kofn with its extra: pip install ".[cluster]".'
        ) from None
    if not address.strip():
        raise InputError("--cluster needs the scheduler's address, such as tcp://head:8786.")
    if address.rpartition("://")[0] not in ("", "tcp"):
        raise InputError(
            f"--cluster takes a tcp:// address, not {quote(address)}. For TLS, pass your own "
            "client to kofn.run."
        )
    _CLIENT_LOG.disabled = True  # until `close`: it would repeat each error, with a traceback
    connecting = _in_background(
        lambda: Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
    )
    try:
        return connecting.result(timeout=10 + _CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:  # TimeoutError is an OSError
        _CLIENT_LOG.disabled = False
        raise InputError(
            f"No Dask scheduler answers at {quote(address)} ({str(error) or 'timed out'}). Check "
            "that it runs, and the address that 'dask scheduler' printed, or leave out --cluster."
        ) from None
