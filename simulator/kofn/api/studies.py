"""Running, planning and reporting studies."""

import os
from pathlib import Path
from typing import Any

from kofn.base import limits
from kofn.base.decode import shown
from kofn.base.errors import InputError, RunError
from kofn.base.monitor import Monitor
from kofn.config.layers import Overrides
from kofn.config.study import Source, read_study
from kofn.execution.session import Options, executed
from kofn.planner.demands import Demands, read_demands
from kofn.planner.plan import Plan, confirmed, refused
from kofn.planner.search import Planner
from kofn.report.progress import Console
from kofn.results.folder import locked
from kofn.results.results import Results, load, write_tables

Folder = str | os.PathLike[str]


def run(
    config: Source,
    *,
    out: Folder | None = None,
    overrides: Overrides = (),
    scheduler: object = None,
    engine: str = "auto",
    workers: int | None = None,
    cluster: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Results:
    """Run a study from a YAML file or a mapping. With `out`, keep its folder and its report.

    `overrides` maps dotted keys to values. `cluster` is a Dask client or a scheduler's address.
    """
    options = Options(out, None, engine, workers, cluster, overwrite)
    with Console() as console:
        return run_study(config, overrides, options, Monitor() if quiet else console, scheduler)


def plan(
    config: Source,
    *,
    max_rmse: float,
    min_lifetime: float | str,
    max_outages: float | str | None = None,
    max_sensors: int = limits.PLANNED_SENSORS,
    out: Folder | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    quiet: bool = False,
) -> Plan:
    """The fewest sensors whose worst K have an RMSE within `max_rmse` and that live long enough.

    `min_lifetime` is in seconds, or text such as "2 years".
    """
    options = Options(out, overwrite=overwrite)
    with Console() as console:
        wanted = read_demands(max_rmse, min_lifetime, max_outages, max_sensors)
        return make_plan(config, overrides, wanted, options, Monitor() if quiet else console)


def _write(results: Results, monitor: Monitor) -> None:
    if results.folder:
        monitor.progress("Writing the report")
        from kofn.report.page import write_report

        write_tables(results, results.folder)
        write_report(results, results.folder)


def run_study(
    config: Source,
    overrides: Overrides,
    options: Options,
    monitor: Monitor,
    scheduler: object = None,
) -> Results:
    with executed(read_study(config, overrides, scheduler=scheduler), options, monitor) as results:
        _write(results, monitor)
    return results


def make_plan(
    config: Source, overrides: Overrides, wanted: Demands, options: Options, monitor: Monitor
) -> Plan:
    planner = Planner(config, overrides, wanted, monitor)
    for candidate in planner.candidates():
        study = planner.study(candidate)
        with executed(study, options, monitor, planner.identity) as results:
            if found := confirmed(planner, candidate, results):
                command = study.arguments and f"kofn plan {study.arguments} {wanted.flags}"
                results.manifest.update(plan=found.figures(), command=command)
                _write(results, monitor)
                return found
    return refused(planner)


def report(folder: Path) -> Results:
    """Write a results folder's figures and page again, from the folder alone."""
    from kofn.report.page import write_report

    results = load(folder)
    if (folder / "figures").is_symlink():
        raise InputError(
            f"{shown(folder / 'figures')} is a link, which kofn does not follow. Remove it."
        )
    try:
        with locked(folder):
            write_report(results, folder)
    except OSError as error:
        raise RunError(
            f"{shown(Path(error.filename or folder))} cannot be written ({error.strerror}). "
            "Copy the folder to a place where you can write."
        ) from error
    return results
