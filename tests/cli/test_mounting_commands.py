"""Mounting limits as users meet them: in commands, files, figures and configs."""

import dataclasses
import json
import math

import numpy as np
import pytest

import kofn
from kofn.results.results import records_of

FILES = {
    "faces.csv": "name,azimuth_deg,elevation_deg,sigma\n+X,0,0,1\n=Y,90,0,1\n"
    '"top, Å",0,90,2\na $b$,45,40,1\n007,160,50,3\nbelow,250,-30,1\n',
    "triad.csv": "x,y,z\n1,0,0\n0,1,0\n0,0,1\n",
    "anchors.txt": "1 0.5 0\n2 12 1\n3 11 9\n4 5 8\n5 1 7.5\n6 6 0.5\n7 20 3\n8 3 14\n",
    "weighted.txt": "1 0 0 1000\n0 1 0 1000\n0 0 1 2000\n0.6 0.8 0 2000\n0 0.6 0.8 2500\n",
    "flat.txt": "0.48\n0.6\n0.64\n0.6\n-0.64\n0.48\n-0.64\n0.48\n0.6\n0.36\n0.48\n0.8\n",
    "angles.txt": "0 90\n90 90\n0 10\n200 40\n",
}
pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture(autouse=True)
def files(here):
    for name, text in FILES.items():
        (here / name).write_text(text, "utf-8")


@pytest.fixture
def answer(command):
    def run(line):
        ended = command(*line.split(), "--json")
        assert ended.status == 0, ended.err
        return json.loads(ended.out)

    return run


def run(*designs, **keys):
    config = {"active": 3, "rounds": 20, "replications": 2, "designs": list(designs)} | keys
    return kofn.run(config, quiet=True, out="results", overwrite=True)


def test_the_json_gives_the_chosen_rows_and_their_angles(answer):
    made = answer("design -n 6 -k 4 --from faces.csv")
    assert made["chosen"] == [0, 1, 2, 3, 4, 5]
    assert made["azimuth_deg"] == pytest.approx([0, 90, 0, 45, 160, 250])
    assert made["elevation_deg"] == pytest.approx([0, 0, 90, 40, 50, -30])
    assert made["sigma"] == [1, 1, 2, 1, 3, 1]
    assert answer("design -n 4 -k 2")["angle_deg"] == [0, 45, 90, 135]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt", "xlsx", "npy"])
def test_the_file_written_reads_back_as_the_same_design(suffix):
    made = kofn.design(6, 4, candidates="faces.csv", out=f"out.{suffix}")
    back = kofn.evaluate(f"out.{suffix}", 4)
    assert (back.vectors == made.vectors).all()
    assert (back.sigma, back.sigma_min) == (made.sigma, made.sigma_min)
    names = ("+X", "=Y", "top, Å", "a $b$", "007", "below")
    assert back.names == (None if suffix == "npy" else names)


def test_the_file_written_has_angles_and_no_formula(here):
    kofn.design(6, 4, candidates="faces.csv", out="out.csv")
    lines = (here / "out.csv").read_text("utf-8-sig").splitlines()
    assert lines[0] == "x,y,z,azimuth_deg,elevation_deg,sigma,name"
    assert lines[2] == "0.0,1.0,0.0,90.0,0.0,1.0,'=Y"


def test_one_sigma_gives_errors_in_the_users_units(answer):
    judged = answer("evaluate triad.csv -k 3 --sigma 0.1")
    assert (judged["worst_mse"], judged["sigma_min"]) == pytest.approx((0.03, 10))


def test_positions_get_a_hint_and_are_judged_from_the_target(command, answer):
    assert "--at X,Y " in command("evaluate", "anchors.txt", "-k", 8).err
    sights = np.loadtxt("anchors.txt")[:, 1:] - [-3, 2]
    sights /= np.hypot(*sights.T)[:, None]
    judged = answer("evaluate anchors.txt -k 8 --at -3,2")
    assert judged["sigma_min"] == pytest.approx(np.linalg.svd(sights)[1][-1])


@pytest.mark.parametrize(("sigma", "is_warned"), [(0.01, False), (5, True)])
def test_a_large_error_beside_the_distances_is_warned_of(command, sigma, is_warned):
    ended = command("evaluate", "anchors.txt", "-k", 4, "--at", "4,4", "--sigma", sigma)
    assert "linearised" in ended.out
    assert ("a range bends" in ended.err) == is_warned


