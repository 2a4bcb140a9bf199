"""The three objectives as losses of a subset: log of 1/σmin², of condition², or of tr G⁻¹."""

import numpy as np
from numpy.typing import NDArray

from kofn.base.arrays import Floats
from kofn.geometry.linalg.spectra import cholesky, invert_triangles
from kofn.geometry.linalg.vectors import smallest
from kofn.geometry.search.descent import Loss, soft_maximum

Reals = NDArray[np.floating]


def _product(one: Reals, other: Reals) -> Reals:
    if len(one) > 6:
        stacked = np.ascontiguousarray(one.T) @ np.ascontiguousarray(other.T)
        return np.ascontiguousarray(stacked.T)
    product: Reals = np.einsum("ikc,kjc->ijc", one, other)
    return product


def _power(matrices: Reals, squarings: int) -> tuple[Reals, Reals]:
    """For p = 2^squarings: A^p scaled to unit trace, and log(tr A^p)/p."""
    logs = np.zeros_like(matrices[0, 0])
    for done in range(squarings + 1):
        if done % 3 == 0 or done == squarings:
            traces = np.einsum("iic->c", matrices)
            matrices, logs = matrices * (1 / traces), logs + np.log(traces) / 2**done
        if done < squarings:
            matrices = _product(matrices, matrices)
    return matrices, logs


def soft_losses(
    lines: Floats, members: Reals, objective: str, squarings: int, ridge: float
) -> tuple[Reals, Reals]:
    """Each subset's smoothed loss, and its derivative with respect to G.

    `lines` is indexed by design, line, component, and `members` by (design,) line, subset. The
    largest eigenvalue of A is smoothed to (tr A^p)^(1/p), which needs only matrix products. The
    `ridge` added to G lets a design pass through a singular one.
    """
    designs, _, dimension = lines.shape
    columns = lines.swapaxes(1, 2).astype(members.dtype)
    outer = (columns[:, :, None] * columns[:, None]).reshape(designs, dimension**2, -1)
    grams = (outer @ members).swapaxes(0, 1).reshape(dimension, dimension, -1)
    for axis in range(dimension):
        grams[axis, axis] += ridge
    roots = invert_triangles(cholesky(grams))
    inverses = np.einsum("ikc,jkc->ijc", roots, roots)
    weak, losses = _power(inverses, 0 if objective == "mse" else squarings)
    if objective == "condition":
        strong, logs = _power(grams, squarings)
        weak, losses = weak - strong, losses + logs
    return losses.reshape(designs, -1), -_product(weak, inverses)


def soft_loss(
    lines: Floats, members: Reals, objective: str, squarings: int, ridge: float
) -> tuple[Floats, Floats]:
    """A soft maximum of `soft_losses` (designs,), and its derivative (designs, lines, M)."""
    designs, count, dimension = lines.shape
    size = dimension**2 * members.shape[-1]
    step = max(1, 100_000 // size)  # designs whose matrices fit in the processor's cache
    values, slopes = np.empty(designs), np.empty(lines.shape)
    for start in range(0, designs, step):
        part = slice(start, start + step)
        own = members[part] if members.ndim == 3 else members
        with np.errstate(all="ignore"):
            losses, by_gram = soft_losses(lines[part], own, objective, squarings, ridge)
            values[part], weights = soft_maximum(np.asarray(losses), 2.0**squarings)
            by_gram = (by_gram * weights.reshape(-1)).reshape(dimension**2, *weights.shape)
            pulls = by_gram.swapaxes(0, 1) @ own.swapaxes(-1, -2)
            pulls = pulls.reshape(-1, dimension, dimension, count)
            slopes[part] = 2 * np.einsum("bijn,bnj->bni", pulls, lines[part])
    return values, slopes


def weighted_grams(lines: Floats, members: Reals) -> Floats:
    """G for each subset, indexed by (design,) subset."""
    dimension = lines.shape[-1]
    outer = (lines[..., :, None] * lines[..., None, :]).reshape(*lines.shape[:-1], -1)
    grams: Floats = members.swapaxes(-1, -2) @ outer
    return grams.reshape(*grams.shape[:-1], dimension, dimension)


def branches(eigenvalues: Reals, objective: str) -> tuple[Floats, Floats]:
    """Smooth terms whose largest is a subset's loss, and their slopes by eigenvalue.

    Optima often have repeated eigenvalues, so the second least and second greatest count too.
    """
    values = np.maximum(eigenvalues, 1e-30, dtype=np.float64)
    if objective == "mse":
        total = (1 / values).sum(axis=-1, keepdims=True)
        return np.log(total), (-1 / (values**2 * total))[..., None, :]
    pick = np.eye(values.shape[-1])
    signs = -pick[:3]
    if objective == "condition":
        signs = np.array([pick[-1] - pick[0], pick[-1] - pick[1], pick[-2] - pick[0]])
    return np.log(values) @ signs.T, signs / values[..., None, :]


def exact_losses(lines: Floats, members: Reals, objective: str) -> Floats:
    """Each subset's loss, indexed by (design,) subset."""
    return branches(np.linalg.eigvalsh(weighted_grams(lines, members)), objective)[0][..., 0]


def worst_terms(lines: Floats, members: Floats, objective: str, most: int) -> Loss:
    """The `most` largest of one design's `branches`, as a function of its lines (N, M).

    The function gives the terms' values, and their derivatives by term, line and component.
    """
    losses = branches(np.linalg.eigvalsh(weighted_grams(lines, members)), objective)[0]
    near = smallest(-losses.ravel(), min(most, int((losses > losses.max() - 0.5).sum())))
    subset, branch = np.unravel_index(near, losses.shape)
    counts, rows = members[:, subset], np.arange(len(near))

    def terms(units: Floats) -> tuple[Floats, Floats]:
        eigenvalues, axes = np.linalg.eigh(weighted_grams(units, counts))
        values, slopes = branches(eigenvalues, objective)
        pulls = (axes * slopes[rows, branch][:, None]) @ axes.swapaxes(1, 2)
        return values[rows, branch], 2 * counts.T[:, :, None] * (units @ pulls)

    return terms
