"""From a checked study to its results, in a folder that is held for as long as they are written."""

import contextlib
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kofn.base.atomic import cure_for
from kofn.base.decode import as_path, shown
from kofn.base.errors import InputError, RunError
from kofn.base.monitor import Monitor
from kofn.config.study import Study
from kofn.execution.manifest import make_manifest
from kofn.execution.runner import Runner, study_id
from kofn.execution.workers import Workers
from kofn.geometry.checks import check_whole
from kofn.results.checkpoints import Checkpoints
from kofn.results.folder import claim
from kofn.results.results import Results, read_records


@dataclass(frozen=True)
class Options:
    """Where and how a study runs. None of it changes the results beyond rounding."""

    out: Any = None
    under: Path | None = None
    """Without `out`, results go to a folder in this one. Without either, none is kept."""
    engine: str = "auto"
    workers: int | None = None
    cluster: Any = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.out is not None:
            object.__setattr__(self, "out", as_path(self.out))
        if self.workers is not None:
            check_whole("workers", self.workers, 1)
            if self.cluster is not None:
                raise InputError("--workers has no effect with --cluster. Leave one of them out.")


@contextlib.contextmanager
def executed(
    study: Study, options: Options, monitor: Monitor, identity: str = ""
) -> Iterator[Results]:
    """Run or resume a study, and hold its folder until the `with` block ends.

    The folder is marked with the study's id. A plan, which may run several studies in one folder,
    gives its own id as `identity`.
    """
    identity = identity or study_id(study, options.engine)
    kept = options.out or (options.under and options.under / f"{study.name}-{identity[:8]}")
    for note in study.notes:
        monitor.note(note)
    with contextlib.ExitStack() as stack:
        folder = kept or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kofn-")))
        try:
            with contextlib.closing(Workers(options.workers, options.cluster, monitor)) as workers:
                if note := stack.enter_context(claim(folder, study, identity, options.overwrite)):
                    monitor.note(note)
                runner = Runner(
                    study, options.engine, Checkpoints(folder / "work"), workers, monitor
                )
                runner.run()
            manifest = make_manifest(study, identity, runner, options.engine)
            for warning in manifest["warnings"]:
                monitor.note(warning)
            yield Results(manifest, read_records(manifest, folder), kept)
        except OSError as error:
            raise RunError(
                f"{shown(Path(error.filename or folder))} cannot be written ({error.strerror}). "
                f"{cure_for(error)} Finished work is kept: the same command resumes."
            ) from error
