"""A lower bound on the worst r = |Σ z| of the designs in a box, by linear programming.

Each sensor's phasor z_i may lie anywhere in the convex hull of its arc. The programme minimises t
subject to |Σ_S z| ≤ t for every K-subset S. Its variables are x_1, y_1, …, x_{N−1}, y_{N−1} and t,
as z_0 is 1. Circles enter as tangents, one at a time, by the dual simplex method.

A general solver would spend its time on set-up: these programmes are tiny, there are up to
millions, and each is a few pivots from its parent's. Nothing here needs to be trusted, as the
checker works out every bound again from the multipliers.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Floats, Ints
from kofn.base.compiled import jit

Phasors = NDArray[np.complex128]

# A basis is one array with a column for each tight constraint, so that a child can copy it at once.
# Its first rows are the inverse of those constraints' matrix. The last five are named here.
_POINT = -5  # the variables
_DUAL = -4
_SUBSET = -3  # the bits of a subset's constraint, or 0 for an arc's
_COS, _SIN = -2, -1  # the direction along which that subset's sum is limited

_MOST_PIVOTS = 5000
_ROUNDING = 1e-12  # taken off a bound, so that exact arithmetic will confirm it

_kernel = partial(jit, arrays_only=False)


def first_basis(sensors: int) -> Floats:
    """The corner where every x and y is −1 and t is 0. Tiny unequal costs prevent cycling."""
    size = 2 * sensors - 1
    basis = np.eye(size + 5, size)
    basis[_POINT, :-1] = -1
    basis[_DUAL] = np.append(1e-11 * (1 + 0.37 * np.arange(size - 1)), 1)
    return basis


@_kernel
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@_kernel
def _length(a: complex) -> float:
    return math.sqrt(_dot(a, a))


@_kernel
def _pivot(basis: Floats, row: Floats, floor: float, rates: Floats) -> int:
    """Make row · variables ≥ floor tight. Returns the column that it takes, or −1 if none can."""
    size = len(row)
    shortfall = floor
    rates[:] = 0.0
    for j in range(size):
        if row[j] != 0:
            shortfall -= row[j] * basis[_POINT, j]
            for k in range(size):
                rates[k] += row[j] * basis[j, k]
    leaving, least = -1, math.inf
    for k in range(size):
        if rates[k] > 1e-8 and (basis[_DUAL, k] + 1e-14) / rates[k] < least:
            leaving, least = k, (basis[_DUAL, k] + 1e-14) / rates[k]
    if leaving < 0:
        return leaving
    dual = basis[_DUAL, leaving] / rates[leaving]
    for k in range(size):
        basis[_DUAL, k] = max(0.0, basis[_DUAL, k] - dual * rates[k])
    basis[_DUAL, leaving] = dual
    for j in range(size):
        edge = basis[j, leaving] / rates[leaving]
        basis[_POINT, j] += shortfall * edge
        for k in range(size):
            basis[j, k] -= rates[k] * edge
        basis[j, leaving] = edge
    return leaving


@_kernel
def _longest_window(z: Phasors, active: int, sums: Phasors) -> tuple[int, complex]:
    """The bits and sum of the longest run of K sensors. `sums` receives every run's sum."""
    sensors, best, total = len(z), 0, 0j
    for i in range(active):
        total += z[i]
    for first in range(sensors):
        sums[first] = total
        if _dot(total, total) > _dot(sums[best], sums[best]):
            best = first
        total += z[(first + active) % sensors] - z[first]
    subset = 0
    for i in range(best, best + active):
        subset |= 1 << (i % sensors)
    return subset, sums[best]


@_kernel
def _longest_subset(z: Phasors, active: int, sums: Phasors, reach: Floats) -> tuple[int, complex]:
    """Relaxed sensors can be out of order, so try the K furthest along each of `sums`."""
    sensors, best, longest = len(z), 0, 0j
    for direction in sums:
        for i in range(sensors):
            reach[i] = _dot(direction, z[i]) + 1e-13 * i
        subset, count, total = 0, 0, 0j
        for i in range(sensors):
            ahead = 0
            for j in range(sensors):
                ahead += int(reach[j] > reach[i])
            if ahead < active:
                subset, count, total = subset | 1 << i, count + 1, total + z[i]
        if count == active and _dot(total, total) > _dot(longest, longest):
            best, longest = subset, total
    return best, longest


@_kernel
def _solve(basis: Floats, arcs: Phasors, active: int, target: float, z: Phasors) -> None:
    """Pivot until t passes `target`, or plainly never will. `z` receives the relaxed sensors."""
    sensors, size = len(z), basis.shape[1]
    row, rates, sums = np.empty(size), np.empty(size), np.empty(sensors, np.complex128)
    for _ in range(_MOST_PIVOTS):
        t = basis[_POINT, -1]
        enough = max(0.3 / sensors * (target - t), 1e-10)
        # The constraint that is broken most: an arc's chord, an arc's circle, or a subset.
        worst, sensor, normal, floor = 0.0, 0, 0j, 0.0
        for i in range(1, sensors):
            z[i] = complex(basis[_POINT, 2 * i - 2], basis[_POINT, 2 * i - 1])
            middle, length = arcs[i, 2], _length(z[i])
            chord = _dot(middle, arcs[i, 0])
            if chord - _dot(middle, z[i]) > worst:
                worst, sensor, normal, floor = chord - _dot(middle, z[i]), i, middle, chord
            if length - 1 > worst:
                worst, sensor, normal, floor = length - 1, i, z[i] * (-1 / length), -1.0
        if t > target + 1e-9:
            return
        subset, total = _longest_window(z, active, sums)
        if max(worst, (_length(total) - t) / 2) < enough:
            subset, total = _longest_subset(z, active, sums, rates)
            if (_length(total) - t) / 2 < enough:
                return
        row[:] = 0.0
        if (_length(total) - t) / 2 > worst:
            normal = total * (1 / _length(total))
            row[-1], floor = 1.0, normal.real * (subset & 1)
            for i in range(1, sensors):
                if subset >> i & 1:
                    row[2 * i - 2], row[2 * i - 1] = -normal.real, -normal.imag
        else:
            subset, row[2 * sensor - 2], row[2 * sensor - 1] = 0, normal.real, normal.imag
        k = _pivot(basis, row, floor, rates)
        if k < 0:
            return
        basis[_SUBSET, k], basis[_COS, k], basis[_SIN, k] = subset, normal.real, normal.imag


