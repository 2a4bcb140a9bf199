"""Which of some rows is best, and whether that is sure. They differ in the design or one key."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from kofn.results.contrasts import paired
from kofn.results.records import Record
from kofn.results.statistics import CONFIDENCE

TIE = 1e-9
"""Figures within this share of each other are equal."""
MATERIAL_OUTAGES = 1e-3
"""A design does not win on average if it has this much more of its rounds out than a rival."""

Standing = Literal["wins", "tie", "unclear", "doubtful", "outages", "order"]
"""How the first row stands.

`wins`: it is surely best. `tie`: it equals the second. `unclear`: the run cannot tell.
`doubtful`: an interval cannot be trusted. `outages`: its error is surely least, but it has more
outages. `order`: it is surely best only for this order of each design's rows.
"""


@dataclass(frozen=True)
class Ranking:
    """Rows from best to worst, and how the first stands."""

    ranked: list[Record]
    standing: Standing
    is_exact: bool = False
    """Whether theory, and not the simulation, gave the figures that were ranked."""


def outage_rate(record: Record) -> float:
    """The exact share of rounds without an estimate where it is known, or else the measured one."""
    exact = record.theory.outage_rate()
    return record.outage_rate if math.isnan(exact) else exact


def steadiest(cell: Sequence[Record]) -> Record:
    """The row with the fewest outages."""
    return min(cell, key=outage_rate)


def worst_case_ranking(cell: Sequence[Record]) -> Ranking:
    """By the least σmin of any K sensors."""
    best, second, *_ = ranked = sorted(cell, key=lambda r: -r.evaluated.evaluation.sigma_min)
    is_exact = best.evaluated.is_exact("sigma_min") and second.evaluated.is_exact("sigma_min")
    if best.evaluated.sigma_min_low > second.evaluated.evaluation.sigma_min * (1 + TIE):
        return Ranking(ranked, "wins", is_exact)
    return Ranking(ranked, "tie" if is_exact else "unclear", is_exact)


def is_tie(one: Record, other: Record) -> bool:
    """Whether two rows had the same MSE in every replication.

    The margins for unseen events are left out, since rows with the same errors share those too.
    """
    first, second = paired(one, other)
    gap, tolerance = second - first, TIE * first.value
    return bool(abs(gap.value) <= tolerance and abs(gap.influence).max() <= tolerance)


def _beats(best: Record, rival: Record, confidence: float) -> bool:
    own, others = paired(best, rival, "mse", confidence)
    return (others - own).interval(confidence)[0] > TIE * own.value


def _measured_standing(ranked: Sequence[Record], confidence: float) -> Standing:
    best, second = ranked[:2]
    if any(record.mse.doubt for record in ranked):
        return "doubtful"
    if is_tie(best, second):
        return "tie"
    rivals = [record for record in ranked[1:] if not math.isnan(record.mse.value)]
    # To beat every rival by chance is no likelier than to beat one, so this needs no correction.
    is_clear = all(_beats(best, rival, confidence) for rival in rivals)
    return "wins" if is_clear and best.mse.value > 0 and not best.is_noiseless else "unclear"


def _lead(ranked: Sequence[Record]) -> Standing:
    """How a row stands whose MSE is surely the least. Only designs are ranked unfairly by order."""
    best = ranked[0]
    if outage_rate(best) - outage_rate(steadiest(ranked)) > MATERIAL_OUTAGES:
        return "outages"
    return "order" if best.order_matters and best.cell == ranked[1].cell else "wins"


def average_ranking(cell: Sequence[Record], confidence: float = CONFIDENCE) -> Ranking:
    """By the exact MSE if every row has one, or else by paired intervals at this confidence."""
    is_exact = not any(math.isnan(record.mse_exact) for record in cell)
    standing: Standing
    if is_exact:
        ranked = sorted(cell, key=lambda record: record.mse_exact)
        standing = "wins" if ranked[0].mse_exact < ranked[1].mse_exact * (1 - TIE) else "tie"
    else:
        ranked = sorted(cell, key=lambda r: math.inf if math.isnan(r.mse.value) else r.mse.value)
        standing = _measured_standing(ranked, confidence)
    return Ranking(ranked, _lead(ranked) if standing == "wins" else standing, is_exact)


def as_woken_ranking(cell: Sequence[Record]) -> Ranking | None:
    """By the worst subset that was used, where the schedule never leaves that to chance."""
    if cell[0].may_use_any_subset or not all(r.worst_mse_seen > 0 for r in cell):
        return None
    ranked = sorted(cell, key=lambda record: record.worst_mse_seen)
    if not ranked[0].worst_mse_seen < ranked[1].worst_mse_seen * (1 - TIE):
        return Ranking(ranked, "tie")
    return Ranking(ranked, "order" if ranked[0].order_matters else "wins")
