"""How far a true mean may lie from a run's, through events too rare for the run to have seen.

A sample's own spread says nothing of what it missed, but the model does. Any mean splits as

    E[X] = E[min(X, c)] + E[max(X − c, 0)].

Take c so high that a run expects only a few events beyond it. The run then measures the first term
well, and the second, the margin, is computed from the model and added to the interval. The same
holds downwards. A margin shrinks to nothing as the run grows.

`errors` gives the margins of the MSE, and `lifetimes` those of a milestone. They draw on
`survival`, the law of how many sensors work, and on `subsets`, the law of a subset's error.
"""

EXPECTED_EVENTS = 3.0
"""A run that expects this many events meets none of them 5% of the time."""
SAFETY = 1.5
"""Each margin is multiplied by this. It may be nearly all of a mean, and is only approximate."""
