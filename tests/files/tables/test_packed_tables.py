"""gzip, Parquet and MATLAB files, written by the libraries that users write them with."""

import gzip

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from kofn.base.errors import InputError
from kofn.files.designs import read_design
from kofn.files.signals import read_signal

VALUES = np.array([[1, 0], [0.6, 0.8], [-0.6, 0.8], [0.28, -0.96]])


def frame(values):
    return pd.DataFrame(values, columns=["u", "v"])


WRITERS = {
    "gzip": lambda path, values: frame(values).to_csv(path, index=False, compression="gzip"),
    "parquet": lambda path, values: frame(values).to_parquet(path, use_dictionary=False),
    "parquet with an index": lambda path, values: (
        frame(values).set_axis(np.arange(len(values)) ** 2).to_parquet(path)
    ),
    "matrix": lambda path, values: savemat(path, {"a": values, "rate": 50}),
    "packed matrix": lambda path, values: savemat(path, {"a": values}, do_compression=True),
    "vectors": lambda path, values: savemat(path, dict(zip("uv", values.T, strict=True))),
    "struct": lambda path, values: savemat(path, {"log": {"a": values, "place": "roof"}}),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.mat"  # the content, not the name, gives the format


@pytest.mark.parametrize("kind", WRITERS)
def test_designs_and_signals_read_back(path, kind):
    WRITERS[kind](path, VALUES)
    assert read_design(path).vectors.tolist() == VALUES.tolist()
    assert read_signal(path).values.tolist() == VALUES.tolist()


@pytest.mark.parametrize("kind", ["gzip", "parquet", "vectors"])
def test_columns_are_chosen_by_name(path, kind):
    WRITERS[kind](path, VALUES)
    assert read_signal(path, columns=["v", "u"]).values.tolist() == VALUES[:, ::-1].tolist()


@pytest.mark.parametrize("kind", ["gzip", "parquet", "packed matrix"])
def test_the_limit_on_size_holds_after_unpacking(path, monkeypatch, kind):
    monkeypatch.setattr("kofn.base.limits.TABLE_BYTES", 20_000)
    WRITERS[kind](path, np.ones((5000, 2)))
    assert path.stat().st_size < 20_000
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_signal(path)


@pytest.mark.parametrize("kind", WRITERS)
def test_damage_gives_numbers_or_a_refusal(path, kind):
    WRITERS[kind](path, VALUES)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    for trial in range(40):
        data = bytearray(whole if trial % 4 else whole[: rng.integers(1, len(whole))])
        data[rng.integers(len(data))] = rng.integers(256)
        path.write_bytes(data)
        try:
            assert np.isfinite(read_signal(path).values).all()
        except InputError:
            refused += 1
    assert refused >= 5


def test_several_matrices_are_asked_about(path):
    savemat(path, {"a": VALUES, "b": VALUES})
    with pytest.raises(InputError, match="several matrices: 'a', 'b'"):
        read_signal(path)


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"MATLAB 7.3 MAT-file", "save -v7"), (gzip.compress(gzip.compress(b"1,2")), "packed twice")],
    ids=["version 7.3", "twice"],
)
def test_related_formats_name_their_cure(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_signal(path)
