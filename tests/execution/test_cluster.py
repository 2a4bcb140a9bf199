"""A real Dask cluster on loopback, started with the manual's commands."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from distributed import Client
from pandas.testing import assert_frame_equal

import kofn
from kofn.execution import cluster as cluster_module
from kofn.execution.environment import environment
from kofn.results.checkpoints import Checkpoints

CONFIG = {"sensors": 12, "active": 3, "rounds": 100, "replications": 40}
pytestmark = [
    pytest.mark.usefixtures("no_figures"),
    pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals"),
]


class Cluster:
    """Its scheduler has no kofn. A process imports kofn from the folder that it starts in."""

    def __init__(self, folder, manual, wait_for):
        self.folder, self.manual, self.processes = folder, manual, []
        (folder / "without").mkdir()
        (folder / "without" / "kofn.py").write_text(
            "raise ModuleNotFoundError(\"No module named 'kofn'\")"
        )
        file = folder / "scheduler.json"
        self.address = ""
        self.scheduler = self._start("scheduler", folder / "without", "--scheduler-file", file)
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]
        self.client = Client(self.address, set_as_default=False, timeout=120)

    def _start(self, role, home, *more):
        line = re.search(rf"^dask {role} .*", self.manual, re.MULTILINE)[0]
        words = re.sub(r"\b878[67]\b", "0", line).replace("tcp://127.0.0.1:0", self.address).split()
        process = subprocess.Popen(
            [sys.executable, "-m", *words, *map(str, more)],
            cwd=home,
            env=os.environ | {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"},
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process

    @contextlib.contextmanager
    def workers(self, count, home=""):
        before = len(self.client.nthreads())
        started = [self._start("worker", self.folder / home, "--no-nanny") for _ in range(count)]
        self.client.wait_for_workers(before + count, timeout=180)
        try:
            yield started
        finally:
            for process in started:
                process.kill()
                process.wait()

    def close(self):
        self.client.close()
        for process in self.processes:
            process.kill()
            process.wait()


@pytest.fixture(scope="module")
def running(tmp_path_factory, checkout, wait_for):
    manual = (checkout / "docs" / "clusters.md").read_text("utf-8")
    with contextlib.closing(Cluster(tmp_path_factory.mktemp("node"), manual, wait_for)) as made:
        yield made


@pytest.fixture
def cluster(running, wait_for, here, monkeypatch):
    """With no workers yet, and a task for each replication."""
    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)
    for name in ("_CONNECT", "_CHECK", "_SILENCE_FATAL"):  # so that a slow machine is no failure
        monkeypatch.setattr(cluster_module, f"{name}_SECONDS", 180)
    (here / "c.yaml").write_text(json.dumps(CONFIG))
    wait_for(lambda: not running.client.nthreads())
    return running


def after_the_first_result(monkeypatch, act):
    write, acts = Checkpoints.write_outcomes, [act]

    def write_then_act(*arguments):
        while acts:
            acts.pop()()
        return write(*arguments)

    monkeypatch.setattr(Checkpoints, "write_outcomes", write_then_act)


def test_a_cluster_gives_the_same_results_and_survives_losing_a_worker(
    cluster, here, monkeypatch, users_scheduler
):
    class Halves:
        def estimate(self, state):
            return state.vectors.T @ state.readings / 2

    class Everything:
        def sample(self, state):
            return state.rng.normal(size=2)

        def delivers(self, state):
            return state.rng.random(2) < 0.9

        def run(self, env, network):
            yield env.timeout(network.rng.exponential(50))
            network.fail(0)

    (here / "x.csv").write_text("u,v\n1,2\n3,4\n")
    config = CONFIG | {"signal": {"file": "x.csv"}}
    expected = kofn.run(config, workers=1, quiet=True).summary
    with cluster.workers(2) as workers:
        for process in (cluster.scheduler, *workers):
            sockets = psutil.Process(process.pid).net_connections()
            assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        after_the_first_result(monkeypatch, workers[0].kill)
        for given in (cluster.address, cluster.client):
            found = kofn.run(config, cluster=given, quiet=True).summary
            assert_frame_equal(found, expected, check_exact=True)
        assert cluster.client.status == "running"

        # The workers have no copy of this module.
        mine = {"config": CONFIG | {"replications": 2}, "scheduler": users_scheduler(2)}
        mine["estimator"] = Halves()
        there, local = kofn.run(**mine, cluster=cluster.client), kofn.run(**mine, workers=1)
        assert_frame_equal(there.summary, local.summary, check_exact=True)
        own = {key: Everything() for key in ("signal", "noise", "link", "failures")}
        own = CONFIG | own | {"replications": 2, "active": 2}
        there, local = kofn.run(own, cluster=cluster.client), kofn.run(own, workers=1)
        assert_frame_equal(there.summary, local.summary, check_exact=True)

        # A worker that passed no check at the start, as one that joins later, checks itself.
        other = environment() | {"scipy": "0.1"}
        monkeypatch.setattr(cluster_module, "environment", lambda: other)
        monkeypatch.setattr(cluster_module.DaskBackend, "_check_workers", lambda backend: None)
        with pytest.raises(kofn.RunError, match=r"scipy [\d.]+.* where this machine has 0\.1"):
            kofn.run(config, cluster=cluster.client, quiet=True)


def test_a_worker_whose_geometry_differs_is_refused(cluster, command, here):
    copy = cluster.folder / "edited" / "kofn"
    shutil.copytree(Path(kofn.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
    with (copy / "geometry" / "theory" / "theorems.py").open("a") as file:
        file.write("EDITED = True\n")
    with cluster.workers(1, "edited"):
        ended = command("run", "c.yaml", "--cluster", cluster.address)
    assert ended.status == 1
    assert re.search(r"worker 'tcp://127.0.0.1:\d+' has kofn source.*Install the same", ended.err)
    assert not list(here.rglob("*.parquet"))


def test_a_worker_without_kofn_is_named_even_if_it_joins_late(cluster, command, monkeypatch):
    with contextlib.ExitStack() as stack:

        def join(console, text):
            if "no workers" in text and not cluster.client.nthreads():
                stack.enter_context(cluster.workers(1, "without"))

        monkeypatch.setattr("kofn.report.progress.Console.note", join)
        late, early = (command("run", "c.yaml", "--cluster", cluster.address) for _ in range(2))
    for ended in (late, early):
        assert ended.status == 1
        assert re.search(r"worker 'tcp://\S+ cannot import this kofn.*Install the same", ended.err)


def test_a_task_that_kills_its_workers_gets_a_cure(cluster):
    class EndsItsWorker:
        def choose(self, state):
            os._exit(1)

    with cluster.workers(2), pytest.raises(kofn.RunError, match=r"died.*--memory-limit") as raised:
        kofn.run(CONFIG | {"replications": 1}, scheduler=EndsItsWorker, cluster=cluster.client)
    assert "KilledWorker" not in str(raised.value)


def test_a_frozen_scheduler_ends_the_run_which_then_resumes(cluster, command, monkeypatch):
    def freeze():
        cluster.scheduler.send_signal(signal.SIGSTOP)
        for name in ("_ASK_EVERY", "_SILENCE_NOTED", "_SILENCE_FATAL", "_CONNECT"):
            monkeypatch.setattr(cluster_module, f"{name}_SECONDS", 0.3)

    after_the_first_result(monkeypatch, freeze)
    with cluster.workers(1):
        try:
            ended = command("run", "c.yaml", "--cluster", cluster.address)
        finally:
            cluster.scheduler.send_signal(signal.SIGCONT)
    assert ended.status == 1
    assert re.search(r"has not answered.*Restart it.*resumes", ended.err)
    assert "Resuming" in command("run", "c.yaml").err


def test_an_unreachable_scheduler_is_a_clear_error(command, here, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    (here / "c.yaml").write_text(json.dumps(CONFIG))
    with socket.socket() as deaf:  # ours, and never listening
        deaf.bind(("127.0.0.1", 0))
        ended = command("run", "c.yaml", "--cluster", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert ended.status == 2
    assert "No Dask scheduler answers" in ended.err
    assert not (here / "results").exists()
