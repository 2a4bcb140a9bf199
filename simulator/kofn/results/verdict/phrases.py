"""Figures and names as they stand in a sentence."""

import math
import re

from kofn.base.text import shorten, visible
from kofn.config.cells import describe
from kofn.model.model import Model
from kofn.model.signals import FileSignal
from kofn.results.records import Milestone, Record
from kofn.settings.quantities import duration

FEW_REPLICATIONS = 10


def name(record: Record) -> str:
    return shorten(visible(record.design), 40)


def percent(share: float, digits: int = 2) -> str:
    """With enough digits that nearly all is never shown as all."""
    if 0.99 < share < 1:
        return f"{math.floor(1e4 * share) / 100:g}%"
    return f"{100 * share:.{digits}g}%" if abs(share) < 0.99 else f"{100 * share:,.0f}%"


def span(milestone: Milestone) -> str:
    """A time with its interval, or its floor."""
    if milestone.censored:
        return f"more than {duration(milestone.floor)}"
    if not milestone.low < milestone.high:
        return duration(milestone.mean)
    low, high = (
        duration(end, like=milestone.mean).split()[0] for end in (milestone.low, milestone.high)
    )
    return f"{duration(milestone.mean)} ({low} to {high})"


def gain(record: Record) -> str:
    if math.isinf(bound := record.evaluated.gain_bound):
        return "unbounded"
    return f"{bound:.5g}" if record.evaluated.is_exact("sigma_min") else f"at most {bound:.5g}"


def where(record: Record) -> str:
    return shorten(visible(describe(record.labels)), 100)


def signal_unit(model: Model) -> str | None:
    """The unit in the headings that a config names, such as m/s in "Speed (m/s)"."""
    signal = model.signal
    headings = (signal.columns or [signal.magnitude]) if isinstance(signal, FileSignal) else []
    found = (re.search(r"[(\[]([^()\[\]]{1,12})[)\]]\s*$", str(text)) for text in headings)
    units = {match and visible(match[1].strip()) for match in found}
    return units.pop() if len(units) == 1 else None
