"""The results folder: what in it is kofn's, and who may write there."""

import contextlib
import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from kofn.base.atomic import PARTIAL_SUFFIX, write_atomically
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.locks import LOCK_FILE, OWNER_FILE, locked
from kofn.base.text import listed, quote
from kofn.config.study import Study
from kofn.results import checkpoints

__all__ = ["FIGURES", "FORMAT", "MANIFEST", "MODEL_VERSION", "claim", "content_tag", "locked"]

FORMAT = "kofn results"
MANIFEST = "manifest.json"
MODEL_VERSION = 2
"""Raised whenever a config's results or its id change, so that old and new work are never mixed."""
FIGURES = (
    "directions",
    "errors",
    "distribution",
    "bound",
    "sweep",
    "over_time",
    "awake",
    "tradeoff",
    "outages",
    "charge",
    "trace",
)
# The study's id is kept as the name of an empty file, so that it cannot be half written.
_MARKER = r"study-([0-9a-f]{16})(?:-v(\d+))?"
_EXTRAS = r"timetable\.csv|weights\.csv|front\.csv|schedule\.h"
"""Names that users have too. Such a file is kofn's only while `work` has a mark for its content."""
_OWN = {
    ".": r"manifest\.json|(summary|comparisons|contrasts|findings)\.csv|report\.html",
    "work": f"{_MARKER}|extra-[0-9a-f]{{8}}|{checkpoints.NAME.pattern}",
    "designs": r"[\w-]+-n\d+-[0-9a-f]{8}\.csv",
    "traces": r"row-\d+\.csv",
    "figures": rf"({'|'.join(FIGURES)})\.(png|pdf)",
}
# Files that do not make a folder someone else's.
_HARMLESS = {LOCK_FILE, OWNER_FILE, ".DS_Store", "Thumbs.db", "desktop.ini"}


def content_tag(data: bytes) -> str:
    """A hash that ends a design file's name. If the user edits the file, kofn leaves it alone."""
    return hashlib.sha256(data).hexdigest()[:8]


def _is_harmless(path: Path) -> bool:
    """Excel and LibreOffice keep a small file beside one that is open."""
    return path.name in _HARMLESS or path.name.startswith(("~$", ".~lock."))


def _is_edited_design(path: Path) -> bool:
    is_design = path.parent.name == "designs" and path.stem.count("-") > 1 and path.is_file()
    return is_design and not path.stem.endswith(content_tag(path.read_bytes()))


def _mark(folder: Path, data: bytes) -> Path:
    return folder / "work" / f"extra-{content_tag(data)}"


def _is_extra(path: Path) -> bool:
    is_named = re.fullmatch(_EXTRAS, path.name) and path.is_file()
    return bool(is_named) and _mark(path.parent, path.read_bytes()).exists()


def write_extras(folder: Path, files: Mapping[str, bytes]) -> None:
    """Write a timetable's files into a claimed folder, but never over a user's own."""
    for path in (folder / name for name in files):
        if path.exists() and not _is_extra(path):
            raise InputError(
                f"{shown(path)} is not as kofn wrote it, so it is not replaced. Move it, or "
                "choose another --out."
            )
    for name, data in files.items():
        _mark(folder, data).touch()
        write_atomically(folder / name, data)


class _Contents:
    """The files of a folder, sorted by whose they are.

    Attributes:
        own: Written by kofn.
        partial: Left half written by a run that was killed.
        foreign: The user's, with names that kofn does not need.
        in_the_way: The user's, with names that kofn needs.
        study: The id of the study that the folder holds, or None.
        is_outdated: Whether an earlier model of kofn did that work, so that it cannot be resumed.
    """

    def __init__(self, folder: Path) -> None:
        self.own: list[Path] = []
        self.partial: list[Path] = []
        self.foreign: list[Path] = []
        self.in_the_way: list[Path] = []
        for name, pattern in _OWN.items():
            subfolder = folder / name
            if name != "." and (subfolder.is_symlink() or subfolder.is_file()):
                self.in_the_way.append(subfolder)
            elif subfolder.is_dir():
                for path in sorted(subfolder.iterdir()):
                    if path.name.endswith(PARTIAL_SUFFIX):
                        self.partial.append(path)
                    elif re.fullmatch(pattern, path.name) and not _is_edited_design(path):
                        (self.in_the_way if path.is_dir() else self.own).append(path)
                    elif _is_extra(path):
                        self.own.append(path)
                    elif not _is_harmless(path) and not (name == "." and path.name in _OWN):
                        self.foreign.append(path)
        marks = (re.fullmatch(_MARKER, path.name) for path in self.own)
        mark, self.manifest = next(filter(None, marks), None), _manifest(folder)
        self.study = mark[1] if mark else self.manifest.get("study")
        version = int(mark[2] or 1) if mark else self.manifest.get("model_version", MODEL_VERSION)
        self.is_outdated = version in range(MODEL_VERSION)
        if self.study is None:  # these only share their names with kofn's files
            self.in_the_way += self.own


