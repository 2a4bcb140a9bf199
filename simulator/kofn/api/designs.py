"""Making and judging one design."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from kofn import geometry
from kofn.base.decode import shown
from kofn.report.progress import Console

if TYPE_CHECKING:
    from kofn.files.designs import DesignFile

DesignLike = ArrayLike | os.PathLike[str] | geometry.Design


def design(
    sensors: int,
    active: int,
    dimension: int = 2,
    *,
    method: str = "optimal",
    objective: str = "sigma_min",
    seed: int = 1,
    effort: float = 1.0,
) -> geometry.Design:
    """Place N unit sensors in M dimensions for subsets of K. The same arguments repeat exactly."""
    with Console() as console:
        if objective != "sigma_min" and method in ("uniform", "random"):
            console.note(f"The objective has no effect on a {method} design.")
        return geometry.design(
            sensors,
            active,
            dimension,
            method=method,
            objective=objective,
            seed=seed,
            effort=effort,
            progress=lambda done: console.progress("Searching", done),
        )


def _vectors(given: DesignLike) -> ArrayLike:
    if isinstance(given, geometry.Design):
        return given.vectors
    if not isinstance(given, str | os.PathLike):
        return given
    return read_and_tell(Path(given)).vectors


def read_and_tell(path: Path, dimension: int | None = None) -> "DesignFile":
    """Read a design file, and say on standard error how it was read."""
    from kofn.files.designs import read_design

    file = read_design(path, dimension=dimension)
    for text in (file.description, *file.notes):
        Console().note(f"{shown(path)}: {text}")
    return file


def evaluate(design: DesignLike, active: int) -> geometry.Evaluation:
    """Judge a design, a design file or a table with one row for each sensor, over its K-subsets."""
    return geometry.evaluate(_vectors(design), active)


def tolerance(design: DesignLike, active: int, degrees: float) -> geometry.Tolerance:
    """The worst σmin with each sensor turned by up to `degrees`: `guaranteed`, and `attained`."""
    return geometry.tolerance(_vectors(design), active, degrees)
