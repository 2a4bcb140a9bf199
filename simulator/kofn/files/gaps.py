"""Readings with their gaps marked: the codes and words that loggers write for "no reading".

A code such as 99 is a reading in one file and a gap in the next. It is taken as a gap only on
evidence, and each decision gets a note. The user's own list, `missing`, replaces the guess.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from kofn.base.text import listed, plural, quote
from kofn.files.tables.cells import GAP_WORDS, VARIABLE_WIND, parse
from kofn.files.tables.numbers import Numbers, read_numbers
from kofn.files.tables.table import Table

Missing = Sequence[float | str] | None
# A magnitude is never negative, and a direction stays within one turn. A sensor may be dead.
Meaning = Literal["component", "magnitude", "direction", "sensor"]

# Runs of nines, as in 999.9, and of eights or sevens, which stand for "not recorded".
_NINES = [
    float("9" * whole + "." + "9" * part) for whole in range(2, 11) for part in (0, 1, 2, 3, 4)
]
_OTHER_DIGITS = [
    float(digit * whole + "." + digit * part)
    for digit in "78"
    for whole in range(3, 7)
    for part in (0, 1, 2)
]
# The ends of number types, and the fill values of data loggers and well logs.
_FILL_VALUES = [
    *(990, 998, 9900, 9990, 9998, 99990, 99998, 6999, 7999, 999.25),
    *(32767, 32768, 65535, 2**31 - 1, 2**31, 2**32 - 1),
]
# netCDF, CDF and their kind fill gaps with numbers of this size, which text rounds in many ways.
_HUGE = 1e19
_SIZES = np.array([*_NINES, *_OTHER_DIGITS, *_FILL_VALUES])
# A code that was stored in single precision has lost its last digits.
_CODES = np.unique(np.outer([1, -1], [_SIZES, _SIZES.astype(np.float32)]))


def read_readings(table: Table, meanings: Sequence[Meaning], missing: Missing) -> Numbers:
    """The numbers of a whole table, with NaN at each gap and a note on each code.

    Args:
        table: Only the columns that are to be read.
        meanings: What each column is.
        missing: The file's gap codes, as numbers or words. None guesses them. Empty cells
            and standard marks such as NaN are gaps in any case.
    """
    words, codes = given_words(missing), _given_codes(missing)
    table, notes = table.loaded(), []
    if table.is_text:
        table = replace(table, cells=table.cells.copy())
        for column, meaning in enumerate(meanings):
            also = VARIABLE_WIND if meaning == "direction" and missing is None else ()
            notes += _empty_words(table, column, {*words, *also})
    elif np.isinf(codes).any():
        # Infinity can be listed as a code, though it is never a reading.
        infinite = np.isinf(table.cells) & np.isin(table.cells, codes)
        if infinite.any():
            table = replace(table, cells=np.where(infinite, np.nan, table.cells))
            notes.append("Infinity is taken as a code for a missing reading.")
    cure = " If it marks a missing reading, list it in missing."
    numbers = read_numbers(table, range(table.width), cure)
    for column, meaning in enumerate(meanings):
        values = numbers.values[:, column]
        if missing is None:
            gaps, doubtful = guess_codes(values, meaning)
        else:
            gaps, doubtful = np.isin(values, codes), np.zeros(len(values), bool)
        if meaning != "sensor" and gaps.any() and (gaps | np.isnan(values)).all():
            raise table.error(
                f"the column holds nothing but {_listed_codes(values[gaps])}, a code for a missing "
                "reading. Choose another column, or set missing: [] if these are readings.",
                column=column,
            )
        if gaps.any():
            note = _found(table, column, gaps, _listed_codes(values[gaps]))
            note += " is taken as a code for a missing reading."
            if missing is None:
                note += " If it is a reading, list the true codes in missing, or set missing: []."
            notes.append(note)
        if doubtful.any():
            shown = _listed_codes(values[doubtful])
            notes.append(
                f"{_found(table, column, doubtful, shown)} is used as a reading; if it is a code "
                f"for a missing one, set missing: [{shown}]."
            )
        values[gaps] = np.nan
    if missing and not notes:
        notes.append(f"No cell holds a code listed in missing ({listed(map(quote, missing))}).")
    return replace(numbers, notes=(*numbers.notes, *notes))


def given_words(missing: Missing) -> frozenset[str]:
    """The words, in lower case, that stand for a gap."""
    if missing is None:
        return GAP_WORDS
    texts = (str(code).strip().lower() for code in missing)
    return frozenset(text for text in texts if not parse(text) or "inf" in text)


def _given_codes(missing: Missing) -> NDArray[np.float64]:
    codes = []
    for code in missing or ():
        if not isinstance(code, str):
            codes.append(float(code))
        elif number := parse(code):
            codes.append(-math.inf if code.strip().lower().startswith("-inf") else number.value)
    with np.errstate(over="ignore"):
        single = np.array(codes, np.float32)
    return np.concatenate([np.array(codes), single[np.isfinite(single)]])


def _empty_words(table: Table, column: int, words: set[str]) -> list[str]:
    """Empty, in place, the cells of a column that hold one of the words."""
    cells = table.cells[:, column]
    # Most cells are numbers, and looking only at short blocks keeps the set small.
    found: set[str] = set()
    for start in range(0, len(cells), 2**16):
        block = set(cells[start : start + 2**16].tolist())
        found |= {cell for cell in block if cell.lower() in words}
    if not found:
        return []
    rows = np.logical_or.reduce([cells == word for word in found])
    cells[rows] = ""
    shown = listed(map(quote, sorted(found)))
    return [f"{_found(table, column, rows, shown)} is taken as a code for a missing reading."]


def _listed_codes(values: NDArray[np.float64]) -> str:
    return listed(f"{code:.10g}" for code in np.unique(values))


def _found(table: Table, column: int, rows: NDArray[np.bool_], codes: str) -> str:
    where = f"{plural(int(rows.sum()), 'row')}, from {table.row_place(int(rows.argmax()))}"
    return f"In column {table.label(column)}, {codes} ({where})"


def guess_codes(
    values: NDArray[np.float64], meaning: Meaning = "component"
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Two masks over a column, of shape (rows,): the gap codes, and what may be such codes."""
    if meaning not in ("magnitude", "direction") and _is_plain(values):
        return np.zeros(len(values), bool), np.zeros(len(values), bool)
    ordered = np.sort(values)
    ordered = ordered[: np.searchsorted(ordered, np.nan)]
    low, high = np.searchsorted(ordered, -_HUGE, "right"), np.searchsorted(ordered, _HUGE)
    huge = np.union1d(ordered[:low], ordered[high:])
    # Readings in a tiny unit are huge too, but they take many values.
    codes = np.union1d(_CODES, huge if len(huge) <= 2 else [])
    if meaning == "direction":
        codes = codes[(codes < 0) | (codes > 360)]
    elif meaning == "magnitude":
        codes = np.union1d(codes, (-9, -9.9, -9.99))
    firsts, ends = np.searchsorted(ordered, codes), np.searchsorted(ordered, codes, "right")
    codes, firsts, ends = (column[ends > firsts] for column in (codes, firsts, ends))
    readings, counts = ordered, ends - firsts
    if len(codes):
        readings = np.concatenate(np.split(ordered, np.column_stack([firsts, ends]).ravel())[::2])
    gaps, doubtful = np.zeros(len(values), bool), np.isin(values, _odd_extremes(readings, meaning))
    for code, count in zip(codes.tolist(), counts.tolist(), strict=True):
        if _is_impossible(code, readings, meaning):
            gaps |= values == code
        elif not readings.size:
            # A few different values that all look like codes may be chance; repeats are not.
            verdict = gaps if counts.sum() >= 2 * len(codes) else doubtful
            verdict |= values == code
        elif abs(code) > 360 or meaning != "direction":
            if _stands_apart(code, count, readings):
                gaps |= values == code
            elif _is_suspect(code, count, readings):
                doubtful |= values == code
    return gaps, doubtful


