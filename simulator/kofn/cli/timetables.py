"""The command that plans a timetable."""

import math
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from kofn.base.text import visible
from kofn.cli.designs import Json
from kofn.cli.studies import RESULTS, Config, Out, Overwrite, Settings, Workers
from kofn.cli.watching import Quiet, watching
from kofn.report.layout import aligned, wrapped

if TYPE_CHECKING:
    from kofn.planner.timetables.answer import Timetable


def _front_text(found: "Timetable") -> str:
    from kofn.settings.quantities import duration

    rows = [["Lifetime", "Best RMSE", "Floor"]]
    for life, *errors in (point.values() for point in found.front or ()):
        figures = ("" if error is None else f"{math.sqrt(error):.4g}" for error in errors)
        rows.append([duration(life) if life else "no end", *figures])
    return aligned(rows if found.mse_floor else [row[:2] for row in rows])


def schedule(
    config: Config,
    min_lifetime: Annotated[
        str | None, Option(metavar="T", help="Seek the least error that lasts this long.")
    ] = None,
    max_rmse: Annotated[
        str | None, Option(metavar="E", help="Seek the longest life within this RMSE.")
    ] = None,
    rmse_of: Annotated[
        str | None,
        Option(metavar="WHAT", help="What is limited: used_subsets (the default) or all_rounds."),
    ] = None,
    without: Annotated[
        list[str] | None, Option(metavar="I,J", help="Sensors not to wake, counted from 0.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the best timetable for one design, or the whole front."""
    with watching(quiet) as console:
        from kofn.api.timetables import make_timetable
        from kofn.execution.session import Options
        from kofn.planner.timetables.config import read_wishes
        from kofn.report.design_text import strict_json

        wishes = read_wishes(min_lifetime, max_rmse, rmse_of, ",".join(without or ()))
        options = Options(out, RESULTS, workers=workers, overwrite=overwrite)
        found = make_timetable(config, settings or (), wishes, options, console)
    folder = found.results.folder if found.results else None
    if as_json:
        print(strict_json(found.figures() | {"folder": folder and str(folder)}))
    else:
        if len(found.front or ()) > 1:
            print(_front_text(found), end="\n\n")
        print(wrapped(found.verdict))
        if folder:
            print(f"\nReport: {visible(str(folder / 'report.html'))}")
            front = ", front.csv" if found.front else ""
            print(f"Beside it: timetable.csv, weights.csv, schedule.h{front}")
    if not found.feasible:
        raise Exit(1)
