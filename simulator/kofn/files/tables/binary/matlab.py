"""A MATLAB .mat file as a table: one matrix, or vectors of one length as named columns."""

import itertools
import zlib
from collections import Counter
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.text import listed, quote
from kofn.files.tables.binary.packed import check_unpacked
from kofn.files.tables.header_lines import Wanted
from kofn.files.tables.rows import SizeCheck, check_cells
from kofn.files.tables.table import Table

# From the MAT-file format, level 5: the types of elements, and the classes of arrays.
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8"}
_CELL, _STRUCT, _SPARSE, _NUMERIC_CLASSES = 1, 2, 5, range(6, 16)
_COMPLEX, _LOGICAL = 0x0800, 0x0200
_MOST_ELEMENTS = 100_000

Variables = dict[str, NDArray[Any]]


def read_matlab(
    data: bytes, name: str, wanted: Collection[str], check_size: SizeCheck | None
) -> Table:
    """The file's one matrix, unless the headings in `wanted` name vectors."""
    try:
        variables = _named(list(_Parser(data, name).variables()))
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError, zlib.error):
        raise InputError(
            f"{name} is a damaged or incomplete .mat file. Save it again with save -v7."
        ) from None
    chosen = _choose(variables, Wanted(wanted), name)
    for key in chosen:
        if variables[key].dtype.kind == "c":
            raise InputError(
                f"{name}: the variable {quote(key)} is complex. Save its real part, if that is "
                "meant, or leave it out."
            )
    first = variables[chosen[0]]
    is_matrix = min(first.shape) > 1
    rows, columns = first.shape if is_matrix else (first.size, len(chosen))
    header = None if is_matrix else tuple(chosen)
    check_cells(rows * columns, name)
    if check_size:
        check_size(header, rows, columns, name)
    with np.errstate(all="ignore"):
        cells = first if is_matrix else np.column_stack([variables[key].ravel() for key in chosen])
        cells = cells.astype(np.float64)
    table = Table(name, header, cells, np.arange(1, rows + 1), np.arange(1, columns + 1))
    if is_matrix:
        table = table.noting(f"The variable {quote(chosen[0])} is read.")
    if others := [key for key in variables if key not in chosen]:
        table = table.noting(f"Variables not used: {listed(map(quote, others))}.")
    return table


def is_version_4(data: bytes) -> bool:
    """Such a file has no mark. It starts with a type, a shape, a flag and the length of a name."""
    for order in "<>" if len(data) > 20 else "":
        kind, _, _, is_complex, length = np.frombuffer(data, f"{order}u4", 5).tolist()
        if kind < 1053 and is_complex < 2 and 1 < length < 256:
            return data[19 + length : 20 + length] == b"\0"
    return False


def _named(arrays: list[tuple[str, NDArray[Any]]]) -> Variables:
    """The arrays by name. A field is s.x where x alone would be another array's name too."""
    short = Counter(key.rpartition(".")[2] for key, _ in arrays)
    variables = {}
    for key, array in arrays:
        field = key.rpartition(".")[2]
        variables[field if short[field] == 1 else key] = array
    return variables


def _choose(variables: Variables, wanted: Wanted, name: str) -> list[str]:
    matrices = [key for key, value in variables.items() if min(value.shape) > 1]
    matrices = [key for key in matrices if variables[key].dtype.kind != "c"] or matrices
    sizes = {key: value.size for key, value in variables.items() if min(value.shape) == 1}
    named = [key for key in sizes if wanted.has(key)]
    if len({sizes[key] for key in named}) > 1:
        raise InputError(
            f"{name}: {listed(map(quote, named))} differ in length. Choose vectors of one length."
        )
    if not named and len(matrices) > 1:
        raise InputError(
            f"{name} holds several matrices: {listed(map(quote, matrices))}. Save the one to read "
            f"alone, as with save('one.mat', {quote(matrices[0])})."
        )
    if not named and matrices:
        return matrices
    if not sizes:
        raise InputError(
            f"{name} holds no matrix or vector of real numbers. Save one, converting a table "
            "with table2array and a sparse matrix with full."
        )
    length = sizes[named[0]] if named else max(sizes.values())
    chosen = [key for key, size in sizes.items() if size == length]
    if named:
        return [key for key in chosen if key in named or variables[key].dtype.kind != "c"]
    if fields := [key for key in chosen if "." in key]:
        raise InputError(
            f"{name}: {listed(map(quote, fields))} share a name with other variables. Choose "
            f"with columns, from {listed(map(quote, chosen))}."
        )
    return chosen


class _Parser:
    """Reads the numeric arrays of a level 5 file.

    `scipy.io.loadmat` is not used, because one wrong byte can make it end the whole process, and
    because it cannot stop unpacking at a limit.
    """

    def __init__(self, data: bytes, name: str) -> None:
        self.data, self.name = memoryview(data), name
        self.order = {b"IM": "<", b"MI": ">"}[data[126:128]]
        self.unpacked = self.count = 0

    def variables(self) -> Iterator[tuple[str, NDArray[Any]]]:
        for kind, content in self._elements(self.data[128:]):
            elements = [(kind, content)]
            if kind == _COMPRESSED:
                stream = zlib.decompressobj()
                whole = stream.decompress(content, limits.TABLE_BYTES - self.unpacked + 1)
                self.unpacked += len(whole)
                check_unpacked(self.unpacked, self.name)
                if not stream.eof:
                    raise ValueError("cut short")
                elements = list(itertools.islice(self._elements(memoryview(whole)), 1))
            for inner_kind, inner in elements:
                if inner_kind == _MATRIX:
                    yield from self._arrays(inner, None)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        """Each element's type and content. One of up to four bytes shares a word with its tag."""
        at = 0
        while at < len(data):
            self.count += 1
            if self.count > _MOST_ELEMENTS:
                raise InputError(f"{self.name} holds too many variables. Save the table alone.")
            kind, size = np.frombuffer(data, f"{self.order}u4", 2, at).tolist()
            if kind >> 16:
                yield kind & 0xFFFF, data[at + 4 : at + 8][: kind >> 16]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> NDArray[Any]:
        return np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])

    def _arrays(self, data: memoryview, field: str | None) -> Iterator[tuple[str, NDArray[Any]]]:
        """An array with its name, or the arrays in the fields of a single struct."""
        parts = list(self._elements(data))
        flags = int(self._numbers(parts[0])[0]) if parts else 0
        is_numeric = flags & 0xFF in _NUMERIC_CLASSES and not flags & _LOGICAL
        if not is_numeric and flags & 0xFF not in (_CELL, _STRUCT, _SPARSE):
            return
        shape = self._numbers(parts[1])[:3].tolist()
        key = field or bytes(parts[2][1]).decode("latin-1")
        # MATLAB keeps the insides of its objects in an array with no name.
        if is_numeric and key and len(shape) == 2 and min(shape) > 0:
            array = self._numbers(parts[3]).reshape(shape, order="F")
            # Of a complex array, only the shape and the type are of use.
            yield key, np.broadcast_to(0j, shape) if flags & _COMPLEX else array
        elif flags & 0xFF == _STRUCT and shape == [1, 1] and not field:
            size, names = int(self._numbers(parts[3])[0]), bytes(parts[4][1])
            for at, (_, content) in enumerate(parts[5:]):
                name = names[at * size : (at + 1) * size].split(b"\0")[0].decode("latin-1")
                yield from self._arrays(content, f"{key}.{name or '?'}")
        elif key:
            yield key, np.empty((0, 0))  # never chosen, but listed as not used
