"""The checker accepts true certificates, refuses all others, and errs only on the safe side."""

import copy
import io
import itertools
import json
import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kofn
from kofn.proofs import checker


@pytest.fixture(scope="module")
def text(tmp_path_factory):
    path = tmp_path_factory.mktemp("certificates") / "nine.json"
    kofn.prove(9, 4, out=path, quiet=True)
    return path.read_bytes()


@pytest.fixture
def nine(text):
    return json.loads(text)


def check(certificate):
    data = certificate if isinstance(certificate, bytes) else json.dumps(certificate).encode()
    return checker.check(io.BytesIO(data))


def refused(certificate, reason):
    with pytest.raises(checker.Refusal, match=reason):
        check(certificate)


def leaves(certificate):
    return [number for number, node in enumerate(certificate["tree"]) if "subsets" in node]


def worst_by_svd(angles, active):
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    subsets = list(itertools.combinations(range(len(rows)), active))
    return np.linalg.svd(rows[subsets], compute_uv=False)[:, -1].min()


def test_a_certificate_holds_however_its_json_is_laid_out(text, nine):
    verified = check(text)
    assert verified.proven
    assert (verified.sigma_min_upper_bound, verified.leaves) == (
        Fraction("0.822876"),
        len(leaves(nine)),
    )
    indented = json.dumps(nine, indent=4, sort_keys=True).encode()
    for layout in (indented, b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")):
        assert check(layout) == verified


def test_a_claim_lowered_by_a_hundredth_of_a_percent_is_refused(nine):
    nine["sigma_min_upper_bound"] = round(0.822876 * 0.9999, 9)
    refused(nine, "own design beats it")
    nine["sigma_min"] = 0.8  # now only the leaves can give it away
    refused(nine, "do not prove the bound")


def test_a_claim_just_under_the_optimum_is_refused(nine):
    optimum = (math.sqrt(7) - 1) / 2
    refused(nine | {"sigma_min": 0.8, "sigma_min_upper_bound": optimum - 1e-14}, "do not prove")


def test_a_weaker_claim_holds_but_is_no_proof_of_optimality(nine):
    assert not check(nine | {"sigma_min_upper_bound": 0.82289}).proven


def test_any_missing_node_is_refused(nine):
    tree = nine["tree"]
    refused(nine | {"tree": tree[:-1]}, "A leaf is missing")
    refused(nine | {"tree": [*tree, tree[-1]]}, "after the tree is complete")
    refused(nine | {"tree": []}, "empty")
    for number in range(len(tree)):
        refused(nine | {"tree": tree[:number] + tree[number + 1 :]}, "Node|leaf is missing")


@pytest.mark.parametrize(
    "alter", [lambda x, y: [-x, -y], lambda x, y: [-y, x], lambda x, y: [0, 0]]
)
def test_altered_multipliers_are_refused_in_every_leaf(nine, alter):
    for number in leaves(nine):
        changed = copy.deepcopy(nine)
        leaf = changed["tree"][number]
        leaf["multipliers"] = [alter(*pair) for pair in leaf["multipliers"]]
        refused(changed, f"Node {number} .* do not prove the bound")


def test_a_certificate_for_other_sizes_is_refused(nine):
    refused(nine | {"sensors": 10}, "an angle for each")
    refused(nine | {"active": 5}, "not 5 of 9")
    # Eight of the nine sensors attain the same σmin, but the best eight do better: 0.870253.
    refused(nine | {"sensors": 8, "angles_deg": nine["angles_deg"][:8]}, "Node")
    # The best ten reach 0.691588.
    ten = {"sensors": 10, "angles_deg": list(range(0, 180, 18)), "sigma_min": 0.6}
    refused(nine | ten | {"sigma_min_upper_bound": 0.69}, "Node")


def test_the_design_must_attain_its_value(nine):
    refused(nine | {"sigma_min": 0.8228756556}, "does not attain")
    nine["angles_deg"][0] += 0.001
    refused(nine, "does not attain")


@pytest.mark.parametrize(
    ("node", "reason"),
    [
        ({"sensor": 9, "split": 1}, "names no sensor"),
        ({"sensor": -1, "split": 1}, "names no sensor"),
        ({"sensor": True, "split": 1}, "names no sensor"),
        ({"sensor": 1, "split": checker.STEPS}, "outside its arc"),
        ({"sensor": 1, "split": 0.5}, "outside its arc"),
        ({"subsets": [], "multipliers": []}, "do not prove"),
        ({"subsets": [15], "multipliers": []}, "one multiplier for each"),
        ({"subsets": [31], "multipliers": [[1, 0]]}, "not 4 of 9"),
        ({"subsets": [-15], "multipliers": [[1, 0]]}, "not 4 of 9"),
        ({"subsets": [7 + 2**9], "multipliers": [[1, 0]]}, "not 4 of 9"),
        ({"subsets": [15], "multipliers": [[math.nan, 0]]}, "two integers"),
        ({"subsets": [15], "multipliers": [[10**400, 0]]}, "two integers"),
        ({"subsets": [15] * 10**5, "multipliers": [[1, 0]] * 10**5}, "too long"),
        (None, "neither a split nor a leaf"),
    ],
)
def test_a_malformed_node_is_named(nine, node, reason):
    refused(nine | {"tree": [node]}, f"Node 0 .*{reason}")


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (b"0.822876", b"NaN", "must be a number"),
        (b"0.822876", b'"0.822876"', "must be a number"),
        (b"0.822876", b"-0.822876", "must be a number"),
        (b"0.822876", b"1e-999999999", "at most 30 decimals"),
        (b"0.822876", b"9" * 5000, "not valid JSON"),
        (b"0.822876", b"[" * 5000, "not valid JSON"),
        (b'"sensors": 9', b'"sensors": 1000000000', "from 2 to 50"),
        (b'"sensors": 9', b'"sensors": 8, "sensors": 9', "repeats a key"),
        (b'"sensors": 9', b'"sensors": 9, "checked": true', "keys must be"),
        (b"certificate 1", b"certificate 2", "format"),
        (b"\n]}", b'], "sigma_min_upper_bound": 0.5}', "must end"),
    ],
    ids=range(11),
)
def test_a_malformed_claim_is_refused(text, old, new, reason):
    assert old in text
    refused(text.replace(old, new), reason)


