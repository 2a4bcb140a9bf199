"""One BLAS thread: the matrices are small, and threads change the order of sums."""

from contextlib import AbstractContextManager, nullcontext

from kofn.arrays import Floats

_TOO_SMALL_FOR_THREADS = 200


def one_thread(vectors: Floats | None = None) -> AbstractContextManager[object]:
    """Limit the BLAS libraries loaded so far. Small designs skip the millisecond this costs."""
    if vectors is not None and vectors.size <= _TOO_SMALL_FOR_THREADS:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    limit: AbstractContextManager[object] = threadpool_limits(limits=1, user_api="blas")
    return limit
