"""Compilation with Numba, cached on disk wherever that is possible."""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def fingerprint() -> str:
    """A digest of the source of everything that simulates."""
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for path in [*sorted(root.glob("network/*.py")), root / "geometry" / "solve.py"]:
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:10]


def jit(function: Function) -> Function:
    """Compile on first use, without fast-math, so that results do not depend on vectorisation."""
    # Numba's cache misses edits to a callee in another file. It names its files after the
    # function, so a name that carries the whole source's digest cannot go stale.
    function.__qualname__ += f"_{fingerprint()}"
    # No kernel allocates, and counting references to their arguments would slow every round.
    dispatcher = numba.njit(error_model="numpy", nogil=True, _nrt=False, no_cfunc_wrapper=True)(
        function
    )
    with contextlib.suppress(RuntimeError):  # nowhere is writable: compile in each process
        if hasattr(dispatcher, "enable_caching"):  # absent under NUMBA_DISABLE_JIT
            dispatcher.enable_caching()
            _forgive(getattr(dispatcher, "_cache", None))
    return cast(Function, dispatcher)


def _forgive(store: Any) -> None:
    """Make a damaged cache or a full disk cost a compilation instead of the run."""

    def guarded(method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            try:
                return method(*arguments)
            except Exception:
                with contextlib.suppress(OSError):
                    store.flush()
                return None

        return call

    for name in ("load_overload", "save_overload"):
        if hasattr(store, name):
            setattr(store, name, guarded(getattr(store, name)))
