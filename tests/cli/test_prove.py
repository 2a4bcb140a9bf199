import itertools
import json

import pytest

import kofn
from kofn.proofs import checker


@pytest.mark.parametrize(("sensors", "bound"), [(9, 0.822876), (12, 0.647195)])
def test_prove_writes_a_certificate_that_check_accepts(command, here, sensors, bound):
    proved = command("prove", "-n", sensors, "-k", 4)
    assert proved.status == 0
    assert "Proven optimal: proof by computer, to one part in 100,000" in proved.out
    name = f"certificate-n{sensors}-k4.json"
    assert name in proved.err
    head = json.loads((here / name).read_text())
    assert (head["sensors"], head["active"], head["sigma_min_upper_bound"]) == (sensors, 4, bound)
    checked = command("prove", "--check", name)
    assert (checked.status, checked.out) == (0, proved.out)
    result = json.loads(command("prove", "--check", name, "--json").out)
    assert (result["status"], result["sigma_min_upper_bound"]) == ("proven", bound)


def test_at_the_time_limit_the_bound_reached_is_certified(command, monkeypatch):
    ticks = itertools.count(1)  # one second for each node
    monkeypatch.setattr("time.thread_time", lambda: next(ticks))
    ended = command("prove", "-n", 11, "-k", 4, "--time-limit", 2, "min", "--out", "part.json")
    assert ended.status == 0
    assert "After 5 s: bound" in ended.err
    assert "The time limit of 2 min has ended" in ended.err
    assert "Best found, not proven optimal" in ended.out
    proof = kofn.prove(check="part.json")
    assert proof.status == "best_found"
    assert 0.65302 < proof.sigma_min_upper_bound < 1


def test_a_long_proof_ends_once_it_is_within_the_tolerance(monkeypatch):
    sharpest = kofn.prove(12, 10, quiet=True)
    ticks = itertools.count(1)
    monkeypatch.setattr("time.thread_time", lambda: next(ticks))
    settled = kofn.prove(12, 10, time_limit=10**6, quiet=True)
    assert settled.status == "proven"
    assert settled.leaves < sharpest.leaves


def test_it_says_when_it_meets_a_better_design(command, monkeypatch, uniform):
    monkeypatch.setattr("kofn.geometry.design_vectors", lambda sensors, *_, **__: uniform(sensors))
    ended = command("prove", "-n", 9, "-k", 4)
    assert "Starting from a design with a worst σmin of 0.74853" in ended.err
    assert "Found a better design, with a worst σmin of 0.8228757" in ended.err
    assert "Proven optimal" in ended.out


def test_a_certificate_that_does_not_hold_exits_with_1(command, here):
    kofn.prove(9, 4, out="nine.json")
    (here / "cut.json").write_bytes((here / "nine.json").read_bytes()[:-30])
    (here / "design.csv").write_text("x,y\n1,0\n")
    with (here / "huge.json").open("wb") as file:
        file.truncate(checker.MOST_BYTES + 1)
    for arguments, reason in (
        (["cut.json"], "cut short"),
        (["design.csv"], "not a certificate"),
        (["huge.json"], "the limit is 300,000,000"),
        (["nine.json", "-n", 10], "It is for K = 4 of N = 9"),
    ):
        ended = command("prove", "--check", *arguments)
        assert (ended.status, ended.out) == (1, "")
        assert f"{arguments[0]} is refused" in ended.err
        assert reason in ended.err


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("-n 9", "Give sensors (-n) and active (-k)"),
        ("-n 3 -k 4", "active"),
        ("-n 51 -k 4", "at most 50"),
        ("-n 9 -k 4 --time-limit 0", "more than 0"),
        ("-n 9 -k 4 --time-limit soon", "The time limit"),
        ("-n 9 -k 4 --out nowhere/c.json", "there is no folder"),
        ("-n 9 -k 4 --out .", "is a folder"),
        ("--check absent.json", "no such file"),
        ("--check .", "is a folder"),
        ("--check c.json --out d.json", "Give --check alone"),
    ],
)
def test_bad_arguments_are_explained_and_write_nothing(command, here, arguments, reason):
    ended = command("prove", *arguments.split())
    assert (ended.status, reason in ended.err) == (2, True)
    assert not list(here.iterdir())
