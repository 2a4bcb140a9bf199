"""Pieces of sentences that plans and timetables share."""

from kofn.model.model import Model
from kofn.results.statistics import Limits
from kofn.settings.quantities import duration


def amount(model: Model, value: float) -> str:
    """An error, in the signal's unit."""
    return f"{value:.4g} {model.signal.unit or ''}".strip()


def basis_of(basis: str, figure: Limits) -> str:
    """What a figure rests on, with its interval unless that is too narrow to show."""
    low, high = f"{figure.low:.4g}", f"{figure.high:.4g}"
    return f" ({basis})" if low == high else f" ({basis}; 95% interval {low} to {high})"


def guessed_awake_time(model: Model) -> str:
    """A sentence on the preset's awake time, or "" if the user gave the cost of a reading."""
    energy = model.energy
    if energy is None or energy.awake_time or "awake_time" not in energy.amounts():
        return ""
    return (
        f"A reading's cost rests on the preset's {duration(energy.values('awake_time')[0])} awake, "
        "which is a guess: measure your own, and set energy.awake_time."
    )
