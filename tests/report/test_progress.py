import sys
import threading
from types import SimpleNamespace

import pytest
from numba.core.event import trigger_event

import kofn.base.compiled  # noqa: F401  (it listens to Numba)
from kofn.report import progress
from kofn.report.progress import Console


@pytest.fixture
def no_progress_lines():
    """Here the lines are wanted, so this replaces the fixture that turns them off."""


@pytest.fixture
def work(monkeypatch, capsys):
    """What is shown for work that takes so many seconds of a made-up clock."""
    monkeypatch.setattr(progress, "_REPEAT_SECONDS", 3600)

    def work(seconds, quiet=False, is_measured=True):
        clock = SimpleNamespace(monotonic=lambda: 0)
        monkeypatch.setattr(progress, "time", clock)
        with Console(quiet) as console:
            for now in range(seconds):
                clock.monotonic = lambda now=now: now
                console.progress("Simulating", now / seconds if is_measured else None)
        out, err = capsys.readouterr()
        assert out == ""
        return err

    return work


def test_without_a_terminal_long_work_writes_plain_lines(work):
    assert work(9) == ""
    assert work(25).splitlines() == [
        "[10 s] Simulating: 40%, about 15 s left",
        "[20 s] Simulating: 80%, about 5 s left",
    ]
    assert work(11, is_measured=False) == "[10 s] Simulating\n"


def test_a_days_work_writes_about_a_line_every_ten_minutes(work):
    assert 144 <= len(work(86_400).splitlines()) <= 165


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_bar_shows_only_on_a_terminal_and_quiet_shows_nothing(work, monkeypatch, is_terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    assert ("50%" in work(2)) == is_terminal
    assert work(100, quiet=True) == ""


def test_compiling_does_not_count_towards_the_time_left(monkeypatch, capsys):
    clock = SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_REPEAT_SECONDS", 3600)

    with Console() as console:
        console.progress("Simulating", 0.03)
        with trigger_event("numba:compile"):
            clock.monotonic = lambda: 10
            console.progress("Simulating", 0.03)
        console.progress("Simulating", 0.03)
        clock.monotonic = lambda: 20
        console.progress("Simulating", 0.515)
    first, second = capsys.readouterr().err.splitlines()
    assert first.startswith("[10 s] Compiling")
    assert second.endswith("about 10 s left")


def test_a_long_step_that_reports_nothing_still_gets_its_line(monkeypatch):
    clock, lines, printed = SimpleNamespace(monotonic=lambda: 0), [], threading.Event()
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(progress, "_REPEAT_SECONDS", 0.001)
    monkeypatch.setattr(progress, "_print", lambda line: (lines.append(line), printed.set()))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: False)
    with Console() as console:
        console.progress("Designing", 0.0)
        clock.monotonic = lambda: 12
        assert printed.wait(120)
    assert lines == ["[12 s] Designing: 0%"]
