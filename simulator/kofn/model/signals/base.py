"""The seam for signals."""

import math
import re
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from kofn.base.arrays import Floats, Ints
from kofn.base.text import visible
from kofn.model.dynamics import Dynamics
from kofn.model.part import Part, Sizes
from kofn.model.streams import Streams

Source = Callable[[Ints, Floats], Floats | None]
"""Given R rounds' numbers, fills an array of shape (R, M) with the signal in those rounds.

The numbers rise, within a call and from one call to the next. With `sample` they have gaps. If it
moved the origin, it returns what it took from the state in each round, of shape (R, S).
"""


class Reach(NamedTuple):
    """What decides how far from the origin a signal can be simulated."""

    resolution: float  # the least change in it that stands out from a reading's noise, or 0
    fixed_by: str  # the part whose errors would change if the origin moved, or ""


class Signal(Part):
    """The seam for signals. A subclass needs only `start`."""

    model: str
    can_outgrow_noise: ClassVar[bool] = False
    """Whether it may grow until rounding swamps the noise, and so heeds its `Reach`."""

    def start(self, streams: Streams, sizes: Sizes) -> Source:
        """The signal of one replication."""
        raise NotImplementedError

    def start_within(self, streams: Streams, sizes: Sizes, reach: Reach) -> Source:
        """What the engines call. It is `start`, unless the signal `can_outgrow_noise`."""
        return self.start(streams, sizes)

    @property
    def components(self) -> int | None:
        """M, if the signal fixes it."""
        return None

    @property
    def usual_components(self) -> int | None:
        """M, if nothing else in a config gives it."""
        return None

    @property
    def steps(self) -> Ints | None:
        """If it repeats a record: the rounds' worth of time that passed before each row."""
        return None

    @property
    def headings(self) -> list[str]:
        """Names of its components that may state their unit, such as "speed (m/s)"."""
        return []

    @property
    def unit(self) -> str | None:
        """The unit that all its headings state, if they do."""
        found = (re.search(r"[(\[]([^()\[\]]{1,12})[)\]]\s*$", str(h)) for h in self.headings)
        units = {match and visible(match[1].strip()) for match in found}
        return units.pop() if len(units) == 1 else None

    def typical_size(self) -> float:
        """Roughly how large a component is at the start, which is all that a filter is told.

        It is infinite if that is not known.
        """
        return float(getattr(self, "scale", math.inf))

    def dynamics(self, sizes: Sizes) -> Dynamics | None:
        """Its linear law, with normal process noise, or None if it declares none."""
        return None
