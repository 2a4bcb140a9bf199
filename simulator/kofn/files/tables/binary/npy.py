"""A NumPy .npy file as a table. Its header is checked before any memory is set aside."""

import io
import math
import warnings
from typing import Literal

import numpy as np
from numpy.lib import format as npy

from kofn.base.errors import InputError
from kofn.base.text import quote
from kofn.files.tables.rows import SizeCheck, check_cells
from kofn.files.tables.table import Table


def read_array(data: bytes, name: str, check_size: SizeCheck | None) -> Table:
    stream = io.BytesIO(data)
    damaged = f"{name} is a damaged or incomplete .npy file. Save it again with numpy.save."
    try:
        with warnings.catch_warnings(action="ignore"):
            is_first_version = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shape, fortran_order, dtype = read(stream)
    # The header is a Python literal, and its parser has many ways to fail.
    except Exception:
        raise InputError(damaged) from None
    fields = dtype.names
    if any(part.kind not in "iuf" for part in ([dtype[f] for f in fields] if fields else [dtype])):
        raise InputError(
            f"{name} holds {quote(dtype)} values, not real numbers. Save an array of floats; "
            "pickled objects are never loaded."
        )
    if len(shape) not in ((1,) if fields else (1, 2)) or min(shape) < 1:
        raise InputError(
            f"{name} holds an array of shape {quote(shape)}. Save one with rows and columns."
        )
    count = math.prod(shape)
    if count * dtype.itemsize > len(data) - stream.tell():
        raise InputError(damaged)
    if count * dtype.itemsize < len(data) - stream.tell():
        raise InputError(f"{name} holds more than one array. Save the table alone in a file.")
    check_cells(count * len(fields or "1"), name)
    if check_size:
        check_size(fields, shape[0], len(fields) if fields else count // shape[0], name)
    flat = np.frombuffer(data, dtype, count, stream.tell())
    with np.errstate(all="ignore"):
        if fields:
            cells = np.column_stack([flat[field].astype(np.float64) for field in fields])
        else:
            order: Literal["F", "C"] = "F" if fortran_order else "C"
            cells = flat.astype(np.float64).reshape((int(shape[0]), -1), order=order)
    rows, columns = (np.arange(1, size + 1, dtype=np.int64) for size in cells.shape)
    return Table(name, fields or None, cells, rows, columns)
