import os
from pathlib import Path

import pytest

from kofn.base.decode import decode, read_bytes
from kofn.base.errors import InputError

TEXT = "name,angle\nSüd,45°\n"
WIDE = ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252", *WIDE])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_every_encoding_and_line_end_gives_the_same_text(encoding, ending):
    assert decode(TEXT.replace("\n", ending).encode(encoding), Path("a")) == TEXT


def test_a_stray_byte_spoils_only_itself():
    assert decode(TEXT.encode() + b"\xff", Path("a")) == TEXT + "\ufffd"


@pytest.mark.parametrize("data", [b"\x89PNG\r\n\x1a\n\0\0\0\r", b"\xff\xfea", bytes(64)])
def test_binary_is_refused(data):
    with pytest.raises(InputError, match=r"a\.csv is not .*text"):
        decode(data, Path("a.csv"))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("desing.csv", r"Did you mean .*design\.csv"),
        ("nowhere/design.csv", "The folder"),
        (".", "is a folder"),
        ("design.csv", "limit of 4 bytes"),
        ("a\0b", "cannot be read"),
    ],
)
def test_unreadable_paths_are_explained(tmp_path, name, message):
    (tmp_path / "design.csv").write_bytes(b"12345")
    with pytest.raises(InputError, match=message):
        read_bytes(tmp_path / name, 4)


@pytest.mark.skipif(os.name != "posix", reason="needs /dev")
def test_pipes_are_read_and_endless_devices_refused():
    reading, writing = os.pipe()
    os.write(writing, b"1,2")
    os.close(writing)
    assert read_bytes(Path(f"/dev/fd/{reading}"), 3) == b"1,2"
    os.close(reading)
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read_bytes(Path("/dev/zero"), 2**20)
