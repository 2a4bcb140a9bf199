"""Several draws of a random design, which a report shows as their median."""

import math
from collections.abc import Callable, Sequence

from kofn.results.records import Record
from kofn.results.summary import by_cell


def by_design(cell: Sequence[Record]) -> dict[str, list[Record]]:
    """A cell's rows by entry of `designs`: one for most, and one for each of an entry's `draws`."""
    groups: dict[str, list[Record]] = {}
    for record in cell:
        groups.setdefault(record.entry, []).append(record)
    return groups


def _average(record: Record) -> float:
    value = record.mse.value if math.isnan(record.mse_exact) else record.mse_exact
    return math.inf if math.isnan(value) else value


def medians(records: Sequence[Record], loss: Callable[[Record], float] = _average) -> list[Record]:
    """The rows, with only the median of each entry's draws. Of two, that is the better one.

    Args:
        records: Whole cells, in order.
        loss: What ranks the draws, with less as better. By default the MSE.
    """
    return [
        sorted(draws, key=loss)[(len(draws) - 1) // 2] if len(draws) > 1 else draws[0]
        for cell in by_cell(records)
        for draws in by_design(cell).values()
    ]
