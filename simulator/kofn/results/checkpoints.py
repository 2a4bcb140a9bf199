"""Finished work as Parquet files, each named by what it holds and by a hash of its bytes.

A file whose bytes do not match its name is damaged, and its work is done again. Nothing is
pickled, so opening a folder runs no code.
"""

import base64
import hashlib
import json
import re
import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from kofn import geometry
from kofn.base.arrays import Floats
from kofn.base.atomic import write_atomically
from kofn.engines.outcome import COLUMNS, Outcome, Totals
from kofn.results.evaluated import EvaluatedDesign

NAME = re.compile(r"(design|cell)-([0-9a-f]{16})(?:-(\d+)-(\d+))?-([0-9a-f]{12})\.parquet")
_DTYPES = {"<f8", "<i8", "|u1"}
_LARGEST_ARRAY = 2**26  # bytes


class DamagedCheckpointError(Exception):
    """A checkpoint is missing or damaged."""


class Checkpoint(NamedTuple):
    """The file `name`, which holds the replications from `start` up to but not including `stop`."""

    start: int
    stop: int
    name: str


def _checksum(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _pack(value: Any) -> Any:
    """A NumPy value as JSON data. `_unpack` reverses it."""
    if isinstance(value, np.generic):
        return value.item()
    array = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
    data = base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "zlib_base64": data}


def _unpack(item: dict[str, Any]) -> Any:
    if item.get("dtype") not in _DTYPES:
        return item
    data = zlib.decompressobj().decompress(base64.b64decode(item["zlib_base64"]), _LARGEST_ARRAY)
    return np.frombuffer(data, item["dtype"]).reshape(item["shape"])


class Checkpoints:
    """Reads and writes the checkpoints in a results folder's `work` folder.

    A key is a digest of everything that decides a design, or a cell's replications.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._index: dict[str, list[Checkpoint]] = defaultdict(list)

    def scan(self) -> None:
        """List the checkpoints that earlier runs left, and remove the damaged ones."""
        for path in sorted(self.folder.iterdir()):
            if match := NAME.fullmatch(path.name):
                try:
                    self._bytes(path.name)
                except DamagedCheckpointError:
                    path.unlink()
                else:
                    checkpoint = Checkpoint(int(match[3] or 0), int(match[4] or 0), path.name)
                    self._index[match[2]].append(checkpoint)

    def found(self, key: str) -> list[Checkpoint]:
        """The checkpoints with this key that were scanned, and the outcomes written since."""
        return self._index[key]

    def _write(self, stem: str, columns: dict[str, Any], about: Any) -> str:
        table = pa.table(columns, metadata={"kofn": json.dumps(about, default=_pack)})
        sink = pa.BufferOutputStream()
        pq.write_table(table, sink, use_dictionary=False)
        data = sink.getvalue().to_pybytes()
        name = f"{stem}-{_checksum(data)}.parquet"
        write_atomically(self.folder / name, data, durable=False)  # the checksum reveals damage
        return name

    def _bytes(self, name: str) -> bytes:
        match, path = NAME.fullmatch(name), self.folder / name
        if match and path.is_file() and _checksum(data := path.read_bytes()) == match[5]:
            return data
        raise DamagedCheckpointError(name)

    def _read(self, name: str) -> tuple[dict[str, Floats], Any]:
        file = pq.ParquetFile(
            pa.BufferReader(self._bytes(name)), thrift_string_size_limit=2**31 - 1
        )
        table = file.read(use_threads=False)
        values = {name: table[name].to_numpy().astype(np.float64) for name in table.column_names}
        return values, json.loads(table.schema.metadata[b"kofn"], object_hook=_unpack)

    def write_design(self, key: str, evaluated: EvaluatedDesign) -> str:
        """Save a design and its evaluation. Returns the file's name."""
        about = vars(evaluated) | {"evaluation": asdict(evaluated.evaluation)}
        columns = {f"x{m}": column for m, column in enumerate(evaluated.vectors.T, 1)}
        del about["vectors"]
        return self._write(f"design-{key}", columns, about)

    def read_design(self, name: str) -> EvaluatedDesign:
        columns, about = self._read(name)
        vectors = np.column_stack(list(columns.values()))
        figures: dict[str, Any] = {
            k: tuple(v) if isinstance(v, list) else v for k, v in about["evaluation"].items()
        }
        figures["accuracy"] = {k: geometry.Accuracy(**v) for k, v in figures["accuracy"].items()}
        names = about["names"] and tuple(map(str, about["names"]))
        return EvaluatedDesign(
            vectors, **about | {"names": names, "evaluation": geometry.Evaluation(**figures)}
        )

    def write_outcomes(
        self, key: str, replications: range, outcomes: Sequence[Outcome]
    ) -> Checkpoint:
        """Save some replications of a cell. `outcomes` has one item for each design."""
        start, stop = replications.start, replications.stop
        rows = np.concatenate([outcome.rows for outcome in outcomes])
        columns = {
            "design": np.repeat(np.arange(len(outcomes)), stop - start),
            "replication": np.tile(np.arange(start, stop), len(outcomes)),
            **dict(zip((*COLUMNS, *outcomes[0].counted), rows.T, strict=True)),
        }
        about = [vars(outcome.totals) for outcome in outcomes]
        checkpoint = Checkpoint(
            start, stop, self._write(f"cell-{key}-{start}-{stop}", columns, about)
        )
        self._index[key].append(checkpoint)
        return checkpoint

    def read_outcomes(self, names: Sequence[str]) -> list[Outcome]:
        """The outcomes of checkpoints that follow one another, merged."""
        blocks: list[Floats] = []
        totals: list[Totals] = []
        for name in names:
            values, about = self._read(name)
            absent = np.full(len(values["rounds"]), np.nan)  # a column that format 1 lacks
            counted = tuple(key for key in values if key not in ("design", "replication", *COLUMNS))
            rows = np.column_stack([values.get(key, absent) for key in (*COLUMNS, *counted)])
            blocks.append(rows.reshape(len(about), -1, rows.shape[1]))
            later = [Totals(**design) for design in about]
            totals = [a.then(b) for a, b in zip(totals, later, strict=True)] if totals else later
        pairs = zip(np.concatenate(blocks, axis=1), totals, strict=True)
        return [Outcome(rows, total, counted) for rows, total in pairs]
