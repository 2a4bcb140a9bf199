"""A log, matched to the one design of a config."""

import math
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kofn.base import limits
from kofn.base.decode import shown
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.base.text import listed, plural, quote
from kofn.config.cells import Cell, digest
from kofn.config.designs import Recipe
from kofn.files.gaps import Missing
from kofn.files.logs.log import Columns, Log, Wanted
from kofn.files.logs.reader import read_log
from kofn.model.dynamics import Dynamics
from kofn.model.model import Model, Setup
from kofn.model.part import Sizes
from kofn.model.sensors import SensorArray
from kofn.model.signals import Signal
from kofn.results.evaluated import sensor_array
from kofn.settings.quantities import duration

_FAR = 5.0  # standard deviations
_SET_ASIDE = ("energy", "failures", "link", "corruption", "max_rmse", "sample", "trace")


class Recording(NamedTuple):
    """A log with the network that made it."""

    setup: Setup  # with the log's rounds and period, and nothing that the log already shows
    log: Log
    names: list[str]  # of the sensors
    row_names: list[str]
    wanted: Wanted
    notes: list[str]
    identity: str


class _Unforeseen(Signal):
    """A signal with the law of another, of whose start nothing is known."""

    model: str = "recorded"
    like: Signal

    def dynamics(self, sizes: Sizes) -> Dynamics | None:
        return self.like.dynamics(sizes)


def _starts_as_assumed(model: Model, array: SensorArray, log: Log) -> bool:
    """Whether a filter may be told what the config says of the signal's start."""
    if log.asked is not None:  # it is the trace of a simulation
        return True
    heard = ~np.isnan(log.readings)
    first = np.abs(log.readings[heard.any(axis=1).argmax()])
    reach = np.linalg.norm(array.vectors, axis=1) * model.signal.typical_size()
    return model.signal.steps is None and not (first > _FAR * (reach + model.noise.size)).any()


def open_recording(
    cell: Cell, path: Path, columns: Columns, truth: Columns, missing: Missing, monitor: Monitor
) -> Recording:
    """Read a log of the one design of a cell."""
    model, config = cell.model, cell.config
    if len(cell.designs) != 1:
        raise InputError(
            f"A replay takes the one design that made the log, but the config has "
            f"{listed(map(quote, cell.designs), 4)}. Name it, as in designs: [mine.csv]."
        )
    if truth and len(truth) != model.dimension:
        raise InputError(
            f"--truth lists {plural(len(truth), 'column')}, but the signal has "
            f"{plural(model.dimension, 'component')}. List one for each."
        )
    (request,) = cell.designs.values()
    source = request.source
    design = (
        source.make(partial(monitor.progress, "Designing"))
        if isinstance(source, Recipe)
        else source
    )
    if len(design.vectors) > limits.LOG_ROWS:
        raise InputError(f"A replay takes at most {limits.LOG_ROWS} rows. Cut the design down.")
    plain = {key: Model.model_fields[key].default for key in _SET_ASIDE}
    notes = []
    if unused := [key for key in _SET_ASIDE[:4] if getattr(model, key) != plain[key]]:
        notes.append(f"The log shows what happened, so a replay does not use: {listed(unused)}.")
    if design.sigma and model.noise.is_independent:
        plain["noise"] = model.noise.model_copy(update={"sigma": design.sigma})
    model = model.changed(**plain).with_parts(design.parts)
    array = sensor_array(design.vectors, model, design.parts)

    monitor.progress("Reading the log")
    period = model.period if config.given("period") else None
    described = (array.owners, design.names, design.axis_names, model.slots, period)
    wanted = Wanted(*described, columns, truth, missing)
    log, sha256 = read_log(path, wanted)
    if log.truth is not None and np.isnan(log.truth).all():
        raise InputError(
            f"{shown(path)}: no round has all of the truth. Correct or remove --truth."
        )
    notes += [f"{shown(path)}: {note}" for note in log.notes]
    if period and log.period and not math.isclose(period, log.period, rel_tol=0.02):
        apart = f"The log's rounds are {duration(log.period)} apart"
        notes.append(f"{apart}, and that replaces the period of {duration(period)}.")
        period = None
    if not period and log.stamps and log.stamps.doubt:
        notes.append(
            f"The stamps do not tell the period, since {log.stamps.doubt}. It is taken as "
            f"{duration(model.period)}; set period."
        )
    model = model.changed(rounds=len(log.readings), period=period or log.period or model.period)
    if model.warmup_rounds >= model.rounds:
        raise InputError(f"{shown(path)} ends within warmup_rounds. Lower that, or remove it.")
    if model.assumed_dynamics and not _starts_as_assumed(model, array, log):
        model = model.changed(signal=_Unforeseen.model_construct(like=model.signal))
        notes.append(
            "The log does not start as the config's signal does, so the filter has no prior."
        )

    rows = wanted.row_names or [label or f"row {row}" for row, label in enumerate(log.labels)]
    names = list(design.names or ()) or [
        log.labels[i] if not design.parts and log.labels[i][:1].isalpha() else f"sensor {i}"
        for i in range(model.sensors)
    ]
    names = [f"sensor {name[8:]}" if name.startswith("reading_") else name for name in names]
    identity = digest(cell.key, sha256, columns, truth, missing)
    rows = rows if design.parts else names
    return Recording(Setup(model, (array,)), log, names, rows, wanted, notes, identity)
