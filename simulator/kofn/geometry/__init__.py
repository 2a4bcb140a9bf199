"""Pure mathematics: designs, their worst subsets, and bounds. A design has one row per sensor."""

from kofn.geometry.accuracy import Accuracy
from kofn.geometry.checks import check_sizes
from kofn.geometry.designs import (
    METHODS,
    OBJECTIVES,
    UNUSED_OPTIONS,
    Design,
    design,
    design_vectors,
)
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.linalg.spectra import SINGULAR_RATIO
from kofn.geometry.linalg.vectors import from_angles
from kofn.geometry.margins import Neighbour, Tolerance, fragile, neighbours, tolerance
from kofn.geometry.subsets.worst import WorstSubset, worst_subset
from kofn.geometry.theory.bounds import upper_bound

__all__ = [
    "METHODS",
    "OBJECTIVES",
    "SINGULAR_RATIO",
    "UNUSED_OPTIONS",
    "Accuracy",
    "Design",
    "Evaluation",
    "Neighbour",
    "Tolerance",
    "WorstSubset",
    "check_sizes",
    "design",
    "design_vectors",
    "evaluate",
    "fragile",
    "from_angles",
    "neighbours",
    "tolerance",
    "upper_bound",
    "worst_subset",
]
