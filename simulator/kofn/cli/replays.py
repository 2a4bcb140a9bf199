"""The command that replays a log."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from kofn.base.text import visible
from kofn.cli.designs import Json
from kofn.cli.studies import RESULTS, Config, Out, Overwrite, Settings
from kofn.cli.watching import Quiet, watching
from kofn.report.layout import aligned, wrapped


def replay(
    config: Config,
    log: Annotated[
        Path, Argument(metavar="LOG", help="A table with a row for each round or each reading.")
    ],
    columns: Annotated[
        str | None,
        Option(metavar="A,B,...", help="Each sensor's column. Default: by name, or else by order."),
    ] = None,
    truth: Annotated[
        str | None, Option(metavar="X,Y,...", help="The columns of the true signal, if any.")
    ] = None,
    missing: Annotated[
        str | None,
        Option(metavar="CODES", help="What marks a missing reading, as in -999. Default: guessed."),
    ] = None,
    out: Out = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Replay a real log: estimates, the bad sensor, and a fitted scenario."""
    with watching(quiet) as console:
        from kofn.api.replays import replay_log
        from kofn.report.design_text import strict_json
        from kofn.report.replay_text import sensor_grid

        asked, where = (columns, truth, missing), (out, RESULTS, overwrite)
        result = replay_log(config, log, asked, settings or (), where, console)
    if as_json:
        print(strict_json(result.figures()))
        return
    table, reasons = sensor_grid(result._found, intervals=False)
    print(wrapped(result.verdict), aligned([table.headings, *table.rows]), sep="\n\n")
    print(*map(wrapped, reasons), "", sep="\n")
    for title, name in (("Report", "report.html"), ("Scenario", "fitted.yaml")):
        print(f"{title}: {visible(str(Path(result.folder or '') / name))}")
