"""Each sensor's σ and bias, and the signal's step, from sound readings."""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.playback.faults import spaced
from kofn.playback.intervals import TOO_FEW, Figure, half_width, mean_square, pieces, skewed
from kofn.playback.residuals import Moments, compare, moments, solve

_FEWEST = 10  # readings of a row that the others can check
_SAMPLE = 20_000  # rounds from which the weights are settled
_ROOM = 4_000_000  # numbers in one of the moments
_CLEAR = 4.0  # the signal's movement is measured over a lag at which it is this times the noise
UNCHECKED = "no other reading checks it"


class NoiseFit(NamedTuple):
    """Each list has a figure for each row of the design."""

    sigma: list[Figure]
    offset: list[Figure]  # the bias, less whatever a shift of the signal explains
    common: Figure  # one factor on the σ that were expected
    working: Floats  # the best σ to go on with: fitted, or common, or else as expected


def _inverse(matrix: Floats) -> tuple[Floats, Floats]:
    """Of a symmetric matrix: a generalised inverse, and columns that span its null space."""
    diagonal = matrix.diagonal()
    scale = 1 / np.sqrt(np.where(diagonal > 1e-9, diagonal, 1))
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    kept, vectors = values > 1e-8, vectors * scale[:, None]
    null = vectors[:, ~kept] / np.linalg.norm(vectors[:, ~kept], axis=0)
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T, null


class _Linear(NamedTuple):
    """The solution of equations that are summed over pieces of the log."""

    values: Floats  # (rows,)
    influence: Floats  # (B, rows): each piece's part in their errors
    null: Floats  # (rows, any): what could be added to them


def _solved(matrices: Floats, sides: Floats) -> _Linear:
    inverse, null = _inverse(matrices.sum(axis=0))
    values = inverse @ sides.sum(axis=0)
    return _Linear(values, (sides - matrices @ values) @ inverse, null)


