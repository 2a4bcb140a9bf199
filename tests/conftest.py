import dataclasses
import gc
import math
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import kofn
from kofn.cli import main
from kofn.engines.simulate import simulate
from kofn.files.timetables import Turn
from kofn.model.model import Model, Setup
from kofn.results.evaluated import sensor_array

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Test processes share the cores, and Numba's many objects make each full collection slow."""
    threadpool_limits(1)
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def no_progress_lines(monkeypatch):
    """Otherwise a slow machine would add lines to what tests expect on standard error."""
    monkeypatch.setattr("kofn.report.progress._FIRST_LINE_SECONDS", math.inf)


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


def _uniform(sensors):
    angles = np.pi * np.arange(sensors) / sensors
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _reading(values):
    """A reader that finds these values in any file."""
    return lambda *arguments, **options: SimpleNamespace(
        values=values, steps=1 + np.arange(0 if values is None else len(values)) % 3
    )


def _turns(sensors, active):
    """A timetable with rows of every size up to K, some of them for several rounds."""
    sizes = [active, active, max(active - 1, 0), active, 0, active, 1]
    return [
        (1 + row % 3, [(3 * row - slot) % sensors for slot in range(size)])
        for row, size in enumerate(sizes)
    ]


def _build(*designs, recording=None, scheduler=None, sun=(), turns=None, parts=None, **keys):
    designs = [np.asarray(d, float) for d in designs] or [_uniform(keys.get("sensors", 12))]
    sensors, dimension = designs[0].shape
    sensors = len(set(parts or ())) or sensors
    keys = keys | ({"schedule": scheduler} if scheduler else {})
    if turns or keys.get("schedule") == "timetable":
        keys["schedule"] = {"model": "timetable", "file": "timetable.csv"}
    model = Model.model_validate(
        {"sensors": sensors, "dimension": dimension, "active": 3, "rounds": 1000, **keys}
    )
    turns = [Turn(*turn) for turn in turns or _turns(sensors, model.active)]
    model = model.changed(
        schedule=model.schedule.loaded(lambda *arguments: SimpleNamespace(turns=turns)),
        signal=model.signal.loaded(_reading(recording)),
        energy=model.energy and model.energy.loaded(_reading(np.array(sun, float))),
    )
    arrays = tuple(sensor_array(design, model, parts) for design in designs)
    return Setup(model, arrays)


@pytest.fixture(scope="session")
def uniform():
    """Evenly spaced lines in the plane."""
    return _uniform


@pytest.fixture(scope="session")
def build():
    """A setup from designs and model keys. By default N=12, K=3, uniform, 1,000 rounds."""
    return _build


@pytest.fixture(scope="session")
def run():
    """The outcome of one design."""

    def run(*design, replications=1, engine="batch", **keys):
        return simulate(_build(*design, **keys), range(replications), engine)[0]

    return run


@pytest.fixture(params=["batch", "event"])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def assert_same():
    """Counts must be equal, and sums equal to within `rtol`."""

    def check(one, other, rtol=0.0, ignore=()):
        pairs = {"rows": (one.rows, other.rows)}
        for field in dataclasses.fields(one.totals):
            pairs[field.name] = getattr(one.totals, field.name), getattr(other.totals, field.name)
        for name, (a, b) in pairs.items():
            if name not in ignore:
                assert np.shape(a) == np.shape(b), name
                tolerance = rtol if np.asarray(a).dtype.kind == "f" else 0
                np.testing.assert_allclose(a, b, rtol=tolerance, atol=0, err_msg=name)

    return check


@pytest.fixture(scope="session")
def assert_agree(assert_same):
    """Two engines share no arithmetic: counts must be equal, and sums equal to rounding."""

    def check(one, other, model):
        # Rounding decides between subsets that tie, and between two bins that an error borders on.
        rounded = ["worst_subset_seen", "histogram_bins", "histogram_counts"]
        # A filter with no prior starts 10⁷ times wider than the noise, which costs it digits.
        is_vague = math.isinf(model.estimator.assumed_scale(model.signal))
        rtol, atol = (1e-5, 1e-5) if is_vague and model.estimator.is_kalman else (1e-7, 1e-11)
        assert_same(one, other, rtol=rtol, ignore=[*rounded, "trace_values", "samples"])
        a, b = one.totals, other.totals
        assert len(a.worst_subset_seen) == len(b.worst_subset_seen)
        bins = [np.repeat(totals.histogram_bins, totals.histogram_counts) for totals in (a, b)]
        np.testing.assert_allclose(*bins, rtol=0, atol=1)
        np.testing.assert_allclose(a.samples, b.samples, rtol=1e-7, atol=1e-11)
        # An adversary's noise has either sign.
        columns = slice(None if model.noise.is_independent else model.dimension)
        values = a.trace_values[:, columns], b.trace_values[:, columns]
        np.testing.assert_allclose(*values, rtol=rtol, atol=atol)

    return check


@pytest.fixture(scope="session")
def assert_mean():
    """Independent values must average `expected`, to four standard errors that are under 3%."""

    def check(values, expected):
        error = np.std(values, ddof=1) / math.sqrt(len(values))
        assert error <= 0.03 * abs(expected), "too few values to tell"
        assert abs(np.mean(values) - expected) <= 4 * error

    return check


class Drawn:
    """The data on an Axes, whatever its colours, markers and order of drawing."""

    def __init__(self, ax):
        self.lines = [line.get_xydata() for line in ax.lines]
        self.scatters = []
        for item in ax.collections:
            if hasattr(item, "get_segments"):
                self.lines += [segment for segment in item.get_segments() if len(segment)]
            elif hasattr(item, "get_sizes") and item.get_offsets().any():
                self.scatters.append(np.asarray(item.get_offsets()))
        self.points = np.vstack([np.empty((0, 2)), *self.lines, *self.scatters])
        units = {"s": 1, "min": 60, "h": 3600, "days": 86400}
        self.seconds = units.get(ax.get_xlabel().rpartition("(")[2].rstrip(")"))

    def has_line(self, x, y, rel=1e-9):
        """Whether a line joins exactly these points."""
        wanted = np.column_stack([x, y])
        return any(
            line.shape == wanted.shape and np.allclose(line, wanted, rel, 0) for line in self.lines
        )

    def has_point(self, x, y, rel=1e-9):
        return np.isclose(self.points, (x, y), rel, 0).all(axis=1).any()

    def curve(self):
        """The x and y of the line with the most points."""
        return max(self.lines, key=len).T


@pytest.fixture(scope="session")
def drawn():
    return Drawn
