"""Batteries: what they hold, what a reading costs, and when a sensor can no longer pay."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.text import quote
from kofn.model.harvest import HARVESTS, Harvest
from kofn.model.part import Objection, Part, Reader, Sizes
from kofn.model.presets import PRESETS
from kofn.settings import quantities
from kofn.settings.fields import Probability, Problems, choice, one_of, ranged, several
from kofn.settings.quantities import Amount, duration

CAPACITY, COST, LEAK = range(3)  # columns of a battery table: J, J a reading, J a round
_KINDS = {
    "battery": ("energy", "charge"),
    "per_reading": ("energy", "charge"),
    "sleep_power": ("power", "current"),
    "awake_power": ("power", "current"),
    "awake_time": ("time",),
    "voltage": ("voltage",),
}
PER_SENSOR = tuple(key for key in _KINDS if key != "voltage")
SPARE = 1 + 1e-14
"""Multiplies each CAPACITY. Without it, the tenth reading of 0.1 J would cost a trace over 1 J."""
# The same for a harvested charge, which is a running sum and so gathers more rounding.
_DRIFT = 1e-9


class Supply(NamedTuple):
    """How the batteries are recharged. Arrays but the first two have shape (N,).

    From one round to the next a battery gains `gain` × `harvest.exposure`, less its LEAK, and
    stays between empty and full.
    """

    profile: Floats
    sums: Floats
    step: float
    period: float
    gain: Floats
    stop_below: Floats  # J: with less, the sensor switches off
    restart_at: Floats  # J: and with this much, on again


def _amounts(key: str) -> tuple[Any, Any]:
    def read(value: object) -> Amount:
        amount = quantities.amount(value, *_KINDS[key])
        if amount.value < 0:
            raise ValueError(f"{quote(value)} is negative. Give 0 or more.")
        return amount

    return several(read)


def _volts(value: object) -> float:
    return quantities.amount(value, "voltage").value


@cache
def _preset(name: str) -> dict[str, Amount]:
    return {key: quantities.amount(value, *_KINDS[key]) for key, value in PRESETS[name].items()}


class Energy(Part):
    """Batteries. Each amount is one value for all sensors, or a list with one for each."""

    shorthand: ClassVar[str] = "preset"
    preset: Annotated[str, *choice(PRESETS)] | None = None
    """A real mote whose figures fill the keys that are left out."""
    battery: Annotated[tuple[Amount, ...], *_amounts("battery")] | None = None
    """Usable energy (J) or charge (such as 2000 mAh)."""
    per_reading: Annotated[tuple[Amount, ...], *_amounts("per_reading")] | None = None
    """Energy (J) or charge for one reading, on top of the sleep drain."""
    sleep_power: Annotated[tuple[Amount, ...], *_amounts("sleep_power")] | None = None
    """Power (W) or current that drains all the time, in a failed sensor too."""
    awake_power: Annotated[tuple[Amount, ...], *_amounts("awake_power")] | None = None
    """Whole power (W) or current during a reading: with `awake_time`, in place of `per_reading`."""
    awake_time: Annotated[tuple[Amount, ...], *_amounts("awake_time")] | None = None
    """How long a reading keeps the sensor awake."""
    voltage: Annotated[float, *ranged(_volts, 0, above=True)] | None = None
    """Turns charges and currents into energies and powers."""
    harvest: Annotated[Harvest | None, one_of(HARVESTS, optional=True)] = None
    """Power that recharges the batteries. They start full, and never hold more."""
    restart: Probability | None = None
    """A sensor that ran empty stays off until its battery is back to this share, such as 10%."""

    per_sensor_keys = PER_SENSOR
    file_key = ("harvest", "file")

    @property
    def can_skip_rounds(self) -> bool:
        return True

    def loaded(self, read: Reader) -> Self:
        return self.model_copy(update={"harvest": self.harvest and self.harvest.loaded(read)})

    @property
    def content(self) -> Any:
        return self.harvest.content if self.harvest else None

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from super().objections(sizes)
        if self.harvest:
            yield from (found.under("harvest") for found in self.harvest.objections(sizes))
            if not self.values("battery").all():
                yield Objection(("battery",), "is 0, so it can store no harvest. Give more.")
        if (awake := self.values("awake_time").max()) > sizes.period * (1 + 1e-12):
            message = (
                f"({duration(awake)}) is longer than the period ({duration(sizes.period)}). "
                "Shorten it, or lengthen the period."
            )
            yield Objection(("awake_time",), message, ("period",))

    def treats_sensors_alike(self, sizes: Sizes) -> bool:
        """Whether all have the same charge, and the same drains and harvest."""
        table = self.table(sizes.sensors, sizes.period)
        return not ((table != table[0]).any() or (self.harvest and np.ptp(self.harvest.gain())))

    def can_run_empty(self, sizes: Sizes) -> bool:
        """Whether a sensor that woke in every round might be unable to pay for one of them."""
        capacity, cost, leak = self.table(sizes.sensors, sizes.period).T
        gain = self.harvest.gain() if self.harvest and self.harvest.is_constant else 0.0
        drain = np.maximum(cost + leak - gain * sizes.period, 0.0)
        # The last reading is paid for before that round's harvest comes in.
        return bool(((sizes.rounds - 1) * drain + cost > capacity).any())

    def longest_life(self, sizes: Sizes, *, never_sleeping: bool) -> float:
        """The most rounds for which K sensors can wake. It may be infinite.

        Args:
            sizes: The model's.
            never_sleeping: Whether a sensor wakes in every round until it dies for good.
        """
        if self.harvest:
            return math.inf
        capacity, cost, leak = self.table(sizes.sensors, sizes.period).T
        active = sizes.active
        with np.errstate(divide="ignore", invalid="ignore"):
            each = np.sort((capacity + leak) / (leak + cost * never_sleeping))[-active]
            readings = np.floor(capacity / cost).sum() / active
            leaks = np.sort(leak)[:active].sum()
            joules = (capacity.sum() + leaks) / (active * cost.min() + leaks)
        return float(np.floor(np.nanmin([each, readings, joules, math.inf])))

    def amounts(self) -> dict[str, tuple[Amount, ...]]:
        """What was given, over what the preset gives."""
        preset = _preset(self.preset) if self.preset else {}
        found: dict[str, tuple[Amount, ...]] = {
            key: (value,)
            for key, value in preset.items()
            if not (self.per_reading and key.startswith("awake"))
        }
        if self.voltage:
            found["voltage"] = (Amount(self.voltage, "voltage"),)
        return found | {key: getattr(self, key) for key in PER_SENSOR if getattr(self, key)}

    def values(self, key: str) -> Floats:
        """One key in J, W or s: one value, or one for each sensor."""
        found = self.amounts()
        volts = found["voltage"][0].value if "voltage" in found else math.nan
        amounts = found.get(key, (Amount(0.0, "energy"),))
        return np.array([a.value * (volts if _is_electric(a) else 1) for a in amounts])

    def problems(self) -> Problems:
        found = self.amounts()
        electric = [key for key in found if any(map(_is_electric, found[key]))]
        awake = [key for key in ("awake_power", "awake_time") if key in found]
        if "battery" not in found:
            yield "battery", "is missing, so nothing else here has an effect. Add it or a preset."
        elif not found.keys() & {"per_reading", "sleep_power", *awake}:
            yield "battery", "is never drained. Add per_reading or sleep_power."
        if self.restart is not None and self.harvest is None:
            yield "restart", "has no effect, since no battery is recharged. Add energy.harvest."
        if electric and "voltage" not in found:
            yield electric[0], "is a charge or a current, so it needs a voltage. Add voltage: 3 V."
        if self.voltage and not electric:
            yield "voltage", "has no effect, since nothing is given in mAh or mA. Remove it."
        if awake and self.per_reading:
            yield awake[0], "contradicts per_reading. Keep one way of stating a reading's cost."
        elif len(awake) == 1:
            yield awake[0], "needs its partner. Give both awake_power and awake_time."
        elif awake:
            awake_power, sleep_power = self.values("awake_power"), self.values("sleep_power")
            alike = 1 in (len(awake_power), len(sleep_power)) or len(awake_power) == len(
                sleep_power
            )
            if alike and (awake_power < sleep_power).any():
                yield "awake_power", "is less than sleep_power. Give the whole power while awake."

    def table(self, sensors: int, period: float) -> Floats:
        """Of shape (sensors, 3): the CAPACITY in J, the COST of a reading, and a round's LEAK."""
        table = np.empty((sensors, 3))
        sleep = self.values("sleep_power")
        table[:, CAPACITY] = self.values("battery") * SPARE
        table[:, COST] = self.values("per_reading")
        table[:, COST] += (self.values("awake_power") - sleep) * self.values("awake_time")
        table[:, LEAK] = sleep * period
        return table

    def supply(self, sensors: int, period: float) -> Supply | None:
        """The harvest as the engines use it."""
        if self.harvest is None:
            return None
        table = self.table(sensors, period)
        profile, step = self.harvest.profile()
        restart = np.maximum(table[:, COST], (self.restart or 0.0) * table[:, CAPACITY])
        return Supply(
            profile=np.array(profile, float),
            sums=np.concatenate([[0.0], np.cumsum(profile)]),
            step=step,
            period=period,
            gain=self.harvest.gain() * np.ones(sensors),
            stop_below=table[:, COST] * (1 - _DRIFT),
            restart_at=restart * (1 - _DRIFT),
        )


def _is_electric(amount: Amount) -> bool:
    return amount.kind in ("charge", "current")
