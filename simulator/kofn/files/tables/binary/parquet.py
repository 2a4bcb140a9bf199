"""A Parquet file as a table. Its sizes are checked first, and only chosen columns are read."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables.binary.packed import check_unpacked
from kofn.files.tables.rows import Chooser, SizeCheck, check_cells
from kofn.files.tables.table import Table


def read_parquet(
    data: bytes, name: str, choose: Chooser | None, check_size: SizeCheck | None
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
        kept = list(choose(header, len(header), name)) if choose else own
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
        stored = file.read([header[at] for at in kept], use_threads=False)
        columns = [_column(stored.column(header[at]), name) for at in kept]
        if any(column.dtype.kind == "T" for column in columns):
            columns = [column.astype(np.dtypes.StringDType()) for column in columns]
        cells = np.column_stack(columns)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(
            f"{name} is a damaged or incomplete Parquet file. Save it again, or as .csv."
        ) from None
    lines, positions = np.arange(1, len(cells) + 1), np.array(kept) + 1
    return Table(name, tuple(header[at] for at in kept), cells, lines, positions)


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
