"""Faults that show in a sensor's own readings: it goes silent, or it sends one value."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints, runs
from kofn.playback.residuals import compare

_UNLIKELY = 12.0  # a run is remarkable if so long a one has a chance of e⁻¹² in the whole log
_LONG = 200  # rounds, or a tenth of the log if that is more: remarkable where runs are rare
_LEAST_SILENCE = 20  # rounds, and twice that if the sensor comes back
_SILENT_SHARE = 0.01  # of the log, which a silence must last if the sensor comes back
_LEAST_STUCK = 6  # readings, if the others contradict them
_SURELY_STUCK = 50  # readings, even if they do not
_CONTRADICTED = 4.0  # times the sensor's usual disagreement


class Fault(NamedTuple):
    """A stretch in which one sensor is not to be believed."""

    sensor: int
    rows: tuple[int, ...]  # of the design
    kind: str  # dead, stuck, biased or noisy
    start: int
    stop: int  # the first round after it
    size: float = math.nan  # the value sent, the bias, or the factor by which the noise grew
    rivals: tuple[int, ...] = ()  # other sensors whose fault would look the same
    is_lifelong: bool = False  # biased or noisy in all the log, which so shows nothing else of it
    follows_signal: bool = False  # the bias does, as with a wrong gain


@dataclass(frozen=True, eq=False)
class Evidence:
    """The readings in which faults are looked for."""

    readings: Floats  # (R, rows), with nan for none
    design: Floats  # (rows, M)
    values: Floats  # the readings, less what the truth says that they should be, if there is one
    vectors: Floats  # the design, or of no columns with the truth
    sigma: Floats  # the noise that is expected of each row. Only its proportions count
    owners: Ints  # each row's sensor

    @cached_property
    def _samples(self) -> list[Floats]:
        columns = self.readings[:: 1 + len(self.readings) // 10_000].T
        return [own[~np.isnan(own)] for own in columns if not np.isnan(own).all()] or [np.zeros(1)]

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a typical row's readings."""
        return float(np.median([own.std() for own in self._samples]))

    @property
    def least_score(self) -> float:
        """A score that is more than the rounding of arithmetic."""
        size = np.median([np.abs(own).max() for own in self._samples])
        return float(max(1e-10 * size / self.sigma.min(), 1e-100) ** 2)


def spaced(start: int, stop: int, most: int = 2000) -> Ints:
    """Rounds from all over a stretch, in order. They are drawn, lest they keep time with a rota."""
    count = min(stop - start, most)
    return start + np.sort(np.random.default_rng(0).choice(stop - start, count, replace=False))


def _scale(lengths: Ints) -> float:
    """A generous mean for runs like these. The longest is the one in question, and is left out."""
    others = np.sort(lengths)[:-1]
    return float(np.median(others) / math.log(2) * (1 + 4 / len(others))) if len(others) else 1.0


def _remarkable(lengths: list[Ints], rounds: int) -> list[float]:
    """For each row, the length that chance would not give, to judge by its runs and the others'."""
    shared = _scale(np.concatenate(lengths))
    return [
        max(shared, _scale(own)) * (_UNLIKELY + math.log(len(own)))
        if len(own) > 3
        else min(shared * _UNLIKELY, max(_LONG, rounds / 10))
        for own in lengths
    ]


def silences(heard: Flags, expected: Flags, owners: Ints) -> list[Fault]:
    """Gaps that are far longer than the links' bursts.

    Args:
        heard: Of shape (R, rows).
        expected: Of the same shape: the rounds in which a row's silence counts.
        owners: Each row's sensor.
    """
    counted = [np.flatnonzero(column) for column in (expected | heard).T]
    gaps = [runs(~column[rounds]) for column, rounds in zip(heard.T, counted, strict=True)]
    limits = _remarkable([stops - starts for starts, stops in gaps], len(heard))
    found = []
    for row, (rounds, (starts, stops)) in enumerate(zip(counted, gaps, strict=True)):
        lengths, is_final = stops - starts, stops == len(rounds)
        is_long = lengths >= max(limits[row], _LEAST_SILENCE)
        is_long &= is_final | (lengths >= max(2 * _LEAST_SILENCE, _SILENT_SHARE * len(rounds)))
        for start, stop in zip(starts[is_long], stops[is_long], strict=True):
            end = len(heard) if stop == len(rounds) else int(rounds[stop])
            found.append(Fault(int(owners[row]), (row,), "dead", int(rounds[start]), end))
    return _by_sensor(found)


