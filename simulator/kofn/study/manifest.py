"""manifest.json: what was run, with what, and which parts hold its results."""

import json
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field

from kofn.errors import InputError
from kofn.files.cells import listed
from kofn.files.decode import read_bytes, shown
from kofn.files.fields import plain
from kofn.study.config import Study
from kofn.study.folder import FORMAT, MANIFEST
from kofn.study.runner import MODEL_VERSION, CellRun, Runner

FORMAT_VERSION = 1
_PACKAGES = ("kofn", "numpy", "numba", "scipy", "simpy", "pandas", "pyarrow", "matplotlib")
_MOST_BYTES = 2**29


class _Cell(BaseModel, strict=True):
    point: dict[str, int | float | str]
    labels: dict[str, str]
    model: dict[str, Any]
    scheduler: str | None
    engine: str
    replications: int
    designs: dict[str, str | None]
    parts: list[str]
    error: str | None


class _Plan(BaseModel, strict=True):
    verdict: str
    max_rmse: float


class _Manifest(BaseModel, strict=True):
    """What a reader relies on."""

    name: str
    command: str | None
    engine: str
    versions: dict[str, str | None]
    inputs: dict[str, str]
    config_text: str
    notes: list[str]
    warnings: list[str]
    plan: _Plan | None
    cells: list[_Cell] = Field(min_length=1)


def check_manifest(manifest: dict[str, Any]) -> None:
    _Manifest.model_validate(manifest)


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _cell(run: CellRun, runner: Runner) -> dict[str, Any]:
    cell = run.cell
    return {
        "point": cell.point,
        "labels": cell.labels,
        "model": plain(cell.model),
        "scheduler": cell.scheduler_name,
        "engine": run.engine,
        "replications": run.replications,
        "designs": {label: runner.design_parts.get(r.key) for label, r in cell.designs.items()},
        "parts": [part.name for part in sorted(run.parts)],
        "error": run.failure() if run.error else None,
    }


def make_manifest(study: Study, identity: str, runner: Runner, engine: str) -> dict[str, Any]:
    flag = "" if engine == "auto" else f" --engine {engine}"
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "model_version": MODEL_VERSION,
        "study": identity,
        "name": study.name,
        "command": study.arguments and f"kofn run {study.arguments}{flag}",
        "engine": " and ".join(sorted({run.engine for run in runner.runs})),
        "versions": {"python": platform.python_version(), **{p: _version(p) for p in _PACKAGES}},
        "inputs": study.inputs,
        "config": study.config,
        "config_text": study.config_text,
        "notes": study.notes,
        "warnings": [*sorted(runner.notes), *(run.failure() for run in runner.runs if run.error)],
        "plan": None,
        "cells": [_cell(run, runner) for run in runner.runs],
    }


def read_manifest(folder: Path) -> dict[str, Any]:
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
    return InputError(
        f"{shown(path)} is damaged, missing or not kofn's. "
        "Repeat the folder's 'kofn run' to mend it."
    )
