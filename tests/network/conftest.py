import dataclasses
import math

import numpy as np
import pytest

from kofn import geometry
from kofn.network.model import Model, Setup
from kofn.network.orders import Placement
from kofn.network.simulate import simulate


def _uniform(sensors):
    angles = np.pi * np.arange(sensors) / sensors
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _build(*designs, recording=None, scheduler=None, **keys):
    designs = [np.asarray(d, float) for d in designs] or [_uniform(keys.get("sensors", 12))]
    sensors, dimension = designs[0].shape
    model = Model.model_validate(
        {"sensors": sensors, "dimension": dimension, "active": 3, "rounds": 1000, **keys}
    )
    worst = [geometry.worst_subset(design, model.active) for design in designs]
    placements = (Placement(d, w.indices, w.sigma_min) for d, w in zip(designs, worst, strict=True))
    setup = Setup(model, tuple(placements), scheduler=scheduler)
    return setup if recording is None else dataclasses.replace(setup, recording=recording)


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
def assert_mean():
    """Independent values must average `expected`, to four standard errors that are under 3%."""

    def check(values, expected):
        error = np.std(values, ddof=1) / math.sqrt(len(values))
        assert error <= 0.03 * abs(expected), "too few values to tell"
        assert abs(np.mean(values) - expected) <= 4 * error

    return check
