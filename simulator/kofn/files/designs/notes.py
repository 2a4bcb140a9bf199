"""What the user should know about a design that was read: doubts, and what was left out."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from kofn.base.text import listed, plural, quote
from kofn.files.designs.angles import Reading
from kofn.files.designs.orientation import grouping, is_unit
from kofn.files.tables.headings import Heading, Role
from kofn.files.tables.table import Table


def on_table(table: Table, described: list[Heading], used: list[int | None]) -> list[str]:
    notes = []
    # A saved index is no news, but a column dropped from a table with no header is.
    expected = (Role.INDEX, Role.UNNAMED, Role.SIGMA, Role.PART) if table.header else ()
    unused = [
        table.column_place(column)
        for column, heading in enumerate(described)
        if column not in used and heading.role not in expected
    ]
    if unused:
        notes.append(f"Not used: {listed(unused)}.")
    if table.empty_rows:
        notes.append(f"Skipped as empty: {table.row_word} {listed(map(str, table.empty_rows), 5)}.")
    return notes


def on_names(names: tuple[str, ...] | None) -> list[str]:
    repeated = [name for name, count in Counter(names or ()).items() if count > 1]
    if not repeated:
        return []
    return [
        f"More than one sensor is named {listed(map(quote, repeated), 3)}. If such rows are the "
        "axes of one sensor, head the column part."
    ]


def on_vectors(table: Table, vectors: NDArray[np.float64]) -> list[str]:
    notes = []
    sensors, size = vectors.shape
    if not (unit := is_unit(vectors)).all():
        lengths = np.linalg.norm(vectors, axis=1)
        span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (lengths.min(), lengths.max())))
        notes.append(
            f"Not unit length: {int((~unit).sum()):,} of {plural(sensors, 'vector')} (lengths "
            f"{span}). They are used as given."
        )
        if size == 1:
            notes.append("If these are angles, head the column angle_deg or angle_rad.")
        if sensors > 3 and not unit[-1] and np.allclose(vectors[:-1].sum(0), vectors[-1], 1e-3, 0):
            notes.append(
                f"The last sensor ({table.row_place(sensors - 1)}) is the sum of the others. "
                "If it is a total, delete it."
            )
    if sensors < size:
        notes.append(
            "There are fewer sensors than components. If each column is a sensor, remove the "
            "header."
        )
    return notes


def on_other_meanings(table: Table, reading: Reading) -> list[str]:
    """Warnings, each with its cure, for numbers that could be more than plain components."""
    vectors = reading.vectors
    if reading.convention or is_unit(vectors).all():
        return []
    if vectors.shape[1] == 1:
        return _on_flat_list(vectors[:, 0])
    if vectors.shape[1] == 2:
        return [] if table.header else _on_pairs_of_angles(vectors)
    return _on_extra_column(table, reading)


def _on_flat_list(values: NDArray[np.float64]) -> list[str]:
    fitting = {size: grouping(values, size) for size in (3, 2, 4)}
    sizes = [size for size, indices in fitting.items() if indices is not None]
    exact = [size for size in sizes if is_unit(values[fitting[size]]).all()]
    if not sizes:
        return []
    size = (exact or sizes)[0]
    return [
        "Each number is read as a sensor in dimension 1. If the file has one coordinate a line, "
        f"give the dimension, as in -m {size} (in a config, dimension: {size})."
    ]


def _on_pairs_of_angles(vectors: NDArray[np.float64]) -> list[str]:
    """Two bare columns that stay within the ranges of an azimuth and a second angle."""
    lengths, largest = np.linalg.norm(vectors, axis=1), np.abs(vectors).max()
    if len(vectors) < 3 or largest <= 1 or lengths.max() < 1.01 * lengths.min():
        return []
    unit, turn = ("rad", 2 * np.pi) if largest < 6.3 else ("deg", 360)
    # Small whole numbers are gains, not radians.
    if largest > 1.001 * turn or (unit == "rad" and not (vectors % 0.5).any()):
        return []
    for second in (1, 0):
        turns = vectors[:, second] / turn
        fits = {
            "inclination": turns.min() >= 0 and turns.max() <= 0.501,
            "elevation": np.abs(turns).max() <= 0.251,
        }
        choices = []
        for angle in filter(fits.get, fits):
            names = [f"azimuth_{unit}", f"{angle}_{unit}"]
            choices.append(",".join(names if second else names[::-1]))
        if choices:
            return [
                "The two columns are read as x and y, but they could be angles. If so, name the "
                f"columns, in a header line or with --columns {' or '.join(choices)} (in a "
                f"config, columns: [{choices[0].replace(',', ', ')}])."
            ]
    return []


def _on_extra_column(table: Table, reading: Reading) -> list[str]:
    """A weight or a length before or after what are vectors without it."""
    vectors, size = reading.vectors, reading.vectors.shape[1]
    # Lines of sight with a clock term of 1 are vectors as they stand.
    if table.header and (vectors[:, -1] == 1).all():
        return []
    choices = [list(range(size - 1)), list(range(1, size))]
    if size > 4:
        choices += [[0, 1, 2], list(range(size - 3, size))]
    for kept in choices:
        part, extra = vectors[:, kept], np.delete(vectors, kept, axis=1)
        lengths = np.linalg.norm(part, axis=1)
        is_length = extra.shape[1] == 1 and np.allclose(extra[:, 0], lengths, rtol=2e-3, atol=0)
        is_weight = ((np.abs(lengths - 1) < 0.02) | (lengths == 0)).all()
        dwarfs = np.median(np.abs(extra)) > 20 * lengths.max()
        if is_length or is_weight or dwarfs:
            others = [column for at, column in enumerate(reading.columns) if at not in kept]
            wanted = [str(table.positions[reading.columns[at]]) for at in kept]
            cure = (
                f"choose the others with --columns {','.join(wanted)} (in a config, columns: "
                f"[{', '.join(wanted)}])"
            )
            if table.transposed:
                cure = "delete it"
            return [
                f"The numbers in {listed(map(table.column_place, others))} are read as a "
                f"component, but look like a {'length' if is_length else 'weight'}. If they are "
                f"not a component, {cure}."
            ]
    return []


def looks_like_positions(vectors: NDArray[np.float64]) -> bool:
    """Whether N×M rows are long and of many lengths, as places are and gains seldom are."""
    lengths = np.linalg.norm(vectors, axis=1)
    if vectors.shape[1] not in (2, 3) or len(vectors) < 3 or lengths.max() < 1.5 * lengths.min():
        return False
    # Places are often measured from a corner, which puts them all on one side.
    is_one_sided = bool((vectors >= 0).all())
    return bool(np.median(lengths) >= (4 if is_one_sided else 10))
