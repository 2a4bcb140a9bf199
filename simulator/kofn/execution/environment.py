"""What must be the same in two processes for them to compute the same results."""

import importlib
import sys
from functools import cache

from kofn.base.compiled import source_digest, source_files

Environment = dict[str, str]

# They draw the random numbers, search for designs, compile the kernels and order the events.
LIBRARIES = ("numpy", "scipy", "numba", "llvmlite", "simpy")
# Taken on import, so that it describes the code in memory even if the files are replaced later.
_SOURCE = source_digest(source_files())


@cache
def environment() -> Environment:
    """By name: a digest of all of kofn's source, and the versions of Python and the libraries."""
    return {
        "kofn source": _SOURCE,
        "Python": f"{sys.version_info.major}.{sys.version_info.minor}",
        **{name: importlib.import_module(name).__version__ for name in LIBRARIES},
    }


def differences(theirs: Environment, ours: Environment) -> str:
    """Such as "numpy 2.0.1 where this machine has 2.2.0". Empty if the two agree."""
    return ", and ".join(
        f"{name} {theirs.get(name, 'unknown')} where this machine has {version}"
        for name, version in ours.items()
        if theirs.get(name) != version
    )
