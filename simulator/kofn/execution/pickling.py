"""Sending a task to another process, together with any code of the user's that it runs.

Pickle stores only the name of a class, so a worker would import its own copy of a user's
scheduler, which may be an older one. So the user's own modules are sent as they are in memory. A
module that cannot be sent, such as an installed library, must be the same on the worker.
"""

import contextlib
import importlib
import io
import pickle
import site
import sys
import sysconfig
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from kofn.base.compiled import source_digest
from kofn.base.errors import RunError
from kofn.execution.environment import LIBRARIES, Environment, differences, environment

# `environment` covers these, or they only carry the others. A script is always sent whole.
_COVERED = {"kofn", *LIBRARIES, *sys.stdlib_module_names, "cloudpickle", "__main__"}
_VERSIONS: dict[str, tuple[object, str]] = {}


class DifferentWorkerError(Exception):
    """Raised on a worker whose results might differ from the client's. The text says how."""


class Pickled(NamedTuple):
    data: bytes
    imports: Environment
    """By name, the version of each module that `data` needs and `environment` does not cover."""


def pickled(value: object) -> Pickled:
    """Raises pickle.PicklingError, with the reason, if the value cannot be sent."""
    with contextlib.suppress(Exception):  # a module may hold a lock or an open file
        return _Pickler(sends_modules=True).pickled(value)
    try:
        return _Pickler(sends_modules=False).pickled(value)
    except Exception as error:
        raise pickle.PicklingError(str(error)) from error


def perform(expected: Environment, shared: bytes, call: bytes) -> Any:
    """What a worker runs. It checks itself each time, since workers can join at any moment.

    Args:
        expected: The client's `environment`, and the `imports` of `shared`.
        shared: The task's `shared`, pickled.
        call: The task's `work` and `arguments`, pickled as a pair.
    """
    _check(environment(), expected)
    try:
        _check({name: _version(name) for name in expected.keys() - environment()}, expected)
        (work, arguments), shared_argument = pickle.loads(call), pickle.loads(shared)
    except (ImportError, AttributeError) as error:
        raise RunError(
            f"A worker cannot load your Python class ({error}). Install what it imports on every "
            "worker."
        ) from error
    return work(shared_argument, *arguments, lambda done: None)


def _check(found: Environment, expected: Environment) -> None:
    if different := differences(found, {name: expected.get(name, "none") for name in found}):
        raise DifferentWorkerError(different)


def _version(name: str) -> str:
    """A module's source digest and its package's version, where it has them."""
    module, package = map(importlib.import_module, (name, name.partition(".")[0]))
    spec = getattr(module, "__spec__", None)
    # The file may be edited while the old code stays in memory. Only a reload makes a new spec.
    if name not in _VERSIONS or _VERSIONS[name][0] is not spec:
        path = Path(getattr(module, "__file__", None) or "")
        words = [str(package.__version__)] if hasattr(package, "__version__") else []
        if path.suffix == ".py" and path.is_file():
            words.append(f"source {source_digest({name: path.read_bytes()})}")
        _VERSIONS[name] = spec, " ".join(words)
    return _VERSIONS[name][1]


def _is_installed(module: ModuleType) -> bool:
    path = Path(getattr(module, "__file__", None) or "")
    folders = [*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib")]
    return path.suffix != ".py" or any(map(path.is_relative_to, folders))


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Notes the modules of the classes and functions that it meets."""

    def __init__(self, sends_modules: bool) -> None:
        self.stream = io.BytesIO()
        super().__init__(self.stream)
        self.sends_modules = sends_modules
        self.imports: Environment = {}
        self.cleanup = contextlib.ExitStack()

    def pickled(self, value: object) -> Pickled:
        with self.cleanup:
            self.dump(value)
        return Pickled(self.stream.getvalue(), self.imports)

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            self._meet(item.__name__)
        elif isinstance(item, type | FunctionType):
            self._meet(item.__module__ or "")
        return super().reducer_override(item)

    def _meet(self, name: str) -> None:
        package, module = name.partition(".")[0], sys.modules.get(name)
        if module is None or package in _COVERED:
            return
        if name in cloudpickle.list_registry_pickle_by_value():
            return
        if self.sends_modules and not _is_installed(module):
            cloudpickle.register_pickle_by_value(module)
            self.cleanup.callback(cloudpickle.unregister_pickle_by_value, module)
        else:
            self.imports[name] = _version(name)
