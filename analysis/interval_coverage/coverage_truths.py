"""True values for coverage.py, by enumeration or a closed form and without kofn's own theory."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from kofn.results.records import Record

Truth = Callable[[Record], float]


def enumerated_mse(record: Record) -> float:
    """The true MSE where a uniformly random K wake and each reading is lost independently."""
    vectors, active, loss = (
        record.evaluated.vectors,
        record.model.active,
        getattr(record.model.link, "loss", 0.0),
    )
    total = estimates = 0.0
    for size in range(vectors.shape[1], active + 1):
        chance = math.comb(active, size) * (1 - loss) ** size * loss ** (active - size)
        subsets = vectors[np.array(list(itertools.combinations(range(len(vectors)), size)))]
        values = np.linalg.svd(subsets, compute_uv=False)
        regular = values[values[:, -1] > 1e-9]
        total += chance * (regular**-2.0).sum() / len(values)
        estimates += chance * len(regular) / len(values)
    return total / estimates


def shortest_weibull_life(record: Record) -> float:
    """The mean of the least of N Weibull lives, plus the half round until it is noticed."""
    failures: Any = record.model.failures
    return float(failures.mean_life * record.model.sensors ** (-1 / failures.shape) + 0.5)


def mean_over_subsets(record: Record) -> float:
    """The true MSE of least squares on a random K, with unequal noise, a bias or outliers."""
    model, vectors = record.model, record.evaluated.vectors
    corruption: Any = model.corruption
    variances = np.square(np.broadcast_to(model.noise.model_dump()["sigma"], len(vectors)))
    weights = variances**-0.5 if model.is_weighted else np.ones(len(vectors))
    if corruption:  # the signs are random, so wrong readings add to each sensor's variance
        share = (
            corruption.rate if corruption.model == "outliers" else corruption.count / len(vectors)
        )
        variances = variances + share * corruption.size**2
    subsets = np.array(list(itertools.combinations(range(len(vectors)), model.active)))
    gains = np.linalg.pinv((vectors * weights[:, None])[subsets]) * weights[subsets][:, None]
    return float(np.einsum("smk,sk->", gains**2, variances[subsets]) / len(subsets))
