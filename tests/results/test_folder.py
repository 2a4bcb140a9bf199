import codecs
import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import kofn
from kofn.results import checkpoints
from kofn.results.folder import locked

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.fixture
def run(study, here, monkeypatch):
    monkeypatch.setattr("kofn.execution.cost.TASK_SECONDS", 1e-9)  # a part for each replication
    return lambda overwrite=False, **keys: study({"out": "out", "overwrite": overwrite}, **keys)


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def written(here):
    return {path.name: path.stat().st_mtime_ns for path in here.glob("out/work/cell-*")}


def test_a_folder_loads_as_it_was_returned(run, here):
    results = run(sweep={"noise.sigma": [1, 2]}, trace=5, energy={"battery": 30, "per_reading": 1})
    assert_frame_equal(kofn.load("out").summary, results.summary, check_exact=True)
    table = pd.read_csv("out/summary.csv")
    assert_frame_equal(table, results.summary, check_dtype=False, rtol=1e-12)
    sigmas = {kofn.evaluate(path, 3).sigma_min for path in here.glob("out/designs/*.csv")}
    assert sigmas == set(results.summary.sigma_min)


def test_raising_replications_adds_only_the_new_ones(run, study, here):
    run()
    before = written(here)
    more = run(replications=7)
    assert before.items() < written(here).items()
    assert len(written(here)) == 7
    assert_frame_equal(more.summary, study(replications=7).summary, check_exact=True)
    assert_frame_equal(run(replications=2).summary, study(replications=2).summary)


