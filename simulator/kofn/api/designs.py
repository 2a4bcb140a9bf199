"""Making and judging one design."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kofn import geometry
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.report.progress import Console

DesignLike = ArrayLike | os.PathLike[str] | geometry.Layout
Columns = str | Sequence[str | int]
FileName = str | os.PathLike[str]


def _sensors(
    given: DesignLike,
    subject: str,
    dimension: int | None,
    columns: Columns | None,
    at: ArrayLike | None,
    console: Console,
) -> geometry.Sensors:
    """The sensors of a file, a design or a table. `console` is told how a file was read."""
    if isinstance(given, str | os.PathLike):
        return _read(Path(given), dimension, columns, at, console)
    if columns is not None:
        raise InputError("columns chooses among a file's columns. Slice an array yourself.")
    if isinstance(given, geometry.Layout):
        # Its vectors are directions already, whatever it was made from.
        if at is not None and subject == "The design":
            raise InputError("at needs positions, but a design holds directions. Remove at.")
        return given.hardware
    sensors = geometry.Sensors(geometry.checked_table(given, subject))
    return sensors if at is None else geometry.seen_from(sensors, at)


def _read(
    path: Path,
    dimension: int | None,
    columns: Columns | None,
    at: ArrayLike | None,
    console: Console,
) -> geometry.Sensors:
    if isinstance(columns, str):
        columns = [column.strip() for column in columns.split(",")]
    file = geometry.read_file(path, dimension=dimension, columns=columns, at=at)
    for text in (file.description, *file.notes, *geometry.position_hints(file, at)):
        console.note(f"{shown(path)}: {text}")
    try:
        return geometry.from_file(file, at)
    except InputError as error:
        raise InputError(f"{shown(path)}: {error}") from None


def _check_outputs(out: FileName | None, figure: FileName | None) -> None:
    """Refuse before a long search what could not be written after it."""
    if out is None and figure is None:
        return
    from kofn.files.design_writer import FIGURE_SUFFIXES, check_writable

    if out is not None:
        check_writable(Path(out))
    if figure is not None:
        check_writable(Path(figure), FIGURE_SUFFIXES)


def _write(layout: geometry.Layout, out: FileName | None, figure: FileName | None) -> None:
    if out is not None:
        from kofn.files.design_writer import write_design

        angles = geometry.angles_of(layout.vectors)
        names, parts = layout.names, None
        if layout.parts:
            names, parts = layout.axis_names, layout.part_labels
        write_design(Path(out), layout.vectors, names, layout.sigma, angles, parts)
    if figure is not None:
        from kofn.report.figures.directions import write_figure

        write_figure(Path(figure), layout)


def design(
    sensors: int,
    active: int,
    dimension: int | None = None,
    *,
    method: str = "optimal",
    objective: str = "sigma_min",
    seed: int = 1,
    effort: float = 1.0,
    candidates: DesignLike | None = None,
    keep: DesignLike | None = None,
    cone: float | None = None,
    sigma: ArrayLike | None = None,
    at: ArrayLike | None = None,
    columns: Columns | None = None,
    tie_break: bool = False,
    out: FileName | None = None,
    figure: FileName | None = None,
    quiet: bool = False,
) -> geometry.Design:
    """Point N sensors so that any K of them estimate a signal of M components well.

    The same arguments give the same design.

    Args:
        sensors: N, which counts the kept sensors.
        active: K, the number that work at a time.
        dimension: M. By default that of `candidates` or `keep`, or else 2.
        method: `optimal`, or the baselines `uniform` and `random`.
        objective: What `optimal` makes best: the worst subset's `sigma_min`, `condition` or
            `mse`, or `mean_mse` over all subsets.
        seed: Seeds a search or a random design.
        effort: Scales the work of a search.
        candidates: The rows to choose from, each at most once: a design file, a `Design`, or an
            array of shape (rows, M).
        keep: Sensors in place, given in the same ways. They become the first rows, unchanged.
        cone: A half-angle in degrees about the last axis. The added sensors point inside it.
        sigma: The noise's standard deviation, in the readings' unit: one value, or one for each
            sensor or candidate. The figures are then those of weighted least squares.
        at: A target's M coordinates. The rows of `candidates` and `keep` are then the positions
            of range sensors, in the same unit.
        columns: The columns to read from the file of `candidates`, or else of `keep`.
        tie_break: For equal sensors that may point anywhere, search among the equally good
            designs for the best at K − 1. Under any limit that is always done.
        out: A .csv, .tsv, .txt, .xlsx or .npy file to write the design to.
        figure: A .png, .pdf or .svg file to draw it in.
        quiet: Show no progress and no notes. Those on the limits are in the design's `notes`.

    Raises:
        InputError: An argument or a file is wrong, or a limit cannot be met.

    Example:
        >>> round(kofn.design(12, 3).sigma_min, 4)
        0.4209
        >>> faces = [[1, 0], [0.8, 0.6], [0.6, 0.8], [0, 1]]
        >>> best = kofn.design(2, 2, candidates=faces)
        >>> best.chosen, best.status
        ((0, 3), 'proven')
    """
    _check_outputs(out, figure)
    if candidates is None and keep is None:
        for name, value in (("at", at), ("columns", columns)):
            if value is not None:
                raise InputError(
                    f"{name} says how to read the candidates or the kept sensors, but there are "
                    "none. Give --from FILE or --keep FILE (in Python, candidates or keep)."
                )
    console, offered, kept = Console(quiet), None, None
    if candidates is not None:
        offered = _sensors(candidates, "The candidates", dimension, columns, at, console)
        dimension = offered.vectors.shape[1] if dimension is None else dimension
    if keep is not None:
        kept = _sensors(
            keep, "The kept sensors", dimension, None if offered else columns, at, console
        )
        dimension = kept.vectors.shape[1] if dimension is None else dimension
    with console:
        if method in ("uniform", "random"):
            for name, is_set in (("objective", objective != "sigma_min"), ("tie-break", tie_break)):
                if is_set:
                    console.note(f"The {name} has no effect on a {method} design.")
        made = geometry.design(
            sensors,
            active,
            2 if dimension is None else dimension,
            method=method,
            objective=objective,
            seed=seed,
            effort=effort,
            constraints=geometry.Constraints(offered, kept, cone, sigma),
            tie_break=tie_break,
            turn_upright=True,
            progress=lambda done: console.progress("Searching", done),
        )
        for note in made.notes:
            console.note(note)
    _write(made, out, figure)
    return made


def _judged_sensors(
    design: DesignLike,
    dimension: int | None,
    columns: Columns | None,
    sigma: ArrayLike | None,
    at: ArrayLike | None,
    console: Console,
    parts: Sequence[object] | None = None,
) -> geometry.Sensors:
    sensors = _sensors(design, "The design", dimension, columns, at, console)
    if parts is not None:
        if sensors.parts or at is not None or np.asarray(parts).shape != (len(sensors.vectors),):
            raise InputError(
                "parts needs one label for each row of a design that has neither parts nor at."
            )
        sensors = geometry.grouped(sensors, parts)
    if dimension not in (None, size := sensors.vectors.shape[1]):
        raise InputError(f"The design has dimension {size}, not {dimension}. Remove dimension.")
    if sigma is not None and sensors.sigma is not None:
        console.note("The sigma that was given replaces the design's own.")
    return geometry.with_sigma(sensors, sigma)


def evaluate(
    design: DesignLike,
    active: int,
    *,
    dimension: int | None = None,
    columns: Columns | None = None,
    sigma: ArrayLike | None = None,
    at: ArrayLike | None = None,
    parts: Sequence[object] | None = None,
    lose_axes: int = 0,
    figure: FileName | None = None,
) -> geometry.Layout:
    """Judge a design over all its subsets of K sensors.

    Args:
        design: A `Design`, a design file, or an array of shape (N, M) with rows of any length.
        active: K, the number that work at a time.
        dimension: M. It settles a file that is ambiguous, such as one with a coordinate a line.
        columns: The file's columns to read, by heading or by position from 1. For a file with no
            header, words such as `azimuth_deg` name its columns in order.
        sigma: The noise's standard deviation, in the readings' unit: one value, or one for each
            sensor. With it, or with the design's own, the figures are those of weighted least
            squares at that noise. Otherwise they are at unit noise.
        at: A target's M coordinates. The rows are then the positions of range sensors.
        parts: A label for each row, like a file's column `part`. Rows that share one are the axes
            of one sensor, and `sigma` may then have a value for each row.
        lose_axes: How many single axes the K parts also lose.
        figure: A .png, .pdf or .svg file to draw the design in.

    Returns:
        An `Evaluation`, with the sensors' `vectors`, their angles, and `wrong_readings`.

    Raises:
        InputError: An argument or the file is wrong.

    Example:
        >>> judged = kofn.evaluate([[1, 0], [0, 1], [0.6, 0.8]], 2)
        >>> judged.worst_subset, round(judged.worst_mse, 3)
        ((1, 2), 5.556)
        >>> anchors = [[0, 0], [10, 0], [10, 10], [0, 10]]
        >>> round(kofn.evaluate(anchors, 4, at=(5, 5), sigma=0.1).worst_mse, 6)
        0.01
    """
    _check_outputs(None, figure)
    sensors = _judged_sensors(design, dimension, columns, sigma, at, Console(), parts)
    try:
        layout = geometry.judge(sensors, active, lose_axes)
    except InputError as error:
        if isinstance(design, str | os.PathLike):
            raise InputError(f"{shown(Path(design))}: {error}") from None
        raise
    _write(layout, None, figure)
    return layout


def tolerance(
    design: DesignLike,
    active: int,
    degrees: float,
    *,
    dimension: int | None = None,
    columns: Columns | None = None,
    sigma: ArrayLike | None = None,
    at: ArrayLike | None = None,
) -> geometry.Tolerance:
    """Find how much of a design's worst σmin survives errors in mounting.

    Args:
        design: A `Design`, a design file, or an array of shape (N, M).
        active: K, the number that work at a time.
        degrees: How far each sensor may be turned from its direction.
        dimension, columns, sigma, at: As for `evaluate`.

    Returns:
        `guaranteed`, a certified floor under the worst σmin of any such mounting, and `attained`,
        the σmin of the worst one found.

    Example:
        >>> round(kofn.tolerance([[1, 0], [0, 1]], 2, degrees=15).guaranteed, 4)
        0.7071
    """
    sensors = _judged_sensors(design, dimension, columns, sigma, at, Console())
    return geometry.tolerance(
        geometry.weighted(sensors.vectors, sensors.sigma), active, degrees, sensors.parts
    )