def test_the_text_says_when_the_worst_mse_is_another_subsets(command, here):
    rows = np.array([[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0.5], [0.3, -1, 1]]) * 1.0
    found = [
        kofn.evaluate(tried, 3)
        for tried in rows + 0.3 * np.random.default_rng(1).standard_normal((200, 5, 3))
    ]
    judged = max(found, key=lambda each: each.worst_mse / sum(each.worst_component_mse))
    np.save("mixed.npy", judged.vectors)
    assert "in another subset" in command("evaluate", "mixed.npy", "-k", 3).out
    assert "in another subset" not in command("evaluate", "triad.csv", "-k", 3).out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("design -n 7 -k 4 --from faces.csv", "7 sensors cannot be chosen from 6 candidates"),
        ("design -n 3 -k 3 --from faces.csv --cone 45", "holds 2 of the 6 candidates"),
        ("design -n 3 -k 3 --from faces.csv --cone 45", "Widen it to 50°"),
        ("design -n 4 -k 3 --keep faces.csv", "6 sensors are kept, but sensors (N) is 4"),
        ("design -n 7 -k 4 --keep faces.csv", "the added ones have none"),
        ("design -n 4 -k 3 --from faces.csv --method uniform", "cannot choose among candidates"),
        ("design -n 4 -k 3 --at 1,2", "Give --from FILE or --keep FILE"),
        ("design -n 4 -k 3 --cone 0", "from 0.01 to 180"),
        ("design -n 4 -k 3 --sigma 1,2", "Give 1 (for all), or 4"),
        ("design -n 4 -k 3 --sigma 1,0,1,1", "above 0"),
        ("design -n 4 -k 3 --sigma 1m", "numbers with commas"),
        ("design -n 4 -k 3 --figure a.gif", ".png, .pdf, .svg"),
        ("evaluate anchors.txt -k 3 --at 12,1", "Sensor '2' in row 1 (counting from 0) is on the"),
        ("evaluate anchors.txt -k 3 --at 1,2,3", "has 3 coordinates, but the positions have 2"),
        ("evaluate faces.csv -k 3 --at 1,2,3", "angles do not give positions"),
    ],
)
def test_a_limit_that_cannot_be_met_says_which_and_why(command, line, words):
    ended = command(*line.split())
    assert ended.status == 2
    assert words in ended.err


def test_kept_sensors_that_decide_the_worst_subset_are_pointed_out():
    made = kofn.design(4, 2, keep=[[1, 0], [0.99, 0.1]], effort=0.01, quiet=True)
    assert (made.status, made.worst_subset) == ("proven", (0, 1))
    assert "Nothing that is added can lift" in made.notes[0]


@pytest.mark.parametrize(
    ("name", "flags", "options", "last"),
    [
        ("weighted.txt", "--columns 1,2,3", {"columns": [1, 2, 3]}, [0, 0.6, 0.8]),
        ("flat.txt", "-m 3", {"dimension": 3}, [0.36, 0.48, 0.8]),
        (
            "angles.txt",
            "--columns azimuth_deg,inclination_deg",
            {"columns": ["azimuth_deg", "inclination_deg"]},
            [-0.604023, -0.219846, 0.766044],
        ),
    ],
)
def test_an_ambiguous_file_has_one_cure_everywhere(command, answer, name, flags, options, last):
    assert flags in command("evaluate", name, "-k", 4).err
    vectors = kofn.evaluate(name, 4, **options).vectors
    assert vectors[-1] == pytest.approx(last, abs=1e-6)
    made = answer(f"design -n {len(vectors)} -k 4 --from {name} {flags}")
    assert made["vectors"] == vectors.tolist()
    assert answer(f"evaluate {name} -k 4 {flags}")["sigma_min"] == made["sigma_min"]
    in_entry = {key: value for key, value in options.items() if key == "columns"}
    beside = {key: value for key, value in options.items() if key == "dimension"}
    assert (run({"file": name, **in_entry}, **beside).vectors(0) == vectors).all()


