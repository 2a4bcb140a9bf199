"""Paired differences: between the designs of a cell, and between the values of a swept key."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from kofn.results.records import Record
from kofn.results.statistics import CONFIDENCE, Basis, Estimate
from kofn.results.summary import Row, by_cell, doubt_text, identity, limit_columns

_ALL_PAIRS = 6  # values of a key; with more, each is paired only with the next
_ROUNDING = 1e-9
_MSE = ("mse_difference", "mse_difference_low", "mse_difference_high", "mse_difference_exact")
_LIFE = ("lifetime_difference", "lifetime_difference_low", "lifetime_difference_high")
_EXPECTED = tuple(
    f"{measure}_difference_expected{end}"
    for measure in ("mse", "outage_rate")
    for end in ("", "_low", "_high")
)


def joint_confidence(comparisons: int) -> float:
    """The confidence of each of so many intervals, for all to hold together (Bonferroni)."""
    return 1 - (1 - CONFIDENCE) / max(1, comparisons)


def _extended(estimate: Estimate, count: int, confidence: float) -> Estimate:
    """The same estimate and interval, written as a mean over `count` replications.

    The replications that it lacks have no influence. The others get more, to make up for the
    larger count and for the narrower quantile of Student's law that goes with it.
    """
    if estimate.basis == "exact":
        return estimate
    own, level = len(estimate.influence), (1 + confidence) / 2
    influence = estimate.influence
    if own < count:
        factor = math.nan
        if own > 1:
            factor = math.sqrt(count * (count - 1) / (own * (own - 1)))
            factor *= float(stdtrit(own - 1, level) / stdtrit(count - 1, level))
        influence = np.append(factor * influence, np.zeros(count - own))
    spanned = estimate.spanned and _extended(estimate.spanned, count, confidence)
    return replace(estimate, influence=influence, spanned=spanned)


def paired(
    one: Record,
    other: Record,
    measure: str = "mse",
    confidence: float = CONFIDENCE,
    basis: Basis = "measured",
) -> tuple[Estimate, Estimate]:
    """A figure of two rows, as estimates that can be subtracted or divided.

    Replication r meets the same random numbers in every cell with the same seed. Where seeds
    differ the pairs are independent, and the interval still holds.

    Args:
        one: A row of the study.
        other: Another, of any cell and with any number of replications.
        measure: As for `Record.estimates`.
        confidence: That of the interval which will be taken.
        basis: One that both rows have.
    """
    first, second = one.estimates(measure)[basis], other.estimates(measure)[basis]
    if one.replications == other.replications:
        return first, second
    count = max(one.replications, other.replications)
    return _extended(first, count, confidence), _extended(second, count, confidence)


def best_pair(
    one: Record, other: Record, measure: str = "mse", confidence: float = CONFIDENCE
) -> tuple[Estimate, Estimate]:
    """As `paired`, on the best basis that both rows have."""
    basis = next(basis for basis in one.estimates(measure) if basis in other.estimates(measure))
    return paired(one, other, measure, confidence, basis)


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


def _difference(one: Record, other: Record, measure: str, basis: Basis = "measured") -> Row:
    """The columns of one difference, or none if a row lacks this basis."""
    if basis not in one.estimates(measure) or basis not in other.estimates(measure):
        return {}
    first, second = paired(one, other, measure, basis=basis)
    name = f"{measure}_difference" + ("" if basis == "measured" else f"_{basis}")
    return limit_columns(name, ((first - second).value, *(first - second).interval()))


def _error_differences(one: Record, other: Record) -> Row:
    """The columns that comparisons and contrasts share."""
    doubts = {
        "mse_difference": one.mse.doubt or other.mse.doubt,
        "outage_rate_difference": one.best("outage_rate").doubt or other.best("outage_rate").doubt,
    }
    return {
        **_difference(one, other, "mse"),
        **_difference(one, other, "mse", "expected"),
        **_difference(one, other, "outage_rate", "expected"),
        "mse_difference_exact": one.mse_exact - other.mse_exact,
        "outage_rate_difference": one.outage_rate - other.outage_rate,
        "doubtful": doubt_text({column: why for column, why in doubts.items() if why}),
    }


def _differs(one: Record, other: Record, measure: str, confidence: float) -> bool:
    """Whether the best figures differ, beyond doubt and rounding."""
    first, second = best_pair(one, other, measure, confidence)
    low, high = (first - second).interval(confidence)
    rounding = _ROUNDING * max(first.value, second.value)
    is_real = measure != "mse" or not (one.is_noiseless and other.is_noiseless)
    return is_real and not (first.doubt or second.doubt) and (low > rounding or high < -rounding)


def comparison_table(records: Sequence[Record]) -> pd.DataFrame:
    """The table of `Results.comparisons`."""
    rows = [
        identity(one) | {"other": other.design} | _error_differences(one, other)
        for cell in by_cell(records)
        for one, other in itertools.combinations(cell, 2)
    ]
    _, *keys = identity(records[0])
    figures = [*_MSE, "outage_rate_difference", *_EXPECTED, "doubtful"]
    return pd.DataFrame(rows, columns=["design", "other", *keys, *figures])


def contrast_table(records: Sequence[Record]) -> pd.DataFrame:
    """The table of `Results.contrasts`, whose columns docs/outputs.md describes."""
    pairs = list(contrast_pairs(records))
    have_lives = [_has_known_life(one) and _has_known_life(other) for _, one, other in pairs]
    joint = joint_confidence(len(pairs) + sum(have_lives))
    rows = [
        {
            **identity(one),
            **{"key": key, "value": one.point[key], "other": other.point[key]},
            **_error_differences(one, other),
            **(_difference(one, other, "lifetime") if has_lives else {}),
            "mse_differs": _differs(one, other, "mse", joint),
            "lifetime_differs": has_lives and _differs(one, other, "lifetime", joint),
        }
        for (key, one, other), has_lives in zip(pairs, have_lives, strict=True)
    ]
    _, *keys = identity(records[0])
    figures = [*_MSE, *_LIFE, "outage_rate_difference", "mse_differs", "lifetime_differs"]
    columns = ["design", "key", "value", "other", *keys, *figures, *_EXPECTED, "doubtful"]
    return pd.DataFrame(rows, columns=columns)