@_kernel
def _round_duals(basis: Floats, scale: float, terms: Ints) -> int:
    """Write the duals as rows (subset, x, y) of integers, one a subset. Returns their number."""
    count = 0
    for k in range(basis.shape[1]):
        subset, weight = int(basis[_SUBSET, k]), min(basis[_DUAL, k], 1.0) * scale
        if subset and weight >= 1:
            place = 0
            while place < count and terms[place, 0] != subset:
                place += 1
            if place == count:
                terms[place, 0], terms[place, 1], terms[place, 2] = subset, 0, 0
                count += 1
            terms[place, 1] += round(weight * basis[_COS, k])
            terms[place, 2] += round(weight * basis[_SIN, k])
    return count


@_kernel
def _bound(terms: Ints, count: int, arcs: Phasors, pulls: Floats) -> float:
    """The checker's bound, in floating point. `pulls` receives each |c_i| over Σ |v_S|."""
    lengths, total = 1e-9, 0.0
    for k in range(count):
        lengths += _length(complex(terms[k, 1], terms[k, 2]))
    for i in range(len(arcs)):
        c = 0j
        for k in range(count):
            if terms[k, 0] >> i & 1:
                c += complex(terms[k, 1], terms[k, 2])
        low, high, middle = arcs[i, 0], arcs[i, 1], arcs[i, 2]
        trough = i > 0 and _dot(c, 1j * low) <= 0 and _dot(c, 1j * high) >= 0
        total += -_length(c) if middle == 0 or trough else min(_dot(c, low), _dot(c, high))
        pulls[i] = _length(c) / lengths
    return max(0.0, total / lengths - _ROUNDING)


@_kernel
def _choose_split(box: Ints, step: float, z: Phasors, pulls: Floats) -> tuple[int, int]:
    """The sensor whose relaxation costs most, and where to split it; 0 if none can be split."""
    sensor, most = 0, 0.0
    for i in range(1, len(z)):
        width = box[1, i] - box[0, i]
        cost = (pulls[i] + 0.15) * (max(0.0, 1 - _length(z[i])) + (width * step) ** 2 / 400)
        if width > 1 and cost > most:
            sensor, most = i, cost
    low, high = box[0, sensor], box[1, sensor]
    middle = (low + high) / 2
    turned = z[sensor] * complex(math.cos(middle * step), -math.sin(middle * step))
    relaxed = min(high, max(low, middle + math.atan2(turned.imag, turned.real) / step))
    # Round splits recur, which spares the checker most of its cosines.
    grain = 1
    while 16 * grain <= high - low:
        grain *= 2
    return sensor, min(high - 1, max(low + 1, grain * round((middle + relaxed) / 2 / grain)))


@_kernel
def relax(
    box: Ints, turn: int, active: int, target: float, basis: Floats, terms: Ints, z: Phasors
) -> tuple[float, int, int, int, float]:
    """Bound the worst r in a box.

    Args:
        box: shape (2, N): the low and high end of each doubled angle, in steps.
        turn: the steps in a full turn.
        active: K.
        target: the r beyond which a better bound is of no use.
        basis: `first_basis`, or that of a box which contains this one. It is updated.
        terms: shape (2N, 3). Its first rows receive the leaf's (subset, x, y).
        z: shape (N,). It receives the design nearest the relaxed one, as phasors.

    Returns:
        The bound; the number of terms; the sensor to split and the step at which to split it; and
        a floor under the worst r of the design `z`.
    """
    sensors, step = box.shape[1], 2 * math.pi / turn
    arcs = np.empty((sensors, 3), np.complex128)  # the two ends and the middle
    for i in range(sensors):
        low, high = box[0, i] * step, box[1, i] * step
        for j, angle in enumerate((low, high, (low + high) / 2)):
            arcs[i, j] = complex(math.cos(angle), math.sin(angle))
        if 2 * (box[1, i] - box[0, i]) >= turn:
            arcs[i, 2] = 0  # the checker relaxes so long an arc to the whole disc
    z[0] = 1
    _solve(basis, arcs, active, target, z)
    # The fewest digits that lose next to nothing keep the certificate small.
    t, pulls = basis[_POINT, -1], np.empty(sensors)
    wanted = min(target, t - 0.01 * (target - t))
    bound, count = 0.0, 0
    for scale in (1e2, 1e3, 1e4, 1e6, 1e8, 1e11):
        count = _round_duals(basis, scale, terms)
        bound = _bound(terms, count, arcs, pulls)
        if bound >= wanted:
            break
    sensor, split = _choose_split(box, step, z, pulls)
    for i in range(sensors):
        z[i] = z[i] * (1 / _length(z[i])) if _length(z[i]) > 1e-9 else arcs[i, 0]
    longest = _longest_window(z, active, np.empty(sensors, np.complex128))[1]
    return bound, count, sensor, split, _length(longest)
