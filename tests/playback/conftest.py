import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import kofn


@pytest.fixture(scope="session")
def made():
    """`Network`, `fan` and `spoil`, which make logs without kofn."""
    return SimpleNamespace(
        **runpy.run_path(Path(__file__).parents[2] / "analysis/replay/made_up.py")
    )


@pytest.fixture(scope="session")
def replayed():
    """Replay a made-up network's log, with `keys` over its config."""

    def run(network, log, truth=False, options=None, **keys):
        columns, truths = list(log.filter(regex="^s")), list(log.filter(regex="^x")) * truth
        config = network.config | keys
        return kofn.replay(config, log, columns=columns, truth=truths, quiet=True, **options or {})

    return run


@pytest.fixture
def no_drawing(monkeypatch):
    monkeypatch.setattr("kofn.report.replay_page._images", lambda found: {})


@pytest.fixture
def triads(here):
    """Three triads, turned at random, as a design file. Returns their rows."""
    import numpy as np
    import pandas as pd

    rows = np.vstack(np.linalg.qr(np.random.default_rng(2).standard_normal((3, 3, 3)))[0])
    labels = {"part": np.repeat(["fore", "mid", "aft"], 3), "name": ["x", "y", "z"] * 3}
    pd.DataFrame(labels | dict(zip("xyz", rows.T, strict=True))).to_csv("triads.csv", index=False)
    return rows
