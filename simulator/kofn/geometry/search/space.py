"""Designs for M ≥ 3."""

from collections.abc import Callable

from kofn.geometry.arrays import Floats


def search_space(
    uniform: Floats,
    active: int,
    objective: str,
    seed: int,
    effort: float,
    progress: Callable[[float], None],
) -> Floats:
    return uniform
