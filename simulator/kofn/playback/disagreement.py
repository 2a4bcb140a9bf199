"""Faults that show only against the other sensors, or the truth: a bias, or more noise.

One wrong sensor spoils the residuals of all. So suspect stretches are first set aside, the worst
first, until the rest agree. Each is then judged by its size beside what is usual in this log, and
those that are no larger are let off.

Real sensors also differ for good reasons, such as a mast's shadow, and then by a lot at times. Such
a difference waxes and wanes. So in a log whose residuals wander anyway, a fault must be steady, or
fresh noise, or about as large as the signal's own movement.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats, Ints, runs
from kofn.base.compiled import jit
from kofn.playback.culprits import FOLLOWS, explained, misfits
from kofn.playback.faults import Evidence, Fault, spaced
from kofn.playback.residuals import Comparison, compare

CHANGE = 2.5
"""A sensor that goes bad disagrees by this many times what is usual, in root mean square."""
LIFELONG = 5.0
"""One that was never better disagrees by this many times as much as the others."""
WILD = 30.0
"""A single reading that disagrees by this many times what is usual is no part of the noise."""
_EVIDENCE = 30.0  # standard deviations of a stretch's score, as such stretches vary in this log
_MOST_WANDER = 20.0  # past this, it is the kind of disagreement that decides
_CAP = 100.0  # on a score, so that a few spikes are no fault
_LEVEL, _SWITCH = 3.0, 60.0  # a stretch gains by scores above the first; each end costs the second
_WANDERS, _FRESH = 0.2, 0.5  # correlations of neighbouring residuals: in the log, in a stretch
_STEADY = 12.0  # standard errors of a stretch's mean
_GROSS = 2 / 3  # of the standard deviation of the readings
_TIE = 1.5  # sets of sensors whose costs are within this factor explain a stretch as well
_FEWEST = 8  # readings in a fault
_SAMPLE = 20_000  # rounds from which the usual scores are taken


class _Stretch(NamedTuple):
    sensor: int
    during: slice


@jit
def _mark(scores: Floats, top: Floats, aside: Flags, stays: Flags, out: Flags) -> None:
    """Viterbi's best path through the states sound and suspect, for one sensor's R scores.

    A reading that is not yet `aside` counts against the sensor only if it is its round's `top`.
    """
    sound, suspect = 0.0, -_SWITCH
    for now in range(len(scores)):
        stays[0, now], stays[1, now] = sound >= suspect - _SWITCH, suspect >= sound - _SWITCH
        sound, suspect = max(sound, suspect - _SWITCH), max(suspect, sound - _SWITCH)
        if scores[now] >= 0:
            counts = aside[now] or scores[now] >= 0.99 * top[now] or scores[now] < _LEVEL
            suspect += (min(scores[now], _CAP) if counts else _LEVEL / 2) - _LEVEL
    state = suspect > sound
    for now in range(len(scores) - 1, -1, -1):
        out[now] = state
        state = stays[1, now] if state else not stays[0, now]


def _known(scores: Floats) -> Floats:
    return scores[~np.isnan(scores)]


def _worst(residuals: Floats) -> Floats:
    """Of one sensor's rows of residuals, the largest."""
    worst: Floats = residuals[np.nansum(residuals**2, axis=1).argmax()]
    return worst


