"""A study's findings as data: which of some rows is best by a measure, and how sure that is.

The rows of a finding differ in one thing, its question: the design, or one swept key.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from kofn.results.contrasts import best_pair, joint_confidence
from kofn.results.records import Record
from kofn.results.statistics import UNKNOWN, Basis, Limits, paired_ratio
from kofn.results.summary import Row, by_cell, column_name, identity, limit_columns

DESIGN = "design"
"""The question that stands beside the swept keys."""
LIVES = ("lifetime", "useful_life")
"""The measures of which more is better."""
WORST_CASES = ("gain_bound", "worst_subset_mse")
"""Those that are computed from the design, and not simulated."""
MEASURES = ("mse", "outage_rate", *LIVES, *WORST_CASES)
TIE = 1e-9
"""Figures within this share of each other are equal."""
_COLUMNS = (
    *("best", "runner_up", "outcome", "lead", "lead_low", "lead_high", "basis", "reason"),
    *("best_above_floor", "runner_up_above_floor"),
)

Outcome = Literal["win", "tie", "undecided"]
Reason = Literal["", "overlap", "doubtful", "censored", "row_order"]
"""Why two rows are undecided.

`overlap`: the lead may be 0. `doubtful`: an interval cannot be trusted. `censored`: the rival
outlived the run. `row_order`: another order of a design's rows may reverse the lead.
"""


class Duel(NamedTuple):
    """One row against a rival, on the best basis that both have."""

    value: float
    rival_value: float
    basis: Basis
    outcome: Outcome
    reason: Reason = ""


def figure(record: Record, measure: str) -> float:
    """A row's best figure for a measure, or nan if it has none. A censored life is a floor."""
    if measure in WORST_CASES:
        return float(getattr(record, measure))
    applies = {"lifetime": record.can_die, "useful_life": record.model.max_rmse}.get(measure, True)
    return record.best(measure).value if applies else math.nan


def basis_of(record: Record, measure: str) -> Basis:
    """What `figure` rests on. A gain bound that is only bracketed is not exact."""
    if measure not in WORST_CASES:
        return record.best(measure).basis
    return "exact" if _least(record, measure) == figure(record, measure) else "expected"


def above_floor(record: Record) -> float:
    """The share by which a row's MSE is above `mse_floor`, or nan if it has no floor.

    The floor holds in the long run, so a short or lucky run may lie below it. That counts as 0.
    """
    if not record.mse_floor > 0:
        return math.nan
    return max(record.best().value / record.mse_floor - 1, 0.0)


def is_censored(record: Record, measure: str) -> bool:
    """Whether the measure is a life that some replication outlived."""
    return measure in LIVES and record.milestone(measure).censored > 0


def row_order(record: Record) -> str:
    """The key that lets the order of a design's rows decide who wakes or lasts, or ""."""
    model = record.model
    if record.subsets == "worst_case" and model.noise.per_sensor is not None:
        return "" if model.is_weighted else "noise"  # subsets of equal σmin then differ in noise
    return record.order_matters


def _least(record: Record, measure: str) -> float:
    """The least that a worst case can be. `figure` is the most."""
    if measure != "gain_bound" or record.evaluated.is_exact("sigma_min"):
        return figure(record, measure)
    attained = record.evaluated.evaluation.sigma_min
    return 1 / attained if attained else math.inf


def _computed_duel(one: Record, rival: Record, measure: str) -> Duel:
    values = figure(one, measure), figure(rival, measure)
    is_exact = basis_of(one, measure) == basis_of(rival, measure) == "exact"
    basis: Basis = "exact" if is_exact else "expected"
    if values[0] < _least(rival, measure) * (1 - TIE):
        return Duel(*values, basis, "win")
    if is_exact or one.evaluated is rival.evaluated:
        return Duel(*values, basis, "tie")
    return Duel(*values, basis, "undecided", "overlap")


def _duel(one: Record, rival: Record, question: str, measure: str, confidence: float) -> Duel:
    if measure in WORST_CASES:
        return _computed_duel(one, rival, measure)
    own, other = best_pair(one, rival, measure, confidence)
    gap, rounding = own - other if measure in LIVES else other - own, TIE * own.value
    low, high = gap.interval(confidence)
    # Two runs that met no outage show nothing of which would meet one first.
    is_same = abs(gap.value) <= rounding and not np.abs(gap.influence).max() > rounding
    is_same = is_same and (own.value > 0 or low == high)
    is_rounding = measure == "mse" and one.is_noiseless and rival.is_noiseless
    goes_by_row = question == DESIGN and (row_order(one) or row_order(rival))
    reason: Reason = ""
    if is_censored(rival, measure):
        reason = "censored"
    elif is_same or is_rounding:
        return Duel(own.value, other.value, gap.basis, "tie")
    elif gap.doubt:
        reason = "doubtful"
    elif not low > rounding:
        reason = "overlap"
    elif goes_by_row:
        reason = "row_order"
    return Duel(own.value, other.value, gap.basis, "undecided" if reason else "win", reason)