def _manifest(folder: Path) -> dict[str, Any]:
    """The folder's manifest, or nothing if it has none of kofn's."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        manifest: dict[str, Any] = json.loads((folder / MANIFEST).read_bytes())
        if manifest["format"] == FORMAT and isinstance(manifest["study"], str):
            return manifest
    return {}


def _inspect(folder: Path, study: Study, identity: str, overwrite: bool) -> _Contents:
    """The folder's contents. Raises InputError if this study may not write there."""
    contents = _Contents(folder)

    def names(paths: list[Path]) -> str:
        return listed((quote(path.relative_to(folder)) for path in paths), 3)

    if contents.in_the_way:
        raise InputError(
            f"{shown(folder)} holds files that are not kofn's but have the names that it needs: "
            f"{names(contents.in_the_way)}. Move them, or choose another --out."
        )
    # An earlier release named its studies otherwise, so its manifest must tell which one it was.
    may_redo = contents.is_outdated and (not contents.manifest or study.was_run(contents.manifest))
    if contents.study != identity and not (overwrite or may_redo):
        if contents.study:
            raise InputError(
                f"{shown(folder)} holds a different study: the config, an input file, the engine "
                "or kofn's model has changed. Choose another --out, or add --overwrite."
            )
        if contents.foreign:
            raise InputError(
                f"{shown(folder)} holds files that are not kofn's: {names(contents.foreign)}. "
                "Choose another --out, or add --overwrite to write beside them."
            )
    return contents


def _check_not_open(paths: Iterable[Path]) -> None:
    """Raise OSError now for a file that could not be replaced later.

    Windows refuses to rename a file that another program has open, even to its own name.
    """
    for path in paths:
        if not checkpoints.NAME.fullmatch(path.name):
            path.replace(path)


def _removal_order(path: Path) -> tuple[bool, bool]:
    """Sorts files so that a removal that fails part way does little harm.

    Files that a program may have open go first. The marker goes last, since without it the files
    that remain would count as the user's.
    """
    return path.suffix not in (".csv", ".pdf", ".h"), path.name.startswith("study-")


@contextlib.contextmanager
def claim(folder: Path, study: Study, identity: str, overwrite: bool) -> Iterator[str]:
    """Lock a folder for one study within a `with` block, and clear what cannot be resumed.

    Args:
        folder: It is made if it is missing.
        study: The files that it reads are never removed.
        identity: Its id.
        overwrite: Whether another study, or a finished run of this one, may be removed.

    Yields:
        A note for the user, or "".

    Raises:
        InputError: If the folder is in use, or is not this study's. It is then left as it was.
    """
    with contextlib.ExitStack() as stack:
        try:
            _inspect(folder, study, identity, overwrite)
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(folder))
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise InputError(
                f"{shown(folder)} cannot be a results folder ({error.strerror}). "
                "Choose another --out."
            ) from None
        contents = _inspect(folder, study, identity, overwrite)
        # Repeating an interrupted command resumes it, even if the command has --overwrite.
        afresh = contents.study != identity or (overwrite and (folder / "report.html").exists())
        needed = {Path(name).resolve() for name in study.inputs}
        unwanted = [*contents.partial, *(contents.own if afresh else ())]
        _check_not_open(path for path in contents.own if path.resolve() not in needed)
        for path in sorted(unwanted, key=_removal_order):
            if path.resolve() not in needed:
                path.unlink()
        (folder / "work").mkdir(exist_ok=True)
        (folder / "work" / f"study-{identity}-v{MODEL_VERSION}").touch()
        note = f"{shown(folder)} holds the work of an earlier kofn, so the study is run afresh."
        yield note if contents.is_outdated and not overwrite else ""
