"""Running, planning and reporting studies."""

import contextlib
import os
from pathlib import Path
from typing import Any

from kofn.base import limits
from kofn.base.atomic import cure_for
from kofn.base.decode import shown
from kofn.base.errors import InputError, RunError
from kofn.base.monitor import Monitor
from kofn.base.shell import command_line
from kofn.config.layers import Overrides
from kofn.config.study import Source, read_study
from kofn.execution.session import Options, executed
from kofn.planner.demands import Demands, read_demands
from kofn.planner.sizes.plan import Plan, confirmed, refused
from kofn.planner.sizes.search import Planner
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
    estimator: object = None,
    engine: str = "auto",
    workers: int | None = None,
    cluster: Any = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Results:
    """Run a Monte Carlo study, or resume it.

    Args:
        config: The path of a YAML file, or a mapping with the same keys. A quantity is a number in
            SI units, or text such as "10 min".
        out: A folder for the tables, figures and report. Without it, nothing stays on disk.
        overrides: Values that replace the config's, by dotted key: `{"noise.sigma": 0.2}`.
        scheduler: An object or class with a method `choose(state)`, in place of the config's
            schedule. It is given a `SchedulerState`, and returns the sensors to wake.
        estimator: An object or class with a method `estimate(state)`, in place of the config's
            estimator. It is given an `EstimatorState`, and returns M numbers or None.
        engine: "auto", "batch" or "event". They agree to rounding.
        workers: The number of processes. By default all cores, if the study is long enough to gain.
        cluster: A Dask client, or the address of a Dask scheduler.
        overwrite: Whether to replace another study, or a finished run of this one, in `out`.
        quiet: Whether to keep progress and notes off standard error.

    Returns:
        The results, with a row for each design at each point of the sweep.

    Raises:
        InputError: If the config, a file that it names, or `out` cannot be used.
        RunError: If every cell fails, or the disk or the cluster does.

    Example:
        >>> config = {"sensors": 12, "active": 3, "designs": "optimal", "rounds": 100}
        >>> results = kofn.run(config, overrides={"noise.sigma": 2}, quiet=True)
        >>> print(results.summary.worst_mse_exact[0].round(6))
        24.0
    """
    options = Options(out, None, engine, workers, cluster, overwrite)
    with Console(quiet) as console:
        return run_study(config, overrides, options, console, scheduler, estimator)


def plan(
    config: Source,
    *,
    max_rmse: float,
    min_lifetime: float | str,
    reliability: float | str | None = None,
    rmse_of: str = "worst_subset",
    max_outages: float | str | None = None,
    max_sensors: int = limits.PLANNED_SENSORS,
    active: int | None = None,
    out: Folder | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Plan:
    """Find the fewest sensors that meet a limit on the error and live long enough.

    Args:
        config: As for `run`. The plan chooses `sensors`, `active`, `rounds` and the design itself,
            within any mounting limits under `designs`.
        max_rmse: The largest RMSE allowed, in the signal's units.
        min_lifetime: The life demanded: seconds, or text such as "2 years".
        reliability: The share of networks that must live that long: 0.9 or "90%". Without it,
            the demand is on the mean life.
        rmse_of: What `max_rmse` limits: "worst_subset" of any K sensors, the worst of the
            "used_subsets" that the schedule wakes, or "all_rounds" together.
        max_outages: On a lossy link, the largest share of rounds with no estimate: 0.01 or "1%".
        max_sensors: The largest N to consider.
        active: The K to hold. By default the plan chooses it.
        out: A folder for the design and for the study that confirms it.
        overrides: Values that replace the config's, by dotted key.
        workers: The number of processes. By default all cores, if the work is long enough to gain.
        overwrite: Whether to replace another study in `out`.
        quiet: Whether to keep progress and notes off standard error.

    Returns:
        What to build. Demands that cannot be met give a `Plan` that is not `feasible`.

    Raises:
        InputError: If the config or a demand cannot be used.

    Example:
        Two sensors read once a second, and a battery holds 100 readings. So 150 s take three.

        >>> config = {
        ...     "noise": {"sigma": 0.1},
        ...     "energy": {"battery": "100 J", "per_reading": "1 J"},
        ...     "schedule": "round_robin",
        ... }
        >>> found = kofn.plan(config, max_rmse=0.2, min_lifetime="150 s", quiet=True)
        >>> found.sensors, found.active, found.lifetime
        (3, 2, 150.0)
    """
    options = Options(out, workers=workers, overwrite=overwrite)
    wanted = read_demands(
        max_rmse=max_rmse,
        rmse_of=rmse_of,
        min_lifetime=min_lifetime,
        reliability=reliability,
        max_outages=max_outages,
        max_sensors=max_sensors,
        active=active,
    )
    with Console(quiet) as console:
        return make_plan(config, overrides, wanted, options, console)


def write_results(results: Results, monitor: Monitor) -> None:
    """Write the tables, figures and page, if the results have a folder."""
    if results.folder:
        monitor.progress("Writing the report")
        from kofn.report.page import font_note, write_report

        write_tables(results, results.folder)
        write_report(results, results.folder)
        if note := font_note(results):
            monitor.note(note)


def run_study(
    config: Source,
    overrides: Overrides,
    options: Options,
    monitor: Monitor,
    scheduler: object = None,
    estimator: object = None,
) -> Results:
    """`run`, for a caller that brings its own options and monitor, as the command line does."""
    monitor.progress("Reading the config")
    study = read_study(config, overrides, scheduler=scheduler, estimator=estimator)
    with executed(study, options, monitor) as results:
        write_results(results, monitor)
    return results


def make_plan(
    config: Source, overrides: Overrides, wanted: Demands, options: Options, monitor: Monitor
) -> Plan:
    """`plan`, for checked demands: simulate the candidates in turn until one is confirmed."""
    monitor.progress("Reading the config")
    with contextlib.closing(
        Planner(config, overrides, wanted, options.workers, monitor)
    ) as planner:
        for candidate in planner.candidates():
            study = planner.study(candidate)
            planner.close()  # the study starts workers of its own
            with executed(study, options, monitor, planner.config.identity) as results:
                if found := confirmed(planner, results):
                    flags = command_line(wanted.flags)
                    command = study.arguments and f"kofn plan {study.arguments} {flags}"
                    results.manifest.update(plan=found.figures(), command=command)
                    write_results(results, monitor)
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
            f"{cure_for(error)} Or copy the folder, and report on the copy."
        ) from error
    return results
