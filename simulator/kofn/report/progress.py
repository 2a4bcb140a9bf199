"""Notes and a progress bar on standard error. The bar shows only on a terminal."""

import sys
import time
from typing import TYPE_CHECKING, Self

from kofn.base.monitor import Monitor
from kofn.base.text import visible

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 0.4  # seconds before a bar is worth showing


class Console(Monitor):
    def __init__(self) -> None:
        self._bar: Progress | None = None
        self._stage = ""
        self._said: set[str] = set()
        self._due = time.monotonic() + _PATIENCE

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.clear()

    def clear(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def note(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            self.clear()
            print(visible(text), file=sys.stderr, flush=True)

    def progress(self, stage: str, done: float | None = None) -> None:
        if not sys.stderr.isatty() or (time.monotonic() < self._due and not self._is_new(stage)):
            return
        if self._bar is None or stage != self._stage:
            self.clear()
            self._bar, self._stage = _new_bar(stage, done is not None), stage
        self._bar.update(self._bar.task_ids[0], completed=min(done or 0.0, 0.999))
        self._due = time.monotonic() + 0.1

    def _is_new(self, stage: str) -> bool:
        return self._bar is not None and stage != self._stage


def _new_bar(stage: str, is_measured: bool) -> "Progress":
    from rich import console, progress

    measures = (
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
    )
    bar = progress.Progress(
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        *(measures if is_measured else ()),
        console=console.Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=5,
    )
    bar.add_task(stage, total=1.0)
    bar.start()
    return bar
