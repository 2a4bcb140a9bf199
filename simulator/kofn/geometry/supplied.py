"""From a user's design file or table to `Sensors`, alike for commands, Python and configs."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from kofn.base.errors import InputError
from kofn.geometry.mounting.positions import checked_target, seen_from
from kofn.geometry.sensors import Sensors, grouped

if TYPE_CHECKING:
    from kofn.files.designs import DesignFile


def read_file(
    path: Path, *, dimension: int | None, columns: Sequence[str | int] | None, at: ArrayLike | None
) -> "DesignFile":
    """Read a design file as `files.designs.read_design` does, as positions if there is a target."""
    from kofn.files.designs import read_design

    if at is None or dimension is not None:
        return read_design(path, dimension=dimension, columns=columns, positions=at is not None)
    # The target's length may set a column of labels aside, but never turn one into a coordinate.
    size, file = len(checked_target(at)), None
    with contextlib.suppress(InputError):
        file = read_design(path, columns=columns, positions=True)
    if file is None or file.vectors.shape[1] > size:
        try:
            file = read_design(path, dimension=size, columns=columns, positions=True)
        except InputError:
            if file is None:  # otherwise `from_file` says more plainly that the lengths differ
                raise
    return file


def from_file(file: "DesignFile", at: ArrayLike | None) -> Sensors:
    """A file's sensors. With `at`, a target's M coordinates, its rows are their positions."""
    sensors = grouped(Sensors(file.vectors, file.sigma, file.names, file.components), file.parts)
    return sensors if at is None else seen_from(sensors, at)


def position_hints(file: "DesignFile", at: ArrayLike | None) -> list[str]:
    """A warning if the rows seem to be positions and no target is given, or the reverse."""
    if at is None and file.looks_like_positions:
        target = "X,Y,Z"[: 2 * file.vectors.shape[1] - 1]
        return [
            "The rows look like positions, but are judged as directions with gains. For range "
            f"sensors, give the target's position with --at {target} (in Python or a config, at), "
            "or an area with --over."
        ]
    if at is not None and np.allclose(np.linalg.norm(file.vectors, axis=1), 1, rtol=1e-3):
        return [
            "The rows are read as positions, but all have length 1. If they are directions "
            "already, leave out --at or --over (in Python or a config, at)."
        ]
    return []
