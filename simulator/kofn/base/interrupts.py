"""Changing what Ctrl-C does within a block of code."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def on_interrupt(handler: Any) -> Iterator[None]:
    """Give Ctrl-C to `handler` within a `with` block.

    It does nothing outside the main thread, where Python allows no change, or if the present
    handler was not set from Python, since that could not be put back.
    """
    previous = signal.getsignal(signal.SIGINT)
    if previous is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    try:
        signal.signal(signal.SIGINT, handler)
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
