"""Pure mathematics: designs, their worst subsets, and bounds.

Start with `designs.design` and `evaluation.evaluate`. `free` points equal sensors that may face
anywhere, and `mounting` those that hardware limits. `placing` makes designs of rigid parts, and
for the many points of `coverage`.
"""

from kofn.base.limits import SINGULAR_RATIO
from kofn.geometry.accuracy import Accuracy
from kofn.geometry.checks import check_sizes, checked_table
from kofn.geometry.coverage.scene import Scene
from kofn.geometry.designs import (
    METHODS,
    OBJECTIVES,
    UNUSED_OPTIONS,
    Design,
    check_limits,
    design,
    design_vectors,
)
from kofn.geometry.evaluation import Evaluation, evaluate
from kofn.geometry.layout import Layout, angles_of, judge
from kofn.geometry.linalg.vectors import by_part, from_angles
from kofn.geometry.margins import (
    Neighbour,
    Tolerance,
    check_tolerable,
    fragile,
    neighbours,
    neighbours_of,
    tolerance,
)
from kofn.geometry.mounting.positions import seen_from
from kofn.geometry.mounting.problem import Constraints, make_problem
from kofn.geometry.redundancy import WrongReadings
from kofn.geometry.sensors import Sensors, grouped, weighted, with_sigma
from kofn.geometry.subsets.worst import WorstSubset, worst_subset
from kofn.geometry.supplied import from_file, position_hints, read_file
from kofn.geometry.theory.bounds import upper_bound

__all__ = [
    "METHODS",
    "OBJECTIVES",
    "SINGULAR_RATIO",
    "UNUSED_OPTIONS",
    "Accuracy",
    "Constraints",
    "Design",
    "Evaluation",
    "Layout",
    "Neighbour",
    "Scene",
    "Sensors",
    "Tolerance",
    "WorstSubset",
    "WrongReadings",
    "angles_of",
    "by_part",
    "check_limits",
    "check_sizes",
    "check_tolerable",
    "checked_table",
    "design",
    "design_vectors",
    "evaluate",
    "fragile",
    "from_angles",
    "from_file",
    "grouped",
    "judge",
    "make_problem",
    "neighbours",
    "neighbours_of",
    "position_hints",
    "read_file",
    "seen_from",
    "tolerance",
    "upper_bound",
    "weighted",
    "with_sigma",
    "worst_subset",
]
