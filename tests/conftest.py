import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import kofn
from kofn.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[1]


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(here, monkeypatch, capsys):
    """Run `kofn ...` in this process, in the working folder."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["kofn", *map(str, arguments)])
        monkeypatch.setenv("KOFN_DEBUG", "")
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run


@pytest.fixture
def no_figures(monkeypatch):
    """Drawing takes seconds, so tests that do not look at figures go without."""
    monkeypatch.setattr("kofn.report.page.write_figures", lambda results, folder: {})


@pytest.fixture(scope="session")
def study():
    """Run a small study from keys that go over N = 12, K = 3."""

    def run(options=None, **keys):
        config = {"sensors": 12, "active": 3, "rounds": 200, "replications": 4} | keys
        config = {key: value for key, value in config.items() if value is not None}
        return kofn.run(config, **{"quiet": True} | (options or {}))

    return run
