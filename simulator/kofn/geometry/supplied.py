"""From a user's design file or table to `Sensors`, alike for commands, Python and configs."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kofn.geometry.mounting.positions import seen_from
from kofn.geometry.mounting.problem import Sensors

if TYPE_CHECKING:
    from kofn.files.designs import DesignFile


def from_file(file: "DesignFile", at: ArrayLike | None) -> Sensors:
    """A file's sensors. With `at`, a target's M coordinates, its rows are their positions."""
    sensors = Sensors(file.vectors, file.sigma, file.names, file.components)
    return sensors if at is None else seen_from(sensors, at)


def position_hints(file: "DesignFile", at: ArrayLike | None) -> list[str]:
    """A warning if the rows seem to be positions and no target is given, or the reverse."""
    if at is None and file.looks_like_positions:
        target = "X,Y,Z"[: 2 * file.vectors.shape[1] - 1]
        return [
            "The rows look like positions, but are judged as directions with gains. For range "
            f"sensors, give the target's position with --at {target} (in Python or a config, at)."
        ]
    if at is not None and np.allclose(np.linalg.norm(file.vectors, axis=1), 1, rtol=1e-3):
        return [
            "The rows are read as positions, but all have length 1. If they are directions "
            "already, leave out --at (in Python or a config, at)."
        ]
    return []
