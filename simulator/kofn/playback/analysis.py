"""A replay of a recording: find the faults, fit the rest, and run the estimator."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, distinct_rows
from kofn.base.errors import InputError
from kofn.base.monitor import Monitor
from kofn.base.text import plural
from kofn.files.logs.log import Log
from kofn.model.model import Setup
from kofn.model.sensors import SensorArray
from kofn.playback import links, noise
from kofn.playback.culprits import Doubt, is_shared, lifelong_biases, mismatch
from kofn.playback.disagreement import Detective
from kofn.playback.estimating import Track, by_sensor, play
from kofn.playback.faults import (
    Evidence,
    Fault,
    silences,
    standstills,
    stuck_values,
    without,
)
from kofn.playback.intervals import Figure, mean_square
from kofn.playback.recording import Recording
from kofn.playback.residuals import solve

_GAPS = 0.1  # of the rounds may lack the truth, if faults are to be judged against it


class Check(NamedTuple):
    """A mean squared error on the log, beside what kofn predicts for the same rounds."""

    measured: Figure
    predicted: float  # from the config's σ; nan if the estimator has no theory
    refitted: float  # from the fitted σ, where the estimator is least squares


@dataclass(frozen=True, eq=False)
class Analysis:
    """All that a replay finds."""

    recording: Recording
    faults: list[Fault]  # by their first round
    noise: noise.NoiseFit
    links: links.LinkFit
    step: Figure
    breaks: (
        Flags  # (R,): the rounds in which the logger, and not the links, seems to have been down
    )
    wild: int  # rounds with a single reading that is far out
    still: Flags  # (R,): the rounds in which no reading changed
    doubt: Doubt | None
    logged: Track  # the config's schedule and estimator, on the readings as they were logged
    predicted: Floats  # (R,): that track's squared error, by the config
    everyone: Track  # the estimator on all sound readings
    error: Check | None  # of `logged`, with the truth
    error_of_all: Check | None  # of `everyone`, with the truth
    sleeping: Check | None  # of the schedule on sound readings: from the truth, or else `everyone`
    sleeping_outages: int  # rounds in which that has no estimate, but `everyone` has

    @property
    def outages(self) -> int:
        first = self.recording.setup.model.warmup_rounds
        return int(np.isnan(self.logged.estimates[first:, 0]).sum())

    @property
    def mse_predicted(self) -> float:
        return mean_square(self.predicted[self.recording.setup.model.warmup_rounds :]).value


def expected_sigma(setup: Setup) -> Floats:
    """Each row's σ by the config, or 1 if that is 0 or not stated."""
    sigma = setup.deployment(setup.arrays[0]).sigma
    return sigma.copy() if (sigma > 0).all() else np.ones(len(sigma))


def against_truth(readings: Floats, log: Log, array: SensorArray) -> tuple[Floats, Floats]:
    """The readings and the design from which residuals follow, with the truth if there is one."""
    if log.truth is None:
        return readings, array.vectors
    return readings - log.truth @ array.vectors.T, array.vectors[:, :0]


class _Diagnosis(NamedTuple):
    faults: list[Fault]
    noise: noise.NoiseFit
    kept: Floats  # (R, rows): the readings that were fitted
    sound: Floats  # (R, rows): those with nothing against them
    wild: int
    still: Flags
    doubt: Doubt | None


def _diagnose(recording: Recording, expected: Flags) -> _Diagnosis:
    """The faults, and the noise of the rest. `expected` (R, N) is where a silence counts."""
    setup, log = recording.setup, recording.log
    array, sigma, readings = setup.arrays[0], expected_sigma(setup), log.readings
    has_truth = (
        log.truth is not None and np.isnan(log.truth[expected.any(axis=1), 0]).mean() < _GAPS
    )
    values, vectors = (
        against_truth(readings, log, array) if has_truth else (readings, array.vectors)
    )
    evidence = Evidence(readings, array.vectors, values, vectors, sigma, array.owners)
    grid = array.rows_of(np.arange(setup.model.sensors)[:, None])
    stuck, still = stuck_values(evidence), standstills(readings)
    detective = Detective(replace(evidence, values=without(values, stuck, still)), grid)
    accused = detective.faults()
    faults = stuck + [fault for fault in accused if not (has_truth and is_shared(fault, evidence))]
    doubt: Doubt | None = "truth" if len(faults) < len(stuck) + len(accused) else None

    is_sound = np.ones(len(sigma), bool)
    is_sound[[row for fault in faults if fault.is_lifelong for row in fault.rows]] = False
    kept = without(readings, [f for f in faults if not f.is_lifelong], still, detective.wild)
    fit = noise.fit_noise(*against_truth(kept, log, array), sigma, is_sound)
    steady = [f for f in faults if f.is_lifelong and f.kind == "biased" and not f.follows_signal]
    spare = len(sigma) - array.vectors.shape[1]
    # Nobody stands out, or so many that others could as well be the ones.
    if log.truth is None and (is_sound.all() or len(steady) >= max(2, spare / 2)):
        offsets = np.array([offset.value for offset in fit.offset])
        floored = replace(evidence, sigma=np.fmax(sigma, fit.working))
        biased, doubt = lifelong_biases(offsets, floored, grid)
        faults = [fault for fault in faults if fault not in steady] + biased
    sound = without(readings, faults, detective.wild)
    doubt = mismatch(sound, array.vectors, fit, log.truth is not None) or doubt
    faults += silences(~np.isnan(readings), expected[:, array.owners], array.owners)
    faults.sort(key=lambda fault: (fault.start, fault.sensor))
    wild = len(set(detective.wild[0]))
    return _Diagnosis(faults, fit, kept, sound, wild, still, doubt)


