"""Compilation with Numba, cached on disk wherever that is possible."""

import contextlib
import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from kofn.base import monitor

Function = TypeVar("Function", bound=Callable[..., Any])


_PACKAGE = Path(__file__).parents[1]
# Kernels take constants from these, also from files that compile nothing themselves.
_KERNEL_SOURCES = ("model/", "engines/", "geometry/linalg/", "base/limits.py")


class _Compilations(event.Listener):  # type: ignore[misc]
    def on_start(self, started: object) -> None:
        monitor.compiling.append(started)

    def on_end(self, ended: object) -> None:
        del monitor.compiling[-1:]


event.register("numba:compile", _Compilations())


def source_files() -> dict[str, bytes]:
    """The content of every Python file and data file of kofn, by its path within the package."""
    return {
        path.relative_to(_PACKAGE).as_posix(): path.read_bytes()
        for pattern in ("*.py", "*.json")
        for path in _PACKAGE.rglob(pattern)
        if path.stem.isidentifier() and path.parent.name.isidentifier()  # not an editor's copy
    }


def source_digest(files: dict[str, bytes]) -> str:
    """Ten hex digits that identify these files' names and contents, whatever their line endings."""
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(name.encode() + b"\0" + files[name].replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


@cache
def fingerprint() -> str:
    """A digest of all the source that compiled code can depend on."""
    return source_digest(
        {
            name: text
            for name, text in source_files().items()
            if name.startswith(_KERNEL_SOURCES) or (b"jit" in text and re.search(rb"\bjit\b", text))
        }
    )


def _shortcuts() -> dict[str, bool]:
    """Those of two undocumented options that this Numba knows. Both only save time."""
    # No kernel allocates, and counting references to their arguments would slow every round.
    wanted = {"_nrt": False, "no_cfunc_wrapper": True}
    try:
        known = numba.core.registry.cpu_target.options
    except AttributeError:
        return {}
    return {name: value for name, value in wanted.items() if hasattr(known, name)}


def jit(function: Function, *, arrays_only: bool = True) -> Function:
    """Compile with Numba on first use. Fast-math is off, so results do not depend on vectorisation.

    Args:
        function: The kernel.
        arrays_only: Whether it takes only arrays and numbers, and allocates nothing. It is then
            compiled without reference counting, which is faster.
    """
    # Numba's cache misses edits to a callee in another file. It names its files after the
    # function, so a name that carries the whole source's digest cannot go stale.
    function.__qualname__ += f"_{fingerprint()}"
    shortcuts = _shortcuts() if arrays_only else {}
    compiler = partial(numba.njit, function, error_model="numpy", nogil=True, **shortcuts)
    # Where nothing is writable, or the cache cannot be guarded, each process compiles anew.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        dispatcher = compiler(cache=True)
        _guard(dispatcher._cache)
        return cast(Function, dispatcher)
    return cast(Function, compiler())


def helper(function: Function) -> Function:
    """Like `jit`, but it compiles sooner. Only kernels may call it: a call from Python crashes."""
    options: dict[str, Any] = {"error_model": "numpy", "no_cpython_wrapper": True, **_shortcuts()}
    return cast(Function, numba.njit(function, **options))


def inlined(function: Function) -> Function:
    """Compile a helper into each kernel that calls it, where a call would cost too much."""
    return cast(Function, numba.njit(function, error_model="numpy", inline="always"))


def _guard(store: Any) -> None:
    """Make a damaged cache or a full disk cost a compilation instead of the run."""
    load, save, flush = store.load_overload, store.save_overload, store.flush

    def load_checked(types: Any, *rest: Any) -> Any:
        try:
            found = load(types, *rest)
            # Two processes that compile for different types can pick the same file name.
            if found is None or tuple(found.signature.args) == tuple(types):
                return found
        except Exception:  # unpickling a torn file can raise anything
            with contextlib.suppress(OSError):
                flush()
        return None

    def save_if_possible(*arguments: Any) -> None:
        with contextlib.suppress(Exception):
            save(*arguments)

    store.load_overload, store.save_overload = load_checked, save_if_possible
