"""Singular values and errors of given subsets, accurate when they are nearly singular.

Functions on many subsets keep the subset on the last axis, so that each step of a small
factorisation is one long vector operation.
"""

import math
from typing import NamedTuple

import numpy as np

from kofn.base.arrays import Flags, Floats
from kofn.base.limits import SINGULAR_RATIO

_TALL = 256


class Spectrum(NamedTuple):
    """One subset's singular values, descending, and the matching directions as rows."""

    values: Floats
    axes: Floats

    @property
    def sigma_min(self) -> float:
        """Exactly zero when the subset is singular."""
        least = float(self.values[-1])
        return least if least > SINGULAR_RATIO * self.values[0] else 0.0

    @property
    def condition_number(self) -> float:
        """σmax/σmin, which is infinite when the subset is singular."""
        return float(self.values[0]) / self.sigma_min if self.sigma_min else math.inf

    @property
    def component_mse(self) -> Floats:
        """The diagonal of G⁻¹."""
        if not self.sigma_min:
            return np.full(len(self.values), np.inf)
        with np.errstate(over="ignore"):
            diagonal: Floats = ((self.axes / self.values[:, None]) ** 2).sum(axis=0)
        return diagonal

    @property
    def mse(self) -> float:
        """tr G⁻¹, the mean squared error at unit noise."""
        return float(self.component_mse.sum())


def spectrum(rows: Floats) -> Spectrum:
    """The singular values (M,) and right singular vectors (M, M) of one subset's rows (K, M)."""
    if len(rows) <= _TALL:
        _, values, axes = np.linalg.svd(rows, full_matrices=False)
        return Spectrum(values, axes)
    # In its own principal axes the weak column is small, so long sums do not round it away.
    frame = np.linalg.eigh(rows.T @ rows)[1][:, ::-1]
    _, values, axes = np.linalg.svd(np.linalg.qr(rows @ frame, mode="r"))
    return Spectrum(values, axes @ frame.T)


def cholesky(grams: Floats) -> Floats:
    """Upper triangular R with RᵀR = G, for M×M×C matrices. Failures hold nan or inf."""
    factors = np.zeros_like(grams)
    for j in range(len(grams)):
        row = grams[j, j:]
        if j:
            row = row - np.einsum("kc,klc->lc", factors[:j, j], factors[:j, j:])
        factors[j, j:] = row / np.sqrt(row[0])
    return factors


def gram_schmidt(columns: Floats) -> Floats:
    """The same R from the M×K×C readings themselves, which are overwritten.

    Modified Gram–Schmidt is backward stable for R, so the error grows with the condition
    number and not with its square.
    """
    dimension, _, count = columns.shape
    factors = np.zeros((dimension, dimension, count))
    for j in range(dimension):
        factors[j, j] = np.sqrt(np.einsum("kc,kc->c", columns[j], columns[j]))
        columns[j] /= factors[j, j]
        factors[j, j + 1 :] = np.einsum("kc,lkc->lc", columns[j], columns[j + 1 :])
        columns[j + 1 :] -= factors[j, j + 1 :, None] * columns[j]
    return factors


def invert_triangles(factors: Floats) -> Floats:
    """R⁻¹ by back substitution, so that G⁻¹ = R⁻¹R⁻ᵀ."""
    inverses = np.zeros_like(factors)
    for j in reversed(range(len(factors))):
        inverses[j, j] = 1 / factors[j, j]
        if j + 1 < len(factors):
            rest = np.einsum("kc,klc->lc", factors[j, j + 1 :], inverses[j + 1 :, j + 1 :])
            inverses[j, j + 1 :] = -rest * inverses[j, j]
    return inverses


def extreme_values(factors: Floats) -> tuple[Floats, Floats]:
    """σmin and σmax of M×M×C factors."""
    values = np.asarray(np.linalg.svd(factors.transpose(2, 0, 1), compute_uv=False), np.float64)
    return values[:, -1], values[:, 0]


def are_singular(factors: Floats, mse: Floats) -> Flags:
    """Which factors are singular, given each one's tr G⁻¹."""
    # √(tr G · tr G⁻¹) is between 1 and M times the condition number, which settles nearly all.
    rough = np.sqrt(np.einsum("ijc,ijc->c", factors, factors) * mse) * SINGULAR_RATIO
    singular: Flags = ~(rough < len(factors))
    unsure = np.flatnonzero(~singular & (rough >= 1))
    if len(unsure):
        least, greatest = extreme_values(factors[:, :, unsure])
        singular[unsure] = least <= SINGULAR_RATIO * greatest
    return singular


def norm_ceiling(factors: Floats) -> Floats:
    """An upper bound on σmax of each matrix, exact for M ≤ 2.

    No eigenvalue lies more than √(M − 1) standard deviations above their mean.
    """
    dimension = len(factors)
    grams = np.einsum("ikc,jkc->ijc", factors, factors)
    mean = np.einsum("iic->c", grams) / dimension
    grams = grams / mean - np.eye(dimension)[:, :, None]
    spread = np.sqrt(np.einsum("ijc,ijc->c", grams, grams) * (1 - 1 / dimension))
    ceiling: Floats = np.sqrt(mean * (1 + spread))
    return ceiling
