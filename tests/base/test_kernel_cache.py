"""A kernel in a module of its own is loaded twice, as two processes would load it."""

import importlib.util
import shutil
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numba.core.options import TargetOptions

from kofn.base import compiled


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    source = tmp_path / "kernel.py"
    source.write_text(
        "from kofn.base.compiled import jit\n@jit\ndef double(x):\n    return x + x\n"
    )

    def load():
        spec = importlib.util.spec_from_file_location("kernel", source)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernel", module)
        spec.loader.exec_module(module)
        return module.double

    return load


def is_cached(kernel):
    assert kernel(21) == 42
    return bool(kernel.stats.cache_hits)


def test_compiled_code_is_cached_until_the_source_changes(load, monkeypatch):
    assert [is_cached(load()), is_cached(load())] == [False, True]
    monkeypatch.setattr(compiled, "fingerprint", lambda: "edited")
    assert not is_cached(load())


@pytest.mark.parametrize(
    ("name", "text", "matters"),
    [
        ("engines/batch/new/deep.py", b"LIMIT = 2", True),
        ("model/estimators/new.py", b"LIMIT = 2", True),
        ("model/table.json", b"[2]", True),
        ("anywhere/else.py", b"@jit\ndef kernel(): ...", True),
        ("report/new.py", b"jitter = 2", False),
    ],
)
def test_which_edits_make_the_cache_stale(tmp_path, monkeypatch, name, text, matters):
    monkeypatch.setattr(compiled, "_PACKAGE", tmp_path)
    path = tmp_path / name
    path.parent.mkdir(parents=True)
    digests = []
    for ending in (b"\n", b"\r\n", b"\nLIMIT = 3\n"):
        path.write_bytes(text + ending)
        digests.append(compiled.fingerprint.__wrapped__())
    assert digests[0] == digests[1]
    assert (digests[0] != digests[2]) == matters


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_torn_cache_is_rebuilt(load, tmp_path, suffix, kept):
    load()(1)
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert [is_cached(load()), is_cached(load())] == [False, True]


def test_code_filed_under_other_types_is_not_run(load, tmp_path):
    kernel = load()
    kernel(1), kernel(1.0)
    for_integers, for_floats = sorted(tmp_path.rglob("*.nbc"))
    shutil.copy(for_integers, for_floats)
    assert load()(1.25) == 2.5


def test_nowhere_to_write(load, tmp_path, monkeypatch):
    # A file in a folder's place stops root too, as permissions would not.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(blocked))
    assert [is_cached(load()), is_cached(load())] == [False, False]


def test_a_full_disk(load, monkeypatch):
    def refuse(*arguments):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert [is_cached(load()), is_cached(load())] == [False, False]


def test_a_numba_without_the_undocumented_options(load, monkeypatch):
    for owner in numba.core.registry.cpu_target.options.__mro__:
        for name in {"_nrt", "no_cfunc_wrapper"} & set(vars(owner)):
            assert isinstance(getattr(owner, name), TargetOptions.Mapping)
            monkeypatch.delattr(owner, name)
    kernel = load()
    assert kernel(4) == 8
    assert "_nrt" not in kernel.targetoptions


def test_a_numba_whose_cache_cannot_be_guarded(load, monkeypatch):
    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", lambda self: None)
    monkeypatch.delattr(numba.core.caching.NullCache, "flush")
    monkeypatch.delattr(numba.core.caching._Cache, "flush")
    assert load()(4) == 8