def _middle(values: Floats) -> float:
    """The lower median of those that are known, or 1."""
    known = np.sort(_known(values))
    return float(known[(len(known) - 1) // 2]) if len(known) else 1.0


def _quiet_level(scores: Floats) -> float:
    """One sensor's mean score in the quieter parts of the log."""
    known = _known(scores)
    if len(known) < _FEWEST:
        return np.nan
    windows = max(min(len(known) // 60, 25), min(len(known) // 12, 8), 1)
    means = known[: len(known) // windows * windows].reshape(windows, -1).mean(axis=1)
    return float(min(np.sort(means)[windows // 6], 2.5 * means.min()))


def _wander(scores: Floats) -> float:
    """The variance of a sum of one sensor's scores, for each score in it. 2 for white noise."""
    lengths = [length for length in (1, 4, 16, 64, 256, 1024) if len(scores) >= 8 * length]
    sums = (scores[: len(scores) // n * n].reshape(-1, n).sum(axis=1) / n**0.5 for n in lengths)
    return max([2.0, *(float(each.var()) for each in sums)])


def _correlation(residuals: Floats) -> float:
    """Of neighbours, about the mean."""
    centred = residuals - residuals.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1))


def _is_plain(residuals: Floats, readings: Floats, spread: float) -> bool:
    """Whether one row's residuals show a fault that no passing condition would imitate."""
    rounds = np.flatnonzero(~np.isnan(residuals))
    if len(rounds) < _FEWEST:
        return False
    residuals, expected = residuals[rounds], readings[rounds] - residuals[rounds]
    # What is steady is an offset, a drift, or an error of gain.
    terms = np.column_stack([np.ones(len(rounds)), rounds / rounds[-1], expected / (spread or 1)])
    steady = terms @ np.linalg.lstsq(terms, residuals)[0]
    left, size = residuals - steady, np.sqrt(np.mean(steady**2))
    kept = _correlation(left)
    error = left.std() * np.sqrt((1 + kept) / (1 - kept) / len(left))
    is_fresh = kept < _FRESH and left.std() > size
    return bool(size > _STEADY * error or is_fresh or np.median(abs(residuals)) > _GROSS * spread)


class Detective:
    """Finds the biased and noisy stretches of a log.

    `grid` has each sensor's rows, as `SensorArray.rows_of` pads them. `faults` also sets `wild`.
    """

    def __init__(self, evidence: Evidence, grid: Ints) -> None:
        self.evidence, self.grid, self.owners = evidence, grid, evidence.owners
        self.readings, self.vectors, sigma = evidence.values, evidence.vectors, evidence.sigma
        self.heard = ~np.isnan(self.readings)
        self.rows = [own[own < len(sigma)] for own in grid]
        self.levels = self._usual_levels(sigma, evidence.least_score)
        self.sigma = sigma * np.sqrt(self.levels)[self.owners]
        self.aside = np.zeros((len(grid), len(self.readings)), bool)

    def _usual_levels(self, sigma: Floats, least: float) -> Floats:
        """Each sensor's variance over `sigma`², as far as it can be usual for a sound one."""
        sample = spaced(0, len(self.readings), _SAMPLE)
        readings, heard, levels = self.readings[sample], self.heard[sample], np.ones(len(self.grid))
        for _ in range(12):
            noise = sigma * np.sqrt(levels)[self.owners]
            scores = compare(readings, heard, self.vectors, noise, self.grid).scores
            found = levels * [_quiet_level(own) for own in scores]
            middle = max(_middle(found), least)
            levels = np.clip(np.nan_to_num(found, nan=middle), middle / 4, middle * 1e12)
        return np.where(levels > (0.8 * LIFELONG) ** 2 * middle, middle, levels)

    def _compare(self, aside: Flags, during: slice = slice(None)) -> Comparison:
        used = self.heard[during] & ~aside[self.owners].T if aside.any() else self.heard[during]
        return compare(self.readings[during], used, self.vectors, self.sigma, self.grid)

    def faults(self) -> list[Fault]:
        """One for each sensor that it could be, where the geometry cannot tell them apart."""
        rows, size = self.vectors.shape
        most = max(1, min(rows - size - 1, len(self.grid) // 2))  # at one time
        stretches: list[_Stretch] = []
        for turn in range(most + 3):
            seen = self._compare(self.aside)
            before, stretches = stretches, self._propose(seen, may_add=turn < most)
            if stretches == before or turn == most + 2:
                break
            stretches = self._exchanged(stretches)
        self.wild = self._wild(seen)
        if before and self._wanders(seen):
            before = [part for stretch in before for part in self._plain_parts(stretch, seen)]
            self._set_aside(before)
        return self._convict(before, seen) if before else []

    def _exchanged(self, stretches: list[_Stretch]) -> list[_Stretch]:
        """Set aside these stretches, or where they overlap, others that explain them better.

        Two wrong sensors may make a sound one look the worst, so every small set is tried.
        """
        self._set_aside(stretches)
        ends = sorted({end for _, during in stretches for end in (during.start, during.stop)})
        overlaps = [(a, b) for a, b in itertools.pairwise(ends) if self.aside[:, a].sum() > 1]
        for start, stop in sorted(overlaps, key=lambda pair: pair[0] - pair[1])[:5]:
            own = tuple(np.flatnonzero(self.aside[:, start]).tolist())
            costs = self._costs(slice(start, stop), len(own))
            if (
                own in costs
                and costs[best := min(costs, key=costs.__getitem__)] < costs[own] / _TIE
            ):
                self.aside[:, start:stop] = np.isin(np.arange(len(self.grid)), best)[:, None]
        return [
            _Stretch(sensor, slice(int(start), int(stop)))
            for sensor, aside in enumerate(self.aside)
            for start, stop in zip(*runs(aside), strict=True)
        ]

    def _costs(self, during: slice, most: int) -> dict[tuple[int, ...], float]:
        """How badly each set of sensors explains a stretch. One more must halve the misfit."""
        values = self.readings[spaced(during.start, during.stop, 300)]
        left = misfits(values, self.vectors, self.sigma, self.grid, most)
        return {own: max(score, 1) * 2 ** len(own) for own, score in left.items() if score >= 0}

    def _wild(self, seen: Comparison) -> tuple[Ints, Ints]:
        """The rounds and rows of readings that are far out, while their neighbours are not."""
        rounds = np.flatnonzero(seen.top > WILD**2)
        scores = seen.scores[:, rounds]
        beside = np.fmax(
            *(seen.scores.take(rounds + step, axis=1, mode="wrap") for step in (-1, 1))
        )
        is_wild = (scores >= 0.99 * seen.top[rounds]) & ~(LIFELONG**2 * beside > scores)
        rows, places = (is_wild & ~self.aside[:, rounds])[self.owners].nonzero()
        return rounds[places], rows

    def _wanders(self, seen: Comparison) -> bool:
        """Whether the residuals that are not aside are correlated in time."""
        first = slice(10 * _SAMPLE)
        rest = np.where(self.aside[self.owners, first], np.nan, seen.residuals[:, first])
        found = [_correlation(own) for own in map(_known, rest) if len(own) >= 30]
        return bool(found and np.mean(found) > _WANDERS)

    def _plain_parts(self, stretch: _Stretch, seen: Comparison) -> list[_Stretch]:
        """The stretch, or else its loudest parts: a fault may adjoin a harmless difference."""
        if self._is_plain(stretch, seen):
            return [stretch]
        sensor, during = stretch
        scores = seen.scores[sensor, during] * (
            10 * _LEVEL / np.nanquantile(seen.scores[sensor, during], 0.95)
        )
        room = np.ones((4, len(scores)), bool)
        _mark(scores, scores, room[3], room[:2], room[2])
        ends = during.start + np.column_stack(runs(room[2]))
        parts = [_Stretch(sensor, slice(*pair)) for pair in ends.tolist()]
        return [part for part in parts if self._is_plain(part, seen)]

    def _is_plain(self, stretch: _Stretch, seen: Comparison) -> bool:
        (sensor, during), known = stretch, self.evidence
        row = max(self.rows[sensor], key=lambda row: np.nansum(seen.residuals[row, during] ** 2))
        return _is_plain(seen.residuals[row, during], known.readings[during, row], known.spread)

    def _set_aside(self, stretches: list[_Stretch]) -> None:
        self.aside[:] = False
        for sensor, during in stretches:
            self.aside[sensor, during] = True

    def _propose(self, seen: Comparison, may_add: bool) -> list[_Stretch]:
        """The stretches aside with their ends found anew, and at any one time one more."""
        kept, fresh, room = [], [], np.zeros((3, len(seen.top)), bool)
        for sensor, (scores, aside) in enumerate(zip(seen.scores, self.aside, strict=True)):
            _mark(scores, seen.top, aside, room[:2], room[2])
            for start, stop in zip(*runs(room[2]), strict=True):
                stretch = _Stretch(sensor, during := slice(int(start), int(stop)))
                if aside[during].any():
                    kept.append(stretch)
                elif may_add:
                    own = scores[during]
                    fresh.append((own[own >= 0.99 * seen.top[during]].sum(), stretch))
        taken = np.zeros(len(seen.top), bool)
        for _, stretch in sorted(fresh, key=lambda item: -item[0]):
            if taken[stretch.during].mean() < 0.5:
                taken[stretch.during] = True
                kept.append(stretch)
        return sorted(kept, key=lambda stretch: (stretch.sensor, stretch.during.start))

    def _convict(self, stretches: list[_Stretch], seen: Comparison) -> list[Fault]:
        """Each stretch that is let off shows what is usual here, and so speaks for the others."""
        scores, usual = seen.scores, np.ones(len(self.grid))
        around = {
            (sensor, during.start): self._level_of_others(scores, during)
            for sensor, during in stretches
        }
        for turn in range(100):
            rest = [_known(own[~aside]) for own, aside in zip(scores, self.aside, strict=True)]
            has_rest = np.array([len(own) >= max(30, len(seen.top) / 200) for own in rest])
            rest = [
                np.minimum(own[: 10 * _SAMPLE], _CAP * u)
                for own, u in zip(rest, usual, strict=True)
            ]
            means = np.array([own.mean() if len(own) else np.nan for own in rest])
            means[~has_rest] = np.nan
            middle = _middle(means * self.levels)
            usual = np.fmax(np.fmax(means, middle / self.levels), 1e-6)
            wanders = [_wander(rest[i] / usual[i]) for i in np.flatnonzero(has_rest)]
            wander = min(float(np.mean(wanders or [2.0])), _MOST_WANDER)
            guilty = []
            for sensor, during in stretches:
                level = max(usual[sensor], around[sensor, during.start])
                own = np.minimum(_known(scores[sensor, during]) / level, _CAP)
                if (
                    len(own) >= _FEWEST
                    and own.mean() > (CHANGE if has_rest[sensor] else LIFELONG) ** 2
                    and (own - 1).sum() > _EVIDENCE * (len(own) * wander) ** 0.5
                ):
                    guilty.append(_Stretch(sensor, during))
            if not guilty or (guilty == stretches and turn):
                break
            stretches = guilty
            self._set_aside(stretches)
        return [
            fault
            for one in guilty
            for fault in self._describe(one, seen, usual, wander, len(rest[one.sensor]) < _FEWEST)
        ]

    def _level_of_others(self, scores: Floats, during: slice) -> float:
        """The scores of those that are not aside. If all disagree, no one of them is at fault."""
        counted = ~self.aside[:, during] & ~np.isnan(scores[:, during])
        return float(scores[:, during][counted].mean()) if counted.any() else 0.0

    def _describe(
        self, stretch: _Stretch, seen: Comparison, usual: Floats, wander: float, is_lifelong: bool
    ) -> list[Fault]:
        """A stretch as a fault of its sensor, and of each other that would explain it as well."""
        sensor, during = stretch
        during = slice(0, len(seen.top)) if is_lifelong else self._trimmed(stretch, seen, usual)
        aside = self.aside[:, during].copy()
        aside[sensor] = False
        back = self._compare(aside, during)
        counts = back.freedom.sum(axis=1)
        gains = np.nansum(np.where(aside, np.nan, back.scores - 1) * back.freedom, axis=1)
        level = max(usual[sensor], self._level_of_others(seen.scores, during))
        margin = level * (10 * wander + counts[sensor] / 2)
        as_good = (gains > max(gains[sensor] - margin, gains[sensor] / 2)) & (counts > 0)
        others = np.flatnonzero(as_good).tolist() if self.vectors.shape[1] else []
        own = tuple(np.flatnonzero(self.aside[:, during].mean(axis=1) > 0.9).tolist())
        if len(own) > 1 and own in (costs := self._costs(during, len(own))):
            ties = [
                each for each in costs if costs[each] < _TIE * costs[own] and sensor not in each
            ]
            others += [one for each in ties for one in each if counts[one] and one not in own]
        candidates, found = sorted({sensor, *others}), []
        kind, follows = self._kind(sensor, during, seen)
        for one in candidates:
            source, at = (seen, during) if one == sensor else (back, slice(None))
            if kind == "noisy":
                size = math.sqrt(np.nanmean(source.scores[one, at]) / usual[one])
            else:
                size = float(np.nanmedian(_worst(source.residuals[self.rows[one], at])))
            rows = tuple(self.rows[one].tolist())
            rivals = tuple(other for other in candidates if other != one)
            span = during.start, during.stop
            found.append(Fault(one, rows, kind, *span, size, rivals, is_lifelong, follows))
        return found

    def _kind(self, sensor: int, during: slice, seen: Comparison) -> tuple[str, bool]:
        """Biased if it errs to one side or follows the signal, or else noisy; and if it follows."""
        rounds, known = spaced(during.start, during.stop, _SAMPLE), self.evidence
        worst = _worst(seen.residuals[:, during][self.rows[sensor]])
        low, middle, high = np.nanquantile(worst, [0.25, 0.5, 0.75])
        is_one_sided = abs(middle) > (high - low) / 2
        others = np.where(self.aside[:, rounds][self.owners].T, np.nan, known.readings[rounds])
        (share,) = explained(worst[None, rounds - during.start], others, known.design, self.sigma)
        # A drift is one-sided, and by chance it may look much like a signal that wanders.
        follows = bool(share > (0.95 if is_one_sided else FOLLOWS))
        return "biased" if is_one_sided or follows else "noisy", follows

    def _trimmed(self, stretch: _Stretch, seen: Comparison, usual: Floats) -> slice:
        """The stretch without any ends that are mild beside a fault of its size."""
        sensor, during = stretch
        scores = seen.scores[sensor, during] / usual[sensor]
        level = max(float(np.median(_known(scores))) / 16, _LEVEL)
        sums = np.append(0, np.nancumsum(np.minimum(scores, max(4 * level, _CAP)) - level))
        first = int(sums[: len(sums) // 2].argmin())
        spare = int(sums[::-1][: len(sums) // 2].argmax())
        heard = self.heard[:, self.rows[sensor][0]]
        start = during.start + first + int(np.isnan(scores[first:]).argmin())
        stop = during.stop - spare
        is_final = not heard[during.stop :].any()
        return slice(start if heard[:start].any() else 0, len(heard) if is_final else stop)
