"""Making and judging one design."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from kofn import geometry
from kofn.api.design_inputs import Columns, DesignLike, Inputs, Points
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.report.progress import Console

FileName = str | os.PathLike[str]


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

        angles = geometry.angles_of(layout.vectors) if layout.positions is None else {}
        names, parts = layout.names, None
        if layout.parts:
            names, parts = layout.axis_names, layout.part_labels
        write_design(Path(out), layout.hardware.vectors, names, layout.sigma, angles, parts)
    if figure is not None:
        from kofn.report.figures.directions import write_figure

        write_figure(Path(figure), layout)


def design(
    sensors: int,
    active: int,
    dimension: int | None = None,
    *,
    method: str = "optimal",
    objective: str | None = None,
    seed: int = 1,
    effort: float = 1.0,
    candidates: DesignLike | None = None,
    keep: DesignLike | None = None,
    cone: float | None = None,
    sigma: ArrayLike | None = None,
    at: ArrayLike | None = None,
    columns: Columns | None = None,
    axes: int | None = None,
    part: DesignLike | None = None,
    lose_axes: int = 0,
    over: Points | None = None,
    clock: bool = False,
    max_range: float | None = None,
    fov: float | None = None,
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
        dimension: M. By default that of the rows that are given, or else `axes`, 3 with `fov`,
            or 2.
        method: `optimal`, or the baselines `uniform` and `random`.
        objective: What `optimal` makes best: the worst subset's `sigma_min`, `condition` or
            `mse`, or `mean_mse` over all subsets. By default `sigma_min`, but `mse` with `over`,
            `fov`, `clock` or `max_range`.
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
        columns: The columns to read from the file of `candidates`, or else of `part` or `keep`.
        axes: Each added sensor is a part with this many orthogonal axes, and is turned whole.
        part: Any rigid part instead: its axes in its own frame, given as `candidates` are.
        lose_axes, over, clock, max_range, fov: As for `evaluate`. The most points are covered
            first, and the objective is made best over those second.
        tie_break: For equal sensors that may point anywhere, search among the equally good
            designs for the best at K − 1. Under a limit on plain rows it is always done.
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
        for name, value in (("at", at), ("columns", columns if part is None else None)):
            if value is not None:
                raise InputError(
                    f"{name} says how to read the candidates or the kept sensors, but there are "
                    "none. Give --from FILE or --keep FILE (in Python, candidates or keep)."
                )
    console, offered, kept = Console(quiet), None, None
    inputs = Inputs(console, dimension, at, over, clock, max_range, fov)
    if candidates is not None:
        offered, columns = inputs.sensors(candidates, "The candidates", columns), None
    if keep is not None:
        kept = inputs.sensors(keep, "The kept sensors", columns if part is None else None)
    rigid, scene = inputs.part(axes, part, columns), inputs.scene()
    limits = geometry.Constraints(offered, kept, cone, sigma)
    sizes = (sensors, active, 2 if inputs.dimension is None else inputs.dimension)
    if rigid is not None and at is not None:
        raise InputError("at is for range sensors, which have no axes to turn. Remove one of them.")
    usual = "mse" if scene else "sigma_min"
    with console:
        if method in ("uniform", "random"):
            asked = (("objective", objective not in (None, usual)), ("tie-break", tie_break))
            for name in (name for name, is_set in asked if is_set):
                console.note(f"The {name} has no effect on a {method} design.")
        made = geometry.design(
            *sizes,
            method=method,
            objective=usual if objective is None else objective,
            seed=seed,
            effort=effort,
            constraints=limits,
            part=rigid,
            lose_axes=lose_axes,
            scene=scene,
            tie_break=tie_break,
            turn_upright=True,
            progress=partial(console.progress, "Searching"),
        )
        inputs.note_sigma(sigma, made.sensors - made.kept, len(rigid.vectors) if rigid else 0)
        for note in made.notes:
            console.note(note)
    _write(made, out, figure)
    return made


def _judged_sensors(
    design: DesignLike,
    inputs: Inputs,
    columns: Columns | None,
    sigma: ArrayLike | None,
    parts: Sequence[object] | None = None,
) -> geometry.Sensors:
    sensors, dimension = inputs.sensors(design, "The design", columns), inputs.dimension
    if parts is not None:
        if (
            sensors.parts
            or sensors.offsets is not None
            or np.asarray(parts).shape != (len(sensors.vectors),)
        ):
            raise InputError(
                "parts needs one label for each row of a design that has neither parts nor at."
            )
        sensors = geometry.grouped(sensors, parts)
    if dimension != (size := sensors.vectors.shape[1]):
        raise InputError(f"The design has dimension {size}, not {dimension}. Remove dimension.")
    if sigma is not None and sensors.sigma is not None:
        inputs.console.note("The sigma that was given replaces the design's own.")
    inputs.note_sigma(sigma, sensors.size, len(sensors.vectors) // max(1, sensors.size))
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
    over: Points | None = None,
    clock: bool = False,
    max_range: float | None = None,
    fov: float | None = None,
    figure: FileName | None = None,
    quiet: bool = False,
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
        over: The target's possible places: an array (points, M), a file, or ranges such as
            "0:40,0:30". The rows are then positions, and the figures the worst of all points.
        clock: Whether all readings share an unknown offset, as with time differences.
        max_range: The distance past which a range sensor reads nothing.
        fov: A half-angle in degrees. The rows are then boresights, and read only a source within
            it. The source may be anywhere in the sky, or in the directions of `over`.
        figure: A .png, .pdf or .svg file to draw the design in.
        quiet: Show no progress and no notes.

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
    console = Console(quiet)
    inputs = Inputs(console, dimension, at, over, clock, max_range, fov)
    sensors, scene = _judged_sensors(design, inputs, columns, sigma, parts), inputs.scene()
    try:
        with console:
            progress = partial(console.progress, "Judging")
            layout = geometry.judge(sensors, active, lose_axes, scene, progress)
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
    sensors = _judged_sensors(design, Inputs(Console(), dimension, at), columns, sigma)
    geometry.check_tolerable(bool(sensors.parts), False)
    return geometry.tolerance(geometry.weighted(sensors.vectors, sensors.sigma), active, degrees)