@pytest.mark.parametrize("name", ["work/cell-*-2-3-*", "work/design-*", "manifest.json"])
def test_a_torn_file_is_refused_by_load_and_mended_by_run(run, here, name):
    whole = run()
    path = next((here / "out").glob(name))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(kofn.InputError, match="damaged"):
        kofn.load("out")
    run()
    assert_frame_equal(kofn.load("out").summary, whole.summary, check_exact=True)


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)), kofn.RunError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_broken_run_resumes(run, study, here, monkeypatch, fault, raised):
    write = checkpoints.write_atomically

    def failing(path, *arguments, **options):
        if "-2-3-" in path.name:
            raise fault
        write(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(checkpoints, "write_atomically", failing)
        with pytest.raises(raised):
            run(overwrite=True)
    kept = written(here)
    with pytest.raises(kofn.InputError, match="unfinished"):
        kofn.load("out")
    assert_frame_equal(run(overwrite=True).summary, study().summary, check_exact=True)
    assert len(kept) == 2
    assert kept.items() < written(here).items()


def test_another_study_is_refused_and_left_untouched(run, here):
    (here / "x.csv").write_text("u,v\n1,2\n")
    run(signal={"file": "x.csv"})
    (here / "x.csv").write_text("u,v\n1,3\n")
    before = snapshot(here)
    with pytest.raises(kofn.InputError, match="different study"):
        run(signal={"file": "x.csv"})
    assert snapshot(here) == before


def test_overwrite_replaces_only_kofns_files(run, here):
    run()
    old = written(here)
    mine = [
        here / "out" / name
        for name in ("notes.txt", "work/a.parquet", "designs/a-n12-20260101.csv")
    ]
    for path in mine:
        path.write_text("mine")
    run(overwrite=True, seed=2)
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert old.keys().isdisjoint(written(here))


@pytest.mark.parametrize(("name", "overwrite"), [("a.txt", False), ("summary.csv", True)])
def test_other_peoples_files_are_refused(run, here, name, overwrite):
    (here / "out").mkdir()
    (here / "out" / name).write_text("mine")
    with pytest.raises(kofn.InputError, match=f"not kofn's.*{name}"):
        run(overwrite)
    assert [path.name for path in (here / "out").iterdir()] == [name]


def test_overwrite_keeps_an_input_and_a_run_whose_page_is_missing(run, here):
    run()
    file = next(here.glob("out/designs/optimal-*"))
    designs = [{"file": file, "label": "mine"}]
    run(overwrite=True, designs=designs)
    assert file.exists()
    (here / "out" / "report.html").unlink()
    before = written(here)
    run(overwrite=True, designs=designs)
    assert written(here) == before


def test_a_run_in_progress_is_refused(run, here):
    run()
    with locked(here / "out"):
        before = snapshot(here)
        with pytest.raises(kofn.InputError, match="in progress"):
            run(overwrite=True)
        assert snapshot(here) == before


@pytest.mark.parametrize("keys", [{}, {"overwrite": True}, {"overwrite": True, "seed": 2}])
def test_a_table_open_in_excel_is_named_and_nothing_is_lost(run, here, monkeypatch, keys):
    run()
    (here / "out" / "~$summary.csv").touch()
    before = snapshot(here)

    def as_on_windows(act):
        def refuse_open_file(*paths, **options):
            if "summary.csv" in [Path(path).name for path in paths]:
                raise PermissionError(errno.EACCES, "Access is denied", str(paths[-1]))
            return act(*paths, **options)

        return refuse_open_file

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink"):
            patch.setattr(os, name, as_on_windows(getattr(os, name)))
        with pytest.raises(kofn.RunError, match=r"summary\.csv.*Excel, close it") as raised:
            run(**keys)
    assert "room" not in str(raised.value)
    assert snapshot(here) == before
    assert not run(**keys).failed


@pytest.mark.parametrize(("label", "is_marked"), [("σ at 30°", True), ("plain", False)])
def test_only_a_table_that_is_not_ascii_tells_excel_its_encoding(run, here, label, is_marked):
    run(designs=["optimal", {"method": "uniform", "label": label}])
    for name in ("summary.csv", "comparisons.csv"):
        data = (here / "out" / name).read_bytes()
        assert data.startswith(codecs.BOM_UTF8) == is_marked
    table = pd.read_csv("out/summary.csv")
    assert (table.columns[0], table.design[1]) == ("design", label)


@pytest.fixture
def format_1(checkout, here):
    return shutil.copytree(checkout / "tests" / "results" / "format_1", here / "old")


def test_a_format_1_folder_opens_whole(format_1, command):
    results = kofn.load(format_1 / "results")
    for name in ("summary", "comparisons"):
        saved = pd.read_csv(format_1 / "results" / f"{name}.csv")
        table = getattr(results, name)[saved.columns]
        # Intervals are worked out on opening.
        same = list(saved.filter(regex="(?<!_low)(?<!_high)$"))
        assert table.notna().ge(saved.notna()).all(axis=None)
        assert_frame_equal(table[same], saved[same], check_dtype=False)
    assert kofn.plots.awake(results).images[0].get_array().shape == (6, 10)
    assert command("report", format_1 / "results").status == 0


@pytest.mark.parametrize(("version", "column"), [(2, "alarm_rate"), (3, "mse_expected")])
def test_a_later_format_opens_whole(checkout, here, command, version, column):
    kept = checkout / "tests" / "results" / f"format_{version}"
    folder = shutil.copytree(kept, here / "old") / "results"
    results = kofn.load(folder)
    tables = {name: getattr(results, name) for name in ("summary", "comparisons", "contrasts")}
    for name, table in (tables | {"traces/row-3": results.trace(3)}).items():
        saved = pd.read_csv(folder / f"{name}.csv")
        # Intervals, and what rests on them, are worked out on opening.
        kept = saved.select_dtypes("number").filter(regex="(?<!_low)(?<!_high)(?<!_at_least)$")
        assert_frame_equal(table[kept.columns].astype(float), kept.astype(float))
    assert results.summary[column].notna().sum() >= 3
    assert command("report", folder).status == 0


def test_a_format_1_trace_says_who_woke(format_1):
    trace = kofn.load(format_1 / "results").trace(0)
    assert [len(awake.split()) for awake in trace.awake] == [3] * 10
    assert trace.error.isna().all()


# The MSEs of format_1/study.yaml. A new model version adds an entry, and changes none.
RELEASED_MSE = [0.0198167291081, 0.0275290195933, 0.0792669164323, 0.110116078373]


def test_a_released_study_gives_the_same_errors_when_it_is_run_again(format_1):
    for results in (kofn.load(format_1 / "results"), kofn.run(format_1 / "study.yaml", quiet=True)):
        assert list(results.summary.mse) == pytest.approx(RELEASED_MSE, rel=1e-9)


def test_an_earlier_releases_study_is_run_afresh_and_another_is_refused(format_1, command):
    arguments = ["run", format_1 / "study.yaml", "--out", format_1 / "results"]
    assert "different study" in command(*arguments, "--set", "seed=99").err
    assert "earlier kofn" in command(*arguments).err
    assert list(kofn.load(format_1 / "results").summary.mse) == pytest.approx(RELEASED_MSE)


def test_a_key_at_its_default_leaves_the_id_as_it_was(study):
    stated = {"noise": {"sigma": 0.1}, "link": {"loss": 0}, "period": "1 s"}
    ids = [study(**keys).manifest["study"] for keys in ({}, stated, {"period": 2})]
    assert ids[0] == ids[1] != ids[2]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.update(format_version=99), "newer kofn"),
        (lambda m: m.update(cells=[]), "damaged"),
        (lambda m: m.pop("name"), "damaged"),
        (lambda m: m["cells"][0].update(parts=["../../study.yaml"]), "damaged"),
        (lambda m: m["cells"][0].update(parts=[]), "damaged"),
        (lambda m: m["cells"][0]["model"].update(sensors=99), "damaged"),
    ],
)
def test_a_newer_or_edited_manifest_is_refused(format_1, edit, words):
    path = format_1 / "results" / "manifest.json"
    manifest = json.loads(path.read_text())
    edit(manifest)
    path.write_text(json.dumps(manifest))
    with pytest.raises(kofn.InputError, match=words):
        kofn.load(path.parent)
