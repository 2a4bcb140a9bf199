"""A replay's folder, in which nothing of the user's is replaced unasked."""

import contextlib
import hashlib
import json
from collections.abc import Collection, Mapping
from pathlib import Path

from kofn.base.atomic import cure_for, write_atomically
from kofn.base.decode import shown
from kofn.base.errors import InputError, RunError
from kofn.base.locks import locked
from kofn.base.text import listed, quote
from kofn.playback.scenario import DESIGN_FILE

_RECORD = "replay.json"
_FILES = ("estimates.csv", "sensors.csv", "fitted.yaml", DESIGN_FILE, "report.html", _RECORD)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def check_folder(folder: Path, identity: str, inputs: Collection[Path], overwrite: bool) -> None:
    """Raise InputError unless this replay may write its files there."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{shown(folder)} is a file, and not a folder. Choose another --out.")
    there = [folder / name for name in _FILES if (folder / name).exists()]
    read = {path.resolve() for path in inputs}
    if needed := [path for path in there if path.resolve() in read or path.is_dir()]:
        raise InputError(
            f"{shown(needed[0])} is a folder or an input, and is in the way. Choose another --out."
        )
    if overwrite or not there:
        return
    own: dict[str, str] = {}
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        record = json.loads((folder / _RECORD).read_bytes())
        if record["replay"] == identity:
            own = dict(record["files"], **{_RECORD: _digest((folder / _RECORD).read_bytes())})
    if others := [path.name for path in there if own.get(path.name) != _digest(path.read_bytes())]:
        raise InputError(
            f"{shown(folder)} holds files that were edited, or are not of this config and log: "
            f"{listed(map(quote, others), 3)}. Choose another --out, or add --overwrite."
        )


def write_folder(
    folder: Path, identity: str, files: Mapping[str, bytes], figures: Mapping[str, object]
) -> None:
    """Write the files, and last a record of the figures and of which files are kofn's."""
    digests = {name: _digest(data) for name, data in files.items()}
    record = json.dumps({**figures, "replay": identity, "files": digests}, indent=1)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            for name, data in {**files, _RECORD: f"{record}\n".encode()}.items():
                write_atomically(folder / name, data)
    except OSError as error:
        raise RunError(
            f"{shown(Path(error.filename or folder))} cannot be written ({error.strerror}). "
            f"{cure_for(error)}"
        ) from error
