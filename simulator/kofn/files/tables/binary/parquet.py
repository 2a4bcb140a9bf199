"""A Parquet file as a table. Its sizes are checked first, and only chosen columns are read."""

import itertools
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables.binary.packed import check_unpacked
from kofn.files.tables.clock import time_columns
from kofn.files.tables.rows import COLUMNS_SEEN, Chooser, SizeCheck, check_cells
from kofn.files.tables.table import Clock, Table


def read_parquet(
    data: bytes, name: str, choose: Chooser | None, check_size: SizeCheck | None, is_log: bool
) -> Table:
    try:
        schema = pq.read_schema(pa.BufferReader(data))
        # As dictionaries, long texts that repeat are not copied for every row.
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=schema.names)
        header, rows = schema.names, file.metadata.num_rows
        if not rows or not header:
            raise InputError(f"{name} holds no table of numbers: it has no rows.")
        # pandas saves an unnamed index last, under a name of its own making.
        own = [at for at, text in enumerate(header) if not text.startswith("__index_level_")]
        chosen = choose(header, len(header), name) if choose else None
        kept = list(chosen or own)
        if check_size:
            check_size(header, rows, sum(_is_number(field.type) for field in schema), name)
        check_cells(rows * len(kept), name)
        groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
        check_unpacked(sum(group.total_byte_size for group in groups), name)
        for at in kept:
            if header.count(header[at]) > 1 or pa.types.is_nested(schema.types[at]):
                raise InputError(
                    f"{name}, column {quote(header[at])}: it holds lists, or shares its name. "
                    "Give each component a column and a name of its own."
                )
        table = _table(file, kept, name)
        return replace(table, clock=_clock(file, chosen or (), name)) if is_log else table
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            f"{name} is a damaged or incomplete Parquet file. Save it again, or as .csv."
        ) from None


def _table(file: Any, kept: list[int], name: str) -> Table:
    header = tuple(file.schema_arrow.names[at] for at in kept)
    stored = file.read(list(header), use_threads=False)
    columns = [_column(stored.column(heading), name) for heading in header]
    if any(column.dtype.kind == "T" for column in columns):
        columns = [column.astype(np.dtypes.StringDType()) for column in columns]
    cells = np.column_stack(columns)
    return Table(name, header, cells, np.arange(1, len(cells) + 1), np.array(kept) + 1)


def _clock(file: Any, readings: Collection[int], name: str) -> Clock | None:
    schema = file.schema_arrow
    # Whatever it is called, and wherever it stands, a column of this type is the time.
    stamped = [at for at, kind in enumerate(schema.types) if pa.types.is_timestamp(kind)]
    parts = {"date": stamped[0]} if stamped else {}
    if not parts:
        first = next(file.iter_batches(30, use_threads=False)).columns[:COLUMNS_SEEN]
        cells = [[str(cell)[:60] for cell in column.to_pylist()] for column in first]
        parts = time_columns(schema.names, list(zip(*cells, strict=True)), readings)
    if not parts or any(schema.names.count(schema.names[at]) > 1 for at in parts.values()):
        return None
    return Clock(_table(file, list(parts.values()), name), dict(zip(parts, itertools.count())))


def _is_number(kind: Any) -> bool:
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def _column(stored: Any, name: str) -> NDArray[Any]:
    """A Parquet column as floats, or else as text."""
    if _is_number(stored.type):
        return np.asarray(stored.cast(pa.float64(), safe=False).to_numpy(), np.float64)
    if pa.types.is_timestamp(stored.type):
        stored = stored.cast(pa.timestamp(stored.type.unit))  # needs no table of time zones
    if pa.types.is_dictionary(stored.type):
        size = 0
        for chunk in stored.chunks:
            lengths = np.array([len(str(text)) for text in chunk.dictionary.to_pylist()] or [0])
            size += int(lengths[chunk.indices.drop_null().to_numpy()].sum())
        check_unpacked(size, name)
        stored = stored.cast(stored.type.value_type)
    texts = stored.cast(pa.large_string()).fill_null("").to_pylist()
    return np.array([text.strip() for text in texts], np.dtypes.StringDType())
