"""Range sensors: near a target, each measures along its line of sight."""

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.errors import InputError
from kofn.base.text import plural, quote
from kofn.geometry.checks import checked_table
from kofn.geometry.coverage.scene import check_single_rows
from kofn.geometry.sensors import Sensors

_COINCIDES = 1e-9  # of the farthest sensor's distance


def checked_target(target: ArrayLike) -> tuple[float, ...]:
    """The target's coordinates as finite numbers."""
    try:
        point = np.atleast_1d(np.asarray(target, dtype=np.float64))
    except (TypeError, ValueError):
        point = np.zeros(0)
    if point.ndim != 1 or not len(point) or not (np.abs(point) < 1e100).all():
        raise InputError(f"at needs the target's coordinates, such as 3,2, not {quote(target)}.")
    return tuple(point.tolist())


def seen_from(positions: Sensors, target: ArrayLike) -> Sensors:
    """Turn positions into lines of sight.

    Args:
        positions: Sensors whose `vectors` (N, M) are their positions.
        target: M coordinates, in the same unit.

    Returns:
        The sensors with unit vectors from the target towards each, and with their `offsets`.

    Raises:
        InputError: The target has another length, or a sensor is on it.
    """
    check_single_rows(positions)
    table, point = checked_table(positions.vectors, "The positions"), checked_target(target)
    if len(point) != table.shape[1]:
        raise InputError(
            f"The target has {plural(len(point), 'coordinate')}, but the positions have "
            f"{table.shape[1]}. Give as many for both."
        )
    offsets = table - point
    distances = np.linalg.norm(offsets, axis=1)
    if (on_target := distances <= _COINCIDES * distances.max()).any():
        row = int(on_target.argmax())
        name = f"{quote(positions.names[row])} " if positions.names else ""
        raise InputError(
            f"Sensor {name}in row {row} (counting from 0) is on the target, where its range has "
            "no direction. Move the target, or remove that row."
        )
    return positions._replace(vectors=offsets / distances[:, None], offsets=offsets)
