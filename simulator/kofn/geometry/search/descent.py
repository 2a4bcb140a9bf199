"""Local optimisers: a rough one for a whole population, and a precise one for one design."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import minimize

from kofn.base.arrays import Floats

Loss = Callable[[Floats], tuple[Floats, Floats]]
"""From points (one per first index) to their values and derivatives."""


def _dots(one: Floats, other: Floats) -> Floats:
    dots: Floats = np.einsum("bd,bd->b", one, other)[:, None]
    return dots


def _finite(array: Floats) -> Floats:
    return array if np.isfinite(array).all() else np.nan_to_num(array)


def relax(
    loss: Loss, points: Floats, steps: int, reach: float, memory: int = 5
) -> tuple[Floats, Floats]:
    """L-BFGS on every point together; gives the points and their losses.

    Each step costs one call of `loss`: a point whose step fails stays, and tries a shorter one
    next time. No coordinate moves by more than `reach` in a step.
    """
    shape = points.shape

    def flat_loss(flat: Floats) -> tuple[Floats, Floats]:
        values, gradients = loss(flat.reshape(shape))
        return np.fmin(values, np.inf), _finite(gradients).reshape(flat.shape)

    points = points.reshape(len(points), -1)
    values, gradients = flat_loss(points)
    scale = 0.2 * reach / (np.abs(gradients).max(axis=1, keepdims=True) + 1e-12)
    length = np.ones((len(points), 1))
    history: list[tuple[Floats, Floats, Floats]] = []
    for _ in range(steps):
        step, shares = -gradients, []
        for move, change, weight in reversed(history):
            shares.append(weight * _dots(move, step))
            step -= shares[-1] * change
        step *= scale
        for move, change, weight in history:
            step += (shares.pop() - weight * _dots(change, step)) * move
        step *= length * np.minimum(1, reach / (np.abs(step).max(axis=1, keepdims=True) + 1e-100))
        new_values, new_gradients = flat_loss(points + step)
        change = new_gradients - gradients
        curvature, size = _dots(step, change), _dots(change, change)
        convex = curvature > 1e-8 * np.sqrt(size * _dots(step, step)) + 1e-24
        history = [*history[1 - memory :], (step, change, convex / np.where(convex, curvature, 1))]
        better = (new_values < values)[:, None]
        scale = np.where(convex, curvature / (size + 1e-100), np.where(better, 2 * scale, scale))
        length = np.where(better, np.minimum(1, 4 * length), 0.3 * length)
        points = np.where(better, points + step, points)
        gradients = np.where(better, new_gradients, gradients)
        values = np.minimum(values, new_values)
    return points.reshape(shape), values


def soft_maximum(values: Floats, sharpness: float) -> tuple[Floats, Floats]:
    """log Σ exp(sharpness · value) / sharpness along the last axis, and its derivatives."""
    top = values.max(axis=-1, keepdims=True)
    weights = np.exp(np.maximum(sharpness * (values - top), -40))
    total = weights.sum(axis=-1, keepdims=True)
    return (top + np.log(total) / sharpness)[..., 0], weights / total


def minimise_largest(
    terms: Loss, start: Floats, steps: int, floors: tuple[Floats, Floats] | None = None
) -> Floats:
    """Minimise the largest of several terms by SLSQP, with matrix @ point ≥ vector for `floors`.

    `terms` gives the values and their Jacobian. The caller must judge the result, which need not
    be an improvement.
    """
    matrix, least = floors or (np.zeros((0, len(start))), np.zeros(0))
    padded = np.column_stack([matrix, np.zeros(len(matrix))])
    first = terms(start)[0]
    frame = np.vstack([np.ones((len(first), len(start) + 1)), padded])
    latest: dict[bytes, tuple[Floats, Floats]] = {}

    def constraints(point: Floats) -> tuple[Floats, Floats]:
        key = point.tobytes()
        if key not in latest:
            values, slopes = terms(_finite(point[:-1]))
            jacobian = frame.copy()
            jacobian[: len(values), :-1] = -slopes
            latest.clear()
            latest[key] = (np.concatenate([point[-1] - values, padded @ point - least]), jacobian)
        return latest[key]

    inequalities: Any = {
        "type": "ineq",
        "fun": lambda point: constraints(point)[0],
        "jac": lambda point: constraints(point)[1],
    }
    height = np.append(np.zeros(len(start)), 1.0)
    solver: Any = minimize  # SciPy's stubs have no overload for this call
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        result = solver(
            lambda point: float(point[-1]),
            np.append(start, first.max()),
            jac=lambda _: height.copy(),
            method="SLSQP",
            constraints=inequalities,
            options={"maxiter": steps, "ftol": 1e-13},
        )
    found: Floats = result.x[:-1]
    return found if np.isfinite(found).all() else start
