"""The commands about studies."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from kofn.base import limits
from kofn.base.shell import command_line
from kofn.base.text import canonical, plural, visible
from kofn.cli.designs import Json
from kofn.cli.watching import Quiet, watching
from kofn.report.layout import wrapped

if TYPE_CHECKING:
    from kofn.results.results import Results

RESULTS = Path("results")
_STOPPED = "Stopped. Finished work is kept: the same command resumes."
Config = Annotated[Path, Argument(metavar="CONFIG", help="A YAML file; 'kofn init' writes some.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="The results folder. Default: one under results/.")
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a key. May be repeated.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes. Default: all cores, if the study gains.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace kofn's own files in the folder.")]


def _conclude(results: "Results") -> None:
    from kofn.report.terminal import summary_text

    print(f"Report: {visible(str(Path(results.folder or '') / 'report.html'))}\n")
    print(summary_text(results))


def run(
    config: Config,
    out: Out = None,
    settings: Settings = None,
    engine: Annotated[str, Option(metavar="NAME", help="auto, event or batch.")] = "auto",
    workers: Workers = None,
    cluster: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    overwrite: Overwrite = False,
    quiet: Quiet = False,
) -> None:
    """Run a Monte Carlo study, or resume it."""
    with watching(quiet, _STOPPED) as console:
        from kofn.api.studies import run_study
        from kofn.execution.session import Options

        options = Options(out, RESULTS, canonical(engine), workers, cluster, overwrite)
        results = run_study(config, settings or (), options, console)
    _conclude(results)
    if results.failed:
        if quiet:  # otherwise the notes have named them
            print(*map(visible, results.failed), sep="\n", file=sys.stderr)
        print(
            f"Error: {plural(len(results.failed), 'cell')} failed, as named above.", file=sys.stderr
        )
        raise Exit(1)


def plan(
    config: Config,
    max_rmse: Annotated[str, Option(metavar="E", help="The limit, in the signal's units.")],
    min_lifetime: Annotated[str, Option(metavar="T", help="Such as 2 years, or seconds.")],
    reliability: Annotated[
        str | None,
        Option(
            metavar="P",
            help="The share of networks that must live that long, such as 90%. "
            "Without it, the mean life must.",
        ),
    ] = None,
    rmse_of: Annotated[
        str,
        Option(metavar="WHAT", help="What is limited: worst_subset, used_subsets or all_rounds."),
    ] = "worst_subset",
    max_outages: Annotated[
        str | None,
        Option(
            metavar="P", help="On a lossy link: the share of rounds with no estimate, such as 1%."
        ),
    ] = None,
    max_sensors: Annotated[
        int, Option(metavar="N", help="The most to consider.")
    ] = limits.PLANNED_SENSORS,
    active: Annotated[
        int | None, Option(metavar="K", help="Wake this many. Default: the plan chooses.")
    ] = None,
    out: Out = None,
    settings: Settings = None,
    workers: Workers = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Find the fewest sensors for a given error and life."""
    with watching(quiet, _STOPPED) as console:
        from kofn.api.studies import make_plan
        from kofn.execution.session import Options
        from kofn.planner.demands import read_demands
        from kofn.report.design_text import strict_json

        wanted = read_demands(
            max_rmse=max_rmse,
            rmse_of=rmse_of,
            min_lifetime=min_lifetime,
            reliability=reliability,
            max_outages=max_outages,
            max_sensors=max_sensors,
            active=active,
        )
        options = Options(out, RESULTS, workers=workers, overwrite=overwrite)
        found = make_plan(config, settings or (), wanted, options, console)
    folder = found.results.folder if found.results else None
    if as_json:
        print(strict_json(found.figures() | {"folder": folder and str(folder)}))
    else:
        print(wrapped(found.verdict))
        if folder:
            print(f"\nReport: {visible(str(folder / 'report.html'))}")
            print(f"Design: {visible(str(folder / str(found.design_file)))}")
    if not found.feasible:
        raise Exit(1)


def report(folder: Annotated[Path, Argument(metavar="DIR", help="A results folder.")]) -> None:
    """Rebuild the report and figures, without simulating."""
    from kofn.api import studies

    _conclude(studies.report(folder))


def init(folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to.")] = Path()) -> None:
    """Write example configs and scenarios, never over your files."""
    from kofn.api.templates import write_templates

    written, kept = write_templates(folder)
    for verb, paths in (("Wrote", written), ("Kept your", kept)):
        for path in paths:
            print(verb, visible(str(path)))
    print("\nNext: kofn run", visible(command_line([folder / "configs" / "demo.yaml"])))


def schema() -> None:
    """Print the JSON Schema of a config, for editors."""
    from kofn.api.templates import schema_text

    print(schema_text(), end="")
