"""Pure mathematics: designs, their worst subsets, and bounds. A design has one row per sensor."""

from kofn.geometry.accuracy import Accuracy
from kofn.geometry.arrays import from_angles
from kofn.geometry.bounds import upper_bound
from kofn.geometry.checks import check_sizes
from kofn.geometry.designs import METHODS, OBJECTIVES, UNUSED_OPTIONS, Design, design, place
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.margins import Neighbour, Tolerance, fragile, neighbours, tolerance
from kofn.geometry.spectra import SINGULAR_RATIO
from kofn.geometry.worst import WorstSubset, worst_subset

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
    "evaluate",
    "fragile",
    "from_angles",
    "neighbours",
    "place",
    "tolerance",
    "upper_bound",
    "worst_subset",
]
