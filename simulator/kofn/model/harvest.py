"""Power that recharges the batteries, such as a solar cell's."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np

from kofn.base.arrays import Floats
from kofn.base.text import quote
from kofn.files.series import SeriesFile, read_series
from kofn.model.part import Objection, Part, Reader, Sizes
from kofn.model.signals import column_name
from kofn.settings import quantities
from kofn.settings.fields import (
    Duration,
    GapCodes,
    Problems,
    Text,
    by_name,
    one_or_each,
    ranged,
    reader,
)

_DAY = 86_400


def _not_negative(kind: str) -> tuple[object, object]:
    def read(value: object) -> float:
        amount = quantities.amount(value, kind).value
        if amount < 0:
            raise ValueError(f"{quote(value)} is negative. Give 0 or more.")
        return amount

    return one_or_each(read)


def _power_unit(value: object) -> str:
    return quantities.power_unit(value).text


class Harvest(Part):
    """The seam for sources of power. A sensor gains `gain` × the profile's present row, in W."""

    model: str
    is_constant: ClassVar[bool] = False
    """Whether the power is known never to change."""

    def gain(self) -> Floats:
        """The watts for a profile of 1: one value, or one for each sensor."""
        raise NotImplementedError

    def profile(self) -> tuple[Floats, float]:
        """The rows, which repeat, and the seconds for which each holds."""
        raise NotImplementedError


class ConstantHarvest(Harvest):
    """The same power at all times."""

    model: Literal["constant"] = "constant"
    per_sensor_keys = ("power",)
    is_constant = True
    power: Annotated[float | tuple[float, ...], *_not_negative("power")]
    """What reaches the battery (W): one value, or a list with one for each sensor."""

    def gain(self) -> Floats:
        return np.atleast_1d(np.array(self.power, float))

    def profile(self) -> tuple[Floats, float]:
        return np.ones(1), math.inf


class FileHarvest(Harvest):
    """A measured record. Time 0 is its earliest row, and it repeats."""

    model: Literal["file"] = "file"
    per_sensor_keys = ("area",)
    file: Text
    """The table, relative to the file that names it."""
    column: Annotated[str | int, *reader(column_name, {"type": ["string", "integer"]})] | None = (
        None
    )
    """Its column of irradiance, or without `area` of power, by heading or position."""
    unit: Annotated[str, *reader(_power_unit, {"type": "string"})] | None = None
    """The column's unit, such as Wh/m^2. Default: what the file states, or else W/m² or W."""
    step: Duration | None = None
    """The time between its rows, such as 1 h. Default: that of its time stamps."""
    area: Annotated[float | tuple[float, ...], *_not_negative("area")] | None = None
    """The panel's area, such as 10 cm^2: one value, or a list with one for each sensor."""
    efficiency: Annotated[float, *ranged(quantities.fraction, 0, 1)] = 1.0
    """The share that reaches the battery, such as 15%."""
    missing: GapCodes | None = None
    """The file's codes for a missing value, in place of the guessed ones. [] means none."""

    def gain(self) -> Floats:
        area = 1.0 if self.area is None else self.area
        areas: Floats = np.atleast_1d(np.array(area, float))
        return areas * self.efficiency

    def profile(self) -> tuple[Floats, float]:
        return self.content.values, self.step or self.content.step

    def problems(self) -> Problems:
        if self.unit and quantities.power_unit(self.unit).is_per_area != (self.area is not None):
            if self.area is None:
                yield "unit", "is for each square metre. Add the panel's area."
            else:
                yield "unit", "is not for each square metre. Correct it, or remove area."

    def read_file(self, read: Reader) -> SeriesFile:
        keys = {key: getattr(self, key) for key in ("column", "missing", "step", "unit")}
        file: SeriesFile = read(read_series, self.file, is_sunlight=self.area is not None, **keys)
        return file

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from super().objections(sizes)
        if self.content and (doubt := self._doubt(self.content)):
            yield Objection((), doubt, is_error=False)

    def _doubt(self, file: SeriesFile) -> str | None:
        """A warning if a key seems not to be what the user means."""
        heading, series = quote(file.heading), file.values
        is_irradiance = bool(re.search(r"(?i)\b(GHI|DNI|DHI|POA)\b|irradiance", file.heading))
        if self.area is None and (file.unit.is_per_area if file.unit else is_irradiance):
            return f"has no area, so {heading} is read as watts. Add the panel's area."
        if self.area is not None and file.unit and not file.unit.is_per_area:
            return f"has an area, so {heading} is read as W/m². Remove area, or give unit."
        if self.area is not None and np.max(self.area) > 1:
            return f"has an area of {np.max(self.area):g} m². If that is not meant, write cm^2."
        if self.area is not None and self.step and self.step <= 1 and len(series) < _DAY / 2:
            return f"has a step of {self.step:g} s. If that is not meant, give its unit, as in 1 h."
        if self.area is not None and not self.given("efficiency"):
            return "has no efficiency, so all the light reaches the battery. Add one, such as 15%."
        if not series.any():
            return "is 0 in every row, so nothing is recharged. Check the column."
        return None


HARVESTS = by_name(ConstantHarvest, FileHarvest)


def exposure(profile: Floats, sums: Floats, step: float, period: float, round_: int) -> float:
    """The integral of a profile over the seconds from one round to the next.

    Args:
        profile: Its rows, of shape (rows,).
        sums: The sums of its first 0, 1, … rows, of shape (rows + 1,).
        step: Seconds for which a row holds.
        period: Seconds between rounds.
        round_: The round's number.
    """
    start, end = round_ * period / step, (round_ + 1) * period / step
    first, last, rows = int(start), int(end), len(profile)
    level: float = profile[first % rows]
    if end <= first + 1:
        return level * period
    whole: float = (last // rows - first // rows) * sums[rows] + sums[last % rows]
    whole -= sums[first % rows]
    ends: float = (end - last) * profile[last % rows] - (start - first) * level
    return max(whole + ends, 0.0) * step
