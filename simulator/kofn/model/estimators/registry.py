"""The built-in estimators, by their names in a config. The first is the default."""

from kofn.model.estimators.exclusion import Exclusion
from kofn.model.estimators.kalman import Kalman
from kofn.model.estimators.least_squares import LeastSquares, Weighted
from kofn.settings.fields import by_name

ESTIMATORS = by_name(LeastSquares, Weighted, Exclusion, Kalman)
