"""What every command that can take long shares: `--quiet`, progress, and Ctrl-C."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Annotated

from typer import Exit, Option

from kofn.report.progress import Console

Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress and no notes.")]


@contextlib.contextmanager
def watching(quiet: bool, when_stopped: str = "Stopped.") -> Iterator[Console]:
    """A console for the work in the `with` block. Ctrl-C prints `when_stopped` and exits."""
    try:
        with Console(quiet) as console:
            yield console
    except KeyboardInterrupt:
        print(when_stopped, file=sys.stderr)
        raise Exit(130) from None
