"""The commands about one design."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kofn.base.errors import InputError
from kofn.base.text import canonical, visible

if TYPE_CHECKING:
    from kofn.report.design_text import Assessment

Active = Annotated[int, Option("-k", "--active", metavar="K", help="Sensors that work at a time.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Degrees = Annotated[
    float | None,
    Option(min=0, max=180, metavar="D", help="Show what survives mounting errors of D degrees."),
]


def _show(assessment: "Assessment", as_json: bool) -> None:
    from kofn.report import design_text

    print((design_text.as_json if as_json else design_text.as_text)(assessment), flush=True)
    if warning := design_text.warning(assessment):
        print(warning, file=sys.stderr)


def design(
    sensors: Annotated[int, Option("-n", "--sensors", metavar="N", help="Sensors in all.")],
    active: Active,
    dimension: Annotated[int, Option("-m", "--dimension", metavar="M", help="Of the signal.")] = 2,
    method: Annotated[str, Option(metavar="NAME", help="optimal, uniform or random.")] = "optimal",
    objective: Annotated[
        str | None, Option(metavar="NAME", help="sigma_min (the default), condition or mse.")
    ] = None,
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
    as_json: Json = False,
) -> None:
    """Point N sensors so that the worst K are as good as can be."""
    from kofn import geometry
    from kofn.api import designs
    from kofn.report.design_text import assess

    if out:
        from kofn.files.design_writer import check_writable, write_design

        check_writable(out)
    method = canonical(method)
    given = {"objective": objective and canonical(objective), "seed": seed, "effort": effort}
    options = {key: value for key, value in given.items() if value is not None}
    for key in options.keys() & {"seed", "effort"} & {*geometry.UNUSED_OPTIONS.get(method, ())}:
        print(f"--{key} has no effect on a {method} design.", file=sys.stderr)
    made = designs.design(sensors, active, dimension, method=method, **options)  # type: ignore[arg-type]
    if out:
        write_design(out, made.vectors)
        print(f"Wrote {visible(str(out))}", file=sys.stderr)
    _show(assess(made.vectors, made, tolerance_deg), as_json)


def evaluate(
    file: Annotated[Path, Argument(metavar="FILE", help="A table with one row for each sensor.")],
    active: Active,
    dimension: Annotated[
        int | None,
        Option("-m", "--dimension", metavar="M", help="Settles a file that is ambiguous."),
    ] = None,
    tolerance_deg: Degrees = None,
    as_json: Json = False,
) -> None:
    """Find the worst K sensors of a design, and its errors."""
    from kofn import geometry
    from kofn.api.designs import read_and_tell
    from kofn.report.design_text import assess

    read = read_and_tell(file, dimension)
    try:
        evaluation = geometry.evaluate(read.vectors, active)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    _show(assess(read.vectors, evaluation, tolerance_deg, read.names, read.components), as_json)
