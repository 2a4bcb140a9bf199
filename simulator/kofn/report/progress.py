"""Notes and progress on standard error: a bar on a terminal, and elsewhere an occasional line."""

import os
import sys
import threading
import time
from typing import TYPE_CHECKING, Self

from kofn.base.monitor import Monitor, compiling
from kofn.base.text import visible
from kofn.report.layout import spelled

if TYPE_CHECKING:
    from rich.progress import Progress

_FIRST_BAR_SECONDS = 0.4
_FIRST_LINE_SECONDS = 10.0
_LONGEST_SILENCE_SECONDS = 600.0
_REPEAT_SECONDS = 1.0


class Console(Monitor):
    """Shows the notes and the progress of one piece of work, or nothing if `quiet`.

    Use it in a `with` block, which removes the bar at the end, and call `progress` as often as is
    convenient: it decides when there is something to show. During a long step that makes no calls,
    such as a compilation, a thread repeats the last one.
    """

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._has_bar = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._bar: Progress | None = None
        self._said: set[str] = set()
        self._stage = ""
        self._done: float | None = None
        self._shown_stage, self._done_before = "", 0.0
        self._is_cleared = True
        self._lock = threading.Lock()
        self._ended = threading.Event()
        self._started = self._stage_started = time.monotonic()
        self._due = self._started + (_FIRST_BAR_SECONDS if self._has_bar else _FIRST_LINE_SECONDS)

    def __enter__(self) -> Self:
        if not self._quiet:
            threading.Thread(target=self._repeat, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self.clear()

    def clear(self) -> None:
        """Remove the bar, if one is showing, until the next call of `progress`."""
        with self._lock:
            self._is_cleared = True
            self._remove_bar()

    def note(self, text: str) -> None:
        with self._lock:
            if not self._quiet and text not in self._said:
                self._said.add(text)
                self._remove_bar()
                _print(text)

    def progress(self, stage: str, done: float | None = None) -> None:
        with self._lock:
            self._stage, self._done, self._is_cleared = stage, done, False
            self._show(stage, done)

    def _repeat(self) -> None:
        while not self._ended.wait(_REPEAT_SECONDS):
            with self._lock:
                if not self._is_cleared:
                    self._show(self._stage, self._done)

    def _remove_bar(self) -> None:
        if self._bar:
            self._bar.stop()
        self._bar = None

    def _show(self, stage: str, done: float | None) -> None:
        now = time.monotonic()
        if compiling:
            stage, done = "Compiling, which only a first run needs", None
        if stage != self._shown_stage:
            self._shown_stage, self._stage_started, self._done_before = stage, now, done or 0.0
            if self._bar:
                self._remove_bar()
                self._due = now
        if self._quiet or now < self._due:
            return
        if self._has_bar:
            self._bar = self._bar or _new_bar(stage, done is not None)
            self._bar.update(self._bar.task_ids[0], completed=min(done or 0.0, 0.999))
            self._due = now + 0.1
        else:
            elapsed = now - self._started
            outlook = _outlook(done, self._done_before, now - self._stage_started)
            _print(f"[{_span(elapsed)}] {stage}{outlook}")
            # Lines thin out as the work goes on, so that a day's log stays short.
            self._due = now + min(max(_FIRST_LINE_SECONDS, elapsed / 3), _LONGEST_SILENCE_SECONDS)


def _print(line: str) -> None:
    print(spelled(visible(line), sys.stderr), file=sys.stderr, flush=True)


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _outlook(done: float | None, before: float, seconds: float) -> str:
    """How far a stage has come, and the time left once its pace since `before` can be judged."""
    if done is None:
        return ""
    share = f": {min(done, 0.99):.0%}"
    if before + 0.01 <= done < 1 and seconds >= 1:
        return f"{share}, about {_span(seconds * (1 - done) / (done - before))} left"
    return share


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
