"""Replaying a recorded log."""

import contextlib
import io
import os
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from kofn.base.atomic import marked
from kofn.base.decode import as_path, shown
from kofn.base.monitor import Monitor
from kofn.base.text import file_name
from kofn.config.layers import Overrides, Tree
from kofn.config.study import Source, read_study
from kofn.files.design_writer import design_text
from kofn.files.gaps import Missing
from kofn.playback import tables
from kofn.playback.analysis import Analysis, analyse
from kofn.playback.folder import check_folder, write_folder
from kofn.playback.recording import open_recording
from kofn.playback.scenario import DESIGN_FILE, scenario_text
from kofn.report.progress import Console
from kofn.report.replay_text import verdict
from kofn.results.summary import as_csv

Names = str | Sequence[str | int] | None
Fitted = list[float | None]


@dataclass(frozen=True, eq=False)
class Replay:
    """What `replay` found in a log. A figure that the log cannot tell is None.

    Attributes:
        verdict: The findings in sentences, with the worst fault first.
        rounds, outages: The log's rounds, and those without an estimate.
        mse, mse_predicted: The estimates' error against `truth`, and by the config's σ.
        suspects: A dict for each faulty stretch of each sensor, earliest first.
        sigma, bias, offset: For each row of the design. An offset is a bias against the others.
        loss, burst: For each sensor.
        step, step_low, step_high: The signal's step in a round, with its 95% interval.
        reasons: For `step` and each of those lists, why a figure is None.
        all_sound: With `truth`, the error of the estimate from all sound sensors.
        sleeping: The error if only the schedule's choice had woken, beside what kofn predicts.
        folder: Where the files are.

    Example:
        >>> config = {"active": 3, "designs": [{"vectors": [[1], [1], [1]]}]}
        >>> _ = open("log.csv", "w").write("a,b,c\\n1,2,3\\n4,,6\\n,,\\n7,7,7\\n")
        >>> found = kofn.replay(config, "log.csv", quiet=True)
        >>> found.outages, found.estimates["estimate_1"].round(6).tolist()
        (1, [2.0, 5.0, nan, 7.0])
    """

    verdict: str
    rounds: int
    outages: int
    mse: float | None
    mse_predicted: float | None
    suspects: list[dict[str, Any]]
    sigma: Fitted
    bias: Fitted
    offset: Fitted
    loss: Fitted
    burst: Fitted
    step: float | None
    step_low: float | None
    step_high: float | None
    reasons: dict[str, Any] = field(repr=False)
    all_sound: dict[str, Any] | None
    sleeping: dict[str, Any] | None
    folder: Path | None
    _found: Analysis = field(repr=False)

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each round, as in estimates.csv."""
        return tables.estimate_table(self._found)

    @cached_property
    def sensors(self) -> pd.DataFrame:
        """A row for each row of the design, with the intervals, as in sensors.csv."""
        return tables.sensor_table(self._found)

    def figures(self) -> dict[str, Any]:
        """The keys of `kofn replay --json`."""
        public = {f.name: getattr(self, f.name) for f in fields(self) if f.name[0] != "_"}
        return public | {"folder": self.folder and str(self.folder)}


def replay(
    config: Source,
    log: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Names = None,
    truth: Names = None,
    missing: Missing = None,
    out: str | os.PathLike[str] | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    quiet: bool = False,
) -> Replay:
    """Run a config's estimator over recorded readings, name the bad sensors, and fit a scenario.

    Args:
        config: As for `run`, with the one design that made the log.
        log: A table, or its path, with a row for each round or for each reading.
        columns: The column of each row of the design, by heading or by position from 1. By default
            they are matched by name, or else by order.
        truth: The columns that hold the signal's true components, if any do.
        missing: The log's codes for a missing reading, in place of the guessed ones.
        out: A folder for the tables, fitted.yaml and the page. Without it, nothing stays on disk.
        overrides: Values that replace the config's, by dotted key.
        overwrite: Whether to replace other files of the same names in `out`.
        quiet: Whether to keep progress and notes off standard error.

    Raises:
        InputError: If the config, the log or `out` cannot be used.

    Example:
        >>> config = {"sensors": 6, "active": 6, "designs": "uniform", "rounds": 500, "trace": 500}
        >>> log = kofn.run(config, quiet=True).trace(0)
        >>> log.loc[300:, "reading_4"] = 0.0
        >>> print(kofn.replay(config, log, quiet=True).verdict)
        sensor 4 went bad at round 300: it is stuck at 0, from then to the end...
    """
    with Console(quiet) as console, _as_file(log) as path:
        asked = (columns, truth, missing)
        return replay_log(config, path, asked, overrides, (out, None, overwrite), console)


@contextlib.contextmanager
def _as_file(log: object) -> Iterator[Path]:
    """A DataFrame is read as its file would be."""
    if not isinstance(log, pd.DataFrame):
        yield as_path(log)
        return
    with tempfile.TemporaryDirectory(prefix="kofn-") as folder:
        has_times = isinstance(log.index, pd.DatetimeIndex)
        table = log.rename_axis("time").reset_index() if has_times else log
        table.rename(columns=str).to_parquet(path := Path(folder) / "DataFrame", index=False)
        yield path


def _names(given: str | Sequence[Any] | None) -> list[Any]:
    names = given.split(",") if isinstance(given, str) else () if given is None else given
    return [name.strip() if isinstance(name, str) else name for name in names]


def replay_log(
    config: Source,
    path: Path,
    asked: tuple[Names, Names, Missing],
    overrides: Overrides,
    where: tuple[Any, Path | None, bool],
    monitor: Monitor,
) -> Replay:
    """`replay`, for a caller that brings its own monitor.

    `asked` is its `columns`, `truth` and `missing`. `where` is its `out`, a folder under which to
    make one if there is none, and `overwrite`.
    """
    (columns, truth, missing), (out, under, overwrite), tree = asked, where, Tree()

    def keep(given: Tree, notes: list[str]) -> Tree:
        tree.update(given)
        return given

    monitor.progress("Reading the config")
    study = read_study(config, overrides, adjust=keep)
    cell, missing = study.only_cell("A replay"), None if missing is None else _names(missing)
    recording = open_recording(cell, path, _names(columns), _names(truth), missing, monitor)
    notes, identity = [*study.notes, *recording.notes], recording.identity
    for note in notes:
        monitor.note(note)
    folder = under and under / f"{file_name(path.stem)}-replay-{identity[:8]}"
    if folder := folder if out is None else as_path(out):
        check_folder(folder, identity, [path, *map(Path, study.inputs)], overwrite)

    found = analyse(recording, shown(path), monitor)
    result = Replay(verdict(found), **tables.figures(found), folder=folder, _found=found)
    if folder:
        monitor.progress("Writing the report")
        from kofn.report.replay_page import replay_page

        scenario, wanted = scenario_text(found, cell.model, tree, folder), recording.wanted
        array = recording.setup.arrays[0]
        names = wanted.axis_names if array.parts else wanted.names
        parts = array.parts and [wanted.names[i] if wanted.names else i for i in array.parts]
        files = {
            "estimates.csv": marked(_quick_csv(result.estimates)),
            "sensors.csv": marked(as_csv(result.sensors)),
            DESIGN_FILE: design_text(array.vectors, None, parts, names),
            "fitted.yaml": scenario.encode(),
            "report.html": replay_page(found, path.name, scenario, notes).encode(),
        }
        write_folder(folder, identity, files, result.figures())
    return result


def _quick_csv(table: pd.DataFrame) -> bytes:
    """For numbers and time stamps alone. pandas takes ten times as long."""
    import pyarrow as pa
    import pyarrow.csv

    stream = io.BytesIO()
    stream.write(f"{','.join(table.columns)}\n".encode())
    options = pyarrow.csv.WriteOptions(include_header=False)
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), stream, options)
    return stream.getvalue()
