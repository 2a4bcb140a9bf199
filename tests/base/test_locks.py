"""Disks without `flock`, simulated by the errors that they give."""

import errno
import json
import os
import socket
import subprocess
import sys

import pytest

import kofn
from kofn.base.locks import OWNER_FILE, locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_flock(request, monkeypatch):
    def refuse(*arguments):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_a_study_runs_and_a_second_one_is_kept_out(study, here, no_figures):
    first = study({"out": "out"})
    with locked(here / "out"), pytest.raises(kofn.InputError, match="in progress"):
        study({"out": "out"})
    assert study({"out": "out"}).summary.equals(first.summary)
    assert not (here / "out" / OWNER_FILE).exists()


def test_the_mark_of_a_run_that_was_killed_here_is_replaced(here):
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        pass
    for pid in (ended.pid, os.getpid()):  # gone, or its number given to a later process
        (here / OWNER_FILE).write_text(json.dumps([socket.gethostname(), pid, 0]))
        with locked(here):
            assert json.loads((here / OWNER_FILE).read_text())[2] > 0


@pytest.mark.parametrize(("mark", "who"), [('["node7", 1, 0]', "node7"), ("", "unknown")])
def test_any_other_mark_is_left_to_the_user(here, mark, who):
    (here / OWNER_FILE).write_text(mark)
    with pytest.raises(kofn.InputError, match=f"{who}.*delete .*{OWNER_FILE}"), locked(here):
        pass
    assert (here / OWNER_FILE).read_text() == mark