def _predicted(
    setup: Setup, readings: Floats, track: Track, fitted: Floats, other: Track | None = None
) -> Floats:
    """Each round's squared error, or distance from `other`, by the config's σ and the fitted."""
    estimator, array = setup.model.estimator, setup.arrays[0]
    errors = np.full((2, len(readings)), np.nan)
    if "predicted_error" in track.counts:
        # What a filter gains from more readings is independent of the error that remains.
        errors[0] = track.counts["predicted_error"]
        errors[0] -= other.counts["predicted_error"] if other else 0
    elif estimator.is_least_squares or estimator.drops_only_in_alarms:
        sigma = setup.deployment(array).sigma
        first, kinds = distinct_rows(np.hstack([track.used, *([other.used] if other else [])]), 2)
        errors = solve(
            readings[first], track.used[first], array.vectors, estimator.divisors(sigma),
            [sigma, fitted], other.used[first] if other else None,
        ).errors.take(kinds, axis=1)  # fmt: skip
        errors[0] *= 1 if setup.model.noise.is_independent else np.nan
        errors[:, track.counts.get("alarms", np.zeros(len(readings))) > 0] = np.nan
    errors[:, np.isnan(track.estimates[:, 0])] = np.nan
    return errors


def _check(track: Track, reference: Floats, predicted: Floats, first: int) -> Check:
    apart = (track.estimates - reference)[first:]
    squares = np.einsum("rm,rm->r", apart, apart)
    known = [row[~np.isnan(row + squares)] for row in predicted[:, first:]]
    return Check(mean_square(squares), *(float(k.mean()) if len(k) else math.nan for k in known))


def analyse(recording: Recording, name: str, monitor: Monitor) -> Analysis:
    """Raises InputError, with the log's `name`, if no round gives an estimate."""
    setup, log = recording.setup, recording.log
    model, array, readings = setup.model, setup.arrays[0], log.readings
    heard = by_sensor(array, ~np.isnan(readings))
    logged = play(setup, readings, partial(monitor.progress, "Estimating"))
    if np.isnan(logged.estimates[:, 0]).all() or not heard.any():
        raise InputError(
            f"{name}: no round has readings that determine the signal's "
            f"{plural(model.dimension, 'component')}. The fullest has "
            f"{plural(int(logged.used.sum(axis=1).max()), 'reading')}. Check the columns, the "
            "design and active, or use estimator: kalman, which needs fewer."
        )

    monitor.progress("Looking for faults")
    has_sleep = links.has_sleep(heard) if log.asked is None else not log.asked[heard.any(1)].all()
    is_told = log.asked is not None or not has_sleep
    breaks = links.logger_breaks(heard)
    running = np.repeat(~breaks[:, None], model.sensors, axis=1)
    sent = heard | (running if log.asked is None else log.asked) if is_told else heard.copy()
    # A schedule that tells sensors apart may leave a sound one asleep for good.
    is_fair = not (model.schedule.sees_design or model.schedule.names_sensors)
    diagnosis = _diagnose(recording, running if is_fair else sent)
    faults, fit, kept, sound = diagnosis[:4]

    monitor.progress("Fitting the links and the signal")
    for fault in faults:
        if fault.kind == "dead" and not heard[fault.start : fault.stop, fault.sensor].any():
            sent[fault.start : fault.stop, fault.sensor] = False
    unknown = [Figure(reason=links.ASLEEP)] * model.sensors
    link_fit = links.fit_links(heard, sent) if is_told else links.LinkFit(unknown, unknown)
    step = noise.step_of_truth(log.truth) if log.truth is not None else Figure()
    step = step if step.is_known else noise.step_of_readings(kept, array.vectors, fit)

    progress = partial(monitor.progress, "Estimating from the sound sensors")
    chosen = logged if sound is readings else play(setup, sound, progress)
    sleeps, awake, everyone = bool((chosen.used == np.isnan(sound)).any()), setup, chosen
    if sleeps:
        awake = Setup(model.never_sleeping(), (array,))
        everyone = play(awake, sound, progress)

    fitted = fit.working * (1 if fit.common.is_known else np.nan)
    predicted, first = _predicted(setup, readings, logged, fitted), model.warmup_rounds
    error = error_of_all = sleeping = None
    if log.truth is not None:
        error = error_of_all = _check(logged, log.truth, predicted, first)
        if everyone is not logged:
            of_all = _predicted(awake, sound, everyone, fitted)
            error_of_all = _check(everyone, log.truth, of_all, first)
    if sleeps:
        other = everyone if log.truth is None else None
        reference = everyone.estimates if log.truth is None else log.truth
        sleeping = _check(chosen, reference, _predicted(setup, sound, chosen, fitted, other), first)
    lost = np.isnan(chosen.estimates[first:, 0]) & ~np.isnan(everyone.estimates[first:, 0])
    return Analysis(
        recording=recording,
        faults=faults,
        noise=fit,
        links=link_fit,
        step=step,
        breaks=breaks,
        wild=diagnosis.wild,
        still=diagnosis.still,
        doubt=diagnosis.doubt,
        logged=logged,
        predicted=predicted[0],
        everyone=everyone,
        error=error,
        error_of_all=error_of_all,
        sleeping=sleeping,
        sleeping_outages=int(lost.sum()),
    )
