"""Paired differences between the values of a swept key, with all else equal."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kofn.results.records import Record
from kofn.results.statistics import CONFIDENCE, Estimate
from kofn.results.summary import Row, doubt_text, identity, limit_columns

_ALL_PAIRS = 6  # values of a key; with more, each is paired only with the next
_ROUNDING = 1e-9
_COLUMNS = (
    *("mse_difference", "mse_difference_low", "mse_difference_high", "mse_difference_exact"),
    *("lifetime_difference", "lifetime_difference_low", "lifetime_difference_high"),
    *("outage_rate_difference", "mse_differs", "lifetime_differs", "doubtful"),
)


def joint_confidence(comparisons: int) -> float:
    """The confidence of each of so many intervals, for all to hold together (Bonferroni)."""
    return 1 - (1 - CONFIDENCE) / max(1, comparisons)


def _extended(estimate: Estimate, count: int, confidence: float) -> Estimate:
    """The same estimate and interval, written as a mean over `count` replications.

    The replications that it lacks have no influence. The others get more, to make up for the
    larger count and for the narrower quantile of Student's law that goes with it.
    """
    own, level = len(estimate.influence), (1 + confidence) / 2
    influence = estimate.influence
    if own < count:
        factor = math.nan
        if own > 1:
            factor = math.sqrt(count * (count - 1) / (own * (own - 1)))
            factor *= float(stdtrit(own - 1, level) / stdtrit(count - 1, level))
        influence = np.append(factor * influence, np.zeros(count - own))
    conditional = estimate.conditional and _extended(estimate.conditional, count, confidence)
    # Theory's spread describes one cell's subsets, so it cannot be subtracted from another's.
    return replace(estimate, influence=influence, conditional=conditional, known=None)


def paired(
    one: Record, other: Record, figure: str = "mse", confidence: float = CONFIDENCE
) -> tuple[Estimate, Estimate]:
    """A figure of two rows, as estimates that can be subtracted or divided.

    Replication r meets the same random numbers in every cell with the same seed. Where seeds
    differ the pairs are independent, and the interval still holds.

    Args:
        one: A row of the study.
        other: Another, of any cell and with any number of replications.
        figure: `mse` or `lifetime`.
        confidence: That of the interval which will be taken.
    """
    first, second = (r.mse if figure == "mse" else r.life(figure) for r in (one, other))
    if one.cell == other.cell:
        return first, second
    count = max(one.replications, other.replications)
    return _extended(first, count, confidence), _extended(second, count, confidence)


def best_pair(
    one: Record, other: Record, measure: str = "mse", confidence: float = CONFIDENCE
) -> tuple[Estimate, Estimate]:
    """As `paired`, but on the best basis that both rows have. See `Record.estimates`."""
    firsts, seconds = one.estimates(measure), other.estimates(measure)
    basis = next(basis for basis in firsts if basis in seconds)
    first, second = firsts[basis], seconds[basis]
    if one.cell == other.cell or basis == "exact":
        return first, second
    count = max(one.replications, other.replications)
    return _extended(first, count, confidence), _extended(second, count, confidence)


def _all_else_equal(records: Sequence[Record], key: str) -> list[list[Record]]:
    """The groups of two or more rows that differ only in this swept key."""
    groups: dict[tuple[str, ...], list[Record]] = {}
    for record in records:
        others = (label for name, label in record.labels.items() if name != key)
        groups.setdefault((record.design, *others), []).append(record)
    return [group for group in groups.values() if len(group) > 1]


def _has_known_life(record: Record) -> bool:
    """Whether every replication's life ended within the run."""
    return record.can_die and not record.milestone("lifetime").censored


def contrast_pairs(records: Sequence[Record]) -> Iterator[tuple[str, Record, Record]]:
    """The swept key and the two rows behind each line of `contrast_table`."""
    for key in records[0].labels:
        for group in _all_else_equal(records, key):
            is_short = len(group) <= _ALL_PAIRS
            pairs = itertools.combinations(group, 2) if is_short else itertools.pairwise(group)
            yield from ((key, one, other) for one, other in pairs)


def _difference(one: Record, other: Record, figure: str, joint: float) -> Row:
    """The columns of one figure. `joint` is the confidence at which it is said to differ."""
    first, second = paired(one, other, figure)
    difference = first - second
    first, second = paired(one, other, figure, joint)
    low, high = (first - second).interval(joint)
    rounding = _ROUNDING * max(first.value, second.value)
    is_real = figure != "mse" or not (one.is_noiseless and other.is_noiseless)
    differs = is_real and not difference.doubt and (low > rounding or high < -rounding)
    columns = limit_columns(f"{figure}_difference", (difference.value, *difference.interval()))
    return columns | {f"{figure}_differs": bool(differs)}


def contrast_table(records: Sequence[Record]) -> pd.DataFrame:
    """The table of `Results.contrasts`, whose columns docs/outputs.md describes."""
    pairs = list(contrast_pairs(records))
    have_lives = [_has_known_life(one) and _has_known_life(other) for _, one, other in pairs]
    joint = joint_confidence(len(pairs) + sum(have_lives))
    rows = []
    for (key, one, other), has_lives in zip(pairs, have_lives, strict=True):
        doubt = one.mse.doubt or other.mse.doubt
        rows.append(
            {
                **identity(one),
                **{"key": key, "value": one.point[key], "other": other.point[key]},
                **_difference(one, other, "mse", joint),
                "mse_difference_exact": one.mse_exact - other.mse_exact,
                "lifetime_differs": False,
                **(_difference(one, other, "lifetime", joint) if has_lives else {}),
                "outage_rate_difference": one.outage_rate - other.outage_rate,
                "doubtful": doubt_text({"mse_difference": doubt} if doubt else {}),
            }
        )
    _, *keys = identity(records[0])
    return pd.DataFrame(rows, columns=["design", "key", "value", "other", *keys, *_COLUMNS])
