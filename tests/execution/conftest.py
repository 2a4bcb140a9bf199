import contextlib
import importlib
import os
import signal
import subprocess
import sys
import time

import pytest


@pytest.fixture
def start(here):
    """Start Python with these arguments. It is killed, with its children, when the test ends."""
    started = []

    def start(*arguments, cwd=here):
        started.append(
            subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=cwd,
                text=True,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                start_new_session=True,
                # A shell makes its background jobs ignore Ctrl-C, and children inherit that.
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        return started[-1]

    yield start
    for process in started:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stderr.close()


@pytest.fixture(scope="session")
def wait_for():
    def wait_for(condition):
        deadline = time.monotonic() + 180
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.02)

    return wait_for


@pytest.fixture
def users_scheduler(tmp_path, monkeypatch):
    """Write and import a module whose class `Mine` wakes three sensors, from number `first` on."""

    def write(first, holds_a_lock=False):
        (tmp_path / "rule.py").write_text(f"FIRST = {first}\ndef first(): return FIRST\n")
        (tmp_path / "mine.py").write_text(
            "import threading\nimport rule\n"
            f"LOCK = {'threading.Lock()' if holds_a_lock else None}\n"
            "class Mine:\n"
            "    def choose(self, state):\n"
            "        assert not (LOCK and LOCK.locked())\n"
            f"        return state.alive[rule.first() : {first + 3}]\n"
        )
        return importlib.import_module("mine").Mine

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield write
    for name in ("mine", "rule"):
        sys.modules.pop(name, None)
