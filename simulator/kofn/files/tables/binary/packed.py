"""gzip files, and the limit on what any packed file may unpack to."""

import gzip
import io
import zlib

from kofn.base import limits
from kofn.base.errors import InputError


def unpacked(data: bytes, name: str) -> bytes:
    """The content of a gzip file."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            content = stream.read(limits.TABLE_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(
            f"{name} is a damaged or incomplete gzip file. Fetch or pack it again."
        ) from None
    check_unpacked(len(content), name)
    return content


def check_unpacked(size: int, name: str) -> None:
    if size > limits.TABLE_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {limits.TABLE_BYTES / 2**20:g} MiB. "
            "Cut it down."
        )
