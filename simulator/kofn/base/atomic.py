"""Writing a file so that it is either whole or not there."""

import codecs
import errno
import os
import secrets
from pathlib import Path

PARTIAL_SUFFIX = ".kofn-partial"


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
    """Write a file beside `path`, then rename it, so that no reader sees half of it.

    Args:
        path: The file to make or replace. An OSError names it, and not the temporary file.
        data: Its content.
        durable: Whether to wait until the data is on the disk, where it survives a power cut.
    """
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("xb") as file:
            file.write(data)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def marked(utf8: bytes) -> bytes:
    """A table with a byte order mark unless it is plain ASCII, or Excel would garble σ and °."""
    return utf8 if utf8.isascii() else codecs.BOM_UTF8 + utf8


def write_csv(path: Path, utf8: bytes) -> None:
    """Write a UTF-8 table atomically, and `marked`."""
    write_atomically(path, marked(utf8))


def cure_for(error: OSError) -> str:
    """What a user can do about a file that could not be written, as a sentence."""
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "Make room on the disk."
    if error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY):  # Windows, for an open file too
        return (
            "If it is open in another program, such as Excel, close it. If not, check that you "
            "may write there."
        )
    return "Check the disk, or write to another one."
