"""The catalogue's entries are true, and `design` uses them and claims no more than they show."""

import itertools
import json
import math
import re
from fractions import Fraction

import numpy as np
import pytest

import kofn
from kofn.geometry import design_vectors, from_angles, upper_bound
from kofn.geometry.theory import catalogue
from kofn.proofs import checker, rebuild

CASES = {(c["sensors"], c["active"]): c for c in json.loads(catalogue.FILE.read_bytes())}
SEARCH = "kofn.geometry.search.plane.search_plane"


def is_closed(case):
    return case["sigma_min_upper_bound"] <= case["sigma_min"] * (1 + 1e-5)


def worst_of_all_subsets(vectors, active):
    subsets = list(itertools.combinations(range(len(vectors)), active))
    return np.linalg.svd(vectors[subsets], compute_uv=False)[:, -1].min()


def test_it_has_every_case_that_no_theorem_covers():
    assert list(CASES) == [(n, k) for n in rebuild.SENSORS for k in range(4, n - 1)]
    assert all(is_closed(case) for (sensors, _), case in CASES.items() if sensors <= 17)
    assert float(checker.TOLERANCE) == catalogue.TOLERANCE


def test_each_design_attains_its_value_and_passes_no_bound():
    for (sensors, active), case in CASES.items():
        vectors = np.array(case["vectors"])
        assert np.linalg.norm(vectors, axis=1) == pytest.approx(np.ones(sensors), abs=1e-15)
        degrees = np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0]))
        assert checker.attains(list(map(Fraction, degrees)), active, Fraction(case["sigma_min"]))
        assert case["sigma_min"] < upper_bound(sensors, active) <= case["sigma_min_upper_bound"]
        if sensors <= 12:
            worst = worst_of_all_subsets(vectors, active)
            assert worst == pytest.approx(case["sigma_min"], abs=2e-10)


def test_a_rebuild_proves_the_small_cases_afresh(tmp_path, capsys):
    path = tmp_path / "catalogue.json"
    path.write_text(json.dumps([CASES[20, 4], CASES[9, 4] | {"sigma_min_upper_bound": 0.5}]))
    rebuild.rebuild(list(range(6, 13)), path)
    *fresh, untouched = json.loads(path.read_text())
    assert untouched == CASES[20, 4]
    assert len(fresh) == capsys.readouterr().out.count("proven") == 28
    for case in fresh:  # the tree's size can depend on the processor's rounding
        assert case | {"leaves": 0} == CASES[case["sensors"], case["active"]] | {"leaves": 0}


@pytest.mark.parametrize("objective", ["sigma_min", "condition", "mse"])
def test_design_answers_a_proven_case_without_searching(monkeypatch, objective):
    monkeypatch.setattr(SEARCH, None)
    made = kofn.design(12, 4, objective=objective)
    assert (made.status, made.sigma_min_upper_bound) == ("proven", 0.647195)
    assert made.basis == "proof by computer, to one part in 100,000 of σmin"
    assert 0 < made.gap < 1e-5


def test_the_command_says_how_it_is_proven(command):
    out = command("design", "-n", 6, "-k", 4).out
    assert "Proven optimal: proof by computer, to one part in 100,000" in out
    assert "above 1.064883.\nFor a certificate, run: kofn prove -n 6 -k 4" in out


def test_an_open_case_stays_best_found_with_the_certified_bound():
    for sizes, case in CASES.items():
        if not is_closed(case):
            made = kofn.design(*sizes)
            assert made.status == "best_found"
            assert 1e-5 < made.gap <= 1 - case["sigma_min"] / case["sigma_min_upper_bound"]


def test_the_proof_is_not_claimed_for_another_problem():
    assert kofn.design(6, 4, method="uniform").status == "baseline"
    assert kofn.design(6, 4, objective="mean_mse", effort=0.05).status == "best_found"
    assert kofn.design(6, 4, 3, effort=0.05).basis != catalogue.BASIS


def test_another_seed_keeps_its_own_design_unless_that_is_worse(monkeypatch, uniform):
    stored = design_vectors(9, 4)
    monkeypatch.setattr(SEARCH, lambda *_: stored[::-1])
    assert np.array_equal(design_vectors(9, 4, seed=2), stored[::-1])
    assert kofn.design(9, 4, seed=2).status == "proven"
    monkeypatch.setattr(SEARCH, lambda *_: uniform(9))
    assert np.array_equal(design_vectors(9, 4, seed=2), stored)


def test_a_seeded_study_has_the_figure_that_it_had_with_the_search(study):
    row = study(sensors=8, active=4, designs=["optimal"]).summary.iloc[0]
    assert (row.design_status, row.mse) == ("proven", pytest.approx(0.012509429131780072, rel=1e-9))


def test_a_bound_carries_to_more_sensors_and_to_space():
    largest = rebuild.SENSORS[-1]
    assert upper_bound(largest + 1, 4) == CASES[largest, 4]["sigma_min_upper_bound"]
    assert upper_bound(10, 5, 3) == 0.822876


def evaluated(formula):
    for old, new in {
        r"√(\d+)": r"√(\1)",
        "√": "sqrt",
        "∛": "cbrt",
        r"(\d)(cos|π)": r"\1*\2",
        "π": "pi",
        "−": "-",
    }.items():
        formula = re.sub(old, new, formula)
    return eval(formula, dict(vars(math)))


def test_the_manuals_table_is_the_catalogue(checkout):
    page = (checkout / "docs" / "mathematics.md").read_text("utf-8")
    rows = re.findall(r"^\| (\d+) \| (\d+) \| (\d\.\d+) \| (\d\.\d+) \|(.*)\|(.*)\|$", page, re.M)
    listed = [(int(row[0]), int(row[1])) for row in rows]
    assert listed == [key for key, case in CASES.items() if key[0] <= 12 or not is_closed(case)]
    for (sensors, active), (*_, value, bound, angles, form) in zip(listed, rows, strict=True):
        case = CASES[sensors, active]
        assert float(value) == pytest.approx(case["sigma_min"], abs=6e-8)
        assert float(bound) == case["sigma_min_upper_bound"]
        assert ("open" in angles) != is_closed(case)
        if sensors > 12:
            continue
        groups = re.findall(r"([\d.]+)(?: \(×(\d)\))?", angles)
        degrees = [float(angle) for angle, count in groups for _ in range(int(count or 1))]
        shown = from_angles(np.radians(degrees or 180 * np.arange(sensors) / sensors))
        assert worst_of_all_subsets(shown, active) == pytest.approx(float(value), abs=3e-4)
        if form.strip():
            worst = worst_of_all_subsets(np.array(case["vectors"]), active)
            assert evaluated(form.strip()) == pytest.approx(active - 2 * worst**2, abs=1e-11)


def test_even_spacing_is_not_always_optimal_with_two_sensors_absent():
    degrees = [0] * 9 + [6.815, 20.344, 39.378, 60.634, 79.668, 93.197] + [100.012] * 9
    assert checker.attains(list(map(Fraction, degrees)), 22, Fraction("3.163636"))
    assert math.sqrt(11 - math.cos(math.pi / 24)) == pytest.approx(3.163630, abs=1e-7)
