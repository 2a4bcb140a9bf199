"""Planning a timetable for one design."""

from collections.abc import Iterable

from kofn.api.studies import Folder, write_results
from kofn.base.monitor import Monitor
from kofn.base.shell import command_line
from kofn.config.layers import Overrides
from kofn.config.study import Source
from kofn.execution.session import Options, executed
from kofn.files.timetables import FILE_NAME
from kofn.planner.timetables.answer import Answer, Timetable
from kofn.planner.timetables.config import TimetableConfig, Wishes, read_wishes
from kofn.planner.timetables.text import explained, refusal
from kofn.report.firmware import firmware
from kofn.report.progress import Console
from kofn.results.folder import write_extras
from kofn.results.results import records_of


def schedule(
    config: Source,
    *,
    min_lifetime: float | str | None = None,
    max_rmse: float | None = None,
    rmse_of: str | None = None,
    without: Iterable[int] | str = (),
    out: Folder | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
    overwrite: bool = False,
    quiet: bool = False,
) -> Timetable:
    """Find the best timetable for one design, and how near it is to the best of any schedule.

    With neither demand, it is the timetable of least error, and the whole front comes with it.

    Args:
        config: As for `run`, with one design and no sweep. `active` is the most that may wake.
        min_lifetime: Seek the least error that lasts this long: seconds, or text such as "2 years".
        max_rmse: Or seek the longest life within this RMSE, in the signal's units.
        rmse_of: What `max_rmse` limits: each of the "used_subsets", or "all_rounds" together.
            By default the first, and for a filter always the second.
        without: Sensors not to wake, such as dead ones, counted from 0.
        out: A folder for the timetable, its firmware and the study that confirms it.
        overrides: Values that replace the config's, by dotted key.
        workers: The number of processes for that study. By default all cores, if it gains.
        overwrite: Whether to replace another study in `out`.
        quiet: Whether to keep progress and notes off standard error.

    Returns:
        The timetable. A demand that cannot be met gives one that is not `feasible`.

    Raises:
        InputError: If the config or a demand cannot be used.

    Example:
        Twelve batteries of 1,000 readings last 4,800 rounds with 2.5 awake on average.

        >>> energy = {"battery": 1000, "per_reading": 1}
        >>> config = {"sensors": 12, "active": 5, "designs": "uniform", "energy": energy}
        >>> found = kofn.schedule(config, min_lifetime=4800, quiet=True)
        >>> found.status, round(found.mse, 5), {len(row.awake) for row in found.rows}
        ('proven', 0.01667, {2, 3})
    """
    options = Options(out, workers=workers, overwrite=overwrite)
    wishes = read_wishes(min_lifetime, max_rmse, rmse_of, () if without is None else without)
    with Console(quiet) as console:
        return make_timetable(config, overrides, wishes, options, console)


def make_timetable(
    source: Source, overrides: Overrides, wishes: Wishes, options: Options, monitor: Monitor
) -> Timetable:
    """`schedule`, for checked demands: plan, simulate, and write the folder."""
    monitor.progress("Reading the config")
    config = TimetableConfig(source, overrides, wishes, monitor)
    answer = Answer(config, monitor)
    if not answer.found:
        return answer.timetable(refusal(answer), None, None)
    study = config.study(answer.found)
    with executed(study, options, monitor, config.identity) as results:
        verdict, folder = explained(answer, records_of(results)[0]), results.folder
        flags = command_line(wishes.flags)
        results.manifest.update(
            timetable=answer.timetable(verdict, None, FILE_NAME).figures(),
            command=study.arguments and f"kofn schedule {study.arguments} {flags}".strip(),
        )
        if folder:
            write_extras(folder, firmware(answer, monitor))
        write_results(results, monitor)
    file = str(folder.resolve() / FILE_NAME) if folder else None
    return answer.timetable(verdict, results, file)
