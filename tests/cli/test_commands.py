import json
import re
import subprocess
import sys

import numpy as np
import pytest
from rich.cells import cell_len

import kofn
from kofn.cli import app

pytestmark = pytest.mark.usefixtures("no_figures")
SHARED = {"dimension", "sensors", "active", "sigma_min", "condition_number", "worst_subset"}
BATTERIES = "energy: {battery: 40, per_reading: 1}\n"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "npy", "xlsx"])
def test_a_design_is_read_back_exactly(command, study, suffix):
    file = f"d.{suffix}"
    made = strict(command("design", "-n", 7, "-k", 3, "--out", file, "--json").out)
    read = strict(command("evaluate", file, "-k", 3, "--json").out)
    assert all(made[key] == read[key] for key in {*SHARED, "worst_mse", "mean_mse"})
    assert (made["status"], made["worst_mse"]) == ("proven", pytest.approx(3))
    assert made["sigma_min_upper_bound"] == pytest.approx(made["sigma_min"])
    assert study(sensors=None, designs=[file]).vectors(0).tolist() == made["vectors"]


def test_what_is_infinite_is_null_and_fragility_is_told(command):
    made = command("design", "-n", 12, "-k", 3, "--out", "d.csv", "--tolerance-deg", 1)
    assert "one lost reading" in made.err
    assert re.search(r"K = 4 +0\.517638 +4 +1\.30024", made.out)
    assert "within 1°" in made.out
    read = strict(command("evaluate", "d.csv", "-k", 2, "--json").out)
    assert (read["sigma_min"], read["condition_number"], read["worst_mse"]) == (0, None, None)
    assert "Warning" not in command("design", "-n", 12, "-k", 3, "--method", "Uniform").err


def test_text_shows_names_and_each_components_error(command, here):
    vectors = np.random.default_rng(1).normal(size=(5, 3))
    rows = [f"[red]s{i}\x1b,{a},{b},{c}" for i, (a, b, c) in enumerate(vectors)]
    (here / "d.csv").write_text("\n".join(["name,east,north,up", *rows]))
    ended = command("evaluate", "d.csv", "-k", 5)
    assert "5 sensors in dimension 3" in ended.err
    assert r"[red]s0\x1b" in ended.out
    dilution = np.sqrt(np.diag(np.linalg.inv(vectors.T @ vectors)))
    for name, value in zip(("east", "north", "up"), dilution, strict=True):
        assert re.search(rf"{name} +{value:.6g}", ended.out)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("design -n 3 -k 4", "Lower active to 3"),
        ("design -n 5 -k 2 -m 3", "Raise active to 3"),
        ("design -n 5 -k 2 --method best", "optimal, uniform, random"),
        ("design -n 5 -k 2 --out d.pdf", ".csv"),
        ("evaluate gone.csv -k 3", "gone.csv"),
        ("run gone.yaml", "gone.yaml"),
        ("run c.yaml --set active=13", "Lower it to 12"),
        ("run c.yaml --set active=1", "Raise it to 2"),
        ("run c.yaml --set sensorz=1", "Did you mean 'sensors'"),
        ("run c.yaml --set seed", "KEY=VALUE"),
        ("run c.yaml --engine fast", "auto, event, batch"),
        ("run c.yaml --workers 0", "at least 1"),
        ("run c.yaml --out c.yaml", "another --out"),
        ("run c.yaml --cluster foo://127.0.0.1:1", "tcp://"),
        ("run c.yaml --out " + "x" * 300, "another name"),
        ("run wind.csv", "YAML config is needed"),
        ("plan c.yaml --max-rmse 1 --min-lifetime 0.5 --set failures=survivors", "no life"),
        ("report gone", "no folder"),
        ("report .", "not a results folder"),
        ("init c.yaml", "another folder"),
    ],
)
def test_bad_input_ends_with_status_2_and_a_cure(command, here, arguments, words):
    (here / "c.yaml").write_text("sensors: 12\nactive: 3\n")
    ended = command(*arguments.split())
    assert (ended.status, ended.out) == (2, "")
    assert words in ended.err
    assert [path.name for path in here.iterdir()] == ["c.yaml"]