def _is_plain(values: NDArray[np.float64]) -> bool:
    """Whether all are smaller than any code, and neither end repeats. This saves sorting them."""
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    return all(abs(end) < _SIZES.min() and np.count_nonzero(values == end) == 1 for end in ends)


def _odd_extremes(readings: NDArray[np.float64], meaning: Meaning) -> list[float]:
    """The ends of the sorted readings, if they behave like a code that has no usual form."""
    if np.count_nonzero(readings[1:] != readings[:-1]) < 4:
        return []
    low, high = readings[[0, -1]].tolist()
    above, below = np.searchsorted(readings, low, "right"), np.searchsorted(readings, high) - 1
    next_low, next_high = readings[[above, below]].tolist()
    counts = (above, len(readings) - 1 - below)
    if meaning == "direction":
        return [low] if low < 0 <= next_low and high > 180 else []
    odd = [low] if counts[0] > 1 and next_low - low > 3 * (next_high - next_low) and low else []
    return odd + [high] * bool(counts[-1] > 1 and high - next_high > 3 * (next_high - low))


def _is_impossible(code: float, readings: NDArray[np.float64], meaning: Meaning) -> bool:
    """Whether the meaning of the column rules the value out. `readings` is sorted."""
    if meaning == "magnitude":
        return code < 0
    if meaning != "direction":
        return False
    if abs(code) > 360:
        # A stray 361 does not make a column of bearings a count of turns.
        return not readings.size or bool(np.mean(np.abs(readings) > 360) <= 0.05)
    # Bearings run from 0 to 360 or from -180 to 180, and -99 belongs only to the second.
    return bool(readings.size and readings[0] >= 0 and readings[-1] > 180)


def _stands_apart(code: float, count: int, readings: NDArray[np.float64]) -> bool:
    """Whether a value is too far from the sorted readings to be one of them."""
    size = abs(code)
    # The fewer its nines, the likelier a value is to be a reading.
    is_weak = size < 998.5 and not (code < 0 and size > 100)
    if not is_weak and size > 10 * max(-readings[0], readings[-1]):
        return True
    distance, spread = _distance_and_spread(code, readings)
    reach = size * (0.5 if is_weak else 0.25 if size < 10_000 else 0.1)
    if (len(readings) < (3 if is_weak else 2) and count < 3) or distance < reach:
        return False
    if 10 * _neighbours(code, reach, readings) > count:
        return False
    # Real extremes seldom repeat to the last digit.
    return distance > spread * (1 if count > 1 else 3 if is_weak else 2)


def _is_suspect(code: float, count: int, readings: NDArray[np.float64]) -> bool:
    distance, spread = _distance_and_spread(code, readings)
    if distance > max(spread, abs(code) / 10):
        return True
    return count >= 3 and count > _neighbours(code, abs(code) / 10, readings)


def _distance_and_spread(code: float, readings: NDArray[np.float64]) -> tuple[float, float]:
    """The distance to the range of the readings, and its width, without a few wild ones."""
    wild = len(readings) // 200
    low, high = readings[wild], readings[-1 - wild]
    return float(max(low - code, code - high, 0)), float(high - low)


def _neighbours(code: float, reach: float, readings: NDArray[np.float64]) -> int:
    first, last = np.searchsorted(readings, [code - reach, code + reach])
    return int(last - first)
