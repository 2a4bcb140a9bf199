"""One BLAS thread: the matrices are small, and threads change the order of sums."""

import sys
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from typing import Any

from kofn.base.arrays import Floats

_TOO_SMALL_FOR_THREADS = 200


def one_thread(vectors: Floats | None = None) -> AbstractContextManager[object]:
    """Limit the BLAS libraries loaded so far. Small designs never start a thread."""
    if vectors is not None and vectors.size <= _TOO_SMALL_FOR_THREADS:
        return nullcontext()
    limit: AbstractContextManager[object] = _libraries(len(sys.modules)).limit(
        limits=1, user_api="blas"
    )
    return limit


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Found again only after an import, which may have loaded another BLAS."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
