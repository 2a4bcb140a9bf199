"""Real processes: local workers, signals, and a Dask cluster on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

import kofn

CONFIG = {"sensors": 12, "active": 3, "rounds": 1_000_000, "replications": 40}
pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals"),
]


@pytest.fixture(scope="module")
def unbroken():
    return kofn.run(CONFIG, workers=1).summary


@pytest.fixture
def start(here):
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


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def test_a_script_with_no_main_guard_gets_the_same_results_from_two_workers(start, here):
    config = CONFIG | {"rounds": 300_000, "replications": 8, "precision": "0.05%"}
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
def test_the_same_command_resumes(start, command, here, unbroken, stop):
    (here / "c.yaml").write_text(json.dumps(CONFIG))
    arguments = ("run", "c.yaml", "--out", "out", "--workers", 2)
    process = start("-m", "kofn", *arguments)
    wait_for(lambda: any(here.glob("out/work/cell-*")))
    children = psutil.Process(process.pid).children()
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


def test_a_cluster_survives_losing_a_worker(start, here, tmp_path_factory):
    from distributed import Client

    elsewhere = tmp_path_factory.mktemp("node")
    file = elsewhere / "scheduler.json"
    local = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
    common = (*local, "--scheduler-file", file)
    start("-m", "dask", "scheduler", "--port", 0, *common, cwd=elsewhere)
    worker = ("-m", "dask", "worker", "--nthreads", 1, "--no-nanny", *common)
    workers = [start(*worker, cwd=elsewhere) for _ in range(2)]
    (here / "x.csv").write_text("u,v\n1,2\n3,4\n")
    config = CONFIG | {"signal": {"file": "x.csv"}, "replications": 24}
    (here / "c.yaml").write_text(json.dumps(config))
    expected = kofn.run(config, workers=1, quiet=True).summary
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        process = start("-m", "kofn", "run", "c.yaml", "--out", "out", "--cluster", address)
        wait_for(lambda: any(here.glob("out/work/cell-*")) or process.poll() is not None)
        workers[0].kill()
        assert not (here / "out" / "manifest.json").exists()
        assert process.wait() == 0, process.stderr.read()
        assert_frame_equal(kofn.load("out").summary, expected, check_exact=True)
        small = config | {"rounds": 100}
        assert_frame_equal(kofn.run(small, cluster=client).summary, kofn.run(small).summary)
        assert client.status == "running"


def test_an_unreachable_scheduler_is_a_clear_error(command, here, monkeypatch):
    monkeypatch.setattr("kofn.execution.cluster._CONNECT_SECONDS", 0.3)
    (here / "c.yaml").write_text(json.dumps(CONFIG))
    with socket.socket() as deaf:  # ours, and never listening
        deaf.bind(("127.0.0.1", 0))
        ended = command("run", "c.yaml", "--cluster", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert ended.status == 2
    assert "No Dask scheduler answers" in ended.err
    assert not (here / "results").exists()
