"""Writing a file so that it is either whole or not there."""

import os
import secrets
from pathlib import Path

PARTIAL_SUFFIX = ".kofn-partial"


def write_atomically(path: Path, data: bytes, *, durable: bool = True) -> None:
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
