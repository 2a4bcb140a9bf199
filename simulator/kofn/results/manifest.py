"""manifest.json: what was run, with what, and which checkpoints hold its results."""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from kofn.base.decode import read_bytes, shown
from kofn.base.errors import InputError
from kofn.base.text import listed
from kofn.results.folder import MANIFEST

FORMAT_VERSION = 3
_MOST_BYTES = 2**29


class _Cell(BaseModel, strict=True):
    point: dict[str, int | float | str]
    labels: dict[str, str]
    model: dict[str, Any]
    scheduler: str | None
    engine: str
    replications: int
    designs: dict[str, str | None]
    draws: dict[str, str] = {}
    parts: list[str]  # the names of its checkpoints
    error: str | None


class _Plan(BaseModel, strict=True):
    verdict: str
    max_rmse: float
    min_lifetime: float
    reliability: float | None = None  # this key and the next are not in folders of format 1
    rmse_of: str = "worst_subset"


class _Timetable(BaseModel, strict=True):
    verdict: str


class _Manifest(BaseModel, strict=True):
    """The keys that reading a folder relies on. Others are allowed."""

    name: str
    command: str | None
    engine: str
    versions: dict[str, str | None]
    inputs: dict[str, str]
    config_text: str
    notes: list[str]
    warnings: list[str]
    plan: _Plan | None
    timetable: _Timetable | None = None
    cells: list[_Cell] = Field(min_length=1)


def check_manifest(manifest: dict[str, Any]) -> None:
    """Raise ValueError if a key that is needed is missing, or has the wrong type."""
    _Manifest.model_validate(manifest)


def read_manifest(folder: Path) -> dict[str, Any]:
    """A folder's manifest. Raises InputError, with the cure, if there is none that can be read."""
    path = folder / MANIFEST
    if not path.is_file():
        if any((folder / "work").glob("study-*")):
            raise InputError(f"{shown(folder)} is unfinished. Repeat its 'kofn run' to finish it.")
        if inside := sorted(shown(found.parent) for found in folder.glob(f"*/{MANIFEST}")):
            raise InputError(
                f"{shown(folder)} holds results folders. Give one: {listed(inside, 5)}."
            )
        if not folder.exists():
            raise InputError(f"There is no folder {shown(folder)}. Give one that 'kofn run' wrote.")
        raise InputError(
            f"{shown(folder)} is not a results folder: it has no {MANIFEST}. "
            "Give the folder that 'kofn run' wrote."
        )
    data = read_bytes(path, _MOST_BYTES)
    try:
        manifest: dict[str, Any] = json.loads(data)
        version = manifest["format_version"]
        if version > FORMAT_VERSION:
            raise InputError(
                f"{shown(path)} has format {version}, from a newer kofn. This one reads up to "
                f"format {FORMAT_VERSION}. Upgrade kofn."
            )
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged(path) from None
    return manifest


def damaged(path: Path) -> InputError:
    """The error for a file of a results folder that cannot be used."""
    return InputError(
        f"{shown(path)} is damaged, missing or not kofn's. "
        "Repeat the folder's 'kofn run' to mend it."
    )
