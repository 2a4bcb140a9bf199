"""Columns of numbers that stand beside a signal's components: their length, a counter, a flag."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kofn.files.gaps import guess_codes
from kofn.files.tables.cells import parse
from kofn.files.tables.numbers import LARGEST, half_step
from kofn.files.tables.table import Table

_ROWS_SEEN = 1000
_LENGTH_WORDS = re.compile(r"\b(abs|absolute|total|magnitude|norm|length|resultant)\b", re.I)
_HOUSEKEEPING = re.compile(
    r"(?<![a-z])(flags?|status|quality|qc|qf|accuracy|lat|latitude|lon|long|longitude|batt|battery"
    r"|vbat|temp|temperature|pressure|humidity)(?![a-z])",
    re.IGNORECASE,
)
# A length that comes from an instrument of its own differs a little from that of the components.
_NEARLY = 0.03


class Length(NamedTuple):
    column: int  # of the sample
    is_sure: bool  # it is the length of all the other columns, to within rounding


def sample(table: Table, columns: list[int]) -> NDArray[np.float64]:
    """The first rows of these columns that have a reading in each, of shape (rows, columns)."""
    cells = table.cells[:_ROWS_SEEN, columns]
    numbers = (parse(str(cell)) for cell in cells.ravel().tolist())
    values = np.array([number.value if number else np.nan for number in numbers])
    values = np.where(np.abs(values) <= LARGEST, values, np.nan).reshape(cells.shape)
    for column in values.T:
        column[guess_codes(column)[0]] = np.nan
    # A channel with no instrument must not hide the rows of the others.
    values[:, np.isnan(values).all(axis=0)] = 0
    return values[~np.isnan(values).any(axis=1)]


def find_length(values: NDArray[np.float64], candidates: list[int]) -> Length | None:
    """A column among `candidates` that is the length of the others, or of some next to it."""
    rows, size = values.shape
    if rows < 3 or size < 3:
        return None
    steps = np.array([half_step(column) for column in values.T])
    sure, likely = [], []
    for column in candidates:
        others = [at for at in range(size) if at != column]
        given = values[:, column]
        if (given < 0).any() or not given.any():
            continue
        apart = np.abs(given - np.linalg.norm(values[:, others], axis=1))
        rounding = steps[column] + np.linalg.norm(steps[others]) + 1e-6 * given
        if (apart <= np.minimum(rounding, _NEARLY * given.max())).all():
            sure.append(column)
        elif np.mean(apart <= _NEARLY * given) >= 0.9 or _is_length_of_few(values, column):
            likely.append(column)
    if found := sure or likely:
        return Length(found[-1], len(sure) == 1)
    return None


def _is_length_of_few(values: NDArray[np.float64], column: int) -> bool:
    """Whether a column is the length of the two or three on one side of it."""
    given = values[:, column]
    for first, last in ((-2, 0), (-3, 0), (1, 3), (1, 4)):
        if column + first >= 0 and column + last <= values.shape[1]:
            lengths = np.linalg.norm(values[:, column + first : column + last], axis=1)
            if np.allclose(given, lengths, rtol=2e-3, atol=min(2 * half_step(given), 0.1)):
                return True
    return False


def is_headed_as_length(heading: str) -> bool:
    return bool(_LENGTH_WORDS.search(heading.replace("_", " ")))


def is_housekeeping(heading: str) -> bool:
    """Whether a heading names what loggers record beside a vector, such as a flag."""
    return bool(_HOUSEKEEPING.search(heading[:200]))


def is_bearing(values: NDArray[np.float64], column: int) -> bool:
    """Whether a column goes round the compass, beside one that could be its speed."""
    given = values[:, column]
    if len(given) < 5 or given.min() < 0 or not 180 < given.max() <= 360 or np.ptp(given) < 120:
        return False
    others = np.delete(values, column, axis=1)
    return bool(((others >= 0).all(axis=0) & (np.median(others, axis=0) < given.mean() / 3)).any())


def is_clock(values: NDArray[np.float64], column: int) -> bool:
    """Whether a column rises in nearly even steps, as a time does that was rounded."""
    steps = np.diff(values[:, column])
    if len(steps) < 5 or not (steps > 0).all():
        return False
    return bool(np.mean(np.abs(steps / np.median(steps) - 1) <= 0.2) >= 0.9)


def is_counter(values: NDArray[np.float64], column: int) -> bool:
    """Whether a column counts like a day or a minute, beside readings that have fractions."""
    given = values[:, column]
    if len(given) < 3 or (given % 1).any() or given.min() < 0 or not (values % 1).any():
        return False
    steps = np.diff(given)
    rises = steps[steps > 0]
    step = rises[0] if len(rises) >= 4 else 1
    # A counter may start again, as hours do at midnight.
    restarts = (steps < -max(5, 2 * step)) & (given[1:] <= step)
    return bool(given.max() > 1 and ((steps == 0) | (steps == step) | restarts).all())
