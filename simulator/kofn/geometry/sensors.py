"""Sensors as the user supplies them: their rows, noise and names, and which rows form a part."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.arrays import Floats
from kofn.geometry.checks import checked_sigma
from kofn.geometry.linalg.vectors import Integers


class Sensors(NamedTuple):
    """A sensor is one row, or with `parts` all the rows of a rigid part."""

    vectors: Floats
    """Shape (rows, M)."""
    sigma: tuple[float, ...] | None = None
    """Each row's noise, if stated."""
    names: tuple[str, ...] | None = None
    """One for each sensor."""
    components: tuple[str, ...] | None = None
    """What the M components are called."""
    offsets: Floats | None = None
    """For range sensors, each position less the target's. Shape (rows, M)."""
    parts: tuple[int, ...] | None = None
    """Each row's sensor, from 0. None if every row is a sensor."""
    axis_names: tuple[str, ...] | None = None
    """With `parts`, a name for each row."""

    @property
    def owners(self) -> Integers:
        """Each row's sensor, with or without parts."""
        return np.arange(len(self.vectors)) if self.parts is None else np.array(self.parts)

    @property
    def size(self) -> int:
        """The number of sensors."""
        return len(self.vectors) if self.parts is None else max(self.parts, default=-1) + 1

    def take(self, chosen: Sequence[int] | Integers) -> "Sensors":
        """These sensors, in this order."""
        owners, rows, parts = self.owners, np.asarray(chosen, dtype=np.intp), None
        if self.parts is not None:
            parts = tuple(np.repeat(np.arange(len(rows)), np.bincount(owners)[rows]).tolist())
            rows = np.array([row for one in chosen for row in np.flatnonzero(owners == one)], int)
        return Sensors(
            np.asarray(self.vectors, dtype=np.float64)[rows],
            self.sigma and tuple(self.sigma[row] for row in rows),
            self.names and tuple(self.names[sensor] for sensor in chosen),
            self.components,
            None if self.offsets is None else self.offsets[rows],
            parts,
            self.axis_names and tuple(self.axis_names[row] for row in rows),
        )


def grouped(sensors: Sensors, labels: Sequence[object] | None) -> Sensors:
    """Make one sensor of the rows that share a label, numbered as they first appear.

    The labels become the sensors' names, and the rows' own names the `axis_names`.
    """
    if labels is None:
        return sensors
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    names = tuple(map(str, numbers))
    if len(numbers) == len(labels):
        return sensors._replace(names=sensors.names or names)
    parts = tuple(numbers[label] for label in labels)
    return sensors._replace(names=names, parts=parts, axis_names=sensors.names)


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """The names with repeats numbered, since a file makes one part of all rows that share one."""
    found: dict[str, None] = {}
    for name in names:
        trials = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
        found[next(trial for trial in trials if trial not in found)] = None
    return tuple(found)


def joined(kept: Sensors | None, added: Sensors) -> Sensors:
    """The `kept` sensors and then the `added`. There is a sigma only if every row has one."""
    if kept is None:
        return added
    both = (kept, added)
    vectors = np.vstack([kept.vectors, added.vectors])
    sigma = (kept.sigma or ()) + (added.sigma or ())
    names = offsets = parts = axis_names = None
    if kept.names or added.names:
        names = kept.names or tuple(f"kept {count + 1}" for count in range(kept.size))
        names += added.names or tuple(f"new {count + 1}" for count in range(added.size))
    if any(each.offsets is not None for each in both):
        offsets = np.vstack(
            [each.vectors * np.nan if each.offsets is None else each.offsets for each in both]
        )
    if kept.parts or added.parts:
        parts = (*kept.owners.tolist(), *(added.owners + kept.size).tolist())
        names = names and _distinct(names)
    if kept.axis_names and added.axis_names:
        axis_names = kept.axis_names + added.axis_names
    components = kept.components or added.components
    noise = sigma if len(sigma) == len(vectors) else None
    return Sensors(vectors, noise, names, components, offsets, parts, axis_names)


def weighted(vectors: Floats, sigma: tuple[float, ...] | None) -> Floats:
    """Rows (rows, M), each over its noise in `sigma`, or unchanged if that is None.

    Least squares on these rows is weighted least squares on the vectors.
    """
    return vectors if sigma is None else vectors / np.array(sigma)[:, None]


def with_sigma(sensors: Sensors, sigma: ArrayLike | None) -> Sensors:
    """The sensors with this noise in place of their own.

    `sigma` has one value, one for each sensor or one for each row. Failing those, and if all parts
    have as many axes, it has one for each axis of a part.
    """
    if sigma is None:
        return sensors
    owners, axes = sensors.owners, np.bincount(sensors.owners)
    counts = {1: "all", sensors.size: "each sensor"}
    counts.setdefault(len(owners), "each row")
    if len(set(axes.tolist())) == 1:
        counts.setdefault(int(axes[0]), "each axis of a part")
    values = checked_sigma(sigma, counts)
    if len(values) == sensors.size:
        values = values[owners]
    elif 1 < len(values) < len(owners):
        values = np.tile(values, sensors.size)[np.argsort(np.argsort(owners, kind="stable"))]
    return sensors._replace(sigma=tuple(np.broadcast_to(values, len(owners)).tolist()))
