"""The results of a study, read from its folder alone."""

import json
import os
import zlib
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from kofn.base.arrays import Floats
from kofn.base.atomic import write_atomically, write_csv
from kofn.base.decode import as_path
from kofn.base.errors import InputError
from kofn.base.text import file_name
from kofn.files.design_writer import design_text
from kofn.model.model import Model
from kofn.model.own import SAVED_AS
from kofn.results import summary
from kofn.results.checkpoints import Checkpoints, DamagedCheckpointError
from kofn.results.contrasts import comparison_table, contrast_table
from kofn.results.findings import Finding, finding_table, findings
from kofn.results.folder import MANIFEST, content_tag
from kofn.results.manifest import check_manifest, damaged, read_manifest
from kofn.results.records import Record
from kofn.results.traces import trace_table

_SHOWN = (
    *("mse", "mse_low", "mse_high", "mse_exact", "mse_expected", "worst_mse_exact"),
    *("sigma_min", "gain_bound", "max_gain", "outages", "bound_violations", "lifetime"),
)


class Results:
    """The tables and the verdict of a study, as `kofn.run` and `kofn.load` return them.

    A cell is one point of the sweep, and the summary has a row for each design in each cell. The
    functions of `kofn.plots` draw these results.

    Example:
        >>> config = {"sensors": 12, "active": 3, "designs": ["optimal", "uniform"], "rounds": 100}
        >>> results = kofn.run(config, quiet=True)
        >>> results.summary[["design", "sigma_min"]].round(3)
            design  sigma_min
        0  optimal      0.421
        1  uniform      0.366
        >>> results.vectors(0).shape
        (12, 2)
    """

    def __init__(
        self, manifest: dict[str, Any], records: list[Record], folder: Path | None
    ) -> None:
        self.manifest = manifest
        """The content of manifest.json."""
        self.folder = folder
        """Where the results are kept, or None."""
        self._records = records

    @cached_property
    def summary(self) -> pd.DataFrame:
        """One row for each design and sweep point, as in summary.csv."""
        return summary.summary_table(self._records)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Paired differences in MSE between the designs of each cell, as in comparisons.csv."""
        return comparison_table(self._records)

    @cached_property
    def contrasts(self) -> pd.DataFrame:
        """Paired differences between the values of each swept key, as in contrasts.csv."""
        return contrast_table(self._records)

    @cached_property
    def replications(self) -> pd.DataFrame:
        """One row for each replication of each row of the summary."""
        return summary.replication_table(self._records)

    @cached_property
    def _findings(self) -> list[Finding]:
        return findings(self._records)

    @cached_property
    def findings(self) -> pd.DataFrame:
        """The best design, or value of a swept key, by each measure, as in findings.csv."""
        return finding_table(self._records, self._findings)

    @property
    def verdict(self) -> str:
        """The main findings in at most 80 words. The wording may change: scripts use `findings`."""
        from kofn.report.verdict import verdict

        return "\n".join(verdict(self).lines)

    @property
    def failed(self) -> list[str]:
        """A sentence for each cell that failed, and so has no rows."""
        return [cell["error"] for cell in self.manifest["cells"] if cell["error"]]

    def vectors(self, row: int) -> Floats:
        """The design of row `row` of the summary, counted from 0. Shape (rows, M)."""
        return self._records[row].evaluated.vectors.copy()

    def trace(self, row: int) -> pd.DataFrame:
        """The traced rounds of row `row` of the summary, counted from 0, one to a line.

        The columns are `round`, `time` (s), `awake` (the sensors, with spaces between),
        `signal_1`…, `estimate_1`…, `error`, and `reading_0`… for each sensor, which is empty
        where none arrived. An estimator with a test adds `alarm`. The config needs `trace`.
        """
        record = self._records[row]
        if not record.model.trace:
            raise InputError("This study kept no trace. Add trace: 500 to it, and run it again.")
        return trace_table(record)

    def _brief(self) -> pd.DataFrame:
        keys = list(self.summary.columns[: list(self.summary).index("outages")])
        return self.summary[list(dict.fromkeys([*keys, *_SHOWN]))].dropna(axis=1, how="all")

    def __repr__(self) -> str:
        return f"{self._brief()!r}\n\n{self.verdict}"

    def _repr_html_(self) -> str:
        # The class keeps a notebook from typesetting a label that has dollar signs.
        return self._brief().to_html(index=False, max_rows=60, na_rep="", classes="mathjax_ignore")


def records_of(results: Results) -> list[Record]:
    """The record behind each row of the summary."""
    if not isinstance(results, Results):
        raise InputError("A plot needs the results of kofn.run or kofn.load, or a plan's results.")
    return results._records


def findings_of(results: Results) -> list[Finding]:
    """The finding behind each row of `Results.findings`."""
    return results._findings


def _saved_model(cell: dict[str, Any]) -> Model:
    """A cell's model. Formats 1 and 2 name a user's scheduler beside the model, and not in it."""
    keys = cell["model"]
    if cell["scheduler"] is not None and isinstance(keys["schedule"], str):
        keys = keys | {"schedule": {"model": SAVED_AS, "name": cell["scheduler"]}}
    return Model.from_saved(keys)


def read_records(manifest: dict[str, Any], folder: Path) -> list[Record]:
    """Read the checkpoints that a manifest lists, as a record for each design of each cell."""
    checkpoints, records = Checkpoints(folder / "work"), []
    read_design = cache(checkpoints.read_design)
    for position, cell in enumerate(manifest["cells"]):
        if cell["error"]:
            continue
        model, outcomes = _saved_model(cell), checkpoints.read_outcomes(cell["parts"])
        records += [
            Record(
                design=label,
                cell=position,
                point=cell["point"],
                labels=cell["labels"],
                model=read_design(name).own_model(model),
                evaluated=read_design(name),
                outcome=outcome,
                draw_of=cell.get("draws", {}).get(label),
            )
            for (label, name), outcome in zip(cell["designs"].items(), outcomes, strict=True)
        ]
    if any(r.evaluated.vectors.shape != (r.model.rows, r.model.dimension) for r in records):
        raise damaged(folder / MANIFEST)
    return records


def load(folder: str | os.PathLike[str]) -> Results:
    """Open a results folder. Nothing in it is run, and nothing is simulated.

    Args:
        folder: What `kofn run` wrote, or the `out` of `kofn.run` or `kofn.plan`.

    Raises:
        InputError: If the folder is missing, unfinished, damaged or from a newer kofn.

    Example:
        >>> ran = kofn.run({"sensors": 6, "active": 3, "rounds": 100}, out="mine", quiet=True)
        >>> kofn.load("mine").summary.equals(ran.summary)
        True
    """
    path = as_path(folder)
    manifest = read_manifest(path)
    try:
        check_manifest(manifest)
        results = Results(manifest, read_records(manifest, path), path)
        _ = results.summary
    except DamagedCheckpointError as error:
        raise damaged(path / "work" / str(error)) from None
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, zlib.error, pa.ArrowException):
        raise damaged(path / MANIFEST) from None
    return results


def _design_text(record: Record) -> bytes:
    design = record.evaluated
    return design_text(design.vectors, design.sigma, design.parts)


def design_file(record: Record) -> str:
    """Where a record's design is kept, within the folder."""
    tag = content_tag(_design_text(record))
    return f"designs/{file_name(record.design)}-n{record.model.sensors}-{tag}.csv"


def write_tables(results: Results, folder: Path) -> None:
    """Write the designs, the CSV tables and, last, the manifest: it marks a finished folder."""
    (folder / "designs").mkdir(exist_ok=True)
    for record in {(id(r.evaluated), r.design): r for r in records_of(results)}.values():
        text_of_design = _design_text(record)
        write_atomically(folder / design_file(record), text_of_design, durable=False)
    for row, record in enumerate(records_of(results)):
        if record.model.trace:
            (folder / "traces").mkdir(exist_ok=True)
            write_csv(folder / f"traces/row-{row}.csv", summary.as_csv(results.trace(row)))
    write_csv(folder / "summary.csv", summary.as_csv(results.summary))
    write_csv(folder / "comparisons.csv", summary.as_csv(results.comparisons))
    write_csv(folder / "contrasts.csv", summary.as_csv(results.contrasts))
    write_csv(folder / "findings.csv", summary.as_csv(results.findings))
    text = json.dumps(results.manifest, indent=1, allow_nan=False)
    write_atomically(folder / MANIFEST, f"{text}\n".encode())
