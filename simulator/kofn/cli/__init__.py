"""The command line: arguments in, library calls out. Each command imports what it needs."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

import kofn
from kofn.base.errors import InputError, RunError
from kofn.base.text import visible
from kofn.cli import designs, proofs, replays, studies, timetables
from kofn.cli.units import CommandWithUnits
from kofn.report.layout import SPELL_OUT

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Example: kofn init && kofn run configs/demo.yaml",
)
for command, example in (
    (studies.run, "run configs/demo.yaml --set noise.sigma=0.2 --out results/mine"),
    (designs.design, "design -n 12 -k 3 --out mine.csv"),
    (designs.evaluate, "evaluate mine.csv -k 3 --tolerance-deg 2"),
    (proofs.prove, "prove -n 9 -k 4 --out nine.json"),
    (studies.plan, 'plan configs/plan.yaml --max-rmse 0.25 --min-lifetime "2 years"'),
    (replays.replay, "replay configs/replay.yaml configs/replay_log.csv"),
    (timetables.schedule, 'schedule configs/timetable.yaml --min-lifetime "1 year"'),
    (studies.report, "report results/mine"),
    (studies.init, "init my-study"),
    (studies.schema, "schema > kofn.schema.json"),
):
    app.command(cls=CommandWithUnits, epilog=f"\b\nExample:\n  kofn {example}")(command)


def _version(asked: bool) -> None:
    if asked:
        print(f"kofn {kofn.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design and simulate sensor networks in which only K of N sensors work at a time."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)  # for a terminal that has no σ
    # Most objects here are imported modules, which the collector would scan again and again.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="kofn")
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        if os.environ.get("KOFN_DEBUG"):
            raise
        text = str(error)
        if not isinstance(error, InputError | RunError):
            text = f"{type(error).__name__}: {text}. Set KOFN_DEBUG=1 to see where it arose."
        print("Error:", visible(text, keep="\n"), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
