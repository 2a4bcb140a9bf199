"""A replay as plain data: its figures, and its tables of rounds and of sensors."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtri

from kofn.base.arrays import Flags
from kofn.playback.analysis import Analysis, Check
from kofn.playback.faults import Fault
from kofn.playback.intervals import Figure
from kofn.playback.residuals import compare

_FALSE_ALARM = 0.001
NO_TRUTH = "without the truth, a bias cannot be told from a shift of the signal"


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def fitted(found: Analysis) -> dict[str, list[Figure]]:
    """The figures of each row of the design, or for `loss` and `burst` of each sensor."""
    offsets, has_truth = found.noise.offset, found.recording.log.truth is not None
    return {
        "sigma": found.noise.sigma,
        "bias": offsets if has_truth else [Figure(reason=NO_TRUTH)] * len(offsets),
        "offset": offsets,
        "loss": found.links.loss,
        "burst": found.links.burst,
    }


def _suspect(found: Analysis, fault: Fault) -> dict[str, Any]:
    log = found.recording.log
    return {
        "sensor": fault.sensor,
        "name": found.recording.names[fault.sensor],
        "kind": fault.kind,
        "size": _number(fault.size),
        "from_round": fault.start,
        "to_round": fault.stop - 1,
        "from_time": log.stamp(fault.start),
        "to_time": log.stamp(fault.stop - 1),
        "could_also_be": list(fault.rivals),
    }


def _with_interval(name: str, figure: Figure) -> dict[str, float | None]:
    ends = (name, f"{name}_low", f"{name}_high")
    return dict(zip(ends, map(_number, (figure.value, figure.low, figure.high)), strict=True))


def _checked(check: Check | None) -> dict[str, Any] | None:
    if check is None:
        return None
    predictions = {"predicted": _number(check.predicted), "refitted": _number(check.refitted)}
    return _with_interval("mse", check.measured) | predictions


def figures(found: Analysis) -> dict[str, Any]:
    """The keys of the JSON, with None for what the log cannot tell."""
    lists, sleeping = fitted(found), _checked(found.sleeping)
    if sleeping is not None:
        against = "sound_sensors" if found.error is None else "truth"
        sleeping |= {"against": against, "outages": found.sleeping_outages}

    def reasons(each: Iterable[Figure]) -> list[str | None]:
        return [figure.reason or None for figure in each]

    return {
        "rounds": found.recording.setup.model.rounds,
        "outages": found.outages,
        "mse": found.error and _number(found.error.measured.value),
        "mse_predicted": _number(found.mse_predicted),
        "suspects": [_suspect(found, fault) for fault in found.faults],
        **{name: [_number(figure.value) for figure in each] for name, each in lists.items()},
        **_with_interval("step", found.step),
        "reasons": {name: reasons(each) for name, each in lists.items()}
        | {"step": found.step.reason or None},
        "all_sound": _checked(found.error_of_all),
        "sleeping": sleeping,
    }


def sensor_table(found: Analysis) -> pd.DataFrame:
    """A row for each row of the design."""
    recording, lists = found.recording, fitted(found)
    heard, rows = (~np.isnan(recording.log.readings)).sum(axis=0), []
    for row, sensor in enumerate(recording.setup.arrays[0].owners.tolist()):
        own = [fault for fault in found.faults if row in fault.rows]
        kinds = dict.fromkeys(f"maybe {f.kind}" if f.rivals else f.kind for f in own)
        cells = {"sensor": sensor, "name": recording.row_names[row], "readings": heard[row]}
        cells["fault"], notes = ", ".join(kinds), []
        for name, each in lists.items():
            figure = each[sensor if name in ("loss", "burst") else row]
            cells |= {
                f"{name}{end}": x for end, x in zip(("", "_low", "_high"), figure, strict=False)
            }
            notes += [f"{name}: {figure.reason}"] * bool(figure.reason)
        rows.append(cells | {"notes": "; ".join(notes)})
    return pd.DataFrame(rows)


def alarms(found: Analysis) -> Flags:
    """The estimator's own, or else where a reading that it used is too far from the others."""
    track, recording = found.logged, found.recording
    if "alarms" in track.counts:
        return track.counts["alarms"] > 0
    # An offset counts as noise here, so that a steady one sets off no alarm unless it is a fault.
    offsets = np.nan_to_num([figure.value for figure in found.noise.offset])
    sigma = np.hypot(found.noise.working, offsets)
    if lifelong := [row for fault in found.faults if fault.is_lifelong for row in fault.rows]:
        sigma[lifelong] = np.median(found.noise.working)
    seen = compare(recording.log.readings, track.used, recording.setup.arrays[0].vectors, sigma)
    limits = chdtri(1, _FALSE_ALARM / np.maximum(np.arange(len(sigma) + 1), 1))
    return np.asarray(seen.top > limits[track.used.sum(axis=1)])


def estimate_table(found: Analysis) -> pd.DataFrame:
    """A row for each round."""
    log, model = found.recording.log, found.recording.setup.model
    rounds = np.arange(model.rounds)
    columns: dict[str, Any] = {"round": rounds, "time": rounds * model.period}
    if log.stamps:
        columns["stamp"] = log.all_stamps().to_pandas()
    columns["readings"] = found.logged.used.sum(axis=1)
    columns |= {f"estimate_{m}": each for m, each in enumerate(found.logged.estimates.T, 1)}
    columns |= {"mse_predicted": found.predicted, "alarm": alarms(found)}
    columns |= {f"sound_{m}": each for m, each in enumerate(found.everyone.estimates.T, 1)}
    if log.truth is not None:
        columns["error"] = np.linalg.norm(found.logged.estimates - log.truth, axis=1)
    return pd.DataFrame(columns)