@pytest.mark.parametrize(
    ("entry", "keys"),
    [
        ({"candidates": "faces.csv"}, {}),
        ({"candidates": "faces.csv", "keep": "triad.csv", "sigma": [2], "cone_deg": 60}, {}),
        ({"candidates": "anchors.txt", "at": [4, 4], "objective": "mse"}, {}),
        ({"keep": [[1, 0], [0, 1]], "effort": 0.01}, {}),
        ({"cone_deg": 30, "effort": 0.01}, {"dimension": 3}),
        ({"tie_break": True}, {}),
    ],
)
def test_a_config_makes_the_design_that_python_does_and_saves_it(entry, keys):
    results = run({"method": "optimal", **entry}, sensors=4, seed=1, estimator="weighted", **keys)
    options = {key.removesuffix("_deg"): value for key, value in entry.items()}
    made = kofn.design(4, 3, quiet=True, **options, **keys)
    for each in (results, kofn.load("results")):
        saved = records_of(each)[0].evaluated
        assert saved.vectors == pytest.approx(made.vectors)
        assert (saved.status, saved.sigma, saved.kept) == (made.status, made.sigma, made.kept)
    assert run(*results.manifest["config"]["designs"], sensors=4, seed=1, **keys).failed == []


def test_a_given_design_brings_its_sigma_and_its_target(here):
    assert records_of(run("faces.csv"))[0].evaluated.sigma == (1, 1, 2, 1, 3, 1)
    assert kofn.evaluate(next(here.glob("results/designs/*")), 3).sigma == (1, 1, 2, 1, 3, 1)
    square = {"vectors": [[0, 0], [2, 0], [2, 2], [0, 2]], "at": [1, 1]}
    assert run(square, active=4).summary.sigma_min[0] == pytest.approx(math.sqrt(2))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"candidates": "faces.csv"}, "Add method: optimal"),
        ({"method": "optimal", "candidates": "triad.csv"}, "cannot be chosen from 3 candidates"),
        ({"method": "uniform", "keep": "triad.csv"}, "keep has no effect on a uniform design"),
        ({"file": "angles.txt", "cone_deg": 20}, "cone_deg has no effect on a given design"),
        ({"method": "optimal", "at": [1, 2]}, "at needs positions"),
        ({"vectors": [[0, 0], [1, 0], [0, 1], [1, 1]]}, "Item 1 is all zero"),
    ],
)
def test_a_config_refuses_a_limit_that_it_cannot_honour(entry, words):
    with pytest.raises(kofn.InputError, match=words):
        run(entry, sensors=4)


def test_a_status_holds_for_one_k():
    results = run({"method": "optimal", "for_active": 3}, sensors=6, sweep={"active": [2, 3]})
    assert list(results.summary.design_status) == ["baseline", "proven"]
    assert results.summary.sigma_min[0] == 0


def test_a_status_that_was_saved_for_another_k_is_corrected():
    saved = records_of(run("optimal", sensors=6))[0].evaluated
    released = dataclasses.replace(saved, basis=f"{saved.basis}, for K = 2")
    assert (saved.status, released.status) == ("proven", "baseline")


def test_the_figure_labels_each_sensor_where_it_points_and_shows_the_limits():
    below = [[0, -0.5, -math.sqrt(0.75)]]
    made = kofn.design(4, 3, keep=below, candidates="faces.csv", cone=90, sigma=1, quiet=True)
    ax = kofn.plots.directions(made)
    added, _, kept, unchosen = (np.asarray(marks.get_offsets()) for marks in ax.collections)
    # The rim is 150° from the third axis, where the kept sensor points.
    assert kept == pytest.approx(np.array([[0, -1]]))
    assert 150 * np.hypot(*added.T) == pytest.approx(90 - made.elevation_deg[1:])
    assert len(unchosen) == 3
    assert ax.patches[0].radius == pytest.approx(90 / 150)
    labels = {text.get_text().replace("\\", "") for text in ax.texts}
    assert labels >= set(made.names)
    keys = [text.get_text() for text in ax.figure.legends[0].texts]
    assert keys == ["subset of least σmin", "kept", "not chosen", "cone"]


def test_the_commands_write_the_figure_without_a_study(command, here):
    assert command("design", "-n", 4, "-k", 3, "--figure", "a.pdf").status == 0
    assert (here / "a.pdf").read_bytes().startswith(b"%PDF")
    assert command("evaluate", "faces.csv", "-k", 4, "--figure", "b.svg").status == 0
    assert "below" in (here / "b.svg").read_text("utf-8")
