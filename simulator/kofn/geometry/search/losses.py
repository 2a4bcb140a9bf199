"""How good a design's weighted rows are under each objective, for many designs at once.

A subset's *loss* is the logarithm of 1/σmin², of the condition number squared, or of tr G⁻¹, and
infinite if it is singular. A design's loss is that of its worst subset, or for `mean_mse` the
logarithm of the mean tr G⁻¹. Smaller is better.
"""

import math
from collections.abc import Sequence

import numpy as np

from kofn.base.arrays import Floats
from kofn.geometry.evaluation import evaluate
from kofn.geometry.linalg.spectra import cholesky, invert_triangles
from kofn.geometry.subsets.worst import worst_subset

TIE = 1e-9
"""Losses that differ by less than this are equal."""

_SINGULAR = 1e-14  # λmin over tr G, below which G is rounding error
_BATCH_NUMBERS = 400_000


def subset_objective(objective: str) -> str:
    """The loss of one subset under an objective."""
    return "mse" if objective == "mean_mse" else objective


def _grams(rows: Floats, members: Floats) -> Floats:
    """G for each design and subset, of shape (M, M, designs × subsets)."""
    columns = rows.transpose(2, 0, 1)
    outer = (columns[:, None] * columns[None]).reshape(-1, rows.shape[1])
    return (outer @ members).reshape(len(columns), len(columns), -1)


def _gram_losses(grams: Floats, objective: str, ceiling: float) -> Floats:
    dimension, traces = len(grams), np.einsum("iic->c", grams)
    if objective == "mse":
        roots = invert_triangles(cholesky(grams))
        values: Floats = np.einsum("ijc,ijc->c", roots, roots)
        return np.where(values * traces < 1 / _SINGULAR, np.log(values), np.inf)
    if dimension == 2:
        greatest = traces / 2 + np.hypot((grams[0, 0] - grams[1, 1]) / 2, grams[0, 1])
        least = (grams[0, 0] * grams[1, 1] - grams[0, 1] ** 2) / greatest
    else:
        wanted = np.ones(len(traces), dtype=bool)
        if objective == "sigma_min" and math.isfinite(ceiling):
            # Cholesky is far quicker than eigenvalues, and fails where λmin is below the shift.
            shifted = grams - math.exp(-ceiling) * np.eye(dimension)[:, :, None]
            wanted = cholesky(shifted)[-1, -1] > 0
        least, greatest = np.zeros(len(traces)), traces.copy()
        eigenvalues = np.linalg.eigvalsh(grams.transpose(2, 0, 1)[wanted])
        least[wanted], greatest[wanted] = eigenvalues[:, 0], eigenvalues[:, -1]
    values = greatest / least if objective == "condition" else 1 / least
    return np.where(least > _SINGULAR * traces, np.log(values), np.inf)


def subset_losses(
    rows: Floats, members: Floats, objective: str, ceiling: float = math.inf, clock: bool = False
) -> Floats:
    """The loss of each subset (a column of `members`) of each design, of shape (designs, subsets).

    `rows` has shape (designs, N, M). A loss above `ceiling` may be given as infinite. With `clock`,
    the first component is estimated but not judged: the loss is that of G's Schur complement.
    """
    losses = np.empty((len(rows), members.shape[1]))
    step = max(1, _BATCH_NUMBERS // (max(members.shape) * rows.shape[2] ** 2))
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), step):
            grams = _grams(rows[start : start + step], members)
            if clock:
                grams = grams[1:, 1:] - grams[1:, :1] * (grams[:1, 1:] / grams[0, 0])
            part = _gram_losses(grams, subset_objective(objective), ceiling)
            losses[start : start + step] = part.reshape(-1, members.shape[1])
    return losses


def combined(losses: Floats, objective: str) -> Floats:
    """Each design's loss from its subsets' losses, which are on the last axis."""
    total: Floats = (
        np.log(np.exp(losses).mean(axis=-1)) if objective == "mean_mse" else losses.max(axis=-1)
    )
    return total


def reported_loss(rows: Floats, active: int, objective: str) -> tuple[float, bool]:
    """One design's loss by the figures that `evaluate` reports, and whether it is exact."""
    if objective == "sigma_min":
        worst = worst_subset(rows, active)
        return (-2 * math.log(worst.sigma_min) if worst.sigma_min else math.inf), worst.exact
    evaluation = evaluate(rows, active)
    if not evaluation.sigma_min:
        return math.inf, True
    figure = {"condition": "condition_number", "mse": "worst_mse"}.get(objective, objective)
    loss = math.log(getattr(evaluation, figure)) * (2 if objective == "condition" else 1)
    return loss, evaluation.accuracy[figure].kind == "exact"


def least_reported(designs: Sequence[Floats], active: int, objective: str, tie: float = TIE) -> int:
    """The position of the rows with the least `reported_loss`. Earlier ones win a `tie`."""
    winner, record = 0, math.inf
    for position, rows in enumerate(designs if len(designs) > 1 else ()):
        loss = reported_loss(rows, active, objective)[0]
        if loss < record - tie:
            winner, record = position, loss
    return winner


def loss_floor(
    objective: str, eigenvalue: Floats, traces: tuple[float, float], dimension: int
) -> Floats:
    """The least loss of a design that has a subset with λmin at most `eigenvalue`.

    `traces` are the least and the greatest that tr G can be. A subset does best when its other
    eigenvalues are equal. One subset says little of a mean, but no subset passes M²/tr G.
    """
    trace = traces[0] if objective == "condition" else traces[1]
    least = np.clip(eigenvalue, 0, trace / dimension)
    others = (trace - least) / (dimension - 1) if dimension > 1 else least
    with np.errstate(all="ignore"):
        if objective == "mean_mse":
            values = np.full(np.shape(least), dimension**2 / trace)
        elif objective == "mse":
            values = 1 / least + ((dimension - 1) / others if dimension > 1 else 0)
        else:
            values = others / least if objective == "condition" else 1 / least
    floors: Floats = np.log(values)
    return floors
