"""Which design of a cell is best, and whether that is sure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kofn.results.records import Record

TIE = 1e-9


@dataclass(frozen=True)
class Ranking:
    """The designs of one cell from best to worst, and whether the first is surely best."""

    ranked: list[Record]
    is_decided: bool
    is_tied: bool = False
    is_exact: bool = False

    @property
    def hides_outages(self) -> bool:
        return self.ranked[0].outages > min(record.outages for record in self.ranked)


def worst_case_ranking(cell: Sequence[Record]) -> Ranking:
    best, second, *_ = ranked = sorted(cell, key=lambda r: -r.evaluated.evaluation.sigma_min)
    decided = best.evaluated.sigma_min_low > second.evaluated.evaluation.sigma_min * (1 + TIE)
    exact = best.evaluated.is_exact("sigma_min") and second.evaluated.is_exact("sigma_min")
    return Ranking(ranked, decided, exact and not decided, exact)


def _resolves(best: Record, others: Sequence[Record]) -> bool:
    """Beating every other design at 95% happens by chance in at most 5% of runs."""
    margin = -TIE * best.mse.value
    return all((best.mse - other.mse).interval()[1] < margin for other in others)


def average_ranking(cell: Sequence[Record]) -> Ranking:
    if not any(math.isnan(record.mse_exact) for record in cell):
        ranked = sorted(cell, key=lambda record: record.mse_exact)
        decided = ranked[0].mse_exact < ranked[1].mse_exact * (1 - TIE)
        return Ranking(ranked, decided, not decided, is_exact=True)
    ranked = sorted(cell, key=lambda r: math.inf if math.isnan(r.mse.value) else r.mse.value)
    rivals = [record for record in ranked[1:] if not math.isnan(record.mse.value)]
    best, second = ranked[:2]
    decided = best.mse.value > 0 and bool(best.model.noise.size) and _resolves(best, rivals)
    gap = second.mse - best.mse
    same = all(abs(value) <= TIE * best.mse.value for value in (gap.value, *gap.interval()))
    return Ranking(ranked, decided, is_tied=same and not decided)


def as_woken_ranking(cell: Sequence[Record]) -> Ranking | None:
    """By the worst subset that was used, where the schedule never leaves that to chance."""
    if cell[0].subsets in ("random", "worst_case") or not all(r.worst_mse_seen > 0 for r in cell):
        return None
    ranked = sorted(cell, key=lambda record: record.worst_mse_seen)
    decided = ranked[0].worst_mse_seen < ranked[1].worst_mse_seen * (1 - TIE)
    return Ranking(ranked, decided, is_tied=not decided)
