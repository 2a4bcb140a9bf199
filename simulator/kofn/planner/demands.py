"""What a plan must achieve."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.text import canonical, quote, suggestion
from kofn.geometry.checks import check_number, check_whole
from kofn.settings import quantities

ROUNDING = 1 + 1e-9
"""A figure that misses a demand by less than this factor meets it."""
WORST_SUBSET, USED_SUBSETS, ALL_ROUNDS = RMSE_OF = ("worst_subset", "used_subsets", "all_rounds")


@dataclass(frozen=True)
class Demands:
    """The checked options of `kofn.plan`.

    Attributes:
        max_rmse: In the signal's units.
        rmse_of: What `max_rmse` limits: one of RMSE_OF.
        min_lifetime: In seconds.
        reliability: The share of networks that must reach `min_lifetime`, or None if it is the
            mean life that must.
        max_outages: The share of rounds that may have no estimate, or None for any.
        max_sensors: The largest N to consider.
        active: The K to hold, or None to choose it.
        flags: All these as the words of a `kofn plan` command.
    """

    max_rmse: float
    rmse_of: str
    min_lifetime: float
    reliability: float | None
    max_outages: float | None
    max_sensors: int
    active: int | None
    flags: tuple[str, ...]


def positive(flag: str, read: Callable[[object], float], value: object) -> float:
    """A flag's value, as `read` takes it."""
    try:
        number = read(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if number <= 0:
        raise InputError(f"{flag} is {number:g}. Give more than 0.")
    return number


def _share(flag: str, value: object, example: str) -> float | None:
    if value is None:
        return None
    share = positive(flag, quantities.fraction, value)
    if not 1e-4 <= share < 1:
        raise InputError(f"{flag} is {share:g}. Give from 0.01% to under 100%, as in {example}.")
    return share


def rmse_measure(value: object, choices: Sequence[str]) -> str:
    """The value of `--rmse-of`."""
    measure = canonical(str(value))
    if measure not in choices:
        raise InputError(f"--rmse-of {quote(value)} is not known. {suggestion(measure, choices)}")
    return measure


def rounds_in(seconds: float, period: float) -> int:
    """The fewest rounds that last so long."""
    return math.ceil(min(seconds / period / ROUNDING, limits.ROUNDS))


def check_life(seconds: float, period: float) -> None:
    """Refuse a demanded life that seems to have lost its unit."""
    if seconds * ROUNDING < period:
        raise InputError(
            f"--min-lifetime is {quantities.duration(seconds)}, less than one period. "
            'Give its unit, as in "2 years".'
        )


def read_demands(
    *,
    max_rmse: object,
    rmse_of: object,
    min_lifetime: object,
    reliability: object,
    max_outages: object,
    max_sensors: int,
    active: int | None = None,
) -> Demands:
    """Check the options as the user typed them. Raises InputError, which names the flag."""
    check_whole("--max-sensors", max_sensors, 1)
    check_number("--max-sensors", max_sensors, 1, limits.SIMULATED_SENSORS)
    if active is not None:
        check_whole("--active", active, 1)
    measure = rmse_measure(rmse_of, RMSE_OF)
    typed = {
        "--max-rmse": max_rmse,
        "--min-lifetime": min_lifetime,
        "--max-sensors": None if max_sensors == limits.PLANNED_SENSORS else max_sensors,
        "--max-outages": max_outages,
        "--reliability": reliability,
        "--rmse-of": None if measure == WORST_SUBSET else measure,
        "--active": active,
    }
    return Demands(
        max_rmse=positive("--max-rmse", quantities.number, max_rmse),
        rmse_of=measure,
        min_lifetime=positive("--min-lifetime", quantities.seconds, min_lifetime),
        reliability=_share("--reliability", reliability, "90%"),
        max_outages=_share("--max-outages", max_outages, "1%"),
        max_sensors=max_sensors,
        active=None if active is None else int(active),
        flags=tuple(str(word) for pair in typed.items() if pair[1] is not None for word in pair),
    )
