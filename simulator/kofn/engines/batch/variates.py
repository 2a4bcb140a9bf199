"""Random numbers for compiled code, from a stream's four words of state.

A NumPy generator costs 20 µs to hand to a kernel, which is more than a short stretch of rounds.
`uniform` gives the very numbers of NumPy's SFC64.
"""

import math

import numpy as np
from numpy.typing import NDArray

from kofn.base.compiled import helper, inlined

State = NDArray[np.uint64]


@inlined
def uniform(state: State) -> float:
    """The next number in [0, 1)."""
    a, b, c, count = state[0], state[1], state[2], state[3]
    result = a + b + count
    state[0] = b ^ (b >> np.uint64(11))
    state[1] = c + (c << np.uint64(3))
    state[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    state[3] = count + np.uint64(1)
    return float(np.int64(result >> np.uint64(11))) * 2.0**-53


@helper
def _stirling_rest(k: float) -> float:
    """log k! less Stirling's formula at k + 1."""
    x = k + 1
    if k < 30:
        return math.lgamma(x) - (k + 0.5) * math.log(x) + x - 0.5 * math.log(2 * math.pi)
    return (1 / 12 - (1 / 360 - 1 / 1260 / (x * x)) / (x * x)) / x


@helper
def _by_rejection(state: State, n: float, p: float) -> int:
    """Hörmann's transformed rejection (BTRS, 1993), for p ≤ 1/2 and np ≥ 10."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    odds, mode = p / (1 - p), math.floor((n + 1) * p)
    while True:
        u, v = uniform(state) - 0.5, uniform(state)
        edge = 0.5 - abs(u)
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if not 0 <= k <= n:
            continue
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return int(k)
        ratio = (mode + 0.5) * math.log((mode + 1) / (odds * (n - mode + 1)))
        ratio += (n + 1) * math.log1p((k - mode) / (n - k + 1))
        ratio += (k + 0.5) * math.log(odds * (n - k + 1) / (k + 1))
        ratio += _stirling_rest(float(mode)) + _stirling_rest(n - mode)
        ratio -= _stirling_rest(k) + _stirling_rest(n - k)
        if math.log(v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b)) <= ratio:
            return int(k)


@helper
def binomial(state: State, trials: int, chance: float) -> int:
    """The number of successes in independent trials."""
    p, count = min(chance, 1 - chance), 0
    if trials * p >= 10:
        count = _by_rejection(state, float(trials), p)
    elif trials > 0 and p > 0:  # by inversion
        mass, left = math.exp(trials * math.log1p(-p)), uniform(state)
        while left >= mass > 0 and count < trials:
            left -= mass
            mass *= (trials - count) / (count + 1) * p / (1 - p)
            count += 1
    return trials - count if chance > 0.5 else count
