"""Writing down what a finished run did, as the content of manifest.json."""

import platform
from importlib import metadata
from typing import Any

from kofn.config.study import Study
from kofn.execution.runner import CellRun, Runner
from kofn.results.folder import FORMAT, MODEL_VERSION
from kofn.results.manifest import FORMAT_VERSION
from kofn.settings.fields import plain

_PACKAGES = ("kofn", "numpy", "numba", "scipy", "simpy", "pandas", "pyarrow", "matplotlib")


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
        "scheduler": cell.model.schedule.title() if cell.model.schedule.is_own else None,
        "engine": run.engine,
        "replications": run.replications,
        "designs": {
            label: runner.design_checkpoints.get(r.key) for label, r in cell.designs.items()
        },
        "draws": cell.draws,
        # The cell's checkpoints. The name is part of the folder's format.
        "parts": [checkpoint.name for checkpoint in sorted(run.checkpoints)],
        "error": run.failure() if run.error else None,
    }


def make_manifest(study: Study, identity: str, runner: Runner, engine: str) -> dict[str, Any]:
    """The content of manifest.json. `results.manifest` reads it back.

    Args:
        study: What was run.
        identity: The id that marks the folder.
        runner: After its `run`.
        engine: As the user asked for it, which may be "auto".
    """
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