def test_editing_a_config_and_running_again_just_works(command, here):
    for seed in (1, 2, 2):
        (here / "c.yaml").write_text(f"sensors: 12\nactive: 3\nrounds: 50\nseed: {seed}\n")
        ended = command("run", "c.yaml")
        assert ended.status == 0
    assert len(list(here.glob("results/c-*/summary.csv"))) == 2
    assert ended.err == "Resuming: 20 replications already done.\n"


def test_the_table_fits_80_columns_and_labels_stay_text(command, here):
    labels = ["=1+1", "[bold]\x1b[2J", "../../up", "名" * 60]
    designs = [{"method": "random", "seed": i, "label": x} for i, x in enumerate(labels)]
    config = {
        "sensors": 12,
        "active": 3,
        "rounds": 50,
        "designs": designs,
        "noise": {"sigma": 1e-7},
    }
    (here / "c.yaml").write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")
    ended = command("run", "c.yaml", "--out", "a/out")
    assert ended.err == "" or ended.err.startswith("No font")
    assert max(map(cell_len, ended.out.splitlines())) <= 80
    assert "\x1b" not in ended.out
    assert "\n'=1+1," in (here / "a/out/summary.csv").read_text("utf-8")
    assert [path.name for path in (here / "a").iterdir()] == ["out"]
    assert list(kofn.load("a/out").summary.design) == labels


def test_a_long_run_says_so_at_its_start(command, here, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("kofn.execution.tasks.simulate", stop)
    (here / "c.yaml").write_text("sensors: 12\nactive: 3\nrounds: 1e10\n")
    ended = command("run", "c.yaml", "--workers", 1)
    assert ended.status == 130
    assert re.search(r"long run: very roughly [\d.]+ h", ended.err)


@pytest.mark.parametrize("name", ["run", "plan"])
def test_long_work_reports_progress_without_a_terminal_unless_quiet(
    command, here, monkeypatch, name
):
    monkeypatch.setattr("kofn.report.progress._FIRST_LINE_SECONDS", 0)
    (here / "c.yaml").write_text(
        BATTERIES if name == "plan" else "sensors: 6\nactive: 3\nrounds: 9"
    )
    demands = ("--max-rmse", 2, "--min-lifetime", 20) if name == "plan" else ()
    told = command(name, "c.yaml", *demands)
    assert re.fullmatch(r"\[\d+ \w+\] [A-Z][ -~]+", told.err.splitlines()[0])
    quiet = command(name, "c.yaml", *demands, "--quiet")
    assert (quiet.status, quiet.out, quiet.err) == (0, told.out, "")


@pytest.mark.parametrize(
    "typed",
    [
        "c.yaml --min-lifetime 0.5 min",
        "--min-lifetime 0.5 min c.yaml",
        "--min-lifetime=0.5 min c.yaml",
        "--min-lifetime 30 config",
        "c.yaml --min-lifetime '0.5 min'",  # cmd passes the quotes on
        "--set period=2 s c.yaml --min-lifetime 30 s",
    ],
)
def test_a_quantity_needs_no_quotes(command, here, typed):
    for name in ("c.yaml", "config"):
        (here / name).write_text(BATTERIES)
    ended = command("plan", *typed.split(), "--max-rmse", 2, "--json")
    assert strict(ended.out)["min_lifetime"] == 30


def test_init_wires_up_the_schema_and_never_overwrites(command, here, checkout):
    (here / "configs").mkdir()
    (here / "configs" / "demo.yaml").write_text("mine")
    assert "Kept your configs/demo.yaml" in command("init").out
    assert (here / "configs" / "demo.yaml").read_text() == "mine"
    for path in checkout.glob("scenarios/*.yaml"):
        link, rest = (here / "scenarios" / path.name).read_text("utf-8").split("\n", 1)
        assert rest == path.read_text("utf-8")
        assert (here / "scenarios" / link.split("=")[1]).read_text() == command("schema").out


@pytest.mark.parametrize("name", [info.callback.__name__ for info in app.registered_commands])
def test_every_help_has_an_example(command, name):
    assert f"Example:\n    kofn {name}" in command(name, "--help").out


def test_small_commands_import_nothing_heavy():
    arguments = ["-X", "importtime", "-m", "kofn", "design", "-n", "12", "-k", "3"]
    ended = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ended.stderr.splitlines()}
    assert "numpy" in imported
    assert imported.isdisjoint({"numba", "scipy", "pandas", "matplotlib", "rich.console"})
