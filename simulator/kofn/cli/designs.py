"""The commands about one design."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kofn.base.errors import InputError
from kofn.base.text import canonical, quote, visible
from kofn.cli.watching import Quiet
from kofn.report.progress import Console

if TYPE_CHECKING:
    from kofn.report.design_text import Printout

Active = Annotated[int, Option("-k", "--active", metavar="K", help="Sensors that work at a time.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Degrees = Annotated[
    float | None,
    Option(min=0, max=180, metavar="D", help="Show what survives mounting errors of D degrees."),
]
Sigma = Annotated[
    str | None,
    Option(metavar="S[,S...]", help="The noise: one value, or one for each sensor."),
]
Target = Annotated[
    str | None,
    Option(metavar="X,Y[,Z]", help="Rows are positions of range sensors; the target is here."),
]
Columns = Annotated[
    str | None,
    Option(metavar="A,B,...", help="The file's columns to read, or names for bare columns."),
]
LoseAxes = Annotated[
    int, Option(metavar="F", help="The K parts also lose F single axes.", show_default=False)
]
Over = Annotated[
    str | None,
    Option(metavar="FILE|X0:X1,Y0:Y1", help="Rows are positions; the target is at any such point."),
]
Clock = Annotated[bool, Option("--clock", help="All readings share an unknown offset.")]
MaxRange = Annotated[float | None, Option(metavar="R", help="A range sensor reads up to this far.")]
Fov = Annotated[
    float | None,
    Option(metavar="DEG", help="Rows are boresights, and see a source within DEG degrees."),
]
FigureFile = Annotated[
    Path | None, Option(metavar="FILE", help="Draw the sensors in a .png, .pdf or .svg file.")
]


def _numbers(option: str, text: str | None, example: str) -> list[float] | None:
    if text is None:
        return None
    try:
        return [float(word) for word in text.replace("−", "-").strip("[]() ").split(",")]
    except ValueError:
        raise InputError(
            f"{option} needs numbers with commas between them and no unit, such as {example}, not "
            f"{quote(text)}."
        ) from None


def _show(printout: "Printout", as_json: bool, *written: Path | None) -> None:
    from kofn.report import design_text

    for path in filter(None, written):
        print(f"Wrote {visible(str(path))}", file=sys.stderr)
    print((design_text.as_json if as_json else design_text.as_text)(printout), flush=True)
    for warning in design_text.warnings(printout):
        print(warning, file=sys.stderr)


def design(
    sensors: Annotated[int, Option("-n", "--sensors", metavar="N", help="Sensors in all.")],
    active: Active,
    dimension: Annotated[
        int | None,
        Option("-m", "--dimension", metavar="M", help="Of the signal. Default: a file's, or 2."),
    ] = None,
    method: Annotated[str, Option(metavar="NAME", help="optimal, uniform or random.")] = "optimal",
    objective: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="sigma_min (default), mse (default over points), condition or mean_mse.",
        ),
    ] = None,
    candidates: Annotated[
        Path | None,
        Option("--from", metavar="FILE", help="Choose among these rows, each at most once."),
    ] = None,
    keep: Annotated[
        Path | None, Option(metavar="FILE", help="Sensors in place. N counts them.")
    ] = None,
    cone: Annotated[
        float | None, Option(metavar="DEG", help="Mount within DEG degrees of the last axis.")
    ] = None,
    sigma: Sigma = None,
    at: Target = None,
    columns: Columns = None,
    axes: Annotated[
        int | None, Option(metavar="A", help="Turn parts that have A orthogonal axes.")
    ] = None,
    part: Annotated[
        Path | None, Option(metavar="FILE", help="Turn parts that have this file's axes.")
    ] = None,
    lose_axes: LoseAxes = 0,
    over: Over = None,
    clock: Clock = False,
    max_range: MaxRange = None,
    fov: Fov = None,
    tie_break: Annotated[
        bool, Option("--tie-break", help="Of equally good free designs, take the best at K - 1.")
    ] = False,
    seed: Annotated[
        int | None, Option(metavar="S", help="For a search or a random design. Default: 1.")
    ] = None,
    effort: Annotated[
        float | None, Option(metavar="X", help="Scales a search's work. Default: 1.")
    ] = None,
    tolerance_deg: Degrees = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Write it as .csv, .tsv, .txt, .xlsx or .npy.")
    ] = None,
    figure: FigureFile = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Point N sensors so that the worst K are as good as can be."""
    from kofn import geometry
    from kofn.api import designs
    from kofn.report.design_text import assess

    method = canonical(method)
    search: dict[str, Any] = {"seed": seed, "effort": effort}
    search = {key: value for key, value in search.items() if value is not None}
    for key in search.keys() & {*geometry.UNUSED_OPTIONS.get(method, ())}:
        Console(quiet).note(f"--{key} has no effect on a {method} design.")
    scene: dict[str, Any] = {"over": over, "clock": clock, "max_range": max_range, "fov": fov}
    if tolerance_deg is not None:
        geometry.check_tolerable(bool(part) or (axes or 1) > 1, any(scene.values()))
    make = partial(
        designs.design,
        sensors,
        active,
        dimension,
        method=method,
        candidates=candidates,
        keep=keep,
        cone=cone,
        sigma=_numbers("--sigma", sigma, "0.1,0.1,0.3"),
        at=_numbers("--at", at, "3,2"),
        columns=columns,
        axes=axes,
        part=part,
        lose_axes=lose_axes,
        tie_break=tie_break,
        **scene,
        **search,
    )
    made = make(objective=objective and canonical(objective), out=out, figure=figure, quiet=quiet)
    rival = None
    if made.objective == "mean_mse" and method == "optimal":
        with Console(quiet) as console:
            console.progress("Designing for the worst case too")
            rival = make(objective="sigma_min", quiet=True)
    _show(assess(made, tolerance_deg, rival, tie_break), as_json, *([] if quiet else [out, figure]))


def evaluate(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with one row for each sensor.")],
    active: Active,
    dimension: Annotated[
        int | None,
        Option("-m", "--dimension", metavar="M", help="Settles a file that is ambiguous."),
    ] = None,
    columns: Columns = None,
    sigma: Sigma = None,
    at: Target = None,
    lose_axes: LoseAxes = 0,
    over: Over = None,
    clock: Clock = False,
    max_range: MaxRange = None,
    fov: Fov = None,
    tolerance_deg: Degrees = None,
    figure: FigureFile = None,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the worst K sensors of a design, its errors, and the wrong readings it can catch."""
    from kofn.api import designs
    from kofn.report.design_text import assess

    layout = designs.evaluate(
        file,
        active,
        dimension=dimension,
        columns=columns,
        sigma=_numbers("--sigma", sigma, "0.1,0.1,0.3"),
        at=_numbers("--at", at, "3,2"),
        lose_axes=lose_axes,
        over=over,
        clock=clock,
        max_range=max_range,
        fov=fov,
        figure=figure,
        quiet=quiet,
    )
    _show(assess(layout, tolerance_deg), as_json, None if quiet else figure)
