"""What the prover claims, the checker confirms, and both agree with theorems."""

import io
import itertools
import math

import numpy as np
import pytest

import kofn
from kofn.proofs import checker
from kofn.proofs.prover import Prover


def checked(prover):
    return checker.check(io.BytesIO(prover.certificate()))


@pytest.mark.parametrize(
    ("sensors", "active", "optimum"),
    [
        # Achanta, Dasgupta and Xu: r² = K + 2f, and σmin² = (K − r)/2.
        (7, 2, math.sqrt(1 - math.cos(math.pi / 7))),
        (7, 3, math.sqrt((3 - math.sqrt(5)) / 2)),
        (12, 3, math.sqrt((3 - math.sqrt(7)) / 2)),
        # Tight frames.
        (2, 2, 1.0),
        (8, 8, 2.0),
        (8, 7, math.sqrt(3)),
    ],
)
def test_it_confirms_the_theorems(sensors, active, optimum):
    proof = kofn.prove(sensors, active, quiet=True)
    assert proof.status == "proven"
    assert optimum - 1e-9 < proof.sigma_min <= optimum <= proof.sigma_min_upper_bound
    assert proof.sigma_min_upper_bound < optimum + 2e-6


@pytest.mark.parametrize(("sensors", "active", "bound"), [(9, 4, 0.822876), (12, 4, 0.647195)])
def test_from_a_poor_design_it_finds_the_best_and_proves_that(uniform, sensors, active, bound):
    prover = Prover(uniform(sensors), active)
    assert prover.sigma_min < 0.95 * bound
    for _ in prover.steps():
        pass
    verified = checked(prover)
    assert (verified.proven, float(verified.sigma_min_upper_bound)) == (True, bound)
    subsets = list(itertools.combinations(range(sensors), active))
    worst = np.linalg.svd(prover.vectors[subsets], compute_uv=False)[:, -1].min()
    assert worst == pytest.approx(float(verified.sigma_min), abs=1e-9)


def test_it_can_stop_at_any_moment_with_a_certified_bound(uniform):
    prover = Prover(uniform(8), 4)
    bounds = [float(checked(prover).sigma_min_upper_bound)]
    for step, _ in enumerate(prover.steps()):
        if step < 5 or step % 40 == 0:
            verified = checked(prover)
            assert verified.leaves == prover.leaves
            bounds.append(float(verified.sigma_min_upper_bound))
    assert bounds == sorted(bounds, reverse=True)
    assert bounds[0] == 1.414214
    assert 0.870253 < bounds[-1] < 0.88


def test_it_stops_before_the_checker_would_refuse_the_size(uniform, monkeypatch):
    monkeypatch.setattr(checker, "MOST_BYTES", 130_000)
    prover = Prover(uniform(12), 10)
    for _ in prover.steps():
        pass
    assert prover.is_full
    assert not checked(prover).proven