def stuck_values(evidence: Evidence) -> list[Fault]:
    """Runs of one value that the signal does not explain, as a calm or a coarse scale would."""
    readings, values, owners = evidence.readings, evidence.values, evidence.owners
    used = ~np.isnan(readings)
    taken = [np.flatnonzero(column) for column in used.T]
    repeats = [np.diff(column[at]) == 0 for column, at in zip(readings.T, taken, strict=True)]
    spans = list(map(runs, repeats))
    limits = _remarkable([stops - starts for starts, stops in spans], len(readings))
    candidates, notches = [], np.zeros(len(taken))
    for row, (at, (starts, stops)) in enumerate(zip(taken, spans, strict=True)):
        # On a fine scale even a few repeats are remarkable, and on a coarse one they are common.
        least = float(_LEAST_STUCK)
        if len(starts) > 2 + 0.02 * np.count_nonzero(~repeats[row]):
            least, notches[row] = limits[row], np.diff(np.unique(readings[at, row])).min()
        is_long = stops - starts + 1 >= least
        for first, last in zip(at[starts[is_long]], at[stops[is_long]], strict=True):
            stop = len(readings) if last == at[-1] else int(last) + 1
            value = float(readings[first, row])
            candidates.append(Fault(int(owners[row]), (row,), "stuck", int(first), stop, value))
            used[first:stop, row] = False
    if not candidates:
        return []
    # A sensor that never changes shows no scale, and so is taken to have that of the others.
    notches[[is_repeat.all() for is_repeat in repeats]] = np.median(notches)

    scores = compare(values, used & ~np.isnan(values), evidence.vectors, evidence.sigma).scores
    sound = scores[used.T & ~np.isnan(scores)]
    # Another fault may be among them, so the highest scores are left out.
    sound = np.sort(sound[:: 1 + len(sound) // 100_000])
    usual = float(sound[: len(sound) * 19 // 20].mean()) / 0.75 if len(sound) > 1 else math.nan
    usual = max(usual, evidence.least_score)
    moves = np.zeros(len(readings))
    for at, is_repeat in zip(taken, repeats, strict=True):
        moves[at[1:]] += ~is_repeat
    times = Counter((fault.rows, fault.size) for fault in candidates)

    def is_fault(fault: Fault) -> bool:
        (row,), during = fault.rows, slice(fault.start, fault.stop)
        own = scores[row, during][~np.isnan(scores[row, during])]
        disagreement = math.sqrt(own.mean() / usual) if len(own) else math.nan
        count = np.count_nonzero(~np.isnan(readings[during, row]))
        if len(own) and math.sqrt(own.mean()) * evidence.sigma[row] < notches[row]:
            return False
        others_move = moves[during].mean() > moves.mean() / 3
        # A value that it returns to is the end of its scale, or what it reads in the dark.
        is_once = times[fault.rows, fault.size] <= 2
        sure = max(_SURELY_STUCK, 10 * limits[row] if notches[row] else 0)
        is_frozen = count >= sure and others_move and is_once and not disagreement < 0.3
        return bool(is_frozen or disagreement > _CONTRADICTED)

    return _by_sensor(list(filter(is_fault, candidates)))


def standstills(readings: Floats) -> Flags:
    """The rounds (R,) of long spells in which no reading changes: a calm, or a frozen logger."""
    ones, still = np.ones(readings.shape[1], np.float32), np.zeros(len(readings), bool)
    same = (readings[1:] == readings[:-1]) @ ones  # far quicker than a sum along short rows
    heard = ~np.isnan(readings)
    starts, stops = runs((same > 0) & (same == (heard[1:] & heard[:-1]) @ ones))
    is_long = stops - starts >= _LEAST_SILENCE
    for start, stop in zip(starts[is_long], stops[is_long], strict=True):
        still[start + 1 : stop + 1] = True
    return still


def _by_sensor(faults: list[Fault]) -> list[Fault]:
    """One fault for the axes of a sensor that fail together."""
    merged: dict[tuple[int, int, int], Fault] = {}
    for fault in faults:
        first = merged.setdefault((fault.sensor, fault.start, fault.stop), fault)
        if first is not fault:
            size = first.size if first.size == fault.size else math.nan
            both = first._replace(rows=first.rows + fault.rows, size=size)
            merged[fault.sensor, fault.start, fault.stop] = both
    return list(merged.values())


def without(readings: Floats, faults: list[Fault], *places: Flags | tuple[Ints, Ints]) -> Floats:
    """The readings (R, rows), with nan in these stretches and at these indices."""
    if not faults and not any(readings[place].size for place in places):
        return readings
    kept = readings.copy()
    for place in (*places, *((slice(f.start, f.stop), f.rows) for f in faults)):
        kept[place] = np.nan
    return kept
