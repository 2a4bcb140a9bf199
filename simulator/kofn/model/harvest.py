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
    """A measured record. Row i applies from i × `step`, and the file repeats."""

    model: Literal["file"] = "file"
    per_sensor_keys = ("area",)
    file: Text
    """The table, relative to the file that names it."""
    column: Annotated[str | int, *reader(column_name, {"type": ["string", "integer"]})] | None = (
        None
    )
    """Its column of irradiance (W/m²), or without `area` of power (W), by heading or position."""
    step: Duration
    """The time between its rows, such as 1 h."""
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
        return self.content.values, self.step

    def read_file(self, read: Reader) -> SeriesFile:
        file: SeriesFile = read(read_series, self.file, column=self.column, missing=self.missing)
        return file

    def objections(self, sizes: Sizes) -> Iterator[Objection]:
        yield from super().objections(sizes)
        if self.content and (doubt := self.unit_doubt(self.content.heading, self.content.values)):
            yield Objection((), doubt, is_error=False)

    def unit_doubt(self, heading: str, series: Floats) -> str | None:
        """A warning if the column or a key seems to be in another unit than it is read in."""
        is_irradiance = re.search(r"\b(GHI|DNI|DHI|POA)\b|W\s*/\s*m|irradiance", heading, re.I)
        if self.area is None and is_irradiance:
            return f"has no area, so {quote(heading)} is read as watts. Add the panel's area."
        if re.search(r"\b[kmMµu]Wh?\b|\b[kM]?J\b|\blux\b|\blx\b|/\s*cm", heading):
            unit = "W" if self.area is None else "W/m²"
            return f"reads {quote(heading)} as {unit}. If it is not, convert the column."
        if self.area is not None and np.max(self.area) > 1:
            return f"has an area of {np.max(self.area):g} m². If that is not meant, write cm^2."
        if self.area is not None and self.step * len(series) < _DAY / 2 and self.step <= 1:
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
