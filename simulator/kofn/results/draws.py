"""Several draws of a random design, which a report shows as their median."""

import math
from collections.abc import Sequence

from kofn.results.records import Record
from kofn.results.summary import by_cell


def by_design(cell: Sequence[Record]) -> dict[str, list[Record]]:
    """A cell's rows by entry of `designs`: one for most, and one for each of an entry's `draws`."""
    groups: dict[str, list[Record]] = {}
    for record in cell:
        groups.setdefault(record.entry, []).append(record)
    return groups


def _average(record: Record) -> float:
    value = record.best().value
    return math.inf if math.isnan(value) else value


def medians(records: Sequence[Record]) -> list[Record]:
    """Whole cells' rows, with only the draw of median MSE of each entry. Of two, the better."""
    return [
        sorted(draws, key=_average)[(len(draws) - 1) // 2] if len(draws) > 1 else draws[0]
        for cell in by_cell(records)
        for draws in by_design(cell).values()
    ]
