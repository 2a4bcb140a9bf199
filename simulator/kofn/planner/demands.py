"""What a plan must achieve."""

from collections.abc import Callable
from dataclasses import dataclass

from kofn.base import limits
from kofn.base.errors import InputError
from kofn.base.shell import command_line
from kofn.geometry.checks import check_number, check_whole
from kofn.settings import quantities

ROUNDING = 1 + 1e-9


@dataclass(frozen=True)
class Demands:
    max_rmse: float
    min_lifetime: float
    max_outages: float | None
    max_sensors: int
    flags: str
    """The demands as options of `kofn plan`, for the command that repeats the plan."""


def _positive(flag: str, read: Callable[[object], float], value: object) -> float:
    try:
        number = read(value)
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if number <= 0:
        raise InputError(f"{flag} is {number:g}. Give more than 0.")
    return number


def read_demands(rmse: object, lifetime: object, outages: object, sensors: int) -> Demands:
    check_whole("--max-sensors", sensors, 1)
    check_number("--max-sensors", sensors, 1, limits.SIMULATED_SENSORS)
    flags = ["--max-rmse", rmse, "--min-lifetime", lifetime]
    if sensors != limits.PLANNED_SENSORS:
        flags += ["--max-sensors", sensors]
    share = None
    if outages is not None:
        share = _positive("--max-outages", quantities.fraction, outages)
        if not 1e-4 <= share < 1:
            raise InputError(
                f"--max-outages is {share:g}. Give from 0.01% to under 100%, as in 1%."
            )
        flags += ["--max-outages", outages]
    return Demands(
        max_rmse=_positive("--max-rmse", quantities.number, rmse),
        min_lifetime=_positive("--min-lifetime", quantities.seconds, lifetime),
        max_outages=share,
        max_sensors=sensors,
        flags=command_line(flags),
    )
