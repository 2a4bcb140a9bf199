"""Figures and names as they stand in a sentence."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from kofn.base.text import clipped, percent, shorten, visible
from kofn.config.cells import describe
from kofn.results.records import Milestone, Record
from kofn.settings.quantities import duration

FEW_REPLICATIONS = 10
_VANISHING = 1e-3  # a lower limit below this share of its value is shown as 0

Topic = Literal["errors", "designs", "choice", "life", "harvest", "bound", "trend"]
"""What a finding is about, which decides the figure that shows it.

`errors`: the designs of one cell. `designs`: those of a sweep. `choice`: schedules or estimators.
`life`: what a longer one costs. `harvest`: getting through. `trend`: the error across a sweep.
"""


class Finding(NamedTuple):
    """The answer to one question, and the rows that show it best."""

    text: str
    topic: Topic
    records: Sequence[Record]
    states_life: bool = False
    """Whether it gives the lifetime, so that a verdict need not repeat that."""
    is_empty: bool = False
    """Whether it found no difference anywhere."""


def label(record: Record) -> str:
    """The label of a row's design."""
    return clipped(record.design, 40, 6)


def name(record: Record) -> str:
    """The same in a finding, where the median of several draws stands for them all."""
    return f"median {clipped(record.draw_of, 40, 6)}" if record.draw_of else label(record)


def span(time: Milestone | float, *, interval: bool = True) -> str:
    """Seconds in a fitting unit. A milestone has its interval, or is a floor if it is censored."""
    return time.text(interval=interval) if isinstance(time, Milestone) else duration(time)


def never_ended(record: Record, milestone: str = "lifetime") -> bool:
    """Whether a network with a harvest reached this milestone in no replication."""
    return record.model.harvests and record.milestone(milestone).censored == record.replications


def life_span(record: Record, milestone: str = "lifetime") -> str:
    """A row's milestone as `span` gives it, or "never ended": a harvest sets no limit to a life."""
    if never_ended(record, milestone):
        return "never ended" if milestone in ("lifetime", "useful_life") else "never"
    return span(record.milestone(milestone))


def gain_title(record: Record) -> str:
    """The name of least squares' gain bound. Weighting changes what it multiplies."""
    return "gain bound 1/σmin on ‖w/σ‖" if record.model.is_weighted else "gain bound 1/σmin"


def gain(record: Record) -> str:
    """The gain bound of a row under least squares."""
    if math.isinf(bound := record.gain_bound):
        return "unbounded"
    return f"{bound:.5g}" if record.evaluated.is_exact("sigma_min") else f"at most {bound:.5g}"


def bound_title(record: Record, *, is_alone: bool) -> str:
    """The name of a row's bound. `is_alone` says that the study has no other estimator."""
    model, estimator = record.model, record.model.estimator.title()
    if not model.is_least_squares:
        return f"bound of {estimator}"
    title = "bound ‖w/σ‖/σmin" if model.is_weighted else "bound ‖w‖/σmin"
    return title if is_alone else f"{title} of {estimator}"


def estimator_figures(record: Record, *, interval: bool) -> dict[str, str]:
    """The known ones of `Estimator.figures` as text, by title. A count of 0 is left out."""
    texts = {}
    for column, figure in record.model.estimator.figures.items():
        value, low, high = record.figure(column)
        if not figure.per and value > 0:
            texts[figure.title] = f"{value:,.0f}"
        elif figure.per and not math.isnan(value):
            low = 0.0 if low < _VANISHING * value else low
            shown = [percent(v, 3) if figure.is_share else f"{v:.3g}" for v in (value, low, high)]
            has_limits = interval and not math.isnan(low + high)
            texts[figure.title] = "{} ({} to {})".format(*shown) if has_limits else shown[0]
            if has_limits and column in record.doubts:
                texts[figure.title] += " (doubtful)"
    return texts


def uncapitalised(title: str) -> str:
    """A title as it stands within a sentence. Initials such as MSE stay."""
    return title[:1].lower() + title[1:] if title[1:2].islower() else title


def where(record: Record) -> str:
    """A row's swept keys and values, as they were typed."""
    return shorten(visible(describe(record.labels)), 100)