def test_a_file_cut_short_anywhere_is_refused(text):
    for length in range(len(text.rstrip())):
        refused(text[:length], ".")


@given(st.data())
def test_damage_never_crashes_it_or_proves_a_falsehood(text, data):
    place = data.draw(st.integers(0, len(text) - 1))
    junk = data.draw(st.binary(max_size=3) | st.text('0123456789-e.,[]{}"').map(str.encode))
    try:
        verified = check(text[:place] + junk + text[place + 1 :])
    except checker.Refusal:
        return
    assert verified.sigma_min < (math.sqrt(7) - 1) / 2 < verified.sigma_min_upper_bound


def test_huge_and_endlessly_deep_certificates_are_refused(nine, text, monkeypatch):
    splits = [{"sensor": 1, "split": checker.STEPS - 1 - depth} for depth in range(3000)]
    refused(nine | {"tree": splits}, "levels deep")
    monkeypatch.setattr(checker, "MOST_BYTES", len(text) - 1)
    refused(text, "the limit is")


def test_the_file_runs_alone_without_kofn_or_numpy(text, tmp_path):
    blocked = "import sys, runpy; sys.modules.update(kofn=None, numpy=None); del sys.argv[0]"
    code = f"{blocked}; runpy.run_path(sys.argv[0], run_name='__main__')"
    for data, status, said in ((text, 0, "to 0.822876."), (text[:-9], 1, "Refused.")):
        (tmp_path / "c.json").write_bytes(data)
        arguments = [sys.executable, "-c", code, checker.__file__, tmp_path / "c.json"]
        ended = subprocess.run(arguments, capture_output=True, text=True)
        assert (ended.returncode, said in ended.stdout + ended.stderr) == (status, True)


def test_cosines_agree_with_exact_square_roots():
    one = checker.ONE
    roots = {8: (math.isqrt(one**2 // 2),) * 2, 12: (math.isqrt(3 * one**2 // 4), one // 2)}
    for parts, (cos, sin) in roots.items():
        for numerator, sign in ((1, 1), (1 + parts // 2, -1)):
            x, y = checker.phasor(numerator, parts)
            assert max(abs(sign * x - cos), abs(sign * y - sin)) <= 1


@given(st.integers(-99, 99), st.integers(-99, 99), st.integers(0, 360), st.integers(0, 360))
def test_the_least_on_an_arc_is_a_floor_and_is_tight_on_short_arcs(x, y, one_end, other_end):
    low, high = sorted((one_end, other_end))
    angles = np.radians(np.linspace(low, high, 4001))
    sampled = (x * np.cos(angles) + y * np.sin(angles)).min()
    least = checker.least_on_arc(x, y, low, high, 360) / checker.ONE
    assert least <= sampled + 1e-12
    assert high - low >= 180 or least >= sampled - 1e-4


@pytest.mark.parametrize("active", range(2, 8))
def test_windows_give_the_worst_of_all_subsets(active):
    random = np.random.default_rng(active)
    for spacing in (1, 1, 1, 30, 30, 45):  # coarse angles tie
        degrees = spacing * random.integers(0, 360 // spacing, 7)
        worst = worst_by_svd(np.radians(degrees), active)
        angles = [Fraction(int(angle)) for angle in degrees]
        assert not checker.attains(angles, active, Fraction(worst + 1e-7))
        assert worst < 1e-7 or checker.attains(angles, active, Fraction(worst - 1e-7))


def test_every_design_can_be_turned_into_a_leaf_that_bounds_it(nine):
    """The argument's three steps, followed for single designs without the checker's boxes."""
    random, slots = np.random.default_rng(1), 2 * np.pi * np.arange(9) / 9
    best = 2 * np.radians(nine["angles_deg"])

    def subtree(nodes):
        node = next(nodes)
        return (node, subtree(nodes), subtree(nodes)) if "split" in node else node

    root, reached = subtree(iter(nine["tree"])), set()
    for spread in 10 ** random.uniform(-4, 1, 3000):
        phases = np.sort((best + spread * random.standard_normal(9)) % (2 * np.pi))
        phases = np.roll(phases, -np.argmax(phases - slots))
        phases = (phases - phases[0]) % (2 * np.pi)
        assert (phases <= slots + 1e-12).all()
        node = root
        while isinstance(node, tuple):
            split, below, above = node
            is_below = phases[split["sensor"]] <= split["split"] / checker.STEPS * slots[1]
            node = below if is_below else above
        reached.add(id(node))
        members = np.array(node["subsets"])[:, None] >> np.arange(9) & 1
        assert np.abs(members @ np.exp(1j * phases)).max() >= 4 - 2 * 0.822876**2
    assert len(reached) > len(leaves(nine)) / 2