def fit_noise(readings: Floats, vectors: Floats, expected: Floats, is_sound: Flags) -> NoiseFit:
    """Restricted maximum likelihood, by a few rounds of Rao's MINQUE.

    Args:
        readings: Of shape (R, rows), with nan for none.
        vectors: The design, of shape (rows, M), or of no columns if the truth has been taken off.
        expected: Each row's σ by the config, above 0.
        is_sound: The rows whose offsets are taken to cancel.
    """
    rounds, rows = readings.shape
    sample = readings[spaced(0, rounds, _SAMPLE)]
    heard, whole = ~np.isnan(sample), np.array([0, len(sample)])
    sigma, shift, factor = expected, np.zeros(rows), 1.0
    for turn in range(4):
        sums = moments(sample - shift, heard, vectors, sigma, whole)
        shift = shift + sigma * _solved(sums.projections, sums.sums).values
        sums = moments(sample - shift, heard, vectors, sigma, whole)
        freedom = np.trace(sums.projections[0])
        if turn == 0 and freedom > 0.5 and sums.squares.any():
            factor = sums.squares.sum() / freedom
        variances = _solved(sums.couplings, sums.squares)
        fitted = np.where(_is_fixed(variances.null), sigma**2 * variances.values, np.nan)
        # Weights that rest on a variance near 0 would make the next round's equations singular.
        ratios = np.where(np.isnan(fitted), factor, fitted / expected**2)
        floor = max(np.median(ratios) / 10, factor * 1e-8) if vectors.shape[1] else factor * 1e-20
        sigma = expected * np.sqrt(np.maximum(ratios, floor))

    edges = pieces(rounds, _ROOM // rows**2)
    sums = moments(readings - shift, ~np.isnan(readings), vectors, sigma, edges)
    weights = np.einsum("bii->bi", sums.projections)
    reasons = [
        "no sound reading"
        if np.isnan(readings[:, row]).all()
        else UNCHECKED
        if total < 1e-6
        else TOO_FEW.reason
        if total < _FEWEST / 3
        else ""
        for row, total in enumerate(weights.sum(axis=0))
    ]
    figures = _sigmas(sums, sigma, weights, reasons)
    common = _common(sums, sigma / expected, weights)
    working = expected * (common.value if common.value > 0 else 1.0)
    for row, figure in enumerate(figures):
        if figure.value > 0 or 0 < figure.high < working[row]:
            working[row] = figure.value if figure.is_known else figure.high
    offsets = _offsets(sums, vectors, sigma, shift, is_sound, reasons)
    return NoiseFit(figures, offsets, common, working)


def _is_fixed(null: Floats) -> Flags:
    return np.asarray(np.linalg.norm(null, axis=1) < 1e-4)


def _sigmas(sums: Moments, sigma: Floats, weights: Floats, reasons: list[str]) -> list[Figure]:
    # Each row's offset has used up one of its readings.
    spent = 1 + 1 / np.maximum(weights.sum(axis=0), 2)
    variances = _solved(sums.couplings, sums.squares * spent)
    figures = []
    for row, is_fixed in enumerate(_is_fixed(variances.null)):
        half = half_width(variances.influence[:, row], weights[:, row])
        figure = skewed(variances.values[row] * sigma[row] ** 2, half * sigma[row] ** 2)
        if reasons[row] or math.isnan(half):
            figure = Figure(reason=reasons[row] or TOO_FEW.reason)
        elif not is_fixed:
            figure = Figure(reason="the geometry cannot tell its noise from the others'")
        elif variances.values[row] < half / 2:
            figure = Figure(math.nan, 0, figure.high, "its own noise is lost in that of the others")
        figures.append(figure.root())
    return figures


def _common(sums: Moments, ratios: Floats, weights: Floats) -> Figure:
    """The one factor on the expected σ that explains the residuals, which are `ratios` times."""
    totals, counts = sums.squares @ ratios**2, weights.sum(axis=1)
    if counts.sum() < _FEWEST:
        return TOO_FEW if counts.sum() > 1e-6 else Figure(reason="no round has a reading to spare")
    mean = totals.sum() / counts.sum()
    return skewed(mean, half_width((totals - mean * counts) / counts.sum(), counts)).root()


def _offsets(
    sums: Moments,
    vectors: Floats,
    sigma: Floats,
    shift: Floats,
    is_sound: Flags,
    reasons: list[str],
) -> list[Figure]:
    """Each row's bias, once the signal is shifted to make those of the sound rows least."""
    found, weights = _solved(sums.projections, sums.sums), np.einsum("bii->bi", sums.projections)
    counts = is_sound & (np.array(reasons) == "")
    settle = np.eye(len(sigma)) - vectors @ np.linalg.pinv(vectors * counts[:, None])
    values, influence = (
        settle @ (shift + sigma * found.values),
        (found.influence * sigma) @ settle.T,
    )
    loose = sigma[:, None] * found.null
    figures = []
    for row, is_fixed in enumerate(_is_fixed(settle @ (loose / np.linalg.norm(loose, axis=0)))):
        value, half = float(values[row]), half_width(influence[:, row], weights[:, row])
        reason = reasons[row] or ("" if is_fixed else "it is never read beside some of the others")
        is_told = not (reason or math.isnan(half))
        figures.append(
            Figure(value, value - half, value + half)
            if is_told
            else Figure(reason=reason or TOO_FEW.reason)
        )
    return figures


def step_of_truth(truth: Floats) -> Figure:
    """The root mean square change of a component in one round."""
    return mean_square(np.append(np.square(np.diff(truth, axis=0)).mean(axis=1), np.nan)).root()


def step_of_readings(readings: Floats, vectors: Floats, noise: NoiseFit) -> Figure:
    """The step of a random walk that moves as far as the estimates do, less their noise.

    A slow signal is measured over several rounds, so that the noise hardly matters.
    """
    if not noise.common.is_known:
        return Figure(reason="the noise is not known, and so cannot be told from movement")
    readings = readings - np.nan_to_num([offset.value for offset in noise.offset])
    heard, sigma, size = ~np.isnan(readings), noise.working, vectors.shape[1]
    estimates, (errors,) = solve(readings, heard, vectors, sigma, [sigma])
    first = slice(10 * _SAMPLE)
    residuals = compare(readings[first], heard[first], vectors, sigma)
    standard = np.nan_to_num(np.sign(residuals.residuals) * np.sqrt(residuals.scores))

    def movement(lag: int, rounds: slice) -> tuple[Figure, float]:
        """The mean squared movement in `lag` rounds, and what the noise had added to it."""
        early, late = standard[:, :-lag], standard[:, lag:]
        spread = np.einsum("ir,ir->", early * early, late != 0)
        kept = np.einsum("ir,ir->", early, late) / spread if spread else 0.0
        blur = (errors[rounds][lag:] + errors[rounds][:-lag]) / size
        change = estimates[rounds][lag:] - estimates[rounds][:-lag]
        if np.isnan(blur).all():
            return TOO_FEW, math.nan
        usual = float(np.nanmedian(blur[: _SAMPLE * 10]))
        squares = np.einsum("rm,rm->r", change, change) / size - (1 - kept) * blur
        # Rounds in which the sensors were nearly in line count for less.
        return mean_square(squares, 1 / np.fmax(blur / usual, 1) ** 2), (1 - kept) * usual

    lag = 1
    if len(readings) < 2 * _FEWEST:
        return TOO_FEW
    while lag * 40 <= min(len(readings), 10 * _SAMPLE):
        moved, blur = movement(lag, first)
        if moved.value > _CLEAR * blur:
            break
        lag *= 2 if moved.value > _CLEAR * blur / 8 or lag * 160 > len(standard.T) else 4
    moved, _ = movement(lag, slice(None))
    if moved.low <= 0:
        moved = Figure(math.nan, 0, moved.high, "it moves too little to tell beside the noise")
    return moved.root(lag)
