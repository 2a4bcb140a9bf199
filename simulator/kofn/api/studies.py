"""Running, planning and reporting studies."""

import os
import shlex
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from kofn import limits
from kofn.errors import InputError, RunError
from kofn.files import quantities
from kofn.files.decode import shown
from kofn.geometry.checks import check_number, check_whole
from kofn.report.progress import Console
from kofn.study.config import Source, read_study
from kofn.study.execution import Options, executed
from kofn.study.folder import locked
from kofn.study.layers import Overrides
from kofn.study.monitor import Monitor
from kofn.study.planning import Demands, Planner
from kofn.study.plans import Plan, confirmed, refused
from kofn.study.results import Results, load, records_of, write_tables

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
    options = Options(_path(out), None, engine, workers, cluster, overwrite)
    with Console() as console:
        return run_study(config, overrides, options, Monitor() if quiet else console, scheduler)


def plan(
    config: Source,
    *,
    max_rmse: float,
    min_lifetime: float | str,
    max_sensors: int = limits.PLANNED_SENSORS,
    out: Folder | None = None,
    overrides: Overrides = (),
    overwrite: bool = False,
    quiet: bool = False,
) -> Plan:
    """The fewest sensors whose worst K have an RMSE within `max_rmse` and that live long enough.

    `min_lifetime` is in seconds, or text such as "2 years".
    """
    options = Options(_path(out), overwrite=overwrite)
    with Console() as console:
        wanted = demands(max_rmse, min_lifetime, max_sensors)
        return make_plan(config, overrides, wanted, options, Monitor() if quiet else console)


def _path(folder: Folder | None) -> Path | None:
    return None if folder is None else Path(folder).expanduser()


def _write(results: Results, monitor: Monitor) -> None:
    if results.folder:
        monitor.progress("Writing the report", 0.0)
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


def demands(max_rmse: object, min_lifetime: object, max_sensors: int) -> Demands:
    def read(name: str, reader: Callable[[object], float], value: object) -> float:
        try:
            number = reader(value)
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        if number <= 0:
            raise InputError(f"{name} is {number:g}. Give more than 0.")
        return number

    check_whole("--max-sensors", max_sensors, 1)
    check_number("--max-sensors", max_sensors, 1, limits.SIMULATED_SENSORS)
    rmse = read("--max-rmse", quantities.number, max_rmse)
    return Demands(rmse, read("--min-lifetime", quantities.seconds, min_lifetime), max_sensors)


def make_plan(
    config: Source, overrides: Overrides, wanted: Demands, options: Options, monitor: Monitor
) -> Plan:
    planner = Planner(config, overrides, wanted, monitor)
    for candidate in planner.candidates():
        study = planner.study(candidate)
        with executed(study, options, monitor) as results:
            found = confirmed(planner, candidate, results, records_of(results)[0])
            if found:
                flags = (
                    *(
                        "--max-rmse",
                        f"{wanted.max_rmse!r}",
                        "--min-lifetime",
                        f"{wanted.min_lifetime:.15g} s",
                    ),
                    *("--max-sensors", str(wanted.max_sensors)),
                )
                command = study.arguments and f"kofn plan {study.arguments} {shlex.join(flags)}"
                results.manifest.update(plan=found.figures(), command=command)
                _write(results, monitor)
                return found
        options = replace(options, overwrite=True)  # the folder now holds this plan's own attempt
    for note in planner.template.notes:
        monitor.note(note)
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