@dataclass(frozen=True, eq=False)
class Finding:
    """One row of `Results.findings`."""

    question: str
    measure: str
    rows: Sequence[Record]
    """Those that differ only in the question. Its findings by other measures share this list."""
    best: Record
    duels: dict[Record, Duel]
    """The best against each other row that has the measure, from the runner-up down."""
    confidence: float
    """Of each interval, for those of all the question's settings to hold together."""

    @property
    def runner_up(self) -> Record:
        return next(iter(self.duels))

    @property
    def duel(self) -> Duel:
        """The best against the runner-up."""
        return self.duels[self.runner_up]

    def rivals(self, outcome: Outcome) -> list[Record]:
        """Those against which the best has this outcome."""
        return [rival for rival, duel in self.duels.items() if duel.outcome == outcome]

    @property
    def lead(self) -> float:
        """By what share of the runner-up's figure the best is better. If censored, at least."""
        own, other = self.duel[:2]
        if self.duel.outcome == "tie" or own == other:
            return 0.0
        if self.measure in LIVES:
            return own / other - 1 if other else math.inf
        return 1 - own / other

    @cached_property
    def limits(self) -> Limits:
        """The lead with its interval. Of a censored life, only the low limit can be known."""
        pair, measure, lead = (self.best, self.runner_up), self.measure, self.lead
        if self.duel.reason == "censored":
            return UNKNOWN
        if self.duel.outcome == "tie" or self.duel.basis == "exact":
            return Limits(lead, lead, lead)
        if measure in WORST_CASES:
            own, other = (_least(record, measure) for record in pair)
            return Limits(lead, 1 - self.duel.value / other, 1 - own / self.duel.rival_value)
        first, second = best_pair(*pair, measure, self.confidence)
        if first.value > 0 and second.value > 0:
            _, low, high = paired_ratio(first, second, self.confidence)
        elif second.value > 0:  # the best met no outage
            low, high = 0.0, 1 - (second - first).interval(self.confidence)[0] / second.value
        else:
            return Limits(lead, math.nan, math.nan)
        if measure not in LIVES:
            return Limits(lead, 1 - high, 1 - low)
        if is_censored(self.best, measure):
            return Limits(math.nan, low - 1, math.nan)
        return Limits(lead, low - 1, high - 1)


def _settings(records: Sequence[Record], question: str) -> list[list[Record]]:
    """The groups of rows that differ only in the question."""
    if question == DESIGN:
        return by_cell(records)
    groups: dict[tuple[str, ...], list[Record]] = {}
    for cell in by_cell(records):
        is_renamed = question.startswith("designs") and len(cell) == 1
        for record in cell:
            others = (label for key, label in record.labels.items() if key != question)
            groups.setdefault(("" if is_renamed else record.design, *others), []).append(record)
    return list(groups.values())


def _ranked(rows: Sequence[Record], measure: str) -> list[Record]:
    """Those that have the measure, from the best down, or none if it cannot compare them."""
    figures = {row: value for row in rows if not math.isnan(value := figure(row, measure))}
    if measure == "outage_rate" and not any(figures.values()):
        return []
    if measure == "gain_bound" and len({row.model.is_weighted for row in figures}) > 1:
        return []  # weighting changes its unit
    # Rounding must not decide between rows that tie: they stay as they were listed.
    return sorted(figures, key=lambda row: float(f"{figures[row]:.11g}"), reverse=measure in LIVES)


def _findings_of(records: Sequence[Record], question: str) -> Iterator[Finding]:
    settings = [rows for rows in _settings(records, question) if len(rows) > 1]
    confidence = joint_confidence(len(settings))
    for measure in MEASURES:
        for rows in settings:
            if len(ranked := _ranked(rows, measure)) < 2:
                continue
            # The basis that two rows share may order them otherwise than each one's own best.
            duel = _duel(ranked[0], ranked[1], question, measure, confidence)
            is_behind = (duel.value > duel.rival_value) != (measure in LIVES)
            if duel.outcome == "undecided" and is_behind and duel.value != duel.rival_value:
                ranked[:2] = ranked[1], ranked[0]
            best, *rivals = ranked
            duels = {rival: _duel(best, rival, question, measure, confidence) for rival in rivals}
            yield Finding(question, measure, rows, best, duels, confidence)


def findings(records: Sequence[Record]) -> list[Finding]:
    """One for each question, measure and setting of the other keys at which two rows compete."""
    questions = (DESIGN, *records[0].labels)
    return [finding for question in questions for finding in _findings_of(records, question)]


def _row(finding: Finding) -> Row:
    question, pair = finding.question, (finding.best, finding.runner_up)
    own, other = map(identity, pair)
    setting = {k: v for k, v in own.items() if other[k] == v and k != column_name(question)}
    best, runner_up = (row.design if question == DESIGN else row.point[question] for row in pair)
    floors = [above_floor(row) if finding.measure == "mse" else math.nan for row in pair]
    return {
        **{"question": question, "measure": finding.measure, **setting},
        **{"best": best, "runner_up": runner_up, "outcome": finding.duel.outcome},
        **limit_columns("lead", finding.limits),
        **{"basis": finding.duel.basis, "reason": finding.duel.reason or math.nan},
        **{"best_above_floor": floors[0], "runner_up_above_floor": floors[1]},
    }


def finding_table(records: Sequence[Record], found: Sequence[Finding]) -> pd.DataFrame:
    """The table of `Results.findings`, whose columns docs/outputs.md describes."""
    columns = ["question", "measure", *identity(records[0]), *_COLUMNS]
    return pd.DataFrame(map(_row, found), columns=columns)
