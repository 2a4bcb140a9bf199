"""How the fusion centre turns a round's readings into an estimate of the signal.

Start with `base.Estimator`. Each estimator is one file, listed in `registry.ESTIMATORS`.
"""
