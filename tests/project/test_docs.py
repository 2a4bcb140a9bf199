"""The manual's commands and snippets run, and its reference matches the code."""

import dataclasses
import inspect
import json
import re
import runpy
import shlex
from pathlib import Path

import pytest

import kofn
from kofn.cli import app

ROOT = Path(__file__).parents[2]
PAGES = {p.name: p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
pytestmark = pytest.mark.usefixtures("no_figures")


def text(name):
    return PAGES[name].read_text("utf-8")


def squeezed(words):
    return " ".join(words.split())


@pytest.mark.parametrize("name", [name for name in PAGES if BLOCK.search(text(name))])
def test_the_page_runs_from_top_to_bottom(command, here, name):
    """Each line shown under a `$` command must be part of what it prints."""
    namespace = {}
    for language, title, body in BLOCK.findall(text(name)):
        if title:
            (here / title).write_text(body, "utf-8")
        elif language == "yaml":
            (here / "block.yaml").write_text(body, "utf-8")
            assert not kofn.run("block.yaml", out="block", overwrite=True).failed
            assert command("report", "block").status == 0
        elif language == "python":
            exec(body, namespace)
        elif language == "console":
            for line in body.splitlines():
                if line.startswith("$ kofn "):
                    ended = command(*shlex.split(line)[2:])
                    assert ended.status == 0, ended.err
                else:
                    assert squeezed(line) in squeezed(ended.out + ended.err)


def test_the_readme_shows_the_real_output(command):
    shown = next(body for kind, _, body in BLOCK.findall(text("README.md")) if kind == "text")
    assert command("run", ROOT / "configs" / "demo.yaml").out.endswith(shown)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\(([^)#:]+)(?:#([^)]+))?\)", text(name)):
        path = PAGES[name].parent / target
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert name == "README.md" or f"(docs/{name})" in text("README.md")


def test_the_config_reference_is_current():
    module = runpy.run_path(str(Path(__file__).with_name("config_reference.py")))
    assert module["reference"]() == text("config.md")


def listed(page, heading):
    """The names in the first column of the table that follows a heading."""
    table = re.search(
        r"^\|---.*?\n\n", text(page).split(heading)[1] + "\n", re.MULTILINE | re.DOTALL
    )
    return {
        n for row in table[0].strip().splitlines() for n in re.findall(r"`(\w+)", row.split("|")[1])
    }


def test_the_outputs_are_all_described(study, command):
    results = study()
    lives = r"lifetime(?:_p\d+)?|first_death|half_dead|useful_life"
    figures = "alarm_rate|missed_rate|wrong_exclusion_rate|mse_predicted|consistency"
    suffixes = rf"^({lives}|{figures})_(low|high|censored|at_least)$"
    columns = {re.sub(suffixes, r"\1", column) for column in results.summary}
    assert columns == listed("outputs.md", "## summary.csv")
    pairs = set(results.comparisons) - {"sensors", "active", "dimension"}
    assert pairs == listed("outputs.md", "## comparisons.csv")
    contrasts = set(results.contrasts) - {"sensors", "active", "dimension"}
    assert contrasts == listed("outputs.md", "## contrasts.csv")
    found = set(results.findings) - {"sensors", "active", "dimension"}
    assert found == listed("outputs.md", "## findings.csv")
    keys = json.loads(command("design", "-n", 4, "-k", 3, "--json").out)
    assert set(keys) == listed("outputs.md", "## JSON of")


def test_the_api_is_all_described(study):
    page = text("api.md")
    for module in (kofn, kofn.plots):
        for name in module.__all__:
            item = getattr(module, name)
            if inspect.isfunction(item):
                assert f"`{name}({', '.join(inspect.signature(item).parameters)})`" in page
            else:
                assert f"{name}`" in page
    assert all(f"`kofn {info.callback.__name__}" in page for info in app.registered_commands)
    assert {name for name in dir(study()) if name[0] != "_"} == listed("api.md", "| `Results` | Is")
    assert {f.name for f in dataclasses.fields(kofn.Plan)} == listed("api.md", "| `Plan`, and")
    state = {field.name for field in dataclasses.fields(kofn.SchedulerState)}
    assert state == listed("own-parts.md", "Its argument")
    state = {field.name for field in dataclasses.fields(kofn.EstimatorState)}
    assert state == listed("own-parts.md", "Its `kofn.EstimatorState`")
