"""What differs on Windows, simulated."""

import errno
import io
import ntpath
import os
import shlex
import shutil
import subprocess
import sys

import pytest

import kofn
from kofn.base.shell import command_line
from kofn.report.layout import spelled

pytestmark = pytest.mark.usefixtures("no_figures")
CONFIG = "sensors: 6\nactive: 3\nrounds: 20\n"


def test_a_file_on_another_drive_than_the_config(here, monkeypatch):
    (here / "other").mkdir()
    (here / "other" / "c.yaml").write_text(CONFIG)
    (here / "x.csv").write_text("u,v\n1,2\n")
    monkeypatch.setattr(os.path, "relpath", lambda *paths: ntpath.relpath("C:\\a", "D:\\b"))
    results = kofn.run("other/c.yaml", overrides=["signal.file=x.csv"], quiet=True)
    assert results.manifest["config"]["signal"]["file"] == str(here / "x.csv")


@pytest.mark.parametrize(
    "path",
    [
        r"C:\Users\me\wind.csv",
        r"C:\data\wind.csv",
        r"C:\temp\new.csv",  # valid YAML, for a tab and a new line
        r"data\run1.csv",
        r"..\buoy",
        r"\\server\share\x.csv",
        "C:\\temp\\",
    ],
)
def test_backslashes_between_double_quotes_get_advice_that_works(command, here, path):
    (here / "c.yaml").write_text(f'{CONFIG}signal:\n  file: "{path}"\nseed: 2\n')
    ended = command("run", "c.yaml")
    assert ended.status == 2
    assert "line 5: between double quotes, a backslash" in ended.err
    if os.name == "posix":  # where a backslash can be part of a name
        (here / path).write_text("u,v\n1,2\n")
        for written in (f"'{path}'", '"' + path.replace("\\", "\\\\") + '"'):
            (here / "c.yaml").write_text(f"{CONFIG}signal:\n  file: {written}\n")
            assert not kofn.run("c.yaml", quiet=True).failed


def test_hints_are_quoted_for_cmd(command, monkeypatch):
    assert 'kofn run "my study' in command("init", "my study").out
    monkeypatch.setattr(sys, "platform", "win32")
    words = [r"configs\a.yaml", "2 years", "a&b", "n=[1,2]", 'say "x"', "my dir\\", ""]
    assert (
        command_line(words) == r'configs\a.yaml "2 years" "a&b" "n=[1,2]" "say \"x\"" "my dir\\" ""'
    )


def test_the_command_that_repeats_a_study_is_quoted_for_cmd(here):
    (here / "my study.yaml").write_text(CONFIG)
    results = kofn.run("my study.yaml", overrides=["period=2 s"], quiet=True)
    assert results.manifest["command"] == 'kofn run "my study.yaml" --set "period=2 s"'


def test_a_design_file_that_is_open_in_excel(command, monkeypatch):
    def refuse(*paths):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", refuse)
    ended = command("design", "-n", 6, "-k", 3, "--out", "d.csv")
    assert ended.status == 2
    assert "Excel, close it" in ended.err


@pytest.mark.skipif(os.name != "posix", reason="runs sh")
def test_hints_reach_a_program_unchanged_through_sh():
    words = ["2 years", "it's", "$HOME", "`a`", 'x"y', "a\\b", "*", "~", "σ=[1, 2]", "1%", ""]
    line = "printf '%s\\n' " + command_line(words)
    assert subprocess.check_output(["sh", "-c", line]).decode().splitlines() == words
    assert shlex.split(command_line(words)) == words


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_a_terminal_without_greek_gets_words(command, here, monkeypatch, encoding):
    (here / "c.yaml").write_text(CONFIG)
    stream = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", stream)
    assert command("run", "c.yaml").status == command("design", "-n", 7, "-k", 3).status == 0
    shown = stream.buffer.getvalue().decode(encoding)
    assert not {"?", "\\"} & set(shown.split("\n", 1)[1])
    sigma = "σ" if encoding == "cp437" else "sigma_"
    assert f"1/{sigma}min" in " ".join(shown.split())


def test_users_labels_stay_apart_where_they_cannot_be_shown():
    stream = io.TextIOWrapper(io.BytesIO(), "cp1252")
    assert spelled("Łódź 30° Δθ 北 南", stream) == r"\u0141ódz 30° Deltatheta \u5317 \u5357"


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("system", "folder"), [("Windows_NT", "Scripts"), ("", "bin")])
def test_the_makefile_finds_the_environments_programs(checkout, here, system, folder):
    targets = ("demo", "test", "lint", "benchmark")
    arguments = ["make", "--dry-run", f"OS={system}", f"VENV={here.as_posix()}/v", *targets]
    lines = subprocess.check_output(arguments, cwd=checkout, text=True)
    assert {part.split("/")[0] for part in lines.split("/v/")[1:] if part[0] != "."} == {folder}
