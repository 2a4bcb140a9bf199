"""Real processes: local workers and signals."""

import contextlib
import json
import os
import signal
import threading
import tomllib

import cloudpickle
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import kofn
from kofn.execution.environment import environment
from kofn.execution.pickling import pickled

CONFIG = {"sensors": 12, "active": 3, "rounds": 1_000_000, "replications": 8}
# The command, held after its first checkpoint so that no machine can finish before it is stopped.
HELD = """
import time
from kofn.cli import main
from kofn.results.checkpoints import Checkpoints

def write_and_wait(*arguments, write=Checkpoints.write_outcomes):
    write(*arguments)
    while True:
        time.sleep(0.1)

Checkpoints.write_outcomes = write_and_wait
main()
"""
pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals"),
]


@pytest.fixture(scope="module")
def unbroken():
    return kofn.run(CONFIG, workers=1).summary


def test_a_script_with_no_main_guard_gets_the_same_results_from_two_workers(start, here):
    config = CONFIG | {"rounds": 20_000, "replications": 8, "precision": "0.4%"}
    (here / "script.py").write_text(
        f"import kofn\nopen('starts', 'a').write('x')\n"
        f"kofn.run({config}, workers=2, quiet=True).summary.to_pickle('two')\n"
    )
    process = start("script.py")
    one = kofn.run(config, workers=1).summary
    assert process.communicate()[1] == ""
    assert_frame_equal(pd.read_pickle(here / "two"), one, check_exact=True)
    assert one.replications[0] > 8
    assert (here / "starts").read_text() == "x"


@pytest.mark.parametrize("stop", ["interrupt", "kill"])
def test_the_same_command_resumes(start, wait_for, command, here, unbroken, stop):
    (here / "c.yaml").write_text(json.dumps(CONFIG))
    arguments = ("run", "c.yaml", "--out", "out", "--workers", 2)
    process = start("-c", HELD, *arguments)
    wait_for(lambda: any(here.glob("out/work/cell-*")))
    children = psutil.Process(process.pid).children()
    assert children
    if stop == "interrupt":
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate()[1].strip().endswith("the same command resumes.")
        assert process.returncode == 130
    else:
        process.kill()
        process.wait()

    def ended(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    wait_for(lambda: all(map(ended, children)))
    assert "Resuming" in command(*arguments).err
    assert_frame_equal(kofn.load("out").summary, unbroken, check_exact=True)


def test_the_run_goes_on_when_a_local_worker_dies(study, monkeypatch):
    class EndsItsWorker:
        home = os.getpid()

        def choose(self, state):
            if os.getpid() != self.home:
                os._exit(1)
            return state.alive[:3]

    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)
    monkeypatch.setattr("kofn.execution.backends.LocalBackend.room", lambda backend: 1)
    two, one = (study({"scheduler": EndsItsWorker, "workers": n}).summary for n in (2, 1))
    assert_frame_equal(two, one, check_exact=True)


def test_workers_that_load_other_code_than_this_process_do_no_work(study, monkeypatch, capsys):
    loaded = environment() | {"numpy": "1.0"}  # as if NumPy were upgraded under an open notebook
    monkeypatch.setattr("kofn.execution.backends.environment", lambda: loaded)
    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)
    monkeypatch.setattr("kofn.execution.backends.LocalBackend.room", lambda backend: 1)
    two = study({"workers": 2, "quiet": False}).summary
    assert "changed on disk" in capsys.readouterr().err
    assert_frame_equal(two, study({"workers": 1}).summary, check_exact=True)


@pytest.mark.parametrize("holds_a_lock", [False, True])
def test_workers_run_the_scheduler_that_was_imported_and_not_a_later_edit(
    study, users_scheduler, monkeypatch, capsys, holds_a_lock
):
    """A module with a lock cannot be sent, so the workers must notice that theirs differs."""
    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)
    monkeypatch.setattr("kofn.execution.backends.LocalBackend.room", lambda backend: 1)
    scheduler = users_scheduler(0, holds_a_lock)
    one = study({"scheduler": scheduler, "workers": 1}).summary
    pickled(scheduler)  # as an earlier run on workers would
    users_scheduler(5, holds_a_lock)
    two = study({"scheduler": scheduler, "workers": 2, "quiet": False}).summary
    assert_frame_equal(two, one, check_exact=True)
    assert ("changed on disk" in capsys.readouterr().err) == holds_a_lock
    assert not cloudpickle.list_registry_pickle_by_value()


def test_only_the_libraries_that_a_users_class_needs_are_added_to_the_check(build):
    assert pickled(build(energy={"preset": "lora"})).imports == {}
    assert pickled(lambda: pd.Series()).imports["pandas"].startswith(pd.__version__)


def test_a_scheduler_that_cannot_be_pickled_runs_in_this_process(study, monkeypatch, capsys):
    lock = threading.Lock()

    class Locks:
        def choose(self, state):
            with lock:
                return state.alive[:3]

    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)
    monkeypatch.setattr("kofn.execution.backends.LocalBackend.room", lambda backend: 1)
    two, one = (study({"scheduler": Locks, "workers": n, "quiet": False}).summary for n in (2, 1))
    assert "cannot be pickled" in capsys.readouterr().err
    assert_frame_equal(two, one, check_exact=True)


def test_psutil_comes_with_a_plain_install(checkout):
    """Without it, loky needs pgrep to end its workers, and hangs where there is none."""
    project = tomllib.loads((checkout / "pyproject.toml").read_text("utf-8"))["project"]
    assert any(name.startswith("psutil") for name in project["dependencies"])
